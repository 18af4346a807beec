"""Keep the workers busy until every shard is on disk."""

import math
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError

from distributed import Client, Future, KilledWorker

from lookup.base import MtrateError
from tablegen.driver._console import Console
from tablegen.driver._crew import Crew
from tablegen.driver._plan import Plan, Recipe, Shard
from tablegen.driver._shards import ShardStore
from tablegen.driver._task import make_shard

# One task runs and one waits on each thread. The rest stay unsubmitted, and cost the scheduler nothing.
TASKS_PER_THREAD = 2
POLL_SECONDS = 0.05
CENSUS_SECONDS = 0.5
PATIENCE_SECONDS = 5.0
FRUITLESS_GENERATIONS = 3


class Watch:
    """Counts the workers, has lost ones replaced, and ends a run that can get nowhere."""

    def __init__(self, client: Client, crew: Crew, timeout: float, console: Console) -> None:
        self._client, self._crew, self._timeout, self._console = client, crew, timeout, console
        self._threads = self._fruitless = 0
        self._counted = -math.inf
        self._last_seen, self._next_notice = time.monotonic(), PATIENCE_SECONDS

    def threads(self) -> int:
        if not self._threads or time.monotonic() - self._counted > CENSUS_SECONDS:
            self._threads, self._counted = self._count(), time.monotonic()
            self._replace_lost()
            if self._threads:
                self._last_seen, self._next_notice = self._counted, PATIENCE_SECONDS
            else:
                self._keep_waiting(self._counted - self._last_seen)
        return self._threads

    def note_progress(self) -> None:
        self._fruitless = 0

    def _count(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception as error:  # dask has no one type for a scheduler that is gone
            raise _lost_scheduler() from error

    def _replace_lost(self) -> None:
        if lost := self._crew.replace_lost():
            self._fruitless += lost
            if self._fruitless > FRUITLESS_GENERATIONS * self._crew.size:
                raise MtrateError(f"workers keep ending before they finish a shard. {self._crew.advice}")
            self._console.say(f"Replacing {lost} {self._crew.unit}{'s' * (lost > 1)} that ended early.")

    def _keep_waiting(self, waited: float) -> None:
        if waited > self._timeout:
            raise MtrateError(
                f"no worker for {self._timeout:g} s (--timeout): gave up waiting for {self._crew.awaited}. "
                f"{self._crew.advice}"
            )
        if waited >= self._next_notice:
            self._console.say(f"Waiting up to {self._timeout - waited:.0f} s for {self._crew.awaited}.")
            self._next_notice = 2 * waited + 60


class _MakeShard:
    """A call that runs when it is unpickled.

    A worker that lacks mtrate then reports a failed task. If dask did the unpickling, it would quit.
    """

    def __init__(self, recipe: Recipe, shard: Shard, store: ShardStore) -> None:
        self._arguments = recipe, shard, store

    def __reduce__(self) -> tuple[Callable[..., None], tuple[object, ...]]:
        return make_shard, self._arguments


def dispatch(
    client: Client,
    watch: Watch,
    plan: Plan,
    store: ShardStore,
    shards: list[Shard],
    advance: Callable[[list[Shard], int], None],
) -> None:
    """Solve `shards`. `advance` hears often which have just finished and how many workers there are."""
    waiting = deque(shards)
    running: dict[Future, Shard] = {}
    reported = -math.inf
    while waiting or running:
        threads = watch.threads()
        # One message for all that there is room for, so a task costs less the busier the driver is.
        if batch := [
            waiting.popleft() for _ in range(min(len(waiting), TASKS_PER_THREAD * threads - len(running)))
        ]:
            tasks = [pickle.dumps(_MakeShard(plan.recipe(shard), shard, store)) for shard in batch]
            keys = [f"shard-{uuid.uuid4().hex}" for _ in batch]
            running.update(zip(client.map(pickle.loads, tasks, key=keys), batch, strict=True))
        time.sleep(POLL_SECONDS)
        finished = []
        for future in [future for future in running if future.done()]:
            _require_success(future, running[future])
            finished.append(running.pop(future))
            future.release()
            watch.note_progress()
        if finished or time.monotonic() - reported > CENSUS_SECONDS:
            advance(finished, threads)
            reported = time.monotonic()


def _require_success(future: Future, shard: Shard) -> None:
    if future.status not in ("error", "cancelled"):
        return  # without fetching an empty result, for which the scheduler would have to call the worker
    try:
        future.result()
    except MtrateError:
        raise
    except CancelledError:
        raise _lost_scheduler() from None
    except KilledWorker:
        raise MtrateError(
            f"worker after worker died while solving {shard.name}. Check their memory and wall-time limits"
        ) from None
    except ImportError as error:
        raise MtrateError(f"every worker needs this version of mtrate installed: {error}") from None
    except OSError as error:
        raise MtrateError(f"a worker could not solve {shard.name}: {error}") from error


def _lost_scheduler() -> MtrateError:
    return MtrateError("the scheduler went away or dropped the work. Run again to resume")
