"""Every way of saving one star gives that star."""

import contextlib
import gzip
import io
import re

import h5py
import numpy as np
import pytest

from lookup.base import A_RAD, MSUN, RSUN, MtrateError, MtrateWarning
from mtrate.donors import EXAMPLE_FILE, Donor
from mtrate.stars import _read, _rows, envelope

pytestmark = pytest.mark.filterwarnings("error")

R, RHO, T, P, GAMMA1 = np.loadtxt(EXAMPLE_FILE, unpack=True)
ONES = np.ones_like(R)
INSIDE = 1 + np.append(0, np.cumsum(RHO[:-1] * np.diff(R**3))) * 4 * np.pi / 3 / MSUN
HEADER = {
    "model_number": 1,
    "num_zones": len(R),
    "star_mass": 1.0,
    "photosphere_r": 1.0,
    "version_number": '"r24.08.1"',
}
COLUMNS = {
    "zone": np.arange(1, len(R) + 1),
    "logR": np.log10(R / RSUN),
    "logT": np.log10(T),
    "logRho": np.log10(RHO),
    "logP": np.log10(P),
    "gamma1": GAMMA1,
    "eps_nuc": -1.5e-120 * ONES,
    "x_mass_fraction_H": 0.7 * ONES,
    "z_mass_fraction_metals": 0.02 * ONES,
}


def row(values):
    return "".join(f"{v:32.16E}" if isinstance(v, float) else f"{v!s:>32}" for v in values) + "\n"


def profile(header=None, rows=slice(None), **changes):
    """A profile's text. None takes an entry out."""
    header = {name: value for name, value in (HEADER | (header or {})).items() if value is not None}
    columns = {name: values[rows] for name, values in (COLUMNS | changes).items() if values is not None}
    top = row(range(1, len(header) + 1)) + row(header) + row(header.values()) + "\n"
    return (
        top
        + row(range(1, len(columns) + 1))
        + row(columns)
        + "".join(map(row, zip(*columns.values(), strict=True)))
    )


def gyre(version=101):
    columns = np.zeros((19, len(R)))
    columns[[1, 4, 5, 6, 9]] = R, P, T, RHO, GAMMA1
    if version is None:
        columns[[9, 10, 12]] = 2e8 * ONES, 2e8 * GAMMA1 / 0.9, 0.9 * ONES
    top = row([len(R), MSUN, RSUN, 3.8e33, *[version] * bool(version)])
    return top + "".join(row([k + 1, *values[1:]]) for k, values in enumerate(columns.T[::-1]))


def fgong(variables=25, Z=0.02, X=0.7, initial_Z=0.02, T=T):
    """With an atmosphere of one point, and negative numbers that touch their neighbours."""
    columns = np.full((25, len(R)), -1.0)
    columns[[0, 2, 3, 4, 5, 9, 16]] = R, T, P, RHO, X * ONES, GAMMA1, Z * ONES
    above = columns[:, 0] * ([1.001, 1, 0.8, 0.1, 0.1] + [1] * 20)
    values = [MSUN, RSUN, 3.8e33, initial_Z, *[0.0] * 11, *np.vstack([above, columns.T])[:, :variables].flat]
    lines = ["".join(f"{v:16.9E}" for v in values[i : i + 5]) for i in range(0, len(values), 5)]
    return "\n".join(["A title", "", "", "", f"{len(R) + 1} 15 {variables} 300", *lines, ""])


def gsm(pressure="P", **attributes):
    data = io.BytesIO()
    with h5py.File(data, "w") as file:
        file.attrs.update({"n": len(R), "M_star": MSUN, "R_star": RSUN, "L_star": 3.8e33} | attributes)
        for name, values in {"r": R, "rho": RHO, "T": T, pressure: P, "Gamma_1": GAMMA1}.items():
            file[name] = values[::-1]
    return data.getvalue()


