"""From the several ways of naming an orbit to the donor's Roche lobe, and back to an orbit's average."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lookup.base import DAY, MSUN, RSUN, Array, G, MtrateError, as_array, positive, require
from lookup.roche import lobe_fraction, phases
from lookup.stars import Envelope

LARGEST = 1e12
"""Bounds q, and the orbit in days and solar units: past any binary, yet safe for floating point."""


class Orbits(NamedTuple):
    """Arrays of one shape."""

    lobe: Array
    """Roche-lobe radius at periastron [cm]."""
    overflow: Array
    q: Array
    eccentricity: Array


def mass_ratio(star: Envelope, q: ArrayLike | None, companion_msun: ArrayLike | None) -> Array:
    if q is not None and companion_msun is None:
        return _plausible(q, "q")
    if companion_msun is not None and q is None:
        return star.mass / (_plausible(companion_msun, "the companion's mass", "solMass") * MSUN)
    raise MtrateError("give either q or the companion's mass")


def orbits(
    star: Envelope,
    q: Array,
    eccentricity: ArrayLike,
    overflow: ArrayLike | None,
    period_days: ArrayLike | None,
    separation_rsun: ArrayLike | None,
) -> Orbits:
    e = as_array(eccentricity, "eccentricity")
    require((e >= 0) & (e < 1), e, "eccentricity", "at least 0 and below 1")
    match overflow, period_days, separation_rsun:
        case excess, None, None if excess is not None:
            size = as_array(excess, "overflow")
            require((size > -1) & (size < np.inf), size, "overflow", "finite and above -1")
            size, q, e = broadcast(size, q, e)
            return Orbits(star.r[0] / (1 + size), size, q, e)
        case None, period, None if period is not None:
            size, q, e = broadcast(_plausible(period, "the period", "day") * DAY, q, e)
            lobe = (
                np.cbrt(G * star.mass * (1 + 1 / q) * (size / (2 * np.pi)) ** 2) * (1 - e) * lobe_fraction(q)
            )
        case None, None, separation if separation is not None:
            size, q, e = broadcast(_plausible(separation, "the separation", "solRad") * RSUN, q, e)
            lobe = size * (1 - e) * lobe_fraction(q)
        case _:
            raise MtrateError("give one of the overflow, the period and the separation")
    return Orbits(lobe, star.r[0] / lobe - 1, q, e)


def _plausible(value: ArrayLike, name: str, unit: str = "") -> Array:
    array = positive(value, name, unit)
    require(
        (array >= 1 / LARGEST) & (array <= LARGEST), array, name, f"between {1 / LARGEST:g} and {LARGEST:g}"
    )
    return array


def broadcast(*arrays: Array) -> tuple[Array, ...]:
    try:
        return tuple(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = dict.fromkeys(str(array.shape) for array in arrays if array.ndim)
        raise MtrateError(f"arrays of the shapes {' and '.join(shapes)} do not go together") from None


def period(star: Envelope, orbit: Orbits) -> Array:
    """[s]."""
    separation = orbit.lobe / lobe_fraction(orbit.q) / (1 - orbit.eccentricity)
    return 2 * np.pi * np.sqrt(separation**3 / (G * star.mass * (1 + 1 / orbit.q)))


def averaged(rate: Callable[[Array, Array], Array], orbit: Orbits, *, closed: bool = True) -> Array:
    """The mean of `rate(lobe, q)` over each of a list of orbits."""
    mean = rate(orbit.lobe, orbit.q)
    for i in np.flatnonzero(orbit.eccentricity):
        stretch, share = phases(orbit.eccentricity[i], closed=closed)
        mean[i] = share @ rate(orbit.lobe[i] * stretch, np.full_like(stretch, orbit.q[i]))
    return mean
