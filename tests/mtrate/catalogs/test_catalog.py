"""`catalog` in Python: its rates are those of single donors, and the user's table comes through."""

import inspect
import pickle
import warnings

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.constants import G, sigma_sb
from astropy.table import MaskedColumn, QTable, Table

from mtrate import MtrateError, MtrateWarning, RateTable, __version__, catalog, static_donor
from mtrate.catalogs import KEYWORDS
from mtrate.donors import FIELDS

pytestmark = pytest.mark.filterwarnings("ignore::lookup.MtrateWarning")

STARS = {
    "name": ["Sun", "gap", "giant"],
    "mass_msun": [1.0, 10.0, 1.2],
    "radius_rsun": [1.0, 16.0, 60.0],
    "teff": [5772.0, 16000.0, 3900.0],
}
ORBIT = {"overflow": 0.01, "q": 0.8}


def deep(stars=STARS, **keywords):
    return catalog(stars, **{**ORBIT, **keywords})


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    return result, [(given.message.kind, str(given.message)) for given in caught]


def assert_row_is(rates, i, rate):
    for name in FIELDS:
        value = rate[name]
        wanted = value if isinstance(value, str) else pytest.approx(value, rel=1e-9, abs=0, nan_ok=True)
        assert rates[name][i] == wanted, name


@pytest.mark.parametrize(
    ("scheme", "coriolis"), [("nozzle", False), ("nozzle", True), ("deep", True), ("marchant", False)]
)
def test_each_row_is_the_report_of_its_own_donor(scheme, coriolis, quick_table):
    rng, table, count = np.random.default_rng(16), RateTable.open(quick_table), 9
    stars = {name: np.tile(STARS[name], 3) * rng.uniform(0.9, 1.1, count) for name in list(STARS)[1:]}
    stars |= {"mixing_length": rng.uniform(1.5, 2.5, count), "mass_loss": 10 ** rng.uniform(-9, -4, count)}
    stars["spin_period_days"] = 2 * stars["radius_rsun"] ** 1.5 / stars["mass_msun"] ** 0.5
    orbits = {"overflow": rng.uniform(-0.003, 0.3, count), "q": rng.uniform(0.2, 4, count)}
    orbits |= {"eccentricity": rng.choice([0, 0.3], count), "depth": rng.uniform(0.5, 2, count)}
    rates = catalog(stars | orbits, table, scheme=scheme, coriolis=coriolis)
    if scheme != "nozzle":
        del orbits["depth"]
    for i in range(count):
        donor = static_donor(**{name: values[i] for name, values in stars.items()})
        orbit = {name: values[i] for name, values in orbits.items()}
        assert_row_is(rates, i, donor.rate(table, scheme=scheme, coriolis=coriolis, **orbit))


def test_each_row_may_give_its_orbit_and_its_heat_in_its_own_way():
    gaps = np.where(np.eye(4), 1, np.nan)
    orbits = dict(
        zip(("overflow", "period_days", "separation_rsun", "mdot"), (0.01, 0.35, 2.63, 1e-6), strict=True)
    )
    stars = {name: value * gap for (name, value), gap in zip(orbits.items(), gaps, strict=True)}
    stars |= {"q": [1, None, 1, None], "companion_msun": [None, 1, None, 1]}
    stars |= {"teff": [5772, 5772, None, None], "luminosity_lsun": [None, None, 1, 1]}
    rates = catalog(stars, mass_msun=1, radius_rsun=1, X=0.6)
    for i, (name, value) in enumerate(orbits.items()):
        sun = static_donor(
            mass_msun=1, radius_rsun=1, X=0.6, **({"teff": 5772} if i < 2 else {"luminosity_lsun": 1})
        )
        wanted = value if name == "mdot" else sun.mdot(q=1, **{name: value})
        assert rates.mdot[i] == pytest.approx(wanted, rel=1e-6, abs=0)
    np.testing.assert_array_equal(rates.mdot_input, stars["mdot"])


