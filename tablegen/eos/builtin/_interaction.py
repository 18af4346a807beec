"""The free energy of everything but the ideal heavy particles and the radiation.

It is per cubic angstrom, in units of kT, and a function of the moments and of ln T. Each term returns its
value and adds to the gradient and the Hessian, whose last index is ln T.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev, legendre

from lookup.base import C_LIGHT, CHARGE, K_B, M_ELECTRON, PLANCK, Array
from lookup.kernels import subroutine
from lookup.kernels.lanes import LaneArray, Lanes, anywhere, exp, lanes, log, log1p, sqrt, where
from tablegen.eos.builtin._species import (
    ANGSTROM,
    CHARGE_SQUARED,
    CORE_VOLUME,
    CORES,
    CORES_SQUARED,
    ELECTRONS,
    HALOS,
    IONS,
    MICROFIELD,
    MOMENTS,
    STARK_VOLUME,
)

Jet = tuple[Lanes, Lanes, Lanes]
"""A function's value with its first and second derivatives."""

# Degeneracy enters through four functions of y = n_e lambda^3 / 2, where lambda is the thermal wavelength. So
# y = F_1/2(eta), with Fermi-Dirac integrals F that tend to exp(eta). They are integrated once, on import, and
# held as polynomials in ln(1 + y).
POTENTIAL = 0
"""eta - ln y."""
PRESSURE = 1
"""F_3/2 / y."""
SCREENING = 2
"""F_-1/2 / y = d ln y / d eta: the share of the electrons that can screen a charge."""
EXCHANGE = 3
"""The integral of F_-1/2^2 over eta, divided by y."""

_LARGEST_ETA = 60.0
_DEGREE = 28


def _integrals(eta: Array) -> Array:
    """F_-1/2, F_1/2 and F_3/2. In momentum the integrands are even, so the trapezoid rule is spectral."""
    p, step = np.linspace(0, 10, 401, retstep=True)
    occupied = step / (1 + np.exp(p**2 - eta[..., None]))
    occupied[..., 0] /= 2
    return np.array([2 * (occupied * p ** (2 * k)).sum(axis=-1) / math.gamma(k + 0.5) for k in range(3)])


def _fit() -> tuple[float, Array]:
    """The end of the range of ln(1 + y), and the coefficients on that range scaled to [-1, 1]."""
    end = float(np.log1p(_integrals(np.array(_LARGEST_ETA))[1]))
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    y = np.expm1(end * (nodes + 1) / 2)
    eta = np.log(y)
    for _ in range(12):
        slope, density, pressure = _integrals(eta)
        eta -= np.log(density / y) * density / slope
    # Below eta = -25 nothing is left of the exchange integral.
    x, weights = legendre.leggauss(96)
    half = (eta + 25) / 2
    exchange = half * (_integrals(half[:, None] * (x + 1) - 25)[0] ** 2 * weights).sum(axis=-1)
    functions = (eta - np.log(y), pressure / y, slope / y, exchange / y)
    series = (Chebyshev(chebyshev.chebfit(nodes, values, _DEGREE)) for values in functions)
    return end, np.array([one.convert(kind=Polynomial).coef for one in series])


_END, _COEFFICIENTS = _fit()


@subroutine
def degeneracy(which: int, y: Lanes) -> Jet:
    """One of the four functions, with derivatives by ln y. NaN past the range of the fit."""
    u = 2 / _END * log1p(y) - 1
    u = where(u > 1, math.nan, u)
    value = first = second = lanes(0.0)
    for k in range(_DEGREE, -1, -1):
        second = second * u + 2 * first
        first = first * u + value
        value = value * u + _COEFFICIENTS[which, k]
    du = 2 / _END * y / (1 + y)
    return value, first * du, second * du * du + first * du / (1 + y)


LOG_T = MOMENTS

_WAVELENGTH = PLANCK / math.sqrt(2 * math.pi * M_ELECTRON * K_B) / ANGSTROM  # the electron's, at 1 K
ELECTRON_STATES = 2 / _WAVELENGTH**3
"""The free states within an electron's thermal reach, per cubic angstrom at 1 K."""
_BJERRUM_LENGTH = CHARGE**2 / K_B / ANGSTROM
_REST_TEMPERATURE = M_ELECTRON * C_LIGHT**2 / K_B

