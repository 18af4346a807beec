"""The example extras and the hook, driven through the stand-in for MESA."""

import re
from functools import partial

import numpy as np
import pytest

from lookup import RateTable, Status
from lookup.base import MSUN, MSUN_PER_YEAR, RSUN
from mtrate import Donor
from mtrate.workdir import prepare
from mtrate.workdir._folder import INCLUDE, INCLUDE_BANNER

pytestmark = pytest.mark.filterwarnings("ignore::lookup.MtrateWarning")

SUN = Donor.example()._envelope
Q = 0.8


def step(overflow, mass=SUN.mass, radius=SUN.r[0], q=Q, eccentricity=0.0, extra=""):
    lobe = radius / (1 + overflow) / (1 - eccentricity)
    return f"&step m={mass},{mass / q} r={radius},0 rl={lobe},{lobe} eccentricity={eccentricity} {extra} /\n"


@pytest.fixture
def work(tmp_path, quick_export, write_star):
    use_table(tmp_path, quick_export)
    write_star(tmp_path, *SUN[1:])
    return tmp_path


@pytest.fixture
def mesa(work, run_stand_in):
    return partial(run_stand_in, "stand_in", work)


def use_table(work, folder):
    (work / "inlist_mtrate").write_text(f"! The nozzle.\n&mtrate\n table_dir = '{folder}'\n depth = 1d0\n/\n")


def edit_settings(work, old, new):
    text = (work / "inlist_mtrate").read_text()
    assert old in text
    (work / "inlist_mtrate").write_text(text.replace(old, new))


def write_settings(work, text):
    """At the end of the namelist, where they override what it has."""
    edit_settings(work, "\n/\n", f"\n{text}\n/\n")


def python_rate(folder=None, q=Q, **options):
    return Donor.example().rate(folder and RateTable.open(folder), q=q, **options)


@pytest.mark.parametrize("scheme", ["nozzle", "deep"])
@pytest.mark.parametrize("eccentricity", [0, 0.01, 0.5])
def test_rate_and_history_equal_python(scheme, eccentricity, mesa, work, quick_export):
    write_settings(work, f"depth = 2.5, scheme = '{scheme}'")
    orbit = {"overflow": np.array([-1e-4, 1e-4, 3e-3, 0.02]), "eccentricity": eccentricity}
    run = mesa(*(step(x, eccentricity=eccentricity) for x in orbit["overflow"]))
    rate = python_rate(quick_export, depth=2.5, scheme=scheme, **orbit)
    others = [
        python_rate(scheme=name, coriolis=scheme == "deep", **orbit).mdot for name in ("deep", "marchant")
    ]
    np.testing.assert_allclose(
        [-run.mdot / MSUN_PER_YEAR, 10**run.lg_mdot, 10**run.lg_mdot_deep, 10**run.lg_mdot_marchant],
        [rate.mdot, rate.mdot, *others],
        rtol=1e-3 if eccentricity else 1e-10,
    )
    np.testing.assert_allclose(
        [run.rho0, run.T0, run.kappa, run.v0_div_c, run.r_div_r_outer, run.j_outer],
        [rate.rho0, rate.T0, *np.nan_to_num([rate.kappa, rate.mach]), rate.outer_overflow + 1, rate.j_outer],
        rtol=1e-10,
    )
    assert (run.code, run.warnings) == (0, [])


@pytest.mark.parametrize(
    ("settings", "scheme", "coriolis"),
    [
        ("", "deep", True),
        ("table_dir = ''", "deep", True),
        ("coriolis = F", "deep", False),
        ("scheme = ' Deep', table_dir = 'nowhere', depth = 2", "deep", True),
        ("table_dir = 'TABLE'", "nozzle", False),
        ("coriolis = T, table_dir = 'TABLE'", "nozzle", True),
        ("scheme = 'marchant'", "marchant", False),
    ],
)
def test_which_rate_the_settings_give(settings, scheme, coriolis, mesa, work, quick_export):
    (work / "inlist_mtrate").write_text(f"&mtrate {settings.replace('TABLE', str(quick_export))} /")
    run = mesa(step(0.01))
    table = quick_export if scheme == "nozzle" else None
    expected = python_rate(table, overflow=0.01, scheme=scheme, coriolis=coriolis).mdot
    assert (run.warnings, -run.mdot[0]) == ([], pytest.approx(expected * MSUN_PER_YEAR, rel=1e-10))
    assert (run.scheme[0], run.coriolis[0]) == (1 + ["nozzle", "deep", "marchant"].index(scheme), coriolis)


