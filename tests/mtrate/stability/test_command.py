"""``mtrate stability``, `stability_table` and the plots."""

import csv
import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from matplotlib.figure import Figure

from mtrate import Donor, MtrateError, plot_stability, stability_table
from mtrate.stability import survey

TRACK = Path(__file__).parents[3] / "docs/tutorials/data/track"
GIANT = TRACK / "profile8.data.gz"


@pytest.fixture
def work(tmp_path, monkeypatch):
    """Two sound profiles and a broken one, among the other files of a LOGS folder."""
    monkeypatch.chdir(tmp_path)
    (logs := Path("run/LOGS")).mkdir(parents=True)
    shutil.copy(TRACK / "profile1.data.gz", logs / "profile2.data.gz")
    shutil.copy(GIANT, logs / "profile10.data.gz")
    for name in ("profile1.data", "history.data", "history2.data", "profiles.index", "profile2.data.GYRE"):
        (logs / name).write_text("not a star\n")
    return logs.parent


def test_one_profile_gives_what_python_does(mtrate):
    expected = Donor.read(GIANT).stability(q=1, beta=0.2)
    assert mtrate("stability", GIANT, "--q", 1, "--beta", 0.2).stdout == f"{expected}\n"
    found = json.loads(
        mtrate("stability", GIANT, "--q=1", "--beta=.2", "--json").stdout, parse_constant=pytest.fail
    )
    assert (found["verdict"], found["q_outer"], found["beta"]) == (expected.verdict, expected.q_outer, 0.2)
    assert found["track"]["radius_rsun"] == expected.track.radius_rsun.tolist()


@pytest.mark.parametrize("name", ["ratios.csv", "ratios.ecsv", "ratios.fits"])
def test_a_bad_profile_gets_its_reason_and_the_others_their_rows(mtrate, work, name):
    result = mtrate("stability", work, "-o", name, "--companion-msun", 2, "--json")
    assert json.loads(result.stdout) == {"output": name, "profiles": 3, "failed": 1}
    table = Table.read(name)
    assert [Path(path).name[7:9] for path in table["profile"]] == ["1.", "2.", "10"]
    assert "not a MESA profile" in table["reason"][0]
    giant = Donor.read(GIANT)
    expected = giant.stability(companion_msun=2)
    assert (table["q_outer"][2], table["verdict"][2]) == (expected.q_outer, expected.verdict)
    assert (table["age"][2], table["model_number"][2]) == (giant.age, giant.model_number)
    assert mtrate("plot", "stability", name).exit_code == 0
    assert "cannot apply" in mtrate("plot", "stability", name, "--beta", 1).stderr


def test_the_terminal_and_json_have_every_row(mtrate, work):
    assert len(mtrate("stability", work / "LOGS").stdout.splitlines()) == 4
    rows = json.loads(mtrate("stability", work, "--json").stdout, parse_constant=pytest.fail)["profiles"]
    assert [row["q_outer"] for row in rows] == [None, *stability_table(work).q_outer[1:]]


def test_other_processes_give_the_same_rows():
    one, two = (survey([TRACK], {"beta": 1}, processes=count) for count in (1, 2))
    np.testing.assert_equal(dict(two.items()), dict(one.items()))


def test_no_file_is_lost(mtrate, work):
    (model := work / "LOGS/profile3.data").write_bytes(gzip.decompress(GIANT.read_bytes()))
    for result in (Donor.read(model).stability(q=3).track, stability_table(work)):
        with pytest.raises(MtrateError, match="input"):
            result.write_csv(model, overwrite=True)
    Path("notes.csv").write_text("mine\n")
    assert "--overwrite" in mtrate("stability", work, "-o", "notes.csv").stderr
    assert "input" in mtrate("stability", work, "-o", work / "LOGS/history.data", "--overwrite").stderr
    assert mtrate("stability", work, "-o", "ratios.csv").exit_code == 0
    failed = mtrate("stability", work / "LOGS/profile1.data", "-o", "ratios.csv")
    assert (failed.exit_code, "no profile gives ratios" in failed.stderr) == (1, True)
    with Path("ratios.csv").open() as file:
        assert len(list(csv.reader(file))) == 5


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["run", "nowhere"], "nowhere does not exist"),
        (["--mass-msun", 1, "--radius-rsun", 1, "--teff", 5772], "static donor"),
        (["example"], "down to its centre"),
        (["run", "--json", "-o", "/dev/null"], "only one"),
        (["."], "holds no profile"),
        (["run", "--beta", 2], "at most 1"),
        (["run", "--q", 1, "--companion-msun", 1], "not both"),
    ],
)
def test_a_mistake_is_named(mtrate, work, words, cause):
    result = mtrate("stability", *words)
    assert (result.exit_code, cause in result.stderr) == (1, True)


def test_the_plot_of_a_transfer(mtrate, work):
    found = Donor.read(GIANT).stability(q=5)
    above, below = plot_stability(found, ax=Figure().subplots(2))
    np.testing.assert_equal(above.lines[1].get_data(), (found.track.mass_msun, found.track.lobe_rsun))
    np.testing.assert_equal(below.lines[0].get_ydata(), found.track.mdot)
    assert mtrate("plot", "stability", GIANT, "--q", 0.5).exit_code == 0
    assert "one companion" in mtrate("plot", "stability", GIANT).stderr


def test_the_plot_of_a_table_has_lines_for_each_folder(work):
    table = stability_table(TRACK, work)
    table.write_csv("ratios.csv")
    for given in (table, table.to_astropy(), pd.read_csv("ratios.csv")):
        (panel,) = plot_stability(given, ax=Figure().subplots())
        drawn = [line for line in panel.lines if len(line.get_xdata())]
        assert len(drawn) == 4
        assert drawn[1].get_ydata() == pytest.approx(table.q_adiabatic[:-3])
    with pytest.raises(MtrateError, match="table of critical mass ratios"):
        plot_stability(Donor.read(GIANT), ax=Figure().subplots())
