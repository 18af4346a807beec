"""The rate of donors that the tests make themselves."""

import warnings

import astropy.units as u
import numpy as np
import pytest
from scipy.integrate import quad

from lookup.base import (
    A_RAD,
    DAY,
    MSUN,
    MSUN_PER_YEAR,
    RSUN,
    G,
    MtrateError,
    MtrateWarning,
    OutOfTableError,
    Status,
)
from mtrate.diagnostics import Diagnostics
from mtrate.donors import Donor, rates_of
from mtrate.rates import Method
from mtrate.stars import Model, Stars
from tablegen import Solver
from tablegen.nozzle import ideal_mach

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:the model holds no composition")
quiet = pytest.mark.filterwarnings("ignore::lookup.MtrateWarning")

EGGLETON_AT_1 = 0.49 / (0.6 + np.log(2))


class Clipped:
    """A solver that covers only a box, as a table does."""

    closure, eos, description, path = "polytropic", "builtin", "Clipped", None

    def __init__(self, solver, rho=(0, np.inf), T=(0, np.inf), X=(0, 1), Z=(0, 1)):
        self.box, self.solver = (rho, T, X, Z), solver

    def evaluate(self, rho0, T0, dphi, X, Z):
        found, off = self.solver.evaluate(rho0, T0, dphi, X, Z), ~self.covers(rho0, T0, X, Z)
        found.flux[off], found.status[off] = np.nan, Status.OUT_OF_TABLE
        return found

    def covers(self, *point):
        return np.equal(self.nearest(*point), point).all(axis=0)

    def nearest(self, *point):
        return tuple(np.clip(values, *ends) for values, ends in zip(point, self.box, strict=True))


def area_over_cT2(lobe):
    """2 pi / sqrt(B C) for two stars of 1 Msun, where A = 8."""
    return 2 * np.pi / np.sqrt(8 * 7) * (lobe / EGGLETON_AT_1) ** 3 / (2 * G * MSUN)


@pytest.mark.parametrize("depth", [0.5, 1, 3])
def test_a_polytrope_has_the_papers_algebraic_rates(polytrope, depth):
    rate = Donor(**polytrope).rate(Solver("ideal"), overflow=0.01, q=1, depth=depth)
    lobe = RSUN / 1.01
    cT2_lobe = 1e11 + 0.4 * G * MSUN * (1 / lobe - 1 / RSUN)
    cT2, rho_lobe = cT2_lobe * np.exp(0.4 * depth), 1e-6 * (cT2_lobe / 1e11) ** 1.5
    kappa, rho0 = 2.5 * (1 - cT2_lobe / cT2), rho_lobe * np.exp(0.6 * depth)
    assert (rate.rho0, rate.kappa) == pytest.approx((rho0, kappa), rel=1e-5)
    assert rate.dphi == pytest.approx(G * MSUN * (1 / rate.r0 - 1 / lobe), rel=1e-5)
    area = area_over_cT2(lobe) / MSUN_PER_YEAR
    assert rate.mdot == pytest.approx(area * rho0 * cT2**1.5 * ideal_mach(kappa, 5 / 3), rel=1e-4)
    # The paper's appendix D. The photosphere, and the radiation taken off P, are worth under 1e-4.
    f3 = (5 / 3) ** 0.5 * 0.75**2
    assert rate.mdot_kolb == pytest.approx(area * 5 / 6 * f3 * rho_lobe * cT2_lobe**1.5, rel=1e-4)


def test_far_inside_the_lobe_the_rate_is_jacksons(polytrope, solver):
    rate = Donor(**polytrope).rate(solver, overflow=-1e-3, q=1)
    lobe = RSUN / 0.999

    def phi(r):
        x = r / lobe * EGGLETON_AT_1
        return -G * MSUN / r * (1 + 2 / 3 * x**3 + 4 / 45 * 19 * x**6)

    cT2 = 1e11 - A_RAD * polytrope["T"][0] ** 4 / 3e-6
    jackson = area_over_cT2(lobe) * 1e-6 * cT2**1.5 * np.exp(-0.5 - (phi(lobe) - phi(RSUN)) / cT2)
    assert rate.mdot == rate.mdot_jackson == rate.mdot_kolb
    assert rate.mdot * MSUN_PER_YEAR == pytest.approx(jackson, rel=1e-9)
    assert (rate.regime, rate.status) == ("thin", "solved")
    assert np.isnan(rate.rho0)


