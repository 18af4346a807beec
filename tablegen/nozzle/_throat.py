"""The eigenvalue: the point of a path that lets the most gas through. One path serves many flows.

With L1 at a point of the path, Bernoulli's sum gives v0^2 / 2 = (H0 - H - dphi) / ((v / v0)^2 - 1). The
paper's critical condition, det M = 0, says that this is stationary; the flow takes its global maximum.
A row whose step was not taken ends where it starts, and so holds nothing for these functions to find.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array, Status
from lookup.kernels import inlined, kernel, subroutine
from lookup.kernels.lanes import (
    LANES,
    LaneArray,
    Lanes,
    Mask,
    anywhere,
    as_lane_array,
    expm1,
    get_lane,
    lane_array,
    lanes,
    maximum,
    minimum,
    set_lane,
    where,
)
from tablegen.nozzle._gas import NO_TILE, Lattice, Nodes, Start, is_trusted
from tablegen.nozzle._path import (
    ACCELERATION,
    DPHI,
    DROP,
    EXCESS,
    GAMMA1,
    GIVEN,
    KINETIC,
    LN_RHO,
    LN_T,
    POWERS,
    RISE,
    ROW,
    SPEEDUP,
    TAKEN,
    TRUSTED,
    along,
    empty_path,
    trace,
)

_MOST_TRIES, _CLOSE, _NARROW = 100, 1e-5, 1e-9
"""For the fraction of a step. A maximum is flat, so its value errs by the square of the last move."""

TABLE_TOLERANCE, DIRECT_TOLERANCE = 1e-6, 1e-9
"""Error allowed in one step of a path."""

_SOLVED, _CAPPED, _LEFT_EOS = int(Status.SOLVED), int(Status.START_NOT_SUBSONIC), int(Status.LEFT_EOS)


class CriticalPoint(NamedTuple):
    """v0^2 / 2 of a flow, and the row and the fraction of its step at which L1 lies."""

    kinetic: Lanes
    row: Lanes
    t: Lanes


@subroutine
def copy_row(path: LaneArray, row: Lanes, out: LaneArray) -> None:
    """Make a path of one step out of each lane's own row."""
    rows = lane_array(1)
    rows[0] = row * ROW
    for lane in range(LANES):
        first = int(get_lane(rows, 0, lane))
        for entry in range(ROW):
            set_lane(out, entry, lane, get_lane(path, first + entry, lane))


@inlined
def _better(allowed: Mask, new: CriticalPoint, old: CriticalPoint) -> CriticalPoint:
    wins = allowed & (new.kinetic > old.kinetic)
    return CriticalPoint(
        where(wins, new.kinetic, old.kinetic), where(wins, new.row, old.row), where(wins, new.t, old.t)
    )


@subroutine
def _climb(path: LaneArray, row: Lanes, t: Lanes, dphi: Lanes, best: CriticalPoint) -> CriticalPoint:
    """The better of `best` and the maximum inside a step, among the points that are faster than the start.

    Newton's method starts from `t`, and bisection takes over if it strays. A lane with row -1 has no step.
    """
    step, moving, low, high = lane_array(ROW), row >= 0, lanes(0.0), lanes(1.0)
    copy_row(path, where(moving, row, 0), step)
    for _ in range(_MOST_TRIES):
        drop, d_drop, dd_drop = along(step, 0, DROP, t)
        speedup, d_speedup, dd_speedup = along(step, 0, SPEEDUP, t)
        excess = expm1(2 * speedup)
        cost = 2 * (drop - dphi) * (excess + 1)
        gain = d_drop * excess - cost * d_speedup
        onward = ((excess > 0) & (gain > 0)) | ((excess <= 0) & (step[EXCESS] <= 0))
        low, high = where(onward, t, low), where(onward, high, t)
        aim = t - gain / ((dd_drop - 2 * d_speedup * d_drop) * excess - cost * dd_speedup)
        aim = where((excess > 0) & (low <= aim) & (aim <= high), aim, (low + high) / 2)
        # Where v is close to v0, the maximum is as narrow as the excess is small.
        far = (abs(aim - t) > _CLOSE) | (abs((aim - t) * d_speedup) > _CLOSE * excess)
        moving = moving & far & (high - low > _NARROW)
        if not anywhere(moving):
            break
        t = where(moving, aim, t)
    return _better(row >= 0, CriticalPoint((drop - dphi) / maximum(excess, 1e-300), row, aim), best)


