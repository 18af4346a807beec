"""Apply a function to broadcast arrays a batch at a time, so that its working memory does not grow."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
from numpy.typing import DTypeLike

from lookup.base import Array


def in_batches(
    function: Callable[..., np.ndarray],
    inputs: Sequence[Array],
    shape: tuple[int, ...],
    size: int,
    dtype: DTypeLike,
) -> np.ndarray:
    """`function` takes scalars and 1-D arrays of one length, and returns a 1-D array.

    Several batches run on as many threads as numba may use: every core, or ``NUMBA_NUM_THREADS``.
    """
    total = math.prod(shape)

    def batch(start: int) -> np.ndarray:
        return function(*[_flat_part(values, shape, start, start + size) for values in inputs])

    if 0 < total <= size:
        return batch(0).reshape(shape)
    result = np.empty(total, dtype)

    def store(start: int) -> None:
        result[start : start + size] = batch(start)

    with ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS) as pool:
        list(pool.map(store, range(0, total, size)))
    return result.reshape(shape)


def _flat_part(values: Array, shape: tuple[int, ...], start: int, stop: int) -> Array:
    if values.ndim == 0:
        return values
    if values.shape == shape and (values.ndim == 1 or values.flags.c_contiguous):
        return values.reshape(-1)[start:stop]
    return np.broadcast_to(values, shape).flat[start:stop]
