"""The table that users open."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self

import numba
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from lookup.base import (
    DEFAULT_X,
    DEFAULT_Z,
    Array,
    MtrateError,
    Status,
    as_array,
    broadcast_shape,
    kappa_or_dphi,
    positive,
    warn,
)
from lookup.formats import INDEX, Choice, Contents, Layout, read_ascii, read_hdf5, to_dataset
from lookup.l1 import rate_per_flux
from lookup.table._interpolator import Evaluation, Interpolator, composition_weights
from lookup.table._stencil import pack

if TYPE_CHECKING:
    import xarray

Outside = Literal["raise", "nan"]

_BATCH = 2**15  # enough that sorted points share their nodes, and few enough to stay in the cache
_MIXED_BATCH = 2**18  # with a composition per point, it takes more to share nodes
_NODES_PER_POINT = 20  # summing out X and Z costs as much per this many nodes as it saves per point
_LN_STEP = 2e-7  # within the slack of the edge of the trusted range


class _Query(NamedTuple):
    height: str
    inputs: dict[str, Array]
    """rho0, T0, kappa or dphi, X and Z, and then q and period_days for a rate."""
    outside: str


class RateTable:
    """Fluxes and rates, interpolated in a table. Make one with `RateTable.open`.

    The lookups share these arguments, which are scalars, arrays that broadcast, or astropy quantities.

    rho0, T0
        Density [g/cm^3] and temperature [K] at the matching point.
    kappa, dphi
        The potential from there up to L1, as dphi [erg/g] or as kappa = dphi / c_T0^2. Give one.
    X, Z
        Hydrogen and metal mass fractions.
    q, period_days
        Donor mass / accretor mass, and the orbital period [d]. They enter exactly, so any will do.
    outside
        For a point that the table does not cover: "raise" an error that says why, or give "nan".

    A `MtrateWarning` tells of lookups whose status is FADING. A table is held in memory, and can be used
    from several threads at once. A pickle carries it to another process as the name and checksum of its file,
    and so is no way to store it.
    """

    def __init__(self, contents: Contents) -> None:
        self.contents = contents
        """The layout, nodes and checksum, as the file has them."""
        self.path: Path | None = None
        """The file or folder that it was opened from. A copy has none."""
        self._whole = Interpolator(contents)
        self._stamp: tuple[int, int, int] | None = None
        self._last_slice: tuple[tuple[float, float], Interpolator] | None = None

    @classmethod
    def open(cls, path: str | os.PathLike[str]) -> Self:
        """Read and check an HDF5 table, or the folder of an ASCII export."""
        whole = Path(path).expanduser().resolve()
        stamp, table = _stamp(whole), cls(_read(path))
        table.path, table._stamp = whole, stamp
        return table

    def __reduce__(self) -> tuple[Any, ...]:
        if self.path and self._stamp == _stamp(self.path):
            return _reopen, (type(self), self.path, self.contents.checksum, repr(self))
        return type(self), (self.contents,)

    def __copy__(self) -> Self:
        """The same nodes, tied to no file."""
        return type(self)(self.contents)

    def __repr__(self) -> str:
        layout = self.contents.layout
        ranges = ", ".join(f"{name} {a[0]:g} to {a[-1]:g} ({len(a)})" for name, a in self.axes.items())
        return f"<RateTable {layout.closure}, EOS {layout.eos}: {ranges}, kappa ({len(layout.s)})>"

    @property
    def axes(self) -> dict[str, Array]:
        """The nodes of "log_rho0", "log_T0", "X" and "Z"."""
        return {name: getattr(self.contents.layout, name).copy() for name in ("log_rho0", "log_T0", "X", "Z")}

    @property
    def closure(self) -> str:
        """The closure that the table was solved with."""
        return self.contents.layout.closure

    @property
    def eos(self) -> str:
        """The EOS that it was solved with: a name such as "builtin", or the names of the grid files."""
        return self.contents.layout.eos

    @property
    def description(self) -> str:
        """The file's name, the EOS and the start of the checksum, as a result records them."""
        name = f"{self.path.name}; " if self.path else ""
        return f"{name}EOS {self.eos}; checksum {self.contents.checksum[:12]}"

    def flux(
        self,
        rho0: ArrayLike,
        T0: ArrayLike,
        *,
        kappa: ArrayLike | None = None,
        dphi: ArrayLike | None = None,
        X: ArrayLike = DEFAULT_X,
        Z: ArrayLike = DEFAULT_Z,
        outside: Outside = "raise",
    ) -> float | Array:
        """The flux F [g/s^3], which is zero past the end of the flow."""
        return _plain(self._answer(_query(rho0, T0, kappa, dphi, X, Z, outside)))

    def mdot(
        self,
        rho0: ArrayLike,
        T0: ArrayLike,
        *,
        q: ArrayLike,
        period_days: ArrayLike,
        kappa: ArrayLike | None = None,
        dphi: ArrayLike | None = None,
        X: ArrayLike = DEFAULT_X,
        Z: ArrayLike = DEFAULT_Z,
        outside: Outside = "raise",
    ) -> float | Array:
        """The mass-transfer rate [Msun/yr], as a positive number."""
        return _plain(self._answer(_query(rho0, T0, kappa, dphi, X, Z, outside, q, period_days)))

    def log_derivatives(
        self,
        rho0: ArrayLike,
        T0: ArrayLike,
        *,
        kappa: ArrayLike | None = None,
        dphi: ArrayLike | None = None,
        X: ArrayLike = DEFAULT_X,
        Z: ArrayLike = DEFAULT_Z,
        q: ArrayLike = 1.0,
        outside: Outside = "raise",
    ) -> dict[str, float | Array]:
        """d ln mdot / d ln x, for x in "rho0", "T0", "kappa" or "dphi", "q" and "period_days".

        Each holds the other arguments fixed. They are central differences of the interpolant, good to about
        1e-7, and NaN where the rate is zero.
        """
        query = _query(rho0, T0, kappa, dphi, X, Z, outside, q, 1.0)
        covered = ~np.isnan(self._look_up(query)[0])
        inputs = dict(query.inputs)
        for name in ("rho0", "T0"):  # step in from the ends of the axes, past which the lookup is flat
            low, high = 10 ** self.axes[f"log_{name}"][[0, -1]] * np.exp([_LN_STEP, -_LN_STEP])
            inputs[name] = np.clip(inputs[name], low, high)

        def ln_rate(name: str, step: float) -> Array:
            return np.log(
                self._look_up(_Query(query.height, inputs | {name: inputs[name] * math.exp(step)}, "nan"))[0]
            )

        derivatives = {}
        with np.errstate(all="ignore"):
            for name in ("rho0", "T0", query.height, "q", "period_days"):
                slope = (ln_rate(name, _LN_STEP) - ln_rate(name, -_LN_STEP)) / (2 * _LN_STEP)
                derivatives[name] = _plain(np.where(covered & np.isfinite(slope), slope, np.nan))
        return derivatives

    def status(
        self,
        rho0: ArrayLike,
        T0: ArrayLike,
        *,
        kappa: ArrayLike | None = None,
        dphi: ArrayLike | None = None,
        X: ArrayLike = DEFAULT_X,
        Z: ArrayLike = DEFAULT_Z,
    ) -> Status | NDArray[np.int8]:
        """The `Status` of a lookup. `START_NOT_SUBSONIC` and `LEFT_EOS` are the nearest node's."""
        query = _query(rho0, T0, kappa, dphi, X, Z, "nan")

        def batch(*inputs: Array) -> NDArray[np.int8]:
            points = pack(*inputs)
            return self._whole.status(points, query.height, self._whole.flux(points, query.height)[0])

        codes = _in_batches(
            batch, list(query.inputs.values()), broadcast_shape(**query.inputs), _BATCH, np.int8
        )
        return codes if codes.ndim else Status(int(codes))

    def to_xarray(self) -> xarray.Dataset:
        """A copy of the nodes, with the names and units of the HDF5 file. It needs the ``xarray`` extra."""
        return to_dataset(self.contents)

    def evaluate(self, rho0: Array, T0: Array, dphi: Array, X: Array, Z: Array) -> Evaluation:
        """The flux, kappa, Mach number and status at each point of 1-D cgs arrays. It never warns."""
        return self._whole.evaluate(rho0, T0, dphi, X, Z)

    def nearest(self, rho0: Array, T0: Array, X: Array, Z: Array) -> tuple[Array, Array, Array, Array]:
        """The nearest points that the table covers."""
        return self._whole.nearest(rho0, T0, X, Z)

    def _answer(self, query: _Query) -> Array:
        values, fading = self._look_up(query)
        if fading:
            where = f" at {fading} of {values.size} points" if values.ndim else ""
            warn(
                str(Status.FADING),
                f"the flow is so slow{where} that the table gives only a rough guide (status FADING): "
                "solve it directly",
            )
        return values

    def _look_up(self, query: _Query) -> tuple[Array, int]:
        """The values, and how many of them are fading."""
        counts = []
        shape = broadcast_shape(**query.inputs)
        source = self._source_for(query.inputs["X"], query.inputs["Z"], math.prod(shape))

        def batch(*inputs: Array) -> Array:
            points = pack(*inputs[:5])
            flux, fading = source.flux(points, query.height)
            counts.append(np.count_nonzero(fading))
            if query.outside == "raise" and math.isnan(flux.sum()):
                positive(inputs[0], "rho0"), positive(inputs[1], "T0")
                self._whole.refuse(points[:, np.isnan(flux).argmax()], query.height)
            return flux * rate_per_flux(*inputs[5:]) if inputs[5:] else flux

        size = _MIXED_BATCH if source.is_mixed else _BATCH
        return _in_batches(batch, list(query.inputs.values()), shape, size, np.float64), int(sum(counts))

    def _source_for(self, X: Array, Z: Array, count: int) -> Interpolator:
        """Many points at one composition are quicker in a table of that composition alone."""
        if X.size != 1 or Z.size != 1 or count == 1:
            return self._whole
        composition, last = (X.item(), Z.item()), self._last_slice
        if last is not None and last[0] == composition:
            return last[1]
        nodes = math.prod(self.contents.layout.shape[2:])
        if count * _NODES_PER_POINT < nodes or not self._whole.has_composition(*composition):
            return self._whole
        self._last_slice = last = composition, self._whole.at_composition(*composition)
        return last[1]


