"""The part of a table in which the EOS is trusted, and how its edge is kept from spoiling the inside."""

import numpy as np
from numpy.typing import NDArray

from lookup._errors import UntrustedEosError
from lookup._inputs import Array
from lookup._layout import Block, Layout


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


def _least_nearby(index: NDArray[np.intp]) -> NDArray[np.intp]:
    """Lower each index to at most one above its neighbours."""
    lowered = index.copy()
    lowered[1:] = np.minimum(lowered[1:], index[:-1] + 1)
    lowered[:-1] = np.minimum(lowered[:-1], index[1:] + 1)
    return lowered


def extend_past_coverage(block: Block, layout: Layout, coverage: Array) -> None:
    """Overwrite the untrusted nodes of one composition with straight lines from the covered ones."""
    covered = np.flatnonzero(~np.isnan(coverage[0]))
    low, high = np.searchsorted(layout.log_rho0, coverage[:, covered])
    untrusted = np.isnan(block.log_kappa_ref)
    row, column = np.nonzero(untrusted[:, covered])
    edge, inner = _edge_pair(row, low[column], high[column])
    along_rho = (row, covered[column]), (edge, covered[column]), (inner, covered[column])
    reach_rho = _reach(layout.log_rho0, row, edge, inner)

    untrusted[:, covered] = False
    row, column = np.nonzero(untrusted)
    edge, inner = _edge_pair(column, covered[0], covered[-1])
    along_T = (row, column), (row, edge), (row, inner)
    reach_T = _reach(layout.log_T0, column, edge, inner)

    for values in (block.log_flux, block.log_kappa_ref, block.log_cT2, block.log_m0):
        for (target, at_edge, at_inner), reach in ((along_rho, reach_rho), (along_T, reach_T)):
            last = values[at_edge]
            values[target] = last + ((last - values[at_inner]).T * reach).T


Indices = NDArray[np.intp]


def _edge_pair(index: Indices, low: Indices, high: Indices) -> tuple[Indices, Indices]:
    return np.where(index > high, high, low), np.where(index > high, high - 1, low + 1)


def _reach(axis: Array, index: Indices, edge: Indices, inner: Indices) -> Array:
    return (axis[index] - axis[edge]) / (axis[edge] - axis[inner])
