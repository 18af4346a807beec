"""What a donor needs from any source of fluxes, and a table's arrays in the form that the kernels take."""

import copy
from pathlib import Path
from typing import NamedTuple, NoReturn, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array, MtrateError, OutOfTableError, Status, UntrustedEosError
from lookup.formats import AXES, Block, Contents, Layout, TrustedRange, kappa_fraction
from lookup.kernels import kernel
from lookup.table._stencil import (
    AT_HEIGHT,
    AT_RHO,
    AT_T,
    AT_X,
    AT_Z,
    SLACK,
    largest_gain,
    nearby_order,
    node_weights,
    pack,
    prepare,
)
from lookup.table._sums import flat_ends, interpolate_field, interpolate_flux

_PIECE = 2**11


class Evaluation(NamedTuple):
    """The flow from a set of starting points. Floats are NaN where `status` says there is no flux."""

    flux: Array
    """F [g/s^3]."""
    kappa: Array
    """dphi / c_T0^2."""
    mach: Array
    """v0 / c_T0."""
    status: NDArray[np.int8]
    """Values of `Status`."""


@runtime_checkable
class FluxSource(Protocol):
    """A `RateTable` or a `Solver`. The methods take one-dimensional cgs arrays of one length."""

    @property
    def closure(self) -> str:
        """The name of the closure."""

    @property
    def eos(self) -> str:
        """The name of the EOS, such as "builtin", or else of its files or its class."""

    @property
    def description(self) -> str:
        """Words that tell this source from any other, for the record of a result."""

    @property
    def path(self) -> Path | None:
        """The file or folder that it was read from, which no result may replace."""

    def evaluate(self, rho0: Array, T0: Array, dphi: Array, X: Array, Z: Array) -> Evaluation:
        """The flow from each point. A point that is not covered gets a status, not an error."""

    def nearest(self, rho0: Array, T0: Array, X: Array, Z: Array) -> tuple[Array, Array, Array, Array]:
        """Move each point into the covered range: a continuous map that leaves covered points as they are."""


