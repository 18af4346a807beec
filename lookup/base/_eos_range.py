"""Where the built-in EOS is trusted. It is here so that a lookup can tell when a direct solve would do."""

import numpy as np
from numpy.typing import NDArray

from lookup.base._inputs import Array

_EDGE_LOG_T = (0.0, 2.5, 4.0, 4.7, 4.88, 4.95, 5.05)
_EDGE_LOG_RHO = (-5.05, -1.3, -1.0, -0.35, -0.19, 0.01, 0.25)
"""Corners of the highest trusted density. Above it the model's hard cores, not physics, shape Gamma1."""
_HIGHEST_LOG_T = 8.5
"""Electron-positron pairs are left out."""

BUILTIN_HIGHEST_Z = 0.1
"""A star with more has made its own metals, which the built-in EOS does not describe."""


def builtin_eos_trusted(rho: Array, T: Array) -> NDArray[np.bool_]:
    """For densities [g/cm^3] and temperatures [K]."""
    with np.errstate(divide="ignore", invalid="ignore"):
        log_rho, log_T = np.log10(rho), np.log10(T)
    inside = (log_rho <= np.interp(log_T, _EDGE_LOG_T, _EDGE_LOG_RHO)) & (log_T <= _HIGHEST_LOG_T)
    return inside & np.isfinite(log_rho) & np.isfinite(log_T)
