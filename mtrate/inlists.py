"""Read the inlists of a work directory as MESA does: one namelist, through its chain of extra inlists."""

import io
import os
import re
from collections.abc import Iterator
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import f90nml

from lookup.base import decode
from mtrate.text import library_errors

LARGEST_INLIST = 2**20
"""In bytes."""

MOST_ASSIGNMENTS = 1500
"""In one namelist: more than all of MESA's &controls. f90nml's time grows as their square."""

_EXTRA_INLISTS, _DEEPEST_CHAIN = 5, 10  # MESA's own limits
_MESA_GROUP = re.compile(r"^[ \t]*[&$](binary_job|binary_controls|star_job|controls)\b", re.I | re.M)
_BODY = r"""(?:'[^']*'|"[^"]*"|!.*|(?![/&$'"])[\t\n\f -~])*+(?P<end>/|[&$]end\b)?"""
"""Of a namelist: strings, comments and plain characters, up to its end."""
_HUGE_ARRAY = re.compile(r"^[^!\n]*([(,:]\s*[+-]?\d{4,}\s*[,:)]\s*=|\b\d{4,}\s*\*)", re.M)
"""f90nml would fill the memory with it."""


class Controls(dict[str, Any]):
    """The values of one namelist, by names in lower case. An array's are `x_ctrl`, `x_ctrl(2)` and so on."""

    def __init__(self) -> None:
        super().__init__()
        self.files: dict[str, Path] = {}
        """The inlist that gave each value."""
        self.problems: list[str] = []
        """Why an inlist of the chain could not be read. Its values are then missing."""

    def number(self, name: str) -> float | None:
        """None if the control is not set, or not to a number."""
        value = self.get(name)
        return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else None

    def flag(self, name: str, *, default: bool = False) -> bool:
        """Fortran looks only at the first letter of a logical."""
        return str(self.get(name, default)).lstrip(".").lower().startswith("t")

    def text(self, name: str, default: str = "") -> str:
        """Without the blanks that Fortran pads it with."""
        return str(self.get(name, default)).rstrip()

    def sets(self, name: str, value: str | bool) -> bool:
        """Whether the control is spelled out, with this value."""
        return name in self and value == (self.flag(name) if isinstance(value, bool) else self.text(name))


def read_controls(folder: Path, inlist: str, group: str) -> Controls:
    """The namelist `group` of an inlist and of those that it reads in turn, which override it.

    `folder` is where MESA runs. A file that cannot be read raises nothing, but is named in `problems`.
    """
    controls = Controls()
    known: dict[str, dict[str, tuple[Any, Path]]] = {}

    def read(name: str, depth: int) -> dict[str, tuple[Any, Path]]:
        if name not in known and depth < _DEEPEST_CHAIN:
            own, path = Controls(), folder / name
            try:
                own.update(_values(_read(path), group))
            except (OSError, ValueError) as error:
                controls.problems.append(f"{path}: {getattr(error, 'strerror', None) or error}")
            known[name] = {control: (value, path) for control, value in own.items()}
            for extra in _extra_inlists(own, group):
                known[name] = known[name] | read(extra, depth + 1)
        return known.get(name, {})

    for control, (value, path) in read(inlist, 0).items():
        controls[control], controls.files[control] = value, path
    return controls


class Inlists:
    """The inlists of a work directory. They may have been edited since a run."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @cached_property
    def names(self) -> list[str]:
        """Of the files that are inlists by their names, or that hold one of MESA's namelists."""
        paths = [*self.folder.glob("*"), *self.folder.glob("*[Ii][Nn][Ll][Ii][Ss][Tt]*/*")]
        return sorted(str(path.relative_to(self.folder)) for path in paths if _is_inlist(path))

    @cached_property
    def top(self) -> str | None:
        """The one that a run starts from: `inlist`, or else the only one with the binary's controls."""
        if (self.folder / "inlist").exists():
            return "inlist"
        if not any(self.folder.glob("inlist*")):  # then this is no work directory, and may be a large one
            return None
        runs = {name: read_controls(self.folder, name, "binary_controls") for name in self.names}
        read_by_others = {
            path for name, run in runs.items() for path in run.files.values() if path != self.folder / name
        }
        tops = [name for name, run in runs.items() if run and self.folder / name not in read_by_others]
        return tops[0] if len(tops) == 1 else None

    def binary(self, group: str = "binary_controls") -> Controls:
        """Empty if there is no top inlist."""
        return read_controls(self.folder, self.top, group) if self.top else Controls()

    def star(self, number: int, group: str = "controls") -> Controls:
        """Of star 1 or 2, from the inlist that &binary_job names for it. Empty if it has none."""
        job = self.binary("binary_job")
        name = job.text("inlist_names" if number == 1 else "inlist_names(2)", f"inlist{number}")
        controls = read_controls(self.folder, name, group) if (self.folder / name).exists() else Controls()
        controls.problems += job.problems
        return controls


def _read(path: Path) -> str:
    if path.exists() and not path.is_file():
        raise ValueError("it is not a plain file")
    if path.stat().st_size > LARGEST_INLIST:
        raise ValueError(f"an inlist may have at most {LARGEST_INLIST // 2**20} MiB")
    return decode(path.read_bytes())


def is_small_file(path: Path) -> bool:
    """Whether it can be read, and could be an inlist or a script."""
    return path.is_file() and os.access(path, os.R_OK) and path.stat().st_size <= LARGEST_INLIST


def _is_inlist(path: Path) -> bool:
    if path.is_dir() or path.name.startswith("."):
        return False
    is_named = path.name.lower().startswith("inlist")
    return is_named or (is_small_file(path) and bool(_MESA_GROUP.search(_read(path))))


@lru_cache(maxsize=64)  # the runs of a grid share most of their inlists
def _values(text: str, group: str) -> dict[str, Any]:
    """Fortran reads nothing around the namelist. In f90nml, the apostrophes of a note there could hide it."""
    if not (found := re.search(rf"^[^!\n]*?([&$]{group}\b{_BODY})", text, re.I | re.M)):
        return {}
    if not found["end"]:
        line, stray = text.count("\n", 0, found.end()) + 1, text[found.end() :][:1]
        cause = f"has a stray {stray!r} on line {line}, or " if stray else ""
        raise ValueError(f"&{group} {cause}lacks its closing /")
    if re.sub("!.*", "", found[1]).count("=") > MOST_ASSIGNMENTS or _HUGE_ARRAY.search(found[1]):
        raise ValueError(f"&{group} may have at most {MOST_ASSIGNMENTS} settings, and an array 999 elements")
    parser = f90nml.Parser()
    parser.global_start_index = 1
    with library_errors(f"&{group} is malformed"):
        # Given a string, f90nml would end a comment at a form feed too.
        (namelist,) = parser.read(io.StringIO(found[1])).values()
    return {
        name if i == 1 else f"{name}({i})": item
        for name, value in namelist.items()
        for i, item in enumerate(value if isinstance(value, list) else [value], 1)
        if item is not None
    }


def _extra_inlists(controls: Controls, group: str) -> Iterator[str]:
    """Older MESAs number these controls, and newer ones index them."""
    stem = f"extra_{group}_inlist"
    for i in range(1, _EXTRA_INLISTS + 1):
        index = "" if i == 1 else f"({i})"
        if controls.flag(f"read_{stem}{i}") or controls.flag(f"read_{stem}{index}"):
            yield controls.text(f"{stem}{i}_name") or controls.text(f"{stem}_name{index}", "undefined")
