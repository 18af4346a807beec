"""What a work directory is built from: its makefile, and its free-form Fortran as a list of statements."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from lookup.base import decode
from tablegen.mesa import has_main_layout, mesa_dir

_TOKEN = re.compile(r"""'[^']*'?|"[^"]*"?|!.*|;|[^'"!;]+""")
_FORTRAN_INCLUDE = re.compile(r"""#? ?include ?['"<](.+)['">]""")

_ASSIGNMENT = re.compile(r"\s*(?:(override)\s+|export\s+)*(\w+)\s*(?:(\?)|:*)=\s*(.*)")
_CONDITION = re.compile(r"\s*ifn?(eq|def)\b")
_MAKE_INCLUDE = re.compile(r"\s*[-s]?include\s+(.*)")
_SOURCE = re.compile(r"[^\s,():=]+\.f(?:90|95|03|08)?\b", re.IGNORECASE)
_MAIN_RULES = re.compile(r"\s*include\s.*(/work\.mk|/binary/work/Makefile)")
_MESAS_OWN = ("binary", "binary/job", "binary/work", "star/job", "utils", "make")
"""The folders of the files that MESA builds every work directory with."""
_MAX_NESTING = 8


class Statement(NamedTuple):
    """`code` has no comment and no continuation. Outside strings it has lower case and single spaces."""

    path: Path
    line: int
    code: str

    @property
    def included(self) -> str | None:
        """The file that this statement includes."""
        found = _FORTRAN_INCLUDE.fullmatch(self.code)
        return found[1] if found else None


def read_lines(path: Path) -> list[str]:
    """The lines of a text file, however it was saved. A file that is not there has none."""
    return decode(path.read_bytes()).split("\n") if path.is_file() else []


def statements(path: Path) -> Iterator[Statement]:
    """Those of one file. A line for the preprocessor counts as one."""
    pending, first = "", 0
    for number, line in enumerate(read_lines(path), 1):
        line = line.strip().strip("\x1a")
        if not line or line.startswith("!"):
            continue
        if not pending:
            first = number
        text = pending + line[1:] if line.startswith("&") else f"{pending} {line}"
        tokens = [token for token in _TOKEN.findall(text) if not token.startswith("!")]
        text = "".join(tokens).rstrip()
        pending = text[:-1] if text.endswith("&") else ""
        if not pending:
            codes = "".join(map(_plain, tokens)).split("\n")
            yield from (Statement(path, first, code.strip()) for code in codes if code.strip())


def codes(path: Path) -> list[str]:
    """What a file does, whatever its comments and layout."""
    return [statement.code for statement in statements(path)]


def _plain(token: str) -> str:
    if token == ";":
        return "\n"
    return token if token[0] in "'\"" else re.sub(r"\s+", " ", token.lower())


def with_includes(paths: Iterable[Path], folders: Sequence[Path], skip: Sequence[str]) -> list[Statement]:
    """The statements of these files, and of those that they include but for the names in `skip`."""
    found: list[Statement] = []
    seen: set[Path] = set()

    def read(path: Path) -> None:
        if not path.is_file() or path.resolve() in seen or path.name in skip:
            return
        seen.add(path.resolve())
        for statement in statements(path):
            found.append(statement)
            if name := statement.included:
                choices = [folder / name for folder in (path.parent, *folders)]
                read(next(filter(Path.is_file, choices), choices[0]))

    for path in paths:
        read(path)
    return found


def find(code: Iterable[Statement], pattern: str) -> Statement | None:
    """The first statement that holds the pattern outside its strings."""
    return next((s for s in code if re.search(pattern, re.sub(r"'[^']*'|\"[^\"]*\"", "''", s.code))), None)


