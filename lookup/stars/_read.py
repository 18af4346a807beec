"""Read a stellar model, and tell its format from its content."""

from pathlib import Path

from lookup.base import MtrateError
from lookup.stars import _mesa, _pulsation
from lookup.stars._model import Model, checked
from lookup.stars._text import Line, read_lines


def read_model(path: Path) -> Model:
    """A checked model from a MESA profile, a GYRE file or an FGONG file. Errors name the file."""
    try:
        return checked(_parse(read_lines(path)))
    except MtrateError as error:
        raise MtrateError(f"{path}: {error}") from None


def _parse(lines: list[Line]) -> Model:
    if not lines:
        raise MtrateError("the file is empty")
    for find, parse in (
        (_mesa.find_profile, _mesa.parse_profile),
        (_pulsation.find_gyre, _pulsation.parse_gyre),
        (_pulsation.find_fgong, _pulsation.parse_fgong),
    ):
        if (first := find(lines)) is not None:
            return parse(lines[first:])
    raise MtrateError("this is not a MESA profile, a GYRE stellar model or an FGONG file")
