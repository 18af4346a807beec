"""Which shards a second run reuses, and which it solves again."""

import inspect
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import tablegen
from lookup.base import MtrateError
from lookup.kernels import source_digest
from tablegen.config import eos_sources, parse_config
from tablegen.driver import _shards, _workspace, generate
from tablegen.driver._shards import ShardStore
from tablegen.driver._workspace import Workspace
from tablegen.eos import make_eos
from tablegen.nozzle import solve_block


@pytest.fixture
def cut_short(site, scheduler, monkeypatch):
    """Run up to the moment of the rename, which leaves every shard behind."""

    def interrupt(*_):
        raise KeyboardInterrupt

    def run():
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Workspace, "publish", interrupt)
            generate(site.config, site.table, scheduler=scheduler)

    return run


@pytest.fixture
def resume(site, scheduler, monkeypatch):
    """Run to the end, and return the number of shards that were solved."""

    def run():
        calls = []
        monkeypatch.setattr(_shards, "solve_block", lambda *given: calls.append(1) or solve_block(*given))
        generate(site.config, site.table, scheduler=scheduler)
        return len(calls)

    return run


def test_sound_shards_are_not_solved_again(site, cut_short, resume):
    cut_short()
    assert resume() == 0
    site.assert_complete()


def test_cut_off_damaged_misplaced_and_lost_shards_are_solved_again(site, cut_short, resume, capsys):
    cut_short()
    empty, cut, flipped, misplaced, lost, sound, *_ = site.shards()
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-1])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 3] ^= 1
    flipped.write_bytes(data)
    shutil.copy(sound, misplaced)
    lost.unlink()
    assert resume() == 5
    assert "3 of 8 shards are done, and 4 damaged" in capsys.readouterr().err
    site.assert_complete()


def test_a_shard_that_is_damaged_during_the_run_is_solved_again(site, resume, monkeypatch):
    write = ShardStore.write

    def write_badly(store, shard, block):
        write(store, shard, block)
        if (shard.iz, shard.ix) == (1, 2):
            (store.folder / shard.name).write_bytes(b"\0" * 4096)

    monkeypatch.setattr(ShardStore, "write", write_badly)
    assert resume() == 9
    site.assert_complete()


@pytest.mark.parametrize(
    ("now", "before"),
    [
        ('"ideal"', '"isothermal"'),
        ("[grid]", 'closure = "isentropic"\n[grid]'),
        ("from = -10", "from = -10.000001"),
        ("to = 4.5", "to = 4.6"),
        ("to = 0.6", "to = 0.7"),
        ("0.02]", "0.03]"),
        ("kappa = { count = 8", "kappa = { count = 9"),
    ],
)
def test_shards_of_another_config_are_never_used(site, cut_short, resume, capsys, now, before):
    site.edit(now, before)
    cut_short()
    site.edit(before, now)
    assert resume() == 8
    assert "Ignoring the shards of another config" in capsys.readouterr().err
    site.assert_complete()


def test_not_even_if_they_are_copied_into_place(site, cut_short, resume):
    cut_short()
    (ours,) = site.work.iterdir()
    site.edit("to = 4.5", "to = 4.6")
    cut_short()
    (theirs,) = set(site.work.iterdir()) - {ours}
    shutil.copytree(theirs, ours, dirs_exist_ok=True)
    site.edit("to = 4.6", "to = 4.5")
    assert resume() == 8
    site.assert_complete()


def test_comments_and_the_q_axis_do_not_touch_shards(site, cut_short, resume):
    site.append("q = [1, 2] # for now")
    cut_short()
    site.edit("q = [1, 2] # for now", "")
    assert resume() == 0
    site.assert_complete()


def test_shards_of_an_edited_solver_are_never_used(site, cut_short, resume, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_shards, "SOLVER_VERSION", -1)
        _shards.solver_id.cache_clear()
        try:
            cut_short()
        finally:
            _shards.solver_id.cache_clear()
    assert resume() == 8
    site.assert_complete()


def test_an_edit_to_any_source_that_the_solver_uses_changes_its_id(monkeypatch):
    """The files are found by what they define, so this holds wherever they move."""
    root, read = Path(tablegen.__file__).parents[1], Path.read_bytes
    sources = [file for package in ("lookup", "tablegen") for file in (root / package).rglob("*.py")]
    caches = [_shards.solver_id, *vars(inspect.getmodule(source_digest)).values()]

    def id_with(edited):
        with monkeypatch.context() as patch:
            patch.setattr(Path, "read_bytes", lambda file: read(file) + b"#" * (file == edited))
            for cached in caches:
                getattr(cached, "cache_clear", list)()
            return _shards.solver_id()

    def home(start):
        (file,) = (file for file in sources if f"\n{start}" in file.read_text())
        return file

    used = ["K_B =", "MACH_REF =", "def expm1(", "def add_rows(", "def kernel(", "def builtin_eos_trusted("]
    used += ["HELIUM =", "def degeneracy(", "class GridEos", "CLOSURES =", "def trace(", "def solve_block("]
    usual = id_with(None)
    try:
        assert [start for start in used if id_with(home(start)) == usual] == []
        assert id_with(home("class BatchJobs")) == usual
    finally:
        id_with(None)


def test_a_run_of_any_other_version_is_refused_by_its_name(site, cut_short, resume, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_workspace, "_VERSION", "mtrate-9.1-solver7")
        cut_short()
    before = site.contents()
    with pytest.raises(MtrateError, match=r"8 shards of a run by mtrate 9\.1 solver7"):
        resume()
    assert site.contents() == before


def write_ideal_grid(path, X, Z, pressure_factor=1.0):
    logRho, logT = np.linspace(-16, -2, 29), np.linspace(1, 5, 17)
    state = make_eos("ideal", X, Z).state(*np.broadcast_arrays(10 ** logRho[:, None], 10**logT))
    columns = {"chiRho": state.chi_rho, "chiT": state.chi_T, "gamma1": state.gamma1}
    logs = {"logP": np.log10(state.P * pressure_factor), "logE": np.log10(state.e * pressure_factor)}
    np.savez(path, X=X, Z=Z, logRho=logRho, logT=logT, **logs, **columns)


def test_shards_of_another_eos_file_are_never_used(site, cut_short, resume):
    (site.folder / "eos").mkdir()
    site.edit('"ideal"', '"eos"')
    site.edit("{ from = 0, to = 0.6, count = 4 }", "0.6")
    write_ideal_grid(site.folder / "eos/b.npz", 0.6, 0)
    write_ideal_grid(site.folder / "eos/a.npz", 0.6, 0.02, pressure_factor=2)
    cut_short()
    write_ideal_grid(site.folder / "eos/a.npz", 0.6, 0.02)
    assert resume() == 2
    with h5py.File(site.table) as made, h5py.File(site.undisturbed) as analytic:
        np.testing.assert_allclose(made["log_flux"][:, 0], analytic["log_flux"][:, 3], atol=1e-4)
        stored = parse_config(made.attrs["config"].decode())

    source = eos_sources(stored)[-1]
    assert source.spec == str(site.folder / "eos/a.npz")
    write_ideal_grid(site.folder / "eos/a.npz", 0.6, 0.02, pressure_factor=2)
    for use in (source.load, lambda: eos_sources(stored)):
        with pytest.raises(MtrateError, match=r"a\.npz has changed"):
            use()
