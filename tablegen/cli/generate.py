"""`mtrate generate`."""

import json
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from tablegen.driver._estimate import Estimate


@click.command()
@click.argument("config")
@click.option("-o", "--output", metavar="TABLE", help="The HDF5 file to write.")
@click.option("--overwrite", is_flag=True, help="Replace TABLE if it exists.")
@click.option("--workers", type=int, metavar="N", help="Worker processes; under srun, of each task.")
@click.option("--scheduler", metavar="ADDRESS", help="A running dask scheduler, or its scheduler file.")
@click.option("--local", is_flag=True, help="Use this machine alone, despite srun or a [cluster] section.")
@click.option("--host", metavar="NAME", help="Address or interface at which other nodes reach this one.")
@click.option("--dashboard", metavar="[HOST:]PORT", help="Of dask's dashboard. [default: loopback, any port]")
@click.option("--timeout", type=float, metavar="SECONDS", help="Longest wait without any worker.")
@click.option("--dry-run", is_flag=True, help="Print the size, the cost and the job script, and stop.")
@click.option("--json", "as_json", is_flag=True, help="Report as one JSON object.")
@click.option("--quiet", is_flag=True, help="Print no progress.")
def command(
    config: str,
    output: str | None,
    overwrite: bool,
    dry_run: bool,
    as_json: bool,
    quiet: bool,
    **where: Any,  # noqa: ANN401
) -> None:
    """Solve the nozzle over a grid and write a table.

    CONFIG is a TOML file, or quick, default or cluster. If a run is cut short, the same command resumes it.
    """
    if dry_run:
        from tablegen.driver._estimate import estimate
        from tablegen.driver._routes import Options

        costs = estimate(config, output or "table.h5", Options(**where))
        click.echo(json.dumps(costs._asdict()) if as_json else _describe(costs))
        return
    if output is None:
        raise click.UsageError("Missing option '-o' / '--output'.")
    with _stopping_on_signals():
        from tablegen.driver._generate import generate

        table = generate(config, output, overwrite=overwrite, quiet=quiet, **where)
    if as_json:
        click.echo(json.dumps({"table": str(table)}))


def _describe(costs: "Estimate") -> str:
    from dask.utils import format_bytes

    table, disk = format_bytes(costs.table_bytes), format_bytes(costs.disk_bytes)
    return "\n".join(
        [
            f"nodes       {costs.nodes:,} in {costs.shards:,} shards",
            f"size        {table}, and {disk} with the shards during the merge",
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
def _stopping_on_signals() -> Iterator[None]:
    """Unwind on the signals that end a job, so that workers are stopped and the lock is released."""
    caught: list[int] = []

    def stop(number: int, _: object) -> None:
        # A batch system may signal twice, and the second must not cut the clearing up short.
        if not caught or number == signal.SIGINT:
            caught.append(number)
            raise KeyboardInterrupt

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    heeded = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]  # as under nohup
    previous = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield
    except BaseException:
        if not caught:
            raise
        name = signal.Signals(caught[0]).name
        click.echo(f"Stopped by {name}. Finished shards are kept: run the same command to resume.", err=True)
        raise SystemExit(128 + caught[0]) from None
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
