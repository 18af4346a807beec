"""``mtrate donor``"""

import warnings
from typing import Any

import click
import numpy as np

from lookup import MtrateError
from lookup.base import DEFAULT_X, warn
from mtrate.cli._options import NUMBER, json_option, numbers_option, report
from mtrate.cli._star import method_options, open_donor, open_source, outside_option, star_options
from mtrate.donors import BRIEF_REPORT, FULL_REPORT, SHORT_REPORT, THERMAL, Donor, DonorRate, StaticDonor
from mtrate.rates import NEGLIGIBLE_RATE, Method, method_in_words
from mtrate.results import text_table


def _wanted_rates(ctx: click.Context, option: click.Parameter, words: tuple[str, ...]) -> object:
    if [word.lower() for word in words] == [THERMAL]:
        return THERMAL
    if THERMAL in map(str.lower, words):
        raise click.BadParameter(f"give {THERMAL} alone, or numbers")
    rates = [NUMBER.convert(word, option, ctx) for word in words]
    return rates if len(rates) > 1 else next(iter(rates), None)


@click.command()
@star_options
@numbers_option("--overflow", about="R / R_L - 1 at periastron.")
@numbers_option("--period-days", about="Orbital period [d], in place of --overflow.")
@numbers_option("--separation-rsun", about="Semi-major axis [Rsun], in place of --overflow.")
@click.option(
    "--mdot",
    multiple=True,
    callback=_wanted_rates,
    metavar="FLOAT|thermal",
    help="A rate [Msun/yr], in place of --overflow: take the least overflow that has it. Repeat it for "
    'a list. "thermal" is the rate on the star\'s thermal time-scale.',
)
@numbers_option("--q", about="Donor mass / accretor mass.")
@numbers_option("--companion-msun", about="Accretor mass [Msun], in place of --q.")
@numbers_option("--eccentricity", about="The rates are averages over the orbit; circular by default.")
@click.option(
    "--companion-radius-rsun", type=NUMBER, help="Accretor radius [Rsun]: a contact binary gets no rate."
)
@method_options
@outside_option
@click.option("--brief", is_flag=True, help="Print only the overflow and the rates through L1.")
@click.option("--full", is_flag=True, help="Print every field: more prescriptions, and the matching point.")
@json_option
def donor(brief: bool, full: bool, as_json: bool, **options: Any) -> None:  # noqa: ANN401
    """The mass-transfer rate of one star.

    Give the star as PROFILE, or by its mass, radius and temperature. PROFILE is a MESA profile, a GYRE or
    FGONG file, a table of columns, or "example" for the Sun-like donor that comes with mtrate. The rate of
    the published nozzle model is shown beside ours.

    \b
    Examples:
      mtrate donor --mass-msun 0.8 --radius-rsun 3.5 --teff 4500 --overflow 1e-3 --q 0.25
      mtrate donor LOGS/profile12.data --mdot 1e-5 --companion-msun 1.4
    """
    if sum(options[name] is not None for name in ("overflow", "period_days", "separation_rsun", "mdot")) != 1:
        raise MtrateError("give one of --overflow, --period-days, --separation-rsun and --mdot")
    donor, source = open_donor(options), open_source(options)
    given = {name: value for name, value in options.items() if value is not None}
    choice = {name: given[name] for name in ("scheme", "depth") if name in given}
    if Method.scheme_for(source, **choice) == "nozzle":
        rate = donor.rate(source, **given)
    else:
        composition = {name: given.pop(name) for name in "XZ" if name in given}
        rate = donor.rate(**given)
        rate["mdot_nozzle"] = _published_rate(
            donor, rate, given.get("eccentricity", 0.0), table=source, **composition
        )
    if np.isnan(rate.mdot).all():
        raise MtrateError("no orbit has a rate")
    if as_json:
        report(
            {name: np.asarray(values).tolist() for name, values in rate.items()} | rate.provenance, as_json
        )
        return
    click.echo(f"{repr(donor).strip('<>')}, by the {method_in_words(rate.provenance)}")
    if isinstance(donor, StaticDonor):
        spin = "corotates" if donor.surface.corotates[0] else "has the spin given"
        X, Z = donor.surface.X[0], donor.surface.Z[0]
        click.echo(f"Its envelope is static, has X = {X:g} and Z = {Z:g}, and {spin}")
    elif donor.model.X is None and options["X"] is None and "mdot_nozzle" in rate:
        click.echo(
            f"It has no composition, so mdot_nozzle takes X = {DEFAULT_X:g} if its pressure allows that"
        )
    rows = rate.report(FULL_REPORT if full else BRIEF_REPORT if brief else SHORT_REPORT)
    click.echo("\n" + text_table(rows, "<" + ">" * len(rate) + "<"))
    if np.nanmax(rate.mdot) < NEGLIGIBLE_RATE and (overflow := np.nanmax(rate.overflow)) < 0:
        click.echo(
            f"\nThe star lies {-overflow:.1%} inside its Roche lobe, where the rate falls steeply with "
            "the radius.\nIf it is known to transfer mass, try --overflow 0 or --mdot."
        )


def _published_rate(donor: Donor, rate: DonorRate, eccentricity: Any, **options: Any) -> Any:  # noqa: ANN401
    """The nozzle's in the same orbits, or NaN. The report shows how far it strays, but not a wrong X."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        mdot = donor.mdot(
            overflow=rate.overflow,
            q=rate.q,
            eccentricity=eccentricity,
            scheme="nozzle",
            errors="nan",
            **options,
        )
    for warning in caught:
        if getattr(warning.message, "kind", None) == "wrong_composition":
            warn("wrong_composition", f"mdot_nozzle is not this star's: {warning.message}")
    return np.where(np.isnan(rate.mdot), np.nan, mdot)[()]
