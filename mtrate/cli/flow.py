"""The commands for one flow: ``mtrate solve`` and ``mtrate rate``."""

from pathlib import Path
from typing import Any

import click

import tablegen
from lookup.base import DEFAULT_X, DEFAULT_Z, Status, UntrustedEosError, warn
from lookup.l1 import rate_per_flux
from lookup.table import open_for_composition
from mtrate.cli._options import (
    NUMBER,
    composition_options,
    json_option,
    q_option,
    report,
    table_argument,
    together,
)

eos_option = click.option(
    "--eos", default="builtin", help="builtin, ideal, isothermal, or the path of an EOS grid."
)
closure_option = click.option(
    "--closure", default="polytropic", help="polytropic (as published) or isentropic."
)
flow_options = together(
    click.option("--rho0", type=NUMBER, required=True, help="Density at the matching point [g/cm^3]."),
    click.option("--T0", "T0", type=NUMBER, required=True, help="Temperature there [K]."),
    click.option("--kappa", type=NUMBER, help="dphi / c_T0^2. Give this or --dphi."),
    click.option("--dphi", type=NUMBER, help="Potential from there up to L1 [erg/g]."),
    composition_options("{}"),
)
_point_options = together(
    flow_options,
    q_option,
    click.option("--period-days", type=NUMBER, default=1.0, help="Orbital period [d]."),
)
_UNITS = {
    "mdot": "Msun/yr",
    "flux": "g/s^3",
    "period_days": "d",
    "dphi": "erg/g",
    "v0": "cm/s",
    "cT0": "cm/s",
    "rho1": "g/cm^3",
    "T1": "K",
    "v1": "cm/s",
}
_CAVEATS = {
    Status.START_NOT_SUBSONIC: "the gas is already sonic at the matching point, so v0 is capped: go deeper",
    Status.LEFT_EOS: "the flow leaves the trusted range of the EOS before it reaches L1",
}


def warn_of(status: Status) -> None:
    """Tell the user if a flux with this status needs care."""
    if status in _CAVEATS:
        warn(str(status), _CAVEATS[status])


@click.command()
@_point_options
@eos_option
@closure_option
@json_option
def solve(q: float, period_days: float, as_json: bool, **point: Any) -> None:  # noqa: ANN401
    """Solve one flow directly, without a table.

    Give the density and temperature at the matching point, and the potential from there to L1 as
    --kappa or --dphi. Besides the rate, it prints the density, temperature and speed at L1.

    \b
    Example:
      mtrate solve --rho0 1e-7 --T0 6000 --kappa 1 --q 0.5 --period-days 2
    """
    flow = tablegen.solve(**point)
    if flow.status is Status.UNTRUSTED_EOS:
        raise UntrustedEosError(f"the EOS is not trusted at rho0 = {point['rho0']:g}, T0 = {point['T0']:g}")
    values = {"mdot": flow.mdot(q, period_days), "flux": flow.flux, "status": str(flow.status)}
    values |= {"q": q, "period_days": period_days}
    values |= {name: getattr(flow, name) for name in ("kappa", "dphi", "v0", "cT0", "rho1", "T1", "v1")}
    warn_of(flow.status)
    report(values, as_json, _UNITS)


@click.command()
@table_argument
@_point_options
@json_option
def rate(
    table: Path,
    X: float | None,
    Z: float | None,
    q: float,
    period_days: float,
    as_json: bool,
    **point: Any,  # noqa: ANN401
) -> None:
    """Look up one rate in a table.

    Give the density and temperature at the matching point, and the potential from there to L1 as
    --kappa or --dphi. To start from a star, use `mtrate donor`.

    \b
    Example:
      mtrate rate mt.h5 --rho0 1e-7 --T0 6000 --kappa 1 --q 0.5 --period-days 2
    """
    X, Z = DEFAULT_X if X is None else X, DEFAULT_Z if Z is None else Z
    rates = open_for_composition(table, X, Z)
    flux, status = rates.flux(**point, X=X, Z=Z), Status(int(rates.status(**point, X=X, Z=Z)))
    values = {"mdot": flux * rate_per_flux(q, period_days), "flux": flux, "status": str(status)}
    warn_of(status)
    report(values | {"q": q, "period_days": period_days}, as_json, _UNITS)
