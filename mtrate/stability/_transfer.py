"""The transfer that a donor's response and its orbit make together, and the mass ratios where it changes.

The circular orbit follows from the mass lost (Soberman, Phinney & van den Heuvel 1997).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array, G, MtrateError, one_number, require
from lookup.l1 import curvature, q_factor
from mtrate.rates import coriolis_factor, deep_flux
from mtrate.roche import lobe_fraction, outer_over_lobe
from mtrate.stability._response import Response
from mtrate.stars import running_sum

LARGEST_GAMMA = 10

SCAN = np.geomspace(0.01, 100, 21)
"""The mass ratios among which a critical one is sought."""
_CLOSER_SCAN = np.exp([-0.47, -0.04, -0.01, 0.01, 0.04, 0.47])

_OVERFLOWS = (1e-7, 1.5)
"""Between which the thermal rate is sought. Still deeper, the rate falls with the size of the lobe."""
_BISECTIONS = 13
_NEVER = 1e3


class Orbit(NamedTuple):
    q: Array
    lobe: Array
    """The radius of the donor's Roche lobe."""


class MassLoss(NamedTuple):
    """The shares of the donor's loss that leave the binary, as MESA's `mass_transfer_*` controls."""

    alpha: float = 0.0
    """From near the donor."""
    beta: float = 0.0
    """From near the accretor."""
    delta: float = 0.0
    """From a ring round the binary,"""
    gamma: float = 0.0
    """whose radius is gamma^2 separations."""

    @classmethod
    def checked(
        cls, alpha: float = 0.0, beta: float = 0.0, delta: float = 0.0, gamma: float | None = None
    ) -> "MassLoss":
        given = {"alpha": alpha, "beta": beta, "delta": delta, "gamma": 0.0 if gamma is None else gamma}
        loss = cls(*(one_number(value, name) for name, value in given.items()))
        for name, value, most in zip(loss._fields, loss, (1, 1, 1, LARGEST_GAMMA), strict=True):
            require(0 <= value <= most, value, name, f"at least 0 and at most {most}")
        require(sum(loss[:3]) <= 1 + 1e-12, sum(loss[:3]), "alpha + beta + delta", "at most 1")
        if loss.delta and gamma is None:
            raise MtrateError("delta needs gamma, the square root of the ring's radius in separations")
        return loss

    def orbit(self, mass: Array, first_lobe: float, q: Array) -> Orbit:
        """A row for each first mass ratio `q`, as the donor's `mass` falls."""
        q, left = q[:, None], mass / mass[0]
        kept = max(1 - self.alpha - self.beta - self.delta, 0)
        # Integrals of -dM_donor over the accretor's mass, and over the binary's.
        by_accretor = _log_over(kept, (1 - left) * q)
        by_binary = _log_over(kept - 1, (1 - left) * (q / (1 + q)))
        ring, ln_donor = self.delta * self.gamma, np.log(left)
        ln_J = self.alpha * (ln_donor + by_binary) + self.beta * (by_binary - by_accretor)
        ln_J += ring * (ln_donor - by_accretor)
        ln_accretor, ln_binary = kept * by_accretor, (kept - 1) * by_binary
        ln_a = np.maximum(2 * (ln_J - ln_donor - ln_accretor) + ln_binary, -50)  # a merger, either way
        separation = first_lobe / lobe_fraction(q) * np.exp(ln_a)
        q = q * np.exp(ln_donor - ln_accretor)
        return Orbit(q, separation * lobe_fraction(q))


def _log_over(share: float, x: Array) -> Array:
    return np.log1p(share * x) / share if share else x


class Tracks(NamedTuple):
    """In cgs, with a row for each first mass ratio. One that reaches the outer point then stands still."""

    mass: Array
    radius: Array
    q: Array
    lobe: Array
    rate: Array
    """NaN where it is below the thermal rate."""
    unstable: NDArray[np.bool_]
    steps: NDArray[np.intp]
    """Of each row, up to its end."""


