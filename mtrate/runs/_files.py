"""The files of a run, told by their content, since MESA lets users name them."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lookup.base import MtrateError
from mtrate import text
from mtrate.inlists import Inlists
from mtrate.runs import _log
from mtrate.runs._binary import first_donor
from mtrate.runs._log import BINARY_COLUMNS, MASS_COLUMNS, OUR_COLUMN, STAR_COLUMNS, Log

PROFILE_NAME = re.compile(r"profile\w*\d\.data(\.gz)?$", re.IGNORECASE)

SECOND_STAR = re.compile(r"logs_?2", re.IGNORECASE)
"""The folder that MESA's own work directory gives star 2."""

NO_FILE = "listed in the index, but no file holds it"


class ProfileHeader(NamedTuple):
    """What a profile's header says, in years and the run's own solar units. NaN marks what it does not."""

    path: Path
    model: int
    age: float
    mass: float
    radius: float
    rounding: float
    listed: bool | None = None
    """Whether `profiles.index` has this model; None if there is no index."""


class RunFiles:
    """One star's folder, and the histories that may hold its orbit. Each history is read once."""

    def __init__(self, given: Path, binary: Path | None, star: int | None) -> None:
        self.given, self.binary = given, binary
        self.warnings: dict[str, tuple[str, int]] = {}
        """For each message about the run, its kind and the number of models that it names."""
        self.skipped: dict[int, str] = {}
        """By its model number, why a profile gets no row."""
        self._names: dict[Path, set[str]] = {}
        self._logs: dict[Path, Log | None] = {}
        self.profiles: list[ProfileHeader] = []
        if given.is_dir():
            self._look_in(given, star)
        elif _is_profile(given):
            raise MtrateError(f"{given} is a file: give the folder that holds the profiles, or a history")
        else:
            self.logs, self._inside = given.parent, [given]
            if _log.holds_rates(given):
                raise MtrateError(f"{given} holds rates already: give the run that it was made from")
            if not self._columns(given) & STAR_COLUMNS:
                self.binary = binary or given
        self.stars = [star] if star else [2, 1] if SECOND_STAR.fullmatch(self.logs.resolve().name) else [1, 2]
        """Those that the folder may be of, the likelier first."""

    def _look_in(self, folder: Path, star: int | None) -> None:
        """A work directory stands for the folder of `star`, or else of the star that first gives mass."""
        self._list(folder)
        if self.profiles or self.star_histories:
            return
        orbits = self._with_orbit(self._inside)
        below = sorted(filter(Path.is_dir, folder.iterdir())) if orbits else _log_folders(folder)
        if not (folders := [path for path in below if _holds_a_star(path)]):
            return
        if len(folders) > 1 and not star:
            histories = [self.binary] if self.binary else orbits or self._with_orbit(folders[0].glob("hist*"))
            star = next((first_donor(log) for log in map(self.log, histories[:1]) if log), 1)
        self._list(min(folders, key=lambda path: not path.name.endswith(str(star))))

    def _list(self, folder: Path) -> None:
        """The profiles by model number, and the other files. Of one model's, the likeliest is last."""
        self.logs, self._inside, profiles = folder, [], []
        index: set[tuple[int, int]] = set()
        broken: dict[str, list[Path]] = {}
        for path in _plain_files(folder.iterdir()):
            is_index = ".index" in path.name.lower()
            try:
                if is_index:
                    index.update(_read_index(path))
                else:
                    profiles.append(_read_header(path))
            except (MtrateError, OSError) as error:
                is_named = is_index or PROFILE_NAME.search(path.name)
                (broken.setdefault(reason_of(error), []) if is_named else self._inside).append(path)
        for reason, (first, *more) in broken.items():
            self.warn("unreadable_file", f"skipped {first}{f' and {len(more)} more' * bool(more)}: {reason}")
        if listed := {model for model, _ in index}:
            profiles = [profile._replace(listed=profile.model in listed) for profile in profiles]
        self.skipped = dict.fromkeys(listed - {profile.model for profile in profiles}, NO_FILE)
        self.profiles = sorted(
            profiles, key=lambda p: (p.model, (p.model, _file_number(p.path)) in index, _file_number(p.path))
        )

    @property
    def star_histories(self) -> list[Path]:
        """With or without the binary's columns."""
        return [path for path in self._inside if self._columns(path) & STAR_COLUMNS]

    @property
    def appended_histories(self) -> list[Path]:
        """The star's own that hold the orbit too. They cannot be another run's."""
        return [] if self.binary else self._with_orbit(self.star_histories)

    @cached_property
    def binary_histories(self) -> list[Path]:
        """The nearest that there are."""
        if self.binary:
            return [self.binary]
        of_stars = self.star_histories
        if inside := self._with_orbit(path for path in self._inside if path not in of_stars):
            return inside
        if not self._is_log_folder:
            return []
        work = _above(self.logs)
        beside = [folder for folder in _log_folders(work) if not _has_profiles(folder)]
        for folders in ([self.logs], [work], beside, [work.resolve().parent]):
            named = _plain_files(path for folder in folders for path in folder.glob("*[Bb]inary*"))
            if found := self._with_orbit(p for p in named if ".list" not in p.name and p not in self._inside):
                return found
        return []

    @cached_property
    def work(self) -> Path:
        """Where MESA ran, as far as inlists show: in the star's folder, or in the one above."""
        return _above(self.logs) if self._is_log_folder and not any(self.logs.glob("inlist*")) else self.logs

    @property
    def _is_log_folder(self) -> bool:
        """A folder with nothing of a star's is no reason to look outside it."""
        return bool(
            self.profiles or self.star_histories or self.logs.resolve().name.lower().startswith("logs")
        )

    @cached_property
    def inlists(self) -> Inlists:
        """As they are now."""
        return Inlists(self.work)

    @property
    def inputs(self) -> list[Path]:
        """What no output may replace. A folder of profiles stands for all in it."""
        return [self.given, *self._logs, *self.work.glob("inlist*"), *([self.logs] if self.profiles else [])]

    def log(self, path: Path) -> Log | None:
        """None, and a warning, for a file without a row."""
        if path not in self._logs:
            log = _log.read_log(path)
            self._logs[path] = log if len(log) else None
            if not len(log):
                self.note_faults(log)
        return self._logs[path]

    def orbit_log(self, path: Path) -> Log | None:
        if (log := self.log(path)) and not log.columns.keys() & BINARY_COLUMNS:
            raise MtrateError(f"{path} has none of a binary's columns, such as period_days and star_2_mass")
        return log

    def lone_binary_history(self) -> Log:
        """For a run with nothing of the star's."""
        only_one(paths := usual_one(self.binary_histories, "binary_history.data"))
        if paths and (log := self.orbit_log(paths[0])):
            return log
        if not (given := self.given).is_dir():
            raise MtrateError(f"{given} is not a history of a binary")
        is_grid = any(given.glob("*/*history*")) or any(given.glob("*/LOGS*"))
        advice = f": for a line on each run below it, give {given / '*'}" if is_grid else ""
        raise MtrateError(f"there is no MESA profile or history in {given}{advice}")

    def warn(self, kind: str, message: str, models: Sequence[int] | np.ndarray = ()) -> None:
        """Keep a warning until the whole run is read."""
        if len(models) > 3:
            message = f"{len(models)} models from {models[0]:.0f} to {models[-1]:.0f}: {message}"
        elif named := ", ".join(f"{model:.0f}" for model in models):
            message = f"model{'s' * (len(models) > 1)} {named}: {message}"
        self.warnings[message] = kind, len(models)

    def note_faults(self, log: Log) -> None:
        """Warn of the damage in a history that is used."""
        for fault in log.faults:
            self.warn("damaged_history", f"{log.path}: {fault}")

    def note_skipped(self, *, unless: Collection[str] = ()) -> None:
        """Warn of the profiles that get no row, unless it is for one of these reasons."""
        for reason, models in by_cause(self.skipped).items():
            if reason not in unless:
                self.warn("skipped", f"skipped: {reason}", models)

    def _columns(self, path: Path) -> set[str]:
        if path not in self._names:
            try:
                self._names[path] = _log.column_names(path) & {*STAR_COLUMNS, *MASS_COLUMNS, OUR_COLUMN}
            except OSError as error:
                self._names[path] = set()
                self.warn("unreadable_file", f"{path} {reason_of(error)}")
        return set() if OUR_COLUMN in self._names[path] else self._names[path]

    def _with_orbit(self, paths: Iterable[Path]) -> list[Path]:
        """Those with the binary's masses. A binary_history.data counts, whatever it holds."""
        return [
            path
            for path in paths
            if path.name.removesuffix(".gz").endswith("binary_history.data")
            or self._columns(path) & MASS_COLUMNS
        ]


