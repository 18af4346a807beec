"""``mtrate stability``"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numba

from lookup.base import MtrateError
from mtrate.cli._options import NUMBER, json_option, output_options, report, table_output, together
from mtrate.cli._star import read_donor
from mtrate.results import Result, is_our_output, output_format, rounded, text_table
from mtrate.stability import NO_INTERIOR, survey
from mtrate.text import library_errors


def _no_static_donor(_ctx: click.Context, _option: click.Parameter, value: object) -> None:
    if value is not None:
        raise MtrateError(NO_INTERIOR)


_REFUSED: dict[str, Any] = {"hidden": True, "expose_value": False, "callback": _no_static_donor}

stability_options = together(
    click.argument("models", metavar="PROFILE|LOGS...", nargs=-1, required=True, type=Path),
    click.option("--q", type=NUMBER, help="Donor mass / accretor mass, as the donor fills its lobe."),
    click.option("--companion-msun", type=NUMBER, help="The accretor's mass [Msun], in place of --q."),
    *(
        click.option(f"--{name}", type=NUMBER, default=0.0, help=about)
        for name, about in {
            "alpha": "The share of the donor's loss that leaves the binary from near the donor.",
            "beta": "The share that leaves from near the accretor.",
            "delta": "The share that leaves from a ring round the binary.",
        }.items()
    ),
    click.option("--gamma", type=NUMBER, help="The square root of that ring's radius, in separations."),
    click.option("--mass-msun", "--radius-rsun", "--teff", "--luminosity-lsun", **_REFUSED),
)

_NUMBERS = ("age", "mass_msun", "radius_rsun", "q_adiabatic", "q_outer")
_SHOWN = {"profile": "<", **dict.fromkeys(_NUMBERS, ">"), "verdict": "<", "reason": "<"}


@click.command()
@stability_options
@output_options(required=False)
@json_option
def stability(
    models: Sequence[Path], output: Path | None, overwrite: bool, as_json: bool, **options: float
) -> None:
    """The mass ratios above which a donor's transfer runs away.

    With a companion it also gives the verdict, and --json has the track. PROFILE is a stellar model that
    reaches its centre. Given LOGS folders or several models, it gives a row for each, on every core.

    \b
    Examples:
      mtrate stability LOGS/profile12.data --companion-msun 1.4 --beta 1
      mtrate stability grid/*/LOGS -o ratios.csv
    """
    if not output and _is_one_model(models):
        found = read_donor(models[0]).stability(**options)
        if not as_json:
            click.echo(found)
            return
        track = {name: values.tolist() for name, values in found.track.items()} if "q" in found else {}
        steps = {name: values for name, values in track.items() if name not in found.provenance}
        report({**found, **found.provenance} | ({"track": steps} if steps else {}), as_json)
        return

    if output:
        table_output(output, models, overwrite, as_json)
    table = _survey(models, **options)
    columns = {name: table[name].tolist() for name in table if name not in table.provenance}
    if output:
        table.write(output, overwrite=overwrite)
        failed = sum(map(bool, columns["reason"]))
        click.echo(f"wrote {output}: {failed} of {len(table)} rows lack ratios", err=True)
        if as_json:
            report({"output": str(output), "profiles": len(table), "failed": failed}, as_json)
    elif as_json:
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        report({"profiles": rows} | table.provenance, as_json)
    else:
        names = [name for name in _SHOWN if any(cell != "" for cell in columns.get(name, ()))]
        cells = [[rounded(columns[name][i], name) for name in names] for i in range(len(table))]
        click.echo(text_table([names, *cells], "".join(_SHOWN[name] for name in names)))


def open_stability(models: Sequence[Path], **options: Any) -> Any:  # noqa: ANN401
    """Act on `stability_options`; or read the table that the command wrote."""
    if not _is_one_model(models):
        return _survey(models, **options)
    if not (models[0].is_file() and is_our_output(models[0])):
        return read_donor(models[0]).stability(**options)
    if given := [name.replace("_", "-") for name, value in options.items() if value]:
        raise MtrateError(
            f"{models[0]} holds ratios already, so --{given[0]} cannot apply: give the profiles"
        )
    from astropy.table import Table

    with library_errors(f"cannot read {models[0]}"):
        return Table.read(models[0], format={"CSV": "ascii.csv"}.get(output_format(models[0])))


def _is_one_model(models: Sequence[Path]) -> bool:
    return len(models) == 1 and not models[0].is_dir()


def _survey(models: Sequence[Path], **options: float) -> Result:
    """On every core, with a progress bar."""
    table = survey(models, options, processes=numba.config.NUMBA_NUM_THREADS, progress=True)
    if all(table["reason"]):
        raise MtrateError(f"no profile gives ratios. For {table['profile'][0]}, {table['reason'][0]}")
    return table
