"""The ways to write an axis: a value, a range, or a list of values and ranges."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from lookup.base import Array
from tablegen.config._section import Integer, Number, Section

MAX_AXIS_NODES = 5000
MIN_SPACING = 1e-9


class Range(Section):
    """Evenly spaced nodes, both ends included."""

    first: Number = Field(alias="from")
    last: Number = Field(alias="to")
    step: Annotated[Number, Field(gt=0)] | None = None
    count: Annotated[Integer, Field(ge=2)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.last <= self.first:
            raise ValueError(f"'to' ({self.last:g}) must be greater than 'from' ({self.first:g})")
        if (self.step is None) == (self.count is None):
            raise ValueError("a range needs either 'step' or 'count'")
        return self

    def nodes(self, in_log: bool) -> Array:
        if not in_log:
            # Rounding makes 0.1 + 0.2 the node 0.3 that the user means.
            inner = np.linspace(self.first, self.last, self._size(self.last - self.first))[1:-1].round(12)
        elif self.first > 0:
            low, high = np.log10([self.first, self.last])
            inner = 10 ** np.linspace(low, high, self._size(high - low))[1:-1].round(12)
        else:
            raise ValueError(f"must be positive, not {self.first:g}")
        return np.concatenate([[self.first], inner, [self.last]])

    def _size(self, span: float) -> int:
        size = span / self.step + 1 if self.step else self.count or 0
        if size > MAX_AXIS_NODES + 0.5:
            raise ValueError(f"has too many nodes: the limit of an axis is {MAX_AXIS_NODES}")
        if abs(size - round(size)) > 1e-6 or round(size) < 2:
            raise ValueError(f"step {self.step:g} does not divide the range: change it, or give a 'count'")
        return round(size)


Piece = Annotated[
    Annotated[Number, Tag("")] | Annotated[Range, Tag(" ")],
    Discriminator(lambda piece: " " if isinstance(piece, dict | Range) else ""),
]
Axis = Annotated[list[Piece], BeforeValidator(lambda given: given if isinstance(given, list) else [given])]


def nodes(axis: list[float | Range], in_log: bool = False) -> Array:
    """The nodes of an axis. Where a range starts at the node before it, that node stands once."""
    values: list[float] = []
    for piece in axis:
        if isinstance(piece, Range):
            joins = values[-1:] == [piece.first]
            values.extend(piece.nodes(in_log)[joins:])
        else:
            values.append(piece)
        if len(values) > MAX_AXIS_NODES:
            raise ValueError(f"has too many nodes: the limit of an axis is {MAX_AXIS_NODES}")
    return np.array(values, dtype=np.float64) + 0.0  # -0.0 and 0.0 are one node


def checked(*, at_least: int, low: float, high: float, in_log: bool = False) -> AfterValidator:
    """The rule that an axis has enough nodes, increasing, from `low` to `high`."""

    def check(axis: list[float | Range]) -> list[float | Range]:
        values = nodes(axis, in_log)
        if len(values) < at_least:
            raise ValueError(f"needs {at_least} or more nodes, and has {len(values)}")
        for value in values[(values < low) | (values > high)]:
            raise ValueError(f"must lie between {low:g} and {high:g}, not at {value:g}")
        for i in np.flatnonzero(np.diff(values) < MIN_SPACING):
            raise ValueError(f"must increase, but {values[i + 1]:g} follows {values[i]:g}")
        return axis

    return AfterValidator(check)
