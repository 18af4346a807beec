"""The course of a run (lock, resume, solve and merge, rename), and what it will cost."""

import math
import sys
import zipfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from lookup.base import MtrateError, Output
from lookup.formats import empty_block, is_table
from tablegen.config import config_file, load_config
from tablegen.console import Console, counted
from tablegen.driver._cluster import Options, start_workers
from tablegen.driver._dispatch import Dispatcher
from tablegen.driver._merge import READERS, Merge
from tablegen.driver._script import job_script
from tablegen.driver._shards import Plan, Shard, ShardStore
from tablegen.driver._workers import DRIVER_BYTES, DRIVER_BYTES_PER_WORKER, TIMEOUT_SECONDS, WORKER_BYTES
from tablegen.driver._workspace import Workspace, remove_own

SYSTEMS = ("linux", "darwin")

# Measured with the built-in EOS by benchmarks/scaling.py.
SECONDS_PER_PATH = 4e-5
SECONDS_PER_SHARD = 0.3
# A grid EOS is held as it is read, as fields, and as two sets of spline coefficients.
EOS_FILE_COPIES = 8
# A node's status takes a byte in memory and in a shard. The table compresses it.
PACKED_STATUS_BYTES = 0.02


def generate(
    config: str | PathLike[str],
    output: str | PathLike[str],
    *,
    closure: str | None = None,
    workers: int | None = None,
    scheduler: str | PathLike[str] | None = None,
    local: bool = False,
    overwrite: bool = False,
    host: str | None = None,
    dashboard: str | None = None,
    timeout: float | None = None,
    quiet: bool = False,
) -> Path:
    """Make a table, resuming an earlier run that did not finish, and return its path.

    The workers are those of `scheduler` if it is given, else the tasks of srun if that started this process,
    else the jobs of the config's [cluster] section if it has one, else processes on this machine.
    Under srun only task 0 writes the table; the others return as soon as all shards are solved.

    Parameters
    ----------
    config
        A TOML file, or "quick", "default" or "cluster".
    output
        The HDF5 file to write. Until it is complete, the work is kept in the folder `<output>.shards`.
    closure
        "polytropic" or "isentropic", in place of the config's.
    workers
        The number of worker processes; under srun, of each task. By default ``$MTRATE_WORKERS``,
        or else one for each core, as far as the free memory allows.
    scheduler
        The address of a running dask scheduler, or its scheduler file.
    local
        Use this machine alone, even under srun or with a [cluster] section.
    overwrite
        Replace an `output` that the run does not read. It stays whole until the new one is complete.
    host
        The address or network interface at which workers on other nodes reach this process.
    dashboard
        PORT or HOST:PORT of dask's dashboard, which is otherwise off. A port alone is on loopback.
    timeout
        How long to go without any worker that can take a task [s]. By default 5 minutes, and 4 hours
        for jobs in a queue.
    quiet
        Print no progress on standard error.
    """
    if sys.platform not in SYSTEMS:
        raise MtrateError(
            f"tables can be made on Linux and macOS, and this system is {sys.platform}. "
            "On Windows use WSL, or copy in a table that was made elsewhere"
        )
    options = Options(workers, None if scheduler is None else str(scheduler), local, host, dashboard, timeout)
    workspace = Workspace(output)
    step = options.step(workspace.folder)
    if step and step.rank > 0:
        step.serve(timeout or TIMEOUT_SECONDS)
        return workspace.output
    try:
        checked, console = load_config(config, closure), Console(quiet)
        plan = Plan(checked)
        # A table may be hours of work, so even one of ours needs `overwrite`, unless this run made it.
        table = Output(
            output,
            ours=lambda file: workspace.published(plan) or (overwrite and is_table(file)),
            inputs=[config_file(config), scheduler, *checked.eos_paths],
            overwrite=overwrite,
        )
        start = partial(start_workers, options, checked.cluster, step, workspace, console)
        workspace.refuse_other_versions()
        with workspace.locked(console.say) as check_lock:
            if not workspace.published(plan):
                _make_table(plan, table, workspace, start, check_lock, console)
            if step:
                step.release_tasks()
            workspace.clear()
        console.say(f"Wrote {workspace.output}")
    finally:
        if step:
            step.release_tasks()
        remove_own(workspace.folder)
    return workspace.output