@pytest.mark.parametrize("scheme", ["nozzle", "deep"])
def test_the_inverse_gives_the_overflow_back(scheme, quick_table):
    options = {"table": RateTable.open(quick_table), "scheme": scheme, "coriolis": True, "q": 2}
    mdot = catalog(STARS, overflow=0.004, **options).mdot
    np.testing.assert_allclose(catalog(STARS | {"mdot": mdot}, **options).overflow, 0.004, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("mass_msun", -1, "the mass must be between"),
        ("radius_rsun", 1e308, "the radius must be between"),
        ("teff", np.nan, "teff is blank"),
        ("teff", "hot", "teff: 'hot' is not a number"),
        ("teff", 90_000, "Eddington limit"),
        ("Z", 0.9, "Z must be between"),
        ("q", 0, "q must be positive"),
        ("overflow", 50, "inside the donor"),
        ("eccentricity", 1, "eccentricity must be"),
    ],
)
def test_a_bad_row_gets_a_reason_and_costs_the_others_nothing(name, value, reason, quick_table):
    stars = STARS | {key: [v] * 3 for key, v in {**ORBIT, "Z": 0.02, "eccentricity": 0}.items()}
    table = RateTable.open(quick_table)
    spoilt = stars | {name: [stars[name][0], value, stars[name][2]]}
    rates, given = warnings_of(lambda: catalog(spoilt, table))
    assert np.isnan(rates.mdot[1])
    assert reason in rates.reason[1]
    assert rates.status.tolist() == ["solved", "failed", "solved"]
    np.testing.assert_array_equal(rates.mdot[::2], catalog(stars, table).mdot[::2])
    assert "1 of 3 stars" in dict(given)["no_rate"]
    assert "row 2 ('gap')" in dict(given)["no_rate"]


def test_warnings_are_counted_over_all_batches(monkeypatch):
    monkeypatch.setattr("mtrate.catalogs._tables.BATCH_ROWS", 4)
    stars = {name: np.tile(values, 5) for name, values in STARS.items()}
    rates, given = warnings_of(
        lambda: deep(stars | {"overflow": np.tile([0.01, 0.01, 0.4], 5)}, overflow=None)
    )
    kinds = [kind for kind, _ in given]
    assert len(kinds) == len(set(kinds))
    assert "5 of 15 stars, first in row 3 ('giant')" in dict(given)["outer_overflow"]
    assert rates.summary()["warnings"]["outer_overflow"] == 5
    assert ["outer_overflow" in cell for cell in rates.warnings] == [False, False, True] * 5


def test_a_blank_takes_the_default_and_says_so():
    with pytest.warns(MtrateWarning, match=r"Z is blank.* 0\.02 "):
        rates = deep(STARS | {"Z": [0.02, np.nan, 0.02]})
    np.testing.assert_array_equal(rates.mdot, deep().mdot)


@pytest.mark.parametrize(
    ("keywords", "scheme", "coriolis"),
    [
        ({}, "deep", True),
        ({"X": 0.6, "Z": 0.01}, "deep", True),
        ({"coriolis": False}, "deep", False),
        ({"scheme": "marchant"}, "marchant", False),
        ({"depth": 2}, "nozzle", False),
        ({"depth": "depth"}, "nozzle", False),
    ],
)
def test_only_a_keyword_chooses_the_scheme(keywords, scheme, coriolis, quick_table, monkeypatch):
    asked = []
    monkeypatch.setattr("tablegen.default_table", lambda: asked.append(1) or RateTable.open(quick_table))
    rates, given = warnings_of(lambda: deep(STARS | {"depth": 2}, **keywords))
    assert (rates.provenance["scheme"], rates.provenance["coriolis"]) == (scheme, coriolis)
    assert bool(asked) == (scheme == "nozzle")
    assert not given or scheme == "nozzle"


