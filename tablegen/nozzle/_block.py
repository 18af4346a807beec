"""Solve some rows of a table."""

import numpy as np

from lookup.base import Array, Status
from lookup.formats import MACH_REF, Block, empty_block, kappa_fraction
from tablegen.eos import Eos
from tablegen.nozzle._closures import find_closure
from tablegen.nozzle._columns import solve_columns
from tablegen.nozzle._lattice import Lattice, shared_lattice
from tablegen.nozzle._start import Start, describe_start

SOLVER_VERSION = 2
"""Raise it with any change to the solver or to an EOS that moves a table's numbers."""


def solve_block(eos: Eos, closure: str, log_rho0: Array, log_T0: Array, s: Array) -> Block:
    """Solve every node of the given axes. Each node's numbers depend on that node alone."""
    lattice = shared_lattice(eos, find_closure(closure))
    block = empty_block((len(log_rho0), len(log_T0), len(s)))
    for values in block:
        values.fill(Status.UNTRUSTED_EOS if values is block.status else np.nan)
    for i, log_rho in enumerate(log_rho0):
        rho0, T0 = 10 ** np.full(len(log_T0), log_rho), 10**log_T0
        _solve_row(lattice, describe_start(eos, lattice.closure, rho0, T0), s, Block(*(v[i] for v in block)))
    return block


def _solve_row(lattice: Lattice, start: Start, s: Array, row: Block) -> None:
    index = np.flatnonzero(start.trusted)
    start = Start._make(values[index] for values in start)
    dphi_ref, kinetic, status, _ = solve_columns(lattice, start, MACH_REF, kappa_fraction(s))
    # A path can fail to get anywhere only if the EOS breaks down right beside the start.
    good = (dphi_ref > 0) & (kinetic > 0).all(axis=1)
    index, unit, cT2, m = index[good], start.P_over_rho[good], start.cT2[good], start.m[good]
    row.log_flux[index] = np.log10(m[:, None] * np.sqrt(2 * kinetic[good] * unit[:, None]))
    row.status[index] = status[good]
    row.log_kappa_ref[index] = np.log10(dphi_ref[good] * unit / cT2)
    row.log_cT2[index] = np.log10(cT2)
    row.log_m0[index] = np.log10(m)
