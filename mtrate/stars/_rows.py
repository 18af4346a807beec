"""The text of a stellar model as rows of numbers.

Rows of Fortran's fixed-width output are one matrix of characters, in which a column is a slice. Converting a
slice with a few array operations is what makes a MESA profile quick to read. All else is read word by word.
"""

import io
import re
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from itertools import dropwhile, islice
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array, MtrateError
from mtrate.stars._model import Index
from mtrate.text import (
    TITLE_LINES,
    Line,
    cells_of,
    decimal_mark,
    filled_lines,
    numbers,
    text_lines,
)

MOST_BYTES, MOST_LINES = 256 * 2**20, 500_000
"""After unpacking. A profile of 20 000 zones and 300 columns fits, as do 60 000 points of FGONG."""

MOST_VALUES = 10_000_000
"""Of a file that is not in fixed columns. Each takes 70 bytes while it is read."""

BLANK, NEWLINE, PLUS, MINUS, ZERO, NINE = b" \n+-09"

NOT_IN_ROWS = b"#!"
"""The marks of a comment."""

WORD = re.compile(rb"\S+")
SCIENTIFIC = re.compile(rb" *[ -]\d\.(\d{1,17})([EeDd])[+-](\d{2,3})")

PART = 6
"""The digits are summed this many at a time, which single precision holds exactly."""

SIGNS = np.zeros(256, np.int64)
SIGNS[[BLANK, PLUS, MINUS]] = 1, 1, -1

LARGEST_POWER = 290


class Text:
    """A file's content. Lines are decoded only when asked for, since most of a profile never is."""

    def __init__(self, data: bytes) -> None:
        self.data = data

    def lines(self, after: int = 0, *, comments: bool = False) -> Iterator[Line]:
        """Those that are not blank, past the line of this number."""
        lines = filled_lines(text_lines(io.BufferedReader(io.BytesIO(self.data))), comments=comments)
        return dropwhile(lambda line: line.number <= after, lines)

    @cached_property
    def head(self) -> list[Line]:
        return list(islice(self.lines(), TITLE_LINES))

    def aligned(self, after: int, width: int) -> "Aligned | None":
        """The lines past the one of this number, if they are in fixed columns."""
        data, start = self.data, 0
        for _ in range(after):
            start = data.find(b"\n", start) + 1 or len(data)
        if b"\0" in data[:4] or (data.find(b"\r", 0, start) >= 0 and re.search(rb"\r[^\n]", data[:start])):
            return None  # UTF-16, or lines that end in CR alone
        last = data[-1000:]
        stop = data.find(b"\n", len(data) - len(last) + len(last.rstrip())) + 1
        return Aligned.of(data, start, stop, width)


class Rows:
    """The lines past the one numbered `after`, of `width` cells each. Without a `delimiter`, as in MESA.

    A column is converted on demand, so junk in the others is harmless.
    """

    def __init__(self, text: Text, after: int, width: int, delimiter: str = "") -> None:
        self._text, self._after, self._width, self._delimiter = text, after, width, delimiter
        self._aligned = None if delimiter else text.aligned(after, width)

    def __len__(self) -> int:
        return len(self._aligned or self._words[1])

    def line_numbers(self) -> Index:
        return np.arange(len(self)) + (self._after + 1) if self._aligned else self._words[0]

    def column(self, index: int) -> Array:
        if self._aligned and (values := self._aligned.column(index)) is not None:
            return values
        lines, rows, mark = self._words
        return numbers_in([row[index] for row in rows], lines, mark)

    def _cells(self, line: Line) -> list[str]:
        if self._delimiter:
            return cells_of(line.text.strip(" \n"), self._delimiter)
        return line.fields(self._width)

    @cached_property
    def _words(self) -> tuple[Index, list[list[str]], str]:
        """The number of each row's line, its words, and their decimal mark."""
        lines, rows = list(self._text.lines(self._after)), []
        if len(lines) * self._width > MOST_VALUES:
            raise MtrateError(
                f"the model has over {MOST_VALUES:,} values, which is the limit: leave out columns"
            )
        for line in lines:
            rows.append(found := self._cells(line))
            if len(found) < self._width and line is lines[-1] and (len(rows) > 1 or "\n" not in line.text):
                raise MtrateError(f"the file is cut off in line {line.number}")
            if len(found) != self._width:
                raise MtrateError(
                    f"line {line.number} has {len(found)} values, but there are {self._width} columns"
                )
        mark = decimal_mark(word for row in rows[:3] for word in row[:100])
        return np.array([line.number for line in lines], np.intp), rows, mark


