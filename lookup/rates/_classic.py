"""The prescriptions that the nozzle model is compared with. Rates are in g/s and positive."""

from typing import NamedTuple

import numpy as np

from lookup.base import AMU, K_B, M_PROTON, Array, G
from lookup.rates._nozzle import jackson_rate, rate_per_flux
from lookup.stars import (
    Envelope,
    Model,
    envelope,
    gas_sound_speed_squared,
    integral,
    locate,
    scale_heights,
    zones,
)


class MesaDonor(NamedTuple):
    """What MESA's own schemes see: cell values beside the radii of the cells' outer faces."""

    cells: Envelope
    radius: float
    speed: Array
    """sqrt(k T / (mu m_p)): MESA has the proton's mass here."""


def as_mesa_sees(model: Model) -> MesaDonor:
    below = envelope(model)
    cells = zones(model) if model.cells else below
    if model.cells and model.mu is not None:
        speed = np.sqrt(K_B * cells.T / (model.mu * M_PROTON))
    else:
        speed = np.sqrt(gas_sound_speed_squared(cells.rho, cells.T, cells.P) * AMU / M_PROTON)
    return MesaDonor(cells, below.r[0], speed)


def f3(gamma1: Array) -> Array:
    """F_3 of Kolb & Ritter (1990), written so that it reaches its limit, e^(-1/2), at gamma1 = 1."""
    x = np.maximum((gamma1 - 1) / 2, 1e-30)
    return np.sqrt(gamma1) * np.exp(-np.log1p(x) * (1 + x) / (2 * x))


def kolb_rate(star: Envelope, lobe: Array, q: Array) -> Array:
    """Kolb & Ritter (1990) as the paper writes it: in Jackson's geometry, on top of Jackson's thin rate."""
    speed = np.sqrt(gas_sound_speed_squared(star.rho, star.T, star.P))
    k, t = locate(-star.r, -np.minimum(lobe, star.r[0]))
    thick = integral(f3(star.gamma1) * speed * star.P, scale_heights(star.P), k, t)
    return jackson_rate(star, lobe, q) + rate_per_flux(star.mass, lobe, q) * thick


def mesa_ritter_rate(star: MesaDonor, lobe: Array, q: Array) -> Array:
    """MESA's 'Ritter' scheme. Its exponential has no cap, and so is infinite in deep overflow."""
    with np.errstate(over="ignore"):
        return _area_factor(star, lobe, q) * _saturated_flux(star) * np.exp(_exponent(star, lobe, q))


def mesa_kolb_rate(star: MesaDonor, lobe: Array, q: Array) -> Array:
    """MESA's 'Kolb' scheme, with its one-sided sum over the cells above the lobe."""
    cells = star.cells
    thin = _saturated_flux(star) * np.exp(np.minimum(_exponent(star, lobe, q), 0))
    above = np.append(0.0, np.cumsum((f3(cells.gamma1) * star.speed)[:-1] * np.diff(cells.P)))
    thick = np.where(lobe < star.radius, np.interp(-lobe, -cells.r, above), 0.0)
    return _area_factor(star, lobe, q) * (thin + thick)


def _saturated_flux(star: MesaDonor) -> float:
    return float(star.cells.rho[0] * star.speed[0] ** 3 * np.exp(-0.5))


def _area_factor(star: MesaDonor, lobe: Array, q: Array) -> Array:
    """2 pi F_1 R_L^3 / (G M) of Ritter (1988), whose mass ratio is 1 / q."""
    f1 = 1.23 + 0.5 * np.log10(np.clip(1 / q, 0.5, 10))
    return 2 * np.pi * f1 * lobe**3 / (G * star.cells.mass)


def _exponent(star: MesaDonor, lobe: Array, q: Array) -> Array:
    """The overfill in scale heights at L1, by the fit of Ritter (1988)."""
    x = np.log10(np.clip(1 / q, 0.04, 20))
    gamma = 0.954 + np.where(x < 0, 0.025 * x - 0.038 * x**2, 0.039 * x + 0.114 * x**2)
    scale_height = star.cells.P[0] / star.cells.rho[0] * star.radius**2 / (G * star.cells.mass)
    return (star.radius - lobe) * gamma / scale_height