@pytest.mark.parametrize("depth", [0.5, 1, 2.5])
def test_the_curve_has_no_step_through_contact(sun, solver, depth):
    rate = sun.rate(solver, overflow=np.linspace(-1e-3, 1e-3, 401), q=0.7, depth=depth)
    steps = np.diff(np.log(rate.mdot))
    assert np.abs(steps).max() < 0.06  # the thin rate alone takes steps of 0.02
    assert steps[:200].min() > 0  # past contact the published model can dip, at small depths
    assert list(dict.fromkeys(rate.regime)) == ["thin", "near_contact", "overflow"]
    assert sun.mdot(solver, overflow=-1e-13, q=0.7, depth=depth) == pytest.approx(rate.mdot[200], rel=1e-8)


def test_a_start_too_deep_to_flow_still_has_a_thin_tail(polytrope):
    isothermal = {"rho": 1e-6 * np.exp(G * MSUN * (1 / polytrope["r"][:1200] - 1 / RSUN) / 1e11)}
    isothermal |= {"r": polytrope["r"][:1200], "P": isothermal["rho"] * 1e11, "T": polytrope["T"][[0] * 1200]}
    with pytest.warns(MtrateWarning, match="smaller depth"):
        rate = Donor(mass=MSUN, **isothermal).rate(Solver("ideal"), overflow=[-1e-3, -1e-4, 0], q=1, depth=4)
    assert list(rate.status) == ["solved", "no_flow", "no_flow"]
    assert rate.mdot[0] == rate.mdot_jackson[0]
    assert 0 == rate.mdot[2] < rate.mdot[1] < rate.mdot_jackson[1]


def test_a_pressure_inversion_and_a_repeated_point_leave_no_step(polytrope):
    arrays = {name: values[::20].copy() for name, values in polytrope.items() if name != "mass"}
    arrays["P"][60] = 0.97 * arrays["P"][59]
    arrays["rho"][60] = arrays["rho"][59]
    arrays["T"][60] = 0.97 * arrays["T"][59]
    arrays = {name: np.insert(values, 55, values[55]) for name, values in arrays.items()}
    overflow = RSUN / np.linspace(arrays["r"][45], arrays["r"][65], 1000) - 1
    stars = Stars.of([Model(mass=MSUN, **arrays)])  # unchecked, as so sharp a dip is refused for a stray row
    mdot = rates_of(stars, Method.choose(Solver("ideal")), Diagnostics(1000), overflow=overflow, q=1)["mdot"]
    assert np.abs(np.diff(np.log(mdot))).max() < 0.02


def test_the_mesh_hardly_matters(polytrope):
    coarse = {name: values if name == "mass" else values[::20] for name, values in polytrope.items()}
    overflow = np.random.default_rng(1).uniform(0, 0.1, 30)
    fine, rough = (Donor(**a).mdot(Solver("ideal"), overflow=overflow, q=1) for a in (polytrope, coarse))
    np.testing.assert_allclose(rough, fine, rtol=3e-3)


@quiet
@pytest.mark.parametrize("box", [{"rho": (0, 1e-5)}, {"rho": (1e-4, 1)}, {"T": (0, 3e4)}])
def test_past_the_edge_the_rate_joins_the_ideal_gas(sun, solver, box):
    overflow = np.geomspace(3e-4, 0.05, 400)
    whole, joined = (
        sun.rate(source, overflow=overflow, q=1, outside="ideal")
        for source in (solver, Clipped(solver, **box))
    )
    inside, far = joined.status == "solved", joined.status == "ideal_gas"
    assert set(joined.status) == {"solved", "joined_to_ideal_gas", "ideal_gas"}
    np.testing.assert_array_equal(joined.mdot[inside], whole.mdot[inside])
    np.testing.assert_array_equal(joined.ideal_share[inside], 0)
    np.testing.assert_array_equal(joined.ideal_share[far], 1)
    assert np.abs(np.diff(np.log(joined.mdot / whole.mdot))).max() < 0.02
    np.testing.assert_allclose(joined.mdot, whole.mdot, rtol=0.3)


@quiet
def test_far_past_the_edge_gamma1_is_the_stars_own(polytrope):
    nowhere = Clipped(Solver("ideal"), rho=(0, 1e-20))
    estimated, given = (
        Donor(**polytrope, gamma1=g).rate(nowhere, overflow=0.01, q=1, outside="ideal") for g in (None, 1.2)
    )
    assert estimated.mdot == pytest.approx(
        Donor(**polytrope).mdot(Solver("ideal"), overflow=0.01, q=1), rel=1e-5
    )
    assert given.mach == pytest.approx(ideal_mach(given.kappa, 1.2), rel=1e-12)


