"""A static star turns with its orbit, so it has another envelope in each."""

import numpy as np

from mtrate.diagnostics import Diagnostics
from mtrate.donors._average import mean_flow, throat_of
from mtrate.donors._orbits import Orbits
from mtrate.envelopes import StaticStars
from mtrate.rates import Method, Stream
from mtrate.stars import Stars

BREAK_UP_OVERFLOW = 0.8
"""Whatever q is, a star that turns with its orbit has broken up before this."""


def envelopes_in(
    stars: Stars | StaticStars, orbits: Orbits, found: Diagnostics, *, whole: bool = False
) -> tuple[Stars, Orbits]:
    """The stars with their layers, and the orbits as they point at those.

    An eccentric orbit counts as the circular one at periastron, which is where its gas flows. Unless they are
    wanted `whole`, as deep as any lobe can reach, the envelopes end just below that gas.
    """
    if isinstance(stars, Stars):
        return stars, orbits
    period = orbits.period(stars) * (1 - orbits.eccentricity) ** 1.5
    stars = stars.take(orbits.star)
    deepest = stars.corotates * stars.radius / (1 + BREAK_UP_OVERFLOW) if whole else orbits.lobe
    built, reasons = stars.stars(period, deepest, orbits.depth)
    found.withhold(reasons != "", reasons.__getitem__)
    return built, orbits._replace(star=np.arange(len(period)))


def rate_in(method: Method, stars: Stars | StaticStars, orbits: Orbits) -> Stream:
    """The mean flow through L1 in orbits that the caller did not ask for. It is NaN where there is none."""
    found = Diagnostics(len(orbits.q))
    stars, orbits = envelopes_in(stars, orbits, found)
    mdot, ideal_share = np.full((2, len(found)), np.nan)
    if (rows := found.sound & orbits.fit_in(stars)).any():
        orbits = orbits.part(rows)
        flow = mean_flow(method, stars, orbits, throat_of(stars, orbits))
        mdot[rows], ideal_share[rows] = flow.mdot, flow.ideal_share
    return Stream(mdot, ideal_share=ideal_share)
