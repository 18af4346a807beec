"""MESA's own 'Kolb' and 'Ritter' schemes, with every choice that MESA makes. For L1 only."""

from typing import NamedTuple

import numpy as np

from lookup.base import AMU, K_B, M_PROTON, Array, G
from lookup.rates._kolb import f3
from lookup.rates._throat import Throat
from lookup.stars import Envelope, Star, gas_sound_speed_squared, running_sum


class MesaDonor(NamedTuple):
    """What MESA's own schemes see: cell values beside the radii of the cells' outer faces."""

    cells: Envelope
    radius: float
    speed: Array
    """sqrt(k T / (mu m_p)): MESA has the proton's mass here."""


def mesa_ritter_rate(star: Star, throat: Throat) -> Array:
    """Its exponential has no cap, and so is infinite in deep overflow."""
    donor, lobe, q = _as_mesa_sees(star), throat.radius, throat.q
    with np.errstate(over="ignore"):
        return _area_factor(donor, lobe, q) * _saturated_flux(donor) * np.exp(_exponent(donor, lobe, q))


def mesa_kolb_rate(star: Star, throat: Throat) -> Array:
    """With MESA's one-sided sum over the cells above the lobe."""
    donor, lobe, q = _as_mesa_sees(star), throat.radius, throat.q
    cells = donor.cells
    thin = _saturated_flux(donor) * np.exp(np.minimum(_exponent(donor, lobe, q), 0))
    above = running_sum((f3(cells.gamma1) * donor.speed)[:-1] * np.diff(cells.P))
    thick = np.where(lobe < donor.radius, np.interp(-lobe, -cells.r, above), 0.0)
    return _area_factor(donor, lobe, q) * (thin + thick)


def _as_mesa_sees(star: Star) -> MesaDonor:
    model = star.model
    cells = model.zones if model.cells else star.envelope
    if model.cells and model.mu is not None:
        speed = np.sqrt(K_B * cells.T / (model.mu * M_PROTON))
    else:
        speed = np.sqrt(gas_sound_speed_squared(cells.rho, cells.T, cells.P) * AMU / M_PROTON)
    return MesaDonor(cells, star.radius, speed)


def _saturated_flux(star: MesaDonor) -> float:
    return float(star.cells.rho[0] * star.speed[0] ** 3 * np.exp(-0.5))


def _area_factor(star: MesaDonor, lobe: Array, q: Array) -> Array:
    """2 pi F_1 R_L^3 / (G M) of Ritter (1988), whose mass ratio is 1 / q."""
    f1 = 1.23 + 0.5 * np.log10((1 / q).clip(0.5, 10))
    return 2 * np.pi * f1 * lobe**3 / (G * star.cells.mass)


def _exponent(star: MesaDonor, lobe: Array, q: Array) -> Array:
    """The overfill in scale heights at L1, by the fit of Ritter (1988)."""
    x = np.log10((1 / q).clip(0.04, 20))
    gamma = 0.954 + np.where(x < 0, 0.025 * x - 0.038 * x**2, 0.039 * x + 0.114 * x**2)
    scale_height = star.cells.P[0] / star.cells.rho[0] * star.radius**2 / (G * star.cells.mass)
    return (star.radius - lobe) * gamma / scale_height
