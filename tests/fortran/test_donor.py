"""The Fortran donor logic against `lookup.Donor`, on one export."""

import numpy as np
import pytest

from lookup import Donor, RateTable
from lookup.base import DEFAULT_X, DEFAULT_Z, MSUN_PER_YEAR

pytestmark = pytest.mark.filterwarnings("ignore::lookup.MtrateWarning")

OVERFLOW = np.concatenate([-np.geomspace(0.5, 1e-6, 50), [0], np.geomspace(1e-6, 0.3, 100)])


def donor_rows(donor):
    """A file without a composition gets the default one, as in Python."""
    star = donor._envelope
    star = star._replace(X=np.nan_to_num(star.X, nan=DEFAULT_X), Z=np.nan_to_num(star.Z, nan=DEFAULT_Z))
    return [[star.mass, donor.radius, len(star.r)], *np.transpose(star[1:]).tolist()]


def assert_same_curve(donor, folder, columns, overflow=OVERFLOW, q=0.7, depth=1.0, eccentricity=0.0):
    orbits = [[donor.radius / (1 + x), q, depth, eccentricity] for x in overflow]
    found = columns("donor", folder, donor_rows(donor) + orbits)[0] / MSUN_PER_YEAR
    expected = donor.mdot(
        RateTable.open(folder), overflow=overflow, q=q, depth=depth, eccentricity=eccentricity
    )
    assert expected.max() > 0
    # Rates below 1e-290 have lost digits to underflow on the way.
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-300)


def test_whole_curve_of_each_real_profile(shared, quick_export, columns):
    paths = [*shared.glob("profiles/*.gz"), *shared.glob("*/*/profile[0-9]*.gz")]
    paths = [path for path in paths if not path.name.startswith("unusable")]
    assert len(paths) > 15
    for path in paths:
        print(path)
        assert_same_curve(Donor.read(path), quick_export, columns)


@pytest.mark.parametrize(("q", "depth"), [(0.01, 0.3), (1, 1), (30, 2.5)])
def test_example_donor_through_the_edges_of_a_table(q, depth, rough_export, columns):
    assert_same_curve(Donor.example(), rough_export, columns, q=q, depth=depth)


@pytest.mark.parametrize("eccentricity", [1e-4, 0.02, 0.8])
def test_eccentric_orbit(eccentricity, quick_export, columns):
    assert_same_curve(Donor.example(), quick_export, columns, OVERFLOW[::10], eccentricity=eccentricity)


def test_photosphere_below_an_atmosphere(quick_export, columns):
    star = Donor.example()._envelope
    radius = star.r[0] * (1 - 3e-4)
    donor = Donor(**star._asdict(), radius=radius)
    rows = [[star.mass, radius, len(star.r)], *np.transpose(star[1:]).tolist()]
    found = columns("donor", quick_export, rows + [[radius / (1 + x), 1, 1, 0] for x in OVERFLOW])[0]
    expected = donor.mdot(RateTable.open(quick_export), overflow=OVERFLOW, q=1) * MSUN_PER_YEAR
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-270)


@pytest.mark.parametrize(
    ("orbit", "cause"),
    [
        ([6.9e10, 1, 500, 0], "below the innermost zone"),
        ([6.9e10, -1, 1, 0], "must be positive"),
        ([np.nan, 1, 1, 0], "must be positive"),
        ([6.9e10, 1, 1, 1], "0 <= eccentricity < 1"),
    ],
)
def test_bad_orbit(orbit, cause, quick_export, run):
    result = run("donor", quick_export, [*donor_rows(Donor.example()), orbit])
    assert (result.returncode, result.stdout) == (1, "")
    assert cause in result.stderr
