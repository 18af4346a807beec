"""The published nozzle model: a table's flux from the matching point, and the ideal gas's past its edge."""

from dataclasses import dataclass

import numpy as np

from lookup.base import Array, Status
from lookup.rates._flow import Flow, Scheme, smoothstep
from lookup.rates._ideal_gas import ideal_mach
from lookup.rates._jackson import with_thin_tail
from lookup.rates._throat import Throat
from lookup.stars import Star, Start
from lookup.table import Evaluation, FluxSource

# How far past the edge the source has faded out: in dex for rho and T, in mass fraction for X and Z.
FADE_LOG_RHO = 0.5
FADE_LOG_T = 0.2
FADE_X = 0.4
FADE_Z = 0.4

EDGE_ROUNDING = 1e-9
"""A point this share of the way out still counts as covered."""


@dataclass(frozen=True)
class Nozzle:
    """A `Scheme`. X and Z, where given, stand in for the star's own."""

    source: FluxSource
    X: float | None = None
    Z: float | None = None

    def __call__(self, star: Star, throat: Throat) -> Flow:
        start = star.matching_point(throat.radius, throat.depth)
        given = {
            name: np.full_like(start.r, x) for name, x in (("X", self.X), ("Z", self.Z)) if x is not None
        }
        start = start._replace(**given)
        (flux, kappa, mach, status), distance = _blended(self.source, start)
        mdot, thin_share = with_thin_tail(star, throat, flux, throat.depth)
        distance = np.where((thin_share < 1) & (distance > EDGE_ROUNDING), distance, 0.0)
        return Flow(mdot, thin_share, start, kappa, mach, status, distance, smoothstep(distance))


def room_needed(scheme: Scheme, depth: Array) -> Array:
    """The scale heights of the star that a scheme needs below the throat's equipotential."""
    return depth if isinstance(scheme, Nozzle) else np.zeros_like(depth)


def _blended(source: FluxSource, start: Start) -> tuple[Evaluation, Array]:
    """The source's flow, carried out from its nearest point and blended with the paper's ideal gas.

    The flow is carried as an ideal gas scales: at one kappa, F goes as rho c_T^3. The second result is the
    distance past the edge.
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
    if not distance.any():
        return edge, distance
    share = smoothstep(distance)

    def blend(carried: Array, ideal: Array) -> Array:
        return np.where(share < 1, (1 - share) * carried + share * ideal, ideal)

    kappa = start.dphi / start.P_over_rho
    mach = ideal_mach(kappa, start.gamma1)
    flux = blend(edge.flux * (start.rho / rho) * cT2_ratio**1.5, start.rho * start.P_over_rho**1.5 * mach)
    ideal_status = np.where(mach > 0, Status.SOLVED, Status.NO_FLOW)
    status = np.where(share < 1, edge.status, ideal_status).astype(np.int8)
    return Evaluation(flux, blend(edge.kappa, kappa), blend(edge.mach, mach), status), distance


def _particles(X: Array, Z: Array) -> Array:
    """1 / mu of the ionised gas. Its ratio between two mixtures is much the same when they are neutral."""
    return (3 + 5 * X - Z) / 4
