"""From a flux to a rate: the only place where q and the period enter."""

import numpy as np
from numpy.typing import ArrayLike

from lookup.base import DAY, MSUN_PER_YEAR, Array, broadcast_shape, positive
from lookup.roche._fits import q_factor


def rate_per_flux(q: ArrayLike, period_days: ArrayLike) -> float | Array:
    """2 pi / sqrt(B C), in the units that turn a flux [g/s^3] into Msun/yr."""
    q, period_days = positive(q, "q"), positive(period_days, "period_days", "day")
    broadcast_shape(q=q, period_days=period_days)
    factor = q_factor(q) * (period_days * (DAY / (2 * np.pi))) ** 2 / MSUN_PER_YEAR
    return factor if factor.ndim else float(factor)
