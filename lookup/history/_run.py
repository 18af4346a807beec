"""From a LOGS folder to its profiles, each with the row of the history that holds its orbit."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lookup.base import MtrateError
from lookup.history._log import column_names, read_log
from lookup.history._pairing import Pairing, pair
from lookup.history._profiles import USUAL_NAME, Profile, find_profiles, plain_files
from lookup.history._remarks import Remarks
from lookup.history._track import BINARY_COLUMNS, COLUMNS, MASS_COLUMNS, STAR_COLUMNS, Track

SECOND_STAR = re.compile(r"logs_?2", re.IGNORECASE)
"""The folder that MESA's own work directory gives star 2."""


class Step(NamedTuple):
    profile: Profile
    track: Track
    row: int


def find_steps(logs: Path, binary: Path | None, star: int | None, remarks: Remarks) -> list[Step]:
    """In the order of their model numbers. Each profile that is left out gets a remark."""
    if logs.is_file():
        raise MtrateError(f"{logs} is a file: give the folder that holds the profiles")
    profiles, others = find_profiles(logs, remarks)
    if not profiles:
        raise remarks.error(_no_profiles(logs))
    stars = [star] if star else [2, 1] if SECOND_STAR.fullmatch(logs.resolve().name) else [1, 2]
    steps: dict[int, Step] = {}
    failures: dict[int, str] = {}
    for files in [[binary]] if binary else _histories(logs, others):
        if not (pairing := _best(files, stars, [p for p in profiles if p.model not in steps], remarks)):
            continue
        failures = {profile.model: why for profile, why in pairing.failures.items()} | failures
        steps |= {profile.model: Step(profile, pairing.track, row) for profile, row in pairing.rows.items()}
        if pairing.rows:
            stars = [pairing.track.star]
        if failures.keys() <= steps.keys():
            break
    if not steps and not failures:
        where = "binary_history.data in, beside or above it, nor a history in it with the binary's columns"
        advice = "" if binary else f": there is no readable {where}. Name the file with --binary"
        raise remarks.error(f"no orbit was found for {logs}{advice}")
    for model in sorted(failures.keys() - steps.keys()):
        remarks.skip(model, failures[model])
    if not steps:
        raise remarks.error(
            f"no row of the history has the mass and radius of a profile in {logs}: they are of different "
            "runs or steps, or the orbit is eccentric and the history lacks the column eccentricity"
        )
    for profile in profiles:
        if profile.model in steps and steps[profile.model].profile is not profile:
            message = f"more than one file holds this model: {steps[profile.model].profile.path} is taken"
            remarks.add("repeated_profile", message, profile.model)
    return [steps[model] for model in sorted(steps)]


def check_run(logs: Path, binary: Path | None, star: int | None) -> None:
    """Refuse a run in which no profile has an orbit, from the headers alone."""
    find_steps(logs, binary, star, Remarks())


def _no_profiles(logs: Path) -> str:
    below = [str(folder) for folder in _log_folders(logs) if _has_profiles(folder)]
    return f"there is no MESA profile in {logs}" + (f": give {' or '.join(below)}" if below else "")


def _log_folders(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[Ll][Oo][Gg][Ss]*") if path.is_dir())


def _has_profiles(folder: Path) -> bool:
    return any(USUAL_NAME.search(path.name) for path in folder.glob("*"))


def _histories(logs: Path, inside: list[Path]) -> Iterator[list[Path]]:
    """The star's own histories, which cannot be another run's; then the nearest of the binary's."""
    found = _with_orbit(inside)
    yield [path for path, names in found.items() if names & STAR_COLUMNS]
    if binaries := [path for path, names in found.items() if not names & STAR_COLUMNS]:
        yield binaries
        return
    work = logs.resolve().parent if logs.name in ("", "..") else logs.parent
    beside = [folder for folder in _log_folders(work) if not _has_profiles(folder)]
    for folders in ([work], beside, [work.resolve().parent]):
        named = (path for folder in folders for path in folder.glob("*[Bb]inary*"))
        if found := _with_orbit(path for path in plain_files(named) if ".list" not in path.name):
            yield list(found)
            return


def _with_orbit(paths: Iterable[Path]) -> dict[Path, set[str]]:
    """Those with the binary's masses, and their columns. A binary_history.data counts, whatever it holds."""
    names = {path: column_names(path, COLUMNS) for path in paths}
    return {
        path: found
        for path, found in names.items()
        if found & MASS_COLUMNS or path.name.removesuffix(".gz").endswith("binary_history.data")
    }


def _best(files: list[Path], stars: list[int], profiles: list[Profile], remarks: Remarks) -> Pairing | None:
    """Of the file and the star that fit the most profiles. Of two stars that fit as well, the first."""
    pairings = []
    for path in files:
        try:
            log = read_log(path, COLUMNS)
        except MtrateError as error:
            remarks.add("damaged_history", str(error), cause=str(path))
            continue
        if not log.columns.keys() & BINARY_COLUMNS:
            raise MtrateError(f"{path} has none of a binary's columns, such as period_days and star_2_mass")
        pairings.append(max((pair(Track(log, star), profiles) for star in stars), key=lambda p: p.merit))
    if not pairings:
        return None
    best = max(pairings, key=lambda pairing: pairing.merit)
    path = best.track.log.path
    for rival in pairings:
        if rival.merit == best.merit and not _same_orbits(rival, best):
            raise MtrateError(
                f"both {path} and {rival.track.log.path} fit the profiles: choose with --binary"
            )
    for fault in best.track.log.faults:
        remarks.add("damaged_history", f"{path}: {fault}", cause=f"{path}{fault}")
    if best.shift and best.rows:
        message = f"the star's model numbers are those of {path} {best.shift:+}: steps are matched by state"
        remarks.add("shifted_models", message, cause=str(path))
    return best


def _same_orbits(one: Pairing, other: Pairing) -> bool:
    first, second = (
        [p.track.overflow[list(p.rows.values())], p.track.period[list(p.rows.values())]] for p in (one, other)
    )
    return np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)
