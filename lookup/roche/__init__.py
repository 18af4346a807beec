"""The geometry of a binary, for q = donor mass / accretor mass."""

from lookup.roche._fits import lobe_fraction, outer_over_lobe, q_factor, volume_potential
from lookup.roche._lagrange import inner_point, outer_angular_momentum, outer_point
from lookup.roche._period import rate_per_flux
from lookup.roche._phases import phases

__all__ = [
    "inner_point",
    "lobe_fraction",
    "outer_angular_momentum",
    "outer_over_lobe",
    "outer_point",
    "phases",
    "q_factor",
    "rate_per_flux",
    "volume_potential",
]
