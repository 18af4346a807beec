"""`History`: the rates along a MESA binary run. `RunGrid`: a line for each of many runs."""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import dropwhile
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, Unpack

import numpy as np

from lookup.base import MtrateError, MtrateWarning, check_composition, naming, one_number, positive, warn
from lookup.table import FluxSource
from mtrate.donors import UNITS
from mtrate.rates import SCHEMES, Method, MethodOptions
from mtrate.results import Result, text_table, with_provenance
from mtrate.runs._files import NO_FILE, RunFiles, by_cause
from mtrate.runs._log import OUR_COLUMN, read_log, top_lines
from mtrate.runs._pairing import ABANDONED, LEFT_OVER
from mtrate.runs._rows import FIRST_COLUMNS, RunRows
from mtrate.runs._run import BinaryRun
from mtrate.runs._summary import FLAGS, Summary, ratios, reached, sentences, shown, summarise
from mtrate.text import library_errors

HOOK_TOLERANCE = 1.1
"""A profile gives the hook's rate again to within MESA's tolerance, 1 % by default."""

GRID_COLUMNS = (
    *("run", "error", "phases", "donors", "start_age", "end_age", "mass_lost", "peak_rate"),
    *("greatest_overflow", *FLAGS, "star", "rows", "envelopes", "peak_mdot", "median_ratio", "warnings"),
    *("scheme", "depth", "closure", "table", "version", "coriolis"),
)

_UNITS = UNITS | dict.fromkeys(("star_age", "start_age", "end_age"), "yr")
_UNITS |= dict.fromkeys(("star_mass", "companion_mass", "mass_lost"), "solMass")
_UNITS |= dict.fromkeys(("mdot_mesa", "mdot_as_run", "peak_rate", "peak_mdot"), UNITS["mdot"])


class History(Result):
    """Columns by name, with a value for each profile or each step of a run. Make one with `History.read`.

    The columns are `model_number`, `star_age` [yr], `star_mass` and `companion_mass` [Msun], `eccentricity`,
    `mdot_mesa`, which is the rate that MESA applied [Msun/yr], the fields of `DonorRate`, `envelope`,
    `mesa_status`, `mdot_as_run`, the entries of `provenance`, and the `reason` why a row has no rate.
    `summary` gives the phases of mass transfer, the peaks and the ratios. Print it for that in words.
    """

    shown = (
        "model_number",
        "star_age",
        "star_mass",
        "overflow",
        "mdot_mesa",
        "mdot",
        "mdot_outer",
        "envelope",
    )

    @classmethod
    def read(
        cls,
        logs: str | PathLike[str],
        table: FluxSource | None = None,
        *,
        binary: str | PathLike[str] | None = None,
        star: Literal[1, 2] | None = None,
        every_step: bool = False,
        progress: bool = False,
        **options: Unpack[MethodOptions],
    ) -> Self:
        """Find the rates along a run, beside the rate that MESA applied.

        There is a row for each profile. Without profiles, each row of the star's history gets the rates of a
        static envelope; with only the binary's history, the rows hold the orbit and MESA's rate. Where no
        rate is right, as when both stars overflow, a row has NaN and a `reason`.

        Parameters
        ----------
        logs
            A LOGS folder, a work directory, or a history file.
        table, scheme, depth, coriolis, outside
            As for `Donor.rate`: with none of them, the deep limit with the Coriolis force. A run that was
            evolved on mtrate's hook has its own settings for those that are left out.
        binary
            The history that holds the orbit. By default it is looked for in, beside and above `logs`.
        star
            Which star of the binary the rows are of. By default it is the one that fits the files; of a work
            directory's two, the one that first gives mass.
        every_step
            Give a row for each step, also where there are profiles.
        X, Z
            Hydrogen and metal mass fractions, in place of the run's own, for static envelopes and the nozzle.
        progress
            Show a bar, if standard error is a terminal.
        """
        if star not in (None, 1, 2):
            raise MtrateError(f"star must be 1 or 2, not {star!r}")
        numbers = {"X": options.pop("X", None), "Z": options.pop("Z", None), "depth": options.get("depth")}
        X, Z, depth = (v if v is None else one_number(v, name) for name, v in numbers.items())
        check_composition(X or 0, Z or 0)
        positive(1 if depth is None else depth, "depth")
        method = Method.choose(table, many_stars=True, **options)
        if not (given := Path(logs).expanduser()).exists():
            raise MtrateError(f"{given} does not exist")
        files = RunFiles(given, Path(binary).expanduser() if binary else None, star)
        try:
            run = BinaryRun(files)
            method = replace(run.method(method, options), X=X, Z=Z)
            rows = RunRows(run, method, every_step=every_step, progress=progress)
            if 0 < len(rows.unread) == len(run.profiles):  # the steps may serve in their place
                files.skipped |= rows.unread
                if not (run.steps or every_step):
                    raise MtrateError(f"no profile in {files.logs} can be used")
                run.profiles = []
                rows = RunRows(run, method, every_step=True, progress=progress)
        except MtrateError as error:
            files.note_skipped()
            raise MtrateError("\n  ".join([str(error), *files.warnings])) from None

        _note_warnings(run, rows, method)
        counts: Counter[str] = Counter()
        with naming(str(logs)):
            for message, (kind, count) in files.warnings.items():
                warn(kind, message)
                counts[kind] += count
        provenance = _provenance(method, rows)
        summary = summarise(run, rows, method) | {"warnings": dict(counts), "provenance": provenance}
        history = cls(_columns(rows, provenance), provenance, _UNITS, summary)
        history.inputs = files.inputs + [one.path for one in (table, method.table) if one and one.path]
        return history

    def __repr__(self) -> str:
        star, profiles, peak = (self._summary[name] for name in ("star", "profiles", "peak"))
        up_to = f", mdot up to {peak['mdot']:.3g} Msun/yr" if peak else ""
        return f"<History of star {star}, rows: {len(self)}, profiles: {profiles}{up_to}>"

    def __str__(self) -> str:
        return "\n".join(sentences(self._summary))

    def _has_result(self) -> bool:
        """A row without our rate still has the orbit and MESA's."""
        return True


