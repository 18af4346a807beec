"""A run that was evolved on our own hook is compared on its own settings."""

import json

import numpy as np
import pytest

from lookup import MtrateError, RateTable
from mtrate import History

ALL = range(1, 41)


@pytest.fixture(autouse=True)
def no_table_is_made(monkeypatch):
    monkeypatch.setattr("tablegen.default_table", lambda: pytest.fail("the default table was asked for"))


def evolve(run, table=None, inner=1, outer=0, where="binary_history.data", columns=None, **method):
    """The hook's rate is rate_factor * mdot + outer_factor * mdot_outer."""
    run.swing = 0.02
    rate = run.profiles(35).history(ALL).read(table, **method)[0]
    (run.work / "binary_history.data").unlink()
    inner, outer = inner * rate.mdot[0], outer * rate.mdot_outer[0]
    assert outer == 0 or outer > inner / 10
    written = {"mtrate_lg_mdot": np.log10(inner), "mtrate_outer_share": outer / (inner + outer)}
    written |= {"lg_mtransfer_rate": np.log10(inner + outer), **(columns or {})}
    run.history(ALL, path=where, own=where.startswith("LOGS"), **written)


@pytest.fixture(params=["binary_history.data", "LOGS/history.data"])
def table(request, run, quick_table):
    """MESA appends the hook's columns to the star's history too."""
    table = RateTable.open(quick_table)
    evolve(run, table, inner=0.5, outer=30, where=request.param, depth=0.5, coriolis=True)
    settings = (
        "Depth = 5D-1 ! not depth = 3\r\n coriolis=T, rate_factor=.5, outer_factor=30, outer_flow=.true."
    )
    run.inlist("inlist_mtrate", mtrate=settings)
    return table


def test_its_settings_are_the_defaults(run, table):
    history, warned = run.read(table)
    assert history.summary()["median_ratio"] == pytest.approx(1, rel=1e-9)
    assert (history.provenance["depth"], history.provenance["coriolis"]) == (0.5, True)
    assert json.loads(json.dumps(history.summary()))["hook"]["depth"] == 0.5
    assert "left through it" in str(history) and "hook_rate_differs" not in warned


def test_it_is_compared_on_its_own_table(mtrate, run, quick_table):
    evolve(run, RateTable.open(quick_table), X=0.7, Z=0.02)
    assert mtrate("export", quick_table, run.work / "tables", "--X", 0.7, "--Z", 0.02).exit_code == 0
    history, _ = run.inlist("inlist_mtrate", mtrate="table_dir = 'tables'").read()
    assert history.summary()["median_ratio"] == pytest.approx(1, rel=1e-6)
    assert "tables" in history.provenance["table"]


def test_without_its_table_each_flow_is_solved(run, table):
    """The table `quick` is good to some per cent."""
    assert run.read()[0].summary()["median_ratio"] == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("option", [{"depth": 1.0}, {"scheme": "marchant"}, {"coriolis": False}])
def test_the_callers_options_hold_before_the_runs(run, table, option):
    history, warned = run.read(table, **option)
    assert option.items() <= history.provenance.items() and "hook_rate_differs" not in warned
    assert "would leave through it" in str(history)


def test_lost_settings_are_noticed(run, table):
    (run.work / "inlist_mtrate").unlink()
    assert "hook_rate_differs" in run.read(table)[1]


@pytest.mark.parametrize("settings", ["scheme = 'kolb'", "depth = 'two'", "rate_factor = -1", "depth = '"])
def test_settings_that_no_hook_ran_on_are_refused(run, settings):
    evolve(run)
    with pytest.raises(MtrateError, match="inlist_mtrate"):
        run.inlist("inlist_mtrate", mtrate=settings).read()


@pytest.mark.parametrize(
    ("settings", "columns", "coriolis"),
    [
        ("scheme = 'deep'", {}, False),
        ("scheme = 'deep'", {"mtrate_rate_source": 1.0}, False),
        ("scheme = 'deep'", {"mtrate_rate_source": 1.0, "mtrate_scheme": 2.0, "mtrate_coriolis": 1.0}, True),
        ("", {"mtrate_rate_source": 1.0, "mtrate_scheme": 2.0, "mtrate_coriolis": 1.0}, True),
    ],
    ids=["1.1", "1.2", "2.0", "2.0 with no setting"],
)
def test_what_the_inlist_leaves_out_is_as_that_hook_had_it(run, settings, columns, coriolis):
    evolve(run, columns=columns, coriolis=coriolis)
    history, warned = run.inlist("inlist_mtrate", mtrate=settings).read()
    assert (history.provenance["scheme"], history.provenance["coriolis"]) == ("deep", coriolis)
    assert history.summary()["median_ratio"] == pytest.approx(1, rel=1e-9) and not warned


def test_under_the_contact_scheme_only_the_hooks_own_steps_are_compared(run):
    evolve(run, columns={"mtrate_rate_source": lambda n: 1.0 if n > 32 else 3.0}, coriolis=False)
    run.profiles(30, first=2).inlist("inlist_mtrate", mtrate="scheme = 'deep'")
    history, _ = run.inlist("inlist", binary_controls="mdot_scheme = 'contact'").read()
    assert history.mesa_status.tolist() == ["held_at_lobe", "applied"] and history.summary()["compared"] == 1


@pytest.mark.parametrize("columns", [{}, {"mtrate_lg_mdot": -7.0, "mtrate_rate_source": 0.0}])
def test_a_hook_that_was_off_changes_nothing(run, columns):
    history, warned = (
        run.profiles(30).history(ALL, **columns).inlist("inlist_mtrate", mtrate="rate_factor=2").read()
    )
    assert history.mdot_as_run == history.mdot and history.summary()["hook"] is None and not warned


def test_the_orbit_alone_needs_no_table(run):
    history = History.read(run.history(ALL).work, scheme="nozzle")
    assert history.provenance["scheme"] == "nozzle" and np.isnan(history.mdot).all()
