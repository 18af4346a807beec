"""The hook beside a user's own extras, and in the orders of calls that real MESA has shown to be hard."""

import re

import numpy as np
import pytest

from lookup.base import MSUN_PER_YEAR
from mtrate import Donor

pytestmark = pytest.mark.filterwarnings("ignore::lookup.MtrateWarning")

SUN = Donor.example()._envelope
Q = 0.8
OWN_COLUMNS = ["startups", "start_steps", "check_models", "finish_steps", "foreign_controls"]
OTHER, MTRATE, CONTACT, HANDOVER = range(4)
CONTACT_SCHEME = "mdot_scheme='contact' implicit_scheme_tolerance=1e-4 mesas_rate=-1e20"
ATTACHMENTS = pytest.mark.parametrize("by_hand", [False, True])


def step(first, second=None, extra="", q=Q, eccentricity=0):
    """A step that ends at these overflows. With no second one, the companion is a point mass."""
    radius = SUN.r[0]
    lobes = [radius / (1 + overflow) / (1 - eccentricity) for overflow in (first, second or 0)]
    stars = f"r={radius},0" if second is None else f"r=2*{radius} point_mass_i=0"
    orbit = f"m={SUN.mass},{SUN.mass / q} rl={lobes[0]},{lobes[1]} eccentricity={eccentricity}"
    return f"&step {stars} {orbit} {extra} /\n"


def python_rate(overflow, scheme="deep", **options):
    return Donor.example().rate(None, overflow=overflow, q=Q, scheme=scheme, **options)


@pytest.fixture
def mesa(tmp_path, run_stand_in, write_star):
    """Runs our main program. `user` tells the extras what to do. With `by_hand` they call the hook too."""
    write_star(tmp_path, *SUN[1:])

    def mesa(first, *steps, settings="", user="", by_hand=False):
        (tmp_path / "inlist_mtrate").write_text(f"&mtrate {settings} /\n")
        (tmp_path / "user.txt").write_text(f"&user by_hand={by_hand} {user} /\n\n")
        first = first.replace("&step", f"&step use_other_rlo_mdot={by_hand}")
        return run_stand_in("drop_in", tmp_path, first, *steps)

    return mesa


def history_names(run):
    names = [name for name in vars(run) if name.startswith("star_")]
    return [name.removeprefix("star_") for name in names]


@pytest.mark.parametrize("set_in", ["controls", "startup"])
def test_the_users_routines_and_columns_all_run_and_see_their_own_controls(set_in, mesa):
    run = mesa(step(0.01, extra="retries=2"), step(0.02, extra="retries=0"), user=f"set_in='{set_in}'")
    np.testing.assert_allclose(-run.mdot / MSUN_PER_YEAR, python_rate([0.01, 0.02]).mdot, rtol=1e-10)
    assert [list(getattr(run, name)) for name in OWN_COLUMNS] == [[1, 1], [3, 4], [3, 4], [1, 2], [0, 0]]
    assert history_names(run)[:6] == [*OWN_COLUMNS, "mtrate_lg_mdot"]
    assert (list(run.rate_source), run.warnings) == ([MTRATE] * 2, [])


@ATTACHMENTS
def test_routines_that_are_set_during_the_run_join_it(by_hand, mesa):
    run = mesa(*[step(0.4)] * 3, user="set_in='finish_step'", by_hand=by_hand)
    assert list(run.start_steps) == [0, 1, 2]
    assert run.outer_share.min() == run.outer_share.max() > 0


def test_the_user_can_end_the_run(mesa):
    assert len(mesa(*[step(0.01)] * 3, user="last_model=2").mdot) == 2