def _provenance(method: Method, rows: RunRows) -> dict[str, Any]:
    """A nozzle that gave no rate names no table, so that none is made just for its name."""
    if method.table or rows.diagnostics.sound.any():
        return method.provenance()
    return replace(method, scheme="deep").provenance() | {"scheme": method.scheme}


def _columns(rows: RunRows, provenance: dict[str, Any]) -> dict[str, np.ndarray]:
    plain = {reason: _plain(reason) for reason in set(rows.diagnostics.reasons)}
    reasons = np.array([plain[reason] for reason in rows.diagnostics.reasons], object)
    first = {name: rows.columns[name] for name in FIRST_COLUMNS}
    as_cells = {"table": _plain(provenance["table"] or ""), "coriolis": int(provenance["coriolis"])}
    return with_provenance(first, provenance | as_cells) | rows.columns | {"reason": reasons}


def _plain(words: str) -> str:
    """Without separators, quotes and comment signs, so that the plainest reader of CSV takes the cell."""
    return " ".join(re.sub(r"[,;\"#]", " ", words).split())


def _note_warnings(run: BinaryRun, rows: RunRows, method: Method) -> None:
    files, columns = run.files, rows.columns
    if (method.X, method.Z) != (None, None) and method.scheme != "nozzle" and not rows.static:
        files.warn("ignored_option", "X and Z are not used: only the nozzle and static envelopes take them")
    files.note_skipped(unless=(NO_FILE, ABANDONED, LEFT_OVER))  # the summary counts these
    for reason, models in by_cause(rows.unread).items():
        files.warn("unreadable_file", reason, models)
    for kind, (mask, message) in rows.diagnostics.warnings.items():
        if kind != "outer_overflow":  # the summary tells when
            files.warn(kind, message, rows.models[mask])
    run.note_caps_and_gaps()
    if not (run.hook and run.hook.fits(method)):
        return
    alike = (columns["envelope"] == "profile") & (columns["overflow"] > 0) & run.on_hook(rows.models)
    ratio = ratios(columns)[alike]
    if len(ratio := ratio[ratio > 0]) and not 1 / HOOK_TOLERANCE < np.median(ratio) < HOOK_TOLERANCE:
        files.warn(
            "hook_rate_differs",
            f"the run was evolved on mtrate's hook, yet its profiles give {np.median(ratio):.3g} times the "
            "rate that MESA applied. Check that inlist_mtrate and its table are as they were in the run",
        )


