"""`Donor`: a star that can be asked for its mass-transfer rate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lookup.base import DEFAULT_X, DEFAULT_Z, MSUN, RSUN, Array, broadcast_shape, naming, warn
from lookup.table import FluxSource
from mtrate.diagnostics import Diagnostics, Errors
from mtrate.donors._orbits import as_arrays
from mtrate.donors._rates import THERMAL, is_thermal, rates_of
from mtrate.donors._report import UNITS, DonorRate
from mtrate.envelopes import StaticStars
from mtrate.rates import Method, MethodOptions, require_choice
from mtrate.stability import AdiabaticDonor, MassLoss, Stability
from mtrate.stars import Model, Stars, envelope, model_of_arrays, read_model

EXAMPLE_FILE = Path(__file__).with_name("example.txt")


class Donor:
    """A spherical stellar model, of which the outer layers set the mass-transfer rate.

    Most donors come from `Donor.read` or `static_donor`. This constructor takes arrays, which run from the
    surface inward or from the centre outward, and may stop short of the centre. Numbers that no star can
    have are refused, with the unit that they seem to be in.

    Parameters
    ----------
    mass
        The star's mass [g].
    r, rho, T, P
        Radius [cm], density [g/cm^3], temperature [K] and total pressure [dyn/cm^2] of each point.
    X, Z
        Hydrogen and metal mass fractions, for the whole star or for each point. The nozzle needs them.
    gamma1
        The adiabatic exponent. By default it is estimated from the structure.
    radius
        The photosphere's radius [cm]. By default it is that of the outermost point.
    teff
        The effective temperature [K]. It sets the thermal rate, and shows whether the points reach the
        photosphere. Without it or `radius`, that is judged by the opacity of gas with this X and Z.
    name
        What warnings and plots call the star. By default they give its mass and radius.
    """

    def __init__(
        self,
        *,
        mass: ArrayLike,
        r: ArrayLike,
        rho: ArrayLike,
        T: ArrayLike,
        P: ArrayLike,
        X: ArrayLike | None = None,
        Z: ArrayLike = DEFAULT_Z,
        gamma1: ArrayLike | None = None,
        radius: ArrayLike | None = None,
        teff: ArrayLike | None = None,
        name: str | None = None,
    ) -> None:
        model = model_of_arrays(
            mass=mass, r=r, rho=rho, T=T, P=P, X=X, Z=Z, gamma1=gamma1, radius=radius, teff=teff
        )
        self._adopt(model, name)

    def _adopt(self, model: Model, name: str | None, files: Sequence[Path] = ()) -> Self:
        self.model, self._envelope, self._name = model, envelope(model), name and str(name)
        self._files = files
        return self

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        """Read a MESA profile, a GYRE model (text or GSM), an FGONG file or a table of named columns."""
        name, file = str(Path(path)), Path(path).expanduser()
        return cls.__new__(cls)._adopt(read_model(file), name, [file.absolute()])  # noqa: SLF001

    @classmethod
    def example(cls) -> Self:
        """A simple convective envelope with the Sun's mass, radius and luminosity, for trying things out."""
        r, rho, T, P, gamma1 = np.loadtxt(EXAMPLE_FILE, unpack=True)
        return cls(mass=MSUN, r=r, rho=rho, T=T, P=P, X=DEFAULT_X, gamma1=gamma1, teff=5772)

    @property
    def name(self) -> str:
        """What warnings and plots call the star: the name given, its file, or its mass and radius."""
        return self._name or f"donor of {self._size()}"

    @property
    def mass(self) -> float:
        """The star's mass [g]."""
        return float(self._envelope.mass)

    @property
    def radius(self) -> float:
        """The photosphere's radius [cm]."""
        return float(self._envelope.r[0])

    @property
    def model_number(self) -> int | None:
        """The time step of the MESA run that wrote the profile; None if the file does not say."""
        return self.model.model_number

    @property
    def age(self) -> float | None:
        """The star's age [yr]; None if the file does not say."""
        return self.model.age

    @property
    def scale_height(self) -> float:
        """Of the pressure at the photosphere [cm]."""
        return self._envelope.scale_height

    def __repr__(self) -> str:
        return f"<Donor of {self._size()}{f': {self._name}' if self._name else ''}>"

    def _size(self) -> str:
        return f"{self.mass / MSUN:.4g} Msun and {self.radius / RSUN:.4g} Rsun"

    def mdot(
        self,
        table: FluxSource | None = None,
        *,
        overflow: ArrayLike | None = None,
        period_days: ArrayLike | None = None,
        separation_rsun: ArrayLike | None = None,
        q: ArrayLike | None = None,
        companion_msun: ArrayLike | None = None,
        eccentricity: ArrayLike = 0.0,
        companion_radius_rsun: ArrayLike | None = None,
        errors: Errors = None,
        **method: Unpack[MethodOptions],
    ) -> float | Array:
        """The mass-transfer rate through L1 [Msun/yr], averaged over the orbit.

        Give one of `overflow`, `period_days` and `separation_rsun`, and one of `q` and `companion_msun`.
        Arrays broadcast, and astropy quantities are converted. With no more than that, the rate is the deep
        limit with the Coriolis force.

        Parameters
        ----------
        table
            A `RateTable` or a `Solver`. Either asks for the nozzle model as it was published. If the nozzle
            has none, each flow is solved directly, as by ``Solver()``.
        overflow
            R / R_L - 1 at periastron, where R_L is the Roche lobe's radius. It is negative inside the lobe.
        period_days
            The orbital period [d].
        separation_rsun
            The semi-major axis [Rsun].
        q
            Donor mass over accretor mass.
        companion_msun
            The accretor's mass [Msun].
        eccentricity
            Of the orbit.
        companion_radius_rsun
            The accretor's radius [Rsun], if it is known. There is no rate if it overflows its own lobe.
        errors
            What a point without a rate does. "raise" makes it an error for the whole call, and "nan" gives
            NaN there. By default an impossible point is an error, such as a Roche lobe below the model's
            innermost zone. Where the binary is possible but no rate is right, as in a common envelope, an
            array has NaN, and a warning gives the reason.
        scheme : str
            "deep", the nozzle's limit for an ever deeper matching point; "nozzle", the model of Cehula &
            Pejcha (2023); or "marchant", after Marchant et al. (2021), with the deep limit at the outer
            point. By default it is "nozzle" if `table` or `depth` is given, and else "deep".
        coriolis : bool
            Lower the rate by the factor for the Coriolis force. By default "deep" alone has it.
        depth : array_like
            Pressure scale heights from the Roche lobe down to the nozzle's matching point; 1 by default.
        X, Z : float
            Hydrogen and metal mass fractions for the nozzle, in place of the model's own.
        outside : str
            What the nozzle does for gas that the table does not cover. "solve", the default, solves that flow
            directly, and gives no rate past the EOS. "ideal" uses the ideal-gas solution, and warns.
            "raise" gives an `OutOfTableError`. "nan" gives NaN there, and acts as ``errors="nan"``.
        """
        size = {"overflow": overflow, "period_days": period_days, "separation_rsun": separation_rsun}
        orbit = _orbit(size, q, companion_msun, eccentricity, companion_radius_rsun)
        return self._solve(Method.choose(table, **method), orbit, errors)["mdot"]

    def rate(
        self,
        table: FluxSource | None = None,
        *,
        overflow: ArrayLike | None = None,
        period_days: ArrayLike | None = None,
        separation_rsun: ArrayLike | None = None,
        mdot: ArrayLike | None = None,
        q: ArrayLike | None = None,
        companion_msun: ArrayLike | None = None,
        eccentricity: ArrayLike = 0.0,
        companion_radius_rsun: ArrayLike | None = None,
        errors: Errors = None,
        **method: Unpack[MethodOptions],
    ) -> DonorRate:
        """The rate with the outer point's flow, the other prescriptions, and what is needed to judge them.

        The arguments are those of `Donor.mdot`, and `mdot` may set the orbit as in `Donor.overflow_for`.
        `coriolis` acts on `mdot`, `mdot_outer` and `mdot_at_outer_contact`, and not on the rates that are
        there for comparison.
        """
        size = {"overflow": overflow, "period_days": period_days, "separation_rsun": separation_rsun}
        orbit = _orbit(size | {"mdot": mdot}, q, companion_msun, eccentricity, companion_radius_rsun)
        chosen = Method.choose(table, **method)
        units = UNITS | dict.fromkeys(("mdot_if_smaller", "mdot_if_larger"), UNITS["mdot"])
        rate = DonorRate(self._solve(chosen, orbit, errors, whole=True), chosen.provenance(), units)
        rate.inputs = [*self._files, *([table.path] if table and table.path else [])]
        return rate

    def overflow_for(
        self,
        table: FluxSource | None = None,
        *,
        mdot: ArrayLike,
        q: ArrayLike | None = None,
        companion_msun: ArrayLike | None = None,
        eccentricity: ArrayLike = 0.0,
        companion_radius_rsun: ArrayLike | None = None,
        errors: Errors = None,
        **method: Unpack[MethodOptions],
    ) -> float | Array:
        """The least overflow at periastron at which `Donor.mdot` gives the rate `mdot` [Msun/yr].

        With ``mdot="thermal"`` that rate is R L / (G M), at which the star loses mass on its thermal
        time-scale. The other arguments are those of `Donor.mdot`. A rate that the star never has is an
        impossible point.
        """
        orbit = _orbit({"mdot": mdot}, q, companion_msun, eccentricity, companion_radius_rsun)
        return self._solve(Method.choose(table, **method), orbit, errors)["overflow"]

    def stability(
        self,
        *,
        q: ArrayLike | None = None,
        companion_msun: ArrayLike | None = None,
        alpha: float = 0.0,
        beta: float = 0.0,
        delta: float = 0.0,
        gamma: float | None = None,
    ) -> Stability:
        """The mass ratios above which this star's transfer runs away, and its fate with a given companion.

        The star must have been modelled down to its centre. Its response to mass loss is worked out once,
        so that further calls are quick.

        Parameters
        ----------
        q, companion_msun
            Donor mass over accretor mass, or the accretor's mass [Msun], as the star fills its lobe. Give
            one or neither, as a number or an array.
        alpha, beta, delta
            The shares of the donor's loss that leave the binary from near the donor, from near the accretor,
            and from a ring round both. They are MESA's `mass_transfer_alpha` and so on. The rest is accreted.
        gamma
            The ring's radius is `gamma` squared times the separation. It must be given with `delta`.
        """
        loss = MassLoss.checked(alpha, beta, delta, gamma)
        found = self._adiabatic.stability(loss, q, companion_msun)
        found.inputs = self._files
        return found

    def _solve(
        self, method: Method, orbit: dict[str, ArrayLike | None], errors: Errors, *, whole: bool = False
    ) -> dict[str, Any]:
        """The fields, in the shape of the arguments."""
        if errors is not None:
            require_choice(errors, "errors", ("raise", "nan"))
        thermal = is_thermal(orbit.get("mdot"))
        given = as_arrays(orbit | {"mdot": 1.0} if thermal else orbit)
        if method.scheme == "nozzle":
            given["depth"] = np.asarray(method.depth)
        if shape := broadcast_shape(**given):
            given = {name: np.broadcast_to(values, shape).ravel() for name, values in given.items()}
        errors = "nan" if method.outside == "nan" else errors or (None if shape else "raise")
        found = Diagnostics(int(np.prod(shape)) if shape else 1, errors)
        keywords = {**given, "mdot": THERMAL} if thermal else given
        fields = rates_of(self._stars, method, found, whole=whole, **keywords)
        if whole:
            fields |= self._more_fields(method, given, fields) | {"reason": found.reasons.astype(str)}
        with naming(self.name):
            found.give_warnings()
            if errors is None and len(failed := found.reasons[~found.sound]):
                warn(
                    "no_rate",
                    f"{len(failed)} of {len(found)} orbits have no rate; for the first, {failed[0]}",
                )
        return {name: values.reshape(shape) if shape else values.item() for name, values in fields.items()}

    def _more_fields(
        self, method: Method, given: Mapping[str, Array], fields: Mapping[str, Array]
    ) -> dict[str, Array]:
        return {}

    @cached_property
    def _adiabatic(self) -> AdiabaticDonor:
        return AdiabaticDonor(self.model)

    @cached_property
    def _stars(self) -> Stars | StaticStars:
        return Stars.of([self.model])


def _orbit(size: Mapping[str, ArrayLike | None], *rest: ArrayLike | None) -> dict[str, ArrayLike | None]:
    names = "q", "companion_msun", "eccentricity", "companion_radius_rsun"
    return {**size, **dict(zip(names, rest, strict=True))}
