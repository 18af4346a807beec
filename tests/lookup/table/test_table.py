"""`RateTable` as callers see it."""

import copy
import functools
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from astropy import units as u

from lookup import MtrateError, MtrateWarning, OutOfTableError, RateTable, Status
from lookup.table import FluxSource, open_for_composition
from tablegen import Solver, solve

pytestmark = pytest.mark.filterwarnings("ignore:the flow is so slow")

POINT = {"rho0": 1e-5, "T0": 2e4, "kappa": 2.0}


@pytest.fixture(scope="module")
def table(quick_table):
    return RateTable.open(quick_table)


@pytest.fixture(scope="module")
def many():
    rng = np.random.default_rng(7)
    log_rho, log_T, kappa = rng.uniform([-12, 3.3, 0], [-4, 7, 3], (40_000, 3)).T
    return {"rho0": 10**log_rho, "T0": 10**log_T, "kappa": kappa}


@pytest.mark.parametrize(
    "point",
    [{"rho0": 6.65e-6, "T0": 1.715e4, "dphi": 2.409e12}, {"rho0": 1.369e-8, "T0": 1.061e4, "dphi": 7.086e11}],
    ids=["sun", "giant"],
)
def test_agrees_with_a_direct_solve(table, point):
    flow, orbit = solve(**point), {"q": 3e3, "period_days": 0.4}
    assert table.mdot(**point, **orbit) == pytest.approx(flow.mdot(**orbit), rel=0.01)
    evaluation = table.evaluate(*np.array([[*point.values(), 0.7, 0.02]]).T)
    np.testing.assert_allclose(
        np.ravel(evaluation[:3]), [flow.flux, flow.kappa, flow.v0 / flow.cT0], rtol=0.01
    )


def test_arrays_broadcast_and_scalars_stay_floats(table):
    rho0, X, q = np.array([1e-6, 1e-5])[:, None, None], [[0.1], [0.5], [0.7]], [0.5, 1, 2, 4]
    rates = table.mdot(rho0, 2e4, kappa=1, X=X, q=q, period_days=2)
    one = table.mdot(1e-5, 2e4, kappa=1, X=0.5, q=4, period_days=2)
    assert type(one) is float
    assert rates.shape == (2, 3, 4)
    assert rates[1, 1, 3] == pytest.approx(one, rel=1e-13)
    assert table.flux(np.empty((0, 3)), 2e4, kappa=1).shape == (0, 3)


def test_every_route_gives_the_same_numbers(quick_table, many):
    """One by one; summed over composition first; sorted, with a composition per point; partly read."""
    table, count = RateTable.open(quick_table), len(many["kappa"])
    singly = [table.flux(**{name: v[i] for name, v in many.items()}, X=0.61, Z=0.013) for i in range(50)]
    together = table.flux(**many, X=0.61, Z=0.013)
    np.testing.assert_allclose(together[:50], singly, rtol=1e-11)
    noise = {"rtol": 1e-9, "atol": 1e-12 * together.min(where=together > 0, initial=1)}
    np.testing.assert_allclose(table.flux(**many, X=np.full(count, 0.61), Z=0.013), together, **noise)
    part = open_for_composition(quick_table, 0.61, 0.013)
    np.testing.assert_allclose(part.flux(**many, X=0.61, Z=0.013), together, **noise)
    assert not np.allclose(table.flux(**many, X=0.2, Z=0.013), together, rtol=0.01, atol=0)


@pytest.mark.parametrize("count", [2, 7, 8, 9, 255, 257, 3000])
def test_a_points_bits_do_not_depend_on_the_points_beside_it(table, many, count):
    rng = np.random.default_rng(count)
    points = {name: values[:5000].copy() for name, values in many.items()} | {"X": rng.uniform(0, 0.8, 5000)}
    points["rho0"][::11], points["T0"][::13], points["kappa"][::3] = -1, np.nan, rng.uniform(-1, 9, 1667)
    chosen = rng.choice(5000, count)
    some = table.flux(**{name: values[chosen] for name, values in points.items()}, outside="nan")
    np.testing.assert_array_equal(some, table.flux(**points, outside="nan")[chosen])


@pytest.mark.parametrize("kind", ["table", "solver"])
def test_a_source_has_a_flux_where_it_covers_and_at_its_nearest_points(table, quick_table, kind):
    source = table if kind == "table" else Solver()
    log_rho, log_T = np.random.default_rng(2).uniform([-13, 3], [3, 7.2], (40, 2)).T
    point = 10**log_rho, 10**log_T, np.full(40, 0.7), np.full(40, 0.02)

    def has_flux(rho0, T0, X, Z):
        return np.isfinite(source.evaluate(rho0, T0, 1e7 * T0, X, Z).flux)

    assert isinstance(source, FluxSource)
    assert (source.eos, source.closure) == ("builtin", "polytropic")
    assert source.path == (quick_table.resolve() if kind == "table" else None)
    covered = np.equal(source.nearest(*point), point).all(axis=0)
    assert 5 < covered.sum() < 38
    np.testing.assert_array_equal(has_flux(*point), covered)
    assert has_flux(*source.nearest(*point)).all()


