"""The commands that work with the user's MESA: ``mtrate mesa-setup`` and ``mtrate mesa-eos``."""

from pathlib import Path
from typing import Any

import click

from mtrate import workdir
from mtrate.cli._options import composition_range_options, json_option, report
from mtrate.rates import SCHEMES


@click.command()
@click.argument("folder", metavar="WORKDIR", type=click.Path(path_type=Path))
@click.option(
    "--tables",
    metavar="DIR",
    type=click.Path(exists=True, path_type=Path),
    help="Run on the nozzle, with the folder that `mtrate export` wrote, which any number of runs can share, "
    "or with an HDF5 table to export into WORKDIR.",
)
@composition_range_options
@click.option(
    "--scheme",
    type=click.Choice(list(SCHEMES), case_sensitive=False),
    help="The nozzle, its deep limit, or the rate of Marchant et al. (2021). Only the nozzle needs a table.  "
    "[default: nozzle with --tables, --X or --Z; otherwise as WORKDIR has it, or else deep]",
)
@click.option(
    "--coriolis/--no-coriolis",
    default=None,
    help="Correct the flow for the Coriolis force.  [default: as WORKDIR has it, or else on for deep]",
)
@click.option(
    "--example",
    type=click.Choice(["paper"], case_sensitive=False),
    help="Write the paper's 30 Msun star and black hole into a new WORKDIR.",
)
@click.option("--remove", is_flag=True, help="Undo the set-up. Files that you have edited or made are kept.")
@json_option
def mesa_setup(folder: Path, remove: bool, as_json: bool, **options: Any) -> None:  # noqa: ANN401
    """Prepare a MESA binary work directory to run on mtrate's rate.

    In a WORKDIR of your own, your extras, inlists and makefile stay as they are: a main program that attaches
    mtrate takes the place of MESA's. A new WORKDIR gets a complete example. The settings go into
    inlist_mtrate. The rate is the deep limit with the Coriolis force, which needs no table. With --Z or --X
    it is the nozzle as published, and that part of the default table is made.

    \b
    Examples:
      mtrate mesa-setup my_binary
      mtrate mesa-setup my_binary --Z 0.02
      mtrate mesa-setup my_binary --remove
    """
    if remove:
        if given := [name for name, value in options.items() if value is not None]:
            raise click.UsageError(f"--remove cannot be combined with --{given[0]}")
        return _undo(folder, as_json)
    written, to_add, rate = setup = workdir.prepare(folder, **options)
    if as_json:
        return report(setup._asdict(), as_json)
    click.echo(f"Wrote {', '.join(written)}." if written else "Nothing needed writing.")
    if to_add:
        click.echo("\nYour own files were left as they are. To finish the set-up, add these lines to them.\n")
        click.echo("\n".join(to_add) + "\n")
    click.echo(f"Then run ./mk and ./rn in {click.format_filename(folder.resolve())}")
    if not rate["enabled"]:
        click.echo("The rate is your own, as inlist_mtrate has enabled = .false.")
    elif not any(line.startswith("inlist_mtrate") for line in to_add):
        coriolis, outer = ("with" if rate[name] else "without" for name in ("coriolis", "outer_flow"))
        click.echo(f"The rate is {rate['scheme']}, {coriolis} the Coriolis force, {outer} the outer flow.")


def _undo(folder: Path, as_json: bool) -> None:
    removal = workdir.remove(folder)
    if as_json:
        return report(removal._asdict(), as_json)
    click.echo(f"Removed {', '.join(removal.removed)}." if removal.removed else "Nothing needed removing.")
    if removal.restored:
        click.echo(f"Put back {', '.join(removal.restored)}.")
    if removal.kept:
        click.echo(f"Kept {', '.join(removal.kept)}, which may hold changes of yours.")
    if (removal.removed or removal.restored) and (folder / "mk").exists():
        click.echo("Run ./mk before the next ./rn.")


@click.command()
@click.argument("config")
@click.option(
    "-o",
    "--output",
    metavar="DIR",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to write the grids to.",
)
@click.option(
    "--inlist",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A file with the &eos namelist of your runs. Without it, MESA's defaults hold.",
)
@click.option("--overwrite", is_flag=True, help="Replace files in DIR that are not grids of this command.")
@json_option
def mesa_eos(config: str, output: Path, inlist: Path | None, overwrite: bool, as_json: bool) -> None:
    """Sample the EOS of the MESA in $MESA_DIR, for a config.

    CONFIG is a TOML file, or quick, default or cluster. Set its `eos` to DIR, and `mtrate generate` uses the
    grids. The report gives the share of each grid's points that can be used.

    \b
    Example:
      mtrate mesa-eos mine.toml -o mesa_grids --inlist inlist1
    """
    from tablegen.config import load_config
    from tablegen.mesa import sample_mesa_eos

    settings = load_config(config)
    axes = settings.axes
    shares = sample_mesa_eos(
        output, settings.compositions, axes.log_rho0, axes.log_T0, inlist, overwrite=overwrite
    )
    report({str(path): {"trusted": share} for path, share in shares.items()}, as_json)
