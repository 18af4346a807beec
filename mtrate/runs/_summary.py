"""A run in a few numbers, and in words: its phases, its peak rates, where they part, and L2 and L3.

None marks what does not occur, or is not known.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from lookup.base import Array
from mtrate.diagnostics import Mask
from mtrate.rates import NEGLIGIBLE_RATE, RUNAWAY_RATE, Method, method_in_words
from mtrate.results import text_table
from mtrate.roche import overflows
from mtrate.runs._files import by_cause
from mtrate.runs._rows import RunRows
from mtrate.runs._run import BinaryRun

APART = 2.0
"""Two rates have parted if one is this many times the other."""

MOST_PHASES = 12
MOST_REASONS = 5

FLAGS = {
    "contact": "contact",
    "l2": "L2",
    "l3": "L3",
    "runaway": f"{RUNAWAY_RATE:g} Msun/yr",
    "capped": "MESA's cap",
    "common_envelope": "common envelope",
}
"""What a phase may reach, and its name in a report."""

Columns = Mapping[str, np.ndarray]
Summary = dict[str, Any]

_SHOWN = (
    *("star_age", "star_mass", "overflow", "outer_overflow", "mdot_mesa", "mdot", "mdot_outer"),
    *("l2_overflow", "mdot_as_run"),
)


def summarise(run: BinaryRun, rows: RunRows, method: Method) -> Summary:
    """Each event is a few columns of its row."""
    columns, ratio = rows.columns, ratios(rows.columns)
    compared, envelopes = ~np.isnan(ratio), columns["envelope"]
    tracks = [step.track for step in run.profiles] or [run.steps.track if run.steps else run.track]
    causes = by_cause(dict(zip(rows.models.tolist(), rows.diagnostics.reasons, strict=True)))
    return {
        "star": run.track.star,
        "orbit_files": list(dict.fromkeys(str(track.log.path) for track in tracks)),
        "profiles": len(run.profiles),
        "skipped": sorted(run.files.skipped),
        "peak": _best(columns, columns["mdot"] > 0, columns["mdot"]),
        "held_at_lobe": int(np.sum((columns["mesa_status"] == "held_at_lobe") & (columns["mdot_mesa"] > 0))),
        "compared": int(compared.sum()),
        "median_ratio": float(np.median(ratio[compared])) if compared.any() else None,
        "lowest_ratio": _best(columns, compared, -ratio),
        "highest_ratio": _best(columns, compared, ratio),
        "rates_apart": _span(columns, (ratio > APART) | (ratio < 1 / APART)),
        **_from_the_orbit(columns),
        "every_step": _every_step(run),
        "rows": len(rows.models),
        "envelopes": {name: int(np.sum(envelopes == name)) for name in ("profile", "static", "none")},
        "phases": [_phase(run, steps) for steps in run.mesa.phases()],
        "hook": {**asdict(run.hook), "same_method": run.hook.fits(method)} if run.hook else None,
        "static": rows.static,
        "reasons": dict(Counter({reason: len(models) for reason, models in causes.items()}).most_common()),
    }


@np.errstate(all="ignore")
def ratios(rows: Columns) -> np.ndarray:
    """Our rate over MESA's; NaN where they cannot be compared."""
    ours, mesa = rows["mdot_as_run"], rows["mdot_mesa"]
    compared = (np.fmax(ours, mesa) > NEGLIGIBLE_RATE) & np.isfinite(ours / mesa)
    return np.where(compared, ours / mesa, np.nan)


def _every_step(run: BinaryRun) -> Summary | None:
    """What happened between the profiles, if the history's rows can be numbered as they are."""
    if run.profiles and "model_number" not in run.track.log.columns:
        return None
    columns = {"model_number": run.models, "star_age": run.ages, "star_mass": run.track.mass}
    columns |= {"mdot_mesa": run.mesa.from_star(run.track.star), "mesa_status": run.mesa.status}
    return _from_the_orbit(columns | overflows(run.track.overflow, run.track.q))


def _from_the_orbit(columns: Columns) -> Summary:
    outer, l2 = columns["outer_overflow"], columns["l2_overflow"]
    real = (columns["mdot_mesa"] > 0) & ~np.isin(columns["mesa_status"], ("common_envelope", "unconfirmed"))
    return {
        "peak_mesa": _best(columns, real, columns["mdot_mesa"]),
        "outer_point_open": _span(columns, outer > 0),
        "greatest_outer_overflow": _best(columns, np.isfinite(outer), outer),
        "l2_passed": _span(columns, l2 > 0),
        "greatest_l2_overflow": _best(columns, np.isfinite(l2), l2),
    }


def _best(columns: Columns, where: Mask, score: np.ndarray) -> Summary | None:
    """Of the rows `where`, that of the highest score."""
    if not len(rows := np.flatnonzero(where)):
        return None
    row = rows[score[rows].argmax()]
    shown = {name: float(columns[name][row]) for name in _SHOWN if name in columns}
    return {"model_number": int(columns["model_number"][row]), **shown}


