"""`Stability`: a donor's critical mass ratios and the fate of its transfer, if the method holds for it."""

from collections.abc import Callable
from functools import cached_property, partial
from textwrap import fill
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lookup.base import DAY, MSUN, MSUN_PER_YEAR, RSUN, Array, MtrateError, positive, require
from mtrate.rates import RUNAWAY_RATE, Method
from mtrate.results import Result, span, text_table
from mtrate.roche import HIGHEST_Q, LOWEST_Q, l2_over_lobe, lobe_fraction, orbital_period
from mtrate.stability._adiabats import adiabats_of
from mtrate.stability._response import adiabatic_response
from mtrate.stability._transfer import MassLoss, Tracks, Transfer
from mtrate.stars import Envelope, Model, black_body_luminosity, envelope, running_sum, thermal_rate
from tablegen.eos.builtin import builtin_eos_trusted

_TRACKS_AT_ONCE = 500
_CLOSE_CALL = 0.1
"""In MESA, a radiative donor at 5 % below `q_adiabatic` reached 100 times its thermal rate, and one at 4 %
above it a thirteenth of our peak."""

UNITS = {
    **dict.fromkeys(("mdot", "peak_mdot", "mdot_thermal"), "solMass / yr"),
    **dict.fromkeys(("mass_msun", "companion_msun"), "solMass"),
    **dict.fromkeys(("radius_rsun", "lobe_rsun"), "solRad"),
    **{"time": "yr", "age": "yr", "period_days": "d"},
}

_MEANINGS = {
    "q_adiabatic": "above this q = donor mass / accretor mass, the transfer passes the thermal rate",
    "q_outer": "above this q, the donor reaches its outer Lagrangian point",
    "mdot_thermal": "Msun/yr, the thermal rate R L / (G M)",
}

NO_INTERIOR = (
    "a static donor is an envelope alone, with no interior to respond to mass loss: stability needs a whole "
    "stellar model"
)

MISSING_MASS = 0.02
"""The layers must hold the star's mass to within this share."""
SWELLING_RANGE = (0.9, 1.25)

ELECTRON_PRESSURE = 3.15e12
"""Over rho^(5/3), of cold electrons that have two nucleons each [cgs]."""
DWARF_DENSITY = 1e3
"""[g/cm^3]. Brown dwarfs stay below it."""
IONISED = 3e5
"""[K]. Gas that is cooler, and too dense for the built-in EOS, is a fluid with an adiabat of its own."""


class Stability(Result):
    """Whether a donor's transfer runs away. `Donor.stability` makes one, and printing it gives the verdict.

    The fields from `q` to `runaway` are there if a companion was given. All have the shape of that argument.

    Attributes
    ----------
    q_adiabatic
        The least mass ratio, donor over accretor at the onset, at which the rate passes the thermal one.
    q_outer
        The least at which the donor reaches the Lagrangian point behind it. Either ratio is 0 if that
        happens even at q = 0.01, and infinite if it does not by q = 100. With a large `alpha`, a higher q may
        be the safer: the verdict holds all the same.
    mdot_thermal
        R L / (G M) [Msun/yr].
    swelling
        The star's radius once all that would convect is mixed, over its own.
    q
        The mass ratio at the onset.
    verdict
        "unstable" if the donor reaches its outer point, else "fast" if the rate passes the thermal one, and
        else "stable".
    peak_mdot, peak_overflow
        The greatest rate [Msun/yr] and R / R_L - 1, up to the outer point. They are NaN for a stable
        transfer, and the rate is NaN for any that stays below the thermal one.
    l2, runaway
        Whether a transfer that is not stable passes L2, and whether it reaches 0.1 Msun/yr.
    alpha, beta, delta, gamma
        How mass leaves the binary, as given.
    """

    follow: Callable[[], tuple[Array, ...]] | None = None

    @cached_property
    def track(self) -> Result:
        """For one companion, a row for each step, up to the outer point.

        The columns are `time` [yr], `mass_msun`, `companion_msun`, `q`, `radius_rsun`, `lobe_rsun`,
        `overflow`, `period_days` and `mdot` [Msun/yr]. Where the transfer is slower than the thermal rate,
        which this method does not follow, `mdot` and `time` are NaN. Each fast stretch starts at time 0.
        """
        if self.follow is None:
            raise MtrateError("a track is for one companion: give one number as q or companion_msun")
        time, mass, radius, q, lobe, rate = self.follow()
        separation = lobe / lobe_fraction(q)
        columns = {
            "time": time * MSUN_PER_YEAR / MSUN,
            "mass_msun": mass / MSUN,
            "companion_msun": mass / q / MSUN,
            "q": q,
            "radius_rsun": radius / RSUN,
            "lobe_rsun": lobe / RSUN,
            "overflow": radius / lobe - 1,
            "period_days": orbital_period(separation, mass, q) / DAY,
            "mdot": rate / MSUN_PER_YEAR,
        }
        track = Result(columns, self.provenance, UNITS)
        track.inputs = self.inputs
        return track

    def __repr__(self) -> str:
        parts = [f"{name}={span(self[name])}" for name in ("q_adiabatic", "q_outer", "q") if name in self]
        verdicts = dict.fromkeys(np.ravel(self.get("verdict", ())).tolist())
        return f"<Stability: {', '.join(parts + ['/'.join(verdicts)] * bool(verdicts))}>"

    def __str__(self) -> str:
        rows = self.rows()
        if not 0 < len(self) <= 20:
            return repr(self)
        lines = [[name, f"{rows[name][0]:.3g}", meaning] for name, meaning in _MEANINGS.items()]
        for line in lines[:2]:
            if line[1] == "0":
                line[2] = "even the least q gets there, so this is no threshold: ask for a verdict"
        fates = [{name: v[i] for name, v in rows.items()} for i in range(len(self)) if "q" in self]
        return "\n\n".join([text_table(lines, "<><"), *(fill(_in_words(fate), 100) for fate in fates)])


