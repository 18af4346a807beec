"""The envelopes of many stars at once, and the reason for each star that can have none."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lookup.base import DAY, DEFAULT_X, DEFAULT_Z, MSUN, MSUN_PER_YEAR, RSUN, Array, G
from lookup.kernels.lanes import LANES
from mtrate.diagnostics import Diagnostics
from mtrate.envelopes._structure import (
    FEWEST_POINTS,
    FIELDS,
    MOST_POINTS,
    TOO_BRIGHT,
    TOO_DENSE,
    fill_envelopes,
)
from mtrate.envelopes._tables import HIGHEST_Z, tables_for
from mtrate.stars import Envelope, Index, Stars, black_body_luminosity, thermal_rate

DEFAULT_MIXING_LENGTH = 2.0
"""In pressure scale heights."""

RANGES = {
    "the mass": (1e-3, 1e4, " Msun"),
    "the radius": (1e-3, 1e4, " Rsun"),
    "Teff": (2000, 1e6, " K"),
    "the mixing length": (0.1, 10, " scale heights"),
    "the mass loss": (0, 10, " Msun/yr"),
    "X": (0, 1, ""),
    "Z": (0, HIGHEST_Z, ", where the opacity tables and the EOS end"),
}
"""A number outside them is most likely in another unit."""

RUNAWAY_LOSS = 5e-6
"""Of the star's mass in a dynamical time. Rates are within 4 % of MESA's at 1e-7, and 30 % low at 1e-5."""

BREAK_UP_SPIN = 0.541
"""omega^2 R^3 / (G M) of a rotating point mass at break-up, where R is its volume radius."""

DENSEST_PHOTOSPHERE, DENSEST_M_DWARF = 3.0, 4.0
"""In log R. The opacity tables end at 1, and past that their last values are used, as in MESA."""

HIGHEST_DWARF_LOG_G = 5.6
"""No star of the main sequence has more."""

WIDEST_ATMOSPHERE = 0.2
"""The scale height over the radius. A red supergiant has 0.03."""

Reasons = NDArray[np.object_]

_TOO_CLOSE = "the star overflows so far that it cannot turn with its orbit: it would break up at {:.3g} days"
_TOO_FAST = "the star spins past break-up, which is at a period of {:.3g} days"
_RUNAWAY = (
    "the star is in a runaway, which no static envelope describes: it loses over {:.2g} Msun/yr, so its deep "
    "layers reach the surface before they can adjust. Use a stellar model"
)
_TOO_BRIGHT = "the star is at or above the Eddington limit: at this Teff, log g = {:.2f} holds no atmosphere"
_TOO_DENSE = (
    "at this Teff and log g = {:.2f}, the photosphere is too cool and dense for the opacity tables: use a "
    "stellar model"
)
_TOO_WIDE = "the atmosphere is barely bound, with a scale height of {:.2g} times the radius"
_TOO_SHORT = "the envelope leaves the opacity tables or the EOS just below the photosphere, at log g = {:.2f}"

_LOWEST, _HIGHEST = np.array([(low, high) for low, high, _ in RANGES.values()]).T[..., None]


@dataclass(frozen=True)
class StaticStars:
    """Stars that are known by their surfaces alone. Each field is an array [n] in cgs: see `of`."""

    mass: Array
    radius: Array
    teff: Array
    X: Array
    Z: Array
    mixing_length: Array
    mass_loss: Array
    spin_period: Array
    """NaN for a star that turns with its orbit, and infinite for one that does not turn."""

    @classmethod
    def of(
        cls,
        mass: ArrayLike,
        radius: ArrayLike,
        teff: ArrayLike,
        X: ArrayLike = DEFAULT_X,
        Z: ArrayLike = DEFAULT_Z,
        mixing_length: ArrayLike = DEFAULT_MIXING_LENGTH,
        mass_loss: ArrayLike = 0.0,
        spin_period: ArrayLike = np.nan,
    ) -> Self:
        """From numbers or arrays that broadcast. Nothing is checked yet."""
        given = mass, radius, teff, X, Z, mixing_length, mass_loss, spin_period
        return cls(*np.array(np.broadcast_arrays(*given), float).reshape(len(given), -1))

    def __len__(self) -> int:
        return len(self.mass)

    def take(self, rows: Index) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    @property
    def corotates(self) -> NDArray[np.bool_]:
        return np.isnan(self.spin_period)

    @property
    def luminosity(self) -> Array:
        return black_body_luminosity(self.teff, self.radius)

    def faults(self) -> Reasons:
        """For each star, what is wrong with its numbers, or "". This builds no envelope."""
        return self._check(self._period(np.inf)).reasons

    def _check(self, period: Array) -> Diagnostics:
        found = Diagnostics(len(self))
        sizes = self.mass / MSUN, self.radius / RSUN, self.teff, self.mixing_length
        given = np.array([*sizes, self.mass_loss / MSUN_PER_YEAR, self.X, self.Z])
        inside = (given >= _LOWEST) & (given <= _HIGHEST)

        def outside(i: int) -> str:
            name, (low, high, unit) = list(RANGES.items())[k := inside[:, i].argmin()]
            return f"{name} must be between {low:,g} and {high:,.7g}{unit}, not {given[k, i]:g}"

        with np.errstate(all="ignore"):
            total = self.X + self.Z
            dynamical_time = np.sqrt(self.radius**3 / (G * self.mass))
            thermal = thermal_rate(self.mass, self.radius, self.luminosity)
            fastest = np.maximum(thermal, RUNAWAY_LOSS * self.mass / dynamical_time)
        shortest = 2 * np.pi / BREAK_UP_SPIN**0.5 * dynamical_time

        found.refuse(~inside.all(axis=0), outside)
        found.refuse(~(period > 0), lambda i: f"the spin period must be positive, not {period[i] / DAY:g}")
        found.refuse((period < shortest) & self.corotates, lambda i: _TOO_CLOSE.format(shortest[i] / DAY))
        found.refuse(period < shortest, lambda i: _TOO_FAST.format(shortest[i] / DAY))
        found.refuse(total > 1 + 1e-12, lambda i: f"X + Z must be at most 1, not {total[i]:g}")
        found.refuse(self.mass_loss > fastest, lambda i: _RUNAWAY.format(fastest[i] / MSUN_PER_YEAR))
        return found

    def stars(
        self, orbital_period: ArrayLike = np.inf, down_to: ArrayLike = 0.0, below: ArrayLike = 0.0
    ) -> tuple[Stars, Reasons]:
        """Their envelopes, and for each the reason that it has none, or "". Such a star's layers are NaN.

        A star that corotates spins with `orbital_period` [s]. To save time, an envelope ends a little more
        than `below` scale heights under the radius `down_to` [cm]. Each is one number or [n]. A whole
        envelope takes 10 kB, so ask for a few thousand at a time. No star's numbers depend on the others.
        """
        found = self._check(period := self._period(orbital_period))
        sound, given = found.sound, np.full((8, len(self) + -len(self) % LANES), np.nan)
        omega, own = 2 * np.pi / np.where(sound, period, np.nan), given[:, : len(self)]
        own[:6] = self.mass, self.radius, self.teff, self.mixing_length, self.mass_loss, omega
        own[6], own[7], own[:, ~sound] = down_to, below, np.nan
        tables = tables_for(np.where(sound, self.X, DEFAULT_X), np.where(sound, self.Z, DEFAULT_Z))
        written, lengths = np.empty((len(FIELDS), MOST_POINTS, len(self))), np.empty(given.shape[1])
        fill_envelopes(tables, given, written, lengths)
        counts = lengths[: len(self)].astype(np.intp)
        # A shorter star repeats its last point.
        places = np.minimum(np.arange(counts.max(initial=2)), np.maximum(counts - 1, 0)[:, None])
        points = written.reshape(len(FIELDS), -1).take(places * len(self) + np.arange(len(self))[:, None], 1)
        X, Z = (values[:, None].repeat(points.shape[2], axis=1) for values in (self.X, self.Z))
        layers = Envelope(mass=self.mass, X=X, Z=Z, **dict(zip(FIELDS, points, strict=True)))
        with np.errstate(all="ignore"):
            self._check_surface(found, layers, counts)
            points[:, ~found.sound] = np.nan
            return Stars(layers, luminosity=self.luminosity), found.reasons

    def _period(self, orbital_period: ArrayLike) -> Array:
        return np.where(self.corotates, orbital_period, self.spin_period)

    def _check_surface(self, found: Diagnostics, layers: Envelope, counts: Index) -> None:
        gravity, rho = G * self.mass / self.radius**2, layers.rho[:, 0]
        log_g, width = np.log10(gravity), layers.P[:, 0] / (rho * gravity * self.radius)
        densest = np.where(log_g < HIGHEST_DWARF_LOG_G, DENSEST_M_DWARF, DENSEST_PHOTOSPHERE)
        too_dense = (counts == TOO_DENSE) | (np.log10(rho / (self.teff / 1e6) ** 3) > densest)
        found.refuse(counts == TOO_BRIGHT, lambda i: _TOO_BRIGHT.format(log_g[i]))
        found.refuse(too_dense, lambda i: _TOO_DENSE.format(log_g[i]))
        found.refuse(width > WIDEST_ATMOSPHERE, lambda i: _TOO_WIDE.format(width[i]))
        found.refuse(counts < FEWEST_POINTS, lambda i: _TOO_SHORT.format(log_g[i]))
