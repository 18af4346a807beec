"""Time the MESA hook on a star of 3000 zones, compiled with the flags of a MESA work directory.

Usage: python benchmarks/hook.py [TABLE]. Without a table it generates the default one.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from lookup import Donor
from lookup.base import A_RAD, AMU, K_B
from lookup.stars import Envelope
from lookup.stars._envelope import cell_radii
from tablegen import generate
from tablegen._resources import resource
from tablegen.mesa import export, prepare

ZONES = 3000
X, Z = 0.58, 0.014
"""Off the nodes of both axes, where a lookup needs the most compositions."""

CASES = {
    "detached by 0.1 %": (-1e-3, 0.0, 2000),
    "overflow 0.1 %": (1e-3, 0.0, 2000),
    "overflow 5 %": (0.05, 0.0, 2000),
    "overflow 5 %, e = 0.3": (0.05, 0.3, 50),
}
"""Overflow at periastron, eccentricity, and the number of calls in a round."""

ROUNDS = 5


def main(table: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        export(table or generate("default", work / "table.h5", quiet=True), work / "tables")
        prepare(work, work / "tables")
        subprocess.run(
            ["make", "-s", "-C", resource("fortran_stub"), f"BUILD={work}", "stand_in"], check=True
        )
        star = _write_star(work)

        for run in ("first", "second"):
            started = time.perf_counter()
            _run(work, _step(star, 1e-3, 0.0, 1))
            print(
                f"hook, start-up and table load, {run} run: {time.perf_counter() - started:.2f} s (reach: 2)"
            )
        for label, case in CASES.items():
            # The first round pays for the load.
            _, *seconds = re.findall(
                r"seconds_per_call = (.*)", _run(work, _step(star, *case) * (ROUNDS + 1))
            )
            reach = " (reach: 100)" if case[1] == 0 else ", for 500 phases"
            print(f"hook, {label}: {1e6 * np.median(np.array(seconds, float)):.0f} us a call{reach}")


def _write_star(work: Path) -> Envelope:
    """The example donor, with its zones evenly spaced in ln P."""
    star = Donor.example()._envelope
    ln_P = np.linspace(np.log(star.P[0]), np.log(star.P[-1]), ZONES)
    r, rho, T, P, gamma1 = (np.exp(np.interp(ln_P, np.log(star.P), np.log(values))) for values in star[1:6])
    radiation = A_RAD * T**4 / 3
    mu = rho * K_B * T / (AMU * (P - radiation))
    cells = np.broadcast_arrays(r, cell_radii(r), rho, T, P - radiation, radiation, mu, gamma1, X, Z)
    np.savetxt(work / "star.txt", np.transpose(cells), header=str(ZONES), comments="")
    return star


def _step(star: Envelope, overflow: float, eccentricity: float, calls: int) -> str:
    lobe = star.r[0] / (1 + overflow) / (1 - eccentricity)
    return f"&step m=2*{star.mass} r={star.r[0]},0 rl=2*{lobe} eccentricity={eccentricity} calls={calls} /\n"


def _run(work: Path, steps: str) -> str:
    return subprocess.check_output([work / "stand_in"], cwd=work, input=steps, text=True)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