class Aligned:
    """Lines of one length, whose words end at the same places. None stands for what does not fit exactly."""

    def __init__(self, grid: NDArray[np.uint8], ends: list[int]) -> None:
        self._grid = grid
        self._bounds = [0, *ends]

    @classmethod
    def of(cls, data: bytes, start: int, stop: int, width: int) -> Self | None:
        """From `data[start:stop]`: lines of `width` words, each with its line end."""
        length = data.find(b"\n", start, stop) + 1 - start
        if length <= 0 or (stop - start) % length or any(data.find(c, start, stop) >= 0 for c in NOT_IN_ROWS):
            return None
        grid = np.frombuffer(data, np.uint8, stop - start, start).reshape(-1, length)
        ends = [word.end() - start for word in WORD.finditer(data, start, start + length)]
        edges = np.array(ends)
        if len(ends) != width or (grid[:, -1] != NEWLINE).any():
            return None
        if grid.take(edges, axis=1).max() > BLANK or grid.take(edges - 1, axis=1).min() <= BLANK:
            return None
        return cls(grid, ends)

    def __len__(self) -> int:
        return len(self._grid)

    def column(self, index: int) -> Array | None:
        fields = self._grid[:, self._bounds[index] : self._bounds[index + 1]]
        if (values := _scientific(fields)) is not None:
            return values
        try:
            return np.ascontiguousarray(fields).view(f"S{fields.shape[1]}").ravel().astype(np.float64)
        except ValueError:
            return None


def _scientific(fields: NDArray[np.uint8]) -> Array | None:
    """Numbers that are all spelled like the first, as in -1.2345E+006."""
    if not (first := SCIENTIFIC.fullmatch(fields[0].tobytes())):
        return None
    decimals = len(first[1])
    least, most, weights = _layout(decimals, first[2], len(first[3]))
    if fields.shape[1] < len(least):
        return None
    chars = np.ascontiguousarray(fields[:, -len(least) :].T)
    sign, exponent_sign = SIGNS.take(chars[1]), SIGNS.take(chars[decimals + 5])
    if ((chars.min(axis=1) < least) | (chars.max(axis=1) > most)).any() or not (sign * exponent_sign).all():
        return None
    high, middle, low, exponent = (weights @ (chars - np.uint8(ZERO)).astype(np.float32)).astype(np.int64)
    if exponent.max() + decimals > LARGEST_POWER:
        return None
    digits = sign * ((high * 10**PART + middle) * 10**PART + low)
    # The spare bits of a long double keep the product's rounding from showing, where the machine has them.
    powers = _powers_of_ten().take(exponent_sign * exponent + (LARGEST_POWER - decimals))
    return (digits * powers).astype(np.float64)


@cache
def _layout(decimals: int, letter: bytes, exponent_digits: int) -> tuple[NDArray, NDArray, NDArray]:
    """The least and greatest character at each place, and its weight in the four sums."""
    least, most = (
        np.frombuffer(b" " + sign + d + b"." + d * decimals + letter + plus + d * exponent_digits, np.uint8)
        for sign, d, plus in ((b" ", b"0", b"+"), (b"-", b"9", b"-"))
    )
    places = np.flatnonzero(most == NINE)[::-1]
    parts = np.split(places, exponent_digits + PART * np.arange(3))
    weights = np.zeros((4, len(most)), np.float32)
    for row, part in zip(weights, reversed(parts), strict=True):
        row[part] = 10 ** np.arange(len(part))
    return least, most, weights


@cache
def _powers_of_ten() -> NDArray[np.longdouble]:
    return np.array([np.longdouble(f"1e{n}") for n in range(-LARGEST_POWER, LARGEST_POWER + 1)])


def numbers_in(cells: Sequence[str], lines: Sequence[int] | Index, mark: str = "") -> Array:
    """`lines` says where each cell is, for the error."""
    values, faults = numbers(cells, mark)
    if faults:
        raise MtrateError(f"line {lines[min(faults)]}: {faults[min(faults)]}")
    return values


def is_count(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 10


def check_count(found: int, stated: int, what: str) -> None:
    """Refuse a file that holds less or more than its header says."""
    if found < stated:
        raise MtrateError(f"the file is cut off: it holds {found} of its {stated} {what}")
    if found > stated:
        raise MtrateError(f"the file holds {found} {what}, but its header says {stated}")
