"""Solve every kappa of many starting points, with one path for each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array
from lookup.kernels import kernel
from tablegen.nozzle._lattice import Lattice, Nodes
from tablegen.nozzle._path import NEEDS_TILE, Path, empty_path, trace
from tablegen.nozzle._start import Start
from tablegen.nozzle._throat import dphi_for, eigenvalue, least_dphi

TOLERANCE = 1e-6
"""Error allowed in one step of a path."""


class Columns(NamedTuple):
    """Flows at fixed fractions of a reference dphi, in units of P0 / rho0."""

    dphi_ref: Array
    """[start]"""
    kinetic: Array
    """v0^2 / 2 [start, fraction]."""
    status: NDArray[np.int8]
    """[start, fraction]"""


def solve_columns(lattice: Lattice, start: Start, mach_ref: float, fractions: Array) -> Columns:
    """For trusted starts, find the dphi at which v0 = `mach_ref` c_T0, and solve `fractions` of it."""
    count = len(start.m)
    out = Columns(
        np.empty(count), np.empty((count, len(fractions))), np.empty((count, len(fractions)), np.int8)
    )
    kinetic_ref = mach_ref**2 / 2 * start.cT2 / start.P_over_rho
    arguments = lattice.nodes, lattice.closure.lift, start.for_trace, start.gamma1, kinetic_ref, fractions
    path, done = empty_path(), 0
    while (done := _solve_from(done, *arguments, path, out)) < count:
        lattice.fill(path.wanted, reach=int(count > 1))  # later paths will want the tiles around
    return out


@kernel
def _solve_from(
    first: int,
    nodes: Nodes,
    lift: float,
    starts: Array,
    gamma1: Array,
    kinetic_ref: Array,
    fractions: Array,
    path: Path,
    out: Columns,
) -> int:
    """Return the first start that needs a new tile, or the number of starts."""
    for i in range(first, len(starts)):
        steps = trace(nodes, lift, starts[i], np.inf, kinetic_ref[i], TOLERANCE, path)
        if steps == NEEDS_TILE:
            return i
        least = least_dphi(path, steps)
        out.dphi_ref[i] = dphi_for(path, steps, kinetic_ref[i])
        for k in range(len(fractions)):
            throat, status = eigenvalue(nodes, path, steps, fractions[k] * out.dphi_ref[i], least, gamma1[i])
            out.kinetic[i, k], out.status[i, k] = throat.kinetic, status
    return len(starts)
