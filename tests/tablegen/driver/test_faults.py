"""Real processes, really killed. Set MTRATE_KILLS for more random moments."""

import os
import random
import signal
import time

import psutil
import pytest

from mtrate.cli.generate import stopping_on_signals

KILLS = int(os.environ.get("MTRATE_KILLS", 2))


def stamps(site):
    return {shard: shard.stat().st_mtime_ns for shard in site.shards()}


def test_sigkill_while_solving_leaves_no_worker_and_loses_no_shard(site, scheduler):
    driver = site.start("--workers", 1, hold="shard")
    site.held()
    second = site.run("--workers", 1, status=1)
    assert f"another driver (process {driver.pid} on " in second
    driver.kill()
    site.finish(driver, -signal.SIGKILL)
    kept = stamps(site)
    assert len(kept) == 3

    driver = site.start("--scheduler", scheduler, hold="merge")
    site.held()
    assert kept.items() < stamps(site).items()
    site.release()
    output = site.finish(driver)
    assert "Resuming: 3 of 8" in output
    assert "another driver" not in output
    site.assert_complete()


def test_sigkill_at_each_step_of_the_merge(site, scheduler):
    site.table.write_text("older")
    for moment in ("merge", "rename", "clear"):
        assert site.table.read_text() == "older"
        driver = site.start("--scheduler", scheduler, "--overwrite", hold=moment)
        site.held()
        driver.kill()
        site.finish(driver, -signal.SIGKILL)
    assert site.work.exists()
    site.run("--scheduler", scheduler)  # the table in place is this run's own, so it needs no --overwrite
    site.assert_complete()


@pytest.mark.parametrize("seed", range(KILLS))
def test_sigkill_at_a_random_moment(site, seed):
    """Odd seeds fall in the merge, and even ones anywhere from the taking of the lock on."""
    site.table.write_text("older")
    command = ("--workers", 1, "--overwrite")
    driver = site.start(*command)
    chance = random.Random(seed)
    if seed % 2:
        site.wait_for(lambda: any(site.work.glob("*/table*")) or site.table.stat().st_size > 5)
        time.sleep(chance.uniform(0, 0.03))
    elif shards := chance.randrange(8):
        site.wait_for(lambda: len(site.shards()) >= shards or site.table.stat().st_size > 5)
        time.sleep(chance.uniform(0, 0.03))
    else:
        site.wait_for(site.work.exists)
        time.sleep(chance.uniform(0, 1))
    driver.kill()
    driver.communicate()
    assert site.table.read_bytes() in (b"older", site.undisturbed.read_bytes())
    site.run(*command)
    site.assert_complete()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_the_run_cleanly(site, scheduler, number):
    driver = site.start(
        "--workers", 1, hold="shard", command=("env", "--default-signal", "mtrate", "generate")
    )
    site.held()
    os.killpg(driver.pid, number)  # as a terminal sends Ctrl-C
    output = site.finish(driver, 128 + number)
    assert output.endswith(
        f"Stopped by {number.name}. Finished shards are kept: run the same command to resume.\n"
    )
    assert len(site.shards()) == 3
    assert not list(site.work.glob("mtrate.lock*"))
    site.resume(scheduler)
    site.assert_complete()


def test_a_signal_that_lands_in_a_finaliser_is_not_lost():
    class Handle:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    with pytest.raises(SystemExit, match="143"), stopping_on_signals():
        Handle()
        for _ in range(600):
            time.sleep(0.05)


def test_a_killed_worker_is_replaced(site):
    driver = site.start("--workers", 1, hold="shard")
    psutil.Process(site.held()).kill()
    site.release()
    assert "Replacing" in site.finish(driver)
    site.assert_complete()


def test_workers_that_cannot_start_end_the_run(site):
    output = site.run("--workers", 1, status=1, env={"TEST_WORKERS_CRASH": "1"})
    assert "workers in a row failed with no shard finished" in output


def test_a_scheduler_that_dies_ends_the_run(site, idle_cluster):
    driver = site.start("--scheduler", idle_cluster.scheduler_address, "--timeout", 10)
    site.wait_for(lambda: any(name.startswith("Client") for name in list(idle_cluster.scheduler.clients)))
    idle_cluster.close()
    assert "the scheduler went away" in site.finish(driver, 1)


def test_a_full_disk_is_named_and_the_older_table_stays(site, scheduler):
    """A limit on the size of files makes writes fail as a full disk does, and needs no privilege."""
    site.table.write_text("older")
    limited = ("bash", "-c", 'ulimit -f 2 && exec mtrate generate "$@"', "bash")
    output = site.run(
        "--workers", 1, "--overwrite", status=1, command=limited, env={"PYTHONDONTWRITEBYTECODE": "1"}
    )
    assert "cannot write a shard" in output.splitlines()[-1]
    assert "File too large" in output.splitlines()[-1]
    assert site.table.read_text() == "older"
    assert not list(site.work.rglob("*.partial"))
    site.resume(scheduler, overwrite=True)
    site.assert_complete()


SWEEP = """
import itertools, resource
from lookup import MtrateError
from tablegen import generate

for limit in itertools.count(5000, 1500):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        generate("tiny.toml", "mt.h5", workers=1, overwrite=True, quiet=True)
        break
    except MtrateError as error:
        print(error, open("mt.h5").read())
"""


def test_the_disk_may_fill_at_any_point_of_the_merge(site):
    site.table.write_text("older")
    lines = site.run(command=("python", "-c", SWEEP), env={"PYTHONDONTWRITEBYTECODE": "1"}).splitlines()
    assert len(lines) > 20
    message = f"cannot write the table in {site.work}: File too large. The shards are kept"
    assert all(line.startswith(message) and line.endswith(" older") for line in lines), lines
    site.assert_complete()