@subroutine
def find_throat(path: LaneArray, rows: int, dphi: Lanes) -> CriticalPoint:
    """The best throat. Its `kinetic` is zero if no point of the path lets gas through."""
    zero = lanes(0.0)
    peak = end = CriticalPoint(zero, zero, zero)
    waiting, t, gain_before = lanes(-1.0), zero, zero  # a row with a peak waits, so that lanes climb together
    for row in range(rows):
        after = (row + 1) * ROW
        drop, excess = path[after + DROP * POWERS] - dphi, path[after + EXCESS]
        faster, was_faster = excess > 0, path[row * ROW + EXCESS] > 0
        gain = path[after + RISE] - 2 * drop * path[after + ACCELERATION]  # of v0, from moving the throat on
        peaks = (~was_faster | (gain_before > 0)) & ~(faster & (gain > 0)) & (faster | was_faster)
        if anywhere(peaks):
            if anywhere(peaks & (waiting >= 0)):
                peak, waiting = _climb(path, waiting, t, dphi, peak), lanes(-1.0)
            waiting = where(peaks, row, waiting)
            blind = where(dphi > 0, 0.5, _NARROW / 2)  # with no dphi to climb, L1 lies at the start
            t = where(peaks, where(faster & was_faster, gain_before / (gain_before - gain), blind), t)
        end = _better(faster, CriticalPoint(drop / excess, lanes(row), lanes(1.0)), end)
        gain_before = gain
    return _better(end.kinetic > 0, end, _climb(path, waiting, t, dphi, peak))


@subroutine
def least_dphi(path: LaneArray, rows: int) -> Lanes:
    """The dphi below which v0 is unbounded: the largest drop at which a fold brings v back to v0."""
    least = lanes(0.0)
    for row in range(rows):
        before, after = path[row * ROW + EXCESS], path[(row + 1) * ROW + EXCESS]
        crosses = ((before > 0) & (after <= 0)) | ((before < 0) & (after > 0))
        if anywhere(crosses):
            t, half = lanes(0.5), 0.25
            for _ in range(50):
                t += where(along(path, row, SPEEDUP, t)[0] * before > 0, half, -half)
                half /= 2
            least = where(crosses, maximum(least, along(path, row, DROP, t)[0]), least)
    return least * (1 + 1e-9)


@subroutine
def dphi_for(path: LaneArray, rows: int, kinetic: Lanes) -> Lanes:
    """The inverse problem: the dphi whose flow starts with v0^2 / 2 = `kinetic`."""
    dphi, step = lanes(0.0), lane_array(ROW)
    for row in range(rows + 1):
        drop, excess = path[row * ROW + DROP * POWERS], path[row * ROW + EXCESS]
        dphi = where(excess > 0, maximum(dphi, drop - kinetic * excess), dphi)
    for _ in range(3):  # each new throat allows a larger dphi, and the gain falls quadratically
        throat = find_throat(path, rows, dphi)
        copy_row(path, throat.row, step)
        drop, speedup = along(step, 0, DROP, throat.t)[0], along(step, 0, SPEEDUP, throat.t)[0]
        dphi = maximum(dphi, drop - kinetic * expm1(2 * speedup))
    return dphi


class FlowColumns(NamedTuple):
    """Flows at fixed fractions of a reference dphi, in units of P0 / rho0."""

    dphi_ref: Array
    """[start]"""
    kinetic: Array
    """v0^2 / 2 [start, fraction]."""
    status: NDArray[np.int8]
    """[start, fraction]"""
    throat: Array
    """[start, fraction]: the row of the path that holds L1, plus the fraction of its step."""


def solve_columns(lattice: Lattice, start: Start, mach_ref: float, fractions: Array) -> FlowColumns:
    """For trusted starts, find the dphi at which v0 = `mach_ref` c_T0, and solve `fractions` of it."""
    kinetic_ref = mach_ref**2 / 2 * start.cT2 / start.P_over_rho
    given = np.column_stack([start.for_trace, start.gamma1, np.full_like(kinetic_ref, np.inf), kinetic_ref])
    return _solve(lattice, given, fractions, TABLE_TOLERANCE)[0]


def solve_one(lattice: Lattice, start: Start, dphi: float) -> tuple[FlowColumns, Array, float]:
    """The flow from one trusted start, for `dphi` in units of P0 / rho0.

    With it come the quartics [step, variable, power] of the steps up to L1, and how many steps that is.
    """
    given = np.array([[*start.for_trace, start.gamma1, dphi, 0.0]])
    flow, path = _solve(lattice, given, np.ones(1), DIRECT_TOLERANCE)
    rows = path[: math.ceil(flow.throat.item()) * ROW, 0].reshape(-1, ROW)
    taken = rows[rows[:, TAKEN] > 0]
    return flow, taken[:, : 4 * POWERS].reshape(-1, 4, POWERS), flow.throat.item() - (len(rows) - len(taken))


