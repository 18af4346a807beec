"""The Fortran donor logic against `mtrate.Donor`, on one export."""

import functools
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from lookup import RateTable, Status
from lookup.base import DEFAULT_X, DEFAULT_Z, MSUN_PER_YEAR
from mtrate import Donor

pytestmark = pytest.mark.filterwarnings("ignore::lookup.MtrateWarning")

OVERFLOW = np.concatenate([-np.geomspace(0.5, 1e-6, 50), [0], np.geomspace(1e-6, 0.3, 100)])

open_table = functools.cache(RateTable.open)


def donor_rows(donor):
    """A file without a composition gets the default one, as in Python."""
    star = donor._envelope
    star = star._replace(X=np.nan_to_num(star.X, nan=DEFAULT_X), Z=np.nan_to_num(star.Z, nan=DEFAULT_Z))
    return [[star.mass, donor.radius, len(star.r)], *np.transpose(star[1:]).tolist()]


def assert_same_curve(donor, folder, columns, overflow=OVERFLOW, q=0.7, depth=1.0, eccentricity=0.0):
    """Each scheme at both points, without the Coriolis factor and with it."""
    orbits = [[donor.radius / (1 + x), q, depth, eccentricity] for x in overflow]
    printed = columns("donor", folder, donor_rows(donor) + orbits, "--all")
    j, _, outer_overflow, l2_overflow, *found = printed[6:22]
    orbit = {"overflow": overflow, "q": q, "eccentricity": eccentricity}
    nozzle = {"table": open_table(folder), "depth": depth, "outside": "ideal"}
    rates = [
        donor.rate(**orbit, **method, coriolis=coriolis)
        for method in (nozzle, {"scheme": "deep"}, {"scheme": "marchant"})
        for coriolis in (False, True)
    ]
    expected = np.array([mdot for rate in rates for mdot in (rate.mdot, rate.mdot_outer)])
    assert expected[0].max() > 0
    # Rates below 1e-290 have lost digits to underflow on the way.
    np.testing.assert_allclose(np.array(found) / MSUN_PER_YEAR, expected, rtol=1e-10, atol=1e-300)
    np.testing.assert_allclose(printed[0] / MSUN_PER_YEAR, expected[0], rtol=1e-10, atol=1e-300)
    np.testing.assert_allclose(j, rates[0].j_outer, rtol=1e-13)
    np.testing.assert_allclose(outer_overflow, rates[0].outer_overflow, atol=1e-13)
    np.testing.assert_allclose(l2_overflow, rates[0].l2_overflow, atol=1e-13)


def real_profiles(shared):
    paths = [*shared.glob("profiles/*.gz"), *shared.glob("*/*/profile[0-9]*.gz")]
    paths = [path for path in paths if not path.name.startswith("unusable")]
    assert len(paths) > 15
    return paths


def test_whole_curve_of_each_real_profile(shared, quick_export, columns):
    for path in real_profiles(shared):
        print(path)
        donor = Donor.read(path)
        assert_same_curve(donor, quick_export, columns, q=0.1)  # the outer point opens at 0.2


@pytest.mark.parametrize(("q", "eccentricity"), [(1e-12, 0), (1e-6, 0), (0.01, 0.1), (4, 0), (9e3, 0)])
def test_the_coriolis_factor_and_both_radii_at_any_mass_ratio(q, eccentricity, quick_export, columns):
    overflow = OVERFLOW[::10]
    if q > 100:
        overflow = overflow[:-1]  # at the last, the companion is inside the donor
    assert_same_curve(Donor.example(), quick_export, columns, overflow, q, eccentricity=eccentricity)


def test_eccentric_orbits_of_each_real_profile(shared, quick_export, columns):
    rng = np.random.default_rng(10)
    for path in real_profiles(shared):
        print(path)
        overflow = np.array([-1e-3, 0, *10 ** rng.uniform(-4, -0.6, 2)])
        assert_same_curve(
            Donor.read(path), quick_export, columns, overflow, eccentricity=rng.uniform(0, 0.95)
        )


