"""``mtrate plot``"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from matplotlib.figure import Figure
from tqdm import tqdm

from lookup import MtrateError, RateTable
from lookup.base import Output
from mtrate import plots
from mtrate.cli._options import NUMBER, composition_options, q_option, table_argument
from mtrate.cli._star import method_options, open_donor, open_source, source_options, star_options
from mtrate.cli.flow import closure_option, eos_option, flow_options, warn_of
from mtrate.cli.history import open_run, run_options
from mtrate.cli.stability import open_stability, stability_options
from tablegen import solve
from tablegen.eos import make_eos
from tablegen.validation import validate

FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg")

_LARGEST_IMAGE = 1 << 26
_BY_MATPLOTLIB = re.compile(
    rb"(?s)\A(%PDF(?!.*/PTEX).*/Producer \(Matplotlib"
    rb"|%!PS.{,400}%%Creator: Matplotlib|<\?xml.{,1200}<dc:title>Matplotlib)"
)
"""A paper names matplotlib too, in each figure that it includes. pdfTeX marks those with /PTEX."""


@click.group()
def plot() -> None:
    """Draw rates, flows and tables into a file.

    \b
    Example:
      mtrate plot rate example --q 0.5 -o rate.pdf
    """


def _plot(name: str) -> Callable[[Callable[..., Figure]], click.Command]:
    """Make a subcommand, with --output, of a function that returns a figure."""

    def register(draw: Callable[..., Figure]) -> click.Command:
        subcommand = plot.command(name)(draw)

        def draw_and_save(output: Path, overwrite: bool, **options: Any) -> None:  # noqa: ANN401
            for name in (output, output.resolve()):  # a link may lead to a run's history
                if name.suffix.lower() not in FORMATS:
                    raise MtrateError(f"{name} must end in one of {', '.join(FORMATS)}")
            inputs = [value for value in options.values() if isinstance(value, str | Path)]
            inputs += options.get("models", ())
            image = Output(output, ours=_is_image, inputs=inputs, overwrite=overwrite)
            figure = draw(**options)
            with image.open(binary=True) as file:
                figure.savefig(file, format=output.suffix[1:].lower())
            click.echo(f"wrote {output}", err=True)

        kind, about = click.Path(dir_okay=False, path_type=Path), f"Ends in one of {', '.join(FORMATS)}."
        subcommand.params += [
            click.Option(["-o", "--output"], type=kind, default=f"{name}.png", help=about),
            click.Option(["--overwrite"], is_flag=True, help="Replace that file even if it is no image."),
        ]
        subcommand.callback = draw_and_save
        return subcommand

    return register


def _is_image(path: Path) -> bool:
    """A PDF may as well be a paper, so a vector file counts only if matplotlib drew it."""
    with path.open("rb") as file:
        start = file.read(_LARGEST_IMAGE)
    return start.startswith((b"\x89PNG", b"\xff\xd8\xff")) or bool(_BY_MATPLOTLIB.search(start))


@_plot("rate")
@q_option
@method_options
@click.option("--max-overflow", type=NUMBER, default=0.1, help="Where the curves end.")
@star_options
def _rate(**options: Any) -> Figure:  # noqa: ANN401
    """The rate against overflow, beside the other prescriptions.

    \b
    Example:
      mtrate plot rate LOGS/profile12.data --q 0.5 --max-overflow 0.05
    """
    return plots.rate_figure(open_donor(options), open_source(options), **options)


@_plot("depth")
@click.option("--overflow", type=NUMBER, required=True, help="(R - R_L) / R_L, at least 0.")
@q_option
@click.option("--max-depth", type=NUMBER, default=4.0, help="Where the curves end, in scale heights.")
@source_options
@star_options
def _depth(**options: Any) -> Figure:  # noqa: ANN401
    """The rate against the depth of the matching point, with the entropy.

    \b
    Example:
      mtrate plot depth example --overflow 1e-3
    """
    return plots.depth_figure(open_donor(options), open_source(options), **options)


@_plot("history")
@click.option("--against", type=click.Choice(["age", "mass", "model"]), default="age", help="The x axis.")
@run_options
def _history(against: str, **options: Any) -> Figure:  # noqa: ANN401
    """The rates along a MESA binary run, beside MESA's own.

    Give the run as for `mtrate history`, or give the CSV that it wrote.

    \b
    Example:
      mtrate plot history LOGS1 --against mass
    """
    return plots.history_figure(open_run(plots.HISTORY_COLUMNS, **options), against)


@_plot("stability")
@stability_options
def _stability(**options: Any) -> Figure:  # noqa: ANN401
    """A transfer's radius, lobe and rate; or the critical mass ratios along a star's life.

    Give one model and a companion for the first. For the second give LOGS folders, or the table that
    `mtrate stability` wrote.

    \b
    Examples:
      mtrate plot stability LOGS/profile12.data --q 1.1
      mtrate plot stability LOGS --beta 1
    """
    return plots.stability_figure(open_stability(**options))


@_plot("flow")
@flow_options
@eos_option
@closure_option
def _flow(**point: Any) -> Figure:  # noqa: ANN401
    """Density, temperature and speed along the nozzle.

    \b
    Example:
      mtrate plot flow --rho0 1e-2 --T0 1e5 --kappa 2.4
    """
    flow = solve(**point)
    warn_of(flow.status)
    return plots.flow_figure(flow, make_eos(point["eos"], point["X"], point["Z"]))


@_plot("table")
@table_argument
@click.option("--kappa", type=NUMBER, default=1.0, help="dphi / c_T0^2 of the slice.")
@composition_options("the nearest to {}")
def _table(table: Path, kappa: float, X: float | None, Z: float | None) -> Figure:
    """A slice of a table in density and temperature, with its flags.

    \b
    Example:
      mtrate plot table mt.h5 --kappa 0.1
    """
    return plots.slice_figure(RateTable.open(table), kappa, X, Z)


@_plot("errors")
@table_argument
@click.option("--samples", type=click.IntRange(min=1), default=500, help="Points to solve directly.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the random points.")
def _errors(table: Path, samples: int, seed: int) -> Figure:
    """Where a table differs from direct solves, as `mtrate validate` finds.

    \b
    Example:
      mtrate plot errors mt.h5 --samples 500
    """
    with tqdm(total=samples, unit="point", disable=None, leave=False) as bar:
        return plots.error_figure(
            validate(RateTable.open(table), samples=samples, seed=seed, tick=bar.update)
        )
