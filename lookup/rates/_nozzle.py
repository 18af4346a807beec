"""The nozzle rate of a star at one instant, from far detached to deep overflow.

The Fortran hook mirrors this module, `_envelope`, `_flux` and `_orbit`: change them together.
"""

from typing import NamedTuple

import numpy as np

from lookup.base import Array, G
from lookup.rates._table_edge import Nozzle, nozzle_flux, smoothstep
from lookup.roche import lobe_fraction, q_factor, volume_potential
from lookup.stars import Envelope, Start, gas_sound_speed_squared, matching_point
from lookup.table import FluxSource


class Rate(NamedTuple):
    """`start` and `nozzle` are those at contact when the star is inside its lobe."""

    mdot: Array
    """[g/s], positive."""
    thin_share: Array
    """0 at and past contact; 1 where the rate is Jackson's, and `start` and `nozzle` play no part."""
    start: Start
    nozzle: Nozzle


def nozzle_rate(source: FluxSource, envelope: Envelope, lobe: Array, q: Array, depth: Array) -> Rate:
    """The rate for each Roche-lobe radius `lobe` [cm]. The three arrays are 1-D and of one length.

    Inside the lobe the rate falls as Jackson's does. Its scale passes from the nozzle's flux at contact
    to Jackson's own while the lobe rises `depth` scale heights above the photosphere. (The adiabatic
    solution cannot be carried into the isothermal atmosphere: for hot stars it rises as they shrink.)
    """
    start = matching_point(envelope, np.minimum(lobe, envelope.r[0]), depth)
    nozzle = nozzle_flux(source, start)
    barrier = potential_barrier(envelope, lobe, q)
    thin_share = smoothstep(barrier / (envelope.P[0] / envelope.rho[0]) / depth)
    flux = (1 - thin_share) * nozzle.flux + thin_share * saturated_thin_flux(envelope)
    mdot = rate_per_flux(envelope.mass, lobe, q) * flux * np.exp(-barrier / _photosphere_cT2(envelope))
    return Rate(mdot, thin_share, start, nozzle)


def jackson_rate(envelope: Envelope, lobe: Array, q: Array) -> Array:
    """The optically thin rate of Jackson et al. (2017) [g/s], saturated from contact on."""
    decline = np.exp(-potential_barrier(envelope, lobe, q) / _photosphere_cT2(envelope))
    return rate_per_flux(envelope.mass, lobe, q) * saturated_thin_flux(envelope) * decline


def rate_per_flux(mass: float, lobe: Array, q: Array) -> Array:
    """2 pi / sqrt(B C) [s^2], for the circular orbit in which a donor of `mass` [g] has this lobe."""
    separation = lobe / lobe_fraction(q)
    return q_factor(q) * separation**3 / (G * mass * (1 + 1 / q))


def potential_barrier(envelope: Envelope, lobe: Array, q: Array) -> Array:
    """phi_V(R_L) - phi_V(R) [erg/g] for a star inside its lobe, and zero for one that fills it."""
    fraction = lobe_fraction(q)
    filling = np.minimum(envelope.r[0] / lobe, 1.0)
    rise = volume_potential(fraction, q) - volume_potential(fraction * filling, q)
    return G * envelope.mass * fraction / lobe * rise


def saturated_thin_flux(envelope: Envelope) -> float:
    """rho c_T^3 / sqrt(e) at the photosphere [g/s^3]."""
    return float(envelope.rho[0] * _photosphere_cT2(envelope) ** 1.5 * np.exp(-0.5))


def _photosphere_cT2(envelope: Envelope) -> float:
    return float(gas_sound_speed_squared(envelope.rho[0], envelope.T[0], envelope.P[0]))
