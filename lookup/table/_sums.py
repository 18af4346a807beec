"""Compiled interpolation in a table. The Fortran reader does the same sums.

Points come as an array [5, n] of Z, X, log rho0, log T0, and kappa or dphi. Each kernel gives NaN for a point
that the table does not cover.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array
from lookup.formats import S_B2, S_SCALE
from lookup.kernels import ZEROS, Four, add_rows, ieee, inlined, kernel
from lookup.table._stencil import WIDTH, find_cell, stencil

AT_Z, AT_X, AT_RHO, AT_T, AT_HEIGHT = range(5)

SLACK = 1e-6
"""How far past an edge, in an axis's own units, a point still counts as on it: inputs get rounded."""

TAIL_POWER = 3
"""Past kappa_ref the flux falls as (kappa_end - kappa)^3, as that of a monatomic ideal gas does."""

_BLOCK = 256
_LN10 = math.log(10)
_S_B = math.sqrt(S_B2)
_END_SLOPE = (1 + 1 / math.sqrt(S_B2 - 1)) / (2 * S_SCALE)  # ds / d(kappa / kappa_ref) at s = 1

Guide = NDArray[np.int32]
Floats = NDArray[np.floating]


class _Places(NamedTuple):
    """Where each point of a block lies."""

    covered: NDArray[np.bool_]
    corner: NDArray[np.intp]
    """The flat index, in a field [Z, X, rho, T], of the first node of the stencil."""
    weights: Array
    """[point, axis, node]"""


@kernel
def _empty_places() -> _Places:
    return _Places(np.empty(_BLOCK, np.bool_), np.empty(_BLOCK, np.intp), np.ones((_BLOCK, 4, WIDTH)))


@inlined
def _locate(
    cells: Array,
    guide: Guide,
    limits: Array,
    edges: Array,
    field: Array,
    points: Array,
    block: range,
    out: _Places,
) -> None:
    """Fill `out` for a block of points. Those that are not covered get a stencil that is safe to read."""
    covered, corner, weights = out
    covered[:], corner[:] = True, 0
    for axis in range(4):
        low, high, length = limits[axis, 0], limits[axis, 1], field.shape[axis]
        for i in range(len(block)):
            x = points[axis, np.uint64(block.start + i)]
            covered[np.uint64(i)] &= (x >= low - SLACK) & (x <= high + SLACK)
        if length == 1:
            continue
        for i in range(len(block)):
            n, point = np.uint64(i), np.uint64(block.start + i)
            x = points[axis, point]
            cell, t = find_cell(cells, guide, axis, min(x, high) if x > low else low)
            first, w = stencil(cells, axis, cell, t)
            corner[n] = corner[n] * length + first
            weights[n, axis, 0], weights[n, axis, 1], weights[n, axis, 2], weights[n, axis, 3] = w
            if axis == AT_T:
                j, k, log_rho = np.uint64(cell), np.uint64(cell + 1), points[AT_RHO, point]
                least = edges[0, j] + t * (edges[0, k] - edges[0, j])
                most = edges[1, j] + t * (edges[1, k] - edges[1, j])
                covered[n] &= (log_rho >= least - SLACK) & (log_rho <= most + SLACK)


@inlined
def _weights(places: _Places, n: int, axis: int) -> Four:
    w = places.weights
    return w[n, axis, 0], w[n, axis, 1], w[n, axis, 2], w[n, axis, 3]


@inlined
def _field(field: Array, places: _Places, n: int) -> float:
    """A field [Z, X, rho, T] at a point."""
    nz, nx, nr, nt = field.shape
    wr, wt, along_T = _weights(places, n, AT_RHO), _weights(places, n, AT_T), ZEROS
    if nz == nx == 1:
        along_T = add_rows(along_T, 1.0, field, places.corner[n], nt, wr)
    else:
        for a in range(min(nz, WIDTH)):
            for b in range(min(nx, WIDTH)):
                weight = places.weights[n, AT_Z, a] * places.weights[n, AT_X, b]
                along_T = add_rows(along_T, weight, field, places.corner[n] + (a * nx + b) * nr * nt, nt, wr)
    total = (wt[0] * along_T[0] + wt[1] * along_T[1]) + (wt[2] * along_T[2] + wt[3] * along_T[3])
    return total if places.covered[n] else math.nan


@inlined
def _add_plane(total: Four, weight: float, log_flux: Floats, start: int, wr: Four, wt: Four) -> Four:
    """Add the 4 x 4 nodes in (rho, T) of one composition."""
    _, _, _, nt, ns = log_flux.shape
    for c in range(WIDTH):
        total = add_rows(total, weight * wr[c], log_flux, start + c * nt * ns, ns, wt)
    return total


@inlined
def _four_along_s(log_flux: Floats, places: _Places, n: int, k: int) -> Four:
    """The log flux at a point, at the nodes of s from `k` on."""
    nz, nx, nr, nt, ns = log_flux.shape
    wr, wt, total = _weights(places, n, AT_RHO), _weights(places, n, AT_T), ZEROS
    start = places.corner[n] * ns + k
    if nz == nx == 1:
        return _add_plane(total, 1.0, log_flux, start, wr, wt)
    for a in range(min(nz, WIDTH)):
        for b in range(min(nx, WIDTH)):
            weight = places.weights[n, AT_Z, a] * places.weights[n, AT_X, b]
            total = _add_plane(total, weight, log_flux, start + (a * nx + b) * nr * nt * ns, wr, wt)
    return total


