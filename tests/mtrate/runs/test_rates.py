"""The columns, the CSV and the summary of a `History`."""

import csv
import tracemalloc

import numpy as np
import pytest

from lookup import MtrateError, RateTable
from mtrate import Donor, History
from mtrate.donors import FIELDS

ALL = range(1, 41)


@pytest.fixture(scope="module")
def table(quick_table):
    return RateTable.open(quick_table)


@pytest.mark.filterwarnings("ignore::lookup.MtrateWarning")
@pytest.mark.parametrize("options", [{}, {"scheme": "marchant"}, {"depth": 2.0, "X": 0.6, "Z": 0.01}])
def test_each_row_is_the_rate_of_its_profile(run, table, options):
    table = table if "depth" in options else None
    run.e, steps = 0.2, (2, 10, 30)
    history, _ = run.profiles(*steps).history(ALL).read(table, **options)
    for i, step in enumerate(steps):
        state = run.state(step)
        orbit = {"period_days": state["period_days"], "companion_msun": state["star_2_mass"]}
        rate = Donor.read(run.logs / f"profile{i + 1}.data").rate(table, **orbit, eccentricity=0.2, **options)
        for name, expected in ((name, rate[name]) for name in FIELDS):
            close = (
                expected
                if isinstance(expected, str)
                else pytest.approx(expected, rel=1e-8, abs=0, nan_ok=True)
            )
            assert history[name][i] == close


def test_the_default_is_the_deep_limit_with_the_coriolis_force(run, table, monkeypatch):
    monkeypatch.setattr("tablegen.default_table", lambda: pytest.fail("the default table was asked for"))
    run.profiles(30).history(ALL)
    for given, expected in ((None, ("deep", True)), (table, ("nozzle", False))):
        history, warned = run.read(given)
        assert (history.provenance["scheme"], history.provenance["coriolis"]) == expected and not warned


@pytest.mark.parametrize("has_profiles", [True, False])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rl_relative_overflow_2": lambda n: 1e-3 if n > 25 else -0.1}, "both stars overflow"),
        ({"rl_relative_overflow_2": -1.0}, "inside the donor"),
    ],
)
def test_a_step_with_no_roche_lobe_flow_has_no_rate(run, has_profiles, change, cause):
    """At q = 1.6 the lobe is 0.42 of the separation, so an overflow of 1.38 reaches the companion."""
    run.swing = 0.09 if "inside" in cause else run.swing
    steps = [5, 12, 26, 40]
    (run.profiles if has_profiles else lambda *steps: run.star_history(steps))(*steps)
    history, warned = run.history(ALL, **change).read()
    run.check(history, steps, without_rate=[26, 40])
    for name in ("mdot", "mdot_outer", "mdot_kolb", "mdot_as_run"):
        assert np.isnan(history[name]).tolist() == [False, False, True, True]
    assert [cause in reason for reason in history.reason] == [False, False, True, True]
    summary = history.summary()
    assert summary["peak"]["model_number"] == summary["highest_ratio"]["model_number"] == 12
    assert cause in str(history) and not warned


def test_the_csv_loses_nothing(run, table):
    history, _ = run.profiles(2, 30).history(ALL).read(table)
    (run.work / "link.csv").symlink_to("out.csv")
    history.write_csv(run.work / "link.csv")
    names, *rows = csv.reader((run.work / "out.csv").read_text().splitlines())
    assert names == list(history) and names[0] == "model_number" and rows[1][0] == "30"
    for name, cells in zip(names, zip(*rows, strict=True), strict=True):
        np.testing.assert_array_equal(np.array(cells).astype(history[name].dtype), history[name])


def test_the_outer_point_is_in_the_summary(run):
    """At q = 1.6 its radius is about 1.33 lobes, which steps 30 and 35 pass."""
    run.swing = 0.02
    history, warned = run.profiles(12, 25, 30, 35).history(ALL).read()
    assert not warned
    opened = history.summary()["outer_point_open"]
    assert (opened["first"]["model_number"], opened["last"]["model_number"]) == (30, 35)
    assert f"At model 35, {history['mdot_outer'][-1]:.3g} Msun/yr" in str(history)


def test_the_outer_point_may_open_between_profiles(run):
    """The summary takes that from the history, and counts models and years as the star does."""
    run.swing, run.shift, run.delay = 0.02, 100, 1e6
    opens = run.profiles(*ALL[20:]).history(ALL).read()[0].summary()["outer_point_open"]["first"]
    for path in run.logs.iterdir():
        path.unlink()
    history, _ = run.profiles(12).read()
    found = history.summary()["every_step"]["outer_point_open"]["first"]
    assert found == pytest.approx({name: opens[name] for name in found}, rel=1e-9)
    assert f"opens at model {opens['model_number']} " in str(history) and "No profile is" in str(history)


def test_the_summary_says_where_the_rates_part(run):
    steps, ratios = (1, 15, 20, 25, 30), (50, 1.5, 0.25, 3, 1)
    ours = run.profiles(*steps).history(ALL).read()[0]["mdot"]
    assert ours[0] < 1e-12 < ours[1]
    for step, rate in zip(steps, ours / ratios, strict=True):
        run.history([step], lg_mtransfer_rate=np.log10(rate))
    history, _ = run.read()
    facts = history.summary()
    assert (facts["compared"], facts["rates_apart"]["rows"], facts["outer_point_open"]) == (4, 2, None)
    assert (facts["peak"]["model_number"], facts["peak"]["mdot"]) == (30, ours[-1])
    assert "1.25 in the median, and 0.25 (model 20) to 3 (model 25)" in str(history)
    assert "part by more than a factor of 2 at model 20 " in str(history)
    assert "stays closed" in str(history)


def test_a_detached_run_has_nothing_to_compare(run):
    assert "No profile has a rate from MESA" in str(run.profiles(1, 2).history(ALL).read()[0])


@pytest.mark.parametrize(
    ("options", "words"),
    [({"depth": -1}, "^depth"), ({"depth": [1, 2]}, "^depth"), ({"star": 3}, "^star")],
)
def test_a_bad_option_is_refused_before_any_file_is_read(options, words):
    with pytest.raises(MtrateError, match=words):
        History.read("nowhere", **options)


def test_no_profile_is_kept_in_memory(run):
    def peak(count):
        run.profiles(*range(1, count + 1))
        tracemalloc.start()
        run.read()
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    run.profiles(1).history(ALL).read()
    few, many = peak(4), peak(40)
    assert (many - few) / 36 < 3000  # a profile's seven arrays take 5000 bytes, and its text 22 000
