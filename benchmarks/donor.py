"""Time repeated calls of `Donor.mdot` on one star against the release, which made fewer checks.

Usage: python benchmarks/donor.py TABLE [PROFILE]. Without a profile it takes the example donor.
"""

import json
import sys

import numpy as np
from _release import PRESENT, release

ROUNDS = 3

SNIPPET = """
import json, sys, time, timeit, warnings
import numpy as np
from lookup import Donor, RateTable

warnings.simplefilter("ignore")
table = RateTable.open(sys.argv[1])
donor = Donor.read(sys.argv[2]) if sys.argv[2:] else Donor.example()
cases = {
    "one overflow": ({"overflow": 0.01}, 100),
    "one detached orbit": ({"overflow": -0.01}, 100),
    "1000 overflows": ({"overflow": np.linspace(-0.01, 0.1, 1000)}, 10),
    "one orbit with e = 0.3": ({"overflow": 0.01, "eccentricity": 0.3}, 10),
}
seconds = {}
for name, (orbit, calls) in cases.items():
    timer = timeit.Timer(lambda: donor.mdot(table, q=1.3, **orbit), timer=time.process_time)
    seconds[name] = min(timer.repeat(5, calls)) / calls
print(json.dumps(seconds))
"""


def main(*paths: str) -> None:
    codes = release(), PRESENT
    rounds = [[json.loads(code.python(SNIPPET, *paths).output) for code in codes] for _ in range(ROUNDS)]
    for name in rounds[0][0]:
        before, now = np.min([[seconds[name] for seconds in pair] for pair in rounds], axis=0)
        print(f"donor.mdot, {name}: {1e3 * now:.2f} ms, {now / before:.2f} of the release's (reach: 1.25)")


if __name__ == "__main__":
    main(*sys.argv[1:3])
