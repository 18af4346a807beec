"""The commands for a finished table: ``mtrate info``, ``mtrate export`` and ``mtrate validate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from lookup import MtrateError, RateTable, Status
from mtrate.cli._options import NUMBER, composition_range_options, json_option, report, table_argument
from mtrate.results import text_table

if TYPE_CHECKING:
    from tablegen.validation import CoarseAxis

MAX_SAMPLES = 10**6
STEADY_P99 = 500  # with fewer samples, a handful of them decide the 99th percentile


@click.command()
@table_argument
@click.option("--config", "config_only", is_flag=True, help="Print only the config that made the table.")
@json_option
def info(table: Path, config_only: bool, as_json: bool) -> None:
    """Check a table against its checksums, and describe it.

    \b
    Examples:
      mtrate info mt.h5                          its axes, closure and equation of state
      mtrate info mt.h5 --config > mine.toml     a config that makes it again
    """
    layout, nodes, _, checksum = RateTable.open(table).contents
    if config_only:
        click.echo(layout.config)
        return
    values: dict[str, object] = {"closure": layout.closure, "eos": layout.eos}
    for name in ("log_rho0", "log_T0", "q"):
        axis = getattr(layout, name).tolist()
        values[name] = {"from": axis[0], "to": axis[-1], "count": len(axis)}
    counts = {str(status): np.count_nonzero(nodes.status == status) for status in Status}
    values |= {"X": layout.X.tolist(), "Z": layout.Z.tolist(), "kappa": {"count": len(layout.s)}}
    values |= {"nodes": {name: int(count) for name, count in counts.items() if count}}
    report(values | {"code_version": layout.code_version, "checksum": checksum}, as_json)


@click.command()
@table_argument
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@composition_range_options
@click.option("--overwrite", is_flag=True, help="Replace the export of another table in DIR.")
@json_option
def export(table: Path, folder: Path, as_json: bool, **options: Any) -> None:  # noqa: ANN401
    """Write a table as ASCII files, for Fortran and MESA.

    DIR gets an index, and one file for each composition. --X and --Z keep only those that you need.

    \b
    Example:
      mtrate export mt.h5 mtrate_table
    """
    import tablegen.export

    paths = tablegen.export.export(table, folder, **options)
    size = sum(path.stat().st_size for path in paths)
    if as_json:
        report({"folder": str(folder), "files": len(paths), "bytes": size}, as_json)
    else:
        click.echo(f"Wrote {len(paths)} files, {size / 1e6:.3g} MB in all, to {folder}")


@click.command()
@table_argument
@click.option("--samples", type=click.IntRange(1, MAX_SAMPLES), default=1000, help="Direct solves to make.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Seed of the random points.")
@click.option(
    "--median", type=NUMBER, help="Largest median error to pass.  [default: from the table's config]"
)
@click.option(
    "--p99", type=NUMBER, help="Largest 99th percentile to pass.  [default: from the table's config]"
)
@json_option
@click.option("--quiet", is_flag=True, help="Print no progress.")
def validate(table: Path, samples: int, seed: int, as_json: bool, quiet: bool, **asked: float | None) -> None:
    """Compare lookups with fresh direct solves.

    The points lie off the grid on every axis, and the errors are relative ones. The exit status is 1 if
    those in the working domain exceed the tolerance, and the message then says which axis to refine.

    \b
    Examples:
      mtrate validate mt.h5                                against the tolerance in its config
      mtrate validate mt.h5 --samples 5000 --p99 0.005     99 % of the errors must be under 0.5 %
    """
    from tablegen import validation
    from tablegen.config import parse_config
    from tablegen.console import Console

    rates = RateTable.open(table)
    stated = parse_config(rates.contents.layout.config).tolerance
    tolerance: dict[str, Any] = {
        name: getattr(stated, name) if asked[name] is None else asked[name] for name in ("median", "p99")
    }
    with Console(quiet).progress("validating", samples, unit="solves") as bar:
        result = validation.validate(rates, samples, seed, bar.update)
    if not result.working.any():
        raise MtrateError("no sample fell in the working domain: ask for more with --samples")
    working, rest = (
        validation.summarise(result, result.working),
        validation.summarise(result, ~result.working),
    )
    failures = {name: limit for name, limit in tolerance.items() if working[name] > limit}
    coarse = validation.coarse_axes(rates, result, min(failures.values())) if failures else []
    if as_json:
        verdict = {"passed": not failures, "refine": [axis._asdict() for axis in coarse]}
        report({**working, "rest": rest, "tolerance": tolerance, **verdict}, as_json)
    else:
        _print_errors({"working domain": working, "  its tolerance": tolerance, "rest of the table": rest})
        worst = ", ".join(f"{name} = {value:.3g}" for name, value in working["worst_at"].items())
        click.echo(f"The worst in the working domain is at {worst}.{'' if failures else ' Passed.'}")
    if failures:
        chance = working["median"] <= tolerance["median"] and working["samples"] < STEADY_P99
        advice = ". From so few points that may be chance: try more --samples" if chance else ""
        errors = ", ".join(f"{name} {working[name]:.3g} > {limit:g}" for name, limit in failures.items())
        raise MtrateError(f"{table} fails validation: {errors}. {_refinement(coarse)}{advice}")


def _refinement(coarse: "list[CoarseAxis]") -> str:
    if not coarse:
        return "The errors stay on the nodes of every axis, so no one axis is too coarse"
    traced = sum(axis.errors for axis in coarse)
    steps = (
        f"{axis}{f' from {low:g} to {high:g}' * (axis != 'kappa')} ({errors} of {traced} errors traced)"
        for axis, errors, low, high in coarse
    )
    return f"Add nodes to {', then to '.join(steps)}"


def _print_errors(rows: dict[str, dict[str, Any]]) -> None:

    names = ("median", "p99", "max")
    cells = [["Error of a lookup", "samples", *names]]
    for label, row in rows.items():
        errors = (f"{float(f'{100 * row[name]:.2g}'):g} %" if name in row else "" for name in names)
        cells.append([label, str(row.get("samples", "")), *errors])
    click.echo(text_table(cells, "<>>>>"))
