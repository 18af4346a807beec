"""``mtrate donor``"""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

from lookup import MtrateError, RateTable
from lookup.donor import Donor
from lookup.table import FluxProvider
from tablegen.cli._options import NUMBER, closure_option, eos_option, json_option, report, together

EXAMPLE = "example"

_RATES = ("mdot", "mdot_kolb", "mdot_jackson", "mdot_kolb_mesa", "mdot_ritter_mesa")
_UNITS = dict.fromkeys(_RATES, "Msun/yr") | {"r0": "cm", "rho0": "g/cm^3", "T0": "K", "dphi": "erg/g"}

star_options = together(
    click.argument("profile"),
    click.option(
        "--table", type=click.Path(exists=True, path_type=Path), help="Look fluxes up in this table."
    ),
    eos_option,
    closure_option,
    click.option("--X", "X", type=NUMBER, help="Hydrogen mass fraction, in place of the profile's."),
    click.option("--Z", "Z", type=NUMBER, help="Metal mass fraction, in place of the profile's."),
)

depth_option = click.option(
    "--depth", type=NUMBER, default=1.0, help="Scale heights from the Roche lobe down to the matching point."
)


def open_star(profile: str, table: Path | None, eos: str, closure: str) -> tuple[Donor, FluxProvider]:
    """Act on `star_options`. A file called "example" goes before the example donor."""
    given = click.get_current_context().get_parameter_source
    if table and not given("eos") == given("closure") == ParameterSource.DEFAULT:
        raise MtrateError("a table has its own EOS and closure: give --table, or --eos and --closure")
    donor = Donor.example() if profile == EXAMPLE and not Path(profile).is_file() else Donor.read(profile)
    if table:
        return donor, RateTable.open(table)
    from tablegen import Solver

    return donor, Solver(eos, closure)


@click.command("donor")
@click.option(
    "--overflow", type=NUMBER, multiple=True, help="(R - R_L) / R_L at periastron. Repeat it for a list."
)
@click.option("--period-days", type=NUMBER, help="Orbital period [d], in place of --overflow.")
@click.option("--separation-rsun", type=NUMBER, help="Semi-major axis [Rsun], in place of --overflow.")
@click.option("--q", type=NUMBER, help="Donor mass / accretor mass.")
@click.option("--companion-msun", type=NUMBER, help="Accretor mass [Msun], in place of --q.")
@click.option("--eccentricity", type=NUMBER, default=0.0, help="The rates are averages over the orbit.")
@depth_option
@star_options
@click.option(
    "--outside",
    type=click.Choice(["ideal", "raise"]),
    default="ideal",
    help="Past the table's edge, join to the algebraic ideal gas, or stop with an error.",
)
@json_option
def command(
    profile: str,
    table: Path | None,
    eos: str,
    closure: str,
    overflow: tuple[float, ...],
    as_json: bool,
    **options: Any,  # noqa: ANN401
) -> None:
    """The rate of a stellar model, beside the classic prescriptions.

    PROFILE is a MESA profile, a GYRE or FGONG file, or "example" for the Sun-like donor that comes with
    mtrate. Without --table, each flow is solved directly.
    """
    donor, source = open_star(profile, table, eos, closure)
    rate = donor.rate(source, overflow=np.squeeze(overflow) if overflow else None, **options)
    report({name: np.asarray(values).tolist() for name, values in asdict(rate).items()}, as_json, _UNITS)