def test_a_star_just_outside_the_tables_composition_loses_little(sun, solver):
    one_mixture = Clipped(solver, X=(0.72, 0.72), Z=(0.014, 0.014))
    overflow = [0, 1e-3, 1e-2, 0.1]
    rate = sun.rate(one_mixture, overflow=overflow, q=1, outside="ideal")
    own = sun.mdot(solver, overflow=overflow, q=1)
    unscaled = sun.mdot(solver, overflow=overflow, q=1, X=0.72, Z=0.014)
    assert np.all(np.abs(rate.mdot - own) < np.abs(unscaled - own))
    np.testing.assert_allclose(rate.mdot, own, rtol=0.02)
    assert set(rate.status) == {"joined_to_ideal_gas"}


def test_the_edge_warns_or_raises_but_not_for_a_thin_rate(sun, solver):
    helium = Clipped(solver, X=(0, 0.1))
    with pytest.warns(MtrateWarning, match="100% of the flux"):
        sun.mdot(helium, overflow=1e-3, q=1, outside="ideal")
    with pytest.raises(OutOfTableError, match=r"X = 0.7 \(nearest: 0.1\)"):
        sun.mdot(helium, overflow=1e-3, q=1, outside="raise")
    assert sun.mdot(helium, overflow=-2e-3, q=1, outside="raise") > 0


def test_composition_is_that_of_the_matching_point_unless_given(polytrope):
    X = np.interp(-polytrope["r"], [-RSUN, -0.9 * RSUN], [0.7, 0.6])
    donor, ideal = Donor(**polytrope, X=X), Solver("ideal")
    own = donor.rate(ideal, overflow=0.03, q=1)
    np.testing.assert_allclose(own.X, 0.7 - (1 - own.r0 / RSUN))
    given = donor.rate(ideal, overflow=0.03, q=1, X=0.7, Z=0.001)
    assert (given.X, given.Z) == (0.7, 0.001)
    assert given.mdot > own.mdot


def test_passing_the_outer_lagrangian_point_warns(sun, solver):
    assert -0.01 < sun.rate(solver, overflow=0.085, q=0.01).outer_overflow < 0
    with pytest.warns(MtrateWarning, match="outer Lagrangian"):
        assert 0 < sun.rate(solver, overflow=0.095, q=0.01).outer_overflow < 0.01


@pytest.mark.parametrize("e", [0, 0.2])
def test_the_ways_of_naming_an_orbit_agree(sun, solver, e):
    a = RSUN / 1.002 / EGGLETON_AT_1 / (1 - e)
    period = 2 * np.pi * np.sqrt(a**3 / (2 * G * MSUN))
    expected = sun.rate(solver, overflow=0.002, q=1, eccentricity=e)
    assert expected.period_days == pytest.approx(period / DAY, rel=1e-12)
    for orbit in (
        {"companion_msun": 1, "period_days": period / DAY},
        {"q": 1, "separation_rsun": a / RSUN},
        {"companion_msun": MSUN * u.g, "period_days": period * u.s},
        {"q": 1, "separation_rsun": a * u.cm},
    ):
        assert sun.mdot(solver, eccentricity=e, **orbit) == pytest.approx(expected.mdot, rel=1e-8)


@pytest.mark.parametrize(("e", "overflow"), [(1e-4, 0.01), (0.05, 0.01), (0.3, -1e-3), (0.8, 0.05)])
def test_an_eccentric_rate_is_the_mean_over_time(polytrope, e, overflow):
    donor, ideal = Donor(**polytrope), Solver("ideal")

    def weighted(anomaly):
        nearness = (1 - e) / (1 - e * np.cos(anomaly))
        return donor.mdot(ideal, overflow=(1 + overflow) * nearness - 1, q=2) * (1 - e * np.cos(anomaly))

    mean = quad(weighted, 0, np.pi, points=[0.01, 0.05, 0.2], epsabs=0, epsrel=1e-5)[0] / np.pi
    assert donor.mdot(ideal, overflow=overflow, q=2, eccentricity=e) == pytest.approx(mean, rel=2e-4, abs=0)


def test_mesas_own_average_lacks_the_last_step(sun, solver):
    circle, nearly = (sun.rate(solver, overflow=1e-3, q=1, eccentricity=e) for e in (0, 1e-12))
    assert nearly.mdot / circle.mdot == pytest.approx(1, rel=1e-7)
    assert nearly.mdot_kolb_mesa / circle.mdot_kolb_mesa == pytest.approx(499 / 500, rel=1e-7)


def test_arrays_broadcast_and_numbers_stay_numbers(sun, solver):
    overflow, q, e = np.array([-2e-3, 0, 0.01]), np.array([[0.5], [3]]), np.array([0, 0.1, 0])
    together = sun.rate(solver, overflow=overflow, q=q, eccentricity=e)
    for i, j in np.ndindex(2, 3):
        alone = sun.rate(solver, overflow=overflow[j], q=q[i, 0], eccentricity=e[j])
        assert {type(value) for value in alone.values()} == {float, str, bool}
        for name, value in alone.items():
            same = (
                value
                if isinstance(value, str | bool)
                else pytest.approx(value, rel=1e-12, abs=0, nan_ok=True)
            )
            assert together[name][i, j] == same
    assert sun.rate(solver, overflow=[], q=1).mdot.shape == (0,)


