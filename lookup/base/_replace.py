"""Write a file so that a reader sees the old content or the new, and never a part."""

import os
from pathlib import Path


def replace_file(path: Path, content: bytes, *, executable: bool = False) -> None:
    """Folders are made as needed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        partial.touch(0o777 if executable else 0o666)
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        if partial.exists():
            partial.unlink()
