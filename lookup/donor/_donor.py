"""`Donor`: a stellar model that can be asked for its mass-transfer rate."""

import warnings
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lookup.base import (
    DAY,
    DEFAULT_X,
    DEFAULT_Z,
    MSUN,
    MSUN_PER_YEAR,
    RSUN,
    Array,
    MtrateError,
    MtrateWarning,
    OutOfTableError,
    as_array,
    check_composition,
    one_number,
    positive,
)
from lookup.donor import _orbits, _report
from lookup.donor._report import DonorRate
from lookup.rates import (
    EDGE_ROUNDING,
    Rate,
    as_mesa_sees,
    jackson_rate,
    kolb_rate,
    mesa_kolb_rate,
    mesa_ritter_rate,
    nozzle_rate,
    smoothstep,
)
from lookup.roche import outer_over_lobe, phases
from lookup.stars import Envelope, Model, checked, envelope, read_model
from lookup.table import FluxProvider, FluxSource, source_of

EXAMPLE_FILE = Path(__file__).with_name("example.txt")


class Options(TypedDict, total=False):
    """The keywords of `Donor.mdot` and `Donor.rate`."""

    overflow: ArrayLike | None
    period_days: ArrayLike | None
    separation_rsun: ArrayLike | None
    q: ArrayLike | None
    companion_msun: ArrayLike | None
    eccentricity: ArrayLike
    depth: ArrayLike
    X: float | None
    Z: float | None
    outside: Literal["ideal", "raise"]


class Solution(NamedTuple):
    """Flat arrays, and the shape that the caller's had. `rate` is that at periastron."""

    shape: tuple[int, ...]
    orbit: _orbits.Orbits
    rate: Rate
    mdot: Array
    ideal_share: Array
    outer_overflow: Array


