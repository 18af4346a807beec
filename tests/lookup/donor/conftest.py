import numpy as np
import pytest

from lookup.base import AMU, K_B, MSUN, RSUN, G
from lookup.donor import Donor
from tablegen import Solver


@pytest.fixture(scope="session")
def solver():
    return Solver()


@pytest.fixture(scope="session")
def sun():
    return Donor.example()


@pytest.fixture(scope="session")
def polytrope():
    """The exact adiabatic envelope of an ideal gas with Gamma1 = 5/3 around a point mass."""
    mu = 4 / (3 + 5 * 0.7 - 0.02)
    P_over_rho = np.geomspace(1e11, 5e14, 4000)
    r = 1 / (1 / RSUN + 2.5 * (P_over_rho - P_over_rho[0]) / (G * MSUN))
    rho = 1e-6 * (P_over_rho / P_over_rho[0]) ** 1.5
    return {"mass": MSUN, "r": r, "rho": rho, "T": P_over_rho * mu * AMU / K_B, "P": rho * P_over_rho}
