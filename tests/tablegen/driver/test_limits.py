"""Workers that dask has paused, and the limits on memory and on open files."""

import errno
import os
import resource
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
from distributed.core import Status

from lookup import MtrateError
from tablegen.driver import _dispatch, _shards, _workers, generate, local_worker_count

GIB = 2**30


@pytest.fixture
def impatient(monkeypatch):
    for name in ("COUNT_SECONDS", "PAUSED_REASSIGN_SECONDS", "PAUSED_STOP_SECONDS"):
        monkeypatch.setattr(_dispatch, name, 0.05)


def test_a_run_whose_workers_are_all_paused_stops_with_the_cause(site, make_cluster, impatient):
    with (
        make_cluster(1, memory_limit="1 MB") as cluster,
        pytest.raises(MtrateError, match="paused every worker"),
    ):
        while cluster.scheduler.running:
            threading.Event().wait(0.02)
        generate(site.config, site.table, scheduler=cluster.scheduler_address)


def test_the_tasks_of_a_paused_worker_go_to_another(site, make_cluster, impatient):
    with make_cluster(2) as cluster:
        cluster.sync(cluster.scheduler.extensions["stealing"].stop)  # which takes them only now and then
        worker = cluster.workers[0]
        compute = worker.stream_handlers["compute-task"]

        def pause_first(**message):
            worker.status = Status.paused
            compute(**message)

        worker.stream_handlers["compute-task"] = pause_first
        generate(site.config, site.table, scheduler=cluster.scheduler_address)
        assert worker.status == Status.paused
    site.assert_complete()


def test_workers_that_hang_stop_the_run(site, make_cluster, monkeypatch):
    monkeypatch.setattr(_dispatch, "STALLED_SECONDS", 0.2)
    over = threading.Event()
    monkeypatch.setattr(_shards, "solve", lambda _: over.wait(120))
    with make_cluster(1) as cluster:
        with pytest.raises(MtrateError, match=r"finished no shard for 0\.2 s"):
            generate(site.config, site.table, scheduler=cluster.scheduler_address)
        over.set()


@pytest.mark.parametrize("failures", [1, 10**6])
def test_a_shard_that_cannot_be_read_is_not_called_damaged(site, scheduler, monkeypatch, capsys, failures):
    read, tries = Path.read_bytes, []

    def stale(path):
        if path.name.startswith("z1-x3") and len(tries) < failures:
            tries.append(path)
            raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", stale)
    monkeypatch.setattr("tablegen.lock.RETRY_SECONDS", (0, 0))
    if failures > 1:
        for _ in ("in the merge", "on resuming"):
            with pytest.raises(MtrateError, match=f"cannot read .*z1-x3.*: {os.strerror(errno.ESTALE)}"):
                site.resume(scheduler)
            assert len(site.shards()) == 8
        failures = 0
    site.resume(scheduler)
    assert "damaged" not in capsys.readouterr().err
    site.assert_complete()


def test_the_soft_limit_on_open_files_is_raised_for_the_run():
    usual = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, usual[1]))
    try:
        assert _workers.descriptors_for(1000) == 1000
        for descriptor in [os.open(os.devnull, os.O_RDONLY) for _ in range(3000)]:
            os.close(descriptor)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, usual)


V1, V2 = "4:memory:/user/job", "0::/user/job"


# The names are those of the kernel's cgroup-v1/memory.rst and cgroup-v2.rst.
@pytest.mark.parametrize(
    ("version", "files", "free"),
    [
        (V2, {"user/job/memory.max": "max"}, 100),
        (V2, {"user/job/memory.max": 9 * GIB, "user/memory.high": 4 * GIB}, 4),
        (
            V2,
            {
                "user/memory.max": 8 * GIB,
                "user/memory.current": 7 * GIB,
                "user/memory.stat": f"anon {5 * GIB}\ninactive_file {2 * GIB}",
            },
            3,
        ),
        (V1, {"memory/user/memory.limit_in_bytes": 2 * GIB, "memory/memory.limit_in_bytes": 2**63}, 2),
        (V1, {"memory/memory.limit_in_bytes": GIB}, 1),  # a container, which mounts its own cgroup
    ],
)
def test_local_workers_fit_in_the_memory_of_every_cgroup(tmp_path, monkeypatch, version, files, free):
    (tmp_path / "cgroup").write_text(f"1:cpu:/other\n{version}\n")
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(_workers, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(_workers, "_OWN_CGROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(_workers, "CPU_COUNT", 64)
    monkeypatch.setattr(_workers.psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GIB))
    monkeypatch.delenv("MTRATE_WORKERS", raising=False)
    assert _workers.free_memory() == free * GIB
    assert local_worker_count() == {100: 64, 4: 5, 3: 4, 2: 2, 1: 1}[free]
    assert local_worker_count(1) == 1
    monkeypatch.setenv("MTRATE_WORKERS", " 70")
    assert local_worker_count(8) == 70


@pytest.mark.parametrize("text", ["0", "-1", "all", "2.5"])
def test_a_wrong_number_of_workers_is_named(monkeypatch, text):
    monkeypatch.setenv("MTRATE_WORKERS", text)
    with pytest.raises(MtrateError, match=f"MTRATE_WORKERS must be .* not '{text}'"):
        local_worker_count()
