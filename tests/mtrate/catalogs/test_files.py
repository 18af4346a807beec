"""Catalogs in delimited text as people save it, and ``mtrate catalog``."""

import csv
import gzip
import json
import subprocess
import sys
import tracemalloc
from functools import partial
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
import tqdm
from astropy.table import QTable, Table
from click.testing import CliRunner

from mtrate import MtrateError, RateTable, catalog
from mtrate.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::lookup.MtrateWarning")

NAMES = "name,mass_msun,radius_rsun,teff,q,overflow\n"
ROWS = "β Lyr,3.0,15.2,13200,0.227,0.001\nMüller,12.5,1250.5,3600,1.25,-0.002\n"
CLEAN = NAMES + ROWS
STARS = {
    "mass_msun": [3.0, 12.5],
    "radius_rsun": [15.2, 1250.5],
    "teff": [13200, 3600],
    "q": [0.227, 1.25],
    "overflow": [0.001, -0.002],
}
EARLIER = "mdot,scheme,depth,closure,table,version,coriolis"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def wanted():
    return catalog(STARS).mdot


def save(content):
    Path("stars.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return "stars.csv"


def run(content, *words):
    words = ["catalog", save(content), "-o", "out.csv", *map(str, words)]
    return CliRunner().invoke(main, words, catch_exceptions=False)


def written(name):
    with Path("out.csv").open(newline="", encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file)]


SAVED = {
    "clean": CLEAN,
    "excel": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "excel-unicode": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("β", "b").encode("cp1252"),
    "old-mac": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "decimal-commas": "sep=;\n" + GERMAN,
    "thousands-points": GERMAN.replace("13200", "13.200").replace("1250,5", "1.250,5"),
    "thousands-commas": CLEAN.replace("13200", '"13,200"').replace("1250.5", '"1,250.5"'),
    "spellings": CLEAN.replace("13200", "1.32D+04").replace("0.001", "0.1%").replace("-", "\N{MINUS SIGN}"),
    "title-and-gaps": "Table 1, donors\n\n" + NAMES + ",,,,,\n" + ROWS.replace("\n", "\n\n# checked\n"),
    "spaces-and-case": NAMES.upper().replace("_", " ").replace(",", " , ") + ROWS.replace(",", " , "),
    "trailing-commas": CLEAN.replace("\n", ",,\n"),
    "savetxt": "# " + CLEAN.replace("β ", "").replace(",", "   "),
    "joined": NAMES + ROWS.replace("\n", "\n" + NAMES),
    "units-in-names": "name,Mass (M☉),Radius [km],Teff (K),q,overflow\n"
    + ROWS.replace("15.2", "10574640").replace("1250.5", "869972850"),
    "units-among-blanks": "name mass (Msun) radius [km] teff q overflow\n"
    + ROWS.replace("β ", "").replace("15.2", "10574640").replace("1250.5", "869972850").replace(",", " "),
    "units-in-a-comment": "# name mass radius teff q overflow\n# - Msun km K - -\n"
    + ROWS.replace("β ", "").replace("15.2", "10574640").replace("1250.5", "869972850").replace(",", " "),
    "names-in-the-remarks": "# Mass: its mass, radius and teff\n" * 9 + CLEAN,
    "row-of-units": "name|mass|radius|teff|q|overflow\n|Msun|Rsun|K||\n--|--|--|--|--|--\n"
    + ROWS.replace(",", "|"),
    "vizier": "#\n# VizieR Server\n\nName;Mass;Radius;Teff;q;overflow\n ;[solMass];Gm;kK; ; \n--;--\n"
    "b Lyr;0.4771212547;10.57464;13.2;0.227;0.001\nMüller;1.096910013;869.97285;3.6;1.25;-0.002\n",
    "compas": "STRING,FLOAT,FLOAT,FLOAT,FLOAT,FLOAT\n-,Msol,km,K,-,-\n"
    + CLEAN.replace("15.2", "10574640").replace("1250.5", "869972850"),
    "line-break-in-a-cell": CLEAN.replace("β Lyr", '"β,\n""Lyr"""'),
    "stray-quote": CLEAN.replace("β Lyr", '"β Lyr'),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(form, wanted):
    rates = catalog(save(SAVED[form]))
    np.testing.assert_allclose(rates.mdot, wanted, rtol=1e-6)
    assert rates[next(iter(rates))][1].strip() == "Müller"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Müller “x” µ Sco", "cp1252"), ("Cáfé", "cp1252"), ("é", "cp1252"), ("β Lyr M☉ 北極星", "utf-8")],
)
@pytest.mark.parametrize("before", [0, 10**4, 10**6])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_name_reads_right_wherever_it_stands(name, encoding, before, pack):
    rows = f"1,1,5772,1,0.01,{'x' * (before // 10)}x\n" * 10 + f"1,1,5772,1,0.01,{name}\n"
    content = "mass_msun,radius_rsun,teff,q,overflow,name\n" + rows
    assert catalog(save(pack(content.encode(encoding))))["name"][-1] == name


