"""The warnings that a rate earns. Each is a kind, and a message that says what to try instead."""

from collections.abc import Iterator

import numpy as np

from lookup.base import BUILTIN_HIGHEST_Z, Array, Status, builtin_eos_trusted
from lookup.donor._average import MeanFlow
from lookup.donor._curve import Fall
from lookup.rates import Flow
from lookup.stars import Start
from lookup.table import FluxSource

Doubts = Iterator[tuple[str, str]]

NOTABLE_IDEAL_SHARE = 0.01
NOTABLE_FALL = 0.2
NOTABLE_RATIO = 5
"""Of the nozzle rate to the deep limit, either way."""

_TRY_DEEP = "the deep limit (scheme='deep', or --scheme deep)"
_STATUSES = {
    Status.NO_FLOW: "the nozzle's flux is zero, as gas from the matching point lacks the enthalpy to reach "
    f"{{point}}: choose a smaller depth, or {_TRY_DEEP}",
    Status.START_NOT_SUBSONIC: "the flow is not subsonic at the matching point: choose a larger depth",
    Status.LEFT_EOS: "the flow leaves the trusted range of the EOS before it reaches {point}",
    Status.FADING: "the flow is so slow that the table gives only a rough guide: choose a smaller depth",
}


def of_geometry(outer_overflow: Array) -> Doubts:
    if (outer_overflow > 0).any():
        yield (
            "outer_overflow",
            f"the donor overflows its outer Lagrangian point (by {outer_overflow.max():.1%} in radius): "
            "mdot counts only the flow through L1, and mdot_outer gives the rest",
        )


def of_flow(source: FluxSource, mean: MeanFlow, point: str) -> Doubts:
    """Of the nozzle through the Lagrangian point of this name."""
    if (mean.ideal_share > NOTABLE_IDEAL_SHARE).any():
        i = int(mean.ideal_share.argmax())
        share = f"{mean.ideal_share[i]:.0%} of the flux is the algebraic ideal gas's"
        yield "past_edge", f"{past_edge(source, mean.flow, i)}; {share}{_remedy(source, mean.flow.start, i)}"
    found = np.bincount(mean.flow.status[mean.flow.thin_share < 1], minlength=len(Status))
    for status, message in _STATUSES.items():
        if found[status]:
            yield str(status), message.format(point=point)


def of_curve(overflow: Array, flow: Flow, fall: Fall, deep: Array) -> Doubts:
    """One warning for a nozzle rate that has fallen, or is far from the deep limit's. Zero has its own."""
    flowing = (flow.status != Status.NO_FLOW) & (flow.mdot > 0) & (deep > 0)
    fallen = flowing & (fall.share > NOTABLE_FALL)
    far = flowing & ((flow.mdot > NOTABLE_RATIO * deep) | (deep > NOTABLE_RATIO * flow.mdot))
    faults = []
    if fallen.any():
        i = np.where(fallen, fall.share, 0).argmax()
        faults.append(
            f"falls as the overflow grows (at {overflow[i]:.3g} it is {fall.share[i]:.0%} "
            f"below its value at {fall.peak[i]:.3g})"
        )
    if far.any():
        ratio = flow.mdot[far] / deep[far]
        i = np.abs(np.log(ratio)).argmax()
        faults.append(f"is {ratio[i]:.2g} times the deep limit at overflow {overflow[far][i]:.3g}")
    if faults:
        yield (
            "depends_on_start",
            f"the nozzle rate {', and '.join(faults)}: it starts from gas unlike that at the lobe. "
            f"Try a smaller depth, or {_TRY_DEEP}",
        )


def past_edge(source: FluxSource, flow: Flow, i: int) -> str:
    """Say on which axes matching point `i` is not covered."""
    point = [values[i : i + 1] for values in (flow.start.rho, flow.start.T, flow.start.X, flow.start.Z)]
    axes = zip(("rho0", "T0", "X", "Z"), np.ravel(point), np.ravel(source.nearest(*point)), strict=True)
    off = [f"{name} = {value:.7g} (nearest: {edge:.7g})" for name, value, edge in axes if value != edge]
    where = ", ".join(off) or f"rho0 = {point[0][0]:.4g}, T0 = {point[1][0]:.4g} (the EOS is not trusted)"
    return f"the table or EOS does not cover the matching point: {where}"


def _remedy(source: FluxSource, start: Start, i: int) -> str:
    covered = builtin_eos_trusted(start.rho[i], start.T[i]) and start.Z[i] <= BUILTIN_HIGHEST_Z
    if not covered or source.solves_builtin_eos:
        return ""
    return ". A direct solve covers this point: pass tablegen.Solver() for the table, or --eos builtin"
