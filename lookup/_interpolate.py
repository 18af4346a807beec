"""Compiled interpolation in a table. The Fortran reader does the same sums.

Points come as an array [5, n] of Z, X, log rho0, log T0, and kappa or dphi. Each kernel gives NaN for a point
that the table does not cover.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lookup._inputs import Array
from lookup._jit import inlined, kernel
from lookup._layout import S_B2, S_SCALE
from lookup._stencil import WIDTH, Four, find_cell, stencil

AT_Z, AT_X, AT_RHO, AT_T, AT_HEIGHT = range(5)

SLACK = 1e-6
"""How far past an edge, in an axis's own units, a point still counts as on it: inputs get rounded."""

TAIL_POWER = 3
"""Past kappa_ref the flux falls as (kappa_end - kappa)^3, as that of a monatomic ideal gas does."""

_LN10 = math.log(10)
_S_B = math.sqrt(S_B2)
_END_SLOPE = (1 + 1 / math.sqrt(S_B2 - 1)) / (2 * S_SCALE)  # ds / d(kappa / kappa_ref) at s = 1

Guide = NDArray[np.int32]
Stencil = tuple[int, Four]
Place = tuple[Stencil, Stencil, Stencil, Stencil]


@inlined
def _on_axis(cells: Array, guide: Guide, limits: Array, axis: int, x: float) -> tuple[bool, int, float]:
    low, high = limits[axis, 0], limits[axis, 1]
    inside = low - SLACK <= x <= high + SLACK
    cell, t = find_cell(cells, guide, axis, min(max(x, low), high) if inside else low)
    return inside, cell, t


@inlined
def _locate(
    cells: Array, guide: Guide, limits: Array, edges: Array, points: Array, n: int
) -> tuple[bool, Place]:
    """Whether a point is covered, and its stencils."""
    z_inside, iz, tz = _on_axis(cells, guide, limits, AT_Z, points[AT_Z, n])
    x_inside, ix, tx = _on_axis(cells, guide, limits, AT_X, points[AT_X, n])
    rho_inside, i, u = _on_axis(cells, guide, limits, AT_RHO, points[AT_RHO, n])
    T_inside, j, v = _on_axis(cells, guide, limits, AT_T, points[AT_T, n])
    low = edges[0, j] + v * (edges[0, j + 1] - edges[0, j])
    high = edges[1, j] + v * (edges[1, j + 1] - edges[1, j])
    covered = z_inside & x_inside & rho_inside & T_inside & (low - SLACK <= points[AT_RHO, n] <= high + SLACK)
    z, x = stencil(cells, AT_Z, iz, tz), stencil(cells, AT_X, ix, tx)
    return covered, (z, x, stencil(cells, AT_RHO, i, u), stencil(cells, AT_T, j, v))


@inlined
def _field(field: Array, place: Place) -> float:
    """A field [Z, X, rho, T] at a place."""
    (iz, wz), (ix, wx), (i, wr), (j, wt) = place
    total = 0.0
    for a in range(min(field.shape[0], WIDTH)):
        for b in range(min(field.shape[1], WIDTH)):
            plane = 0.0
            for c in range(WIDTH):
                row = 0.0
                for d in range(WIDTH):
                    row += (
                        wt[d]
                        * field[np.uint64(iz + a), np.uint64(ix + b), np.uint64(i + c), np.uint64(j + d)]
                    )
                plane += wr[c] * row
            total += wz[a] * wx[b] * plane
    return total


