"""The few operations that all others are built on, as Python does them on one lane."""

import numpy as np

from lookup.base import Array
from lookup.kernels._jit import COMPILED

LANES = 8 if COMPILED else 1

Lanes = float
"""A number in each lane. It has + - * /, `abs` and comparisons, with other lanes and with plain numbers."""
Mask = bool
"""The result of a comparison. It has & | ~."""
Room = Array
"""An array of `Lanes`, which is indexed by integers alone."""


def lanes(value: float) -> Lanes:
    """The same value in every lane. A variable that will hold lanes must start as lanes."""
    return np.float64(value)


def where(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.float64(chosen if mask else otherwise)


def anywhere(mask: Mask) -> bool:
    return bool(mask)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """NaN if `a` is."""
    return where(a < b, b, a)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """NaN if `a` is."""
    return where(a > b, b, a)


def sqrt(x: Lanes) -> Lanes:
    return np.sqrt(x)


def floor(x: Lanes) -> Lanes:
    return np.floor(x)


def binary_exponent(x: Lanes) -> Lanes:
    """floor(log2 x) of a positive, normal number."""
    return np.frexp(x)[1] - np.float64(1)


def power_of_two(n: Lanes) -> Lanes:
    """2^n for a whole n from -1022 to 1023. One step further it is zero or infinity."""
    return np.exp2(n) * (n >= -1022)


def room(shape: int | tuple[int, ...]) -> Room:
    """Zeros of a constant shape. They last until the function that asks for them returns."""
    return np.zeros(shape)


def room_in(array: Array) -> Room:
    """A contiguous array [element, lane], for what is too large for `room` or must outlast the kernel."""
    return array[:, 0]


def get_lane(array: Room, index: int, lane: int) -> float:
    """One lane of an element of a one-dimensional array."""
    return array[index]


def set_lane(array: Room, index: int, lane: int, value: float) -> None:
    array[index] = value
