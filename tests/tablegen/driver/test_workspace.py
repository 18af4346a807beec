"""What a run replaces and deletes, and the lock that keeps a second driver out."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

from lookup.base import MtrateError
from tablegen.driver import generate
from tablegen.driver._shards import ShardStore
from tablegen.driver._workspace import JobLogs, Workspace
from tablegen.lock import Busy


@pytest.mark.parametrize("older", [b"notes", None], ids=["any file", "a table"])
def test_a_file_is_overwritten_only_on_request(site, scheduler, older):
    site.table.write_bytes(older or site.undisturbed.read_bytes())
    before = site.contents()
    with pytest.raises(MtrateError, match=r"exists.*--overwrite"):
        site.resume(scheduler)
    assert site.contents() == before
    site.resume(scheduler, overwrite=True)
    site.assert_complete()


@pytest.mark.parametrize("name", ["tiny.toml", "link", "hard link", "eos/a.npz", "eos/spare", "dask.json"])
def test_nothing_that_the_run_reads_is_ever_replaced(site, name):
    (site.folder / "link").symlink_to(site.config)
    (site.folder / "hard link").hardlink_to(site.config)
    (site.folder / "dask.json").write_text("{}")
    (site.folder / "eos").mkdir()
    (site.folder / "eos/spare").write_text("kept")
    columns = dict.fromkeys(("logP", "logE", "chiRho", "chiT", "gamma1"), np.ones((4, 4)))
    np.savez(site.folder / "eos/a.npz", X=0.7, Z=0.02, logRho=range(4), logT=range(4), **columns)
    site.config.write_text('eos = "eos"\ngrid.log_rho0 = [0, 1, 2, 3]\ngrid.log_T0 = [1, 2, 3, 4]')
    before = site.contents()
    with pytest.raises(MtrateError, match="input"):
        generate(site.config, site.folder / name, scheduler=site.folder / "dask.json", overwrite=True)
    assert site.contents() == before


def test_a_read_only_table_is_never_replaced(site, scheduler):
    site.table.write_text("older")
    site.table.chmod(0o444)
    with pytest.raises(MtrateError, match="read-only"):
        site.resume(scheduler, overwrite=True)


def test_a_file_that_appears_during_the_run_is_not_overwritten(site, scheduler, monkeypatch):
    write = ShardStore.write
    monkeypatch.setattr(ShardStore, "write", lambda *given: (write(*given), site.table.write_text("theirs")))
    with pytest.raises(MtrateError, match="exists"):
        site.resume(scheduler)
    assert site.table.read_text() == "theirs"
    assert len(site.shards()) == 8


def test_a_run_that_fails_leaves_no_half_written_shard(site, scheduler, monkeypatch):
    def die_in_mid_write(store, shard, _):
        if shard[:2] == (0, 0):
            (store.folder / f".{shard.name}.{'0' * 32}.partial").write_text("half")
            raise MtrateError("ended")

    monkeypatch.setattr(ShardStore, "write", die_in_mid_write)
    with pytest.raises(MtrateError, match="ended"):
        site.resume(scheduler)
    assert not list(site.work.rglob("*.partial"))


def test_a_link_is_written_through(site, scheduler):
    (site.folder / "link.h5").symlink_to(site.table)
    assert generate(site.config, site.folder / "link.h5", scheduler=scheduler) == site.table
    assert (site.folder / "link.h5").is_symlink()
    site.assert_complete()


def test_a_pipe_is_written_to(site, scheduler, monkeypatch):
    monkeypatch.chdir(site.folder)
    os.mkfifo(pipe := site.gate / "mt.h5")
    with subprocess.Popen(["cp", pipe, site.table]) as reader:
        try:
            generate(site.config, pipe, scheduler=scheduler)
            reader.wait(60)
        finally:
            reader.kill()
    assert pipe.is_fifo()
    site.assert_complete()


def test_only_what_a_run_made_is_cleared_away(site, scheduler, monkeypatch):
    theirs = ["notes/mine.partial", "logs/mine.log", "step-1/plan", "tls-ca.pem", "merged", "lock.0"]
    theirs.append("5f0c1e9a7b3d2468/z0-x0-rows0-5.shard")
    publish = Workspace.publish

    def add_theirs(workspace, partial, *rest):
        theirs.append(f"{partial.parent.name}/notes.shard")
        (site.work / theirs[-1]).write_text("keep")
        publish(workspace, partial, *rest)

    for name in theirs:
        (site.work / name).parent.mkdir(parents=True, exist_ok=True)
        (site.work / name).write_text("keep")
    monkeypatch.setattr(Workspace, "publish", add_theirs)
    site.resume(scheduler)
    left = {file: content for file, content in site.contents(site.work).items() if content is not False}
    assert left == {site.work / name: b"keep" for name in theirs}


def test_nothing_is_deleted_through_a_link(site, scheduler):
    (site.gate / "done").write_text("keep")
    site.work.symlink_to(site.gate)
    with pytest.raises(MtrateError, match="is a link"):
        site.resume(scheduler)
    site.work.unlink()
    site.work.mkdir()
    (site.work / "step-1").symlink_to(site.gate)
    site.resume(scheduler)
    assert (site.gate / "done").exists()


def test_only_the_logs_of_submitted_jobs_are_cleared_away(tmp_path):
    """The names are those that dask-jobqueue asks for, or that each system's manual gives."""
    ours = ["mtrate-0123abcd-12.err", "13.head-2.OU", "mtrate-0123abcd.po14", "worker-15.0.out", "16.moab.ER"]
    theirs = ["mtrate-0123abcd-112.err", "mtrate-9.log", "job 12.txt"]
    for name in (*ours, *theirs):
        (tmp_path / name).touch()
    logs = JobLogs(tmp_path)
    for job_id in ("12", "13", "14", "15.0", "Moab.16"):
        logs.note(job_id)
    logs.clear()
    assert logs.names() == sorted(theirs)


