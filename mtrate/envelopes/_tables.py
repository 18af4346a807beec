"""Tables of the EOS and the opacity at fixed compositions, each made when a star first needs it.

The opacities are Rosseland means for the metal mixture of Grevesse & Sauval (1998, Space Sci. Rev. 85, 161):
OPAL's (Iglesias & Rogers 1996, ApJ 464, 943) and, in cool gas, those of Ferguson et al. (2005, ApJ 623, 585).
They come from S. Gilbaum's package `rm-tables`. Both are laid out in log T and
log R, where R = rho / (T / 1e6 K)^3.
"""

import threading
from collections.abc import Callable, Sequence

import numpy as np
from rm_tables.sources import ferguson, opal
from scipy.interpolate import make_interp_spline

from lookup.base import A_RAD, AMU, DEFAULT_X, DEFAULT_Z, K_B, Array
from mtrate.envelopes._gas import LN10, LOG_R, LOG_T, Tables, Y
from tablegen.eos import BuiltinEos
from tablegen.eos.builtin import builtin_eos_trusted

X_NODES = (0.0, 0.1, 0.2, 0.35, 0.5, 0.7, 0.8, 0.9)
"""Hydrogen fractions that have a table at each Z. So has the gas without helium, X = 1 - Z."""

Z_NODES = (0.0, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 2e-3, 4e-3, 0.01, 0.02, 0.03, 0.04, 0.06, 0.08, 0.1)

HIGHEST_Z = Z_NODES[-1]

_BLEND_LOG_T = (3.8, 3.9)
"""From Ferguson's tables to OPAL's."""

_OPAL_LEAST_Z = 1e-4
"""OPAL has no table between this and Z = 0."""

_OVERSHOOT = 0.1
"""How far the spline of log10(opacity) may pass the values around it. It would ring where dust forms."""

_HYDROGEN_SHARES = (0.0, 0.01, 0.04, 0.12, 0.3, 0.5, DEFAULT_X / (1 - DEFAULT_Z), 1.0)
"""X / (X + Y) of the EOS tables."""
_EOS_Z = (0.0, DEFAULT_Z, HIGHEST_Z)
_TRACE_Z = 1e-5
"""The logarithm of the opacity is linear in ln(Z + this)."""


class _Compositions:
    """A table for each pair of nodes along two axes of composition."""

    def __init__(
        self,
        x: Sequence[float],
        z: Sequence[float],
        shape: tuple[int, ...],
        make: Callable[[int, int], Array],
    ) -> None:
        self._x, self._z, self._make = np.array(x), np.array(z), make
        self.tables = np.empty((len(x) * len(z), *shape))
        self._made, self._lock = np.zeros(len(self.tables), bool), threading.Lock()

    def corners(self, x: Array, z: Array) -> Array:
        """As `Tables` holds them, a row for each star. The tables that they name are then ready."""
        (*rows, along_x), (*columns, along_z) = _between(self._x, x), _between(self._z, z)
        nodes = np.array([row * len(self._z) + column for row in rows for column in columns])
        with self._lock:
            for node in set(nodes[~self._made[nodes]].tolist()):
                self.tables[node] = self._make(*divmod(node, len(self._z)))
                self._made[node] = True
        return np.array([*nodes, along_x, along_z]).T.copy()


def _between(nodes: Array, x: Array) -> tuple[np.ndarray, np.ndarray, Array]:
    """The nodes below and above, which are the same one for a value right on it, and the share of the way."""
    place = np.interp(x, nodes, np.arange(len(nodes)))
    return np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp), place % 1


def _densest() -> Array:
    """The EOS is used where it is trusted, and in hotter gas until the electrons become degenerate.

    That gas is fully ionised, and the conduction that the opacities lack is still slight.
    """
    rho, T = np.logspace(-2, 1, 301), 10 ** LOG_T[:, None]
    trusted = np.where(builtin_eos_trusted(rho, T), rho, 0).max(axis=1)
    return np.maximum(trusted, 1e-8 * T[:, 0] ** 1.5)


