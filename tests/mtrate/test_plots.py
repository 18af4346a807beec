"""The figures hold the right numbers under labelled axes, and ``mtrate plot`` writes them."""

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

from lookup import RateTable, Status
from mtrate import plot_rates, static_donor
from mtrate.cli import main
from mtrate.donors import Donor
from mtrate.plots import depth_figure, error_figure, flow_figure, rate_figure, slice_figure
from mtrate.plots._donor import entropy_change
from mtrate.stars import envelope
from tablegen import Solver, solve
from tablegen.eos import make_eos
from tablegen.validation import validate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def table(quick_table):
    return RateTable.open(quick_table)


def panels(figure):
    assert all(panel.get_ylabel() for panel in figure.axes)
    assert any(panel.get_xlabel() for panel in figure.axes)
    return figure.axes


def run(*words):
    return CliRunner().invoke(main, ["plot", *map(str, words)], catch_exceptions=False)


def test_rate_against_overflow(table):
    top, _ = panels(rate_figure(Donor.example(), table, q=2, depth=1.5, max_overflow=0.05))
    overflow = top.lines[0].get_xdata()
    rate = Donor.example().rate(table, overflow=overflow, q=2, depth=1.5)
    curves = {line.get_label(): line.get_ydata() for line in top.lines}
    np.testing.assert_array_equal(curves["nozzle"], rate.mdot)
    np.testing.assert_array_equal(curves["MESA's Kolb"], rate.mdot_kolb_mesa)
    assert (rate.regime[0], overflow[-1]) == ("thin", pytest.approx(0.05))


@pytest.mark.filterwarnings("ignore:the donor overflows its outer")
@pytest.mark.filterwarnings("error:Attempt to set")
def test_the_deep_limit_and_the_outer_point_need_no_table():
    top, _ = panels(rate_figure(Donor.example(), None, q=0.1, max_overflow=0.3, coriolis=False))
    rate = Donor.example().rate(coriolis=False, overflow=top.lines[0].get_xdata(), q=0.1)
    curves = {line.get_label(): line.get_ydata() for line in top.lines}
    found = [curves[label] for label in ("deep limit", "deep limit, outer point", "Marchant et al.")]
    np.testing.assert_array_equal(found, [rate.mdot, rate.mdot_outer, rate.mdot_marchant])


def test_rate_against_depth(table):
    top, *_ = panels(depth_figure(Donor.example(), table, overflow=1e-3, q=1, max_depth=3))
    depth, mdot = top.lines[0].get_data()
    np.testing.assert_array_equal(mdot, Donor.example().mdot(table, overflow=1e-3, q=1, depth=depth))


@pytest.mark.parametrize(
    "name", ["rgb_1M_88.5R_gamma1_r12778.data.gz", "massive_15M_hgap_gamma1_r12778.data.gz"]
)
def test_entropy_from_the_structure_is_mesas(shared, name):
    donor = Donor.read(shared / "profiles" / name)
    rate = donor.rate(Solver(), overflow=0.02, q=1, depth=[0.5, 1, 2])
    model = donor.model
    bare = Donor(mass=model.mass, r=envelope(model).r, rho=model.rho, T=model.T, P=model.P, X=0.7)
    summed, mesas = (entropy_change(star, rate, donor.radius / 1.02) for star in (bare, donor))
    np.testing.assert_allclose(summed, mesas, rtol=0.05)


def test_an_ideal_flow_is_sonic_at_l1():
    *_, speed = panels(flow_figure(solve(1e-5, 2e4, kappa=1, eos="ideal"), make_eos("ideal")))
    (x, v), (_, sound) = (line.get_data() for line in speed.lines)
    assert (x[0], x[-1], v[-1]) == pytest.approx((-1, 0, sound[-1]), abs=1e-6)


def test_a_slice_shows_the_flux_and_the_flags(table):
    values, flags, _ = panels(slice_figure(table, 3.0))
    rho0, T0 = 10 ** table.axes["log_rho0"][10], 10 ** table.axes["log_T0"][30]
    assert values.collections[0].get_array()[30, 10] == pytest.approx(np.log10(table.flux(rho0, T0, kappa=3)))
    codes = flags.collections[0].get_array()
    assert np.all(values.collections[0].get_array().mask[codes == Status.UNTRUSTED_EOS])
    assert {text.get_text() for text in flags.get_legend().texts} >= {"solved", "no_flow", "untrusted_eos"}


