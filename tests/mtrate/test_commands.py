"""``mtrate solve``, ``rate``, ``info`` and ``validate``."""

import json
import sys

import numpy as np
import pytest
from click.testing import CliRunner

from lookup import RateTable
from lookup.formats import Block, PackedBlock, write_hdf5
from mtrate.cli import main
from tablegen.validation import validate

POINT = ["--rho0", "6.65e-6", "--T0", "1.715D4", "--dphi", "2.409e12"]


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def test_solve_and_rate_agree(quick_table):
    orbit = ["--q", "2", "--period-days", "0.4", "--json"]
    solved, looked_up = (
        json.loads(run(*start, *POINT, *orbit).stdout) for start in (["solve"], ["rate", quick_table])
    )
    expected = RateTable.open(quick_table).mdot(6.65e-6, 1.715e4, dphi=2.409e12, q=2, period_days=0.4)
    assert looked_up["mdot"] == pytest.approx(expected, rel=1e-12)
    assert solved["status"] == looked_up["status"] == "solved"
    for key in ("flux", "mdot"):
        assert looked_up[key] == pytest.approx(solved[key], rel=0.01)


def test_no_flow_is_valid_json():
    text = run("solve", "--rho0", "1e-5", "--T0", "2e4", "--kappa", "3", "--eos", "ideal", "--json").stdout
    assert "NaN" not in text
    assert json.loads(text).items() >= {"flux": 0, "status": "no_flow", "T1": None}.items()


def test_a_capped_start_warns_on_standard_error(quick_table):
    for start in (["solve"], ["rate", quick_table]):
        result = run(*start, "--rho0", "3.2e-9", "--T0", "3236", "--kappa", "0.001", "--json")
        assert json.loads(result.stdout)["status"] == "start_not_subsonic"
        assert result.stderr.startswith("Warning: the gas is already sonic")


def test_info_counts_every_node(quick_table):
    info = json.loads(run("info", quick_table, "--json").stdout)
    counts = [info[name]["count"] for name in ("log_rho0", "log_T0", "kappa")]
    assert sum(info["nodes"].values()) == np.prod(counts) * len(info["X"]) * len(info["Z"])
    assert info["nodes"]["untrusted_eos"] > 0
    assert "[grid" in run("info", quick_table, "--config").stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["solve", "--rho0", "1e-5", "--T0", "2e4"], "give either kappa or dphi"),
        (["solve", *POINT, "--q", "-1"], "q must be positive"),
        (["solve", *POINT, "--X", "nan"], "not a finite number"),
        (["solve", "--rho0", "10", "--T0", "2e3", "--kappa", "1"], "the EOS is not trusted"),
        (["rate", "TABLE", *POINT, "--X", "0.9"], "X = 0.9 is outside the table"),
        (["rate", "TABLE", "--rho0", "1", "--T0", "2e3", "--kappa", "1"], "the EOS is not trusted"),
        (["rate", "absent.h5", *POINT], "does not exist"),
        (["info", __file__], "not an mtrate table"),
    ],
)
def test_a_mistake_gets_one_message(quick_table, arguments, cause):
    result = run(*(quick_table if argument == "TABLE" else argument for argument in arguments))
    assert result.exit_code != 0
    assert result.stdout == ""
    assert cause in result.stderr


def test_validate_passes_the_quick_table_within_its_own_tolerance_only(quick_table):
    result = run("validate", quick_table, "--samples", "60", "--json")
    errors = json.loads(result.stdout)
    assert result.exit_code == 0
    assert 0 < errors["median"] < errors["p99"] <= errors["max"]
    assert errors["samples"] + errors["rest"]["samples"] == 60
    for option, may_be_chance in (("--median", False), ("--p99", True)):
        result = run("validate", quick_table, "--samples", "60", option, "1e-7")
        assert result.exit_code == 1
        assert ("more --samples" in result.stderr) == may_be_chance
        shown = result.stdout.splitlines()[1].removeprefix("working domain").split()
        assert float(shown[1]) == pytest.approx(100 * errors["median"], rel=0.05)


@pytest.mark.parametrize("terminal", [False, True])
def test_validate_shows_progress_on_a_terminal_and_in_a_log(quick_table, capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    arguments = ["validate", str(quick_table), "--samples=8", "--median=1", "--p99=1", "--json"]
    main(arguments, standalone_mode=False)
    report, progress = capsys.readouterr()
    assert json.loads(report)["passed"]
    assert "0/8 solves" in progress
    assert "8/8 solves" in progress
    assert ("\r" in progress) == terminal
    main([*arguments, "--quiet"], standalone_mode=False)
    assert capsys.readouterr() == (report, "")


def test_validation_points_are_seeded_and_off_the_grid(quick_table):
    table = RateTable.open(quick_table)
    first, again, other = (validate(table, 8, seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.isin(first.rho0, other.rho0).any()
    for values, axis in zip(
        (np.log10(first.rho0), np.log10(first.T0), first.X, first.Z), table.axes.values(), strict=True
    ):
        assert abs(values[:, None] - axis).min() > 1e-6


def test_validate_fails_a_table_with_wrong_numbers_and_right_checksums(quick_table, tmp_path):
    layout, nodes, *_ = RateTable.open(quick_table).contents
    nodes.log_kappa_ref[nodes.status[..., 0] == 4] = np.nan
    nodes.log_flux[:, :, layout.log_rho0 < -9] += np.log10(1.5)
    blocks = (Block(*(values[cell] for values in nodes)) for cell in np.ndindex(layout.shape[:2]))
    with (tmp_path / "wrong.h5").open("w+b") as stream:
        write_hdf5(stream, layout, map(PackedBlock.of, blocks))
    result = run("validate", tmp_path / "wrong.h5", "--samples", "40", "--json")
    errors = json.loads(result.stdout)
    assert result.exit_code == 1
    assert "fails validation: " in result.stderr
    assert errors["max"] == pytest.approx(0.5, abs=0.1)
    assert errors["worst_at"]["rho0"] < 1e-9
