import pytest

from lookup.donor import Donor
from tablegen import Solver


@pytest.fixture(scope="session")
def solver():
    return Solver()


@pytest.fixture(scope="session")
def sun():
    return Donor.example()


@pytest.fixture
def read(tmp_path):
    """`Donor.read` of a file with this text, or these bytes."""

    def read(content):
        path = tmp_path / "model"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Donor.read(path)

    return read
