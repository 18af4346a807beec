"""`mtrate mesa-setup` on someone's own work directory, and `--remove`."""

import os
import random
import shutil

import pytest

from mtrate.workdir._folder import EXTRAS, INCLUDE, MAIN, MAIN_INCLUDE, SETTINGS
from mtrate.workdir._setup import EXTRAS_LINES, SWITCH

BUILT = {"binary": "program", "make/binary_run.o": "main", "make/run_binary_extras.o": "extras"}


@pytest.fixture
def warnings_of_setup(mtrate, work):
    """The warnings of a set-up that succeeds."""

    def warnings_of_setup():
        result = mtrate("mesa-setup", work)
        assert result.exit_code == 0, result.output
        return result.stderr

    return warnings_of_setup


def test_only_the_main_program_is_replaced(setup, work, owners, put, snapshot):
    put(work, {EXTRAS: b"! \xe8 use mtrate_hook\r\nmodule run_binary_extras\r\nend\r\n"})
    before = snapshot(work)
    assert setup() == {"written": [SETTINGS, INCLUDE, MAIN_INCLUDE, MAIN], "to_add": []}
    after = snapshot(work)
    assert [name for name in before if after[name] != before[name]] == [MAIN]
    assert setup() == {"written": [], "to_add": []}
    assert snapshot(work) == after


def test_a_program_without_the_hook_cannot_be_run_by_mistake(setup, work, owners, put):
    put(work, BUILT)
    setup()
    assert [name for name in BUILT if (work / name).exists()] == ["make/run_binary_extras.o"]


def test_the_example_never_joins_inlists_of_the_owners(setup, work, owners, put):
    put(work, {"inlist1": None, EXTRAS: None})
    assert setup()["to_add"] == []
    assert sorted(path.name for path in work.glob("inlist*")) == ["inlist", SETTINGS, "inlist_project"]


def test_a_script_may_supply_the_top_inlist(setup, work, owners, put):
    put(work, {"inlist": None, "rn": "cp inlist_project inlist\n./binary\n"})
    assert setup()["to_add"] == []
    assert not (work / "inlist").exists()


def test_a_main_program_that_is_a_link_leaves_its_target_alone(setup, work, owners, mesa, snapshot):
    (work / MAIN).unlink()
    (work / MAIN).symlink_to(mesa / "binary" / "work" / MAIN)
    before = snapshot(mesa)
    assert MAIN in setup()["written"]
    setup("--remove")
    assert snapshot(mesa) == before
    assert (work / MAIN).is_symlink()


def test_lines_added_by_hand_later_take_over_from_the_main_program(setup, work, owners, put, snapshot):
    main = snapshot(work)[MAIN]
    setup()
    put(work, {EXTRAS: "\n".join(line for _, line in EXTRAS_LINES), "inlist": f"&binary_controls {SWITCH} /"})
    assert setup()["to_add"] == []
    assert snapshot(work)[MAIN] == main
    assert not (work / MAIN_INCLUDE).exists()


@pytest.mark.parametrize("seed", range(8))
def test_removal_restores_every_file_and_its_time(seed, setup, work, owners, put, snapshot):
    rng = random.Random(seed)
    optional = ["mk", "rn", "clean", "make/makefile", MAIN, EXTRAS, "src/run_star_extras.f90", *BUILT]
    put(work, BUILT)
    put(work, dict.fromkeys(rng.sample(optional, seed)))
    before = snapshot(work), sorted(work.rglob("*"))
    setup()
    put(work, {"binary": "new", "make/binary_run.o": "new", "make/mtmain_run.mod": "new"})
    setup("--scheme", rng.choice(["deep", "marchant"]))
    assert setup("--remove")["kept"] == []
    assert (snapshot(work), sorted(work.rglob("*"))) == before


def test_removal_takes_a_new_folder_and_its_table_away(setup, work, quick_table):
    setup("--tables", quick_table, "--X", 0.7, "--Z", 0.02)
    assert "mtrate_tables" in setup("--remove")["removed"]
    assert not work.exists()


def test_removal_keeps_settings_that_were_edited(setup, work, owners):
    setup()
    text = (work / SETTINGS).read_text().replace("enabled = .true.", "enabled = .false.")
    (work / SETTINGS).write_text(text)
    setup("--scheme", "deep")
    assert setup("--remove")["kept"] == [SETTINGS]
    assert (work / SETTINGS).read_text() == text.replace("scheme = 'nozzle'", "scheme = 'deep'")


