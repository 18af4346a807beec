"""A stellar model as its file gives it, and the checks and estimates that make an envelope of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lookup.base import A_RAD, C_LIGHT, Array, MtrateError, check_composition, positive, require
from lookup.stars._envelope import (
    Envelope,
    below_photosphere,
    cell_radii,
    gas_sound_speed_squared,
    scale_heights,
)

FEWEST_ZONES = 3

RADIUS_SLACK = 1e-6
"""A photosphere may lie this share above the outermost zone: a header rounds its radius."""

WIDEST_GAP = 1.0
"""Scale heights over which a model may be continued up to its photosphere."""

SLOPE_WINDOW = 0.25
"""Scale heights on either side of a zone over which Gamma1 is estimated."""

GAMMA1_RANGE = (1.1, 5 / 3)
"""From an ionisation zone to a monatomic gas."""


@dataclass(frozen=True)
class Model:
    """In cgs. None marks what the file does not hold."""

    mass: float
    r: Array
    rho: Array
    T: Array
    P: Array
    radius: float | None = None
    """Of the photosphere, if that is not the outermost zone."""
    gamma1: Array | None = None
    mu: Array | None = None
    entropy: Array | None = None
    """In k_B per baryon."""
    X: Array | None = None
    Z: Array | None = None
    cells: bool = False
    """True if `r` is the outer face of cells whose means the other arrays hold, as in MESA."""
    composition_advice: str | None = None
    """How to get a missing X or Z into the file; None if its format has no room for them."""
    model_number: int | None = None
    age: float | None = None
    """In years."""
    Teff: float | None = None

    @cached_property
    def zones(self) -> Envelope:
        """A checked model's own arrays, with any atmosphere and with Gamma1. A missing X or Z is NaN."""
        # Gamma1 dips below 1 only in a tabulated EOS's noise, and the formulas have no meaning there.
        gamma1 = structural_gamma1(self.rho, self.P) if self.gamma1 is None else np.maximum(self.gamma1, 1.0)
        X, Z = (np.full_like(self.r, np.nan) if values is None else values for values in (self.X, self.Z))
        return Envelope(self.mass, self.r, self.rho, self.T, self.P, gamma1, X, Z)


def checked(model: Model) -> Model:
    """The same model from the surface inward, up to its photosphere. One that no star can have is refused."""
    if model.r.ndim != 1 or np.count_nonzero(~np.isnan(model.r)) < FEWEST_ZONES:
        raise MtrateError(f"a stellar model needs a list of at least {FEWEST_ZONES} radii")
    for name, values in _arrays(model).items():
        if values.shape != model.r.shape:
            raise MtrateError(f"{name} has shape {values.shape}, but there are {len(model.r)} radii")
    known = model.r[~np.isnan(model.r)]
    step = 1 if known[0] > known[-1] else -1
    wrong = np.flatnonzero(step * np.diff(model.r) > 0)
    model = _without_broken_atmosphere(_changed(model, lambda values: values[::step].copy()))
    _check_values(model)
    if len(wrong) or model.r[0] == model.r[-1]:
        row = wrong[0] + 2 if len(wrong) else len(model.r)
        raise MtrateError(f"the radii must rise or fall throughout, but row {row} is out of order")
    return _up_to_photosphere(model)


def check_radiation(model: Model) -> None:
    gas = gas_sound_speed_squared(model.rho, model.T, model.P)
    require(gas > 0, model.P, "P", "the total pressure, and so above that of radiation")


def effective_temperature(luminosity: float, radius: float) -> float | None:
    """None for a file that leaves either unfilled."""
    if not (luminosity > 0 and radius > 0):
        return None
    return float((luminosity / (np.pi * A_RAD * C_LIGHT) / radius / radius) ** 0.25)


def _arrays(model: Model) -> dict[str, Array]:
    return {name: values for name, values in vars(model).items() if isinstance(values, np.ndarray)}


def _changed(model: Model, change: Callable[[Array], Array]) -> Model:
    return replace(model, **{name: change(values) for name, values in _arrays(model).items()})  # type: ignore[arg-type]


def _without_broken_atmosphere(model: Model) -> Model:
    """Leave out the rows above the photosphere that hold no gas, since no rate depends on them."""
    above = 0 if model.radius is None else int(np.argmax(model.r <= model.radius))
    if not above or len(model.r) - above < FEWEST_ZONES:
        return model
    top = _changed(model, lambda values: values[:above])
    with np.errstate(all="ignore"):
        sound = (top.rho > 0) & (top.T > 0) & (gas_sound_speed_squared(top.rho, top.T, top.P) > 0)
    sound &= np.isfinite(list(_arrays(top).values())).all(axis=0)
    keep = np.append(sound, np.ones(len(model.r) - above, bool))
    return _changed(model, lambda values: values[keep])


def _check_values(model: Model) -> None:
    positive(model.mass, "the mass")
    require((model.r >= 0) & (model.r < np.inf), model.r, "the radius of a zone", "finite and not negative")
    for name in ("rho", "T", "P", "gamma1", "mu"):
        if (values := getattr(model, name)) is not None:
            positive(values, name)
    check_composition(0 if model.X is None else model.X, 0 if model.Z is None else model.Z)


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
            longer = _changed(model, lambda values: np.append(values[0], values))
            longer.r[0], longer.rho[0], longer.T[0], longer.P[0] = radius, rho, T, P
            return longer
    raise MtrateError(
        f"the photosphere, at {radius:g} cm, lies outside the zones, which run from {r[-1]:g} to {r[0]:g} cm"
    )


def point_radii(model: Model) -> Array:
    """Where the values of each zone hold."""
    return cell_radii(model.r) if model.cells else model.r


def envelope(model: Model) -> Envelope:
    """The part of a checked model that sets the rate."""
    points = model.zones._replace(r=point_radii(model))
    return below_photosphere(points, model.r[0] if model.radius is None else model.radius)


def structural_gamma1(rho: Array, P: Array) -> Array:
    """d ln P / d ln rho along the star, kept to `GAMMA1_RANGE`.

    It is Gamma1 where convection is efficient, and a lower bound in radiative layers. The inverse is
    clipped, since that passes smoothly through zero in a density inversion.
    """
    N = scale_heights(P)
    if N[-1] == 0:
        raise MtrateError("the pressure is the same in every zone")
    above, below = np.maximum(N - SLOPE_WINDOW, 0), np.minimum(N + SLOPE_WINDOW, N[-1])
    log_rho = np.log(rho)
    inverse = (np.interp(below, N, log_rho) - np.interp(above, N, log_rho)) / (below - above)
    return 1 / np.clip(inverse, 1 / GAMMA1_RANGE[1], 1 / GAMMA1_RANGE[0])
