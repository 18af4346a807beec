"""Write and read the HDF5 form of a table. docs/formats.md gives the schema."""

import hashlib
import io
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import IO, TYPE_CHECKING, Self

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from lookup.base import Array, MtrateError, Status, TableFormatError, is_read_error, open_binary
from lookup.formats._contents import (
    AXES,
    Block,
    Contents,
    Layout,
    empty_block,
    extend_past_coverage,
    fill_from_neighbours,
    find_coverage,
    format_version,
    kappa_fraction,
)
from lookup.l1 import q_factor, rate_per_flux

if TYPE_CHECKING:
    import xarray

FORMAT = "mtrate table"
NEWEST_VERSION = 2

_DESCRIPTIONS = {
    "Z": ("metal mass fraction", "1"),
    "X": ("hydrogen mass fraction", "1"),
    "log_rho0": ("density at the start of the nozzle", "log10(g/cm3)"),
    "log_T0": ("temperature at the start of the nozzle", "log10(K)"),
    "s": ("stretched kappa: kappa = kappa_fraction * 10**log_kappa_ref", "1"),
    "q": ("donor mass / accretor mass", "1"),
    "kappa_fraction": ("kappa / kappa_ref", "1"),
    "q_factor": ("2 pi / sqrt(A (A - 1)): the rate in g/s is q_factor * F / omega**2", "1"),
    "log_flux": ("flux F through L1; NaN where the EOS is not trusted", "log10(g/s3)"),
    "status": ("outcome of the solve", "1"),
    "log_kappa_ref": ("kappa at which v0 / c_T0 = 1e-4", "log10(1)"),
    "log_cT2": ("square of the isothermal sound speed c_T0", "log10(erg/g)"),
    "log_m0": ("F / v0", "log10(g/cm/s2)"),
    "log_rho0_min": ("least density of a lookup", "log10(g/cm3)"),
    "log_rho0_max": ("greatest density of a lookup", "log10(g/cm3)"),
    "log_mdot": ("mass-transfer rate at the reference period", "log10(Msun/yr)"),
    "sha256": ("checksum of each composition's nodes", "1"),
}
"""The meaning and unit of each dataset."""

_STATUS_FLAGS = {"flag_values": np.array(list(Status), np.int8), "flag_meanings": " ".join(map(str, Status))}

_ALL_AXES = (*AXES, "q")
_TEXTS = ("closure", "eos", "config", "code_version")
_COVERAGE = ("log_rho0_min", "log_rho0_max")
_GZIP_LEVEL = 4
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_HDF5_ERRORS = (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError, OverflowError)


def pack_status(status: NDArray[np.int8]) -> list[bytes]:
    """Each row of a block's status, compressed as the file holds it."""
    return [zlib.compress(row.tobytes(), _GZIP_LEVEL) for row in status]


