"""The default table, or the part of it that is wanted: made on first use, and kept in the user's cache."""

import atexit
import hashlib
import re
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from numpy.typing import ArrayLike

from lookup import MtrateError, RateTable, TableFormatError, __version__
from lookup.base import cache_root, warn
from lookup.formats import nodes_for
from tablegen import resource
from tablegen.config import Config, dump_config, load_config
from tablegen.nozzle import SOLVER_VERSION

CONFIG = resource("configs") / "default.toml"

# Nobody asked for these processes, and they may start on a login node that many people share.
MOST_WORKERS = 8

_BYTES_PER_NODE = 10  # a flux and a status, once in a shard and once in the table
_NAME = re.compile(r"default-\d[\w.+]*-[0-9a-f]{8}-z(\d+)-(\d+)-x(\d+)-(\d+)\.h5")
_ADVICE = "Set MTRATE_CACHE_DIR to keep it somewhere else"


def table_folder() -> Path:
    """Where default tables are kept. It need not exist."""
    return cache_root() / "tables"


def table_files() -> list[Path]:
    """The default tables of any version, and the folders of unfinished ones. Their names hold a digest."""
    paths = sorted(table_folder().glob("default-*"))
    return [path for path in paths if _NAME.fullmatch(path.name.removesuffix(".shards"))]


def default_table(workers: int | None = None) -> RateTable:
    """The table of the `default` config. The first call makes it, which takes a minute or two.

    It is kept in ``~/.cache/mtrate``, or in ``$MTRATE_CACHE_DIR``. ``mtrate cache`` shows and clears that.

    Parameters
    ----------
    workers
        The number of processes that make it. By default ``$MTRATE_WORKERS``, or else one for each core,
        up to 8 and as far as the free memory allows.
    """
    return _obtain(None, None, workers)[1]


def default_table_file(X: ArrayLike | None = None, Z: ArrayLike | None = None) -> Path:
    """A sound file that has the default table's nodes for this range of X and Z, and perhaps more."""
    return _obtain(X, Z)[0]


def _obtain(X: ArrayLike | None, Z: ArrayLike | None, workers: int | None = None) -> tuple[Path, RateTable]:
    config = load_config(CONFIG)
    axes = config.axes
    along_Z, along_X = nodes_for("Z", axes.Z, Z), nodes_for("X", axes.X, X)
    digest = hashlib.sha256(f"{SOLVER_VERSION} {dump_config(config)}".encode()).hexdigest()
    stem = f"default-{__version__}-{digest[:8]}-"
    for path in table_folder().glob(f"{stem}*.h5"):
        if _holds(path, along_Z, along_X) and (table := _open_or_discard(path)):
            return path, table

    grid = config.grid.model_copy(update={"Z": axes.Z[along_Z].tolist(), "X": axes.X[along_X].tolist()})
    part = config.model_copy(update={"grid": grid})
    name = f"{stem}z{along_Z.start}-{along_Z.stop}-x{along_X.start}-{along_X.stop}.h5"
    nodes = len(part.compositions) * len(axes.log_rho0) * len(axes.log_T0) * len(axes.s)
    path = _folder_for(name, nodes * _BYTES_PER_NODE) / name
    _make(part, path, workers)
    return path, RateTable.open(path)


def _holds(path: Path, along_Z: slice, along_X: slice) -> bool:
    if not (found := _NAME.fullmatch(path.name)):
        return False
    z0, z1, x0, x1 = map(int, found.groups())
    return z0 <= along_Z.start and along_Z.stop <= z1 and x0 <= along_X.start and along_X.stop <= x1


def _open_or_discard(path: Path) -> RateTable | None:
    """Only damage is a reason to delete it. After a read error the file stays."""
    try:
        return RateTable.open(path)
    except TableFormatError:
        with suppress(OSError):
            path.unlink()
    except (FileNotFoundError, PermissionError):  # it has just been cleared away, or is another user's
        pass
    return None


def _folder_for(name: str, size: int) -> Path:
    """The cache, if the table can be made there; else a folder that lasts as long as this process."""
    folder = table_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        if shutil.disk_usage(folder).free >= size or (folder / f"{name}.shards").exists():
            return folder
        cause = f"it needs {size / 1e6:.0f} MB"
    except OSError as error:
        cause = str(error.strerror)
    warn(
        "no_cache",
        f"the default table cannot be kept in {folder} ({cause}), so each run makes it anew. {_ADVICE}",
    )
    return _temporary_folder()


@cache
def _temporary_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="mtrate-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _make(config: Config, path: Path, workers: int | None) -> None:
    """Go on from where a killed run stopped, or wait for a living one."""
    from tablegen.driver import Options, generate, local_worker_count
    from tablegen.lock import Busy

    if path.exists():
        return
    workers = Options(workers).workers or local_worker_count(MOST_WORKERS)
    print(
        f"Making the default table, once. Compositions: {len(config.compositions)}. "
        f"Workers: {workers} (MTRATE_WORKERS sets that).",
        file=sys.stderr,
    )
    waiting = False
    while not path.exists():
        try:
            with tempfile.TemporaryDirectory() as scratch:
                (file := Path(scratch, "default.toml")).write_text(dump_config(config), "utf-8")
                generate(file, path, local=True, workers=workers)
        except Busy:
            if not waiting:
                print("Another process is making it: waiting for that.", file=sys.stderr)
            waiting = True
            time.sleep(0.5)
        except (MtrateError, OSError) as error:
            if not path.exists():  # else another process has just finished it
                raise MtrateError(f"the default table could not be made: {error}. {_ADVICE}") from None
