"""The example extras and the hook, driven through the stand-in for MESA."""

import re
import subprocess
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from lookup import Donor, RateTable, Status
from lookup.base import A_RAD, AMU, K_B, MSUN, MSUN_PER_YEAR, RSUN
from lookup.stars._envelope import cell_radii
from tablegen.mesa import prepare

pytestmark = pytest.mark.filterwarnings("ignore::lookup.MtrateWarning")

SUN = Donor.example()._envelope
Q = 0.8


def write_star(folder, faces, rho, T, P, gamma1, X, Z, mu=None):
    radiation = A_RAD * T**4 / 3
    mu = rho * K_B * T / (AMU * (P - radiation)) if mu is None else mu
    cells = np.transpose([faces, cell_radii(faces), rho, T, P - radiation, radiation, mu, gamma1, X, Z])
    np.savetxt(folder / "star.txt", cells, header=str(len(faces)), comments="")


def step(overflow, mass=SUN.mass, radius=SUN.r[0], q=Q, eccentricity=0.0, extra=""):
    lobe = radius / (1 + overflow) / (1 - eccentricity)
    return f"&step m={mass},{mass / q} r={radius},0 rl={lobe},{lobe} eccentricity={eccentricity} {extra} /\n"


@pytest.fixture
def work(tmp_path, quick_export):
    prepare(tmp_path, quick_export)
    write_star(tmp_path, *SUN[1:])
    return tmp_path


@pytest.fixture
def mesa(work, programs):
    def mesa(*steps):
        result = subprocess.run(
            programs / "stand_in", cwd=work, input="".join(steps), capture_output=True, text=True
        )
        values, said = defaultdict(list), []
        for line in result.stdout.splitlines():
            if line.startswith("mtrate: "):
                said.append(line)
            else:
                name, numbers = line.split(" = ")
                values[name].append(np.array(numbers.split(), float).squeeze())
        return SimpleNamespace(
            code=result.returncode,
            error=result.stderr,
            said="\n".join(said),
            warnings=[line for line in said if "WARNING" in line],
            **{name.removeprefix("mtrate_"): np.array(rows) for name, rows in values.items()},
        )

    return mesa


def edit_settings(work, old, new):
    text = (work / "inlist_mtrate").read_text()
    assert old in text
    (work / "inlist_mtrate").write_text(text.replace(old, new))


def python_rate(folder, **options):
    donor = Donor(**SUN._replace(r=cell_radii(SUN.r))._asdict())
    return donor.rate(RateTable.open(folder), q=Q, **options)


@pytest.mark.parametrize("eccentricity", [0, 0.01])
def test_rate_and_history_equal_python(eccentricity, mesa, work, quick_export):
    edit_settings(work, "depth = 1d0", "depth = 2.5")
    overflow = np.array([-1e-4, 1e-4, 3e-3, 0.02])
    run = mesa(*(step(x, eccentricity=eccentricity) for x in overflow))
    expected = python_rate(quick_export, overflow=overflow, depth=2.5, eccentricity=eccentricity)
    np.testing.assert_allclose(run.mdot, -expected.mdot * MSUN_PER_YEAR, rtol=1e-10)
    np.testing.assert_allclose(
        [10**run.lg_mdot, run.rho0, run.T0, run.kappa, run.v0_div_c, run.r_div_r_outer],
        [
            expected.mdot,
            expected.rho0,
            expected.T0,
            expected.kappa,
            expected.mach,
            expected.outer_overflow + 1,
        ],
        rtol=1e-10,
    )
    assert (run.code, run.warnings) == (0, [])
    assert f"table {quick_export}" in run.said
    assert RateTable.open(quick_export)._contents.checksum in run.said


def test_each_phase_has_the_rate_of_its_own_lobe(mesa, quick_export):
    e, theta = 0.01, np.arange(500) * 2 * np.pi / 500
    overflow = 1.005 * (1 + e * np.cos(theta)) / (1 + e) - 1
    expected = python_rate(quick_export, overflow=overflow).mdot * MSUN_PER_YEAR
    np.testing.assert_allclose(mesa(step(0.005, eccentricity=e)).mdot_donor_theta[0], -expected, rtol=1e-9)


@pytest.mark.parametrize("binary", ["giant_1M", "hertzsprung_10M"])
@pytest.mark.parametrize(("profile", "model"), [(8, 35), (14, 65)])
def test_kolb_column_is_mesas(binary, profile, model, shared, mesa, work):
    """Expected: the two parts of the rate that MESA 24.08.1 wrote to the history of this run."""
    folder = shared / "mesa_runs" / binary
    cells = np.genfromtxt(folder / f"profile{profile}.data.gz", skip_header=5, names=True)
    history = np.genfromtxt(folder / "binary_history.data.gz", skip_header=5, names=True)
    (row,) = history[history["model_number"] == model]
    logs = (10 ** cells[name] for name in ("logRho", "logT", "logP"))
    write_star(work, cells["radius"] * RSUN, *logs, *(cells[name] for name in ("gamma1", "x", "z", "mu")))
    mass, q = row["star_1_mass"] * MSUN, row["star_1_mass"] / row["star_2_mass"]
    run = mesa(step(row["rl_relative_overflow_1"], mass, cells["radius"][0] * RSUN, q))
    expected = -(row["mesa_thin_gs"] + row["mesa_thick_gs"])
    assert 10 ** run.lg_mdot_kolb[0] * MSUN_PER_YEAR == pytest.approx(expected, rel=1e-9)


