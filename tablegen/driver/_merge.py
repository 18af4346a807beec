"""Copy the shards into one table, in the order of the file, while later ones are still being solved.

Only the driver writes the table, as several writers of one file are not safe on every shared file system.
HDF5 does not recover from a write that fails: it can drop the error in a finaliser, or crash on closing.
So it writes through a file that never fails, and in a thread of its own, which no Ctrl-C interrupts.
"""

import io
import os
import threading
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, Self

from lookup.base import MtrateError
from lookup.formats import PackedBlock, write_hdf5
from tablegen.console import Console
from tablegen.driver._shards import Plan, Shard, ShardStore, solve

# Threads that read and check shards ahead of the writer. Each holds one shard in memory.
READERS = 3
# How long the writer waits for a shard before it spends the time on sending what it has written to the disk.
IDLE_SECONDS = 0.2


class _QuietFile(io.FileIO):
    """Keeps the first error to itself until `check` or `close`, and writes nothing after it."""

    error: OSError | None = None

    def write(self, data: Any) -> int:  # noqa: ANN401
        rest = whole = memoryview(data).cast("B")
        with self._noting_errors():
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        with self._noting_errors():
            return super().truncate(size)
        return 0

    def sync(self) -> None:
        with self._noting_errors():
            os.fsync(self.fileno())

    def check(self) -> None:
        if error := self.error:
            raise error

    def close(self) -> None:
        if not self.closed:
            super().close()
            self.check()

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            # A copy, which holds no frame with HDF5's buffer in it.
            self.error = self.error or OSError(error.errno, error.strerror)


class Merge:
    """Writes the table under a temporary name, which is removed on leaving unless the caller has renamed it.

    A merge that fails gives its room on the disk back at once, and lets the solving go on.
    """

    def __init__(self, plan: Plan, store: ShardStore, awaited: Iterable[Shard], console: Console) -> None:
        self._plan, self._store, self._console = plan, store, console
        self._partial = store.folder / f"table-{uuid.uuid4().hex}.partial"
        self._awaited, self._abandoned, self._news = set(awaited), False, threading.Condition()
        self._thread = ThreadPoolExecutor(1)
        self._merged = 0

    def __enter__(self) -> Self:
        self._outcome = self._thread.submit(self._write)
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._abandon()
            self._thread.shutdown()
        finally:
            self._partial.unlink(missing_ok=True)

    def add(self, shards: Iterable[Shard]) -> None:
        """These awaited shards are now on disk."""
        with self._news:
            self._awaited.difference_update(shards)
            self._news.notify_all()

    def finish(self) -> Path:
        """Wait for the complete table."""
        if not wait([self._outcome], 1).done:
            with self._console.progress("merging", len(self._plan.shards), self._merged) as bar:
                done = False
                while not done:
                    done = bool(wait([self._outcome], 0.2).done)
                    bar.update(self._merged - bar.n)
        try:
            self._outcome.result()
        except OSError as error:
            raise MtrateError(
                f"cannot write the table in {self._store.folder.parent}: {error.strerror or error}. "
                "The shards are kept: put that right and run again"
            ) from None
        return self._partial

    def _abandon(self) -> None:
        with self._news:
            self._abandoned = True
            self._news.notify_all()

    def _write(self) -> None:
        readers = ThreadPoolExecutor(READERS)
        try:
            with _QuietFile(self._partial, "x+") as file:
                write_hdf5(file, self._plan.layout, self._blocks(readers, file))
        except BaseException as error:
            self._partial.unlink(missing_ok=True)
            if isinstance(error, OSError) and self._awaited:
                self._console.say(f"Cannot write the table: {error.strerror or error}. The solving goes on.")
            raise
        finally:
            self._abandon()
            readers.shutdown()

    def _blocks(self, readers: ThreadPoolExecutor, file: _QuietFile) -> Iterator[PackedBlock]:
        readings = (readers.submit(self._read, shard) for shard in self._plan.shards)
        ahead = deque(islice(readings, READERS))
        for shard in self._plan.shards:
            ahead.extend(islice(readings, 1))
            if not wait([ahead[0]], IDLE_SECONDS).done:
                file.sync()
            yield ahead.popleft().result() or self._solve_again(shard)
            file.check()
            self._merged += 1

    def _read(self, shard: Shard) -> PackedBlock | None:
        with self._news:
            self._news.wait_for(lambda: self._abandoned or shard not in self._awaited)
            if self._abandoned:
                raise CancelledError
        return self._store.read(shard)

    def _solve_again(self, shard: Shard) -> PackedBlock:
        self._console.say(f"{shard.name} was lost or damaged during this run. Solving it again here.")
        return PackedBlock.of(solve(self._plan.recipe(shard)))
