"""Keep the workers busy until every shard is on disk, have lost ones replaced, and end a hopeless run."""

import math
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError

from distributed import Client, Future, KilledWorker

from lookup.base import MtrateError
from tablegen.console import Console, counted
from tablegen.driver._shards import Plan, Recipe, Shard, ShardStore, make_shard
from tablegen.driver._workers import WORKER_BYTES, WorkerPool

COUNT_SECONDS = 0.5
FIRST_NOTICE_SECONDS = 5.0
# How often each process or job may be replaced without any shard being finished.
REPLACEMENT_ROUNDS = 3
# dask leaves a paused worker its tasks, and it resumes only if its memory falls, which it seldom does.
PAUSED_REASSIGN_SECONDS = 5.0
PAUSED_STOP_SECONDS = 60.0
# A shard takes seconds. A worker that hangs on a dead file server still sends dask its heartbeat.
STALLED_SECONDS = 900.0

_LOST_SCHEDULER = "the scheduler went away or dropped the work. Run again to resume"
_MEMORY_ADVICE = f"Give each worker {WORKER_BYTES >> 20} MiB or more (dask's --memory-limit)"

# One task runs and one waits on each thread. The rest stay unsubmitted, and cost the scheduler nothing.
TASKS_PER_THREAD = 2
POLL_SECONDS = 0.05


class Dispatcher:
    def __init__(self, client: Client, pool: WorkerPool, timeout: float | None, console: Console) -> None:
        self.threads = 0
        """Those that could take a task when they were last counted."""
        self._client, self._pool, self._console = client, pool, console
        self._timeout = timeout or pool.default_timeout
        self._stall_timeout = max(timeout or 0, STALLED_SECONDS)
        self._waiting: deque[Shard] = deque()
        self._running: dict[Future, Shard] = {}
        self._paused_since: dict[str, float] = {}
        self._losses, self._last_loss = 0, ""
        self._counted = -math.inf
        self._last_seen = self._last_progress = time.monotonic()
        self._next_notice = FIRST_NOTICE_SECONDS

    def solve(self, plan: Plan, store: ShardStore, shards: list[Shard]) -> Iterator[list[Shard]]:
        """Have the shards solved. Many times a second, this yields those that have just finished."""
        self._waiting.extend(shards)
        while self._waiting or self._running:
            self.watch_workers()
            self._submit(plan, store)
            time.sleep(POLL_SECONDS)
            yield [self._finish(future) for future in list(self._running) if future.done()]

    def watch_workers(self) -> None:
        """Call this often: it replaces those that are lost, and raises an error once the run is hopeless."""
        if time.monotonic() - self._counted <= COUNT_SECONDS / (1 if self.threads else 5):
            return
        self._count()
        self._replace_lost()
        self._counted = now = time.monotonic()
        if self.threads:
            self._last_seen, self._next_notice = now, FIRST_NOTICE_SECONDS
            self._require_progress(now - self._last_progress)
        else:
            self._last_progress = now
            self._keep_waiting(now)

    def _submit(self, plan: Plan, store: ShardStore) -> None:
        """One message for all that there is room for, so a task costs less the busier the driver is."""
        room = min(len(self._waiting), TASKS_PER_THREAD * self.threads - len(self._running))
        if batch := [self._waiting.popleft() for _ in range(room)]:
            tasks = [pickle.dumps(_MakeShard(plan.recipe(shard), shard, store)) for shard in batch]
            keys = [f"shard-{uuid.uuid4().hex}" for _ in batch]
            self._running.update(zip(self._client.map(pickle.loads, tasks, key=keys), batch, strict=True))

    def _finish(self, future: Future) -> Shard:
        shard = self._running.pop(future)
        _require_success(future, shard)
        future.release()
        self._losses, self._last_progress = 0, time.monotonic()
        return shard

    def _count(self) -> None:
        """Count the threads, and take back the tasks that paused workers hold and others could do."""
        client, now = self._client, time.monotonic()
        try:
            connected, running = client.nthreads(), client.sync(client.scheduler.ncores_running)
            self._paused_since = {
                worker: self._paused_since.get(worker, now) for worker in connected.keys() - running.keys()
            }
            stuck = [w for w, since in self._paused_since.items() if now - since > PAUSED_REASSIGN_SECONDS]
            held = client.processing() if stuck and running else {}
        except Exception as error:  # dask has no one type for a scheduler that is gone
            raise MtrateError(_LOST_SCHEDULER) from error
        self.threads = sum(running.values())
        stranded = {key for worker in stuck for key in held.get(worker, ())}
        for future in [future for future in self._running if future.key in stranded]:
            self._waiting.appendleft(self._running.pop(future))
            future.release()

    def _replace_lost(self) -> None:
        if lost := self._pool.replace_lost():
            self._losses, self._last_loss = self._losses + len(lost), lost[-1]
        if self._losses > REPLACEMENT_ROUNDS * self._pool.size and not self.threads:
            raise MtrateError(
                f"{self._losses} {self._pool.unit}s in a row failed with no shard finished. "
                f"{self._last_loss}. {self._pool.advice}"
            )
        if lost:
            self._console.say(f"Replacing {counted(len(lost), self._pool.unit)}. {self._last_loss}.")

    def _require_progress(self, waited: float) -> None:
        if waited > self._stall_timeout:
            raise MtrateError(
                f"the workers have finished no shard for {self._stall_timeout:g} s. "
                "Check that they can write to the output's file system, and are not busy with other work. "
                "A longer --timeout waits longer"
            )

    def _keep_waiting(self, now: float) -> None:
        waited = now - self._last_seen
        if self._paused_since:
            paused = min(waited, now - min(self._paused_since.values()))
            if waited > self._timeout or paused > PAUSED_STOP_SECONDS:
                raise MtrateError(
                    f"dask has paused every worker, as it does near the memory limit. {_MEMORY_ADVICE}"
                )
        elif waited > self._timeout:
            raise MtrateError(
                f"no worker for {self._timeout:g} s (--timeout): gave up waiting for {self._pool.awaited}. "
                + f"{self._pool.status()} {self._pool.advice}".lstrip()
            )
        if waited >= self._next_notice:
            self._next_notice = 2 * waited + 60
            self._console.say(
                f"dask has paused every worker. {_MEMORY_ADVICE}."
                if self._paused_since
                else f"Waiting up to {_duration(self._timeout - waited)} for {self._pool.awaited}. "
                f"{self._pool.status()}".rstrip()
            )


def _duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} minutes" if seconds > 600 else f"{seconds:.0f} s"


class _MakeShard:
    """A call that runs when it is unpickled.

    A worker that lacks mtrate then reports a failed task. If dask did the unpickling, it would quit.
    """

    def __init__(self, recipe: Recipe, shard: Shard, store: ShardStore) -> None:
        self._arguments = recipe, shard, store

    def __reduce__(self) -> tuple[Callable[..., None], tuple[object, ...]]:
        return make_shard, self._arguments


def _require_success(future: Future, shard: Shard) -> None:
    if future.status not in ("error", "cancelled"):
        return  # without fetching an empty result, for which the scheduler would have to call the worker
    try:
        future.result()
    except MtrateError:
        raise
    except CancelledError:
        raise MtrateError(_LOST_SCHEDULER) from None
    except KilledWorker:
        raise MtrateError(
            f"worker after worker died while solving {shard.name}. "
            "Check their wall-time limit, and that they have the memory that --dry-run states"
        ) from None
    except ImportError as error:
        raise MtrateError(f"every worker needs this version of mtrate installed: {error}") from None
    except OSError as error:
        raise MtrateError(f"a worker could not solve {shard.name}: {error}") from error
