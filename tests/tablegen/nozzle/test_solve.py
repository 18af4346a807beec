"""Properties of direct solves with the built-in EOS."""

import numpy as np
import pytest
from astropy import units as u

from lookup import MtrateError, Status
from tablegen import Solver, solve
from tablegen.eos import IdealEos, make_eos
from tablegen.nozzle import Lattice, solve_on
from tablegen.nozzle._gas import CLOSURES

FOLD = {"rho0": 10**-8.5, "T0": 10**3.51}


def sound_speed(rho, T):
    state = make_eos("builtin").state(np.array(rho), np.array(T))
    return np.sqrt(state.gamma1 * state.P / rho)


@pytest.mark.parametrize("closure", CLOSURES)
def test_answers_everywhere(closure):
    rng = np.random.default_rng(2)
    seen = set()
    for log_rho, log_T, log_kappa in rng.uniform([-14, 3, -3], [1, 7.5, 2], (300, 3)):
        flow = solve(10**log_rho, 10**log_T, kappa=10**log_kappa, closure=closure)
        seen.add(flow.status)
        assert np.isnan(flow.flux) == (flow.status is Status.UNTRUSTED_EOS)
        assert np.isfinite([flow.v, flow.rho, flow.T, flow.phi, flow.x]).all()
        if flow.status is Status.SOLVED:
            assert 0 < flow.v0 <= sound_speed(10**log_rho, 10**log_T)
            assert flow.phi[-1] == pytest.approx(flow.dphi, rel=1e-6, abs=1e-14 * flow.v0**2)
    assert seen >= {Status.SOLVED, Status.NO_FLOW, Status.UNTRUSTED_EOS}


@pytest.mark.parametrize("point", [(1e-300, 1e-300), (1e300, 1e300), (1e-60, 1e4), (1e-5, 1e12), (1e-5, 1.0)])
def test_absurd_starts_are_flagged(point):
    assert solve(*point, kappa=1).status in (Status.UNTRUSTED_EOS, Status.LEFT_EOS)


@pytest.mark.parametrize("closure", CLOSURES)
def test_the_profiles_conserve_what_the_equations_do(closure):
    """m v and Bernoulli's sum, from the EOS itself and not the lattice, across hydrogen recombination."""
    flow = solve(1e-8, 1e4, kappa=4, closure=closure)
    m, W, a = CLOSURES[closure].fields(flow.rho, make_eos("builtin").state(flow.rho, flow.T))
    np.testing.assert_allclose(m * flow.v, flow.flux, rtol=1e-5)
    bernoulli = flow.v**2 / 2 + W + CLOSURES[closure].lift * a + flow.phi
    np.testing.assert_allclose(bernoulli, bernoulli[0], atol=1e-4 * flow.dphi)


def test_a_finer_lattice_changes_little():
    rng = np.random.default_rng(3)
    eos, closure = make_eos("builtin"), CLOSURES["polytropic"]
    usual, fine = Lattice(eos, closure), Lattice(eos, closure, refinement=2)
    for log_rho, log_T, kappa in rng.uniform([-11, 3.4, 0.5], [-4, 4.6, 2], (20, 3)):
        a, b = (solve_on(on, 10**log_rho, 10**log_T, kappa, is_kappa=True).flux for on in (usual, fine))
        assert a == pytest.approx(b, rel=1e-4)


def test_v0_is_capped_continuously_beside_a_fold():
    def flows(kappas):
        return [solve(**FOLD, kappa=kappa) for kappa in kappas]

    capped = [flow.status is Status.START_NOT_SUBSONIC for flow in flows(np.linspace(0, 0.5, 26))]
    assert capped[0]
    assert capped == sorted(capped, reverse=True)
    low, high = 0.0, 0.5
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (low, middle) if flows([middle])[0].status is Status.SOLVED else (middle, high)
    at_zero, below, above = flows([0, low, high])
    assert at_zero.v0 == below.v0 <= sound_speed(*FOLD.values()) * (1 + 1e-12)
    assert above.status is Status.SOLVED
    assert above.v0 == pytest.approx(below.v0, rel=1e-3)


def test_the_squared_flux_is_convex_and_falling_in_dphi():
    """It is a maximum over throats of falling straight lines, so a missed throat shows as a dent."""
    for log_T in (3.6, 3.8, 3.9, 4.0, 4.4):
        squares = np.array(
            [solve(1e-9, 10**log_T, kappa=kappa).flux ** 2 for kappa in np.linspace(0.4, 2.4, 41)]
        )
        assert (np.diff(squares) < 0).all()
        assert (np.diff(squares, 2) > -1e-9 * squares[1:-1]).all()


def test_mdot_is_the_flux_times_the_geometry():
    """2 pi F / (omega^2 sqrt(A (A - 1))), with Jackson's A = 8 at q = 1 and MESA's Msun and year."""
    flow = solve(1e-5, 2e4, kappa=2, eos="ideal")
    omega = 2 * np.pi / (0.4 * 86400)
    expected = 2 * np.pi * flow.flux / (omega**2 * np.sqrt(56)) * 31557600 / 1.98840987e33
    assert flow.mdot(q=1, period_days=0.4) == pytest.approx(expected, rel=1e-8)


def test_quantities_are_converted():
    plain = solve(1e-5, 2e4, dphi=3e12)
    flow = solve(1e-2 * u.kg / u.m**3, 20 * u.kK, dphi=300 * u.km**2 / u.s**2)
    assert flow.mdot(1, 9.6 * u.hour) == pytest.approx(plain.mdot(1, 0.4), rel=1e-9)


def test_a_changed_eos_object_is_seen():
    class Gas(IdealEos):
        pass

    gas = Gas(mu=1.0)
    before = solve(1e-5, 2e4, kappa=1, eos=gas).flux
    gas.gamma = 1.2
    assert solve(1e-5, 2e4, kappa=1, eos=gas).flux > 1.2 * before


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rho0": -1}, "rho0 must be positive"),
        ({"T0": np.nan}, "T0 must be positive"),
        ({"rho0": 1 * u.m}, "rho0 must be a real number or array, in g/cm3"),
        ({"rho0": [1e-5, 1e-6]}, "rho0 must be one number"),
        ({"kappa": -0.1}, "kappa must be finite and not negative"),
        ({"kappa": None}, "either kappa or dphi"),
        ({"dphi": 1e12}, "not both"),
        ({"X": 0.9, "Z": 0.2}, "X \\+ Z must be at most 1"),
        ({"closure": "adiabatic"}, "closure must be polytropic or isentropic"),
    ],
)
def test_bad_arguments_are_named(changes, cause):
    with pytest.raises(MtrateError, match=cause):
        solve(**{"rho0": 1e-5, "T0": 2e4, "kappa": 1} | changes)


def test_the_solver_moves_a_point_continuously_to_where_the_eos_is_trusted():
    solver, rho = Solver(), 10 ** np.linspace(-6, 4, 41)
    T, X, Z = np.full(41, 5e3), np.full(41, 0.7), np.full(41, 0.02)
    trusted = make_eos("builtin").trusted(rho, T)
    moved = solver.nearest(rho, T, X, Z)[0]
    assert 0 < trusted.sum() < 41
    np.testing.assert_array_equal(moved[trusted], rho[trusted])
    assert make_eos("builtin").trusted(moved, T).all()
    assert not make_eos("builtin").trusted(moved[~trusted] * (1 + 1e-6), T[~trusted]).any()