@ATTACHMENTS
def test_switched_off_it_only_adds_columns(by_hand, mesa):
    settings = "enabled=F outer_flow=T switch_donor=T stop_at_outer_overflow=T"
    first = step(0.4, 0.5, "mesas_rate=-7 fractions=0,1,0,0 restart=T")
    run = mesa(first, step(0.4, 0.5), settings=settings, by_hand=by_hand)
    assert (list(run.called_hook), list(run.trial), list(run.donor)) == ([0, 0], [0, -7], [1, 1])
    assert run.applied_fractions.tolist() == [[0, 1, 0, 0]] * 2
    assert not (run.phases_at_start.any() or run.theta_co.any())
    assert (run.ending, run.warnings, list(run.rate_source)) == (None, [], [OTHER] * 2)
    alone = mesa(step(0.4), settings=settings, by_hand=by_hand)
    np.testing.assert_allclose(10**alone.lg_mdot, python_rate(0.4).mdot, rtol=1e-10)


def test_switched_off_it_needs_no_table(mesa):
    run = mesa(step(0.01), settings="enabled=F scheme='nozzle' table_dir='nowhere'")
    assert (run.code, run.lg_mdot[0]) == (0, -99)
    assert 10 ** run.lg_mdot_deep[0] == pytest.approx(python_rate(0.01, coriolis=False).mdot, rel=1e-10)


def test_the_main_program_steps_aside_for_extras_that_call_the_hook(mesa):
    run = mesa(step(0.01), step(0.01, extra="use_other_rlo_mdot=F"), by_hand=True)
    assert history_names(run)[0] == "mtrate_lg_mdot"
    assert (len(run.lg_mdot), run.said.count("rate_factor"), list(run.called_hook)) == (2, 1, [1, 0])


@pytest.mark.parametrize("counted", [9, 16])
def test_the_users_columns_are_not_overwritten_if_they_leave_too_little_room(counted, mesa):
    names = history_names(mesa(step(0.01), user=f"counted_columns={counted}", by_hand=True))
    assert names[counted:] == OWN_COLUMNS
    assert all(name.startswith("mtrate_") for name in names[:counted])


def test_a_rate_of_the_users_is_replaced_with_a_notice(mesa):
    on, off = (mesa(*[step(0.01)] * 2, settings=f"enabled={flag}", user="has_own_rate=T") for flag in "TF")
    assert (list(off.mdot), off.warnings) == ([-42, -42], [])
    assert on.mdot[0] == pytest.approx(-python_rate(0.01).mdot * MSUN_PER_YEAR, rel=1e-10)
    assert on.foreign_controls[-1] == 0
    assert "in place of any other_rlo_mdot" in on.said
    assert mesa(step(0.01, extra="use_other_rlo_mdot=T")).warnings == []


@ATTACHMENTS
@pytest.mark.parametrize("switch", ["use_other_implicit_function_to_solve", "use_other_check_implicit_rlo"])
def test_a_search_of_the_users_is_named_and_gets_no_outer_flow(switch, by_hand, mesa):
    steps = [step(0.4, extra=f"{switch}=T fractions=0,1,0,0")] * 2
    run = mesa(*steps, by_hand=by_hand)
    assert run.applied_fractions.tolist() == [[0, 1, 0, 0]] * 2
    assert (list(run.outer_share), list(run.rate_source)) == ([0, 0], [OTHER] * 2)
    assert run.said.count("your own implicit function bypasses") == 1
    assert "no mass leaves there" in run.said
    assert "Set outer_flow" not in run.said
    assert "the rate is on" not in run.said


@ATTACHMENTS
@pytest.mark.parametrize("donor", [1, 2])
@pytest.mark.parametrize("retries", [0, 2])
def test_into_contact_and_out_again(donor, retries, by_hand, mesa):
    gaps = [(0.4, -0.1), (0.4, 0.01), (0.4, 0.3), (0.01, -0.01), (0.01, -0.02)]
    extra = f"{CONTACT_SCHEME} d_i={donor} retries={retries}"
    steps = [step(*(pair if donor == 1 else pair[::-1]), extra) for pair in gaps]
    run = mesa(*steps, by_hand=by_hand)
    assert list(run.rate_source) == [MTRATE, MTRATE, CONTACT, CONTACT, MTRATE]
    assert list(run.called_hook) == [1, 1, 0, 0, 1]
    assert list(run.applied_fractions[:4, 2] > 0) == [True, True, False, False]
    assert list(run.applied_tolerance) == [1e-2, 1e-2, 1e-4, 1e-4, 1e-2]
    assert (set(run.users_controls[:, 1]), set(run.donor), run.foreign_controls[-1]) == ({1e-4}, {donor}, 0)
    assert ["no mass leaves there in contact" in line for line in run.warnings] == [True]


