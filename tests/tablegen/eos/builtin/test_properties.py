"""What the solver relies on: consistency, smoothness, range and repeatability."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from lookup.base import MtrateError
from tablegen.eos import BuiltinEos

COMPOSITIONS = [(0.7, 0.02), (0.76, 0.04), (1, 0), (0, 0), (0, 0.04), (0.01, 0.001)]


@pytest.fixture(params=COMPOSITIONS, ids=str)
def eos(request):
    return BuiltinEos(*request.param)


def trusted_points(eos, count, log_rho=(-14, 0.25), log_T=(3, 7)):
    rng = np.random.default_rng(7)
    rho, T = 10 ** rng.uniform(*log_rho, count), 10 ** rng.uniform(*log_T, count)
    keep = eos.trusted(rho, T)
    return rho[keep], T[keep]


@pytest.mark.parametrize("log_rho", [(-14, -3), (-3, 0.25)])
def test_derivatives_and_maxwell_relation(eos, log_rho):
    rho, T = trusted_points(eos, 1500, log_rho)
    steps, weights = np.exp(1e-4 * np.array([[-2], [-1], [1], [2]])), np.array([1, -8, 8, -1]) / 12e-4
    state, along_rho, along_T = eos.state(rho, T), eos.state(rho * steps, T), eos.state(rho, T * steps)
    unit = state.P / rho
    check = np.testing.assert_allclose
    check(weights @ np.log(along_rho.P), state.chi_rho, atol=1e-6, equal_nan=False)
    check(weights @ np.log(along_T.P), state.chi_T, atol=1e-6)
    check(weights @ along_rho.e / unit, 1 - state.chi_T, atol=1e-5)
    check(state.chi_rho + state.chi_T**2 * unit / (weights @ along_T.e), state.gamma1, atol=1e-6)


def test_there_is_no_noise(eos):
    rho, T = trusted_points(eos, 1000)
    steps = 1 + 1e-8 * np.arange(-1, 2)[:, None]
    state = eos.state(rho * steps, T * steps)
    for field in state:
        assert abs(np.diff(np.log(field), 2, axis=0)).max() < 2e-10


def test_dense_gas_has_no_jumps(eos):
    # A second minimum of the free energy would show as a step in P that chi_rho does not account for.
    ln_rho, T = np.log(10) * np.linspace(-1.5, 0.25, 701), 10 ** np.arange(3.5, 5.8, 0.1)[:, None]
    state = eos.state(np.exp(ln_rho), T)
    slope = np.diff(np.log(state.P)) / np.diff(ln_rho)
    error = slope - (state.chi_rho[:, 1:] + state.chi_rho[:, :-1]) / 2
    assert abs(error[eos.trusted(np.exp(ln_rho[1:]), T)]).max() < 0.01


def test_state_is_sensible_wherever_a_path_can_go(eos):
    rho, T = trusted_points(eos, 20000, (-45, 0.25), (0.5, 8.5))
    state = eos.state(rho, T)
    assert np.all(np.isfinite(state))
    assert np.all(np.array(state) > 0)
    # Where radiation holds the pressure and ionisation the heat, Gamma1 falls below 1, in FreeEOS too.
    assert np.all((state.gamma1 > state.chi_rho) & (state.gamma1 < 3))


@pytest.mark.parametrize(("X", "Z"), [(0, 1), (0.5, 0.5), (0.9, 0.1), (0, 0.2)])
def test_metal_rich_gas_is_stable_short_of_the_highest_densities(X, Z):
    eos = BuiltinEos(X, Z)
    assert np.all(np.array(eos.state(*trusted_points(eos, 5000, (-6, -0.3)))) > 0)


def test_a_point_does_not_depend_on_the_others(eos):
    rng = np.random.default_rng(3)
    rho, T = 10 ** rng.uniform(-20, 0.6, 300), 10 ** rng.choice(np.linspace(1, 8, 40), 300)
    rho[::17] = np.nan
    alone = np.transpose([eos.state(*point) for point in zip(rho, T, strict=True)])
    np.testing.assert_array_equal(eos.state(rho, T), alone)


@pytest.mark.parametrize(("X", "Z"), [(0, 0), (0, 0.02), (0.7, 0), (0.98, 0.02)])
def test_composition_is_continuous_where_an_element_vanishes(X, Z):
    eos = BuiltinEos(X, Z)
    nearby = BuiltinEos(X + 1e-12 * (0.3 - X), Z + 1e-12 * (0.3 - Z))
    points = trusted_points(eos, 1000)
    np.testing.assert_allclose(nearby.state(*points), eos.state(*points), rtol=1e-8, equal_nan=False)


def test_threads_and_copies_give_the_same_numbers():
    eos = BuiltinEos(0.7, 0.02)
    rho, T = trusted_points(eos, 3000)
    with ThreadPoolExecutor(2) as pool:
        states = list(pool.map(lambda factor: eos.state(rho * factor, T), (1, 0.1)))
    copy = pickle.loads(pickle.dumps(eos))
    np.testing.assert_array_equal(states, [copy.state(rho * factor, T) for factor in (1, 0.1)])


@pytest.mark.parametrize("bad", [0.0, -1.0, np.nan, np.inf])
def test_impossible_points_are_nan_and_untrusted(bad):
    eos, rho, T = BuiltinEos(0.7, 0.02), np.array([bad, 1e-6]), np.array([1e4, bad])
    assert np.all(np.isnan(eos.state(rho, T)))
    assert not eos.trusted(rho, T).any()


def test_trusted_range():
    eos = BuiltinEos(0.7, 0.02)
    log_rho, log_T = np.meshgrid(np.linspace(-45, 0.05, 902), np.linspace(0.5, 8.4, 159))
    needed = (log_rho - 3 * log_T + 18 <= 3.1) | (log_rho <= -4.5)
    assert eos.trusted(10**log_rho, 10**log_T)[needed].all()
    assert not eos.trusted(np.array([1.0, 3.0, 1e-6]), np.array([1e4, 1e6, 1e9])).any()


@pytest.mark.parametrize(("X", "Z"), [(-0.1, 0), (0.9, 0.2), (0.7, np.nan)])
def test_impossible_composition_is_refused(X, Z):
    with pytest.raises(MtrateError, match="must be"):
        BuiltinEos(X, Z)
