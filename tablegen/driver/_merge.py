"""Copy the shards into one table, a shard at a time."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lookup._errors import MtrateError
from lookup._hdf5 import TableWriter
from tablegen.driver._console import Console
from tablegen.driver._plan import Plan
from tablegen.driver._shards import ShardStore
from tablegen.driver._task import solve


@contextmanager
def merged(plan: Plan, store: ShardStore, console: Console) -> Iterator[Path]:
    """A complete table under a temporary name. It is removed unless the caller renames it."""
    partial = store.folder / f"table-{uuid.uuid4().hex}.partial"
    try:
        _write(partial, plan, store, console)
        yield partial
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error  # HDF5's own text runs to several lines
        raise MtrateError(
            f"cannot write the table in {store.folder.parent}: {reason}. "
            "The shards are kept: put that right and run again"
        ) from None
    finally:
        partial.unlink(missing_ok=True)


def _write(path: Path, plan: Plan, store: ShardStore, console: Console) -> None:
    with TableWriter(path, plan.layout) as writer, console.progress("merging", plan.shard_count) as bar:
        for shard in plan.shards():
            block = store.read(shard)
            if block is None:
                console.say(f"{shard.name} was lost or damaged during this run. Solving it again here.")
                block = solve(plan.recipe(shard))
            writer.write(shard.iz, shard.ix, shard.rows[0], block)
            bar.update()
