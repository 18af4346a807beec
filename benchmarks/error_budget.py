"""Measure each source of error in a rate, and map where it matters.

    python benchmarks/error_budget.py TABLE SHARED [--map budget.png]

SHARED holds reference/ (FreeEOS grids and fluxes) and profiles/ (stellar models).
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np

from lookup import MtrateError, MtrateWarning, RateTable, Status
from lookup.base import Array
from lookup.formats import kappa_fraction
from mtrate import Donor
from tablegen import Solver
from tablegen.eos import BuiltinEos, GridEos
from tablegen.export import export
from tablegen.nozzle import Lattice, solve_block, solve_on
from tablegen.nozzle._gas import CLOSURES
from tablegen.validation import in_working_domain, validate

X, Z = 0.7, 0.02
MAPPED = ("EOS", "Solver", "Interpolation", "ASCII rounding", "Depth", "Closure")
S_AXIS = np.linspace(0, 1, 1000)
Sample = tuple[float, float, float]
"""log rho0, log T0, and a relative difference."""


def numerical(table: RateTable, reference: Path, count: int) -> dict[str, list[Sample]]:
    """The EOS, the solver and the closure, at common points of the working domain."""
    rng, eos, published = np.random.default_rng(0), BuiltinEos(X, Z), CLOSURES["polytropic"]
    finer = Lattice(eos, published, refinement=2)
    others = {
        "EOS": Lattice(GridEos.read(reference / "freeeos_X0.70_Z0.02.npz"), published),
        "Closure": Lattice(eos, CLOSURES["isentropic"]),
    }
    found: dict[str, list[Sample]] = {"EOS": [], "Solver": [], "Closure": []}
    while len(found["Solver"]) < count:
        log_rho, log_T = (rng.uniform(*table.axes[name][[0, -1]]) for name in ("log_rho0", "log_T0"))
        s = np.interp([rng.random()], kappa_fraction(S_AXIS), S_AXIS)  # uniform in kappa
        node = solve_block(eos, published.name, np.array([log_rho]), np.array([log_T]), s)
        if node.status.item() != Status.SOLVED:
            continue
        dphi = (10 ** (node.log_kappa_ref + node.log_cT2) * kappa_fraction(s)).item()
        rho0, T0 = 10**log_rho, 10**log_T
        flow = solve_on(finer, rho0, T0, dphi)
        if not in_working_domain(flow, float(eos.state(np.array(rho0), np.array(T0)).P) / rho0):
            continue
        found["Solver"].append((log_rho, log_T, 10 ** float(node.log_flux.item()) / flow.flux - 1))
        for name, lattice in others.items():
            if (other := solve_on(lattice, rho0, T0, dphi)).status is Status.SOLVED:
                found[name].append((log_rho, log_T, other.flux / flow.flux - 1))
    return found


def tabular(table: RateTable, path: Path, count: int) -> dict[str, Array]:
    """Interpolation, and the rounding of an export, at the points of a validation."""
    rho0, T0, kappa, X, Z, _, error, working, _ = validate(table, count)
    with tempfile.TemporaryDirectory() as folder:
        export(path, Path(folder, "tables"))
        rounded, whole = (
            np.asarray(source.flux(rho0, T0, kappa=kappa, X=X, Z=Z))[working]
            for source in (RateTable.open(Path(folder, "tables")), table)
        )
    samples = np.c_[np.log10(rho0), np.log10(T0), error]
    status = table.status(rho0, T0, kappa=kappa, X=X, Z=Z)
    return {
        "Interpolation": samples[working],
        "ASCII rounding": np.c_[samples[working, :2], rounded / whole - 1],
        "Outside the working domain, SOLVED": samples[~working & (status == Status.SOLVED)],
        "Outside the working domain, FADING": samples[~working & (status == Status.FADING)],
    }


def on_stars(table: RateTable, profiles: Path) -> dict[str, list[Sample]]:
    """Depth 2 against depth 1, and the other closure, on real stars from contact to 10 % overflow."""
    overflow = np.r_[0, np.logspace(-4, -1, 25)]
    found: dict[str, list[Sample]] = {"Depth": [], "Closure on stars": []}
    isentropic = Solver(closure="isentropic")
    for path in sorted(profiles.glob("*.data.gz")):
        try:
            donor = Donor.read(path)
        except MtrateError as error:
            print(f"Left out: {error}")
            continue
        with warnings.catch_warnings(action="ignore", category=MtrateWarning):
            usual = donor.rate(table, overflow=overflow, q=1)
            kept = np.asarray(usual.status) == "solved"
            rho0, T0, mdot = np.array([usual.rho0, usual.T0, usual.mdot])[:, kept]
            deeper = donor.mdot(table, overflow=overflow[kept], q=1, depth=2)
            other_closure = donor.mdot(isentropic, overflow=overflow[kept], q=1)
        for samples, other in zip(found.values(), (deeper, other_closure), strict=True):
            samples += zip(np.log10(rho0), np.log10(T0), other / mdot - 1, strict=True)
    return found


def listed(table: RateTable, reference: Path) -> None:
    """The table from end to end, against the fluxes of an independent code on FreeEOS."""
    rows = np.genfromtxt(reference / "flux.csv", delimiter=",", names=True)
    flux = table.flux(
        10 ** rows["log_rho0"], 10 ** rows["log_T0"], dphi=rows["dphi"], X=rows["X"], Z=rows["Z"]
    )
    errors = flux / rows[f"flux_{table.closure}"] - 1
    for limit in (-4, -2):
        print_row(f"Table against flux.csv, log rho0 <= {limit}", errors[rows["log_rho0"] <= limit])


def print_row(name: str, errors: Array) -> None:
    figures = " | ".join(f"{value:.2g}" for value in 100 * np.percentile(abs(errors), [50, 95, 99, 100]))
    print(f"| {name} | {len(errors)} | {figures} |")


def draw_map(sources: dict[str, Array], path: Path) -> None:
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure

    from mtrate.plots._style import LOG_RHO_LABEL, LOG_T_LABEL

    figure = Figure(figsize=(12, 7), layout="constrained")
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for panel, (name, samples) in zip(panels.flat, sources.items(), strict=True):
        log_rho, log_T, error = samples[np.argsort(abs(samples[:, 2]))].T
        size = np.clip(abs(error), 1e-5, 1)
        dots = panel.scatter(log_rho, log_T, c=size, s=9, cmap="magma_r", norm=LogNorm(1e-5, 1))
        panel.set(title=name, facecolor="0.85")
    figure.supxlabel(LOG_RHO_LABEL)
    figure.supylabel(LOG_T_LABEL)
    figure.colorbar(dots, ax=panels, extend="both", label="relative change of the rate", aspect=40)
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", type=Path)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--samples", type=int, default=4000)
    parser.add_argument("--map", type=Path, help="draw the map into this image")
    args = parser.parse_args()
    table, reference = RateTable.open(args.table), args.shared / "reference"
    found = numerical(table, reference, args.samples) | on_stars(table, args.shared / "profiles")
    sources = {name: np.array(samples) for name, samples in found.items()}
    sources |= tabular(table, args.table, args.samples)
    print("| Source | Points | Median % | 95th % | 99th % | Worst % |\n" + "|---" * 6 + "|")
    for name, samples in sources.items():
        print_row(name, samples[:, 2])
    listed(table, reference)
    if args.map:
        draw_map({name: sources[name] for name in MAPPED}, args.map)


if __name__ == "__main__":
    main()
