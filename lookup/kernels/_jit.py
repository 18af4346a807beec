"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

from lookup.kernels._cache import disk_cache

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use, free of the GIL, with IEEE results in place of exceptions.

    The machine code is kept on disk if there is a folder to write to.
    """
    return _compile(function)


def inlined(function: Function) -> Function:
    """Like `kernel`, for a small function of a hot loop that must melt into its caller.

    It counts no references to its arrays, which would cost more than its sums, and so it can make none.
    """
    return _compile(function, forceinline=True, _nrt=False)


def _compile(function: Function, **options: bool) -> Function:
    # No fastmath, not even fused multiply-add: where LLVM fuses differs between a fresh compilation and
    # the cached one, and the last digits of a table would then depend on which worker solved a shard.
    compiled = numba.njit(function, nogil=True, error_model="numpy", **options)
    if (cache := disk_cache(function)) is not None:
        compiled._cache = cache  # noqa: SLF001 - what enable_caching() does, which takes no folder
    return cast(Function, compiled)