def test_a_new_folder_runs_on_pythons_default_with_the_outer_flow(tmp_path, run_stand_in, write_star):
    prepare(tmp_path)
    write_star(tmp_path, *SUN[1:])
    run = run_stand_in("stand_in", tmp_path, step(0.1), step(0.4), step(0.4))
    rate = python_rate(overflow=[0.1, 0.4, 0.4])
    np.testing.assert_allclose(-run.mdot / MSUN_PER_YEAR, rate.mdot + rate.mdot_outer, rtol=1e-10)
    assert re.findall(r"model (\d) the donor passes its outer", run.said) == ["2"]
    assert run.warnings == []


@pytest.mark.parametrize("scheme", ["nozzle", "deep"])
@pytest.mark.parametrize("switches", ["", "coriolis = F, outer_flow = F, stop_outside_table = F"])
def test_a_folder_of_version_1_2_keeps_its_rates(switches, scheme, mesa, work, quick_export):
    """Expected: L1 alone with no Coriolis factor, whether the folder spells out 1.2.0's defaults or not."""
    write_settings(work, f"scheme = '{scheme}' {switches}")
    (work / INCLUDE).parent.mkdir()
    (work / INCLUDE).write_text(f"{INCLUDE_BANNER} Version 1.2.0.\n")
    prepare(work)
    run = mesa(step(0.01), step(0.4), step(0.4))
    rate = python_rate(quick_export, overflow=[0.01, 0.4, 0.4], scheme=scheme, coriolis=False)
    assert rate.mdot_outer[-1] > 1e-3 * rate.mdot[-1]
    np.testing.assert_allclose(-run.mdot / MSUN_PER_YEAR, rate.mdot, rtol=1e-10)
    assert not run.outer_share.any()


def test_a_hot_atmosphere_is_pythons(shared, mesa, work, write_star):
    (path,) = shared.glob("profiles/*40M*")
    donor, overflow = Donor.read(path), np.array([-0.03, -0.01, -1e-3])
    star = donor._envelope
    write_star(work, *star[1:])
    found = {}
    for scheme in ("deep", "marchant"):
        write_settings(work, f"scheme = '{scheme}', outer_flow = F")
        found[scheme] = -mesa(*(step(x, star.mass, star.r[0]) for x in overflow)).mdot / MSUN_PER_YEAR
        np.testing.assert_allclose(
            found[scheme], donor.mdot(overflow=overflow, q=Q, scheme=scheme), rtol=1e-9
        )
    assert found["deep"][1] > 10 * found["marchant"][1]


def test_the_table_is_named_at_the_start(mesa, quick_export):
    said = mesa(step(0.01)).said
    assert f"table {quick_export}" in said
    assert RateTable.open(quick_export).contents.checksum in said


def test_the_columns_keep_their_places(mesa):
    """Expected: the history of version 1.2.0, and then the new ones."""
    names = (
        "lg_mdot lg_mdot_kolb rho0 T0 kappa v0_div_c status r_div_r_outer thin_share lg_mdot_outer j_outer"
    )
    names += " lg_mdot_deep lg_mdot_marchant outer_share l2_overflow rate_source scheme coriolis"
    assert names in " ".join(vars(mesa(step(0.01))))


@pytest.mark.parametrize("scheme", ["nozzle", "deep"])
@pytest.mark.parametrize("outer_flow", [False, True])
def test_the_factors_act_each_on_its_own_flow(scheme, outer_flow, mesa, work, quick_export):
    write_settings(
        work, f"scheme='{scheme}' outer_flow={outer_flow} rate_factor=0.5 outer_factor=3 coriolis=F"
    )
    run = mesa(step(0.4))
    rate = python_rate(quick_export, overflow=0.4, scheme=scheme, coriolis=False)
    total = (0.5 * rate.mdot + 3 * outer_flow * rate.mdot_outer) * MSUN_PER_YEAR
    assert rate.mdot_outer > 1e-3 * rate.mdot
    np.testing.assert_allclose([-run.mdot[0], -run.mdot_donor_theta.mean()], total, rtol=1e-10)
    np.testing.assert_allclose(
        10 ** np.ravel([run.lg_mdot, run.lg_mdot_outer, run.lg_mdot_deep]),
        [0.5 * rate.mdot, 3 * rate.mdot_outer, rate.mdot_deep],
        rtol=1e-10,
    )
    assert ("no mass leaves there" in run.said) != outer_flow


