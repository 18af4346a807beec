"""What a table holds, whichever kind of file it comes from. docs/formats.md describes it.

Its *coverage* is the part in which the EOS is trusted. The nodes beyond that are filled in, so that the edge
does not spoil the inside.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lookup.base import Array, OutOfTableError, Status, UntrustedEosError, as_array, require

AXES = ("Z", "X", "log_rho0", "log_T0", "s")
"""The axes of the flux, slowest first."""

MACH_REF = 1e-4
"""kappa_ref, where the s axis ends, is the kappa at which v0 / c_T0 has fallen to this."""

# With r^2 = kappa / kappa_ref, s is r + sqrt(S_B2) - sqrt(S_B2 - r^2), scaled to end at 1. The log flux is
# nearly linear in s, though it starts as -sqrt(kappa) and plunges towards the end of the flow.
S_B2 = 1.005
S_SCALE = 1 + math.sqrt(S_B2) - math.sqrt(S_B2 - 1)

Indices = NDArray[np.intp]

_REACH = 4
_LEAST_WEIGHT = 0.01
"""A composition with less weight than this sets no limit. With twice this, its limits hold in full."""


def kappa_fraction(s: Array) -> Array:
    """kappa / kappa_ref at points of the s axis."""
    u = s * S_SCALE - math.sqrt(S_B2)
    return np.where(s == 0, 0.0, ((u + np.sqrt(2 * S_B2 - u**2)) / 2) ** 2)


@dataclass(frozen=True, eq=False)
class Layout:
    """The axes of a table, each of them increasing, and how it was made."""

    log_rho0: Array
    log_T0: Array
    s: Array
    """Evenly spaced from 0 to 1."""
    X: Array
    Z: Array
    q: Array
    closure: str
    eos: str
    config: str
    code_version: str
    reference_period_days: float | None = None
    """The period of the full array of rates, if the file has one."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each of `AXES`."""
        return tuple(len(getattr(self, name)) for name in AXES)


def nodes_for(name: str, axis: Array, wanted: ArrayLike | None) -> slice:
    """The part of an axis that gives the same lookups as all of it, over the range of the wanted values."""
    if wanted is None:
        return slice(0, len(axis))
    values = as_array(wanted, name)
    require(np.isfinite(values), values, name, "finite")
    for value in values[(values < axis[0] - 1e-9) | (values > axis[-1] + 1e-9)]:
        raise OutOfTableError(
            f"{name} = {value:g} is outside the table, which has {axis[0]:g} to {axis[-1]:g}"
        )
    first, last = axis.searchsorted(values.min() + 1e-9) - 1, axis.searchsorted(values.max() - 1e-9)
    margin = int(last > first)  # between nodes, the slopes need one more on either side
    return slice(max(int(first) - margin, 0), min(int(last) + margin + 1, len(axis)))


class Block(NamedTuple):
    """The nodes of a table [Z, X, rho, T], or of some rows of one composition [rho, T]. Logs are base 10."""

    log_flux: NDArray[np.float32]
    """[..., s] of F [g/s^3]."""
    status: NDArray[np.int8]
    """[..., s] of `Status`."""
    log_kappa_ref: Array
    log_cT2: Array
    """c_T0^2 [erg/g]."""
    log_m0: Array
    """F / v0 [g/cm/s^2]."""


def empty_block(shape: tuple[int, ...]) -> Block:
    """Zeros, for a flux of that shape. The memory is taken only as it is written."""
    return Block(np.zeros(shape, np.float32), np.zeros(shape, np.int8), *np.zeros((3, *shape[:-1])))


class Contents(NamedTuple):
    """A whole table, ready to interpolate."""

    layout: Layout
    nodes: Block
    """All finite: nodes outside `coverage` hold extrapolations, which only complete stencils."""
    coverage: Array
    """[2, T]: the least and the greatest log rho0 that a lookup may have; NaN where it may have none.

    It is [2, Z, X, T] if the compositions differ in it.
    """
    checksum: str
    """SHA-256 of the HDF5 table's layout and nodes, in hexadecimal."""


def find_coverage(layout: Layout, trusted: NDArray[np.bool_]) -> Array:
    """`Contents.coverage`, from the nodes [Z, X, rho, T] that are trusted."""
    coverage = np.empty((2, *layout.shape[:2], len(layout.log_T0)))
    for iz, ix in np.ndindex(layout.shape[:2]):
        coverage[:, iz, ix] = _of_composition(layout.log_rho0, trusted[iz, ix])
        if np.isnan(coverage[:, iz, ix]).all():
            raise UntrustedEosError(
                "the EOS is trusted in no cell of this grid of log_rho0 and log_T0, "
                f"at X = {layout.X[ix]:g}, Z = {layout.Z[iz]:g}"
            )
    return simplest(coverage)


