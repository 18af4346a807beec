"""The nodes of a table: each is the same whatever is solved beside it."""

import numpy as np
import pytest
from scipy.integrate import RK45

from lookup import Status
from tablegen.eos import BuiltinEos
from tablegen.nozzle import _dormand_prince, solve_block

S = np.linspace(0, 1, 7)


@pytest.mark.parametrize("closure", ["polytropic", "isentropic"])
def test_a_node_does_not_depend_on_its_neighbours_or_on_the_tiles_filled_before(closure):
    """The axes cross the folds and the edge of the trusted range. Each new EOS object has a new lattice."""
    log_rho, log_T = np.array([-11, -8.5, -6, -1.1, -0.2]), np.linspace(3.4, 5.3, 21)
    whole = solve_block(BuiltinEos(0.7, 0.02), closure, log_rho, log_T, S)
    assert {Status.SOLVED, Status.UNTRUSTED_EOS} <= set(whole.status.flat)
    for i, j in np.random.default_rng(0).integers([5, 21], size=(25, 2)):
        alone = solve_block(BuiltinEos(0.7, 0.02), closure, log_rho[[i]], log_T[[j]], S)
        for one, many in zip(alone, whole, strict=True):
            np.testing.assert_array_equal(one[0, 0], many[i, j])
    backwards = solve_block(BuiltinEos(0.7, 0.02), closure, log_rho[::-1], log_T[::-1].copy(), S)
    for one, other in zip(backwards, whole, strict=True):
        np.testing.assert_array_equal(one[::-1, ::-1], other)


def test_the_tableau_is_scipys():
    np.testing.assert_array_equal(_dormand_prince.STAGES, [*np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
    np.testing.assert_array_equal(_dormand_prince.ERROR, [RK45.E])
    np.testing.assert_allclose(_dormand_prince.DENSE, RK45.P.T, atol=1e-14)
