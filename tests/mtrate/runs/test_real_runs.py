"""Runs of real MESA. The expected values are from their own histories."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

from lookup import MtrateWarning, RateTable
from mtrate import History

pytestmark = pytest.mark.filterwarnings("ignore::lookup.MtrateWarning")


def columns_at(folder, models):
    history = np.genfromtxt(folder / "binary_history.data.gz", skip_header=5, names=True)
    return history[np.isin(history["model_number"], models)]


@pytest.mark.parametrize("name", ["giant_1M", "hertzsprung_10M"])
def test_kolb_runs(shared, quick_table, name):
    """The stars are from saved models, so their ages are not the binary's."""
    folder = shared / "mesa_runs" / name
    history, mesa = History.read(folder, RateTable.open(quick_table)), columns_at(folder, [35, 65])
    assert history["model_number"].tolist() == [35, 65]
    assert np.all(history["star_age"] > mesa["age"] + 1e7)
    np.testing.assert_array_equal(history["overflow"], mesa["rl_relative_overflow_1"])
    np.testing.assert_allclose(history["period_days"], mesa["period_days"], rtol=1e-12)
    np.testing.assert_allclose(history["companion_mass"], mesa["star_2_mass"], rtol=1e-14)
    np.testing.assert_allclose(history["mdot_mesa"], 10 ** mesa["lg_mtransfer_rate"], rtol=1e-14)
    kolb = -(mesa["mesa_thin_gs"] + mesa["mesa_thick_gs"]) * 31557600 / 1.9884098706980504e33
    np.testing.assert_allclose(history["mdot_kolb_mesa"], kolb, rtol=1e-8)


def test_a_ritter_run_of_an_old_version(shared):
    """Its solar units and G are the old ones, and MESA applies a rate only near that of its formula."""
    folder = shared / "profiles" / "ritter5M_r10398"
    history = History.read(folder)
    assert history.summary()["skipped"] == [1, 50] and not history.summary()["warnings"]
    mesa = columns_at(folder, [100, 150, 175])
    np.testing.assert_array_equal(history["star_mass"], mesa["star_1_mass"])
    np.testing.assert_array_equal(history["overflow"], mesa["rl_relative_overflow_1"])
    np.testing.assert_array_equal(history["eccentricity"], 0)
    np.testing.assert_allclose(history["period_days"], mesa["period_days"], rtol=2e-6)
    np.testing.assert_allclose(np.log10(history["mdot_ritter_mesa"]), [-10.5712, np.nan, np.nan], atol=1e-3)


def case(shared, name, table=None):
    """The right values are those of shared/cases/README.md."""
    return History.read(shared / "cases" / "runs" / name, table and RateTable.open(table))


def test_a_rate_written_as_1e_99(shared, quick_table):
    assert "MESA's highest is 4.14e-08 Msun/yr" in str(
        case(shared, "rate_written_as_1e-99/LOGS1", quick_table)
    )


def test_the_explicit_cap(shared, quick_table):
    with pytest.warns(MtrateWarning, match="explicit scheme's cap of 1e-07"):
        row = case(shared, "explicit_cap/LOGS1", quick_table).summary()["highest_ratio"]
    assert row["mdot"] / row["mdot_mesa"] == pytest.approx(2.8e8, rel=0.03)


def test_a_run_that_ends_in_contact(shared):
    """Its last six rows have both stars past their lobes."""
    history = case(shared, "contact_in_summary")
    assert np.isnan(history.mdot).tolist() == [False] * 13 + [True] * 6
    assert history.summary()["peak"]["mdot"] < 1e-7 and history.summary()["median_ratio"] is None


def test_a_run_on_the_contact_scheme(shared):
    summary = case(shared, "contact_scheme_ratio").summary()
    assert summary["median_ratio"] is None and summary["held_at_lobe"] == 13 and not summary["warnings"]


@pytest.mark.parametrize("name", ["hook_depth2_factor_half", "hook_deep_outer_flow"])
def test_runs_on_the_hook(shared, name):
    """MESA's own tolerance is 1 %."""
    assert case(shared, f"{name}/LOGS1").summary()["median_ratio"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("name", ["hook_depth2_factor_half", "explicit_cap"])
def test_every_option_of_the_method_reaches_a_run(shared, quick_table, name):
    """No table of ours reaches X = 0.9. A hook's settings must not displace the caller's other options."""
    read = partial(History.read, shared / "cases/runs" / name / "LOGS1", RateTable.open(quick_table), X=0.9)
    solved, refused = read(), read(outside="raise")
    filled = solved.overflow > 0
    assert filled.any() and np.all(solved.mdot[filled] > 0)
    assert all("does not cover" in reason for reason in refused.reason[filled])
    with pytest.raises(TypeError, match="sheme"):
        read(sheme="deep")


def test_a_binary_history_alone(shared):
    history = case(shared, "history_only")
    assert len(history["mdot"]) == 729 and history["mdot_mesa"].max() == pytest.approx(8.1e-4, rel=0.01)
    assert history["outer_overflow"].max() == pytest.approx(0.019, abs=5e-4)


def test_static_envelopes_on_the_tutorial_s_run():
    """A thermal-timescale transfer. The summed rate must be the mass that MESA's star lost."""
    logs = Path(__file__).parents[3] / "docs/tutorials/data/run/LOGS1"
    full, static = (History.read(given) for given in (logs, logs / "history.data"))
    np.testing.assert_allclose(static["mdot"][full["model_number"] - 1][:3], full["mdot"][:3], rtol=0.15)
    lost = np.sum(static["mdot_mesa"][1:] * np.diff(static["star_age"]))
    assert lost == pytest.approx(static.summary()["phases"][0]["mass_lost"], rel=2e-3)
