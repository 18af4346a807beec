"""A rate need not rise with the overflow: the warning where the nozzle strays, and the inverse."""

import gc
import pickle
import warnings
import weakref

import astropy.units as u
import numpy as np
import pytest

from lookup import MtrateError, MtrateWarning, RateTable
from mtrate import Donor, catalog, static_donor
from tablegen import Solver

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
quiet = pytest.mark.filterwarnings("ignore::lookup.MtrateWarning")


@pytest.fixture
def falling(shared):
    return Donor.read(shared / "cases" / "rate_falls_90M.data")


def said(call, *args, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*args, **options)
    assert {warning.filename for warning in caught} <= {__file__}
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("overflow", [0.155, [0.084, 0.155]])
def test_a_fallen_rate_warns_once_and_keeps_its_numbers(falling, solver, overflow):
    """Values: cases/README.md."""
    (message,) = said(falling.mdot, solver, overflow=overflow, q=1)
    assert "times the deep limit" in message
    with pytest.warns(MtrateWarning):
        np.testing.assert_allclose(
            falling.mdot(solver, overflow=[0.084, 0.155], q=1), [2.7e-5, 2.1e-5], rtol=0.03
        )
    assert not said(falling.rate, scheme="deep", overflow=overflow, q=1)


@pytest.mark.parametrize(("q", "depth"), [(1, 1), (0.3, 1.5), (5, 0.7)])
def test_the_warnings_come_where_a_fine_curve_says(falling, table, q, depth):
    overflow = np.linspace(-0.03, 0.2, 2000)
    with warnings.catch_warnings(action="ignore"):
        rate = falling.rate(table, overflow=overflow, q=q, depth=depth)
    fall, ratio = 1 - rate.mdot / np.maximum.accumulate(rate.mdot), rate.mdot_deep / rate.mdot
    for i in np.random.default_rng(2).choice(len(overflow), 60):
        messages = "".join(said(falling.mdot, table, overflow=overflow[i], q=q, depth=depth))
        assert ("times the deep" in messages) == (ratio[i] > 3)
        assert messages or fall[i] < 0.2


def test_a_zero_rate_in_overflow_has_one_warning(star, table):
    options = {"overflow": 0.02, "q": 1, "depth": 6}
    (message,) = said(star("massive_15M_hgap_gamma1_r12778.data.gz").mdot, Solver("ideal"), **options)
    assert "flux is zero" in message
    assert "'deep'" in message


@pytest.mark.parametrize("name", ["ms_1M_0.73Gyr_99col.data.gz", "rgb_1M_88.5R_gamma1_r12778.data.gz"])
def test_ordinary_stars_get_no_warning(star, table, name):
    assert not said(star(name).rate, table, overflow=np.linspace(-0.1, 0.25, 300), q=1, X=0.7, Z=0.02)


def test_a_donor_keeps_no_table_alive_and_pickles_none(quick_table):
    donor, table = Donor.example(), RateTable.open(quick_table)
    mdot = donor.mdot(table, overflow=0.01, q=1)
    assert quick_table.name.encode() not in (stored := pickle.dumps(donor))
    assert pickle.loads(stored).mdot(table, overflow=0.01, q=1) == mdot
    source = weakref.ref(table)
    del table
    gc.collect()
    assert source() is None


@quiet
@pytest.mark.parametrize("scheme", ["nozzle", "deep"])
def test_a_round_trip_on_every_star(usable_stars, table, scheme):
    rng = np.random.default_rng(3)
    for name, donor in usable_stars.items():
        height = donor.scale_height / donor.radius
        overflow = height * np.sinh(rng.uniform(np.arcsinh(-8), np.arcsinh(0.3 / height), (2, 30)))
        options = {"q": [[0.3], [2]], "scheme": scheme, "outside": "ideal"}
        mdot = donor.mdot(table, overflow=overflow, **options)
        found = donor.overflow_for(table, mdot=mdot, **options)
        np.testing.assert_allclose(
            donor.mdot(table, overflow=found, **options), mdot, rtol=1e-6, err_msg=name
        )
        assert np.all(found <= overflow + 1e-6 * (np.abs(overflow) + height)), name


@quiet
def test_the_least_overflow_is_found_up_to_the_very_peak(falling, table):
    overflow = np.linspace(0, 0.2, 20001)
    mdot = falling.mdot(table, overflow=overflow, q=1)
    records = np.maximum.accumulate(mdot)
    peak = np.argmax(mdot < 0.9 * records)
    for wanted in records[peak] * np.array([0.8, 0.99, 1 - 1e-7]):
        first = overflow[np.argmax(mdot >= wanted)]
        assert falling.overflow_for(table, mdot=wanted, q=1) == pytest.approx(first - 5e-6, abs=5e-6)


@quiet
def test_a_giants_narrow_peak_is_not_missed(star, table):
    giant, overflow = star("rgb_1M_88.5R_gamma1_r12778.data.gz"), np.linspace(0, 0.01, 500)
    mdot = giant.mdot(table, overflow=overflow, q=1)
    assert np.any(np.diff(mdot) < 0)
    assert np.all(giant.overflow_for(table, mdot=mdot, q=1) <= overflow + 1e-8)


