"""`Donor.stability` on real stars."""

import csv
import pickle
from functools import cache
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from scipy.integrate import trapezoid

from lookup.base import MSUN, RSUN
from mtrate import Donor, MtrateError, static_donor
from mtrate.roche import outer_over_lobe
from mtrate.stability import AdiabaticDonor, MassLoss
from mtrate.stability._transfer import Transfer
from mtrate.stars import envelope

LOGS = Path(__file__).parents[3] / "docs/tutorials/data/track"
DWARF, GIANT = LOGS / "profile1.data.gz", LOGS / "profile8.data.gz"
HERE = Path(__file__).parent
"""Its two profiles are our own, from MESA 24.08.1 with stand-in tables."""

read = cache(Donor.read)


def ratios(donor):
    found = donor.stability(), donor.stability(beta=1)
    return [each[name] for each in found for name in ("q_adiabatic", "q_outer")]


def reference_rows(shared):
    with (shared / "reference/stability.csv").open() as file:
        return [(path, *map(float, row)) for path, *row in list(csv.reader(file))[1:] if row[1]]


def test_the_ratios_are_those_of_an_independent_calculation(shared):
    """Within the errors that the reference states."""
    for path, swelling, *expected in reference_rows(shared):
        donor = read(shared / path)
        assert ratios(donor) == pytest.approx(expected, rel=0.08 if swelling > 1.1 else 0.03), path
        assert donor.stability().swelling == pytest.approx(swelling, rel=0.005), path


def test_twice_the_zones_and_steps_change_no_ratio(shared):
    for path, *_ in reference_rows(shared):
        fine = AdiabaticDonor(read(shared / path).model, resolution=2).transfer
        expected = [*fine.critical_ratios(MassLoss()), *fine.critical_ratios(MassLoss(beta=1))]
        assert ratios(read(shared / path)) == pytest.approx(expected, rel=0.01), path


@pytest.mark.parametrize(
    ("name", "mass"), [("ms_1M_0.73Gyr_99col", 1), ("mdwarf_0.3M_r21", 0.28), ("massive_40M_tams_r22", 40)]
)
def test_the_first_ratio_is_near_that_of_ge_et_al(shared, name, mass):
    table = np.genfromtxt(shared / "reference/ge2024.csv", delimiter=",", skip_header=1)
    _, log_radius, *columns = table[table[:, 0] == mass].T
    donor = read(shared / f"profiles/{name}.data.gz")
    for beta, column in zip((0, 0.5, 1), columns, strict=True):
        expected = np.interp(np.log10(donor.radius / RSUN), log_radius, column)
        assert donor.stability(beta=beta).q_adiabatic == pytest.approx(expected, rel=0.1)


def test_a_giant_goes_as_it_does_in_mesa(shared):
    """MESA 24.08.1 on the default rate, as STABILITY.md of the reference data gives it."""
    donor = read(shared / "mesa_runs/giant_1M/onset.data.gz")
    found = donor.stability(q=1)
    assert 2.6e-3 / 2 < found.peak_mdot < 2.6e-3 * 2
    assert found.peak_overflow == pytest.approx(0.030, abs=0.003)
    for q, mass in ((1.2, 0.886), (2.2, 0.976)):
        track = donor.stability(q=q).track
        assert track.mass_msun[np.argmax(track.mdot > 0.1)] == pytest.approx(mass, abs=0.015)


def test_a_radiative_donor_runs_away_as_it_does_in_mesa():
    """The runs of docs/stability.md."""
    donor = read(HERE / "main_sequence_3M.data.gz")
    assert list(donor.stability(q=[2.7, 2.9, 3.2]).verdict) == ["stable", "fast", "fast"]
    assert 46 / 2 < donor.stability(q=3.2).peak_mdot < 46 * 2
    assert "may yet run away" in str(donor.stability(q=2.7))
    assert "may yet run away" not in str(donor.stability(q=2))
    assert ["tenfold" in " ".join(str(donor.stability(q=q)).split()) for q in (2.9, 3.2)] == [True, False]
    for q, mass in ((2.9, 2.03), (3.2, 2.43)):
        track = donor.stability(q=q).track
        assert track.mass_msun[np.argmax(track.mdot > 0.1)] == pytest.approx(mass, rel=0.05)