_THREE_BODY = 10 * CORE_VOLUME**2
"""Mihalas, Daeppen & Hummer's (1988) term that breaks up neutrals at high density."""

_COUPLING_BENDS = ((-0.045, 4.7146, 0.3297), (1.2247, 2.1904, 0.1002))
"""Where ln g bends away from Debye-Hueckel: (ln Gamma, sharpness, loss of slope).

These follow FreeEOS's join of the Debye-Hueckel law to the one-component plasma of DeWitt, Slattery &
Chabrier to 0.4 % for Gamma < 20. That join is piecewise, which would put kinks in Gamma1.
"""


@subroutine
def interaction(moments: LaneArray, T: Lanes, gradient: LaneArray, hessian: LaneArray) -> Lanes:
    """Return the free energy, and set its gradient and Hessian."""
    for i in range(MOMENTS + 1):
        gradient[i] = 0.0
        for j in range(MOMENTS + 1):
            hessian[i, j] = 0.0
    y = moments[ELECTRONS] / (ELECTRON_STATES * T * sqrt(T))
    return (
        _electrons(moments[ELECTRONS], y, T, gradient, hessian)
        + _relativity(moments[ELECTRONS], T, gradient, hessian)
        + _coulomb(moments, y, T, gradient, hessian)
        + _pressure_ionisation(moments, gradient, hessian)
    )


@subroutine
def _electrons(n_e: Lanes, y: Lanes, T: Lanes, gradient: LaneArray, hessian: LaneArray) -> Lanes:
    """The Fermi gas with exchange: the Legendre transform of its pressure p(eta, T).

    Exchange enters p to first order in e^2, as in FreeEOS. At fixed eta the ideal part of p / kT goes as
    T^(3/2), and the exchange as T.
    """
    strength = _BJERRUM_LENGTH / (_WAVELENGTH * sqrt(T))
    y_ideal, share, stiffness = _without_exchange(y, strength)
    n_ideal = n_e * (y_ideal / y)
    eta = log(y_ideal) + degeneracy(POTENTIAL, y_ideal)[0]
    ideal = n_ideal * degeneracy(PRESSURE, y_ideal)[0]
    exchange = n_ideal * strength * degeneracy(EXCHANGE, y_ideal)[0]
    n_by_eta, n_by_log_T = n_ideal * share * stiffness, n_e + 0.5 * n_ideal
    gradient[ELECTRONS] += eta
    gradient[LOG_T] -= 1.5 * ideal + exchange
    hessian[ELECTRONS, ELECTRONS] += 1 / n_by_eta
    _add_pair(hessian, ELECTRONS, LOG_T, -n_by_log_T / n_by_eta)
    hessian[LOG_T, LOG_T] += n_by_log_T * (n_by_log_T / n_by_eta) - 2.25 * ideal - exchange
    return n_e * eta - ideal - exchange


