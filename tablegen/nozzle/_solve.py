"""Solve one flow, some rows of a table, or the points for which a donor has no table.

An ideal gas has the paper's algebraic solution.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lookup.base import Array, Status, kappa_or_dphi, one_number, positive, require
from lookup.formats import MACH_REF, Block, empty_block, kappa_fraction
from lookup.l1 import rate_per_flux
from lookup.table import Evaluation
from tablegen.eos import NAMED, SAME_FRACTION, Eos, EosSpec, IdealEos, IsothermalEos, make_eos
from tablegen.eos.builtin import BUILTIN_HIGHEST_Z
from tablegen.nozzle._gas import Lattice, Start, describe_start, find_closure, shared_lattice
from tablegen.nozzle._throat import solve_columns, solve_one

PROFILE_POINTS = 201

Profiles = tuple[Array, Array, Array, Array]

SOLVER_VERSION = 2
"""Raise it with any change to the solver or to an EOS that moves a table's numbers."""

_MOST_STARTS = 2048

NEWTON_STEPS = 5
"""Enough for full precision from the starting guess below, whatever kappa and gamma are."""

SMALLEST_KAPPA = 1e-28
"""The root is double at kappa = 0. Below this, v0 differs from c_T0 by about 1e-14."""

ISOTHERMAL_EXPONENT = 1e-30
"""Stands in for a = 0, where log1p(-a w) / a is -w to the last digit."""

_LOG_RHO_TRIED = np.arange(-30, 8.01, 0.25)
_LOG_T_TRIED = np.arange(1, 9.01, 0.05)


@dataclass(frozen=True, eq=False)
class Flow:
    """The flow from the matching point to L1, in cgs. With no flow the profiles are empty, and v1 is NaN."""

    flux: float
    """The eigenvalue F [g/s^3]. It is NaN only if `status` is ``UNTRUSTED_EOS``."""
    status: Status
    v0: float
    """Speed at the matching point [cm/s]."""
    cT0: float
    """Isothermal sound speed at the matching point [cm/s]."""
    kappa: float
    """dphi / cT0^2."""
    dphi: float
    """phi_1 - phi_0 [erg/g]."""
    phi: Array = field(repr=False, default_factory=lambda: np.empty(0))
    """phi - phi_0 along the nozzle [erg/g]. It doubles back where the path crosses a fold."""
    v: Array = field(repr=False, default_factory=lambda: np.empty(0))
    """Speed along the nozzle [cm/s]."""
    rho: Array = field(repr=False, default_factory=lambda: np.empty(0))
    """Density along the nozzle [g/cm^3]."""
    T: Array = field(repr=False, default_factory=lambda: np.empty(0))
    """Temperature along the nozzle [K]."""

    @property
    def x(self) -> Array:
        """Position along the nozzle, from -1 at the matching point to 0 at L1, for a parabolic potential."""
        climb = self.phi.max(initial=0)
        return -np.sqrt(1 - self.phi / climb) if climb > 0 else np.zeros_like(self.phi)

    @property
    def v1(self) -> float:
        """Speed at L1 [cm/s]."""
        return _last(self.v)

    @property
    def rho1(self) -> float:
        """Density at L1 [g/cm^3]."""
        return _last(self.rho)

    @property
    def T1(self) -> float:
        """Temperature at L1 [K]."""
        return _last(self.T)

    def mdot(self, q: ArrayLike, period_days: ArrayLike) -> float | Array:
        """The rate [Msun/yr] for `q` = donor mass / accretor mass and an orbital period [d]."""
        return self.flux * rate_per_flux(q, period_days)


def _last(profile: Array) -> float:
    return float(profile[-1]) if len(profile) else np.nan


