"""A star's rate as a function of its overflow, which need not rise: where it falls, and its inverse."""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lookup.base import MSUN_PER_YEAR, Array, G, MtrateError
from lookup.donor._average import Ask, MeanFlow, mean_flows
from lookup.donor._orbits import Orbits, at_overflow
from lookup.rates import Nozzle, Scheme, room_needed
from lookup.stars import Star
from lookup.table import FluxSource

STEP = 0.125
"""Scale heights between the samples in which a fall is looked for."""

INVERSE_STEP = 1 / 64
"""The same for the inverse, which must see narrow peaks too."""

MOST_DEPTHS = 8
"""A call with more depths than this looks for falls at this many, spread over their range."""

_JOIN = np.geomspace(3e-3, 1.5, 24)  # the samples before contact, in scale heights above the star
_CHUNK = 128  # samples at a time, since each may be a direct solve
_NEAR_PEAK = 0.8  # no peak rises further above its samples than this is below them


def sampled_overflows(star: Star, depth: float, step: float = STEP) -> Array:
    """Rising, from far detached to where `depth` scale heights are left above the innermost zone."""
    # In a still wider orbit the thin rate would rise again, as the throat grows and the barrier does not.
    widest = max(G * star.mass / (3 * star.cT2[0]) - star.radius, 0.1 * star.radius)
    join = star.envelope.scale_height * max(depth, 1) * _JOIN
    gaps = np.minimum(np.append(join, widest), widest)
    N = np.append(np.arange(0, star.N[-1] - depth, step), star.N[-1] - depth - 1e-9)
    lobe = np.append(star.radius + gaps, np.interp(N, star.N, star.envelope.r))
    overflow = np.unique(star.radius / lobe[lobe > 0] - 1)
    return overflow[star.room_below(star.radius / (1 + overflow)) >= depth]


class Fall(NamedTuple):
    """By what share a rate lies below the greatest one at a smaller overflow, and where that is."""

    share: Array
    peak: Array


class _Samples:
    """One curve, worked out as far as it has been asked for. Its shape is the same for any q."""

    def __init__(self, star: Star, depth: float) -> None:
        self._star, self._depth, self._overflow = star, depth, sampled_overflows(star, depth)
        self._known = np.empty(0), np.empty(0), Fall(np.empty(0), np.empty(0))

    def lacking(self, overflow: float) -> Orbits:
        """The samples up to this overflow that have no rate yet."""
        end = self._overflow[:-1].searchsorted(overflow) + 1
        return at_overflow(self._star, self._overflow[len(self._known[1]) : end], 1.0, 0.0, self._depth)

    def fall(self, new: Orbits, rates: Array, overflow: Array) -> Fall:
        """Given the rates of what was `lacking`."""
        samples, known, fall = self._known
        if len(rates) and (end := self._overflow.searchsorted(new.overflow[-1]) + 1) > len(known):
            samples, rates = self._overflow[:end], np.append(known[: end - len(rates)], rates)
            most = np.maximum.accumulate(rates)
            fall = Fall((most - rates) / np.where(most > 0, most, 1), samples[most.searchsorted(most)])
            self._known = samples, rates, fall
        return Fall(np.interp(overflow, samples, fall.share), fall.peak[samples[:-1].searchsorted(overflow)])


class FallSearch:
    """Solve the `asks`, and `found` tells the fall at each of the orbits' periastra."""

    def __init__(self, curve: Callable[[float], _Samples], orbit: Orbits) -> None:
        depths, rounded = _few(orbit.depth)
        self._overflow = orbit.overflow
        self._parts = [(curve(depth), rounded == depth) for depth in depths.tolist()]
        self.asks = [Ask(samples.lacking(orbit.overflow[these].max())) for samples, these in self._parts]

    def found(self, flows: list[MeanFlow]) -> Fall:
        share, peak = np.empty((2, len(self._overflow)))
        for (samples, these), ask, flow in zip(self._parts, self.asks, flows, strict=True):
            share[these], peak[these] = samples.fall(ask.orbit, flow.mdot, self._overflow[these])
        return Fall(share, peak)


