"""Where mtrate keeps what it can make again."""

import os
from pathlib import Path


def cache_root() -> Path:
    """``$MTRATE_CACHE_DIR``, else ``$XDG_CACHE_HOME/mtrate``, else ``~/.cache/mtrate``.

    The path is absolute. The folder need not exist, and it may be impossible to make.
    """
    if chosen := os.environ.get("MTRATE_CACHE_DIR"):
        return _expanded(chosen).absolute()
    base = _expanded(os.environ.get("XDG_CACHE_HOME", ""))
    if not base.is_absolute():  # the XDG specification says to ignore a relative path
        base = _expanded("~/.cache")
    # A user with no home, as in some containers, gets a path that nobody can make.
    return (base if base.is_absolute() else Path(os.devnull)) / "mtrate"


def _expanded(path: str) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises if there is no home
