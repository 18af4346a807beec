"""Kolb & Ritter (1990) as Cehula & Pejcha (2023) write it."""

import numpy as np

from lookup.base import Array
from lookup.rates._jackson import jackson_rate
from lookup.rates._throat import Throat
from lookup.stars import Integral, Star


def kolb_rate(star: Star, throat: Throat) -> Array:
    """The integral of F_3 c_T dP down to the lobe, in Jackson's geometry and on top of Jackson's rate."""
    thick = Integral(f3(star.envelope.gamma1) * np.sqrt(star.cT2) * star.envelope.P, star.N)
    return jackson_rate(star, throat) + throat.rate_per_flux * thick.down_to(star.level(throat.radius))


def f3(gamma1: Array) -> Array:
    """Their F_3, written so that it reaches its limit, e^(-1/2), at gamma1 = 1."""
    x = np.maximum((gamma1 - 1) / 2, 1e-30)
    return np.sqrt(gamma1) * np.exp(-np.log1p(x) * (1 + x) / (2 * x))
