"""The columns of a history file, as a run leaves it: restarted, cut short, or joined from several."""

from array import array
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array, MtrateError
from lookup.history._text import HEAD_LINES, Line, numbers_columns, read_lines, rounding, value


@dataclass(frozen=True)
class Log:
    """A row for each model number, in rising order. Where a restart repeats a number, the last row holds."""

    path: Path
    columns: dict[str, Array]
    abandoned: NDArray[np.bool_]
    """Rows past which a restart went back, and which it did not write again."""
    rounding: float
    """Bounds the relative error of the printed numbers."""
    faults: list[str]
    """What could not be read."""

    def __len__(self) -> int:
        return len(self.abandoned)

    def __getitem__(self, name: str) -> Array:
        """NaN where the file has no such value."""
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def at(self, name: str, row: int) -> float:
        return float(self.columns[name][row]) if name in self.columns else np.nan


def column_names(path: Path, known: Collection[str]) -> set[str]:
    """Those of `known` that a file has; none if it is not a table."""
    try:
        return {n for line in islice(read_lines(path), HEAD_LINES) for n in line.names() if n in known}
    except (MtrateError, OSError):
        return set()


def read_log(path: Path, wanted: Collection[str]) -> Log:
    """Keep only the `wanted` columns. Of two of one name the first counts, which is the star's."""
    values: dict[str, array[float]] = {}
    faults: list[str] = []
    count, first, junk = 0, None, None
    try:
        for line, row in _rows(path, wanted, faults):
            for name in row.keys() - values.keys():
                values[name] = array("d", [np.nan]) * count
            for name, column in values.items():
                if (cell := value(row.get(name, "nan"))) is None:
                    junk = junk or f"line {line}: {name} is {row[name][:40]!r}, and only numbers are used"
                column.append(np.nan if cell is None else cell)
            count, first = count + 1, first or row
    except MtrateError as error:
        faults.append(str(error))
    faults += [junk] if junk else []
    columns = {name: np.array(column) for name, column in values.items()}
    rows, abandoned = _latest(columns.get("model_number", np.arange(count, dtype=float)))
    if first is None or not len(rows):
        raise MtrateError(f"{path}: {faults[0] if faults else 'there is no row of a history in this file'}")
    printed = [word for one in (first, row) for name, word in one.items() if not name.endswith("age")]
    columns = {name: column[rows] for name, column in columns.items()}
    return Log(path, columns, abandoned, rounding(printed), faults)


def _rows(path: Path, wanted: Collection[str], faults: list[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Each whole row's line and wanted words. A line of names may come anywhere, and holds from there."""
    places: dict[str, int] = {}
    width, damaged, before = 0, [], ""
    for line in read_lines(path):
        words = line.fields(width)
        if numbers_columns(words):
            places, width = {}, 0
        elif not line.text.lstrip()[:1].isdigit() and (named := _places(line, wanted)):
            places, width = named, len(line.names())
        elif not places:
            if line.number > 10 * HEAD_LINES and not before:
                return
        elif len(words) != width or (width - 1 in places.values() and _ends_early(line, words[-1], before)):
            damaged.append(line.number)
        else:
            before = words[-1]
            yield line.number, {name: words[place] for name, place in places.items()}
    if damaged and damaged[0] == line.number:
        faults.append(f"the last row, line {line.number}, is cut short")
    elif damaged:
        which = f"line {damaged[0]}" + (f" and {len(damaged) - 1} more" if damaged[1:] else "")
        faults.append(f"{which} cannot be read: the number of values is not that of the columns")


def _places(line: Line, wanted: Collection[str]) -> dict[str, int]:
    names = line.names()
    return {name: names.index(name) for name in names if name in wanted}


def _ends_early(line: Line, last: str, above: str) -> bool:
    """Whether the file stops inside a number, as in 1.5E+0 of 1.5E+003."""
    return not line.text.endswith("\n") and len(last.lstrip("+-")) < len(above.lstrip("+-"))


def _latest(models: Array) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The last row of each model number, and whether a later row has a lower number."""
    backward = np.flatnonzero(np.isfinite(models))[::-1]
    _, last = np.unique(models[backward], return_index=True)
    lowest_since = np.minimum.accumulate(models[backward])
    return backward[last], models[backward[last]] > lowest_since[last]
