"""Read text as editors save it, and tell a file that is damaged from one that could not be read."""

import errno
import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
"""Among more, one accented name is too little to go by."""

# A damaged offset makes the system refuse a seek or a read with one of these.
_BAD_OFFSET = (errno.EINVAL, errno.EOVERFLOW)


@lru_cache(maxsize=1)  # all profiles of a run begin alike
def encoding_of(start: bytes) -> str:
    """That of a file which begins so. It is UTF-8 unless these bytes show another."""
    from chardet import detect

    found = detect(start, max_bytes=len(start) + 1, include_encodings=_ENCODINGS)["encoding"]
    return "utf-8" if found in ("ascii", None) else str(found)


def decode(data: bytes) -> str:
    """A whole file, in which each line then ends in LF."""
    return io.TextIOWrapper(io.BytesIO(data), encoding_of(data), "replace").read()


def is_read_error(error: BaseException) -> bool:
    return isinstance(error, OSError) and error.errno not in (None, *_BAD_OFFSET)


class _WatchedFile(io.RawIOBase):
    """Remembers a read that failed, whatever the library above makes of it."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.failure: tuple[int | None, str | None] | None = None

    def note(self, error: Exception) -> None:
        """To keep the error itself would make a cycle through HDF5, which then crashes as Python exits."""
        if isinstance(error, OSError) and is_read_error(error):
            self.failure = error.errno, error.strerror

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._call("seek", offset, whence)

    def readinto(self, buffer: Any) -> int:  # noqa: ANN401
        return self._call("readinto", buffer)

    def _call(self, method: str, *arguments: object) -> int:
        try:
            return getattr(self._stream, method)(*arguments)
        except OSError as error:
            self.note(error)
            raise


@contextmanager
def open_binary(path: Path) -> Iterator[io.RawIOBase]:
    """A file to read. If a read fails, the block ends in that OSError, with the file's name.

    HDF5 and zipfile would report a stale NFS handle as a fault of the content, or as content that is absent.
    """
    with path.open("rb") as stream:
        file = _WatchedFile(stream)
        try:
            yield file
        except Exception as error:
            file.note(error)
            if not file.failure:
                raise
        if file.failure:
            raise OSError(*file.failure, str(path))
