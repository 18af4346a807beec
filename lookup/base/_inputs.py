"""Turn arguments into checked float arrays in the units that the kernels expect."""

import re
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lookup.base._constants import MSUN, MSUN_PER_YEAR, RSUN
from lookup.base._errors import MtrateError

Array = NDArray[np.float64]

_PLAIN = frozenset({float, int, np.float64})

_ELSEWHERE = {
    "": ("dimensionless", 1.0),
    "solMass": ("g", MSUN),
    "solRad": ("cm", RSUN),
    "solMass / yr": ("g / s", MSUN_PER_YEAR),
}
"""astropy's name of a unit: one that other libraries know, and how many of those make it."""


def as_array(value: ArrayLike, name: str, unit: str = "") -> Array:
    """Return `value` as floats in `unit`. A unit is converted, never stripped, and a masked value is NaN."""
    try:
        return _floats(value, unit)
    except (TypeError, ValueError) as error:
        kind = f"in {unit}" if unit else "without a unit"
        raise MtrateError(f"{name} must be a real number or array, {kind}: {error}") from None


def _floats(value: Any, unit: str) -> Array:  # noqa: ANN401
    if type(value) in _PLAIN or (type(value) is np.ndarray and value.dtype.kind in "fiu"):
        return np.asarray(value, np.float64)
    if isinstance(value, list | tuple):
        plain = _PLAIN.issuperset(map(type, value))
        return np.array(value if plain else [_floats(item, unit) for item in value], np.float64)
    if isinstance(value, timedelta):
        value = np.timedelta64(value)
    if isinstance(value, np.ndarray) and hasattr(value, "mask"):
        return np.where(value.mask, np.nan, _floats(_under_mask(value), unit))
    if not isinstance(getattr(value, "unit", None), str | None):  # the times of pandas have a string there
        return _from_astropy(value, unit)
    if hasattr(value, "units") and hasattr(value, "to"):
        return _from_pint_or_unyt(value, unit)
    if hasattr(value, "jd") and hasattr(value, "to"):  # a TimeDelta of astropy
        return _from_astropy(value.to("day"), unit)
    if hasattr(value, "dims") and hasattr(value, "data"):  # xarray wraps any of the above
        return _floats(value.data, unit)
    array = np.asarray(value)
    if array.dtype.kind == "m" and unit == "day" and np.datetime_data(array.dtype)[0] != "generic":
        return np.asarray(array / np.timedelta64(1, "D"))
    if value is None or array.dtype.kind in "cmM":
        raise TypeError(f"got {value!r}")
    if array.dtype.kind == "O" and array.ndim:
        return _floats(array.tolist(), unit)
    return np.asarray(value, np.float64)


def _under_mask(value: Any) -> ArrayLike:  # noqa: ANN401
    """All of the values, with their unit."""
    if hasattr(value, "unmasked"):  # a Masked of astropy
        return value.unmasked
    if getattr(value, "unit", None) is not None:  # a column of astropy
        return np.array(value) * value.unit
    return value.data


def _from_astropy(value: Any, unit: str) -> Array:  # noqa: ANN401
    from astropy.units import Quantity

    return _floats(Quantity(value, subok=True).to_value(unit), unit)


def _from_pint_or_unyt(value: Any, unit: str) -> Array:  # noqa: ANN401
    spelled, size = _ELSEWHERE.get(unit, (re.sub(r"cm(\d)", r"cm**\1", unit), 1.0))
    try:
        converted = value.to(spelled)
    except Exception as error:  # each library has errors of its own
        raise ValueError(error) from None
    return _floats(np.asarray(getattr(converted, "magnitude", converted)), unit) / size


def require(ok: ArrayLike, values: ArrayLike, name: str, rule: str) -> None:
    """Raise an error that shows the first of `values` for which `ok` is false."""
    if np.count_nonzero(np.logical_not(ok)):
        bad = np.broadcast_to(values, np.shape(ok))[np.logical_not(ok)].flat[0]
        shown = "nan or masked" if np.isnan(bad) else f"{bad:g}"
        raise MtrateError(f"{name} must be {rule}, not {shown}")


def positive(value: ArrayLike, name: str, unit: str = "") -> Array:
    """Like `as_array`, and refuse anything but finite numbers above zero."""
    array = as_array(value, name, unit)
    require((array > 0) & (array < np.inf), array, name, "positive and finite")
    return array


def one_number(value: ArrayLike, name: str, unit: str = "") -> float:
    """Like `as_array`, and refuse an array."""
    array = as_array(value, name, unit)
    if array.ndim:
        raise MtrateError(f"{name} must be one number, not an array")
    return float(array)


def check_composition(X: ArrayLike, Z: ArrayLike) -> None:
    """Refuse mass fractions that no gas can have."""
    X, Z = as_array(X, "X"), as_array(Z, "Z")
    require((X >= 0) & (X <= 1), X, "X", "between 0 and 1")
    require((Z >= 0) & (Z <= 1), Z, "Z", "between 0 and 1")
    require(X + Z <= 1 + 1e-12, X + Z, "X + Z", "at most 1")


def kappa_or_dphi(kappa: ArrayLike | None, dphi: ArrayLike | None) -> tuple[str, ArrayLike, str]:
    """The name, value and unit of the one that is given."""
    if kappa is not None and dphi is None:
        return "kappa", kappa, ""
    if dphi is not None and kappa is None:
        return "dphi", dphi, "erg/g"
    raise MtrateError("give either kappa or dphi" + ("" if kappa is None else ", not both"))


def broadcast_shape(**arrays: Array) -> tuple[int, ...]:
    """The shape that the named arrays broadcast to."""
    try:
        return np.broadcast(*arrays.values()).shape
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise MtrateError(f"the shapes do not broadcast: {shapes}") from None