BEAT, SILENCE = 0.1, 1.5
HOLDER = f"""
import platform, sys, time
platform.node = lambda: sys.argv[2]
from tablegen import lock
from tablegen.driver import _workspace
lock.BEAT_SECONDS, lock.SILENCE_SECONDS = {BEAT}, {SILENCE}
with _workspace.Workspace(sys.argv[1]).locked(print) as check:
    print("held", flush=True)
    while True:
        check()
        time.sleep(0.02)
"""


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    monkeypatch.setattr("tablegen.lock.BEAT_SECONDS", BEAT)
    monkeypatch.setattr("tablegen.lock.SILENCE_SECONDS", SILENCE)
    return Workspace(tmp_path / "mt.h5")


@pytest.fixture
def holder(workspace):
    """A driver that holds the lock from a host of another name, where no process can be looked up."""
    command = [sys.executable, "-c", HOLDER, workspace.output, f"not-{socket.gethostname()}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            assert process.stdout.readline() == "held\n"
            yield process
        finally:
            process.kill()


def test_a_driver_on_another_host_keeps_all_out_and_of_many_that_find_it_dead_one_wins(workspace, holder):
    with pytest.raises(Busy, match=f"process {holder.pid} on not-"), workspace.locked(print):
        pass
    holder.kill()
    holder.wait()
    os.utime(workspace.folder / "mtrate.lock.0", (2**32, 2**32))  # its clock was ahead
    said, answered = [], Barrier(8, timeout=60)

    def wins(_):
        try:
            with workspace.locked(said.append) as check:
                answered.wait()
                check()
                return True
        except Busy:
            answered.wait()
            return False

    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(wins, range(8))) == 1
    assert "Waiting up to" in said[0]
    assert not list(workspace.folder.iterdir())


def test_a_driver_that_was_taken_for_dead_stops_and_leaves_the_new_lock(workspace, holder):
    holder.send_signal(signal.SIGSTOP)
    with workspace.locked(print) as check:
        holder.send_signal(signal.SIGCONT)
        assert "another driver has taken it over" in holder.communicate(timeout=60)[0]
        time.sleep(4 * BEAT)
        check()
        assert (workspace.folder / "mtrate.lock.1").exists()
