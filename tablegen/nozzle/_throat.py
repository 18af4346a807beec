"""The eigenvalue: the point of a path that lets the most gas through.

With L1 at a point of the path, Bernoulli's sum gives v0^2 / 2 = (H0 - H - dphi) / ((v / v0)^2 - 1). The
paper's critical condition, det M = 0, says that this is stationary; the flow takes its global maximum.
"""

import math
from typing import NamedTuple

from lookup.base import Array, Status
from lookup.kernels import inlined, kernel, subroutine
from tablegen.nozzle._lattice import Nodes, is_trusted
from tablegen.nozzle._path import DROP, LN_RHO, LN_T, SPEEDUP, Path, along

_HALVINGS = 30
_SOLVED, _CAPPED, _LEFT_EOS = int(Status.SOLVED), int(Status.START_NOT_SUBSONIC), int(Status.LEFT_EOS)


class Throat(NamedTuple):
    """v0^2 / 2 of a flow, and the step and the fraction of it at which L1 lies."""

    kinetic: float
    step: int
    t: float


@inlined
def _gain(quartics: Array, step: int, t: float, excess: float, dphi: float) -> float:
    """Positive where moving the throat further on raises v0."""
    drop, d_drop = along(quartics, step, DROP, t)
    _, d_speedup = along(quartics, step, SPEEDUP, t)
    return d_drop * excess - (drop - dphi) * 2 * (excess + 1) * d_speedup


@inlined
def _excess(quartics: Array, step: int, t: float) -> float:
    return math.expm1(2 * along(quartics, step, SPEEDUP, t)[0])


@inlined
def _peak(quartics: Array, step: int, starts_slower: bool, dphi: float) -> Throat:
    """The maximum inside one step, among the points that are faster than the start."""
    t, half = 0.5, 0.25
    for _ in range(_HALVINGS):
        excess = _excess(quartics, step, t)
        onward = _gain(quartics, step, t, excess, dphi) > 0 if excess > 0 else starts_slower
        t += half if onward else -half
        half /= 2
    excess = _excess(quartics, step, t)
    return Throat((along(quartics, step, DROP, t)[0] - dphi) / max(excess, 1e-300), step, t)


@subroutine
def find_throat(path: Path, steps: int, dphi: float) -> Throat:
    """The best throat. Its `kinetic` is zero if no point of the path lets gas through."""
    quartics, excess = path.quartics, path.excess
    best = Throat(0.0, 0, 0.0)
    rising = True
    for end in range(1, steps + 1):
        drop, faster = quartics[end, DROP, 0] - dphi, excess[end] > 0
        gaining = (
            quartics[end, DROP, 1] * excess[end] > drop * 2 * (excess[end] + 1) * quartics[end, SPEEDUP, 1]
        )
        was_faster = excess[end - 1] > 0
        if rising and not (faster and gaining) and (faster or was_faster):
            peak = _peak(quartics, end - 1, not was_faster, dphi)
            if peak.kinetic > best.kinetic:
                best = peak
        if faster and drop > best.kinetic * excess[end]:
            best = Throat(drop / excess[end], end - 1, 1.0)
        rising = gaining or not faster
    return best


@kernel
def least_dphi(path: Path, steps: int) -> float:
    """The dphi below which v0 is unbounded: the largest drop at which a fold brings v back to v0."""
    quartics, excess = path.quartics, path.excess
    least = 0.0
    for step in range(1, steps):
        was_faster = excess[step] > 0
        if was_faster != (excess[step + 1] > 0):
            t, half = 0.5, 0.25
            for _ in range(50):
                t += half if (along(quartics, step, SPEEDUP, t)[0] > 0) == was_faster else -half
                half /= 2
            least = max(least, along(quartics, step, DROP, t)[0])
    return least * (1 + 1e-9)


@kernel
def eigenvalue(
    nodes: Nodes, path: Path, steps: int, dphi: float, least: float, gamma1: float
) -> tuple[Throat, int]:
    """The throat and the status, with v0 held below the dphi `least` and capped at the speed of sound."""
    kinetic, step, t = find_throat(path, steps, max(dphi, least))
    status = _SOLVED
    ln_rho, ln_T = along(path.quartics, step, LN_RHO, t)[0], along(path.quartics, step, LN_T, t)[0]
    at_end = kinetic == 0 or (step == steps - 1 and t == 1)
    if dphi < least or kinetic > gamma1 / 2 * (1 + 1e-6):  # an isothermal gas reaches the cap at dphi = 0
        status = _CAPPED
    elif at_end or not (path.trusted[step] and is_trusted(nodes, ln_rho, ln_T)):
        status = _LEFT_EOS
    return Throat(min(kinetic, gamma1 / 2), step, t), status


@subroutine
def dphi_for(path: Path, steps: int, kinetic: float) -> float:
    """The inverse problem: the dphi whose flow starts with v0^2 / 2 = `kinetic`."""
    quartics = path.quartics
    dphi = 0.0
    for step in range(steps + 1):
        if path.excess[step] > 0:
            dphi = max(dphi, quartics[step, DROP, 0] - kinetic * path.excess[step])
    for _ in range(3):  # each new throat allows a larger dphi, and the gain falls quadratically
        _, step, t = find_throat(path, steps, dphi)
        dphi = max(dphi, along(quartics, step, DROP, t)[0] - kinetic * _excess(quartics, step, t))
    return dphi
