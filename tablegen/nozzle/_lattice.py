"""A closure's fields on a fixed lattice in (ln rho, ln T), filled in where paths go.

The lattice is all that the compiled solver sees of an EOS, so any Python object can be one. It holds logs,
which makes it exact for an ideal gas, and is read with local quintics, so that no result depends on which
other tiles happen to be filled.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array
from lookup.kernels import inlined
from tablegen.eos import Eos
from tablegen.nozzle._closures import Closure

LOG_RHO_RANGE = (-46.0, 8.0)
LOG_T_RANGE = (0.0, 10.0)
LOG_RHO_STEP = 0.1
LOG_T_STEP = 0.01
LOG_RHO_DENSE = -1.2
DENSE_DIVISIONS = 8
"""Above `LOG_RHO_DENSE` the step in rho is this many times finer: pressure ionisation has narrow features."""

LN_M, LN_W, LN_A, TRUSTED = range(4)

_LN10 = math.log(10)
_TILE_RHO, _TILE_T = 4, 12
_BELOW, _ABOVE = 2, 3  # nodes of the stencil on each side of a cell's first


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
        self._log_rho = np.concatenate([dilute, dense])
        self._log_T = _axis(*LOG_T_RANGE, LOG_T_STEP / refinement)
        shape = len(self._log_rho), len(self._log_T)
        self._filled = np.zeros(shape, np.bool_)
        self.nodes = Nodes(
            values=np.empty((*shape, 4)),
            ready=np.zeros((shape[0] // _TILE_RHO + 1, shape[1] // _TILE_T + 1), np.bool_),
            per_ln_rho=refinement / (LOG_RHO_STEP * _LN10),
            per_ln_T=refinement / (LOG_T_STEP * _LN10),
            dense_row=len(dilute) + _BELOW,
        )

    def fill(self, point: Array, reach: int = 0) -> None:
        """Make ready the tile that holds a point (ln rho, ln T), and `reach` more on each side."""
        u, v = _position(self.nodes, *point)
        tiles_rho, rows = _span(int(u), _TILE_RHO, reach)
        tiles_T, columns = _span(int(v), _TILE_T, reach)
        i, j = np.nonzero(~self._filled[rows, columns])
        i, j = i + rows.start, j + columns.start
        rho, T = 10 ** self._log_rho[i], 10 ** self._log_T[j]
        with np.errstate(all="ignore"):  # an unphysical state becomes NaN, which ends a path
            logs = np.log(self.closure.fields(rho, self.eos.state(rho, T)))
        self.nodes.values[i, j, :TRUSTED] = logs.T
        self.nodes.values[i, j, TRUSTED] = self.eos.trusted(rho, T)
        self._filled[rows, columns] = True
        self.nodes.ready[tiles_rho, tiles_T] = True


@lru_cache(maxsize=2)
def shared_lattice(eos: Eos, closure: Closure) -> Lattice:
    """A lattice that later calls go on filling."""
    return Lattice(eos, closure)


def _axis(low: float, high: float, step: float) -> Array:
    return low + step * np.arange(round((high - low) / step) + 1)


def _span(cell: int, size: int, reach: int) -> tuple[slice, slice]:
    """The tiles within `reach` of a cell's own, and the nodes that their stencils use."""
    first, end = max(cell // size - reach, 0), cell // size + reach + 1
    return slice(first, end), slice(max(first * size - _BELOW, 0), end * size + _ABOVE)


@inlined
def _position(nodes: Nodes, ln_rho: float, ln_T: float) -> tuple[float, float]:
    """The row and column of a point, with their fractions."""
    v = (ln_T - LOG_T_RANGE[0] * _LN10) * nodes.per_ln_T
    if ln_rho >= LOG_RHO_DENSE * _LN10:
        return nodes.dense_row + (ln_rho - LOG_RHO_DENSE * _LN10) * nodes.per_ln_rho * DENSE_DIVISIONS, v
    return (ln_rho - LOG_RHO_RANGE[0] * _LN10) * nodes.per_ln_rho, v


@inlined
def covers(nodes: Nodes, ln_rho: float, ln_T: float) -> bool:
    """Whether a whole stencil fits around the point. False for NaN."""
    u, v = _position(nodes, ln_rho, ln_T)
    return _BELOW <= u < nodes.values.shape[0] - _ABOVE and _BELOW <= v < nodes.values.shape[1] - _ABOVE


@inlined
def is_ready(nodes: Nodes, ln_rho: float, ln_T: float) -> bool:
    """Whether a covered point can be sampled yet."""
    u, v = _position(nodes, ln_rho, ln_T)
    return nodes.ready[int(u) // _TILE_RHO, int(v) // _TILE_T]


@inlined
def is_trusted(nodes: Nodes, ln_rho: float, ln_T: float) -> bool:
    """Whether the EOS is trusted at the nearest node, or that node is yet to be seen."""
    if not (covers(nodes, ln_rho, ln_T) and is_ready(nodes, ln_rho, ln_T)):
        return True
    u, v = _position(nodes, ln_rho, ln_T)
    return nodes.values[int(u + 0.5), int(v + 0.5), TRUSTED] > 0


Six = tuple[float, float, float, float, float, float]


@inlined
def _quintic(t: float) -> tuple[Six, Six]:
    """Lagrange weights of the nodes at -2, ..., 3 for a point at `t`, and their slopes."""
    a, b, c, d, e, f = t + 2, t + 1, t, t - 1, t - 2, t - 3
    ab, cd, ef = a * b, c * d, e * f
    # A weight is one factor of its own pair times the other two pairs.
    left, middle, right = cd * ef, ab * ef, ab * cd
    d_left = (c + d) * ef + cd * (e + f)
    d_middle = (a + b) * ef + ab * (e + f)
    d_right = (a + b) * cd + ab * (c + d)
    k0, k1, k2 = 1 / 120, 1 / 24, 1 / 12
    weights = (
        -k0 * b * left,
        k1 * a * left,
        -k2 * d * middle,
        k2 * c * middle,
        -k1 * f * right,
        k0 * e * right,
    )
    slopes = (
        -k0 * (left + b * d_left),
        k1 * (left + a * d_left),
        -k2 * (middle + d * d_middle),
        k2 * (middle + c * d_middle),
        -k1 * (right + f * d_right),
        k0 * (right + e * d_right),
    )
    return weights, slopes


@inlined
def sample(nodes: Nodes, field: int, ln_rho: float, ln_T: float) -> tuple[float, float, float]:
    """A field at a ready point, with its derivatives by ln rho and ln T."""
    u, v = _position(nodes, ln_rho, ln_T)
    i, j = int(u), int(v)
    weight_rho, slope_rho = _quintic(u - i)
    weight_T, slope_T = _quintic(v - j)
    value = by_rho = by_T = 0.0
    for a in range(6):
        row = row_by_T = 0.0
        for b in range(6):
            # Unsigned indices spare numba its test for negative ones.
            node = nodes.values[np.uint64(i - _BELOW + a), np.uint64(j - _BELOW + b), field]
            row += weight_T[b] * node
            row_by_T += slope_T[b] * node
        value += weight_rho[a] * row
        by_rho += slope_rho[a] * row
        by_T += weight_rho[a] * row_by_T
    per_ln_rho = nodes.per_ln_rho * (DENSE_DIVISIONS if i >= nodes.dense_row else 1)
    return value, by_rho * per_ln_rho, by_T * nodes.per_ln_T
