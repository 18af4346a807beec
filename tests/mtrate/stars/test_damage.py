"""A model that is cut, thinned, mistyped or given a wrong X gives the right rate, or none and the cause."""

import errno
import gzip
import io
import warnings
from pathlib import Path

import numpy as np
import pytest

from lookup import MtrateError
from lookup.base import MSUN, RSUN, G
from mtrate import Donor, static_donor
from mtrate.donors import EXAMPLE_FILE
from mtrate.stars import composition_misfit, envelope, read_model

pytestmark = pytest.mark.filterwarnings("error")

SUN = dict(zip(("r", "rho", "T", "P"), np.loadtxt(EXAMPLE_FILE, unpack=True), strict=False), mass=MSUN)
SUN |= {"X": np.full(len(SUN["r"]), 0.7), "Z": np.full(len(SUN["r"]), 0.02)}

WHITE_DWARF = "wd_0.61M_cold.data.gz"

OVERFLOWS = [0, 1e-3, 0.003, 0.01, 0.03, 0.1]


def complaints(star):
    """Why some or all overflows get no rate."""
    try:
        return Donor(**star).model.distrust
    except MtrateError as error:
        return str(error)


def rates(star, **method):
    """NaN where there is none."""
    with warnings.catch_warnings(action="ignore"):
        return Donor(**star).mdot(overflow=OVERFLOWS, q=1, errors="nan", **method)


def rows(star, chosen):
    return {name: values[chosen] if np.ndim(values) else values for name, values in star.items()}


def table(star):
    lines = np.column_stack(np.broadcast_arrays(*star.values()))
    return "\n".join([",".join(star), *(",".join(f"{value:.9e}" for value in line) for line in lines), ""])


@pytest.fixture(scope="module")
def stars(shared):
    """Real ones that state their composition, as arrays from the photosphere inward."""
    models = {
        path.name: read_model(path) for path in shared.glob("profiles/*.data.gz") if "unus" not in path.name
    }
    found = {name: envelope(model)._asdict() for name, model in sorted(models.items()) if model.Z is not None}
    assert len(found) >= 10
    return {name: {key: star[key] for key in SUN} for name, star in found.items()}


@pytest.mark.parametrize(
    ("name", "overflow", "message"),
    [
        ("sun_centre_first_cut.csv", 0, "lacks its surface layers: line 85 has 15,972 K"),
        ("sun_one_row_rho_x2.csv", 0.01, "at line 39 does not fit"),
        ("sun_surface_rho_x10.csv", -1e-3, "rho at line 2 does not fit"),
        ("even_mass_sun.csv", 1e-3, "too coarse: from line 2 "),
    ],
)
def test_damaged_files(shared, name, overflow, message):
    with pytest.raises(MtrateError, match=message):
        Donor.read(shared / "cases/damaged" / name).mdot(overflow=overflow, q=1)


def test_50_zones_give_the_rate_of_all_951(shared, solver):
    """The figure is that of `cases/README.md`."""
    donor = Donor.read(shared / "cases/damaged/thinned_50_zones.data")
    assert donor.mdot(solver, overflow=0.002, q=0.4) == pytest.approx(2.2e-8, rel=0.05)


def test_their_sound_forms_pass_and_a_nan_is_refused(shared):
    one, other = (read_model(shared / "cases/damaged" / name) for name in ("sun.csv", "sun_centre_first.csv"))
    np.testing.assert_array_equal(one.P, other.P)
    with pytest.raises(MtrateError, match="line 39: rho must be positive"):
        read_model(shared / "cases/damaged/sun_nan.csv")


@pytest.mark.parametrize("column", ["rho", "T", "P"])
def test_one_wrong_value_in_a_real_star_is_named(stars, column):
    rng = np.random.default_rng(0)
    for name, whole in stars.items():
        for star in (whole, rows(whole, slice(None, None, 3))):
            assert not complaints(star), name
            outer = np.count_nonzero(star["r"] > star["r"][0] / 2)
            for row in (0, 1, *rng.integers(outer, size=3)):
                wrong = star[column].copy()
                wrong[row] *= rng.choice([0.1, 0.5, 2, 10])
                assert f"index {row} " in complaints(star | {column: wrong}).replace(":", " ")


