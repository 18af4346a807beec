"""Workers in batch jobs, which dask-jobqueue writes and submits.

Its cluster classes only log a refused submission and do not replace a job that ends, so the jobs are
handled here, one by one.
"""

import asyncio
import inspect
import math
import re
import shlex
import sys
import tempfile
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, Security

from lookup.base import MtrateError
from tablegen.config import Cluster
from tablegen.driver._crew import Crew
from tablegen.driver._network import LOOPBACK, is_loopback

# Within this time a job's nanny restarts a worker that was killed. After it, the job counts as ended.
GRACE_SECONDS = 15.0

_CLUSTER_CLASSES = {"htcondor": "HTCondorCluster", "moab": "MoabCluster"}


@dataclass
class _Submitted:
    job: Any
    last_seen: float = math.inf
    """When one of its workers was last connected. A job that still waits in the queue is never overdue."""


class Jobs(Crew):
    def __init__(self, client: Client, section: Cluster, workers: int, logs: Path) -> None:
        self._cluster, self._section, self._logs = client.cluster, section, logs
        self._submitted: list[_Submitted] = []
        count = math.ceil(workers / section.cores)
        address = self._cluster.scheduler_address
        super().__init__(
            f"workers from {count} {section.kind} job{'s' * (count > 1)} to connect to {address}",
            f"Check the queue, the jobs' logs{f' in {logs}' * _is_plain(logs)}, "
            f"and that the nodes can reach {address} (--host)",
            count,
            "job",
        )

    def submit_all(self) -> None:
        while len(self._submitted) < self.size:
            name = f"mtrate-{uuid.uuid4().hex[:8]}"
            job = make_job(self._section, self._cluster.scheduler_address, name, self._logs)
            self._submitted.append(_Submitted(job))
            try:
                self._cluster.sync(job.start)
            except FileNotFoundError as error:
                raise MtrateError(
                    f"cannot submit {self._section.kind} jobs: there is no {error.filename} here. "
                    "Pass --local to use this machine alone"
                ) from None
            except (RuntimeError, ValueError) as error:
                reason = " ".join(str(error).rpartition("stderr:")[2].split())
                raise MtrateError(f"{self._section.kind} refused a worker job: {reason}") from None

    def replace_lost(self) -> int:
        now = time.monotonic()
        # The workers of a job are called mtrate-ID, or mtrate-ID-0, mtrate-ID-1, ...
        workers = list(self._cluster.scheduler.workers.values())
        present = {"-".join(str(worker.name).split("-")[:2]) for worker in workers}
        for entry in self._submitted:
            if entry.job.name in present:
                entry.last_seen = now
        ended = {mark.stem for mark in self._logs.glob("*.ended")}
        lost = [e for e in self._submitted if e.job.name in ended or now - e.last_seen > GRACE_SECONDS]
        if lost:
            self._cancel(lost)
            self.submit_all()
        return len(lost)

    def close(self) -> None:
        self._cancel(self._submitted[:])

    def _cancel(self, entries: list[_Submitted]) -> None:
        async def cancel() -> None:
            await asyncio.gather(*(entry.job.close() for entry in entries))

        self._cluster.sync(cancel)
        self._submitted = [entry for entry in self._submitted if entry not in entries]


def job_script(section: Cluster, logs: Path) -> str:
    """The script of one job, with a placeholder for the scheduler's address."""
    # A job makes its log folder as soon as it is described, and this must leave nothing behind.
    with tempfile.TemporaryDirectory() as scratch:
        stand_in = Path(scratch) if _is_plain(logs) else logs
        return make_job(section, "SCHEDULER", "mtrate-ID", stand_in).job_script().replace(scratch, str(logs))


def default_host(section: Cluster) -> str | None:
    """The interface that the user's dask-jobqueue settings give to the workers."""
    _job_class(section.kind)  # which loads those settings
    return section.options.get("interface") or dask.config.get(f"jobqueue.{section.kind}.interface", None)


def make_job(section: Cluster, scheduler: str, name: str, logs: Path) -> Any:  # noqa: ANN401
    job_class = _job_class(section.kind)
    takes_account = any("account" in inspect.signature(base).parameters for base in job_class.__mro__[:2])
    settings = {
        "job_name": "mtrate",
        "cores": section.cores,
        "processes": section.cores,
        "memory": section.memory or f"{section.cores} GiB",
        "walltime": section.walltime,
        "queue": section.queue,
        "account" if takes_account else "project": section.account,
        "job_script_prologue": section.prologue or None,
        "job_extra_directives": section.directives or None,
        "log_directory": str(logs) if _is_plain(logs) else None,
        "python": shlex.quote(sys.executable),
        **section.options,
    }
    # The mark shows that a job has ended even if none of its workers ever connected.
    mark = [f"trap 'touch {logs / name}.ended' EXIT"] if _is_plain(logs) else []
    for key, first in {
        "job_script_prologue": mark,
        "worker_extra_args": _worker_arguments(section, scheduler),
    }.items():
        theirs = settings.get(key) or dask.config.get(f"jobqueue.{section.kind}.{key}", None) or []
        settings[key] = [*first, *([theirs] if isinstance(theirs, str) else theirs)]
    try:
        return job_class(
            scheduler, name=name, **{key: value for key, value in settings.items() if value is not None}
        )
    except (TypeError, ValueError) as error:
        raise MtrateError(
            f"cluster: dask-jobqueue cannot make a {section.kind} job of this: {error}"
        ) from None


def _worker_arguments(section: Cluster, scheduler: str) -> list[str]:
    arguments = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    if is_loopback(scheduler) and not default_host(section):
        arguments += ["--host", LOOPBACK]
    security = Security()
    if security.require_encryption:
        files = security.get_tls_config_for_role("worker")
        arguments += ["--protocol", "tls"]
        for key in ("ca_file", "cert", "key"):
            if files[key]:
                arguments += [f"--tls-{key.replace('_', '-')}", shlex.quote(files[key])]
    return arguments


def _job_class(kind: str) -> type:
    import dask_jobqueue  # late, as it reads its settings on import

    return getattr(dask_jobqueue, _CLUSTER_CLASSES.get(kind, f"{kind.upper()}Cluster")).job_cls


def _is_plain(path: Path) -> bool:
    """Whether a path can stand in a job's header, where each batch system has its own rules for quoting."""
    return re.fullmatch(r"[\w/.+-]+", str(path)) is not None
