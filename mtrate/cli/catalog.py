"""``mtrate catalog``"""

from pathlib import Path
from typing import Any

import click

from lookup import MtrateError
from mtrate.catalogs import KEYWORDS, write_catalog
from mtrate.cli._options import NUMBER, json_option, output_options, report, table_output, together
from mtrate.cli._star import open_source, outside_option, scheme_options, source_options


def _number_or_column(_ctx: click.Context, _option: click.Parameter, text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text) if text == "inf" else NUMBER.convert(text, None, None)
    except click.BadParameter:
        return text


_keyword_options = together(
    *(
        click.option(
            f"--{name.replace('_', '-')}",
            name,
            metavar="VALUE",
            callback=_number_or_column,
            help=keyword.about + f"  [default: {keyword.default:g}]" * (keyword.default >= 0),
        )
        for name, keyword in KEYWORDS.items()
    )
)


@click.command()
@click.argument("stars", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@output_options(required=True)
@click.option("--part", help="The name or number of one table, in a file that holds several.")
@_keyword_options
@scheme_options
@source_options
@outside_option
@json_option
def catalog(stars: Path, output: Path, overwrite: bool, as_json: bool, **options: Any) -> None:  # noqa: ANN401
    """The rates of many stars, from their masses, radii and temperatures.

    STARS is CSV, ECSV, FITS, VOTable, HDF5, or a table of the AAS, the CDS or IPAC. Its columns are named as
    the options below are, with underscores: mass_msun, radius_rsun, teff, q, overflow and so on. Each of
    those options takes one number for all stars, or the name of a column that is called something else. A
    row for which no rate is right gets NaN, and a reason in the column "reason".

    \b
    Examples:
      mtrate catalog stars.csv -o rates.csv
      mtrate catalog algols.fits -o rates.fits --mass-msun M2 --radius-rsun R2 \\
        --teff '10^logT2' --companion-msun M1 --mdot thermal
    """
    inputs = stars, stars.with_name("ReadMe"), options["table"], options["eos"]
    target = table_output(output, inputs, overwrite, as_json)
    table = open_source(options)
    summary = write_catalog(stars, target, table, **options)
    used = (key if key == name else f"{key} = {name!r}" for key, name in summary["columns"].items())
    click.echo(f"used the columns {', '.join(used)}", err=True)
    click.echo(
        f"wrote {output}: {summary['stars'] - summary['failed']:,} of {summary['stars']:,} stars have a rate",
        err=True,
    )
    if as_json:
        report(summary, as_json)
    if summary["failed"] == summary["stars"]:
        raise MtrateError("no star has a rate" if summary["stars"] else f"{stars} has no rows")
