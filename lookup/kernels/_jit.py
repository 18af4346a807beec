"""The one way in which kernels are compiled.

Under ``NUMBA_DISABLE_JIT=1`` they run as Python. Those that may meet a NaN take their functions from `ieee`.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from lookup.kernels._notice import announce

try:
    from lookup.kernels._cache import keep_on_disk
except ImportError:  # this numba is laid out anew, so every process compiles
    keep_on_disk = None  # type: ignore[assignment]

NEWEST_TRIED = (0, 68)
"""A later numba compiles subroutines in its own way, which takes longer."""

COMPILED = not numba.config.DISABLE_JIT

# Compiled, math gives NaN and infinity where Python's raises. numpy always does, but takes longer to compile.
if TYPE_CHECKING or COMPILED:
    import math as ieee
else:
    ieee = np

# No fastmath, not even fused multiply-add: where LLVM fuses differs between a fresh compilation and the
# cached one, and the last digits of a table would then depend on which worker solved a shard.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use, free of the GIL, with IEEE results in place of exceptions.

    The machine code is kept on disk if there is a folder to write to.
    """
    if not COMPILED:
        return np.errstate(all="ignore")(function)
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    if keep_on_disk is not None:
        keep_on_disk(compiled)
    announce(compiled)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """A function for kernels to call, with positional arguments. It becomes machine code as a part of them.

    It counts no references to its arrays, which would cost more than its sums, and so it can make none.
    """
    return _subroutine(function, forceinline=False)


def inlined(function: Function) -> Function:
    """A small `subroutine` of a hot loop, which must melt into its caller."""
    return _subroutine(function, forceinline=True)


def _subroutine(function: Function, *, forceinline: bool) -> Function:
    if numba.version_info.short > NEWEST_TRIED:
        register_jitable(_nrt=False, forceinline=forceinline, **_OPTIONS)(function)
    else:
        from lookup.kernels._linking import link_into_kernels

        link_into_kernels(function, forceinline=forceinline)
    return function
