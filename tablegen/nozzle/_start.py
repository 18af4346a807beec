"""The gas at x0, where the nozzle joins the star."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array
from tablegen.eos import Eos
from tablegen.nozzle._closures import Closure


class Start(NamedTuple):
    """Exact values from the EOS, for any number of starting points."""

    trusted: NDArray[np.bool_]
    m: Array
    cT2: Array
    P_over_rho: Array
    gamma1: Array
    for_trace: Array
    """[..., 4], as `trace` takes it."""


def describe_start(eos: Eos, closure: Closure, rho0: Array, T0: Array) -> Start:
    """Evaluate the EOS and the closure at (rho0, T0). An unstable state counts as untrusted."""
    with np.errstate(all="ignore"):
        state = eos.state(rho0, T0)
        m, W, a = closure.fields(rho0, state)
        unit = state.P / rho0
        for_trace = np.stack([np.log(rho0), np.log(T0), np.log(unit), (W + closure.lift * a) / unit], axis=-1)
        physical = (state.chi_rho > 0) & (W > 0) & (a > 0) & np.isfinite(for_trace).all(axis=-1)
        return Start(eos.trusted(rho0, T0) & physical, m, state.chi_rho * unit, unit, state.gamma1, for_trace)
