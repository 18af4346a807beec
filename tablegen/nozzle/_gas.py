"""The gas as the nozzle sees it: an EOS under a closure, at the start of a flow and on a lattice.

A closure averages the gas across the stream, and so reduces the flow to ``m v = F``, ``dW = a dln m`` and
``v^2 / 2 + H + phi = constant``.

The lattice, in (ln rho, ln T), is filled in where paths go. It is all that the compiled solver sees of an
EOS, so any Python object can be one. It holds logs, which makes it exact for an ideal gas, and is read with
local quintics, so that no result depends on which other tiles happen to be filled.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array, MtrateError
from lookup.kernels import ZEROS, add_rows, inlined, subroutine
from lookup.kernels.lanes import (
    LANES,
    LaneArray,
    Lanes,
    Mask,
    floor,
    get_lane,
    lane_array,
    lanes,
    set_lane,
    where,
)
from tablegen.eos import Eos, State

LOG_RHO_RANGE = (-46.0, 8.0)
LOG_T_RANGE = (0.0, 10.0)
LOG_RHO_STEP = 0.1
LOG_T_STEP = 0.01
LOG_RHO_DENSE = -1.2
DENSE_DIVISIONS = 8
"""Above `LOG_RHO_DENSE` the step in rho is this many times finer: pressure ionisation has narrow features."""

LN_M, LN_W, LN_A, _TRUSTED, _FIELDS = range(5)
BY_RHO, BY_T, SAMPLED = 3, 6, 9
"""`sample` gives the three fields, then their derivatives by ln rho, then those by ln T."""

NO_TILE = -1

_LN10 = math.log(10)
_TILE_RHO, _TILE_T = 4, 12
_BELOW, _ABOVE = 2, 3  # nodes of the stencil on each side of a cell's first
_LAGRANGE = (-1 / 120, 1 / 24, -1 / 12, 1 / 12, -1 / 24, 1 / 120)
_TILE_SHAPE = np.reshape([_TILE_RHO, _TILE_T], (2, 1, 1))
_TILE_NODES = np.mgrid[-_BELOW : _TILE_RHO + _ABOVE, -_BELOW : _TILE_T + _ABOVE].reshape(2, 1, -1)


class Closure(NamedTuple):
    """One way to average. `fields` maps a density and its state to (m, W, a), and H = W + `lift` a."""

    name: str
    fields: Callable[[Array, State], tuple[Array, Array, Array]]
    lift: float


def _polytropic(rho: Array, state: State) -> tuple[Array, Array, Array]:
    """The published model: a polytrope across the stream (Cehula & Pejcha 2023, appendix B)."""
    g = state.gamma1 / (2 * state.gamma1 - 1)
    m = state.chi_rho * state.P
    return m, g * (state.e + m / rho), g * state.P / rho


def _isentropic(rho: Array, state: State) -> tuple[Array, Array, Array]:
    """The real adiabat across the stream too, so that W is the enthalpy."""
    return state.P, state.e + state.P / rho, state.P / rho


CLOSURES = {
    closure.name: closure
    for closure in (Closure("polytropic", _polytropic, 1.0), Closure("isentropic", _isentropic, 0.0))
}


def find_closure(name: str) -> Closure:
    """The closure of that name."""
    if name not in CLOSURES:
        raise MtrateError(f"closure must be {' or '.join(CLOSURES)}, not {name!r}")
    return CLOSURES[name]


class Start(NamedTuple):
    """Exact values from the EOS, for any number of starting points."""

    trusted: NDArray[np.bool_]
    m: Array
    cT2: Array
    P_over_rho: Array
    gamma1: Array
    for_trace: Array
    """[..., 4], as `trace` takes it."""


def describe_start(eos: Eos, closure: Closure, rho0: Array, T0: Array) -> Start:
    """Evaluate the EOS and the closure at (rho0, T0). An unstable state counts as untrusted."""
    with np.errstate(all="ignore"):
        state = eos.state(rho0, T0)
        m, W, a = closure.fields(rho0, state)
        unit = state.P / rho0
        for_trace = np.stack([np.log(rho0), np.log(T0), np.log(unit), (W + closure.lift * a) / unit], axis=-1)
        physical = (state.chi_rho > 0) & (W > 0) & (a > 0) & np.isfinite(for_trace).all(axis=-1)
        return Start(eos.trusted(rho0, T0) & physical, m, state.chi_rho * unit, unit, state.gamma1, for_trace)


class Nodes(NamedTuple):
    """The part of a `Lattice` that kernels read."""

    values: Array
    """[rho, T, field]. The dense rows follow the others, and each part has its own margin for stencils."""
    ready: NDArray[np.bool_]
    """[rho, T] by tile: whether every node that the tile's cells need is filled."""
    per_ln_rho: float
    per_ln_T: float
    dense_row: int
    """The row of the dense part that lies at `LOG_RHO_DENSE`."""


