"""Refuse a folder in which ./mk and ./rn would not run what its owner believes. Warn where they may not."""

import os
import re
from pathlib import Path

from lookup.base import MtrateError, warn
from mtrate.workdir._build import codes, find, read_lines
from mtrate.workdir._folder import (
    EXTRAS,
    INCLUDE,
    INCLUDE_BANNER,
    MAIN,
    MAIN_INCLUDE,
    SETTINGS,
    STAR_EXTRAS,
    WorkDirectory,
    example_files,
    is_stock_main,
    template,
)

_OLDEST_MESA = 15140
_SUFFIXES = (".f", ".for", ".f90", ".f95", ".f03", ".f08")
_BYPASSES = ("use_other_implicit_function_to_solve", "use_other_check_implicit_rlo")


def refuse_unfit(work: WorkDirectory, example: str | None) -> None:
    """Raise the first refusal. Nothing is written."""
    _check_folder(work)
    if work.build.mesa:
        _check_mesa(work, work.build.mesa)
    _check_sources(work)
    if example:
        _check_example(work, example)
    elif not (work.hook_in_extras or work.has_own_launcher):  # a main program may name its own inlist
        _check_top_inlist(work)


def warn_of_build(work: WorkDirectory) -> None:
    """What set-up cannot mend, in a folder that it takes."""
    build = work.build
    if build.mesa is None or not build.mesa.is_dir():
        cause = f"MESA_DIR is {build.mesa}, which is not a folder" if build.mesa else "MESA_DIR is not set"
        layout = "MESA's main branch" if build.main_layout else "MESA r15140 to 26.4.1"
        warn(
            "no_mesa",
            f"{cause}, so MESA's version cannot be checked, and ./mk will fail until MESA_DIR names your "
            f"MESA. Set-up goes on, for {layout}. For any other version, set MESA_DIR and run this again",
        )
    # The runs of a grid may share one program.
    words = re.split(r"[\s;|&<>]+", re.sub(r"[\"']", "", work.commands("rn")))
    started = [word for word in words if word.endswith(f"/{build.programs[0]}")]
    places = {work.name(work.folder / re.sub(r"^\$\{?PWD\}?", ".", word)) for word in started}
    if started and places.isdisjoint(build.programs):
        warn(
            "program_elsewhere",
            f"./rn runs {started[0]}, which may not be the program that ./mk builds here. Set up and build "
            "the folder that makes that program too, or the run will not use mtrate's rate",
        )


def warn_of_other_rates(work: WorkDirectory, *, by_extras: bool) -> None:
    """Where the hook's rate meets another way of finding the rate."""
    is_explicit = bool(work.runs) and all(run.number("max_tries_to_achieve") == 0 for run in work.runs)
    for control in () if is_explicit else _BYPASSES:
        if found := work.switched_on(control):
            warn(
                "implicit_function",
                f"your own implicit function bypasses mtrate's rate ({control}: {work.place(found)}). "
                "While that is on, mtrate only writes its history columns, and diverts no outer flow. "
                "Switch it off to run on mtrate's rate",
            )
    if not by_extras and (own := find(work.code, r"% ?other_rlo_mdot ?=> ?(?! ?null)")):
        warn(
            "own_rate",
            f"mtrate's rate replaces your own other_rlo_mdot ({work.place(own)}). To run without "
            f"mtrate's rate, set enabled = .false. in {SETTINGS}",
        )
    in_code = find((s for s in work.code if "contact" in s.code[-10:]), r"% ?mdot_scheme ?=[^=]")
    contact = work.set_in_inlist("mdot_scheme", "contact") or in_code
    allows_contact = any((run.number("accretor_overflow_terminate") or 0) > 0 for run in work.runs)
    if contact and not (allows_contact or find(work.code, r"% ?accretor_overflow_terminate ?=[^=]")):
        warn(
            "contact_scheme",
            f"mdot_scheme = 'contact' ({work.place(contact)}) leaves the rate to MESA's contact solver "
            "while both stars overflow, but MESA ends the run at that moment. To go on in contact, raise "
            "accretor_overflow_terminate in &binary_controls, for example to 2",
        )


def _check_folder(work: WorkDirectory) -> None:
    folder = work.folder
    if folder.exists() and not os.access(folder, os.W_OK):
        raise MtrateError(f"{folder} is read-only: make it writable, or give a writable copy of it")
    if any(map(work.has, ("src/run.f90", "src/run.f"))) and not any(folder.glob("src/*binary*")):
        raise MtrateError(f"{folder} is a work directory for a single star, not for a binary")
    for name in filter(work.has, (INCLUDE, MAIN_INCLUDE)):
        if not "".join(read_lines(folder / name)[:1]).startswith(INCLUDE_BANNER):
            raise MtrateError(f"{folder / name} was not written by mtrate: move it away first")
    # A src/ that calls the hook already may be shared: set-up then changes only its own include files there.
    has_hook = work.hook_in_extras or work.includes(MAIN_INCLUDE)
    for name in ("make", "build", ".mtrate", *(() if has_hook else ("src",))):
        if not (target := (folder / name).resolve()).is_relative_to(folder.resolve()):
            raise MtrateError(
                f"{folder / name} is a link to {target}, so set-up would change every work directory that "
                "shares it. Replace the link with a copy, or with a folder of links to its files"
            )


