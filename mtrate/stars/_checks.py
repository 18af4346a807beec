"""The checks that refuse a model whose numbers no star has, and name the row or the slip of units.

Two things are asked of the outer layers: that they are near hydrostatic balance, and that their pressure is
one that a gas of their density, temperature and composition can have.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from lookup.base import DEFAULT_Z, MSUN, RSUN, Array, G, MtrateError, positive, require
from mtrate.stars._damage import coarse_layers, missing_surface, stray_rows
from mtrate.stars._gas import composition_misfit, pressure_bounds
from mtrate.stars._model import Model, gas_pressure

FEWEST_ZONES = 3

RADIUS_SLACK = 1e-6
"""A photosphere may lie this share above the outermost zone: a header rounds its radius."""

WIDEST_GAP = 1.0
"""Scale heights over which a model may be continued up to its photosphere."""

SHALLOW = 0.5
"""Of the radius. A stray row above this is refused. A deeper one costs only the rates that reach it."""

BALANCE = (0.15, 2.5)
"""The pressure gradient over gravity. Real stars that spin near their limit are down to 0.2."""

PRESSURE_SLACK = 1.2
"""The factor by which P may pass the bounds of an ideal gas."""

SURE_SLIP = 30.0
"""Past this factor in the balance, a unit that explains the numbers even roughly is the cause."""

SAMPLES = 40

SLIPS: dict[str, dict[str, float]] = {
    "the mass": {"Msun": MSUN, "kg": 1e3},
    "r": {"Rsun": RSUN, "km": 1e5, "m": 1e2, "au": 1.495978707e13},
    "rho": {"kg/m^3": 1e-3},
    "P": {"Pa": 10.0, "bar": 1e6},
}


def checked(model: Model, *, by_mesa: bool = False) -> Model:
    """The same model from the surface inward, with the layers marked that give no rate.

    A profile of MESA's is in its own units, and its composition is the one that gave its pressure.
    """
    model = _inward(model)
    _check_values(model)
    _check_order(model)
    if (stray := stray_rows(model)) and stray.high > SHALLOW * model.r[model.top]:
        raise MtrateError(stray.cause)
    model = _up_to_photosphere(model)
    _check_physics(_outer_layers(model), guess_units=not by_mesa)
    gas = gas_pressure(model.T, model.P)
    _require_rows(model, gas > 0, model.P, "P", "the total pressure, and so above that of radiation")
    gaps = tuple(filter(None, (missing_surface(model), coarse_layers(model), stray)))
    fault = "" if by_mesa else _composition_fault(model)
    return replace(model, lines=None, enclosed=None, gaps=gaps, composition_fault=fault)


def _inward(model: Model) -> Model:
    if model.r.ndim != 1 or np.count_nonzero(~np.isnan(model.r)) < FEWEST_ZONES:
        raise MtrateError(f"a stellar model needs a list of at least {FEWEST_ZONES} radii")
    for name, values in model.arrays.items():
        if values.shape != model.r.shape:
            raise MtrateError(f"{name} has shape {values.shape}, but there are {len(model.r)} radii")
    known = model.r[~np.isnan(model.r)]
    step = -1 if np.sign(np.diff(known)).sum() > 0 else 1
    if model.lines is None:
        model = replace(model, lines=-np.arange(len(model.r)))
    return _without_broken_atmosphere(model.take(np.s_[::step]))


def _without_broken_atmosphere(model: Model) -> Model:
    """Leave out the rows above the photosphere that hold no gas, since no rate depends on them."""
    above = 0 if model.radius is None else int(np.argmax(model.r <= model.radius))
    if not above or len(model.r) - above < FEWEST_ZONES:
        return model
    top = model.take(np.s_[:above])
    with np.errstate(all="ignore"):
        sound = (top.rho > 0) & (top.T > 0) & (gas_pressure(top.T, top.P) > 0)
    sound &= np.isfinite(list(top.arrays.values())).all(axis=0)
    return model.take(np.append(sound, np.ones(len(model.r) - above, bool)))


def _check_values(model: Model) -> None:
    r = model.r
    _require_rows(model, (r >= 0) & (r < np.inf), r, "the radius", "finite and not negative")
    for name in ("rho", "T", "P", "gamma1", "mu"):
        if (values := getattr(model, name)) is not None:
            _require_rows(model, (values > 0) & (values < np.inf), values, name, "positive and finite")
    if (inside := model.enclosed) is not None:
        _require_rows(model, np.isfinite(inside), inside, "the mass", "finite")
    positive(model.mass, "the mass")
    for name in ("X", "Z"):
        if (values := getattr(model, name)) is not None:
            _require_rows(model, (values >= 0) & (values <= 1), values, name, "between 0 and 1")
    if model.X is not None and model.Z is not None:
        _require_rows(model, (both := model.X + model.Z) <= 1 + 1e-12, both, "X + Z", "at most 1")


def _require_rows(model: Model, ok: NDArray[np.bool_], values: Array, name: str, rule: str) -> None:
    if not ok.all():
        require(ok, values, f"{model.row_name(int(ok.argmin()))}: {name}", rule)


def _check_order(model: Model) -> None:
    r = model.r
    if (rises := r[1:] > r[:-1]).any():
        k = int(rises.argmax())
        too_low = k + 2 < len(r) and r[k] < r[k + 2] and (k == 0 or r[k - 1] >= r[k + 1])
        row = model.row_name(k if too_low else k + 1)
        raise MtrateError(f"the radii must rise or fall throughout, but {row} is out of order")
    if r[0] == r[-1]:
        raise MtrateError("the radii must rise or fall throughout, but they are all the same")


def _up_to_photosphere(model: Model) -> Model:
    """Add the point at the photosphere that MESA leaves out of its files for oscillation codes.

    The logarithms of rho, T and P go on with the slopes that they have over as wide a layer below.
    """
    radius, r = model.radius, model.r
    if radius is None or r[-1] < radius <= r[0] * (1 + RADIUS_SLACK):
        return model
    if (gap := radius - r[0]) > 0 and r[-1] <= r[0] - gap:
        k = np.argmax(r <= r[0] - gap)
        rho, T, P = (v[0] * (v[0] / v[k]) ** (gap / (r[0] - r[k])) for v in (model.rho, model.T, model.P))
        if abs(np.log(model.P[0] / P)) <= WIDEST_GAP:
            longer = model.take(np.append(0, np.arange(len(r))))
            longer.r[0], longer.rho[0], longer.T[0], longer.P[0] = radius, rho, T, P
            return longer
    raise MtrateError(
        f"the photosphere, at {radius:g} cm, lies outside the zones, which run from {r[-1]:g} to {r[0]:g} cm"
    )


def _check_physics(layers: Model, *, guess_units: bool) -> None:
    if not (faults := "; ".join(_faults(layers))):
        return
    if not guess_units:
        raise MtrateError(f"no rate holds for this model: {faults}")
    slips, mended = _likely_slips(layers)
    if slips and (mended < 1.1 or _factor(_balance(layers)) > SURE_SLIP):
        raise MtrateError(f"the model seems to have {slips}, but must be in cgs: {faults}")
    raise MtrateError(f"no star has these numbers: {faults}. Give cgs, no logarithms, and the total pressure")


def _faults(layers: Model) -> list[str]:
    faults = []
    if not BALANCE[0] <= (balance := _balance(layers)) <= BALANCE[1]:
        faults.append(
            f"the outer layers are out of hydrostatic balance, with a pressure gradient {balance:.2g} times "
            "what gravity needs"
        )
    if _factor(pressure := _pressure_misfit(layers)) > PRESSURE_SLACK:
        gas = "any gas" if layers.X is None else f"a gas with X = {layers.X[0]:.2g}"
        faults.append(
            f"P is {pressure:.2g} times the {'most' if pressure > 1 else 'least'} that {gas} has at that rho "
            "and T, radiation included"
        )
    return faults


def _composition_fault(model: Model) -> str:
    if model.X is None:
        return ""
    below = slice(model.top, None)
    Z = DEFAULT_Z if model.Z is None else model.Z[below]
    return composition_misfit(model.rho[below], model.T[below], model.P[below], model.X[below], Z)


def _outer_layers(model: Model) -> Model:
    """At most `SAMPLES` points in the outer half of the radius, about evenly spread in ln P."""
    top = model.radius or model.r[0]
    rows = np.flatnonzero((model.r > 0) & (model.r <= top * (1 + 1e-9)))
    rows = rows[: max(FEWEST_ZONES, np.count_nonzero(model.r[rows] > top / 2))]
    if len(rows) > SAMPLES:
        depth = np.maximum.accumulate(np.log(model.P[rows]))
        rows = rows[np.unique(np.searchsorted(depth, np.linspace(depth[0], depth[-1], SAMPLES)))]
    return model.take(rows)


def _balance(layers: Model) -> float:
    """dP / rho over the step in potential, where nearly all of the mass lies below.

    It is the median, with the steps as weights: a wind or a shock in a few zones does not count.
    """
    count = max(2, np.count_nonzero(layers.r > 0.8 * layers.r[:1]))
    r, P, rho = layers.r[:count], layers.P[:count], layers.rho[:count]
    if len(r) < 2 or r[0] == r[-1]:
        return 1.0
    with np.errstate(all="ignore"):
        sound, steps = np.sqrt(P / rho), np.diff(1 / r)
        ratios = sound[1:] * sound[:-1] * np.diff(np.log(P)) / (G * layers.mass * steps)
    order = np.argsort(ratios)
    weights = np.cumsum(steps[order])
    return float(ratios[order[np.searchsorted(weights, weights[-1] / 2)]])


def _pressure_misfit(layers: Model) -> float:
    """P over the nearer of its bounds, or 1 between them. A quarter of the points are this far out."""
    if not len(layers.r):
        return 1.0
    with np.errstate(all="ignore"):
        least, most = pressure_bounds(layers.rho, layers.T, layers.X, layers.Z)
        ratios = layers.P / np.clip(layers.P, least, most)
        return float(ratios[np.argsort(np.abs(np.log(ratios)))[len(ratios) * 3 // 4]])


def _factor(ratio: float) -> float:
    """How far from 1 it is, either way."""
    return max(ratio, 1 / ratio) if ratio > 0 else math.inf


def _likely_slips(layers: Model) -> tuple[str, float]:
    """The fewest changes of unit that pass both tests, in words, and the factor then left in the balance."""
    passing = []
    for units in product(*({"": 1.0, **choices}.items() for choices in SLIPS.values())):
        mass, r, rho, P = (size for _, size in units)
        cgs = replace(layers, mass=layers.mass * mass, r=layers.r * r, rho=layers.rho * rho, P=layers.P * P)
        if not _faults(cgs):
            slips = [f"{name} in {unit}" for name, (unit, _) in zip(SLIPS, units, strict=True) if unit]
            passing.append((len(slips), _factor(_balance(cgs)), slips))
    _, mended, slips = min(passing, default=(0, math.inf, []))
    return " and ".join(slips), mended
