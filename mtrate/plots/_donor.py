"""A donor's rate against its overflow, and against the depth of the matching point."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogFormatterSciNotation
from numpy.typing import ArrayLike

from lookup.base import AMU, K_B, MSUN, RSUN, Array, MtrateError, as_array, one_number, positive, require
from lookup.table import FluxSource
from mtrate.donors import Donor, DonorRate
from mtrate.plots._style import (
    MDOT_LABEL,
    OVERFLOW_LABEL,
    PALE,
    RATES,
    RED,
    Style,
    draw_rate,
    given_or_current,
    labelled,
    legend,
    rate_axis,
    scheme_style,
    shade,
    stacked,
)
from mtrate.rates import MethodOptions
from mtrate.roche import outer_over_lobe
from mtrate.stars import point_radii, running_sum
from tablegen.eos import make_eos

POINTS = 160
DETACHED_SCALE_HEIGHTS = 8
NOTABLE_IDEAL_SHARE = 0.5


def plot_rates(
    donors: Donor | Sequence[Donor] | Mapping[str, Donor],
    table: FluxSource | None = None,
    *,
    q: float = 1.0,
    overflow: ArrayLike | None = None,
    max_overflow: float = 0.1,
    eccentricity: float = 0.0,
    band: bool = True,
    ax: Axes | None = None,
    **method: Unpack[MethodOptions],
) -> Axes:
    """Draw the rate through L1 against overflow, for one star or for several.

    A rate has the same colour in every figure, so stars are told apart by their dashes. The overflow axis is
    linear within a scale height of Roche-lobe filling, and logarithmic beyond.

    Parameters
    ----------
    donors
        One donor, a list, or a dict whose keys are the labels. Otherwise the label is `Donor.name`.
    table, q, eccentricity, scheme, depth, coriolis
        As for `Donor.mdot`, one value each.
    overflow
        The overflows to draw. By default they run from a few scale heights inside the lobe to `max_overflow`.
    band
        Shade the range of the chosen scheme, the deep limit, Marchant et al. and Kolb & Ritter. It shows how
        far the prescriptions disagree, and is no confidence interval.
    ax
        The axes to draw on, which are also returned. By default, pyplot's current ones.
    """
    stars, q, ax = list(labelled(donors, Donor)), one_number(q, "q"), given_or_current(ax)
    _stretch_around_filling(ax, min(_thickness(donor) for _, donor, _ in stars))
    for label, donor, dashes in stars:
        x = _overflows(donor, q, max_overflow) if overflow is None else as_array(overflow, "overflow").ravel()
        rate = _rate_to_draw(donor, table, overflow=x, q=q, eccentricity=eccentricity, **method)
        rate_axis(ax, *_rate_limits(rate), OVERFLOW_LABEL)
        draw_rate(
            ax, x, rate, label or donor.name, scheme_style(rate.provenance["scheme"]).colour, dashes, band
        )
    legend(ax)
    return ax


def rate_figure(
    donor: Donor,
    source: FluxSource | None,
    *,
    q: float,
    max_overflow: float,
    **options: Any,  # noqa: ANN401
) -> Figure:
    """Every prescription, and each over Kolb & Ritter's. The `options` are those of `Donor.rate`."""
    overflow = _overflows(donor, q, max_overflow)
    rate = _rate_to_draw(donor, source, overflow=overflow, q=q, **options)
    scheme, coriolis = rate.provenance["scheme"], rate.provenance["coriolis"]
    limits, chosen, curves = (
        _rate_limits(rate),
        scheme_style(scheme),
        {"mdot": scheme_style(scheme, coriolis)},
    )
    if np.nanmax(rate.mdot_outer) > limits[0]:
        curves["mdot_outer"] = Style(f"{chosen.label}, outer point", chosen.colour, "--")
    repeated = "" if coriolis else f"mdot_{scheme}"
    curves |= {name: style for name, style in RATES.items() if name in rate and name != repeated}

    figure, (top, bottom) = stacked(3.3, 1.4)
    _stretch_around_filling(top, _thickness(donor))
    top.set(yscale="log", ylabel=MDOT_LABEL, ylim=limits)
    for name, (label, colour, dashes) in curves.items():
        values, width = getattr(rate, name), 2.4 if name == "mdot" else 1.3
        top.plot(overflow, values, dashes, color=colour, label=label, linewidth=width)
        bottom.plot(overflow, values / rate.mdot_kolb, dashes, color=colour, linewidth=width)
    depth = rate.provenance["depth"]
    top.set_title(f"{_star(donor)}, $q$ = {q:g}" + (f", depth {depth:g}" if depth else ""))
    highest = np.nanmax(np.array([rate.mdot, rate.mdot_deep, rate.mdot_marchant]) / rate.mdot_kolb)
    bottom.set(xlabel=OVERFLOW_LABEL, ylabel="over Kolb & Ritter", ylim=(0, max(2, 1.15 * highest)))
    for panel in (top, bottom):
        _shade_caveats(panel, overflow, rate)
    top.legend(loc="upper left", fontsize="small")
    return figure


