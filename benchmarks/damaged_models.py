"""Damage sound stellar models, and see whether each then gives its old rate or none.

Usage: python benchmarks/damaged_models.py FOLDER [FOLDER ...]. The models are passed as arrays with no Teff,
which leaves the checks least to go on. A factor is between two default rates at q = 1, either way round.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from static_donors import models

import mtrate
from lookup.base import Array
from mtrate.stars import envelope

OVERFLOWS = (0, 0.001, 0.003, 0.01, 0.03, 0.1)

Star = dict[str, Array]


def damaged(star: Star, rng: np.random.Generator) -> Iterator[tuple[str, Star]]:
    heights = np.maximum.accumulate(np.log(star["P"] / star["P"][0]))
    kept = {f"thinned to {n} rows": np.linspace(0, len(heights) - 1, n).astype(int) for n in (100, 50, 20)}
    kept |= {f"top {n} scale heights cut off": heights >= n for n in (0.5, 1, 3)}
    for damage, rows in kept.items():
        yield damage, {name: values[rows] for name, values in star.items()}
    for factor in (0.5, 1.2):
        wrong = star[name := rng.choice(["rho", "T", "P"])].copy()
        wrong[rng.integers(np.count_nonzero(star["r"] > star["r"][0] / 2))] *= factor
        yield f"one outer rho, T or P times {factor}", star | {name: wrong}


def rates(mass: float, star: Star, radius: float) -> Array:
    """At each overflow, and then in the orbits in which a star of this `radius` has those overflows."""
    overflows = np.append(OVERFLOWS, np.add(OVERFLOWS, 1) * star["r"][0] / radius - 1)
    try:
        donor = mtrate.Donor(mass=mass, **star)  # type: ignore[arg-type]
        return np.asarray(donor.mdot(overflow=overflows, q=1, errors="nan"))
    except mtrate.MtrateError:
        return np.full(len(overflows), np.nan)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    warnings.simplefilter("ignore")
    rng, ratios = np.random.default_rng(0), defaultdict(list)
    for path, donor in models(parser.parse_args().folders):
        star = {name: values for name, values in envelope(donor.model)._asdict().items() if name != "mass"}
        star = {name: values for name, values in star.items() if not np.isnan(values[0])}
        group = "warm" if star["T"][0] > 2000 else "under 2000 K"
        if (whole := rates(donor.mass, star, donor.radius))[0] > 0:
            for damage, changed in damaged(star, rng):
                ratios[group, damage].append(rates(donor.mass, changed, donor.radius) / whole)
        else:
            print(f"{path} has no rate at contact, though it is whole")
    for (group, damage), found in ratios.items():
        at_overflow, in_orbit = np.hsplit(np.exp(np.abs(np.log(found))), 2)
        stopped = np.isnan(at_overflow[:, 0])
        print(f"{group}, {damage}: {stopped.sum()} of {len(found)} give no rate at contact")
        for which, factors in {
            "their other rates": at_overflow[stopped],
            "the others' rates": at_overflow[~stopped],
            "the others at contact": at_overflow[~stopped, 0],
            "the others in the orbit of contact": in_orbit[~stopped, 0],
        }.items():
            if np.isfinite(factors).any():
                figures = np.nanpercentile(factors, [50, 90, 100])
                print("  {}: median {:.2f}, nine in ten {:.2f}, worst {:.3g}".format(which, *figures))


if __name__ == "__main__":
    main()
