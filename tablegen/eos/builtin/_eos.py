"""The built-in equation of state, and the range in which it is trusted."""

from copy import copy

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array, check_composition
from tablegen.eos._base import Eos, State
from tablegen.eos.builtin._equilibrium import empty_newton
from tablegen.eos.builtin._populations import empty_populations
from tablegen.eos.builtin._species import mixture
from tablegen.eos.builtin._state import fill_states

_EDGE_LOG_T = (0.0, 2.5, 4.0, 4.7, 4.88, 4.95, 5.05)
_EDGE_LOG_RHO = (-5.05, -1.3, -1.0, -0.35, -0.19, 0.01, 0.25)
"""Corners of the highest trusted density. Above it the model's hard cores, not physics, shape Gamma1."""
_HIGHEST_LOG_T = 8.5
"""Electron-positron pairs are left out."""


class BuiltinEos(Eos):
    """Hydrogen, helium and solar-mix metals in chemical equilibrium, with radiation.

    `X` and `Z` are the mass fractions of hydrogen and of metals.
    """

    def __init__(self, X: float, Z: float) -> None:
        check_composition(X, Z)
        self.X, self.Z = float(X), float(Z)
        self._mixture = mixture(self.X, self.Z)
        self._room = empty_populations(self._mixture), empty_newton()

    def __repr__(self) -> str:
        return f"{type(self).__name__}(X={self.X!r}, Z={self.Z!r})"

    def __reduce__(self) -> tuple[type, tuple[float, float]]:
        return type(self), (self.X, self.Z)

    def state(self, rho: Array, T: Array) -> State:
        rho, T = np.broadcast_arrays(np.asarray(rho, np.float64), np.asarray(T, np.float64))
        order = np.argsort(T, axis=None, kind="stable")
        populations, newton = self._room  # copied, so that threads can share this object
        fields = np.empty((len(State._fields), T.size))
        fill_states(self._mixture, rho.flatten(), T.flatten(), order, copy(populations), copy(newton), fields)
        return State(*(field.reshape(T.shape) for field in fields))

    def trusted(self, rho: Array, T: Array) -> NDArray[np.bool_]:
        with np.errstate(divide="ignore", invalid="ignore"):
            log_rho, log_T = np.log10(rho), np.log10(T)
        inside = (log_rho <= np.interp(log_T, _EDGE_LOG_T, _EDGE_LOG_RHO)) & (log_T <= _HIGHEST_LOG_T)
        return inside & np.isfinite(log_rho) & np.isfinite(log_T)
