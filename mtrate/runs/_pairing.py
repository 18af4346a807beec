"""Find the row of a binary's history that is of the same step as a profile, or as a row of the star's.

Model numbers alone cannot tell. The binary counts its steps and years from zero, while a star from a saved
model counts on; and after a restart a number may belong to two states. But MESA prints the star's mass and
radius in both files, so a row must show those of the profile.
"""

from collections.abc import Iterator
from itertools import islice
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lookup.base import MtrateError
from mtrate.diagnostics import Mask
from mtrate.runs._binary import Track, own_radius
from mtrate.runs._files import ProfileHeader, RunFiles, only_one, usual_one
from mtrate.runs._log import Log, first_known
from mtrate.stars import Index

ANCHORS = 25
"""So many profiles that fit one row alone are enough to tell how the two counts differ."""

DRIFT = 1e-12
"""Radii and ages come by different sums in the two files, while the mass is only copied."""

DISTINCT = 100
"""A mass alone marks a row if it is this many roundings from those of the rows on either side."""

ABANDONED = "a restart went back to an earlier model, and has not come this far again"
LEFT_OVER = "neither in the index nor in the history: left from an earlier run or restart"

_MERIT = attrgetter("merit")


class ProfileStep(NamedTuple):
    profile: ProfileHeader
    track: Track
    row: int


class Join(NamedTuple):
    """The rows of a star's history that have a row in the binary's."""

    own: Log
    track: Track
    rows: Index
    """For each row of `own`, that of the track."""
    shift: int
    delay: float


class _Anchor(NamedTuple):
    """A profile whose state is that of one row and no other."""

    row: int
    shift: int
    delay: float
    by_radius: bool
    """False if its mass alone tells. Without an eccentricity in the history, true means a circular orbit."""


class Pairing:
    """The rows of a track that some profiles are of, by the shift of model numbers that most of them show."""

    def __init__(self, track: Track, profiles: list[ProfileHeader]) -> None:
        self.track = track
        anchors = list(islice(self._anchors(profiles), ANCHORS))
        shifts = [anchor.shift for anchor in anchors]
        self.shift = max([0, *shifts], key=shifts.count)
        """The star's model number less the history's."""
        anchors = [anchor for anchor in anchors if anchor.shift == self.shift]
        self.delay = float(np.median([anchor.delay for anchor in anchors] or [0.0]))
        """The star's age less the history's."""
        self._circular_from = min((anchor.row for anchor in anchors if anchor.by_radius), default=np.inf)
        found = {profile: self._row(profile) for profile in profiles}
        self.rows = {profile: row for profile, row in found.items() if isinstance(row, int)}
        self.failures = {profile.model: why for profile, why in found.items() if isinstance(why, str)}
        self.merit = len(anchors), len(self.rows)
        self.orbits = [column[list(self.rows.values())] for column in (track.stated_overflow, track.period)]

    def _anchors(self, profiles: list[ProfileHeader]) -> Iterator[_Anchor]:
        track = self.track
        gaps = np.abs(np.diff(track.mass, prepend=track.mass[0], append=np.inf))
        least_gap = np.minimum(gaps[:-1], gaps[1:])
        for profile in profiles:
            same, possible = self._agreement(profile, slice(None))
            if not (by_radius := bool(same.any())):
                same = possible & (least_gap > DISTINCT * self._rounding(profile) * profile.mass)
            if np.count_nonzero(same) == 1:
                row = int(same.argmax())
                shift = int(np.nan_to_num(profile.model - track.model[row]))
                yield _Anchor(row, shift, profile.age - track.age[row], by_radius)

    def _row(self, profile: ProfileHeader) -> int | str:
        """The profile's row, or why it has none.

        Where the radius cannot be checked, the age must fit. A radius that needs an eccentricity which the
        history does not state is believed only before the row at which the orbit was seen to be circular.
        """
        track, log = self.track, self.track.log
        numbered = "model_number" in log.columns
        rows = np.flatnonzero(track.model == profile.model - self.shift) if numbered else np.arange(len(log))
        same, possible = self._agreement(profile, rows)
        lag = np.abs(profile.age - self.delay - track.age[rows])
        slack = max(self._rounding(profile), DRIFT) * max(profile.age, abs(self.delay))
        on_time = ~(lag > slack) if numbered else lag <= slack
        unchecked = (rows < self._circular_from) | np.isnan(track.radius[rows] + profile.radius)
        if len(fitting := rows[same] if same.any() else rows[possible & on_time & unchecked]):
            return ABANDONED if log.abandoned[fitting[-1]] and not profile.listed else int(fitting[-1])
        if profile.listed is False:
            return LEFT_OVER
        if numbered and len(rows):
            return (
                f"that step of {log.path} has another mass, radius or age for star {track.star}: "
                "the two files are of different runs, restarts or stars"
            )
        return f"{log.path} has no row for that step (history_interval = 1 writes one for each)"

    def _agreement(self, profile: ProfileHeader, rows: slice | Index) -> tuple[Mask, Mask]:
        """Which rows show the profile's radius and no other mass, and which do not speak against it."""
        track, rounding, radius = self.track, self._rounding(profile), self.track.radius[rows]
        slack = max(rounding, DRIFT) * np.fmax(profile.radius, track.lobe[rows])
        other_star = np.abs(track.mass[rows] - profile.mass) > rounding * profile.mass
        larger, smaller = radius > profile.radius + slack, radius < profile.radius - slack
        possible = ~(other_star | smaller | (larger & ~track.radius_may_be_less[rows]))
        return possible & ~larger & np.isfinite(radius + profile.radius), possible

    def _rounding(self, profile: ProfileHeader) -> float:
        return max(self.track.log.rounding, profile.rounding)


