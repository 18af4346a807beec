"""Solve some rows of a table."""

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array, Status
from lookup.formats import MACH_REF, Block, empty_block, kappa_fraction
from tablegen.eos import Eos
from tablegen.nozzle._closures import find_closure
from tablegen.nozzle._columns import solve_columns
from tablegen.nozzle._lattice import Lattice, shared_lattice
from tablegen.nozzle._start import Start, describe_start

SOLVER_VERSION = 2
"""Raise it with any change to the solver or to an EOS that moves a table's numbers."""

_MOST_STARTS = 2048


def solve_block(eos: Eos, closure: str, log_rho0: Array, log_T0: Array, s: Array) -> Block:
    """Solve every node of the given axes. Each node's numbers depend on that node alone."""
    lattice = shared_lattice(eos, find_closure(closure))
    block = empty_block((len(log_rho0), len(log_T0), len(s)))
    for values in block:
        values.fill(Status.UNTRUSTED_EOS if values is block.status else np.nan)
    rho0, T0 = np.meshgrid(10.0**log_rho0, 10.0**log_T0, indexing="ij")
    nodes = Block._make(values.reshape(rho0.size, *values.shape[2:]) for values in block)
    start = describe_start(eos, lattice.closure, rho0.ravel(), T0.ravel())
    # The first paths start again for tile after tile. Later ones find most of theirs filled.
    index, count = np.flatnonzero(start.trusted), min(len(log_T0), _MOST_STARTS)
    while len(index):
        _solve_nodes(lattice, start, index[:count], s, nodes)
        index, count = index[count:], min(2 * count, _MOST_STARTS)
    return block


def _solve_nodes(lattice: Lattice, starts: Start, index: NDArray[np.intp], s: Array, nodes: Block) -> None:
    start = Start._make(values[index] for values in starts)
    dphi_ref, kinetic, status, _ = solve_columns(lattice, start, MACH_REF, kappa_fraction(s))
    # A path can fail to get anywhere only if the EOS breaks down right beside the start.
    good = (dphi_ref > 0) & (kinetic > 0).all(axis=1)
    index, unit, cT2, m = index[good], start.P_over_rho[good], start.cT2[good], start.m[good]
    nodes.log_flux[index] = np.log10(m[:, None] * np.sqrt(2 * kinetic[good] * unit[:, None]))
    nodes.status[index] = status[good]
    nodes.log_kappa_ref[index] = np.log10(dphi_ref[good] * unit / cT2)
    nodes.log_cT2[index] = np.log10(cT2)
    nodes.log_m0[index] = np.log10(m)
