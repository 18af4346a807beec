"""The full record of a rate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lookup.base import DAY, MSUN_PER_YEAR, Array, Status
from lookup.donor._average import Ask, MeanFlow, mean_rate
from lookup.donor._orbits import Orbits, at_overflow, period
from lookup.rates import (
    Flow,
    Scheme,
    deep_rate,
    jackson_rate,
    kolb_rate,
    marchant_rate,
    mesa_kolb_rate,
    mesa_ritter_rate,
    room_needed,
)
from lookup.roche import outer_angular_momentum, outer_over_lobe
from lookup.stars import Star

Values = float | Array
Words = str | NDArray[np.str_]

_STATUS_NAMES = np.array([*map(str, Status), "joined_to_ideal_gas"])

COMPARISONS = {
    "mdot_kolb": kolb_rate,
    "mdot_jackson": jackson_rate,
    "mdot_kolb_mesa": mesa_kolb_rate,
    "mdot_ritter_mesa": mesa_ritter_rate,
    "mdot_deep": deep_rate,
    "mdot_marchant": marchant_rate,
}
"""The prescription behind each field. Those whose names end in "_mesa" take MESA's orbit average too."""


@dataclass(frozen=True)
class DonorRate:
    """A donor's rate, the classic ones beside it, and what is needed to judge it.

    Rates are in Msun/yr and are averages over the orbit; the rest holds at periastron. The matching point
    (`r0` to `Z`) is that of contact in the regime "near_contact", and NaN in the regime "thin". In the deep
    limit it is the gas at the lobe, and has no `dphi`, `kappa` or `mach`.
    """

    mdot: Values
    """Through L1, by the chosen scheme."""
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
    mdot_outer: Values = np.nan
    """Through the Lagrangian point behind the donor, by the chosen scheme."""
    j_outer: Values = np.nan
    """Angular momentum per unit mass of gas that corotates there [a^2 omega]."""
    mdot_deep: Values = np.nan
    """The deep limit, through L1."""
    mdot_marchant: Values = np.nan
    """Marchant et al. (2021), through L1."""
    mdot_at_outer_contact: Values = np.nan
    """What `mdot` would be as the outer point opens, at this q; NaN if the model ends above that."""


def record(
    star: Star, orbit: Orbits, inner: MeanFlow, outer: MeanFlow, at_outer_contact: Array
) -> dict[str, Any]:
    """The fields of `DonorRate`, as flat arrays."""
    rates = {
        name: mean_rate(rate, star, orbit, inner.throat, closed=not name.endswith("_mesa"))
        for name, rate in COMPARISONS.items()
    }
    rates |= {"mdot": inner.mdot, "mdot_outer": outer.mdot, "mdot_at_outer_contact": at_outer_contact}
    flow, start = inner.flow, inner.flow.start
    point = {"r0": start.r, "rho0": start.rho, "T0": start.T, "X": start.X, "Z": start.Z}
    point |= {"dphi": start.dphi, "kappa": flow.kappa, "mach": flow.mach}
    return {
        **{name: values / MSUN_PER_YEAR for name, values in rates.items()},
        **{name: np.where(flow.thin_share < 1, values, np.nan) for name, values in point.items()},
        "regime": np.where(
            orbit.overflow >= 0, "overflow", np.where(flow.thin_share < 1, "near_contact", "thin")
        ),
        "status": _statuses(flow),
        "ideal_share": inner.ideal_share,
        "overflow": orbit.overflow,
        "outer_overflow": star.radius / outer.throat.radius - 1,
        "q": orbit.q,
        "period_days": period(star, orbit) / DAY,
        "j_outer": outer_angular_momentum(orbit.q),
    }


class OuterContact:
    """Solve the `ask`, and `mdot` gives the rate of each orbit as its outer point opens.

    That does not depend on the overflow, so a run of orbits that differ in that alone is solved once.
    """

    def __init__(self, star: Star, scheme: Scheme, orbit: Orbits) -> None:
        rest = np.array([orbit.q, orbit.eccentricity, orbit.depth])
        self._new = np.ones(len(orbit.q), bool)
        self._new[1:] = (rest[:, 1:] != rest[:, :-1]).any(axis=0)
        contact = at_overflow(star, outer_over_lobe(orbit.q[self._new]) - 1, *rest[:, self._new])
        self._inside = star.room_below(contact.lobe) >= room_needed(scheme, contact.depth)
        self.ask = Ask(Orbits(*(part[self._inside] for part in contact)))

    def mdot(self, flow: MeanFlow) -> Array:
        mdot = np.full(len(self._inside), np.nan)
        mdot[self._inside] = flow.mdot
        return mdot[self._new.cumsum() - 1]


def _statuses(flow: Flow) -> NDArray[np.str_]:
    """Just past the edge, a fault of the flow at the edge is told first; `ideal_share` tells the rest."""
    own = _STATUS_NAMES[flow.status]
    own[(flow.status == Status.SOLVED) & (flow.past_edge > 0)] = "joined_to_ideal_gas"
    own[flow.past_edge >= 1] = "ideal_gas"
    own[flow.thin_share == 1] = str(Status.SOLVED)
    return own