class TableWriter:
    """Streams blocks to an empty file that is open to read and write.

    The rows of each composition must come in order. The file is a table only once the ``with`` block has
    ended without an error.
    """

    def __init__(self, stream: IO[bytes] | io.IOBase, layout: Layout) -> None:
        self._layout = layout
        self._trusted = np.empty(layout.shape[:4], np.bool_)
        self._rows_written = np.zeros(layout.shape[:2], int)
        self._hashes = {
            index: [hashlib.sha256() for _ in Block._fields] for index in np.ndindex(layout.shape[:2])
        }
        # Through a Python file, HDF5 takes no lock, which some cluster file systems cannot give. Version 1.10
        # of the container checksums its own metadata. Without a chunk cache, a full disk fails the write.
        self._file = h5py.File(stream, "w", libver=("v110", "v110"), rdcc_nbytes=0)
        self._hasher = ThreadPoolExecutor(1)

    def __enter__(self) -> Self:
        try:
            self._create_datasets()
        except BaseException:
            self._abandon()
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, error: object, trace: TracebackType | None) -> None:
        try:
            if kind is None:
                self._seal()
                self._file.close()
        finally:
            self._abandon()

    def write(
        self, iz: int, ix: int, first_row: int, block: Block, packed_status: list[bytes] | None = None
    ) -> None:
        """Store the rows of log_rho0 from `first_row` on, for the composition (Z[iz], X[ix]).

        `packed_status` is `pack_status(block.status)`, if the caller has it already.
        """
        if first_row != self._rows_written[iz, ix]:
            raise RuntimeError(f"row {first_row} came in place of row {self._rows_written[iz, ix]}")
        rows = slice(first_row, first_row + len(block.status))
        stored = [_stored(getattr(block, name), dataset.dtype) for name, dataset in self._nodes.items()]
        hashing = self._hasher.submit(_update, self._hashes[iz, ix], stored)
        for dataset, values in zip(self._nodes.values(), stored, strict=True):
            if dataset.compression:
                for row, chunk in enumerate(packed_status or pack_status(np.asarray(values)), first_row):
                    dataset.id.write_direct_chunk((iz, ix, row, 0, 0), chunk)
            else:
                dataset[iz, ix, rows] = np.asarray(values)
        if self._layout.reference_period_days is not None:
            log_factor = np.log10(rate_per_flux(self._layout.q, self._layout.reference_period_days))
            for row, log_flux in enumerate(block.log_flux, first_row):
                self._file["log_mdot"][iz, ix, row] = log_flux[..., None] + log_factor
        self._trusted[iz, ix, rows] = ~np.isnan(block.log_kappa_ref)
        self._rows_written[iz, ix] = rows.stop
        hashing.result()

    def _create_datasets(self) -> None:
        layout = self._layout
        for name in _ALL_AXES:
            self._create(name, (), data=getattr(layout, name), dtype="<f8").make_scale(name)
        self._create("kappa_fraction", ("s",), data=kappa_fraction(layout.s))
        self._create("q_factor", ("q",), data=q_factor(layout.q))
        self._create_rows("log_flux", AXES, "<f4")
        status = self._create_rows("status", AXES, "i1", compression="gzip", compression_opts=_GZIP_LEVEL)
        status.attrs.update(_STATUS_FLAGS)
        for name in Block._fields[2:]:
            self._create_rows(name, AXES[:-1], "<f8")
        self._nodes = {name: self._file[name] for name in Block._fields}
        if layout.reference_period_days is not None:
            self._create_rows("log_mdot", _ALL_AXES, "<f4", fletcher32=True)
            self._file.attrs["reference_period_days"] = layout.reference_period_days

    def _create_rows(self, name: str, axes: tuple[str, ...], dtype: str, **filters: object) -> h5py.Dataset:
        shape = tuple(len(getattr(self._layout, axis)) for axis in axes)
        chunks = (1, 1, 1, *shape[3:]) if filters else None  # in one piece it is read faster
        return self._create(name, axes, shape=shape, dtype=dtype, chunks=chunks, **filters)

    def _create(self, name: str, axes: tuple[str, ...], **options: object) -> h5py.Dataset:
        dataset = self._file.create_dataset(name, **options)
        dataset.attrs["long_name"], dataset.attrs["units"] = _DESCRIPTIONS[name]
        for dimension, axis in zip(dataset.dims, axes, strict=False):
            dimension.attach_scale(self._file[axis])
            dimension.label = axis
        return dataset

    def _seal(self) -> None:
        layout = self._layout
        if (self._rows_written != len(layout.log_rho0)).any():
            raise RuntimeError("some rows of the table were never written")
        coverage = find_coverage(layout, self._trusted)
        for name, edge in zip(_COVERAGE, coverage, strict=True):
            self._create(name, ("Z", "X", "log_T0")[-edge.ndim :], data=edge)
        digests = [_join(part.digest() for part in parts) for parts in self._hashes.values()]
        sums = np.array(digests, "S64").reshape(layout.shape[:2])
        self._create("sha256", AXES[:2], data=sums)
        texts = {name: getattr(layout, name) for name in _TEXTS}
        for name, text in {**texts, "checksum": _checksum(layout, coverage, sums), "format": FORMAT}.items():
            # Text of fixed length lies in checksummed metadata; the variable kind does not.
            raw = text.encode()
            self._file.attrs.create(name, raw, dtype=h5py.string_dtype("utf-8", max(len(raw), 1)))
        self._file.attrs["format_version"] = format_version(coverage)

    def _abandon(self) -> None:
        """Close without hiding the error that brought us here."""
        with suppress(OSError, RuntimeError):
            self._file.close()
        self._hasher.shutdown()


def _update(digests: list["hashlib._Hash"], parts: list[memoryview]) -> None:
    for digest, part in zip(digests, parts, strict=True):
        digest.update(part)


Choice = Callable[[Layout], Iterable[tuple[int, int]]]


def read_hdf5(path: Path, choose: Choice | None = None) -> Contents:
    """Read and check a table. If `choose` is given, only the compositions (iz, ix) that it names are set."""
    with _open_table(path) as file:
        return _read(file, choose)


def is_table(path: Path) -> bool:
    """Whether a file says that it is a finished table of a known format. Its nodes are not checked."""
    with suppress(OSError, TableFormatError), _open_table(path):
        return True
    return False


