"""The files in which compiled kernels are kept between runs.

Each file holds one kernel for one processor, appears whole or not at all, and starts with its checksum.
There is no index and no lock, so any number of hosts and installed versions can share the folder, and losing
a file costs a compilation and no more.
"""

import hashlib
import os
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from lookup.base import cache_root, replace_file

UNUSED_DAYS = 30
"""A kernel that nothing has loaded for this long is deleted, ..."""
MOST_VERSIONS = 8
"""... and so is one of which this many other versions have been used since."""

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_DIGEST = "[0-9a-f]" * 16
_FILES = f"*-{_DIGEST}-{_DIGEST}.kernel*"  # with what a killed writer left
_NUMBA_FILES = f"*/{_DIGEST}/*/*.nb[ic]"  # version 1.0.0 kept numba's own, in HOST/DIGEST/PACKAGE/


def kernel_folder() -> Path:
    """Where compiled kernels are kept. The folder need not exist, and can be deleted at any time."""
    numba_folder = os.environ.get("NUMBA_CACHE_DIR")
    return (Path(numba_folder, "mtrate") if numba_folder else cache_root()) / "kernels"


def kernel_files() -> list[Path]:
    """Every file of a kernel, of any version."""
    return [*kernel_folder().glob(_FILES), *kernel_folder().parent.glob(_NUMBA_FILES)]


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


def load(path: Path) -> bytes | None:
    """What was saved, or None if the file is missing or damaged."""
    try:
        sealed = path.read_bytes()
    except OSError:
        return None
    content = sealed[_CHECKSUM_BYTES:]
    if sealed[:_CHECKSUM_BYTES] != _checksum(path, content):
        return None
    with suppress(OSError):
        os.utime(path)  # marks it as in use
    return content


def save(path: Path, content: bytes) -> None:
    """Write the file if that is possible, after making room."""
    with suppress(OSError):
        _prune(path)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, _checksum(path, content) + content)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _prune(new: Path) -> None:
    folder, oldest = new.parent, time.time() - UNUSED_DAYS * 86400
    kernel, version, _ = new.name.split("-")
    kept = _last_used(folder, _FILES)
    versions = [version, *(file.name.split("-")[1] for file in kept if file.name.startswith(f"{kernel}-"))]
    surplus = tuple(f"{kernel}-{old}-" for old in list(dict.fromkeys(versions))[MOST_VERSIONS:])
    for file, used in kept.items():
        if used < oldest or file.name.startswith(surplus):
            file.unlink(missing_ok=True)
    for file, used in _last_used(folder.parent, _NUMBA_FILES).items():
        if used < oldest:
            file.unlink(missing_ok=True)
            with suppress(OSError):
                for emptied in file.parents[:3]:
                    emptied.rmdir()


def _last_used(folder: Path, pattern: str) -> dict[Path, float]:
    """When each matching file was last read or written, the latest first."""
    times = {}
    for file in folder.glob(pattern):
        with suppress(OSError):
            facts = file.stat()
            times[file] = max(facts.st_atime, facts.st_mtime)
    return dict(sorted(times.items(), key=lambda item: -item[1]))
