"""A run in a few facts: its peak rates, where they part, and when the outer point is open."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

NEGLIGIBLE_RATE = 1e-12
"""[Msun/yr]. MESA's search for a rate begins here, and below it the applied rate means little."""

APART = 2.0
"""Two rates have parted if one is this many times the other."""

Columns = Mapping[str, np.ndarray]
Facts = dict[str, Any]

_SHOWN = ("star_age", "star_mass", "overflow", "outer_overflow", "mdot_mesa", "mdot", "mdot_outer")


def summarise(profiles: Columns, steps: Columns) -> Facts:
    """Each event is a few columns of its row, or None if there is no such row.

    `steps` has the history's every row, and so shows what happened between the profiles.
    """
    ours, mesa = profiles["mdot"], profiles["mdot_mesa"]
    compared = (mesa > 0) & (np.fmax(ours, mesa) > NEGLIGIBLE_RATE) & np.isfinite(ours)
    with np.errstate(all="ignore"):
        ratio = ours / mesa
        apart = compared & (np.fmax(ratio, 1 / ratio) > APART)
    return {
        "peak": _best(profiles, ours > 0, ours),
        "compared": int(compared.sum()),
        "median_ratio": float(np.median(ratio[compared])) if compared.any() else None,
        "lowest_ratio": _best(profiles, compared, -ratio),
        "highest_ratio": _best(profiles, compared, ratio),
        "rates_apart": _span(profiles, apart),
        **_from_the_orbit(profiles),
        "every_step": _from_the_orbit(steps) if np.isfinite(steps["model_number"]).all() else None,
    }


def _from_the_orbit(columns: Columns) -> Facts:
    mesa, outer = columns["mdot_mesa"], columns["outer_overflow"]
    return {
        "peak_mesa": _best(columns, mesa > 0, mesa),
        "outer_point_open": _span(columns, outer > 0),
        "greatest_outer_overflow": _best(columns, np.isfinite(outer), outer),
    }


def _best(columns: Columns, where: NDArray[np.bool_], score: np.ndarray) -> Facts | None:
    """Of the rows `where`, that of the highest score."""
    if not len(rows := np.flatnonzero(where)):
        return None
    row = rows[score[rows].argmax()]
    shown = {name: float(columns[name][row]) for name in _SHOWN if name in columns}
    return {"model_number": int(columns["model_number"][row]), **shown}


def _span(columns: Columns, where: NDArray[np.bool_]) -> Facts | None:
    order = np.arange(len(where))
    ends = {"first": _best(columns, where, -order), "last": _best(columns, where, order)}
    return {"rows": int(where.sum()), **ends} if where.any() else None


def sentences(facts: Facts) -> Iterator[str]:
    skipped = f"; {len(facts['skipped'])} skipped" if facts["skipped"] else ""
    yield (
        f"{_profiles(facts['profiles'])} of star {facts['star']}{skipped}. "
        f"Orbits from {' and '.join(facts['orbit_files'])}."
    )
    yield from _peaks(facts)
    yield from _comparison(facts)
    yield from _outer_point(facts)
    yield "The star was evolved on MESA's rate: on another it would have overflowed by another amount."


def _peaks(facts: Facts) -> Iterator[str]:
    if ours := facts["peak"]:
        yield f"The highest rate of any profile is {ours['mdot']:.3g} Msun/yr, at {_when(ours)}."
    if mesa := _greatest(facts, "peak_mesa", "mdot_mesa"):
        yield f"MESA's highest is {mesa['mdot_mesa']:.3g} Msun/yr, at {_when(mesa)}."


def _greatest(facts: Facts, event: str, column: str) -> Facts | None:
    """Of the profiles' event and that of every step."""
    rows = (part[event] for part in (facts, facts["every_step"]) if part and part[event])
    return max(rows, key=lambda row: row[column], default=None)


def _comparison(facts: Facts) -> Iterator[str]:
    if not facts["compared"]:
        yield f"No profile has a rate from MESA to compare with, above {NEGLIGIBLE_RATE:g} Msun/yr."
        return
    low, high = (
        f"{row['mdot'] / row['mdot_mesa']:.3g} (model {row['model_number']})"
        for row in (facts["lowest_ratio"], facts["highest_ratio"])
    )
    ratios = low if low == high else f"{facts['median_ratio']:.3g} in the median, and {low} to {high}"
    yield f"In {_profiles(facts['compared'])} with mass transfer, the rate over MESA's is {ratios}."
    if apart := facts["rates_apart"]:
        yield f"The rates part by more than a factor of {APART:g} {_during(apart, 'are last apart')}."
    else:
        yield f"The rates stay within a factor of {APART:g}."


def _outer_point(facts: Facts) -> Iterator[str]:
    most = _greatest(facts, "greatest_outer_overflow", "outer_overflow") or {}
    excess, model = most["outer_overflow"], most["model_number"]
    if excess <= 0:
        yield f"The outer point stays closed: R reaches {1 + excess:.1%} of its radius (model {model})."
        return
    opened = (facts["every_step"] or {}).get("outer_point_open") or facts["outer_point_open"]
    yield f"The outer point opens {_during(opened, 'is last open')}."
    yield f"The radius passes it by up to {excess:.1%} (model {model})."
    if facts["outer_point_open"]:
        row = facts["greatest_outer_overflow"]
        yield f"At model {row['model_number']}, {row['mdot_outer']:.3g} Msun/yr would leave through it."
    else:
        yield "No profile is from that time."


def _during(span: Facts, state: str) -> str:
    rest = f", and {state} at model {span['last']['model_number']}" if span["rows"] > 1 else ""
    return f"at {_when(span['first'])}{rest}"


def _when(row: Facts) -> str:
    return f"model {row['model_number']} (age {row['star_age']:.8g} yr, {row['star_mass']:.4g} Msun)"


def _profiles(count: int) -> str:
    return f"{count} profile{'s' if count > 1 else ''}"