def simplest(coverage: Array) -> Array:
    """The coverage [2, T] that all compositions share, if they do."""
    each = coverage.reshape(2, -1, coverage.shape[-1])
    first = np.broadcast_to(each[:, :1], each.shape)
    return each[:, 0] if np.array_equal(each, first, equal_nan=True) else coverage


def format_version(coverage: Array) -> int:
    """The oldest that holds the table, so that older readers open what they can."""
    return 1 if coverage.ndim == 2 else 2


def _of_composition(log_rho0: Array, trusted: NDArray[np.bool_]) -> Array:
    """All NaN if no cell is trusted.

    It is one run of densities at each of one run of temperatures. Between temperatures its edge is straight,
    and it is drawn in so that it passes at most one node beyond the trusted ones.
    """
    low, high = np.array([_longest_run(column) for column in trusted.T]).T
    first, last = _longest_run(high > low)
    low, high = low[first : last + 1], high[first : last + 1]
    low, high = -_least_nearby(-low), _least_nearby(high)
    start, end = _longest_run(high > low)
    if end <= start:
        return np.full((2, trusted.shape[1]), np.nan)
    coverage = np.full((2, trusted.shape[1]), np.nan)
    coverage[:, first + start : first + end + 1] = log_rho0[np.array([low, high])[:, start : end + 1]]
    return coverage


def _longest_run(flags: NDArray[np.bool_]) -> tuple[int, int]:
    """The first and last index of the longest run of true flags; (0, -1) if there is none."""
    starts, ends = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts):
        return 0, -1
    longest = np.argmax(ends - starts)
    return int(starts[longest]), int(ends[longest]) - 1


def _least_nearby(index: Indices) -> Indices:
    """Lower each index to at most one above its neighbours."""
    lowered = index.copy()
    lowered[1:] = np.minimum(lowered[1:], index[:-1] + 1)
    lowered[:-1] = np.minimum(lowered[:-1], index[1:] + 1)
    return lowered


def extend_past_coverage(block: Block, layout: Layout, coverage: Array) -> None:
    """Overwrite the untrusted nodes of one composition with extrapolations of the covered ones."""
    covered = np.flatnonzero(~np.isnan(coverage[0]))
    low, high = np.searchsorted(layout.log_rho0, coverage[:, covered])
    fields = block.log_flux, *block[2:]
    untrusted = np.isnan(block.log_kappa_ref)

    row, column = np.nonzero(untrusted[:, covered])
    sources, weights = _extrapolation(layout.log_rho0, row, low[column], high[column])
    for values in fields:
        values[row, covered[column]] = np.einsum("kn,kn...->n...", weights, values[sources, covered[column]])

    untrusted[:, covered] = False
    row, column = np.nonzero(untrusted)
    sources, weights = _extrapolation(layout.log_T0, column, covered[0], covered[-1])
    for values in fields:
        values[row, column] = np.einsum("kn,kn...->n...", weights, values[row, sources])


def _extrapolation(axis: Array, target: Indices, low: Indices, high: Indices) -> tuple[Indices, Array]:
    """The nodes and weights [3, target] of the parabola through the nearer end of the run `low` to `high`.

    With it the cubic's slope at the edge is the one-sided one, as at the end of an axis. No stencil reaches
    further than `_REACH` nodes out, so the values stay level from there on.
    """
    edge, inward = np.where(target > high, high, low), np.where(target > high, -1, 1)
    long_enough = high - low >= 2
    sources = np.array([edge, edge + inward, edge + 2 * inward * long_enough])
    x, (x0, x1, x2) = axis[np.clip(target, edge - _REACH, edge + _REACH)], axis[sources]
    w2 = np.divide((x - x0) * (x - x1), (x2 - x0) * (x2 - x1), out=np.zeros(len(x)), where=long_enough)
    w1 = (x - x0 - w2 * (x2 - x0)) / (x1 - x0)
    return sources, np.array([1 - w1 - w2, w1, w2])


