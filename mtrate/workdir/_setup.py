"""Prepare a MESA binary work directory, and undo that. Whatever its owner has written is left alone.

In a new folder, and in one that was set up by hand, the extras call the hook. In any other, the main program
takes the routine that starts MESA from us, and the extras know nothing of it.
"""

import os
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lookup.base import MtrateError, __version__
from mtrate.inlists import read_controls
from mtrate.workdir._build import Statement, find
from mtrate.workdir._checks import refuse_unfit, warn_of_build, warn_of_other_rates
from mtrate.workdir._folder import (
    EXTRAS,
    INCLUDE,
    INCLUDE_BANNER,
    MAIN,
    MAIN_INCLUDE,
    ORIGINALS,
    OWN_TABLES,
    RECORD,
    SETTINGS,
    SPARE,
    STAR_EXTRAS,
    WorkDirectory,
    example_files,
    template,
)
from mtrate.workdir._settings import Settings, choose_rate, rate_of, read_settings

SWITCH = "use_other_rlo_mdot = .true."
INCLUDE_PATH = "INCLUDE_DIRS += -Isrc"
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

_MESA_MODULES = {"do_run_binary": "run_binary", "run1_binary": "binary_lib"}


class Setup(NamedTuple):
    """The names of what was written, the lines that the owner must add, and the rate that a run will take."""

    written: list[str]
    to_add: list[str]
    rate: Settings


class Removal(NamedTuple):
    """The names of what was deleted, of what was put back, and of set-up's files that had to stay."""

    removed: list[str]
    restored: list[str]
    kept: list[str]


def prepare(
    folder: Path,
    tables: Path | None = None,
    *,
    scheme: str | None = None,
    coriolis: bool | None = None,
    example: str | None = None,
    X: ArrayLike | None = None,
    Z: ArrayLike | None = None,
) -> Setup:
    """Make `folder` ready for ./mk and ./rn. A setting that is not given is kept.

    `tables` is an export, or an HDF5 table to export for this range of `X` and `Z`. Any of the three chooses
    the nozzle, unless `scheme` is given. The default table stands in if the nozzle has no other.
    """
    work = WorkDirectory(folder)
    refuse_unfit(work, example)
    by_extras = bool(work.hook_in_extras or example) or _takes_our_extras(work)
    warn_of_build(work)
    if rate_of(read_settings(work))["enabled"]:
        warn_of_other_rates(work, by_extras=by_extras)

    choose_rate(work, tables, scheme, coriolis, X, Z)  # first, so that a refused table leaves nothing behind
    _add_missing_files(work, example, by_extras=by_extras)
    _add_build_files(work)
    _attach_hook(work, by_extras=by_extras)
    if Z is not None and "inlist1" in work.written:  # the range limits the table, not the example's star
        own = read_controls(work.folder, "inlist1", "kap")["zbase"]
        if not np.min(Z) <= own <= np.max(Z):
            work.to_do.append(f"inlist1: your own metallicity, in place of the example's Z = {own}")
    return Setup(work.written, work.to_do, rate_of(read_settings(work)))


def _takes_our_extras(work: WorkDirectory) -> bool:
    """A folder with no binary code of its own does, unless its inlists were not written for mtrate."""
    if work.has(work.name(work.build.source(EXTRAS))) or work.has_own_launcher:
        return False
    return not work.own_inlists() or any("use_other_rlo_mdot" in run for run in work.runs)


def _add_missing_files(work: WorkDirectory, example: str | None, *, by_extras: bool) -> None:
    files = {name: template("work", name) for name in ("rn", "re")}
    sources = {MAIN: "work"} if by_extras else {}
    sources |= {STAR_EXTRAS: "work", EXTRAS: "work" if by_extras else "work_existing"}
    for name, source in sources.items():
        if work.build.source(name) == work.folder / name:
            files[name] = template(source, name)
    if example or not (work.has("inlist") or work.own_inlists()):
        files |= example_files(example)
        if not by_extras:  # the switch would have no effect
            files["inlist"] = re.sub(r".*use_other_rlo_mdot.*\n", "", files["inlist"])
    for name, text in files.items():
        if not work.has(name):
            work.write(name, text)
    if new := {EXTRAS, STAR_EXTRAS}.intersection(work.written):
        work.set_aside(*work.build.objects(*new), *work.build.programs)  # they are of other extras