def _stamp(path: Path) -> tuple[int, int, int] | None:
    """What changes when a table's file is replaced."""
    with suppress(OSError):
        stat = (path / INDEX if path.is_dir() else path).stat()
        return stat.st_ino, stat.st_size, stat.st_mtime_ns
    return None


@lru_cache(2)
def _reopen(kind: type[RateTable], path: Path, checksum: str, description: str) -> RateTable:
    """A worker reads a table once, however many tasks bring it."""
    try:
        table = kind.open(path)
        if (table.contents.checksum, repr(table)) != (checksum, description):
            raise MtrateError(f"{path} now holds another table")
    except (OSError, MtrateError) as error:
        raise MtrateError(
            f"a pickle names a table that this process cannot open: {error}. If workers do not see that "
            "file, send them copy.copy(table), which travels whole"
        ) from None
    return table


def open_for_composition(path: str | os.PathLike[str], X: float, Z: float) -> RateTable:
    """A table that is quick to open, and good at one composition only: it reads no other nodes."""

    def choose(layout: Layout) -> list[tuple[int, int]]:
        return list(composition_weights(layout, X, Z))

    return RateTable(_read(path, choose))


def _read(path: str | os.PathLike[str], choose: Choice | None = None) -> Contents:
    path = Path(path).expanduser()
    if path.is_dir():
        return read_ascii(path, choose)
    return read_hdf5(path, choose)


