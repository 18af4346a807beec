"""`DonorRate`: the full record of a rate. What its fields mean, how they are worked out, and how shown."""

from collections.abc import Iterable, Sequence
from textwrap import fill
from typing import NamedTuple

import numpy as np

from lookup.base import DAY, MSUN_PER_YEAR, Status
from mtrate.donors._average import mean_flow, mean_rates, mesa_phases, resolved_phases, throat_of
from mtrate.donors._orbits import Orbits
from mtrate.donors._spin import rate_in
from mtrate.envelopes import StaticStars
from mtrate.rates import (
    JOIN_DEPTH,
    Method,
    Stream,
    Throat,
    deep_rate,
    jackson_rate,
    kolb_rate,
    marchant_rate,
    mesa_kolb_rate,
    mesa_ritter_rate,
    method_in_brief,
    method_in_words,
    thin_share,
)
from mtrate.results import Result, html_table, rounded, spaced, span
from mtrate.roche import outer_angular_momentum, outer_over_lobe, overflows
from mtrate.stars import Stars, thermal_rate


class Field(NamedTuple):
    unit: str
    """As astropy spells it."""
    meaning: str
    """Short enough for a line of a report."""
    more: str = ""


_RATE = "solMass / yr"

FIELDS = {
    "mdot": Field(_RATE, "Msun/yr through L1", "This is the rate by the chosen scheme."),
    "mdot_kolb": Field(
        _RATE, "Kolb & Ritter (1990)", "It has Jackson's geometry, as in Cehula & Pejcha (2023)."
    ),
    "mdot_jackson": Field(
        _RATE, "Jackson et al. (2017)", "This thin rate is constant once the lobe is filled."
    ),
    "mdot_kolb_mesa": Field(
        _RATE, "MESA's Kolb scheme", "It has MESA's limits on q, and its sum over an orbit."
    ),
    "mdot_ritter_mesa": Field(
        _RATE, "MESA's Ritter scheme", "It is NaN past the lobe, where it does not hold."
    ),
    "regime": Field(
        "", "", '"thin" (well inside the lobe), "near_contact" (about to fill it) or "overflow".'
    ),
    "status": Field(
        "",
        "",
        '"solved"; "failed" where there is no rate; or for the nozzle a `Status` by name. Where '
        'the ideal gas has a share it is "joined_to_ideal_gas", and "ideal_gas" where that is all.',
    ),
    "ideal_share": Field(
        "", "of mdot, the share from the ideal gas", 'It is under 0.01 unless outside="ideal".'
    ),
    "overflow": Field("", "R / R_L - 1", "R_L is the radius of the Roche lobe."),
    "outer_overflow": Field(
        "",
        "the same for the outer point, behind the donor",
        "That is L2 for the lighter star, L3 for the heavier.",
    ),
    "q": Field("", "donor mass / accretor mass"),
    "period_days": Field("d", "", "The orbital period."),
    "r0": Field("cm", "cm, the radius of the matching point"),
    "rho0": Field("g / cm3", "g/cm^3, the density there"),
    "T0": Field("K", "K, the temperature there"),
    "dphi": Field("erg / g", "erg/g, the potential from there up to L1"),
    "kappa": Field("", "dphi / c_T0^2", "c_T0 is the isothermal sound speed at the matching point."),
    "mach": Field(
        "", "v0 / c_T0", "It is small for gas nearly at rest. Where radiation dominates it can pass 1."
    ),
    "X": Field("", "the hydrogen mass fraction there"),
    "Z": Field("", "the metal mass fraction there"),
    "mdot_outer": Field(_RATE, "Msun/yr through the outer point", "It is by the chosen scheme."),
    "j_outer": Field("", "a^2 omega, the angular momentum of a gram of gas at the outer point"),
    "mdot_deep": Field(_RATE, "the deep limit", "Like all rates for comparison, it has no Coriolis factor."),
    "mdot_marchant": Field(_RATE, "after Marchant et al. (2021)"),
    "mdot_at_outer_contact": Field(
        _RATE, "Msun/yr through L1 as the outer point opens", "It is NaN if the model or the EOS ends higher."
    ),
    "l2_overflow": Field("", "the same for L2", "That is R over the radius of L2's equipotential, less 1."),
    "ideal_share_at_outer_contact": Field("", "of that, the share from the ideal gas"),
    "mdot_thermal": Field(
        _RATE, "R L / (G M), the rate on the thermal time-scale", "It is NaN if L is unknown."
    ),
}
"""In the order of the columns."""

