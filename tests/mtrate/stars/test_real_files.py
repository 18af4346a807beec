"""Files from public repositories. The expected rates are those of `cases/README.md` beside them."""

import gzip

import numpy as np
import pytest

from lookup import MtrateError, MtrateWarning
from lookup.base import MSUN, RSUN
from mtrate import Donor
from mtrate.stars import envelope

pytestmark = pytest.mark.filterwarnings("error")

SOLAR = {"X": 0.7, "Z": 0.02}


@pytest.fixture(scope="module")
def stars(shared):
    paths = [*shared.glob("profiles/*.gz"), *shared.glob("*/*/profile*.data.gz")]
    return {path: Donor.read(path) for path in paths if "unusable" not in path.name}


def test_no_real_star_trips_the_checks_as_a_file_or_as_arrays(stars):
    assert len(stars) >= 21
    for donor in stars.values():
        star = envelope(donor.model)._asdict()
        star |= SOLAR if np.isnan(star["X"][0]) else {}
        assert not Donor(**star | {"Z": 0.02}).model.gaps
        for model in (donor.model, Donor(**star).model, Donor(**star | {"X": None, "Z": 0.02}).model):
            assert not model.gaps
            assert not model.composition_fault


def test_the_luminosity_is_that_of_the_same_star_in_each_format(shared):
    names = (
        "profiles/ms_1M_0.73Gyr_99col.data.gz",
        "profiles/tomso_mesa.gyre.gz",
        "profiles/tomso_mesa.fgong.gz",
    )
    mesa, *others = (Donor.read(shared / name).model for name in (*names, "cases/tomso_mesa.gsm"))
    for model in others:
        assert model.luminosity == pytest.approx(mesa.luminosity, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "factor", "slip"),
    [
        ("mass", 1 / MSUN, "the mass in Msun"),
        ("r", 1 / RSUN, "r in Rsun"),
        ("r", 1e-5, "r in km"),
        ("P", 0.1, "P in Pa"),
    ],
)
def test_a_slip_is_named_for_every_real_star(stars, name, factor, slip):
    for donor in stars.values():
        star = envelope(donor.model)._asdict()
        star |= {name: star[name] * factor} | (SOLAR if np.isnan(star["X"][0]) else {})
        with pytest.raises(MtrateError, match=slip + ","):
            Donor(**star)


@pytest.mark.parametrize("name", ["surface_point_dropped.gyre", "nan_atmosphere.gyre"])
def test_gyre_files_as_mesa_writes_them(shared, solver, name):
    rate = Donor.read(shared / "cases" / name).mdot(solver, overflow=0.01, q=1, **SOLAR)
    assert rate == pytest.approx(1.3e-6, rel=0.05)


def test_unfilled_abundances(shared, solver):
    with pytest.warns(MtrateWarning, match="no composition"):
        rate = Donor.read(shared / "cases/no_composition.fgong").mdot(solver, overflow=0.001, q=1)
    assert rate == pytest.approx(1.7e-6, rel=0.05)


def test_gsm_gives_the_rate_of_the_text_form(shared, solver):
    paths = shared / "cases/tomso_mesa.gsm", shared / "profiles/tomso_mesa.gyre.gz"
    gsm, text = (Donor.read(path).mdot(solver, overflow=0.01, q=1, **SOLAR) for path in paths)
    assert gsm == pytest.approx(text, rel=1e-9)


def test_a_deep_surface_and_a_saved_model(shared):
    with pytest.raises(MtrateError, match=r"lacks its surface layers.*121,127 K.*11,172 K"):
        Donor.read(shared / "cases/zone1_below_photosphere.data").mdot(overflow=0, q=1)
    with pytest.raises(MtrateError, match=r"saved model.*load_model_filename = 'tomso_mesa\.mod'"):
        Donor.read(shared / "cases/tomso_mesa.mod.gz")


def test_names_then_rows(shared, solver):
    path = shared / "cases/names_then_rows.data"
    _, _, logR, logT, logRho, logP, X, _, Z = np.loadtxt(path, skiprows=1, unpack=True)
    arrays = Donor(mass=15 * MSUN, r=RSUN * 10**logR, rho=10**logRho, T=10**logT, P=10**logP, X=X, Z=Z)
    found, expected = (donor.mdot(solver, overflow=0.01, q=1) for donor in (Donor.read(path), arrays))
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.fixture(scope="module")
def massive(shared):
    """The text of a profile with both logR and r_div_R."""
    return gzip.decompress((shared / "profiles/massive_40M_tams_r22.data.gz").read_bytes()).decode()


def test_a_profile_without_its_header_is_the_same_star(massive, read):
    bare = read("".join(massive.splitlines(keepends=True)[5:]))
    np.testing.assert_allclose(envelope(bare.model).r, envelope(read(massive).model).r, rtol=1e-12)


@pytest.mark.parametrize("hidden", [[" logR "], [" logR ", " mass "]])
@pytest.mark.parametrize("photosphere", ["2.7767459114312199E+001", "2.7700000000000000E+001"])
def test_r_div_r_gives_the_radii_of_logr(massive, read, hidden, photosphere):
    text = relative = massive.replace("2.7767459114312199E+001", photosphere, 1)
    for name in hidden:
        relative = relative.replace(name, " gone ")
    np.testing.assert_allclose(envelope(read(relative).model).r, envelope(read(text).model).r, rtol=1e-8)
