"""Where points lie in a table, and the weights of the nodes around them.

On each axis the interpolant is the Hermite cubic whose slope at a node is that of the parabola through the
node and its two neighbours. So it is exact at the nodes, continuous in value and slope, and four nodes wide.

Points come as an array [5, n] of Z, X, log rho0, log T0, and kappa or dphi. They are taken a block at a time,
in one short loop after another, which lets the processor work on several points at once.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lookup.base import Array
from lookup.kernels import ZEROS, Four, add_rows, inlined, kernel, subroutine
from lookup.kernels.lanes import LANES, load, log10, store

AT_Z, AT_X, AT_RHO, AT_T, AT_HEIGHT = range(5)

SLACK = 1e-6
"""How far past an edge, in an axis's own units, a point still counts as on it: inputs get rounded."""

BLOCK = 256
WIDTH = 4

Guide = NDArray[np.int32]
Order = NDArray[np.uint32]

_POINTS_PER_TILE = 128
_BINS = 8192
_START, _PER_WIDTH, _FIRST, _PER_BIN, _CUBICS = range(5)
_HERMITE = np.array([[1, 0, -3, 2], [0, 0, 3, -2], [0, 1, -2, 1], [0, 0, -1, 1]])


def pack(rho0: ArrayLike, T0: ArrayLike, height: ArrayLike, X: ArrayLike, Z: ArrayLike) -> Array:
    """Points for the kernels, from scalars and 1-D arrays. What has no log is refused later, by name."""
    count = np.broadcast(rho0, T0, height, X, Z).size
    flat = np.empty(5 * count + LANES)
    points = flat[: 5 * count].reshape(5, count)
    points[AT_RHO], points[AT_T] = rho0, T0
    _take_logs(flat, AT_RHO * count, AT_HEIGHT * count)
    points[AT_Z], points[AT_X], points[AT_HEIGHT] = Z, X, height
    return points


@kernel
def _take_logs(values: Array, start: int, stop: int) -> None:
    """In place, and spoiling up to `LANES` values past `stop`."""
    for n in range(start, stop, LANES):
        store(values, n, log10(load(values, n)))


def prepare(axes: Sequence[Array]) -> tuple[Array, Guide]:
    """The numbers that describe each cell [axis, cell, :], and a cell to search from [axis, even bin]."""
    cells = np.zeros((len(axes), max(map(len, axes)) + 1, _CUBICS + WIDTH**2))
    cells[..., _START] = np.inf
    guide = np.zeros((len(axes), _BINS + 1), np.int32)
    for axis, rows, bins in zip(axes, cells, guide, strict=True):
        count = len(axis) - 1
        if count == 0:
            rows[0, _START], rows[0, _CUBICS] = axis[0], 1
            continue
        rows[:count, _START], rows[:count, _PER_WIDTH] = axis[:-1], 1 / np.diff(axis)
        rows[:count, _FIRST], cubics = _cubics(axis)
        padded = np.pad(cubics, [(0, 0), (0, WIDTH - cubics.shape[1]), (0, 0)])
        rows[:count, _CUBICS:] = padded.swapaxes(1, 2).reshape(count, -1)
        rows[0, _PER_BIN] = _BINS / (axis[-1] - axis[0])
        bins[:] = np.searchsorted(axis[1:-1], np.linspace(axis[0], axis[-1], _BINS + 1))
    return cells, guide


def node_weights(axis: Array, x: float) -> Array:
    """The weight of every node at one point, which is first clamped to the axis."""
    if len(axis) == 1:
        return np.ones(1)
    cell = np.searchsorted(axis[1:-1], x)
    t = np.clip((x - axis[cell]) / (axis[cell + 1] - axis[cell]), 0, 1)
    first, cubics = (values[cell] for values in _cubics(axis))
    weights = np.zeros(len(axis))
    weights[first : first + len(cubics)] = cubics @ t ** np.arange(4)
    return weights


def largest_gain(cells: Array, axis: int) -> float:
    """A bound on the sum of the sizes of the weights: their most at 17 places in each cell, and a margin."""
    powers = np.vander(np.linspace(0, 1, 17), WIDTH, increasing=True)
    return 1.02 * float(abs(powers @ cells[axis, :, _CUBICS:].reshape(-1, WIDTH, WIDTH)).sum(axis=-1).max())


def _cubics(axis: Array) -> tuple[NDArray[np.intp], Array]:
    """The first node of each cell's stencil, and the weights as cubics [cell, node, power]."""
    width, cell = min(WIDTH, len(axis)), np.arange(len(axis) - 1)
    first = np.clip(cell - 1, 0, len(axis) - width)
    # A stencil's nodes differ modulo its width, so that many unit responses serve the whole axis.
    values = np.eye(width)[np.arange(len(axis)) % width]
    slopes = np.gradient(values, axis, axis=0, edge_order=2 if width > 2 else 1)
    step = np.diff(axis)[:, None]
    cubics = np.stack([values[:-1], values[1:], step * slopes[:-1], step * slopes[1:]], axis=-1) @ _HERMITE
    return first, cubics[cell[:, None], (first[:, None] + np.arange(width)) % width]


