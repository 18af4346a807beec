"""Lines, numbers, MESA's headers and column names, however they are spelled."""

import gzip

import numpy as np
import pytest

from lookup import MtrateError
from mtrate import text


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "file").write_bytes(content)
        return tmp_path / "file"

    return saved


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_lines_keep_their_numbers_however_they_are_saved(saved, encoding, end, pack):
    path = saved(pack(end.join(["star β", "", "# note", ",,", "#N/A 2", ""]).encode(encoding)))
    assert list(text.read_lines(path)) == [(1, "star β\n"), (5, "#N/A 2\n")]
    assert text.count_lines(path, most_lines=5, most_bytes=2**20) == 5
    with pytest.raises(MtrateError, match="over 4 lines"):
        text.count_lines(path, most_lines=4, most_bytes=2**20)


@pytest.mark.parametrize("start", ["name,mass_msun,radius_rsun,teff\n", "1 2 3\n", "A run of mine.\n"])
def test_a_file_that_begins_in_ascii_goes_on_in_utf8(saved, start):
    *_, last = text.read_lines(saved((start * 2000 + "β Lyr, M☉, 北極星").encode()))
    assert last.text == "β Lyr, M☉, 北極星"


def test_a_cut_gzip_is_counted_and_then_refused_by_its_reader(saved):
    rows = "".join(f"{i**3}\n" for i in range(200_000))
    path = saved(gzip.compress(rows.encode(), 1)[:-1000])
    assert 0 < text.count_lines(path, most_lines=10**6, most_bytes=2**30) < 200_000
    with pytest.raises(MtrateError, match="cut off"):
        list(text.read_lines(path))


def test_an_endless_line_is_refused(saved):
    path = saved(gzip.compress(b"1 " * 2**20))
    with pytest.raises(MtrateError, match="line is longer"):
        text.count_lines(path, most_lines=10, most_bytes=2**30)
    with pytest.raises(MtrateError, match="line is longer"):
        list(text.read_lines(path))


@pytest.mark.parametrize(
    ("word", "mark", "value"),
    [
        ("1.5D+03", "", 1500),
        ("-1.500-103", "", -1.5e-103),
        ("\N{MINUS SIGN}2", "", -2),
        ('"2.5"', "", 2.5),
        ("1 234,5", "", 1234.5),
        ("5,772", ".", 5772),
        ("5,772", ",", 5.772),
        ("5.772", ",", 5772),
        ("3%", "", 0.03),
        ("#N/A", "", np.nan),
    ],
)
def test_numbers(word, mark, value):
    np.testing.assert_equal(text.number(word, mark), value)


@pytest.mark.parametrize("word", ["1.5-2", "10-100", "5,772", "2 Msun", "*****", "1+1"])
def test_a_range_or_a_doubt_is_no_number(word):
    values, faults = text.numbers(["1", word])
    np.testing.assert_equal(values, [1, np.nan])
    assert word in faults[1]


def test_any_double_comes_back_from_each_spelling():
    rng = np.random.default_rng(0)
    for value in rng.normal(size=200) * 10.0 ** rng.integers(-300, 300, 200):
        word = f"{value:.16E}"
        bare = word.replace("E", "") if len(word.partition("E")[2]) == 4 else word
        assert text.number(word.replace("E", "D")) == text.number(bare) == value
        assert text.number(word.replace(".", ","), ",") == value


@pytest.mark.parametrize("gap", ["  ", "\t", ",", ";"])
def test_mesas_header(gap):
    rows = [["a title"], ["1", "2"], ["Teff", "version_number"], ["5772", '"r24 b"'], [], ["1", "2", "3"]]
    rows += [["zone", "logT", "logR"], ["1", "3", "0"]]
    lines = text.filled_lines(gap.join(row) + "\n" for row in rows)
    values = {"teff": "5772", "version_number": "r24 b"}
    assert text.mesa_header(lines) == (values, 4, ["zone", "logt", "logr"], 7)
    assert next(lines).number == 8
    assert text.mesa_header(text.filled_lines(["mass radius\n", "1 2.0\n"])) is None


@pytest.mark.parametrize(
    ("name", "parts"),
    [("Teff (K)", ("Teff", "K")), ("r[km]", ("r", "km")), ("log(M)", ("log(M)", "")), ("M(1)", ("M(1)", ""))],
)
def test_names_and_units(name, parts):
    assert text.name_and_unit(name) == parts


def test_plain_names():
    assert text.plain_name(r"R [$R_\odot$]") == "r_r_sun"
    assert text.plain_name("\N{GREEK SMALL LETTER RHO} (g/cm³)") == "rho_g_cm3"
