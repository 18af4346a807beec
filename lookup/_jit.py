"""The one way in which kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use, free of the GIL, with IEEE results in place of exceptions.

    The machine code is kept on disk where numba finds a folder that it can write to.
    """
    return _compile(function)


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small function of a hot loop that must melt into its caller."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: bool) -> Function:
    # Fusing a * b + c is the only liberty taken: NaN and infinity keep their meaning.
    compiled = numba.njit(function, nogil=True, error_model="numpy", fastmath={"contract"}, **options)
    with suppress(RuntimeError):  # a read-only install and a read-only home: compile in each process
        compiled.enable_caching()
    return cast(Function, compiled)
