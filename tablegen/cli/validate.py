"""``mtrate validate``"""

from pathlib import Path

import click

from lookup import MtrateError, RateTable
from lookup.table import contents_of
from tablegen.cli._options import NUMBER, json_option, report, table_argument

MAX_SAMPLES = 10**6
STEADY_P99 = 500  # with fewer samples, a handful of them decide the 99th percentile


@click.command("validate")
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
def command(table: Path, samples: int, seed: int, as_json: bool, **asked: float | None) -> None:
    """Compare lookups with fresh direct solves, off the grid on every axis.

    The errors are relative ones, over the working domain; "rest" is the remainder of the table. The exit
    status is 1 if the working domain's errors exceed the tolerance.
    """
    from tqdm import tqdm

    from tablegen.config import parse_config
    from tablegen.validation import summarise, validate

    rates = RateTable.open(table)
    stated = parse_config(contents_of(rates).layout.config).tolerance
    tolerance = {
        name: getattr(stated, name) if asked[name] is None else asked[name] for name in ("median", "p99")
    }
    with tqdm(total=samples, unit="solve", leave=False, disable=None) as bar:
        result = validate(rates, samples, seed, bar.update)
    if not result.working.any():
        raise MtrateError("no sample fell in the working domain: ask for more with --samples")
    working, rest = summarise(result, result.working), summarise(result, ~result.working)
    failures = [
        f"{name} {working[name]:.3g} > {limit:g}"
        for name, limit in tolerance.items()
        if working[name] > limit
    ]
    if not as_json:
        rest.pop("worst_at", None)
    report({**working, "rest": rest, "tolerance": tolerance, "passed": not failures}, as_json)
    if failures:
        chance = working["median"] <= tolerance["median"] and working["samples"] < STEADY_P99
        advice = ". From so few points that may be chance: try more --samples" if chance else ""
        raise MtrateError(f"{table} fails validation: {', '.join(failures)}{advice}")