@pytest.mark.parametrize(
    ("column", "row", "factor", "message"),
    [
        ("rho", 40, 1.3, "rho at"),
        ("rho", 40, 1.1, r"P / \(rho T\) at"),
        ("X", 40, 0.1, "X at"),
        ("Z", 40, 10, "Z at"),
        ("r", 0, 1.001, "the radius at"),
        ("mass", 0, 1.5, "the mass at"),
        ("mass", 40, 1.5, "the mass at"),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_the_line_is_right_in_either_order(read, column, row, factor, message, step):
    star = {name: np.broadcast_to(values, SUN["r"].shape).copy() for name, values in SUN.items()}
    star[column][row] *= factor
    line = 3 + (row if step == 1 else len(SUN["r"]) - 1 - row)
    with pytest.raises(MtrateError, match=f"{message} line {line} does not fit"):
        read("A title\n" + table(rows(star, slice(None, None, step))))


def test_a_radius_that_stays_in_order():
    coarse = rows(
        SUN, np.unique(np.log(SUN["P"]).searchsorted(np.arange(0, 40, 0.3)).clip(max=len(SUN["r"]) - 1))
    )
    assert not complaints(coarse)
    coarse["r"][20] += 0.7 * (coarse["r"][21] - coarse["r"][20])
    assert complaints(coarse).startswith("the radius at index 20 ")


def test_a_stray_row_deep_down_costs_only_the_rates_that_reach_it(stars):
    star = stars["ms_1M_3.0Gyr_default9col.data.gz"]
    wrong = star | {"rho": star["rho"].copy()}
    wrong["rho"][row := np.argmax(star["r"] < 0.4 * star["r"][0])] *= 2
    np.testing.assert_array_equal(rates(wrong), rates(star))
    assert f"index {row} does not fit" in complaints(wrong)


def below(star, scale_heights):
    return rows(star, star["P"] >= np.exp(scale_heights) * star["P"][0])


@pytest.mark.parametrize(("lost", "error"), [(1, 1.2), (3, 1.5)])
def test_a_real_star_without_its_top_scale_heights(stars, lost, error):
    ratios = []
    for name, star in stars.items():
        if name != WHITE_DWARF:  # the opacity of its cold, dense surface is not estimated
            assert "lacks its surface layers" in complaints(below(star, lost)), name
            ratios.append(rates(below(star, lost)) / rates(star))
    assert np.isnan(ratios)[:, 0].all()
    assert np.isfinite(ratios).sum() >= 5
    assert 1 < np.nanmin(ratios) < np.nanmax(ratios) < error


def test_the_photosphere_of_any_composition_is_told_from_the_layers_below_it():
    """Static envelopes begin at an optical depth of 2/3. Without X, that is found from the pressure."""
    rng = np.random.default_rng(0)
    for X, Z in [(0.7, 0.02), (0.66, 0.04), (0.75, 1e-4), (0.35, 0.002), (0, 0.02), (1, 0)]:
        for teff in (4500, 7000, 18_000, 40_000):
            radius = rng.uniform(0.3, 1.2)
            donor = static_donor(mass_msun=1, radius_rsun=radius, teff=teff, X=X, Z=Z)
            star = envelope(donor.model)._asdict()
            for given in (star, star | {"X": None}):
                assert not complaints(given), (X, Z, teff)
                assert "lacks its surface layers" in complaints(below(given, 1.5)), (X, Z, teff)


def test_a_cool_star_without_its_metallicity_is_told_to_give_it():
    star = envelope(static_donor(mass_msun=0.8, radius_rsun=50, teff=4300, Z=1e-4).model)._asdict()
    assert "give its own X and Z" in complaints(star | {"Z": 0.02})
    assert not complaints(star | {"Z": 0.02, "teff": 4300})


def test_a_white_dwarf_may_begin_below_its_photosphere(stars):
    star = stars[WHITE_DWARF]
    assert not complaints(star | {"teff": star["T"][0] / 1.45})
    assert "lacks its surface layers" in complaints(star | {"teff": star["T"][0] / 1.55})


def test_a_cut_costs_fewer_overflows_the_less_is_missing(stars):
    star = stars["sdb_0.38M_stripped_r11701.data.gz"]
    cut, whole = Donor(**below(star, 0.35), teff=star["T"][0]), Donor(**star)
    near, far = np.array([2, 20]) * whole.scale_height / whole.radius
    assert cut.mdot(overflow=far, q=1) == pytest.approx(whole.mdot(overflow=far, q=1), rel=0.15)
    with pytest.raises(MtrateError, match="lacks its surface layers"):
        cut.mdot(overflow=near, q=1)


def test_a_thick_first_cell_costs_only_the_overflows_near_it(stars, read):
    """The top 0.8 scale heights become one cell, which has the values at half its mass."""
    star = stars["sdb_0.38M_stripped_r11701.data.gz"]
    r, rho, T, P = (star[name] for name in ("r", "rho", "T", "P"))
    k = np.argmax(np.log(P / P[0]) > 0.8)
    first = [r[0], *(np.interp((P[0] + P[k]) / 2, P[:k], values[:k]) for values in (rho, T, P))]
    cells = np.column_stack([r[:-1], *(np.sqrt(values[1:] * values[:-1]) for values in (rho, T, P))])
    text = io.StringIO()
    header = (
        f"1 2\nstar_mass Teff\n{star['mass'] / 1.9892e33} {T[0]}\n1 2 3 4\nradius_cm rho temperature pressure"
    )
    np.savetxt(text, [first, *cells[k:]], header=header, comments="")
    coarse, whole = read(text.getvalue()), Donor(**star)
    overflow = 7 * whole.scale_height / whole.radius
    assert coarse.mdot(overflow=overflow, q=1) == pytest.approx(whole.mdot(overflow=overflow, q=1), rel=0.05)
    with pytest.raises(MtrateError, match="lacks its surface layers"):
        coarse.mdot(overflow=0, q=1)


def test_cells_that_are_cut_short_of_the_centre_do_not_reach_it(read):
    star = rows(SUN, SUN["r"] > 0.99 * RSUN)
    inside = MSUN + np.append(0, np.cumsum(star["rho"][:-1] * np.diff(star["r"] ** 3))) * 4 * np.pi / 3
    top = "".join(f"{line}\n" for line in ("1 2 3 4 5", "mass_grams radius_cm rho temperature pressure"))
    lines = io.StringIO()
    np.savetxt(lines, np.column_stack([inside, *(star[name] for name in ("r", "rho", "T", "P"))]))
    assert envelope(read(top + lines.getvalue()).model).r[-1] > 0.989 * RSUN


@pytest.mark.parametrize("scheme", ["deep", "marchant"])
@pytest.mark.parametrize("spacing", [0.5, 1, 2])
def test_a_thinned_star_gives_the_whole_stars_rate_or_none(stars, spacing, scheme):
    ratios = []
    for name, star in stars.items():
        if "stripped_CO" in name:  # MESA's own first cell is as coarse, so the whole star is no reference
            continue
        heights = np.maximum.accumulate(np.log(star["P"] / star["P"][0]))
        thinned = rows(star, np.unique(heights.searchsorted(np.arange(0, heights[-1], spacing))))
        if "does not fit" not in complaints(thinned):
            ratios.append(rates(thinned, scheme=scheme) / rates(star, scheme=scheme))
    rated = np.array(ratios)[np.isfinite(ratios)]
    np.testing.assert_allclose(rated, 1, rtol=0.1)
    assert len(rated) == 0 if spacing == 2 else len(rated) > 20


def test_a_polytrope_is_filled_in_exactly():
    """Its P / rho is linear in the potential, and P goes as rho^(5/3)."""

    def polytrope(r):
        cT2 = 0.4 * G * MSUN * (1 / r - 1 / RSUN)
        rho = 1e-7 * (cT2 / 8e10) ** 1.5
        return {"mass": MSUN, "r": r, "rho": rho, "T": 0.617 * cT2 / 8.314e7, "P": rho * cT2}

    layers = envelope(Donor(**polytrope(RSUN * (1 - np.geomspace(1e-4, 0.5, 20)))).model)
    assert len(layers.r) > 200
    np.testing.assert_allclose(layers.P, polytrope(layers.r)["P"], rtol=1e-9)


def test_a_missing_block_costs_only_the_rates_near_it():
    heights = np.log(SUN["P"] / SUN["P"][0])
    holed = Donor(**rows(SUN, abs(heights - 12) > 2))
    above, inside, below = SUN["r"][0] / np.interp([8, 12, 17], heights, SUN["r"]) - 1
    found, whole = (donor.mdot(overflow=[above, below], q=1) for donor in (holed, Donor(**SUN)))
    np.testing.assert_allclose(found, whole, rtol=1e-3)
    with pytest.raises(MtrateError, match="too coarse"):
        holed.mdot(overflow=inside, q=1)


def test_rows_that_are_close_in_pressure_but_skip_the_ionisation_front(stars):
    giant = stars["rgb_1M_88.5R_gamma1_r12778.data.gz"]
    front = (giant["T"] > 6000) & (giant["T"] < 10_000)
    assert "too coarse" in complaints(rows(giant, ~front))


def test_a_wrong_x_is_told_from_the_right_one(stars):
    for name, star in stars.items():
        layers = envelope(Donor(**star).model)
        gas, X, Z = (layers.rho, layers.T, layers.P), layers.X[0], layers.Z[0]
        assert not composition_misfit(*gas, X, Z)
        if X > 0.3 and name != WHITE_DWARF:
            message = composition_misfit(*gas, X - 0.3, Z)
            assert float(message.split("(X = ")[1][:4]) == pytest.approx(X, abs=0.04), name


def test_a_top_row_a_sixth_hotter_than_teff_is_no_photosphere():
    cut = rows(SUN, np.s_[np.argmax(SUN["T"] > 1.15 * 5772) :])
    assert "lacks its surface layers" in complaints(cut | {"teff": 5772, "radius": cut["r"][0]})
    assert not complaints(SUN | {"teff": 5772})


def test_a_wrong_x_among_the_arrays_stops_only_the_nozzle(solver):
    donor = Donor(**SUN | {"X": 0.6})
    assert donor.mdot(overflow=0.01, q=1) == Donor(**SUN).mdot(overflow=0.01, q=1)
    with pytest.raises(MtrateError, match=r"does not fit X = 0\.6, Z = 0\.02"):
        donor.mdot(solver, overflow=0.01, q=1)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_read_error_is_not_called_damage(tmp_path, monkeypatch, pack):
    class Stale(io.BytesIO):
        def readinto(self, buffer):
            if self.tell():
                raise OSError(errno.ESTALE, "Stale file handle")
            return super().readinto(memoryview(buffer)[:100])

    path, content = tmp_path / "model", pack(table(SUN).encode())
    path.write_bytes(content)
    monkeypatch.setattr(Path, "open", lambda *_: io.BufferedReader(Stale(content)))
    with pytest.raises(OSError, match="Stale file handle"):
        Donor.read(path)


def test_missing_layers_give_no_rate_at_outer_contact():
    """With q = 1, the outer point opens when the lobe lies at 0.76 of the radius."""
    x = SUN["r"] / RSUN
    whole, holed = (
        Donor(**star).rate(overflow=1e-3, q=1) for star in (SUN, rows(SUN, (x > 0.95) | (x < 0.72)))
    )
    assert holed.mdot == pytest.approx(whole.mdot, rel=1e-3)
    assert whole.mdot_at_outer_contact > 0
    assert np.isnan(holed.mdot_at_outer_contact)