def solve(
    rho0: ArrayLike,
    T0: ArrayLike,
    *,
    kappa: ArrayLike | None = None,
    dphi: ArrayLike | None = None,
    X: float | None = None,
    Z: float | None = None,
    eos: EosSpec = "builtin",
    closure: str = "polytropic",
) -> Flow:
    """Solve the nozzle from one starting point. Check the `status` of the result.

    Parameters
    ----------
    rho0, T0
        Density [g/cm^3] and temperature [K] at the matching point.
    kappa, dphi
        The potential from there up to L1, as dphi [erg/g] or as kappa = dphi / c_T0^2. Give one.
    X, Z
        Hydrogen and metal mass fractions: 0.7 and 0.02 by default, or those of an EOS grid or object.
    eos
        "builtin", "ideal", "isothermal", an `Eos`, or the path of an EOS grid.
    closure
        "polytropic", the published model, or "isentropic".
    """
    name, given, unit = kappa_or_dphi(kappa, dphi)
    height = one_number(given, name, unit)
    require(0 <= height < math.inf, height, name, "finite and not negative")
    rho0, T0 = one_number(rho0, "rho0", "g/cm3"), one_number(T0, "T0", "K")
    positive(rho0, "rho0"), positive(T0, "T0")
    X, Z = (None if value is None else one_number(value, n) for n, value in (("X", X), ("Z", Z)))
    # A caller's object may change between calls, so its lattice is not kept.
    make_lattice = Lattice if isinstance(eos, Eos) else shared_lattice
    lattice = make_lattice(make_eos(eos, X, Z), find_closure(closure))
    return solve_on(lattice, rho0, T0, height, is_kappa=name == "kappa")


def solve_on(lattice: Lattice, rho0: float, T0: float, height: float, *, is_kappa: bool = False) -> Flow:
    """`solve` for checked numbers: `height` is dphi or kappa."""
    start = describe_start(lattice.eos, lattice.closure, np.array(rho0), np.array(T0))
    cT2 = float(start.cT2) if start.trusted else math.nan
    kappa, dphi = (height, height * cT2) if is_kappa else (height / cT2, height)
    if not start.trusted:
        return Flow(math.nan, Status.UNTRUSTED_EOS, math.nan, math.nan, kappa, dphi)
    if type(lattice.eos) in (IdealEos, IsothermalEos):
        v0, status, relative = _algebraic(start, kappa)
    else:
        v0, status, relative = _numerical(lattice, start, dphi)
    scales = float(start.P_over_rho), v0, rho0, T0
    profiles = [scale * profile for scale, profile in zip(scales, relative, strict=True)] if relative else []
    return Flow(float(start.m) * v0, status, v0, math.sqrt(cT2), kappa, dphi, *profiles)


def _algebraic(start: Start, kappa: float) -> tuple[float, Status, Profiles | None]:
    """Cehula & Pejcha (2023), sections 5.1 and 5.2."""
    gamma = float(start.gamma1)
    mach = float(ideal_mach(kappa, gamma))
    if mach == 0:
        return 0.0, Status.NO_FLOW, None
    ln_rho = np.linspace(0, 2 / (3 * gamma - 1) * math.log(mach), PROFILE_POINTS)
    drop = -gamma / (gamma - 1) * np.expm1((gamma - 1) * ln_rho) if gamma > 1 else -ln_rho
    profiles = _profiles(np.array([ln_rho, (gamma - 1) * ln_rho, -gamma * ln_rho, drop]), mach)
    return mach * math.sqrt(start.cT2), Status.SOLVED, profiles


def _numerical(lattice: Lattice, start: Start, dphi: float) -> tuple[float, Status, Profiles | None]:
    climb, H0 = dphi / float(start.P_over_rho), start.for_trace[-1]
    if climb >= H0:
        return 0.0, Status.NO_FLOW, None
    flow, quartics, steps = solve_one(lattice, start, climb)
    speed, status = math.sqrt(2 * flow.kinetic.item()), Status(flow.status.item())
    if speed == 0:
        return 0.0, status, None
    return (
        speed * math.sqrt(start.P_over_rho),
        status,
        _profiles(_resample(quartics, steps), speed),
    )


