"""Compare the built-in EOS with FreeEOS: the state, and the nozzle flux that follows from it.

    python benchmarks/eos_accuracy.py REFERENCE [--map eos.png]

REFERENCE is a folder with FreeEOS grids (freeeos_*.npz), and fluxes (flux.csv) and donors' starting points
(donors.csv) to go with them.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lookup.base import Array
from tablegen import solve
from tablegen.eos import BuiltinEos

CLOSURES = ("polytropic", "isentropic")
FIELDS = ("P", "e", "Gamma1")
BANDS = ((-np.inf, -4), (-4, -2), (-2, -1), (-1, 0))
"""Ranges of log rho."""
LEAST_MACH = 0.01
"""Slower flows sit on the cliff at the end of the flow, where the flux amplifies any change without bound."""


def state_errors(path: Path) -> tuple[Array, Array, Array]:
    """log rho, log T and the relative errors of `FIELDS` at each node of a grid; NaN where untrusted."""
    grid = np.load(path)
    eos = BuiltinEos(grid["X"], grid["Z"])
    log_rho, log_T = np.meshgrid(grid["logRho"], grid["logT"], indexing="ij")
    state = eos.state(10**log_rho, 10**log_T)
    ratios = np.array(
        [state.P / 10 ** grid["logP"], state.e / 10 ** grid["logE"], state.gamma1 / grid["gamma1"]]
    )
    if not np.isfinite(ratios[:, trusted := eos.trusted(10**log_rho, 10**log_T)]).all():
        raise SystemExit(f"no state at some trusted nodes of {path}")
    return log_rho, log_T, np.where(trusted, ratios - 1, np.nan)


def listed_errors(path: Path, closure: str) -> Iterator[tuple[float, float]]:
    """log rho0 and the flux's relative error for each row of flux.csv."""
    for row in np.sort(np.genfromtxt(path, delimiter=",", names=True), order="X"):
        start = 10 ** row["log_rho0"], 10 ** row["log_T0"]
        flow = solve(*start, dphi=row["dphi"], X=row["X"], Z=row["Z"], closure=closure)
        yield row["log_rho0"], flow.flux / row[f"flux_{closure}"] - 1


def fresh_errors(path: Path, closure: str, count: int) -> Iterator[tuple[float, float]]:
    """The same for random starts, against solves on a grid. The paths must stay on that grid."""
    grid = np.load(path)
    eos = BuiltinEos(grid["X"], grid["Z"])
    for log_rho0, log_T0, kappa in np.random.default_rng(0).uniform(
        (-11, 3.4, 0.3), (0, 6.8, 2.5), (count, 3)
    ):
        rho0, T0 = 10**log_rho0, 10**log_T0
        expected = solve(rho0, T0, kappa=kappa, eos=path, closure=closure)
        if (
            eos.trusted(rho0, T0)
            and expected.status.name == "SOLVED"
            and expected.v0 > LEAST_MACH * expected.cT0
        ):
            flow = solve(rho0, T0, dphi=expected.dphi, X=eos.X, Z=eos.Z, closure=closure)
            yield log_rho0, flow.flux / expected.flux - 1


def donor_errors(folder: Path, closure: str) -> Iterator[tuple[float, float]]:
    """The same for the starting points of real donors, at X = 0.7 and Z = 0.02."""
    grid = folder / "freeeos_X0.70_Z0.02.npz"
    for row in np.genfromtxt(folder / "donors.csv", delimiter=",", names=True):
        flux, expected = (
            solve(row["rho0"], row["T0"], dphi=row["dphi"], eos=eos, closure=closure).flux
            for eos in ("builtin", grid)
        )
        yield np.log10(row["rho0"]), flux / expected - 1


def print_bands(name: str, log_rho: Array, errors: Array) -> None:
    for low, high in BANDS:
        if len(band := 100 * abs(errors[(log_rho > low + 1e-9) & (log_rho <= high + 1e-9)])):
            figures = " | ".join(f"{value:.2g}" for value in np.percentile(band, [50, 95, 100]))
            print(f"| {name} | {low:g} to {high:g} | {len(band)} | {figures} |")


def draw_map(grids: dict[str, tuple[Array, Array, Array]], path: Path) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3 * len(grids)), layout="constrained")
    axes = figure.subplots(len(grids), len(FIELDS), sharex=True, sharey=True, squeeze=False)
    for row, (name, (log_rho, log_T, errors)) in zip(axes, grids.items(), strict=True):
        for axis, field, error in zip(row, FIELDS, errors, strict=True):
            mesh = axis.pcolormesh(log_T, log_rho, abs(error), norm=LogNorm(1e-5, 1e-2, clip=True))
            axis.set_title(f"{field}, {name}")
    figure.supxlabel("log T")
    figure.supylabel("log rho")
    figure.colorbar(mesh, ax=axes, label="relative difference from FreeEOS (white: not trusted)", aspect=40)
    figure.savefig(path, dpi=80)


def microseconds_per_point() -> float:
    eos = BuiltinEos(0.7, 0.02)
    rho, T = np.logspace(-20, 0, 201)[:, None], np.logspace(3, 7, 401)
    eos.state(rho[:1], T)
    started = time.process_time()
    return 1e6 / eos.state(rho, T).P.size * (time.process_time() - started)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("reference", type=Path)
    parser.add_argument("--starts", type=int, default=1000, help="random starts for each grid and closure")
    parser.add_argument("--map", type=Path, help="draw the errors of the state into this image")
    args = parser.parse_args()
    if not (paths := sorted(args.reference.glob("freeeos_*.npz"))):
        parser.error(f"{args.reference} holds no freeeos_*.npz")

    print("| Quantity | log rho | Points | Median % | 95th percentile % | Worst % |\n" + "|---" * 6 + "|")
    grids = {path.stem.removeprefix("freeeos_"): state_errors(path) for path in paths}
    log_rho = np.concatenate([log_rho.ravel() for log_rho, _, _ in grids.values()])
    errors = np.hstack([errors.reshape(len(FIELDS), -1) for _, _, errors in grids.values()])
    for field, error in zip(FIELDS, errors, strict=True):
        print_bands(field, log_rho[~np.isnan(error)], error[~np.isnan(error)])
    for closure in CLOSURES:
        fluxes = {
            "listed": list(listed_errors(args.reference / "flux.csv", closure)),
            "random": [pair for path in paths for pair in fresh_errors(path, closure, args.starts)],
            "donors": list(donor_errors(args.reference, closure)),
        }
        for name, pairs in fluxes.items():
            print_bands(f"flux, {closure}, {name}", *np.transpose(pairs))
    print(f"\nOne state takes {microseconds_per_point():.1f} microseconds of CPU time.")
    if args.map:
        draw_map(grids, args.map)


if __name__ == "__main__":
    main()