@pytest.mark.parametrize(("retries", "factors"), [(0, [1] * 5), (1, [100, 10, 10**0.5, 10**0.25, 1])])
def test_a_retry_on_leaving_contact_eases_the_way_back_to_our_rate(retries, factors, mesa):
    """The contact solver leaves a rate 1e4 times ours, and each step takes the root of that factor."""
    ours = python_rate(1e-4).mdot * MSUN_PER_YEAR
    contact = [step(0.01, 0.01, f"{CONTACT_SCHEME} mesas_rate={-1e4 * ours}"), step(1e-4, -0.01)]
    run = mesa(*contact, step(1e-4, -0.01, f"retries={retries}"), *[step(1e-4, -0.01, "retries=0")] * 4)
    np.testing.assert_allclose(-run.mdot / ours, factors, rtol=1e-9)
    assert list(run.rate_source[2:]) == [HANDOVER if factor > 1 else MTRATE for factor in factors]
    np.testing.assert_allclose(10 ** run.lg_mdot[2:] * MSUN_PER_YEAR, ours, rtol=1e-9)


def test_a_scheme_that_is_changed_in_code_acts_in_the_same_try(mesa):
    steps = [step(0.01, 0.01, CONTACT_SCHEME), *[step(0.01, 0.01)] * 2]
    run = mesa(*steps, user="new_scheme='Kolb' new_scheme_from=2")
    assert (list(run.rate_source), run.ending) == ([CONTACT, CONTACT], "mtrate_has_no_rate")
    run = mesa(step(0.01, -0.01), *[step(0.01, 0.01)] * 3, user="new_scheme='contact' new_scheme_from=2")
    assert (list(run.rate_source), run.ending) == ([MTRATE, MTRATE, CONTACT, CONTACT], None)


@ATTACHMENTS
@pytest.mark.parametrize("switch_donor", "TF")
def test_contact_without_mesas_solver_ends_the_run(switch_donor, by_hand, mesa):
    gaps = [(0.01, -0.01), (0.01, 0.02), (0.02, 0.01), (0.01, 0.02)]
    run = mesa(*(step(*pair) for pair in gaps), settings=f"switch_donor={switch_donor}", by_hand=by_hand)
    assert (run.code, run.ending, list(run.donor)) == (0, "mtrate_has_no_rate", [1, 1])
    assert re.search("both stars overflow.*mdot_scheme = 'contact'.*accretor_overflow_terminate", run.said)
    assert [run.status[1], run.lg_mdot[1], run.lg_mdot_deep[1], run.lg_mdot_outer[1]] == [-1, -99, -99, -99]
    assert min(run.lg_mdot[0], run.lg_mdot_kolb[1]) > -10


def test_switch_donor_leaves_contact_to_mesas_solver(mesa):
    gaps = [(0.01, -0.01), *[(0.01, 0.02), (0.02, 0.01)] * 3]
    run = mesa(*(step(*pair, CONTACT_SCHEME) for pair in gaps), settings="switch_donor=T")
    assert (run.ending, list(run.donor), set(run.lg_mdot[1:])) == (None, [1] * 7, {-99})


