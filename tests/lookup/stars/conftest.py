import pytest

from lookup.donor import Donor
from tablegen import Solver


@pytest.fixture(scope="session")
def solver():
    return Solver()


@pytest.fixture(scope="session")
def sun():
    return Donor.example()
