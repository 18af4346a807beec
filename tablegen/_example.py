"""Make the example donor: `python -m tablegen._example` rewrites the file that `Donor.example` reads.

It is an envelope of the Sun's mass, radius and luminosity, integrated inward from a grey photosphere with
the built-in EOS, mixing-length convection and textbook opacities. It shows how a star behaves, and is no
solar model.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from lookup.base import A_RAD, C_LIGHT, DEFAULT_X, DEFAULT_Z, LSUN, MSUN, RSUN, Array, G
from lookup.donor import EXAMPLE_FILE
from tablegen.eos import Eos, State, make_eos

MIXING_LENGTH = 1.8
"""In pressure scale heights."""

SCALE_HEIGHTS = np.concatenate([np.arange(0, 4, 0.04), np.arange(4, 22.05, 0.1)])
"""Below the photosphere, at each point of the model. The last lies near 0.6 of the radius."""


def opacity(rho: float, T: float) -> float:
    """[cm^2/g]: H- where it is the lesser, and else Kramers's law with electron scattering."""
    hydrogen_ion = 2.5e-31 * (DEFAULT_Z / 0.02) * rho**0.5 * T**9
    kramers = 4e25 * (1 + DEFAULT_X) * (DEFAULT_Z + 0.001) * rho * T**-3.5
    return 1 / (1 / hydrogen_ion + 1 / (kramers + 0.2 * (1 + DEFAULT_X)))


def gradient(gas: State, rho: float, T: float, r: float, m: float) -> float:
    """d ln T / d ln P by the mixing-length theory of Boehm-Vitense (1958)."""
    P, kappa, g = float(gas.P), opacity(rho, T), G * m / r**2
    delta = float(gas.chi_T / gas.chi_rho)
    adiabatic = float((1 - gas.chi_rho / gas.gamma1) / gas.chi_T)
    radiative = 3 * kappa * LSUN * P / (16 * np.pi * A_RAD * C_LIGHT * G * m * T**4)
    if radiative <= adiabatic:
        return radiative
    c_P, H = P * delta / (rho * T * adiabatic), P / (rho * g)
    U = 3 * A_RAD * C_LIGHT * T**3 / (c_P * rho**2 * kappa * (MIXING_LENGTH * H) ** 2)
    U *= np.sqrt(8 * H / (g * delta))
    # x^2 is the excess of the gradient over that inside a rising blob.
    excess = radiative - adiabatic
    x = brentq(lambda x: 9 * x**3 / (8 * U) + x**2 + 2 * U * x - excess, 0, np.sqrt(excess))
    return adiabatic + x**2 + 2 * U * x


def photosphere(eos: Eos) -> tuple[float, float]:
    """rho and T where the optical depth is 2/3."""
    T = (LSUN / (np.pi * A_RAD * C_LIGHT * RSUN**2)) ** 0.25

    def imbalance(ln_rho: float) -> float:
        rho = np.exp(ln_rho)
        return float(eos.state(rho, np.array(T)).P) * opacity(rho, T) - 2 / 3 * G * MSUN / RSUN**2

    return np.exp(brentq(imbalance, -25, -10)), T


def envelope() -> Array:
    """Columns r, rho, T, P and gamma1, in cgs, from the photosphere inward."""
    eos = make_eos("builtin", DEFAULT_X, DEFAULT_Z)

    def slopes(_: float, logs: Array) -> list[float]:
        r, m, rho, T = np.exp(logs)
        gas = eos.state(rho, T)
        nabla, H = gradient(gas, rho, T, r, m), float(gas.P) * r**2 / (G * m * rho)
        return [-H / r, -4 * np.pi * r**2 * rho * H / m, float((1 - gas.chi_T * nabla) / gas.chi_rho), nabla]

    surface, span = np.log([RSUN, MSUN, *photosphere(eos)]), (0, SCALE_HEIGHTS[-1])
    logs = solve_ivp(slopes, span, surface, t_eval=SCALE_HEIGHTS, rtol=1e-10, atol=1e-9, max_step=0.1).y
    r, _, rho, T = np.exp(logs)
    gas = eos.state(rho, T)
    return np.column_stack([r, rho, T, gas.P, gas.gamma1])


if __name__ == "__main__":
    header = "Made by `python -m tablegen._example`.\nr [cm], rho [g/cm^3], T [K], P [dyn/cm^2], gamma1"
    np.savetxt(EXAMPLE_FILE, envelope(), fmt=["%.10e", "%.6e", "%.6e", "%.6e", "%.5f"], header=header)
