"""The hook and the sampler in the MESA that $MESA_DIR names. Without it, this file is not collected.

The runs use the example's inlists. For a MESA that needs others, put them and their starting model in a
folder, and name it in $MTRATE_MESA_INLISTS: `inlist` for the binary, and `inlist1` for the donor.
Two tests set orbits that suit a donor the size of the example's, and fail for a much larger one.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from lookup import RateTable
from mtrate import Donor
from mtrate.workdir import prepare
from mtrate.workdir._folder import EXTRAS
from mtrate.workdir._setup import EXTRAS_LINES, SWITCH
from tablegen.eos import GridEos, make_eos
from tablegen.mesa import sample_mesa_eos


def call(work, *command):
    return subprocess.run(command, cwd=work, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def add_controls(path, group, *lines):
    """At the end of the namelist, where they override what it has."""
    pattern = re.compile(rf"(&{group}\b.*?)^\s*/", re.DOTALL | re.MULTILINE)
    path.write_text(pattern.sub(lambda found: "\n".join([found[1], *lines, "/"]), path.read_text(), count=1))


def read_history(work):
    return np.genfromtxt(work / "binary_history.data", skip_header=5, names=True)


@pytest.fixture
def work(tmp_path, quick_export):
    work = tmp_path / "it's my work"
    prepare(work, quick_export)
    if inlists := os.environ.get("MTRATE_MESA_INLISTS"):
        for path in Path(inlists).iterdir():
            shutil.copyfile(path, work / path.name)
    return work


def test_a_folder_with_inlists_alone_runs(work):
    bare = work.with_name("bare")
    bare.mkdir()
    for path in [*work.glob("inlist"), *work.glob("inlist[12]"), *work.glob("*.mod")]:
        (bare / path.name).write_text(re.sub(r".*use_other_rlo_mdot.*", "", path.read_text()))
    add_controls(bare / "inlist1", "controls", "max_model_number = 2")
    prepare(bare)
    call(bare, "./mk")
    result = call(bare, "./rn")
    assert "termination code: max_model_number" in result.stdout, result.stdout
    assert list(read_history(bare)["mtrate_rate_source"]) == [1, 1]


def test_the_example_links(work):
    result = call(work, "./mk")
    assert result.returncode == 0, result.stdout
    assert "Warning:" not in result.stdout


def test_the_printed_lines_link_in_mesas_own_extras(work):
    text = (Path(os.environ["MESA_DIR"]) / "binary" / "work" / EXTRAS).read_text()
    (_, include), (_, use), *others = EXTRAS_LINES
    text = re.sub(r"module run_binary_extras", rf"{include}\n\g<0>\n{use}", text, count=1)
    for place, line in others:
        routine = re.search(r"in (\w+)", place)[1]
        text, count = re.subn(rf"end +\w+ +{routine}\b", rf"{line}\n\g<0>", text)
        assert count == 1
    (work / EXTRAS).write_text(text)
    result = call(work, "./mk")
    assert result.returncode == 0, result.stdout


def test_a_run_gives_pythons_rate_and_restarts(work, quick_export):
    add_controls(work / "inlist", "binary_controls", SWITCH, "photo_interval = 2")
    add_controls(work / "inlist1", "controls", "max_model_number = 4", "profile_interval = 1")
    call(work, "./mk")
    result = call(work, "./rn")
    assert "termination code: max_model_number" in result.stdout, result.stdout
    assert "the rate is not applied" not in result.stdout

    last = read_history(work)[-1]
    profile = np.loadtxt(work / "LOGS1" / "profiles.index", skiprows=1, dtype=int)[-1, 2]
    donor = Donor.read(work / "LOGS1" / f"profile{profile}.data")
    table, overflow = RateTable.open(quick_export), last["rl_relative_overflow_1"]
    q = last["star_1_mass"] / last["star_2_mass"]
    expected = max(donor.mdot(table, overflow=overflow, q=q), 1e-99)
    assert 10 ** last["mtrate_lg_mdot"] == pytest.approx(expected, rel=1e-3, abs=0)
    # A donor far inside its lobe has no rate to compare, but it has the flow that it would have at contact.
    flow = donor.rate(table, overflow=max(overflow, 0), q=q)
    assert [last["mtrate_rho0"], last["mtrate_v0_div_c"]] == pytest.approx(
        [flow.rho0, flow.mach], rel=1e-3, abs=0
    )

    steps = len(read_history(work))
    assert call(work, "./re", "x002").returncode == 0
    assert len(read_history(work)) > steps
    assert read_history(work)[-1].tolist() == pytest.approx(last.tolist(), rel=1e-9, abs=0)


def test_a_stock_folder_keeps_its_run_when_off_and_rotates_when_on(work, quick_export):
    """The donor is so far inside its lobe that the rate is too small to change its mass."""
    own = shutil.copytree(Path(os.environ["MESA_DIR"]) / "binary" / "work", work.with_name("own"))
    for path in [*work.glob("inlist"), *work.glob("inlist[12]"), *work.glob("*.mod")]:
        shutil.copy(path, own)
    orbit = "initial_period_in_days = 0.97, mdot_scheme = 'roche_lobe'"
    add_controls(own / "inlist", "binary_controls", "use_other_rlo_mdot = F", orbit)
    spin = "set_initial_omega_div_omega_crit = T, new_omega_div_omega_crit = 0.1"
    add_controls(own / "inlist1", "star_job", "change_rotation_flag = T, new_rotation_flag = T", spin)
    add_controls(own / "inlist1", "star_job", "num_steps_to_relax_rotation = 3")
    add_controls(own / "inlist1", "controls", "max_model_number = 3, mesh_delta_coeff = 3")

    def history():
        call(own, "./mk" if (own / "mk").exists() else "make")
        result = call(own, "./rn") if (own / "rn").exists() else call(own, "make", "run")
        assert "termination code: max_model_number" in result.stdout, result.stdout
        return read_history(own)

    stock = history()
    prepare(own, quick_export)
    on = history()
    assert list(on["mtrate_rate_source"]) == [1] * 3
    assert -99 < on["lg_mtransfer_rate"][-1] < -20
    add_controls(own / "inlist_mtrate", "mtrate", "enabled = F")
    assert history()[list(stock.dtype.names)].tolist() == stock.tolist()


def test_columns_before_the_start_up_and_the_termination_code(work):
    """The initial synchronisation traces the history. The orbit is too small, so one step is enough."""
    (work / "inlist_mtrate").write_text("&mtrate stop_at_outer_overflow = T /\n")
    add_controls(
        work / "inlist",
        "binary_controls",
        SWITCH,
        "do_initial_orbit_sync_1 = T, append_to_star_history = T, terminate_if_initial_overflow = F",
        "initial_period_in_days = 7, initial_eccentricity = 0.9, max_tries_to_achieve = 0",
    )
    add_controls(
        work / "inlist1",
        "star_job",
        "change_rotation_flag = T, new_rotation_flag = T, num_steps_to_relax_rotation = 3",
    )
    add_controls(
        work / "inlist1",
        "controls",
        "num_trace_history_values = 1, trace_history_value_name(1) = 'star_mass', max_model_number = 30",
    )
    call(work, "./mk")
    result = call(work, "./rn")
    assert "termination code: stop_at_outer_overflow" in result.stdout, result.stdout


OWN_ROUTINES = """
   subroutine own_jdot_ml(binary_id, ierr)
      integer, intent(in) :: binary_id
      integer, intent(out) :: ierr
      type(binary_info), pointer :: b

      call binary_ptr(binary_id, b, ierr)
      b% jdot_ml = b% mdot_system_transfer(2)*(b% m(1)/sum(b% m)*b% separation)**2*2*acos(-1d0)/b% period
   end subroutine own_jdot_ml

   subroutine own_adjust_mdots(binary_id, ierr)
      integer, intent(in) :: binary_id
      integer, intent(out) :: ierr
      type(binary_info), pointer :: b

      call binary_ptr(binary_id, b, ierr)
      b% s_donor% mstar_dot = b% s_donor% mstar_dot + b% mtransfer_rate
      b% fixed_xfer_fraction = 0.5d0
      b% component_mdot(2) = -b% mtransfer_rate/2
      b% mdot_system_transfer = [0d0, b% mtransfer_rate/2]
      b% mdot_system_cct = 0
      b% mdot_wind_transfer = 0
      b% accretion_luminosity = 0
   end subroutine own_adjust_mdots
