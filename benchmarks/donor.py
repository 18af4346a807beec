"""Time the calls of one `Donor`, each beside the default call for one orbit.

Usage: python benchmarks/donor.py TABLE [PROFILE]. Without a profile it takes the example donor.
"""

import sys
from collections.abc import Callable

import numpy as np
from _timing import best_times

from mtrate import Donor, RateTable, static_donor

ROUNDS = 15


def calls(table: RateTable, donor: Donor) -> dict[str, Callable[[], object]]:
    many, static = np.linspace(-0.01, 0.1, 1000), static_donor(mass_msun=1, radius_rsun=1, teff=5772)
    return {
        "the default rate, one orbit": lambda: donor.mdot(overflow=0.01, q=1.3),
        "1000 orbits": lambda: donor.mdot(overflow=many, q=1.3),
        "one orbit with e = 0.3": lambda: donor.mdot(overflow=0.01, q=1.3, eccentricity=0.3),
        "the overflow for a rate": lambda: donor.overflow_for(mdot=1e-5, q=1.3),
        "a corotating static donor, one orbit": lambda: static.mdot(overflow=0.01, q=1.3),
        "the same, 1000 orbits": lambda: static.mdot(overflow=many, q=1.3),
        "the nozzle, solved directly": lambda: donor.mdot(overflow=0.01, q=1.3, scheme="nozzle"),
        "the nozzle with a table, one orbit": lambda: donor.mdot(table, overflow=0.01, q=1.3),
        "the nozzle with a table, 1000 orbits": lambda: donor.mdot(table, overflow=many, q=1.3),
    }


if __name__ == "__main__":
    work = calls(RateTable.open(sys.argv[1]), Donor.read(sys.argv[2]) if sys.argv[2:] else Donor.example())
    seconds = best_times(*work.values(), rounds=ROUNDS, repeats=5)
    for name, taken in zip(work, seconds, strict=True):
        print(f"{name}: {1e3 * taken:.2f} ms, {taken / seconds[0]:.1f} times the first")
