"""What a binary's history says of one of its stars. Definitions are from MESA's binary_history.f90."""

import math
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from lookup.base import DAY, Array, G, MtrateError
from lookup.donor import Donor
from lookup.history._log import Log
from lookup.history._profiles import Profile
from lookup.history._remarks import Remarks
from lookup.roche import lobe_fraction, outer_over_lobe


def _of_each_star(*names: str) -> set[str]:
    return {name.format(star) for name in names for star in (1, 2)}


MASS_COLUMNS = {
    *_of_each_star("star_{}_mass", "lg_star_{}_mass", "v_orb_{}"),
    *("sum_of_masses", "star_1_div_star_2_mass", "mass_ratio"),
}
BINARY_COLUMNS = MASS_COLUMNS | {
    *_of_each_star("star_{}_radius", "rl_{}", "rl_overflow_{}", "rl_relative_overflow_{}"),
    *("period_days", "period_hr", "period_minutes", "binary_separation", "lg_separation", "eccentricity"),
    *("lg_mtransfer_rate", "donor_index", "point_mass_index", "ce_flag"),
}
STAR_COLUMNS = {"star_age", "star_mass"}
COLUMNS = {"model_number", "age"} | STAR_COLUMNS | BINARY_COLUMNS

LG_ZERO = -98.9
"""MESA's logarithm of zero is -99."""

CIRCULAR = 1e-5
"""A smaller inferred eccentricity is none: G changed by 3e-6 between versions of MESA."""

PERIOD_SLACK = 1e-3


class Orbit(NamedTuple):
    """As `Donor.rate` takes it."""

    overflow: float
    q: float
    eccentricity: float


