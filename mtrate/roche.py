"""The geometry of a binary, for arrays of q = donor mass / accretor mass.

x is in units of the separation, with the donor at 0 and the accretor at 1, and mu = 1 / (1 + q). The tests
integrate the Roche potential itself, and hold each fit here to it.
"""

from functools import reduce
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lookup.base import Array, G

Number = TypeVar("Number", float, Array)

NEWTON_STEPS = 7
"""Enough for full precision at any q."""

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
"""Least squares to the exact outer radius over `lobe_fraction`, at 41 Chebyshev nodes in log q."""

OUTER_LIMITS = (1.00672, 0.99782)
"""The exact lobe over Eggleton's as q tends to 0 (Hill's problem) and to infinity (a star at break-up).
The equipotentials of L1, L2 and L3 merge there."""

OUTER_TAILS = (1 / 3, 0.4)
"""The powers of q with which the outer radius nears those limits. The first is exact. The second passes
within 0.2 % both of the exact radius and of Pourmand & Ivanova (2023), who are 0.33 % high at q = 1e5."""

L2_FIT = (1.31757, -1.60146, 5.40909, -16.39288, 34.94952, -44.07754, 29.23961, -7.84609)
"""Minimax to L2's exact radius over `lobe_fraction` for q >= 1, held within 0.18 % of Pourmand & Ivanova.
It meets the outer radius at q = 1 and at infinity."""


LOWEST_Q = 1e-12
"""Past any binary, yet safe for floating point."""

HIGHEST_Q = 1e4
"""Above this the outer point lies under 1 % outside the lobe, which is the error of Eggleton's radius."""


def lobe_fraction(q: ArrayLike) -> Array:
    """The donor's Roche-lobe radius over the separation (Eggleton 1983)."""
    root = np.cbrt(q, dtype=np.float64)
    return 0.49 * root**2 / (0.6 * root**2 + np.log1p(root))


def orbital_period(separation: Array, mass: Array, q: Array) -> Array:
    """[s], by Kepler's third law, from the semi-major axis [cm] and the donor's mass [g]."""
    return 2 * np.pi * np.sqrt(separation**3 / (G * mass * (1 + 1 / q)))


def volume_potential(x: Array, q: Array) -> Array:
    """phi_V of Jackson et al. (2017), in G M_donor / a, less the term that is the same for every `x`.

    `x` is the volume radius of an equipotential inside the lobe, over the separation a.
    """
    return -(1 + (1 + 1 / q) * x**3 / 3 + 4 / 45 * (1 + 5 / q + 13 / q**2) * x**6) / x


def outer_over_lobe(q: ArrayLike) -> Array:
    """Volume radius of the equipotential through the Lagrangian point behind the donor, over Eggleton's.

    Good to 0.05 % up to q = 1e4, and to 0.15 % above: a polynomial over `OUTER_Q_RANGE`, and beyond it
    powers of q that lead from the polynomial's ends to `OUTER_LIMITS`.
    """
    q = np.asarray(q, dtype=np.float64)
    nearest = np.clip(q, *OUTER_Q_RANGE)
    ratio = _polynomial(OUTER_FIT, nearest)
    if (q == nearest).all():
        return ratio
    limit, power = (np.where(q < 1, *pair) for pair in (OUTER_LIMITS, OUTER_TAILS))
    return ratio + (limit - ratio) * (1 - np.minimum(q / nearest, nearest / q) ** power)


def l2_over_lobe(q: ArrayLike) -> Array:
    """Volume radius, on the donor's side of L1, of the equipotential through L2, over Eggleton's.

    L2 lies behind the lighter star, so for q <= 1 this is `outer_over_lobe`. Good to 0.08 %. It is below 1
    from q = 240 on, where Eggleton's radius is too large by more than the gap between L1 and L2.
    """
    return np.minimum(outer_over_lobe(q), _polynomial(L2_FIT, np.maximum(q, 1.0)))


def overflows(overflow: Array, q: Array) -> dict[str, Array]:
    """R over the radius of the Roche lobe, of the outer point's equipotential and of L2's, each less 1."""
    return {
        "overflow": overflow,
        "outer_overflow": (1 + overflow) / outer_over_lobe(q) - 1,
        "l2_overflow": (1 + overflow) / l2_over_lobe(q) - 1,
    }


def _polynomial(coefficients: tuple[float, ...], q: Array) -> Array:
    """In (q^(1/3) - 1) / (q^(1/3) + 1), which runs from -1 to 1."""
    root = np.cbrt(q)
    x = (root - 1) / (root + 1)
    each = x.item() if x.size == 1 else x  # plain floats take a tenth of the time, and give the same digits
    return np.reshape(reduce(lambda total, c: total * each + c, reversed(coefficients)), x.shape)


class LagrangePoint(NamedTuple):
    """With K_n = (1 - mu) / |x|^n + mu / |x - 1|^n, the curvature is (K_3 - 1) omega^2 in y and K_3 in z."""

    x: Array
    K3_less_1: Array
    K5: Array

    @property
    def q_factor(self) -> Array:
        """2 pi / sqrt(K (K - 1)), so that the rate in g/s is q_factor F / omega^2."""
        return 2 * np.pi / np.sqrt((self.K3_less_1 + 1) * self.K3_less_1)


def inner_point(q: Array) -> LagrangePoint:
    """L1. It is found from the lighter star, where the search is safe."""
    point = _beside(np.minimum(q, 1 / q), side=1)
    return point._replace(x=np.where(q <= 1, point.x, 1 - point.x))


def outer_point(q: Array) -> LagrangePoint:
    """The point behind the donor: L2 if the donor is the lighter star, else L3."""
    return _beside(q, side=-1)


def outer_angular_momentum(q: Array) -> Array:
    """Of gas that corotates at the outer point, about the centre of mass [a^2 omega]."""
    return (outer_point(q).x - 1 / (1 + q)) ** 2


def _beside(q: Array, side: int) -> LagrangePoint:
    """Balance of forces on the axis reads (1 - mu) / |x|^3 = 1 + mu (2 - x) / (1 - x)^2.

    That form loses no digits at any q, and gives K_3 - 1 without a subtraction.
    """
    own, mu = q / (1 + q), 1 / (1 + q)
    x = side * np.cbrt(own / (1 + 2 * mu))
    x = np.full_like(x, _balance(x.item(), own.item(), mu.item())) if x.size == 1 else _balance(x, own, mu)
    K3_less_1 = mu * ((2 - x) / (1 - x) ** 2 + 1 / (1 - x) ** 3)
    return LagrangePoint(x, K3_less_1, own / np.abs(x) ** 5 + mu / (1 - x) ** 5)


def _balance(x: Number, own: Number, mu: Number) -> Number:
    """By Newton's method, from x."""
    for _ in range(NEWTON_STEPS):
        far = 1 - x
        tide = 1 + mu * (2 - x) / (far * far)
        x = x - (tide - own / abs(x * x * x)) / (3 * tide / x + mu * (3 - x) / (far * far * far))
    return x