class Lattice:
    """The fields of one EOS under one closure. `refinement` divides both steps, to measure their error."""

    def __init__(self, eos: Eos, closure: Closure, refinement: int = 1) -> None:
        self.eos, self.closure = eos, closure
        step = LOG_RHO_STEP / refinement
        dense_step = step / DENSE_DIVISIONS
        dilute = _axis(LOG_RHO_RANGE[0], LOG_RHO_DENSE + _ABOVE * step, step)
        dense = _axis(LOG_RHO_DENSE - _BELOW * dense_step, LOG_RHO_RANGE[1], dense_step)
        self._rho = 10 ** np.concatenate([dilute, dense])
        self._T = 10 ** _axis(*LOG_T_RANGE, LOG_T_STEP / refinement)
        shape = len(self._rho), len(self._T)
        self._filled = np.zeros(shape, np.bool_)
        self.nodes = Nodes(
            values=np.empty((*shape, _FIELDS)),
            ready=np.zeros((shape[0] // _TILE_RHO + 1, shape[1] // _TILE_T + 1), np.bool_),
            per_ln_rho=refinement / (LOG_RHO_STEP * _LN10),
            per_ln_T=refinement / (LOG_T_STEP * _LN10),
            dense_row=len(dilute) + _BELOW,
        )

    def fill(self, tiles: NDArray[np.intp]) -> None:
        """Make some tiles ready. They are flat indices of `Nodes.ready`, and may repeat."""
        tiles = np.unique(tiles)
        corners = np.unravel_index(tiles[:, None], self.nodes.ready.shape) * _TILE_SHAPE
        wanted = np.ravel_multi_index(tuple(corners + _TILE_NODES), self._filled.shape, mode="clip")
        i, j = np.unravel_index(np.unique(wanted[~self._filled.take(wanted)]), self._filled.shape)
        rho, T = self._rho[i], self._T[j]
        with np.errstate(all="ignore"):  # an unphysical state becomes NaN, which ends a path
            logs = np.log(self.closure.fields(rho, self.eos.state(rho, T)))
        self.nodes.values[i, j] = np.column_stack([*logs, self.eos.trusted(rho, T)])
        self._filled[i, j] = True
        self.nodes.ready.put(tiles, True)


@lru_cache(maxsize=2)
def shared_lattice(eos: Eos, closure: Closure) -> Lattice:
    """A lattice that later calls go on filling."""
    return Lattice(eos, closure)


def _axis(low: float, high: float, step: float) -> Array:
    return low + step * np.arange(round((high - low) / step) + 1)


@inlined
def _position(nodes: Nodes, ln_rho: Lanes, ln_T: Lanes) -> tuple[Lanes, Lanes]:
    """The row and column of a point, with their fractions. The row is -1 unless a whole stencil fits."""
    dense = nodes.dense_row + (ln_rho - LOG_RHO_DENSE * _LN10) * nodes.per_ln_rho * DENSE_DIVISIONS
    u = where(ln_rho >= LOG_RHO_DENSE * _LN10, dense, (ln_rho - LOG_RHO_RANGE[0] * _LN10) * nodes.per_ln_rho)
    v = (ln_T - LOG_T_RANGE[0] * _LN10) * nodes.per_ln_T
    rows, columns, _ = nodes.values.shape
    return where((u >= _BELOW) & (u < rows - _ABOVE) & (v >= _BELOW) & (v < columns - _ABOVE), u, -1), v


@inlined
def _has_tile(nodes: Nodes, i: int, j: int, lane: int, wanted: LaneArray) -> bool:
    """Whether a cell can be sampled yet. If not, that lane of wanted[0] names its tile."""
    row, column = i // _TILE_RHO, j // _TILE_T
    ready = nodes.ready[row, column]
    if not ready:
        set_lane(wanted, 0, lane, row * nodes.ready.shape[1] + column)
    return ready


@subroutine
def is_trusted(nodes: Nodes, ln_rho: Lanes, ln_T: Lanes, wanted: LaneArray) -> Mask:
    """Whether the EOS is trusted at the nearest node, if there is one. A lane may want a tile first."""
    place, trusted = lane_array(2), lane_array(1)
    place[0], place[1] = _position(nodes, ln_rho, ln_T)
    trusted[0] = 1.0
    for lane in range(LANES):
        u, v = get_lane(place, 0, lane), get_lane(place, 1, lane)
        if u > 0 and _has_tile(nodes, int(u), int(v), lane, wanted):
            set_lane(trusted, 0, lane, nodes.values[int(u + 0.5), int(v + 0.5), _TRUSTED])
    return trusted[0] > 0


@subroutine
def _quintic(t: Lanes, scale: Lanes, out: LaneArray) -> None:
    """Set the Lagrange weights at `t` of the nodes at -2, ..., 3, and then their slopes times `scale`."""
    a, b, c, d, e, f = t + 2, t + 1, t, t - 1, t - 2, t - 3
    ab, cd, ef = a * b, c * d, e * f
    # A weight is one factor of its own pair times the other two pairs.
    others = cd * ef, ab * ef, ab * cd
    slopes = (c + d) * ef + cd * (e + f), (a + b) * ef + ab * (e + f), (a + b) * cd + ab * (c + d)
    partners = b, a, d, c, f, e
    for node in range(6):
        rest, partner = others[node // 2], partners[node]
        out[node] = _LAGRANGE[node] * partner * rest
        out[6 + node] = _LAGRANGE[node] * scale * (rest + partner * slopes[node // 2])


@inlined
def _six(array: LaneArray, first: int, lane: int) -> tuple[float, ...]:
    return (
        get_lane(array, first, lane),
        get_lane(array, first + 1, lane),
        get_lane(array, first + 2, lane),
        get_lane(array, first + 3, lane),
        get_lane(array, first + 4, lane),
        get_lane(array, first + 5, lane),
    )


@subroutine
def sample(nodes: Nodes, ln_rho: Lanes, ln_T: Lanes, wanted: LaneArray, out: LaneArray) -> None:
    """Set the fields and their derivatives. They are NaN off the lattice, and where a lane wants a tile."""
    u, v = _position(nodes, ln_rho, ln_T)
    cell, in_rho, in_T = lane_array(2), lane_array(12), lane_array(12)
    cell[0], cell[1] = floor(u), floor(v)
    _quintic(u - cell[0], nodes.per_ln_rho * where(u >= nodes.dense_row, DENSE_DIVISIONS, 1), in_rho)
    _quintic(v - cell[1], lanes(nodes.per_ln_T), in_T)
    for k in range(SAMPLED):
        out[k] = math.nan
    for lane in range(LANES):
        if get_lane(cell, 0, lane) < 0:
            continue
        i, j = int(get_lane(cell, 0, lane)), int(get_lane(cell, 1, lane))
        if not _has_tile(nodes, i, j, lane, wanted):
            continue
        weights, slopes = _six(in_T, 0, lane), _six(in_T, 6, lane)
        values, value, by_rho, by_T = nodes.values, ZEROS, ZEROS, ZEROS
        for a in range(6):
            first = ((i - _BELOW + a) * values.shape[1] + j - _BELOW) * _FIELDS
            weight, slope = get_lane(in_rho, a, lane), get_lane(in_rho, 6 + a, lane)
            value = add_rows(value, weight, values, first, _FIELDS, weights)
            by_rho = add_rows(by_rho, slope, values, first, _FIELDS, weights)
            by_T = add_rows(by_T, weight, values, first, _FIELDS, slopes)
        for field in range(_TRUSTED):
            set_lane(out, field, lane, value[field])
            set_lane(out, BY_RHO + field, lane, by_rho[field])
            set_lane(out, BY_T + field, lane, by_T[field])
