"""Write a table as the ASCII files that the Fortran reader takes."""

from pathlib import Path

from numpy.typing import ArrayLike
from tqdm import tqdm

from lookup.base import MtrateError, TableFormatError, replace_file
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
    """
    if table.is_dir():
        raise MtrateError(f"{table} is a folder: give the HDF5 table first, and then the folder to write")
    if folder.exists() and not folder.is_dir():
        raise MtrateError(f"{folder} is not a folder")
    layout, _, coverage, checksum = read_hdf5(table, lambda _: ())
    along_Z, along_X = nodes_for("Z", layout.Z, Z), nodes_for("X", layout.X, X)
    index = Index(layout, coverage, checksum).part(along_Z, along_X)
    index_text, names = format_index(index), file_names(index.layout)
    stale = _earlier_files(folder, index, overwrite) - set(names.values())
    # Memory holds one composition, unless their gaps are filled from each other.
    whole = read_hdf5(table).nodes if coverage.ndim > 2 else None

    def read(iz: int, ix: int) -> Block:
        cell = iz + along_Z.start, ix + along_X.start
        return Block(*(values[cell] for values in whole or read_hdf5(table, lambda _: [cell]).nodes))

    # A damaged table must be found before anything of an earlier export is replaced.
    for cell in names:
        read(*cell)
    folder.mkdir(parents=True, exist_ok=True)
    for (iz, ix), name in tqdm(names.items(), "exporting", unit="file", disable=None, leave=False):
        replace_file(folder / name, format_composition(index, iz, ix, read(iz, ix)))
    replace_file(folder / INDEX, index_text)
    for name in stale:
        (folder / name).unlink(missing_ok=True)
    return [folder / name for name in (INDEX, *names.values())]


def _earlier_files(folder: Path, index: Index, overwrite: bool) -> set[str]:
    """The files of an export that is in the folder already."""
    try:
        earlier = read_index(folder)
    except TableFormatError:
        if overwrite or not (folder / INDEX).exists():
            return set()
        raise MtrateError(
            f"{folder} holds an export that cannot be read: pass --overwrite to replace it"
        ) from None
    names = set(file_names(earlier.layout).values())
    if earlier.checksum != index.checksum and not overwrite:
        raise MtrateError(f"{folder} holds the export of another table: pass --overwrite to replace it")
    if not (overwrite or names <= set(file_names(index.layout).values())):
        raise MtrateError(
            f"{folder} holds other compositions of this table: pass --overwrite to replace them"
        )
    return names
