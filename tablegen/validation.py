"""Compare a table's lookups with fresh direct solves."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from lookup import MtrateWarning, RateTable
from lookup.base import Array
from lookup.formats import MACH_REF, kappa_fraction
from tablegen.config import Config, eos_sources, parse_config
from tablegen.eos import Eos, make_eos
from tablegen.nozzle import Flow, Lattice, describe_start, find_closure, solve_columns, solve_on

LEAST_DPHI = 0.3
"""The working domain has dphi of at least this many P0 / rho0, ..."""
LEAST_MACH = 1e-3
"""... and v0 of at least this many c_T0."""

_MAX_THREADS = 4  # part of each solve holds the GIL, so more would gain little
_PAST_THE_AXIS = 1.05  # kappa is drawn up to this many kappa_ref, so that the tail is seen too
_MOST_TRACED = 30
_MENDED = 0.75  # what is left of an error at most, on a node of the axis that causes it


class Validation(NamedTuple):
    """One entry per sample."""

    rho0: Array
    T0: Array
    kappa: Array
    X: Array
    Z: Array
    q: Array
    error: Array
    """lookup / direct solve - 1. It is 1 where only the table flows, and infinite where it gives NaN."""
    working: NDArray[np.bool_]
    """Whether the sample lies in the working domain."""
    fraction: Array
    """kappa / kappa_ref."""


class CoarseAxis(NamedTuple):
    """An axis of the config, how many of the errors that were traced come from it, and where on it."""

    axis: str
    errors: int
    low: float
    high: float


def validate(
    table: RateTable, samples: int = 1000, seed: int = 0, tick: Callable[[], object] = lambda: None
) -> Validation:
    """Solve at random points, each with its own composition, and call `tick` after each.

    The points are uniform in log rho0, log T0, X, Z, log q, and in kappa up to the end of each flow. A table
    made from EOS grids is sampled at their compositions, since no other can be solved.
    """
    config, rng = parse_config(table.contents.layout.config), np.random.default_rng(seed)
    rho0, T0, X, Z = _draw_starts(table, config, samples, rng)
    q_axis = table.contents.layout.q
    q = q_axis[0] * (q_axis[-1] / q_axis[0]) ** rng.random(samples)
    result = _compare(table, np.array([rho0, T0, X, Z, rng.uniform(0, _PAST_THE_AXIS, samples), q]), tick)
    return Validation._make(values[~np.isnan(result.error)] for values in result)


def coarse_axes(table: RateTable, result: Validation, limit: float) -> list[CoarseAxis]:
    """The axes that cause the errors over `limit` in the working domain, the most frequent first.

    On a node, an axis adds no error. So each point is moved to the nearest node of one axis after another,
    and solved again, and its error is laid to the axis on which most of it goes away.
    """
    chosen = np.flatnonzero(result.working & (abs(result.error) > limit))[:_MOST_TRACED]
    points = np.array([result.rho0, result.T0, result.X, result.Z, result.fraction, result.q])[:, chosen]
    axes = table.axes | {"kappa": kappa_fraction(table.contents.layout.s)}
    places = np.vstack([np.log10(points[:2]), points[2:5]])
    left = [_MENDED * abs(result.error[chosen])]
    for i, nodes in enumerate(axes.values()):
        moved, nearest = points.copy(), nodes[abs(places[i, :, None] - nodes).argmin(axis=1)]
        moved[i] = 10**nearest if i < 2 else nearest
        on_nodes = (moved == points).all()
        left.append(abs(result.error[chosen] if on_nodes else _compare(table, moved).error))
    culprits, found = np.nanargmin(left, axis=0) - 1, []
    for i, (name, nodes) in enumerate(axes.items()):
        if len(where := places[i, culprits == i]):
            around = [np.searchsorted(nodes, where.min()) - 1, np.searchsorted(nodes, where.max())]
            found.append(CoarseAxis(name, len(where), *nodes.take(around, mode="clip").tolist()))
    return sorted(found, key=lambda axis: -axis.errors)


def _compare(table: RateTable, points: Array, tick: Callable[[], object] = lambda: None) -> Validation:
    """At rho0, T0, X, Z, kappa / kappa_ref and q. The error is NaN where the EOS is not trusted."""
    config, (rho0, T0, X, Z, fraction, q) = parse_config(table.contents.layout.config), points
    grids = {} if config.eos_name else {(grid.X, grid.Z): cache(grid.load) for grid in eos_sources(config)}

    def solve(i: int) -> tuple[float, ...]:
        eos = grids[X[i], Z[i]]() if grids else make_eos(table.eos, X[i], Z[i])
        solved = _solve(eos, table.closure, rho0[i], T0[i], fraction[i], q[i])
        tick()
        return solved

    with ThreadPoolExecutor(min(numba.config.NUMBA_NUM_THREADS, _MAX_THREADS)) as pool:
        kappa, dphi, direct, working = np.transpose(list(pool.map(solve, range(len(q)))))
    with warnings.catch_warnings(action="ignore", category=MtrateWarning):  # some samples are meant to fade
        looked_up = table.mdot(rho0, T0, dphi=dphi, X=X, Z=Z, q=q, period_days=1.0, outside="nan")
    error = np.divide(looked_up - direct, direct, out=np.sign(looked_up), where=direct > 0)
    error[np.isnan(error)], error[np.isnan(direct)] = np.inf, np.nan
    return Validation(rho0, T0, kappa, X, Z, q, error, working > 0, fraction)


def _draw_starts(table: RateTable, config: Config, count: int, rng: np.random.Generator) -> Array:
    """rho0, T0, X and Z [4, count] that the table claims to cover."""
    axes, kept = table.axes, np.empty((4, 0))
    while kept.shape[1] < count:
        log_rho, log_T, X, Z = (rng.uniform(axis[0], axis[-1], 4 * count) for axis in axes.values())
        if config.eos_name is None:
            X, Z = rng.choice(axes["X"], 4 * count), rng.choice(axes["Z"], 4 * count)
        drawn = np.array([10**log_rho, 10**log_T, X, Z])
        kept = np.hstack([kept, drawn[:, (np.array(table.nearest(*drawn)) == drawn).all(axis=0)]])
    return kept[:, :count]


def _solve(eos: Eos, closure: str, rho0: float, T0: float, fraction: float, q: float) -> tuple[float, ...]:
    """kappa, dphi, the rate, and whether the flow is in the working domain, at a fraction of kappa_ref."""
    lattice = Lattice(eos, find_closure(closure))
    start = describe_start(eos, lattice.closure, np.array([rho0]), np.array([T0]))
    if not start.trusted[0]:
        return np.nan, np.nan, np.nan, False
    climb = fraction * solve_columns(lattice, start, MACH_REF, np.empty(0)).dphi_ref[0]
    flow = solve_on(lattice, rho0, T0, climb * start.P_over_rho[0])
    return flow.kappa, flow.dphi, float(flow.mdot(q, 1.0)), in_working_domain(flow, start.P_over_rho[0])


def in_working_domain(flow: Flow, P_over_rho: float) -> bool:
    """Whether errors are quoted for this flow. `P_over_rho` is that at its start."""
    return bool(flow.dphi >= LEAST_DPHI * P_over_rho and flow.v0 >= LEAST_MACH * flow.cT0)


def summarise(result: Validation, chosen: NDArray[np.bool_]) -> dict[str, Any]:
    """The median, 99th percentile and largest size of the chosen samples' errors, and where that one is."""
    sizes = abs(result.error[chosen])
    if not len(sizes):
        return {"samples": 0}
    worst = np.flatnonzero(chosen)[sizes.argmax()]
    median, p99 = np.percentile(sizes, [50, 99], method="higher").tolist()
    place = {name: float(getattr(result, name)[worst]) for name in ("rho0", "T0", "kappa", "X", "Z", "q")}
    return {"samples": len(sizes), "median": median, "p99": p99, "max": float(sizes.max()), "worst_at": place}
