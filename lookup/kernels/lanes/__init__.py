"""Arithmetic on several independent points at once, each in one *lane* of the processor's vector registers.

Code for lanes reads as code for one number, except that it cannot branch on one: it chooses with `where`, and
skips work that is not needed `anywhere`. No lane ever sees another. Without the compiler there is one lane,
and it is a plain number.
"""

from lookup.kernels.lanes import _compiled  # noqa: F401
from lookup.kernels.lanes._basics import (
    LANES,
    Lanes,
    Mask,
    Room,
    anywhere,
    floor,
    get_lane,
    lanes,
    maximum,
    minimum,
    room,
    room_in,
    set_lane,
    sqrt,
    where,
)
from lookup.kernels.lanes._math import exp, expm1, log, log1p, series

__all__ = [
    "LANES",
    "Lanes",
    "Mask",
    "Room",
    "anywhere",
    "exp",
    "expm1",
    "floor",
    "get_lane",
    "lanes",
    "log",
    "log1p",
    "maximum",
    "minimum",
    "room",
    "room_in",
    "series",
    "set_lane",
    "sqrt",
    "where",
]
