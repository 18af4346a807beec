"""A Lagrangian point as the gas of one star meets it, in circular orbits."""

from typing import NamedTuple

import numpy as np

from lookup.base import Array, G
from lookup.roche import lobe_fraction, outer_over_lobe, outer_point, q_factor, volume_potential
from lookup.stars import Star


class Throat(NamedTuple):
    """One-dimensional arrays of one length, in cgs."""

    radius: Array
    """Volume radius of the equipotential through the point."""
    depth: Array
    """Scale heights from there down to the start of a nozzle."""
    q: Array
    separation: Array
    omega2: Array
    rate_per_flux: Array
    """2 pi / sqrt(B C) [s^2]."""
    barrier: Array
    """phi_V(radius) - phi_V(R) for a star inside that equipotential, and zero for one that fills it."""


def inner_throat(star: Star, lobe: Array, q: Array, depth: Array) -> Throat:
    """L1, in the orbit in which the star's Roche lobe has the radius `lobe` [cm]."""
    return _throat(star, lobe, lobe / lobe_fraction(q), q, q_factor(q), depth)


def outer_throat(star: Star, lobe: Array, q: Array, depth: Array) -> Throat:
    """The point behind the donor in that orbit. To second order it is L1 again, with another curvature."""
    return _throat(
        star, lobe * outer_over_lobe(q), lobe / lobe_fraction(q), q, outer_point(q).q_factor, depth
    )


def _throat(star: Star, radius: Array, separation: Array, q: Array, factor: Array, depth: Array) -> Throat:
    GM = G * star.mass
    omega2 = GM * (1 + 1 / q) / separation**3
    surface = np.minimum(star.radius, radius)
    rise = volume_potential(radius / separation, q) - volume_potential(surface / separation, q)
    return Throat(radius, depth, q, separation, omega2, factor / omega2, GM / separation * rise)
