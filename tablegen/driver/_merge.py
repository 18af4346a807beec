"""Copy the shards into one table, a shard at a time.

HDF5 does not recover from a write that fails: it can drop the error in a finaliser, or crash on closing.
So it writes through a file that never fails, and in a thread of its own, which no Ctrl-C interrupts.
"""

import io
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lookup.base import MtrateError
from lookup.formats import TableWriter
from tablegen.driver._console import Console
from tablegen.driver._plan import Plan
from tablegen.driver._shards import ShardStore
from tablegen.driver._task import solve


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
            self.error = self.error or OSError(
                error.errno, error.strerror
            )  # without HDF5's buffer in a frame


@contextmanager
def merged(plan: Plan, store: ShardStore, console: Console) -> Iterator[Path]:
    """A complete table under a temporary name. It is removed unless the caller renames it."""
    partial = store.folder / f"table-{uuid.uuid4().hex}.partial"
    abandoned = threading.Event()
    try:
        with ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(_write, partial, plan, store, console, abandoned).result()
            finally:
                abandoned.set()
        yield partial
    except OSError as error:
        raise MtrateError(
            f"cannot write the table in {store.folder.parent}: {error.strerror or error}. "
            "The shards are kept: put that right and run again"
        ) from None
    finally:
        partial.unlink(missing_ok=True)


def _write(path: Path, plan: Plan, store: ShardStore, console: Console, abandoned: threading.Event) -> None:
    with (
        _QuietFile(path, "x+") as file,
        TableWriter(file, plan.layout) as writer,
        console.progress("merging", plan.shard_count) as bar,
    ):
        for shard in plan.shards():
            if abandoned.is_set():
                raise CancelledError
            block = store.read(shard)
            if block is None:
                console.say(f"{shard.name} was lost or damaged during this run. Solving it again here.")
                block = solve(plan.recipe(shard))
            writer.write(shard.iz, shard.ix, shard.rows[0], block)
            file.check()
            bar.update()
