"""The one way in which kernels are compiled, and the files in which they are kept between runs.

Under ``NUMBA_DISABLE_JIT=1`` they run as Python. Those that may meet a NaN take their functions from `ieee`.

Each file holds one kernel for one processor, appears whole or not at all, and starts with its checksum.
There is no index and no lock, so any number of hosts and installed versions can share the folder, and losing
a file costs a compilation and no more. numba's own files have no checksum, and miss an edit to a subroutine
or a constant in another module.
"""

import gc
import hashlib
import logging
import math
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from lookup.base import cache_root, read_sealed, write_sealed

# ruff: noqa: ANN401, SLF001

UNUSED_DAYS = 30
"""A kernel that nothing has loaded for this long is deleted."""

_DIGEST = "[0-9a-f]" * 16
_FILES = f"*-{_DIGEST}-{_DIGEST}.kernel", f".*.{2 * _DIGEST}.partial"  # a killed writer leaves the second
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "OPT", "USING_SVML")

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("lookup", "tablegen", "mtrate")
"""An edit makes a kernel stale if its module imports the edited one from these, directly or not."""
# Parsing the modules would add a tenth of a second to every start.
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)

NEWEST_TRIED = (0, 68)
"""A later numba compiles subroutines in its own way, which takes longer."""

COMPILED = not numba.config.DISABLE_JIT

# Compiled, math gives NaN and infinity where Python's raises. numpy always does, but takes longer to compile.
if TYPE_CHECKING or COMPILED:
    import math as ieee
else:
    ieee = np

# No fastmath, not even fused multiply-add: where LLVM fuses differs between a fresh compilation and the
# cached one, and the last digits of a table would then depend on which worker solved a shard.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

_ONE_WAIT = 10.0
"""Kernels that compile within this many seconds of each other share a notice."""

Function = TypeVar("Function", bound=Callable[..., object])


class KernelCache:
    """Takes the place of numba's, through private interfaces. If anything goes wrong, the kernel compiles."""

    cache_path = None

    def __init__(self, function: Any) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._version = source_digest(Path(function.__code__.co_filename))  # now: the files may change later

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            context.refresh()
            if content := read_sealed(path := self._path(signature, context)):
                with suppress(OSError):
                    os.utime(path)  # marks it as in use
                return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if not result.library.has_dynamic_globals:  # addresses mean nothing to another process
                content = numba.core.serialize.dumps(result._reduce())
                save(self._path(signature, result.target_context), content)

    def _path(self, signature: Any, context: Any) -> Path:
        tools = sys.implementation.cache_tag, sys.abiflags, numba.__version__, llvmlite.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        target = tools, settings, context.codegen().magic_tuple(), [str(type_) for type_ in signature]
        return path_of(self._name, self._version, repr(target))


def kernel_folder() -> Path:
    """Where compiled kernels are kept. The folder need not exist, and can be deleted at any time."""
    numba_folder = os.environ.get("NUMBA_CACHE_DIR")
    return (Path(numba_folder, "mtrate") if numba_folder else cache_root()) / "kernels"


def kernel_files() -> list[Path]:
    """Every file of a kernel, of any version."""
    return [file for pattern in _FILES for file in kernel_folder().glob(pattern)]


def is_writable() -> bool:
    """Whether the folder can be made, and has room for a kernel."""
    try:
        kernel_folder().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=kernel_folder()) as probe:
            probe.write(bytes(2**19))
    except OSError:
        return False
    return True


def path_of(kernel: str, version: str, target: str) -> Path:
    """The file for a digest of a kernel's source, and a text that names all else that decides its code."""
    return kernel_folder() / f"{kernel}-{version}-{hashlib.sha256(target.encode()).hexdigest()[:16]}.kernel"


def save(path: Path, content: bytes) -> None:
    """Write the file, after making room."""
    for file in kernel_files():
        with suppress(OSError):
            if max(file.stat().st_atime, file.stat().st_mtime) < time.time() - UNUSED_DAYS * 86400:
                file.unlink()
    path.parent.mkdir(parents=True, exist_ok=True)
    write_sealed(path, content)


def source_digest(source: Path) -> str:
    """A hash of a module and of all that it imports from this project, directly or not."""
    files = [source]
    for file in files:
        files.extend(imported for imported in _read(file)[1] if imported not in files)
    return hashlib.sha256(b"\0".join(_read(file)[0] for file in files)).hexdigest()[:16]


@cache
def _read(source: Path) -> tuple[bytes, list[Path]]:
    """A module's text, and the files that it imports."""
    text, names = source.read_bytes(), []
    for module, members, plain in _IMPORT.findall(text.decode()):
        names += [module or plain, *(f"{module}.{member}" for member in re.findall(r"\w+", members))]
    stems = [_ROOT.joinpath(*name.split(".")) for name in names if name.partition(".")[0] in _PACKAGES]
    files = (file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py"))
    return text, [file for file in files if file.is_file()]


def kernel(function: Function) -> Function:
    """Compile on first use, free of the GIL, with IEEE results in place of exceptions.

    The machine code is kept on disk if there is a folder to write to.
    """
    if not COMPILED:
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    with suppress(OSError):  # installed without its source
        compiled._cache = KernelCache(function)
    _NOTICE.kernels.add(compiled)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """A function for kernels to call, with positional arguments. It becomes machine code as a part of them.

    It counts no references to its arrays, which would cost more than its sums, and so it can make none.
    """
    return _subroutine(function, forceinline=False)


def inlined(function: Function) -> Function:
    """A small `subroutine` of a hot loop, which must melt into its caller."""
    return _subroutine(function, forceinline=True)


def _subroutine(function: Function, *, forceinline: bool) -> Function:
    if numba.version_info.short > NEWEST_TRIED:
        register_jitable(_nrt=False, forceinline=forceinline, **_OPTIONS)(function)
    else:
        from lookup.kernels._linking import link_into_kernels

        link_into_kernels(function, forceinline=forceinline)
    return function


class _CompileNotice(event.Listener):
    """Says so when kernels compile, which takes seconds. numba lets one thread at a time come here."""

    def __init__(self) -> None:
        self.kernels: set[object] = set()
        self._depth, self._ended, self._was_collecting = 0, -math.inf, False

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] not in self.kernels:
            return
        if self._depth == 0:
            if time.monotonic() - self._ended > _ONE_WAIT:
                logging.getLogger("mtrate").warning(_notice())
            self._was_collecting = gc.isenabled()
            gc.disable()  # it would take a tenth of the time, and find little
        self._depth += 1

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] not in self.kernels:
            return
        self._depth -= 1
        if self._depth == 0:
            self._ended = time.monotonic()
            if self._was_collecting:
                gc.enable()


def _notice() -> str:
    start = "Compiling mtrate's kernels, which takes a few seconds."
    if is_writable():
        return f"{start} They are kept in {kernel_folder()}."
    return f"{start} Every run will, since {kernel_folder()} cannot be written: set MTRATE_CACHE_DIR."


_NOTICE = _CompileNotice()
event.register("numba:compile", _NOTICE)