def _add_build_files(work: WorkDirectory) -> None:
    """Ours for MESA's other layout give way."""
    layout, other = ("work_main", "work") if work.build.main_layout else ("work", "work_main")
    for name in ("mk", "clean"):
        if not work.has(name) or work.read(name) == template(other, name):
            work.write(name, template(layout, name))
    if not work.has(makefile := work.build.makefile):
        work.write(makefile, template(layout, makefile))
        unused = "make/makefile" if work.build.main_layout else "Makefile"
        if work.build.mesa and work.has(unused) and not work.is_ours(unused):
            work.to_do.append(f"{makefile}, which this MESA builds with:\n   what you have added to {unused}")


def _attach_hook(work: WorkDirectory, *, by_extras: bool) -> None:
    """The lines that a file of the owner's needs go into `work.to_do`."""
    build = work.build
    routine = "run1_binary" if find(work.code, r"\bcall run1_binary(_with_mtrate)?\b") else "do_run_binary"
    _write_include(work, INCLUDE, _hook_text())
    if by_extras and work.has_our_main:
        # The lines were added to the extras after set-up, and the hook must not be attached twice.
        work.delete(MAIN, MAIN_INCLUDE, *build.hook_modules(), *build.objects(MAIN, EXTRAS), *build.programs)
        if MAIN in work.originals():
            work.written.append(work.restore(MAIN))
        else:
            work.write(MAIN, template("work", MAIN))
        work.save()
    elif not by_extras or work.includes(MAIN_INCLUDE):
        _write_include(work, MAIN_INCLUDE, _hook_text_for_main(routine))

    if by_extras:
        work.to_do += _missing_from_extras(WorkDirectory(work.folder))
    elif work.has_own_launcher:
        work.to_do += _missing_from_launcher(work, routine)
    elif not work.has_our_main:
        work.set_aside(*build.objects(MAIN), *build.programs)  # whatever their times, they lack the hook
        work.write(MAIN, template("work_existing", MAIN))


def _hook_text() -> str:
    """Every module, each after those that it uses."""
    names = re.findall(r"\S+\.f90", template("", "sources.mk"))
    return "\n".join([f"{INCLUDE_BANNER} Version {__version__}.\n", *(template("", name) for name in names)])


def _hook_text_for_main(routine: str) -> str:
    """Its modules have other names, so that it links beside the extras' hook.

    do_run_binary uses the extras, so it is left out where that is not needed: they may include this text.
    """
    modules = dict.fromkeys(["binary_lib", _MESA_MODULES[routine]])
    text = "\n".join([_hook_text(), *(template("mesa", f"{module}_mtrate.f90") for module in modules)])
    return re.sub(r"\b(module|use) mtrate_", r"\1 mtmain_", text)


def _write_include(work: WorkDirectory, name: str, text: str) -> None:
    """MESA's makefiles do not follow includes, and may read the modules of the hook's last version."""
    if work.read(name) == text:
        return
    if user := work.includes(name):
        sources = [user.path] if user.path in work.sources else work.sources
        work.delete(*work.build.hook_modules(), *work.build.objects(*sources))
    work.write(name, text, as_owners=True)  # in place, as its first line shows that it is ours
    work.claim(name)


def _missing_from_extras(work: WorkDirectory) -> Iterator[str]:
    extras = work.name(work.build.source(EXTRAS))
    for place, line in EXTRAS_LINES:
        name = re.search(r"\bmtrate_\w+", line)
        if not (find(work.code, rf"\b{name[0]}\b") if name else work.includes(INCLUDE)):
            yield f"{extras}, {place}:\n   {line}"
    if not work.switched_on("use_other_rlo_mdot"):
        yield f"your inlist, in &binary_controls:\n   {SWITCH}"
    if work.build.main_layout and not re.search(r"-I\s*(\./)?src\b", work.build.text):
        yield f"{work.build.makefile}, above its include of work.mk:\n   {INCLUDE_PATH}"