@pytest.mark.parametrize(
    ("overflow", "q", "cause"),
    [(0.4, 100, "companion is inside the donor"), (1e-3, 2e4, "round its equator")],
)
def test_an_orbit_in_which_no_rate_holds_ends_the_run(overflow, q, cause, mesa):
    run = mesa(step(-0.5, q=q), step(-0.5, q=q), *[step(overflow, q=q)] * 2)
    assert (run.code, run.ending, len(run.status), run.status[-1]) == (0, "mtrate_has_no_rate", 3, -1)
    assert cause in run.said
    assert mesa(*[step(overflow, q=q, extra="CE_flag=T")] * 2).ending is None


@pytest.mark.parametrize("ignored", ["T", "F"])
def test_twins_transfer_no_mass(ignored, mesa):
    """MESA sets ignore_rlof_flag for twins, and its contact solver moves no mass if the user clears that."""
    extra = f"{CONTACT_SCHEME} mesas_rate=0 model_twins_flag=T point_mass_i=2 ignore_rlof_flag={ignored}"
    run = mesa(step(-0.01, -0.01, extra), step(0.01, 0.01, extra), step(0.01, 0.01, extra))
    assert (run.code, list(run.called_hook), set(run.donor)) == (0, [0, 0, 0], {1})


@pytest.mark.parametrize("mode", ["CE_flag", "ignore_rlof_flag"])
def test_says_each_time_that_mesa_stops_asking_for_a_rate(mode, mesa):
    run = mesa(*(step(0.01, extra=f"{mode}={flag}") for flag in "FTTFT"))
    assert list(run.rate_source) == [MTRATE, OTHER, OTHER, MTRATE, OTHER]
    assert (re.findall(r"from model (\d) MESA asks for no rate", run.said), run.warnings) == (
        ["2", "5"],
        [],
    )


@pytest.mark.parametrize("scheme", [CONTACT_SCHEME, "mdot_scheme='roche_lobe' keep_donor_fixed=F"])
def test_the_donor_changes_where_it_would_under_mesas_scheme(scheme, mesa):
    """MESA waits for a rate below 1e-20 Msun/yr, which a donor just inside its lobe never has."""
    gaps = [(-0.5, -0.6), (-0.5, -0.4), (-0.5, -1e-3), (1e-3, -1e-3), (1e-3, -1e-3)]
    run = mesa(*(step(*pair, scheme) for pair in gaps))
    assert -run.mdot[3] > 1e-18 * MSUN_PER_YEAR
    assert list(run.donor) == [1, 1, 2, 2, 1]
    assert set(run.users_controls[:, 2]) == {1e-20}


def test_mesa_does_not_undo_switch_donor(mesa, tmp_path, write_star):
    """The second star is further inside its lobe, but has the denser photosphere and so the greater rate."""
    write_star(tmp_path, *SUN._replace(rho=SUN.rho * 1e3, P=SUN.P * 1e3)[1:])
    (tmp_path / "star.txt").rename(tmp_path / "star2.txt")
    write_star(tmp_path, *SUN[1:])
    run = mesa(*[step(-0.0200, -0.0201, CONTACT_SCHEME, q=1)] * 3, settings="switch_donor=T")
    assert 0 < -run.mdot[0] < 1e-20 * MSUN_PER_YEAR
    assert (list(run.donor), run.said.count("becomes the donor")) == ([2, 2, 2], 1)


@ATTACHMENTS
def test_a_rotating_donor_runs_at_any_small_rate(by_hand, mesa):
    steps = [step(overflow, extra="rotating=T") for overflow in np.linspace(-0.2, -1e-3, 30)]
    run = mesa(*steps, by_hand=by_hand)
    assert (run.ending, list(run.tries)) == (None, [1] * 30)
    assert ((run.trial < 0) & (run.trial > -1e-20 * MSUN_PER_YEAR)).sum() > 3
    stock = mesa(*[step(-0.1, extra="rotating=T mesas_rate=-1e-50")] * 2, settings="enabled=F")
    assert stock.ending == "min_timestep_limit"


