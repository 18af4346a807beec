"""The built-in equation of state: one free energy, minimised over atoms, ions and molecules.

Derivatives follow the minimum as it moves, by the implicit-function theorem, so they carry no noise.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from lookup.base import A_RAD, K_B, Array, check_composition
from lookup.kernels import kernel, subroutine
from lookup.kernels.lanes import LANES, Lanes, anywhere, get_lane, lane_array, lanes, set_lane, where
from tablegen.eos._base import Eos, State
from tablegen.eos.builtin._equilibrium import (
    ENERGY,
    PARTICLES,
    SUMS,
    Newton,
    Partition,
    Populations,
    energy_curvature,
    minimise,
    set_temperature,
    solve,
)
from tablegen.eos.builtin._interaction import LOG_T
from tablegen.eos.builtin._species import ANGSTROM, GROUPS, MOMENTS, SPECIES, Mixture, mixture

_VARIABLES = LOG_T + 1
_PRESSURE_UNIT = K_B / ANGSTROM**3

_EDGE_LOG_T = (0.0, 2.5, 4.0, 4.7, 4.88, 4.95, 5.05)
_EDGE_LOG_RHO = (-5.05, -1.3, -1.0, -0.35, -0.19, 0.01, 0.25)
"""Corners of the highest trusted density. Above it the model's hard cores, not physics, shape Gamma1."""
_HIGHEST_LOG_T = 8.5
"""Electron-positron pairs are left out."""

BUILTIN_HIGHEST_Z = 0.1
"""A star with more has made its own metals, which the built-in EOS does not describe."""


def builtin_eos_trusted(rho: Array, T: Array) -> NDArray[np.bool_]:
    """Where the built-in EOS is trusted, for densities [g/cm^3] and temperatures [K]."""
    with np.errstate(divide="ignore", invalid="ignore"):
        log_rho, log_T = np.log10(rho), np.log10(T)
    inside = (log_rho <= np.interp(log_T, _EDGE_LOG_T, _EDGE_LOG_RHO)) & (log_T <= _HIGHEST_LOG_T)
    return inside & np.isfinite(log_rho) & np.isfinite(log_T)


class BuiltinEos(Eos):
    """Hydrogen, helium and solar-mix metals in chemical equilibrium, with radiation.

    `X` and `Z` are the mass fractions of hydrogen and of metals.
    """

    def __init__(self, X: float, Z: float) -> None:
        check_composition(X, Z)
        self.X, self.Z = float(X), float(Z)
        self._mixture = mixture(self.X, self.Z)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(X={self.X!r}, Z={self.Z!r})"

    def __reduce__(self) -> tuple[type, tuple[float, float]]:
        return type(self), (self.X, self.Z)

    def state(self, rho: Array, T: Array) -> State:
        rho, T = np.broadcast_arrays(np.asarray(rho, np.float64), np.asarray(T, np.float64))
        order = np.argsort(T, axis=None, kind="stable")
        fields = np.empty((len(State._fields), T.size))
        fill_states(self._mixture, rho.flatten(), T.flatten(), order, fields)
        return State(*(field.reshape(T.shape) for field in fields))

    def trusted(self, rho: Array, T: Array) -> NDArray[np.bool_]:
        return builtin_eos_trusted(rho, T)


@kernel
def fill_states(mix: Mixture, rho: Array, T: Array, order: NDArray[np.intp], out: Array) -> None:
    """Set out[:, i] to the fields of `State`. It is fastest if `order` brings like points together."""
    q = Partition(lane_array(SPECIES), lane_array(SPECIES), lane_array(SPECIES))
    pop = Populations(lane_array(SPECIES), lane_array(GROUPS), lane_array(SUMS), lane_array((SUMS, SUMS)))
    gradient, hessian = lane_array(_VARIABLES), lane_array((_VARIABLES, _VARIABLES))
    newton = Newton(gradient, hessian, lane_array((MOMENTS, MOMENTS)), lane_array((MOMENTS, MOMENTS)))
    point, fields, last_T = lane_array(2), lane_array(5), lanes(math.nan)
    for first in range(0, len(order), LANES):
        for lane in range(LANES):
            i = order[first + lane if first + lane < len(order) else first]
            set_lane(point, 0, lane, rho[i])
            set_lane(point, 1, lane, T[i])
        if anywhere(point[1] != last_T):
            last_T = point[1]
            set_temperature(mix, last_T, q)
        excess, frozen_heat = minimise(mix, point[0], last_T, q, pop, newton), energy_curvature(mix, q, pop)
        fields[0], fields[1], fields[2], fields[3], fields[4] = _state(
            point[0], last_T, excess, frozen_heat, pop, newton
        )
        for lane in range(LANES):
            if first + lane < len(order):
                for k in range(5):
                    out[k, order[first + lane]] = get_lane(fields, k, lane)


@subroutine
def _state(
    rho: Lanes, T: Lanes, excess: Lanes, frozen_heat: Lanes, pop: Populations, newton: Newton
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    # Pressures and energy densities are in kT per cubic angstrom until the end.
    pressure = pop.sums[PARTICLES] - excess
    for k in range(MOMENTS):
        pressure += pop.sums[k] * newton.gradient[k]
    energy = pop.sums[ENERGY] - newton.gradient[LOG_T]
    by_rho, _ = _response(1.0, 0.0, pop, newton)
    by_T, heat = _response(0.0, 1.0, pop, newton)
    heat += energy + frozen_heat

    unit = _PRESSURE_UNIT * T
    radiation = A_RAD / 3 * T * T * T * T / unit
    stable = (pressure > 0) & (by_rho > 0) & (heat > 0)
    total = where(stable, pressure + radiation, math.nan)
    e = where(stable, unit * (energy + 3 * radiation) / rho, math.nan)
    chi_rho = by_rho / total
    chi_T = (pressure + by_T + 4 * radiation) / total
    gamma1 = chi_rho + chi_T * chi_T * total / (heat + 12 * radiation)
    return unit * total, e, chi_rho, chi_T, gamma1


@subroutine
def _response(dlog_rho: float, dlog_T: float, pop: Populations, newton: Newton) -> tuple[Lanes, Lanes]:
    """The changes of the gas's pressure and energy density over kT, but for `energy_curvature`."""
    hessian, dpotentials = newton.hessian, lane_array(MOMENTS)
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
def _direct_change(k: int, dlog_rho: float, dlog_T: float, pop: Populations) -> Lanes:
    """The change of sums[k] at fixed potentials."""
    return (pop.sums[k] - pop.covariance[k, PARTICLES]) * dlog_rho + pop.covariance[k, ENERGY] * dlog_T
