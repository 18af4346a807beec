"""The algebraic solutions and limits of Cehula & Pejcha (2023), sections 5.1, 5.2, 6.1 and 6.2."""

import numpy as np
import pytest
from scipy.optimize import brentq

from lookup import Status
from lookup.base import AMU, K_B
from tablegen import solve
from tablegen.eos import IdealEos

RHO0, T0, MU = 1e-2, 1e5, 0.617
C0 = np.sqrt(K_B * T0 / (MU * AMU))


class Unrecognised(IdealEos):
    """The solver does not know that this is an ideal gas, so it takes the general numerical path."""


@pytest.fixture(params=["algebraic", "numerical polytropic", "numerical isentropic"])
def flow(request):
    kind = IdealEos if request.param == "algebraic" else Unrecognised
    closure = "isentropic" if "isentropic" in request.param else "polytropic"
    return lambda kappa, gamma: solve(RHO0, T0, kappa=kappa, eos=kind(gamma=gamma, mu=MU), closure=closure)


def paper_mach(kappa, gamma):
    """v0 / c0 from the paper's equations, as they are printed."""

    def residual(ln_u):
        u = np.exp(ln_u)
        if gamma == 1:
            return u**2 / 2 - ln_u - kappa - 0.5
        power = 2 * (gamma - 1) / (3 * gamma - 1)
        return u**power / power - u**2 / 2 - gamma / (gamma - 1) + kappa

    return np.exp(brentq(residual, -100, 0, xtol=1e-14))


@pytest.mark.parametrize(
    ("kappa", "gamma"),
    [
        (1e-3, 1),
        (1, 1),
        (25, 1),
        (1e-3, 5 / 3),
        (1, 5 / 3),
        (2.4, 5 / 3),
        (2.49, 5 / 3),
        (5.9, 1.2),
        (1.5, 2),
    ],
)
def test_flux_and_profiles(flow, kappa, gamma):
    result, mach = flow(kappa, gamma), paper_mach(kappa, gamma)
    assert result.status is Status.SOLVED
    assert result.flux == pytest.approx(RHO0 * C0**3 * mach, rel=1e-6)
    assert result.v1 == pytest.approx(np.sqrt(K_B * result.T1 / (MU * AMU)), rel=1e-6)
    ratio = result.v0 / result.v
    np.testing.assert_allclose(result.rho, RHO0 * ratio ** (1 / gamma), rtol=1e-6)
    np.testing.assert_allclose(result.T, T0 * ratio ** (1 - 1 / gamma), rtol=1e-6)
    enthalpy = np.log(ratio) if gamma == 1 else gamma / (gamma - 1) * (ratio ** (1 - 1 / gamma) - 1)
    np.testing.assert_allclose(
        -result.phi / C0**2, ((result.v / C0) ** 2 - mach**2) / 2 + enthalpy, atol=1e-6
    )
    assert result.phi[-1] == pytest.approx(result.dphi, rel=1e-6)
    np.testing.assert_allclose(result.x[[0, -1]], [-1, 0], atol=1e-4)


@pytest.mark.parametrize("gamma", [1, 5 / 3])
def test_the_start_is_sonic_at_zero_kappa(flow, gamma):
    result = flow(0, gamma)
    assert result.status is Status.SOLVED
    assert result.v0 == pytest.approx(C0, rel=1e-6)


def test_nothing_flows_past_kappa_max(flow):
    result = flow(2.5001, 5 / 3)
    assert (result.flux, result.status, len(result.v)) == (0, Status.NO_FLOW, 0)


def test_isothermal_density_tends_to_hydrostatic_over_root_e(flow):
    assert flow(10, 1).rho1 / (RHO0 * np.exp(-10)) == pytest.approx(np.exp(-0.5), rel=1e-6)


def test_ideal_density_tends_to_five_sixths_to_the_three_halves(flow):
    assert flow(2.45, 5 / 3).rho1 / (RHO0 * (1 - 2.45 / 2.5) ** 1.5) == pytest.approx(
        (5 / 6) ** 1.5, rel=1e-6
    )


@pytest.mark.parametrize("kappa", [1e-6, 0.5, 2, 8])
def test_ratio_to_jackson(flow, kappa):
    jackson = RHO0 * C0**3 * np.exp(-0.5 - kappa)
    assert flow(kappa, 1).flux / jackson == pytest.approx(np.exp(paper_mach(kappa, 1) ** 2 / 2), rel=1e-6)


@pytest.mark.parametrize("gamma", [1.1, 4 / 3, 1.4, 5 / 3, 1.9])
def test_ratio_to_kolb_and_ritter(flow, gamma):
    exponent = (gamma + 1) / (2 * (gamma - 1))
    F3 = np.sqrt(gamma) * (2 / (gamma + 1)) ** exponent
    remaining = 0.3 if gamma < 1.2 else 0.03  # 1 - kappa / kappa_max, where v0 is all but zero
    kolb = (
        RHO0 * C0**3 * 2 * gamma * F3 / (3 * gamma - 1) * remaining ** ((3 * gamma - 1) / (2 * (gamma - 1)))
    )
    ratio = flow((1 - remaining) * gamma / (gamma - 1), gamma).flux / kolb
    assert ratio == pytest.approx(gamma**-0.5 * (gamma * (gamma + 1) / (3 * gamma - 1)) ** exponent, rel=1e-6)
    assert 0.93 < ratio < 1


def test_named_gases_are_fully_ionised():
    """The paper takes mu = 0.617 for X = 0.7 and Z = 0.02."""
    for name, gamma in (("ideal", 5 / 3), ("isothermal", 1)):
        expected = RHO0 * C0**3 * paper_mach(1, gamma)
        assert solve(RHO0, T0, kappa=1, eos=name).flux == pytest.approx(expected, rel=1e-3)
