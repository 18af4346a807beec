"""Compare static donors with the full stellar models whose mass, radius, Teff, X and Z they are given.

Usage: python benchmarks/static_donors.py TABLE FOLDER [FOLDER ...] [--each]. Every stellar model in the
folders counts once, unless it is damaged. A figure is the ratio of the two rates at q = 1, taken
either way round.
"""

import argparse
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.integrate import trapezoid

import mtrate
from lookup.base import C_LIGHT, DAY, DEFAULT_X, DEFAULT_Z, MSUN, RSUN, Array, G
from mtrate.stars import envelope
from mtrate.text import mesa_header, read_lines

OVERFLOWS = (0, 0.001, 0.01, 0.03, 0.1)
SCHEMES = ("deep", "nozzle")

LEAST_SUPPORT = 0.97
"""A model rotates, whatever its file says, if pressure holds up less than this share of its outer layers."""


def models(folders: list[Path]) -> Iterator[tuple[Path, mtrate.Donor]]:
    seen = set()
    for path in sorted(path for folder in folders for path in folder.rglob("*") if path.is_file()):
        try:
            full = mtrate.Donor.read(path)
        except mtrate.MtrateError:
            continue
        if (size := f"{full.mass:.2e} {full.radius:.2e}") not in seen and not full.model.gaps:
            seen.add(size)
            yield path, full


def spin_and_mass_loss(path: Path, radius: float) -> tuple[float, float]:
    """From the header and the surface of a MESA profile [1/s, Msun/yr]; zero if the file does not say."""
    cells = {}
    if path.suffix != ".gsm" and (header := mesa_header(lines := read_lines(path))):
        cells = header.values | dict(zip(header.names, next(lines).words(), strict=False))
    omega = float(cells.get("omega", 0)) or 10 ** float(cells.get("log_omega", "-inf"))
    omega = omega or 1e5 * float(cells.get("v_rot", 0)) / radius
    return omega * (omega > 1e-30), max(-float(cells.get("star_mdot", 0)), 0)


def support(full: mtrate.Donor) -> float:
    """The pressure gradient over the gravity, in the outer hundredth of the radius."""
    layers = envelope(full.model)
    r, rho, P = (values[layers.r >= 0.99 * full.radius] for values in (layers.r, layers.rho, layers.P))
    return trapezoid(P / rho, np.log(P)) / (G * full.mass * (1 / r[-1] - 1 / r[0])) if len(r) > 1 else 1.0


def static_twin(full: mtrate.Donor, **more: float) -> mtrate.Donor:
    """Teff is the file's, or else the temperature of its photosphere. It spins only if told to."""
    model = full.model
    layers = envelope(model)
    X, Z = np.nan_to_num(layers.X[0], nan=DEFAULT_X), np.nan_to_num(layers.Z[0], nan=DEFAULT_Z)
    surface = {"mass_msun": full.mass / MSUN, "radius_rsun": full.radius / RSUN, "X": X, "Z": Z}
    surface |= {"teff": model.Teff or layers.T[0], "spin_period_days": np.inf}
    return mtrate.static_donor(**surface | more)  # type: ignore[arg-type]


def groups_of(path: Path, full: mtrate.Donor) -> dict[str, dict[str, float]]:
    """The groups that a model counts in, each with the further arguments of its twin."""
    omega, mass_loss = spin_and_mass_loss(path, full.radius)
    if omega:
        spin = {"spin_period_days": 2 * np.pi / omega / DAY}
        return {"rotating, given their spin": spin, "rotating, not given their spin": {}}
    if support(full) < LEAST_SUPPORT:
        return {"rotating, with no spin in the file": {}}
    return {"not rotating": {}, "not rotating, given their mass loss": {"mass_loss": mass_loss}}


def eddington_share(twin: mtrate.Donor) -> float:
    """Its luminosity over the limit for electron scattering."""
    star = twin.surface  # type: ignore[attr-defined]
    return (0.2 * (1 + star.X) * star.luminosity / (4 * np.pi * C_LIGHT * G * star.mass))[0]


def rates(donor: mtrate.Donor, table: mtrate.RateTable) -> Array:
    """[scheme, overflow]; NaN where the model is too shallow."""
    orbits = {"overflow": OVERFLOWS, "q": 1.0, "errors": "nan"}
    return np.array([donor.mdot(**orbits), donor.mdot(table, **orbits)])  # type: ignore[arg-type]


def summarise(title: str, ratios: list[Array]) -> None:
    print(f"\n{len(ratios)} models, {title}: median / 90th percentile / worst")
    factors = np.exp(np.abs(np.log(ratios)))
    rows = {f"overflow {overflow}": factors[..., j] for j, overflow in enumerate(OVERFLOWS)}
    for name, row in (rows | {"each one's worst": np.fmax.reduce(factors, axis=2)}).items():
        figures = ("{:.3f} / {:.3f} / {:.3g}".format(*np.nanpercentile(c, [50, 90, 100])) for c in row.T)
        print(f"  {name:17}", *(f"{s}: {f:26}" for s, f in zip(SCHEMES, figures, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=mtrate.RateTable.open)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--each", action="store_true", help="print each model's M, R, L / L_Edd and ratios")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    ratios: defaultdict[str, list[Array]] = defaultdict(list)
    refused: Counter[str] = Counter()
    for path, full in models(arguments.folders):
        for group, more in groups_of(path, full).items():
            try:
                twin = static_twin(full, **more)
            except mtrate.MtrateError as error:
                refused[re.sub(r"(?<=[=tf] )-?\d[\d.e+-]*", "...", str(error))] += 1
                break
            ratios[group].append(rates(twin, arguments.table) / rates(full, arguments.table))
            if arguments.each:
                figures = full.mass / MSUN, full.radius / RSUN, eddington_share(twin), *ratios[group][-1][0]
                print(*(f"{figure:8.3g}" for figure in figures), f"{group}: {path}")
    for group in sorted(ratios):
        summarise(group, ratios[group])
    print("\nRefused:", *(f"{count:4} {reason}" for reason, count in refused.most_common()), sep="\n")


if __name__ == "__main__":
    main()
