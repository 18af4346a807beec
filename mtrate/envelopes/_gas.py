"""The EOS and the opacity of a star's gas, looked up fast in tables of the four nearest compositions.

The EOS is tabulated in T and y = ln(P_gas / P_rad), and the opacity in T and R = rho / (T / 1e6 K)^3.
Each lane holds one star, from the star `first` on. A lane with NaN in it is idle.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lookup.base import A_RAD, Array
from lookup.kernels import ZEROS, add_rows, ieee, inlined, subroutine
from lookup.kernels.lanes import LANES, Lanes, get_lane, lane_array, minimum, set_lane, sqrt

LN10 = math.log(10)

# Fine steps follow the ionisation of hydrogen and helium, and coarse ones serve above that.
_FINE_STEP, _FINE_ROWS, _COARSE_STEP = 0.01, 160, 0.05
LOG_T = 3.3 + np.append(
    _FINE_STEP * np.arange(_FINE_ROWS), _FINE_STEP * _FINE_ROWS + _COARSE_STEP * np.arange(63)
)
Y = LN10 * np.linspace(-13 / 3, 28 / 3, 42)
LOG_R = np.linspace(-8, 1, 37)

_ROWS, _LOG_T0 = len(LOG_T), float(LOG_T[0])
_Y_COLUMNS, _Y0, _Y_STEP = len(Y), float(Y[0]), float(Y[1] - Y[0])
_R_COLUMNS, _LOG_R0, _R_STEP = len(LOG_R), float(LOG_R[0]), float(LOG_R[1] - LOG_R[0])


class Tables(NamedTuple):
    eos: Array
    """[composition, T, y, 4]: v = P_gas / (rho T), v d ln rho / d ln P_gas, -v d ln rho / d ln T and c_P.

    All are the gas's alone. At one P and T they add up over a mixture, so they are linear in X and Z.
    """
    opacity: Array
    """[composition, T, R]: its natural logarithm."""
    densest: Array
    """[T]: where the EOS ends [g/cm^3]."""
    eos_corners: Array
    opacity_corners: Array
    """[star, 6]: the compositions around the star's, at low X with low and high Z and then at high X, and how
    far its own X and Z lie from the low to the high ones."""


class Gas(NamedTuple):
    """In cgs, radiation included. Outside the tables, `opacity` is NaN."""

    rho: Lanes
    T: Lanes
    beta: Lanes
    """P_gas / P."""
    gamma1: Lanes
    grad_ad: Lanes
    delta: Lanes
    """-d ln rho / d ln T at constant P."""
    c_P: Lanes
    opacity: Lanes


def _in_lanes(function: Callable[[float], float]) -> Callable[[Lanes], Lanes]:
    """It skips the idle lanes, so a star alone is not slowed by them."""

    def in_each_lane(x: Lanes) -> Lanes:
        values = lane_array(2)
        values[0] = values[1] = x
        for lane in range(LANES):
            value = get_lane(values, 0, lane)
            if not math.isnan(value):
                set_lane(values, 1, lane, function(value))
        return values[1]

    return inlined(in_each_lane)


exp, log, cbrt = _in_lanes(ieee.exp), _in_lanes(ieee.log), _in_lanes(np.cbrt)


@subroutine
def gas_at(tables: Tables, first: int, P: Lanes, y: Lanes) -> Gas:
    """Past the densest column of the opacity tables, that column's values are taken."""
    ratio = exp(y)
    P_rad = P / (1 + ratio)
    T = sqrt(sqrt(3 / A_RAD * P_rad))
    row = (log(T) / LN10 - _LOG_T0) / _FINE_STEP
    row = minimum(row, _FINE_ROWS + (row - _FINE_ROWS) * (_FINE_STEP / _COARSE_STEP))
    v, v_alpha, v_delta, c_P = _gas_alone(tables, first, row, (y - _Y0) / _Y_STEP)
    beta, rho = ratio / (1 + ratio), P_rad * ratio / (v * T)
    # Radiation adds to the heat capacity and to the expansion (Kippenhahn & Weigert 1990, section 13.2).
    radiation, per_v = 4 / ratio, 1 / v
    delta = (v_delta + radiation * v_alpha) * per_v
    c_P += radiation * (3 * v + 2 * v_delta + radiation * v_alpha)
    grad_ad = v * delta / (beta * c_P)
    gamma1 = 1 / (v_alpha * per_v / beta - delta * grad_ad)

    column = (log(1e18 * rho / (T * T * T)) / LN10 - _LOG_R0) / _R_STEP
    opacity = _opacity(tables, first, row, minimum(column, _R_COLUMNS - 1.0), rho)
    return Gas(rho, T, beta, gamma1, grad_ad, delta, c_P, opacity)


@inlined
def _gas_alone(tables: Tables, first: int, rows: Lanes, columns: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    given, found, corners = lane_array(2), lane_array(4), tables.eos_corners
    given[0], given[1] = rows, columns
    found[0] = found[1] = found[2] = found[3] = math.nan
    for lane in range(LANES):
        star, row, column = first + lane, get_lane(given, 0, lane), get_lane(given, 1, lane)
        if 0 <= row < _ROWS - 1 and 0 <= column < _Y_COLUMNS - 1:
            i, j, x, z = int(row), int(column), corners[star, 4], corners[star, 5]
            down, across, total = row - i, (j + 1 - column, column - j), ZEROS
            for k, weight in enumerate(((1 - x) * (1 - z), (1 - x) * z, x * (1 - z), x * z)):
                if weight:
                    start = 4 * ((int(corners[star, k]) * _ROWS + i) * _Y_COLUMNS + j)
                    total = add_rows(total, weight * (1 - down), tables.eos, start, 4, across)
                    total = add_rows(total, weight * down, tables.eos, start + 4 * _Y_COLUMNS, 4, across)
            for k in range(4):
                set_lane(found, k, lane, total[k])
    return found[0], found[1], found[2], found[3]


@inlined
def _opacity(tables: Tables, first: int, rows: Lanes, columns: Lanes, rho: Lanes) -> Lanes:
    """The opacity itself is linear in X. Its logarithm would err tenfold in cool gas with little hydrogen."""
    given, found = lane_array(3), lane_array(1)
    given[0], given[1], given[2], found[0] = rows, columns, rho, math.nan
    for lane in range(LANES):
        star, row, column = first + lane, get_lane(given, 0, lane), get_lane(given, 1, lane)
        if column >= 0 and get_lane(given, 2, lane) <= tables.densest[int(row)]:
            opacity = ieee.exp(_ln_opacity(tables, star, 0, row, column))
            x = tables.opacity_corners[star, 4]
            if x:
                opacity = (1 - x) * opacity + x * ieee.exp(_ln_opacity(tables, star, 2, row, column))
            set_lane(found, 0, lane, opacity)
    return found[0]


@inlined
def _ln_opacity(tables: Tables, star: int, low_Z: int, row: float, column: float) -> float:
    """Between the star's corner `low_Z` and the next."""
    i, j, table, corners = int(row), min(int(column), _R_COLUMNS - 2), tables.opacity, tables.opacity_corners
    down, across, total = row - i, column - j, 0.0
    for corner, weight in ((low_Z, 1 - corners[star, 5]), (low_Z + 1, corners[star, 5])):
        k = int(corners[star, corner])
        cooler = table[k, i, j] + across * (table[k, i, j + 1] - table[k, i, j])
        hotter = table[k, i + 1, j] + across * (table[k, i + 1, j + 1] - table[k, i + 1, j])
        total += weight * (cooler + down * (hotter - cooler))
    return total
