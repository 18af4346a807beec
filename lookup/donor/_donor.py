"""`Donor`: a stellar model that can be asked for its mass-transfer rate."""

from collections.abc import Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from lookup.base import DEFAULT_X, DEFAULT_Z, MSUN, MSUN_PER_YEAR, RSUN, Array
from lookup.donor._curve import Falls
from lookup.donor._question import Question
from lookup.donor._report import DonorRate
from lookup.stars import Model, Star, envelope, model_of_arrays, read_model
from lookup.table import FluxProvider

EXAMPLE_FILE = Path(__file__).with_name("example.txt")


class Settings(TypedDict, total=False):
    """The keywords of `Donor.overflow_for`."""

    q: ArrayLike | None
    companion_msun: ArrayLike | None
    eccentricity: ArrayLike
    scheme: Literal["nozzle", "deep"]
    depth: ArrayLike
    X: float | None
    Z: float | None
    outside: Literal["ideal", "raise"]


class Options(Settings, total=False):
    """The keywords of `Donor.mdot` and `Donor.rate`."""

    overflow: ArrayLike | None
    period_days: ArrayLike | None
    separation_rsun: ArrayLike | None


class Donor:
    """A spherical stellar model, of which the outer layers set the rate.

    The arrays run from the surface inward or from the centre outward, and may stop short of the centre.
    Numbers that no star can have are refused, with the unit that they seem to be in.

    Parameters
    ----------
    mass : the star's mass [g]
    r, rho, T, P : radius [cm], density [g/cm^3], temperature [K] and total pressure [dyn/cm^2] of each point
    X, Z : hydrogen and metal mass fractions, for the whole star or for each point. Without X, 0.7 is
        taken with a warning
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
        X: ArrayLike | None = None,
        Z: ArrayLike = DEFAULT_Z,
        gamma1: ArrayLike | None = None,
        radius: ArrayLike | None = None,
    ) -> None:
        self._adopt(
            model_of_arrays(mass=mass, r=r, rho=rho, T=T, P=P, X=X, Z=Z, gamma1=gamma1, radius=radius)
        )

    def _adopt(self, model: Model) -> None:
        self._model = model
        self._envelope = envelope(model)

    @classmethod
    def read(cls, path: str | PathLike[str]) -> Self:
        """Read a MESA profile, a GYRE model (text or GSM), an FGONG file or a table of named columns."""
        donor = cls.__new__(cls)
        donor._adopt(read_model(Path(path).expanduser()))  # noqa: SLF001
        return donor

    @classmethod
    def example(cls) -> Self:
        """A simple convective envelope with the Sun's mass, radius and luminosity, for trying things out."""
        r, rho, T, P, gamma1 = np.loadtxt(EXAMPLE_FILE, unpack=True)
        return cls(mass=MSUN, r=r, rho=rho, T=T, P=P, X=DEFAULT_X, gamma1=gamma1)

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

    def mdot(self, table: FluxProvider | None = None, **options: Unpack[Options]) -> float | Array:
        """The mass-transfer rate through L1 [Msun/yr], averaged over the orbit. Arrays broadcast.

        Give one of `overflow`, `period_days` and `separation_rsun`, and one of `q` and `companion_msun`.
        A `MtrateWarning` tells where an assumption of the model fails.

        Parameters
        ----------
        table : a `RateTable`, or a `tablegen.Solver` to solve each flow directly; the deep limit needs none
        overflow : (R - R_L) / R_L at periastron; negative for a star inside its lobe
        period_days : orbital period [day]
        separation_rsun : semi-major axis [Rsun]
        q : donor mass over accretor mass
        companion_msun : accretor mass [Msun]
        eccentricity : 0 by default
        scheme : "nozzle" (the default), the published model; or "deep", its limit for an ever deeper start
        depth : pressure scale heights from the Roche lobe down to the matching point; 1 by default
        X, Z : mass fractions, one number each, in place of the model's own at the matching point
        outside : past the table's edge, "ideal" (the default) joins to the algebraic ideal gas,
            and "raise" gives an `OutOfTableError`
        """
        question = self._question(table, options, Options)
        return _shaped(question.mdot() / MSUN_PER_YEAR, question.shape)

    def rate(self, table: FluxProvider | None = None, **options: Unpack[Options]) -> DonorRate:
        """Like `mdot`, with the outer point's flow, other prescriptions, and what is needed to judge them."""
        question = self._question(table, options, Options)
        return DonorRate(
            **{name: _shaped(array, question.shape) for name, array in question.record().items()}
        )

    def overflow_for(
        self, table: FluxProvider | None = None, *, mdot: ArrayLike, **options: Unpack[Settings]
    ) -> float | Array:
        """The least overflow at periastron at which `Donor.mdot` gives `mdot` [Msun/yr]. Arrays broadcast.

        The other arguments are those of `Donor.mdot`. A rate that the star never has is an error.
        """
        question = self._question(table, options, Settings, mdot=mdot)
        question.mdot()  # for its warnings
        return _shaped(question.orbit.overflow, question.shape)

    def _question(
        self, table: FluxProvider | None, options: Mapping[str, Any], known: type, **more: ArrayLike
    ) -> Question:
        if unknown := sorted(options.keys() - known.__annotations__.keys()):
            raise TypeError(
                f"unexpected keyword {unknown[0]!r}: choose from {', '.join(known.__annotations__)}"
            )
        return Question(self._star, self._falls, table, **options, **more)  # type: ignore[arg-type]

    @cached_property
    def _star(self) -> Star:
        return Star(self._model, self._envelope)

    @cached_property
    def _falls(self) -> Falls:
        return Falls(self._star)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_star", "_falls")}


def model_of(donor: Donor) -> Model:
    """The checked model, which is not for users."""
    return donor._model  # noqa: SLF001


def _shaped(values: np.ndarray, shape: tuple[int, ...]) -> Any:  # noqa: ANN401
    """An array of that shape, or a plain number or string if the shape is empty."""
    return values.reshape(shape) if shape else values.item()
