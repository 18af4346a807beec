"""Prepare a MESA binary work directory, and leave alone whatever the user has edited."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from lookup.base import MtrateError, replace_file
from lookup.formats import read_index
from tablegen._resources import resource
from tablegen.mesa._installation import mesa_dir
from tablegen.mesa._sources import INCLUDE_BANNER, include_text

INCLUDE = "src/mtrate.inc"
EXTRAS = "src/run_binary_extras.f90"
SETTINGS = "inlist_mtrate"
SCRIPTS = ("mk", "rn", "re", "clean")
BUILD_FILES = ("make/makefile", "src/binary_run.f90", "src/run_star_extras.f90")
EXAMPLE_INLISTS = ("inlist", "inlist1", "inlist2")

SWITCH = "use_other_rlo_mdot = .true."
EXTRAS_LINES = (
    ("above the `module` line", 'include "mtrate.inc"'),
    ("below the `module` line", "use mtrate_hook"),
    ("in extras_binary_controls", "b% other_rlo_mdot => mtrate_rlo_mdot"),
    ("in extras_binary_startup", "call mtrate_startup(binary_id, ierr)"),
    (
        "in extras_binary_finish_step, as its last line",
        "if (mtrate_finish_step(binary_id) == terminate) extras_binary_finish_step = terminate",
    ),
    (
        "in how_many_extra_binary_history_columns (add the number of your own, which go after these)",
        "how_many_extra_binary_history_columns = mtrate_num_history_columns",
    ),
    ("in data_for_extra_binary_history_columns", "call mtrate_history_columns(binary_id, names, vals, ierr)"),
)

_SWITCH_IS_ON = re.compile(r"^[^!\n]*\buse_other_rlo_mdot\s*=\s*\.?t", re.IGNORECASE | re.MULTILINE)
_TABLE_LINE = re.compile(r"^   table_dir = '.*'$", re.MULTILINE)


@dataclass
class WorkDirectory:
    """A work directory in the making, with a record of what was done and what is left to the user."""

    folder: Path
    written: list[str] = field(default_factory=list)
    to_do: list[str] = field(default_factory=list)

    def has(self, name: str) -> bool:
        return os.path.lexists(self.folder / name)

    def read(self, name: str) -> str:
        return _read(self.folder / name)

    def write(self, name: str, text: str) -> None:
        path = self.folder / name
        if path.is_file() and self.read(name) == text:
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, text.encode(errors="surrogateescape"), executable=name in SCRIPTS)
        self.written.append(name)

    def is_stock(self, name: str) -> bool:
        """Whether the file is an unedited copy from the work directory that MESA ships."""
        mesa = mesa_dir()
        if mesa is None or (self.folder / name).is_symlink():
            return False
        stock = mesa / "binary" / "work" / name
        return stock.is_file() and self.has(name) and self.read(name) == _read(stock)


def prepare(folder: Path, tables: Path) -> WorkDirectory:
    """Make `folder` ready for ./mk and ./rn, with the export in `tables`."""
    read_index(tables)
    table_line = f"   table_dir = {_fortran_string(str(tables.resolve()))}"
    work = WorkDirectory(folder)
    _check_target(work)

    for name in SCRIPTS + BUILD_FILES:
        if not work.has(name):
            work.write(name, _example(name))
    work.write(INCLUDE, include_text())
    _place_extras(work)
    _place_settings(work, table_line)
    _place_inlists(work)
    if INCLUDE in work.written:
        # MESA's makefile does not follow includes.
        (folder / "make" / "run_binary_extras.o").unlink(missing_ok=True)
    return work


def _check_target(work: WorkDirectory) -> None:
    mesa = mesa_dir()
    if work.folder.exists() and not work.folder.is_dir():
        raise MtrateError(f"{work.folder} is not a folder")
    if mesa and work.folder.resolve() == (mesa / "binary" / "work").resolve():
        raise MtrateError(f"{work.folder} is MESA's own template: give a copy of it, or a new folder")
    if work.has("src/run.f90") and not work.has("src/binary_run.f90"):
        raise MtrateError(f"{work.folder} is a work directory for a single star, not for a binary")
    if work.has(INCLUDE) and not work.read(INCLUDE).startswith(INCLUDE_BANNER):
        raise MtrateError(f"{work.folder / INCLUDE} was not written by mtrate: move it away first")


def _place_extras(work: WorkDirectory) -> None:
    if not work.has(EXTRAS) or work.is_stock(EXTRAS):
        work.write(EXTRAS, _example(EXTRAS))
        return
    code = re.sub(r"!.*", "", work.read(EXTRAS)).lower()
    for place, line in EXTRAS_LINES:
        (name,) = re.findall(r"\bmtrate[._]\w+", line)
        if name not in code:
            work.to_do.append(f"{EXTRAS}, {place}:\n   {line}")


def _place_settings(work: WorkDirectory, table_line: str) -> None:
    before, after = _TABLE_LINE.split(_example(SETTINGS))
    if not work.has(SETTINGS) or _TABLE_LINE.split(work.read(SETTINGS)) == [before, after]:
        work.write(SETTINGS, before + table_line + after)
    elif table_line.strip() not in map(str.strip, work.read(SETTINGS).splitlines()):
        work.to_do.append(f"{SETTINGS}, in place of its table_dir:\n{table_line}")


def _place_inlists(work: WorkDirectory) -> None:
    if not work.has("inlist"):
        for name in EXAMPLE_INLISTS:
            if not work.has(name):
                work.write(name, _example(name))
    elif work.is_stock("inlist") and work.is_stock("inlist_project"):
        group = "&binary_controls\n"
        work.write("inlist_project", work.read("inlist_project").replace(group, f"{group}\n   {SWITCH}\n"))
    inlists = (path for path in work.folder.glob("inlist*") if path.is_file())
    if not any(_SWITCH_IS_ON.search(_read(path)) for path in inlists):
        work.to_do.append(f"your inlist, in &binary_controls:\n   {SWITCH}")


def _fortran_string(text: str) -> str:
    if re.search(r"[\x00-\x1f]| $", text):
        raise MtrateError(f"an inlist cannot hold the path {text!r}: rename the folder")
    return "'" + text.replace("'", "''") + "'"


def _example(name: str) -> str:
    return _read(resource("fortran_stub") / "work" / name)


def _read(path: Path) -> str:
    """Any bytes survive the trip through this text."""
    return path.read_bytes().decode(errors="surrogateescape")