class Donor:
    """A spherical stellar model, of which the outer layers set the rate.

    The arrays run from the surface inward or from the centre outward, and may stop short of the centre.

    Parameters
    ----------
    mass : the star's mass [g]
    r, rho, T, P : radius [cm], density [g/cm^3], temperature [K] and total pressure [dyn/cm^2] of each point
    X, Z : hydrogen and metal mass fractions, for the whole star or for each point
    gamma1 : the adiabatic exponent; by default it is estimated from the structure
    radius : the photosphere's radius [cm]; by default that of the outermost point
    """

    def __init__(
        self,
        *,
        mass: ArrayLike,
        r: ArrayLike,
        rho: ArrayLike,
        T: ArrayLike,
        P: ArrayLike,
        X: ArrayLike = DEFAULT_X,
        Z: ArrayLike = DEFAULT_Z,
        gamma1: ArrayLike | None = None,
        radius: ArrayLike | None = None,
    ) -> None:
        r = as_array(r, "r", "cm")

        def each_point(values: ArrayLike, name: str) -> Array:
            array = as_array(values, name)
            return array if array.ndim else np.full(r.shape, array)

        model = Model(
            one_number(mass, "mass", "g"),
            r,
            as_array(rho, "rho", "g / cm3"),
            as_array(T, "T", "K"),
            as_array(P, "P", "dyn / cm2"),
            radius=None if radius is None else one_number(radius, "radius", "cm"),
            gamma1=None if gamma1 is None else each_point(gamma1, "gamma1"),
            X=each_point(X, "X"),
            Z=each_point(Z, "Z"),
        )
        self._adopt(checked(model))

    def _adopt(self, model: Model) -> None:
        self._model = model
        self._envelope = envelope(model)

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        """Read a MESA profile, a GYRE stellar model or an FGONG file, plain or gzipped."""
        donor = cls.__new__(cls)
        donor._adopt(read_model(Path(path).expanduser()))  # noqa: SLF001
        return donor

    @classmethod
    def example(cls) -> Self:
        """A simple convective envelope with the Sun's mass, radius and luminosity, for trying things out."""
        r, rho, T, P, gamma1 = np.loadtxt(EXAMPLE_FILE, unpack=True)
        return cls(mass=MSUN, r=r, rho=rho, T=T, P=P, gamma1=gamma1)

    @property
    def mass(self) -> float:
        """[g]."""
        return float(self._envelope.mass)

    @property
    def radius(self) -> float:
        """Of the photosphere [cm]."""
        return float(self._envelope.r[0])

    @property
    def model_number(self) -> int | None:
        """The step of the MESA run that wrote the profile; None if the file does not say."""
        return self._model.model_number

    @property
    def age(self) -> float | None:
        """[yr]; None if the file does not say."""
        return self._model.age

    def __repr__(self) -> str:
        return f"<Donor of {self.mass / MSUN:.4g} Msun and {self.radius / RSUN:.4g} Rsun>"

    def mdot(self, table: FluxProvider, **options: Unpack[Options]) -> float | Array:
        """The mass-transfer rate [Msun/yr], averaged over the orbit. Arrays broadcast.

        Give one of `overflow`, `period_days` and `separation_rsun`, and one of `q` and `companion_msun`.
        A `MtrateWarning` tells where an assumption of the model fails.

        Parameters
        ----------
        table : a `RateTable`, or a `tablegen.Solver` to solve each flow directly
        overflow : (R - R_L) / R_L at periastron; negative for a star inside its lobe
        period_days : orbital period [day]
        separation_rsun : semi-major axis [Rsun]
        q : donor mass over accretor mass
        companion_msun : accretor mass [Msun]
        eccentricity : 0 by default
        depth : pressure scale heights from the Roche lobe down to the matching point; 1 by default
        X, Z : mass fractions, one number each, in place of the model's own at the matching point
        outside : past the table's edge, "ideal" (the default) joins to the algebraic ideal gas,
            and "raise" gives an `OutOfTableError`
        """
        solution = self._solve(table, **_known(options))
        return _shaped(solution.mdot / MSUN_PER_YEAR, solution.shape)

    def rate(self, table: FluxProvider, **options: Unpack[Options]) -> DonorRate:
        """Like `mdot`, with the classic prescriptions, the matching point and the status as well."""
        shape, orbit, rate, mdot, ideal_share, outer_overflow = self._solve(table, **_known(options))
        star, mesa, start = self._envelope, as_mesa_sees(self._model), rate.start
        rates = {
            "mdot": mdot,
            "mdot_kolb": _orbits.averaged(partial(kolb_rate, star), orbit),
            "mdot_jackson": _orbits.averaged(partial(jackson_rate, star), orbit),
            "mdot_kolb_mesa": _orbits.averaged(partial(mesa_kolb_rate, mesa), orbit, closed=False),
            "mdot_ritter_mesa": _orbits.averaged(partial(mesa_ritter_rate, mesa), orbit, closed=False),
        }
        point = {
            "r0": start.r,
            "rho0": start.rho,
            "T0": start.T,
            "dphi": start.dphi,
            "X": start.X,
            "Z": start.Z,
        }
        point |= {"kappa": rate.nozzle.kappa, "mach": rate.nozzle.mach}
        record = {
            **{name: values / MSUN_PER_YEAR for name, values in rates.items()},
            **{name: np.where(rate.thin_share < 1, values, np.nan) for name, values in point.items()},
            "regime": _report.regimes(rate, orbit.overflow),
            "status": _report.statuses(rate),
            "ideal_share": ideal_share,
            "overflow": orbit.overflow,
            "outer_overflow": outer_overflow,
            "q": orbit.q,
            "period_days": _orbits.period(star, orbit) / DAY,
        }
        return DonorRate(**{name: _shaped(values, shape) for name, values in record.items()})

    def _solve(
        self,
        table: FluxProvider,
        *,
        overflow: ArrayLike | None = None,
        period_days: ArrayLike | None = None,
        separation_rsun: ArrayLike | None = None,
        q: ArrayLike | None = None,
        companion_msun: ArrayLike | None = None,
        eccentricity: ArrayLike = 0.0,
        depth: ArrayLike = 1.0,
        X: float | None = None,
        Z: float | None = None,
        outside: Literal["ideal", "raise"] = "ideal",
    ) -> Solution:
        source = source_of(table)
        if outside not in ("ideal", "raise"):
            raise MtrateError(f"outside must be 'ideal' or 'raise', not {outside!r}")
        star = self._with_composition(X, Z)
        q = _orbits.mass_ratio(star, q, companion_msun)
        orbit = _orbits.orbits(star, q, eccentricity, overflow, period_days, separation_rsun)
        *parts, depths = _orbits.broadcast(*orbit, positive(depth, "depth"))
        orbit = _orbits.Orbits(*(part.flatten() for part in parts))
        rate, mdot, ideal_share = _over_orbits(
            source, star, orbit, depths.flatten(), strict=outside == "raise"
        )
        outer_overflow = self.radius / (orbit.lobe * outer_over_lobe(orbit.q)) - 1
        for message in _report.doubts(source, rate, ideal_share, outer_overflow):
            warnings.warn(message, MtrateWarning, stacklevel=3)
        return Solution(depths.shape, orbit, rate, mdot, ideal_share, outer_overflow)

    def _with_composition(self, X: float | None, Z: float | None) -> Envelope:
        """The envelope with the caller's X and Z, where given."""
        star, model = self._envelope, self._model
        if (X is None and model.X is None) or (Z is None and model.Z is None):
            if model.composition_advice:
                raise MtrateError(f"{model.composition_advice}; or give X and Z yourself")
            X, Z = DEFAULT_X if X is None else X, DEFAULT_Z if Z is None else Z
            warnings.warn(
                f"the file holds no composition: taking X = {X}, Z = {Z}", MtrateWarning, stacklevel=4
            )
        if X is not None:
            star = star._replace(X=np.full_like(star.r, one_number(X, "X")))
        if Z is not None:
            star = star._replace(Z=np.full_like(star.r, one_number(Z, "Z")))
        check_composition(star.X[0], star.Z[0])
        return star


