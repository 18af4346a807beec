import functools

import numpy as np
import pytest

from lookup import RateTable
from lookup.base import AMU, K_B, MSUN, RSUN, G
from mtrate.donors import Donor


@pytest.fixture(scope="session")
def polytrope():
    """The exact adiabatic envelope of an ideal gas with Gamma1 = 5/3 around a point mass."""
    mu = 4 / (3 + 5 * 0.7 - 0.02)
    P_over_rho = np.geomspace(1e11, 5e14, 4000)
    r = 1 / (1 / RSUN + 2.5 * (P_over_rho - P_over_rho[0]) / (G * MSUN))
    rho = 1e-6 * (P_over_rho / P_over_rho[0]) ** 1.5
    return {"mass": MSUN, "r": r, "rho": rho, "T": P_over_rho * mu * AMU / K_B, "P": rho * P_over_rho}


@pytest.fixture(scope="session")
def star(shared):
    return functools.cache(lambda name: Donor.read(shared / "profiles" / name))


@pytest.fixture(scope="session")
def table(quick_table):
    return RateTable.open(quick_table)


@pytest.fixture(scope="session")
def usable_stars(shared):
    paths = [*shared.glob("profiles/*.gz"), *shared.glob("*/*/profile[0-9]*.gz")]
    stars = {str(path): Donor.read(path) for path in paths if "unusable" not in path.name}
    assert len(stars) > 15
    return stars


def _largest_step(mdot_at, overflow, halvings=18):
    """Halve the steepest intervals again and again: a slope melts away, and a step stays."""
    log_rate = np.log(mdot_at(overflow))
    assert np.isfinite(log_rate).all()
    bend = np.abs(np.diff(log_rate, 2))
    picks = np.argsort(bend)[-10:]
    x, y = np.array([overflow[picks], overflow[picks + 2]]), np.array([log_rate[picks], log_rate[picks + 2]])
    for _ in range(halvings):
        middle = x.mean(axis=0)
        value = np.log(mdot_at(middle))
        calmer_end = np.abs(y - value).argmin(axis=0), np.arange(len(picks))
        x[calmer_end], y[calmer_end] = middle, value
    return np.abs(y[1] - y[0]).max()


@pytest.fixture(scope="session")
def largest_step():
    return _largest_step
