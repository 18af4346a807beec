"""Options and output that several commands share."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any

import click

from lookup.base import DEFAULT_X, DEFAULT_Z, MtrateError, Output
from mtrate.results import is_our_output, output_format, text_table
from mtrate.text import number

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class _Number(click.ParamType):
    """A finite float, in Fortran's spelling too."""

    name = "float"

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> float:
        with suppress(MtrateError):
            if math.isfinite(found := number(str(value))):
                return found
        self.fail(f"{value!r} is not a finite number.", param, ctx)


NUMBER = _Number()


def numbers_option(*names: str, about: str, repeated: str = "a list") -> Decorator:
    """An option that may be repeated. The command gets None, one number, or a list."""

    def unwrap(_ctx: click.Context, _option: click.Parameter, values: tuple[float, ...]) -> object:
        return list(values) if len(values) > 1 else next(iter(values), None)

    return click.option(
        *names, type=NUMBER, multiple=True, callback=unwrap, help=f"{about} Repeat it for {repeated}."
    )


table_argument = click.argument("table", type=click.Path(exists=True, path_type=Path))
q_option = click.option("--q", type=NUMBER, default=1.0, help="Donor mass / accretor mass.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def together(*options: Decorator) -> Decorator:
    """One decorator that applies several, and lists them in this order."""
    return lambda function: reduce(lambda inner, option: option(inner), reversed(options), function)


def composition_options(usual: str) -> Decorator:
    """`usual` is the default in words, with {} for mtrate's own value."""
    X, Z = usual.format(DEFAULT_X), usual.format(DEFAULT_Z)
    return together(
        click.option("--X", "X", type=NUMBER, help=f"Hydrogen mass fraction.  [default: {X}]"),
        click.option("--Z", "Z", type=NUMBER, help=f"Metal mass fraction.  [default: {Z}]"),
    )


composition_range_options = together(
    numbers_option("--X", "X", about="Take only what this hydrogen mass fraction needs.", repeated="a range"),
    numbers_option("--Z", "Z", about="Take only what this metal mass fraction needs.", repeated="a range"),
)


def output_options(*, required: bool) -> Decorator:
    about = "The CSV to write; or ECSV or FITS, with units, if its name ends so."
    return together(
        click.option(
            "-o", "--output", type=click.Path(dir_okay=False, path_type=Path), required=required, help=about
        ),
        click.option("--overwrite", is_flag=True, help="Replace that file even if it is no earlier result."),
    )


def table_output(path: Path, inputs: Iterable[Path | str | None], overwrite: bool, as_json: bool) -> Output:
    """Act on `output_options`, so that a bad name is refused before the work."""
    output = Output(path, ours=is_our_output, inputs=inputs, overwrite=overwrite)
    output_format(path)
    if as_json and output.is_stream:
        raise MtrateError(f"--json would mix with the table in {path}: give only one of them")
    return output


def report(values: Mapping[str, Any], as_json: bool, units: Mapping[str, str] | None = None) -> None:
    """Print named values as aligned lines, or as JSON, in which a number that is not finite is null."""
    if as_json:
        click.echo(json.dumps(_finite(values)))
        return
    rows = [(name, f"{_text(value)} {(units or {}).get(name, '')}") for name, value in values.items()]
    click.echo(text_table(rows, "<<"))


def _finite(value: object) -> object:
    if isinstance(value, Mapping):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} {_text(item)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return " ".join(map(_text, value))
    return f"{value:.6g}" if isinstance(value, float) else str(value)
