"""The optically thin rate of Jackson et al. (2017), and the join of another rate to it."""

import numpy as np

from lookup.base import Array
from lookup.rates._flow import smoothstep
from lookup.rates._throat import Throat
from lookup.stars import Star


def jackson_rate(star: Star, throat: Throat) -> Array:
    """Saturated from contact on."""
    return _thinned(star, throat) * _saturated_flux(star)


def with_thin_tail(star: Star, throat: Throat, flux: Array, depth: float | Array) -> tuple[Array, Array]:
    """The rate [g/s] for a `flux` that holds from contact on, and the share that Jackson's flux has in it.

    Before contact the rate falls as Jackson's does. Its scale passes from the `flux` at contact to Jackson's
    own while the throat rises `depth` scale heights above the photosphere. (An adiabatic solution cannot be
    carried into the isothermal atmosphere: for hot stars it rises as they shrink.)
    """
    share = smoothstep(throat.barrier / star.potential.values[0] / depth)
    return _thinned(star, throat) * ((1 - share) * flux + share * _saturated_flux(star)), share


def _thinned(star: Star, throat: Throat) -> Array:
    return throat.rate_per_flux * np.exp(-throat.barrier / star.cT2[0])


def _saturated_flux(star: Star) -> float:
    """rho c_T^3 / sqrt(e) at the photosphere [g/s^3]."""
    return float(star.envelope.rho[0] * star.cT2[0] ** 1.5 * np.exp(-0.5))