def test_a_helium_star_has_the_ratio_of_ge_et_al():
    """COMPAS's table of helium stars begins at 1 / q = 0.523 for 2 Msun, at 0.342 Rsun."""
    donor = read(HERE / "helium_2M.data.gz")
    assert donor.radius / RSUN == pytest.approx(0.342, rel=0.01)
    assert donor.stability().q_adiabatic == pytest.approx(1 / 0.523, rel=0.03)


@pytest.mark.parametrize("name", ["tomso_mesa.gyre.gz", "tomso_mesa.fgong.gz"])
def test_each_format_of_one_star_gives_the_same(shared, name):
    expected = ratios(read(shared / "profiles/ms_1M_0.73Gyr_99col.data.gz"))
    assert ratios(read(shared / "profiles" / name)) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("path", [DWARF, GIANT])
def test_the_verdict_changes_at_the_two_ratios(path):
    random = np.random.default_rng(2)
    for _ in range(10):
        loss = dict(zip(("alpha", "beta", "delta"), random.dirichlet([1, 2, 0.3, 3]).tolist(), strict=False))
        found = read(path).stability(gamma=1.2, **loss)
        q = np.outer([found.q_adiabatic, found.q_outer], [0.998, 1.002])
        verdicts = read(path).stability(q=q, gamma=1.2, **loss).verdict
        assert verdicts.tolist() == [["stable", "fast"], ["fast", "unstable"]], loss


def test_a_ratio_past_the_search_is_zero_or_infinite():
    assert read(GIANT).stability(delta=1, gamma=3).q_outer == 0
    assert Transfer(read(DWARF)._adiabatic.transfer.response, 1e40).critical_ratios(MassLoss())[0] == np.inf


def test_a_verdict_holds_where_the_heavier_donor_is_the_safer():
    """A wind from the donor widens the orbit only if the donor has most of the mass."""
    found = read(GIANT).stability(alpha=1, q=[0.01, 10])
    assert (found.q_adiabatic[0], found.verdict[0] != "stable", found.verdict[1]) == (0, True, "stable")
    assert "is no threshold" in str(found)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "loss", [{"delta": 1, "gamma": 10}, {"delta": 1, "gamma": 0}, {"beta": 1}, {"alpha": 1}]
)
def test_extreme_orbits_get_a_verdict(loss):
    found = read(GIANT).stability(q=np.geomspace(1e-12, 1e4, 50), **loss)
    assert np.array_equal(np.isnan(found.peak_overflow), found.verdict == "stable")
    assert np.nanmax(found.peak_overflow, initial=0) < 0.34  # the outer point lies no further out


def test_a_stable_transfer_has_no_peak_and_no_time():
    found = read(GIANT).stability(q=0.5)
    assert (found.verdict, found.l2, found.runaway) == ("stable", False, False)
    assert np.isnan([found.peak_mdot, found.peak_overflow, *found.track.time, *found.track.mdot]).all()
    assert "is stable" in str(found)


def test_a_fast_track_runs_from_the_thermal_rate_and_back():
    found = read(GIANT).stability(q=1.2 * read(GIANT).stability(beta=0.5).q_adiabatic, beta=0.5)
    track = found.track
    fast = track.mdot > 0
    assert track.mdot[fast][[0, -1]] == pytest.approx(found.mdot_thermal)
    assert (np.nanmax(track.mdot), track.overflow.max()) == (found.peak_mdot, found.peak_overflow)
    assert track.time[fast][0] == 0
    assert np.array_equal(np.isnan(track.time), ~fast)
    assert np.ptp(track.mass_msun[fast]) == pytest.approx(
        trapezoid(track.mdot[fast], track.time[fast]), rel=0.1
    )
    assert track.companion_msun + track.mass_msun / 2 == pytest.approx(3 / found.q + 3 / 2, rel=1e-4)


