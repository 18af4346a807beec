"""From the several ways of naming an orbit to the donor's Roche lobe."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lookup.base import DAY, MSUN, RSUN, Array, G, MtrateError, as_array, positive, require
from lookup.roche import lobe_fraction
from lookup.stars import Star

LARGEST = 1e12
"""Bounds q, and the orbit in days and solar units: past any binary, yet safe for floating point."""


class Orbits(NamedTuple):
    """Arrays of one shape."""

    lobe: Array
    """Roche-lobe radius at periastron [cm]."""
    overflow: Array
    q: Array
    eccentricity: Array
    depth: Array
    """Of the matching point. It is no part of the orbit, but goes wherever that does."""


def mass_ratio(star: Star, q: ArrayLike | None, companion_msun: ArrayLike | None) -> Array:
    if q is not None and companion_msun is None:
        return _plausible(q, "q")
    if companion_msun is not None and q is None:
        return star.mass / (_plausible(companion_msun, "the companion's mass", "solMass") * MSUN)
    raise MtrateError("give either q or the companion's mass")


def eccentricities(value: ArrayLike) -> Array:
    e = as_array(value, "eccentricity")
    require((e >= 0) & (e < 1), e, "eccentricity", "at least 0 and below 1")
    return e


def orbits(
    star: Star,
    overflow: ArrayLike | None,
    period_days: ArrayLike | None,
    separation_rsun: ArrayLike | None,
    *others: Array,
) -> Orbits:
    """`others` are q, the eccentricity and the depth."""
    match overflow, period_days, separation_rsun:
        case excess, None, None if excess is not None:
            size = as_array(excess, "overflow")
            require((size > -1) & (size < np.inf), size, "overflow", "finite and above -1")
            return at_overflow(star, size, *others)
        case None, period, None if period is not None:
            size, q, e, depth = broadcast(_plausible(period, "the period", "day") * DAY, *others)
            separation = np.cbrt(G * star.mass * (1 + 1 / q) * (size / (2 * np.pi)) ** 2)
        case None, None, axis if axis is not None:
            separation, q, e, depth = broadcast(_plausible(axis, "the separation", "solRad") * RSUN, *others)
        case _:
            raise MtrateError("give one of the overflow, the period and the separation")
    lobe = separation * (1 - e) * lobe_fraction(q)
    return Orbits(lobe, star.radius / lobe - 1, q, e, depth)


def at_overflow(star: Star, overflow: Array, *others: Array | float) -> Orbits:
    """`others` are q, the eccentricity and the depth."""
    overflow, q, e, depth = broadcast(overflow, *map(np.asarray, others))
    return Orbits(star.radius / (1 + overflow), overflow, q, e, depth)


def _plausible(value: ArrayLike, name: str, unit: str = "") -> Array:
    array = positive(value, name, unit)
    require(
        (array >= 1 / LARGEST) & (array <= LARGEST), array, name, f"between {1 / LARGEST:g} and {LARGEST:g}"
    )
    return array


def broadcast(*arrays: Array) -> tuple[Array, ...]:
    try:
        shape = np.broadcast(*arrays).shape
    except ValueError:
        shapes = dict.fromkeys(str(array.shape) for array in arrays if array.ndim)
        raise MtrateError(f"arrays of the shapes {' and '.join(shapes)} do not go together") from None
    return tuple(array if array.shape == shape else np.full(shape, array) for array in arrays)


def period(star: Star, orbit: Orbits) -> Array:
    """[s]."""
    separation = orbit.lobe / lobe_fraction(orbit.q) / (1 - orbit.eccentricity)
    return 2 * np.pi * np.sqrt(separation**3 / (G * star.mass * (1 + 1 / orbit.q)))
