"""A gas's pressure and opacity, against which a model's numbers are checked. No rate depends on it."""

import math

import numpy as np
from rm_tables.sources import ferguson, opal

from lookup.base import A_RAD, AMU, DEFAULT_Z, EV, K_B, M_ELECTRON, PLANCK, Array
from mtrate.stars._model import gas_pressure

SAHA = (2 * math.pi * M_ELECTRON * K_B / PLANCK**2) ** 1.5
FERMI = (3 / math.pi) ** (2 / 3) * PLANCK**2 / (20 * M_ELECTRON)
IONISATION = np.array([[13.598], [24.587], [54.418]]) * EV / K_B
"""Of H, He and He+ [K]."""

THIN_GAS = 3e-3
"""Up to this density [g/cm^3], Saha's equation gives the pressure to about 1 %."""

HEAVIEST_PARTICLE = 60
"""In atomic mass units: about an atom of nickel."""

DEPTHS = np.exp(np.linspace(0, 6, 13))
"""Where the layers are sampled, as P over that of the photosphere."""

GAS_SLACK, RADIATION_SLACK = 0.04, 0.015
"""P may be off by these shares of its two parts."""

METAL_PARTICLES = (1 / 30, 0.6)
"""Per atomic mass unit of metals: from molecules to bare nuclei and electrons."""

_WEIGHTS = np.array([[1.0], [4.0], [1.0]])
"""Of the ion and its electron, over that of the atom."""

_DISSOCIATION, _VIBRATION, _ROTATION = 4.478 * EV / K_B, 5987.0, 85.4
"""Of H2 [K]."""
_MOLECULES = 4 * _ROTATION * (math.pi * AMU * K_B / PLANCK**2) ** 1.5

OPAL_ABOVE = 1e4
"""[K]. Cooler gas has the opacity of Ferguson et al. (2005), and hotter gas that of OPAL."""

MOST_HYDROGEN, MOST_METALS = 0.9, 0.05
"""With more hydrogen, a surface is a white dwarf's. More metals are a stripped star's carbon and oxygen."""


def composition_misfit(rho: Array, T: Array, P: Array, X: Array | float, Z: Array | float) -> str:
    """Why the pressure of these layers, from the photosphere inward, rules out X and Z; or else "".

    Most of the samples must be off, and all of those in one direction.
    """
    k = np.maximum.accumulate(P).searchsorted(P[0] * DEPTHS).clip(max=len(P) - 1)
    k = k[rho[k] < THIN_GAS]
    rho, T, P = rho[k], T[k], P[k]
    X, Z = (values[k] if isinstance(values, np.ndarray) else values for values in (X, Z))
    seen, slack = _particles_seen(rho, T, P)
    surplus = seen - particles(rho, T, X, Z) - np.multiply.outer(METAL_PARTICLES, Z).reshape(2, -1)
    if max(np.count_nonzero(surplus[0] < -slack), np.count_nonzero(surplus[1] > slack)) <= 0.7 * len(k):
        return ""
    if np.all(abs(seen - (3 + 5 * X - Z) / 4) < slack):  # a toy model, or an EOS that is always ionised
        return ""
    best, error = fitting_X(rho, T, P, Z)
    fits = f"X = {best:.2f} fits" if error < 1 else "no X fits at that Z"
    return (
        f"the pressure of the star's outer layers does not fit X = {np.ravel(X)[0]:.3g}, "
        f"Z = {np.ravel(Z)[0]:.3g} ({fits}). The rate depends strongly on X: give the star's own composition"
    )


def fitting_X(rho: Array, T: Array, P: Array, Z: Array | float) -> tuple[float, float]:
    """The X that best gives these pressures, and the error that is left, in units of the slack."""
    seen, slack = _particles_seen(rho, T, P)
    trials = np.linspace(0, 1 - np.max(Z), 101)
    errors = np.median(abs(particles(rho, T, trials[:, None], Z) + Z / 4 - seen) / slack, axis=1)
    return trials[errors.argmin()], errors.min()


def _particles_seen(rho: Array, T: Array, P: Array) -> tuple[Array, Array]:
    """Per atomic mass unit, by the pressure, and how far that may be off."""
    per_particle, gas = rho * T * (K_B / AMU), gas_pressure(T, P)
    return gas / per_particle, (GAS_SLACK * gas + RADIATION_SLACK * (P - gas)) / per_particle


def particles(rho: Array, T: Array, X: Array | float, Z: Array | float) -> Array:
    """Of hydrogen and helium, per atomic mass unit and with their electrons.

    It holds for a thin gas, in which each stage of ionisation is complete before the next begins.
    """
    H, He = X / 1.008, (1 - X - Z) / 4.003
    balance = _MOLECULES * np.sqrt(T) * -np.expm1(-_VIBRATION / T) * np.exp(-_DISSOCIATION / T)
    atoms = _split_share(balance * AMU / rho, H, 0.0)
    first, second, third = _WEIGHTS * (SAHA * AMU * T * np.sqrt(T) / rho) * np.exp(-IONISATION / T)
    of_helium = _split_share(second, He, H) + _split_share(third, He, H + He)
    return H * ((1 + atoms) / 2 + _split_share(first, H, 0.0)) + He * (1 + of_helium)


def pressure_bounds(
    rho: Array, T: Array, hydrogen: Array | None, metals: Array | None
) -> tuple[Array, Array]:
    """From counts of particles per atomic mass unit, and for any composition if none is stated.

    At most, all is ionised and the electrons add their degenerate pressure. At least, there are the
    `particles` of Saha's equation, which ionises a dense gas too little, and metals count for nothing.
    """
    X = 1.0 if hydrogen is None else hydrogen
    fewest = 0.0 if hydrogen is None else particles(rho, T, X, 1 - X if metals is None else metals)
    radiation, per_particle = A_RAD * T**4 / 3, rho * K_B * T / AMU
    most = (3 + 5 * X) / 4 * per_particle + FERMI * ((1 + X) / 2 * rho / AMU) ** (5 / 3)
    return radiation + np.maximum(fewest, 1 / HEAVIEST_PARTICLE) * per_particle, radiation + most


def opacity(rho: Array, T: Array, X: float, Z: float) -> Array:
    """The Rosseland mean of a few nearby points [cm^2/g]. Past the tables, it is that of their edge."""
    if X > MOST_HYDROGEN:
        X, Z = 1.0, 0.0
    elif Z > MOST_METALS:
        Z = DEFAULT_Z
    tables = opal if T[0] > OPAL_ABOVE else ferguson
    log_T, log_R = tables.axes()
    points = np.log10(T).clip(*log_T[[0, -1]]), np.log10(rho / (T / 1e6) ** 3).clip(*log_R[[0, -1]])
    return 10 ** tables.grid(*points, X, Z).diagonal()


def _split_share(balance: Array, count: Array | float, others: Array | float) -> Array:
    """The y for which y (others + y count) / (1 - y) = balance."""
    b = balance + others + 1e-300
    return 2 * balance / (b + np.sqrt(b * b + 4 * count * balance))
