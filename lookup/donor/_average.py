"""Rates averaged over orbits. Each phase counts as a circular orbit of its own."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lookup.base import Array
from lookup.donor._orbits import Orbits
from lookup.rates import Flow, Prescription, Scheme, Throat, inner_throat
from lookup.roche import phases
from lookup.stars import Star

Point = Callable[[Star, Array, Array, Array], Throat]
"""`inner_throat` or `outer_throat`."""


class MeanFlow(NamedTuple):
    """`throat` and `flow` hold at periastron."""

    mdot: Array
    """[g/s]."""
    ideal_share: Array
    """The largest along the orbit."""
    throat: Throat
    flow: Flow


def mean_rate(rate: Prescription, star: Star, orbit: Orbits, periastron: Throat, *, closed: bool) -> Array:
    """Through L1 [g/s]. `closed` is as in `phases`."""
    mean = rate(star, periastron)
    for i, throat, time_share in _eccentric(star, orbit, inner_throat, closed=closed):
        mean[i] = time_share @ rate(star, throat)
    return mean


def mean_flow(
    scheme: Scheme,
    star: Star,
    orbit: Orbits,
    point: Point = inner_throat,
    check: Callable[[Flow], None] = lambda _: None,
) -> MeanFlow:
    """`check` sees the flow at every phase."""
    periastron = point(star, orbit.lobe, orbit.q, orbit.depth)
    check(nearest := scheme(star, periastron))
    mdot, ideal_share = nearest.mdot.copy(), nearest.ideal_share.copy()
    for i, throat, time_share in _eccentric(star, orbit, point, closed=True):
        check(flow := scheme(star, throat))
        mdot[i], ideal_share[i] = time_share @ flow.mdot, flow.ideal_share.max()
    return MeanFlow(mdot, ideal_share, periastron, nearest)


def _eccentric(
    star: Star, orbit: Orbits, point: Point, *, closed: bool
) -> Iterator[tuple[int, Throat, Array]]:
    for i in orbit.eccentricity.nonzero()[0].tolist():
        stretch, time_share = phases(orbit.eccentricity[i], closed=closed)
        lobe, q, depth = np.broadcast_arrays(orbit.lobe[i] * stretch, orbit.q[i], orbit.depth[i])
        yield i, point(star, lobe, q, depth), time_share