class Transfer:
    """From one donor to any companion, in cgs. The last axis of each array runs over the donor's models."""

    def __init__(self, response: Response, thermal_rate: float) -> None:
        self.response, self.thermal_rate = response, thermal_rate
        self._thermal_overflow = self._find_thermal_overflow(SCAN[:, None])

    def rate(self, lobe: Array, q: Array) -> Array:
        """The deep limit with the Coriolis force."""
        P, rho, gamma1 = self.response.gas_at(lobe)
        omega2 = G * self.response.mass * (1 + 1 / q) * (lobe_fraction(q) / lobe) ** 3
        return q_factor(q) / omega2 * deep_flux(P, rho, gamma1) * coriolis_factor(curvature(q) - 1, gamma1)

    def thermal_over_lobe(self, q: Array) -> Array:
        """R / R_L at which each model loses mass at the thermal rate."""
        place = np.interp(np.log(q), np.log(SCAN), np.arange(len(SCAN)) * (1 - 1e-9))
        row, model = place.astype(np.intp), np.arange(q.shape[-1])
        low, high = self._thermal_overflow[row, model], self._thermal_overflow[row + 1, model]
        return 1 + low + (place - row) * (high - low)

    def critical_ratios(self, loss: MassLoss) -> tuple[float, float]:
        """The least first q at which the donor reaches the thermal rate, and its outer point.

        It is 0 if the donor does so at the least q of `SCAN`, and infinite if it does at none.
        """
        scan, found = self._orbit(loss, SCAN), []
        for limit in (self.thermal_over_lobe, outer_over_lobe):
            q = self._least_q(SCAN, scan, limit)
            if 0 < q < np.inf:
                q = self._least_q(q * _CLOSER_SCAN, self._orbit(loss, q * _CLOSER_SCAN), limit)
            found.append(q)
        return found[0], found[1]

    def tracks(self, loss: MassLoss, first_q: Array) -> Tracks:
        """Each ends at the outer point, since the flow there takes angular momentum that is left out."""
        (q, lobe), mass, radius = self._orbit(loss, first_q), self.response.mass, self.response.radius
        excess = radius / (lobe * outer_over_lobe(q)) - 1
        # Between two models, the cube root of the rate is nearly linear.
        columns = np.array(np.broadcast_arrays(mass, radius, q, lobe, np.cbrt(self.rate(lobe, q))))
        unstable, steps = excess.max(axis=1) > 0, np.full(len(q), len(mass))
        if len(row := np.flatnonzero(unstable)):
            last = np.maximum((excess[row] > 0).argmax(axis=1), 1)
            share = np.clip(excess[row, last - 1] / (excess[row, last - 1] - excess[row, last]), 0, 1)
            end = (1 - share) * columns[:, row, last - 1] + share * columns[:, row, last]
            beyond = np.arange(len(mass)) >= last[:, None]
            columns[:, row], steps[row] = np.where(beyond, end[..., None], columns[:, row]), last + 1
        mass, radius, q, lobe, root = columns
        rate = np.where(root**3 >= self.thermal_rate, root**3, np.nan)
        return Tracks(mass, radius, q, lobe, rate, unstable, steps)

    def track(self, tracks: Tracks) -> tuple[Array, ...]:
        """The first of them: time, mass, radius, q, lobe and rate. A fast stretch runs from and to the
        thermal rate, and starts at time 0."""
        mass, radius, q, lobe, rate = columns = np.array(tracks[:5])[:, 0, : tracks.steps[0]]
        excess = radius / lobe - self.thermal_over_lobe(q)
        k = np.flatnonzero(np.diff(np.isnan(rate)))
        share = np.clip(excess[k] / (excess[k] - excess[k + 1]), 0.001, 0.999)
        crossings = (1 - share) * columns[:, k] + share * columns[:, k + 1]
        crossings[-1] = self.thermal_rate
        mass, radius, q, lobe, rate = np.insert(columns, k + 1, crossings, axis=1)

        root, slow = np.cbrt(rate), np.isnan(rate)
        steps = -np.diff(mass) * (root[:-1] + root[1:]) / (2 * (root[:-1] * root[1:]) ** 2)
        time = running_sum(np.nan_to_num(steps))
        return np.where(slow, np.nan, time - np.maximum.accumulate(time * slow)), mass, radius, q, lobe, rate

    def _orbit(self, loss: MassLoss, first_q: Array) -> Orbit:
        return loss.orbit(self.response.mass, self.response.radius[0], first_q)

    def _least_q(self, first_q: Array, orbit: Orbit, limit: Callable[[Array], Array]) -> float:
        """At which R / R_L passes its `limit` in any model. For one model, the excess is smooth in q."""
        excess = np.log(self.response.radius / (orbit.lobe * limit(orbit.q)))
        past = excess.max(axis=1) > 0
        if past[0] or not past.any():
            return 0.0 if past[0] else np.inf
        k = past.argmax()
        before, after = excess[k - 1 : k + 1, excess[k] > 0]
        return float(first_q[k - 1] * (first_q[k] / first_q[k - 1]) ** (before / (before - after)).min())

    def _find_thermal_overflow(self, q: Array) -> Array:
        (low, high), radius = np.log(_OVERFLOWS), self.response.radius
        width = high - low
        for _ in range(_BISECTIONS):
            width /= 2
            low = low + width * (self.rate(radius / (1 + np.exp(low + width)), q) < self.thermal_rate)
        return np.where(low + 1.5 * width < high, np.exp(low + width / 2), _NEVER)