@inlined
def _falling_four(log_flux: Floats, places: _Places, n: int, k: int, last_flat: int) -> Four:
    """Like `_four_along_s`, with each node before `last_flat` raised to the highest up to that one.

    A capped v0 is flat in kappa, and there a cubic across the other axes can make it rise.
    """
    if k >= last_flat:
        return _four_along_s(log_flux, places, n, k)
    highest = f0 = f1 = f2 = f3 = -math.inf
    for first in range(k + (last_flat - k) // WIDTH * WIDTH, k - 1, -WIDTH):
        f0, f1, f2, f3 = _four_along_s(log_flux, places, n, first)
        f3 = max(f3, highest)
        f2 = max(f2, f3) if first + 2 < last_flat else f2
        f1 = max(f1, f2) if first + 1 < last_flat else f1
        highest = f0 = max(f0, f1) if first < last_flat else f0
    return f0, f1, f2, f3


@inlined
def _harmonic(a: float, b: float) -> float:
    """A slope between two steps that cannot make a Hermite cubic overshoot (Fritsch & Butland 1984)."""
    return 2 * a * b / (a + b) if a * b > 0 else 0.0


@inlined
def _s_of(fraction: float) -> float:
    """The inverse of `kappa_fraction`."""
    return (ieee.sqrt(fraction) + _S_B - ieee.sqrt(S_B2 - fraction)) * (1 / S_SCALE)


@inlined
def _along_s(around: Four, steps: int, last_width: float, position: float, fraction: float) -> float:
    """The log flux from the four nodes around `position` = s `steps`. `fraction` is kappa / kappa_ref."""
    f0, f1, f2, f3 = around
    cell = min(int(position), steps - 1)
    if cell == 0:
        start, step = f0, f1 - f0
        left, right = step, _harmonic(step, f2 - f1)
    elif cell < steps - 1:
        start, step = f1, f2 - f1
        left, right = _harmonic(f1 - f0, step), _harmonic(step, f3 - f2)
    else:
        start, step = f2, f3 - f2
        # s is squeezed hard at its end, so the last slope is that of the last cell in kappa.
        by_fraction = step / last_width
        if fraction > 1:
            used = -_LN10 * min(by_fraction, -1e-3) * (fraction - 1) / TAIL_POWER
            return f3 + TAIL_POWER * ieee.log10(1 - used) if used < 1 else -math.inf
        left, right = _harmonic(f2 - f1, step), by_fraction / (steps * _END_SLOPE)
    t = position - cell
    return start + t * (left + t * (3 * step - 2 * left - right + t * (left + right - 2 * step)))


@kernel
def interpolate_field(
    cells: Array, guide: Guide, limits: Array, edges: Array, field: Array, points: Array
) -> Array:
    """A field [Z, X, rho, T] at each point."""
    values, places = np.empty(points.shape[1]), _empty_places()
    for first in range(0, len(values), _BLOCK):
        block = range(first, min(first + _BLOCK, len(values)))
        _locate(cells, guide, limits, edges, field, points, block, places)
        for n in range(len(block)):
            values[first + n] = _field(field, places, n)
    return values


@kernel
def interpolate_flux(
    cells: Array,
    guide: Guide,
    limits: Array,
    edges: Array,
    log_ref: Array,
    log_flux: Floats,
    last_width: float,
    points: Array,
) -> tuple[Array, NDArray[np.bool_]]:
    """ln F at each point, and whether that lies past s = 1.

    `log_ref` is the log of the kappa, or of the dphi, at which s = 1.
    `last_width` is that of the last cell of s, in kappa / kappa_ref.
    """
    values, places = np.empty(points.shape[1]), _empty_places()
    past_end = np.empty(len(values), np.bool_)
    steps, last_flat = log_flux.shape[4] - 1, log_flux.shape[4] // 4
    fraction, position = np.empty(_BLOCK), np.empty(_BLOCK)
    # One short loop after another lets the processor work on several points at once.
    for first in range(0, len(values), _BLOCK):
        block = range(min(_BLOCK, len(values) - first))
        _locate(cells, guide, limits, edges, log_ref, points, range(first, first + len(block)), places)
        for n in block:
            fraction[n] = _field(log_ref, places, n)
        for n in block:
            fraction[n] = points[AT_HEIGHT, first + n] * ieee.exp(-_LN10 * fraction[n])
        for n in block:
            position[n] = _s_of(min(fraction[n], 1.0) if fraction[n] >= 0 else 0.0) * steps
        for n in block:
            node = min(max(int(position[n]) - 1, 0), steps - 3)
            around = _falling_four(log_flux, places, n, node, last_flat)
            log = _along_s(around, steps, last_width, position[n], fraction[n])
            values[first + n] = _LN10 * log if fraction[n] >= 0 else math.nan
            past_end[first + n] = fraction[n] > 1 + SLACK
    return values, past_end