UNITS = {name: field.unit for name, field in FIELDS.items() if field.unit}

_ORBIT = ("overflow", "l2_overflow", "outer_overflow", "q", "period_days", "regime", "status")
_COMPARED = ("mdot_nozzle", "mdot_deep", "mdot_marchant", "mdot_kolb")
_SCALES = ("mdot_thermal", "mdot_if_smaller", "mdot_if_larger")
_EXTRAS = {
    "mdot_nozzle": "the nozzle model of Cehula & Pejcha (2023)",
    "mdot_if_smaller": "mdot in this orbit, if the radius were 1 % smaller",
    "mdot_if_larger": "and if it were 1 % larger",
}
"""What only some reports have."""
BRIEF_REPORT = (("overflow",), ("mdot",), _COMPARED)
SHORT_REPORT = (_ORBIT, ("mdot", "mdot_outer"), _COMPARED, _SCALES)
FULL_REPORT = (
    *SHORT_REPORT[:2],
    (*_COMPARED, "mdot_jackson", "mdot_kolb_mesa", "mdot_ritter_mesa"),
    _SCALES,
    ("j_outer", "mdot_at_outer_contact", "ideal_share_at_outer_contact"),
    ("r0", "rho0", "T0", "X", "Z", "dphi", "kappa", "mach", "ideal_share"),
)
"""Groups of fields."""

_WORDS = {"status": "failed", "regime": ""}
_STATUS_NAMES = np.array([*map(str, Status), "joined_to_ideal_gas"])
_COMPARISONS = {
    "mdot_kolb": kolb_rate,
    "mdot_jackson": jackson_rate,
    "mdot_deep": deep_rate,
    "mdot_marchant": marchant_rate,
}
_MESA_SCHEMES = {"mdot_kolb_mesa": mesa_kolb_rate, "mdot_ritter_mesa": mesa_ritter_rate}
_MOST_COLUMNS = 6  # of orbits, in a notebook


class DonorRate(Result):
    """A donor's rate, the other prescriptions beside it, and what is needed to judge it.

    `Donor.rate` makes one. Each field is a number or a word, or an array of the arguments' shape. Rates are
    in Msun/yr and averaged over the orbit, and the rest holds at periastron. The fields from `r0` to `Z`
    describe the matching point. In the regime "near_contact" it is that of a star that just fills its lobe,
    and in the regime "thin" they are NaN. The schemes "deep" and "marchant" give the gas at the lobe there,
    with NaN for `dphi`, `kappa` and `mach`. An orbit without a rate keeps only its overflows, `q` and period.

    Attributes
    ----------
    {fields}
    reason
        Why there is no rate, or else empty.
    mdot_if_smaller, mdot_if_larger
        For a static donor only: `mdot` in the same orbit, if the radius were 1 % smaller or larger.
    provenance
        How the rates were found: "scheme", "depth", "closure", "table", "version" and "coriolis".
    """

    def __repr__(self) -> str:
        names = {"mdot": " Msun/yr", "overflow": "", "q": "", "period_days": ""}
        parts = [f"{name}={span(self[name])}{unit}" for name, unit in names.items()]
        count = f" of {len(self)} orbits" if np.ndim(self.mdot) else ""
        scheme = method_in_brief(self.provenance)
        statuses = "/".join(dict.fromkeys(np.ravel(self.status).tolist()))
        return f"<DonorRate{count}: {', '.join([*parts, scheme, statuses])}>"

    def report(
        self, groups: Sequence[Sequence[str]], orbits: list[int] | slice = slice(None)
    ) -> list[list[str]]:
        """Each field's name, its values in some orbits, and its meaning. An empty row ends a group."""
        meanings = {name: field.meaning for name, field in FIELDS.items()}
        meanings |= _EXTRAS
        if self.provenance["coriolis"]:
            meanings |= {
                name: f"{meanings[name]}, with the Coriolis factor" for name in ("mdot", "mdot_outer")
            }
            meanings |= {name: f"{meanings[name]}, without it" for name in FULL_REPORT[2]}
        rows: list[list[str]] = []
        for group in groups:
            for name in filter(self.__contains__, group):
                cells = (rounded(value, name) for value in np.ravel(self[name])[orbits].tolist())
                rows.append([name, *cells, meanings[name]])
            rows.append([])
        return rows[:-1]

    def _repr_html_(self) -> str:
        shown = spaced(len(self), _MOST_COLUMNS)
        caption = f"Mass transfer by the {method_in_words(self.provenance)}"
        caption += f" ({len(shown)} of {len(self)} orbits)" if len(self) > len(shown) else ""
        header = ["", *(f"[{i}]" if len(self) > 1 else "" for i in shown), ""]
        return html_table(caption, header, filter(None, self.report(SHORT_REPORT, shown)))