def test_without_the_record_nothing_is_taken_for_ours(mtrate, setup, work, owners, snapshot):
    setup()
    shutil.rmtree(work / ".mtrate")
    assert setup() == {"written": [], "to_add": []}
    before = snapshot(work)
    assert "no record" in mtrate("mesa-setup", work, "--remove").stderr
    assert snapshot(work) == before


def test_removal_keeps_what_the_owner_built(setup, work, owners, put):
    put(work, {"make/makefile": None, "binary": "before the edit"})
    (work / "make").rmdir()
    setup()
    put(work, {"make/library.o": "mine", "make/run_binary.o": "MESA's", EXTRAS: "edited = 1"})
    os.utime(work / EXTRAS, (2**32, 2**32))
    assert "binary.before_mtrate" in setup("--remove")["restored"]
    assert [path.name for path in (work / "make").iterdir()] == ["library.o"]
    assert not (work / "binary").exists()


def test_a_main_program_that_is_set_aside_twice_is_kept_twice(setup, work, owners, put):
    stock = (work / MAIN).read_text()
    setup()
    put(work, {MAIN: f"! a second copy\n{stock}"})
    setup()
    setup("--remove")
    assert sorted(path.read_text() for path in work.glob(f"{MAIN}*")) == [f"! a second copy\n{stock}", stock]


@pytest.mark.parametrize("name", ["src", "make"])
def test_a_shared_folder_is_not_changed(name, mtrate, work, owners, put, snapshot):
    put(work, BUILT)
    (work / name).symlink_to((work / name).rename(work.parent / "shared"))
    before = snapshot(work.parent)
    assert "is a link" in mtrate("mesa-setup", work).stderr
    assert snapshot(work.parent) == before


def test_removal_is_refused_while_the_extras_need_the_hook(mtrate, setup, work, owners, put, snapshot):
    setup()
    put(work, {EXTRAS: '! mine\ninclude "mtrate.inc"\n'})
    before = snapshot(work)
    assert f"{EXTRAS}, line 2 needs mtrate" in mtrate("mesa-setup", work, "--remove").output
    assert snapshot(work) == before


