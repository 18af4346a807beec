"""Time the critical mass ratios against mesa_reader's reading of the same profile, and show how they scale.

    python benchmarks/stability.py [PROFILE]

The profile, by default the tutorial's giant, is redrawn on 3,000 and 30,000 zones with MESA's nine columns.
"""

import gzip
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import mesa_reader
import numpy as np
from _timing import best_times

from mtrate import Donor
from mtrate.stability import AdiabaticDonor, MassLoss

GIANT = Path(__file__).parent.parent / "docs/tutorials/data/track/profile8.data.gz"
COMPOSITION = ("x_mass_fraction_H", "y_mass_fraction_He", "z_mass_fraction_metals")
COLUMNS = ("zone", "mass", "logR", "logT", "logRho", "logP", *COMPOSITION)
ROUNDS = 15

MEASURED_COMMAND = """
import os, resource, sys, time
from mtrate.cli import main
main(["stability", sys.argv[1] + "/profile0.data", "-o", os.devnull], standalone_mode=False)
start = time.perf_counter(), sum(os.times()[:4])
main(["stability", sys.argv[1], "-o", os.devnull], standalone_mode=False)
peaks = (resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
print(time.perf_counter() - start[0], sum(os.times()[:4]) - start[1], max(peaks))
"""


def redraw(source: Path, zones: int, target: Path) -> Path:
    lines = (gzip.open if source.suffix == ".gz" else open)(source, "rt").read().splitlines()
    table = dict(zip(lines[5].split(), np.loadtxt(lines[6:]).T, strict=True))
    places = np.linspace(1, len(table["zone"]), zones)
    columns = [np.interp(places, table["zone"], table[name]) for name in COLUMNS[1:]]
    header = dict(zip(lines[1].split(), re.findall(r'"[^"]*"|\S+', lines[2]), strict=True))
    header["num_zones"] = zones
    rows = range(1, len(header) + 1), header, header.values(), (), range(1, 10), COLUMNS
    top = "\n".join("".join(f"{cell:>41}" for cell in row) for row in rows)
    body = np.transpose([np.arange(1, zones + 1), *columns])
    np.savetxt(target, body, ["%40d"] + ["%40.16E"] * 8, header=top, comments="")
    return target


def one_star(profile: Path, larger: Path) -> None:
    model, same_loss, other_loss = Donor.read(profile).model, Donor.read(profile), Donor.read(profile)
    ratios, betas = (iter(np.linspace(*ends, ROUNDS).tolist()) for ends in ((1.1, 1.9), (0.1, 0.9)))
    calls = {
        "reader": lambda: mesa_reader.MesaData(str(profile)),
        "whole": lambda: Donor.read(profile).stability(),
        "larger": lambda: Donor.read(larger).stability(),
        "first": lambda: AdiabaticDonor(model).stability(MassLoss()),
        "q": lambda: same_loss.stability(q=next(ratios)),
        "loss": lambda: other_loss.stability(beta=next(betas)),
    }
    ms = dict(zip(calls, 1e3 * best_times(*calls.values(), rounds=ROUNDS), strict=True))
    print(f"Both ratios of 3,000 zones, from the file: {ms['whole']:.0f} ms, ", end="")
    print(f"{ms['whole'] / ms['reader']:.1f} times mesa_reader's {ms['reader']:.1f} ms")
    print(f"Ten times the zones: {ms['larger'] / ms['whole']:.1f} times as long")
    for name, what in (("q", "q"), ("loss", "way of losing mass")):
        print(f"A further {what}: {ms[name]:.2f} ms, 1/{ms['first'] / ms[name]:.0f} of the first call")


def many_profiles(profile: Path, count: int) -> None:
    (logs := profile.with_name(f"LOGS{count}")).mkdir()
    for number in range(count):
        (logs / f"profile{number}.data").symlink_to(profile)
    run = subprocess.run([sys.executable, "-c", MEASURED_COMMAND, logs], capture_output=True, check=True)
    wall, cpu, peak = map(float, run.stdout.split())
    print(f"{count} profiles: {1e3 * cpu / count:.0f} ms each, {cpu / wall:.1f} cores, {peak / 1024:.0f} MiB")


if __name__ == "__main__":
    source = Path(sys.argv[1]) if sys.argv[1:] else GIANT
    with tempfile.TemporaryDirectory() as folder:
        profile, larger = (redraw(source, zones, Path(folder, f"{zones}.data")) for zones in (3000, 30_000))
        one_star(profile, larger)
        for count in (100, 1000):
            many_profiles(profile, count)