"""


def test_the_outer_flow_leaves_alike_under_the_owners_routines(work):
    """Expected: the run on MESA's routines, which the owner's repeat for the flow through L1."""
    pointers = "b% other_jdot_ml => own_jdot_ml\nb% other_adjust_mdots => own_adjust_mdots\n"
    text = (work / EXTRAS).read_text().replace("b% other_rlo_mdot =>", f"{pointers}b% other_rlo_mdot =>")
    (work / EXTRAS).write_text(text.replace("contains", f"contains{OWN_ROUTINES}"))
    (work / "inlist_mtrate").write_text("&mtrate /\n")
    sharing = "mass_transfer_beta = 0.5, use_radiation_corrected_transfer_rate = F"
    add_controls(work / "inlist", "binary_controls", SWITCH, sharing)
    add_controls(work / "inlist1", "controls", "max_model_number = 1")
    call(work, "./mk")
    call(work, "./binary")
    first = read_history(work).ravel()[0]
    # An overflow of 0.5, with the rates scaled down to what the star can give.
    separation = first["binary_separation"] * (1 + first["rl_relative_overflow_1"]) / 1.5
    orbit = f"initial_period_in_days = -1, initial_separation_in_Rsuns = {separation}"
    add_controls(work / "inlist", "binary_controls", orbit, "terminate_if_initial_overflow = F")
    add_controls(work / "inlist1", "controls", "max_model_number = 3")
    (work / "inlist_mtrate").write_text("&mtrate rate_factor = 1d-6, outer_factor = 1d-5 /\n")

    runs = []
    for switches in ("", "use_other_jdot_ml = T", "use_other_adjust_mdots = T", "use_other_jdot_ml = F"):
        add_controls(work / "inlist", "binary_controls", switches)
        (work / ".restart").unlink(missing_ok=True)
        assert call(work, "./binary").stdout.count("Gas now leaves the binary there") == 1
        runs.append(read_history(work)[["star_1_mass", "star_2_mass", "jdot_ml"]].tolist())
    assert read_history(work)["mtrate_outer_share"].min() > 1e-3
    np.testing.assert_allclose(runs[1:], [runs[0]] * 3, rtol=1e-6)


def test_a_missing_table_ends_the_run(work):
    (work / "inlist_mtrate").write_text("&mtrate table_dir = 'nowhere' /\n")
    call(work, "./mk")
    result = call(work, "./rn")
    assert result.returncode == 1
    assert "mtrate: ERROR: nowhere/mtrate_index.data is missing" in result.stdout


def test_the_sampler_gives_an_ionised_gas(work):
    """Expected: the built-in EOS, where both are a nearly ideal plasma with radiation."""
    axes = np.array([-8.0, -5.0]), np.array([4.0, 5.5])
    (grid,) = sample_mesa_eos(work / "grids", [(0.7, 0.02)], *axes, inlist=work / "inlist1")
    eos, point = GridEos.read(grid), (np.array([1e-6]), np.array([1e5]))
    assert eos.trusted(*point)
    assert not eos.trusted(np.array([1e-13]), np.array([3e5]))
    np.testing.assert_allclose(eos.state(*point), make_eos("builtin", 0.7, 0.02).state(*point), rtol=0.01)
