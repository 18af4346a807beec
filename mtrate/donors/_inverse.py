"""The least overflow at which a star has a given rate. The rate need not rise with the overflow.

So its curve is sampled for the first crossing, and the secant method goes on from there. A static star that
turns with its orbit has another envelope at each overflow, and is sampled with the spin of a filled lobe.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lookup.base import MSUN_PER_YEAR, Array, G
from mtrate.diagnostics import Diagnostics, Mask
from mtrate.donors._average import mean_flow, throat_of
from mtrate.donors._orbits import Orbits
from mtrate.donors._spin import BREAK_UP_OVERFLOW, envelopes_in, rate_in
from mtrate.envelopes import StaticStars
from mtrate.rates import Method
from mtrate.roche import lobe_fraction
from mtrate.stars import Index, Level, Stars, linear, locate

STEP = 0.125
"""Scale heights between the samples, from where the star fills its lobe on."""

CEILING = 2.0
"""No flux passes this times P^1.5 / rho^0.5 of the gas that flows. At the speed of sound it is under 1.3."""

DIVISIONS = 8
"""Where a curve comes near the wanted rate, each step between its samples is divided into this many."""

NEAR = 0.6
NEAR_PEAK = 0.8
"""No peak rises further above the samples, or above the divided ones, than these are below them."""

_GAPS = np.array([1.5, *np.geomspace(1.5, 3e-3, 24), 0])  # of the lobe above the star, in scale heights
_FILLED = len(_GAPS) - 1
_AT_ONCE = 2000  # wanted rates
_STRIDE = 6  # samples at a time along each curve
_ROUNDING = 1 + 1e-9
_MOST_TRIALS = 100
_TOLERANCE, _GREATEST_MISS = 1e-10, 0.01  # in ln(rate): more is a jump across the wanted rate, and no root
_STEEPEST = 1e3  # d ln(rate) / d ln(overflow) of a static star: more is a jump, where its steps change
_NOT_WHILE_TURNING = "this star never reaches {:.3g} Msun/yr while it turns with its orbit"


def least_overflow(
    method: Method, stars: Stars | StaticStars, orbits: Orbits, mdot: Array, found: Diagnostics
) -> Array:
    """The overflow at periastron at which the mean rate is `mdot` [g/s]. The `orbits` have none yet."""
    if method.outside in ("raise", "nan"):  # only the answer must lie in the table
        method = replace(method, outside="solve")
    filled, in_filled = envelopes_in(stars, orbits, found, whole=True)
    found.refuse(
        filled.N[in_filled.star, -1] <= orbits.depth,
        "the matching point lies below the innermost zone: lower the depth",
    )
    turns = stars.corotates[orbits.star] if isinstance(stars, StaticStars) else np.zeros(len(mdot), bool)
    kinds = np.array([in_filled.star, orbits.q, orbits.eccentricity, orbits.depth])
    order = np.lexsort((mdot, *kinds[::-1]))
    order, (overflow, miss) = order[found.sound[order]], np.zeros((2, len(mdot)))

    def miss_at(rows: Index, overflow: Array) -> Array:
        rate = rate_in(method, stars, orbits.part(rows).at_overflow(stars, overflow)).mdot
        return np.log(np.where(turns[rows], rate, np.fmax(rate, 0))) - np.log(mdot[rows])

    for first in range(0, len(order), _AT_ONCE):
        rows = order[first : first + _AT_ONCE]
        new = np.append(True, np.diff(kinds[:, rows]).any(axis=0))
        curves = Curves(method, filled, in_filled.part(rows[new]))
        curve, turning = new.cumsum() - 1, turns[rows]
        low, high, guess, slope = _first_crossing(curves, curve, mdot[rows], turning, found[rows])
        low[turning], high[turning] = -1, BREAK_UP_OVERFLOW  # as its own spin moves the crossing
        scale = (filled.scale_height / filled.radius)[in_filled.star[rows]] + np.abs(guess)
        steepest = np.where(turning, _STEEPEST / scale, np.inf)
        overflow[rows], miss[rows] = _secant(miss_at, rows, guess, slope, low, high, steepest)

    found.refuse(
        turns & (miss > _GREATEST_MISS), lambda i: _NOT_WHILE_TURNING.format(mdot[i] / MSUN_PER_YEAR)
    )
    found.withhold(
        miss > _GREATEST_MISS,
        "the EOS does not cover the gas that would flow at this rate; the default scheme needs no EOS",
    )
    return overflow


@np.errstate(divide="ignore", invalid="ignore")
def _secant(
    miss_at: Callable[[Index, Array], Array],
    rows: Index,
    x: Array,
    slope: Array,
    low: Array,
    high: Array,
    steepest: Array,
) -> tuple[Array, Array]:
    """Where each row's rising miss comes nearest to zero, and how near. A row whose `x` is NaN is left out.

    A step that would leave the bounds halves them. A place that has no rate becomes a bound.
    """
    (last, last_miss), best, least = np.full((2, len(x)), np.nan), np.zeros(len(x)), np.full(len(x), np.inf)
    for _ in range(_MOST_TRIALS):
        if not (going := np.isfinite(x)).any():
            break
        miss = np.full(len(x), np.nan)
        miss[going] = miss_at(rows[going], x[going])
        best, least = np.where(np.abs(miss) < least, x, best), np.fmin(np.abs(miss), least)
        below = np.where(np.isnan(miss), x < last, miss < 0)
        low, high = np.where(below, x, low), np.where(below, high, x)

        known, secant = np.isfinite(miss), (miss - last_miss) / (x - last)
        # Where the curve falls, the steps grow until they have crossed the dip.
        slope = np.where(known & (secant > 0), secant, np.where(secant <= 0, slope / 2, slope))
        last, last_miss = np.where(known, x, last), np.where(known, miss, last_miss)
        x = last - last_miss / slope
        x = np.where((low < x) & (x < high), x, (low + high) / 2)
        narrowest = np.minimum(least, _GREATEST_MISS) / steepest + 4 * np.finfo(float).eps
        x = np.where((least > _TOLERANCE) & (high - low > narrowest), x, np.nan)
    return best, least


class Curves:
    """The rate against the overflow, for each of some orbits. A sample may be a solve, so few are taken.

    A place on a curve is a position, which is a whole number at each sample. It runs from 0, far inside the
    lobe, to `last`, where `depth` scale heights are left above the innermost zone, or the companion enters.
    """

    def __init__(self, method: Method, stars: Stars, orbits: Orbits) -> None:
        self._method, self._stars, self._orbits = method, stars, orbits
        star, depth = orbits.star, orbits.depth
        self._unit = stars.scale_height[star] * np.maximum(depth, 1)
        radius = stars.radius[star]
        swallowed = linear(stars.N, stars.level(star, radius * lobe_fraction(orbits.q)))
        self._swallows = swallowed < stars.N[star, -1] - depth
        self._deepest = np.maximum(np.minimum(stars.N[star, -1] - depth, swallowed) - 1e-9, 0)
        # In a still wider orbit the thin rate would rise again, as the throat grows and the barrier does not.
        self._widest = np.maximum(G * stars.mass[star] / (3 * stars.cT2[star, 0]) - radius, 0.1 * radius)
        self.last = _FILLED + np.ceil(self._deepest / STEP).astype(np.intp)
        self.rates = np.full((len(star), self.last.max(initial=0) + 1), np.nan)
        """[curve, sample] in g/s. NaN until it is filled in."""

    def overflow(self, curve: Index, position: np.ndarray) -> Array:
        stars, star, widest = self._stars, self._orbits.star[curve], self._widest[curve]
        gap = np.minimum(self._unit[curve] * np.interp(position, np.arange(len(_GAPS)), _GAPS), widest)
        gap += (widest - gap) * np.maximum(1 - position, 0)
        N = np.minimum(np.maximum(position - _FILLED, 0) * STEP, self._deepest[curve])
        return stars.radius[star] / (linear(stars.layers.r, locate(stars.N, N, star)) + gap) - 1

    def end(self, curve: int) -> str:
        """What bounds a curve that has been sampled to its last."""
        if self._method.nozzle and self.rates[curve, self.last[curve]] == 0:
            return "the nozzle has no flow or leaves the EOS, which the default scheme, 'deep', never does"
        return "the companion lies inside the donor" if self._swallows[curve] else "the model ends"

    def first_to_reach(self, rate: Array) -> Index:
        """No sample before this one can have that rate [g/s]. The throat is widest as the lobe is filled."""
        stars, orbits = self._stars, self._orbits
        flux = rate / throat_of(stars, orbits._replace(lobe=stars.radius[orbits.star])).rate_per_flux
        ceiling = np.maximum.accumulate(CEILING * stars.layers.P * np.sqrt(stars.potential.values), axis=1)
        k, t = locate(ceiling, flux, orbits.star)
        N = linear(stars.N, Level(k, np.minimum(np.maximum(t, 0), 1))) - orbits.depth
        return np.where(N > 0, np.minimum(_FILLED + (N / STEP).astype(np.intp), self.last), 0)

    def rate(self, curve: Index, position: np.ndarray) -> Array:
        """[g/s]. Zero stands in where the nozzle has no rate."""
        orbits = self._orbits.part(curve).at_overflow(self._stars, self.overflow(curve, position))
        return np.fmax(mean_flow(self._method, self._stars, orbits, throat_of(self._stars, orbits)).mdot, 0)

    def fill(self, first: Index, last: Index) -> None:
        """Work out each curve's samples from `first` to `last`."""
        sample = np.arange(self.rates.shape[1])
        wanted = (sample >= first[:, None]) & (sample <= np.minimum(last, self.last)[:, None])
        curve, sample = (wanted & np.isnan(self.rates)).nonzero()
        if len(curve):
            self.rates[curve, sample] = self.rate(curve, sample)