def profile_steps(files: RunFiles) -> list[ProfileStep]:
    """In the order of their model numbers. The others go into `files.skipped`."""
    steps: dict[int, ProfileStep] = {}
    failures: dict[int, str] = {}
    stars = files.stars
    for own in (True, False):
        paths = files.appended_histories if own else files.binary_histories
        if pairing := _best(files, paths, stars, [p for p in files.profiles if p.model not in steps]):
            failures = pairing.failures | failures
            steps |= {p.model: ProfileStep(p, pairing.track, row) for p, row in pairing.rows.items()}
            stars = [pairing.track.star] if pairing.rows else stars
            if failures.keys() <= steps.keys():
                break
    if not steps and not failures:
        raise _no_orbit(files)
    files.skipped |= {model: why for model, why in failures.items() if model not in steps}
    return [steps[model] for model in sorted(steps)]


def star_steps(files: RunFiles, stars: list[int]) -> Join | None:
    """The rows of the star's own history, each with its orbit; None if there is no such history."""
    if not (logs := [log for log in map(files.log, usual_one(files.star_histories, "history.data")) if log]):
        return None
    found = []
    for own in logs:
        paths = [own.path] if own.path in files.appended_histories else files.binary_histories
        for log in filter(None, map(files.orbit_log, paths)):
            found.append(max((join(own, Track(log, star)) for star in stars), key=lambda one: len(one.rows)))
    if not found:
        raise _no_orbit(files)
    if not (found := [one for one in found if len(one.rows)]):
        raise MtrateError(
            f"no row of {logs[0].path} is of a step that the binary's history has, for star "
            f"{' or '.join(map(str, stars))}: they are of different runs or stars, or of different steps "
            "(history_interval = 1 writes each). The binary's history alone gives the orbit"
        )
    best = min(found, key=lambda one: (stars.index(one.track.star) if logs[1:] else 0, -len(one.rows)))
    only_one({one.own.path for one in found if one.track.star == best.track.star})
    return best


def _no_orbit(files: RunFiles) -> MtrateError:
    where = (
        ": there is no readable binary_history.data in, beside or above it, nor a history in it with the "
        "binary's columns. Name the file with --binary"
    )
    return MtrateError(f"no orbit was found for {files.given}{'' if files.binary else where}")


def _best(
    files: RunFiles, paths: list[Path], stars: list[int], profiles: list[ProfileHeader]
) -> Pairing | None:
    """Of the file and the star that fit the most profiles. Of two stars that fit as well, the first."""
    pairings = [
        max((Pairing(Track(log, star), profiles) for star in stars), key=_MERIT)
        for log in filter(None, map(files.orbit_log, paths))
    ]
    if not (best := max(pairings, key=_MERIT, default=None)):
        return None
    for rival in pairings:
        if rival.merit == best.merit and not np.allclose(rival.orbits, best.orbits, 1e-9, 0, equal_nan=True):
            both = f"{best.track.log.path} and {rival.track.log.path}"
            raise MtrateError(f"both {both} fit the profiles: choose with --binary")
    files.note_faults(best.track.log)
    return best


def join(own: Log, track: Track) -> Join:
    """A sample of the star's rows shows how the counts differ. Each row must then fit in mass and in age."""
    own = own.take(~own.abandoned)
    models, ages, masses = own["model_number"], own["star_age"], own["star_mass"]
    rounding = max(own.rounding, track.log.rounding, DRIFT)
    if own.path == track.log.path:
        shift, delay, rows = 0, 0.0, np.flatnonzero(~track.log.abandoned)
        fits = np.ones(len(own), bool)
    else:
        shift, delay = _offsets(own, track)
        rows = np.minimum(track.model.searchsorted(models - shift), len(track.log) - 1)
        late = np.abs(ages - delay - track.age[rows]) > rounding * np.fmax(ages, abs(delay))
        fits = (track.model[rows] == models - shift) & ~late
    fits &= ~(np.abs(track.mass[rows] - masses) > rounding * masses)
    return Join(own.take(fits), track, rows[fits], shift, delay)


def _offsets(own: Log, track: Track) -> tuple[int, float]:
    """The star's `radius` is that of zone 1, which may lie above the photosphere: then masses must do."""
    rows = np.unique(np.linspace(0, len(own) - 1, 2 * ANCHORS).astype(int))
    columns = first_known(own["model_number"], 0), own["star_age"], own["star_mass"], own_radius(own)
    sample = [
        ProfileHeader(own.path, int(model), age, mass, radius, own.rounding)
        for model, age, mass, radius in zip(*(column[rows] for column in columns), strict=True)
    ]
    by_mass = [profile._replace(radius=np.nan) for profile in sample]
    best = max(Pairing(track, sample), Pairing(track, by_mass), key=_MERIT)
    return best.shift, best.delay
