"""A MESA work directory: its files, the record by which our changes are undone, and what its owner has."""

import hashlib
import json
import os
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from lookup.base import MtrateError, replace_file
from mtrate.inlists import Controls, Inlists, is_small_file, read_controls
from mtrate.workdir._build import Build, Statement, codes, find, read_lines, with_includes
from tablegen import resource

RECORD = ".mtrate/record.json"
ORIGINALS = ".mtrate/originals"
SPARE = ".before_mtrate"

MAIN = "src/binary_run.f90"
EXTRAS = "src/run_binary_extras.f90"
STAR_EXTRAS = "src/run_star_extras.f90"
INCLUDE = "src/mtrate.inc"
MAIN_INCLUDE = "src/mtrate_main.inc"
SETTINGS = "inlist_mtrate"
OWN_TABLES = "mtrate_tables"

INCLUDE_BANNER = "! Written by `mtrate mesa-setup`, which replaces this file at every run."

_STOCK_MAIN = re.compile(
    r"(program \w+\n)?use(?: ?:: ?| )run_binary( ?, ?only ?: ?do_run_binary)?\n(implicit none\n)?"
    r"call do_run_binary ?\( ?\.true\. ?\)\nend( ?program( \w+)?)?"
)


class RecordedFolder:
    """Each change is recorded, so that it can be undone. Files go by their names within the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(os.path.abspath(folder))  # noqa: PTH100 (links stay as the user wrote them)
        self.written: list[str] = []
        """By this command."""
        self.checksums, self.made_folders = _load(folder / RECORD) if self.has(RECORD) else ({}, [])
        """Of each file that any set-up wrote, as it was written; and the folders that it made."""

    def name(self, path: Path) -> str:
        return os.path.relpath(path, self.folder)

    def has(self, name: str) -> bool:
        return os.path.lexists(self.folder / name)

    def read(self, name: str) -> str:
        """Empty if there is no such file. Any bytes survive the trip through this text."""
        path = self.folder / name
        return path.read_bytes().decode(errors="surrogateescape") if path.is_file() else ""

    def is_ours(self, name: str) -> bool:
        """Whether the file is as set-up wrote it, and where: behind a link, others may share it."""
        path = self.folder / name
        is_file = name in self.checksums and path.is_file() and not path.is_symlink()
        return is_file and not self.is_behind_link(name) and _checksum(path) == self.checksums[name]

    def is_behind_link(self, name: str) -> bool:
        return (self.folder / name).parent.resolve() != (self.folder.resolve() / name).parent

    def write(self, name: str, text: str, *, as_owners: bool = False) -> None:
        """A file of the owner's that is in the way is set aside, unless the text is to count as theirs."""
        if self.read(name) == text:
            return
        if not (as_owners or self.is_ours(name)):
            self.set_aside(name)
        self.made_folders += [path.as_posix() for path in Path(name).parents if not self.has(str(path))]
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        replace_file(path, text.encode(errors="surrogateescape"), executable=text.startswith("#!"))
        if not as_owners:
            self.claim(name)
        self.written.append(name)

    def claim(self, *names: str) -> None:
        """Record files as set-up's own."""
        self.checksums |= {name: _checksum(self.folder / name) for name in names}
        self.save()

    def save(self) -> None:
        (self.folder / RECORD).parent.mkdir(exist_ok=True)
        record = {"files": self.checksums, "folders": self.made_folders}
        replace_file(self.folder / RECORD, json.dumps(record, indent=1).encode())

    def set_aside(self, *names: str) -> None:
        """Move those that are there among the originals. They keep their times, and a link stays a link."""
        for name in filter(self._has_file, names):
            if self.has(original := f"{ORIGINALS}/{name}"):
                self._move(original, original + SPARE)
            self._move(name, original)

    def originals(self) -> list[str]:
        root = self.folder / ORIGINALS
        paths = (path for path in root.rglob("*") if path.is_symlink() or not path.is_dir())
        return sorted(path.relative_to(root).as_posix() for path in paths)

    def restore(self, name: str, suffix: str = "") -> str:
        """Put an original back, and return the name that it got."""
        return self._move(f"{ORIGINALS}/{name}", name + suffix)

    def delete(self, *names: str) -> None:
        for name in filter(self._has_file, names):
            if not self.is_behind_link(name):
                (self.folder / name).unlink()
                self.checksums.pop(name, None)

    def delete_record(self) -> None:
        """With it go the folders that set-up made, if they are empty."""
        self.delete(RECORD)
        home = (self.folder / RECORD).parent
        made = (self.folder / name for name in self.made_folders if not self.is_behind_link(name))
        for folder in sorted([home, *home.rglob("*"), *made], reverse=True):
            with suppress(OSError):
                folder.rmdir()

    def _has_file(self, name: str) -> bool:
        return self.has(name) and not (self.folder / name).is_dir()

    def _move(self, name: str, target: str) -> str:
        """To a longer name, if that one is taken."""
        while self.has(target):
            target += SPARE
        (self.folder / target).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).rename(self.folder / target)
        return target


def _load(path: Path) -> tuple[dict[str, str], list[str]]:
    with suppress(ValueError, KeyError, TypeError):
        record = json.loads(path.read_bytes())
        files, folders = dict(record["files"]), list(record["folders"])
        if not any(name.is_absolute() or ".." in name.parts for name in map(Path, [*files, *folders])):
            return files, folders
    raise MtrateError(
        f"{path}, the list of files that set-up wrote, is damaged. Delete it to set the folder up again; "
        "--remove will then not know what to take away"
    )


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def template(source: str, name: str) -> str:
    """`source` is a folder of fortran_stub."""
    return (resource("fortran_stub") / source / name).read_text("utf-8")