def test_the_quick_average_of_each_real_profile(shared, quick_export, columns):
    rng = np.random.default_rng(10)
    for path in real_profiles(shared):
        donor = Donor.read(path)
        overflow, e = 10 ** rng.uniform([-3.5, -3], [-0.6, -0.05], (12, 2)).T
        orbits = [
            [donor.radius / (1 + x), 1, 1, y] for x, y in zip([*overflow, 0.01], [*e, 1e-17], strict=True)
        ]
        whole, quick = columns("donor", quick_export, donor_rows(donor) + orbits, "--all")[[0, 22]]
        np.testing.assert_allclose(quick, whole, rtol=1e-3, err_msg=str(path))
        assert np.any(quick != whole)


@pytest.mark.parametrize("eccentricity", [1e-17, 1e-3, 0.5, 0.99])
@pytest.mark.parametrize("overflow", [-2e-5, 0, 1e-5, 0.02])
def test_the_average_for_a_thin_atmosphere(overflow, eccentricity, quick_export, columns):
    """Expected: circular rates, summed finely over Kepler's orbit. The mass thins the atmosphere."""
    donor, e = Donor.example(), eccentricity
    (mass, *size), *points = donor_rows(donor)
    anomaly = np.concatenate([[0], np.geomspace(1e-7, np.pi, 1500)])
    stretch = (1 - e * np.cos(anomaly)) / (1 - e)
    lobe = donor.radius / (1 + overflow)
    orbits = [[lobe, 1, 1, e], *([lobe * s, 1, 1, 0] for s in stretch)]
    mean, *circular = columns("donor", quick_export, [[20 * mass, *size], *points, *orbits], "--all")[16]
    assert mean == pytest.approx(np.trapezoid(circular, anomaly - e * np.sin(anomaly)) / np.pi, rel=3e-3)


@pytest.mark.parametrize(
    ("overflow", "e"), [(0.02, 0), (0.02, 0.005), (0.02, 0.015), (0.02, 0.05), (-1e-3, 0.01)]
)
def test_each_phase_has_the_rate_of_its_circular_orbit(overflow, e, quick_export, columns):
    """Expected: Python's rates for the lobes along Kepler's ellipse, overflowing and detached."""
    donor, theta = Donor.example(), 2 * np.pi * np.arange(7) / 7
    rows = [*donor_rows(donor), [donor.radius / (1 + overflow), 1, 1, e]]
    phases = columns("donor", quick_export, rows, "--all")[23:, 0]
    along = (1 + overflow) * (1 + e * np.cos(theta)) / (1 + e) - 1
    expected = donor.mdot(open_table(quick_export), overflow=along, q=1) * MSUN_PER_YEAR
    assert expected.min() > 0
    np.testing.assert_allclose(phases, expected, rtol=1e-10)


def test_past_the_tables_edge_there_is_no_rate(tiny_export, run):
    donor = Donor.example()
    result = run("donor", tiny_export, [*donor_rows(donor), [donor.radius / 1.2, 1, 1, 0]])
    assert (result.returncode, result.stdout) == (1, "")
    assert "outside the table" in result.stderr


def test_a_fall_is_found_from_one_overflow(shared, quick_export, columns):
    donor, overflow = Donor.read(shared / "cases/rate_falls_90M.data"), np.linspace(-0.02, 0.16, 900)
    mdot = donor.mdot(open_table(quick_export), overflow=overflow, q=1)
    expected = (1 - mdot / np.maximum.accumulate(mdot))[::50]
    orbits = [[donor.radius / (1 + x), 1, 1, 0] for x in overflow[::50]]
    assert expected.max() > 0.2
    found = columns("donor", quick_export, donor_rows(donor) + orbits, "--all")[7]
    np.testing.assert_allclose(found, expected, atol=0.03)


