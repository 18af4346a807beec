"""Text files as Fortran writes them and people save them: lines, numbers, and the headings of tables.

Nothing is evaluated. A `MtrateError` from here does not name the file, which is left to the caller.
"""

import csv
import gzip
import io
import math
import re
import unicodedata
import warnings
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import islice, permutations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lookup.base import Array, MtrateError, encoding_of

LONGEST_LINE = 2**20
"""In characters: 25 000 of MESA's columns."""
_TOO_LONG = f"a line is longer than {LONGEST_LINE:,} characters, which is the limit"

TITLE_LINES = 25
"""A header must begin within this many lines of the top, not counting blank ones and comments."""

COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|!|```)")
"""A spreadsheet's #N/A or #DIV/0! is no comment: its row must not vanish."""

RULE = re.compile(r"[-=\s|:+,;\"\x1a]*|```\w*\s*")
"""A line without data: empty cells, or a rule under the names."""

BLANKS = frozenset(("", "-", "--", "---", "...", "nan", "na", "n/a", "#n/a", "<na>", "null", "none"))
"""What stands for a missing value, in lower case."""

_ARCHIVES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"BZh9": "packed by bzip2",
    b"\xfd7zXZ": "packed by xz",
    b"\x28\xb5\x2f\xfd": "packed by zstd",
}

_QUOTED_OR_WORD = re.compile(r'"[^"]*"|\'[^\']*\'|\S+')
_TOUCHING_SIGN = re.compile(r"[+-](?<=\d.)(?=\d*\.)")
_SIGNS = str.maketrans(
    "\N{MINUS SIGN}\N{EN DASH}\N{FULLWIDTH HYPHEN-MINUS}\N{FULLWIDTH FULL STOP}dD", "---.ee"
)
_BARE_EXPONENT = re.compile(r"([+-]?\d?\.\d{3,})([+-]\d{3})")
"""Fortran drops the E from an exponent of three digits. A range such as 1.5-2 must not pass for that."""
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([\s'\u2019,.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_DECIMAL = re.compile(r"[+\u2212-]?\d*([.,])\d+(?:[EeDd][+\u2212-]?\d+)?%?")
_EITHER = re.compile(r"[+\u2212-]?[1-9]\d{0,2}[.,]\d{3}")
"""Such as 5,772 or 1.234, whose mark may part the decimals or the thousands."""

_SYMBOLS = str.maketrans(
    {"\N{GREEK SMALL LETTER RHO}": "rho", "\N{GREEK SMALL LETTER GAMMA}": "gamma", "☉": "sun", "⊙": "sun"}
)
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]])?\s*", re.DOTALL)
_BRACKETS = r"[(\[][^)\]]{0,40}[)\]]+"
_NAME_OR_UNIT = re.compile(rf'"[^"]*"|[^\s(\[]+(?:\s*{_BRACKETS})*|{_BRACKETS}')
"""Among blanks, which may also stand before a unit's brackets and inside them."""
_NUMBER = re.compile(r"\s*(?!\d\s*$)[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?\s*")
"""A single digit may be a name or a unit."""
_UNITS = {
    "K": r"k|kelvin",
    "d": r"d|days?",
    "h": r"h|hours?|hrs?",
    "yr": r"yr|years?",
    "solMass": r"solmass|m_?(sun|sol)",
    "solRad": r"solrad|r_?(sun|sol)",
    "solLum": r"sollum|l_?(sun|sol)",
    "solMass / yr": r"(solmass|m_?(sun|sol))_?yr(_1)?",
    **{unit: unit.lower() for unit in ("kK", "min", "kg", "cm", "km", "au")},
}
"""The plain names of the common units, by astropy's name for each."""


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    """A file or a pipe, unpacked as it is read if it is gzipped. `peek` shows how it starts."""
    with path.open("rb") as raw:
        file: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(b"\x1f\x8b") else raw
        try:
            start = file.peek(8)
            for magic, kind in _ARCHIVES.items():
                if start.startswith(magic):
                    raise MtrateError(f"the file is {kind}: give it as text, plain or gzipped")
            yield file
        except EOFError:
            raise MtrateError("the gzip file is cut off") from None
        except (gzip.BadGzipFile, zlib.error) as error:
            raise MtrateError(f"the gzip file is damaged: {error}") from None
        except UnicodeDecodeError as error:
            where = error.object[max(error.start - 30, 0) : error.end + 10].decode(error.encoding, "replace")
            raise MtrateError(
                f"the file is not text in one encoding, at {where!r}: save it as UTF-8"
            ) from None


