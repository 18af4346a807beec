"""The built-in equation of state, and the range in which it is trusted."""

import numpy as np
from numpy.typing import NDArray

from lookup._inputs import Array, check_composition
from tablegen.eos._base import Eos, State
from tablegen.eos.builtin._equilibrium import empty_newton
from tablegen.eos.builtin._populations import empty_populations
from tablegen.eos.builtin._species import mixture
from tablegen.eos.builtin._state import fill_states


class BuiltinEos(Eos):
    """Hydrogen, helium and solar-mix metals in chemical equilibrium, with radiation.

    `X` and `Z` are the mass fractions of hydrogen and of metals.
    """

    def __init__(self, X: float, Z: float) -> None:
        check_composition(X, Z)
        self.X, self.Z = float(X), float(Z)
        self._mixture = mixture(self.X, self.Z)

    def __repr__(self) -> str:
        return f"BuiltinEos(X={self.X!r}, Z={self.Z!r})"

    def state(self, rho: Array, T: Array) -> State:
        rho, T = np.broadcast_arrays(np.asarray(rho, np.float64), np.asarray(T, np.float64))
        order = np.argsort(T, axis=None, kind="stable")
        mix = self._mixture
        in_order = np.empty((5, T.size))
        fill_states(
            mix, rho.ravel()[order], T.ravel()[order], empty_populations(mix), empty_newton(), in_order
        )
        fields = np.empty_like(in_order)
        fields[:, order] = in_order
        return State(*(field.reshape(T.shape) for field in fields))

    def trusted(self, rho: Array, T: Array) -> NDArray[np.bool_]:
        log_rho, log_T = np.log10(rho), np.log10(T)
        return log_rho <= np.interp(log_T, [3.8, 4.97], [-2.0, 0.21])
