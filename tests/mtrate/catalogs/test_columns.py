"""No column's meaning is guessed."""

import shlex

import astropy.units as u
import numpy as np
import pandas as pd
import pytest

from mtrate import MtrateError, MtrateWarning, RateTable, catalog

pytestmark = pytest.mark.filterwarnings("error::lookup.MtrateWarning")

SUN = {"mass_msun": [1.0], "radius_rsun": 1.0, "teff": 5772.0, "q": 1.0}
ALGOL = "--mass-msun M2 --radius-rsun R2 --teff T2 --companion-msun M1 --period-days Per"
GIANTS = "--mass-msun M --radius-rsun R --teff T2 --companion-msun Mc --overflow 1e-3"


def rate(columns=(), **keywords):
    return catalog(SUN | dict(columns), **{"overflow": 0.001, **keywords}).mdot[0]


@pytest.mark.parametrize(
    "name",
    [
        "e",
        "E",
        "ecc",
        "Ecc.",
        "ecc_orb",
        "e_orb",
        "pl_orbeccen",
        "Eccentricity<MT",
        "OrbEcc",
        "ecosw",
        "orb_e",
        "e_best",
        "exc",
        "e (orbit)",
    ],
)
@pytest.mark.parametrize("orbit", [{"period_days": 0.599}, {"separation_rsun": 3.77}])
def test_what_may_be_an_eccentricity_must_be_named(name, orbit):
    stars = SUN | orbit | {name: 0.3}
    with pytest.raises(MtrateError, match="--eccentricity"):
        catalog(stars)
    assert catalog(stars, eccentricity=name).mdot == catalog(SUN | orbit, eccentricity=0.3).mdot
    assert catalog(stars, eccentricity=0).mdot == catalog(SUN | orbit).mdot


@pytest.mark.parametrize(
    "name",
    [
        "E(B-V)",
        "e_M1",
        "e_Per",
        "e_q",
        "e_mass",
        "e_teff",
        "teff_e",
        "e_bp_min_rp_val",
        "SpecClass",
        "Dec",
        "epoch",
        "x (kpc)",
        "M_H",
        "Spin_period (s)",
    ],
)
def test_other_names_are_no_cause_for_doubt(name):
    assert catalog(SUN | {name: 0.05}, period_days=0.345).mdot == catalog(SUN, period_days=0.345).mdot


@pytest.mark.parametrize("name", ["x", "z", "ecc", "metallicity", "alpha_MLT", "P_rot"])
def test_a_look_alike_is_not_taken_but_named(name):
    with pytest.warns(MtrateWarning, match="not used") as caught:
        assert rate({name: 0.05}) == rate()
    assert repr(name) in str(caught[0].message)


def test_a_position_and_an_eclipses_depth_are_not_ours(quick_table):
    table = RateTable.open(quick_table)
    assert rate({"Depth": 0.02, "X": [0.3] * u.kpc, "Z": [0.01] * u.kpc}, table=table) == rate(table=table)
    assert rate({"depth": 2}, table=table) == rate(table=table, depth=2) != rate(table=table)


def test_heights_above_the_disc_are_no_metal_fractions_even_where_they_could_be():
    with pytest.warns(MtrateWarning, match="no mass fraction"):
        rates = catalog(SUN | {"mass_msun": 1, "Z": [0.03, -0.2, 1.4, -0.01]}, overflow=0)
    assert np.isnan(rates.mdot).all()


@pytest.mark.parametrize(
    ("columns", "keywords"),
    [
        ({}, {"feh": -1}),
        ({"feh": -1}, {}),
        ({"[Fe/H]": -1}, {}),
        ({"MoH": -1}, {"feh": "MoH"}),
        ({"MoH": -1}, {"Z": "MoH"}),
        ({"[M/H]": -1}, {"Z": "[M/H]"}),
        ({"m (dex)": -1}, {"Z": "m"}),
    ],
)
def test_a_metallicity_in_dex_is_against_a_z_of_two_per_cent(columns, keywords):
    assert rate(columns, **keywords) == pytest.approx(rate(Z=0.002), rel=1e-9)


def test_a_mark_for_a_gap_is_no_metallicity():
    with pytest.warns(MtrateWarning, match="-9.99 is no metallicity"):
        assert np.isnan(rate({"feh": -9.99}))


def test_q_is_held_to_the_two_masses():
    stars = {
        "M1": [1.2] * 3,
        "M2": 0.36,
        "radius_rsun": 1.0,
        "teff": 6000,
        "overflow": 0,
        "q": [0.3, 0.3, 3.33],
    }
    for keywords in ({}, {"q": "q"}):
        with pytest.raises(MtrateError, match="'M1' / 'M2' contradicts"):
            catalog(stars, mass_msun="M1", **keywords)
    with pytest.raises(MtrateError, match="contradicts"):
        catalog(stars | {"q": 0.7}, mass_msun="M1")
    assert catalog(stars | {"q": 0.7}, mass_msun="M1", q="q").q[0] == 0.7
    with pytest.warns(MtrateWarning, match="contradicts"):
        assert np.isnan(catalog(stars, mass_msun="M2").mdot).tolist() == [False, False, True]