@kernel
def nearby_order(points: Array, limits: Array) -> Order:
    """An order in which points find most of their nodes in the processor's cache.

    It is a counting sort into tiles of log rho0 and log T0.
    """
    side = 1 + int(math.sqrt(points.shape[1] / _POINTS_PER_TILE))
    tile, order = np.empty(points.shape[1], np.uint32), np.empty(points.shape[1], np.uint32)
    start = np.empty(side * side + 1, np.uint32)
    fill(tile, 0), fill(start, 0)
    for axis in range(AT_RHO, AT_HEIGHT):
        low, scale = limits[axis, 0], side / (limits[axis, 1] - limits[axis, 0])
        for n in range(len(tile)):
            place = (points[axis, n] - low) * scale
            tile[n] = tile[n] * side + np.int32(min(place, side - 1.0) if place > 0 else 0.0)
    for n in range(len(tile)):
        start[tile[n] + np.uint32(1)] += 1
    for k in range(side * side):
        start[k + 1] += start[k]
    for n in range(len(tile)):
        order[start[tile[n]]] = n
        start[tile[n]] += 1
    return order


class Places(NamedTuple):
    """Of each point of a block."""

    trusted: NDArray[np.bool_]
    corner: NDArray[np.intp]
    """The flat index, in a field [Z, X, rho, T], of the first node of the stencil."""
    weights: Array
    """[axis, point, node], flattened."""
    cell: NDArray[np.uint64]
    t: Array
    """The cell, and how far across it the point is, on the axis that was searched last."""


@kernel
def empty_places() -> Places:
    trusted, corner, cell = np.empty(BLOCK, np.bool_), np.empty(BLOCK, np.intp), np.empty(BLOCK, np.uint64)
    weights = np.empty(4 * BLOCK * WIDTH)
    fill(weights, 1.0)
    return Places(trusted, corner, weights, cell, np.empty(BLOCK))


@subroutine
def fill(array: np.ndarray, value: float) -> None:
    """`np.zeros` and `np.ones` would add a second to the compilation."""
    for i in range(len(array)):
        array[i] = value


@inlined
def locate(
    cells: Array,
    guide: Guide,
    limits: Array,
    edges: Array,
    field: Array,
    points: Array,
    block: Order,
    out: Places,
) -> None:
    """Fill `out` for the points that `block` lists. Each is first clamped to the axes."""
    trusted, corner, weights, cell, t = out
    count = len(block)
    for n in range(count):
        trusted[n], corner[n] = True, 0
    for axis in range(4):
        low, high, length = limits[axis, 0], limits[axis, 1], field.shape[axis]
        if length == 1:
            continue
        for n in range(count):
            t[n] = points[axis, block[n]]
        for n in range(count):
            t[n] = min(t[n], high) if t[n] > low else low
        _find_cells(cells, guide, axis, t, count, cell)
        for n in range(count):
            first, t[n], w = _stencil(cells, axis, cell[n], t[n])
            corner[n] = corner[n] * length + first
            _set_four(weights, axis * BLOCK + n, w)
    if field.shape[AT_T] > 1:
        for n in range(count):
            left, right, log_rho = cell[n], cell[n] + np.uint64(1), points[AT_RHO, block[n]]
            least = edges[0, left] + t[n] * (edges[0, right] - edges[0, left])
            most = edges[1, left] + t[n] * (edges[1, right] - edges[1, left])
            trusted[n] = (log_rho >= least - SLACK) & (log_rho <= most + SLACK)


@subroutine
def blank_off_axis(limits: Array, points: Array, values: Array) -> None:
    """Make the value NaN at each point that lies past the end of an axis."""
    for axis in range(4):
        low, high = limits[axis, 0] - SLACK, limits[axis, 1] + SLACK
        for n in range(len(values)):
            values[n] = values[n] if (points[axis, n] >= low) & (points[axis, n] <= high) else np.nan


@inlined
def _find_cells(cells: Array, guide: Guide, axis: int, x: Array, count: int, out: NDArray[np.uint64]) -> None:
    """Those of the first `count` points, which lie on the axis."""
    start, per_bin, one = cells[axis, 0, _START], cells[axis, 0, _PER_BIN], np.uint64(1)
    for n in range(count):
        cell = np.uint64(guide[axis, np.uint32(np.int32((x[n] - start) * per_bin))])
        while x[n] > cells[axis, cell + one, _START]:
            cell += one
        out[n] = cell


@inlined
def _stencil(cells: Array, axis: int, cell: np.uint64, x: float) -> tuple[int, float, Four]:
    """Its first node, how far across the cell x is, and the weights: zero past the end of a short axis."""
    t = (x - cells[axis, cell, _START]) * cells[axis, cell, _PER_WIDTH]
    start = (axis * cells.shape[1] + np.int64(cell)) * cells.shape[2] + _CUBICS
    weights = add_rows(ZEROS, 1.0, cells, start, WIDTH, (1.0, t, t * t, t * t * t))
    return int(cells[axis, cell, _FIRST]), t, weights


@inlined
def weights_of(places: Places, n: int, axis: int) -> Four:
    """The compiler knows the length of a flat array's rows. An unsigned index needs no test of its sign."""
    flat, k = places.weights, (axis * BLOCK + n) * WIDTH
    return flat[np.uint64(k)], flat[np.uint64(k + 1)], flat[np.uint64(k + 2)], flat[np.uint64(k + 3)]


@inlined
def share_of(places: Places, n: int, a: int, b: int) -> float:
    """The weight of node `a` in Z and node `b` in X of a point's stencil."""
    of_Z, of_X = (AT_Z * BLOCK + n) * WIDTH + a, (AT_X * BLOCK + n) * WIDTH + b
    return float(places.weights[np.uint64(of_Z)] * places.weights[np.uint64(of_X)])


@inlined
def _set_four(flat: Array, row: int, values: Four) -> None:
    k = row * WIDTH
    flat[np.uint64(k)], flat[np.uint64(k + 1)], flat[np.uint64(k + 2)], flat[np.uint64(k + 3)] = values
