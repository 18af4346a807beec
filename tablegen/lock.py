"""One writer for each folder, on shared file systems that have no working locks.

A process claims a folder by creating `mtrate.lock.N` there, with N one higher than that of a dead holder.
Creation is exclusive, so of two that try at once only one succeeds. The holder touches its file every second:
that is how a process on another node tells that it lives, with no need for their clocks to agree.

filelock's lease will not do: it takes over from a dead holder only by RENAME_EXCHANGE, which NFS lacks.
"""

import json
import os
import platform
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Self, TypeVar

import psutil

from lookup.base import MtrateError

BEAT_SECONDS = 1.0
SILENCE_SECONDS = 20.0
RETRY_SECONDS = (0.1, 1.0, 4.0)

Content = TypeVar("Content")


class Busy(MtrateError):
    """A living process holds the lock."""


class Lock:
    """Messages call the holder by `role`. A living one is given `wait` seconds to finish."""

    def __init__(self, folder: Path, role: str, say: Callable[[str], None], wait: float = 0.0) -> None:
        self._folder, self._role, self._wait = folder, role, wait
        self._say = cache(say)  # each message once, however long the wait
        self._released = threading.Event()

    def __enter__(self) -> Self:
        deadline = time.monotonic() + self._wait
        while True:
            try:
                if self._claim():
                    break
            except Busy:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(BEAT_SECONDS / 4)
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
        """Stop a holder that was silent for so long that another took its place."""
        if not self.is_held():
            raise MtrateError(f"{self._folder} was removed, or another {self._role} has taken it over")

    def is_held(self) -> bool:
        return (
            _read(self._file(self._number)) == _this_process() and not self._file(self._number + 1).exists()
        )

    def _file(self, number: int) -> Path:
        return self._folder / f"mtrate.lock.{number}"

    def _claim(self) -> bool:
        self._folder.mkdir(exist_ok=True)
        numbers = [file.name.removeprefix("mtrate.lock.") for file in self._folder.glob("mtrate.lock.*")]
        self._number = max((int(number) + 1 for number in numbers if number.isdecimal()), default=0)
        mine = self._file(self._number)
        try:
            if self._number and not self._is_abandoned(self._file(self._number - 1)):
                return False
            mine.touch(exist_ok=False)
        except (FileExistsError, FileNotFoundError):  # another was quicker, or the holder has let go
            return False
        try:
            mine.write_text(json.dumps(_this_process()))
        except BaseException:
            mine.unlink()
            raise
        return True

    def _is_abandoned(self, file: Path) -> bool:
        """Raises if its holder lives. One that let go is not passed over: a newcomer may have its number."""
        holder = _read(file)
        where = f"process {holder['pid']} on {holder['host']}" if holder else "unknown"
        who = f"another {self._role} ({where})"
        alive = _runs_here(holder) if holder else None
        if alive is None:
            self._say(f"Waiting up to {SILENCE_SECONDS:g} s for a sign of life from {who}.")
            alive = _beats(file)
        if alive:
            raise Busy(f"{who} is writing to {self._folder}")
        return _read(file) == holder

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with suppress(OSError):
                os.utime(self._file(self._number))


def patiently(read: Callable[[], Content]) -> Content:
    """A stale NFS handle usually heals when the file is opened again."""
    for pause in RETRY_SECONDS:
        try:
            return read()
        except FileNotFoundError:
            raise
        except OSError:
            time.sleep(pause)
    return read()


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
    first = _last_beat(file)
    while time.monotonic() < deadline:
        time.sleep(BEAT_SECONDS / 4)
        if _last_beat(file) != first:
            return True
    return False


def _last_beat(file: Path) -> int:
    with file.open("rb") as opened:  # NFS drops its cached attributes when a file is opened
        return os.fstat(opened.fileno()).st_mtime_ns
