"""What the first release pickled still loads, and gives the numbers that it gave then."""

import gzip
import pickle
from pathlib import Path

import pytest


@pytest.mark.filterwarnings("ignore::lookup._errors.MtrateWarning")
def test_pickles_of_format_1():
    stored = pickle.loads(
        gzip.decompress((Path(__file__).parents[1] / "data/objects_v1.pickle.gz").read_bytes())
    )
    table, donor, rate, status = (stored[name] for name in ("table", "donor", "rate", "status"))
    assert table.flux(**stored["point"]) == pytest.approx(stored["flux"], rel=1e-12)
    assert table.status(**stored["point"]) is status
    assert donor.mdot(table, overflow=rate.overflow, q=rate.q) == pytest.approx(rate.mdot, rel=1e-12)
