"""The options that name a star, and those that choose how its rate is found."""

from pathlib import Path
from typing import Any

import click

import tablegen
from lookup import MtrateError, RateTable
from lookup.table import FluxSource
from mtrate.cli._options import NUMBER, composition_options, together
from mtrate.donors import Donor, static_donor
from mtrate.rates import SCHEMES

EXAMPLE = "example"

_STATIC = {
    "mass_msun": "The donor's mass [Msun], in place of PROFILE.",
    "radius_rsun": "Its radius [Rsun].",
    "teff": "Its effective temperature [K].",
    "luminosity_lsun": "Its luminosity [Lsun], in place of --teff.",
    "mixing_length": "Its mixing length, in pressure scale heights.  [default: 2]",
    "mass_loss": "The rate at which it has been losing mass [Msun/yr].  [default: 0]",
    "spin_period_days": "Its period of rotation [d]; inf for none.  [default: that of the orbit]",
}


def _flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


star_options = together(
    click.argument("profile", required=False),
    *(
        click.option(_flag(keyword), type=float if keyword == "spin_period_days" else NUMBER, help=about)
        for keyword, about in _STATIC.items()
    ),
    composition_options("the profile's, or {}"),
)

source_options = together(
    click.option(
        "--table",
        type=click.Path(exists=True, path_type=Path),
        help="Take the nozzle's fluxes from this table.",
    ),
    click.option(
        "--eos",
        help="Solve the nozzle directly with this EOS: builtin, ideal, isothermal, or the path of a grid.",
    ),
    click.option(
        "--closure", help="Solve it directly with this closure: polytropic (as published) or isentropic."
    ),
)

scheme_options = together(
    click.option(
        "--scheme",
        type=click.Choice(list(SCHEMES), case_sensitive=False),
        help="The deep limit, the published nozzle model, or Marchant et al. (2021).  "
        "[default: deep; nozzle if an option is given that only it uses]",
    ),
    click.option(
        "--coriolis/--no-coriolis",
        default=None,
        help="Lower the rate for the Coriolis force.  [default: for deep alone]",
    ),
)

depth_option = click.option(
    "--depth",
    type=NUMBER,
    help="Scale heights from the Roche lobe down to the nozzle's matching point.  [default: 1]",
)

outside_option = click.option(
    "--outside",
    type=click.Choice(["solve", "ideal", "raise"]),
    help="For gas that the table does not cover: solve its flow directly, use the ideal-gas solution, "
    "or give no rate.  [default: solve]",
)

method_options = together(scheme_options, depth_option, source_options)


def open_source(options: dict[str, Any]) -> FluxSource | None:
    """Act on `source_options`, and take them out of `options`. None if none is given."""
    table = options.pop("table")
    direct = {name: value for name in ("eos", "closure") if (value := options.pop(name))}
    if table and direct:
        raise MtrateError("a table has its own EOS and closure: give --table, or --eos and --closure")
    return RateTable.open(table) if table else tablegen.Solver(**direct) if direct else None


def read_donor(profile: str | Path) -> Donor:
    """A file called "example" goes before the example donor."""
    is_example = str(profile) == EXAMPLE and not Path(profile).is_file()
    return Donor.example() if is_example else Donor.read(profile)


def open_donor(options: dict[str, Any]) -> Donor:
    """Act on `star_options`, and take them out of `options`, but for the X and Z of a stellar model."""
    profile = options.pop("profile")
    static = {keyword: value for keyword in _STATIC if (value := options.pop(keyword)) is not None}
    if profile is not None:
        if static:
            raise MtrateError(f"give a stellar model or {', '.join(map(_flag, static))}, not both")
        return read_donor(profile)
    if not static.keys() >= {"mass_msun", "radius_rsun"} or ("teff" in static) == (
        "luminosity_lsun" in static
    ):
        raise click.UsageError(
            "Give a stellar model as PROFILE, or --mass-msun, --radius-rsun and one of --teff and "
            "--luminosity-lsun."
        )
    composition = {name: value for name in "XZ" if (value := options.pop(name)) is not None}
    return static_donor(**static, **composition)
