"""The path that the gas takes through the (rho, T) plane, which is the same for every kappa.

``dW = a dln m`` is integrated in arc length, since neither rho nor m is monotonic through a fold, with the
Dormand-Prince pair. Energies are in units of P0 / rho0.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import RK45

from lookup.base import Array
from lookup.kernels import inlined, kernel
from tablegen.nozzle._lattice import LN_A, LN_M, LN_W, Nodes, covers, is_ready, is_trusted, sample

LN_RHO, LN_T, SPEEDUP, DROP = range(4)
"""What is integrated: SPEEDUP is ln(m0 / m) = ln(v / v0), and DROP is H0 - H."""

NEEDS_TILE = -1
"""`trace` returns this in place of a step count."""

_STAGES = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
_ERROR = RK45.E
_DENSE = RK45.P

_MAX_TRIES = 4000
_FIRST_STEP, _MIN_STEP, _MAX_STEP = 0.02, 1e-9, 1.0
_T_WEIGHT = 3.0  # ionisation zones are far narrower in ln T than in ln rho
_FOLD_MARGIN = 16.0  # lets a later fold raise m fourfold


class Path(NamedTuple):
    """Row k describes step k and its first point. The row after the last step describes the end."""

    quartics: Array
    """[step, variable, power] of the fraction of the step."""
    excess: Array
    """(v / v0)^2 - 1."""
    trusted: NDArray[np.bool_]
    """Whether the EOS is trusted all the way from the start."""
    wanted: Array
    """The (ln rho, ln T) at which `trace` found no tile."""


def empty_path() -> Path:
    """Room for the longest path."""
    rows = _MAX_TRIES + 1
    return Path(np.empty((rows, 4, 5)), np.empty(rows), np.empty(rows, np.bool_), np.empty(2))


@inlined
def along(quartics: Array, step: int, variable: int, t: float) -> tuple[float, float]:
    """A variable at fraction `t` of a step, and its derivative by `t`."""
    value = slope = 0.0
    for power in range(4, -1, -1):
        slope = slope * t + value
        value = value * t + quartics[step, variable, power]
    return value, slope


@inlined
def _slopes(nodes: Nodes, lift: float, ln_unit: float, ln_rho: float, ln_T: float) -> tuple[float, ...]:
    """Derivatives of the four variables by arc length."""
    _, m_rho, m_T = sample(nodes, LN_M, ln_rho, ln_T)
    ln_W, W_rho, W_T = sample(nodes, LN_W, ln_rho, ln_T)
    ln_a, a_rho, a_T = sample(nodes, LN_A, ln_rho, ln_T)
    W_over_a = math.exp(ln_W - ln_a)
    d_rho, d_T = m_T - W_over_a * W_T, W_over_a * W_rho - m_rho
    norm = 1 / math.sqrt(d_rho**2 + (_T_WEIGHT * d_T) ** 2)
    d_rho, d_T = d_rho * norm, d_T * norm
    d_m, d_a = m_rho * d_rho + m_T * d_T, a_rho * d_rho + a_T * d_T
    # dH = a dln m + lift da holds no difference of large numbers, even where e dwarfs P / rho.
    return d_rho, d_T, -d_m, -math.exp(ln_a - ln_unit) * (d_m + lift * d_a)


@inlined
def _advance(quartics: Array, step: int, stages: Array, stage: int, length: float, variable: int) -> float:
    change = 0.0
    for earlier in range(stage):
        change += _STAGES[stage, earlier] * stages[earlier, variable]
    return quartics[step, variable, 0] + length * change


@inlined
def _error(stages: Array, length: float) -> float:
    """The step's estimated error; NaN if a stage is."""
    total = 0.0
    for variable in range(4):
        error = 0.0
        for stage in range(7):
            error += _ERROR[stage] * stages[stage, variable]
        total += error**2
    return length * math.sqrt(total)


@inlined
def _accept(quartics: Array, step: int, stages: Array, length: float) -> None:
    """Store the step's interpolant, and start the next step from its last stage."""
    for variable in range(4):
        for power in range(4):
            total = 0.0
            for stage in range(7):
                total += _DENSE[stage, power] * stages[stage, variable]
            quartics[step, variable, power + 1] = length * total
            quartics[step + 1, variable, power + 1] = 0.0
        quartics[step + 1, variable, 0] = _advance(quartics, step, stages, 6, length, variable)
        quartics[step + 1, variable, 1] = stages[0, variable] = stages[6, variable]


@kernel
def trace(
    nodes: Nodes, lift: float, start: Array, dphi: float, least_kinetic: float, tolerance: float, path: Path
) -> int:
    """Follow the path for as long as a throat could lie ahead, and return the number of steps.

    `start` is ln rho0, ln T0, ln(P0 / rho0) and H0. The path serves `dphi`, and every other whose flow has
    v0^2 / 2 >= `least_kinetic`. It ends sooner where the lattice does, or the EOS gives NaN.
    """
    quartics, excess, trusted, wanted = path
    ln_unit, H0 = start[2], start[3]
    quartics[0, LN_RHO, 0], quartics[0, LN_T, 0] = start[0], start[1]
    quartics[0, SPEEDUP, 0] = quartics[0, DROP, 0] = excess[0] = 0.0
    trusted[0] = True
    stages = np.empty((7, 4))
    step, length, kinetic = 0, _FIRST_STEP, least_kinetic
    for _ in range(_MAX_TRIES):
        for stage in range(0 if step == 0 else 1, 7):
            ln_rho = _advance(quartics, step, stages, stage, length, LN_RHO)
            ln_T = _advance(quartics, step, stages, stage, length, LN_T)
            if not covers(nodes, ln_rho, ln_T):
                stages[stage, LN_RHO] = math.nan
                break
            if not is_ready(nodes, ln_rho, ln_T):
                wanted[0], wanted[1] = ln_rho, ln_T
                return NEEDS_TILE
            slopes = _slopes(nodes, lift, ln_unit, ln_rho, ln_T)
            for variable in range(4):
                stages[stage, variable] = slopes[variable]
        error = _error(stages, length) / tolerance
        if error <= 1:
            _accept(quartics, step, stages, length)
            step += 1
            excess[step] = math.expm1(2 * quartics[step, SPEEDUP, 0])
            trusted[step] = trusted[step - 1] and is_trusted(nodes, ln_rho, ln_T)
            if excess[step] > 0:
                kinetic = max(kinetic, (quartics[step, DROP, 0] - dphi) / excess[step])
            if kinetic * excess[step] > _FOLD_MARGIN * H0:  # all the enthalpy could not pay for this speed
                break
        factor = 0.2 if math.isnan(error) else min(max(0.85 * error**-0.2, 0.2), 4.0)
        length = min(length * factor, _MAX_STEP)
        if length < _MIN_STEP:
            break
    return step
