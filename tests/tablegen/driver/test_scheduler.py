"""The scheduler that the driver starts."""

import io
import logging

from distributed.deploy import Cluster

from tablegen.driver._console import Console
from tablegen.driver._scheduler import own_scheduler


def test_dask_is_silent_until_the_scheduler_is_gone(monkeypatch):
    logger, handler = logging.getLogger("distributed"), logging.StreamHandler(io.StringIO())
    monkeypatch.setattr(logger, "handlers", [handler])
    close = Cluster._close

    async def close_noisily(cluster):
        logger.warning("a late write to a stopped worker")
        await close(cluster)

    monkeypatch.setattr(Cluster, "_close", close_noisily)
    with own_scheduler("127.0.0.1", None, Console(quiet=True)):
        pass
    logger.warning("the caller's own")
    assert handler.stream.getvalue() == "the caller's own\n"