def _eos_table(x: int, z: int) -> Array:
    eos = BuiltinEos(_HYDROGEN_SHARES[x] * (1 - _EOS_Z[z]), _EOS_Z[z])
    T = np.broadcast_to(10 ** LOG_T[:, None], (len(LOG_T), len(Y)))
    P_gas = A_RAD / 3 * T**4 * np.exp(Y)

    # The EOS takes a density. A first pass over a few columns finds the ones that give these pressures.
    few = np.s_[:, ::4]
    rho = P_gas[few] / (K_B / AMU * T[few])
    v = _gas_alone(eos, rho, T[few])[0]
    ln_P, ln_v = np.log(v * rho * T[few]), np.log(v)
    known = np.isfinite(ln_v)
    v = np.exp([np.interp(np.log(P_gas[i]), ln_P[i, k], ln_v[i, k]) for i, k in enumerate(known)])

    rho = P_gas / (v * T)
    v, alpha, delta, c_P = _gas_alone(eos, rho, T)
    v *= (P_gas / (v * rho * T)) ** (1 - alpha)
    return np.stack([v, v * alpha, v * delta, c_P], axis=-1)


def _gas_alone(eos: BuiltinEos, rho: Array, T: Array) -> Array:
    """v = P_gas / (rho T), d ln rho / d ln P_gas, -d ln rho / d ln T and c_P. NaN far past the EOS's end."""
    wanted = rho < 10 * _DENSEST[:, None]
    fields, rho, T = np.full((4, *rho.shape), np.nan), rho[wanted], T[wanted]
    state, P_rad = eos.state(rho, T), A_RAD / 3 * T**4
    P_gas, by_rho, by_T = state.P - P_rad, state.P * state.chi_rho, state.P * state.chi_T - 4 * P_rad
    heat = state.P * state.chi_T**2 / (state.gamma1 - state.chi_rho) - 12 * P_rad
    fields[:, wanted] = (
        P_gas / (rho * T),
        P_gas / by_rho,
        by_T / by_rho,
        (heat + by_T**2 / by_rho) / (rho * T),
    )
    return fields


def _opacity_table(x: int, z: int) -> Array:
    Z = Z_NODES[z]
    X = X_NODES[x] if x < len(X_NODES) else 1 - Z
    cool_T, own_R = ferguson.axes()
    own_T = np.append(cool_T[cool_T < opal.axes()[0][0] - 1e-3], opal.axes()[0])
    # OPAL is blank in thin gas below 10,000 K, and at over 10^4 g/cm^3, where no envelope goes.
    hot = np.full((len(own_T), len(own_R)), np.nan)
    hot[-len(opal.axes()[0]) :] = _opal_table(X, Z)
    cool = ferguson.grid(np.minimum(own_T, cool_T[-1]), own_R, X, Z, alpha=0.0, compilation="gs98")
    share = np.interp(own_T, _BLEND_LOG_T, (0, 1))[:, None]
    table = np.where(np.isnan(hot), cool, cool + share * (hot - cool))
    for row in np.flatnonzero(own_T > cool_T[-1]):
        table[row] = np.where(np.isnan(hot[row]), table[row - 1], hot[row])
    return LN10 * _resampled(own_R, _resampled(own_T, table, LOG_T).T, LOG_R).T


def _resampled(own: Array, table: Array, new: Array) -> Array:
    """Along the first axis."""
    above = own.searchsorted(new).clip(1, len(own) - 1)
    low, high = np.sort([table[above - 1], table[above]], axis=0)
    return make_interp_spline(own, table)(new).clip(low - _OVERSHOOT, high + _OVERSHOOT)


def _opal_table(X: float, Z: float) -> Array:
    """`rm-tables` interpolates in log(Z + 1e-4) too, but not for the gas without helium."""
    if 0 < Z < _OPAL_LEAST_Z and X_NODES[-1] < X:
        share = np.log2(1 + Z / _OPAL_LEAST_Z)
        return (1 - share) * _opal_table(1.0, 0.0) + share * _opal_table(1 - _OPAL_LEAST_Z, _OPAL_LEAST_Z)
    return opal.table_at(X, Z, opal_set="GS98hz")


_DENSEST = _densest()
_EOS = _Compositions(_HYDROGEN_SHARES, _EOS_Z, (len(LOG_T), len(Y), 4), _eos_table)
_OPACITY = _Compositions(
    (*X_NODES, 1.0), np.log(np.add(Z_NODES, _TRACE_Z)).tolist(), (len(LOG_T), len(LOG_R)), _opacity_table
)


def tables_for(X: Array, Z: Array) -> Tables:
    """For stars of these compositions."""
    # The last node of the opacities, here called X = 1, is the gas without helium.
    last = X_NODES[-1]
    stretched = np.where(last >= X, X, last + (X - last) * (1 - last) / np.maximum(1 - Z - last, 1e-12))
    eos, opacity = _EOS.corners(X / (1 - Z), Z), _OPACITY.corners(stretched, np.log(Z + _TRACE_Z))
    return Tables(_EOS.tables, _OPACITY.tables, _DENSEST, eos, opacity)
