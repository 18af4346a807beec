"""Rates averaged over orbits. Each phase counts as a circular orbit of its own."""

from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise, starmap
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


class Ask(NamedTuple):
    """For the flow through a point in some orbits. `check` sees the flow at every phase."""

    orbit: Orbits
    point: Point = inner_throat
    check: Callable[[Flow], None] = lambda _: None


def mean_flows(scheme: Scheme, star: Star, *asks: Ask) -> list[MeanFlow]:
    """The periastra are solved in one call: a scheme takes hardly longer for many points than for one."""
    throats = [point(star, orbit.lobe, orbit.q, orbit.depth) for orbit, point, _ in asks]
    flows = scheme(star, Throat(*map(np.concatenate, zip(*throats, strict=True))))
    parts = starmap(slice, pairwise([0, *accumulate(len(throat.q) for throat in throats)]))
    return [
        _mean(scheme, star, ask, throat, flows.part(part))
        for ask, throat, part in zip(asks, throats, parts, strict=True)
    ]


def _mean(scheme: Scheme, star: Star, ask: Ask, periastron: Throat, nearest: Flow) -> MeanFlow:
    ask.check(nearest)
    mdot, ideal_share = nearest.mdot.copy(), nearest.ideal_share.copy()
    for i, throat, time_share in _eccentric(star, ask.orbit, ask.point, closed=True):
        ask.check(flow := scheme(star, throat))
        mdot[i], ideal_share[i] = time_share @ flow.mdot, flow.ideal_share.max()
    return MeanFlow(mdot, ideal_share, periastron, nearest)


def _eccentric(
    star: Star, orbit: Orbits, point: Point, *, closed: bool
) -> Iterator[tuple[int, Throat, Array]]:
    for i in orbit.eccentricity.nonzero()[0].tolist():
        stretch, time_share = phases(orbit.eccentricity[i], closed=closed)
        lobe, q, depth = np.broadcast_arrays(orbit.lobe[i] * stretch, orbit.q[i], orbit.depth[i])
        yield i, point(star, lobe, q, depth), time_share
