"""Say so when kernels compile, since that takes seconds."""

import gc
import logging
import math
import time

from numba.core import event

from lookup.kernels._store import is_writable, kernel_folder

_ONE_WAIT = 10.0
"""Kernels that compile within this many seconds of each other share a notice."""


class _Listener(event.Listener):
    """numba compiles under one lock, so no two threads are ever here at once."""

    def __init__(self) -> None:
        self.kernels: set[object] = set()
        self._depth, self._ended, self._was_collecting = 0, -math.inf, False

    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"] not in self.kernels:
            return
        if self._depth == 0:
            if time.monotonic() - self._ended > _ONE_WAIT:
                logging.getLogger("mtrate").warning(_notice())
            self._was_collecting = gc.isenabled()
            gc.disable()  # it would take a tenth of the time, and find little
        self._depth += 1

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] not in self.kernels:
            return
        self._depth -= 1
        if self._depth == 0:
            self._ended = time.monotonic()
            if self._was_collecting:
                gc.enable()


def _notice() -> str:
    start = "Compiling mtrate's kernels, which takes a few seconds."
    if is_writable():
        return f"{start} They are kept in {kernel_folder()}."
    return f"{start} Every run will, since {kernel_folder()} cannot be written: set MTRATE_CACHE_DIR."


_LISTENER = _Listener()
event.register("numba:compile", _LISTENER)


def announce(kernel: object) -> None:
    """Give the notice if this kernel is ever compiled."""
    _LISTENER.kernels.add(kernel)