@pytest.mark.parametrize("eccentricity", [0, 0.3])
@pytest.mark.parametrize("retries", [0, 3])
def test_outer_flow_leaves_on_top_of_the_users_own_losses(eccentricity, retries, mesa, work):
    """Expected: MESA's ring takes delta of the mass, with gamma a^2 omega (binary_jdot.f90)."""
    own = np.array([[0.1, 0.2, 0.3, 1.5]] * 2 + [[0, 1, 0, 0]] * 2)
    run = mesa(
        step(0.4, eccentricity=eccentricity, extra=f"fractions=0.1,0.2,0.3,1.5 retries={retries}"),
        step(0.45, eccentricity=eccentricity),
        step(0.5, eccentricity=eccentricity, extra="fractions=0,1,0,0"),
        step(0.42, eccentricity=eccentricity),
    )
    # A step takes its share from the model that it starts from. So does the first one, as after a restart.
    share = 1 / (1 + 10 ** (run.lg_mdot - run.lg_mdot_outer))[[0, 0, 1, 2]]
    j_outer = run.j_outer * np.sqrt(1 - eccentricity**2)
    _, accreted, torque = run.budget[1:].T / run.trial[1:]
    alpha, beta, delta, gamma = own.T
    near_stars = (alpha + beta * Q**2) / (1 + Q) ** 2 * np.sqrt(1 - eccentricity**2)
    assert share.min() > 1e-4
    np.testing.assert_allclose(run.outer_share, share)
    np.testing.assert_allclose(-accreted, ((1 - share) * (1 - alpha - beta - delta))[1:], atol=1e-14)
    np.testing.assert_allclose(torque, (share * j_outer + (1 - share) * (near_stars + delta * gamma))[1:])
    np.testing.assert_array_equal(run.users_fractions, own)


def test_the_users_own_start_step_still_runs_and_sees_their_values(mesa, work):
    run = mesa(step(0.45, extra="fractions=0,1,0,0 own_start_step=T retries=1"), step(0.45))
    assert list(run.users_fractions[:, 1]) == [1 / 4, 1 / 16]
    np.testing.assert_allclose(run.applied_fractions[:, 1], (1 - run.outer_share) * [1 / 4, 1 / 16])
    assert run.outer_share.min() > 1e-3


@pytest.mark.parametrize("off", ["use_other_rlo_mdot=F", "CE_flag=T", "ignore_rlof_flag=T"])
def test_outer_flow_stops_with_the_hook(off, mesa, work):
    run = mesa(step(0.5, extra="fractions=0,1,0,0"), step(0.5, extra=off))
    assert run.outer_share[0] > run.outer_share[1] == 0
    assert list(run.applied_fractions[1]) == [0, 1, 0, 0]


def two_stars(first, second, extra=""):
    radius = SUN.r[0]
    lobes = f"{radius / (1 + first)},{radius / (1 + second)}"
    return f"&step point_mass_i=0 m={SUN.mass},{SUN.mass / Q} r=2*{radius} rl={lobes} {extra} /\n"


@pytest.mark.parametrize("retries", [0, 2])
def test_the_star_with_the_greater_rate_becomes_the_donor(retries, mesa, work, write_star):
    write_star(work, *SUN._replace(rho=SUN.rho * 2, P=SUN.P * 2)[1:])
    (work / "star.txt").rename(work / "star2.txt")
    write_star(work, *SUN[1:])
    gaps = [(1e-3, -0.01), (-0.01, -1e-3), (-0.01, -1e-3), (-0.01, 1e-3), (-1e-3, -0.01), (1e-3, -0.01)]
    steps = [two_stars(*pair, f"retries={retries}") for pair in gaps]
    fixed, second = mesa(*steps), mesa(two_stars(*gaps[1], "d_i=2"), two_stars(*gaps[3]))
    assert set(fixed.donor) == {1}
    assert "Set switch_donor" in fixed.warnings[0]

    write_settings(work, "switch_donor = T")
    run = mesa(*steps)
    assert list(run.donor) == [1, 1, 2, 2, 2, 1]
    assert [run.trial[2], *run.mdot[2:4]] == list(second.mdot[[0, 0, 1]])
    assert (run.warnings, run.said.count("becomes the donor")) == ([], 2)


