"""EOS grids from files. The grids here are samples of the built-in EOS, which is then the exact answer."""

import numpy as np
import pytest

from lookup import MtrateError, Status
from tablegen import solve
from tablegen.eos import BuiltinEos, GridEos, _grid

POINT = {"rho0": 1e-5, "T0": 2e4, "kappa": 2.0}


@pytest.fixture(scope="module")
def grid():
    log_rho, log_T = np.linspace(-8, -3, 51), np.linspace(3.8, 4.8, 101)
    state = BuiltinEos(0.5, 0.01).state(10 ** log_rho[:, None], 10**log_T)
    axes = {"X": 0.5, "Z": 0.01, "logRho": log_rho, "logT": log_T}
    logs = {"logP": np.log10(state.P), "logE": np.log10(state.e)}
    return axes | logs | {"chiRho": state.chi_rho, "chiT": state.chi_T, "gamma1": state.gamma1}


@pytest.fixture
def save(tmp_path, grid):
    def save(**changes):
        np.savez(tmp_path / "eos.npz", **{k: v for k, v in (grid | changes).items() if v is not None})
        return tmp_path / "eos.npz"

    return save


def test_gives_the_flux_of_the_gas_that_it_samples(save):
    flow = solve(**POINT, eos=save())
    assert flow.status is Status.SOLVED
    assert flow.flux == pytest.approx(solve(**POINT, X=0.5, Z=0.01).flux, rel=1e-4)


@pytest.mark.parametrize("asked", [{"X": 0.7}, {"Z": 0.02}, {"X": 0.5, "Z": 0.0101}])
def test_another_composition_is_an_error(save, asked):
    with pytest.raises(MtrateError, match=r"eos\.npz has [XZ] = .* was asked for"):
        solve(**POINT, **asked, eos=str(save()))


def test_a_path_that_leaves_it_is_continued_and_flagged(save):
    point = {"rho0": 3e-8, "T0": 7000, "kappa": 2.0}
    flow = solve(**point, eos=save())
    assert flow.status is Status.LEFT_EOS
    assert flow.flux == pytest.approx(solve(**point, X=0.5, Z=0.01).flux, rel=1e-4)


def test_a_start_outside_it_has_no_flux(save):
    flow = solve(rho0=1e-2, T0=2e4, kappa=1, eos=save())
    assert flow.status is Status.UNTRUSTED_EOS
    assert np.isnan(flow.flux)


@pytest.mark.parametrize("marked_by", ["trusted", "nan"])
def test_a_hole_is_not_trusted_and_spoils_no_neighbour(save, grid, marked_by):
    hole = (grid["logRho"][:, None] < -5.55) & (grid["logT"] < 4.505)
    garbage = np.where(hole, np.nan if marked_by == "nan" else 3.0, grid["logE"])
    eos = GridEos.read(save(logE=garbage, trusted=~hole if marked_by == "trusted" else None))
    rho, T = 10 ** np.array([-5.52, -5.5, -5.45]), np.array(2e4)
    assert eos.trusted(rho, T).tolist() == [False, True, True]
    np.testing.assert_allclose(eos.state(rho, T), BuiltinEos(0.5, 0.01).state(rho, T), rtol=1e-4)
    assert solve(**POINT, eos=eos).status is Status.LEFT_EOS


def test_a_rewritten_file_is_read_again(save, grid):
    before = solve(**POINT, eos=save()).flux
    after = solve(**POINT, eos=save(logP=grid["logP"] + 2, logE=grid["logE"] + 2, note=1)).flux
    assert after / before == pytest.approx(100**1.5, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"gamma1": None}, "lacks gamma1"),
        ({"logT": np.linspace(4.8, 3.8, 101)}, "logT must rise"),
        ({"logP": np.zeros((101, 51))}, "logP has the shape"),
        ({"X": 1.5}, "X must be between 0 and 1"),
        ({"chiRho": np.full((51, 101), -1.0)}, "no usable point"),
        ({"Z": np.array([{}], object)}, "not an EOS grid"),
    ],
)
def test_a_bad_grid_is_refused_by_name(save, changes, cause):
    with pytest.raises(MtrateError, match=cause):
        GridEos.read(save(**changes))


def test_other_files_are_refused_by_name(save, monkeypatch):
    path = save()
    monkeypatch.setattr(_grid, "MAX_BYTES", 1000)
    with pytest.raises(MtrateError, match="limit"):
        GridEos.read(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(MtrateError, match="not an EOS grid"):
        GridEos.read(path)
    with pytest.raises(MtrateError, match="eos must be builtin, ideal, isothermal"):
        solve(**POINT, eos="bultin")