def _first_crossing(
    curves: Curves, own: Index, wanted: Array, turns: Mask, found: Diagnostics
) -> tuple[Array, ...]:
    """The overflows between which each row's `own` curve first has its rate, a guess, and ln(rate)'s slope.

    The guess is NaN for a row that is refused.
    """
    least, most = np.full(len(curves.last), np.inf), np.zeros(len(curves.last))
    np.minimum.at(least, own, wanted)
    np.maximum.at(most, own, wanted)
    _walk(curves, least, most)
    curve, positions, rates = _look_closer(curves, least, most)
    overflows = curves.overflow(curve, positions)

    def never(i: int) -> str:
        aim, mdot = wanted[i] / MSUN_PER_YEAR, rates[first[i] : last[i] + 1] / MSUN_PER_YEAR
        if aim < mdot[0]:
            return (
                f"this star's rate never falls to {aim:.3g} Msun/yr: "
                f"it is {mdot[0]:.3g} Msun/yr even at overflow {overflows[first[i]]:.3g}"
            )
        if turns[i] and overflows[last[i]] > BREAK_UP_OVERFLOW:
            return _NOT_WHILE_TURNING.format(aim)
        return (
            f"this star never reaches {aim:.3g} Msun/yr: its greatest rate is {mdot.max():.3g} Msun/yr, "
            f"at overflow {overflows[first[i] + mdot.argmax()]:.3g}. Further in, {curves.end(own[i])}"
        )

    first, last = curve.searchsorted(own), curve.searchsorted(own, "right") - 1
    after = _records(curve, rates).searchsorted(own + 1j * wanted / _ROUNDING)
    found.refuse((after > last) | (wanted < rates[first]), never)
    k = np.minimum(np.maximum(after, first + 1), last)
    low, high = overflows[k - 1], overflows[k]
    with np.errstate(divide="ignore", invalid="ignore"):
        below, above = np.log([rates[k - 1], rates[k]]) - np.log(wanted)
        slope = (above - below) / (high - low)
        guess = np.fmax(np.fmin(high - above / slope, high), low)
    return low, high, np.where(found.sound, guess, np.nan), slope


