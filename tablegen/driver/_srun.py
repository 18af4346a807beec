"""`srun mtrate generate`: every task runs workers, and task 0 is the driver as well.

They meet in a folder of the workspace. Task 0 writes `scheduler` once it needs workers, and `done` when it
has no more use for them. Each other task answers `done` with a file of its own, so that the folder is not
removed before a task that started late has seen it.
"""

import os
import shutil
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

from lookup.base import MtrateError, replace_file
from tablegen.driver._network import is_loopback
from tablegen.driver._processes import Processes

POLL_SECONDS = 0.5
FAREWELL_SECONDS = 60.0
MAX_RESTARTS_PER_WORKER = 10


class Step:
    """This process as one of the tasks of a SLURM job step."""

    def __init__(self, workspace: Path) -> None:
        env = os.environ
        self.rank, self.tasks = int(env["SLURM_PROCID"]), int(env["SLURM_STEP_NUM_TASKS"])
        self._nodes = int(env.get("SLURM_STEP_NUM_NODES", 1))
        self.cpus = int(env.get("SLURM_CPUS_PER_TASK", 1))
        name = f"{env['SLURM_JOB_ID']}.{env['SLURM_STEP_ID']}.{env.get('SLURM_RESTART_COUNT', 0)}"
        self._folder = workspace / f"step-{name}"
        self._dismissed = False

    @classmethod
    def current(cls, workspace: Path) -> Self | None:
        """None outside srun, with one task, and in the shell of `srun --pty`, which only one task runs."""
        several = int(os.environ.get("SLURM_STEP_NUM_TASKS", 1)) > 1
        return cls(workspace) if several and "SLURM_PTY_PORT" not in os.environ else None

    def summon(self, scheduler: str) -> None:
        if self._nodes > 1 and is_loopback(scheduler):
            raise MtrateError(f"other nodes cannot reach the driver at {scheduler}: give --host an interface")
        self._write("scheduler", scheduler)

    def dismiss(self) -> None:
        if self._dismissed:
            return
        self._dismissed = True
        with suppress(OSError):  # they also leave when the scheduler closes, or when they time out
            self._write("done")
            _wait(
                lambda: sum(name.startswith("left-") for name in self._names()) >= self.tasks - 1,
                FAREWELL_SECONDS,
            )
        shutil.rmtree(self._folder, ignore_errors=True)

    def serve(self, workers: int, timeout: float) -> None:
        """The whole life of any task but the first."""
        self._folder.mkdir(parents=True, exist_ok=True)
        try:
            if not _wait(lambda: bool({"scheduler", "done"} & self._names()), timeout):
                raise MtrateError(
                    f"srun task {self.rank} heard nothing from task 0 in {self._folder} for {timeout:g} s. "
                    "All tasks must share that folder. If each is to make its own table, pass --local"
                )
            if self._wanted():
                self._run_workers((self._folder / "scheduler").read_text(), workers)
        finally:
            with suppress(OSError):
                (self._folder / f"left-{self.rank}").touch()

    def _run_workers(self, scheduler: str, count: int) -> None:
        restarts = 0
        with closing(Processes(scheduler, count)) as processes:
            while self._wanted() and not processes.dismissed:
                restarts += processes.replace_lost()
                if restarts > MAX_RESTARTS_PER_WORKER * count:
                    raise MtrateError(f"the workers of srun task {self.rank} keep failing")
                time.sleep(POLL_SECONDS)

    def _wanted(self) -> bool:
        names = self._names()
        return "scheduler" in names and "done" not in names

    def _write(self, name: str, text: str = "") -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        replace_file(self._folder / name, text.encode())

    def _names(self) -> set[str]:
        """A listing shows a new file at once, where NFS may remember for a minute that it was absent."""
        return {file.name for file in self._folder.glob("*")}


def _wait(condition: Callable[[], bool], timeout: float) -> bool:
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(POLL_SECONDS)
    return True