@pytest.mark.parametrize(("q", "depth"), [(0.01, 0.3), (1, 1), (30, 2.5)])
def test_example_donor_through_the_edges_of_a_table(q, depth, rough_export, columns):
    assert_same_curve(Donor.example(), rough_export, columns, q=q, depth=depth)


@pytest.mark.parametrize("Z", [0.0151, 0.0154, 0.03])
def test_a_donor_beside_one_compositions_gap(Z, gappy_export, columns):
    assert_same_curve(Donor(**Donor.example()._envelope._replace(Z=Z)._asdict()), gappy_export, columns)


@pytest.mark.parametrize("eccentricity", [1e-4, 0.02, 0.8])
def test_eccentric_orbit(eccentricity, quick_export, columns):
    assert_same_curve(Donor.example(), quick_export, columns, OVERFLOW[::10], eccentricity=eccentricity)


@pytest.mark.parametrize(("Z", "status"), [(0.02003, Status.SOLVED), (0.06, Status.OUT_OF_TABLE)])
def test_a_table_of_one_metallicity_serves_the_stars_near_it(Z, status, tiny_export, columns):
    donor = Donor(**Donor.example()._envelope._replace(Z=Z)._asdict())
    assert (
        columns("donor", tiny_export, [*donor_rows(donor), [donor.radius / 1.002, 1, 1, 0]], "--all")[5]
        == status
    )


def test_photosphere_below_an_atmosphere(quick_export, columns):
    star = Donor.example()._envelope
    radius = star.r[0] * (1 - 3e-4)
    donor = Donor(**star._asdict(), radius=radius)
    rows = [[star.mass, radius, len(star.r)], *np.transpose(star[1:]).tolist()]
    found = columns("donor", quick_export, rows + [[radius / (1 + x), 1, 1, 0] for x in OVERFLOW], "--all")[0]
    expected = (
        donor.mdot(RateTable.open(quick_export), overflow=OVERFLOW, q=1, outside="ideal") * MSUN_PER_YEAR
    )
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-270)


@pytest.mark.parametrize(
    ("orbit", "cause"),
    [
        ([6.9e10, 1, 500, 0], "below the innermost zone"),
        ([6.9e10, -1, 1, 0], "must be positive"),
        ([np.nan, 1, 1, 0], "must be positive"),
        ([6.9e10, 1, 1, 1], "0 <= eccentricity < 1"),
        ([4.9e10, 1e3, 1, 0], "the companion is inside the donor"),
        ([6.9e10, 2e4, 1, 0], "round its equator"),
    ],
)
def test_bad_orbit(orbit, cause, quick_export, run):
    result = run("donor", quick_export, [*donor_rows(Donor.example()), orbit])
    assert (result.returncode, result.stdout) == (1, "")
    assert cause in result.stderr


def test_the_manuals_example(programs, tmp_path):
    """Expected: what the page shows, and Python's default rate for the same arrays."""
    root = Path(__file__).parents[2]
    page = (root / "docs/fortran.md").read_text()
    code, shown = re.search(r"```fortran\n(.*?)```\s+```text\n(.*?)```", page, re.S).groups()
    (tmp_path / "example.f90").write_text(code)
    names = re.findall(r"(?:reader|donor)/\S+", (root / "fortran_stub/sources.mk").read_text())
    sources = [root / "fortran_stub" / name for name in names]
    subprocess.run(["gfortran", "-std=f2008", *sources, "example.f90"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "a.out"], text=True) == shown

    r = 6.957e10 * (1 - 2e-5 * np.arange(500))
    T = 5772 + 0.4 * 6.674e-8 * 1.989e33 * (1 / r - 1 / r[0]) / 6.6e7
    P = 1e5 * (T / 5772) ** 2.5
    donor = Donor(mass=1.989e33, r=r, rho=P / (6.6e7 * T), T=T, P=P, gamma1=5 / 3, radius=r[0])
    assert float(shown.split()[0]) == pytest.approx(donor.mdot(overflow=1e-3, q=1), rel=1e-3)
