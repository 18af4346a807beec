"""The thermodynamic state at the minimum of the free energy.

Derivatives follow the minimum as it moves, by the implicit-function theorem, so they carry no noise.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lookup.base import A_RAD, K_B, Array
from lookup.kernels import kernel, subroutine
from tablegen.eos.builtin._equilibrium import Newton, minimise, solve
from tablegen.eos.builtin._interaction import LOG_T
from tablegen.eos.builtin._populations import (
    ENERGY,
    PARTICLES,
    SUMS,
    Populations,
    energy_curvature,
    set_temperature,
)
from tablegen.eos.builtin._species import ANGSTROM, MOMENTS, Mixture


@kernel
def fill_states(
    mix: Mixture, rho: Array, T: Array, order: NDArray[np.intp], pop: Populations, newton: Newton, out: Array
) -> None:
    """Set out[:, i] to the fields of `State`. It is fastest if `order` brings equal temperatures together."""
    last_T = math.nan
    for i in order:
        if T[i] != last_T:
            last_T = T[i]
            set_temperature(mix, T[i], pop)
        excess = minimise(mix, rho[i], T[i], pop, newton)
        for k, field in enumerate(_state(mix, rho[i], T[i], excess, pop, newton)):
            out[k, i] = field


@subroutine
def _state(
    mix: Mixture, rho: float, T: float, excess: float, pop: Populations, newton: Newton
) -> tuple[float, float, float, float, float]:
    # Pressures and energy densities are in kT per cubic angstrom until the end.
    pressure = pop.sums[PARTICLES] - excess
    for k in range(MOMENTS):
        pressure += pop.sums[k] * newton.gradient[k]
    energy = pop.sums[ENERGY] - newton.gradient[LOG_T]
    by_rho, _ = _response(1.0, 0.0, pop, newton)
    by_T, heat = _response(0.0, 1.0, pop, newton)
    heat += energy + energy_curvature(mix, pop)

    unit = K_B * T / ANGSTROM**3
    radiation = A_RAD / 3 * T**4 / unit
    total = pressure + radiation
    chi_rho = by_rho / total
    chi_T = (pressure + by_T + 4 * radiation) / total
    gamma1 = chi_rho + chi_T**2 * total / (heat + 12 * radiation)
    if not (pressure > 0 and by_rho > 0 and heat > 0):  # no stable gas
        return math.nan, math.nan, math.nan, math.nan, math.nan
    return unit * total, unit * (energy + 3 * radiation) / rho, chi_rho, chi_T, gamma1


@subroutine
def _response(dlog_rho: float, dlog_T: float, pop: Populations, newton: Newton) -> tuple[float, float]:
    """The changes of the gas's pressure and energy density over kT, but for `energy_curvature`."""
    hessian, dpotentials = newton.hessian, newton.step
    for i in range(MOMENTS):
        dpotentials[i] = hessian[i, LOG_T] * dlog_T
    for k in range(MOMENTS):
        at_fixed_potentials = _direct_change(k, dlog_rho, dlog_T, pop)
        for i in range(MOMENTS):
            dpotentials[i] += hessian[i, k] * at_fixed_potentials
    solve(newton, dpotentials)

    pressure = -newton.gradient[LOG_T] * dlog_T
    energy = -hessian[LOG_T, LOG_T] * dlog_T
    for k in range(SUMS):
        change = _direct_change(k, dlog_rho, dlog_T, pop)
        for j in range(MOMENTS):
            change -= pop.covariance[k, j] * dpotentials[j]
        if k == PARTICLES:
            pressure += change
        elif k == ENERGY:
            energy += change
        else:
            pressure += pop.sums[k] * dpotentials[k]
            energy -= hessian[LOG_T, k] * change
    return pressure, energy


@subroutine
def _direct_change(k: int, dlog_rho: float, dlog_T: float, pop: Populations) -> float:
    """The change of sums[k] at fixed potentials."""
    return (pop.sums[k] - pop.covariance[k, PARTICLES]) * dlog_rho + pop.covariance[k, ENERGY] * dlog_T
