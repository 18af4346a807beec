"""Write a table as the ASCII files that the Fortran reader takes."""

from pathlib import Path

from lookup.base import MtrateError, TableFormatError, replace_file
from lookup.formats import (
    INDEX,
    Block,
    Index,
    file_names,
    format_composition,
    format_index,
    read_hdf5,
    read_index,
)


def export(table: Path, folder: Path, *, overwrite: bool = False) -> list[Path]:
    """Write the index and one file per composition, and return their paths. Memory holds one composition."""
    if table.is_dir():
        raise MtrateError(f"{table} is a folder: give the HDF5 table first, and then the folder to write")
    if folder.exists() and not folder.is_dir():
        raise MtrateError(f"{folder} is not a folder")
    layout, _, coverage, checksum = read_hdf5(table, lambda _: ())
    index = Index(layout, coverage, checksum)
    index_text, names = format_index(index), file_names(layout)
    stale = _earlier_files(folder, checksum, overwrite) - set(names.values())

    # A damaged table must be found before anything of an earlier export is replaced.
    for cell in names:
        _read_composition(table, cell)
    folder.mkdir(parents=True, exist_ok=True)
    for cell, name in names.items():
        replace_file(folder / name, format_composition(index, *cell, _read_composition(table, cell)))
    replace_file(folder / INDEX, index_text)
    for name in stale:
        (folder / name).unlink(missing_ok=True)
    return [folder / name for name in (INDEX, *names.values())]


def _earlier_files(folder: Path, checksum: str, overwrite: bool) -> set[str]:
    """The files of an export that is in the folder already."""
    try:
        earlier = read_index(folder)
    except TableFormatError:
        if overwrite or not (folder / INDEX).exists():
            return set()
        raise MtrateError(
            f"{folder} holds an export that cannot be read: pass --overwrite to replace it"
        ) from None
    if earlier.checksum != checksum and not overwrite:
        raise MtrateError(f"{folder} holds the export of another table: pass --overwrite to replace it")
    return set(file_names(earlier.layout).values())


def _read_composition(table: Path, cell: tuple[int, int]) -> Block:
    return Block(*(values[cell] for values in read_hdf5(table, lambda _: [cell]).nodes))
