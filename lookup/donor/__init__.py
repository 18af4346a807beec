"""From a stellar model and an orbit to a rate."""

from lookup.donor._donor import EXAMPLE_FILE, Donor, model_of
from lookup.donor._report import DonorRate

__all__ = ["EXAMPLE_FILE", "Donor", "DonorRate", "model_of"]