def test_can_be_pickled_and_shared_by_threads(table, many):
    compositions = [0.1, 0.4, 0.7] * 3
    expected = [table.flux(**many, X=X) for X in compositions]
    sent = pickle.loads(pickle.dumps(copy.copy(table)))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(
            list(pool.map(lambda X: sent.flux(**many, X=X), compositions)), expected
        )


def test_quantities_are_converted(table):
    given = {
        "rho0": 1e-2 * u.kg / u.m**3,
        "T0": 20 * u.kK,
        "dphi": 300 * u.km**2 / u.s**2,
        "X": 70 * u.percent,
    }
    expected = table.mdot(1e-5, 2e4, dphi=3e12, q=1, period_days=0.4)
    assert table.mdot(**given, q=1, period_days=9.6 * u.hour) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rho0": 10}, r"rho0 = 10 \(log_rho0 = 1\) is outside the table, which has log_rho0 from -12 to 0"),
        (
            {"T0": [2e4, 1e3]},
            r"T0 = 1000 \(log_T0 = 3\) is outside the table, which has log_T0 from 3.3 to 7",
        ),
        ({"X": 0.8}, "X = 0.8 is outside the table, which has X from 0 to 0.76"),
        ({"X": 0.8, "kappa": np.ones(40_000)}, "X = 0.8 is outside"),
        ({"Z": -0.01}, "Z = -0.01 is outside the table, which has Z from 0 to 0.04"),
    ],
)
def test_outside_it_names_the_axis_or_gives_nan(table, changes, message):
    with pytest.raises(OutOfTableError, match=message):
        table.flux(**POINT | changes)
    assert np.isnan(np.ravel(table.flux(**POINT | changes, outside="nan"))[-1])
    assert np.ravel(table.status(**POINT | changes))[-1] == Status.OUT_OF_TABLE


def test_its_corners_are_inside_even_in_single_precision(table):
    corner = {"rho0": 1e-12, "T0": 10**3.3, "X": 0.76, "Z": 0.04}
    rounded = {name: np.float32(value) for name, value in corner.items()}
    assert table.flux(**rounded, kappa=1) == pytest.approx(table.flux(**corner, kappa=1), rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rho0": -1}, "rho0 must be positive"),
        ({"T0": np.nan}, "T0 must be positive"),
        ({"T0": np.ma.masked_array([2e4, 2e4], [False, True])}, "T0 must be positive"),
        ({"T0": "hot"}, "T0 must be a real number"),
        ({"kappa": -1}, "kappa must be zero or more"),
        ({"kappa": np.nan}, "kappa must be zero or more"),
        ({"dphi": 1e12}, "not both"),
        ({"q": 0}, "q must be positive"),
        ({"period_days": 1 * u.cm}, "period_days must be a real number or array, in day"),
        ({"X": [0.1, 0.2], "q": [1, 2, 3]}, r"do not broadcast: X \(2,\), q \(3,\)"),
        ({"outside": "clamp"}, "outside must be"),
    ],
)
def test_bad_arguments_are_named(table, changes, cause):
    with pytest.raises(MtrateError, match=cause):
        table.mdot(**POINT | {"q": 1, "period_days": 1} | changes)


def test_log_derivatives_of_a_known_function(write_table):
    table = RateTable.open(write_table(lambda log_rho, log_T, X, Z, s: log_rho + 1.5 * log_T - 4 * s))
    rho0, T0 = np.array([1e-8, 3e-6, 1e-4]), 10 ** np.array([4.5, 4, 3.5])
    by_kappa = table.log_derivatives(rho0, T0, kappa=2)
    np.testing.assert_allclose([by_kappa["rho0"], by_kappa["T0"]], [[1] * 3, [1.5] * 3], rtol=1e-4)
    np.testing.assert_allclose([by_kappa["q"], by_kappa["period_days"]], [[0] * 3, [2] * 3], atol=1e-6)
    secant = np.log(table.flux(rho0, T0, kappa=2.002) / table.flux(rho0, T0, kappa=2 / 1.001)) / np.log(
        1.001**2
    )
    np.testing.assert_allclose(by_kappa["kappa"], secant, rtol=1e-4)
    by_dphi = table.log_derivatives(rho0, T0, dphi=2e8 * T0)
    np.testing.assert_allclose(by_dphi["T0"], 1.5 - by_kappa["kappa"], rtol=1e-4)


def test_repr_says_what_it_holds(table):
    assert "polytropic, EOS builtin: log_rho0 -12 to 0" in repr(table)


def test_fading_lookups_warn_once_a_call(table):
    kappa = np.linspace(3, 9, 100_000)
    fading = np.count_nonzero(table.status(1e-5, 2e4, kappa=kappa) == Status.FADING)
    for look_up in (table.flux, functools.partial(table.mdot, q=1, period_days=1)):
        with pytest.warns(MtrateWarning, match=f"at {fading} of 100000 points.*FADING") as caught:
            look_up(1e-5, 2e4, kappa=kappa)
        assert [warning.filename for warning in caught] == [__file__]
        with warnings.catch_warnings(action="error"):
            look_up(1e-5, 2e4, kappa=[0, 3.9, 4, 1e3])
