"""Open a catalog's file. Delimited text streams, and astropy reads the formats that have types and units."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fnmatch import fnmatch
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np

from lookup.base import MtrateError, decode
from mtrate import text
from mtrate.catalogs._tables import (
    BATCH_ROWS,
    MOST_ROWS,
    Batch,
    StarList,
    check_size,
    distinct,
    stars_in_memory,
)
from mtrate.results import quote_hashes

MOST_STREAMED_BYTES, MOST_BINARY_BYTES, MOST_TEXT_BYTES = 8 * 2**30, 2**29, 2**27
"""After unpacking. astropy needs about ten times a text's size in memory."""

BATCH_CHARACTERS = 2**22
ENCODING_SAMPLE = 2**25
"""In bytes: half a million rows, in any of which the first name with an accent may stand."""

_CELL_LINES = 50
"""A quoted cell may run over this many lines."""

_SIGNATURES = {
    "FITS": rb"SIMPLE  =",
    "HDF5": rb"\x89HDF",
    "VOTable": rb"(\xef\xbb\xbf)?\s*<(\?xml|VOTABLE)",
    "Parquet": rb"PAR1",
}
_TEXT_FORMATS = {
    "ECSV": (r"^ *# %ECSV", r"^# - \{?name:"),
    "CDS": (r"^Byte-by-byte Description", r"^ *\d+-? *\d* +[AIFE]\d"),
    "IPAC": (r"(?<!\|\n)^(?:\|.*\|\n){1,4}\n* [^|\n]+$", r"\| *(char|double|int|long|real|float) *(?=\|)"),
}
"""What marks a table in each format, and what marks a column."""

Wanted = Callable[[str], bool]
"""Whether a cell is the name of a column that the rates may need."""


@contextmanager
def stars_in_file(path: Path, part: str | int | None, is_wanted: Wanted) -> Iterator[StarList]:
    """The content shows the format. `part` is the name or number of one table among several."""
    with text.open_bytes(path) as file:
        start = file.peek(64)
        if kind := next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, start)), None):
            with text.library_errors(f"cannot read {path} as {kind}"):
                table = _read_binary(kind, path, file, part)
            yield stars_in_memory(table)
            return
        if part is not None:
            raise MtrateError(f"only a FITS, VOTable or HDF5 file has parts, and {path} is none of these")
        buffered: Any = io.BufferedReader(file, ENCODING_SAMPLE)
        lines = map(_bare_line, text.text_lines(buffered, ENCODING_SAMPLE, "strict"))  # no name may change
        head = text.some_lines(lines, 20_000, BATCH_CHARACTERS)
        top, readme = "\n".join(map(str.rstrip, head)), _readme_of(path)
        kinds = (kind for kind, (mark, _) in _TEXT_FORMATS.items() if re.search(mark, top, re.MULTILINE))
        kind = next(kinds, readme and "CDS")
        most_bytes = MOST_TEXT_BYTES if kind else MOST_STREAMED_BYTES
        count = (
            text.count_lines(path, most_lines=MOST_ROWS, most_bytes=most_bytes) if path.is_file() else None
        )
        if not kind:
            yield _read_delimited(head, lines, count, is_wanted)
            return
        whole = text.some_lines(chain(head, lines), MOST_ROWS + 1, most_bytes)
        with text.library_errors(f"cannot read {path} as {kind}"):
            table = _read_text(kind, whole, path.name, readme)
        yield stars_in_memory(table)


def _bare_line(line: str) -> str:
    if "\0" in line:
        raise MtrateError("the catalog is not text: it has null bytes")
    return line.rstrip("\n\x1a").lstrip("\ufeff")


def _readme_of(path: Path) -> str:
    """The CDS keeps the columns' names in a ReadMe beside the file. Empty if none describes this one."""
    readme = path.with_name("ReadMe")
    content = decode(readme.read_bytes()) if readme.is_file() else ""
    patterns = " ".join(re.findall(r"Byte-by-byte Description of file: (.+)", content, re.IGNORECASE))
    name = path.name.removesuffix(".gz")
    return content if any(fnmatch(name, pattern) for pattern in patterns.replace(",", " ").split()) else ""


def _check_bytes(size: int, most: int, kind: str) -> None:
    if size > most:
        raise MtrateError(
            f"the table is larger than {most >> 20} MiB, which is the limit for {kind}: use CSV"
        )


