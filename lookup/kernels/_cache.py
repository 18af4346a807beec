"""Where compiled kernels are kept between runs.

numba's own place is beside the source, which on a cluster is shared by every node. Its index has no lock,
so nodes that write at once can hand each other code for the wrong processor. It also misses an edit to a
kernel or a constant that lives in another file. So each host and each state of the source has its own folder.
"""

import ast
import hashlib
import os
import platform
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
from numba.core.caching import FunctionCache

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("lookup", "tablegen")


class _Cache(FunctionCache):
    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(OSError):  # a full disk costs the next process a compilation, and no more
            super().save_overload(signature, compiled)


def disk_cache(function: Callable[..., object]) -> FunctionCache | None:
    """The cache for one kernel, or None if there is no folder to write to."""
    folder = _folder(Path(function.__code__.co_filename))
    if folder is None:
        return None
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        kept = _Cache(function)
    except RuntimeError:
        return None
    finally:
        numba.config.CACHE_DIR = usual
    # Where it cannot write to the folder that it was given, numba falls back on the shared one.
    return kept if Path(kept.cache_path).is_relative_to(folder) else None


@cache
def _folder(source: Path) -> Path | None:
    try:
        base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(base, "mtrate", platform.node(), _digest(source))
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return folder


def _digest(source: Path) -> str:
    """A hash of a module and of all that it imports from this project, directly or not."""
    files = [source]
    for file in files:
        files.extend(imported for imported in _imports(file) if imported not in files)
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()[:16]


@cache
def _imports(source: Path) -> list[Path]:
    names = []
    for statement in ast.parse(source.read_bytes()).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            names += [
                str(statement.module),
                *(f"{statement.module}.{alias.name}" for alias in statement.names),
            ]
    stems = [_ROOT.joinpath(*name.split(".")) for name in names if name.partition(".")[0] in _PACKAGES]
    return [
        file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py") if file.is_file()
    ]