def fill_from_neighbours(nodes: Block, layout: Layout) -> None:
    """Improve on `extend_past_coverage` where the next composition reaches further.

    Lookups between sound compositions have such nodes in their stencils, for the slope in X or Z.
    """
    from scipy.ndimage import distance_transform_edt

    untrusted = nodes.status[..., 0] == Status.UNTRUSTED_EOS
    gap, closest = np.empty(untrusted.shape), {}  # how many nodes away the closest trusted one is, and where
    for cell in np.ndindex(layout.shape[:2]):
        gap[cell], closest[cell] = distance_transform_edt(untrusted[cell], return_indices=True)
    for along, axis in enumerate((layout.Z, layout.X)):
        before = gap.copy()
        for cell, step, count in product(closest, (-1, 1), (3, 2, 1)):
            line = cell[along] + step * np.arange(1, count + 1)
            if not 0 <= line[-1] < len(axis):
                continue
            sources = [(i, cell[1]) if along == 0 else (cell[0], i) for i in line]
            furthest = np.max([before[source] for source in sources], axis=0)
            target = np.nonzero((furthest < gap[cell]) & (furthest <= before[sources[0]] + 1))
            anchor = closest[cell][0][target], closest[cell][1][target]
            weights = np.linalg.solve(
                np.vander(axis[line] - axis[cell[along]], increasing=True).T, np.eye(count)[0]
            )
            for values in (nodes.log_flux, *nodes[2:]):
                guess = np.tensordot(weights, [values[source] for source in sources], 1)
                # What the guess misses at the composition's own edge is carried on, so that there is no step.
                miss = values[cell][anchor] - guess[anchor]
                miss[furthest[anchor] > 1] = 0
                values[cell][target] = guess[target] + miss
            gap[cell][target] = furthest[target]


class TrustedRange:
    """The densities and temperatures that a lookup may have: those trusted at each composition around it."""

    def __init__(self, layout: Layout, coverage: Array) -> None:
        self.is_shared = coverage.ndim == 2
        self._log_T = layout.log_T0
        self._axes = (layout.Z[:1], layout.X[:1]) if self.is_shared else (layout.Z, layout.X)
        coverage = coverage.reshape(2, *map(len, self._axes), -1)
        self.edges, self._ends = np.empty(coverage.shape), np.empty(coverage.shape[:-1])
        """[2, Z, X, T] in log rho, level beyond the covered temperatures; and [2, Z, X] in log T."""
        for index in np.ndindex(coverage.shape[:-1]):
            covered = ~np.isnan(coverage[index])
            self.edges[index] = np.interp(self._log_T, self._log_T[covered], coverage[index][covered])
            self._ends[index] = self._log_T[covered][[0, -1]][index[0]]
        self.widest_edges = np.array([self.edges[0].min(axis=(0, 1)), self.edges[1].max(axis=(0, 1))])
        self.widest_ends = np.array([self._ends[0].min(), self._ends[1].max()])

    def temperatures(self, X: Array, Z: Array) -> Array:
        """The least and the greatest log T0."""
        if self.is_shared:
            return self.widest_ends
        limits = [(weight, self._ends[:, iz, ix]) for weight, iz, ix in self._corners(X, Z)]
        return _narrowest(limits, self.widest_ends[:, None])

    def densities(self, log_T: Array, X: Array, Z: Array) -> Array:
        """The least and the greatest log rho0."""
        widest = np.array([np.interp(log_T, self._log_T, edge) for edge in self.widest_edges])
        if self.is_shared:
            return widest
        j, t = _cell(self._log_T, log_T)
        limits = [
            (weight, (1 - t) * self.edges[:, iz, ix, j] + t * self.edges[:, iz, ix, j + 1])
            for weight, iz, ix in self._corners(X, Z)
        ]
        return _narrowest(limits, widest)

    def _corners(self, X: Array, Z: Array) -> list[tuple[Array, Indices, Indices]]:
        """The bilinear weight and the indices of each."""
        sides = []
        for axis, x in zip(self._axes, (Z, X), strict=True):
            i, t = _cell(axis, x)
            sides.append([(1 - t, i), (t, i + 1)][: len(axis)])
        return [(wz * wx, iz, ix) for (wz, iz), (wx, ix) in product(*sides)]


def _cell(axis: Array, x: Array) -> tuple[Indices, Array]:
    position = np.nan_to_num(np.interp(x, axis, np.arange(len(axis))))
    i = np.minimum(position.astype(np.intp), max(len(axis) - 2, 0))
    return i, position - i


def _narrowest(limits: list[tuple[Array, Array]], widest: Array) -> Array:
    """Each corner's limits fade out with its weight, so that the result is continuous in X and Z."""
    faded = np.array([widest + np.clip(w / _LEAST_WEIGHT - 1, 0, 1) * (own - widest) for w, own in limits])
    return np.array([faded[:, 0].max(axis=0), faded[:, 1].min(axis=0)])
