"""The rates along a binary run, beside the one that MESA applied."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from lookup.base import Array, MtrateError
from mtrate.plots._style import (
    GREY,
    MDOT_LABEL,
    OVERFLOW_LABEL,
    RATES,
    as_text,
    draw_rate,
    given_or_current,
    labelled,
    legend,
    positive_part,
    rate_axis,
    scheme_style,
    shade,
    stacked,
)
from mtrate.rates import NEGLIGIBLE_RATE
from mtrate.runs import History

OTHER_RATES = ("mdot_deep", "mdot_marchant", "mdot_kolb_mesa")
HISTORY_COLUMNS = (
    *("model_number", "star_age", "star_mass", "overflow", "outer_overflow"),
    *("mdot_mesa", "mdot", "mdot_outer", *OTHER_RATES),
)
"""Those that the figure needs. It also uses any of "mdot_as_run", "l2_overflow", "scheme" and "coriolis"."""

MOST_MARKERS = 60
_ABSCISSAS = {
    "age": ("star_age", "age [yr]"),
    "mass": ("star_mass", r"donor mass [$M_\odot$]"),
    "model": ("model_number", "model number"),
}


def plot_history(
    histories: History | Sequence[History] | Mapping[str, History],
    *,
    against: Literal["age", "mass", "model"] = "age",
    band: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the rate through L1 along one MESA run or several, beside the rate that MESA applied.

    Parameters
    ----------
    histories
        One `History`, a list, or a dict whose keys are the labels.
    against
        The x axis: the star's age, its mass, or the number of the time step.
    band, ax
        As for `plot_rates`.
    """
    if against not in _ABSCISSAS:
        raise MtrateError(f"against must be 'age', 'mass' or 'model', not {against!r}")
    column, x_label = _ABSCISSAS[against]
    runs, ax, mesa = list(labelled(histories, History)), given_or_current(ax), RATES["mdot_mesa"]
    for number, (label, history, dashes) in enumerate(runs, 1):
        run, highest, floor = _during_transfer(history)
        if not floor:
            raise MtrateError("this run has no rate to draw")
        rate_axis(ax, highest[highest >= floor].min() / 3, 3 * highest.max(), x_label)
        prefix = f"{label or f'run {number}'}: " if label or len(runs) > 1 else ""
        ours = scheme_style(history.provenance["scheme"], history.provenance["coriolis"])
        if np.any(run["mdot"] > 0):
            draw_rate(ax, run[column], run, prefix + ours.label, ours.colour, dashes, band)
        applied = positive_part(run["mdot_mesa"])
        ax.plot(run[column], applied, ls=dashes, c=mesa.colour, lw=1.2, label=as_text(prefix + mesa.label))
    ax.xaxis.set_inverted(against == "mass")
    legend(ax)
    return ax


def history_figure(history: Mapping[str, np.ndarray], against: str = "age") -> Figure:
    """Every rate, ours over MESA's, and the overflow."""
    run, highest, floor = _during_transfer(history)
    notable, scheme = highest >= floor, run["scheme"][0] if "scheme" in run else "nozzle"
    column, x_label = _ABSCISSAS[against]
    x = run[column]
    if against == "age":
        start = np.fmin.reduce(x)
        x, x_label = x - start, f"time [yr] from an age of {start:.7g} yr"
    marker = "o" if len(x) <= MOST_MARKERS else ""

    ratio = positive_part(run.get("mdot_as_run", run["mdot"])) / positive_part(run["mdot_mesa"])
    has_ratio = np.isfinite(ratio).any()
    figure, panels = stacked(3.3, 1.3, 1.5) if has_ratio else stacked(3.3, 1.5)
    _draw_rates(panels[0], x, run, scheme, floor, marker)
    if has_ratio:
        colour, filling = scheme_style(scheme).colour, run["overflow"] > 0
        panels[1].plot(x, np.where(notable, ratio, np.nan), color=colour, marker=marker, ms=3)
        _ratio_axis(panels[1], ratio[notable & filling if filling.any() else notable])
    elif np.any(run["mdot"] * run["mdot_mesa"] > 0):
        panels[0].set_title("The overflow did not set MESA's rate, so these do not compare")
    _draw_overflow(panels[-1], x, run, notable, marker)
    panels[-1].set_xlabel(x_label)
    panels[-1].xaxis.set_inverted(against == "mass")
    for panel in panels:
        panel.margins(x=0.02)
        shade(panel, x, run["outer_overflow"] > 0, GREY + "40", "past the outer point")
    panels[0].legend(fontsize="small")
    return figure


