"""Roche geometry in closed form, for q = donor mass / accretor mass. Every function takes arrays.

`_exact` integrates the potential itself, and the tests hold each fit here to it.
"""

import numpy as np
from numpy.typing import ArrayLike

from lookup.base import Array

OUTER_Q_RANGE = (1e-4, 1e4)
OUTER_FIT = (
    1.31757,
    0.20087,
    -0.80619,
    -0.9368,
    0.94281,
    1.76904,
    -0.76265,
    -1.67028,
    0.40176,
    0.64203,
    -0.09185,
)
"""Least squares to `_exact.outer_radius` over `lobe_fraction`, at 41 Chebyshev nodes in log q."""


def curvature(q: ArrayLike) -> Array:
    """A(q) of Jackson et al. (2017): the curvature at L1 is (A - 1) omega^2 in y and A omega^2 in z."""
    root = np.cbrt(q, dtype=np.float64)
    return 4 + 4.16 / (root + 1 / root - 0.96)


def q_factor(q: ArrayLike) -> Array:
    """2 pi / sqrt(A (A - 1)), so that the rate in g/s is q_factor F / omega^2."""
    A = curvature(q)
    return 2 * np.pi / np.sqrt(A * (A - 1))


def lobe_fraction(q: ArrayLike) -> Array:
    """The donor's Roche-lobe radius over the separation (Eggleton 1983)."""
    root = np.cbrt(q, dtype=np.float64)
    return 0.49 * root**2 / (0.6 * root**2 + np.log1p(root))


def volume_potential(x: Array, q: Array) -> Array:
    """phi_V of Jackson et al. (2017), in G M_donor / a, less the term that is the same for every `x`.

    `x` is the volume radius of an equipotential inside the lobe, over the separation a.
    """
    return -(1 + (1 + 1 / q) * x**3 / 3 + 4 / 45 * (1 + 5 / q + 13 / q**2) * x**6) / x


def outer_over_lobe(q: ArrayLike) -> Array:
    """Volume radius of the equipotential through the Lagrangian point behind the donor, over Eggleton's.

    A polynomial in (q^(1/3) - 1) / (q^(1/3) + 1), good to 0.05 % over `OUTER_Q_RANGE` and level beyond it.
    """
    root = np.cbrt(np.clip(np.asarray(q, dtype=np.float64), *OUTER_Q_RANGE))
    return np.polyval(OUTER_FIT[::-1], (root - 1) / (root + 1))
