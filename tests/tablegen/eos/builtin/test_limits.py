"""The built-in EOS and its parts against exact solutions and published values."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit, kve

from lookup.base import A_RAD, AVOGADRO, C_LIGHT, CHARGE, EV, K_B, M_ELECTRON, PLANCK
from tablegen.eos import BuiltinEos
from tablegen.eos.builtin import _interaction
from tablegen.eos.builtin import _species as data
from tablegen.eos.builtin._interaction import _coupling
from tablegen.eos.builtin._species import _solar_moles_per_gram

PER_GRAM_H, PER_GRAM_HE = AVOGADRO / 1.007825, AVOGADRO / 4.0026


def gas_only(eos, rho, T):
    state = eos.state(rho, T)
    return state.P - A_RAD * T**4 / 3, state.e - A_RAD * T**4 / rho


def test_cold_helium_is_a_monatomic_ideal_gas():
    eos, rho, T = BuiltinEos(0, 0), 1e-12, 10.0
    P, e = gas_only(eos, rho, T)
    assert pytest.approx(rho * PER_GRAM_HE * K_B * T, rel=1e-10) == P
    assert e == pytest.approx(1.5 * PER_GRAM_HE * K_B * T, rel=1e-10)
    assert eos.state(rho, T).gamma1 == pytest.approx(5 / 3, rel=1e-6)


def test_energy_is_zero_for_ground_state_molecules():
    _, e = gas_only(BuiltinEos(1, 0), 1e-12, 4.0)
    assert e == pytest.approx(1.5 * PER_GRAM_H / 2 * K_B * 4.0, rel=1e-9)


def test_warm_molecules_rotate():
    # The NIST-JANAF heat capacity of H2 at 500 K is 29.26 J/(mol K).
    assert BuiltinEos(1, 0).state(1e-7, 500.0).gamma1 == pytest.approx(29.26 / (29.26 - 8.3145), rel=1e-3)


def test_atomic_hydrogen_carries_mesas_dissociation_energy():
    _, e = gas_only(BuiltinEos(1, 0), 1e-16, 2700.0)
    assert e - 1.5 * PER_GRAM_H * K_B * 2700 == pytest.approx(2.14358e12, rel=3e-4)


@pytest.mark.parametrize("T", [5000.0, 6000.0, 7000.0, 9000.0])
def test_dilute_hydrogen_follows_saha(T):
    rho = 1e-14
    reduced_mass = M_ELECTRON * (1 - 5.4432e-4)
    ratio = (2 * math.pi * reduced_mass * K_B * T / PLANCK**2) ** 1.5 * math.exp(-13.59843 * EV / (K_B * T))
    ratio /= rho * PER_GRAM_H
    ionised = 2 / (1 + math.sqrt(1 + 4 / ratio))
    P, _ = gas_only(BuiltinEos(1, 0), rho, T)
    assert P / (rho * PER_GRAM_H * K_B * T) == pytest.approx(1 + ionised, rel=2e-5)


@pytest.mark.parametrize("rho", [1e-7, 1e-5, 1e-4])
def test_ionised_gas_with_radiation_has_chandrasekhars_gamma1(rho):
    state = BuiltinEos(1, 0).state(rho, 1e6)
    beta = 2 * rho * PER_GRAM_H * K_B * 1e6 / state.P
    gamma1 = beta + (4 - 3 * beta) ** 2 * (2 / 3) / (beta + 8 * (1 - beta))
    assert state.gamma1 == pytest.approx(gamma1, rel=5e-4)


def test_weak_coupling_gives_debye_hueckel():
    rho, T = 1e-6, 5e5
    n = rho * PER_GRAM_H
    debye = (4 * math.pi * CHARGE**2 * 2 * n / (K_B * T)) ** 1.5 / (24 * math.pi)
    P, _ = gas_only(BuiltinEos(1, 0), rho, T)
    # Degeneracy, exchange and bound states, which go as n^2, make up the rest.
    assert 2 * n - P / (K_B * T) == pytest.approx(debye, rel=0.02)


def test_hot_electrons_have_the_maxwell_juettner_energy():
    rho, T = 1.0, 1e8
    x = M_ELECTRON * C_LIGHT**2 / (K_B * T)
    per_electron = x * (kve(1, x) / kve(2, x) - 1) + 3
    _, e = gas_only(BuiltinEos(1, 0), rho, T)
    binding = (13.59843 + 4.478098 / 2) * EV / (K_B * T)
    assert e / (PER_GRAM_H * K_B * T) == pytest.approx(1.5 + per_electron + binding, rel=1e-4)


def test_metals_give_the_electrons_of_a_cool_gas_and_end_bare():
    def particles(rho, T):
        state = BuiltinEos(0, 1).state(rho, T)
        return state.chi_rho * state.P / (rho * AVOGADRO * K_B * T)

    moles = _solar_moles_per_gram()
    donors = sum(moles[name] for name in ("Na", "Mg", "Al", "Si", "Ca", "Fe"))
    electrons = sum(count * len(data.METAL_ELEMENTS[name].ionisation) for name, count in moles.items())
    assert particles(1e-8, 300.0) == pytest.approx(sum(moles.values()), rel=1e-5)
    # Here Saha's equation ionises whatever is bound by less than 9.2 eV.
    assert particles(1e-30, 1620.0) == pytest.approx(sum(moles.values()) + donors, rel=1e-3)
    assert particles(1e-8, 1e8) == pytest.approx(sum(moles.values()) + electrons, rel=1e-6)


def test_metal_mix_is_that_of_mesas_freeeos_tables():
    # From eos/eosFreeEOS_builder/mass_frac_solar.txt in MESA; Fe includes Cr, Mn and Ni.
    mesa = {"C": 0.171836, "N": 0.050335, "O": 0.467356, "Ne": 0.104831, "Mg": 0.039924, "Fe": 0.083314}
    moles = _solar_moles_per_gram()
    assert {name: moles[name] * data.METAL_ELEMENTS[name].weight for name in mesa} == pytest.approx(
        mesa, rel=0.02
    )


@pytest.mark.parametrize("name", data.METAL_ELEMENTS)
def test_ionisation_energies_rise_to_the_hydrogen_like_one(name):
    element = data.METAL_ELEMENTS[name]
    z = len(element.ionisation)
    dirac = 510998.95 * (1 - math.sqrt(1 - (z / 137.036) ** 2))
    assert np.all(np.diff(element.ionisation) > 0)
    assert element.ionisation[-1] == pytest.approx(dirac, rel=6e-4)
    assert len(element.ground_weights) == z + 1


@pytest.mark.parametrize(
    ("levels", "irwin"),
    [(data.H2_LEVELS, [6.15030, 107.570, 3116.65]), (data.H2_ION_LEVELS, [26.1533, 904.445, 10942.3])],
)
def test_molecular_partition_functions_are_irwins(levels, irwin):
    # The polynomials of FreeEOS 2.2.1 at these temperatures.
    T = np.geomspace(1e3, 1e5, 200)[[0, 88, 198]]
    energy, weight = np.transpose(levels)
    assert np.exp(-energy / T[:, None]) @ weight == pytest.approx(irwin, rel=1e-4)


def fermi_dirac(order, eta):
    def integrand(p):
        return 2 * p ** (2 * order + 1) * expit(eta - p * p)

    return quad(integrand, 0, 12, epsabs=0, epsrel=1e-12, limit=200)[0] / math.gamma(order + 1)


@pytest.mark.parametrize("eta", [-20, -2, 0.3, 4, 25])
def test_degeneracy_against_adaptive_quadrature(eta):
    y = fermi_dirac(0.5, eta)
    expected = {
        _interaction.POTENTIAL: eta - math.log(y),
        _interaction.PRESSURE: fermi_dirac(1.5, eta) / y,
        _interaction.SCREENING: fermi_dirac(-0.5, eta) / y,
        _interaction.EXCHANGE: quad(lambda x: fermi_dirac(-0.5, x) ** 2, -30, eta, epsabs=0, epsrel=1e-11)[0]
        / y,
    }
    assert {which: _interaction.degeneracy(which, y)[0] for which in expected} == pytest.approx(
        expected, abs=1e-9
    )


def test_degeneracy_past_its_fit_is_nan():
    assert math.isnan(_interaction.degeneracy(_interaction.PRESSURE, 1e4)[0])


@pytest.mark.parametrize(("log_gamma", "log_g"), [(-1, -2.0493), (-0.4, -1.16), (0, -0.6083), (2, 1.6911)])
def test_coupling_follows_freeeos(log_gamma, log_g):
    # From the formulas of FreeEOS 2.2.1: Debye-Hueckel, a cubic, then the modified one-component plasma.
    assert math.log(_coupling(float(log_gamma))[0]) == pytest.approx(log_g, abs=4e-3)