def test_a_point_mass_never_becomes_the_donor(mesa, work):
    write_settings(work, "switch_donor = T")
    run = mesa(step(-0.5), step(-0.5))
    assert (list(run.donor), run.warnings) == ([1, 1], [])


def test_each_phase_has_the_rate_of_its_own_lobe(mesa, quick_export):
    e, theta = 0.01, np.arange(500) * 2 * np.pi / 500
    overflow = 1.005 * (1 + e * np.cos(theta)) / (1 + e) - 1
    expected = python_rate(quick_export, overflow=overflow).mdot * MSUN_PER_YEAR
    phases = -mesa(step(0.005, eccentricity=e)).mdot_donor_theta[0]
    phases *= expected[0] / phases[0]  # one factor makes MESA's sum over them the mean rate
    filled = overflow > 0  # most of these are interpolated
    np.testing.assert_allclose(phases[filled], expected[filled], rtol=0, atol=1e-3 * expected[0])
    np.testing.assert_allclose(phases[~filled], expected[~filled], rtol=1e-9, atol=1e-15 * expected[0])


@pytest.mark.parametrize(("overflow", "e"), [(0.005, 0.01), (1e-6, 0.99)])
def test_mesas_sum_over_the_phases_is_the_rate(overflow, e, mesa):
    """Expected: the trapezoids of MESA's binary_edot.f90, which stop at the last phase."""
    anomaly = np.unwrap(2 * np.arctan(np.sqrt((1 - e) / (1 + e)) * np.tan(np.arange(500) * np.pi / 500)))
    run = mesa(step(overflow, eccentricity=e))
    time = (anomaly - e * np.sin(anomaly)) / (2 * np.pi)
    assert np.trapezoid(run.mdot_donor_theta[0], time) == pytest.approx(run.mdot[0], rel=1e-9)


@pytest.mark.parametrize("binary", ["giant_1M", "hertzsprung_10M"])
@pytest.mark.parametrize(("profile", "model"), [(8, 35), (14, 65)])
def test_kolb_column_is_mesas(binary, profile, model, shared, mesa, work, write_star):
    """Expected: the two parts of the rate that MESA 24.08.1 wrote to the history of this run."""
    folder = shared / "mesa_runs" / binary
    cells = np.genfromtxt(folder / f"profile{profile}.data.gz", skip_header=5, names=True)
    history = np.genfromtxt(folder / "binary_history.data.gz", skip_header=5, names=True)
    (row,) = history[history["model_number"] == model]
    logs = (10 ** cells[name] for name in ("logRho", "logT", "logP"))
    faces = cells["radius"] * RSUN
    write_star(work, faces, *logs, *(cells[name] for name in ("gamma1", "x", "z", "mu")), faces=faces)
    mass, q = row["star_1_mass"] * MSUN, row["star_1_mass"] / row["star_2_mass"]
    run = mesa(step(row["rl_relative_overflow_1"], mass, cells["radius"][0] * RSUN, q))
    expected = -(row["mesa_thin_gs"] + row["mesa_thick_gs"])
    assert 10 ** run.lg_mdot_kolb[0] * MSUN_PER_YEAR == pytest.approx(expected, rel=1e-9)


def test_star_2_as_the_donor(mesa):
    swapped = f"&step d_i=2 point_mass_i=1 m={SUN.mass / Q},{SUN.mass} r=0,{RSUN} rl=1e11,{RSUN / 1.01} /\n"
    assert mesa(step(0.01, radius=RSUN)).mdot == mesa(swapped).mdot < 0


def test_no_jump_from_far_detached_to_past_the_tables_edge(mesa, work, tiny_export):
    """Cut each step that changes the regime into 100: a slope shares out its change, and a jump does not."""
    use_table(work, tiny_export)
    write_settings(work, "stop_outside_table = F, outer_flow = F")
    overflow = np.concatenate([-np.geomspace(0.03, 1e-7, 100), np.geomspace(1e-7, 0.38, 100)])
    run = mesa(*map(step, overflow))
    assert (run.mdot < 0).all()
    assert {Status.SOLVED, Status.OUT_OF_TABLE} == set(run.status)
    regimes = np.array([run.status, run.thin_share > 0, run.thin_share < 1, run.rho0 > 10**-2.5])
    changes = np.flatnonzero(np.diff(regimes).any(axis=0))
    assert len(changes) >= 4
    for i in changes:
        ln_rate = np.log(-mesa(*map(step, np.linspace(overflow[i], overflow[i + 1], 100))).mdot)
        assert np.abs(np.diff(ln_rate)).max() < 0.05 * abs(ln_rate[-1] - ln_rate[0])


