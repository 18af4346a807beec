"""Configs as people write them."""

import codecs
import tracemalloc

import numpy as np
import pytest

from lookup.base import MtrateError
from tablegen.config import dump_config, eos_sources, load_config, parse_config

CLEAN = """\
# Température
eos = "ideal"
closure = "isentropic"
[grid]
log_rho0 = { from = -9.0, to = -6.0, step = 1.0 }
log_T0 = [{ from = 3.5, to = 3.8, step = 0.1 }, { from = 3.8, to = 4.2, count = 3 }, 5.0]
X = [0.0, 0.7]
Z = 0.001
kappa = { count = 10 }
q = { from = 0.01, to = 100.0, count = 5 }
"""


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def test_each_form_of_an_axis():
    config = parse_config(CLEAN)
    assert config.axes.log_rho0.tolist() == [-9, -8, -7, -6]
    assert config.axes.log_T0.tolist() == [3.5, 3.6, 3.7, 3.8, 4.0, 4.2, 5.0]
    assert config.compositions == [(0, 0.001), (0.7, 0.001)]
    np.testing.assert_allclose(config.axes.s, np.arange(10) / 9, rtol=1e-15)
    np.testing.assert_allclose(config.axes.q, [0.01, 0.1, 1, 10, 100], rtol=1e-15)


def test_defaults():
    config = parse_config("grid = { log_rho0 = [-4, -3, -2, -1], log_T0 = [4, 5, 6, 7] }")
    assert (config.eos, config.closure, config.compositions) == ("builtin", "polytropic", [(0.7, 0.02)])
    assert (config.tolerance.median, config.tolerance.p99) == (1e-3, 1e-2)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.encode("cp1252"),
        changed("\n", "\r\n").encode(),
        changed("\n", "\r").encode(),
        changed(" = ", "\t=\t").encode(),
        changed(" = ", " =\N{NO-BREAK SPACE}").encode(),
        changed(".0,", ",").encode(),
        changed("0.001", "1e-3").encode(),
        changed("0.001", '"1E-3"').encode(),
        changed("count = 10", "count = 1e1").encode(),
        CLEAN.upper().encode(),
        CLEAN.lower().encode(),
    ],
    ids=range(15),
)
def test_however_it_is_saved_it_means_the_same(tmp_path, data):
    (tmp_path / "c.toml").write_bytes(data)
    assert load_config(tmp_path / "c.toml") == parse_config(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("log_T0", "logT0", "grid: unknown key 'logT0'. Did you mean 'log_T0'?"),
        ("closure", "closur", "Did you mean 'closure'?"),
        ("step = 1.0", "stpe = 1.0", "grid.log_rho0: unknown key 'stpe'. Did you mean 'step'?"),
        ("[grid]", "[grids]", "Did you mean 'grid'?"),
        ("[grid]\n", "", "It belongs under [grid]."),
        ("Z = 0.001", "eos = 'ideal'", "It belongs at the top of the file"),
        ("Z = 0.001", "x = 0.5", "X is given twice"),
        ("log_rho0", "#", "grid.log_rho0 is missing"),
        ("isentropic", "adiabatic", "closure must be polytropic or isentropic"),
        ("to = -6.0", "to = -12", "grid.log_rho0: 'to' (-12) must be greater than 'from' (-9)"),
        ("[0.0, 0.7]", "[0.7, 0.0]", "grid.X: must increase, but 0 follows 0.7"),
        ("[0.0, 0.7]", "[0.7, 0.7]", "grid.X: must increase"),
        ("{ from = 3.8", "{ from = 3.7", "grid.log_T0: must increase"),
        ("[0.0, 0.7]", "[]", "grid.X: needs 1 or more nodes"),
        ("step = 1.0", "step = 1.5", "grid.log_rho0: needs 4 or more nodes"),
        ("step = 1.0", "step = 0.7", "grid.log_rho0: step 0.7 does not divide the range"),
        ("step = 1.0", "step = 0", "grid.log_rho0.step: must be greater than 0"),
        (", step = 1.0", "", "either 'step' or 'count'"),
        ("0.001", "nan", "grid.Z: must be a finite number"),
        ("to = -6.0", "to = inf", "grid.log_rho0.to: must be a finite number"),
        ("0.001", "true", "grid.Z: must be a number"),
        ("0.001", "-0.1", "grid.Z: must lie between 0 and 1"),
        ("0.001", "0.31", "grid: X + Z must be at most 1, not 1.01"),
        ("5.0]", "1e5]", "grid.log_T0: must lie between 1 and 10"),
        ("from = 0.01", "from = 0", "grid.q: must be positive"),
        ("{ count = 10 }", "[0, 1, 2]", "grid.kappa: the nodes always run from kappa = 0"),
        ("count = 10", "count = 10.5", "grid.kappa.count: must be a valid integer"),
        ("0.001", "0,001", "is not valid TOML"),
        ("0.001", ".001", "(at line 8, column 5): Z = .001"),
        ('"ideal"', "[]", "eos: must be builtin"),
        ("[grid]", "[output]\nreference_period_days = 0\n[grid]", "output.reference_period_days: must be"),
        ("[grid]", "[cluster]\nkind = 'slurm'\nqueue = 'a; ls'\n[grid]", "cluster.queue: goes into a job"),
        ("[grid]", "[cluster]\nkind = 'slurm'\nmemory = '16'\n[grid]", "cluster.memory: must be a size"),
        ("[grid]", "[cluster]\nkind = 'slurn'\n[grid]", "cluster.kind: must be 'slurm', 'pbs'"),
    ],
)
def test_a_mistake_is_named(old, new, message):
    with pytest.raises(MtrateError) as error:
        parse_config(changed(old, new))
    assert message in str(error.value)
    assert "\n" not in str(error.value)


