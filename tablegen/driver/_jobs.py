"""Workers in batch jobs, which dask-jobqueue writes and submits.

Its cluster classes only log a refused submission and do not replace a job that ends, so the jobs are
handled here, one by one.
"""

import asyncio
import math
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributed import Client

from lookup.base import MtrateError
from tablegen.config import Cluster
from tablegen.driver._crew import Crew
from tablegen.driver._script import JobTemplate, is_plain

# Within this time a job's nanny restarts a worker that was killed. After it, the job counts as ended.
GRACE_SECONDS = 15.0


@dataclass
class _Submitted:
    job: Any
    last_seen: float = math.inf
    """When one of its workers was last connected. A job that still waits in the queue is never overdue."""


class Jobs(Crew):
    def __init__(self, client: Client, section: Cluster, workers: int, key: Path, logs: Path) -> None:
        self._cluster, self._section, self._logs = client.cluster, section, logs
        self._submitted: list[_Submitted] = []
        count = math.ceil(workers / section.cores)
        address = self._cluster.scheduler_address
        self._template = JobTemplate(section, address, key, logs)
        logs.mkdir(exist_ok=True)
        super().__init__(
            f"workers from {count} {section.kind} job{'s' * (count > 1)} to connect to {address}",
            f"Check the queue, the jobs' logs{f' in {logs}' * is_plain(logs)}, "
            f"and that the nodes can reach {address} (--host)",
            count,
            "job",
        )

    def submit_all(self) -> None:
        while len(self._submitted) < self.size:
            job = self._template.job(f"mtrate-{uuid.uuid4().hex[:8]}")
            self._submitted.append(_Submitted(job))
            try:
                self._cluster.sync(job.start)
            except FileNotFoundError as error:
                raise MtrateError(
                    f"cannot submit {self._section.kind} jobs: there is no {error.filename} here. "
                    "Pass --local to use this machine alone"
                ) from None
            except (RuntimeError, ValueError) as error:
                said, _, complaint = str(error).rpartition("stdout:")[2].rpartition("stderr:")
                reason = " ".join(complaint.split() or said.split())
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
