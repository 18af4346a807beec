"""The path that the gas takes through the (rho, T) plane, which is the same for every kappa.

``dW = a dln m`` is integrated in arc length, since neither rho nor m is monotonic through a fold, with the
Dormand-Prince pair. Energies are in units of P0 / rho0.
"""

import math

import numpy as np

from lookup.base import Array
from lookup.kernels import inlined, subroutine
from lookup.kernels.lanes import (
    LANES,
    LaneArray,
    Lanes,
    Mask,
    anywhere,
    exp,
    expm1,
    lane_array,
    lanes,
    log,
    maximum,
    minimum,
    sqrt,
    where,
)
from tablegen.nozzle._gas import (
    BY_RHO,
    BY_T,
    LN_A,
    LN_M,
    LN_W,
    NO_TILE,
    SAMPLED,
    Nodes,
    is_trusted,
    sample,
)

LN_RHO, LN_T, SPEEDUP, DROP = range(4)
"""What is integrated: SPEEDUP is ln(m0 / m) = ln(v / v0), and DROP is H0 - H."""

LN_UNIT, ENTHALPY, GAMMA1, DPHI, KINETIC, GIVEN = range(2, 8)
"""What is given after ln rho0 and ln T0: ln(P0 / rho0), H0, Gamma1, and the flows that the path must serve.

Those are the flow for DPHI, and every other that has v0^2 / 2 >= KINETIC.
"""

POWERS = 5
EXCESS, RISE, ACCELERATION, TRUSTED, TAKEN, ROW = range(4 * POWERS, 4 * POWERS + 6)
"""A path has a row for each step that was tried, and one for its end.

A row starts with each variable's quartic in the fraction of the step. At the step's first point, EXCESS is
(v / v0)^2 - 1, RISE is (1 - (v0 / v)^2) dDROP / ds, ACCELERATION is dSPEEDUP / ds, and TRUSTED is 1 if the
EOS is trusted all the way from the start. TAKEN is 0 for a step that failed or is past the lane's end.
"""

_MAX_TRIES = 4000
_FIRST_STEP, _MIN_STEP, _MAX_STEP = 0.02, 1e-9, 1.0
_T_WEIGHT = 3.0  # ionisation zones are far narrower in ln T than in ln rho
_FOLD_MARGIN = 16.0  # lets a later fold raise m fourfold
_SURELY_SPENT = 0.98  # leaves room for the error of DROP

# The pair of Dormand & Prince (1980), with Shampine's (1986) interpolant. Each row weighs the seven stages.
# scipy's RK45 has the same numbers, but takes longer to import than a flow takes to solve.
STAGES = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
"""Where each stage is taken. The last is the end of the step."""

ERROR = np.array([[-71 / 57600, 0, 71 / 16695, -71 / 1920, 17253 / 339200, -22 / 525, 1 / 40]])

_BULGE = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)
_FIRST, _LAST, _WHOLE = np.eye(7)[0], np.eye(7)[6], np.append(STAGES[6], 0)

DENSE = np.array(
    [_FIRST, 3 * _WHOLE - 2 * _FIRST - _LAST + _BULGE, _FIRST + _LAST - 2 * _WHOLE - 2 * _BULGE, _BULGE]
)
"""The coefficients of t, ..., t^4: Hermite's cubic, plus the bulge times t^2 (1 - t)^2."""


def empty_path() -> Array:
    """Room for the longest path, as [row * ROW + entry, lane]."""
    return np.empty(((_MAX_TRIES + 1) * ROW, LANES))


