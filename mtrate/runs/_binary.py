"""What a binary's history says: the orbit of each star, and the rate that MESA applied, with its phases.

Definitions are from MESA's binary_history.f90.
"""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lookup.base import DAY, MSUN, RSUN, Array, G
from mtrate.diagnostics import Mask
from mtrate.inlists import Controls
from mtrate.rates import NEGLIGIBLE_RATE
from mtrate.roche import lobe_fraction
from mtrate.runs._log import Log, first_known
from mtrate.stars import Index

CIRCULAR = 1e-5
"""A smaller inferred eccentricity is none: G changed by 3e-6 between versions of MESA."""

EXPLICIT_CAP = 1e-7
"""The default of max_explicit_abs_mdot [Msun/yr]."""

LG_ZERO = -98.9
"""MESA's logarithm of zero is -99."""

LEAP = 10
"""A last row's rate is not believed if it is this many times any that came just before."""

NEARLY_FULL = -0.01
"""The least overflow of a donor that MESA holds at its lobe, at the default implicit_scheme_tolerance."""

LEAST_HELD_RATE = 1e-16
"""[Msun/yr]. The default of roche_min_mdot, below which such a donor's rate is set to zero."""

SAME_RATE = 0.15
"""In dex. MESA's explicit scheme lags behind the rate that it is given by less than this."""


class Sizes(NamedTuple):
    """What the star's own files say of it at some steps: in the run's solar units, and in cgs."""

    mass: Array
    radius: Array
    mass_g: Array
    radius_cm: Array
    rounding: Array | float


class Track:
    """A value for each row, in MESA's units, from whichever columns give it; NaN where none does."""

    @np.errstate(all="ignore")
    def __init__(self, log: Log, star: int) -> None:
        self.log, self.star, other = log, star, 3 - star
        self.model = log["model_number"]
        self.age = first_known(log["star_age"], log["age"])
        self.eccentricity = log["eccentricity"]
        masses = {i: first_known(log[f"star_{i}_mass"], 10 ** log[f"lg_star_{i}_mass"]) for i in (1, 2)}
        self.mass = first_known(masses[star], log["sum_of_masses"] - masses[other])
        self.companion = first_known(masses[other], log["sum_of_masses"] - masses[star])
        one_over_two = first_known(
            log["star_1_div_star_2_mass"], 1 / log["mass_ratio"], log["v_orb_2"] / log["v_orb_1"]
        )
        self.q = _positive(first_known(self.mass / self.companion, one_over_two ** (1 if star == 1 else -1)))
        self.lobe = first_known(log[f"rl_{star}"], log["binary_separation"] * lobe_fraction(self.q))
        """For the semi-major axis."""
        self.stated_overflow = log[f"rl_relative_overflow_{star}"]
        circular = self.lobe * (1 + self.stated_overflow)
        stated = first_known(
            log[f"star_{star}_radius"],
            self.lobe + log[f"rl_overflow_{star}"],
            circular * (1 - self.eccentricity),
        )
        self.radius = first_known(stated, circular)
        self.radius_may_be_less = np.isnan(stated)
        """MESA's default columns leave the eccentricity out, and `radius` is then that for a circle."""
        periastron_lobe = self.lobe * (1 - first_known(self.eccentricity, 0))
        self.overflow = first_known(self.stated_overflow, stated / periastron_lobe - 1)
        """Against the lobe at periastron."""
        self.period = first_known(log["period_days"], log["period_hr"] / 24, log["period_minutes"] / 1440)

    def sizes(self, rows: Index, own: Log | None = None) -> Sizes:
        """At these rows, with what the same steps of the star's own history add."""
        mass, radius = self.mass[rows], np.where(self.radius_may_be_less, np.nan, self.radius)[rows]
        if own:
            mass, radius = first_known(own["star_mass"], mass), first_known(radius, own_radius(own))
        return Sizes(mass, radius, mass * MSUN, radius * RSUN, own.rounding if own else 0)

    @np.errstate(all="ignore")
    def orbits(self, rows: Index, star: Sizes) -> tuple[Array, Array, Array, Array]:
        """The overflow, q, the eccentricity, and the one that the overflow implies for a star of this radius.

        That may be negative. NaN marks what the history does not give. lg_separation is of cm, though MESA's
        list says Rsun.
        """
        log = self.log
        others = self.companion[rows], log["sum_of_masses"][rows] - star.mass
        q = _positive(first_known(star.mass / others[0], self.q[rows], star.mass / others[1]))
        kepler = np.cbrt(G * star.mass_g * (1 + 1 / q) * (self.period[rows] * DAY / (2 * np.pi)) ** 2)
        lobe_cm = first_known(kepler, 10 ** log["lg_separation"][rows]) * lobe_fraction(q)
        filling = first_known(star.radius / self.lobe[rows], star.radius_cm / lobe_cm)
        implied = 1 - filling / (1 + self.stated_overflow[rows])
        implied[np.abs(implied) < np.maximum(star.rounding, max(CIRCULAR, log.rounding))] = 0
        e = first_known(self.eccentricity[rows], np.maximum(implied, 0), 0)
        overflow = first_known(self.stated_overflow[rows], filling / (1 - e) - 1)
        return overflow, q, e, np.where(np.isnan(self.eccentricity[rows]), implied, 0)


