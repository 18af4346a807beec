"""What the figures share. The colours are Okabe & Ito's, which colour-blind readers can tell apart."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import LineStyleType

from lookup.base import Array, MtrateError

BLUE = "#0072B2"
SKY = "#56B4E9"
ORANGE = "#E69F00"
RED = "#D55E00"
GREEN = "#009E73"
PINK = "#CC79A7"
GREY = "#777777"
PALE = "#E6E6E6"

MDOT_LABEL = r"$\dot M$ [$M_\odot$ yr$^{-1}$]"
OVERFLOW_LABEL = r"overflow $(R - R_L)\,/\,R_L$"
LOG_RHO_LABEL = r"$\log_{10}\rho_0$ [g cm$^{-3}$]"
LOG_T_LABEL = r"$\log_{10}T_0$ [K]"

SPREAD = ("mdot", "mdot_deep", "mdot_marchant", "mdot_kolb")
"""The prescriptions that hold on both sides of Roche-lobe filling, with one geometry."""

_DASHES: tuple[LineStyleType, ...] = ("-", "--", ":", "-.", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (9, 2)))


class Style(NamedTuple):
    label: str
    colour: str
    dashes: str


RATES = {
    "mdot_nozzle": Style("nozzle", BLUE, "-"),
    "mdot_deep": Style("deep limit", RED, "-"),
    "mdot_marchant": Style("Marchant et al.", SKY, "--"),
    "mdot_kolb": Style("Kolb & Ritter", GREY, "--"),
    "mdot_kolb_mesa": Style("MESA's Kolb", ORANGE, "-."),
    "mdot_ritter_mesa": Style("MESA's Ritter", PINK, ":"),
    "mdot_jackson": Style("Jackson et al.", GREEN, ":"),
    "mdot_mesa": Style("as MESA applied it", "black", "-"),
}
"""Each rate has one colour, in every figure. The flow through the outer point has that of its scheme."""


def scheme_style(scheme: str, coriolis: bool = False) -> Style:
    """For `mdot`."""
    label, colour, _ = RATES[f"mdot_{scheme}"]
    return Style(label + ", with Coriolis" * coriolis, colour, "-")


def as_text(label: str) -> str:
    """A user's name for a star, which matplotlib must neither read as maths nor leave out of a legend."""
    return " " * label.startswith("_") + label.replace("$", r"\$")


def stacked(*heights: float) -> tuple[Figure, list[Axes]]:
    """Panels of these heights [inch], one above another, that share the x axis."""
    figure = Figure(figsize=(7, 1 + sum(heights)), dpi=110, layout="constrained")
    panels = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    for panel in panels:
        panel.grid(color=PALE)
        panel.margins(x=0)
    return figure, panels


def side_by_side() -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(11.5, 4.8), dpi=110, layout="constrained")
    return figure, list(figure.subplots(1, 2))


def given_or_current(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot as plt

    return plt.gca()


def labelled(given: object, kind: type) -> Iterator[tuple[str, Any, LineStyleType]]:
    """One star or run, a list of them, or a dict whose keys are labels. Each gets its own dashes."""
    if isinstance(given, kind) or not isinstance(given, Mapping | Sequence):
        given = [given]
    if not given:
        raise MtrateError(f"give at least one {kind.__name__.lower()}")
    pairs = given.items() if isinstance(given, Mapping) else (("", item) for item in given)
    for (label, item), dashes in zip(pairs, cycle(_DASHES)):
        if not isinstance(item, kind):
            raise MtrateError(f"expected a {kind.__name__}, not {type(item).__name__}")
        yield str(label), item, dashes


def rate_axis(ax: Axes, low: float, high: float, x_label: str) -> None:
    """Around these, and around what has been drawn. It comes first, as the tails overwhelm an autoscale."""
    limits = [low, high, *(ax.get_ylim() if ax.lines and ax.get_yscale() == "log" else ())]
    ax.set(yscale="log", xlabel=x_label, ylabel=MDOT_LABEL, xmargin=0, ylim=(min(limits), max(limits)))


def draw_rate(
    ax: Axes, x: Array, rates: Mapping[str, Array], label: str, colour: str, dashes: LineStyleType, band: bool
) -> None:
    """`mdot`, in a `band` from the least to the greatest of the prescriptions."""
    values = positive_part(np.array([rates[name] for name in SPREAD]))
    ax.plot(x, values[0], ls=dashes, color=colour, lw=2, label=as_text(label))
    if band:
        named = "_" if ax.collections else "range of the prescriptions"
        ax.fill_between(x, np.fmin.reduce(values), np.fmax.reduce(values), fc=GREY, alpha=0.25, label=named)


def positive_part(rate: Array, floor: float = 0) -> Array:
    return np.where(rate > floor, rate, np.nan)


def shade(panel: Axes, x: Array, where: np.ndarray, colour: str, label: str) -> None:
    """The whole height, with an edge, so that a single point shows too."""
    if where.any():
        whole_height = panel.get_xaxis_transform()
        panel.fill_between(x, 0, 1, where.tolist(), transform=whole_height, color=colour, label=label)


def legend(ax: Axes) -> None:
    """The band comes after the curves."""
    entries = sorted(zip(*ax.get_legend_handles_labels(), strict=True), key=lambda e: e[0] not in ax.lines)
    ax.legend(*zip(*entries, strict=True), fontsize="small")
