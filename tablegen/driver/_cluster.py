"""The four ways to get workers: local processes, a running scheduler, batch jobs, and the tasks of srun."""

import json
import logging
import math
import platform
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import dask.config
from distributed import Client, LocalCluster, Security
from distributed.utils import silence_logging_cmgr

from lookup.base import MtrateError
from tablegen.config import Cluster
from tablegen.console import Console
from tablegen.driver._dispatch import Dispatcher
from tablegen.driver._jobs import BatchJobs
from tablegen.driver._network import LOOPBACK, dashboard_address, fresh_key, listening_host, security
from tablegen.driver._queue import nodes
from tablegen.driver._script import default_host
from tablegen.driver._srun import SrunStep
from tablegen.driver._workers import (
    TIMEOUT_SECONDS,
    LocalWorkers,
    WorkerPool,
    descriptors_for,
    local_worker_count,
)
from tablegen.driver._workspace import Workspace

# A shard is blamed whenever a worker that holds it dies, and wall-time limits end workers by the dozen.
_SETTINGS = {"distributed.scheduler.allowed-failures": 10, "distributed.worker.profile.enabled": False}
# dask always runs a web server, which asks for no key. Unless a dashboard is wanted, it has nothing to show.
_NO_PAGES: dict[str, list[str]] = {"distributed.scheduler.http.routes": []}


@dataclass(frozen=True)
class Options:
    """`generate` explains each field."""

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

    def step(self, workspace: Path) -> SrunStep | None:
        return None if self.local or self.scheduler else SrunStep.current(workspace)

    def jobs(self, section: Cluster | None, step: SrunStep | None) -> Cluster | None:
        """The [cluster] section, unless the workers come from somewhere else."""
        return None if self.local or self.scheduler or step else section


@contextmanager
def start_workers(
    options: Options,
    section: Cluster | None,
    step: SrunStep | None,
    workspace: Workspace,
    console: Console,
    shards: int,
) -> Iterator[Dispatcher]:
    """Workers for this many shards. Whatever is started here is stopped on the way out."""
    if options.scheduler:
        with running_scheduler(options.scheduler, options.timeout or TIMEOUT_SECONDS, console) as client:
            address = client.scheduler_info().get("address", options.scheduler)
            pool = WorkerPool(
                f"a worker to join the scheduler at {address}", f"Start one with: dask worker {address}"
            )
            yield Dispatcher(client, pool, options.timeout, console)
        return
    if jobs := options.jobs(section, step):
        host = listening_host(options.host or default_host(jobs), lambda: nodes(jobs.kind))
        wanted = jobs.cores * math.ceil(min(options.workers or jobs.jobs * jobs.cores, shards) / jobs.cores)
    elif step:
        host = step.listening_host(options.host)
        wanted = step.tasks * (options.workers or step.cpus)
    else:
        host = listening_host(options.host, list) if options.host else LOOPBACK
        wanted = min(options.workers or local_worker_count(), shards)
    if (count := descriptors_for(wanted)) < wanted:
        console.say(f"The limit on open files (ulimit -Hn) allows {count} of the {wanted} workers.")
    with ExitStack() as stack:
        key = stack.enter_context(fresh_key(workspace.folder, shared=bool(jobs or step)))
        client = stack.enter_context(own_scheduler(host, key, options.dashboard, console))
        address = client.cluster.scheduler_address
        if jobs:
            pool = BatchJobs(client, jobs, max(count // jobs.cores, 1), key, workspace.logs, console)
        elif step:
            own = min(step.drivers_workers(options.workers, console), step.share_of(count), shards)
            pool = LocalWorkers(address, key, own, quiet=console.quiet)
            pool.awaited = f"the workers of {step.tasks} srun tasks to connect to {address}"
        else:
            pool = LocalWorkers(address, key, count, quiet=console.quiet)
        stack.enter_context(closing(pool))
        if step:
            stack.enter_context(step.announce_scheduler(address, key, count))
        yield Dispatcher(client, pool, options.timeout, console)


@contextmanager
def own_scheduler(host: str, key: Path, dashboard: str | None, console: Console) -> Iterator[Client]:
    """A client of a scheduler in this process, which admits the holders of `key` and has no workers yet."""
    has_dashboard = bool(dashboard and find_spec("bokeh"))
    if dashboard and not has_dashboard:
        console.say("The dashboard needs bokeh, which is not installed.")
    web = dashboard_address(dashboard if has_dashboard else None)
    # The cluster's own silence ends before its event loop does, in time to show a write to a stopped worker.
    with (
        dask.config.set(_SETTINGS | ({} if has_dashboard else _NO_PAGES)),
        silence_logging_cmgr(logging.CRITICAL),
    ):
        try:
            cluster = LocalCluster(
                n_workers=0,
                host=host,
                protocol="tls://",
                security=security(key),
                dashboard_address=web,
                scheduler_kwargs={"dashboard": has_dashboard},
                silence_logs=logging.CRITICAL,
            )
        except (RuntimeError, OSError, ValueError) as error:
            raise MtrateError(f"cannot start a scheduler on {host}: {error}") from None
        with cluster, Client(cluster, set_as_default=False) as client:
            if has_dashboard:
                # dask's link names the scheduler's address, at which the dashboard need not listen.
                link = cluster.dashboard_link.replace(host, web.rpartition(":")[0])
                console.say(f"Dashboard: {link} on {platform.node()}")
            yield client


@contextmanager
def running_scheduler(where: str, timeout: float, console: Console) -> Iterator[Client]:
    """A client of the scheduler at an address or in a scheduler file. TLS follows dask's configuration."""
    is_address = "://" in where or re.fullmatch(r"[^/]+:\d+", where)
    address = where if is_address else _address_in(Path(where).expanduser(), timeout, console)
    console.say(f"Waiting up to {timeout:g} s for the scheduler at {address} to answer.")
    # A client logs tracebacks if the scheduler goes away, even as it connects.
    with silence_logging_cmgr(logging.CRITICAL):
        try:
            client = Client(address, timeout=timeout, security=Security(), set_as_default=False)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise MtrateError(f"cannot connect to a scheduler at {address}: {error}") from None
        with client:
            yield client


def _address_in(file: Path, timeout: float, console: Console) -> str:
    """A scheduler that was started in the background a moment ago may not have written its file yet."""
    deadline = time.monotonic() + timeout
    if not file.exists():
        console.say(f"Waiting up to {timeout:g} s for the scheduler file {file} to appear.")
    while not (file.exists() and file.stat().st_size):
        if time.monotonic() > deadline:
            raise MtrateError(f"no scheduler wrote {file} within {timeout:g} s (--timeout)")
        time.sleep(0.2)
    try:
        with file.open("rb") as opened:
            return str(json.loads(opened.read(2**24))["address"])
    except (ValueError, KeyError, TypeError):
        raise MtrateError(f"{file} is not a dask scheduler file: it gives no address") from None