@inlined
def _four_along_s(log_flux: Array, place: Place, k: int) -> Four:
    """The log flux at a place, at the nodes of s from `k` on."""
    (iz, wz), (ix, wx), (i, wr), (j, wt) = place
    k0, k1, k2, k3 = np.uint64(k), np.uint64(k + 1), np.uint64(k + 2), np.uint64(k + 3)
    f0 = f1 = f2 = f3 = 0.0
    for a in range(min(log_flux.shape[0], WIDTH)):
        for b in range(min(log_flux.shape[1], WIDTH)):
            for c in range(WIDTH):
                g0 = g1 = g2 = g3 = 0.0
                for d in range(WIDTH):
                    node = np.uint64(iz + a), np.uint64(ix + b), np.uint64(i + c), np.uint64(j + d)
                    g0 += wt[d] * log_flux[(*node, k0)]
                    g1 += wt[d] * log_flux[(*node, k1)]
                    g2 += wt[d] * log_flux[(*node, k2)]
                    g3 += wt[d] * log_flux[(*node, k3)]
                weight = wz[a] * wx[b] * wr[c]
                f0, f1, f2, f3 = f0 + weight * g0, f1 + weight * g1, f2 + weight * g2, f3 + weight * g3
    return f0, f1, f2, f3


@inlined
def _falling_four(log_flux: Array, place: Place, k: int, last_flat: int) -> Four:
    """Like `_four_along_s`, with each node before `last_flat` raised to the highest up to that one.

    A capped v0 is flat in kappa, and there a cubic across the other axes can make it rise.
    """
    if k >= last_flat:
        return _four_along_s(log_flux, place, k)
    highest = f0 = f1 = f2 = f3 = -math.inf
    for first in range(k + (last_flat - k) // WIDTH * WIDTH, k - 1, -WIDTH):
        f0, f1, f2, f3 = _four_along_s(log_flux, place, first)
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
    return (math.sqrt(fraction) + _S_B - math.sqrt(S_B2 - fraction)) * (1 / S_SCALE)


@inlined
def _log_flux(log_flux: Array, place: Place, fraction: float, last_flat: int) -> float:
    """The log flux at kappa / kappa_ref = `fraction`."""
    steps = log_flux.shape[4] - 1
    position = _s_of(min(fraction, 1.0)) * steps
    cell = min(int(position), steps - 1)
    f0, f1, f2, f3 = _falling_four(log_flux, place, min(max(cell - 1, 0), steps - 3), last_flat)
    if cell == 0:
        f0, f1, f2, f3 = 2 * f0 - f1, f0, f1, f2
    elif cell == steps - 1:
        f0, f1, f2, f3 = f1, f2, f3, 2 * f3 - f2
    step = f2 - f1
    if fraction > 1:
        used = -_LN10 * min(step, -1e-3) * steps * _END_SLOPE * (fraction - 1) / TAIL_POWER
        return f2 + TAIL_POWER * math.log10(1 - used) if used < 1 else -math.inf
    t, left, right = position - cell, _harmonic(f1 - f0, step), _harmonic(step, f3 - f2)
    return f1 + t * (left + t * (3 * step - 2 * left - right + t * (left + right - 2 * step)))


@kernel
def interpolate_field(
    cells: Array, guide: Guide, limits: Array, edges: Array, field: Array, points: Array
) -> Array:
    """A field [Z, X, rho, T] at each point."""
    values = np.empty(points.shape[1])
    for n in range(len(values)):
        covered, place = _locate(cells, guide, limits, edges, points, n)
        values[n] = _field(field, place) if covered else math.nan
    return values


@kernel
def interpolate_flux(
    cells: Array, guide: Guide, limits: Array, edges: Array, log_ref: Array, log_flux: Array, points: Array
) -> Array:
    """ln F at each point. `log_ref` is the log of the kappa, or of the dphi, at which s = 1."""
    values = np.empty(points.shape[1])
    last_flat = log_flux.shape[4] // 4
    for n in range(len(values)):
        covered, place = _locate(cells, guide, limits, edges, points, n)
        values[n] = math.nan
        if covered and points[AT_HEIGHT, n] >= 0:
            fraction = points[AT_HEIGHT, n] * math.exp(-_LN10 * _field(log_ref, place))
            values[n] = _LN10 * _log_flux(log_flux, place, fraction, last_flat)
    return values
