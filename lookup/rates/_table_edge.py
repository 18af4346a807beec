"""The flux from a matching point: the source's own, joined to the algebraic ideal gas past its edge."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array, Status
from lookup.rates._ideal_gas import ideal_mach
from lookup.stars import Start
from lookup.table import FluxSource

# How far past the edge the source has faded out: in dex for rho and T, in mass fraction for X and Z.
FADE_LOG_RHO = 0.5
FADE_LOG_T = 0.2
FADE_X = 0.4
FADE_Z = 0.4

EDGE_ROUNDING = 1e-9
"""A point this share of the way out still counts as covered."""


class Nozzle(NamedTuple):
    """The flow from each matching point."""

    flux: Array
    """F [g/s^3]."""
    kappa: Array
    mach: Array
    status: NDArray[np.int8]
    """The source's `Status`, at the nearest point that it covers."""
    distance: Array
    """Past the source's edge: 0 inside it, and 1 or more where only the ideal gas is left."""


def smoothstep(x: Array) -> Array:
    """Rises from 0 at x <= 0 to 1 at x >= 1, with no slope at either end."""
    x = np.clip(x, 0.0, 1.0)
    return x * x * (3 - 2 * x)


def nozzle_flux(source: FluxSource, start: Start) -> Nozzle:
    """Blend the source's flow, carried out from its nearest point, with the paper's ideal gas.

    The flow is carried as an ideal gas scales: at one kappa, F goes as rho c_T^3.
    """
    rho, T, X, Z = source.nearest(start.rho, start.T, start.X, start.Z)
    distance = np.sqrt(
        (np.log10(start.rho / rho) / FADE_LOG_RHO) ** 2
        + (np.log10(start.T / T) / FADE_LOG_T) ** 2
        + ((start.X - X) / FADE_X) ** 2
        + ((start.Z - Z) / FADE_Z) ** 2
    )
    cT2_ratio = start.T / T * _particles(start.X, start.Z) / _particles(X, Z)
    edge = source.evaluate(rho, T, start.dphi / cT2_ratio, X, Z)
    distance = np.where(np.isnan(edge.flux), 1.0, distance)
    share = smoothstep(distance)

    def blend(carried: Array, ideal: Array) -> Array:
        return np.where(share < 1, (1 - share) * carried + share * ideal, ideal)

    kappa = start.dphi / start.P_over_rho
    mach = ideal_mach(kappa, start.gamma1)
    flux = blend(edge.flux * start.rho / rho * cT2_ratio**1.5, start.rho * start.P_over_rho**1.5 * mach)
    ideal_status = np.where(mach > 0, Status.SOLVED, Status.NO_FLOW)
    status = np.where(share < 1, edge.status, ideal_status).astype(np.int8)
    return Nozzle(flux, blend(edge.kappa, kappa), blend(edge.mach, mach), status, distance)


def _particles(X: Array, Z: Array) -> Array:
    """1 / mu of the ionised gas. Its ratio between two mixtures is much the same when they are neutral."""
    return (3 + 5 * X - Z) / 4
