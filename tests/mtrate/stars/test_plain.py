"""Tables with a line of column names give the star that the same arrays give."""

import re

import numpy as np
import pytest

from lookup import MtrateError
from lookup.base import MSUN, RSUN
from mtrate import Donor
from mtrate.donors import EXAMPLE_FILE
from mtrate.stars import envelope

pytestmark = pytest.mark.filterwarnings("error")

R, RHO, T, P, GAMMA1 = np.loadtxt(EXAMPLE_FILE, unpack=True)
ONES = np.ones_like(R)
CGS = [MSUN * ONES, R, RHO, T, P, GAMMA1, 0.7 * ONES, 0.02 * ONES]
NAMES = "m,r,rho,T,P,gamma1,X,Z"


def table(names=NAMES, columns=CGS, delimiter=","):
    return "".join([names + "\n", *(delimiter.join(map(str, row)) + "\n" for row in np.transpose(columns))])


def assert_is_the_example(donor):
    for found, expected in zip(envelope(donor.model), envelope(Donor.example().model), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12)


FORMS = {
    "csv": lambda text: text,
    "blanks": lambda text: text.replace(",", "  "),
    "tabs": lambda text: text.replace(",", "\t"),
    "uneven tabs": lambda text: text.replace(",", "\t\t", 3).replace(",", "\t"),
    "comma and blank": lambda text: text.replace(",", ", "),
    "semicolons and decimal commas": lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ","),
    "blanks and decimal commas": lambda text: text.replace(",", " ").replace(".", ","),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "savetxt": lambda text: "# " + text.replace(",", " "),
    "commas only in the names": lambda text: "# " + NAMES + text.removeprefix(NAMES).replace(",", " "),
    "titles": lambda text: "A Sun, with X, Z and T\n# made on 2024-01-02\n\n" + text,
    "index of pandas": lambda text: "".join(
        f"{i or ''},{line}" for i, line in enumerate(text.splitlines(True))
    ),
    "index and tabs": lambda text: FORMS["index of pandas"](text).replace(",", "\t"),
    "empty cells": lambda text: text.replace("\n", ",\n") + ",,,,,,,,\n",
    "a column of words": lambda text: text.replace("\n", ",convective\n"),
    "from the centre": lambda text: table(columns=[values[::-1] for values in CGS]),
    "a row of units": lambda text: text.replace("\n", "\ng,cm,g/cm3,K,dyn/cm2,,-,\n", 1),
    "a rule": lambda text: text.replace("\n", "\n--- --- --- --- --- --- --- ---\n", 1).replace(",", " "),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    assert_is_the_example(read(FORMS[form](table())))


@pytest.mark.parametrize(
    ("index", "name", "values"),
    [
        (0, "mass", ONES),
        (0, "M/Msun", ONES),
        (0, "m [M☉]", ONES),
        (0, "M_r (kg)", MSUN / 1e3 * ONES),
        (1, "radius", R / RSUN),
        (1, "radius", R),
        (1, "logR", np.log10(R / RSUN)),
        (1, "r_km", R / 1e5),
        (1, "Radius (m)", R / 100),
        (1, r"R[$R_\odot$]", R / RSUN),
        (1, "log10(r/cm)", np.log10(R)),
        (2, "Density [kg m^-3]", RHO * 1e3),
        (2, "\N{GREEK SMALL LETTER RHO} (g/cm³)", RHO),
        (2, "ln_rho", np.log(RHO)),
        (3, "log10(T [K])", np.log10(T)),
        (4, "P [Pa]", P / 10),
        (4, "pressure_dyn_cm2", P),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("delimiter", [",", " "])
def test_units_in_names(read, index, name, values, delimiter):
    names, columns = NAMES.split(","), list(CGS)
    names[index], columns[index] = name, values
    assert_is_the_example(read(table(delimiter.join(names), columns, delimiter)))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("luminosity", 1),
        ("luminosity", 3.828e33),
        ("logL", 0),
        ("logL", 33.583),
        ("L [W]", 3.828e26),
        ("L/Lsun", 1),
    ],
)
def test_the_luminosity_has_its_unit_too(read, name, value):
    """The IAU's nominal Sun. Taken for Lsun, erg/s would pass any top row for a photosphere."""
    text = table(f"{NAMES},{name}", [*CGS, value * ONES])
    assert read(text).model.Teff == pytest.approx(5772, rel=1e-4)


def test_names_that_only_begin_alike_are_other_quantities(read):
    names = "pressure_scale_height,mg,r_div_R,m_grav,tau,pp," + NAMES
    assert_is_the_example(read(table(names, [3 * ONES] * 6 + CGS)))


def test_rows_that_are_cells_are_told_by_their_masses(read):
    inside = MSUN + np.append(0, np.cumsum(RHO[:-1] * np.diff(R**3))) * 4 * np.pi / 3
    between = MSUN + np.append(0, np.cumsum((RHO[:-1] + RHO[1:]) / 2 * np.diff(R**3))) * 4 * np.pi / 3
    assert read(table(columns=[inside, *CGS[1:]])).model.cells
    assert not read(table(columns=[between, *CGS[1:]])).model.cells


REFUSED = {
    "no column for mass": table(NAMES[2:], CGS[1:]),
    "the unit of column 'r [furlong]' is not known": table(NAMES.replace("r,", "r [furlong],")),
    "seems to have r in km": table(columns=[CGS[0], R / 1e5, *CGS[2:]]),
    "line 2: T must be positive and finite, not nan": table().replace(str(T[0]), "n/a"),
    "line 2 has 9 values, but there are 8 columns": table().replace(str(T[0]), "5,772"),
    "line 2: '#REF!' is not a number": table().replace(str(MSUN), "#REF!", 1),
    "line 2: the mass must be finite": table().replace(str(MSUN), "#N/A", 1),
    "line 2: '5,772' may be 5772 or 5.772": table(NAMES.replace(",", ";"), delimiter=";")
    .replace(str(T[0]), "5,772")
    .replace(".", ""),
    "not nan": table().replace("\n", "\n2e33,7e10,nan,nan,nan,nan,nan,nan\n", 1),
    "line 2 has 8 values, but there are 9 columns": table(NAMES + ",more"),
    "line 11: 'xxxx": table().replace(str(T[9]), "x" * 2**18),
    "no column for logRho": "name,mass_msun,radius_rsun,teff,period_days\nAlgol,0.7,3.5,4500,2.9\n",
    "no rows of numbers": NAMES + "\n",
    "cut off in line 282": table()[:-30],
    "no line names its columns": table().removeprefix(NAMES),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(read, message):
    with pytest.raises(MtrateError, match=re.escape(message)):
        read(REFUSED[message])
