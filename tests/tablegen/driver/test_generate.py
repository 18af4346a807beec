"""An undisturbed run, on each kind of worker that needs no batch system."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from click.testing import CliRunner

from lookup import RateTable
from lookup.base import MtrateError
from lookup.formats import Block
from mtrate.cli import main
from tablegen.config import load_config, parse_config
from tablegen.driver import _shards, generate
from tablegen.driver._network import dashboard_address
from tablegen.driver._shards import ShardStore
from tablegen.driver._workspace import Workspace
from tablegen.eos import make_eos
from tablegen.nozzle import solve_block


def test_each_composition_holds_its_own_solution(undisturbed):
    with h5py.File(undisturbed) as file:
        axes = parse_config(file.attrs["config"].decode()).axes
        assert file["log_flux"].shape == (2, 4, 6, 8, 8)
        for iz, Z in enumerate([0, 0.02]):
            for ix, X in enumerate([0, 0.2, 0.4, 0.6]):
                block = solve_block(make_eos("ideal", X, Z), "polytropic", axes.log_rho0, axes.log_T0, axes.s)
                assert np.isfinite(block.log_flux).all()
                for name in Block._fields:
                    np.testing.assert_array_equal(file[name][iz, ix], getattr(block, name))


def test_the_closure_option_makes_the_table_of_a_config_that_names_it(site, scheduler):
    command = ["generate", str(site.config), "-o", str(site.table), "--scheduler", scheduler]
    assert CliRunner().invoke(main, [*command, "--closure", "Isentropic"]).exit_code == 0
    site.edit("[grid]", 'closure = "isentropic"\n[grid]')
    named = generate(site.config, site.folder / "named.h5", scheduler=scheduler)
    assert site.table.read_bytes() == named.read_bytes() != site.undisturbed.read_bytes()


def test_two_local_workers_give_the_same_numbers_and_listen_on_loopback_alone(site):
    driver = site.start("--workers", 2, hold="shard")
    site.held()
    family = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children()]
    sockets = [socket for process in family for socket in process.net_connections()]
    assert len(family) == 3
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}
    site.release()
    assert "8/8 shards" in site.finish(driver)
    site.assert_complete()


def test_the_numbers_do_not_depend_on_how_rows_are_cut(site, scheduler, monkeypatch):
    monkeypatch.setattr(_shards, "PATHS_PER_SHARD", 20)
    assert len(_shards.Plan(load_config(site.config)).shards) == 24
    generate(site.config, site.table, scheduler=scheduler)
    site.assert_complete()


@pytest.mark.parametrize("seed", range(10))
def test_shards_cover_each_row_once_and_stay_small(seed):
    rho, T, kappa = np.random.default_rng(seed).integers([4, 4, 8], [5000, 5000, 400])
    text = f"""[grid]
        log_rho0 = {{ from = -9, to = 0, count = {rho} }}
        log_T0 = {{ from = 4, to = 5, count = {T} }}
        kappa.count = {kappa}"""
    shards = _shards.Plan(parse_config(text)).shards
    assert [row for shard in shards for row in shard.rows] == list(range(rho))
    assert all(0 < len(shard.rows) * T * kappa <= _shards.NODES_PER_SHARD for shard in shards)


def test_a_scheduler_file_stands_for_the_address(site, scheduler):
    (site.folder / "scheduler.json").write_text(json.dumps({"type": "Scheduler", "address": scheduler}))
    generate(site.config, site.table, scheduler=site.folder / "scheduler.json")
    site.assert_complete()


@pytest.mark.parametrize(
    ("asked", "address"),
    [
        (None, "127.0.0.1:0"),
        ("8787", "127.0.0.1:8787"),
        (":8787", "127.0.0.1:8787"),
        ("node7:80", "node7:80"),
    ],
)
def test_the_dashboard_leaves_loopback_only_for_a_named_host(asked, address):
    assert dashboard_address(asked) == address


def test_an_unsupported_system_is_refused_at_once(site, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(MtrateError, match=r"Linux and macOS.*win32.*WSL"):
        patch.setattr(sys, "platform", "win32")
        generate(site.config, site.table)
    assert not site.work.exists()


@pytest.mark.parametrize(
    ("output", "options", "message"),
    [
        ("absent/mt.h5", {}, "absent does not exist"),
        ("gate", {"overwrite": True}, "is a folder"),
        ("mt.h5", {"closure": "adiabatic"}, "polytropic"),
        ("mt.h5", {"workers": 0}, "workers must be at least 1"),
        ("mt.h5", {"timeout": float("nan")}, "timeout must be positive"),
        ("mt.h5", {"dashboard": "yes"}, "PORT or HOST:PORT"),
        ("mt.h5", {"scheduler": ""}, "--scheduler is empty"),
        ("mt.h5", {"scheduler": "scheduler.json", "workers": 2}, "--workers cannot go with --scheduler"),
        ("mt.h5", {"scheduler": "tiny.toml"}, "not a dask scheduler file"),
        ("mt.h5", {"scheduler": "absent.json", "timeout": 0.1}, "no scheduler wrote absent.json"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(site, monkeypatch, output, options, message):
    monkeypatch.chdir(site.folder)
    with pytest.raises(MtrateError, match=message):
        generate(site.config, output, **options)
    assert {file.name for file in site.folder.iterdir()} == {"gate", "tiny.toml"}


def test_no_worker_ever_arrives(site, idle_cluster, monkeypatch, capsys):
    monkeypatch.setattr("tablegen.driver._dispatch.FIRST_NOTICE_SECONDS", 0)
    awaited = f"for a worker to join the scheduler at {idle_cluster.scheduler_address}"
    with pytest.raises(MtrateError, match=f"no worker for 3 s .* {awaited}"):
        generate(site.config, site.table, scheduler=idle_cluster.scheduler_address, timeout=3)
    assert awaited in capsys.readouterr().err


def test_a_scheduler_that_is_gone(site, idle_cluster):
    address = idle_cluster.scheduler_address
    idle_cluster.close()
    with pytest.raises(MtrateError, match=f"cannot connect to a scheduler at {address}"):
        generate(site.config, site.table, scheduler=address, timeout=0.5)


def test_a_worker_with_another_solver_is_refused(site, scheduler, monkeypatch):
    recipe = _shards.Plan.recipe
    monkeypatch.setattr(_shards.Plan, "recipe", lambda *given: recipe(*given)._replace(solver="0.9"))
    with pytest.raises(MtrateError, match=r"runs mtrate .*, but the driver runs 0\.9"):
        generate(site.config, site.table, scheduler=scheduler)
    assert not site.shards()


def test_a_worker_without_mtrate_is_named_and_survives(site, idle_cluster):
    address = idle_cluster.scheduler_address
    code = "import sys; sys.modules['tablegen'] = None; from distributed.cli.dask_worker import main; main()"
    options = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard", "--no-nanny"]
    with subprocess.Popen([sys.executable, "-c", code, address, *options]) as worker:
        try:
            with pytest.raises(MtrateError, match="every worker needs this version of mtrate"):
                generate(site.config, site.table, scheduler=address)
            assert len(idle_cluster.scheduler.workers) == 1
        finally:
            worker.kill()


def test_a_worker_that_cannot_see_the_output_is_named(site, scheduler, monkeypatch):
    monkeypatch.setattr(Workspace, "open_store", lambda *_: ShardStore(site.folder / "unshared"))
    with pytest.raises(MtrateError, match=r"cannot see .*unshared"):
        generate(site.config, site.table, scheduler=scheduler)


def test_a_file_system_without_locks(site, missing):
    """flock fails, as it does on NFS without a lock daemon."""
    if not shutil.which("cc"):
        missing("no C compiler")
    source = "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }"
    shim = site.gate / "nolock.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-o", shim, "-"], input=source, text=True, check=True)
    env = {"LD_PRELOAD": str(shim)}
    plain_h5py = ("python", "-c", "import h5py; h5py.File('gate/plain.h5', 'w')")
    assert "unable to lock" in site.start(env=env, command=plain_h5py).communicate()[0].lower()
    site.run("--workers", 1, env=env)
    site.assert_complete()
    site.run(env=env, command=("python", "-c", "import lookup; lookup.RateTable.open('mt.h5')"))


def test_an_hdf5_that_has_no_setting_for_locks(site, scheduler, monkeypatch):
    """h5py refuses `locking` when it is built on HDF5 before 1.10.7, or on 1.12.0."""
    usual = h5py.File

    def old(*given, locking=None, **options):
        assert locking is None
        return usual(*given, **options)

    monkeypatch.setattr(h5py, "File", old)
    generate(site.config, site.table, scheduler=scheduler)
    assert RateTable.open(site.table).closure == "polytropic"


def test_a_dry_run_foretells_the_size_and_writes_nothing(site, scheduler):
    site.edit("count = 8 }\nX", "count = 200 }\nX")
    site.append("[output]\nreference_period_days = 1")
    result = CliRunner().invoke(
        main, ["generate", str(site.config), "-o", str(site.table), "--dry-run", "--json"]
    )
    costs = json.loads(result.stdout)
    assert {file.name for file in site.folder.iterdir()} == {"gate", "tiny.toml"}
    assert (costs["nodes"], costs["shards"], costs["job_script"]) == (2 * 4 * 6 * 200 * 8, 8, None)
    generate(site.config, site.table, scheduler=scheduler)
    assert costs["table_bytes"] == pytest.approx(site.table.stat().st_size, rel=0.05)


def test_the_manual_gives_the_sizes_that_a_dry_run_does(tmp_path):
    stated = (
        CliRunner().invoke(main, ["generate", "cluster", "-o", str(tmp_path / "t.h5"), "--dry-run"]).stdout
    )
    manual = (Path(__file__).parents[3] / "docs/cluster.md").read_text().partition("## Scale")[2]
    sizes = re.findall(r"([\d.]+) GiB", manual)
    assert len(sizes) == 3
    assert sizes == re.findall(r"([\d.]+) GiB", stated)
