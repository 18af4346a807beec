"""A binary run as its files show it: its steps, MESA's rate in each, and the settings of our hook."""

from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Self

import numpy as np

from lookup import RateTable
from lookup.base import Array, MtrateError
from mtrate.diagnostics import Mask
from mtrate.inlists import Controls, read_controls
from mtrate.rates import Method, MethodOptions, SchemeName
from mtrate.runs._binary import EXPLICIT_CAP, MesaRate, Track, first_donor, rows_on_hook
from mtrate.runs._files import RunFiles, reason_of
from mtrate.runs._log import Log, first_known
from mtrate.runs._pairing import Join, join, profile_steps, star_steps

GAP = 10
"""Times the usual spacing of the rows."""
NOTABLE_LOSS = 0.01
"""Of the star's mass."""

SETTINGS_FILE = "inlist_mtrate"

SCHEME_CODES: dict[float, SchemeName] = {1: "nozzle", 2: "deep", 3: "marchant"}
"""Of the column mtrate_scheme."""


@dataclass(frozen=True)
class HookSettings:
    """Those of the namelist &mtrate that change the rate, in a run that was evolved on mtrate's hook."""

    scheme: SchemeName
    depth: float
    coriolis: bool
    outer_flow: bool
    rate_factor: float
    outer_factor: float
    table_dir: str | None
    """None if that folder is not there."""

    @classmethod
    def read(cls, log: Log, work: Path) -> Self:
        """What the history shows holds before the inlist, which may have been edited since.

        Hooks that wrote no mtrate_scheme took the nozzle, without the Coriolis force, unless told otherwise.
        """
        path = work / SETTINGS_FILE
        controls = read_controls(work, SETTINGS_FILE, "mtrate") if path.exists() else Controls()
        scheme, coriolis = controls.text("scheme", "nozzle").strip().lower(), controls.flag("coriolis")
        if len(stated := np.flatnonzero(rows_on_hook(log) & (log["mtrate_scheme"] > 0))):
            scheme = SCHEME_CODES.get(log["mtrate_scheme"][stated[-1]], scheme)
            coriolis = bool(log["mtrate_coriolis"][stated[-1]] == 1)
        numbers = {
            name: controls.number(name) if name in controls else 1.0
            for name in ("depth", "rate_factor", "outer_factor")
        }
        bad = [name for name, number in numbers.items() if number is None or not 0 <= number < np.inf]
        bad += [] if scheme in SCHEME_CODES.values() else ["scheme"]
        if problems := controls.problems + [f"{path}: {name} cannot be {controls[name]!r}" for name in bad]:
            raise MtrateError(f"{problems[0]}. The run was evolved on mtrate's hook: restore its settings")
        tables = work / controls.text("table_dir")
        return cls(
            scheme=scheme,  # type: ignore[arg-type]
            coriolis=coriolis,
            outer_flow=bool((log["mtrate_outer_share"] > 0).any()),
            table_dir=str(tables) if controls.text("table_dir") and tables.is_dir() else None,
            **numbers,  # type: ignore[arg-type]
        )

    def fits(self, method: Method) -> bool:
        """Whether this method gives the rates that the run had."""
        is_same = (method.scheme, method.coriolis) == (self.scheme, self.coriolis)
        return is_same and (self.scheme != "nozzle" or bool(method.depth == self.depth))

    def total(self, mdot: Array, mdot_outer: Array) -> Array:
        """The rate that the hook hands to MESA."""
        return self.rate_factor * mdot + (self.outer_factor * mdot_outer if self.outer_flow else 0)


