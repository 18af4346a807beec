"""`History`: the rates of each profile of a MESA binary run."""

import csv
import io
import math
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from lookup.base import MSUN, MtrateError, one_number, replace_file
from lookup.donor import Donor, DonorRate
from lookup.history._remarks import Remarks
from lookup.history._run import Step, find_steps
from lookup.history._summary import sentences, summarise
from lookup.table import FluxProvider

OF_THE_RUN = ("model_number", "star_age", "star_mass", "companion_mass", "period_days", "eccentricity")
NAMES = tuple(dict.fromkeys([*OF_THE_RUN, "overflow", "mdot_mesa", *(f.name for f in fields(DonorRate))]))
TYPES = {"model_number": int} | {field.name: "U24" for field in fields(DonorRate) if "str" in str(field.type)}
ROW = np.dtype([(name, TYPES.get(name, float)) for name in NAMES])


class History(Mapping[str, np.ndarray]):
    """Columns by name, with a value for each profile. Make one with `History.read`.

    The columns are `model_number`, `star_age` [yr], `star_mass` and `companion_mass` [Msun], `eccentricity`,
    `mdot_mesa`, which is the rate that MESA applied [Msun/yr], and the fields of `DonorRate`.
    """

    def __init__(self, columns: dict[str, np.ndarray], facts: dict[str, Any]) -> None:
        self._columns = columns
        self._facts = facts

    @classmethod
    def read(
        cls,
        logs: str | PathLike[str],
        table: FluxProvider | None = None,
        *,
        binary: str | PathLike[str] | None = None,
        star: Literal[1, 2] | None = None,
        scheme: Literal["nozzle", "deep"] = "nozzle",
        depth: float = 1.0,
        X: float | None = None,
        Z: float | None = None,
        progress: bool = False,
    ) -> Self:
        """Give each profile in the folder `logs` the orbit of its own step, and find its rates.

        This is post-processing: the star was not evolved on these rates. Each reason to skip or doubt a
        profile is given once, as a `MtrateWarning` that names the models.

        Parameters
        ----------
        table, scheme, depth, X, Z : as for `Donor.rate`
        binary : the history that holds the orbit; by default it is looked for in, beside and above `logs`
        star : which star of the binary the profiles are of; by default the one whose mass and radius fit
        progress : show a bar, if standard error is a terminal
        """
        from tqdm import tqdm

        if star not in (None, 1, 2):
            raise MtrateError(f"star must be 1 or 2, not {star!r}")
        options = {"table": table, "scheme": scheme, "depth": one_number(depth, "depth"), "X": X, "Z": Z}
        _refuse_bad(options)
        remarks = Remarks()
        steps = find_steps(
            Path(logs).expanduser(), Path(binary).expanduser() if binary else None, star, remarks
        )
        _keep_the_heap(steps[0].profile.path.stat().st_size)
        rows, count = np.empty(len(steps), ROW), 0
        for step in tqdm(steps, unit="profile", leave=False, disable=None if progress else True):
            try:
                rows[count] = _row(step, options, remarks)
                count += 1
            except (MtrateError, OSError) as error:
                remarks.skip(step.profile.model, str(error))
        if not count:
            raise remarks.error(f"no profile in {logs} can be used")
        remarks.give(step.profile.model for step in steps)
        columns = {name: rows[name][:count] for name in NAMES}
        profile, track, row = max(steps, key=lambda step: len(step.track.log))
        sources = {
            "star": track.star,
            "orbit_files": list(dict.fromkeys(str(step.track.log.path) for step in steps)),
            "profiles": count,
            "skipped": sorted(remarks.skipped),
        }
        return cls(columns, sources | summarise(columns, track.whole_run(row, profile)))

    def __getitem__(self, name: str) -> np.ndarray:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"<History of star {self._facts['star']}, profiles: {self._facts['profiles']}>"

    def __str__(self) -> str:
        return "\n".join(sentences(self.summary()))

    def summary(self) -> dict[str, Any]:
        """What was read, where the rates part, and when the outer point is open. `print` puts it in words."""
        return deepcopy(self._facts)

    def write_csv(self, path: str | PathLike[str]) -> None:
        """One line of names, then a row for each profile. No digit is lost."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self)
        writer.writerows([cell.item() for cell in row] for row in zip(*self.values(), strict=True))
        target = Path(path).expanduser()
        if target.exists() and not target.is_file():  # a pipe or a device must not be replaced
            target.write_text(text.getvalue())
        else:
            replace_file(target.resolve(), text.getvalue().encode())


def _refuse_bad(options: dict[str, Any]) -> None:
    """A bad option is an error of its own, not a reason to skip each profile in turn."""
    with Remarks().gathering(0):
        Donor.example().mdot(overflow=-0.5, q=1, **options)


def _keep_the_heap(profile_size: int) -> None:
    """Spare a sixth of the time, in which glibc returns each profile's pages and faults them in again.

    Once a larger block has been freed, it keeps twice as much (M_MMAP_THRESHOLD in mallopt(3)).
    """
    bytes(min(2 * profile_size, 2**24))


def _row(step: Step, options: dict[str, Any], remarks: Remarks) -> tuple[Any, ...]:
    profile, track, row = step
    with remarks.gathering(profile.model):
        donor = Donor.read(profile.path)
        if donor.model_number != profile.model:
            raise MtrateError(f"{profile.path} was written anew while the run was read")
        orbit = track.orbit(row, profile, donor, remarks)
        rate = donor.rate(**orbit._asdict(), **options)
    for kind, message in track.doubts(row, float(rate.period_days)).items():
        remarks.add(kind, message, profile.model)
    mass = donor.mass / MSUN if math.isnan(profile.mass) else profile.mass
    cells = vars(rate) | {
        "model_number": profile.model,
        "star_age": profile.age,
        "star_mass": mass,
        "companion_mass": mass / orbit.q,
        "eccentricity": orbit.eccentricity,
        "mdot_mesa": track.mesa_rate[row],
    }
    return tuple(cells[name] for name in NAMES)
