"""Write a table as the ASCII files that the Fortran reader takes."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from numpy.typing import ArrayLike
from tqdm import tqdm

from lookup.base import MtrateError, Output, TableFormatError
from lookup.formats import (
    INDEX,
    Block,
    Index,
    file_names,
    format_composition,
    format_index,
    nodes_for,
    read_hdf5,
    read_index,
)
from tablegen.console import Console
from tablegen.lock import Lock

WAIT_SECONDS = 120.0

_STAGE = ".mtrate_export.{}.partial"


def export(
    table: Path,
    folder: Path,
    *,
    overwrite: bool = False,
    X: ArrayLike | None = None,
    Z: ArrayLike | None = None,
) -> list[Path]:
    """Write the index and one file per composition, and return their paths.

    With `X` or `Z`, only the compositions that lookups over the range of those values need are written.
    An earlier export stays until the new one is whole. Of two different exports at once, the later fails.
    """
    if table.is_dir():
        raise MtrateError(f"{table} is a folder: give the HDF5 table first, and then the folder to write")
    if os.path.lexists(folder) and not folder.is_dir():
        raise MtrateError(f"{folder} is not a folder")
    index, read = _open_part(table, X, Z)
    cells = file_names(index.layout)
    names = [*cells.values(), INDEX]
    seen = _header(folder / INDEX)
    with _stage(folder) as (stage, lock):
        (stage / INDEX).write_bytes(format_index(index))
        if _header(folder / INDEX) not in (seen, _header(stage / INDEX)):
            raise MtrateError(f"another export was written to {folder} meanwhile: use another")
        stale = _earlier_files(folder, index, overwrite) - set(names)
        for name in (*names, *stale):
            Output(folder / name, ours=_is_exported, inputs=[table], overwrite=overwrite)
        for (iz, ix), name in tqdm(cells.items(), "exporting", unit="file", disable=None, leave=False):
            (stage / name).write_bytes(format_composition(index, iz, ix, read(iz, ix)))
        lock.check()
        # The index goes first and comes last, so that none ever stands beside another table's files.
        for name in (INDEX, *(name for name in stale if _is_exported(folder / name))):
            (folder / name).unlink(missing_ok=True)
        for name in names:
            (stage / name).replace(folder / name)
    return [folder / name for name in (INDEX, *cells.values())]


def check_export(folder: Path) -> Index:
    """Raise unless the files belong to the index. Their rows are checked by whoever reads them."""
    index, header = read_index(folder), _header(folder / INDEX)
    for path in filter(Path.is_file, (folder / name for name in file_names(index.layout).values())):
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 64))
            is_whole = b"crc32" in file.read()
        if not is_whole or _header(path) != header:
            raise TableFormatError(
                f"{path} is cut off, or belongs to another table than {INDEX}: export the table again"
            )
    return index


def is_export_of(folder: Path, table: Path, X: ArrayLike | None, Z: ArrayLike | None) -> bool:
    """Whether the export in `folder` has all that `export` would write there."""
    return _covers(check_export(folder), _open_part(table, X, Z)[0])


def _open_part(
    table: Path, X: ArrayLike | None, Z: ArrayLike | None
) -> tuple[Index, Callable[[int, int], Block]]:
    """The index for a range of compositions, and the reader of each."""
    layout, _, coverage, checksum = read_hdf5(table, lambda _: ())
    along_Z, along_X = nodes_for("Z", layout.Z, Z), nodes_for("X", layout.X, X)
    # Memory holds one composition, unless their gaps are filled from each other.
    whole = read_hdf5(table).nodes if coverage.ndim > 2 else None

    def read(iz: int, ix: int) -> Block:
        cell = iz + along_Z.start, ix + along_X.start
        return Block(*(values[cell] for values in whole or read_hdf5(table, lambda _: [cell]).nodes))

    return Index(layout, coverage, checksum).part(along_Z, along_X), read


def _earlier_files(folder: Path, index: Index, overwrite: bool) -> set[str]:
    """The files of an export that is in the folder already. Runs may depend on its rates."""
    try:
        earlier = read_index(folder)
    except TableFormatError:
        if overwrite or not (folder / INDEX).exists():
            return set()
        raise MtrateError(
            f"{folder} holds an export that cannot be read: pass --overwrite to replace it"
        ) from None
    if not (overwrite or _covers(index, earlier)):
        what = "other compositions of this" if earlier.checksum == index.checksum else "the export of another"
        raise MtrateError(f"{folder} holds {what} table: pass --overwrite to replace it")
    return _names(earlier)


@contextmanager
def _stage(folder: Path) -> Iterator[tuple[Path, Lock]]:
    """A hidden folder inside `folder`, for one export at a time. If that fails, all it made goes again."""
    stage = folder / _STAGE.format(uuid.uuid4().hex)
    made = [path for path in stage.parents if not path.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with Lock(folder, "export", Console().say, WAIT_SECONDS) as lock:
            for killed in list(folder.glob(_STAGE.format("[0-9a-f]" * 32))):
                shutil.rmtree(killed, ignore_errors=True)
            stage.mkdir()
            yield stage, lock
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        with suppress(OSError):
            for path in made:
                path.rmdir()


def _covers(wide: Index, narrow: Index) -> bool:
    return wide.checksum == narrow.checksum and _names(narrow) <= _names(wide)


def _names(index: Index) -> set[str]:
    return set(file_names(index.layout).values())


def _header(path: Path) -> list[bytes]:
    """The lines that all files of one export share."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        return list(iter(lambda: file.readline(2**24).strip(), b""))[1:]
    return []


def _is_exported(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return b"mtrate table:" in file.read(16)
    return False