def test_an_encoding_that_changes_past_the_sample_garbles_no_name(monkeypatch):
    monkeypatch.setattr("mtrate.catalogs._files.ENCODING_SAMPLE", len(NAMES))
    with pytest.raises(MtrateError, match=r"ller.*UTF-8"):
        catalog(save(SAVED["windows"]))
    assert catalog(save(CLEAN))["name"].tolist() == ["β Lyr", "Müller"]


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_ecsv_has_its_units_converted(delimiter, wanted):
    stars = QTable(STARS | {"name": ["β Lyr", ""]})
    stars["radius_rsun"], stars["teff"] = (stars["radius_rsun"] * u.Rsun).to(u.au), stars["teff"] / 1e3 * u.kK
    stars["mass"] = (stars.columns.pop("mass_msun") * u.Msun).to(u.dex(u.Msun))
    stars.write("stars.ecsv", delimiter=delimiter)
    rates = catalog("stars.ecsv")
    np.testing.assert_allclose(rates.mdot, wanted, rtol=1e-6)
    assert rates.to_astropy()["radius_rsun"].unit == u.au


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("short,1,1,5772,1", "the row has 5 cells, but there are 6 columns"),
        ("long,1,5,1,5772,1,0.01", "the row has 7 cells, but there are 6 columns"),
        ("error,#DIV/0!,1,5772,1,0.01", "mass_msun: '#DIV/0!' is not a number"),
        ("gap,1,n/a,5772,1,0.01", "radius_rsun is blank"),
    ],
)
def test_a_bad_line_keeps_its_place(row, reason, wanted):
    result = run(NAMES + row + "\n" + ROWS)
    assert result.exit_code == 0
    assert "2 of 3 stars have a rate" in result.stderr
    assert written("reason") == [reason, "", ""]
    np.testing.assert_allclose(np.array(written("mdot"), float), [np.nan, *wanted], rtol=1e-9)


def test_a_limit_in_place_of_a_number_is_not_lost():
    rates = catalog(save(CLEAN.replace("3.0", ">3.0")))
    assert (rates.mass_msun.tolist(), np.isnan(rates.mdot).tolist()) == ([">3.0", "12.5"], [True, False])


def test_a_stray_comma_does_not_turn_decimals_into_thousands():
    text = 'mass_msun,radius_rsun,refs\n1.234,2.345,"3,5"\n1.234,2.345,"3,5"\n"1,5",2.345,"3,5"\n'
    rates = catalog(save(text), teff=5772, q=1, overflow=0)
    assert (rates.mass_msun.tolist(), rates.refs[0]) == ([1.234, 1.234, 1.5], "3,5")


def test_a_mark_that_may_be_either_is_not_guessed():
    rates = catalog(save("mass_msun;radius_rsun\n1;1,250\n"), teff=3600, q=1, overflow=0)
    assert "may be 1250 or 1.250" in rates.reason[0]


def test_decimal_commas_are_written_as_points():
    run(SAVED["thousands-points"])
    assert (written("teff"), written("radius_rsun")) == (["13200.0", "3600.0"], ["15.2", "1250.5"])
    rates = catalog(save(GERMAN.replace("1,25;", "1,250;")))
    assert rates.q.tolist() == STARS["q"]