def _read_text(kind: str, lines: list[str], name: str, readme: str) -> Any:  # noqa: ANN401
    from astropy.io import ascii as text_tables

    _check_bytes(sum(map(len, lines)), MOST_TEXT_BYTES, kind)
    content = "\n".join(map(str.rstrip, lines))
    tables, columns = (len(re.findall(mark, content, re.MULTILINE)) for mark in _TEXT_FORMATS[kind])
    if tables > 1:
        raise MtrateError(f"the file describes {tables} tables: give each as a file of its own")
    check_size(rows=len(lines), columns=columns)
    reader = text_tables.get_reader(getattr(text_tables, kind.title()), fill_values=[("", "0")])
    if kind == "CDS" and not tables:
        reader.header.readme, reader.data.table_name = readme, name
    return reader.read(quote_hashes(lines) if kind == "ECSV" else lines)


def _read_binary(kind: str, path: Path, file: IO[bytes], part: str | int | None) -> Any:  # noqa: ANN401
    from astropy.io import fits, votable
    from astropy.table import Table

    if kind == "Parquet":
        raise MtrateError(f"{path} is a Parquet file: read it with pandas, and pass the DataFrame")
    if kind == "HDF5" and isinstance(file, io.BufferedReader) and file.seekable():
        return _read_hdf5(file, part)  # only the one table counts toward the limit
    most = MOST_TEXT_BYTES if kind == "VOTable" else MOST_BINARY_BYTES
    _check_bytes(path.stat().st_size, most, kind)
    _check_bytes(len(data := file.read(most + 1)), most, kind)
    if kind == "HDF5":
        return _read_hdf5(io.BytesIO(data), part)
    if kind == "FITS":
        hdus = [
            hdu for hdu in fits.open(io.BytesIO(data)) if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)
        ]
        return Table.read(hdus[_choose([hdu.name for hdu in hdus], part)], unit_parse_strict="silent")
    check_size(columns=data.count(b"<FIELD "))
    if re.search(rb"<(\w+:)?STREAM[^>]*href", data):
        raise MtrateError(f"{path} only links to its data: save it with the data inside")
    tables = list(votable.parse(io.BytesIO(data)).iter_tables())
    return tables[_choose([table.name or "" for table in tables], part)].to_table(use_names_over_ids=True)


def _read_hdf5(file: IO[bytes], part: str | int | None) -> Any:  # noqa: ANN401
    """A table is a dataset with named fields, or as COMPAS has it a group with a dataset for each column."""
    import h5py
    from astropy.table import Column, Table

    with h5py.File(file) as root:
        tables: dict[str, list[Any]] = {}

        def note(name: str, item: Any) -> None:  # noqa: ANN401
            if "pandas_type" in item.attrs:
                raise MtrateError(
                    "pandas wrote this HDF5 file: read it with pandas.read_hdf, and pass the DataFrame"
                )
            if isinstance(item, h5py.Dataset) and item.ndim and not name.endswith("__table_column_meta__"):
                tables.setdefault(name if item.dtype.names else name.rpartition("/")[0], []).append(item)

        root.visititems(note)
        name, datasets = list(tables.items())[_choose(list(tables), part)]
        check_size(columns=len(datasets[0].dtype.names or datasets))
        _check_bytes(sum(dataset.nbytes for dataset in datasets), MOST_BINARY_BYTES, "HDF5")
        if datasets[0].dtype.names:
            return Table.read(root, path=name, format="hdf5")
        columns = {}
        for dataset in datasets:
            unit = np.array(dataset.attrs.get("units", dataset.attrs.get("unit", ""))).astype(str).item()
            values = (dataset.asstr(errors="replace") if dataset.dtype.kind == "O" else dataset)[()]
            columns[dataset.name.rpartition("/")[2]] = Column(values, unit=unit.strip("- ") or None)
        return columns


def _choose(names: list[str], part: str | int | None) -> int:
    """The index of the table that is wanted. The user counts from 1."""
    if not names:
        raise MtrateError("the file holds no table")
    wanted = str(part).strip("/").lower()
    found = [i for i, name in enumerate(names) if part is None or wanted in (name.lower(), str(i + 1))]
    if len(found) != 1:
        listed = ", ".join(f"{i} {name!r}" for i, name in enumerate(names[:40], 1))
        fault = "holds several tables" if found else f"has no table {part!r}"
        raise MtrateError(f"the file {fault}: choose with --part (in Python, part=) from {listed}")
    return found[0]


