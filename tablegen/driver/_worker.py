"""One worker process: `python -m tablegen.driver._worker SCHEDULER KEY LOG_LEVEL`.

It lives only as long as its standard input is open, so it never outlasts a parent that was killed.
"""

import asyncio
import logging
import os
import platform
import sys
import threading
from pathlib import Path

import dask.config
from distributed import Worker

from tablegen.driver._network import LOOPBACK, host_facing
from tablegen.driver._tls import security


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


if __name__ == "__main__":
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # a task's error is the driver's to report
    logging.getLogger("mtrate").setLevel(sys.argv[3])
    dask.config.set({"distributed.worker.profile.enabled": False, "distributed.worker.http.routes": []})
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        asyncio.run(_serve(sys.argv[1], Path(sys.argv[2])))
    except (OSError, RuntimeError) as error:
        sys.exit(f"A worker on {platform.node()} could not join {sys.argv[1]}: {error.__cause__ or error}")
    os._exit(0)  # without waiting for a task that nobody wants any more
