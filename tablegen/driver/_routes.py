"""The four ways to get workers: local processes, a running scheduler, batch jobs, and the tasks of srun."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from dask.system import CPU_COUNT
from distributed import Client

from lookup.base import MtrateError
from tablegen.config import Cluster
from tablegen.driver._batch import nodes
from tablegen.driver._console import Console
from tablegen.driver._crew import Crew
from tablegen.driver._dispatch import Watch
from tablegen.driver._jobs import Jobs
from tablegen.driver._network import LOOPBACK, dashboard_address, listening_host
from tablegen.driver._processes import Processes
from tablegen.driver._scheduler import own_scheduler, running_scheduler
from tablegen.driver._script import default_host
from tablegen.driver._srun import Step
from tablegen.driver._tls import fresh_key
from tablegen.driver._workspace import Workspace

TIMEOUT_SECONDS = 300.0
QUEUE_TIMEOUT_SECONDS = 4 * 3600.0


@dataclass(frozen=True)
class Options:
    """What the user says about workers. `generate` explains each field."""

    workers: int | None = None
    scheduler: str | None = None
    local: bool = False
    host: str | None = None
    dashboard: str | None = None
    timeout: float | None = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise MtrateError(f"workers must be at least 1, not {self.workers}")
        if self.timeout is not None and not 0 < self.timeout < math.inf:
            raise MtrateError(f"timeout must be positive and finite, not {self.timeout:g}")
        dashboard_address(self.dashboard)
        if self.scheduler is not None:
            if not self.scheduler.strip():
                raise MtrateError("--scheduler is empty: give an address or a scheduler file")
            for name in ("workers", "local", "host", "dashboard"):
                if getattr(self, name):
                    raise MtrateError(f"--{name} cannot go with --scheduler, which brings its own workers")

    def step(self, workspace: Path) -> Step | None:
        return None if self.local or self.scheduler else Step.current(workspace)

    def jobs(self, section: Cluster | None, step: Step | None) -> Cluster | None:
        """The [cluster] section, unless the workers come from somewhere else."""
        return None if self.local or self.scheduler or step else section


@contextmanager
def hire(
    options: Options,
    section: Cluster | None,
    step: Step | None,
    shards: int,
    workspace: Workspace,
    console: Console,
) -> Iterator[tuple[Client, Watch]]:
    """Workers for this many shards. Whatever is started here is stopped on the way out."""
    jobs = options.jobs(section, step)
    timeout = options.timeout or (QUEUE_TIMEOUT_SECONDS if jobs else TIMEOUT_SECONDS)
    if options.scheduler:
        with running_scheduler(options.scheduler, timeout, console) as client:
            address = client.scheduler_info().get("address", options.scheduler)
            crew = Crew(
                f"a worker to join the scheduler at {address}", f"Start one with: dask worker {address}"
            )
            yield client, Watch(client, crew, timeout, console)
        return
    if jobs:
        host = listening_host(options.host or default_host(jobs), lambda: nodes(jobs.kind))
    elif step:
        host = step.listening_host(options.host)
    else:
        host = listening_host(options.host, list) if options.host else LOOPBACK
    with ExitStack() as stack:
        key = stack.enter_context(fresh_key(workspace.folder, shared=bool(jobs or step)))
        client = stack.enter_context(own_scheduler(host, key, options.dashboard, console))
        address = client.cluster.scheduler_address
        if jobs:
            count = min(options.workers or jobs.jobs * jobs.cores, shards)
            crew = batch = stack.enter_context(closing(Jobs(client, jobs, count, key, workspace.logs)))
            batch.submit_all()
        else:
            count = step.drivers_workers(options.workers, console) if step else options.workers or CPU_COUNT
            crew = stack.enter_context(
                closing(Processes(address, key, min(count, shards), quiet=console.quiet))
            )
            if step:
                crew.awaited = f"the workers of {step.tasks} srun tasks to connect to {address}"
                stack.enter_context(step.summon(address, key))
        yield client, Watch(client, crew, timeout, console)