@inlined
def along(path: LaneArray, row: int, variable: int, t: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A variable at fraction `t` of a step, and its first two derivatives by `t`."""
    value = slope = bend = lanes(0.0)
    for power in range(POWERS - 1, -1, -1):
        bend = bend * t + 2 * slope
        slope = slope * t + value
        value = value * t + path[row * ROW + variable * POWERS + power]
    return value, slope, bend


@inlined
def _set_slopes(fields: LaneArray, lift: float, ln_unit: Lanes, stages: LaneArray, stage: int) -> None:
    """Derivatives of the four variables by arc length."""
    m_rho, m_T, W_over_a = fields[BY_RHO + LN_M], fields[BY_T + LN_M], exp(fields[LN_W] - fields[LN_A])
    d_rho, d_T = m_T - W_over_a * fields[BY_T + LN_W], W_over_a * fields[BY_RHO + LN_W] - m_rho
    norm = 1 / sqrt(d_rho * d_rho + _T_WEIGHT * _T_WEIGHT * d_T * d_T)
    d_rho, d_T = d_rho * norm, d_T * norm
    d_m, d_a = m_rho * d_rho + m_T * d_T, fields[BY_RHO + LN_A] * d_rho + fields[BY_T + LN_A] * d_T
    stages[stage, LN_RHO], stages[stage, LN_T], stages[stage, SPEEDUP] = d_rho, d_T, -d_m
    # dH = a dln m + lift da holds no difference of large numbers, even where e dwarfs P / rho.
    stages[stage, DROP] = -exp(fields[LN_A] - ln_unit) * (d_m + lift * d_a)


@subroutine
def _combine(weights: Array, row: int, stages: LaneArray, count: int, variable: int) -> Lanes:
    """The first `count` stages of a variable, summed with one row of a tableau."""
    total = lanes(0.0)
    for stage in range(count):
        total += weights[row, stage] * stages[stage, variable]
    return total


@inlined
def _error(stages: LaneArray, length: Lanes) -> Lanes:
    """The step's estimated error; NaN if a stage is."""
    total = lanes(0.0)
    for variable in range(4):
        error = _combine(ERROR, 0, stages, 7, variable)
        total += error * error
    return length * sqrt(total)


@inlined
def _begin_row(
    path: LaneArray, row: int, point: LaneArray, stages: LaneArray, excess: Lanes, trusted: Mask
) -> None:
    first = row * ROW
    for variable in range(4):
        path[first + variable * POWERS] = point[variable]
    path[first + EXCESS], path[first + TRUSTED] = excess, where(trusted, 1, 0)
    path[first + RISE] = stages[0, DROP] * excess / (excess + 1)
    path[first + ACCELERATION] = stages[0, SPEEDUP]


@inlined
def _take_step(
    taken: Mask, path: LaneArray, row: int, point: LaneArray, stages: LaneArray, length: Lanes
) -> None:
    """Store the step's interpolant, and move on to its end, whose slopes are the next step's first."""
    path[row * ROW + TAKEN] = where(taken, 1, 0)
    for variable in range(4):
        linear = row * ROW + variable * POWERS + 1
        for power in range(POWERS - 1):
            path[linear + power] = length * _combine(DENSE, power, stages, 7, variable)
        point[variable] += where(taken, length * _combine(STAGES, 6, stages, 6, variable), 0)
        stages[0, variable] = where(taken, stages[6, variable], stages[0, variable])


@subroutine
def trace(
    nodes: Nodes, lift: float, given: LaneArray, tolerance: float, path: LaneArray, wanted: LaneArray
) -> int:
    """Follow each lane's path for as long as a throat could lie ahead, and return the row of the end.

    A path ends sooner where the lattice does, where the EOS gives NaN, and where wanted[0] asks for a tile.
    """
    point, trial, stages, fields = lane_array(4), lane_array(2), lane_array((7, 4)), lane_array(SAMPLED)
    point[LN_RHO], point[LN_T], wanted[0] = given[LN_RHO], given[LN_T], NO_TILE
    length, kinetic, excess, spent = lanes(_FIRST_STEP), given[KINETIC], lanes(0.0), lanes(0.0)
    live = trusted = length > 0
    rows = 0
    while anywhere(live) and rows < _MAX_TRIES:
        for stage in range(1 if rows else 0, 7):
            for variable in range(2):
                trial[variable] = point[variable] + length * _combine(STAGES, stage, stages, stage, variable)
            sample(nodes, where(live, trial[LN_RHO], math.nan), trial[LN_T], wanted, fields)
            _set_slopes(fields, lift, given[LN_UNIT], stages, stage)
        error = _error(stages, length) / tolerance
        taken = error <= 1
        _begin_row(path, rows, point, stages, excess, trusted)
        _take_step(taken, path, rows, point, stages, length)
        rows += 1
        excess = expm1(2 * point[SPEEDUP])
        trusted = trusted & is_trusted(nodes, where(taken, point[LN_RHO], math.nan), point[LN_T], wanted)
        kinetic = where(excess > 0, maximum(kinetic, (point[DROP] - given[DPHI]) / excess), kinetic)
        spent = where(excess > 0, maximum(spent, point[DROP] - kinetic * excess), spent)
        # All the enthalpy that dphi leaves could not pay for this speed.
        too_fast = kinetic * excess > _FOLD_MARGIN * (given[ENTHALPY] - _SURELY_SPENT * spent)
        factor = minimum(maximum(0.85 * exp(-0.2 * log(error)), 0.2), 4.0)
        length = minimum(length * where(error >= 0, factor, 0.2), _MAX_STEP)
        live = live & ~too_fast & (length >= _MIN_STEP) & (wanted[0] == NO_TILE)
    _begin_row(path, rows, point, stages, excess, trusted)
    return rows