def test_removal_never_leaves_the_switch_without_a_rate(mtrate, setup, work, owners, put, snapshot):
    setup()
    put(work, {"inlist_project": f"&binary_controls\n{SWITCH}\n/"})
    before = snapshot(work)
    assert "out of inlist_project, line 2" in mtrate("mesa-setup", work, "--remove").stderr
    assert snapshot(work) == before


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"src/run_binary_extras.f": "x = 1", EXTRAS: None}, "src/run_binary_extras.f. MESA compiled"),
        ({"src/run_binary_extras.f": "! no code", EXTRAS: None}, "src/run_binary_extras.f. MESA compiled"),
        ({"src/run_star_extras.f": "x = 1"}, "src/run_star_extras.f. MESA compiled"),
        ({"run_binary_extras.f90": "x = 1"}, "has run_binary_extras.f90, which the build would leave out"),
        ({"code/run_star_extras.F90": "x = 1"}, "code/run_star_extras.F90, which the build would leave out"),
        ({"inlist": None}, "ln -s inlist_project inlist"),
        ({INCLUDE: "mine"}, "not written by mtrate"),
        ({"src/run.f90": "", MAIN: None, EXTRAS: None}, "single star"),
        ({"../mesa/data/version_number": "12778\n"}, "r12778, and mtrate needs r15140"),
        ({SETTINGS: "&mtrate depth = 2"}, "closing /"),
        ({".mtrate/record.json": "{"}, "is damaged"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(files, cause, mtrate, work, owners, put, snapshot):
    put(work, files)
    before = snapshot(work.parent)
    result = mtrate("mesa-setup", work, "--Z", 0.02)
    assert (result.exit_code, snapshot(work.parent)) == (1, before)
    assert cause in result.output


def test_extras_outside_src_that_the_build_reads_are_taken(setup, work, owners, put):
    rule = "run_star_extras.o: $(WORK_DIR)/run_star_extras.f90\n"
    put(work, {"run_star_extras.f90": "x = 1", "make/makefile": rule})
    put(work, {"run_binary_extras.f90": "x = 1", EXTRAS: "include '../run_binary_extras.f90'"})
    assert setup()["to_add"] == []


@pytest.mark.parametrize(
    "lines",
    [
        "COMMON = ../../common",
        "COMMON = ../src\nCOMMON := ../../common",
        "COMMON = ../../common\nCOMMON ?= ../src",
        "COMMON = ../../common\nifndef COMMON\nCOMMON = ../src\nendif",
        "override COMMON = ../../common\nCOMMON = ../src",
        "COMMON = ../../common\nWORK_SRC_DIR = ../src",
    ],
    ids=[
        "once",
        "the later holds",
        "a default",
        "a default under a condition",
        "override",
        "a late override",
    ],
)
def test_sources_that_a_shared_makefile_moves_get_the_lines(setup, work, owners, put, lines):
    """GNU make 4.3 takes ../../common in each case."""
    put(work, {"make/makefile": "include ../../grid.mk", MAIN: None, EXTRAS: None})
    put(work.parent, {"grid.mk": f"{lines}\noverride WORK_SRC_DIR = $(COMMON)"})
    put(work.parent, {"common/binary_run.f90": "use run_binary\ncall do_run_binary(.true.)\nend"})
    assert setup()["to_add"][0].startswith("../common/binary_run.f90, as its first line")


def test_mesas_own_template_is_refused(mtrate, mesa):
    assert "MESA's own template" in mtrate("mesa-setup", mesa / "binary" / "work").output


def test_a_missing_mesa_is_named_before_the_table_is_made(mtrate, work, monkeypatch):
    def interrupt(X, Z):
        raise KeyboardInterrupt

    monkeypatch.setattr("tablegen.defaults.default_table_file", interrupt)
    output = mtrate("mesa-setup", work, "--Z", 0.02).output
    assert "MESA_DIR is not set" in output and "./mk will fail" in output
    assert not work.exists()


@pytest.mark.parametrize(
    ("files", "notice"),
    [
        ({EXTRAS: "\nB % Other_RLO_mdot &\n => mine"}, f"your own other_rlo_mdot ({EXTRAS}, line 2)"),
        ({EXTRAS: "include 'a.inc'", "src/a.inc": "b% other_rlo_mdot => x"}, "(src/a.inc, line 1)"),
        ({EXTRAS: "b% use_other_check_implicit_rlo = .true."}, "bypasses mtrate's rate"),
        ({EXTRAS: "if (x) b% mdot_scheme = 'contact'"}, "accretor_overflow_terminate"),
        ({"inlist_project": b'&BINARY_CONTROLS\r\nmdot_scheme="contact"\r\n/'}, "(inlist_project, line 2)"),
        ({"inlist_project": "&binary_controls use_other_implicit_function_to_solve=T/"}, "bypasses"),
        ({"rn": '# ./binary\ntime "$GRID"/binary > log'}, "./rn runs $GRID/binary, which"),
    ],
)
def test_the_owner_is_told_what_the_run_will_do(files, notice, warnings_of_setup, work, owners, put):
    put(work, files)
    (line,) = warnings_of_setup().splitlines()
    assert notice in line


def test_comments_and_unread_inlists_give_no_notice(warnings_of_setup, work, owners, put):
    put(work, {EXTRAS: "! b% other_rlo_mdot => mine\nprint *, 'b% other_rlo_mdot => mine'"})
    put(work, {"inlist_old": "&binary_controls mdot_scheme = 'contact' /"})
    put(work, {"inlist_project": "&binary_controls\n! use_other_check_implicit_rlo = .true.\n/"})
    put(work, {"rn": "cp ../old/binary .\n./binary"})
    assert warnings_of_setup() == ""


@pytest.mark.parametrize(
    "files",
    [
        {"inlist_project": "&binary_controls mdot_scheme = 'contact' accretor_overflow_terminate = 2d0 /"},
        {"inlist_project": "&binary_controls use_other_rlo_mdot = .false. /"},
        {"inlist_project": "&binary_controls use_other_check_implicit_rlo = T max_tries_to_achieve = 0 /"},
        {SETTINGS: "&mtrate enabled = F /", EXTRAS: "b% other_rlo_mdot => mine"},
    ],
)
def test_what_is_handled_gives_no_notice(files, warnings_of_setup, work, owners, put):
    put(work, files)
    assert warnings_of_setup() == ""
