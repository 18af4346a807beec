"""`mtrate mesa-setup` on a new folder, and its options. That folder is compiled and run in tests/fortran."""

import os
import shutil

from mtrate.workdir._folder import EXTRAS, INCLUDE, RECORD
from mtrate.workdir._setup import EXTRAS_LINES, INCLUDE_PATH, SWITCH
from tablegen import resource


def test_a_new_directory_gets_the_whole_example(setup, work, tables, snapshot):
    assert setup()["to_add"] == []
    assert set(snapshot(work)) == {*snapshot(resource("fortran_stub") / "work"), INCLUDE, RECORD}
    assert all(os.access(work / name, os.X_OK) for name in ("mk", "rn", "re", "clean"))
    assert f"table_dir = '{tables}'" in (work / "inlist_mtrate").read_text()


def test_a_second_run_touches_nothing(setup, work, snapshot):
    setup()
    (work / "make" / "run_binary_extras.o").touch()
    before = snapshot(work)
    assert setup() == {"written": [], "to_add": []}
    assert snapshot(work) == before


def test_extras_that_have_some_of_the_lines_are_told_the_rest(setup, work, owners):
    (work / EXTRAS).write_text(EXTRAS_LINES[0][1])
    assert [text.split("\n")[1].strip() for text in setup()["to_add"]] == [
        *(line for _, line in EXTRAS_LINES[1:]),
        SWITCH,
    ]
    (work / EXTRAS).write_text("\n".join([EXTRAS_LINES[0][1], *(x.upper() for _, x in EXTRAS_LINES[1:-1])]))
    (work / "inlist_project").write_text("&binary_controls USE_OTHER_RLO_MDOT=T /")
    (missing,) = setup()["to_add"]
    assert "mtrate_history_columns" in missing


def test_a_range_needs_an_hdf5_table(mtrate, setup, work, tables, quick_table):
    assert "is an export already" in mtrate("mesa-setup", work, "--tables", tables, "--X", 0.7).output
    assert not work.exists()
    (to_add,) = setup("--tables", quick_table, "--X", 0.7, "--Z", 0.02, "--example", "paper")["to_add"]
    assert "the example's Z = 0.00142" in to_add


def test_the_papers_binary(mtrate, setup, work):
    options = "--example", "paper", "--scheme", "deep"
    setup(*options)
    assert "m2 = 7.5d0" in (work / "inlist").read_text()
    assert "outer_flow = .true." in (work / "inlist_mtrate").read_text()
    assert setup(*options) == {"written": [], "to_add": []}
    (work / "inlist").write_text("mine")
    assert "has its own inlist: give a new folder" in mtrate("mesa-setup", work, *options).output


def test_any_file_of_an_example_overrides_the_template(setup, work, tmp_path, put, monkeypatch):
    stub = shutil.copytree(
        resource("fortran_stub"), tmp_path / "stub", ignore=shutil.ignore_patterns("build")
    )
    files = {"src/run_star_extras.f90": "! winds\n", "rn": "#!/bin/sh\n", "history_columns.list": "log_R\n"}
    put(stub / "examples" / "paper", files)
    monkeypatch.setattr("mtrate.workdir._folder.resource", lambda _: stub)
    setup("--example", "paper", "--scheme", "deep")
    assert {name: (work / name).read_text() for name in files} == files
    assert os.access(work / "rn", os.X_OK)


def test_the_build_files_follow_the_layout_of_mesa(setup, work, mesa, monkeypatch):
    setup()
    (mesa / "make").mkdir()
    (mesa / "make" / "work.mk").touch()
    assert setup() == {"written": ["mk", "clean", "Makefile"], "to_add": []}
    assert "make -C make" not in (work / "mk").read_text()
    monkeypatch.delenv("MESA_DIR")
    assert setup() == {"written": [], "to_add": []}


def test_extras_that_include_the_hook_need_src_on_the_path_of_mesas_main_branch(setup, work, mesa):
    setup()
    (mesa / "make").mkdir()
    (mesa / "make" / "work.mk").touch()
    (work / "Makefile").write_text("# -Isrc\ninclude $(MAKE_DIR)/work.mk\n")
    (missing,) = setup()["to_add"]
    assert INCLUDE_PATH in missing


def test_an_older_hook_is_replaced_and_recompiled(setup, work):
    setup()
    (work / INCLUDE).write_text((work / INCLUDE).read_text()[:200])
    (work / "make" / "run_binary_extras.o").touch()
    assert setup()["written"] == [INCLUDE]
    assert not (work / "make" / "run_binary_extras.o").exists()


def test_bad_tables_make_no_directory(mtrate, work, tables):
    assert "mtrate export" in mtrate("mesa-setup", work, "--tables", tables / "mtrate_index.data").output
    broken = tables.rename(tables.with_name("two\nlines"))
    assert "an inlist cannot hold" in mtrate("mesa-setup", work, "--tables", broken).output
    assert not work.exists()
