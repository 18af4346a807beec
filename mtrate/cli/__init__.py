"""The ``mtrate`` command."""

import atexit
import gc
import sys
import warnings
from collections import Counter
from importlib import import_module

import click

from lookup.base import MtrateError, MtrateWarning, __version__, warn

_GROUPS = {
    "Rates": {
        "donor": "The mass-transfer rate of one star.",
        "stability": "The mass ratios above which a donor's transfer runs away.",
        "catalog": "The rates of many stars, from a table of their masses and radii.",
        "history": "The phases and rates of a finished MESA binary run.",
        "mesa-setup": "Put mtrate's rate into a MESA binary work directory.",
        "plot": "Draw rates, flows and tables into a file.",
    },
    "Tables of the published nozzle model": {
        "generate": "Solve the nozzle over a grid, and write a table.",
        "validate": "Compare a table with fresh direct solves.",
        "info": "Check a table against its checksums, and describe it.",
        "export": "Write a table as ASCII files, for Fortran and MESA.",
        "mesa-eos": "Sample MESA's equation of state, to make a table from.",
        "cache": "Show or clear the cached tables and compiled code.",
    },
    "One flow, from the density and temperature of its gas": {
        "solve": "Solve it directly.",
        "rate": "Look it up in a table.",
    },
}
_MODULES = {name: name for group in _GROUPS.values() for name in group}
_MODULES |= {"mesa-setup": "mesa", "mesa-eos": "mesa", "cache": "generate", "solve": "flow", "rate": "flow"}
_MODULES |= dict.fromkeys(("validate", "info", "export"), "table")
"""Where each command is defined."""


class _Commands(click.Group):
    """Imports a command only when it is wanted, lists them in groups, and shows a mistake as one line."""

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name not in _MODULES:
            return None
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name.replace("-", "_"))

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """Some options take a list when they are repeated, so a user may expect that of the others."""
        name, command, rest = super().resolve_command(ctx, args)
        for option, count in Counter(_given(command, ctx, rest)).items():
            if count > 1 and isinstance(option, click.Option) and not (option.multiple or option.is_flag):
                spelling = max(option.opts, key=len)
                warn("repeated_option", f"{spelling} takes one value, but is given {count}: the last is used")
        return name, command, rest

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in _GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{name:10}", about) for name, about in commands.items()])

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_commands(ctx, formatter)
        click.Command.format_options(self, ctx, formatter)

    def invoke(self, ctx: click.Context) -> object:
        with warnings.catch_warnings():
            warnings.simplefilter("default", MtrateWarning)
            warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise  # click ends quietly on this one
            except OSError as error:
                named = error.filename and error.strerror
                raise click.ClickException(
                    f"{error.filename}: {error.strerror}" if named else str(error)
                ) from None
            except MtrateError as error:
                raise click.ClickException(str(error)) from None


def _given(command: click.Command | None, parent: click.Context, args: list[str]) -> list[click.Parameter]:
    """The parameters in `args`, each as often as it occurs. Mistakes are left for the real parse to name."""
    if command is None:
        return []
    ctx = click.Context(command, parent, resilient_parsing=True)
    _, rest, order = command.make_parser(ctx).parse_args(list(args))
    if isinstance(command, click.Group) and rest:
        return order + _given(command.get_command(ctx, rest[0]), ctx, rest[1:])
    return order


@click.group(
    "mtrate",
    cls=_Commands,
    commands=dict.fromkeys(_MODULES),  # the names from which click suggests one
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__, prog_name="mtrate")
def main() -> None:
    """Roche-lobe mass-transfer rates: the nozzle model of Cehula & Pejcha (2023), and our deep limit of it.

    \b
    Start with a star's mass, radius and temperature, or with a MESA profile:
      mtrate donor --mass-msun 1 --radius-rsun 1 --teff 5772 --overflow 1e-3 --q 1
      mtrate donor LOGS/profile12.data --mdot 1e-5 --q 0.5

    Each command has examples: mtrate COMMAND --help.
    """
    atexit.register(gc.freeze)  # collecting numba's objects on the way out takes longer than a lookup
