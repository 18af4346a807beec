"""One call of a `Donor`: its arguments checked, its flows solved, and its warnings given."""

from typing import Any

from numpy.typing import ArrayLike

from lookup.base import (
    DEFAULT_X,
    DEFAULT_Z,
    MSUN_PER_YEAR,
    Array,
    MtrateError,
    OutOfTableError,
    check_composition,
    one_number,
    positive,
    warn,
)
from lookup.donor import _doubts, _orbits, _report
from lookup.donor._average import Ask, MeanFlow, mean_flows
from lookup.donor._curve import Falls, least_overflow
from lookup.rates import Flow, Nozzle, Scheme, deep_flow, deep_rate, outer_throat
from lookup.roche import outer_over_lobe
from lookup.stars import Star
from lookup.table import FluxProvider, source_of

SCHEMES = ("nozzle", "deep")


class Question:
    """The keywords are those of `Donor.mdot`, or of `Donor.overflow_for`. `orbit` holds flat arrays."""

    def __init__(
        self,
        star: Star,
        falls: Falls,
        table: FluxProvider | None,
        *,
        overflow: ArrayLike | None = None,
        period_days: ArrayLike | None = None,
        separation_rsun: ArrayLike | None = None,
        q: ArrayLike | None = None,
        companion_msun: ArrayLike | None = None,
        eccentricity: ArrayLike = 0.0,
        scheme: str = "nozzle",
        depth: ArrayLike = 1.0,
        X: float | None = None,
        Z: float | None = None,
        outside: str = "ideal",
        **wanted: ArrayLike,
    ) -> None:
        if outside not in ("ideal", "raise"):
            raise MtrateError(f"outside must be 'ideal' or 'raise', not {outside!r}")
        self._star, self._falls, self._strict = star, falls, outside == "raise"
        self._scheme = _scheme(scheme, table, star, X, Z)
        q = _orbits.mass_ratio(star, q, companion_msun)
        others = q, _orbits.eccentricities(eccentricity), positive(depth, "depth")
        if wanted:
            mdot = positive(wanted["mdot"], "mdot", "solMass / yr") * MSUN_PER_YEAR
            arrays = _orbits.broadcast(mdot, *others)
            overflow = least_overflow(self._scheme, star, *(a.ravel() for a in arrays)).reshape(
                arrays[0].shape
            )
        orbit = _orbits.orbits(star, overflow, period_days, separation_rsun, *others)
        self.shape, self.orbit = orbit.lobe.shape, _orbits.Orbits(*(part.flatten() for part in orbit))

    def mdot(self) -> Array:
        """Through L1 [g/s]."""
        return self._solve()[0].mdot

    def record(self) -> dict[str, Any]:
        """The fields of `DonorRate`."""
        contact = _report.OuterContact(self._star, self._scheme, self.orbit)
        inner, outer, at_contact = self._solve(Ask(self.orbit, outer_throat), contact.ask)
        return _report.record(self._star, self.orbit, inner, outer, contact.mdot(at_contact))

    def _solve(self, *more: Ask) -> list[MeanFlow]:
        """The flow through L1, and any `more`, of which the first is that through the outer point.

        Each kind of warning is given once.
        """
        star, scheme, orbit = self._star, self._scheme, self.orbit
        asks = Ask(orbit, check=self._check), *more
        doubts = dict(_doubts.of_geometry(star.radius / (orbit.lobe * outer_over_lobe(orbit.q)) - 1))
        if isinstance(scheme, Nozzle):
            search = self._falls.search(scheme, orbit)
            flows = mean_flows(scheme, star, *asks, *search.asks)
            flows, fall = flows[: len(asks)], search.found(flows[len(asks) :])
            for flow, point in zip(flows, ("L1", "the outer point"), strict=False):
                for kind, message in _doubts.of_flow(scheme.source, flow, point):
                    doubts.setdefault(kind, message)
            deep = deep_rate(star, flows[0].throat)
            doubts.update(_doubts.of_curve(orbit.overflow, flows[0].flow, fall, deep))
        else:
            flows = mean_flows(scheme, star, *asks)
        for kind, message in doubts.items():
            warn(kind, message)
        return flows

    def _check(self, flow: Flow) -> None:
        if isinstance(nozzle := self._scheme, Nozzle):
            if (nozzle.X is None) != (nozzle.Z is None):
                check_composition(flow.start.X, flow.start.Z)
            if self._strict and flow.past_edge.any():
                raise OutOfTableError(_doubts.past_edge(nozzle.source, flow, int(flow.past_edge.argmax())))


def _scheme(name: str, table: FluxProvider | None, star: Star, X: float | None, Z: float | None) -> Scheme:
    if not isinstance(name, str) or name not in SCHEMES:
        raise MtrateError(f"scheme must be 'nozzle' or 'deep', not {name!r}")
    if name == "deep":
        return deep_flow
    if table is None:
        raise MtrateError(
            "the nozzle scheme needs a table: pass a RateTable, such as tablegen.default_table(), "
            "or a tablegen.Solver; or choose scheme='deep'"
        )
    source, model = source_of(table), star.model
    if (X is None and model.X is None) or (Z is None and model.Z is None):
        if model.composition_advice:
            raise MtrateError(f"{model.composition_advice}; or give X and Z yourself")
        X, Z = DEFAULT_X if X is None else X, DEFAULT_Z if Z is None else Z
        warn("no_composition", f"the file holds no composition: taking X = {X}, Z = {Z}")
    X, Z = (None if value is None else one_number(value, name) for name, value in (("X", X), ("Z", Z)))
    if X is not None or Z is not None:
        check_composition(star.envelope.X[0] if X is None else X, star.envelope.Z[0] if Z is None else Z)
    return Nozzle(source, X, Z)