def _missing_from_launcher(work: WorkDirectory, routine: str) -> Iterator[str]:
    """For code of the owner's that starts MESA by this routine.

    Ours gets a name of its own, since any module that they use may pass on MESA's.
    """
    module, ours = f"{_MESA_MODULES[routine]}_mtrate", f"{routine}_with_mtrate"
    calls = [statement for statement in work.code if find([statement], rf"\bcall ({routine}|{ours})\b")]
    if not work.includes(MAIN_INCLUDE):
        # Of the sources that call the routine, the last one is the first to be compiled.
        so_far = work.code[: work.code.index(calls[-1]) + 1] if calls else []
        source = next((s.path for s in so_far[::-1] if s.path in work.sources), work.build.source(MAIN))
        include = os.path.relpath(work.folder / MAIN_INCLUDE, source.parent)
        yield f'{work.name(source)}, as its first line:\n   include "{include}"'
    if not calls:
        yield f"wherever your code calls {routine}, in place of its `use`:\n   use {module}, only: {routine}"
    for path, in_file in groupby(calls, lambda call: call.path):
        use = find((statement for statement in work.code if statement.path == path), rf"^use[ :]+{module}\b")
        if not use:
            place = f"{work.name(path)}, as the first `use` of each program or routine that calls {routine}"
            yield f"{place}:\n   use {module}, only: {ours} => {routine}"
        if not use or ours in use.code:  # or else ours has taken the name of MESA's
            places = (work.place(call) for call in in_file if ours not in call.code)
            yield from (f"{place}, in place of `call {routine}`:\n   call {ours}" for place in places)


def remove(folder: Path) -> Removal:
    """Put `folder` back as it was before `prepare`. A file that the user has edited or made stays."""
    if not folder.is_dir():
        raise MtrateError(f"{folder} is not a folder")
    work = WorkDirectory(folder)
    if work.is_behind_link(RECORD):
        raise MtrateError(f"nothing was removed, because {(folder / RECORD).parent} is a link")
    ours = list(filter(work.is_ours, work.checksums))
    staying = [statement for statement in work.code if work.name(statement.path) not in ours]
    _check_nothing_needs_the_hook(work, ours, staying)
    owners = {statement.path for statement in staying}
    # A program that was set aside before the owner's last edit must not pass for up to date.
    set_aside_at = (folder / ORIGINALS).stat().st_mtime if work.has(ORIGINALS) else np.inf
    outdated = work.build.programs if any(path.stat().st_mtime > set_aside_at for path in owners) else ()

    if work.hook_in_extras or work.includes(MAIN_INCLUDE):
        _delete_build(work, ours)
    work.delete(*ours)
    kept = list(filter(work.has, [*work.checksums, SETTINGS]))
    restored = [work.restore(name, SPARE if name in outdated else "") for name in work.originals()]
    work.delete_record()
    return Removal(_by_folder([name for name in ours if name not in restored]), restored, _by_folder(kept))


def _check_nothing_needs_the_hook(work: WorkDirectory, ours: list[str], staying: list[Statement]) -> None:
    includes = (s for s in staying if re.search(r"(^|/)mtrate(_main)?\.inc$", s.included or ""))
    if found := next(includes, None) or find(staying, r"^use[ :]+(mtrate_\w+|\w+_mtrate)\b"):
        raise MtrateError(
            f"nothing was removed, because {work.place(found)} needs mtrate, and set-up has no record of "
            "that file as it stands. Undo the lines in it that name mtrate, or replace it with the copy in "
            "$MESA_DIR/binary/work/src, and run this again"
        )
    switch = work.switched_on("use_other_rlo_mdot") if ours else None
    if switch and work.name(switch.path) not in ours and not find(staying, r"% ?other_rlo_mdot ?=>"):
        raise MtrateError(
            f"nothing was removed: first take use_other_rlo_mdot = .true. out of {work.place(switch)}. "
            "With no routine behind it, MESA transfers no mass, and does not say so"
        )


def _delete_build(work: WorkDirectory, ours: list[str]) -> None:
    """Whatever was built with the hook in it, and what MESA builds into a folder that set-up made."""
    build, sources = work.build, (MAIN, EXTRAS, STAR_EXTRAS)
    work.delete(*build.hook_modules(), *build.programs, *build.objects(*set(sources).intersection(ours)))
    if "make" in work.made_folders:
        stems = [Path(name).stem for name in (*sources, "run_binary")]
        work.delete(*(f"make/{stem}.{suffix}" for stem in stems for suffix in ("o", "mod", "smod")))


def _by_folder(names: list[str]) -> list[str]:
    """The files of the table go by the name of their folder."""
    return list(dict.fromkeys(OWN_TABLES if name.startswith(f"{OWN_TABLES}/") else name for name in names))