class Track:
    """A value for each row, in MESA's units, from whichever columns give it; NaN where none does."""

    def __init__(self, log: Log, star: int) -> None:
        self.log, self.star, other = log, star, 3 - star
        self.model = log["model_number"]
        self.age = _first(log["star_age"], log["age"])
        self.eccentricity = log["eccentricity"]
        with np.errstate(all="ignore"):
            masses = {i: _first(log[f"star_{i}_mass"], 10 ** log[f"lg_star_{i}_mass"]) for i in (1, 2)}
            self.mass = _first(masses[star], log["sum_of_masses"] - masses[other])
            self.companion = _first(masses[other], log["sum_of_masses"] - masses[star])
            one_over_two = _first(
                log["star_1_div_star_2_mass"], 1 / log["mass_ratio"], log["v_orb_2"] / log["v_orb_1"]
            )
            self.q = _first(self.mass / self.companion, one_over_two if star == 1 else 1 / one_over_two)
            self.lobe = _first(log[f"rl_{star}"], log["binary_separation"] * lobe_fraction(self.q))
            """For the semi-major axis."""
            self.overflow = log[f"rl_relative_overflow_{star}"]
            """Against the lobe at periastron."""
            circular = self.lobe * (1 + self.overflow)
            stated = _first(
                log[f"star_{star}_radius"],
                self.lobe + log[f"rl_overflow_{star}"],
                circular * (1 - self.eccentricity),
            )
            self.radius = _first(stated, circular)
            self.radius_may_be_less = np.isnan(stated)
            """MESA's default columns leave the eccentricity out, and `radius` is then that for a circle."""
            self.period = _first(log["period_days"], log["period_hr"] / 24, log["period_minutes"] / 1440)

    def orbit(self, row: int, profile: Profile, donor: Donor, remarks: Remarks) -> Orbit:
        q = float(
            _first(
                profile.mass / self.companion[row],
                self.q[row],
                profile.mass / (self.log.at("sum_of_masses", row) - profile.mass),
            )
        )
        if not 0 < q < math.inf:
            raise self._lacks(f"the companion's mass (star_{3 - self.star}_mass)")
        filling = _first(profile.radius / self.lobe[row], donor.radius / self._lobe_cm(row, donor.mass, q))
        overflow, e = self.overflow[row], self.eccentricity[row]
        if math.isnan(overflow) and math.isnan(filling):
            raise self._lacks(f"the orbit's size (rl_relative_overflow_{self.star} or period_days)")
        if math.isnan(e):
            e = self._eccentricity(1 - filling / (1 + overflow), profile, remarks)
        return Orbit(float(_first(overflow, filling / (1 - e) - 1)), q, float(e))

    def _lobe_cm(self, row: int, mass: float, q: float) -> float:
        """lg_separation is of centimetres, though MESA's list of columns says solar radii."""
        kepler = np.cbrt(G * mass * (1 + 1 / q) * (self.period[row] * DAY / (2 * np.pi)) ** 2)
        return float(_first(kepler, 10 ** self.log.at("lg_separation", row)) * lobe_fraction(q))

    def _eccentricity(self, implied: float, profile: Profile, remarks: Remarks) -> float:
        """For a history without that column: what its overflow implies for a star of this radius."""
        lacks = f"{self.log.path} has no eccentricity"
        if math.isnan(implied):
            remarks.add("circular_assumed", f"{lacks}: the orbit is taken as circular", profile.model)
            return 0.0
        if abs(implied) < max(CIRCULAR, self.log.rounding, profile.rounding):
            return 0.0
        if implied < 0:
            raise MtrateError(f"the star is too large for the overflow in {self.log.path}")
        message = f"{lacks}: it is taken from the overflow, the lobe and the star's radius"
        remarks.add("eccentricity_inferred", message, profile.model)
        return implied

    def _lacks(self, what: str) -> MtrateError:
        return MtrateError(f"{self.log.path} lacks {what}")

    @cached_property
    def mesa_rate(self) -> Array:
        """What MESA took from this star in each step [Msun/yr]: nothing while the other was its donor."""
        log = self.log
        one, two = log["rl_relative_overflow_1"], log["rl_relative_overflow_2"]
        second = (two > one) | (log["point_mass_index"] == 1)
        likely = np.select([second, (one >= two) | (self.star == 1)], [2, 1], np.nan)  # MESA starts with 1
        donor, lg_rate = _first(log["donor_index"], likely), log["lg_mtransfer_rate"]
        rate = np.where((donor == self.star) & (lg_rate > LG_ZERO), 10 ** np.minimum(lg_rate, 99), 0.0)
        return np.where(np.isnan(lg_rate + donor), np.nan, rate)

    def whole_run(self, row: int, profile: Profile) -> dict[str, Array]:
        """What is known without a profile, at every step. Models and ages count as this pair's star does."""
        columns = {
            "model_number": self.model - self.model[row] + profile.model,
            "star_age": self.age - self.age[row] + profile.age,
            "star_mass": self.mass,
            "overflow": self.overflow,
            "outer_overflow": (1 + self.overflow) / outer_over_lobe(self.q) - 1,
            "mdot_mesa": self.mesa_rate,
        }
        return {name: column[~self.log.abandoned] for name, column in columns.items()}

    def doubts(self, row: int, period_days: float) -> dict[str, str]:
        """By kind, why the rates of this row may not be what the user takes them for."""
        at, path = self.log.at, self.log.path
        cases = {
            "no_mesa_rate": (
                math.isnan(self.mesa_rate[row]),
                f"{path} lacks lg_mtransfer_rate or donor_index, so MESA's own rate is not known",
            ),
            "contact": (
                at(f"rl_relative_overflow_{3 - self.star}", row) > 0 and self.overflow[row] > 0,
                "both stars overflow, but the rates are for a flow into an empty lobe",
            ),
            "common_envelope": (
                at("ce_flag", row) == 1,
                "MESA was in its common-envelope mode, in which its rate is prescribed",
            ),
            "other_period": (
                abs(period_days / self.period[row] - 1) > max(PERIOD_SLACK, 10 * self.log.rounding),
                f"the period in {path} is not that of Eggleton's lobe for this overflow: "
                "the rates are for the overflow, and period_days follows from it",
            ),
        }
        return {kind: message for kind, (holds, message) in cases.items() if holds}


def _first(*choices: Array | float) -> Array:
    """Element by element, the first that is not NaN."""
    return np.asarray(reduce(lambda found, choice: np.where(np.isnan(found), choice, found), choices))