def _solve(lattice: Lattice, given: Array, fractions: Array, tolerance: float) -> tuple[FlowColumns, Array]:
    """Try every start, fill the tiles that were wanted, and try again those that wanted one."""
    count, shape = len(given), (len(given), len(fractions))
    out = FlowColumns(np.empty(count), np.empty(shape), np.empty(shape, np.int8), np.empty(shape))
    path, todo = empty_path(), np.arange(count)
    while True:
        tiles = np.empty_like(todo)
        _try(lattice.nodes, lattice.closure.lift, given, todo, fractions, tolerance, path, out, tiles)
        todo = todo[tiles != NO_TILE]
        if not len(todo):
            return out, path
        lattice.fill(tiles[tiles != NO_TILE])


@kernel
def _try(
    nodes: Nodes,
    lift: float,
    starts: Array,
    todo: NDArray[np.intp],
    fractions: Array,
    tolerance: float,
    space: Array,
    out: FlowColumns,
    tiles: NDArray[np.intp],
) -> None:
    """Fill `out` for the starts `todo`, or set `tiles` to the one that each of them wants."""
    path, given, wanted = as_lane_array(space), lane_array(GIVEN), lane_array(1)
    for first in range(0, len(todo), LANES):
        batch = todo[first : first + LANES]
        for lane in range(LANES):
            for k in range(GIVEN):
                set_lane(given, k, lane, starts[batch[lane], k] if lane < len(batch) else math.nan)
        rows = trace(nodes, lift, given, tolerance, path, wanted)
        if anywhere((wanted[0] == NO_TILE) & (given[DPHI] >= 0)):  # a spare lane has NaN
            _find_flows(nodes, path, rows, given, fractions, batch, out, wanted)
        for lane in range(len(batch)):
            tiles[first + lane] = get_lane(wanted, 0, lane)


@subroutine
def _find_flows(
    nodes: Nodes,
    path: LaneArray,
    rows: int,
    given: LaneArray,
    fractions: Array,
    batch: NDArray[np.intp],
    out: FlowColumns,
    wanted: LaneArray,
) -> None:
    """The eigenvalues, with v0 held below the least dphi that bounds it, and capped at the speed of sound."""
    least, sonic, flow = least_dphi(path, rows), given[GAMMA1] / 2, lane_array(3)
    dphi_ref = given[DPHI]
    if anywhere(dphi_ref == math.inf):
        dphi_ref = dphi_for(path, rows, given[KINETIC])
    flow[0] = dphi_ref
    for lane in range(len(batch)):
        out.dphi_ref[batch[lane]] = get_lane(flow, 0, lane)
    for k in range(len(fractions)):
        dphi = fractions[k] * dphi_ref
        throat = find_throat(path, rows, maximum(dphi, least))
        # An isothermal gas reaches the cap at dphi = 0.
        capped = (dphi < least) | (throat.kinetic > sonic * (1 + 1e-6))
        inside = _is_inside(nodes, path, rows, dphi, throat, wanted)
        flow[0], flow[2] = minimum(throat.kinetic, sonic), throat.row + throat.t
        flow[1] = where(capped, _CAPPED, where(inside, _SOLVED, _LEFT_EOS))
        for lane in range(len(batch)):
            i = batch[lane]
            out.kinetic[i, k], out.status[i, k] = get_lane(flow, 0, lane), get_lane(flow, 1, lane)
            out.throat[i, k] = get_lane(flow, 2, lane)


@inlined
def _is_inside(
    nodes: Nodes, path: LaneArray, rows: int, dphi: Lanes, throat: CriticalPoint, wanted: LaneArray
) -> Mask:
    """Whether the throat lies short of the path's end, with the EOS trusted all the way to it."""
    step = lane_array(ROW)
    copy_row(path, throat.row, step)
    at_end = (path[rows * ROW + DROP * POWERS] - dphi) / path[rows * ROW + EXCESS]
    so_far = (throat.kinetic > 0) & (throat.kinetic != at_end) & (step[TRUSTED] > 0) & (wanted[0] == NO_TILE)
    ln_rho, ln_T = along(step, 0, LN_RHO, throat.t)[0], along(step, 0, LN_T, throat.t)[0]
    return so_far & is_trusted(nodes, where(so_far, ln_rho, math.nan), ln_T, wanted)
