"""Inlists, as a Fortran namelist read and MESA's binary_ctrls_io.f90 take them."""

import pytest

from mtrate.inlists import LARGEST_INLIST, Inlists, read_controls

PLAIN = "&controls\n alpha = 1.5d0 ! it's a/b\n on = .true.\n name = 'a/b ! c''s'\n/\n"


@pytest.fixture
def folder(tmp_path):
    def folder(**files):
        for name, text in files.items():
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path

    return folder


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace("\n", "\r"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("it's", "déjà").encode("cp1252"),
        PLAIN.replace("it's", "\f alpha = 2 \N{LINE SEPARATOR} alpha = 3"),
        f"Tom's run\n{PLAIN}as in Ann's",
        PLAIN + "alpha = 3\n&controls alpha = 4 /",
        "Tom's R&D, in $HOME\n! &controls alpha = 3 /\n&controls_2 alpha = 4 /\n&kap x = ' /\n" + PLAIN,
        '$CONTROLS Alpha=9,ALPHA=15E-1,\tOn=T, NAME="a/b ! c\'s  " $END',
        "&controls alpha = .15d+1 on = .true name = 'a/b ! c''s'/",
    ],
)
def test_every_spelling_gives_the_same_values(folder, text):
    controls = read_controls(folder(inlist=text), "inlist", "controls")
    assert (len(controls), controls.problems) == (3, [])
    assert (controls.number("alpha"), controls.flag("on"), controls.text("name")) == (1.5, True, "a/b ! c's")
    assert (controls.number("on"), controls.flag("absent")) == (None, False)


def test_the_elements_of_an_array_have_their_own_names(folder):
    work = folder(inlist="&controls x(3) = 3 x(2) = 2 y = 2*7, 8 z(:) = 0 z(2) = 5 /")
    expected = {"x(2)": 2, "x(3)": 3, "y": 7, "y(2)": 7, "y(3)": 8, "z": 0, "z(2)": 5}
    assert read_controls(work, "inlist", "controls") == expected


@pytest.mark.parametrize(
    "link",
    [
        "read_extra_controls_inlist({0}) = {1} extra_controls_inlist_name({0}) = '{2}' ",
        "read_extra_controls_inlist{0} = {1} extra_controls_inlist{0}_name = '{2}' ",
    ],
)
def test_extra_inlists_override_in_mesas_order(folder, link):
    links = link.format(3, "T", "last") + link.format(1, "T", "first") + link.format(4, "F", "unread")
    work = folder(
        top=f"&controls {links} a = 0 b = 0 c = 0 d = 0 /",
        first=f"&controls {link.format(1, 'T', 'inner')} b = 1 c = 1 d = 1 /",
        inner="&controls c = 2 d = 2 /",
        last="&controls d = 3 /",
        unread="&controls d = 4 /",
    )
    controls = read_controls(work, "top", "controls")
    assert [controls[name] for name in "abcd"] == [0, 1, 2, 3]
    assert [controls.files[name].name for name in "abcd"] == ["top", "first", "inner", "last"]


def test_an_inlist_that_reads_itself_ends(folder):
    work = folder(top="&controls read_extra_controls_inlist1 = T extra_controls_inlist1_name = 'top' a = 1 /")
    assert read_controls(work, "top", "controls")["a"] == 1


@pytest.mark.parametrize("top", ["inlist", "inlist_project"])
def test_each_star_has_its_own_controls(folder, top):
    binary = "&binary_job inlist_names(2) = 'second' / &binary_controls m1 = 3 /"
    stars = {"inlist1": "&controls alpha = 1.5 /", "inlist2": "&controls alpha = 9 /"}
    inlists = Inlists(folder(**{top: binary}, **stars, second="&controls alpha = 2 /", notes="alpha = 7"))
    assert [inlists.star(number).number("alpha") for number in (1, 2)] == [1.5, 2]
    assert inlists.binary() == {"m1": 3}
    assert inlists.names == sorted([top, *stars, "second"])


def test_one_of_two_binaries_is_not_guessed(folder):
    inlists = Inlists(folder(inlist_a="&binary_controls m1 = 3 /", inlist_b="&binary_controls m1 = 4 /"))
    assert (inlists.top, inlists.binary(), inlists.star(1)) == (None, {}, {})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("&controls a = 1", "closing /"),
        ("&controls a = 1\n&kap /", "line 2"),
        ("&controls a = 'b /", "stray"),
        ("&controls a = \N{MINUS SIGN}1 /", "stray"),
        ("&controls a = \x1b[31m1 /", "stray"),
        ("&controls a() = 1 /", "malformed"),
        ("&controls a = b*c /", "malformed"),
        ("&controls a(2000000000) = 1 /", "at most"),
        ("&controls a = 2000000000*1 /", "at most"),
        ("&controls " + "a = 1 " * 3000 + "/", "at most"),
        ("&controls\n a\N{NO-BREAK SPACE}= 1 /", r"stray '\xa0' on line 2"),
        (" " * (LARGEST_INLIST + 1), "1 MiB"),
        ("&controls read_extra_controls_inlist1 = T extra_controls_inlist1_name = 'gone' /", "gone: No such"),
    ],
    ids=range(13),
)
def test_what_cannot_be_read_is_named(folder, text, cause):
    controls = read_controls(folder(inlist=text), "inlist", "controls")
    (problem,) = controls.problems
    assert cause in problem
    assert "a" not in controls