@contextmanager
def _open_table(path: Path) -> Iterator[h5py.File]:
    """The block ends in an OSError if a read fails, and in a TableFormatError at damage."""
    # Through a Python file, HDF5 takes no lock and shares no handle with the caller's own h5py.
    with open_binary(path) as stream:
        is_hdf5 = stream.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
        try:
            with h5py.File(stream, "r", rdcc_nbytes=0) as file:
                _check_format(file, path)
                yield file
        except _HDF5_ERRORS as error:
            if isinstance(error, MtrateError) or is_read_error(error):
                raise
            cause = f"damaged: {error}" if is_hdf5 else "not an mtrate table: it is not an HDF5 file"
            raise TableFormatError(f"{path} is {cause}") from None


def _check_format(file: h5py.File, path: Path) -> None:
    if "format" not in file.attrs or _text(file, "format") != FORMAT:
        raise TableFormatError(f"{path} is not an mtrate table, or was never finished")
    if not 1 <= (version := int(file.attrs["format_version"])) <= NEWEST_VERSION:
        advice = ": it is newer, so upgrade mtrate" if version > NEWEST_VERSION else ""
        raise TableFormatError(f"{path} has format version {version}, not 1 to {NEWEST_VERSION}{advice}")


def _read(file: h5py.File, choose: Choice | None) -> Contents:
    period = file.attrs.get("reference_period_days")
    fields = {name: file[name][()] for name in _ALL_AXES}
    fields |= {name: _text(file, name) for name in _TEXTS}
    layout = Layout(**fields, reference_period_days=None if period is None else float(period))
    coverage, sums = np.array([file[name][()] for name in _COVERAGE]), file["sha256"][()]
    checksum = _checksum(layout, coverage, sums)
    if checksum != _text(file, "checksum"):
        raise ValueError("its axes or description do not match their checksum")
    nodes, datasets = empty_block(layout.shape), [file[name] for name in Block._fields]
    every = list(np.ndindex(layout.shape[:2]))
    chosen = list(choose(layout)) if choose else every
    borrows = bool(chosen) and coverage.ndim > 2  # one composition's gaps are filled from the others
    for iz, ix in every if borrows else chosen:
        block = Block._make(values[iz, ix] for values in nodes)
        for dataset, values in zip(datasets, block, strict=True):
            dataset.read_direct(values, np.s_[iz, ix])
        if _join(hashlib.sha256(_stored(values, values.dtype)).digest() for values in block) != sums[iz, ix]:
            raise ValueError(f"the nodes at X = {layout.X[ix]:g}, Z = {layout.Z[iz]:g} fail their checksum")
        extend_past_coverage(block, layout, coverage[:, iz, ix] if borrows else coverage)
    if borrows:
        fill_from_neighbours(nodes, layout)
    return Contents(layout, nodes, coverage, checksum)


def _text(file: h5py.File, name: str) -> str:
    value = file.attrs[name]
    return value.decode() if isinstance(value, bytes) else str(value)


def _stored(values: ArrayLike, dtype: np.dtype) -> memoryview:
    return np.ascontiguousarray(values, dtype.newbyteorder("<")).data


def _join(parts: Iterable[bytes]) -> bytes:
    return hashlib.sha256(b"".join(parts)).hexdigest().encode()


def _checksum(layout: Layout, coverage: Array, sums: np.ndarray) -> str:
    numbers = [*(getattr(layout, name) for name in _ALL_AXES), coverage, [layout.reference_period_days or 0]]
    parts = [np.asarray(values, "<f8").tobytes() for values in numbers]
    parts += [getattr(layout, name).encode() for name in _TEXTS]
    return _join(hashlib.sha256(part).digest() for part in (*parts, sums.tobytes())).decode()


def to_dataset(contents: Contents) -> "xarray.Dataset":
    """The nodes as they are stored, NaN where the EOS is not trusted."""
    try:
        import xarray
    except ImportError:
        raise MtrateError("to_xarray needs xarray: install mtrate with its extra [xarray]") from None
    layout, nodes = contents.layout, contents.nodes
    trusted = nodes.status != Status.UNTRUSTED_EOS
    dataset = xarray.Dataset(
        {
            "log_flux": (AXES, np.where(trusted, nodes.log_flux, np.nan)),
            "status": (AXES, nodes.status.copy(), _STATUS_FLAGS),
            **{
                name: (AXES[:-1], np.where(trusted[..., 0], getattr(nodes, name), np.nan))
                for name in nodes._fields[2:]
            },
            "kappa_fraction": ("s", kappa_fraction(layout.s)),
            "q_factor": ("q", q_factor(layout.q)),
        },
        coords={name: getattr(layout, name).copy() for name in (*AXES, "q")},
        attrs={"checksum": contents.checksum, **{name: getattr(layout, name) for name in _TEXTS}},
    )
    for name, variable in dataset.variables.items():
        variable.attrs["long_name"], variable.attrs["units"] = _DESCRIPTIONS[str(name)]
    return dataset
