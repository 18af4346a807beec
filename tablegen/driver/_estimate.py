"""What a run will cost, worked out without solving anything or leaving any file."""

import math
from os import PathLike
from typing import NamedTuple

from lookup.formats import empty_block
from tablegen.config import load_config
from tablegen.driver._plan import Plan
from tablegen.driver._routes import Options
from tablegen.driver._script import job_script
from tablegen.driver._workspace import Workspace

# Measured with the built-in EOS by benchmarks/scaling.py: see docs/cluster.md.
SECONDS_PER_PATH = 4e-5
SECONDS_PER_SHARD = 0.3
WORKER_BYTES = 350 * 2**20
DRIVER_BYTES = 250 * 2**20


class Estimate(NamedTuple):
    nodes: int
    shards: int
    table_bytes: int
    """Up to a quarter more than the file will take, as the status of each node is compressed there."""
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
    jobs = options.jobs(checked.cluster, options.step(workspace.folder))
    return Estimate(
        nodes=nodes,
        shards=plan.shard_count,
        table_bytes=stored + rates,
        disk_bytes=2 * stored + rates,
        worker_memory_bytes=WORKER_BYTES,
        driver_memory_bytes=DRIVER_BYTES,
        lookup_memory_bytes=stored,
        core_hours=(paths * SECONDS_PER_PATH + plan.shard_count * SECONDS_PER_SHARD) / 3600,
        job_script=job_script(jobs, workspace.logs) if jobs else None,
    )
