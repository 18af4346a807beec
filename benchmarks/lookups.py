"""Time lookups against scipy and interpn, and `mtrate rate` against the imports that it needs.

Usage: python benchmarks/lookups.py TABLE
"""

import subprocess
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import numba
import numpy as np
from _timing import best_times
from interpn import MulticubicRegular
from scipy.interpolate import RegularGridInterpolator

from lookup import MtrateWarning, RateTable
from lookup.base import Array

POINTS = 10**6
ROUNDS = 100  # the ratios hang on the processor's cache, which other guests of a host disturb for seconds


def scattered(count: int) -> dict[str, Array]:
    """Physical inputs all over the table, with a dphi that flows."""
    rng = np.random.default_rng(0)
    log_rho, log_T = rng.uniform(-12, 0, count), rng.uniform(3.3, 7, count)
    T0 = 10**log_T
    rho0 = 10 ** np.where(log_rho < 3 * log_T - 15, log_rho, rng.uniform(-12, -5.1, count))
    P_over_rho = 8e7 * T0 + 2.5e-15 * T0**4 / rho0
    return {"rho0": rho0, "T0": T0, "dphi": rng.uniform(0.1, 1.2, count) * P_over_rho}


def compare_with_peers(table: RateTable) -> None:
    rng, shape = np.random.default_rng(1), table.contents.layout.shape[2:]
    values, inside = rng.random(shape), rng.random((POINTS, 3))
    scipy_linear = RegularGridInterpolator([np.linspace(0, 1, n) for n in shape], values)
    interpn_cubic = MulticubicRegular.new(list(shape), np.zeros(3), 1 / (np.array(shape) - 1), values.ravel())
    columns = list(inside.T.copy())
    rho0, T0, dphi = scattered(POINTS).values()
    X, Z = rng.uniform(0, 0.76, POINTS), rng.uniform(0, 0.04, POINTS)

    def fresh() -> None:
        """A new composition each time, so that summing the table over X and Z is paid for."""
        table.flux(rho0, T0, dphi=dphi, X=rng.uniform(0.3, 0.7), Z=0.013)

    def each_its_own(threads: int) -> None:
        numba.config.NUMBA_NUM_THREADS = threads
        table.flux(rho0, T0, dphi=dphi, X=X, Z=Z)

    cores, numba.config.NUMBA_NUM_THREADS = numba.config.NUMBA_NUM_THREADS, 1
    ours, mixed, linear, cubic = best_times(
        fresh,
        lambda: each_its_own(1),
        lambda: scipy_linear(inside),
        lambda: interpn_cubic.eval(columns),
        rounds=ROUNDS,
    )
    print(
        f"1e6 lookups, one composition: {1e3 * ours:.0f} ms, {linear / ours:.2f} x scipy's linear (reach: 2),"
    )
    print(f"  {cubic / ours:.2f} x interpn's cubic (reach: 1.5)")
    print(f"1e6 lookups, a composition each: {1e3 * mixed:.0f} ms, {mixed / ours:.1f} x the time (reach: 12)")
    alone, threaded = best_times(
        lambda: each_its_own(1), lambda: each_its_own(cores), clock=time.perf_counter
    )
    print(f"  on {cores} cores: {alone / threaded:.2f} x faster")

    flux, mdot, linear = best_times(
        lambda: table.flux(1e-5, 2e4, dphi=3e12, X=0.65, Z=0.013),
        lambda: table.mdot(1e-5, 2e4, dphi=3e12, X=0.65, Z=0.013, q=1.0, period_days=0.4),
        lambda: scipy_linear([0.3, 0.4, 0.5]),
        repeats=2000,
    )
    for name, seconds in (("flux", flux), ("mdot", mdot)):
        print(f"one scalar {name}: {1e6 * seconds:.0f} us, {seconds / linear:.2f} x scipy's time (reach: 1)")


def working_memory(table: RateTable, count: int) -> float:
    """Peak megabytes beyond the inputs and the output."""
    rho0, T0, dphi = scattered(count).values()
    X, q = np.linspace(0, 0.76, count), np.linspace(0.1, 10, count)
    tracemalloc.start()
    rates = table.mdot(rho0, T0, dphi=dphi, X=X, q=q, period_days=1.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - np.asarray(rates).nbytes) / 1e6


def compare_start_up(path: Path) -> None:
    point = ["--rho0", "1e-5", "--T0", "2e4", "--dphi", "3e12", "--X", "0.65", "--Z", "0.013"]
    ours, imports = best_times(
        lambda: subprocess.check_output([Path(sys.executable).with_name("mtrate"), "rate", path, *point]),
        lambda: subprocess.check_output([sys.executable, "-c", "import numpy, h5py, numba"]),
        clock=time.perf_counter,
    )
    print(f"mtrate rate: {ours:.2f} s, {ours / imports:.2f} x the imports' time (reach: 2.5)")


def main(path: Path) -> None:
    table = RateTable.open(path)
    compare_with_peers(table)
    few, many = working_memory(table, POINTS), working_memory(table, 10 * POINTS)
    print(f"working memory: {few:.0f} MB for 1e6 points, {many / few:.2f} x that for 1e7 (reach: flat)")
    compare_start_up(path)


if __name__ == "__main__":
    warnings.simplefilter("ignore", MtrateWarning)  # a few of the random points fade
    main(Path(sys.argv[1]))
