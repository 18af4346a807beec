"""Turn arguments into checked float arrays in the units that the kernels expect."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lookup.base._errors import MtrateError

Array = NDArray[np.float64]


def as_array(value: ArrayLike, name: str, unit: str = "") -> Array:
    """Return `value` as floats in `unit`. An astropy quantity is converted, never stripped."""
    try:
        if getattr(value, "unit", None) is not None:
            value = _from_quantity(value, unit)
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(np.float64), np.nan)
        if value is None or np.iscomplexobj(value):
            raise TypeError(f"got {value!r}")
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        kind = f"in {unit}" if unit else "without a unit"
        raise MtrateError(f"{name} must be a real number or array, {kind}: {error}") from None


def _from_quantity(value: ArrayLike, unit: str) -> Array:
    from astropy.units import Quantity

    return Quantity(value, subok=True).to_value(unit)


def require(ok: ArrayLike, values: ArrayLike, name: str, rule: str) -> None:
    """Raise an error that shows the first of `values` for which `ok` is false."""
    if not np.all(ok):
        bad = np.broadcast_to(values, np.shape(ok))[np.logical_not(ok)].flat[0]
        raise MtrateError(f"{name} must be {rule}, not {bad:g}")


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