def _records(curve: Index, rates: Array) -> np.ndarray:
    """curve + i (its greatest rate so far). numpy orders complex numbers by their real parts first."""
    return np.maximum.accumulate(curve + 1j * rates)


def _walk(curves: Curves, least: Array, most: Array) -> None:
    """Sample each curve from where it might reach the least wanted rate to where it has reached the most."""
    start = ahead = curves.first_to_reach(least)
    short = np.ones(len(least), bool)
    while (short & (ahead <= curves.last)).any():
        curves.fill(ahead, np.where(short, ahead + _STRIDE - 1, -1))
        short, ahead = np.fmax.reduce(curves.rates, axis=1) < most, ahead + _STRIDE
    near = curves.rates[np.arange(len(start)), start] > NEAR * least
    curves.fill(0 * start, np.where(short | near, start, -1))


def _look_closer(curves: Curves, least: Array, most: Array) -> tuple[Index, Array, Array]:
    """The curves, positions and rates of samples that miss no crossing, one curve after another."""
    coarse = curves.rates
    curve, sample = np.isfinite(coarse).nonzero()
    rates, next_rates = coarse[curve, sample], coarse[curve, np.minimum(sample + 1, curves.last[curve])]
    near = (np.maximum(rates, next_rates) > NEAR * least[curve]) & (sample < curves.last[curve])
    near &= _records(curve, rates).imag < most[curve] * _ROUNDING
    k, part = (near[:, None] | (np.arange(DIVISIONS) == 0)).nonzero()
    curve, positions, rates, new = curve[k], sample[k] + part / DIVISIONS, rates[k], part > 0
    rates[new] = curves.rate(curve[new], positions[new])

    record, middle = _records(curve, rates).imag, rates[1:-1]
    k = 1 + np.flatnonzero((middle > rates[:-2]) & (middle >= rates[2:]) & (curve[:-2] == curve[2:]))
    k = k[(record[k] < most[curve[k]]) & (rates[k] > NEAR_PEAK * np.maximum(least[curve[k]], record[k]))]
    if len(k):
        positions[k], rates[k] = _summits(curves, curve[k], positions[k])
    return curve, positions, rates


def _summits(curves: Curves, curve: Index, position: Array) -> tuple[Array, Array]:
    """The position and the rate of the peak within a divided step of each position. It may be a kink."""
    every, offsets = np.arange(len(curve)), np.arange(-3, 4) / DIVISIONS
    curve = curve.repeat(len(offsets))
    for _ in range(14):
        tried = position[:, None] + (offsets := offsets / 4)
        rates = curves.rate(curve, tried.ravel()).reshape(tried.shape)
        position = tried[every, rates.argmax(axis=1)]
    return position, rates.max(axis=1)