def test_far_detached_donor_loses_nothing(mesa):
    assert mesa(step(-0.99)).mdot == 0


@pytest.mark.parametrize(
    ("overflow", "extra", "words"),
    [
        (0.001, "use_other_rlo_mdot=F", "not applied, and MESA uses mdot_scheme = 'Ritter'"),
        (0.01, "max_tries_to_achieve=0", "the explicit scheme caps it"),
        (-0.001, "point_mass_i=0 r(2)=1e11", "the accretor fills its own Roche lobe"),
        (0.38, "", "the matching point is outside the table"),
        (0.38, "", "Set outer_flow"),
    ],
)
def test_warns_once(overflow, extra, words, mesa, work, tiny_export):
    use_table(work, tiny_export)
    write_settings(work, "stop_outside_table = F, outer_flow = F")
    run = mesa(*[step(overflow, extra=extra)] * 3)
    assert (run.code, len(run.lg_mdot)) == (0, 3)
    assert sum(words in line for line in run.warnings) == 1


@pytest.mark.parametrize(
    ("status", "depth"), [(Status.START_NOT_SUBSONIC, 1), (Status.LEFT_EOS, 1), (Status.FADING, 4)]
)
def test_the_history_records_a_doubtful_flow(status, depth, mesa, work, rough_export):
    use_table(work, rough_export)
    write_settings(work, f"depth = {depth}, stop_outside_table = F")
    assert status in mesa(*map(step, np.geomspace(1e-5, 0.01, 100))).status


def test_a_pointer_that_is_not_set_stops_the_run(mesa):
    run = mesa(step(0.001, extra="calls=0"))
    assert run.code == 1
    assert "MESA did not call the hook" in run.error


@pytest.mark.parametrize(("Z", "code"), [(0.02005, 0), (0.023, 1)])
def test_a_table_of_one_metallicity_allows_for_burning(Z, code, mesa, work, tiny_export, write_star):
    use_table(work, tiny_export)
    write_star(work, *SUN._replace(X=np.full_like(SUN.r, 0.7), Z=np.full_like(SUN.r, Z))[1:])
    run = mesa(step(0.002))
    assert (run.code, run.warnings) == (code, [])


@pytest.mark.parametrize(("depth", "overflow", "far"), [(1, 1e-3, False), (1, 0.01, True), (4, 0.084, True)])
def test_warns_of_a_nozzle_three_times_off_the_deep_limit(
    depth, overflow, far, shared, mesa, work, write_star
):
    star = Donor.read(shared / "cases" / "rate_falls_90M.data")._envelope
    write_star(work, *star[1:])
    write_settings(work, f"depth = {depth}")
    run = mesa(*[step(overflow, star.mass, star.r[0])] * 2)
    assert (abs(run.lg_mdot[0] - run.lg_mdot_deep[0]) > np.log10(3)) == far
    assert ["times the deep limit" in line for line in run.warnings] == [True] * far
    write_settings(work, "scheme = 'deep'")
    assert mesa(step(overflow, star.mass, star.r[0])).warnings == []


def test_history_before_the_start_up_is_blank(mesa):
    """MESA asks that early with do_initial_orbit_sync_1 and traced history values, or with pgstar."""
    run = mesa(step(0.01, extra="early_history=T"))
    assert (run.code, list(run.status), list(run.lg_mdot[:2])) == (0, [-1, -1, Status.SOLVED], [-99, -99])


@pytest.mark.parametrize("overflow", [3, 1e6])
@pytest.mark.parametrize("mode", ["CE_flag=T", "ignore_rlof_flag=T", "use_other_rlo_mdot=F", "fails=T"])
def test_diagnostics_never_end_or_mislabel_a_run(mode, overflow, mesa, work, tiny_export):
    use_table(work, tiny_export)
    write_settings(work, "depth = 3, outer_flow = T, stop_outside_table = T")
    write_settings(work, f"stop_at_outer_overflow = {mode != 'use_other_rlo_mdot=F'}")
    run = mesa(step(-0.1), *[step(overflow, extra=mode)] * 2)
    failed = mode == "fails=T"
    assert (run.code, len(run.status)) == (0, 2 if failed else 3)
    assert run.ending == ("min_timestep_limit" if failed else None)
    assert all(np.isfinite(values).all() for values in vars(run).values() if isinstance(values, np.ndarray))
    assert "the run ends" not in run.said
    if failed:
        assert (run.warnings, run.status[-1]) == ([], -1)


