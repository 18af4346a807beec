"""The rates of one star or of many, each in its own orbit."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from lookup.base import MSUN_PER_YEAR, Array, MtrateError
from mtrate.diagnostics import Diagnostics
from mtrate.donors._average import mean_flow, throat_of
from mtrate.donors._inverse import least_overflow
from mtrate.donors._nozzle import check_composition, check_flow
from mtrate.donors._orbits import Orbits, as_arrays, orbits_of, refuse_bad_numbers, withhold_non_binaries
from mtrate.donors._report import FIELDS, blank_fields, orbit_fields, outer_contact, report_fields
from mtrate.donors._spin import envelopes_in
from mtrate.envelopes import StaticStars
from mtrate.rates import NEGLIGIBLE_RATE, Method
from mtrate.roche import outer_over_lobe
from mtrate.stars import Index, Stars, thermal_rate

THERMAL = "thermal"
"""In place of a number for `mdot`: each star's own R L / (G M)."""

_ENVELOPES_AT_ONCE = 2000


def rates_of(
    stars: Stars | StaticStars,
    method: Method,
    found: Diagnostics,
    *,
    whole: bool = True,
    **orbit: ArrayLike | None,
) -> dict[str, np.ndarray]:
    """The `FIELDS`, or unless `whole` just mdot and overflow, for each row of `found`.

    There is one star for all rows, or one for each, and so it is with each keyword. `orbit` has one of
    overflow, period_days, separation_rsun and mdot, and one of q and companion_msun. It may have
    eccentricity, companion_radius_rsun (NaN where unknown), and a depth in place of the method's. A row that
    has a reason in `found`, or gets one, is blank but for its orbit.
    """
    count = len(found)
    star = np.arange(count) if len(stars) > 1 else np.zeros(count, np.intp)
    if isinstance(stars, StaticStars):
        faults = stars.faults()[star]
        found.refuse(faults != "", faults.__getitem__)
    if is_thermal(orbit.get("mdot")):
        with np.errstate(all="ignore"):
            orbit["mdot"] = thermal_rate(stars.mass, stars.radius, stars.luminosity)[star] / MSUN_PER_YEAR
        found.refuse(
            np.isnan(stars.luminosity[star]), "the model has no luminosity or Teff, so no thermal rate"
        )
    depth = orbit.pop("depth", None)
    if method.scheme == "nozzle":
        orbit["depth"] = method.depth if depth is None else depth
    given = {name: np.full(count, values) for name, values in as_arrays(orbit).items()}
    refuse_bad_numbers(given, found)

    fields = blank_fields(count, FIELDS if whole else ("mdot", "overflow"))
    sound = found.sound.nonzero()[0]
    step = _ENVELOPES_AT_ONCE if isinstance(stars, StaticStars) else max(count, 1)
    for first in range(0, len(sound), step):
        rows = sound[first : first + step]
        part = {name: values[rows] for name, values in given.items()}
        for solved, values in _solve(stars, star[rows], method, part, found[rows], whole):
            for name, column in values.items():
                fields[name][rows[solved]] = column
    return fields


def is_thermal(mdot: object) -> bool:
    if isinstance(mdot, str) and mdot.isalpha() and mdot.lower() != THERMAL:
        raise MtrateError(f"mdot must be a rate in Msun/yr or {THERMAL!r}, not {mdot!r}")
    return isinstance(mdot, str) and mdot.lower() == THERMAL


def _solve(
    stars: Stars | StaticStars,
    star: Index,
    method: Method,
    given: Mapping[str, Array],
    found: Diagnostics,
    whole: bool,
) -> Iterator[tuple[Index, dict[str, np.ndarray]]]:
    """Some rows with some of their fields: first those that have an orbit, then those that have a rate."""
    orbits = orbits_of(stars, star, given, given["depth"] if "depth" in given else np.zeros(len(star)))
    if isinstance(stars, StaticStars) and not stars.corotates.any():
        stars, orbits = envelopes_in(stars, orbits, found, whole=True)
    if method.nozzle and isinstance(stars, Stars):
        check_composition(method.nozzle, stars, orbits.star, found)
    if "mdot" in given:
        overflow = least_overflow(method, stars, orbits, given["mdot"] * MSUN_PER_YEAR, found)
        orbits = orbits.at_overflow(stars, overflow)
    if whole:
        rows = found.sound.nonzero()[0]
        yield rows, orbit_fields(stars, orbits.part(rows))
    if isinstance(stars, Stars):
        _check_model(stars, orbits, found)
    withhold_non_binaries(orbits, given.get("companion_radius_rsun"), found)
    built, in_built = envelopes_in(stars, orbits, found)
    if built is not stars:
        _check_model(built, in_built, found)

    rows = found.sound.nonzero()[0]
    if not len(rows):
        return
    if len(rows) < len(found):
        orbits, in_built, found = orbits.part(rows), in_built.part(rows), found[rows]
    throat = throat_of(built, in_built)
    flow = mean_flow(method, built, in_built, throat)
    fields = {"mdot": flow.mdot / MSUN_PER_YEAR, "overflow": orbits.overflow}
    if whole:
        fields |= report_fields(method, built, in_built, throat, flow) | outer_contact(method, stars, orbits)
    if method.nozzle:
        check_flow(method, method.nozzle, built, in_built, throat, flow, found)
    _withhold_winds(method, built, in_built, flow.mdot, found)
    _warn_of_outer_flow(orbits, found)
    kept = found.sound
    yield rows[kept], {name: values[kept] for name, values in fields.items()}


def _check_model(stars: Stars, orbits: Orbits, found: Diagnostics) -> None:
    """It must hold the layers from the lobe down to the gas that flows."""

    def too_deep(i: int) -> str:
        if orbits.part(slice(i, i + 1)).periastron <= stars.radius[orbits.star[i]]:
            return "the companion lies inside the donor, and the Roche lobe lies below the innermost zone"
        if orbits.depth[i]:
            return "the matching point lies below the innermost zone: lower the overflow or the depth"
        return "the Roche lobe lies below the innermost zone: lower the overflow"

    found.refuse(~orbits.fit_in(stars), too_deep)
    found.withhold(stars.untrusted(orbits.star, orbits.lobe), lambda i: stars.models[orbits.star[i]].distrust)


def _withhold_winds(method: Method, stars: Stars, orbits: Orbits, mdot: Array, found: Diagnostics) -> None:
    """Beyond R^2 / (3 H) the thin rate rises with the lobe, as the throat grows and the barrier does not.
    The atmosphere leaves as a wind long before that, so the formula serves there only to say "nothing"."""
    widest = orbits.lobe * (1 + orbits.eccentricity) / (1 - orbits.eccentricity)
    turning = stars.radius * np.maximum(stars.radius / (3 * stars.scale_height), 1)
    if np.count_nonzero(far := widest > turning[orbits.star]):
        apastron = orbits._replace(lobe=widest).part(far)
        rate = method.rate(stars, throat_of(stars, apastron))
        found[far].withhold(
            rate > np.maximum(0.01 * mdot[far], NEGLIGIBLE_RATE * MSUN_PER_YEAR),
            "the atmosphere is barely bound, and leaves as a wind before it reaches so wide a Roche lobe",
        )


def _warn_of_outer_flow(orbits: Orbits, found: Diagnostics) -> None:
    past = (1 + orbits.overflow) / outer_over_lobe(orbits.q) - 1
    found.warn(
        "outer_overflow",
        past > 0,
        lambda _: (
            f"the donor overflows its outer Lagrangian point (by {past.max():.1%} in radius): "
            "mdot counts only the flow through L1, and mdot_outer gives the rest"
        ),
    )
