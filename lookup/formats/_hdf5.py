"""Write and read the HDF5 form of a table. docs/formats.md gives the schema."""

import hashlib
import io
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, TYPE_CHECKING, NamedTuple, Self

import h5py
import numpy as np
from numpy.typing import ArrayLike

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


class PackedBlock(NamedTuple):
    """Some rows of log_rho0 of one composition, ready to be written."""

    block: Block
    status_rows: list[bytes]
    """Compressed as the file holds them. Workers do that, to spare the one process that writes."""

    @classmethod
    def of(cls, block: Block) -> Self:
        return cls(block, [zlib.compress(row.tobytes(), _GZIP_LEVEL) for row in block.status])


def write_hdf5(stream: IO[bytes] | io.IOBase, layout: Layout, blocks: Iterable[PackedBlock]) -> None:
    """Stream all the blocks of a table, in its order, to an empty file that is open to read and write.

    The file is a table only once this has returned.
    """
    trusted, rows_written = np.zeros(layout.shape[:4], np.bool_), 0
    hashes = {cell: [hashlib.sha256() for _ in Block._fields] for cell in np.ndindex(layout.shape[:2])}
    # Through a Python file, HDF5 takes no lock, which some cluster file systems cannot give. Version 1.10
    # of the container checksums its own metadata. Without a chunk cache, a full disk fails the write.
    with (
        h5py.File(stream, "w", libver=("v110", "v110"), rdcc_nbytes=0) as file,
        ThreadPoolExecutor(1) as hasher,
    ):
        datasets = _create_datasets(file, layout)
        for block, status_rows in blocks:
            iz, ix, first = map(int, np.unravel_index(rows_written, layout.shape[:3]))
            rows = slice(first, first + len(status_rows))
            stored = [_stored(getattr(block, name), dataset.dtype) for name, dataset in datasets.items()]
            hashing = hasher.submit(_update, hashes[iz, ix], stored)
            for dataset, values in zip(datasets.values(), stored, strict=True):
                if dataset.compression:
                    for row, chunk in enumerate(status_rows, first):
                        dataset.id.write_direct_chunk((iz, ix, row, 0, 0), chunk)
                else:
                    dataset[iz, ix, rows] = np.asarray(values)
            if layout.reference_period_days is not None:
                log_factor = np.log10(rate_per_flux(layout.q, layout.reference_period_days))
                for row, log_flux in enumerate(block.log_flux, first):
                    file["log_mdot"][iz, ix, row] = log_flux[..., None] + log_factor
            trusted[iz, ix, rows] = ~np.isnan(block.log_kappa_ref)
            rows_written += len(status_rows)
            hashing.result()
        if rows_written != np.prod(layout.shape[:3]):
            raise RuntimeError("some rows of the table were never written")
        sums = np.array([_join(part.digest() for part in parts) for parts in hashes.values()], "S64")
        _seal(file, layout, find_coverage(layout, trusted), sums.reshape(layout.shape[:2]))


def _create_datasets(file: h5py.File, layout: Layout) -> dict[str, h5py.Dataset]:
    """Returns those of the fields of a `Block`."""

    def create_rows(name: str, axes: tuple[str, ...], dtype: str, **filters: object) -> h5py.Dataset:
        shape = tuple(len(getattr(layout, axis)) for axis in axes)
        chunks = (1, 1, 1, *shape[3:]) if filters else None  # in one piece it is read faster
        return _create(file, name, axes, shape=shape, dtype=dtype, chunks=chunks, **filters)

    for name in _ALL_AXES:
        _create(file, name, (), data=getattr(layout, name), dtype="<f8").make_scale(name)
    _create(file, "kappa_fraction", ("s",), data=kappa_fraction(layout.s))
    _create(file, "q_factor", ("q",), data=q_factor(layout.q))
    create_rows("log_flux", AXES, "<f4")
    status = create_rows("status", AXES, "i1", compression="gzip", compression_opts=_GZIP_LEVEL)
    status.attrs.update(_STATUS_FLAGS)
    for name in Block._fields[2:]:
        create_rows(name, AXES[:-1], "<f8")
    if layout.reference_period_days is not None:
        create_rows("log_mdot", _ALL_AXES, "<f4", fletcher32=True)
        file.attrs["reference_period_days"] = layout.reference_period_days
    return {name: file[name] for name in Block._fields}


def _create(file: h5py.File, name: str, axes: tuple[str, ...], **options: object) -> h5py.Dataset:
    dataset = file.create_dataset(name, **options)
    dataset.attrs["long_name"], dataset.attrs["units"] = _DESCRIPTIONS[name]
    for dimension, axis in zip(dataset.dims, axes, strict=False):
        dimension.attach_scale(file[axis])
        dimension.label = axis
    return dataset


def _seal(file: h5py.File, layout: Layout, coverage: Array, sums: np.ndarray) -> None:
    for name, edge in zip(_COVERAGE, coverage, strict=True):
        _create(file, name, ("Z", "X", "log_T0")[-edge.ndim :], data=edge)
    _create(file, "sha256", AXES[:2], data=sums)
    texts = {name: getattr(layout, name) for name in _TEXTS}
    for name, text in {**texts, "checksum": _checksum(layout, coverage, sums), "format": FORMAT}.items():
        # Text of fixed length lies in checksummed metadata; the variable kind does not.
        raw = text.encode()
        file.attrs.create(name, raw, dtype=h5py.string_dtype("utf-8", max(len(raw), 1)))
    file.attrs["format_version"] = format_version(coverage)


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