def test_the_users_text_stays_text():
    cells = [
        "=1+1",
        "+A1",
        "-2+3",
        "@SUM(A1)",
        " =1",
        "-3.5",
        "-70 40 14.5",
        "007",
        "5853498713190525696",
        'a, "b"\nc',
        "β",
    ]
    rows = "".join('1,"' + cell.replace('"', '""') + '"\n' for cell in cells)
    run("mass_msun,=note\n" + rows, "--radius-rsun=1", "--teff=5772", "--q=1", "--overflow=0")
    assert written("'=note") == ["'" + cell for cell in cells[:5]] + cells[5:]


@pytest.mark.parametrize("name", ["# 12", '"# 12"', "#12"])
def test_a_name_may_begin_with_a_hash(name, wanted):
    rates = catalog(save(CLEAN.replace("β Lyr", name) + "# 2 stars, checked\n"))
    assert rates.name.tolist() == [name.strip('"'), "Müller"]
    np.testing.assert_array_equal(rates.mdot, wanted)


def test_labels_lose_no_digit():
    text = "mass_msun,code,gaia,V\n1,007,5853498713190525697,3.5\n"
    rates = catalog(save(text), radius_rsun=1, teff=5772, q=1, overflow=0)
    assert (rates.code[0], int(rates.gaia[0]), rates.V[0]) == ("007", 5853498713190525697, 3.5)


def test_the_command_writes_what_python_gives(quick_table):
    result = run(
        CLEAN, "--table", quick_table, "--coriolis", "--depth", "1.5", "--mass-loss", "1d-6", "--json"
    )
    rates = catalog("stars.csv", RateTable.open(quick_table), coriolis=True, depth=1.5, mass_loss=1e-6)
    assert json.loads(result.stdout) == rates.summary()
    assert Path("out.csv").read_text("utf-8").splitlines()[0].split(",") == list(rates)
    for name, values in rates.items():
        if values.dtype == float:
            np.testing.assert_allclose(np.array(written(name), float), values, rtol=1e-9)
        else:
            assert written(name) == list(map(str, values))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no line with the names"),
        (ROWS, "add a line with the names"),
        ("# star,M,R,T,Q2,f\n" + ROWS, "The columns are 'star', 'M', 'R'"),
        (CLEAN.replace("name", "teff"), "two columns are named 'teff'"),
        (b"PK\x03\x04", "spreadsheet"),
        (CLEAN + "\0", "null bytes"),
        (gzip.compress(CLEAN.encode())[:-9], "cut off"),
        ("# %ECSV 1.0\n# ---\n# datatype: [\n" + CLEAN, "as ECSV"),
        (CLEAN + NAMES.replace("q,overflow", "overflow,q") + ROWS, "several tables"),
        (CLEAN + NAMES.replace("\n", ",X\n") + ROWS.replace("\n", ",0.7\n"), "several tables"),
        (CLEAN + "\nstar,M,R,T,ratio,f\n" + ROWS, "several tables"),
        (NAMES + ",Msun,Rsun,K,,\n" + ROWS + NAMES + ",Msun,km,K,,\n" + ROWS, "several tables"),
        (NAMES.strip() + ",c" * 10_000, "10,000 columns"),
        (NAMES + ROWS.replace("0.227", "-1").replace("1.25,", "0,"), "no star"),
        (NAMES, "no star"),
        ("(" * 60_000 + "\n" + ROWS, "no column for mass_msun"),
        ("# star,M,R,T,Q2,f\n# -,Msun,Rsun,K,-,-\n" + ROWS, "The columns are 'star', 'M', 'R'"),
        (NAMES + "1" * 2**21, "longer than 1,048,576 characters"),
        (gzip.compress(b"\n" * (10**7 + 1), 1), "10,000,000 lines"),
    ],
    ids=lambda value: value if isinstance(value, str) and 0 < len(value) < 40 else "file",
)
def test_a_bad_file_gets_one_error_and_the_old_output_stays(content, message):
    Path("out.csv").write_text(EARLIER)
    result = run(content)
    assert result.exit_code == 1
    assert message in result.stderr
    assert Path("out.csv").read_text() == EARLIER
    assert sorted(path.name for path in Path().iterdir()) == ["out.csv", "stars.csv"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "stars.csv", "--overwrite"], "is an input"),
        (["-o", "/dev/stdout", "--json"], "would mix"),
        (["--part", "2"], "has parts"),
        (["-o", "rates.xlsx"], "CSV, ECSV or FITS"),
        (["-o", "no/rates.csv"], "no/rates.csv: there is no folder"),
        (["--q", "-1"], "no star has a rate"),
    ],
)
def test_a_mistake_on_the_command_line_is_an_error(words, message):
    result = run(CLEAN, *words)
    assert result.exit_code == 1
    assert message in result.stderr
    assert Path("stars.csv").read_text("utf-8") == CLEAN