def _resample(quartics: Array, steps: float) -> Array:
    """The change of each variable from the start, at points that are dense where the steps are."""
    position = np.linspace(0, steps, PROFILE_POINTS)
    step = np.minimum(position.astype(int), len(quartics) - 1)
    values = np.einsum("nvp,np->vn", quartics[step], (position - step)[:, None] ** np.arange(5))
    return values - values[:, :1]


def _profiles(changes: Array, v0: float) -> Profiles:
    """phi - phi0 from Bernoulli's sum, then v, rho and T over their starting values."""
    ln_rho, ln_T, speedup, drop = changes
    phi = drop - ((v0 * np.exp(speedup)) ** 2 - v0**2) / 2
    return phi, np.exp(speedup), np.exp(ln_rho), np.exp(ln_T)


def solve_block(eos: Eos, closure: str, log_rho0: Array, log_T0: Array, s: Array) -> Block:
    """Solve every node of the given axes. Each node's numbers depend on that node alone."""
    lattice = shared_lattice(eos, find_closure(closure))
    block = empty_block((len(log_rho0), len(log_T0), len(s)))
    for values in block:
        values.fill(Status.UNTRUSTED_EOS if values is block.status else np.nan)
    rho0, T0 = np.meshgrid(10.0**log_rho0, 10.0**log_T0, indexing="ij")
    nodes = Block._make(values.reshape(rho0.size, *values.shape[2:]) for values in block)
    start = describe_start(eos, lattice.closure, rho0.ravel(), T0.ravel())
    # The first paths start again for tile after tile. Later ones find most of theirs filled.
    index, count = np.flatnonzero(start.trusted), min(len(log_T0), _MOST_STARTS)
    while len(index):
        _solve_nodes(lattice, start, index[:count], s, nodes)
        index, count = index[count:], min(2 * count, _MOST_STARTS)
    return block


def _solve_nodes(lattice: Lattice, starts: Start, index: NDArray[np.intp], s: Array, nodes: Block) -> None:
    start = Start._make(values[index] for values in starts)
    dphi_ref, kinetic, status, _ = solve_columns(lattice, start, MACH_REF, kappa_fraction(s))
    # A path can fail to get anywhere only if the EOS breaks down right beside the start.
    good = (dphi_ref > 0) & (kinetic > 0).all(axis=1)
    index, unit, cT2, m = index[good], start.P_over_rho[good], start.cT2[good], start.m[good]
    nodes.log_flux[index] = np.log10(m[:, None] * np.sqrt(2 * kinetic[good] * unit[:, None]))
    nodes.status[index] = status[good]
    nodes.log_kappa_ref[index] = np.log10(dphi_ref[good] * unit / cT2)
    nodes.log_cT2[index] = np.log10(cT2)
    nodes.log_m0[index] = np.log10(m)


def ideal_mach(kappa: ArrayLike, gamma: ArrayLike) -> Array:
    """u = v0 / c_T0 for `kappa` >= 0 and `gamma` >= 1. It is zero from kappa_max = gamma / (gamma - 1) on.

    With a = 2 (gamma - 1) / (3 gamma - 1) and w = (1 - u^a) / a, the paper's equation for v0 reads
    w - (1 - u^2) / 2 = kappa. That is convex in w, and keeps its digits as gamma tends to 1.
    """
    kappa, gamma = np.asarray(kappa, dtype=np.float64), np.asarray(gamma, dtype=np.float64)
    a = np.maximum(2 * (gamma - 1) / (3 * gamma - 1), ISOTHERMAL_EXPONENT)
    no_flow = a * (kappa + 0.5) >= 1
    k = np.where(no_flow, 0.5, np.maximum(kappa, SMALLEST_KAPPA))
    w = k + np.minimum(0.5, np.sqrt(2 * k / (2 - a)))
    for _ in range(NEWTON_STEPS):
        ln_u = np.log1p(-a * w) / a
        w = w + (w + np.expm1(2 * ln_u) / 2 - k) / np.expm1((2 - a) * ln_u)
    return np.where(no_flow, 0.0, np.where(kappa == 0, 1.0, np.exp(np.log1p(-a * w) / a)))