def test_the_error_map_shows_every_point(table):
    validation = validate(table, samples=40, seed=1)
    working, rest, _ = panels(error_figure(validation))
    counts = [len(panel.collections[0].get_offsets()) for panel in (working, rest)]
    assert counts == [validation.working.sum(), (~validation.working).sum()]


@pytest.mark.parametrize(
    "words",
    [
        "rate example --table TABLE",
        "depth example --overflow 1e-3",
        "flow --rho0 1e-5 --T0 2e4 --kappa 2",
        "table TABLE",
        "errors TABLE --samples 20",
    ],
)
def test_each_command_writes_a_picture(quick_table, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    result = run(*(quick_table if word == "TABLE" else word for word in words.split()))
    assert result.exit_code == 0, result.stderr
    assert (tmp_path / f"{words.split()[0]}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rate example -o rate.txt", "must end in one of"),
        ("rate example -o nowhere/rate.png", "nowhere/rate.png: there is no folder"),
        ("rate example --max-overflow 0", "must be positive"),
        ("depth example --overflow -0.01", "at least 0"),
        ("flow --rho0 1e-5 --T0 2e4 --kappa 3 --eos ideal", "status is no_flow"),
        ("table TABLE --Z 0.5", "Z = 0.5 is outside"),
    ],
)
def test_a_mistake_writes_nothing(quick_table, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    result = run(*(quick_table if word == "TABLE" else word for word in words.split()))
    assert (result.exit_code, list(tmp_path.iterdir())) == (1, [])
    assert message in result.stderr


def test_several_stars_are_drawn_on_the_callers_axes_with_a_band(table):
    stars = {"Sun": Donor.example(), "_giant $1": static_donor(mass_msun=1, radius_rsun=10, teff=4500)}
    ax, overflow = Figure().subplots(), np.array([0, 1e-3, 1e-2])
    assert plot_rates(stars, table, q=2, overflow=overflow, ax=ax) is ax
    for line, band, donor in zip(ax.lines, ax.collections, stars.values(), strict=True):
        rate = donor.rate(table, overflow=overflow, q=2)
        np.testing.assert_array_equal(line.get_ydata(), rate.mdot)
        spread = np.array([rate.mdot, rate.mdot_deep, rate.mdot_marchant, rate.mdot_kolb])
        assert set(band.get_paths()[0].vertices[:, 1]) == {*spread.min(axis=0), *spread.max(axis=0)}
    assert len(ax.get_legend().texts) == 3
    ax.figure.draw_without_rendering()


def test_a_rate_has_one_colour_in_every_figure(table):
    alone = plot_rates(Donor.example(), scheme="deep", ax=Figure().subplots()).lines[0]
    beside = rate_figure(Donor.example(), table, q=1, max_overflow=0.05).axes[0].lines
    assert [line.get_label() for line in beside if line.get_color() == alone.get_color()] == ["deep limit"]


@pytest.mark.parametrize("suffix", [".png", ".pdf", ".svg", ".eps", ".jpg"])
def test_a_plot_replaces_an_image_and_nothing_else(tmp_path, suffix):
    path, theirs = tmp_path / f"rate{suffix}", b"%PDF-1.5 the user's paper"
    words = "flow", "--eos", "ideal", "--rho0", 1e-5, "--T0", 2e4, "--kappa", 1, "-o", path
    path.write_bytes(theirs)
    assert "--overwrite" in run(*words).stderr
    assert path.read_bytes() == theirs
    assert [run(*words, "--overwrite").exit_code, run(*words).exit_code] == [0, 0]
    assert len(path.read_bytes()) > 1000


def test_a_plot_never_replaces_its_input(tmp_path):
    path = tmp_path / "star.svg"
    path.write_text("a stellar model")
    assert "input" in run("rate", path, "-o", path, "--overwrite").stderr
    assert path.read_text() == "a stellar model"


def test_a_curve_ends_where_the_model_does_and_no_curve_is_an_error(shared, tmp_path):
    dwarf = "--mass-msun", 0.1, "--radius-rsun", 0.124, "--teff", 2800
    path = tmp_path / "rate.png"
    assert run("rate", *dwarf, "-o", path).exit_code == 0
    before = path.read_bytes()
    for words, cause in (
        (("rate", shared / "cases/damaged/even_mass_sun.csv"), "coarse"),
        (("depth", shared / "profiles/wd_0.61M_cold.data.gz", "--overflow", 0.01), "EOS"),
    ):
        assert cause in run(*words, "-o", path).stderr
    assert path.read_bytes() == before