@pytest.mark.parametrize("name", ["out.csv", "out.ecsv", "out.fits"])
def test_only_an_earlier_result_is_replaced_unasked(name):
    out, history = Path(name), b"1 2 3\nmodel_number age lg_mtransfer_rate\n1 0 -99\n"
    out.write_bytes(history)
    assert "--overwrite" in run(CLEAN, "-o", name).stderr
    assert out.read_bytes() == history
    assert run(CLEAN, "-o", name, "--overwrite").exit_code == 0
    assert run(CLEAN, "-o", name, "--q", "7").exit_code == 0
    assert Table.read(name)["q"].tolist() == [7, 7]
    out.chmod(0o444)
    assert "read-only" in run(CLEAN, "-o", name, "--overwrite").stderr
    assert Table.read(name)["q"].tolist() == [7, 7]


@pytest.mark.parametrize("names", ["M,R,q_adiabatic", "age,mdot_mesa", "code,version"])
def test_one_name_like_ours_does_not_make_a_file_ours(names):
    Path("out.csv").write_text(names)
    assert "--overwrite" in run(CLEAN).stderr
    assert Path("out.csv").read_text() == names


def test_a_spare_cell_does_not_make_a_decimal_comma():
    run("mass_msun,radius_rsun,teff,q,overflow\n" + "1,1,5772,1,0,7\n" * 2 + "1.500,1,5772,1,0\n")
    assert (written("mass_msun"), written("overflow")) == (["1", "1", "1.500"], ["0, 7", "0, 7", "0"])


def test_a_result_in_python_never_replaces_its_stars():
    with pytest.raises(MtrateError, match="is an input"):
        catalog(save(CLEAN)).write_csv("stars.csv", overwrite=True)


def test_a_result_in_python_never_replaces_its_table(quick_table):
    Path("table").write_bytes(content := Path(quick_table).read_bytes())
    with pytest.raises(MtrateError, match="is an input"):
        catalog(STARS, RateTable.open("table")).write_csv("table", overwrite=True)
    assert Path("table").read_bytes() == content


def test_a_sound_catalog_goes_from_a_pipe_to_the_end_of_a_log_in_silence():
    Path("log").write_text("earlier\n")
    words = [sys.executable, "-m", "mtrate", "catalog", "/dev/stdin", "-o", "/dev/stdout"]
    with Path("log").open("a") as log:
        done = subprocess.run(words, input=CLEAN.encode(), stdout=log, stderr=subprocess.PIPE, check=True)
    assert [line.split(",")[0] for line in Path("log").read_text("utf-8").splitlines()] == [
        "earlier",
        "name",
        "β Lyr",
        "Müller",
    ]
    assert b"Warning" not in done.stderr


def test_the_bar_counts_the_rows(monkeypatch):
    bar = partial(tqdm.tqdm, mininterval=0)
    monkeypatch.setattr(tqdm, "tqdm", lambda total, **_: bar(total=total))
    assert "2/2" in run(CLEAN).stderr


def test_only_a_batch_of_the_file_is_held(monkeypatch):
    monkeypatch.setattr("mtrate.catalogs._files.BATCH_ROWS", 10)
    monkeypatch.setattr("mtrate.catalogs._files.BATCH_CHARACTERS", 10**5)
    monkeypatch.setattr("mtrate.catalogs._files.ENCODING_SAMPLE", 10**4)
    words, peaks = ["catalog", "stars.csv", "-o", "out.csv"], []
    for count in (1, 50, 200):
        save(NAMES + count * ("x" * 20_000 + ",1,1,5772,1,0.01\n"))
        tracemalloc.start()
        CliRunner().invoke(main, words, catch_exceptions=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert len(written("mdot")) == 200
    assert peaks[2] < 1.5 * peaks[1]