def test_a_donor_turns_with_its_orbit_unless_it_is_given_a_spin():
    sun = {"period_days": [0.345], "mass_msun": 1, "radius_rsun": 1, "teff": 5772, "q": 1}
    locked = catalog(sun, spin_period_days="period_days").mdot[0]
    assert catalog(sun).mdot[0] == pytest.approx(locked, rel=1e-9)
    assert catalog(sun | {"spin_period_days": [None]}).mdot[0] == pytest.approx(locked, rel=1e-9)
    assert catalog(sun, spin_period_days=np.inf).mdot[0] > 1.2 * locked


def test_each_star_can_be_asked_for_its_thermal_rate():
    """R L / (G M) from astropy's constants, which differ from MESA's by less than the tolerance."""
    mass, radius, teff = (np.array(STARS[name]) for name in ("mass_msun", "radius_rsun", "teff"))
    thermal = 4 * np.pi * (radius * u.Rsun) ** 3 * sigma_sb * (teff * u.K) ** 4 / (G * mass * u.Msun)
    rates = catalog(STARS, mdot="thermal", q=0.8)
    np.testing.assert_allclose(rates.mdot_thermal, thermal.to_value("solMass / yr"), rtol=1e-3)
    forward = catalog(STARS | {"overflow": rates.overflow}, q=0.8)
    np.testing.assert_allclose(forward.mdot, rates.mdot_thermal, rtol=1e-5)
    assert list(rates)[-2:] == ["coriolis", "mdot_thermal"]


def test_a_contact_binary_gets_no_rate():
    """Twins have lobes of one size."""
    twins = {"mass_msun": 1, "radius_rsun": 1, "teff": 5772, "companion_radius_rsun": [0.9, 1, None]}
    rates = deep(twins, q=1)
    assert np.isnan(rates.mdot).tolist() == [False, True, False]
    assert "contact" in rates.reason[1]


def test_the_summary_counts_each_cause_with_the_most_common_first(monkeypatch):
    monkeypatch.setattr("mtrate.catalogs._tables.BATCH_ROWS", 2)
    teff = [None, "hot", 100, "n?", 1321.5, 5772, -3e-5]
    rates, given = warnings_of(lambda: deep({"teff": teff}, mass_msun=1, radius_rsun=1))
    assert list(rates.summary()["causes"].items()) == [
        (rates.reason[i], n) for i, n in ((2, 3), (1, 2), (0, 1))
    ]
    assert [line.split()[0] for line in dict(given)["no_rate"].splitlines()[1:]] == ["3,", "2,", "1,"]


def test_units_are_converted_and_masks_are_blanks():
    stars = Table(
        {"mass": (STARS["mass_msun"] * u.Msun).cgs, "radius": (STARS["radius_rsun"] * u.Rsun).to(u.km)}
    )
    stars["teff"] = MaskedColumn(STARS["teff"], mask=[0, 0, 1], unit="K")
    for table in (stars, QTable(stars)):
        rates = deep(table, overflow=1 * u.percent)
        np.testing.assert_allclose(rates.mdot, [*deep().mdot[:2], np.nan], rtol=1e-6)
        assert rates.to_astropy()["radius"][0] == stars["radius"].quantity[0]


@pytest.mark.parametrize(
    ("stars", "keywords", "message"),
    [
        (STARS, {"q": None}, "no column for companion_msun or q"),
        (STARS, {"teff": "T2"}, "no column is named 'T2'.*'name', 'mass_msun'"),
        (STARS, {"q": [1, 2, 3]}, "q must be one number"),
        (STARS, {"scheme": "kolb"}, "scheme must be"),
        (STARS | {"teff": [5772, 5000]}, {}, "'teff' has 2 rows"),
        (STARS | {"teff": STARS["teff"] * u.kg}, {}, "'teff' is in 'kg'"),
        (STARS | {"Mass (Msun)": 1, "mass [kg]": 1}, {"mass_msun": "mass"}, "several columns"),
        ({"mass_msun": np.broadcast_to(1.0, 10**7 + 1)}, {}, "10,000,000 rows"),
        (dict.fromkeys(range(10_001), 1), {}, "10,000 columns"),
        (STARS, {"period_days": 3}, "overflow or period_days, not both"),
        ([1, 2], {}, "stars must be a DataFrame"),
    ],
)
def test_a_mistake_in_the_whole_is_refused(stars, keywords, message):
    with pytest.raises(MtrateError, match=message):
        deep(stars, **keywords)


