"""Use tables of the nozzle mass-transfer rate."""

from lookup._errors import MtrateError, MtrateWarning, OutOfTableError, TableFormatError, UntrustedEosError
from lookup._status import Status
from lookup._table import RateTable
from lookup._version import __version__
from lookup.donor import Donor, DonorRate

__all__ = [
    "Donor",
    "DonorRate",
    "MtrateError",
    "MtrateWarning",
    "OutOfTableError",
    "RateTable",
    "Status",
    "TableFormatError",
    "UntrustedEosError",
    "__version__",
]
