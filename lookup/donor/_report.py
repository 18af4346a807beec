"""What a user is told about a rate: the full record, and the warnings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array, Status
from lookup.rates import EDGE_ROUNDING, Rate
from lookup.table import FluxSource

Values = float | Array
Words = str | NDArray[np.str_]

NOTABLE_IDEAL_SHARE = 0.01


@dataclass(frozen=True)
class DonorRate:
    """A donor's rate, the classic ones beside it, and what is needed to judge it.

    Rates are in Msun/yr and are averages over the orbit; the rest holds at periastron. The matching point
    (`r0` to `Z`) is that of contact in the regime "near_contact", and NaN in the regime "thin".
    """

    mdot: Values
    """The nozzle model."""
    mdot_kolb: Values
    """Kolb & Ritter (1990) as the paper writes it."""
    mdot_jackson: Values
    """Jackson et al. (2017), saturated from contact on."""
    mdot_kolb_mesa: Values
    """MESA's 'Kolb' scheme."""
    mdot_ritter_mesa: Values
    """MESA's 'Ritter' scheme, which grows without bound past contact."""
    regime: Words
    """One of "thin" (Jackson's rate), "near_contact" (the join between the two) and "overflow"."""
    status: Words
    """A `Status` by name; or "joined_to_ideal_gas" just past the table's edge, "ideal_gas" far past it."""
    ideal_share: Values
    """Weight of the algebraic ideal gas in the flux: 0 inside the table. The largest along the orbit."""
    overflow: Values
    """(R - R_L) / R_L."""
    outer_overflow: Values
    """The same against the equipotential of the Lagrangian point behind the donor."""
    q: Values
    period_days: Values
    r0: Values
    """[cm]."""
    rho0: Values
    """[g/cm^3]."""
    T0: Values
    """[K]."""
    dphi: Values
    """[erg/g]."""
    kappa: Values
    """dphi / c_T0^2."""
    mach: Values
    """v0 / c_T0: small for a hydrostatic start. Where radiation dominates, c_T is below the sound speed."""
    X: Values
    Z: Values


def regimes(rate: Rate, overflow: Array) -> NDArray[np.str_]:
    return np.select([overflow >= 0, rate.thin_share < 1], ["overflow", "near_contact"], "thin")


def statuses(rate: Rate) -> NDArray[np.str_]:
    """Just past the edge, a fault of the flow at the edge is told first; `ideal_share` tells the rest."""
    own = np.array([str(status) for status in Status])[rate.nozzle.status]
    distance, solved = rate.nozzle.distance, rate.nozzle.status == Status.SOLVED
    return np.select(
        [rate.thin_share == 1, distance >= 1, solved & (distance > EDGE_ROUNDING)],
        [str(Status.SOLVED), "ideal_gas", "joined_to_ideal_gas"],
        own,
    )


def past_edge(source: FluxSource, rate: Rate, i: int) -> str:
    """Say on which axes matching point `i` is not covered."""
    point = [values[i : i + 1] for values in (rate.start.rho, rate.start.T, rate.start.X, rate.start.Z)]
    axes = zip(("rho0", "T0", "X", "Z"), np.ravel(point), np.ravel(source.nearest(*point)), strict=True)
    off = [f"{name} = {value:.7g} (nearest: {edge:.7g})" for name, value, edge in axes if value != edge]
    where = ", ".join(off) or f"rho0 = {point[0][0]:.4g}, T0 = {point[1][0]:.4g} (the EOS is not trusted)"
    return f"the table or EOS does not cover the matching point: {where}"


def doubts(source: FluxSource, rate: Rate, ideal_share: Array, outer_overflow: Array) -> Iterator[str]:
    """One message for each of the model's assumptions that fails somewhere."""
    if np.any(outer_overflow > 0):
        yield (
            f"the donor overflows its outer Lagrangian point (by {outer_overflow.max():.1%} in radius): "
            "the rate counts only the flow through L1"
        )
    if np.any(ideal_share > NOTABLE_IDEAL_SHARE):
        i = int(ideal_share.argmax())
        yield f"{past_edge(source, rate, i)}; {ideal_share[i]:.0%} of the flux is the algebraic ideal gas's"
    found = rate.nozzle.status[rate.thin_share < 1]
    if np.any(found == Status.NO_FLOW):
        yield "gas from the matching point lacks the enthalpy to reach L1: choose a smaller depth"
    if np.any(found == Status.START_NOT_SUBSONIC):
        yield "the flow is not subsonic at the matching point: choose a larger depth"
    if np.any(found == Status.LEFT_EOS):
        yield "the flow leaves the trusted range of the EOS before it reaches L1"
    if np.any(found == Status.FADING):
        yield "the flow is so slow that the table gives only a rough guide: choose a smaller depth"
