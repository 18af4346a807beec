"""A bundle of fixed-size arrays for the kernels.

A numpy record reaches a kernel as one pointer, with its shapes known at compile time. A tuple of arrays has
each member's reference count changed at every call, which here would cost more than the physics.
"""

from typing import Any, TypeVar, cast

import numpy as np

from lookup.kernels import COMPILED

Bundle = TypeVar("Bundle")


def as_record(bundle: Bundle) -> Bundle:
    """A copy of a dataclass of arrays as a record with the same attributes."""
    if not COMPILED:
        return bundle  # Python is slow to read a record
    fields: dict[str, Any] = vars(bundle)
    dtype = np.dtype([(name, array.dtype, array.shape) for name, array in fields.items()], align=True)
    return cast(Bundle, np.array([tuple(fields.values())], dtype).view(np.recarray)[0])