def depth_figure(
    donor: Donor,
    source: FluxSource | None,
    *,
    overflow: float,
    q: float,
    max_depth: float,
    X: float | None = None,
    Z: float | None = None,
) -> Figure:
    """The paper's way to choose the matching point: deep enough to be slow, yet of the lobe's entropy."""
    require(overflow >= 0, overflow, "the overflow", "at least 0 for this plot")
    depth = np.linspace(0.02, 1, POINTS) * positive(max_depth, "the largest depth")
    rate = _rate_to_draw(donor, source, overflow=overflow, q=q, depth=depth, X=X, Z=Z)

    figure, (top, middle, bottom) = stacked(2.4, 1.4, 1.4)
    for name, (label, colour, dashes) in {"mdot": scheme_style("nozzle"), **RATES}.items():
        if name in ("mdot", "mdot_deep", "mdot_kolb"):
            top.plot(
                depth, getattr(rate, name), dashes, c=colour, lw=2.4 if name == "mdot" else 1.3, label=label
            )
    top.set(ylabel=MDOT_LABEL, title=f"{_star(donor)}, $q$ = {q:g}, overflow {overflow:g}")
    top.set_ylim(bottom=0)
    top.ticklabel_format(axis="y", scilimits=(-2, 2), useMathText=True)
    middle.plot(depth, entropy_change(donor, rate, donor.radius / (1 + overflow)), color="black")
    middle.set_ylabel("$s_0 - s(R_L)$\n[$k_B$ per baryon]")
    bottom.plot(depth, rate.mach, color="black")
    bottom.set(xlabel=r"depth $\Delta N_{H_P}$ [pressure scale heights]", ylabel="$v_0\\,/\\,c_{T,0}$")
    bottom.set(xlim=(0, max_depth), ylim=(0, 1))
    _shade_caveats(top, depth, rate)
    top.legend()
    return figure


def _thickness(donor: Donor) -> float:
    """The photosphere's scale height over the radius."""
    return donor.scale_height / donor.radius


def _overflows(donor: Donor, q: float, highest: float) -> Array:
    """Evenly spaced on the axis, and closer where the outer point opens, since its flow rises steeply."""
    positive(highest, "the largest overflow")
    height = _thickness(donor)
    low, high = np.arcsinh([-min(DETACHED_SCALE_HEIGHTS, 0.5 / height), highest / height])
    overflow = np.union1d(height * np.sinh(np.linspace(low, high, POINTS)), 0)
    if overflow[0] < (opening := outer_over_lobe(positive(q, "q")) - 1) < highest:
        overflow = np.union1d(overflow, np.minimum(opening + overflow[::2], highest).clip(overflow[0]))
    return overflow


def _rate_to_draw(donor: Donor, table: FluxSource | None, **options: Any) -> DonorRate:  # noqa: ANN401
    """A curve has a gap, or ends early, where there is no rate. One that is all gap is an error."""
    rate = donor.rate(table, errors="nan", **options)
    if np.isnan(rate.mdot).all():
        raise MtrateError(rate.reason[0] if len(rate) else "give at least one overflow")
    return rate


def _rate_limits(rate: DonorRate) -> tuple[float, float]:
    """For an axis, which the tail inside the lobe must not overwhelm."""
    shown = np.append(rate.mdot, rate.mdot_kolb)
    shown = shown[shown > 0] if np.any(shown > 0) else np.array([1e-99])
    return max(shown.min() / 3, 1e-4 * np.nanmax(rate.mdot_jackson)), 3 * shown.max()


def _stretch_around_filling(ax: Axes, height: float) -> None:
    decades = 10.0 ** np.arange(np.ceil(np.log10(1.2 * height)), 2)
    multiples = np.outer([decades[0] / 10, *decades], np.arange(2, 10)).ravel()
    ax.set_xscale("asinh", linear_width=height)
    ax.xaxis.set_major_locator(FixedLocator([*-decades, 0, *decades]))
    ax.xaxis.set_minor_locator(FixedLocator([*-multiples, *multiples]))
    ax.xaxis.set_major_formatter(LogFormatterSciNotation())


def entropy_change(donor: Donor, rate: DonorRate, lobe: float) -> Array:
    """From the lobe down to each matching point, in k_B per baryon.

    Where the file has no entropy, T ds = de + P d(1 / rho) is summed along the star with the built-in EOS.
    """
    model = donor.model
    entropy = model.entropy
    if entropy is None:
        eos = make_eos("builtin", np.nanmax(rate.X), np.nanmax(rate.Z))
        gas = eos.state(model.rho, model.T)
        heat = np.diff(gas.e) - _between(gas.P / model.rho) * np.diff(np.log(model.rho))
        entropy = running_sum(heat / _between(model.T)) * AMU / K_B
    inward = -point_radii(model)
    return np.interp(-np.asarray(rate.r0), inward, entropy) - np.interp(-lobe, inward, entropy)


def _between(values: Array) -> Array:
    return (values[:-1] + values[1:]) / 2


def _shade_caveats(panel: Axes, x: Array, rate: DonorRate) -> None:
    shade(panel, x, rate.ideal_share > NOTABLE_IDEAL_SHARE, PALE, "mostly the ideal-gas solution")
    shade(panel, x, rate.outer_overflow > 0, RED + "30", "past the outer Lagrangian point")


def _star(donor: Donor) -> str:
    return rf"Donor of {donor.mass / MSUN:.3g} $M_\odot$ and {donor.radius / RSUN:.3g} $R_\odot$"
