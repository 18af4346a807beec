"""The nozzle flow through L1. docs/model.md derives the equations that these modules solve."""

from tablegen.nozzle._gas import Lattice, describe_start, find_closure
from tablegen.nozzle._solve import SOLVER_VERSION, Flow, Solver, ideal_mach, solve, solve_block, solve_on
from tablegen.nozzle._throat import solve_columns
