"""Lines and numbers of a text file, as Fortran writes them and editors save them. Nothing is evaluated."""

import gzip
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lookup.base import Array, MtrateError, decode

MAX_BYTES = 256 * 2**20
"""After unpacking. A profile of 20 000 zones and 300 columns just fits."""

TITLE_LINES = 20
"""A header must begin within this many lines of the top."""

GZIP_MAGIC = b"\x1f\x8b"

TOUCHING_SIGN = re.compile(r"(?<=\d)(?=[+-]\d*\.)")
BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-]\d)")
FIXED_EXPONENT = re.compile(r"\.\d{6,}[EeDd]?[+-]\d\d+$")


class Line(NamedTuple):
    number: int
    text: str


def read_lines(path: Path) -> list[Line]:
    """The lines that hold more than blanks or a comment."""
    text = _decode(_read_bytes(path)).replace("\N{MINUS SIGN}", "-").rstrip("\x1a")
    lines = text.splitlines()
    if text[-1:] not in "\r\n" and _ends_early(lines):
        raise MtrateError(f"the file is cut off in line {len(lines)}")
    stripped = (Line(number, line.strip()) for number, line in enumerate(lines, 1))
    return [line for line in stripped if line.text and line.text[0] not in "#!"]


def _read_bytes(path: Path) -> bytes:
    too_large = MtrateError(f"the file is larger than {MAX_BYTES >> 20} MiB, the limit for a stellar model")
    if path.is_dir():
        raise MtrateError("this is a folder: name one profile in it")
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as file:
        try:
            packed = file.peek(2).startswith(GZIP_MAGIC)
            data = gzip.GzipFile(fileobj=file).read(MAX_BYTES + 1) if packed else file.read(MAX_BYTES + 1)
        except EOFError:
            raise MtrateError("the gzip file is cut off") from None
        except (gzip.BadGzipFile, zlib.error) as error:
            raise MtrateError(f"the gzip file is damaged: {error}") from None
    if len(data) > MAX_BYTES:
        raise too_large
    return data


def _decode(data: bytes) -> str:
    text = decode(data)
    if "\0" in text:
        raise MtrateError("this is neither text nor gzipped text (UTF-16 needs a byte-order mark)")
    return text


def _ends_early(lines: list[str]) -> bool:
    """Whether the last number falls short of a fixed format, as when a cut leaves 1.5E+0 of 1.5E+003."""
    ends = [TOUCHING_SIGN.sub(" ", line).split()[-1].lstrip("+-") for line in lines[-12:] if line.strip()]
    if len(ends) < 3 or not all(map(FIXED_EXPONENT.search, ends[:-1])):
        return False
    return len(set(map(len, ends[:-1]))) == 1 and len(ends[-1]) < len(ends[0])


def find_line(lines: list[Line], matches: Callable[[list[str]], bool]) -> int | None:
    """The index of the first line near the top whose words match."""
    return next((i for i, line in enumerate(lines[:TITLE_LINES]) if matches(words(line))), None)


def words(line: Line) -> list[str]:
    """Split at blanks, and where a full-width negative number touches the one before it."""
    return TOUCHING_SIGN.sub(" ", line.text).split()


def is_count(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) < 10


def number(word: str, line: int) -> float:
    """Also reads 1.5D+03, and 1.5-103 as Fortran writes an exponent of three digits."""
    try:
        return float(word)
    except ValueError:
        try:
            return float(BARE_EXPONENT.sub("e", word.lower().replace("d", "e")))
        except ValueError:
            raise MtrateError(f"line {line}: {word[:40]!r} is not a number") from None


class Rows:
    """Lines of equally many words. A column is converted on demand, so junk in the others is harmless."""

    def __init__(self, lines: list[Line], width: int) -> None:
        self._lines = lines
        self._words = [found if len(found := line.text.split()) == width else words(line) for line in lines]
        for line, found in zip(lines, self._words, strict=True):
            if line is lines[-1] and len(found) < width:
                raise MtrateError(f"the file is cut off in line {line.number}")
            if len(found) != width:
                raise MtrateError(
                    f"line {line.number} has {len(found)} values, but there are {width} columns"
                )

    def column(self, index: int) -> Array:
        pairs = zip(self._words, self._lines, strict=True)
        return np.array([number(found[index], line.number) for found, line in pairs])


def check_count(found: int, stated: int, what: str) -> None:
    """Refuse a file that holds less or more than its header says."""
    if found < stated:
        raise MtrateError(f"the file is cut off: it holds {found} of its {stated} {what}")
    if found > stated:
        raise MtrateError(f"the file holds {found} {what}, but its header says {stated}")