def read_rates(path: Path, names: Collection[str]) -> dict[str, np.ndarray]:
    """What a figure needs of a saved `History`: these columns, and a few that older ones lack."""
    wanted = {*names, "mdot_as_run", "l2_overflow", "coriolis"}
    if path.suffix.lower() in (".fits", ".fit"):
        from astropy.table import Table

        with library_errors(f"cannot read {path}"):
            table = Table.read(path, mask_invalid=False)
        columns = {name: np.array(table[name], float) for name in wanted.intersection(table.colnames)}
        scheme = table[0].get("scheme")
    else:
        log = read_log(path, wanted)
        for fault in log.faults if len(log) else ():
            warn("damaged_history", f"{path}: {fault}")
        lines = dropwhile(lambda words: OUR_COLUMN not in words, (line.names() for line in top_lines(path)))
        scheme = dict(zip(next(lines, ()), next(lines, ()), strict=False)).get("scheme")
        columns = log.columns if len(log) else {}
    if lacking := [name for name in names if name not in columns]:
        raise MtrateError(f"{path} lacks {lacking[-1]}: give a run, or a CSV from `mtrate history`")
    return columns | {"scheme": np.full(len(columns["mdot"]), scheme if scheme in SCHEMES else "nozzle")}


class RunGrid(Result):
    """A line for each run, with its phases taken together. One that cannot be read has only its `error`."""

    def __init__(self, runs: Sequence[Path], **options: Any) -> None:  # noqa: ANN401
        from tqdm import tqdm

        summaries: list[Summary] = []
        self.inputs: list[Path] = []
        for run in tqdm(runs, unit="run", leave=False, disable=None):
            try:
                with warnings.catch_warnings(action="ignore", category=MtrateWarning):  # its line has them
                    history = History.read(run, **options)
                summaries.append({"run": str(run), "error": None, **history.summary()})
                self.inputs += history.inputs
            except Exception as error:  # whatever one run holds, the others' lines must not be lost
                reason = str(error) if isinstance(error, MtrateError | OSError) else repr(error)
                summaries.append({"run": str(run), "error": reason})
        if all(errors := [summary["error"] for summary in summaries]):
            raise MtrateError("\n  ".join(["no run can be read", *dict.fromkeys(errors[:5])]))
        self._lines = list(map(_line, summaries))
        columns = {name: np.array([line[name] for line in self._lines], object) for name in GRID_COLUMNS}
        super().__init__(columns, {}, _UNITS, {"runs": summaries})

    def __str__(self) -> str:
        rows = [["run", "phases", "start [yr]", "lost [Msun]", "peak [Msun/yr]", "reached", "warnings"]]
        for line in self._lines:
            styles = {"phases": "d", "start_age": ".6g", "mass_lost": ".3g", "peak_rate": ".2e"}
            numbers = (shown(line[name], style) for name, style in styles.items())
            remark = f"failed: {line['error'].splitlines()[0]}" if line["error"] else line["warnings"]
            rows.append([line["run"], *numbers, reached(line), remark])
        failed = sum(bool(line["error"]) for line in self._lines)
        return text_table(rows, "<" * 7) + f"\n{failed} of {len(self)} runs could not be read." * bool(failed)


def _line(summary: Summary) -> Summary:
    line: Summary = dict.fromkeys(GRID_COLUMNS) | {"run": summary["run"], "error": summary["error"]}
    if line["error"]:
        return line
    phases = summary["phases"]

    def known(name: str) -> list[Any]:
        return [phase[name] for phase in phases if phase[name] is not None]

    line |= {
        "phases": len(phases),
        "donors": " ".join(map(str, known("donor"))),
        "start_age": phases[0]["start"]["star_age"] if phases else None,
        "end_age": phases[-1]["end"]["star_age"] if phases else None,
        "mass_lost": sum(known("mass_lost")) if len(known("mass_lost")) == len(phases) else None,
        "peak_rate": max(known("peak_rate"), default=None),
        "greatest_overflow": max(known("greatest_overflow"), default=None),
        "envelopes": " ".join(name for name, count in summary["envelopes"].items() if count),
        "peak_mdot": summary["peak"]["mdot"] if summary["peak"] else None,
        "warnings": " ".join(summary["warnings"]),
    }
    line |= {name: any(known(name)) or (False if len(known(name)) == len(phases) else None) for name in FLAGS}
    return line | {name: summary[name] for name in ("star", "rows", "median_ratio")} | summary["provenance"]