def test_the_inverse_takes_units_an_eccentric_orbit_and_a_solver(sun, solver):
    options = {"companion_msun": 1.4, "eccentricity": 0.1, "depth": 2}
    found = sun.overflow_for(solver, mdot=1e19 * u.g / u.s, **options)
    assert isinstance(found, float)
    assert sun.mdot(solver, overflow=found, **options) == pytest.approx(
        (1e19 * u.g / u.s).to_value("Msun/yr"), rel=1e-3
    )
    assert sun.overflow_for(scheme="deep", mdot=[], q=1).shape == (0,)


def test_a_rate_that_the_star_never_has_is_an_error(sun, star):
    for mdot, message in ((1e5, r"never reaches 1e\+05 Msun/yr: its greatest"), (0, "mdot must be positive")):
        with pytest.raises(MtrateError, match=message):
            sun.overflow_for(scheme="deep", mdot=[1e-3, mdot], q=1)
    with pytest.raises(MtrateError, match="never falls to 1e-200"):
        star("agb_1.9M_278R.data.gz").overflow_for(scheme="deep", mdot=1e-200, q=1)
    with pytest.raises(TypeError, match="'overflow'"):
        sun.overflow_for(scheme="deep", mdot=1, overflow=0.1, q=1)


def test_past_the_edge_a_hot_white_dwarf_gets_the_direct_solve(shared, table):
    """Value: cases/README.md, where the ideal gas gives 1.8e-2."""
    donor = Donor.read(shared / "cases" / "hot_wd_past_edge.data")
    with warnings.catch_warnings(action="ignore"):
        assert donor.mdot(table, overflow=0.15, q=1) == pytest.approx(8.2e-3, rel=0.01)
        assert donor.overflow_for(table, mdot=8.2e-3, q=1) == pytest.approx(0.15, rel=0.01)


def test_the_thermal_rate_of_the_sun(sun):
    """G M^2 / (R L) is 31.4 Myr for the nominal solar values of the IAU (2015)."""
    rate = sun.rate(mdot="thermal", q=[0.5, 2])
    np.testing.assert_allclose([rate.mdot, rate.mdot_thermal], 1 / 31.4e6, rtol=2e-3)
    np.testing.assert_array_equal(sun.overflow_for(mdot="thermal", q=[0.5, 2]), rate.overflow)


def test_a_star_of_unknown_luminosity_has_no_thermal_rate(polytrope):
    donor = Donor(**polytrope)
    assert np.isnan(donor.rate(overflow=0, q=1).mdot_thermal)
    with pytest.raises(MtrateError, match="no luminosity"):
        donor.overflow_for(mdot="thermal", q=1)


def test_the_search_ends_where_the_companion_enters_the_donor(star):
    """At q = 1 that is at an overflow of 1 / 0.3789 - 1, by Eggleton's radius."""
    with pytest.raises(MtrateError, match=r"greatest rate.*companion") as error:
        star("modelS.fgong.gz").overflow_for(mdot=1e9, q=1)
    assert 0.3 < float(str(error.value).rpartition("overflow ")[2].partition(". ")[0]) <= 1.64


def test_a_search_that_the_eos_ends_names_the_default(star, table):
    with pytest.raises(MtrateError, match=r"EOS.*'deep'"):
        star("wd_0.61M_cold.data.gz").overflow_for(table, mdot=1e-5, q=0.5)


@quiet
@pytest.mark.parametrize("scheme", ["nozzle", "deep"])
def test_a_round_trip_of_static_stars_whether_or_not_they_turn_with_their_orbits(table, scheme):
    rng = np.random.default_rng(4)
    mass, swelling = 10 ** rng.uniform([-0.2, 0], [0.7, 0.5], (100, 2)).T
    stars = {"mass_msun": mass, "radius_rsun": mass**0.7 * swelling, "teff": 5772 * (mass / swelling) ** 0.4}
    stars |= {"q": 10 ** rng.uniform(-1, 0.7, 100), "spin_period_days": rng.choice([np.nan, 30], 100)}
    overflow = rng.uniform(-0.01, 0.1, 100)
    mdot = catalog(stars | {"overflow": overflow}, table, scheme=scheme)["mdot"]
    found = catalog(stars | {"mdot": mdot}, table, scheme=scheme)["overflow"]
    again = catalog(stars | {"overflow": found}, table, scheme=scheme)["mdot"]
    np.testing.assert_allclose(again, mdot, rtol=1e-9, equal_nan=False)
    assert np.all(found <= overflow + 1e-9)


@quiet
def test_the_search_goes_up_to_break_up_and_a_star_of_its_own_spin_beyond():
    """By Eggleton's radius, corotation lasts longest near q = 0.2: to an overflow of 0.78."""
    stars = {"mass_msun": [2, 2], "radius_rsun": [2, 2], "teff": [9000, 9000], "q": [0.2, 0.2]}
    stars["spin_period_days"] = [np.nan, 30]
    mdot = catalog(stars | {"overflow": [0.77, 1.2]})["mdot"]
    np.testing.assert_allclose(catalog(stars | {"mdot": mdot})["overflow"], [0.77, 1.2], rtol=1e-6)
    for wanted in (1.5 * mdot[0], 1e9):
        with pytest.raises(MtrateError, match=r"never reaches .* while it turns"):
            static_donor(mass_msun=2, radius_rsun=2, teff=9000).overflow_for(mdot=wanted, q=0.2)