def _span(columns: Columns, where: Mask) -> Summary | None:
    order = np.arange(len(where))
    ends = {"first": _best(columns, where, -order), "last": _best(columns, where, order)}
    return {"rows": int(where.sum()), **ends} if where.any() else None


def _phase(run: BinaryRun, rows: slice) -> Summary:
    mesa, first, last = run.mesa, rows.start, rows.stop - 1
    donor = mesa.tracks[star := int(mesa.donor[first])]
    own, theirs = (overflows(track.overflow[rows], track.q[rows]) for track in (donor, mesa.tracks[3 - star]))
    rate = np.where(mesa.prescribed[rows] | mesa.unconfirmed[rows], np.nan, mesa.rate[rows])
    past_l2 = np.fmax(own["l2_overflow"], theirs["l2_overflow"])
    past_l3 = np.where(donor.q[rows] >= 1, own["outer_overflow"], np.nan)
    unsure = ~(past_l2 <= 0) & np.isnan(past_l3)
    columns = {"star_age": run.ages, "star_mass": donor.mass, "period_days": donor.period, "q": donor.q}
    start, end = (
        {"model_number": int(run.models[row])} | {name: _number(v[row]) for name, v in columns.items()}
        for row in (first, last)
    )
    return {
        "donor": star,
        "start": start,
        "end": end,
        "unfinished": last == len(mesa.log) - 1,
        "mass_lost": _number(donor.mass[max(first - 1, 0)] - donor.mass[last]),
        "peak_rate": _number(np.fmax.reduce(rate)),
        "greatest_overflow": _number(np.fmax.reduce(own["overflow"])),
        "contact": _passes(np.minimum(own["overflow"], theirs["overflow"])),
        "l2": _passes(past_l2),
        "l3": True if _passes(past_l3) else None if unsure.any() else False,
        "runaway": _passes(rate - RUNAWAY_RATE * (1 - 1e-4)),
        "capped": bool(mesa.capped[rows].any()),
        "common_envelope": bool(mesa.prescribed[rows].any()),
    }


def _passes(excess: Array) -> bool | None:
    return None if np.isnan(excess).all() else bool((excess > 0).any())


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def sentences(summary: Summary) -> Iterator[str]:
    has_rates = summary["envelopes"]["none"] < summary["rows"]
    yield _what_was_read(summary)
    yield from _phases(summary["phases"])
    if has_rates:
        yield f"mtrate's rates are by the {method_in_words(summary['provenance'])}."
    if static := summary["static"]:
        yield f"The static envelopes take {static}."
    for reason, count in list(summary["reasons"].items())[:MOST_REASONS]:
        yield f"No rate for {_count(count, _noun(summary))}: {reason}."
    yield from _peaks(summary)
    if has_rates:
        yield from _not_compared(summary)
    if summary["compared"]:
        yield from _ratios(summary)
    yield from _l2(summary)
    yield from _outer_point(summary)
    if hook := summary["hook"]:
        flows = "both flows" if hook["outer_flow"] else "the flow through L1"
        yield f"The star was evolved on mtrate's hook, by the {method_in_words(hook)}."
        if summary["compared"]:
            yield f"The ratios count {flows}, with the run's factors."
    elif summary["compared"]:
        yield "The star was evolved on MESA's rate: on another it would have overflowed by another amount."


def _what_was_read(summary: Summary) -> str:
    read = f"{_count(summary['rows'], _noun(summary))} of star {summary['star']}"
    for name, words in (("profile", "a profile"), ("static", "a static envelope")):
        if (count := summary["envelopes"][name]) and _noun(summary) == "step":
            read += f", {count} with {words}"
    if skipped := summary["skipped"]:
        read += f"; {_count(len(skipped), 'profile')} skipped"
    return f"{read}. Orbits from {' and '.join(summary['orbit_files'])}."


def _phases(phases: list[Summary]) -> Iterator[str]:
    if not phases:
        yield f"No step shows a full Roche lobe, or a rate above {NEGLIGIBLE_RATE:g} Msun/yr."
        return
    rows = [["  donor", "models", "start [yr]", "lasts [yr]", "lost [Msun]", "peak [Msun/yr]", "reached"]]
    for phase in phases[:MOST_PHASES]:
        start, end = (phase[name]["star_age"] for name in ("start", "end"))
        models = f"{phase['start']['model_number']} to {phase['end']['model_number']}"
        numbers = start, None if None in (start, end) else end - start, phase["mass_lost"], phase["peak_rate"]
        cells = map(shown, numbers, (".6g", ".3g", ".3g", ".2e"))
        ending = " (end of run)" if phase["unfinished"] else ""
        rows.append([f"  star {phase['donor']}", models + ending, *cells, reached(phase)])
    yield f"{_count(len(phases), 'phase')} of mass transfer, by MESA's rate:"
    yield text_table(rows, "<" * 7)
    if len(phases) > MOST_PHASES:
        yield f"  and {len(phases) - MOST_PHASES} more, which --json lists"