def test_an_unstable_track_ends_at_the_outer_point():
    found = read(DWARF).stability(q=5)
    track = found.track
    assert (found.verdict, found.l2, found.runaway) == ("unstable", True, True)
    assert track.overflow[-1] + 1 == pytest.approx(outer_over_lobe(track.q[-1]), rel=1e-3)
    assert track.mdot[-1] == found.peak_mdot
    assert track.period_days[0] == pytest.approx(read(DWARF).rate(overflow=0, q=5).period_days, rel=0.01)
    assert "common envelope" in str(found)


def test_an_array_gives_what_each_of_its_numbers_does():
    donor, q = read(GIANT), np.geomspace(1e-12, 1e4, 1200).reshape(2, -1)
    found = donor.stability(q=q)
    assert found.verdict.shape == found.q_outer.shape == q.shape
    for i in range(250, 600, 30):
        one = donor.stability(q=q[1, i])
        np.testing.assert_equal([one[name] for name in one][:10], [found[name][1, i] for name in one][:10])
    assert len(donor.stability(q=[])) == 0
    with pytest.raises(MtrateError, match="one companion"):
        _ = found.track


def test_it_is_a_result_like_any_other():
    donor = read(GIANT)
    found = pickle.loads(pickle.dumps(donor.stability(companion_msun=2 * MSUN * u.g, beta=0.25)))
    assert found.q == pytest.approx(donor.mass / MSUN / 2)
    assert found.mdot_thermal == pytest.approx(donor.rate(overflow=0, q=1).mdot_thermal)
    assert found.to_pandas().beta.tolist() == [0.25]
    assert found.track.to_astropy()["time"].unit == u.yr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"q": 1, "companion_msun": 1}, "not both"),
        ({"q": [1, -1]}, "positive"),
        ({"q": 1e5}, "between"),
        ({"alpha": 0.6, "beta": 0.6}, "at most 1"),
        ({"beta": -0.1}, "beta"),
        ({"delta": np.nan}, "delta"),
        ({"beta": [0, 1]}, "one number"),
        ({"delta": 0.1, "gamma": 100}, "gamma"),
        ({"delta": 0.1}, "needs gamma"),
    ],
)
def test_a_mistake_is_named(options, cause):
    with pytest.raises(MtrateError, match=cause):
        read(DWARF).stability(**options)


def test_an_envelope_alone_is_refused(sun):
    with pytest.raises(MtrateError, match="static donor"):
        static_donor(mass_msun=1, radius_rsun=1, teff=5772).stability(q=1)
    with pytest.raises(MtrateError, match="down to its centre"):
        sun.stability()


def test_a_star_out_of_balance_falls_back_or_is_refused():
    def inflated(factor):
        """Along its adiabats, which are nearly those of an ideal gas."""
        star = envelope(read(DWARF).model)
        powers = {"r": 1, "rho": -3, "T": -2, "P": -5}
        return Donor(mass=star.mass, **{name: getattr(star, name) * factor**n for name, n in powers.items()})

    assert inflated(1.05).stability().swelling == pytest.approx(1 / 1.05, rel=0.005)
    with pytest.raises(MtrateError, match="spins too fast"):
        inflated(1.2).stability()


def test_a_giant_without_its_core_is_refused():
    """Though it lacks only a hundredth of its radius."""
    model = read(GIANT).model
    layers = {name: getattr(model, name)[model.r > model.r[0] / 100] for name in ("r", "rho", "T", "P")}
    with pytest.raises(MtrateError, match="down to its centre"):
        Donor(mass=model.mass, **layers).stability()


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("profiles/wd_0.61M_cold.data.gz", "white dwarf"),
        ("cases/hot_wd_past_edge.data", "white dwarf"),
        ("profiles/agb_1.9M_278R.data.gz", "thermal time"),
        ("cases/nan_atmosphere.gyre", "too coarse"),
    ],
)
def test_a_star_that_the_method_does_not_hold_for_is_refused(shared, path, cause):
    with pytest.raises(MtrateError, match=cause):
        read(shared / path).stability()
