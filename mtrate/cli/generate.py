"""The commands for making tables: ``mtrate generate``, and ``mtrate cache`` for those made on first use."""

import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import tablegen
from lookup.base import MtrateError, cache_root
from lookup.kernels import kernel_files, kernel_folder
from mtrate.cli._options import json_option, report

if TYPE_CHECKING:
    from tablegen.driver import Estimate


@click.command()
@click.argument("config")
@click.option("-o", "--output", metavar="TABLE", help="The HDF5 file to write.")
@click.option("--closure", metavar="NAME", help="polytropic or isentropic, in place of the config's.")
@click.option("--overwrite", is_flag=True, help="Replace TABLE if it exists.")
@click.option(
    "--workers",
    type=int,
    metavar="N",
    help="Number of worker processes; under srun, of each task. On this machine the default is "
    "MTRATE_WORKERS, or one for each core as far as the free memory allows.",
)
@click.option("--scheduler", metavar="ADDRESS", help="A running dask scheduler, or its scheduler file.")
@click.option("--local", is_flag=True, help="Use this machine alone, despite srun or a [cluster] section.")
@click.option("--host", metavar="NAME", help="Address or interface at which other nodes reach this one.")
@click.option(
    "--dashboard",
    metavar="[HOST:]PORT",
    help="Show dask's dashboard (needs bokeh). It has no password, and is on loopback unless HOST is given.",
)
@click.option(
    "--timeout",
    type=float,
    metavar="SECONDS",
    help="Stop after this long without a worker. The default is 300, or 4 hours for jobs in a queue.",
)
@click.option("--dry-run", is_flag=True, help="Print the size, the cost and the job script, and stop.")
@json_option
@click.option("--quiet", is_flag=True, help="Print no progress.")
def generate(
    config: str,
    output: str | None,
    closure: str | None,
    overwrite: bool,
    dry_run: bool,
    as_json: bool,
    quiet: bool,
    **where: Any,  # noqa: ANN401
) -> None:
    """Make a table of rates, on this machine or on a cluster.

    CONFIG is a TOML file, or one of the configs that ship with mtrate: quick, default or cluster.
    If a run is cut short, the same command resumes it.

    \b
    Examples:
      mtrate generate quick -o quick.h5             a coarse table, on this machine
      mtrate generate mine.toml --dry-run           check a config, and see what it costs
      mtrate generate mine.toml -o mine.h5          submit jobs, if it has a [cluster] section
      mtrate generate mine.toml -o mine.h5 --local --workers 4
    """
    if dry_run:
        from tablegen.driver import Options, estimate

        costs = estimate(config, output or "table.h5", Options(**where), closure)
        return report(costs._asdict(), as_json) if as_json else click.echo(_describe(costs))
    if output is None:
        raise click.UsageError("Missing option '-o' / '--output'.")
    with stopping_on_signals():
        table = tablegen.generate(config, output, closure=closure, overwrite=overwrite, quiet=quiet, **where)
    if as_json:
        report({"table": str(table)}, as_json)


def _describe(costs: "Estimate") -> str:
    from dask.utils import format_bytes

    table, disk = format_bytes(costs.table_bytes), format_bytes(costs.disk_bytes)
    return "\n".join(
        [
            f"nodes       {costs.nodes:,} in {costs.shards:,} shards",
            f"size        about {table}, and {disk} with the shards at the end of the merge",
            f"memory      {format_bytes(costs.worker_memory_bytes)} for each worker, "
            f"{format_bytes(costs.driver_memory_bytes)} for the driver, "
            f"{format_bytes(costs.lookup_memory_bytes)} to open the table",
            f"core-hours  about {costs.core_hours:.2g}",
            f"job script\n\n{costs.job_script}"
            if costs.job_script
            else "job script  none: no jobs are submitted",
        ]
    )


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Unwind on a signal, so that workers are stopped and the lock is released, and exit as a shell would."""
    caught: list[signal.Signals] = []

    def stop(number: int, _: object) -> None:
        """SIGTERM often comes twice, and the second must not cut the clearing up short."""
        if not caught or number == signal.SIGINT:
            caught[:] = [signal.Signals(number)]
            raise KeyboardInterrupt

    def retry_if_swallowed(event: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception that is raised inside a finaliser, so the signal is sent again."""
        if event.exc_type is KeyboardInterrupt and caught:
            threading.Timer(0.01, os.kill, (os.getpid(), caught.pop())).start()
        else:
            usual_hook(event)

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    heeded = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]  # as under nohup
    usual_handlers = {number: signal.signal(number, stop) for number in heeded}
    usual_hook, sys.unraisablehook = sys.unraisablehook, retry_if_swallowed
    try:
        yield
    except BaseException:
        if not caught:
            raise
        advice = "Finished shards are kept: run the same command to resume."
        print(f"Stopped by {caught[0].name}. {advice}", file=sys.stderr)
        raise SystemExit(128 + caught[0]) from None
    finally:
        sys.unraisablehook = usual_hook
        for number, handler in usual_handlers.items():
            signal.signal(number, handler)


@click.command()
@click.argument("action", type=click.Choice(["show", "clear"]), default="show")
@click.option("--clear", is_flag=True, help="The same as the action 'clear'.")
@json_option
def cache(action: str, clear: bool, as_json: bool) -> None:
    """Show or clear the cached tables and compiled kernels.

    mtrate compiles its kernels, and makes the nozzle's table, on first use. They go into ~/.cache/mtrate.
    MTRATE_CACHE_DIR moves that folder, and MTRATE_WORKERS sets how many processes make the table.
    Clearing removes only what mtrate put there and can make again.

    \b
    Examples:
      mtrate cache          where the cache is, and how large
      mtrate cache clear    empty it
    """
    from tablegen.defaults import table_files, table_folder

    found = {"tables": table_files(), "kernels": kernel_files()}
    files = {name: [path for path in paths if not path.is_symlink()] for name, paths in found.items()}
    sizes = {name: sum(map(_size, paths)) for name, paths in files.items()}
    if clear := clear or action == "clear":
        _delete(files["tables"] + files["kernels"])
    if as_json:
        report({"folder": str(cache_root()), "bytes": sizes, "cleared": clear}, as_json)
        return
    for name, folder in (("tables", table_folder()), ("kernels", kernel_folder())):
        click.echo(f"{name:8}{sizes[name] / 1e6:7.1f} MB {'cleared from' if clear else 'in'} {folder}")
    if not clear:
        click.echo("`mtrate cache clear` empties it, and MTRATE_CACHE_DIR moves it.")


def _delete(paths: list[Path]) -> None:
    if link := next((path.parent for path in paths if path.parent.is_symlink()), None):
        raise MtrateError(
            f"nothing was cleared, because {link} is a link, and others may share {link.resolve()}. "
            "Delete the files there yourself"
        )
    for path in paths:
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def _size(path: Path) -> int:
    return sum(file.stat().st_size for file in (path, *path.rglob("*")) if file.is_file())
