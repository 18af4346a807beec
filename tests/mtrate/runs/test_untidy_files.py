"""Where the files of a run are looked for, and what is made of damaged ones."""

import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

from lookup import MtrateError
from mtrate import History

ALL = range(1, 41)


def pack(path):
    path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    path.unlink()


@pytest.mark.parametrize(
    "path",
    [
        "LOGS/orbit.txt",
        "binary_history.data",
        "P10_binary_history.data",
        "LOGS_binary/binary_history.data",
        "../binary_history.data",
    ],
)
def test_the_history_is_found(run, path):
    (run.logs.parent / "binary_history_columns.list").write_text("model_number\nperiod_days\n")
    history, warned = run.profiles(20).history(ALL, path=path).read()
    run.check(history, [20])
    assert not warned


def test_it_is_found_from_inside_the_folder(run, monkeypatch):
    monkeypatch.chdir(run.profiles(20).history(ALL).logs)
    run.check(History.read("."), [20])


def test_the_stars_own_history_comes_first_and_the_binarys_fills_its_gaps(run):
    run.shift, run.delay = 50, 1e9
    run.profiles(20, 30).history([20], path="LOGS/star1.log", own=True).history([30])
    replace(run, swing=1e-3).history([20], path="binary_history.data")
    history, _ = run.history([30]).read()
    run.check(history, [20, 30])
    assert [name.rpartition("/")[2] for name in history.summary()["orbit_files"]] == [
        "star1.log",
        "binary_history.data",
    ]


def test_two_histories_that_fit_need_a_choice(run):
    run.profiles(5).history(ALL, path="a_binary_history.data")
    other = replace(run, swing=1e-3).history(ALL, path="b_binary_history.data")
    with pytest.raises(MtrateError, match=r"both .*a_binary.* and .*b_binary.*--binary"):
        run.read()
    other.check(run.read(binary=run.work / "b_binary_history.data")[0], [5])


def test_its_own_output_is_not_taken_for_a_history(run):
    run.profiles(20).history(ALL).read()[0].write_csv(run.logs / "binary_rates.csv")
    run.check(run.read()[0], [20])


@pytest.mark.parametrize("seed", range(30))
def test_damage_costs_only_the_steps_that_it_is_in(run, seed):
    """A changed digit may pass for a number, so the damage is of other kinds."""
    sound, _ = run.profiles(5, 20, 30).index(5, 20, 30).history([5, 10, 20, 30]).read()
    rng, binary = np.random.default_rng(seed), run.work / "binary_history.data"
    after_step_5 = len(b"".join(binary.read_bytes().splitlines(keepends=True)[:7]))
    for path, start in (
        (binary, after_step_5),
        (run.logs / "profiles.index", 0),
        (run.logs / "profile2.data", 0),
    ):
        data = path.read_bytes()
        at = rng.integers(start, min(len(data), start + 4000))
        junk = [b"\n\f\n", b"\0" * 50, b'"', b";", b",", b"***", b"\xff"][rng.integers(7)]
        path.write_bytes(data[:at] + junk + (data[at:] if rng.random() < 0.8 else b""))
    history, _ = run.read()
    rates = dict(
        zip(history.model_number[history.reason == ""], history.mdot[history.reason == ""], strict=True)
    )
    assert 5 in rates
    for model, rate in rates.items():
        assert rate == pytest.approx(sound.mdot[sound.model_number == model][0], rel=1e-6, abs=0)


def test_files_may_be_renamed_and_gzipped(run):
    run.profiles(20, 30, name="donor_{}.dat").index(20, 30).history(ALL)
    (run.logs / "donor_1.dat.png").write_bytes(bytes(range(256)) * 9)
    for path in [*run.logs.iterdir(), run.work / "binary_history.data"]:
        pack(path)
    run.profiles(20, name="donor_{}.dat")
    history, warned = run.read()
    run.check(history, [20, 30])
    assert not warned