class Interpolator:
    """Looks up packed points, and gives NaN for those that are not covered. It never changes once made."""

    def __init__(self, contents: Contents) -> None:
        self._layout = layout = contents.layout
        self._axes: list[Array] = [getattr(layout, name) for name in AXES[:-1]]
        self._trusted = TrustedRange(layout, contents.coverage)
        self._limits = np.array([*(axis[[0, -1]] for axis in self._axes[:AT_T]), self._trusted.widest_ends])
        cells, guide = prepare(self._axes)
        self._geometry = cells, guide, self._limits, self._trusted.widest_edges
        self._gain = largest_gain(cells, AT_RHO) * largest_gain(cells, AT_T)
        self._fractions = kappa_fraction(layout.s)
        self._take(contents.nodes)

    def _take(self, nodes: Block) -> None:
        self._nodes, self.is_mixed = nodes, nodes.log_flux.shape[:2] != (1, 1)
        self._along_s = nodes.log_flux, flat_ends(nodes.log_flux, self._gain), 1 - self._fractions[-2]
        self._log_ref = {"kappa": nodes.log_kappa_ref, "dphi": nodes.log_kappa_ref + nodes.log_cT2}

    def flux(self, points: Array, height: str) -> tuple[Array, NDArray[np.bool_]]:
        """F, and where it is fading. `height` says whether the points hold "kappa" or "dphi"."""
        arrays = *self._geometry, self._log_ref[height], *self._along_s
        values, past_end = interpolate_flux(*arrays, points, nearby_order(points, self._limits))
        if not self._trusted.is_shared:  # the kernel knows only the widest coverage
            Z, X, _, log_T, _ = points
            low, high = np.stack(
                [self._trusted.densities(log_T, X, Z), self._trusted.temperatures(X, Z)], axis=1
            )
            place = points[AT_RHO:AT_HEIGHT]
            values[((place < low - SLACK) | (place > high + SLACK)).any(axis=0)] = np.nan
        return values, past_end & (values > 0)

    def field(self, field: Array, points: Array) -> Array:
        """One of the table's fields [Z, X, rho, T]."""
        return interpolate_field(*self._geometry, field, points, nearby_order(points, self._limits))

    def evaluate(self, rho0: Array, T0: Array, dphi: Array, X: Array, Z: Array) -> Evaluation:
        """The flow from each point, as a `FluxSource`."""
        nodes, points = self._nodes, pack(rho0, T0, dphi, X, Z)
        flux, _ = self.flux(points, "dphi")
        cT2, m0 = 10 ** self.field(nodes.log_cT2, points), 10 ** self.field(nodes.log_m0, points)
        cT2[np.isnan(flux)] = np.nan
        return Evaluation(flux, dphi / cT2, flux / (m0 * np.sqrt(cT2)), self.status(points, "dphi", flux))

    def status(self, points: Array, height: str, flux: Array) -> NDArray[np.int8]:
        """Why a point has no flux, or else the status of the nearest node."""
        layout = self._layout
        fraction = np.fmax(points[AT_HEIGHT] / 10 ** self.field(self._log_ref[height], points), 0)
        on_s = np.interp(fraction, self._fractions, layout.s)
        node = [
            _nearest_node(axis, x)
            for axis, x in zip((*self._axes, layout.s), (*points[:AT_HEIGHT], on_s), strict=True)
        ]
        # The edge of the coverage can cut a cell whose nearest corner is not trusted.
        cell = (0, 0) if self._trusted.is_shared else (node[AT_Z], node[AT_X])
        low, high = layout.log_rho0.searchsorted(self._trusted.edges[:, *cell, node[AT_T]])
        node[AT_RHO] = np.minimum(np.maximum(node[AT_RHO], low), high)
        status = self._nodes.status[tuple(node)]
        status[fraction > 1 + SLACK] = Status.FADING
        status[flux == 0] = Status.NO_FLOW
        status[np.isnan(flux)] = Status.UNTRUSTED_EOS
        status[self._off_axis(points).any(axis=0) | ~(points[AT_HEIGHT] >= 0)] = Status.OUT_OF_TABLE
        return status

    def _off_axis(self, points: Array) -> NDArray[np.bool_]:
        low, high = np.array([axis[[0, -1]] for axis in self._axes]).T[..., None]
        return ~((points[:AT_HEIGHT] >= low - SLACK) & (points[:AT_HEIGHT] <= high + SLACK))

    def refuse(self, point: Array, height: str) -> NoReturn:
        """Raise the error that says why a point [5] is not covered."""
        if not point[AT_HEIGHT] >= 0:
            raise MtrateError(f"{height} must be zero or more, not {point[AT_HEIGHT]:g}")
        for axis in np.flatnonzero(self._off_axis(point[:, None]))[::-1]:
            name, value, (low, high) = AXES[axis], point[axis], self._axes[axis][[0, -1]]
            covers = f"{name} from {low:g} to {high:g}" if low < high else f"only {name} = {low:g}"
            asked = f"{name} = {value:.7g}"
            if name.startswith("log_"):
                asked = f"{name.removeprefix('log_')} = {10**value:g} ({asked})"
            raise OutOfTableError(f"{asked} is outside the table, which has {covers}")
        log_rho, log_T = point[AT_RHO], point[AT_T]
        X, Z = point[[AT_X]], point[[AT_Z]]
        low, high = self._trusted.densities(point[[AT_T]], X, Z).ravel()
        first, last = self._trusted.temperatures(X, Z).ravel()
        there = f"log_rho0 from {low:.2f} to {high:.2f} at that temperature"
        raise UntrustedEosError(
            f"the EOS is not trusted at log_rho0 = {log_rho:.4g}, log_T0 = {log_T:.4g}"
            f"{'' if self._trusted.is_shared else f', X = {X[0]:g}, Z = {Z[0]:g}'}: "
            f"the table has {there if first <= log_T <= last else f'log_T0 from {first:g} to {last:g}'}"
        )

    def nearest(self, rho0: Array, T0: Array, X: Array, Z: Array) -> tuple[Array, Array, Array, Array]:
        """Clamp each coordinate to the covered range, the density last."""
        X, Z = X.clip(*self._limits[AT_X]), Z.clip(*self._limits[AT_Z])
        T0 = T0.clip(*10 ** self._trusted.temperatures(X, Z))
        return rho0.clip(*10 ** self._trusted.densities(np.log10(T0), X, Z)), T0, X, Z

    def has_composition(self, X: float, Z: float) -> bool:
        """Whether (X, Z) lies on the axes."""
        return not self._off_axis(pack(1.0, 1.0, 0.0, X, Z))[:AT_RHO].any()

    def at_composition(self, X: float, Z: float) -> "Interpolator":
        """One for points of that composition alone, with the axes X and Z summed once and for all."""
        nodes, weights = self._nodes, composition_weights(self._layout, X, Z)
        log_flux, *fields = (_weighted_sum(values, weights) for values in (nodes.log_flux, *nodes[2:]))
        summed = copy.copy(self)
        summed._take(Block(log_flux, nodes.status, *fields))  # noqa: SLF001
        return summed


def composition_weights(layout: Layout, X: float, Z: float) -> dict[tuple[int, int], float]:
    """The weight of each composition (iz, ix) that takes part in a lookup at (X, Z)."""
    weights = np.outer(node_weights(layout.Z, Z), node_weights(layout.X, X))
    return {(int(iz), int(ix)): float(weights[iz, ix]) for iz, ix in np.argwhere(weights)}


def _weighted_sum(values: np.ndarray, weights: dict[tuple[int, int], float]) -> np.ndarray:
    rows = np.ravel_multi_index(tuple(np.transpose(list(weights))), values.shape[:2])
    total = np.empty((1, 1, *values.shape[2:]))
    _sum_rows(values.reshape(-1, total.size), rows, np.array(list(weights.values())), total.reshape(-1))
    return total


@kernel
def _sum_rows(values: np.ndarray, rows: NDArray[np.intp], weights: Array, total: Array) -> None:
    """A piece at a time, so that the sum stays in the processor's cache."""
    for start in range(0, len(total), _PIECE):
        piece = total[start : start + _PIECE]
        for i in range(len(piece)):
            piece[i] = 0
        for k in range(len(rows)):
            terms, weight = values[rows[k], start : start + _PIECE], weights[k]
            for i in range(len(piece)):
                piece[i] += weight * terms[i]


def _nearest_node(axis: Array, x: Array) -> NDArray[np.intp]:
    return ((axis[1:] + axis[:-1]) / 2).searchsorted(x)