def _in_words(fate: dict[str, Any]) -> str:
    start = f"At q = {fate['q']:.4g} the transfer is {fate['verdict']}"
    overflow = f"{fate['peak_overflow']:.2g}"
    past_limit = fate["q"] / (fate["q_adiabatic"] or np.inf) - 1
    if fate["verdict"] == "stable":
        if -_CLOSE_CALL < past_limit <= 0:
            return f"{start}, but so near q_adiabatic that it may yet run away. Evolve it in MESA."
        return f"{start}: it runs on the donor's thermal time-scale, or more slowly."
    rate = f"{fate['peak_mdot']:.2g} Msun/yr" if fate["peak_mdot"] > 0 else "less than the thermal rate"
    if fate["verdict"] == "unstable":
        return (
            f"{start}: the donor passes L2, and reaches its outer point at an overflow of {overflow} and "
            f"{rate}. Expect a common envelope or a merger."
        )
    marks = {"l2": "passes L2", "runaway": f"reaches {RUNAWAY_RATE} Msun/yr"}
    passed = " and ".join(words for name, words in marks.items() if fate[name])
    end = f"It {passed}, so a common envelope is likely." if passed else "It stays inside L2."
    if abs(past_limit) < _CLOSE_CALL:
        end += " So near q_adiabatic, a radiative donor's peak may be off tenfold or more. Evolve it in MESA."
    return f"{start}: it outruns the thermal rate, and peaks at {rate} and an overflow of {overflow}. {end}"