def by_cause(reasons: Mapping[int, str]) -> dict[str, list[int]]:
    """The models whose reasons differ only in their numbers, under the first one's."""
    cause_of = {reason: re.sub(r"[-+]?\d[\d.]*(e[-+]?\d+)?", "", reason) for reason in set(reasons.values())}
    causes: dict[str, list[int]] = {}
    for model in sorted(model for model, reason in reasons.items() if reason):
        causes.setdefault(cause_of[reasons[model]], []).append(model)
    return {reasons[models[0]]: models for models in causes.values()}


def usual_one(paths: list[Path], name: str) -> list[Path]:
    """The file of this name, or else all of them."""
    return [path for path in paths if path.name.removesuffix(".gz") == name] or paths


def only_one(histories: Collection[Path]) -> None:
    if len(histories) > 1:
        names = ", ".join(sorted(path.name for path in histories))
        raise MtrateError(
            f"{min(histories).parent} holds several histories ({names}): give one of the files, or all of "
            "them for a line each"
        )


def _above(folder: Path) -> Path:
    return folder.resolve().parent if folder.name in ("", "..") else folder.parent


def _log_folders(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[Ll][Oo][Gg][Ss]*") if path.is_dir())


def _has_profiles(folder: Path) -> bool:
    return any(PROFILE_NAME.search(path.name) for path in folder.glob("*"))


def _holds_a_star(folder: Path) -> bool:
    """By the names of its files. A folder that cannot be listed is an error, not an empty one."""
    names = [path.name.lower() for path in folder.iterdir()]
    return any(
        PROFILE_NAME.search(name) or (re.search(r"history.*\.data|\.index", name) and "binary" not in name)
        for name in names
    )


def _plain_files(paths: Iterable[Path]) -> list[Path]:
    """Without folders and hidden files, and without a gzipped copy of another."""
    files = {path for path in paths if not path.name.startswith(".") and path.is_file()}
    return sorted(files - {path.with_name(f"{path.name}.gz") for path in files})


def _is_profile(path: Path) -> bool:
    try:
        return bool(_read_header(path))
    except MtrateError:
        return False


def reason_of(error: Exception) -> str:
    """A read error says nothing of the file's content."""
    return f"could not be read: {error.strerror or error}" if isinstance(error, OSError) else str(error)


def _read_header(path: Path) -> ProfileHeader:
    """A profile has a header with its model number. A history has that number among its columns."""
    values = header.values if (header := text.mesa_header(_log.top_lines(path))) else {}
    words = [values.get(name, "nan") for name in ("model_number", "star_age", "star_mass", "photosphere_r")]
    model, age, mass, radius = (x if abs(x) < 1e90 else math.nan for x in text.numbers(words)[0].tolist())
    if not abs(model) < 2**31:
        raise MtrateError("it does not begin with a profile's header that gives the model number")
    return ProfileHeader(path, int(model), age, mass, radius, _log.rounding(words[2:]))


def _read_index(path: Path) -> Iterator[tuple[int, int]]:
    """Model number and file number. A line that is not three whole numbers is a title, or was cut."""
    _log.check_size(path)
    for line in text.read_lines(path):
        numbers = text.numbers(line.words())[0].tolist()
        if len(numbers) == 3 and all(number.is_integer() for number in numbers):
            yield int(numbers[0]), int(numbers[2])


def _file_number(path: Path) -> int:
    return int([-1, *re.findall(r"\d+", path.name)][-1])
