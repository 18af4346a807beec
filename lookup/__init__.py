"""Use tables of the nozzle mass-transfer rate."""

from lookup._moved import keep_old_names as _keep_old_names
from lookup.base import (
    MtrateError,
    MtrateWarning,
    OutOfTableError,
    Status,
    TableFormatError,
    UntrustedEosError,
    __version__,
)
from lookup.donor import Donor, DonorRate
from lookup.history import History
from lookup.table import RateTable

__all__ = [
    "Donor",
    "DonorRate",
    "History",
    "MtrateError",
    "MtrateWarning",
    "OutOfTableError",
    "RateTable",
    "Status",
    "TableFormatError",
    "UntrustedEosError",
    "__version__",
]

_keep_old_names()