def test_lost_and_damaged_profiles_are_skipped(run):
    steps = (12, 14, 16, 18, 20, 22, 24)
    run.profiles(*steps, 45).index(*steps).history(ALL)
    for number in (2, 3):
        (run.logs / f"profile{number}.data").unlink()
    for number, size in ((4, 9000), (5, 12000), (6, 0)):
        path = run.logs / f"profile{number}.data"
        path.write_bytes(path.read_bytes()[:size])
    (run.logs / "profile9.data").write_text("1 2 3\nmodel_n")
    history, warned = run.read()
    run.check(history, [12, 18, 20, 24], without_rate=[18, 20])
    assert "cut off" in history.reason[1]
    assert history.summary()["skipped"] == [14, 16, 22, 45] and list(warned) == ["unreadable_file"]
    assert re.search(
        r"profile6\.data and 1 more.*models 18, 20: .*cut off", " ".join(warned["unreadable_file"])
    )


def test_if_no_profile_can_be_read_the_stars_history_serves(run):
    path = run.profiles(20).history(ALL).logs / "profile1.data"
    path.write_text(path.read_text().replace(" rho ", " abc "))
    with pytest.raises(MtrateError, match=r"no profile .* can be used\s+model 20: "):
        run.read()
    history, warned = run.star_history(ALL).read()
    assert set(history.envelope) == {"static"} and warned["skipped"][0].startswith("model 20: ")


@pytest.mark.parametrize("name", ["binary_history.data", "LOGS/history.data", "LOGS/profiles.index"])
def test_blank_lines_count_toward_the_limit(run, name):
    run.profiles(20).index(20).star_history(ALL).history(ALL)
    with (run.work / name).open("a") as file:
        file.write("\n" * 10**6)
    if "index" in name:
        assert "1,000,000 lines" in run.read()[1]["unreadable_file"][0]
    else:
        with pytest.raises(MtrateError, match=f"{name}: .*1,000,000 lines"):
            run.read(every_step=True)


def test_a_gzipped_history_has_a_limit_too(run, monkeypatch):
    monkeypatch.setattr("mtrate.runs._log.MOST_UNPACKED_BYTES", 2**20)
    path = replace(run, loss=0).history(range(1, 2200)).work / "binary_history.data"
    assert len(run.read()[0]) == 2199
    pack(path)
    with pytest.raises(MtrateError, match="larger than 1 MiB unpacked"):
        run.read()


@pytest.mark.parametrize("cut", [5, 12, 40, 100])
def test_a_last_row_that_is_cut_short_is_not_used(run, cut):
    columns = ["model_number", "star_1_mass", "star_2_mass", "rl_1", "rl_relative_overflow_1"]
    path = run.profiles(20, 40).history(ALL, columns).work / "binary_history.data"
    path.write_text(path.read_text()[:-cut])
    history, warned = run.read()
    run.check(history, [20])
    assert "line 46, is cut short" in warned["damaged_history"][0]


def test_a_restart_may_append_to_a_row_that_was_cut_short(run):
    path = run.profiles(10, 30).history(ALL[:20]).work / "binary_history.data"
    path.write_text(path.read_text()[:-200])
    history, warned = run.history(ALL[15:]).read()
    run.check(history, [10, 30])
    assert "line 26 cannot be read" in warned["damaged_history"][0]


def test_a_gzipped_history_that_is_cut_off_gives_what_it_has(run):
    pack(run.profiles(5, 200).history(range(1, 201)).work / "binary_history.data")
    path = run.work / "binary_history.data.gz"
    path.write_bytes(path.read_bytes()[:-9000])
    history, warned = run.read()
    run.check(history, [5])
    assert "cut off" in warned["damaged_history"][0]


