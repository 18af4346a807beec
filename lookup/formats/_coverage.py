"""The part of a table in which the EOS is trusted, and how its edge is kept from spoiling the inside."""

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array, UntrustedEosError
from lookup.formats._layout import Block, Layout

Indices = NDArray[np.intp]

_REACH = 4


def find_coverage(log_rho0: Array, trusted: NDArray[np.bool_]) -> Array:
    """`Contents.coverage`, from the nodes [rho, T] that are trusted at every composition.

    It is one run of densities at each of one run of temperatures. Between temperatures its edge is straight,
    and it is drawn in so that it passes at most one node beyond the trusted ones.
    """
    low, high = np.array([_longest_run(column) for column in trusted.T]).T
    first, last = _longest_run(high > low)
    low, high = low[first : last + 1], high[first : last + 1]
    low, high = -_least_nearby(-low), _least_nearby(high)
    start, end = _longest_run(high > low)
    if end <= start:
        raise UntrustedEosError("the EOS is trusted in no cell of this grid of log_rho0 and log_T0")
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