def _draw_rates(
    panel: Axes, x: Array, run: Mapping[str, Array], scheme: str, floor: float, marker: str
) -> None:
    """Without those that stay below `floor`, or that only repeat the chosen scheme's."""
    shown = np.concatenate([run[name] for name in ("mdot", "mdot_mesa", "mdot_outer")])
    low, high = (shown[shown > floor].min(), np.nanmax(shown)) if np.any(shown > floor) else (1e-20, 1e-12)
    panel.set(yscale="log", ylim=(low / 3, high * 3), ylabel=MDOT_LABEL)
    panel.set_title("Rates of the star as MESA evolved it")
    ours = scheme_style(scheme, bool(np.any(run.get("coriolis", 0) == 1)))
    styles = {
        "mdot_mesa": RATES["mdot_mesa"],
        "mdot": ours._replace(label=f"{ours.label}, through L1"),
        "mdot_outer": ours._replace(label=f"{ours.label}, through the outer point", dashes=":"),
        **{name: RATES[name] for name in OTHER_RATES if name != f"mdot_{scheme}"},
    }
    for name, (label, colour, dashes) in styles.items():
        if name == "mdot_mesa" or np.any(run[name] > floor):
            rate = positive_part(run[name], floor if name == "mdot_outer" else 0)
            width, layer = 2.4 if name == "mdot" else 1.3, 3 if name == "mdot_mesa" else 2
            panel.plot(x, rate, dashes + marker, c=colour, lw=width, ms=2 * width, label=label, zorder=layer)


def _draw_overflow(
    panel: Axes, x: Array, run: Mapping[str, Array], notable: NDArray[np.bool_], marker: str
) -> None:
    """With the overflow at which the star reaches L2, if it comes halfway there."""
    overflow = np.where(notable, run["overflow"], np.nan)
    panel.plot(x, overflow, color="black", marker=marker, ms=3)
    panel.axhline(0, color=GREY, linewidth=0.8)
    panel.set_ylabel(OVERFLOW_LABEL.replace(" ", "\n", 1))
    at_l2 = (1 + run["overflow"]) / (1 + run.get("l2_overflow", np.nan)) - 1
    if np.any(overflow > at_l2 / 2):
        panel.plot(x, at_l2, "--", color=GREY, label="L2")
        panel.legend(fontsize="small")


def _during_transfer(history: Mapping[str, np.ndarray]) -> tuple[dict[str, np.ndarray], Array, float]:
    """The rows from the first with mass transfer to the last, since a run may mostly be detached.

    With them come the higher of our rate and MESA's in each, and the least rate that counts.
    """
    highest = np.nan_to_num(np.fmax(history["mdot"], history["mdot_mesa"]))
    floor = min(NEGLIGIBLE_RATE, highest.max() / 1e3)
    first, last = np.flatnonzero(highest >= floor)[[0, -1]]
    return (
        {name: column[first : last + 1] for name, column in history.items()},
        highest[first : last + 1],
        floor,
    )


def _ratio_axis(panel: Axes, ratios: Array) -> None:
    """Wide enough for these. Inside the Roche lobe the rates can differ by many powers of ten."""
    low, high = np.fmin.reduce(ratios, initial=0.6) / 1.3, np.fmax.reduce(ratios, initial=1.6) * 1.3
    panel.set(yscale="log", ylim=(low, high), ylabel="mtrate / MESA")
    panel.axhline(1, color=GREY, linewidth=0.8)
    if high / low < 100:
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.yaxis.set_minor_formatter(NullFormatter())