def test_plain_arrays_in_either_order_and_with_units(polytrope):
    other = {name: values[::-1] for name, values in polytrope.items() if name != "mass"}
    other |= {"mass": 1 * u.Msun, "r": other["r"] / 1e5 * u.km, "P": other["P"] / 10 * u.Pa}
    first, second = (Donor(**a).mdot(Solver("ideal"), overflow=0.01, q=1) for a in (polytrope, other))
    assert second == pytest.approx(first, rel=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overflow": -1}, "overflow must be finite and above -1"),
        ({"overflow": np.nan}, "overflow must be"),
        ({"overflow": 5}, "below the innermost zone"),
        ({"overflow": None}, "one of the overflow, the period and the separation"),
        ({"period_days": 1}, "one of the overflow, the period and the separation"),
        ({"q": 0}, "q must be positive"),
        ({"q": 1e-200}, "q must be.*between 1e-12 and 1e"),
        ({"overflow": None, "period_days": 1e200}, "the period must be.*between"),
        ({"q": None}, "either q or"),
        ({"companion_msun": 1}, "either q or"),
        ({"depth": 0}, "depth must be positive"),
        ({"eccentricity": 1}, "eccentricity must be"),
        ({"q": 1e5}, "outside 1e-12 to 10000"),
        ({"X": 0.99}, r"X \+ Z must be at most 1"),
        ({"Z": [0.01, 0.02]}, "Z must be one number"),
        ({"overflow": [0, 0.1], "q": [1, 2, 3]}, r"shapes.*\(2,\).*\(3,\)"),
        ({"outside": "clamp"}, "outside must be"),
        ({"errors": "ignore"}, "errors must be"),
        ({"coriolis": "no"}, "coriolis must be True or False"),
    ],
)
def test_bad_arguments_are_named(sun, solver, options, message):
    with pytest.raises(MtrateError, match=message):
        sun.mdot(solver, **{"overflow": 0.01, "q": 1} | options)


def test_a_path_is_not_a_table_and_keywords_are_checked(sun, solver):
    with pytest.raises(MtrateError, match="RateTable"):
        sun.mdot("mt.h5", overflow=0, q=1)
    with pytest.raises(TypeError, match="'period'"):
        sun.mdot(solver, period=1, q=1)


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("rho", lambda v: -v, "rho must be positive"),
        ("T", lambda v: v[1:], "T has shape"),
        ("T", lambda v: 1e3 * v, "total pressure"),
        ("r", lambda v: np.roll(v, 5), "out of order"),
        ("mass", lambda v: [v, v], "mass must be one number"),
        ("radius", lambda _: 1.1 * RSUN, "photosphere.*outside the zones"),
    ],
)
def test_bad_arrays_are_named(polytrope, name, spoil, message):
    with pytest.raises(MtrateError, match=message):
        Donor(**polytrope | {name: spoil(polytrope.get(name))})


@pytest.mark.parametrize("box", [{"rho": (0, 1e-5)}, {"T": (0, 3e4)}, {"X": (0, 0.1)}])
def test_past_a_tables_edge_the_flow_is_solved_directly(sun, solver, box):
    orbits = {"overflow": np.geomspace(3e-4, 0.05, 12), "q": 1}
    direct, clipped = (sun.rate(source, **orbits) for source in (solver, Clipped(solver, **box)))
    for name in ("mdot", "mdot_at_outer_contact", "status", "ideal_share"):
        np.testing.assert_array_equal(clipped[name], direct[name])


def test_past_the_eos_the_nozzle_has_no_rate_and_names_the_default(sun, solver):
    carbon = {"q": 1, "X": 0, "Z": 0.99}
    with pytest.raises(OutOfTableError, match=r"Z = 0.99 \(nearest: 0.1\).*'deep'"):
        sun.mdot(solver, overflow=1e-3, **carbon)
    with warnings.catch_warnings(action="ignore"):
        rate = sun.rate(solver, overflow=[-0.01, 1e-3], **carbon)
        asked = sun.rate(solver, overflow=1e-3, outside="ideal", **carbon)
    assert rate.status.tolist() == ["solved", "failed"]
    assert (rate.mdot[0] > 0, np.isnan(rate.mdot[1]), "EOS" in rate.reason[1]) == (True, True, True)
    assert asked.status == "ideal_gas"
