"""One driver for each output, on file systems that have no working locks.

A driver claims a folder by creating `mtrate.lock.N` there, with N one higher than that of a dead holder.
Creation is exclusive, so of two that try at once only one succeeds. The holder touches its file every second:
that is how a driver on another node tells that it lives, with no need for their clocks to agree.

filelock's lease will not do: it takes over from a dead holder only by RENAME_EXCHANGE, which NFS lacks.
"""

import json
import os
import platform
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psutil

from lookup.base import MtrateError
from tablegen.driver._shards import patiently

BEAT_SECONDS = 1.0
SILENCE_SECONDS = 20.0


class Busy(MtrateError):
    """A living driver holds the lock."""


class Lock:
    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        self._folder, self._say = folder, say
        self._released = threading.Event()

    def __enter__(self) -> Self:
        try:
            while not self._claim():
                pass
        except OSError as error:
            raise MtrateError(f"cannot write in {self._folder}: {error.strerror}") from None
        threading.Thread(target=self._beat, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._released.set()
        if self.is_held():
            for number in range(self._number + 1):
                self._file(number).unlink(missing_ok=True)

    def check(self) -> None:
        """Stop a driver that was silent for so long that another took its place."""
        if not self.is_held():
            raise MtrateError(f"{self._folder} was removed, or another driver has taken it over")

    def is_held(self) -> bool:
        return (
            _read(self._file(self._number)) == _this_process() and not self._file(self._number + 1).exists()
        )

    def _file(self, number: int) -> Path:
        return self._folder / f"mtrate.lock.{number}"

    def _claim(self) -> bool:
        self._folder.mkdir(exist_ok=True)
        numbers = [file.suffix[1:] for file in self._folder.glob("mtrate.lock.*")]
        self._number = max((int(number) + 1 for number in numbers if number.isdecimal()), default=0)
        if self._number:
            self._refuse_if_alive(self._file(self._number - 1))
        mine = self._file(self._number)
        try:
            mine.touch(exist_ok=False)
        except (FileExistsError, FileNotFoundError):
            return False
        try:
            mine.write_text(json.dumps(_this_process()))
        except BaseException:
            mine.unlink()
            raise
        return True

    def _refuse_if_alive(self, file: Path) -> None:
        holder = _read(file)
        who = f"process {holder['pid']} on {holder['host']}" if holder else "unknown"
        alive = _runs_here(holder) if holder else None
        if alive is None:
            self._say(f"Waiting up to {SILENCE_SECONDS:g} s for a sign of life from another driver ({who}).")
            alive = _beats(file)
        if alive:
            raise Busy(f"another driver ({who}) is making this table: it holds {file}")

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with suppress(OSError):
                os.utime(self._file(self._number))


_STARTED = psutil.Process().create_time()


def _this_process() -> dict[str, Any]:
    # Containers can share a host name and still number their processes apart.
    namespace = Path("/proc/self/ns/pid")
    return {
        "host": platform.node(),
        "namespace": namespace.stat().st_ino if namespace.exists() else 0,
        "pid": os.getpid(),
        "started": _STARTED,
    }


def _read(file: Path) -> dict[str, Any] | None:
    try:
        holder = json.loads(patiently(file.read_bytes))
    except (FileNotFoundError, ValueError):
        return None
    return holder if isinstance(holder, dict) and holder.keys() == _this_process().keys() else None


def _runs_here(holder: dict[str, Any]) -> bool | None:
    """Whether the holder is running, or None where this machine cannot tell."""
    here = _this_process()
    if (holder["host"], holder["namespace"]) != (here["host"], here["namespace"]):
        return None
    try:
        process = psutil.Process(holder["pid"])
        if process.status() == psutil.STATUS_ZOMBIE:
            return False
        # Another start time means that the number is in use again, or that the clock was set.
        return True if process.create_time() == holder["started"] else None
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return None


def _beats(file: Path) -> bool:
    deadline = time.monotonic() + SILENCE_SECONDS
    with suppress(FileNotFoundError):
        first = _last_beat(file)
        while time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 4)
            if _last_beat(file) != first:
                return True
    return False


def _last_beat(file: Path) -> int:
    with file.open("rb") as opened:  # NFS drops its cached attributes when a file is opened
        return os.fstat(opened.fileno()).st_mtime_ns