def model_of(donor: Donor) -> Model:
    """The checked model, which is not for users."""
    return donor._model  # noqa: SLF001


def _over_orbits(
    table: FluxSource, star: Envelope, orbit: _orbits.Orbits, depth: Array, *, strict: bool
) -> tuple[Rate, Array, Array]:
    """The rate at periastron, its mean over the orbit [g/s], and the ideal gas's largest weight in it."""

    def solve(lobe: Array, q: Array, depth: Array) -> tuple[Rate, Array]:
        rate = nozzle_rate(table, star, lobe, q, depth)
        check_composition(rate.start.X, rate.start.Z)
        distance = np.where(rate.thin_share < 1, rate.nozzle.distance, 0.0)
        if strict and np.any(distance > EDGE_ROUNDING):
            raise OutOfTableError(_report.past_edge(table, rate, int(distance.argmax())))
        return rate, np.where(distance > EDGE_ROUNDING, smoothstep(distance), 0.0)

    periastron, ideal_share = solve(orbit.lobe, orbit.q, depth)
    mdot = periastron.mdot.copy()
    for i in np.flatnonzero(orbit.eccentricity):
        stretch, time_share = phases(orbit.eccentricity[i])
        rate, shares = solve(*np.broadcast_arrays(orbit.lobe[i] * stretch, orbit.q[i], depth[i]))
        mdot[i], ideal_share[i] = time_share @ rate.mdot, shares.max()
    return periastron, mdot, ideal_share


def _known(options: Options) -> Options:
    if unknown := sorted(options.keys() - Options.__optional_keys__):
        raise TypeError(
            f"unexpected keyword {unknown[0]!r}: choose from {', '.join(Options.__annotations__)}"
        )
    return options


def _shaped(values: np.ndarray, shape: tuple[int, ...]) -> Any:  # noqa: ANN401
    """An array of that shape, or a plain number or string if the shape is empty."""
    return values.reshape(shape) if shape else values.item()
