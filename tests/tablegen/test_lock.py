"""The lock as a driver on another node sees it, where no process can be looked up."""

import errno
import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import pytest

from lookup.base import MtrateError
from tablegen.lock import Lock, _this_process


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr("tablegen.lock.BEAT_SECONDS", 0.02)
    monkeypatch.setattr("tablegen.lock.SILENCE_SECONDS", 0.2)


def holder(**changes):
    return json.dumps(_this_process() | changes)


def test_a_driver_on_another_node_is_known_by_its_heartbeat(tmp_path, monkeypatch):
    monkeypatch.setattr("tablegen.lock.SILENCE_SECONDS", 60)
    with Lock(tmp_path, "driver", print):
        (tmp_path / "mtrate.lock.0").write_text(holder(host="node7"))
        with (
            pytest.raises(MtrateError, match=r"another driver \(process \d+ on node7\)"),
            Lock(tmp_path, "driver", print),
        ):
            pass


@pytest.mark.parametrize(
    "content",
    [holder(host="node7"), holder(namespace=1), holder(started=1.0), "", "[]", '{"pid": 1}'],
    ids=["other node", "other container", "number in use again", "empty", "list", "incomplete"],
)
def test_a_silent_lock_is_taken_over(tmp_path, content):
    (tmp_path / "mtrate.lock.4").write_text(content)
    said = []
    with Lock(tmp_path, "driver", said.append) as lock:
        lock.check()
    assert "sign of life" in said[0]
    assert not list(tmp_path.iterdir())


def test_of_many_that_find_a_dead_lock_one_wins(tmp_path):
    (tmp_path / "mtrate.lock.0").write_text(holder(host="node7"))
    with ThreadPoolExecutor(8) as pool:
        attempts = [pool.submit(Lock(tmp_path, "driver", print).__enter__) for _ in range(8)]
    (winner,) = [attempt.result() for attempt in attempts if not attempt.exception()]
    winner.check()
    winner.__exit__()


def test_a_driver_that_was_taken_for_dead_stops_and_leaves_the_new_lock(tmp_path):
    with Lock(tmp_path, "driver", print) as lock:
        (tmp_path / "mtrate.lock.1").write_text(holder(host="node7"))
        with pytest.raises(MtrateError, match="another driver has taken it over"):
            lock.check()
    assert (tmp_path / "mtrate.lock.1").exists()


def test_one_failed_read_of_the_lock_does_not_end_the_run(tmp_path, monkeypatch):
    with Lock(tmp_path, "driver", print) as lock:
        (file,) = tmp_path.iterdir()
        answers = [OSError(errno.ESTALE, os.strerror(errno.ESTALE)), *[file.read_bytes()] * 2]
        monkeypatch.setattr(Path, "read_bytes", Mock(side_effect=answers))
        lock.check()
    assert not file.exists()


def test_many_that_wait_take_turns(tmp_path):
    inside = []

    def work(_):
        with Lock(tmp_path, "export", print, wait=60) as lock:
            inside.append(1)
            time.sleep(0.002)
            lock.check()
            alone = len(inside) == 1
            inside.pop()
        return alone

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(work, range(200)))
    assert not list(tmp_path.iterdir())


def test_one_that_waited_for_a_holder_that_let_go_does_not_pass_a_newcomer(tmp_path):
    (first := tmp_path / "mtrate.lock.0").write_text(holder(host="node7"))
    with Lock(tmp_path, "export", lambda _: first.unlink()):
        assert list(tmp_path.iterdir()) == [first]  # the one name that a newcomer would try