class Falls:
    """Finds where one star's nozzle rate has fallen. It keeps a few curves while their table lives."""

    def __init__(self, star: Star) -> None:
        self._star = star
        self._curves: WeakKeyDictionary[FluxSource, Callable[..., _Samples]] = WeakKeyDictionary()

    def search(self, nozzle: Nozzle, orbit: Orbits) -> FallSearch:
        if (curve := self._curves.get(nozzle.source)) is None:
            star = self._star
            curve = lru_cache(4 * MOST_DEPTHS)(lambda depth, *_composition: _Samples(star, depth))
            self._curves[nozzle.source] = curve
        return FallSearch(lambda depth: curve(depth, nozzle.X, nozzle.Z), orbit)


def _few(depth: Array) -> tuple[Array, Array]:
    """At most `MOST_DEPTHS` of the depths, and the nearest of those to each."""
    if len(depths := np.unique(depth)) > MOST_DEPTHS:
        depths = depths[np.linspace(0, len(depths) - 1, MOST_DEPTHS).round().astype(int)]
        depth = depths[((depths[1:] + depths[:-1]) / 2).searchsorted(depth)]
    return depths, depth


def least_overflow(scheme: Scheme, star: Star, mdot: Array, q: Array, e: Array, depth: Array) -> Array:
    """The least overflow at periastron at which the mean rate is `mdot` [g/s]. The arrays are flat."""
    from scipy.optimize.elementwise import find_root

    def rate(orbit: Iterable[Array], overflow: Array) -> Array:
        return mean_flows(scheme, star, Ask(at_overflow(star, overflow, *orbit)))[0].mdot

    def excess(overflow: Array, wanted: Array, *orbit: Array) -> Array:
        return np.log(np.maximum(rate(orbit, overflow) / wanted, 1e-300))

    bracket = np.empty((2, len(mdot)))
    orbits, which = np.unique(np.transpose([q, e, depth]), axis=0, return_inverse=True)
    for i, orbit in enumerate(orbits):
        these = which.ravel() == i
        samples = sampled_overflows(star, float(room_needed(scheme, orbit[-1])), INVERSE_STEP)
        bracket[:, these] = _first_crossings(partial(rate, orbit), samples, mdot[these])
    tolerances = {"xatol": 1e-16, "fatol": 1e-10}
    root = find_root(excess, tuple(bracket), args=(mdot, q, e, depth), tolerances=tolerances)
    return np.choose(np.abs(root.f_bracket).argmin(axis=0), root.bracket)


def _first_crossings(rate: Callable[[Array], Array], overflow: Array, wanted: Array) -> Array:
    """Two overflows [2, n] between which the curve first reaches each wanted rate."""
    if not len(overflow):
        raise MtrateError("the matching point lies below the innermost zone: lower the depth")
    rates = rate(overflow[:_CHUNK])
    while len(rates) < len(overflow) and rates.max() < wanted.max():
        rates = np.append(rates, rate(overflow[len(rates) :][:_CHUNK]))
    overflow = overflow[: len(rates)].copy()
    for i in np.flatnonzero((rates[1:-1] > rates[:-2]) & (rates[1:-1] >= rates[2:])) + 1:
        if np.any((wanted > rates[: i + 1].max()) & (wanted * _NEAR_PEAK < rates[i])):
            overflow[i], rates[i] = _summit(rate, overflow[i - 1 : i + 2])
    if wanted.max() > rates.max() * (1 + 1e-9):
        raise MtrateError(
            f"this star never reaches {wanted.max() / MSUN_PER_YEAR:.3g} Msun/yr: its greatest rate is "
            f"{rates.max() / MSUN_PER_YEAR:.3g} Msun/yr, at overflow {overflow[rates.argmax()]:.3g}"
        )
    if wanted.min() < rates[0]:
        raise MtrateError(
            f"this star's rate never falls to {wanted.min() / MSUN_PER_YEAR:.3g} Msun/yr: "
            f"it is {rates[0] / MSUN_PER_YEAR:.3g} Msun/yr even at overflow {overflow[0]:.3g}"
        )
    after = np.maximum.accumulate(rates)[1:-1].searchsorted(wanted / (1 + 1e-9)) + 1
    return overflow[np.array([after - 1, after])]


def _summit(rate: Callable[[Array], Array], around: Array) -> tuple[float, float]:
    """The overflow and the rate of the peak between the outer two of three overflows. It may be a kink."""
    for _ in range(14):
        overflow = np.interp(np.linspace(0, 2, 9), [0, 1, 2], around)
        rates = rate(overflow)
        best = rates[1:-1].argmax() + 1
        around = overflow[best - 1 : best + 2]
    return overflow[best], rates[best]
