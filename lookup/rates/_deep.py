"""The deep limit of the nozzle model: the gas at the lobe, started at rest far down its own adiabat."""

import numpy as np

from lookup.base import A_RAD, Array, MtrateError, Status
from lookup.rates._flow import Flow
from lookup.rates._jackson import with_thin_tail
from lookup.rates._throat import Throat
from lookup.stars import Star, geometric, linear

JOIN_DEPTH = 1.0
"""Scale heights over which the rate passes to Jackson's."""


def deep_rate(star: Star, throat: Throat) -> Array:
    """F = C P^1.5 / rho^0.5 at the throat's equipotential."""
    return _joined(star, throat)[0]


def deep_flow(star: Star, throat: Throat) -> Flow:
    """Its start is the gas at the equipotential. It has no dphi, kappa or Mach number: they are NaN."""
    mdot, thin_share = _joined(star, throat)
    zero, none = np.zeros_like(mdot), np.full_like(mdot, np.nan)
    start = star.matching_point(throat.radius, zero)._replace(dphi=none)
    return Flow(mdot, thin_share, start, none, none, np.full(mdot.shape, Status.SOLVED, np.int8), zero, zero)


def deep_constant(gamma1: Array) -> Array:
    """C = [2 Gamma1 / (3 Gamma1 - 1)]^((3 Gamma1 - 1) / (2 (Gamma1 - 1))), which tends to e^(-1/2) at 1."""
    a = np.maximum(2 * (gamma1 - 1) / (3 * gamma1 - 1), 1e-30)
    return np.exp(np.log1p(-a / 2) / a)


def _joined(star: Star, throat: Throat) -> tuple[Array, Array]:
    layers, level = star.envelope, star.level(throat.radius)
    if (throat.radius < layers.r[-1]).any():
        raise MtrateError("the Roche lobe lies below the innermost zone: lower the overflow")
    # The radiation that leaves the photosphere holds up no gas.
    P = np.maximum(geometric(layers.P, level) - A_RAD * layers.T[0] ** 4 / 3, 0.0)
    flux = deep_constant(linear(layers.gamma1, level)) * P * np.sqrt(P / geometric(layers.rho, level))
    return with_thin_tail(star, throat, flux, JOIN_DEPTH)