class Build:
    """What ./mk does. The layout is that of MESA's releases up to 26.4.1, or that of its main branch.

    make is not asked, as it would run the owner's commands. What a condition assigns counts as a default.
    """

    def __init__(self, folder: Path) -> None:
        self._folder, self.mesa = folder, mesa_dir()
        if self.mesa and self.mesa.is_dir():
            self.main_layout = has_main_layout(self.mesa)
        else:
            self.main_layout = any(map(_MAIN_RULES.match, read_lines(folder / "Makefile")))
        # make takes the first of these that exists.
        names = () if self.main_layout else ("make/GNUmakefile", "make/makefile", "make/Makefile")
        usual = "Makefile" if self.main_layout else "make/makefile"
        self.makefile = next((name for name in names if (folder / name).exists()), usual)

        self._variables = {"CURDIR": ".", "WORK_DIR": ".."}
        self._variables |= {"MESA_DIR": str(self.mesa)} if self.mesa else {}
        self._overridden = set(self._variables)
        self.text = ""
        """The makefile and the owner's files that it includes, with no comments."""
        self._read(folder / self.makefile)
        self._variables.setdefault("WORK_SRC_DIR", "$(WORK_DIR)/src")

        program = self._expand(self._variables.get("MODULE_NAME" if self.main_layout else "STAR", ""))
        program = program if re.fullmatch(r"\w[\w.-]*", program) else "binary"
        self.programs = program, f"build/bin/{program}"
        """What ./rn may run."""
        is_moved = "WORK_SRC_DIR" in self._overridden  # MESA's own makefile sets it
        self.source_folder = self._path("$(WORK_SRC_DIR)") if is_moved else folder / "src"
        self.named_sources = self._owners_files(_SOURCE.findall(self._expand(self.text)))
        """The owner's files that the makefile itself names."""

    def source(self, name: str) -> Path:
        """The file that is compiled as `name`, such as src/binary_run.f90. It need not exist."""
        usual = self.source_folder / Path(name).name
        return next((path for path in self.named_sources if path.stem == usual.stem), usual)

    def objects(self, *sources: str | Path) -> list[str]:
        """What was compiled from these."""
        places = ("make/{}.o", "build/**/{}.o", "build/**/{}.o.anc")
        return self._files([place.format(Path(source).stem) for source in sources for place in places])

    def hook_modules(self) -> list[str]:
        """The compiler's module files for the hook."""
        names = ("mtrate_*.*mod", "mtmain_*.*mod", "*_mtrate.*mod")
        return self._files([f"{place}/{name}" for place in ("make", "build/modules") for name in names])

    def _files(self, patterns: list[str]) -> list[str]:
        paths = (path for pattern in patterns for path in self._folder.glob(pattern))
        return sorted(path.relative_to(self._folder).as_posix() for path in paths if not path.is_dir())

    def _read(self, path: Path, depth: int = 0) -> None:
        conditions = 0
        for line in "\n".join(read_lines(path)).replace("\\\n", " ").split("\n"):
            line = line.partition("#")[0].rstrip()
            self.text += f"{line}\n"
            conditions += bool(_CONDITION.match(line)) - (line.strip() == "endif")
            if found := _ASSIGNMENT.fullmatch(line):
                override, name, is_default, value = found.groups()
                if override or not (is_default or conditions or name in self._overridden):
                    self._variables[name] = value
                self._variables.setdefault(name, value)
                self._overridden |= {name} if override else set()
            elif (found := _MAKE_INCLUDE.fullmatch(line)) and depth < _MAX_NESTING:
                for included in self._owners_files(found[1].split()):
                    self._read(included, depth + 1)

    def _expand(self, text: str) -> str:
        values = os.environ | self._variables
        for _ in range(_MAX_NESTING):
            text = re.sub(r"\$[({](\w+)[)}]", lambda found: values.get(found[1], "?"), text)
        return text

    def _path(self, word: str) -> Path:
        return Path(os.path.normpath((self._folder / self.makefile).parent / self._expand(word)))

    def _owners_files(self, words: list[str]) -> list[Path]:
        homes = [(self.mesa / name).resolve() for name in _MESAS_OWN] if self.mesa else []
        files = filter(os.path.isfile, map(self._path, words))  # a word may be too long for Path.is_file
        return [path for path in dict.fromkeys(files) if path.resolve().parent not in homes]