class Solver:
    """Stands in for a `RateTable` in the methods of a `Donor`, and solves each point afresh.

    `eos` and `closure` are as in `solve`. An EOS grid or object covers its own composition only, and
    the built-in EOS covers Z up to 0.1.
    """

    def __init__(self, eos: EosSpec = "builtin", closure: str = "polytropic") -> None:
        self.closure = find_closure(closure).name
        self.eos = type(eos).__name__ if isinstance(eos, Eos) else str(eos)
        self.description = f"direct solve; EOS {self.eos}"
        self._spec, self._eos = eos, make_eos(eos)
        self._any_composition = isinstance(eos, str) and eos in NAMED
        self._highest_Z = BUILTIN_HIGHEST_Z if eos == "builtin" else np.inf
        self.path = None if isinstance(eos, Eos) or eos in NAMED else Path(eos).expanduser().resolve()

    def __reduce__(self) -> tuple[type[Solver], tuple[EosSpec, str]]:
        return type(self), (self._spec, self.closure)

    def __repr__(self) -> str:
        return f"Solver(eos={self._spec!r}, closure={self.closure!r})"

    def evaluate(self, rho0: Array, T0: Array, dphi: Array, X: Array, Z: Array) -> Evaluation:
        """The flux, kappa, Mach number and status at each point of 1-D cgs arrays."""

        def solve_at(rho0: float, T0: float, dphi: float, X: float, Z: float) -> Flow:
            return solve(rho0, T0, dphi=dphi, X=X, Z=Z, eos=self._spec, closure=self.closure)

        flux, kappa, mach = np.full((3, len(rho0)), np.nan)
        status = np.full(len(rho0), Status.OUT_OF_TABLE, np.int8)
        solved = lru_cache(1)(solve_at)  # every detached phase of an orbit has the flow at contact
        for i in np.flatnonzero(self._has_composition(X, Z)):
            flow = solved(rho0[i], T0[i], dphi[i], X[i], Z[i])
            flux[i], kappa[i], mach[i], status[i] = flow.flux, flow.kappa, flow.v0 / flow.cT0, flow.status
        return Evaluation(flux, kappa, mach, status)

    def nearest(self, rho0: Array, T0: Array, X: Array, Z: Array) -> tuple[Array, Array, Array, Array]:
        """The nearest points that the EOS covers."""
        if not self._any_composition:
            X, Z = np.full_like(X, self._eos.X), np.full_like(Z, self._eos.Z)
        rho0, T0 = rho0.copy(), T0.copy()
        for i in np.flatnonzero(~self._eos.trusted(rho0, T0)):
            rho0[i], T0[i] = _nearest_trusted(self._eos, rho0[i], T0[i])
        return rho0, T0, X, np.minimum(Z, self._highest_Z)

    def _has_composition(self, X: Array, Z: Array) -> NDArray[np.bool_]:
        is_own = np.maximum(abs(X - self._eos.X), abs(Z - self._eos.Z)) <= SAME_FRACTION
        return (is_own | self._any_composition) & (self._highest_Z >= Z)


def _nearest_trusted(eos: Eos, rho: float, T: float) -> tuple[float, float]:
    """Move T to where any density is trusted, then the density to the edge of those that are."""
    densities = 10**_LOG_RHO_TRIED
    T = _onto_edge(lambda T: eos.trusted(densities, T[:, None]).any(axis=1), T, 10**_LOG_T_TRIED)
    return _onto_edge(lambda rho: eos.trusted(rho, np.array(T)), rho, densities), T


def _onto_edge(accepts: Callable[[Array], Any], value: float, tried: Array) -> float:
    """`value` if it is accepted, and otherwise the edge between it and the closest of `tried` that is."""
    if accepts(np.array([value]))[0] or not len(accepted := tried[accepts(tried)]):
        return value
    inside = accepted[np.argmin(abs(np.log(accepted / value)))]
    for _ in range(45):
        middle = np.sqrt(inside * value)
        inside, value = (middle, value) if accepts(np.array([middle]))[0] else (inside, middle)
    return float(inside)
