"""The geometry of a binary, for q = donor mass / accretor mass."""

from lookup.roche._fits import lobe_fraction, outer_over_lobe, q_factor, volume_potential
from lookup.roche._phases import phases
from lookup.roche._throat import rate_per_flux

__all__ = ["lobe_fraction", "outer_over_lobe", "phases", "q_factor", "rate_per_flux", "volume_potential"]
