"""What a notebook expects of a donor: no table needed, results that show and convert, and NaN on request."""

import pickle
import pydoc
import re
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.table import QTable

import mtrate
from lookup import MtrateError, MtrateWarning, __version__
from mtrate import Donor, DonorRate
from mtrate.donors import FIELDS
from mtrate.rates import MethodOptions
from tablegen import Solver


@pytest.fixture(scope="module")
def rate(table):
    return Donor.example().rate(table, overflow=[[1e-3], [1e-2]], q=[0.5, 1, 2], depth=1.5)


def test_with_no_table_each_flow_is_solved():
    donor = Donor.example()
    assert donor.mdot(scheme="nozzle", overflow=1e-3, q=1) == donor.mdot(Solver(), overflow=1e-3, q=1) > 0


def test_the_repr_is_short_and_has_units(rate, table):
    one = Donor.example().rate(table, overflow=1e-3, q=1)
    assert f"mdot={one.mdot:.3g} Msun/yr" in repr(one)
    assert "6 orbits" in repr(rate)
    assert max(len(repr(one)), len(repr(rate))) < 160


def test_jupyter_gets_a_table(rate):
    html = rate._repr_html_()
    assert all(f"<td>{value:.2e}</td>" in html for value in rate.mdot.ravel())


def test_a_saved_frame_records_how_it_was_made(rate, quick_table, tmp_path):
    rate.to_pandas().to_csv(tmp_path / "rate.csv", index=False)
    saved = pd.read_csv(tmp_path / "rate.csv")
    assert list(saved)[: len(FIELDS)] == list(FIELDS)
    np.testing.assert_allclose(saved["mdot"], rate.mdot.ravel(), rtol=1e-12)
    last = saved.iloc[-1]
    assert (last.scheme, last.depth, last.closure, last.version) == ("nozzle", 1.5, "polytropic", __version__)
    assert quick_table.name in last.table


def test_astropy_gets_units_that_survive_a_file(rate, tmp_path):
    rate.to_astropy().write(tmp_path / "rate.ecsv")
    saved = QTable.read(tmp_path / "rate.ecsv")
    np.testing.assert_array_equal(saved["mdot"].to_value(units.Msun / units.yr), rate.mdot.ravel())
    assert (saved["rho0"].unit, saved.meta["scheme"]) == (units.g / units.cm**3, "nozzle")


def test_each_row_has_its_own_depth(table):
    frame = Donor.example().rate(table, overflow=[[1e-3], [1e-2]], q=1, depth=[1, 2]).to_pandas()
    assert frame["depth"].tolist() == [1, 2, 1, 2]


def test_a_pickle_keeps_the_provenance(rate):
    assert pickle.loads(pickle.dumps(rate)).provenance == rate.provenance != {}


@pytest.mark.parametrize(
    "orbit",
    [
        {"overflow": [1e-3, 1e6], "q": 1},
        {"overflow": [1e-3, np.nan], "q": 1},
        {"overflow": 1e-3, "q": [1, -1]},
        {"overflow": 1e-3, "q": 1, "eccentricity": [0, 1.5]},
    ],
)
def test_an_impossible_point_can_be_nan_alone(table, orbit):
    donor = Donor.example()
    with pytest.raises(MtrateError):
        donor.rate(table, **orbit)
    rate = donor.rate(table, errors="nan", **orbit)
    np.testing.assert_allclose(rate.mdot, [donor.mdot(table, overflow=1e-3, q=1), np.nan], rtol=1e-12)
    assert rate.status.tolist() == ["solved", "failed"]


def test_a_rate_that_the_star_never_has_can_be_nan_alone(table):
    donor = Donor.example()
    overflow = donor.overflow_for(table, mdot=[1e-6, 1e12], q=1, errors="nan")
    assert donor.mdot(table, overflow=overflow[0], q=1) == pytest.approx(1e-6, rel=1e-8)
    assert np.isnan(overflow[1])


def test_a_loop_over_stars_warns_once_for_each_by_name(polytrope):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for name in ("first", "second"):
            Donor(**polytrope, X=0.7, name=name).mdot(overflow=0.1, q=0.01)
    assert [("first" in str(w.message), "second" in str(w.message)) for w in caught] == [
        (True, False),
        (False, True),
    ]


@pytest.mark.parametrize("option", [{"depth": 2}, {"X": 0.5}])
def test_an_option_that_the_scheme_ignores_gets_a_word(option):
    with pytest.warns(MtrateWarning, match=f"'deep' ignores {next(iter(option))}"):
        Donor.example().mdot(scheme="deep", overflow=1e-3, q=1, **option)


@pytest.mark.parametrize("name", sorted({*mtrate.__all__} - {"__version__"}))
def test_help_does_not_spell_out_numpys_types(name):
    assert "_SupportsArray" not in pydoc.render_doc(getattr(mtrate, name), renderer=pydoc.plaintext)


def test_help_explains_every_field_and_every_option(rate):
    described = pydoc.render_doc(DonorRate, renderer=pydoc.plaintext)
    for name in rate.keys() - rate.provenance.keys():
        assert re.search(rf"^[ |]+{name}\n[ |]+\S.{{10}}", described, re.MULTILINE), name
    for name in MethodOptions.__annotations__:
        assert re.search(rf"^ +(\w+, )?{name}(, \w+)? :", Donor.mdot.__doc__, re.MULTILINE), name


def test_a_rate_is_saved_like_any_result(rate, tmp_path):
    rate.write_csv(tmp_path / "rate.csv")
    saved = pd.read_csv(tmp_path / "rate.csv", converters={"mdot": float})
    assert (saved["mdot"].tolist(), len(rate)) == (rate.mdot.ravel().tolist(), 6)


def test_a_rate_does_not_replace_its_table(quick_table, tmp_path):
    shutil.copy(quick_table, table := tmp_path / "table.h5")
    (link := tmp_path / "rate.csv").symlink_to(table)
    with pytest.raises(MtrateError, match="input"):
        Donor.example().rate(mtrate.RateTable.open(table), overflow=0, q=1).write(link, overwrite=True)


def test_a_rate_replaces_neither_its_model_nor_a_result_with_nothing(tmp_path):
    model, saved = tmp_path / "sun.csv", tmp_path / "rate.csv"
    star = Donor.example().model
    rows = np.c_[star.r, star.rho, star.T, star.P, np.full(len(star.r), star.mass)]
    np.savetxt(model, rows, delimiter=",", header="r [cm],rho,T,P,mass [g]", comments="")
    donor = Donor.read(model)
    donor.rate(overflow=0, q=1).write(saved)
    before = model.read_bytes(), saved.read_bytes()
    with pytest.raises(MtrateError, match="input"):
        donor.rate(overflow=0, q=1).write(model, overwrite=True)
    with pytest.raises(MtrateError, match="no row has"):
        donor.rate(overflow=[50], q=1, errors="nan").write(saved)
    assert (model.read_bytes(), saved.read_bytes()) == before