HUGE = "[grid]\nlog_rho0 = {from=-9, to=0, count=5000}\nlog_T0 = {from=4, to=5, count=5000}\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (changed("step = 1.0", "step = 1e-12"), "the limit of an axis is 5000"),
        (changed("step = 1.0", "step = 5e-324"), "the limit of an axis is 5000"),
        (changed("step = 1.0", f"count = {10**400}"), "the limit of an axis is 5000"),
        (changed("count = 10", "count = 1e9"), "less than or equal to 400"),
        (HUGE + "X = {from=0, to=0.7, count=11}", r"1\.1e\+10 nodes .* the limit is 1e\+10"),
        (HUGE + "[output]\nreference_period_days = 1", "x 41 q"),
        (HUGE + "X = {from=0, to=0.5, count=5000}\nZ = {from=0, to=0.5, count=5000}", "compositions"),
    ],
    ids=range(7),
)
def test_a_grid_past_the_limit_is_refused_before_memory_is_taken(text, message):
    tracemalloc.start()
    try:
        with pytest.raises(MtrateError, match=message):
            parse_config(text)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x89HDF\r\n\x1a\n\0", "not UTF-8 text"),
        (b"#" * (2**22 + 1), "limit of 4 MiB"),
        (b"", "grid is missing"),
    ],
    ids=["binary", "large", "empty"],
)
def test_a_file_that_is_no_config(tmp_path, data, message):
    (tmp_path / "c.toml").write_bytes(data)
    with pytest.raises(MtrateError, match=message):
        load_config(tmp_path / "c.toml")


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(MtrateError, match="Did you mean 'default'"):
        load_config("defualt")
    with pytest.raises(MtrateError, match="Did you mean 'builtin'"):
        eos_sources(parse_config(changed("ideal", "built-in")))


def test_paths_start_at_the_config_or_at_home_and_need_not_exist(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home").mkdir()
    (tmp_path / "home/c.toml").write_text(changed('"ideal"', '["eos/a.npz", "~/b.npz", "/c.npz"]'), "utf-8")
    expected = [str(tmp_path / "home/eos/a.npz"), str(tmp_path / "home/b.npz"), "/c.npz"]
    assert load_config("home/c.toml").eos == load_config("~/c.toml").eos == expected


def test_eos_files_are_matched_by_the_composition_inside_them(shared, tmp_path):
    grids = sorted((shared / "reference").glob("*Z0.02.npz"))
    for name, grid in zip("ba", grids, strict=True):
        (tmp_path / name).symlink_to(grid)
    (tmp_path / "README").write_text("not a grid")
    text = changed('"ideal"', '"."').replace("0.001", "0.02")
    assert [s.spec for s in eos_sources(parse_config(text, folder=tmp_path))] == [
        str(tmp_path / n) for n in "ba"
    ]
    with pytest.raises(MtrateError, match=r"needs X = 0\.6, Z = 0\.02, and no file has it .* a has X = 0\.7"):
        eos_sources(parse_config(text.replace("0.7]", "0.6]"), folder=tmp_path))
    (tmp_path / "c").symlink_to(grids[0])
    with pytest.raises(MtrateError, match=r"both .* have X = 0, Z = 0\.02"):
        eos_sources(parse_config(text, folder=tmp_path))


@pytest.mark.parametrize("name", ["quick", "default", "cluster"])
def test_the_text_in_a_table_gives_the_same_config_without_the_cluster(name):
    config = load_config(name)
    assert parse_config(dump_config(config)) == config.model_copy(update={"cluster": None})


def test_an_awkward_path_stays_text():
    config = parse_config(changed('"ideal"', r'"/a \"b\"\n[grid]\\é.npz"'))
    assert parse_config(dump_config(config)).eos == '/a "b"\n[grid]\\é.npz'
