"""Integrate the equations of stellar structure inward from a grey photosphere.

The independent variable is ln P. The temperature is carried as y = ln(P_gas / P_rad), which keeps the gas's
pressure accurate where radiation holds up nearly all of the weight. Each step waits on the one before,
so several stars go side by side, each in a lane and with steps of its own.
"""

import math
from typing import NamedTuple

from lookup.base import A_RAD, C_LIGHT, Array, G
from lookup.kernels import inlined, kernel, subroutine
from lookup.kernels.lanes import (
    LANES,
    Lanes,
    Mask,
    anywhere,
    get_lane,
    lane_array,
    lanes,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from mtrate.envelopes._gas import Gas, Tables, Y, cbrt, exp, gas_at

FIELDS = ("r", "rho", "T", "P", "gamma1")
FEWEST_POINTS, MOST_POINTS = 10, 256

DEEPEST_RADIUS, LEAST_MASS = 0.25, 0.2
"""The envelope ends at these shares of the star's, since it knows nothing of a core."""

TOO_BRIGHT, TOO_DENSE = -1, -2
"""In place of the number of points, for a star that has no photosphere in the tables."""

_TOLERANCE = 5e-4
"""Of one step, in y."""
_FIRST_SPACING, _WIDEST_SPACING = 0.05, 0.3
"""Of the points, in scale heights."""
_MOST_STEPS, _LEAST_STEP = 3000, 1e-7
_LEAST_Y, _MOST_Y = float(Y[0]), float(Y[-1])


class Star(NamedTuple):
    """In cgs."""

    first: int
    mass: Lanes
    radius: Lanes
    teff: Lanes
    mixing_length: Lanes
    mass_loss: Lanes
    omega: Lanes
    down_to: Lanes
    below: Lanes
    """The envelope is wanted only to this many scale heights below the radius `down_to`."""


class Layer(NamedTuple):
    """The variables at one pressure, or their slopes by ln P."""

    y: Lanes
    r: Lanes
    m: Lanes
    L: Lanes


@kernel
def fill_envelopes(tables: Tables, stars: Array, out: Array, counts: Array) -> None:
    """Set out[field, point, star] and the numbers of points.

    `stars` is [8, star], with the numbers of a `Star`. NaN fills it up to a whole number of lanes.
    """
    given = lane_array(8)
    for first in range(0, len(counts), LANES):
        for k in range(8):
            given[k] = load(stars, k * len(counts) + first)
        star = Star(first, given[0], given[1], given[2], given[3], given[4], given[5], given[6], given[7])
        store(counts, first, _integrate(tables, star, out))


@subroutine
def _integrate(tables: Tables, star: Star, out: Array) -> Lanes:
    """Write the points, and return their number. A star whose step is NaN has ended."""
    P_rad = A_RAD / 3 * star.teff * star.teff * star.teff * star.teff
    y, count = _photosphere(tables, star, P_rad)
    P = P_rad * (1 + exp(y))
    layer = Layer(y, star.radius, star.mass, 3 * math.pi * C_LIGHT * star.radius * star.radius * P_rad)
    layer, slope, gas = _slopes(tables, star, P, layer, lanes(0.0), lanes(0.0))
    _write(out, star.first, count - 1, layer, P, gas)

    step = where(count > 0, _FIRST_SPACING, math.nan)
    depth, unwritten, enough = lanes(0.0), lanes(0.0), lanes(math.inf)
    for _ in range(_MOST_STEPS):
        spacing = minimum(_FIRST_SPACING + 0.1 * depth, _WIDEST_SPACING)
        # Where hydrogen ionises, T can double within a hundredth of a scale height: y keeps track of that.
        pace = maximum(maximum(1 / spacing, abs(slope.y) / 0.5), -slope.r / (0.02 * layer.r))
        step = minimum(step, 1 / pace)
        deeper, next_slope, gas, next_P, error = _step(tables, star, P, layer, slope, step)
        good, inside = error <= 1, error >= 0
        layer, slope = _chosen(good, deeper, layer), _chosen(good, next_slope, slope)
        P, taken = where(good, next_P, P), where(good, step, 0.0)
        depth, unwritten = depth + taken, unwritten + taken * pace
        _write(out, star.first, where(good, count, -1.0), layer, P, gas)

        kept = unwritten > 0.6
        count, unwritten = where(kept, count + 1, count), where(kept, 0.0, unwritten)
        enough = where(kept & (layer.r < star.down_to), minimum(enough, depth + star.below), enough)
        ended = ((depth > enough) & (count >= FEWEST_POINTS)) | (count == MOST_POINTS)
        ended = ended | (layer.r < DEEPEST_RADIUS * star.radius) | (layer.m < LEAST_MASS * star.mass)
        shortest = where(inside, _LEAST_STEP, 0.01 / pace)  # after which the tables end here
        growth = where(inside, minimum(maximum(0.9 / cbrt(error), 0.2), 3.0), 0.25)
        step = where((kept & ended) | (taken == 0) & (step < shortest), math.nan, step * growth)
        if not anywhere(step > 0):
            break
    return where(unwritten > 0, count + 1, count)


@subroutine
def _photosphere(tables: Tables, star: Star, P_rad: Lanes) -> tuple[Lanes, Lanes]:
    """y where P = (2/3) g / opacity + a Teff^4 / 6, and 1 point. If the tables end first, NaN and why."""
    gravity = _gravity(star.mass, star.radius, star.omega)
    low, high = lanes(_LEAST_Y), lanes(_MOST_Y)
    at_low, at_high = lanes(math.nan), lanes(math.nan)
    for _ in range(36):
        y = (low + high) / 2
        ratio = exp(y)
        kappa = gas_at(tables, star.first, P_rad * (1 + ratio), y).opacity
        light = where(kappa > 0, (ratio + 0.5) * P_rad * kappa - 2 / 3 * gravity, y) < 0
        low, at_low = where(light, y, low), where(light, kappa, at_low)
        high, at_high = where(light, high, y), where(light, at_high, kappa)
    count = where(at_low > 0, where(at_high > 0, 1.0, TOO_DENSE), TOO_BRIGHT)
    return where(count > 0, low, math.nan), count


@subroutine
def _step(
    tables: Tables, star: Star, P: Lanes, layer: Layer, k1: Layer, h: Lanes
) -> tuple[Layer, Layer, Gas, Lanes, Lanes]:
    """One step of Bogacki & Shampine (1989): the layer, its slopes, gas and P, and the scaled error."""
    growth = exp(h / 4)
    half = growth * growth
    _, k2, _ = _slopes(tables, star, P * half, _moved(layer, k1, h / 2), k1.L, h / 2)
    _, k3, _ = _slopes(tables, star, P * half * growth, _moved(layer, k2, 0.75 * h), k1.L, 0.75 * h)
    end = _moved(_moved(_moved(layer, k1, 2 / 9 * h), k2, h / 3), k3, 4 / 9 * h)
    end, k4, gas = _slopes(tables, star, P * half * half, end, k1.L, h)
    error = h * abs(-5 / 72 * k1.y + k2.y / 12 + k3.y / 9 - k4.y / 8) / _TOLERANCE
    return end, k4, gas, P * half * half, error


@inlined
def _chosen(mask: Mask, a: Layer, b: Layer) -> Layer:
    return Layer(where(mask, a.y, b.y), where(mask, a.r, b.r), where(mask, a.m, b.m), where(mask, a.L, b.L))


@inlined
def _moved(layer: Layer, slope: Layer, h: Lanes) -> Layer:
    """All but the luminosity, which `_slopes` moves."""
    return Layer(layer.y + h * slope.y, layer.r + h * slope.r, layer.m + h * slope.m, layer.L)


@subroutine
def _slopes(
    tables: Tables, star: Star, P: Lanes, layer: Layer, earlier_slope: Lanes, h: Lanes
) -> tuple[Layer, Layer, Gas]:
    """The layer with its own luminosity, its slopes, and its gas. `layer.L` is from `h` scale heights above.

    Gas that rises to be lost takes up heat: dL / d ln P = Mdot c_P T (grad_ad - grad). At depth that is very
    stiff, so L takes an implicit step, which passes from the trapezoid rule to backward Euler.
    """
    y, r, m, L = layer
    gas = gas_at(tables, star.first, P, y)
    gravity = _gravity(m, r, star.omega)
    H = P / (gas.rho * gravity)
    per_L = gas.opacity / (16 * math.pi * C_LIGHT * gravity * r * r * (1 - gas.beta))  # grad_rad / L
    heat = star.mass_loss * gas.c_P * gas.T
    explicit = h / (2 + h * heat * per_L)
    L += explicit * earlier_slope
    excess, damping = per_L * L - gas.grad_ad, 1 + (h - explicit) * heat * per_L
    convective = _convective_excess(
        gas, where(excess > 0, excess, math.nan), damping, gravity, H, star.mixing_length
    )
    excess = where(excess > 0, convective, excess / damping)
    slope_y = (1 - 4 * (gas.grad_ad + excess)) / gas.beta
    slope = Layer(slope_y, -H, -4 * math.pi * r * r * P / gravity, -heat * excess)
    return Layer(y, r, m, L + (h - explicit) * slope.L), slope, gas


@inlined
def _gravity(m: Lanes, r: Lanes, omega: Lanes) -> Lanes:
    """The slope of a rigidly rotating point mass's potential by the volume radius, to fourth order in omega.

    It is G m / r^2 times the factor f_P of Kippenhahn & Thomas (1970). Their f_T is taken as 1.
    """
    gravity = G * m / (r * r)
    spin = omega * omega * r / gravity
    return gravity * (1 - 2 / 3 * spin * (1 + 2 / 3 * spin))


@inlined
def _convective_excess(
    gas: Gas, radiative: Lanes, damping: Lanes, gravity: Lanes, H: Lanes, mixing_length: Lanes
) -> Lanes:
    """grad - grad_ad by the mixing-length theory of Boehm-Vitense (1958), given grad_rad - grad_ad.

    The symbols are those of Kippenhahn & Weigert (1990, section 7). x^2 is the excess of the gradient over
    that inside a rising blob, and solves 9 x^3 / (8 U) + damping (x^2 + 2 U x) = grad_rad - grad_ad.
    """
    column = gas.rho * mixing_length * H
    U = 3 * A_RAD * C_LIGHT * gas.T * gas.T * gas.T / (gas.c_P * gas.opacity * column * column)
    U *= sqrt(8 * H / (gravity * gas.delta))
    cubic, linear = 9 / (8 * U), 2 * U * damping
    x = minimum(cbrt(radiative / cubic), radiative / linear)
    going = x > 0
    while anywhere(going):  # Newton's method, from above
        change = (((cubic * x + damping) * x + linear) * x - radiative) / (
            (3 * cubic * x + 2 * damping) * x + linear
        )
        x = where(going, x - change, x)
        going = going & (change > 1e-3 * x)
    return x * (x + 2 * U)


@inlined
def _write(out: Array, first: int, point: Lanes, layer: Layer, P: Lanes, gas: Gas) -> None:
    """A negative `point` is not written."""
    values = lane_array(6)
    values[0], values[1], values[2], values[3], values[4] = layer.r, gas.rho, gas.T, P, gas.gamma1
    values[5] = point
    for lane in range(LANES):
        k = int(get_lane(values, 5, lane))
        if k >= 0:
            for field in range(5):
                out[field, k, first + lane] = get_lane(values, field, lane)
