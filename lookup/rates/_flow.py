"""The shape that the prescriptions share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array
from lookup.rates._throat import Throat
from lookup.stars import Star, Start


class Flow(NamedTuple):
    """For a star inside the throat's equipotential, all from `start` on is that at contact."""

    mdot: Array
    """[g/s], positive."""
    thin_share: Array
    """0 at and past contact; 1 where the rate is Jackson's, and what follows plays no part."""
    start: Start
    kappa: Array
    mach: Array
    status: NDArray[np.int8]
    """The table's `Status`, at the nearest point that it covers."""
    past_edge: Array
    """0 inside the table, and 1 or more where only the ideal gas is left."""
    ideal_share: Array
    """The ideal gas's weight in the flux."""

    def part(self, which: slice) -> "Flow":
        start = Start(*(values[which] for values in self.start))
        return Flow(*(start if isinstance(values, Start) else values[which] for values in self))  # type: ignore[arg-type]


Prescription = Callable[[Star, Throat], Array]
Scheme = Callable[[Star, Throat], Flow]


def smoothstep(x: Array) -> Array:
    """Rises from 0 at x <= 0 to 1 at x >= 1, with no slope at either end."""
    x = np.minimum(np.maximum(x, 0.0), 1.0)
    return x * x * (3 - 2 * x)
