"""``mtrate history``"""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

from lookup.base import MtrateError
from mtrate.cli._options import (
    composition_options,
    json_option,
    output_options,
    report,
    table_output,
    together,
)
from mtrate.cli._star import method_options, open_source
from mtrate.runs import History, RunGrid, holds_rates, read_rates

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)

_reading_options = together(
    click.option(
        "--every-step", is_flag=True, help="Give a row for each step, also where there are profiles."
    ),
    click.option("--binary", type=_FILE, help="The history with the orbit, if it is not found by itself."),
    click.option("--star", type=click.IntRange(1, 2), help="Which star the rows are of, if both would fit."),
    method_options,
    composition_options("the run's"),
)
run_options = together(click.argument("logs", type=click.Path(exists=True, path_type=Path)), _reading_options)


@click.command()
@click.argument(
    "runs", metavar="RUN...", nargs=-1, required=True, type=click.Path(readable=False, path_type=Path)
)
@output_options(required=False)
@click.option("--grid", is_flag=True, help="Write a line for each run, even if there is only one.")
@_reading_options
@json_option
def history(
    runs: Sequence[Path],
    output: Path | None,
    overwrite: bool,
    grid: bool,
    as_json: bool,
    **options: Any,  # noqa: ANN401
) -> None:
    """The phases of mass transfer in a MESA binary run, and its rates beside MESA's own.

    RUN is a work directory, a LOGS folder or a history file. The CSV has a row for each profile, or for each
    step if there are no profiles. Given several runs, it has a line for each. A run that was evolved on
    mtrate's hook has its own scheme, depth, table and Coriolis setting as the defaults.

    \b
    Examples:
      mtrate history LOGS1 -o rates.csv
      mtrate history binary_history.data
      mtrate history grid/* -o grid.csv
    """
    if options["binary"] and runs[1:]:
        raise MtrateError("--binary names the history of one run, so it cannot apply to several")
    inputs = [*runs, options["binary"], options["table"], options["eos"]]
    is_stream = output is not None and table_output(output, inputs, overwrite, as_json).is_stream
    options["table"] = open_source(options)
    result = RunGrid(runs, **options) if grid or runs[1:] else History.read(runs[0], progress=True, **options)
    if output:
        result.inputs = [*filter(None, inputs), *result.inputs]
        result.write(output, overwrite=overwrite)
        click.echo(f"wrote {output}", err=True)
    if as_json:
        report(result.summary(), as_json)
    else:
        click.echo(result, err=is_stream)


def open_run(names: Collection[str], logs: Path, **options: Any) -> Mapping[str, np.ndarray]:  # noqa: ANN401
    """Act on `run_options`; or read these columns from the file that the command wrote."""
    if not holds_rates(logs):
        return History.read(logs, open_source(options), progress=True, **options)
    source = click.get_current_context().get_parameter_source
    if given := [name.replace("_", "-") for name in options if source(name) != ParameterSource.DEFAULT]:
        raise MtrateError(f"{logs} holds rates already, so --{given[0]} cannot apply: give the run itself")
    return read_rates(logs, names)