def _query(
    rho0: ArrayLike,
    T0: ArrayLike,
    kappa: ArrayLike | None,
    dphi: ArrayLike | None,
    X: ArrayLike,
    Z: ArrayLike,
    outside: str,
    *orbit: ArrayLike,
) -> _Query:
    if outside not in ("raise", "nan"):
        raise MtrateError(f"outside must be 'raise' or 'nan', not {outside!r}")
    height, value, unit = kappa_or_dphi(kappa, dphi)
    given = ("rho0", rho0, "g/cm3"), ("T0", T0, "K"), (height, value, unit), ("X", X, ""), ("Z", Z, "")
    inputs = {name: as_array(value, name, unit) for name, value, unit in given}
    if orbit:
        inputs |= {"q": as_array(orbit[0], "q"), "period_days": as_array(orbit[1], "period_days", "day")}
    return _Query(height, inputs, outside)


def _in_batches(
    function: Callable[..., np.ndarray],
    inputs: Sequence[Array],
    shape: tuple[int, ...],
    size: int,
    dtype: DTypeLike,
) -> np.ndarray:
    """Apply a function of scalars and 1-D arrays a batch at a time, so that its memory does not grow.

    Several batches run on as many threads as numba may use: every core, or ``NUMBA_NUM_THREADS``.
    """
    total = math.prod(shape)

    def batch(start: int) -> np.ndarray:
        return function(*[_flat_part(values, shape, start, start + size) for values in inputs])

    if 0 < total <= size:
        return batch(0).reshape(shape)
    result = np.empty(total, dtype)

    def store(start: int) -> None:
        result[start : start + size] = batch(start)

    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:
        list(pool.map(store, range(0, total, size)))
    return result.reshape(shape)


def _flat_part(values: Array, shape: tuple[int, ...], start: int, stop: int) -> Array:
    if values.ndim == 0:
        return values
    if values.shape == shape and (values.ndim == 1 or values.flags.c_contiguous):
        return values.reshape(-1)[start:stop]
    return np.broadcast_to(values, shape).flat[start:stop]


def _plain(values: Array) -> float | Array:
    return values if values.ndim else float(values)
