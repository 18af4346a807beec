"""Write a file so that a reader sees the old content or the new, and never a part."""

import uuid
from contextlib import suppress
from pathlib import Path


def replace_file(path: Path, content: bytes, *, executable: bool = False) -> None:
    """Processes on several hosts may write one path at once. Its folder must exist."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        partial.touch(0o777 if executable else 0o666)
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            partial.unlink()
