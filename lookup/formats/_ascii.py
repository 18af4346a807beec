"""Write and read the ASCII form of a table, which Fortran reads too. docs/formats.md describes it."""

import io
import json
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lookup.base import Array, MtrateError, TableFormatError, open_binary
from lookup.formats._contents import (
    AXES,
    Block,
    Contents,
    Layout,
    empty_block,
    format_version,
    kappa_fraction,
    simplest,
)
from lookup.formats._hdf5 import NEWEST_VERSION, Choice
from lookup.l1 import q_factor

TITLE = "mtrate table: the flux through L1 in the nozzle model of Cehula & Pejcha (2023)"
INDEX = "mtrate_index.data"
MAX_BYTES = 2**30
UNITS = "logs are base 10; rho0 g/cm3; T0 K; flux g/s3; cT2 erg/g; m0 g/cm/s2; the rest are pure numbers"

_TEXTS = ("closure", "eos", "code_version")
_COVERAGE = ("log_rho0_min", "log_rho0_max")
_FIELDS = ("log_kappa_ref", "log_cT2", "log_m0")
_LABEL_WIDTH = 16


class Index(NamedTuple):
    """What all files of an export share."""

    layout: Layout
    coverage: Array
    checksum: str

    def part(self, Z: slice, X: slice) -> "Index":
        """That of an export of these compositions alone."""
        layout = replace(self.layout, Z=self.layout.Z[Z], X=self.layout.X[X])
        return Index(
            layout,
            simplest(self.coverage[:, Z, X]) if self.coverage.ndim > 2 else self.coverage,
            self.checksum,
        )


def composition_name(X: float, Z: float) -> str:
    """As in the names of MESA's opacity files: z0.02_x0.7."""
    z, x = (np.format_float_positional(abs(value), precision=12, trim="0") for value in (Z, X))
    return f"z{z}_x{x}"


def file_names(layout: Layout) -> dict[tuple[int, int], str]:
    """The file of each composition (iz, ix)."""
    return {
        (iz, ix): f"mtrate_{composition_name(X, Z)}.data"
        for iz, Z in enumerate(layout.Z.tolist())
        for ix, X in enumerate(layout.X.tolist())
    }


def format_index(index: Index) -> bytes:
    """The content of the index file."""
    names = file_names(index.layout).values()
    if len(set(names)) < len(names):
        raise MtrateError("two values of X or of Z agree to 12 decimals, and would share a file name")
    return _with_crc(
        [
            *_header(index),
            _entry("files", " ".join(names)),
            _entry("config", json.dumps(index.layout.config)),
        ]
    )


def format_composition(index: Index, iz: int, ix: int, block: Block) -> bytes:
    """The content of one composition's file. Eight decimals give a float32 back exactly, from 0.125 up."""
    layout, count = index.layout, len(index.layout.s)
    place = np.meshgrid(layout.log_rho0, layout.log_T0, indexing="ij")
    numbers = np.dstack([*place, *(getattr(block, name) for name in _FIELDS), block.log_flux])
    digits = (block.status + ord("0")).astype(np.uint8).view(f"S{count}").astype(str).ravel()
    row = "%10.6f %9.6f" + " %18.14f" * len(_FIELDS) + " %11.8f" * count + " %s"
    columns = ["log_rho0", "log_T0", *_FIELDS, *(f"log_flux_{k + 1}" for k in range(count)), "status"]
    rows = zip(numbers.reshape(len(digits), -1).tolist(), digits, strict=True)
    return _with_crc(
        [
            *_header(index),
            _entry("this_Z", _numbers(layout.Z[[iz]])),
            _entry("this_X", _numbers(layout.X[[ix]])),
            _entry("columns", " ".join(columns)),
            *(row % (*values, status) for values, status in rows),
        ]
    )


def _header(index: Index) -> list[str]:
    layout = index.layout
    arrays = {name: getattr(layout, name) for name in AXES}
    arrays |= {"kappa_fraction": kappa_fraction(layout.s), "q": layout.q, "q_factor": q_factor(layout.q)}
    arrays |= dict(zip(_COVERAGE, index.coverage, strict=True))
    return [
        TITLE,
        _entry("format_version", str(format_version(index.coverage))),
        _entry("table_checksum", index.checksum),
        *(_entry(name, json.dumps(getattr(layout, name))) for name in _TEXTS),
        _entry("units", UNITS),
        *(_entry(name, _numbers(values)) for name, values in arrays.items()),
        "",
    ]


def _entry(label: str, value: str) -> str:
    return label.ljust(_LABEL_WIDTH) + value


def _numbers(values: Array) -> str:
    return " ".join(map(repr, values.ravel().tolist()))


def _with_crc(lines: list[str]) -> bytes:
    text = "\n".join([*lines, ""]).encode("ascii")
    if len(text) + 2 * len(lines) > MAX_BYTES:  # room for CRLF line ends
        raise MtrateError(f"one composition of this table passes the limit of {MAX_BYTES >> 20} MiB a file")
    return text + _entry("crc32", f"{zlib.crc32(text):08X}\n").encode()