def _check_mesa(work: WorkDirectory, mesa: Path) -> None:
    if work.folder.resolve() == (mesa / "binary" / "work").resolve():
        raise MtrateError(f"{work.folder} is MESA's own template: give a copy of it, or a new folder")
    # Releases up to r15140 have a plain number. Later ones have a date, and a git checkout has a hash.
    number = re.fullmatch(r"r?(\d{1,5})", "".join(read_lines(mesa / "data" / "version_number")).strip())
    if int(number[1]) < _OLDEST_MESA if number else (mesa / "binary/work/src/run_binary_extras.f").exists():
        raise MtrateError(
            f"the MESA in {mesa} is {f'r{number[1]}' if number else 'too old'}, and mtrate needs "
            f"r{_OLDEST_MESA} or later. Point MESA_DIR at a newer one"
        )


def _check_sources(work: WorkDirectory) -> None:
    names = (EXTRAS, STAR_EXTRAS, MAIN)
    left_out = [path for name in names for path in _left_out(work, name)]
    if old := [path for path in (*map(work.build.source, names), *left_out) if path.suffix.lower() == ".f"]:
        raise MtrateError(
            f"{work.folder} has {' and '.join(map(work.name, old))}. MESA compiled .f extras only before "
            f"r{_OLDEST_MESA}, and mtrate needs r{_OLDEST_MESA} or later, so your code would be left out. "
            "Port it to that MESA as .f90 files in src/, move the .f files away, and run this again"
        )
    if left_out:
        raise MtrateError(
            f"{work.folder} has {' and '.join(map(work.name, left_out))}, which the build would leave out: "
            f"it compiles only {EXTRAS}, {STAR_EXTRAS} and {MAIN}. Move your code there, or move a spare "
            "copy out of the folder, and run this again"
        )


def _left_out(work: WorkDirectory, name: str) -> list[Path]:
    """Other files of this name whose code differs. Once the compiled one is edited, most are just spares."""
    built, folders = work.build.source(name), {work.folder, work.folder / "src"}
    is_template = work.is_ours(name) or work.read(name) == template("work", name) or _is_stock(work, built)
    if built.is_file() and not is_template:
        folders.discard(built.parent)
    else:
        below = (path for pattern in ("*/", "*/*/") for path in work.folder.glob(pattern))
        folders |= {path for path in below if not _is_apart(path, work.folder)}
    compiled = {path.resolve() for path in {built, *(statement.path for statement in work.code)}}
    files = sorted(path for folder in folders for path in folder.glob("*") if path.stem.lower() == built.stem)
    twins = (path for path in files if path.suffix.lower() in _SUFFIXES and path.resolve() not in compiled)
    own_code = codes(built) if built.is_file() else None
    return [path for path in twins if codes(path) != own_code and not _is_stock(work, path)]


def _is_stock(work: WorkDirectory, path: Path) -> bool:
    stock = codes(work.build.mesa / "binary/work/src" / path.name) if work.build.mesa else []
    return is_stock_main(path) or (bool(stock) and codes(path) == stock)


def _is_apart(path: Path, top: Path) -> bool:
    """A folder that is hidden, or that is another run's by its inlist, and any below it."""
    folders = {path, path.parent} - {top}
    return any(folder.name.startswith(".") or os.path.lexists(folder / "inlist") for folder in folders)


def _check_example(work: WorkDirectory, example: str) -> None:
    files = {EXTRAS: template("work", EXTRAS)} | example_files(example)
    others = [name for name in filter(work.has, files) if work.read(name) != files[name]]
    if own := work.own_inlists(example) + others:
        raise MtrateError(f"{work.folder} has its own {own[0]}: give a new folder for the example")


def _check_top_inlist(work: WorkDirectory) -> None:
    """A script may copy an inlist into place, or name it to the program."""
    inlists, has_top = work.own_inlists(), work.has("inlist") or os.environ.get("MESA_INLIST")
    if has_top or not inlists or re.search(r"inlist|\./binary +[^\s>|&;\d]", work.commands(), re.IGNORECASE):
        return
    top = next((work.name(path) for run in work.runs for path in run.files.values()), "YOUR_INLIST")
    raise MtrateError(
        f"{work.folder} has {', '.join(inlists[:6])}{' and more' * (len(inlists) > 6)}, but no file named "
        f"inlist, which is the one that ./rn starts from. Make it, for example with `ln -s {top} inlist`, "
        "and run this again"
    )