@np.errstate(all="ignore")
def own_radius(own: Log) -> Array:
    """From a star's history [Rsun]: of the photosphere, or else of zone 1, where that usually lies."""
    return first_known(
        own["photosphere_r"], 10 ** own["photosphere_log_r"], own["radius"], 10 ** own["log_r"]
    )


def _positive(values: Array) -> Array:
    return np.where((values > 0) & (values < np.inf), values, np.nan)


class MesaRate:
    """Of the binary, whichever star gives the mass. `controls` are the inlists' &binary_controls."""

    @np.errstate(all="ignore")
    def __init__(self, log: Log, controls: Controls) -> None:
        self.log, self.tracks = log, {1: Track(log, 1), 2: Track(log, 2)}
        one, two = self.tracks[1].overflow, self.tracks[2].overflow
        likely = np.select([(two > one) | (log["point_mass_index"] == 1), one >= two], [2, 1], np.nan)
        stated = np.where(np.isin(log["donor_index"], (1, 2)), log["donor_index"], np.nan)
        self._known_donor = first_known(stated, likely)
        self.donor = first_known(self._known_donor, 1).astype(int)  # MESA starts with 1
        self._overflow, self._of_accretor = self._of_donor(one, two), self._of_donor(two, one)

        # A spreadsheet rounds MESA's 1e-99, which stands for no rate, to a logarithm of 0.
        lg_rate = log["lg_mtransfer_rate"]
        rate = np.where((lg_rate == 0) & (self._overflow < 0), 0, rate_of(lg_rate))
        self.rate = rate if "lg_mtransfer_rate" in log.columns else self._loss_less_wind()
        """[Msun/yr]."""
        self.prescribed = first_known(log["ce_flag"], self._orbit_is_imposed()) == 1
        self.unconfirmed = self._last_row_leaps() & ~self.prescribed
        caps = (controls.number(f"max_{kind}_abs_mdot") for kind in ("explicit", "implicit"))
        self.capped = self._at_a_cap([cap for cap in caps if cap]) & ~self.prescribed
        statuses = {
            "common_envelope": self.prescribed,
            "capped": self.capped,
            "unconfirmed": self.unconfirmed,
            "unknown": np.isnan(self.rate),
            "held_at_lobe": self._held_at_lobe(controls),
        }
        self.status = np.select(list(statuses.values()), list(statuses), "applied")

    def from_star(self, star: int) -> Array:
        """What MESA took from this star in each step: nothing while the other was the donor."""
        rate = np.where((self.donor == star) | np.isnan(self.rate), self.rate, 0.0)
        return rate if star == 1 else np.where(np.isnan(self._known_donor), np.nan, rate)

    def phases(self) -> Iterator[slice]:
        """Stretches of rows with one donor, which has a rate above the negligible or fills its lobe."""
        overflow = self._overflow
        flowing = ((self.rate > NEGLIGIBLE_RATE) & ~self.unconfirmed) | (overflow >= 0)
        unknown = np.isnan(self.rate) & ~(overflow < NEARLY_FULL)
        label = np.where(flowing | unknown | (overflow > NEARLY_FULL), self.donor, 0)
        for start, stop in pairwise(np.flatnonzero(np.diff(label, prepend=0, append=0))):
            if len(rows := start + np.flatnonzero(flowing[start:stop])):
                yield slice(int(rows[0]), int(rows[-1]) + 1)

    def _of_donor(self, first: Array, second: Array) -> Array:
        return np.where(self.donor == 1, first, second)

    def _held_at_lobe(self, controls: Controls) -> Mask:
        """The schemes contact and roche_lobe take whatever rate keeps the donor just inside its lobe.

        Without the inlists that shows in the overflow, and in the lack of the faint rates that any other
        scheme gives a donor on its way to the lobe.
        """
        if "mdot_scheme" in controls or (controls and not controls.problems):
            holds = controls.text("mdot_scheme") in ("contact", "roche_lobe")
            holds &= not controls.flag("use_other_rlo_mdot")
        else:
            alone = (self.rate > NEGLIGIBLE_RATE) & ~(self._of_accretor > NEARLY_FULL)
            inside = np.abs(self._overflow[alone] - NEARLY_FULL / 2) <= -NEARLY_FULL / 2
            faint = (self.rate > 0) & (self.rate < LEAST_HELD_RATE / 2)
            holds = inside.sum() > 0.9 * len(inside) and not faint.any()
        in_contact = self.log["mtrate_rate_source"] > 1  # there the hook hands over to MESA's contact scheme
        return in_contact | (holds & ~rows_on_hook(self.log))

    def _loss_less_wind(self) -> Array:
        """For versions of MESA that have no lg_mtransfer_rate."""
        loss, wind = (
            rate_of(self._of_donor(self.log[f"{name}_1"], self.log[f"{name}_2"]))
            for name in ("lg_mstar_dot", "lg_wind_mdot")
        )
        return np.where(loss - wind < 100 * self.log.rounding * loss, 0, loss - wind)

    def _orbit_is_imposed(self) -> Array:
        """In common-envelope mode Jdot is 0, as it is in conservative transfer with no other torque.

        There, though, the orbit keeps its angular momentum; or the companion gains mass, and no step of
        transfer has a torque.
        """
        log, track = self.log, self.tracks[1]
        if len(log) < 2 or not (free := log["jdot"] == 0).any():
            return np.zeros(len(log))
        J = first_known(
            log["j_orb"],
            track.mass * track.companion * np.cbrt(track.period / (track.mass + track.companion)),
        )
        gained = np.where(self.donor[1:] == 1, np.diff(track.companion), np.diff(track.mass)) > 0
        gained &= not np.any((np.abs(log["jdot"]) > 0) & (self.rate > 0))
        kept = free[1:] & free[:-1] & (gained | ~(np.abs(np.diff(J)) > max(log.rounding, 1e-13) * J[1:]))
        return (free & (self.rate > 0) & ~_either_end(kept)).astype(float)

    def _at_a_cap(self, caps: Collection[float]) -> Mask:
        """A rate that stays at a round number, or whose peak is a known cap.

        The implicit scheme also keeps a rate from step to step, but not a round one.
        """
        lg, slack = np.log10(self.rate), max(self.log.rounding / 10, 1e-12)
        unit = 10 ** (np.floor(lg) - (1 if slack < 1e-8 else 0))
        is_round = np.abs(np.log10(np.round(self.rate / unit) * unit) - lg) <= slack
        highest = lg >= np.fmax.reduce(lg) - slack
        known = (np.abs(lg[:, None] - np.log10([EXPLICIT_CAP, *caps])) <= slack).any(axis=1)
        stays = _either_end(np.diff(lg) == 0) & (highest | (slack < 1e-8))
        levels = lg[((is_round | known) & stays) | (known & highest)]
        return np.isin(lg, levels) & (self.rate > 10 * NEGLIGIBLE_RATE)

    def _last_row_leaps(self) -> Mask:
        """Between the regular rows, the row of a rejected try repeats no other: only its rate shows it."""
        leaps, track = np.zeros(len(self.log), bool), self.tracks[self.donor[-1]]
        if len(leaps) > 2 and np.diff(track.model[-3:], 2) < 0:
            mean = (track.mass[-2] - track.mass[-1]) / (track.age[-1] - track.age[-2])
            leaps[-1] = self.rate[-1] > LEAP * np.max([mean, self.rate[-2], NEGLIGIBLE_RATE])
        return leaps