def _read_delimited(head: list[str], lines: Iterator[str], count: int | None, is_wanted: Wanted) -> StarList:
    """`head` has the first of the `count` lines, and `lines` the others."""
    if not (heading := text.find_heading(head, is_wanted)):
        raise MtrateError("the catalog has no line with the names of its columns: add a line with the names")
    names = heading.names
    check_size(columns=len(names))
    for name in filter(is_wanted, names):
        if names.count(name) > 1:
            raise MtrateError(f"two columns are named {name!r}: drop or rename one")
    reader = _RowReader(chain(head[heading.end :], lines), heading, is_wanted)
    sample = reader.some()
    filled = (i for row in (names, *sample) for i, cell in enumerate(row[: len(names)]) if cell.strip())
    names = distinct(names[: max(filled, default=0) + 1])  # less trailing commas
    units = {name: unit for name, unit in zip(names, heading.units, strict=False) if unit.strip("-")}
    rest = (_batch(rows, names) for rows in iter(reader.some, []))
    return StarList(_batch(sample, names), rest, units, count and count - heading.end)


class _RowReader:
    """The cells of each line below the names."""

    def __init__(self, lines: Iterator[str], heading: text.Heading, is_wanted: Wanted) -> None:
        self._lines, self._is_wanted = lines, is_wanted
        self._names, self._units, self._delimiter, _ = heading
        self._wanted = [i for i, name in enumerate(self._names) if is_wanted(name)]
        self._ahead: list[str] = []

    def some(self) -> list[list[str]]:
        """Empty at the end of the file."""
        rows, size = list[list[str]](), 0
        while len(rows) < BATCH_ROWS and size < BATCH_CHARACTERS:
            if (line := self._ahead.pop(0) if self._ahead else next(self._lines, None)) is None:
                break
            if line and not text.RULE.fullmatch(line) and (cells := self._row(line)):
                rows.append(cells)
                size += len(line)
        return rows

    def _row(self, line: str) -> list[str]:
        """Empty for a comment, and for the heading where joined files repeat it."""
        # A comment, unless it has all that a row has: a name may begin so.
        if line.lstrip(' "').startswith("#"):
            if line.startswith("#Table\t"):
                raise _second_table(line)
            cells = text.cells_of(line, self._delimiter)
            return cells if len(cells) == len(self._names) and text.has_number(cells[1:]) else []
        cells = text.closed_cells(line, self._delimiter) or self._cells_of_several_lines(line)
        if text.has_number(cells):
            return cells
        bare = [cell.strip() for cell in cells]
        if bare in (self._names, self._units) or [cell.strip("[]()") for cell in bare] == self._units:
            return []
        words = {bare[i] for i in self._wanted if i < len(bare) and bare[i].lower() not in text.BLANKS}
        are_names = len(words) == len(self._wanted) > 2 and all(word[0].isalpha() for word in words)
        if are_names or any(map(text.common_unit, words)) or sum(map(self._is_wanted, set(bare))) > 2:
            raise _second_table(line)
        return cells

    def _cells_of_several_lines(self, line: str) -> list[str]:
        """A quote that does not close to make a whole row is text, so that it swallows no other row."""
        width, delimiter = len(self._names), self._delimiter
        self._ahead += text.some_lines(self._lines, _CELL_LINES - len(self._ahead), BATCH_CHARACTERS)
        for count, last in enumerate(self._ahead, 1):
            if '"' in last and (
                cells := text.closed_cells("\n".join([line, *self._ahead[:count]]), delimiter)
            ):
                swallowed = any(row.count(delimiter) >= width - 1 for row in self._ahead[:count])
                if len(cells) == width and not (swallowed and line.count(delimiter) >= width - 1):
                    del self._ahead[:count]
                    return cells
                break
        return text.cells_of(line, delimiter)


def _second_table(line: str) -> MtrateError:
    return MtrateError(f"the file holds several tables, the second from {line[:60]!r}: save each by itself")


def _batch(rows: list[list[str]], names: list[str]) -> Batch:
    """A row of another length is not used, since its cells may have slipped into other columns.

    Its spare cells are joined with a blank too, or 0 and 7 would pass for a number with a decimal comma.
    """
    width, faults = len(names), {}
    for i, row in enumerate(rows):
        if len(row) != width:
            if len(row) < width or "".join(row[width:]).strip():
                faults[i] = f"the row has {len(row)} cells, but there are {width} columns"
                row[width - 1 :] = [", ".join(row[width - 1 :])] if len(row) > width else []
            rows[i] = row[:width] + [""] * (width - len(row))
    return Batch(dict(zip(names, zip(*rows, strict=True) if rows else [()] * width, strict=True)), faults)
