"""`Method`: how a rate is found. It is built once from the caller's options, and handed on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal, Self, TypedDict, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

import tablegen
from lookup.base import Array, MtrateError, __version__, as_array, check_composition, one_number, warn
from lookup.table import FluxSource
from mtrate.rates._deep import deep_rate
from mtrate.rates._marchant import marchant_rate
from mtrate.rates._nozzle import Nozzle, Outside
from mtrate.rates._throat import Stream, Throat, with_coriolis
from mtrate.stars import Stars

SchemeName = Literal["deep", "nozzle", "marchant"]

SCHEMES: dict[SchemeName, str] = {
    "deep": "deep limit",
    "nozzle": "nozzle model",
    "marchant": "rate of Marchant et al. (2021)",
}
"""Each scheme's name in a sentence."""

_WITHOUT_TABLE = {"deep": deep_rate, "marchant": marchant_rate}


class MethodOptions(TypedDict, total=False):
    """The keywords that choose a method. `Donor.mdot` describes them, and None leaves one open."""

    scheme: SchemeName | None
    coriolis: bool | None
    depth: ArrayLike | None
    X: float | None
    Z: float | None
    outside: Outside | None


@dataclass(frozen=True)
class Method:
    """`Method.choose` makes one. `table`, `depth`, `X`, `Z` and `outside` serve the nozzle alone."""

    scheme: SchemeName = "deep"
    coriolis: bool = True
    table: FluxSource | None = None
    depth: Array | float = 0.0
    """Scale heights from the Roche lobe down to the gas that flows."""
    X: float | None = None
    Z: float | None = None
    outside: Outside = "solve"
    many_stars: bool = False
    """If so, a nozzle that is given no table takes the default one, and does not solve each flow."""

    @classmethod
    def choose(
        cls, table: FluxSource | None = None, *, many_stars: bool = False, **options: Unpack[MethodOptions]
    ) -> Self:
        """With nothing given, the deep limit with the Coriolis force. A table or a depth asks for the nozzle,
        and a published scheme comes as published."""
        if unknown := options.keys() - MethodOptions.__optional_keys__:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
        if table is not None and not isinstance(table, FluxSource):
            raise MtrateError(f"table must be a RateTable or a Solver, not a {type(table).__name__}")
        scheme = cls.scheme_for(table, given.get("scheme"), given.get("depth"))
        require_choice(scheme, "scheme", list(SCHEMES))
        require_choice(outside := given.get("outside", "solve"), "outside", get_args(Outside))
        if not isinstance(coriolis := given.get("coriolis", scheme == "deep"), bool | np.bool_):
            raise MtrateError(f"coriolis must be True or False, not {coriolis!r}")
        X, Z = (one_number(given[name], name) if name in given else None for name in "XZ")
        if X is not None or Z is not None:
            check_composition(X or 0, Z or 0)
        depth = as_array(given["depth"], "depth") if "depth" in given else 1.0
        if scheme == "nozzle":
            return cls(scheme, bool(coriolis), table, depth, X, Z, outside, many_stars)
        is_set = {"depth": np.count_nonzero(depth != 1), "X": X is not None, "Z": Z is not None}
        if unused := ", ".join(name for name in is_set if is_set[name]):
            warn("ignored_option", f"the scheme {scheme!r} ignores {unused}: only 'nozzle' uses that")
        return cls(scheme, bool(coriolis), outside=outside)

    @staticmethod
    def scheme_for(table: object, scheme: SchemeName | None = None, depth: object = None) -> SchemeName:
        return scheme if scheme is not None else "deep" if table is None and depth is None else "nozzle"

    @cached_property
    def nozzle(self) -> Nozzle | None:
        if self.scheme != "nozzle":
            return None
        source = self.table or (tablegen.default_table() if self.many_stars else _direct_solver())
        return Nozzle(source, self.outside, self.X, self.Z)

    def flow(self, stars: Stars, throat: Throat) -> Stream:
        """Through either Lagrangian point."""
        throat = with_coriolis(stars, throat) if self.coriolis else throat
        return (
            self.nozzle.flow(stars, throat)
            if self.nozzle
            else Stream(_WITHOUT_TABLE[self.scheme](stars, throat))
        )

    def rate(self, stars: Stars, throat: Throat) -> Array:
        """[g/s]. NaN where the nozzle has none."""
        return self.flow(stars, throat).mdot

    def provenance(self) -> dict[str, Any]:
        """For the record of a result. None stands for what plays no part in the scheme."""
        about: dict[str, Any] = {"depth": None, "closure": None, "table": None}
        if self.nozzle:
            source = self.nozzle.source
            about = {
                "depth": np.array(self.depth).tolist(),
                "closure": source.closure,
                "table": source.description,
            }
        return {"scheme": self.scheme, **about, "version": __version__, "coriolis": self.coriolis}


def method_in_words(provenance: dict[str, Any]) -> str:
    return SCHEMES[provenance["scheme"]] + ", with the Coriolis force" * bool(provenance["coriolis"])


def method_in_brief(provenance: dict[str, Any]) -> str:
    return provenance["scheme"] + " with Coriolis" * provenance["coriolis"]


def require_choice(value: object, name: str, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise MtrateError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


@cache
def _direct_solver() -> FluxSource:
    return tablegen.Solver()