def test_a_q_beside_the_primarys_mass_alone_must_be_named():
    stars = {"M1": [1.0], "radius_rsun": 1, "teff": 5772, "overflow": 0, "q": 0.3}
    with pytest.raises(MtrateError, match="often M2 / M1"):
        catalog(stars, mass_msun="M1")
    assert catalog(stars, mass_msun="M1", q="q").mdot[0] > 0


def test_a_q_that_is_upside_down_fills_no_gap_in_the_companions():
    stars = SUN | {"mass_msun": 1, "companion_msun": [0.5, None], "q": 0.5}
    with pytest.warns(MtrateWarning, match="companion_msun is blank"):
        np.testing.assert_array_equal(catalog(stars, overflow=0).q, [2, np.nan])


@pytest.mark.parametrize(
    ("columns", "keywords"),
    [
        ({"logT": np.log10(5772), "period_days": 0.345}, {"teff": "10^logT"}),
        ({"Per": 8.28}, {"period_days": "Per (h)"}),
        ({"P_hr": 8.28}, {"period_days": "P_hr (h)"}),
        ({"Per (hours)": 8.28}, {"period_days": "per"}),
        ({"Period": [8.28] * u.h, "separation": [3] * u.arcsec}, {}),
    ],
)
def test_a_column_may_be_a_logarithm_or_have_another_unit(columns, keywords):
    assert catalog(SUN | columns, **keywords).overflow == pytest.approx(
        catalog(SUN, period_days=0.345).overflow
    )


@pytest.mark.parametrize(
    ("keyword", "name"),
    [
        ("period_days", "P_hr"),
        ("period_days", "period_yr"),
        ("period_days", "lnP"),
        ("separation_rsun", "a_au"),
    ],
)
def test_a_name_that_hints_at_another_unit_is_not_taken_for_ours(keyword, name):
    with pytest.raises(MtrateError, match=f"{name}.*(state its unit|logarithm)"):
        catalog(SUN | {name: 8.3}, **{keyword: name})


def test_the_cells_of_a_dataframe_may_be_quantities():
    stars = pd.DataFrame(SUN | {"mass_msun": 1.0, "per": [8.28 * u.h, 0.345 * u.d]})
    wanted = catalog(SUN, period_days=0.345).overflow[0]
    assert catalog(stars, period_days="per").overflow == pytest.approx([wanted] * 2)


def test_a_column_that_no_row_takes_is_not_called_used():
    rates = catalog(SUN | {"period_days": 0.345, "mdot": 1e-9})
    assert set(rates.summary()["columns"]) == {*SUN, "period_days"}


@pytest.mark.parametrize("name", ["logP", "log P (h)"])
def test_a_logarithm_is_not_taken_for_the_number(name):
    with pytest.raises(MtrateError, match=r"10\^log"):
        catalog(SUN | {name: 0.5}, period_days=name)


@pytest.mark.filterwarnings("default::lookup.MtrateWarning")
@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ("hash_name.csv", {"name": ["# 12", "#13", "Sun"]}),
        (
            "decimal_comma.csv",
            {"name": ["78.6097", "266.010"], "refs": ["3,12", "1,10"], "Vmag": ["12.345", "9.871"]},
        ),
        ("ecc_orb.csv", "'ecc_orb'"),
        ("ecc_orb.csv --eccentricity ecc_orb", {"mdot": [6.4e-10]}),
        ("blank_first_line.ecsv", {"overflow": [0.0102]}),
        ("one_metal_poor_row.csv", {"name": ["A", "B"]}),
        ("metallicity_in_dex.csv --Z [M/H]", {"Z": [0.02, 0.0246]}),
        ("q_is_M2_over_M1.csv --mass-msun M1 --radius-rsun R1 --teff T1 --period-days P", "'M1' / 'M2'"),
        (f"vizier_two_tables.tsv {ALGOL}", "several tables"),
        (f"unit_sun.tsv {ALGOL}", {"overflow": [-0.0335]}),
        (
            "first_reason_hides_main.csv --mass-msun M2 --radius-rsun R2 --teff Teff2 --companion-msun M1"
            " --overflow 0",
            "3, as in row 2: the column 'X' is no mass fraction",
        ),
        (f"machine_readable.mrt {GIANTS}", {"mdot": [1.30e-6, 1.57e-6]}),
        (
            f"ipac.tbl {GIANTS}",
            {"mdot": [1.30e-6, 1.57e-6], "source_id": ["4315949800534220001", "4315949800534220003"]},
        ),
    ],
)
def test_the_shared_cases(words, wanted, mtrate, shared, tmp_path):
    """The right results are those of cases/README.md, which have no Coriolis force and no spin."""
    name, *options = shlex.split(words)
    options += ["-o", str(tmp_path / "out.csv"), "--no-coriolis", "--spin-period-days", "inf"]
    done = mtrate("catalog", shared / "cases/catalogs" / name, *options)
    assert done.exit_code == isinstance(wanted, str)
    if isinstance(wanted, str):
        assert wanted in done.stderr
        return
    for column, values in wanted.items():
        found = pd.read_csv(tmp_path / "out.csv", dtype={column: type(values[0])})[column].tolist()
        assert found == (values if isinstance(values[0], str) else pytest.approx(values, rel=0.005, abs=0))