@np.errstate(all="ignore")
def rows_on_hook(log: Log) -> Mask:
    """The hook also writes its columns while MESA uses another rate. Up to 1.1 it did not say which."""
    if "mtrate_rate_source" in log.columns or "mtrate_lg_mdot" not in log.columns:
        return log["mtrate_rate_source"] == 1
    applied = log["lg_mtransfer_rate"]
    ours = log["mtrate_lg_mdot"] - np.log10(1 - first_known(log["mtrate_outer_share"], 0))
    if not (flowing := (applied > -12) & (ours > -12)).any():
        return np.ones(len(log), bool)
    from_ours, from_kolb = (
        np.median(np.abs(lg - applied)[flowing]) for lg in (ours, log["mtrate_lg_mdot_kolb"])
    )
    return np.full(len(log), from_ours < SAME_RATE and not from_kolb < from_ours / 2)


def first_donor(log: Log) -> int:
    mesa = MesaRate(log, Controls())
    return int(mesa.donor[next(mesa.phases(), slice(0, 1)).start])


def rate_of(lg: Array) -> Array:
    return np.where(lg <= LG_ZERO, 0.0, 10 ** np.minimum(lg, 99))


def _either_end(pairs: Mask) -> Mask:
    """From a mask over pairs of neighbouring rows to one over the rows."""
    return np.append(pairs, False) | np.append(False, pairs)