def _make_table(
    plan: Plan,
    table: Output,
    workspace: Workspace,
    start: Callable[[int], AbstractContextManager[Dispatcher]],
    check_lock: Callable[[], None],
    console: Console,
) -> None:
    """`start` gives workers for so many shards. It is called only if some are missing."""
    table.check()  # another driver may have finished before this one had the lock
    if workspace.holds_other_shards(plan):
        console.say("Ignoring the shards of another config, EOS file or source of the solver.")
    store, total = workspace.open_store(plan), len(plan.shards)
    missing = _missing_shards(plan.shards, store, console)
    with Merge(plan, store, missing, console) as merge:
        if missing:
            with (
                start(len(missing)) as dispatcher,
                console.progress("solving", total, total - len(missing)) as bar,
            ):
                for solved in dispatcher.solve(plan, store, missing):
                    check_lock()
                    merge.add(solved)
                    bar.set_postfix_str(counted(dispatcher.threads, "worker"), refresh=False)
                    bar.update(len(solved))
        finished = merge.finish()
        check_lock()
        workspace.publish(finished, plan, table)


def _missing_shards(shards: list[Shard], store: ShardStore, console: Console) -> list[Shard]:
    if not (present := store.names()):
        return shards
    with ThreadPoolExecutor(READERS) as readers:
        sound = readers.map(lambda shard: shard.name in present and bool(store.read(shard)), shards)
        missing = [shard for shard, is_sound in zip(shards, sound, strict=True) if not is_sound]
    damaged = sum(shard.name in present for shard in missing)
    note = f", and {damaged} damaged will be solved again" if damaged else ""
    console.say(f"Resuming: {len(shards) - len(missing)} of {len(shards)} shards are done{note}.")
    return missing


class Estimate(NamedTuple):
    nodes: int
    shards: int
    table_bytes: int
    disk_bytes: int
    """The table and its shards, which lie side by side at the end of the merge."""
    worker_memory_bytes: int
    driver_memory_bytes: int
    lookup_memory_bytes: int
    """What it takes to open the whole table."""
    core_hours: float
    job_script: str | None
    """None if the run submits no jobs."""


def estimate(
    config: str | PathLike[str], output: str | PathLike[str], options: Options, closure: str | None = None
) -> Estimate:
    checked, workspace = load_config(config, closure), Workspace(output)
    plan = Plan(checked)
    layout = plan.layout
    nodes, paths = math.prod(layout.shape), math.prod(layout.shape[:-1])
    stored = paths * sum(values.nbytes for values in empty_block((1, len(layout.s))))
    rates = 0 if layout.reference_period_days is None else 4 * nodes * len(layout.q)
    table = stored - round((1 - PACKED_STATUS_BYTES) * nodes) + rates
    jobs = options.jobs(checked.cluster, options.step(workspace.folder))
    workers = options.workers or (jobs.jobs * jobs.cores if jobs else 1)
    eos = EOS_FILE_COPIES * max((_unpacked_bytes(s.spec) for s in plan.sources if s.sha256), default=0)
    return Estimate(
        nodes=nodes,
        shards=len(plan.shards),
        table_bytes=table,
        disk_bytes=table + stored + round(PACKED_STATUS_BYTES * nodes),
        worker_memory_bytes=WORKER_BYTES + eos,
        driver_memory_bytes=DRIVER_BYTES + eos + paths + DRIVER_BYTES_PER_WORKER * workers,
        lookup_memory_bytes=stored,
        core_hours=(paths * SECONDS_PER_PATH + len(plan.shards) * SECONDS_PER_SHARD) / 3600,
        job_script=job_script(jobs, workspace.logs.folder) if jobs else None,
    )


def _unpacked_bytes(grid: str) -> int:
    with zipfile.ZipFile(grid) as archive:
        return sum(member.file_size for member in archive.infolist())