def test_a_missing_file_does_not_end_a_run_that_the_hook_only_watches(mesa, work, tiny_export):
    use_table(work, tiny_export)
    (tiny_export / "mtrate_z0.02_x0.7.data").unlink()
    run = mesa(step(0.01, extra="use_other_rlo_mdot=F"))
    assert (run.code, run.status[0], run.lg_mdot[0]) == (0, -1, -99)
    assert min(run.lg_mdot_kolb[0], run.lg_mdot_deep[0]) > -10
    assert "the history lacks our rate" in run.said


@pytest.mark.parametrize("old_order", [False, True])
def test_stop_at_outer_overflow(old_order, mesa, work):
    write_settings(work, "stop_at_outer_overflow = T")
    run = mesa(step(0.2, extra=f"old_order={old_order}"), step(0.35), step(0.36))
    assert (run.code, list(run.r_div_r_outer > 1)) == (0, [False, True])
    assert run.ending == "stop_at_outer_overflow"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("depth = 1d0", "", "outside the table, at or near log_rho0 = .*scheme = 'deep'"),
        ("depth = 1d0", "depth = 500", "below the innermost zone"),
        ("depth = 1d0", "depth = 0", "inlist_mtrate: depth must be a positive number, not 0"),
        ("depth = 1d0", "depth = NaN", "inlist_mtrate: depth must be a positive number"),
        ("depth = 1d0", "scheme = 'kolb'", "scheme must be 'nozzle', 'deep' or 'marchant', not 'kolb'"),
        ("depth = 1d0", "rate_factor = 0", "rate_factor must be a positive number, not 0"),
        ("depth = 1d0", "outer_factor = Inf", "outer_factor must be zero or a positive number"),
        ("depth = 1d0", "depth = 3/2", "inlist_mtrate: a / ends the namelist"),
        ("depth = 1d0", "depth = 1,5", "inlist_mtrate: "),
        ("depth = 1d0", "dept = 1", "inlist_mtrate: .*dept"),
        ("&mtrate", "&controls", "no complete &mtrate namelist"),
        ("table_dir =", "! table_dir =", "table_dir is not set"),
        ("table_dir = '", "table_dir = 'nowhere", "mtrate_index.data is missing"),
    ],
)
def test_fatal_condition_stops_the_run(old, new, cause, mesa, work, tiny_export):
    use_table(work, tiny_export)
    edit_settings(work, old, new)
    run = mesa(step(0.38), step(0.38))
    assert run.code == 1
    assert re.match(f"mtrate: ERROR: .*{cause}", run.error)


@pytest.mark.parametrize("name", ["rho", "T", "P", "gamma1", "X"])
def test_nan_in_the_star_is_named_and_never_becomes_a_rate(name, mesa, work, write_star):
    write_star(work, *SUN._replace(**{name: np.full_like(SUN.r, np.nan)})[1:])
    run = mesa(step(0.01))
    assert (run.code, hasattr(run, "mdot")) == (1, False)
    assert "unphysical values" in run.error


@pytest.mark.parametrize(
    "save",
    [
        lambda raw: b"\xef\xbb\xbf" + raw[raw.index(b"&") :].replace(b"\n", b"\r\n"),
        lambda raw: raw.replace(b"\n", b"\r"),
        lambda raw: raw.rstrip().replace(b"&mtrate", b"&MTRATE").replace(b"depth = 2d0", b"DEPTH\t=\t.2E+1,"),
    ],
)
def test_settings_saved_differently_read_the_same(save, mesa, work):
    edit_settings(work, "depth = 1d0", "depth = 2d0")
    (work / "inlist_mtrate").write_bytes(save((work / "inlist_mtrate").read_bytes()))
    assert ", depth 2\n" in mesa(step(0.01)).said


def test_odd_path_to_a_read_only_table(mesa, work, tiny_export):
    folder = tiny_export.rename(work / 'it\'s "my" \\1 $table ! & \N{DEGREE SIGN}')
    (folder / "mtrate_z0.02_x0.5.data").unlink()
    folder.chmod(0o555)
    (work / "inlist_mtrate").unlink()
    prepare(work, folder)
    run = mesa(step(0.002))
    assert (run.code, run.status[0]) == (0, Status.SOLVED)
    assert run.warnings == []
    assert len(list(folder.iterdir())) == 2