@subroutine
def _without_exchange(y: Lanes, strength: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Solve y = x + strength (x share(x))^2 for x = F_1/2(eta). Return x, share(x) and dy/dx."""
    x = y / (0.5 + sqrt(0.25 + strength * y))
    for _ in range(30):
        share, share_slope, _curvature = degeneracy(SCREENING, x)
        stiffness = 1 + 2 * strength * x * share * (share + share_slope)
        step = (y - x - strength * x * share * x * share) / stiffness
        moving = abs(step) > 1e-13 * x
        if not anywhere(moving):
            break
        x = where(moving, x + step, x)
    return x + step, share, stiffness


@subroutine
def _relativity(n_e: Lanes, T: Lanes, gradient: LaneArray, hessian: LaneArray) -> Lanes:
    """The Maxwell-Juettner gas to second order in kT / mc^2."""
    theta = T / _REST_TEMPERATURE
    first, second = -15 / 8 * theta, 15 / 16 * theta * theta
    gradient[ELECTRONS] += first + second
    gradient[LOG_T] += n_e * (first + 2 * second)
    _add_pair(hessian, ELECTRONS, LOG_T, first + 2 * second)
    hessian[LOG_T, LOG_T] += n_e * (first + 4 * second)
    return n_e * (first + second)


@subroutine
def _coulomb(moments: LaneArray, y: Lanes, T: Lanes, gradient: LaneArray, hessian: LaneArray) -> Lanes:
    """-a g(Gamma), where a counts the ions and screening electrons, and b is their sum of z^2.

    Gamma^3 = (4 pi / 3) (e^2 / kT)^3 b^3 / a^2, so that small Gamma gives Debye-Hueckel for any mixture.
    """
    n_e = moments[ELECTRONS]
    share = degeneracy(SCREENING, y)
    a = moments[IONS] + n_e * share[0]
    b = moments[CHARGE_SQUARED] + n_e * share[0]
    length = _BJERRUM_LENGTH * b / (a * T)
    g, g1, g2 = _coupling(log(4 * math.pi / 3 * a * length * length * length) / 3)

    # First as a function of a, b and ln T; then a and b are traced back to these four variables.
    index = (ELECTRONS, IONS, CHARGE_SQUARED, LOG_T)
    by_n_e, by_log_T = share[0] + share[1], -1.5 * n_e * share[1]
    zero, one = lanes(0.0), lanes(1.0)
    da, db, dt = (by_n_e, one, zero, by_log_T), (by_n_e, zero, one, by_log_T), (0.0, 0.0, 0.0, 1.0)
    f_a, f_b = 2 / 3 * g1 - g, -a / b * g1
    f_aa, f_ab, f_at = (2 / 3 * g1 - 4 / 9 * g2) / a, (2 / 3 * g2 - g1) / b, g1 - 2 / 3 * g2
    f_bb, f_bt, f_tt = a / b * (g1 - g2) / b, a / b * g2, -a * g2
    for i in range(4):
        row_a = f_aa * da[i] + f_ab * db[i] + f_at * dt[i]
        row_b = f_ab * da[i] + f_bb * db[i] + f_bt * dt[i]
        row_t = f_at * da[i] + f_bt * db[i] + f_tt * dt[i]
        for j in range(4):
            hessian[index[i], index[j]] += row_a * da[j] + row_b * db[j] + row_t * dt[j]
    gradient[IONS] += f_a
    gradient[CHARGE_SQUARED] += f_b
    gradient[LOG_T] += a * g1
    # What n_e share(y), the screening electrons, bring to both a and b.
    f_screening, curvature = f_a + f_b, share[1] + share[2]
    gradient[ELECTRONS] += f_screening * by_n_e
    gradient[LOG_T] += f_screening * by_log_T
    hessian[ELECTRONS, ELECTRONS] += f_screening * curvature / n_e
    _add_pair(hessian, ELECTRONS, LOG_T, -1.5 * f_screening * curvature)
    hessian[LOG_T, LOG_T] += 2.25 * f_screening * n_e * share[2]
    return -a * g


@subroutine
def _coupling(log_gamma: Lanes) -> Jet:
    """g, the Coulomb free energy per particle over -kT, with derivatives by ln Gamma."""
    log_g, slope, curvature = 1.5 * log_gamma - 0.5 * math.log(3), lanes(1.5), lanes(0.0)
    for place, sharpness, loss in _COUPLING_BENDS:
        power = exp(sharpness * (log_gamma - place))
        log_g -= loss / sharpness * log1p(power)
        slope -= loss * power / (1 + power)
        curvature -= loss * sharpness * power / (1 + power) / (1 + power)
    g = exp(log_g)
    return g, g * slope, g * (slope * slope + curvature)


@subroutine
def _pressure_ionisation(moments: LaneArray, gradient: LaneArray, hessian: LaneArray) -> Lanes:
    """Bound states cost free energy where an ion's field or a neutral's core reaches into them."""
    field, stark = moments[MICROFIELD], moments[STARK_VOLUME]
    gradient[MICROFIELD] += stark
    gradient[STARK_VOLUME] += field
    _add_pair(hessian, MICROFIELD, STARK_VOLUME, lanes(1.0))

    cores, halos = moments[CORES], moments[HALOS]
    crowding = CORE_VOLUME + _THREE_BODY * moments[CORES_SQUARED]
    gradient[CORES] += 2 * crowding * cores + halos
    gradient[CORES_SQUARED] += _THREE_BODY * cores * cores
    gradient[HALOS] += cores
    hessian[CORES, CORES] += 2 * crowding
    _add_pair(hessian, CORES, CORES_SQUARED, 2 * _THREE_BODY * cores)
    _add_pair(hessian, CORES, HALOS, lanes(1.0))
    return field * stark + cores * (crowding * cores + halos)


@subroutine
def _add_pair(hessian: LaneArray, i: int, j: int, value: Lanes) -> None:
    hessian[i, j] += value
    hessian[j, i] += value