def test_every_column_has_its_keyword():
    with pytest.raises(TypeError, match="mass_sun"):
        deep(mass_sun=1)
    assert inspect.signature(static_donor).parameters.keys() - {"name"} <= KEYWORDS.keys()


def test_a_dataframe_keeps_its_index_so_that_rates_line_up():
    stars = pd.DataFrame(STARS).iloc[[2, 0]]
    for frame in (stars, stars.set_index("name")):
        found = deep(frame).to_pandas()
        pd.testing.assert_frame_equal(found[frame.columns], frame)
        np.testing.assert_array_equal(frame.assign(mdot=found.mdot).mdot, deep().mdot[[2, 0]])


def test_every_form_has_the_columns_and_the_provenance(quick_table, tmp_path):
    rates = catalog(STARS, RateTable.open(quick_table), **ORBIT, depth=2, coriolis=True)
    about = {
        "scheme": "nozzle",
        "depth": 2,
        "closure": "polytropic",
        "version": __version__,
        "coriolis": True,
    }
    assert about.items() <= rates.provenance.items()
    rates.write_csv(tmp_path / "rates.csv")
    rates.to_astropy().write(tmp_path / "rates.ecsv")
    saved = (
        pd.read_csv(tmp_path / "rates.csv"),
        Table.read(tmp_path / "rates.ecsv"),
    )
    for form in (
        rates.to_pandas(),
        pd.DataFrame(rates),
        Table(rates),
        pickle.loads(pickle.dumps(rates)),
        *saved,
    ):
        assert len(form) == 3
        assert list(form["name"]) == STARS["name"]
        np.testing.assert_allclose(form["mdot"], rates.mdot, rtol=1e-12)
        assert {name: form[name][0] for name in rates.provenance} == rates.provenance
    table = rates.to_astropy()
    assert (table["mdot"].unit, table["teff"].unit, table.meta) == (u.Msun / u.yr, u.K, rates.provenance)


def test_it_shows_itself_briefly():
    rates = deep(STARS | {"name": ["<b>", "", ""], "teff": [5772, 0, 0]})
    assert repr(rates) == (
        f"<Catalog of 3 stars: mdot={rates.mdot[0]:.3g} Msun/yr, deep with Coriolis, 2 without a rate>"
    )
    assert "<td>&lt;b&gt;</td>" in rates._repr_html_()
    with pytest.raises(TypeError, match="to pick rows"):
        rates[0]


def test_no_stars_give_the_same_columns():
    empty = deep({name: [] for name in STARS})
    assert empty.to_pandas().shape == (0, len(deep().keys()))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("orbit", ["overflow", "period_days", "separation_rsun", "mdot"])
def test_whatever_a_row_holds_it_gets_either_a_rate_or_a_reason(orbit):
    rng, count = np.random.default_rng(24), 150
    decades = {
        "mass_msun": (-1, 2),
        "radius_rsun": (-2, 3),
        "teff": (3.3, 5),
        "q": (-2, 2),
        "mass_loss": (-12, -3),
    }
    decades |= {
        "companion_radius_rsun": (-2, 1),
        "eccentricity": (-3, 0),
        orbit: (-9, 0) if orbit in ("overflow", "mdot") else (-1, 4),
    }
    stars = {name: 10 ** rng.uniform(*ends, count) for name, ends in decades.items()}
    stars |= {"X": rng.choice([0, 0.7, 0.95], count), "Z": rng.choice([0, 1e-5, 0.02], count)}
    for values in stars.values():
        values[rng.integers(count, size=6)] = [0, -1, np.inf, np.nan, 1e100, 1e-300]
    rates = catalog(stars)
    found = rates.reason == ""
    assert 10 < found.sum() < count - 10
    assert (rates.mdot_deep[found] >= 0).all()
    assert np.isnan(rates.mdot_deep[~found]).all()
