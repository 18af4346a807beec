"""What the driver needs from any set of workers, those on this machine, and how many there is room for.

Local workers are plain subprocesses, not children of dask's nanny: a script that calls `generate` then needs
no `__main__` guard, Ctrl-C reaches the driver alone, and stopping does not wait for a running task.
"""

import asyncio
import logging
import os
import platform
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import dask.config
import psutil
from dask.system import CPU_COUNT
from distributed import Worker

from lookup.base import MtrateError
from tablegen.console import counted
from tablegen.driver._network import LOOPBACK, host_facing, security

TIMEOUT_SECONDS = 300.0

# For a worker that compiles the kernels, with its nanny; benchmarks/scaling.py measures it.
# The worker alone stays under 70 % of this, where dask starts to act on a --memory-limit.
WORKER_BYTES = 600 * 2**20
# The driver compiles too, if it has to solve a damaged shard again.
DRIVER_BYTES = 500 * 2**20
DRIVER_BYTES_PER_WORKER = 2**19

# A worker has two connections to the scheduler. The third is its nanny's as it starts, or a local one's pipe.
DESCRIPTORS_PER_WORKER = 3
SPARE_DESCRIPTORS = 64

_OWN_CGROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By the controller, which version 2 leaves blank: the files of the limits and of the use, and the page cache.
_CGROUP_FILES = {
    "": (("memory.max", "memory.high"), "memory.current", ("active_file", "inactive_file")),
    "memory": (
        ("memory.limit_in_bytes",),
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


@dataclass
class WorkerPool:
    """Workers that somebody else starts and stops. Subclasses are those that the driver is in charge of."""

    awaited: str
    """Completes the sentence 'Waiting for ...'."""
    advice: str
    """Where to look if they do not come."""
    size: int = 0
    """How many processes or jobs the driver keeps going."""
    unit: str = "worker"
    default_timeout: float = TIMEOUT_SECONDS

    def replace_lost(self) -> list[str]:
        """Start processes or jobs in the place of those that are lost, and say what became of each."""
        return []

    def status(self) -> str:
        """Why no worker has connected, in whole sentences, if that is known."""
        return ""

    def close(self) -> None:
        """End every process or job that the driver started."""


class LocalWorkers(WorkerPool):
    def __init__(self, scheduler: str, key: Path, count: int, *, quiet: bool) -> None:
        """Unless they are `quiet`, the first speaks for all, as when kernels compile."""
        super().__init__(f"{counted(count, 'local worker')} to start", "See any errors above", count)
        program = f"from {__name__} import work; work()"
        self._command = [sys.executable, "-P", "-c", program, scheduler, str(key)]
        self._processes = [self._start(quiet or number > 0) for number in range(count)]
        self.scheduler_closed = False
        """Whether any has left of its own accord, as it does when the scheduler is gone."""

    def replace_lost(self) -> list[str]:
        lost = [process for process in self._processes if process.poll() is not None]
        for process in lost:
            process.communicate()
            self.scheduler_closed |= process.returncode == 0
            self._processes[self._processes.index(process)] = self._start(quiet=True)
        return [_describe(process) for process in lost]

    def close(self) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.communicate()

    def _start(self, quiet: bool) -> subprocess.Popen[bytes]:
        environment = {
            **os.environ,
            **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
            "PYTHONPATH": os.pathsep.join(sys.path),
            # For settings made in this process. Should dask ignore it, it still reads its own files.
            "DASK_INTERNAL_INHERIT_CONFIG": dask.config.serialize(dask.config.config),
        }
        return subprocess.Popen(
            [*self._command, "ERROR" if quiet else "WARNING"],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=environment,
            process_group=0,
        )


def _describe(process: subprocess.Popen[bytes]) -> str:
    if process.returncode == -signal.SIGKILL:
        return f"Process {process.pid} was killed, as happens when memory runs out"
    return f"Process {process.pid} ended with status {process.returncode}"


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


async def _serve(scheduler: str, key: Path) -> None:
    async with Worker(
        scheduler,
        host=host_facing(scheduler),
        security=security(key),
        nthreads=1,
        memory_limit=0,  # it holds no results that dask could spill
        dashboard=False,
        dashboard_address=f"{LOOPBACK}:0",
        death_timeout=60,
    ) as worker:
        await worker.finished()


def work() -> None:
    """One worker process, whose arguments are the scheduler, the key and the level of its log.

    It lives only as long as its standard input is open, so it never outlasts a parent that was killed.
    """
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # a task's error is the driver's to report
    logging.getLogger("mtrate").setLevel(sys.argv[3])
    dask.config.set({"distributed.worker.profile.enabled": False, "distributed.worker.http.routes": []})
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        asyncio.run(_serve(sys.argv[1], Path(sys.argv[2])))
    except (OSError, RuntimeError) as error:
        sys.exit(f"A worker on {platform.node()} could not join {sys.argv[1]}: {error.__cause__ or error}")
    os._exit(0)  # without waiting for a task that nobody wants any more


def local_worker_count(most: int | None = None) -> int:
    """$MTRATE_WORKERS, or else one for each core, up to `most` and as far as the free memory allows."""
    if asked := os.environ.get("MTRATE_WORKERS", "").strip():
        if not (asked.isdecimal() and int(asked)):
            raise MtrateError(f"MTRATE_WORKERS must be a whole number of at least 1, not {asked!r}")
        return int(asked)
    return max(min(CPU_COUNT, most or CPU_COUNT, (free_memory() - DRIVER_BYTES) // WORKER_BYTES), 1)


def free_memory() -> int:
    """What this process and its children can take before the machine or one of their cgroups is full.

    dask looks only at the root cgroup. A login node limits the user's, and a batch system the job's.
    """
    free = [psutil.virtual_memory().available]
    with suppress(OSError):  # macOS has no cgroups
        for controller, own in re.findall(r"^\d+:(|memory):/(.*)", _OWN_CGROUPS.read_text(), re.MULTILINE):
            for group in (own, *Path(own).parents):
                free.extend(_room_in(_CGROUP_ROOT / controller / group, *_CGROUP_FILES[controller]))
    return min(free)


def _room_in(folder: Path, limits: tuple[str, ...], usage: str, cache: tuple[str, ...]) -> Iterator[int]:
    used = 0
    with suppress(OSError, ValueError):
        used = int((folder / usage).read_text())
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        used -= sum(int(counts.get(name, 0)) for name in cache)  # which the kernel gives up when it must
    for name in limits:
        with suppress(OSError, ValueError):  # no limit is the word "max", or no file
            yield int((folder / name).read_text()) - used


def descriptors_for(workers: int) -> int:
    """Raise the limit on open files as far as is needed and allowed. Returns how many of the workers fit."""
    import resource  # Windows has none, and must get as far as the refusal in `generate`

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    reserved = psutil.Process().num_fds() + SPARE_DESCRIPTORS
    limit = max(soft, min(reserved + DESCRIPTORS_PER_WORKER * workers, hard))
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
    except (OSError, ValueError):  # macOS has a ceiling that the hard limit does not show
        limit = soft
    return min(workers, max((limit - reserved) // DESCRIPTORS_PER_WORKER, 1))