def read_index(folder: Path) -> Index:
    """Read and check the index of an export."""
    return _read_index(folder)[0]


def read_ascii(folder: Path, choose: Choice | None = None) -> Contents:
    """Read and check an export. With `choose`, only the compositions (iz, ix) that it names are read."""
    (layout, coverage, checksum), header = _read_index(folder)
    nodes, names = empty_block(layout.shape), file_names(layout)
    for iz, ix in choose(layout) if choose else names:
        block = _read_composition(folder / names[iz, ix], header, layout, iz, ix)
        for name in Block._fields:
            getattr(nodes, name)[iz, ix] = getattr(block, name)
    return Contents(layout, nodes, coverage, checksum)


def _read_index(folder: Path) -> tuple[Index, str]:
    path = folder / INDEX
    try:
        path.stat()  # from Python 3.14 on, `exists` takes any error for absence
    except (FileNotFoundError, NotADirectoryError):
        raise TableFormatError(
            f"{path} is missing: {folder} is not a folder that `mtrate export` wrote"
        ) from None
    with _parsing(path):
        header, rest = _read_checked(path).split("\n\n", 1)
        entries = _entries([*header.splitlines()[1:], *rest.splitlines()])
        parts = {name: json.loads(entries[name]) for name in (*_TEXTS, "config")}
        parts |= {name: _array(entries[name]) for name in (*AXES, "q")}
        coverage = np.array([_array(entries[name]) for name in _COVERAGE])
        layout = Layout(**parts)
        if entries["format_version"] != "1":
            coverage = coverage.reshape(2, len(layout.Z), len(layout.X), len(layout.log_T0))
        return Index(layout, coverage, entries["table_checksum"]), header


def _read_composition(path: Path, index_header: str, layout: Layout, iz: int, ix: int) -> Block:
    with _parsing(path):
        header, rest = _read_checked(path).split("\n\n", 1)
        if header != index_header:
            raise TableFormatError(f"{path} belongs to another table than {INDEX}: export the table again")
        *lines, body = rest.split("\n", 3)
        Z, X = (float(_entries(lines)[label]) for label in ("this_Z", "this_X"))
        if layout.Z[iz] != Z or layout.X[ix] != X:
            raise TableFormatError(
                f"{path} holds another composition than its name says: Z = {Z:g}, X = {X:g}"
            )
        count = len(layout.s)
        columns = [("place", "f8", 2), *((name, "f8") for name in _FIELDS), ("log_flux", "f8", count)]
        rows = np.loadtxt(body.splitlines(), dtype=[*columns, ("status", f"S{count}")], comments=None)
        rows = rows.reshape(layout.shape[2:4])
    status = np.ascontiguousarray(rows["status"]).view(np.int8).reshape(layout.shape[2:]) - ord("0")
    return Block(rows["log_flux"].astype(np.float32), status, *(rows[name] for name in _FIELDS))


def _read_checked(path: Path) -> str:
    """The text of a file, without its last line, once that line has vouched for it."""
    try:
        with open_binary(path) as file:
            if (size := file.seek(0, io.SEEK_END)) > MAX_BYTES:
                raise TableFormatError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MiB")
            file.seek(0)
            raw = file.read(size) or b""
    except FileNotFoundError:
        raise TableFormatError(f"{path} is missing") from None
    raw = raw.removeprefix(b"\xef\xbb\xbf").replace(b"\r", b"").rstrip()
    if not TITLE.encode().startswith(raw[: len(TITLE)]):
        raise TableFormatError(f"{path} is garbled, or is no mtrate table: its first line is wrong")
    if (version := re.match(rb".*\nformat_version +(\d{1,9})\n", raw)) and int(version[1]) > NEWEST_VERSION:
        raise TableFormatError(
            f"{path} has format version {int(version[1])}, newer than {NEWEST_VERSION}: upgrade mtrate"
        )
    end = raw.rfind(b"\n") + 1
    if not (seal := re.fullmatch(rb"crc32 +(\S{8})", raw[end:])):
        raise TableFormatError(f"{path} is cut off: it does not end with its crc32 line. Export it again")
    if seal[1].decode() != f"{zlib.crc32(raw[:end]):08X}":
        raise TableFormatError(
            f"{path} is garbled: it fails its checksum. If an editor saved it, export it again"
        )
    return raw[:end].decode("ascii")


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        yield
    except TableFormatError:
        raise
    except KeyError as error:
        raise TableFormatError(f"{path} is garbled: it has no line {error}") from None
    except ValueError as error:
        raise TableFormatError(f"{path} is garbled: {error}") from None


def _entries(lines: list[str]) -> dict[str, str]:
    return {line[:_LABEL_WIDTH].rstrip(): line[_LABEL_WIDTH:] for line in lines}


def _array(text: str) -> Array:
    return np.array(text.split(), np.float64)
