"""Which densities and temperatures a lookup may have, at any composition."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array
from lookup.formats import Layout

LEAST_WEIGHT = 0.01
"""A composition with less weight than this sets no limit. With twice this, its limits hold in full."""


class Reach:
    """A point must be covered at each of the compositions around it, and at no others."""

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

    def _corners(self, X: Array, Z: Array) -> list[tuple[Array, NDArray[np.intp], NDArray[np.intp]]]:
        """The bilinear weight and the indices of each."""
        sides = []
        for axis, x in zip(self._axes, (Z, X), strict=True):
            i, t = _cell(axis, x)
            sides.append([(1 - t, i), (t, i + 1)][: len(axis)])
        return [(wz * wx, iz, ix) for (wz, iz), (wx, ix) in product(*sides)]


def _cell(axis: Array, x: Array) -> tuple[NDArray[np.intp], Array]:
    position = np.nan_to_num(np.interp(x, axis, np.arange(len(axis))))
    i = np.minimum(position.astype(np.intp), max(len(axis) - 2, 0))
    return i, position - i


def _narrowest(limits: list[tuple[Array, Array]], widest: Array) -> Array:
    """Each corner's limits fade out with its weight, so that the result is continuous in X and Z."""
    faded = np.array([widest + np.clip(w / LEAST_WEIGHT - 1, 0, 1) * (own - widest) for w, own in limits])
    return np.array([faded[:, 0].max(axis=0), faded[:, 1].min(axis=0)])