def test_a_try_with_no_rate_is_retried(mesa):
    run = mesa(step(0.01), step(0.01, extra="wild_tries=3"))
    assert (run.code, run.ending, list(run.tries), run.mdot[1]) == (0, None, [1, 4], run.mdot[0])
    assert "no rate" not in run.said
    lasting = mesa(step(0.01), step(0.01, extra="wild_tries=99"))
    assert lasting.ending == "min_timestep_limit"
    assert re.search("the last try had no rate: .*below the innermost zone", lasting.said)


@pytest.mark.parametrize(
    ("extra", "ending"),
    [
        ("first_model=T", "initial overflow"),
        ("first_model=T max_tries_to_achieve=0", "initial overflow"),
        ("", "mtrate_has_no_rate"),
    ],
)
def test_a_start_far_past_the_lobe_ends_the_run_normally(extra, ending, mesa):
    run = mesa(step(1e6, extra=extra), step(0.01))
    assert (run.code, run.error, run.ending) == (0, "", ending)


def test_a_restart_has_its_orbital_phases(mesa):
    """Expected: Kepler's equation."""
    e, theta = 0.3, np.arange(500) * 2 * np.pi / 500
    anomaly = np.arccos((e + np.cos(theta)) / (1 + e * np.cos(theta)))
    anomaly[251:] = 2 * np.pi - anomaly[251:]
    run = mesa(step(0.01, extra="restart=T", eccentricity=e))
    np.testing.assert_allclose(run.theta_co[0], theta, atol=1e-14)
    np.testing.assert_allclose(run.time_co[0], (anomaly - e * np.sin(anomaly)) / (2 * np.pi), atol=1e-8)
    assert run.phases_at_start[0] == run.mdot_donor_theta[0, 0] < 0


@ATTACHMENTS
@pytest.mark.parametrize("kept", [0, 9, 16, 18])
def test_a_restart_keeps_to_the_columns_of_the_history(kept, by_hand, mesa, tmp_path):
    ours = [name for name in history_names(mesa(step(0.01))) if name.startswith("mtrate_")]
    (tmp_path / "binary_history.data").write_text("\n" * 5 + " ".join(["age", *ours[:kept]]) + "\n")
    run = mesa(step(0.01, extra="restart=T"), by_hand=by_hand)
    assert history_names(run) == ([*ours[:kept], *OWN_COLUMNS] if by_hand else [*OWN_COLUMNS, *ours[:kept]])
    assert ("move the histories away" in run.said) == (kept < len(ours))


@pytest.mark.parametrize("scheme", ["roche_lobe", "contact"])
def test_long_steps_of_a_scheme_for_the_radius_need_no_second_search(scheme, mesa):
    """Each step would end anywhere from far detached to far past the lobe, were no mass lost in it."""
    rng = np.random.default_rng(15)
    overflows = rng.choice([-1, 1], 60) * 10 ** rng.uniform(-4, -1, 60)
    reliefs = 10 ** rng.uniform(0, 7, 60) / MSUN_PER_YEAR
    extra = f"search=T mdot_scheme='{scheme}' change_factor=1.05"
    run = mesa(*(step(x, -0.9, f"{extra} relief={k}") for x, k in zip(overflows, reliefs, strict=True)))
    assert (run.ending, len(run.tries), run.failed_searches.sum()) == (None, 60, 0)
    flowing = -run.mdot > 1e-16 * MSUN_PER_YEAR
    np.testing.assert_allclose(run.trial[flowing], run.mdot[flowing], rtol=1e-2)


def test_mesas_search_is_left_alone_until_it_fails(mesa):
    """Expected: MESA's strides of change_factor, and then its halving of the bracket."""
    rates = python_rate([0.01, 0.0125]).mdot
    run = mesa(step(0.01), step(0.0125, extra="search=T change_factor=1.05"), step(0.1))
    strides = np.log(rates[1] / rates[0]) / np.log(1.05)
    assert strides < run.tries[1] < strides + 4
    assert (list(run.failed_searches), run.ending) == ([0, 0, 1], None)