class AdiabaticDonor:
    """A star with its sequence of models, which serves every companion and every way of losing mass."""

    def __init__(self, model: Model, resolution: float = 1.0) -> None:
        self.transfer = _transfer_of(model, resolution)
        self.mass, self.radius = model.mass, model.radius or model.r[0]
        self._ratios: dict[MassLoss, tuple[float, float]] = {}

    def stability(
        self, loss: MassLoss, q: ArrayLike | None = None, companion_msun: ArrayLike | None = None
    ) -> Stability:
        q = first_q(self.mass, q, companion_msun)
        if loss not in self._ratios:
            self._ratios = {loss: self.transfer.critical_ratios(loss)}
        columns: dict[str, Any] = {
            **dict(zip(("q_adiabatic", "q_outer"), self._ratios[loss], strict=True)),
            "mdot_thermal": self.transfer.thermal_rate / MSUN_PER_YEAR,
            "swelling": float(self.transfer.response.radius[0] / self.radius),
        }
        if q is None:
            return Stability(columns, provenance(loss), UNITS)

        if not q.ndim:
            tracks = self.transfer.tracks(loss, q[None])
            columns |= {"q": q.item()} | {name: values.item() for name, values in _fates(tracks).items()}
            found = Stability(columns, provenance(loss), UNITS)
            found.follow = partial(self.transfer.track, tracks)
            return found
        batches = np.array_split(q.ravel(), q.size // _TRACKS_AT_ONCE + 1)
        fates = [_fates(self.transfer.tracks(loss, batch)) for batch in batches]
        columns = {name: np.full(q.shape, value) for name, value in columns.items()} | {"q": q.copy()}
        columns |= {
            name: np.concatenate([part[name] for part in fates]).reshape(q.shape) for name in fates[0]
        }
        return Stability(columns, provenance(loss), UNITS)


def first_q(mass: float, q: ArrayLike | None, companion_msun: ArrayLike | None) -> Array | None:
    if companion_msun is not None:
        if q is not None:
            raise MtrateError("give either q or companion_msun, not both")
        q = mass / MSUN / positive(companion_msun, "companion_msun", "solMass")
    if q is None:
        return None
    q = positive(q, "q")
    require((q >= LOWEST_Q) & (q <= HIGHEST_Q), q, "q", f"between {LOWEST_Q:g} and {HIGHEST_Q:g}")
    return q


def provenance(loss: MassLoss) -> dict[str, Any]:
    return loss._asdict() | Method().provenance()


def _fates(tracks: Tracks) -> dict[str, np.ndarray]:
    peak, filling = np.fmax.reduce(tracks.rate, axis=1) / MSUN_PER_YEAR, tracks.radius / tracks.lobe
    stable = ~tracks.unstable & np.isnan(peak)
    return {
        "verdict": np.where(tracks.unstable, "unstable", np.where(stable, "stable", "fast")),
        "peak_mdot": peak,
        "peak_overflow": np.where(stable, np.nan, filling.max(axis=1) - 1),
        "l2": tracks.unstable | (~stable & (filling > l2_over_lobe(tracks.q)).any(axis=1)),
        "runaway": peak >= RUNAWAY_RATE,
    }


def _transfer_of(model: Model, resolution: float = 1.0) -> Transfer:
    """`resolution` multiplies the numbers of zones and of models."""
    star = envelope(model)
    mass_above = _mass_above(star)
    _check_gas(star)
    if model.distrust:
        raise MtrateError(f"stability needs a model's outer layers, but {model.distrust}")
    response = adiabatic_response(adiabats_of(star, mass_above, resolution), star.mass, resolution)
    swelling = response.radius[0] / star.r[0]
    if swelling > SWELLING_RANGE[1]:
        raise MtrateError(
            f"the envelope is so far from adiabatic that mixing it swells the star {swelling:.2f} times. Its "
            "thermal time is near its dynamical one, as on the AGB, so it has no adiabatic response"
        )
    if swelling < SWELLING_RANGE[0]:
        raise MtrateError(
            f"in hydrostatic balance the star would have {swelling:.2f} of its radius: it spins too fast, "
            "or is in motion, and has no adiabatic response"
        )
    luminosity = model.luminosity or black_body_luminosity(star.T[0], star.r[0])
    return Transfer(response, float(thermal_rate(star.mass, star.r[0], luminosity)))


def _mass_above(star: Envelope) -> Array:
    volume = 4 * np.pi / 3 * star.r**3
    above = running_sum(-np.diff(volume) * np.sqrt(star.rho[1:] * star.rho[:-1]))
    if above[-1] < (1 - MISSING_MASS) * star.mass:
        raise MtrateError(
            f"stability needs a model down to its centre, but this one ends at {star.r[-1] / star.r[0]:.2g} "
            f"of its radius, and its layers hold {above[-1] / star.mass:.2%} of its mass"
        )
    if (whole := above[-1] + volume[-1] * star.rho[-1]) > (1 + MISSING_MASS) * star.mass:
        raise MtrateError(
            f"the model is too coarse for stability: its layers hold {whole / star.mass:.0%} of its mass"
        )
    return above * (star.mass / whole)


def _check_gas(star: Envelope) -> None:
    degenerate = (star.rho > DWARF_DENSITY) & (ELECTRON_PRESSURE * star.rho ** (5 / 3) > star.P / 2)
    if star.r[degenerate].max(initial=0) > star.r[0] / 4:
        raise MtrateError(
            "this is a white dwarf, whose stability depends on its relativistic electrons and on the spins "
            "of the two stars. The method has neither"
        )
    fluid = (star.T < IONISED) & ~builtin_eos_trusted(star.rho, star.T)
    if -np.diff(star.r) @ fluid[1:] > star.r[0] / 10:
        raise MtrateError(
            "this is a brown dwarf or a planet, whose dense, cool interior lies outside the built-in EOS"
        )