def example_files(example: str | None) -> dict[str, str]:
    """The inlists of the plain example, and all files in which a named one differs from it."""
    files = {name: template("work", name) for name in ("inlist", "inlist1", "inlist2")}
    if example:
        root = resource("fortran_stub") / "examples" / example
        paths = sorted(filter(Path.is_file, root.rglob("*")))
        files |= {path.relative_to(root).as_posix(): path.read_text("utf-8") for path in paths}
    return files


def is_stock_main(path: Path) -> bool:
    """Whether a main program does what MESA's own does, whatever its comments and layout."""
    return bool(_STOCK_MAIN.fullmatch("\n".join(codes(path))))


class WorkDirectory(RecordedFolder):
    """The owner's build, code and inlists are read once, so they do not show what set-up changes later."""

    def __init__(self, folder: Path) -> None:
        if folder.exists() and not folder.is_dir():
            raise MtrateError(f"{folder} is not a folder")
        super().__init__(folder)
        self.to_do: list[str] = []
        """The lines that the owner must add, each with its place."""
        self.build = Build(self.folder)
        self.inlists = [name for name in Inlists(self.folder).names if not name.startswith(SETTINGS)]
        self.sources = [*map(self.build.source, (MAIN, EXTRAS, STAR_EXTRAS)), *self.build.named_sources]
        """The files that are compiled."""
        self.code = self._read_code()
        self.hook_in_extras = self.includes(INCLUDE) or find(
            self.code, r"^use[ :]+mtrate_hook\b|=> ?mtrate_rlo_mdot\b"
        )
        """A sign that the extras call the hook themselves, as in a new folder or one set up by hand."""
        our_main = resource("fortran_stub") / "work_existing" / MAIN
        self.has_our_main = codes(self.folder / MAIN) == codes(our_main)
        self.has_own_launcher = self._has_own_launcher()
        """Whether MESA is started in any other way than by its stock main program, or by ours."""

    def place(self, found: Statement) -> str:
        return f"{self.name(found.path)}, line {found.line}"

    def includes(self, name: str) -> Statement | None:
        """The statement that includes one of the hook's files."""
        return next((s for s in self.code if s.included and Path(s.included).name == Path(name).name), None)

    def own_inlists(self, example: str | None = None) -> list[str]:
        """Those that are not simply our example's."""
        ours = example_files(example)
        return [name for name in self.inlists if name not in ours or self.read(name) != ours[name]]

    def commands(self, *scripts: str) -> str:
        """Those in these scripts; by default, in ./rn and its kin, and in job scripts."""
        patterns = scripts or ("rn*", "run*", "*.sh", "*.slurm", "*.sbatch", "*.pbs")
        paths = {path for pattern in patterns for path in self.folder.glob(pattern)}
        lines = (line for path in sorted(filter(is_small_file, paths)) for line in read_lines(path))
        return "\n".join(re.sub(r"(^|\s)#.*", "", line) for line in lines)

    @cached_property
    def runs(self) -> list[Controls]:
        """&binary_controls of each run: of `inlist`, and of any that a script or $MESA_INLIST names.

        If those have none, any inlist may be the one that is read.
        """
        named = {"inlist", os.environ.get("MESA_INLIST"), *re.findall(r"[\w.+-][\w./+-]*", self.commands())}
        runs = {name: read_controls(self.folder, name, "binary_controls") for name in self.inlists}
        started = [run for name, run in runs.items() if run and named & {name, f"./{name}"}]
        return started or list(filter(None, runs.values()))

    def set_in_inlist(self, control: str, value: str | bool) -> Statement | None:
        """Where one of &binary_controls gets this value, in any run."""
        if not (path := next((run.files[control] for run in self.runs if run.sets(control, value)), None)):
            return None
        lines = enumerate(read_lines(path), 1)
        found = [i for i, line in lines if re.match(rf"[^!]*\b{control}\b", line, re.IGNORECASE)]
        return Statement(path, found[-1], control)

    def switched_on(self, control: str) -> Statement | None:
        """Where an inlist sets a logical control, or where the code may."""
        return self.set_in_inlist(control, True) or find(self.code, rf"% ?{control} ?=(?!=| ?\.false\.)")

    def _read_code(self) -> list[Statement]:
        """The statements of the sources and of the owner's libraries that they use, without the hook's."""
        folders = [self.build.source_folder, (self.folder / self.build.makefile).parent]
        skip = Path(INCLUDE).name, Path(MAIN_INCLUDE).name
        code = with_includes(self.sources, folders, skip)
        used = {found[1] for statement in code if (found := re.match(r"use[ :]+(\w+)", statement.code))}
        used -= {path.stem.lower() for path in self.sources}
        libraries = [path for path in self.build.source_folder.rglob("*.f90") if path.stem.lower() in used]
        return code + with_includes(sorted(libraries), folders, skip)

    def _has_own_launcher(self) -> bool:
        main = self.build.source(MAIN)
        if main != self.folder / MAIN or find(self.code, r"\bsubroutine do_run_binary\b"):
            return True
        return self.has(MAIN) and not (is_stock_main(main) or self.has_our_main)