def _described(name: str) -> str:
    _, meaning, more = FIELDS[name]
    words = ". ".join(filter(None, (meaning, more))).removesuffix(".") + "."
    return f"{name}\n" + fill(words, 106, initial_indent="    ", subsequent_indent="    ")


if DonorRate.__doc__:  # not under python -OO
    _indent = DonorRate.__doc__.partition("{fields}")[0].rpartition("\n")[2]
    _lines = "\n".join(map(_described, FIELDS)).replace("\n", "\n" + _indent)
    DonorRate.__doc__ = DonorRate.__doc__.replace("{fields}", _lines)


def blank_fields(count: int, names: Iterable[str] = FIELDS) -> dict[str, np.ndarray]:
    """Of rows that have no rate."""
    return {
        name: np.full(count, _WORDS[name], _STATUS_NAMES.dtype) if name in _WORDS else np.full(count, np.nan)
        for name in names
    }


def orbit_fields(stars: Stars | StaticStars, orbits: Orbits) -> dict[str, np.ndarray]:
    """These hold whether or not there is a rate."""
    return overflows(orbits.overflow, orbits.q) | {"q": orbits.q, "period_days": orbits.period(stars) / DAY}


def report_fields(
    method: Method, stars: Stars, orbits: Orbits, throat: Throat, flow: Stream
) -> dict[str, np.ndarray]:
    """What stands beside the mean `flow` through L1, whose `throat` is that at periastron."""
    outer = throat_of(stars, orbits, outer=True)
    rates = mean_rates(_COMPARISONS, stars, orbits, throat, resolved_phases)
    rates |= mean_rates(_MESA_SCHEMES, stars, orbits, throat, mesa_phases)
    rates["mdot_outer"] = mean_flow(method, stars, orbits, outer).mdot
    rates["mdot_thermal"] = thermal_rate(stars.mass, stars.radius, stars.luminosity)[orbits.star]
    if method.nozzle:
        point, thin = (
            method.nozzle.matching_point(stars, throat),
            thin_share(stars, throat, throat.depth) == 1,
        )
    else:
        point = stars.matching_point(orbits.star, throat.level, throat.depth)._replace(dphi=np.nan * orbits.q)
        thin = thin_share(stars, throat, JOIN_DEPTH) == 1
    matching = {"r0": point.r, "rho0": point.rho, "T0": point.T, "X": point.X, "Z": point.Z}
    matching |= {"dphi": point.dphi, "kappa": np.asarray(flow.kappa), "mach": np.asarray(flow.mach)}
    ideal_share = flow.ideal_share + 0 * orbits.q
    status = _STATUS_NAMES[np.full(len(thin), flow.status)]
    status[(status == "solved") & (ideal_share > 0)] = "joined_to_ideal_gas"
    status[ideal_share == 1] = "ideal_gas"
    return {
        **{name: values / MSUN_PER_YEAR for name, values in rates.items()},
        **{name: np.where(thin, np.nan, values) for name, values in matching.items()},
        "regime": np.where(orbits.overflow >= 0, "overflow", np.where(thin, "thin", "near_contact")),
        "status": status,
        "ideal_share": ideal_share,
        "j_outer": outer_angular_momentum(orbits.q),
    }


def outer_contact(method: Method, stars: Stars | StaticStars, orbits: Orbits) -> dict[str, np.ndarray]:
    """The fields of the orbits in which the outer point just opens. Neighbours that differ only in their
    overflow have the same."""
    rest = np.array([orbits.star, orbits.q, orbits.eccentricity, orbits.depth])
    new = np.append(True, (rest[:, 1:] != rest[:, :-1]).any(axis=0))
    distinct, each = orbits.part(new), new.cumsum() - 1
    opening = distinct.at_overflow(stars, outer_over_lobe(distinct.q) - 1)
    flow = rate_in(method, stars, opening)
    untrusted = isinstance(stars, Stars) and stars.untrusted(opening.star, opening.lobe)
    return {
        "mdot_at_outer_contact": np.where(untrusted, np.nan, flow.mdot)[each] / MSUN_PER_YEAR,
        "ideal_share_at_outer_contact": np.where(untrusted, np.nan, flow.ideal_share)[each],
    }
