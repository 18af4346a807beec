"""The critical mass ratios along a star's life: a row for each profile in some LOGS folders."""

import re
import signal
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from lookup.base import MSUN, RSUN, MtrateError, one_number
from mtrate.results import Result
from mtrate.stability._report import UNITS, AdiabaticDonor, first_q, provenance
from mtrate.stability._transfer import MassLoss
from mtrate.stars import read_model

Paths = Iterable[str | PathLike[str]]
Row = dict[str, Any]

_RATIOS = dict.fromkeys(("q_adiabatic", "q_outer", "mdot_thermal", "swelling"), np.nan)
_FATE = {
    "q": np.nan,
    "verdict": "",
    "peak_mdot": np.nan,
    "peak_overflow": np.nan,
    "l2": None,
    "runaway": None,
}
"""Both as they are for a profile that fails."""

_NAMES = (r"(?!.*history)(.*?)(\d+)\.data(\.gz)?", r"(.*?)(\d*)(\.data)?\.(gyre|gsm|fgong)(\.gz)?")
"""MESA's profiles; and for a folder that has none, its files for the oscillation codes."""
_IN_A_TASK = 4


def stability_table(*paths: str | PathLike[str], **options: float) -> Result:
    """`Donor.stability` for many stellar models, a row for each.

    The columns are `profile`, `model_number`, `age` [yr], `mass_msun`, `radius_rsun`, the fields of
    `Stability`, and `reason`. A model that gives no ratios has NaN, and its reason.

    Parameters
    ----------
    paths
        Stellar models, LOGS folders, or work directories.
    options
        Those of `Donor.stability`, one number each.
    """
    return survey(paths, options)


def survey(paths: Paths, options: Mapping[str, Any], *, processes: int = 1, progress: bool = False) -> Result:
    """`stability_table`, perhaps on several cores. The options and the paths are checked before any work."""
    from tqdm import tqdm

    rest = dict(options)
    q, companion_msun = rest.pop("q", None), rest.pop("companion_msun", None)
    if (ratio := first_q(MSUN, q, companion_msun)) is not None:
        one_number(ratio, "for many models, q or companion_msun")
    loss, profiles = MassLoss.checked(**rest), _find_profiles(paths)
    found = _in_order(partial(_row, loss=loss, q=q, companion_msun=companion_msun), profiles, processes)
    rows = list(
        tqdm(found, total=len(profiles), unit="profile", leave=False, disable=None if progress else True)
    )
    table = Result({name: _column([row[name] for row in rows]) for name in rows[0]}, provenance(loss), UNITS)
    table.inputs = profiles
    return table


def _in_order(row_of: Callable[[Path], Row], profiles: list[Path], processes: int) -> Iterator[Row]:
    """The first is done here, so that the other processes find the kernels compiled."""
    yield row_of(profiles[0])
    if (processes := min(processes, len(profiles) // _IN_A_TASK)) < 2:
        yield from map(row_of, profiles[1:])
        return
    deaf = signal.SIGINT, signal.SIG_IGN  # Ctrl-C is for this process to act on
    with ProcessPoolExecutor(processes, initializer=signal.signal, initargs=deaf) as pool:
        yield from pool.map(row_of, profiles[1:], chunksize=_IN_A_TASK)


def _column(cells: list[Any]) -> np.ndarray:
    gaps = [cell is None for cell in cells]
    return np.ma.array([cell or False for cell in cells], mask=gaps) if any(gaps) else np.array(cells)


def _row(path: Path, loss: MassLoss, q: float | None, companion_msun: float | None) -> Row:
    fields = _RATIOS | ({} if q is None and companion_msun is None else _FATE)
    star = dict.fromkeys(("age", "mass_msun", "radius_rsun"), np.nan)
    row: Row = {"profile": str(path), "model_number": None, **star, **fields, "reason": ""}
    try:
        model = read_model(path)
        row |= {"model_number": model.model_number, "age": np.nan if model.age is None else model.age}
        row |= {"mass_msun": model.mass / MSUN, "radius_rsun": float(model.radius or model.r[0]) / RSUN}
        found = AdiabaticDonor(model).stability(loss, q, companion_msun)
        return row | {name: found[name] for name in fields}
    except Exception as error:  # whatever one file holds, the others' rows must not be lost
        reason = str(error) if isinstance(error, MtrateError | OSError) else repr(error)
        return row | {"reason": reason.removeprefix(f"{path}: ")}


def _find_profiles(paths: Paths) -> list[Path]:
    """A folder's are in the order of their numbers."""
    found: list[Path] = []
    for path in (Path(path).expanduser() for path in paths):
        if not path.exists():
            raise MtrateError(f"{path} does not exist")
        if not path.is_dir():
            found.append(path)
            continue
        below = [profile for logs in sorted(path.glob("LOGS*/")) for profile in _profiles_in(logs)]
        if not (profiles := below or _profiles_in(path)):
            raise MtrateError(f"{path} holds no profile, such as profile1.data, and no LOGS folder with one")
        found += profiles
    if not found:
        raise MtrateError("give at least one stellar model or LOGS folder")
    return found


def _profiles_in(folder: Path) -> list[Path]:
    names = [file.name for file in folder.iterdir() if not file.name.startswith(".")]
    for pattern in _NAMES:
        matches = filter(None, (re.fullmatch(pattern, name, re.IGNORECASE) for name in sorted(names)[::-1]))
        if by_number := {(match[1], int(match[2] or 0)): match[0] for match in matches}:
            return [folder / by_number[key] for key in sorted(by_number)]
    return []
