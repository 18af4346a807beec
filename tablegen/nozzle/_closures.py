"""How the gas is averaged across the stream.

A closure reduces the flow to ``m v = F``, ``dW = a dln m`` and ``v^2 / 2 + H + phi = constant``.
"""

from collections.abc import Callable
from typing import NamedTuple

from lookup.base import Array, MtrateError
from tablegen.eos import State


class Closure(NamedTuple):
    """One way to average. `fields` maps a density and its state to (m, W, a), and H = W + `lift` a."""

    name: str
    fields: Callable[[Array, State], tuple[Array, Array, Array]]
    lift: float


def _polytropic(rho: Array, state: State) -> tuple[Array, Array, Array]:
    """The published model: a polytrope across the stream (Cehula & Pejcha 2023, appendix B)."""
    g = state.gamma1 / (2 * state.gamma1 - 1)
    m = state.chi_rho * state.P
    return m, g * (state.e + m / rho), g * state.P / rho


def _isentropic(rho: Array, state: State) -> tuple[Array, Array, Array]:
    """The real adiabat across the stream too, so that W is the enthalpy."""
    return state.P, state.e + state.P / rho, state.P / rho


CLOSURES = {
    closure.name: closure
    for closure in (Closure("polytropic", _polytropic, 1.0), Closure("isentropic", _isentropic, 0.0))
}


def find_closure(name: str) -> Closure:
    """The closure of that name."""
    if name not in CLOSURES:
        raise MtrateError(f"closure must be {' or '.join(CLOSURES)}, not {name!r}")
    return CLOSURES[name]