def rates(donor, solver, **options):
    rate = donor.rate(solver, overflow=[-1e-3, 0, 0.01], q=1, **options)
    return np.concatenate([rate.mdot, rate.mdot_kolb, rate.mdot_kolb_mesa])


SPELLINGS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "d-exponent": lambda text: re.sub(r"E(?=[+-]\d)", "D", text),
    "bare-exponent": lambda text: re.sub(r"E([+-])(\d+)", lambda m: m[1] + m[2].zfill(3), text),
    "no-break-spaces": lambda text: text.replace("  ", " \N{NO-BREAK SPACE}"),
    "code-fence": lambda text: f"```text\n{text}```\n",
    "lower-case": str.lower,
    "no-last-newline": str.rstrip,
    "blank-lines": lambda text: "\n" + text.replace("\n", "  \n\n"),
    "latin-1-title": lambda text: ("Modèle de départ\n# 1 2 3\n" + text).encode("latin-1"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("write", [profile, gyre, fgong])
def test_spelling_does_not_matter(read, write, spelling):
    clean, other = read(write()), read(SPELLINGS[spelling](write()))
    np.testing.assert_equal(tuple(envelope(other.model)), tuple(envelope(clean.model)))


@pytest.mark.parametrize(
    "changes",
    [
        {"rows": slice(None, None, -1)},
        {"zone": None, "logR": None, "radius": R / RSUN},
        {"logR": None, "logR_cm": np.log10(R)},
        {"logR": None, "radius_km": R / 1e5},
        {"logR": None, "r_div_R": R / RSUN, "mass": INSIDE},
        {"logT": None, "temperature": T, "logRho": None, "density": RHO, "logP": None, "pressure": P},
        {"logP": None, "pgas": P - A_RAD * T**4 / 3},
        {"gamma1": None, "csound": np.sqrt(GAMMA1 * P / RHO)},
        {"x_mass_fraction_H": None, "y": 0.28 * ONES},
        {
            "x_mass_fraction_H": None,
            "z_mass_fraction_metals": None,
            "h1": 0.7 * ONES,
            "he3": 0.01 * ONES,
            "he4": 0.27 * ONES,
        },
        {"header": {"star_mass": None, "photosphere_r": None, "num_zones": None}, "mass": INSIDE},
        {
            "header": {"msun": 2 * MSUN, "star_mass": 0.5, "rsun": RSUN / 2, "photosphere_r": 2.0},
            "radius": 2 * R / RSUN,
        },
        {"header": {"version_number": None, "star_mass": MSUN / 1.9892e33}, "radius": R / 6.9598e10},
        {"header": {"version_number": 12778, "star_mass": MSUN / 1.9892e33}, "radius": R / 6.9598e10},
        {"header": {"version_number": 15140, "compiler": '"two words"'}},
        {"eps_nuc": np.array(["*****"] * len(R))},
    ],
    ids=lambda changes: ",".join(changes),
)
def test_any_choice_of_columns_gives_the_same_rates(read, solver, changes):
    np.testing.assert_allclose(
        rates(read(profile(**changes)), solver), rates(read(profile()), solver), rtol=1e-8
    )


@pytest.mark.parametrize(
    "text",
    [gyre(), gyre(19), gyre(None), gsm(), gzip.compress(gsm("p")), fgong(), fgong(15), fgong(Z=0)],
    ids=range(8),
)
def test_the_formats_of_point_values_give_the_arrays_rates(read, solver, sun, text):
    np.testing.assert_allclose(rates(read(text), solver, X=0.7, Z=0.02), rates(sun, solver), rtol=1e-4)


def test_fgong_gives_its_composition_and_gyre_says_that_it_has_none(read, solver):
    for text, Z in ((fgong(Z=0.01), 0.01), (fgong(Z=0), 0.02), (fgong(15), 0.02)):
        rate = read(text).rate(solver, overflow=0, q=1)
        assert (rate.X, rate.Z) == (0.7, Z)
    with pytest.warns(MtrateWarning, match="no composition: taking X = 0.7, Z = 0.02"):
        read(gyre()).mdot(solver, overflow=0, q=1)


@pytest.mark.parametrize("Z", [0, 0.02])
def test_unfilled_abundances_are_no_helium_star(read, solver, Z):
    with pytest.warns(MtrateWarning, match="no composition"):
        found = read(fgong(X=0, Z=0, initial_Z=Z)).mdot(solver, overflow=0.01, q=1)
    assert found == read(fgong()).mdot(solver, overflow=0.01, q=1)


def test_a_helium_star_keeps_its_zeros(read):
    hotter = (P - A_RAD * T**4 / 3) / RHO * 4 / 3 / 8.314e7
    assert not read(fgong(X=0, T=hotter)).model.X.any()


def without_rows(text, count):
    """A GYRE file without its outermost points."""
    top, *rows = text.splitlines(keepends=True)
    return top.replace(f" {len(R)} ", f" {len(R) - count} ") + "".join(rows[:-count])


def test_a_dropped_surface_point_is_put_back(read, solver):
    whole, dropped = read(gyre()), read(without_rows(gyre(), 1))
    assert dropped.radius == whole.radius
    np.testing.assert_allclose(*(rates(d, solver, X=0.7, Z=0.02) for d in (dropped, whole)), rtol=0.02)
    with pytest.raises(MtrateError, match=r"photosphere.*outside the zones"):
        read(without_rows(gyre(), 100))


@pytest.mark.parametrize("spoilt", [(1,), (4, 5, 6), (9,), range(1, 19)], ids=str)
@pytest.mark.parametrize("junk", [np.nan, np.inf])
def test_junk_in_the_atmosphere_is_left_out_but_not_below_it(read, spoilt, junk):
    text = gyre().replace(f" {len(R)} ", f" {len(R) + 1} ", 1)

    def with_row(r):
        values = np.array([0, r, 0, 0, P[0] / 2, T[0], RHO[0] / 2, 0, 0, 1.6, *[0] * 9])
        values[list(spoilt)] = junk
        return row([len(R) + 1, *values[1:]])

    np.testing.assert_equal(
        tuple(envelope(read(text + with_row(1.001 * RSUN)).model)), tuple(envelope(read(gyre()).model))
    )
    top, first, *rest = text.splitlines(keepends=True)
    with pytest.raises(MtrateError, match="finite"):
        read("".join([top, first, with_row(R[-1]), *rest]))


def test_r_div_r_is_over_the_radius_of_zone_1(read, solver):
    """As `p_r_div_R` in MESA's profile_getval.f90."""
    header = {"photosphere_r": R[40] / RSUN}
    relative = read(profile(header, logR=None, r_div_R=R / R[0], mass=INSIDE))
    np.testing.assert_allclose(rates(relative, solver), rates(read(profile(header)), solver), rtol=1e-6)


def test_without_masses_r_div_r_needs_zone_1_at_the_photosphere(read, solver):
    relative = {"logR": None, "r_div_R": R / R[0]}
    found = read(profile({"Teff": T[0]}, **relative))
    np.testing.assert_allclose(rates(found, solver), rates(read(profile()), solver), rtol=1e-6)
    for header in ({}, {"Teff": 1.1 * T[0]}):
        with pytest.raises(MtrateError, match="add the line 'logR'"):
            read(profile(header, **relative))


def test_a_surface_far_below_the_photosphere_gives_no_rate_near_contact(read):
    for text in (profile({"Teff": T[0] / 1.04}), profile(luminosity=ONES)):
        assert read(text).mdot(overflow=0, q=1) > 0
    dim = profile({"Teff": T[0] / 1.06}), profile({"photosphere_L": 1 / 16}), profile(luminosity=ONES / 16)
    for text in (*dim, gsm(L_star=3.8e33 / 16)):
        with pytest.raises(MtrateError, match="lacks its surface layers"):
            read(text).mdot(overflow=0, q=1)
        assert read(text).mdot(overflow=0.05, q=1) > 0


def test_the_luminosity_is_the_files_or_none(read):
    """The IAU's nominal Sun has 5772 K and 3.828e33 erg/s."""
    for text in (profile({"Teff": 5772.0}), profile({"photosphere_L": 1.0}), profile(logL=0 * ONES)):
        assert read(text).model.luminosity == pytest.approx(3.828e33, rel=1e-4)
    assert read(gyre()).model.luminosity == pytest.approx(3.8e33)
    assert read(profile()).model.luminosity is None


def test_a_profile_out_of_balance_is_refused_with_no_guess_of_units(read):
    with pytest.raises(MtrateError, match=r"no rate holds.*out of hydrostatic balance"):
        read(profile({"star_mass": 1e-3}))
    with pytest.raises(MtrateError, match="the mass in Msun"):
        read(gsm(M_star=1.0))


def test_a_profile_saved_by_a_spreadsheet(read):
    text = re.sub(r"(?<=\S) +", ",", profile()).replace("\n", ",,\n")
    np.testing.assert_equal(tuple(envelope(read(text).model)), tuple(envelope(read(profile()).model)))


def test_a_folder_is_pointed_to_history(tmp_path):
    with pytest.raises(MtrateError, match="mtrate history"):
        Donor.read(tmp_path)


def test_model_number_and_age_are_the_headers(read):
    donor = read(profile({"model_number": 1234, "star_age": 4.5e9}))
    assert (donor.model_number, donor.age) == (1234, 4.5e9)
    for text in (profile({"model_number": "*****", "star_age": "NaN"}), gyre(), fgong()):
        assert (read(text).model_number, read(text).age) == (None, None)


def test_a_cell_lies_at_half_its_volume(read):
    np.testing.assert_allclose(envelope(read(profile()).model).r[1:-1] ** 3, (R[1:-1] ** 3 + R[2:] ** 3) / 2)


def test_a_profile_that_mesa_thinned_out_is_not_cut_off(read, solver, sun):
    thinned = read(profile({"num_zones": 2 * len(R) - 1}, zone=np.arange(1, 2 * len(R), 2)))
    np.testing.assert_allclose(rates(thinned, solver), rates(sun, solver), rtol=1e-8)


def test_a_photosphere_inside_the_mesh_is_the_stars_radius(read):
    assert read(profile({"photosphere_r": 0.9999})).radius == pytest.approx(0.9999 * RSUN, rel=1e-14)


def test_missing_composition_is_named_and_can_be_given(read, solver):
    donor = read(profile(x_mass_fraction_H=None))
    with pytest.raises(MtrateError, match=r"add the line 'x_mass_fraction_H' to profile_columns\.list"):
        donor.mdot(solver, overflow=0, q=1)
    np.testing.assert_array_equal(rates(donor, solver, X=0.7), rates(read(profile()), solver))


REFUSED = {
    "the line 'logRho' to profile_columns.list": profile(logRho=None),
    "the lines 'logT', 'logP' to": profile(logT=None, logP=None),
    "history file": profile(zone=None, model_number=COLUMNS["zone"]),
    "mtrate history": "model_number,star_age,log_R\n1,0.5,0.1\n",
    "index of a run's profiles": "2 models.  lines hold model number, priority, and profile number.\n1 2 1\n",
    "saved model": "! note\n 36 -- model for mesa/star\n\n M/Msun 1D0\n n_shells 559\n",
    "HDF5 file is cut off": gsm()[:3000],
    "HDF5 file lacks P": gsm("pressure"),
    "zip archive or a spreadsheet": b"PK\x03\x04\0",
    "git lfs pull": "version https://git-lfs.github.com/spec/v1\n",
    "cut off: it holds 100 of its 281 zones": profile(rows=slice(100)),
    "cut off: it holds 101 of its 281 zones": profile(rows=slice(None, 179, -1)),
    "holds 281 zones, but its header says 200": profile({"num_zones": 200}),
    "gzip file is cut off": gzip.compress(profile().encode())[:-200],
    "gzip file is damaged": b"\x1f\x8b" + bytes(100),
    "line 7: 'abc' is not a number": profile(logT=np.array(["abc", *COLUMNS["logT"][1:]])),
    "T must be positive and finite, not nan": profile(logT=np.append(np.nan, COLUMNS["logT"][1:])),
    "line 3: \"__import__('os').getpid()\" is not": profile({"star_mass": "__import__('os').getpid()"}),
    "X must be between 0 and 1": profile(x_mass_fraction_H=70 * ONES),
    "version 999": gyre(999),
    "over 2,500,000 values": fgong().replace("282 15 25", "100000 15 25"),
    "longer than the 2515 values": fgong().replace("282 15 25", "100 15 25"),
    "longer than the 7065 values": fgong() + (" " * 1000 + "\n") * 2000,
    "is empty": "\n",
    "a GYRE stellar model, an FGONG file": b"\x7fELF\0\0",
    "not a MESA profile": "&star_job\n/\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_with_its_cause(read, message):
    with pytest.raises(MtrateError, match="model: .*" + re.escape(message)):
        read(REFUSED[message])


@pytest.mark.parametrize("write", [profile, gyre, fgong])
def test_a_file_cut_anywhere_is_refused_as_cut_off(read, write):
    text = write().rstrip()
    for end in [*np.random.default_rng(0).integers(200, len(text), 15), len(text) - 40]:
        with pytest.raises(MtrateError, match="cut off"):
            read(text[:end])


@pytest.mark.parametrize("write", [profile, gyre, fgong])
def test_a_cut_in_the_last_line_gives_the_right_rate_or_none(read, write):
    text = write().rstrip()
    whole = read(text).mdot(overflow=[0, 0.01], q=1)
    for lost in range(1, 40):
        with contextlib.suppress(MtrateError):
            np.testing.assert_array_equal(read(text[:-lost]).mdot(overflow=[0, 0.01], q=1), whole)


@pytest.mark.parametrize("last", ["temperature", "rho", "pressure", "radius_cm"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_cut_in_the_last_number_gives_the_right_rate_or_none(read, last, step):
    columns = {"mass": ONES, "radius_cm": R, "rho": RHO, "temperature": T, "pressure": P}
    columns[last] = columns.pop(last)
    text = (row(columns) + "".join(map(row, np.transpose(list(columns.values()))[::step]))).rstrip()
    whole = read(text).mdot(overflow=[0, 0.01], q=1)
    for lost in range(1, 24):
        with contextlib.suppress(MtrateError):
            np.testing.assert_allclose(read(text[:-lost]).mdot(overflow=[0, 0.01], q=1), whole, rtol=1e-9)


def test_the_size_limit_holds_for_what_gzip_unpacks(read, monkeypatch):
    monkeypatch.setattr(_read, "MOST_BYTES", 2**20)
    for content in (b" " * 2**21, gzip.compress(b" " * 2**21)):
        with pytest.raises(MtrateError, match="larger than 1 MiB"):
            read(content)


@pytest.mark.parametrize("end", ["\n", "\r"])
def test_blank_lines_count_toward_the_limit_of_lines(read, end):
    with pytest.raises(MtrateError, match="over 500,000 lines"):
        read(gzip.compress((end * 500_001 + profile()).encode()))


def test_the_limit_of_values_holds_for_text_that_is_read_word_by_word(read, monkeypatch):
    monkeypatch.setattr(_rows, "MOST_VALUES", 1000)
    with pytest.raises(MtrateError, match="over 1,000 values"):
        read(profile().replace("  ", " ").rstrip())
