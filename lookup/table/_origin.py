"""When a table may be pickled as the name of its file."""

import inspect
import os
from pathlib import Path
from typing import NamedTuple, Self

from lookup.formats import INDEX

_CARRIERS = ("multiprocessing.", "distributed.", "dask.", "joblib.externals.loky.")


class Origin(NamedTuple):
    """A file as it was when it was opened."""

    path: Path
    stamp: tuple[int, int, int]

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> Self | None:
        """None if there is no such file."""
        whole = Path(path).expanduser().resolve()
        try:
            stat = (whole / INDEX if whole.is_dir() else whole).stat()
        except OSError:
            return None
        return cls(whole, (stat.st_ino, stat.st_size, stat.st_mtime_ns))


def bound_for_worker() -> bool:
    """Whether the pickle that is being made carries a task. Any other may be stored, and outlive the file.

    dask calls plain `pickle.dumps`, so only the caller tells the two apart.
    """
    frame = inspect.currentframe()
    while frame:
        module = frame.f_globals.get("__name__", "")
        if not module.startswith("lookup.") and "cloudpickle" not in module:
            return module.startswith(_CARRIERS)
        frame = frame.f_back
    return False