@contextmanager
def library_errors(task: str) -> Iterator[None]:
    """In astropy or h5py, a damaged file may end in any kind of error, and an odd one in warnings."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (MtrateError, MemoryError):
        raise
    except Exception as error:
        raise MtrateError(f"{task}: {' '.join(str(error).split())[:300] or 'it is damaged'}") from None


def read_bytes(path: Path, *, most_lines: int, most_bytes: int) -> bytes:
    """All of a file, unpacked."""
    _check_bytes(size := path.stat().st_size, most_bytes)
    with open_bytes(path) as file:
        data = file.read(size + 1)
        if len(data) > size:  # it is packed, or a pipe
            data += file.read(most_bytes + 1 - len(data))
    _check_bytes(len(data), most_bytes)
    if len(data) > most_lines:
        _check_lines(_line_ends(data), most_lines)
    return data


def count_lines(path: Path, *, most_lines: int, most_bytes: int) -> int:
    """Refuse too large a file before any work on it, at a second a gigabyte. This would use up a pipe.

    Damage ends the count, and is left for the reader to meet.
    """
    size, lines = path.stat().st_size, 0
    with open_bytes(path) as file, suppress(EOFError, gzip.BadGzipFile, zlib.error):
        while block := file.read(LONGEST_LINE):
            _check_bytes(max(size, file.tell()), most_bytes)
            _check_lines(lines := lines + (ends := _line_ends(block)), most_lines)
            if len(block) == LONGEST_LINE and not ends:
                raise MtrateError(_TOO_LONG)
    return lines


def _line_ends(data: bytes) -> int:
    codes = np.frombuffer(data, np.uint8)
    return max((int(np.count_nonzero(codes == end)) for end in b"\n\r" if end in data), default=0)


def _check_lines(count: int, most_lines: int) -> None:
    if count > most_lines:
        raise MtrateError(f"the file has over {most_lines:,} lines, which is the limit")


def _check_bytes(size: int, most_bytes: int) -> None:
    if size > most_bytes:
        raise MtrateError(f"the file is larger than {most_bytes >> 20:,} MiB unpacked, which is the limit")


def text_lines(file: io.BufferedReader, sample: int = 2**9, errors: str = "replace") -> Iterator[str]:
    """Every line as it is, but ending in LF. The encoding is that of the first `sample` bytes."""
    with io.TextIOWrapper(file, encoding_of(file.peek(sample)[:sample]), errors) as text:
        while line := text.readline(LONGEST_LINE):
            if len(line) == LONGEST_LINE:
                raise MtrateError(_TOO_LONG)
            yield line


def some_lines(lines: Iterable[str], most: int, characters: int) -> list[str]:
    """Up to the line that reaches either limit."""
    found = []
    for line in islice(lines, most):
        found.append(line)
        if (characters := characters - len(line)) < 0:
            break
    return found


class Line(NamedTuple):
    """A line of a file, counted from 1. Its text has its line end, if the file has one there."""

    number: int
    text: str

    def words(self) -> list[str]:
        """Split at blanks, or as a spreadsheet saves a table."""
        if ";" in self.text:
            return self.text.replace(",", ".").strip().rstrip(";").split(";")
        if "," in self.text:
            return self.text.strip().rstrip(",").split(",")
        return _QUOTED_OR_WORD.findall(self.text) if '"' in self.text else self.text.split()

    def fields(self, width: int) -> list[str]:
        """Like `words`. Too few may be so because the last cells are empty, or a minus touches a number."""
        if len(found := self.words()) >= width:
            return found
        if width - 1 in (self.text.count(","), self.text.count(";")):
            return found + [""] * (width - len(found))
        return words(self.text) if len(found) == len(self.text.split()) else found

    def names(self) -> list[str]:
        """The words in lower case, without quotes."""
        return [word.strip("\"' ").lower() for word in self.words()]


def filled_lines(lines: Iterable[str], *, comments: bool = False) -> Iterator[Line]:
    """Those that hold more than blanks, empty cells or a comment."""
    for count, line in enumerate(lines, 1):
        if (bare := line.lstrip(" \t\n\x1a,;\N{NO-BREAK SPACE}")) and (comments or not COMMENT.match(bare)):
            yield Line(count, line.replace("\N{MINUS SIGN}", "-").replace("\x1a", ""))


def read_lines(path: Path) -> Iterator[Line]:
    """The filled lines of a file, one at a time: a history can be larger than memory."""
    with open_bytes(path) as file:
        yield from filled_lines(text_lines(file))


def words(text: str) -> list[str]:
    """Split at blanks, and where a full-width negative number touches the one before it."""
    return _TOUCHING_SIGN.sub(r" \g<0>", text).split()


def number(word: str, mark: str = "") -> float:
    """NaN for a blank. `mark` is the file's decimal mark, if that is known.

    It also reads 1.5D+03, 1.500-103, 1 234,5 and 3%.
    """
    if mark != ",":
        try:
            return float(word)
        except ValueError:
            pass
    if (text := word.strip().strip("\"' ")).lower() in BLANKS:
        return math.nan
    text = text.translate(_SIGNS)
    if (either := _EITHER.fullmatch(text)) and "," in text and not mark:
        whole, decimal = text.replace(",", ""), text.replace(",", ".")
        raise MtrateError(f"{word!r} may be {whole} or {decimal}: write it as one of these")
    if (grouped := _GROUPED.fullmatch(text)) and not (either and grouped[1] == (mark or ".")):
        text = text.replace(grouped[1], "")
    if bare := _BARE_EXPONENT.fullmatch(text):
        text = f"{bare[1]}e{bare[2]}"
    try:
        return float(text.removesuffix("%").replace(",", ".")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise MtrateError(f"{word[:40]!r} is not a number") from None


def numbers(cells: Sequence[str], mark: str = "") -> tuple[Array, dict[int, str]]:
    """The values, and by its index what is wrong with each cell that is neither a number nor a blank."""
    if mark != ",":
        try:
            return np.array(cells, float), {}
        except ValueError:
            pass
    values, faults = np.full(len(cells), np.nan), {}
    for i, cell in enumerate(cells):
        try:
            values[i] = number(cell, mark)
        except MtrateError as error:
            faults[i] = str(error)
    return values, faults


def decimal_mark(cells: Iterable[str]) -> str:
    """The one that most of these cells have, if so do most of those that leave no doubt; or else none."""
    found = [match for cell in cells if (match := _DECIMAL.fullmatch(cell.strip()))]
    marks = Counter(match[1] for match in found)
    sure = Counter(match[1] for match in found if not _EITHER.fullmatch(match[0]))
    for mark, other in permutations(".,"):
        if sure[mark] > sure[other] and marks[mark] >= marks[other]:
            return mark
    return ""


class MesaHeader(NamedTuple):
    """What stands above the rows of a profile or a history."""

    values: dict[str, str]
    """As they are spelled, without quotes, by their names in lower case. A file may have none."""
    values_line: int
    names: list[str]
    """Of the columns, in lower case; none if the file ends before them."""
    names_line: int


def mesa_header(lines: Iterator[Line]) -> MesaHeader | None:
    """None if the lines do not begin like MESA's. They are used up to the names, or two rows further.

    MESA writes two tables, each under a line 1 2 3 ... and a line of names. The first has one row.
    """
    if not any(counts_columns(line.text) for line in islice(lines, TITLE_LINES)):
        return None
    head = list(islice(lines, 3))
    if len(head) < 3 or not counts_columns(head[2].text):
        return MesaHeader({}, 0, head[0].names(), head[0].number) if head else MesaHeader({}, 0, [], 0)
    keys, values = head[0].names(), head[1].words()
    if len(keys) != len(values):  # a quoted value may hold a comma
        values = _QUOTED_OR_WORD.findall(head[1].text)
    if len(keys) != len(values):
        raise MtrateError(f"line {head[1].number} has {len(values)} values for {len(keys)} names")
    names = next(lines, Line(0, ""))
    header = {key: value.strip("\"' ") for key, value in zip(keys, values, strict=True)}
    return MesaHeader(header, head[1].number, names.names(), names.number)


def counts_columns(text: str) -> bool:
    """Whether this is the line 1 2 3 ... with which MESA begins a table."""
    return text.lstrip()[:2] in ("1 ", "1,", "1;", "1\t") and _counts_up(text)


@lru_cache(maxsize=8)
def _counts_up(text: str) -> bool:
    """The answer is kept, as all profiles of a run have the same such lines."""
    found = text.replace(",", " ").replace(";", " ").split()
    return len(found) > 1 and all(word == str(i) for i, word in enumerate(found, 1))


def cells_of(line: str, delimiter: str) -> list[str]:
    """Blanks part the cells of a table that is lined up. A quote that does not close is text."""
    return closed_cells(line, delimiter) or line.split(None if delimiter == " " else delimiter)


def closed_cells(text: str, delimiter: str) -> list[str]:
    """Empty if a quote stays open."""
    if '"' not in text:
        return text.split(None if delimiter == " " else delimiter)
    text = text.strip().replace("\t", " ") if delimiter == " " else text
    padded = delimiter == " " or bool(re.search(f'(^|[{delimiter}]) +"', text))
    try:
        *rows, closed = csv.reader([text + "\n", "closed"], delimiter=delimiter, skipinitialspace=padded)
    except csv.Error:
        return []
    return rows[0] if rows and closed == ["closed"] else []


def has_number(cells: Iterable[str]) -> bool:
    return any(map(_NUMBER.fullmatch, cells))


class Heading(NamedTuple):
    """What stands above the rows of a table as people make it."""

    names: list[str]
    units: list[str]
    """One for each name, or none."""
    delimiter: str
    end: int
    """The index of the line after it."""


def find_heading(lines: Sequence[str], is_known: Callable[[str], object]) -> Heading | None:
    """Among the first lines of a table. The names may follow a title, or be a comment.

    Of all lines and ways to split them, those count first that have as many cells as the rows below, then
    those with the most known names, then what is no comment, then the nearest but for a row of units.
    None if all are numbers.
    """
    filled = [i for i, line in enumerate(lines) if not RULE.fullmatch(line)]
    plain = [i for i in filled if not COMMENT.match(lines[i].lstrip(' "'))][:TITLE_LINES]
    comments = [i for i in filled if i not in plain and i < max(plain, default=len(lines))]
    best, heading = (False, 0, False, -math.inf), Heading([], [], " ", 0)
    for i in sorted(_within_reach(lines, plain) + _within_reach(lines, comments[::-1])):
        cells = cells_of(lines[i], heading.delimiter)
        if best[1] > 1 and i in plain and _fits(heading.names, cells) and has_number(cells):
            break  # the rows have begun
        rows = [j for j in plain if j > i][:3]
        for delimiter, names in _ways_to_split(lines[i], is_comment=i not in plain):
            known = sum(map(bool, map(is_known, set(names[:10_000]))))
            fits = any(_fits(names, cells_of(lines[j], delimiter)) for j in rows)
            gap = 0 if i in plain else min(rows, default=0) - i + 2 * any(map(common_unit, names[:100]))
            if (merit := (fits and (known > 1 or not has_number(names)), known, i in plain, -gap)) > best:
                best, heading = merit, Heading(names, [], delimiter, i + 1)
    if not heading.names or (not best[1] and has_number(heading.names)):
        return None
    return _with_units(heading, lines, min((j for j in plain if j >= heading.end), default=0))


def _within_reach(lines: Sequence[str], places: list[int]) -> list[int]:
    return places[: len(some_lines((lines[i] for i in places), TITLE_LINES, 2**16))]


def _ways_to_split(line: str, *, is_comment: bool) -> Iterator[tuple[str, list[str]]]:
    line = line.lstrip("#!\\ ") if is_comment else line
    for delimiter in [*filter(line.__contains__, ",;\t|"), " "]:
        yield delimiter, [cell.strip() for cell in cells_of(line, delimiter)]
    yield " ", [name.strip('"') for name in _NAME_OR_UNIT.findall(line[: 2**16])]


def _fits(names: list[str], row: list[str]) -> bool:
    """Either may end in empty cells."""
    width = max((i for i, name in enumerate(names, 1) if name), default=0)
    return 1 < width <= len(row) and not "".join(row[width:]).strip()


def _with_units(heading: Heading, lines: Sequence[str], first_plain: int) -> Heading:
    """They stand below the names or, as COMPAS has them, above. VizieR's "[K]" is that of a logarithm."""
    by_vizier = any("VizieR" in line for line in lines[: heading.end])
    for i in [*range(heading.end, first_plain + 1)[-TITLE_LINES:], *range(heading.end - 1)[-1:]]:
        for delimiter, cells in _ways_to_split(lines[i], is_comment=True):
            if (delimiter, len(cells)) != (heading.delimiter, len(heading.names)) or has_number(cells):
                continue
            is_viziers = by_vizier and i == first_plain
            if is_viziers or any(map(common_unit, cells)):
                units = cells if is_viziers else [cell.strip("[]()") for cell in cells]
                return heading._replace(units=units, end=max(heading.end, i + 1))
    return heading


def common_unit(text: str) -> str | None:
    """astropy's name for a unit that people spell in many ways, such as "M☉" or "days"."""
    plain = plain_name(text)
    return next((unit for unit, spellings in _UNITS.items() if re.fullmatch(spellings, plain)), None)


def name_and_unit(name: str) -> tuple[str, str]:
    """A column's name such as "Teff (K)" or "r [km]", and its unit. "log(M)" and "Mass(1)" have none."""
    match = _NAME_AND_UNIT.fullmatch(name[:200])
    if not match or not match[2] or match[2].isdigit():
        return name, ""
    return (name, "") if plain_name(match[1]) in ("", "log", "log10", "lg", "ln") else (match[1], match[2])


def plain_name(name: str) -> str:
    """A name or a unit in lower case, with one underscore between words, and Greek and ☉ spelled out."""
    spelled = unicodedata.normalize("NFKC", name).lower().translate(_SYMBOLS).replace("odot", "sun")
    return "_".join(re.findall(r"[^\W_]+", spelled))