@pytest.mark.parametrize("coriolis", [False, True])
@pytest.mark.parametrize("scheme", ["deep", "marchant"])
def test_schemes_with_no_table_and_the_coriolis_factor_equal_python(scheme, coriolis, mesa):
    overflow = [-1e-3, 1e-4, 0.02, 0.4]
    run = mesa(*map(step, overflow), settings=f"scheme='{scheme}' coriolis={coriolis} outer_flow=T")
    rate = python_rate(overflow, scheme, coriolis=coriolis)
    np.testing.assert_allclose(-run.mdot / MSUN_PER_YEAR, rate.mdot + rate.mdot_outer, rtol=1e-10)
    np.testing.assert_allclose(10 ** run.lg_mdot_outer[-1], rate.mdot_outer[-1], rtol=1e-10)
    np.testing.assert_allclose(run.l2_overflow, rate.l2_overflow, rtol=1e-10)
    assert f"coriolis {'T' if coriolis else 'F'}" in run.said


@pytest.mark.parametrize("orbit", [{"first": 0.1, "eccentricity": 0.9999999}, {"first": 0.3, "q": 11}])
def test_a_sound_run_prints_no_warning(orbit, mesa):
    run = mesa(*[step(**orbit)] * 3)
    assert (run.warnings, run.ending) == ([], None)


NEAR_ACCRETOR = Q**2 / (1 + Q) ** 2
WAYS = ["rate", "step_rate", "components", "star", "masses", "star_masses"]


@ATTACHMENTS
@pytest.mark.parametrize("sharing", ["fractions=0,0.3,0.2,1.5", "own"])
@pytest.mark.parametrize(
    ("user", "extra", "users_j"),
    [
        ("", "", 0.3 * NEAR_ACCRETOR + 0.2 * 1.5),
        ("jdot_ml='ring'", "", 0.3 * NEAR_ACCRETOR + 0.2 * 1.5),
        ("jdot_ml='no_ring'", "", 0.3 * NEAR_ACCRETOR),
        ("", "do_jdot_ml=F", 0),
        ("extra_jdot='components'", "do_jdot_ml=F", 0.5),
        ("jdot_ml='no_ring' extra_jdot='rate'", "", 0.3 * NEAR_ACCRETOR + 0.5),
        *((f"jdot_ml='{way}'", "", 0.5) for way in WAYS),
    ],
)
def test_the_outer_flow_takes_its_own_angular_momentum_once(user, extra, users_j, sharing, by_hand, mesa):
    """Expected: the user's rules on the flow through L1, and j_outer on the rest."""
    if sharing == "own":
        user, sharing = f"{user} has_own_sharing=T", "fractions=0,0,0,1.5"
    run = mesa(step(0.5, extra=f"{extra} {sharing} retries=1"), step(0.5), user=user, by_hand=by_hand)
    rate = python_rate(0.5)
    share = rate.mdot_outer / (rate.mdot + rate.mdot_outer)
    assert share > 0.01
    expected = [1, -0.5 * (1 - share), (1 - share) * users_j + share * rate.j_outer]
    np.testing.assert_allclose(run.budget[1] / run.trial[1], expected, rtol=1e-9)
    assert (run.warnings, run.foreign_controls[-1]) == ([], 0)


@pytest.mark.parametrize(
    "user", ["meddles_with='beta'", "meddles_with='sharing' has_own_sharing=T", "meddles_with='extra_jdot'"]
)
def test_extras_that_defeat_the_outer_flow_stop_the_run_once_it_matters(user, mesa):
    run = mesa(*map(step, [0.01, 0.305, 0.5, 0.5]), user=user)
    assert (run.code, len(run.mdot)) == (1, 3)
    assert 0 < run.outer_share[-1] < 1e-3
    assert "in the middle of a time step" in run.error
    assert mesa(*[step(0.5)] * 3, user=user, settings="outer_flow=F").code == 0
