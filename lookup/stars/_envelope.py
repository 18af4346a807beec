"""The layers below the photosphere, and the point in them at which the nozzle starts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lookup.base import A_RAD, Array, G, MtrateError


class Envelope(NamedTuple):
    """Point values in cgs from the photosphere inward. Between points, ln P is linear in r."""

    mass: float
    r: Array
    rho: Array
    T: Array
    P: Array
    gamma1: Array
    X: Array
    Z: Array

    @property
    def scale_height(self) -> float:
        """Of the pressure at the photosphere [cm]."""
        return float(self.P[0] / self.rho[0] * self.r[0] ** 2 / (G * self.mass))


class Start(NamedTuple):
    """The matching point, in cgs."""

    r: Array
    rho: Array
    T: Array
    P_over_rho: Array
    gamma1: Array
    X: Array
    Z: Array
    dphi: Array


def cell_radii(faces: Array) -> Array:
    """Where the values of MESA's cells lie: at half of each cell's volume, as its `rmid`.

    The first cell stays at the surface, because MESA takes its values for the photosphere's.
    """
    middles = np.cbrt((faces**3 + np.append(faces[1:], 0.0) ** 3) / 2)
    return np.append(faces[0], middles[1:])


def below_photosphere(points: Envelope, radius: float) -> Envelope:
    """Drop any atmosphere, and put the first point at `radius`."""
    k, t = locate(-points.r, np.array(-min(radius, points.r[0])))
    below = points.r < min(radius, points.r[0])
    rho, T, P = (np.append(geometric(v, k, t), v[below]) for v in (points.rho, points.T, points.P))
    gamma1, X, Z = (np.append(linear(v, k, t), v[below]) for v in (points.gamma1, points.X, points.Z))
    return Envelope(points.mass, np.append(radius, points.r[below]), rho, T, P, gamma1, X, Z)


def gas_sound_speed_squared(rho: Array, T: Array, P: Array) -> Array:
    """k T / m of the classic prescriptions [erg/g], as P_gas / rho: not every file has mu."""
    return (P - A_RAD * T**4 / 3) / rho


def scale_heights(P: Array) -> Array:
    """The paper's N_HP at each point. Counting |d ln P| keeps it rising through a pressure inversion."""
    return np.append(0.0, np.cumsum(np.abs(np.log(P[1:] / P[:-1]))))


def matching_point(envelope: Envelope, lobe: Array, depth: Array) -> Start:
    """The point `depth` scale heights below radius `lobe`, and dphi = integral(dP / rho) between the two."""
    N = scale_heights(envelope.P)
    k_lobe, t_lobe = locate(-envelope.r, -lobe)
    N0 = linear(N, k_lobe, t_lobe) + depth
    if np.any(N[-1] < N0):
        raise MtrateError("the matching point lies below the innermost zone: lower the overflow or the depth")
    k, t = locate(N, N0)
    P_over_rho = envelope.P / envelope.rho
    return Start(
        r=linear(envelope.r, k, t),
        rho=geometric(envelope.rho, k, t),
        T=geometric(envelope.T, k, t),
        P_over_rho=linear(P_over_rho, k, t),
        gamma1=linear(envelope.gamma1, k, t),
        X=linear(envelope.X, k, t),
        Z=linear(envelope.Z, k, t),
        dphi=integral(P_over_rho, N, k, t) - integral(P_over_rho, N, k_lobe, t_lobe),
    )


def locate(nodes: Array, x: Array) -> tuple[NDArray[np.intp], Array]:
    """The last interval k of the rising `nodes` that starts at or before `x`, and the fraction t into it."""
    k = np.clip(np.searchsorted(nodes, x, side="right") - 1, 0, len(nodes) - 2)
    width = nodes[k + 1] - nodes[k]
    return k, (x - nodes[k]) / np.where(width > 0, width, np.inf)


def linear(values: Array, k: NDArray[np.intp], t: Array) -> Array:
    return values[k] + t * (values[k + 1] - values[k])


def geometric(values: Array, k: NDArray[np.intp], t: Array) -> Array:
    return values[k] * (values[k + 1] / values[k]) ** t


def integral(values: Array, x: Array, k: NDArray[np.intp], t: Array) -> Array:
    """Of the broken line through `values` over `x`, from the first point to (k, t)."""
    widths = np.diff(x)
    whole = np.append(0.0, np.cumsum(widths * (values[:-1] + values[1:]) / 2))
    return whole[k] + t * widths[k] * (values[k] + linear(values, k, t)) / 2