def test_star_2_as_the_donor(mesa):
    swapped = f"&step d_i=2 point_mass_i=1 m={SUN.mass / Q},{SUN.mass} r=0,{RSUN} rl=1e11,{RSUN / 1.01} /\n"
    first, second = mesa(step(0.01, radius=RSUN), swapped).mdot
    assert first == second < 0


def test_no_jump_from_far_detached_to_past_the_tables_edge(mesa, work, tiny_export):
    """Cut each step that changes the regime into 100: a slope shares out its change, and a jump does not."""
    prepare(work, tiny_export)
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
        (0.001, "use_other_rlo_mdot=F", "switched off, and MESA uses mdot_scheme = 'Ritter'"),
        (0.001, "calls=0", "MESA did not call it"),
        (0.01, "max_tries_to_achieve=0", "the explicit scheme caps it"),
        (0.001, "point_mass_i=0 r(2)=1e11", "the accretor fills its own Roche lobe"),
        (0.38, "", "the flow starts outside the table"),
        (0.38, "", "overflows its outer Lagrangian point"),
    ],
)
def test_warns_once(overflow, extra, words, mesa, work, tiny_export):
    prepare(work, tiny_export)
    run = mesa(*[step(overflow, extra=extra)] * 3)
    assert (run.code, len(run.lg_mdot)) == (0, 3)
    assert sum(words in line for line in run.warnings) == 1


@pytest.mark.parametrize(
    ("status", "depth", "words"),
    [
        (Status.START_NOT_SUBSONIC, 1, "no subsonic start"),
        (Status.LEFT_EOS, 1, "leaves the trusted range"),
        (Status.FADING, 4, "only a rough guide"),
    ],
)
def test_warns_of_a_doubtful_flow(status, depth, words, mesa, work, rough_export):
    prepare(work, rough_export)
    edit_settings(work, "depth = 1d0", f"depth = {depth}")
    run = mesa(*map(step, np.geomspace(1e-5, 0.01, 100)))
    assert status in run.status
    assert sum(words in line for line in run.warnings) == 1


def test_stop_at_outer_overflow(mesa, work):
    edit_settings(work, "stop_at_outer_overflow = .false.", "stop_at_outer_overflow = .true.")
    run = mesa(*map(step, [0.2, 0.35, 0.36]))
    assert (run.code, list(run.r_div_r_outer > 1)) == (0, [False, True])
    assert "terminating" in run.said


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("stop_outside_table = .false.", "stop_outside_table = T", "outside the table, at log_rho0 = "),
        ("depth = 1d0", "depth = 500", "below the innermost zone"),
        ("depth = 1d0", "depth = 0", "inlist_mtrate: depth must be a positive number, not 0"),
        ("depth = 1d0", "depth = NaN", "inlist_mtrate: depth must be a positive number"),
        ("depth = 1d0", "depth = 3/2", "inlist_mtrate: a / ends the namelist"),
        ("depth = 1d0", "depth = 1,5", "inlist_mtrate: "),
        ("depth = 1d0", "dept = 1", "inlist_mtrate: .*dept"),
        ("&mtrate", "&controls", "no complete &mtrate namelist"),
        ("table_dir =", "! table_dir =", "table_dir is not set"),
        ("table_dir = '", "table_dir = 'nowhere", "mtrate_index.data is missing"),
    ],
)
def test_fatal_condition_stops_the_run(old, new, cause, mesa, work, tiny_export):
    prepare(work, tiny_export)
    edit_settings(work, old, new)
    run = mesa(step(0.38), step(0.38))
    assert run.code == 1
    assert re.match(f"mtrate: ERROR: .*{cause}", run.error)


@pytest.mark.parametrize("name", ["rho", "T", "P", "gamma1", "X"])
def test_nan_in_the_star_is_fatal(name, mesa, work):
    write_star(work, *SUN._replace(**{name: np.full_like(SUN.r, np.nan)})[1:])
    run = mesa(step(0.01))
    assert run.code == 1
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
    prepare(work, folder)
    run = mesa(step(0.002))
    assert (run.code, run.status[0]) == (0, Status.SOLVED)
    assert "x0.5.data is missing" in run.warnings[0]
    assert len(list(folder.iterdir())) == 2