def test_histories_with_other_columns_may_be_joined(run):
    columns = ["rl_1", "star_2_mass", "lg_mtransfer_rate", "rl_relative_overflow_1", "model_number"]
    run.profiles(10, 30).history(ALL[:20]).history(ALL[15:], columns, path="more")
    with (run.work / "binary_history.data").open("a") as file:
        file.write((run.work / "more").read_text())
    history, warned = run.read()
    run.check(history, [10, 30])
    assert not warned


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("utf-16"),
        lambda text: f"R\xe9sultats\n# of my run\n\n{text.upper().rstrip()}".encode("latin-1"),
        lambda text: re.sub(r"(\d)E", r"\1D", text).replace("-", "\N{MINUS SIGN}").encode(),
        lambda text: "\n".join(",".join(line.split()) for line in text.splitlines()[5:]).encode(),
        lambda text: "\n".join(
            ";".join(line.split()) for line in text.replace(".", ",").split("\n")
        ).encode(),
    ],
)
def test_a_history_as_people_save_it(run, saved):
    path = run.profiles(20, 40).history(ALL).work / "binary_history.data"
    path.write_bytes(saved(path.read_text()))
    history, warned = run.read()
    run.check(history, [20, 40])
    assert not warned


def test_a_value_that_is_no_number_is_told(run):
    run.profiles(20, 30).history([20], rl_relative_overflow_1="*****").history([30], star_2_mass=-1e99)
    history, warned = run.read()
    run.check(history, [20, 30])
    assert "line 7: rl_relative_overflow_1: '*****'" in warned["damaged_history"][0]


def test_an_empty_history_is_named_and_no_farther_one_is_taken(run):
    run.profiles(20).history(ALL, path="../binary_history.data")
    (run.work / "binary_history.data").touch()
    with pytest.raises(MtrateError, match=r"work/binary_history\.data: there is no row"):
        run.read()


def test_what_is_not_a_run_is_refused(run):
    with pytest.raises(MtrateError, match="no MESA profile"):
        run.read()
    run.profiles(20).history(ALL, [], path="LOGS/history.data", own=True)
    with pytest.raises(MtrateError, match=r"no orbit was found .* --binary"):
        run.read()
    with pytest.raises(MtrateError, match="none of a binary's columns"):
        run.read(binary=run.logs / "history.data")
    (run.work / "long").write_text("1 " * 2**20)
    with pytest.raises(MtrateError, match="line is longer than"):
        run.read(binary=run.work / "long")
    with pytest.raises(MtrateError, match=r"no MESA profile .*each run below it, give .*grid/\*$"):
        History.read(run.work.parent)
    with pytest.raises(MtrateError, match="is a file: give the folder"):
        History.read(run.logs / "profile1.data")


def test_other_files_of_a_work_directory_are_no_histories(run):
    run.profiles(12).history(range(1, 20))
    (run.work / "history_columns.list").write_text("model_number ! from the start\nstar_age ! in years\n")
    (run.work / "inlist_pgstar").write_text("&pgstar\n History_Panels1_xaxis_name = 'star_age'\n/\n")
    (run.work / "plot.py").write_text("star_mass = h.star_mass\nq = star_1_mass / star_2_mass\n")
    run.check(History.read(run.work), [12])


def test_a_spreadsheet_with_a_row_of_units_and_an_empty_column(run):
    path = run.star_history(range(1, 20), ["star_2_mass", "rl_1"]).logs / "history.data"
    clean, _ = run.read()
    names, *rows = (",".join(line.split()) for line in path.read_text().splitlines()[5:])
    path.write_text("\n".join([f"{names},notes", "-,yr,Msun", *(f"{row}," for row in rows), ""]))
    history, warned = run.read()
    np.testing.assert_array_equal(history.mdot, clean.mdot)
    assert np.all(clean.mdot > 0) and "damaged_history" not in warned


def test_a_row_without_a_model_number_is_named(run):
    history, warned = run.history(range(1, 20), model_number=lambda n: "NaN" if n == 5 else n).read()
    assert len(history["mdot"]) == 18 and "model number is NaN in 1 of" in warned["damaged_history"][0]


@pytest.mark.parametrize("cell", ["#N/A", "#VALUE!"])
def test_a_spreadsheets_error_in_the_first_cell_is_damage_and_no_comment(run, cell):
    path = run.history(ALL).work / "binary_history.data"
    path.write_text(re.sub(r"(?m)^ +20 ", f"{cell} ", path.read_text()))
    assert "damaged_history" in run.read()[0].summary()["warnings"]
