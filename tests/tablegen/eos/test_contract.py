"""What every equation of state must do. Expected values are thermodynamic identities."""

import pickle

import numpy as np
import pytest

from tablegen.eos import BuiltinEos, GridEos, IdealEos, IsothermalEos

STEP = 1e-4

# Each maker comes with how well its columns can agree. FreeEOS's gamma1 does so to 2e-3, says its README,
# and a spline's slope across an ionisation zone is a little worse than its value.
MAKERS = {
    "builtin": (lambda request: BuiltinEos(0.7, 0.02), 1e-5),
    "builtin helium": (lambda request: BuiltinEos(0.0, 0.0), 1e-5),
    "builtin hydrogen": (lambda request: BuiltinEos(1.0, 0.0), 1e-5),
    "ideal": (lambda request: IdealEos(gamma=1.4), 1e-7),
    "isothermal": (lambda request: IsothermalEos(), 1e-7),
    "grid": (
        lambda request: GridEos.read(request.getfixturevalue("shared") / "reference/freeeos_X0.70_Z0.02.npz"),
        5e-3,
    ),
}


@pytest.fixture(scope="module", params=MAKERS)
def case(request):
    make, tolerance = MAKERS[request.param]
    return make(request), tolerance


@pytest.fixture(scope="module")
def points():
    """Where real donors lie: log rho <= 0 and log rho - 3 log T + 18 <= 3."""
    rng = np.random.default_rng(1)
    log_rho, log_T = rng.uniform(-12, -0.001, 500), rng.uniform(3.3, 6.999, 500)
    kept = log_rho - 3 * log_T + 18 <= 3
    return 10 ** log_rho[kept], 10 ** log_T[kept]


def slopes(eos, rho, T, name):
    """d/d ln rho and d/d ln T of the log of a field."""

    def log(d_rho, d_T):
        return np.log(getattr(eos.state(rho * np.exp(d_rho), T * np.exp(d_T)), name))

    return (log(STEP, 0) - log(-STEP, 0)) / (2 * STEP), (log(0, STEP) - log(0, -STEP)) / (2 * STEP)


def test_is_trusted_and_stable_where_donors_lie(case, points):
    eos, _ = case
    state = eos.state(*points)
    assert eos.trusted(*points).all()
    assert (np.array(state) > 0).all()
    assert (state.gamma1 >= state.chi_rho * (1 - 1e-6)).all()


def test_chi_are_the_slopes_of_pressure(case, points):
    eos, tolerance = case
    state = eos.state(*points)
    np.testing.assert_allclose(slopes(eos, *points, "P"), (state.chi_rho, state.chi_T), atol=tolerance)


def test_energy_obeys_the_maxwell_relation(case, points):
    """rho de/drho at constant T is (1 - chi_T) P / rho."""
    eos, tolerance = case
    state = eos.state(*points)
    expected = (1 - state.chi_T) * state.P / points[0] / state.e
    np.testing.assert_allclose(slopes(eos, *points, "e")[0], expected, atol=tolerance)


def test_gamma1_follows_from_the_heat_capacity(case, points):
    eos, tolerance = case
    state = eos.state(*points)
    T_cv = state.e * slopes(eos, *points, "e")[1]
    expected = state.chi_rho + state.chi_T**2 * state.P / points[0] / T_cv
    np.testing.assert_allclose(state.gamma1, expected, rtol=tolerance)


def test_goes_on_far_below_the_table(case):
    eos, _ = case
    state = eos.state(10 ** np.linspace(-30, -12, 10)[:, None], 10 ** np.linspace(1.5, 7, 12))
    assert np.shape(state) == (5, 10, 12)
    assert (np.isfinite(state) & (np.array(state) > 0)).all()


def test_a_point_does_not_depend_on_its_company(case, points):
    eos, _ = case
    rho, T = points
    alone = [eos.state(np.array(rho[i]), np.array(T[i])) for i in range(20)]
    np.testing.assert_array_equal(np.transpose(alone), np.array(eos.state(rho, T))[:, :20])


def test_survives_pickling(case, points):
    eos, _ = case
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(eos)).state(*points), eos.state(*points))
