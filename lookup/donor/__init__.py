"""From a stellar model and an orbit to a rate."""

from lookup.donor._donor import Donor
from lookup.donor._report import DonorRate

__all__ = ["Donor", "DonorRate"]