class BinaryRun:
    """`track` is the fullest record of the star's orbit. Its `models` and `ages` count as the star does."""

    def __init__(self, files: RunFiles) -> None:
        self.files = files
        self.profiles = profile_steps(files) if files.profiles else []
        if self.profiles:
            profile, track, row = max(self.profiles, key=lambda step: len(step.track.log))
            shift, delay = profile.model - track.model[row], profile.age - track.age[row]
        elif self.steps:
            track, shift, delay = self.steps.track, self.steps.shift, self.steps.delay
        elif files.profiles:
            raise MtrateError(
                f"no row of the history has the mass and radius of a profile in {files.logs}: they are of "
                "different runs or steps, or the orbit is eccentric and the history lacks the column "
                "eccentricity"
            )
        else:
            log, is_named = files.lone_binary_history(), files.stars != [1, 2]
            track, shift, delay = Track(log, files.stars[0] if is_named else first_donor(log)), 0, 0
        if track.log.path in files.appended_histories and (found := self._in_binary_history(track)):
            track, shift, delay = found.track, found.shift, found.delay
        files.note_faults(log := track.log)
        self.track = Track(log.take(~log.abandoned), track.star) if log.abandoned.any() else track
        self.models = self.track.log.models + first_known(shift, 0)
        self.ages = self.track.age + first_known(delay, 0)

        controls = files.inlists.binary()
        self.starts_circular = controls and not (controls.problems or controls.number("initial_eccentricity"))
        self.mesa_rate = cache(lambda log: MesaRate(log, controls))
        """Of any history that gives an orbit."""
        self.mesa = self.mesa_rate(self.track.log)
        self._on_hook = rows_on_hook(self.track.log)
        self.hook = HookSettings.read(self.track.log, files.work) if self._on_hook.any() else None

    @cached_property
    def steps(self) -> Join | None:
        """The rows of the star's own history."""
        steps = star_steps(self.files, [self.profiles[0].track.star] if self.profiles else self.files.stars)
        for log in (steps.own, steps.track.log) if steps else ():
            self.files.note_faults(log)
        return steps

    def method(self, chosen: Method, asked: MethodOptions) -> Method:
        """The hook's, as far as the caller left it open. No table is made unless the nozzle was named."""
        hook, table = self.hook, chosen.table
        is_named, has_depth = asked.get("scheme") is not None, asked.get("depth") is not None
        if not hook or ((is_named or has_depth) and chosen.scheme != hook.scheme):
            return chosen
        coriolis = hook.coriolis if asked.get("coriolis") is None else chosen.coriolis
        own = replace(chosen, scheme=hook.scheme, coriolis=coriolis, many_stars=is_named)
        if hook.scheme != "nozzle":
            return replace(own, table=None, depth=0.0)
        if table is None and hook.table_dir and (self.profiles or self.steps):
            table = _exported_table(folder := Path(hook.table_dir).resolve(), folder.stat().st_mtime_ns)
        return replace(own, table=table, depth=chosen.depth if has_depth else hook.depth)

    def on_hook(self, models: Array) -> Mask:
        """Whether the hook gave MESA its rate at these models. A run may take it up at a restart."""
        return np.interp(models, self.models, self._on_hook) > 0.5

    def note_caps_and_gaps(self) -> None:
        if (capped := self.mesa.capped).any():
            cap = float(f"{self.mesa.rate[capped].max():.3g}")
            which = "the explicit scheme's" if cap == EXPLICIT_CAP else "a"
            message = (
                f"MESA's rate sits at {which} cap of {cap:g} Msun/yr, so the star overflows further than it "
                "would without it, and the ratio says nothing of the schemes. Raise max_explicit_abs_mdot or "
                "max_implicit_abs_mdot"
            )
            self.files.warn("capped_rate", message, self.models[capped])
        steps, mass = np.diff(self.models), self.track.mass
        changes = np.abs(np.diff(mass)) > NOTABLE_LOSS * mass[1:]
        if changes.any() and (gaps := changes & (steps > GAP * np.median(steps))).any():
            message = "the star's mass changes in a gap of the history after this, whose peaks are not known"
            self.files.warn("missing_rows", message, self.models[:-1][gaps])

    def _in_binary_history(self, own: Track) -> Join | None:
        """That file may have more steps, or alone have the hook's columns. It may be another run's."""
        for path in self.files.binary_histories:
            try:
                log = self.files.log(path)
            except OSError as error:
                self.files.warn("unreadable_file", f"{path} {reason_of(error)}")
                continue
            if log and (len(log) >= len(own.log) or rows_on_hook(log).any() > rows_on_hook(own.log).any()):
                found = join(own.log, Track(log, own.star))
                common = np.isin(own.model[~own.log.abandoned] - found.shift, found.track.model)
                apart = np.abs(Track(found.own, own.star).overflow - found.track.overflow[found.rows])
                slack = max(own.log.rounding, log.rounding, 1e-9)
                if 0 < common.sum() == len(found.rows) and not (apart > slack).any():
                    return found
        return None


@lru_cache(maxsize=1)
def _exported_table(folder: Path, _changed: int) -> RateTable:
    """A large export takes seconds to read, and the runs of a grid often share one."""
    return RateTable.open(folder)