def shown(number: float | None, style: str) -> str:
    return "-" if number is None else format(number, style)


def reached(flags: Summary) -> str:
    return ", ".join(words for name, words in FLAGS.items() if flags[name]) or "-"


def _peaks(summary: Summary) -> Iterator[str]:
    ours = summary["peak"]
    if has_ours := ours and ours["mdot"] > NEGLIGIBLE_RATE:
        yield f"The highest rate of any {_noun(summary)} is {ours['mdot']:.3g} Msun/yr, at {_when(ours)}."
    if (mesa := _greatest(summary, "peak_mesa", "mdot_mesa")) and mesa["mdot_mesa"] > NEGLIGIBLE_RATE:
        highest = "highest" if has_ours else "highest rate"
        yield f"MESA's {highest} is {mesa['mdot_mesa']:.3g} Msun/yr, at {_when(mesa)}."


def _greatest(summary: Summary, event: str, column: str) -> Summary | None:
    """Of the rows' event and that of every step."""
    rows = (part[event] for part in (summary, summary["every_step"]) if part and part[event])
    return max(rows, key=lambda row: row[column], default=None)


def _not_compared(summary: Summary) -> Iterator[str]:
    if held := summary["held_at_lobe"]:
        yield (
            f"In {_count(held, _noun(summary))}, MESA took whatever rate held the donor at its lobe, as its "
            "schemes contact and roche_lobe do. The overflow does not set that rate, so there is no ratio, "
            "and mtrate's rates there are not the run's."
        )
    elif not summary["compared"]:
        yield f"No {_noun(summary)} has a rate from MESA to compare with, above {NEGLIGIBLE_RATE:g} Msun/yr."
        if _noun(summary) == "profile" and summary["star"] in [phase["donor"] for phase in summary["phases"]]:
            yield "With the star's history, --every-step gives the rates between the profiles."


def _ratios(summary: Summary) -> Iterator[str]:
    low, high = (
        f"{row['mdot_as_run'] / row['mdot_mesa']:.3g} (model {row['model_number']})"
        for row in (summary["lowest_ratio"], summary["highest_ratio"])
    )
    spread = low if low == high else f"{summary['median_ratio']:.3g} in the median, and {low} to {high}"
    compared = _count(summary["compared"], _noun(summary))
    yield f"In {compared} with mass transfer, the ratio of mtrate's rate to MESA's is {spread}."
    if apart := summary["rates_apart"]:
        yield f"The rates part by more than a factor of {APART:g} {_during(apart, 'are last apart')}."
    else:
        yield f"The rates stay within a factor of {APART:g}."


def _l2(summary: Summary) -> Iterator[str]:
    """Only a heavier donor has an L2 that is not its outer point."""
    most = _greatest(summary, "greatest_l2_overflow", "l2_overflow")
    if not most or most["l2_overflow"] == most["outer_overflow"]:
        return
    excess, model = most["l2_overflow"], most["model_number"]
    if excess <= 0:
        yield f"The star stays inside L2: R reaches {1 + excess:.1%} of that radius (model {model})."
    else:
        passed = (summary["every_step"] or {}).get("l2_passed") or summary["l2_passed"]
        yield f"The star passes L2 at {_when(passed['first'])}, by up to {excess:.1%} (model {model})."


def _outer_point(summary: Summary) -> Iterator[str]:
    if not (most := _greatest(summary, "greatest_outer_overflow", "outer_overflow")):
        return
    excess = most["outer_overflow"]
    point = "L2" if most["l2_overflow"] == excess else "L3"
    where = f"{point}, model {most['model_number']}"
    if excess <= 0:
        yield f"The outer point stays closed: R reaches {1 + excess:.1%} of its radius ({where})."
        return
    opened = (summary["every_step"] or {}).get("outer_point_open") or summary["outer_point_open"]
    yield f"The outer point opens {_during(opened, 'is last open')}."
    yield f"The radius passes it by up to {excess:.1%} ({where})."
    row, hook = summary["greatest_outer_overflow"], summary["hook"]
    if not summary["outer_point_open"]:
        yield f"No {_noun(summary)} is from that time."
    elif np.isfinite(rate := row["mdot_outer"]):
        has_left = hook and hook["outer_flow"] and hook["same_method"]
        factor, verb = (hook["outer_factor"], "left") if has_left else (1, "would leave")
        yield f"At model {row['model_number']}, {factor * rate:.3g} Msun/yr {verb} through it."


def _during(span: Summary, state: str) -> str:
    rest = f", and {state} at model {span['last']['model_number']}" if span["rows"] > 1 else ""
    return f"at {_when(span['first'])}{rest}"


def _when(row: Summary) -> str:
    return f"model {row['model_number']} (age {row['star_age']:.8g} yr, {row['star_mass']:.4g} Msun)"


def _noun(summary: Summary) -> str:
    return "profile" if summary["profiles"] == summary["rows"] else "step"


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' if count > 1 else ''}"
