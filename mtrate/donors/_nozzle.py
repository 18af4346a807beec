"""Where the nozzle has no rate, and where its rate needs care."""

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from lookup.base import DEFAULT_X, DEFAULT_Z, MSUN_PER_YEAR, Array, OutOfTableError, Status
from mtrate.diagnostics import Diagnostics
from mtrate.donors._average import mean_flow
from mtrate.donors._orbits import Orbits
from mtrate.rates import NEGLIGIBLE_RATE, SLIGHT_IDEAL_SHARE, Method, Nozzle, Stream, Throat
from mtrate.stars import Envelope, Index, Stars, composition_misfit

NOTABLE_RATIO = 3
"""Of the nozzle's rate to the deep limit, either way."""

_DEFAULT = "the default scheme, 'deep'"
_STATUSES = {
    Status.NO_FLOW: "the nozzle's flux is zero, as gas from the matching point lacks the enthalpy to reach "
    f"L1: choose a smaller depth, or {_DEFAULT}",
    Status.START_NOT_SUBSONIC: "the flow is not subsonic at the matching point: choose a larger depth",
}


def check_composition(nozzle: Nozzle, stars: Stars, star: Index, found: Diagnostics) -> None:
    """The star's pressure must allow its own X and Z, or the default for a file that has none."""
    if nozzle.X is None and any(faults := [model.composition_fault for model in stars.models]):
        found.refuse(np.array(faults)[star] != "", lambda i: f"{faults[star[i]]}. Give X, or take {_DEFAULT}")
    own_X, own_Z = stars.layers.X[star, 0], stars.layers.Z[star, 0]
    assumed = (np.isnan(own_X) & (nozzle.X is None)) | (np.isnan(own_Z) & (nozzle.Z is None))
    if nozzle.X is None and nozzle.Z is None and not assumed.any():
        return
    X, Z = nozzle.composition(own_X, own_Z)
    found.refuse(X + Z > 1 + 1e-12, lambda i: f"X + Z must be at most 1, not {X[i] + Z[i]:g}")
    if not stars.models:
        return
    advice = np.array([model.composition_advice or "" for model in stars.models])[star]
    found.refuse(assumed & (advice != ""), lambda i: f"{advice[i]}; or give X and Z yourself")
    distinct, each = np.unique(star, return_inverse=True)
    misfit = np.array([_misfit(stars, int(row), nozzle.X, nozzle.Z) for row in distinct])[each]
    guessed = np.isnan(own_X) & (nozzle.X is None)
    found.refuse(
        guessed & (misfit != ""),
        lambda i: f"the model holds no composition, and {misfit[i]}. Give X and Z, or take {_DEFAULT}",
    )
    found.warn(
        "no_composition",
        assumed,
        lambda i: f"the model holds no composition: taking X = {X[i]:g}, Z = {Z[i]:g}",
    )
    found.warn("wrong_composition", misfit != "", lambda i: str(misfit[i]))


@lru_cache(maxsize=1)  # a loop over orbits asks the same each time
def _misfit(stars: Stars, star: int, X: float | None, Z: float | None) -> str:
    layers = Envelope(*(values[star] for values in stars.layers))
    hydrogen = np.nan_to_num(layers.X, nan=DEFAULT_X) if X is None else X
    metals = np.nan_to_num(layers.Z, nan=DEFAULT_Z) if Z is None else Z
    return composition_misfit(layers.rho, layers.T, layers.P, hydrogen, metals)


def check_flow(
    method: Method,
    nozzle: Nozzle,
    stars: Stars,
    orbits: Orbits,
    throat: Throat,
    flow: Stream,
    found: Diagnostics,
) -> None:
    """Of the mean `flow` through L1, whose `throat` is that at periastron."""
    matching_point = cache(lambda: nozzle.matching_point(stars, throat))

    def uncovered(i: int) -> str:
        point = matching_point()
        gas = [values[i : i + 1] for values in (point.rho, point.T, point.X, point.Z)]
        source = nozzle.solver if nozzle.outside == "solve" else nozzle.source
        return _not_covered(np.ravel(gas), np.ravel(source.nearest(*gas)))

    if nozzle.outside == "solve":
        advice = f"; {_DEFAULT}, needs no EOS"
        found.withhold(np.isnan(flow.mdot), lambda i: f"the EOS {uncovered(i)}{advice}", OutOfTableError)
    else:
        found.refuse(np.isnan(flow.mdot), lambda i: f"the table or EOS {uncovered(i)}", OutOfTableError)
    share = np.asarray(flow.ideal_share)
    found.warn(
        "past_edge",
        share > SLIGHT_IDEAL_SHARE,
        lambda i: f"the table or EOS {uncovered(i)}; {share[i]:.0%} of the flux is the ideal gas's, as asked",
    )
    for status, message in _STATUSES.items():
        found.warn(str(status), np.equal(flow.status, status), message)

    deep = mean_flow(replace(method, scheme="deep"), stars, orbits, throat).mdot
    matters = (np.maximum(flow.mdot, deep) > NEGLIGIBLE_RATE * MSUN_PER_YEAR) | (orbits.overflow >= 0)
    far = (flow.mdot > NOTABLE_RATIO * deep) | (deep > NOTABLE_RATIO * flow.mdot)

    def departure(i: int) -> str:
        cause = "it leaves out the push of radiation on the atmosphere"
        if orbits.overflow[i] >= 0 or np.isfinite(np.ravel(flow.kappa)[i]):
            cause = "the gas at the matching point is unlike that at the lobe"
        return (
            f"the nozzle rate is {flow.mdot[i] / deep[i]:.2g} times the deep limit at overflow "
            f"{orbits.overflow[i]:.3g}, because {cause}. We recommend {_DEFAULT}"
        )

    found.warn("depends_on_start", far & matters & (flow.mdot > 0) & (deep > 0), departure)


def _not_covered(point: Array, nearest: Array) -> str:
    """Names the axes on which the matching point is off."""
    axes = zip(("rho0", "T0", "X", "Z"), point, nearest, strict=True)
    if off := [f"{name} = {value:.7g} (nearest: {edge:.7g})" for name, value, edge in axes if value != edge]:
        return f"does not cover the matching point: {', '.join(off)}"
    return f"does not cover the whole flow (at periastron, rho0 = {point[0]:.4g}, T0 = {point[1]:.4g})"
