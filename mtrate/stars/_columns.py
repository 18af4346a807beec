"""A stellar model from named columns: a profile of MESA's, of any version, or a table as people make it.

Each of MESA's names is read as its `star/private/profile_getval.f90` defines it. A table's own names and
units are translated to those.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np

from lookup.base import A_RAD, LSUN, MSUN, RSUN, Array, MtrateError
from mtrate.stars._model import Model, stated_teff
from mtrate.stars._rows import Rows, Text, check_count, is_count, numbers_in
from mtrate.text import COMMENT, find_heading, mesa_header, name_and_unit, plain_name

LAST_OLD_VERSION, OLD_MSUN, OLD_RSUN = 12778, 1.9892e33, 6.9598e10
"""Before r15140. Headers state the constants only from a later version on."""

COMPOSITION_ROUNDING = 1e-4
"""Mass fractions may pass 0, or sum to more than 1, by this much in a file of few digits."""

CELL_ROUNDING = 2e-3
"""A cell's mass is its density times its volume to within this, whichever solar units are meant."""

MASS_ROUNDING = 3e-3
"""Together, the cells hold the star's mass to within this."""

CENTRE = 0.02
"""A profile reaches the centre if its last row is within this share of the radius."""

COOLEST_SURFACE = 0.99
"""In Teff. A grey atmosphere has it a twelfth of a scale height above the photosphere."""

SAME_RADIUS = 1e-7
"""MESA solves for the cells' volumes more closely than this."""

HEAD_LINES = 200
"""The names must come within this many lines of the top, comments included."""


class Quantity(NamedTuple):
    aliases: str
    """A pattern for the names, in lower case and with one underscore between words."""
    units: dict[str, float]
    """The size of each in cgs. The key holds only letters and digits."""
    solar_below: float = 0.0
    """A column without a unit whose values all lie below this is in solar units, as MESA's."""


def _solar(letter: str, size: float) -> dict[str, float]:
    return dict.fromkeys((f"{letter}sun", f"{letter}sol", f"{letter}solar", "sun", "solar"), size)


LENGTH = {"cm": 1.0, "m": 1e2, "km": 1e5, "au": 1.495978707e13, "solrad": RSUN, **_solar("r", RSUN)}
MASS = {"g": 1.0, "grams": 1.0, "kg": 1e3, "solmass": MSUN, **_solar("m", MSUN)}
PRESSURE = dict.fromkeys(("dyncm2", "dynecm2", "dynescm2", "ergcm3", "ba", "barye", "gcm1s2"), 1.0)
PRESSURE |= {"pa": 10.0, "nm2": 10.0, "si": 10.0, "kpa": 1e4, "gpa": 1e10, "bar": 1e6}
POWER = {"ergs": 1.0, "ergs1": 1.0, "w": 1e7, "sollum": LSUN, **_solar("l", LSUN)}
NO_UNIT = {"1": 1.0}

QUANTITIES = {
    "radius_cm": Quantity("r|radius", LENGTH, 1e5),
    "mass_grams": Quantity("m_?r|m|mass|m_enc|enclosed_mass|star_mass", MASS, 1e20),
    "rho": Quantity("rho|density|dens", {"gcm3": 1.0, "gcc": 1.0, "kgm3": 1e-3, "si": 1e-3}),
    "temperature": Quantity("t|temperature|temp", {"k": 1.0, "kelvin": 1.0}),
    "pgas": Quantity("p_?gas|gas_pressure", PRESSURE),
    "pressure": Quantity("p_?tot|p|pressure|pres|total_pressure", PRESSURE),
    "lum_erg_s": Quantity("luminosity|lum|l_?r|l", POWER, 1e15),
    "gamma1": Quantity("gamma_?1", NO_UNIT),
    "x": Quantity("x_mass_fraction_h|x_?h|x", NO_UNIT),
    "y": Quantity("y_mass_fraction_he|y", NO_UNIT),
    "z": Quantity("z_mass_fraction_metals|z", NO_UNIT),
}
"""By the name of MESA's column that has the same quantity in cgs."""

PATTERNS = {
    key: re.compile(rf"(log_?10|log|lg|ln)?_?(?:{quantity.aliases})(?:_(.*))?")
    for key, quantity in QUANTITIES.items()
}
ROW = re.compile(r"^\W*\d|\d[.,e][+-]?\d|nan", re.IGNORECASE)
"""A row that is mostly junk is still a row: it is refused later, not skipped."""


class Meaning(NamedTuple):
    key: str
    base: float | None
    """Of the logarithm that the column holds."""
    unit: str


@dataclass(frozen=True)
class Columns:
    """A table's columns and header values, by their names in lower case."""

    rows: Rows
    readers: Mapping[str, Callable[[], Array]]
    header_words: Mapping[str, str] = field(default_factory=dict)
    header_line: int = 0
    is_old: bool = False

    def header(self, name: str) -> float | None:
        word = self.header_words.get(name)
        return None if word is None else numbers_in([word], [self.header_line]).item()

    def label(self, name: str) -> float | None:
        """A header value on which no rate depends, and which may therefore be junk."""
        try:
            value = self.header(name)
        except MtrateError:
            return None
        return value if value is not None and np.isfinite(value) else None

    def column(self, *names: str, logs: tuple[str, ...] = (), unit: float = 1.0) -> Array | None:
        """The first of `names` in the file, or else 10 to the power of the first of `logs`; times `unit`."""
        for name in (*names, *logs):
            if name in self.readers:
                values = self.readers[name]()
                if name in logs:
                    with np.errstate(over="ignore"):
                        values = 10**values
                return values if unit == 1 else unit * values
        return None

    @cached_property
    def msun(self) -> float:
        return self.header("msun") or (OLD_MSUN if self.is_old else MSUN)

    @cached_property
    def rsun(self) -> float:
        return self.header("rsun") or (OLD_RSUN if self.is_old else RSUN)

    @cached_property
    def T(self) -> Array | None:
        return self.column("temperature", logs=("logt", "log_temperature"))

    @cached_property
    def enclosed(self) -> Array | None:
        """The mass inside each row."""
        inside = self.column("mass", logs=("logm",), unit=self.msun)
        return self.column("mass_grams") if inside is None else inside


def parse_profile(text: Text) -> Model | None:
    """A profile as MESA writes it; None if the text does not begin like one."""
    if (header := mesa_header(text.lines())) is None:
        return None
    _refuse_history(header.names)
    rows = Rows(text, header.names_line, len(header.names))
    if not header.names or "num_zones" in header.names or not len(rows):
        raise MtrateError("the file is cut off before its first zone")
    readers = {name: partial(rows.column, index) for index, name in reversed(list(enumerate(header.names)))}
    version = header.values.get("version_number") or "0"
    is_old = is_count(version) and int(version) <= LAST_OLD_VERSION
    profile = Columns(rows, readers, header.values, header.values_line, is_old)
    return _model_of_columns(profile, cells=_holds_every_cell(profile))


def parse_table(text: Text) -> Model | None:
    """None if the text does not begin like a table."""
    head = list(islice(text.lines(comments=True), HEAD_LINES))
    heading = find_heading([line.text.rstrip("\n") for line in head], _meaning)
    if not heading:
        raise MtrateError(
            "this is not a MESA profile, and no line names its columns: put one above the rows, "
            "such as 'mass radius logRho logT logP X Z'"
        )
    pairs = zip_longest(heading.names, heading.units, fillvalue="")
    names = [f"{name} [{unit}]" if unit.strip("-") else name for name, unit in pairs]
    known = {meaning.key for meaning in map(_meaning, names) if meaning}
    if not known.issuperset({"rho", "temperature"}):
        _refuse_history([name.lower() for name in heading.names])
    if len(known) < 2:
        return None
    plain = (line for line in head[heading.end :] if not COMMENT.match(line.text))
    if not (first := next((line for line in plain if ROW.search(line.text)), None)):
        raise MtrateError(f"line {head[heading.end - 1].number} names columns, but no rows of numbers follow")
    delimiter = heading.delimiter if heading.delimiter in first.text else " "
    as_in_mesa = delimiter == " " and "," not in first.text
    rows = Rows(text, first.number - 1, len(names), "" if as_in_mesa else delimiter)
    readers: dict[str, Callable[[], Array]] = {}
    for index, name in enumerate(names):
        if meaning := _meaning(name):
            readers.setdefault(meaning.key, partial(_in_cgs, rows, index, name, meaning))
        else:
            readers.setdefault(name.lower(), partial(rows.column, index))
    return _model_of_columns(Columns(rows, readers), cells=None)


def _meaning(name: str) -> Meaning | None:
    """What a name such as "logRho", "r_km", "R/Rsun" or "log10(T [K])" stands for."""
    spelled = plain_name(name)
    found = []
    for key, pattern in PATTERNS.items():
        if match := pattern.fullmatch(spelled):
            base = None if not match[1] else np.e if match[1] == "ln" else 10.0
            meaning = Meaning(key, base, (match[2] or "").replace("_", ""))
            if meaning.unit in ("", "cgs", *QUANTITIES[key].units):
                return meaning
            found.append(meaning)
    # An unknown ending makes another quantity, as in pressure_scale_height, unless brackets mark a unit.
    bare, unit = name_and_unit(name) if found else (name, "")
    return found[0] if unit and _meaning(bare) else None


def _in_cgs(rows: Rows, index: int, name: str, meaning: Meaning) -> Array:
    _, units, solar_below = QUANTITIES[meaning.key]
    if meaning.unit not in ("", "cgs", *units):
        raise MtrateError(f"the unit of column {name!r} is not known: give it in cgs")
    values = rows.column(index)
    with np.errstate(over="ignore"):
        values = values if meaning.base is None else meaning.base**values
    if not meaning.unit and solar_below and not np.any(values > solar_below):
        return values * units["sun"]
    return values * units.get(meaning.unit, 1.0)


def _refuse_history(names: list[str]) -> None:
    if {"model_number", "star_age"}.intersection(names) and not {"zone", "num_zones"}.intersection(names):
        raise MtrateError(
            "this is a history file, with a row per time step: give a profile, "
            "or run `mtrate history` on the LOGS folder for the rates of the whole run"
        )


def _model_of_columns(profile: Columns, *, cells: bool | None) -> Model:
    """If it is not known whether the rows are MESA's `cells`, their masses and volumes decide."""
    rho = profile.column("rho", "density", logs=("logrho", "log_density"))
    T, P = profile.T, profile.column("pressure", "peos", logs=("logp", "logpeos", "log_pressure"))
    if P is None and T is not None and (gas := profile.column("pgas", logs=("logpgas",))) is not None:
        P = gas + A_RAD * T**4 / 3
    mass, enclosed = profile.header("star_mass"), None
    if mass is not None:
        mass *= profile.msun
    elif (enclosed := profile.enclosed) is not None:
        mass = float(enclosed.max())
    r = _radii(profile, rho)
    if mass is None or r is None or rho is None or T is None or P is None:
        raise MtrateError(_advice(profile, mass=mass, logR=r, logRho=rho, logT=T, logP=P))
    if cells is None:
        cells = abs((_scale_of_cells(profile, r, rho) or 0) - 1) < CELL_ROUNDING
    elif cells:
        cells = not _thinned_out(profile, mass, r, rho)
    X, Z = _composition(profile)
    photosphere, step = profile.header("photosphere_r"), profile.label("model_number")
    return Model(
        mass,
        r,
        rho,
        T,
        P,
        radius=min(photosphere * profile.rsun, r.max()) if photosphere else None,
        gamma1=_gamma1(profile, rho, P),
        mu=profile.column("mu"),
        entropy=profile.column("entropy"),
        X=X,
        Z=Z,
        cells=cells,
        composition_advice=_advice(profile, x_mass_fraction_H=X, z_mass_fraction_metals=Z),
        model_number=None if step is None else int(step),
        age=profile.label("star_age"),
        Teff=profile.label("teff") or _teff_of_surface(profile, r),
        lines=profile.rows.line_numbers(),
        enclosed=enclosed,
    )


def _advice(profile: Columns, **columns: object) -> str | None:
    """How to get those that are None, if any are."""
    if not (lacking := [name for name, found in columns.items() if found is None]):
        return None
    if not profile.header_words:
        return f"the table has no column for {', '.join(lacking)}: add it under that name"
    lines = ("the line " if len(lacking) == 1 else "the lines ") + ", ".join(map(repr, lacking))
    return f"the profile lacks {', '.join(lacking)}: add {lines} to profile_columns.list and save it again"


def _holds_every_cell(profile: Columns) -> bool:
    """False if `max_num_profile_zones` thinned the rows out. A file that is cut off is refused."""
    stated = profile.header("num_zones")
    if stated is None or stated == len(profile.rows):
        return True
    zone = profile.column("zone", "k")
    if zone is None or not (zone.min() == 1 and zone.max() == stated > len(profile.rows)):
        check_count(len(profile.rows), int(np.nan_to_num(stated)), "zones")
    return False


def _thinned_out(profile: Columns, mass: float, r: Array, rho: Array) -> bool:
    """Whether rows were left out, whatever the header says: those that remain then hold too little mass."""
    held = _cell_masses(r, rho)[1:].sum()
    if not held < mass * (1 - MASS_ROUNDING):
        return False
    if (inside := profile.enclosed) is not None:
        return bool(held < np.ptp(inside) * (1 - MASS_ROUNDING))
    return bool(r.min() < CENTRE * r.max()) and not profile.label("m_center")


def _radii(profile: Columns, rho: Array | None) -> Array | None:
    for name, log, unit in (("radius", "logr", profile.rsun), ("radius_cm", "logr_cm", 1.0)):
        if (r := profile.column(name, logs=(log,), unit=unit)) is not None:
            return r
    if (r := profile.column("radius_km", unit=1e5)) is not None:
        return r
    x = profile.column("r_div_r")
    if x is None or rho is None:
        return x
    return None if (surface := _surface_radius(profile, x, rho)) is None else x * surface


def _surface_radius(profile: Columns, x: Array, rho: Array) -> float | None:
    """r(1), by which `r_div_R` is divided. No header states it, and it may lie above the photosphere.

    It is the radius at which the cells, with their densities, hold their masses.
    """
    photosphere = (profile.header("photosphere_r") or 0) * profile.rsun
    surface = _scale_of_cells(profile, x, rho)
    if surface and surface > photosphere * (1 + SAME_RADIUS):
        return surface
    # Without masses, only its temperature tells that zone 1 is not above the photosphere.
    T, Teff = profile.T, profile.label("teff")
    if not surface and (T is None or not Teff or T[x.argmax()] < COOLEST_SURFACE * Teff):
        return None
    return photosphere or None


def _scale_of_cells(profile: Columns, r: Array, rho: Array) -> float | None:
    """The factor on `r` that gives each cell its mass, or else the star; None unless the rows are cells."""
    held = _cell_masses(r, rho)
    if (inside := profile.enclosed) is None:
        mass, zones, core = map(profile.header, ("star_mass", "num_zones", "m_center"))
        is_whole = zones == len(r) and not core and r.min() <= CENTRE * r.max()
        return float(np.cbrt(mass * profile.msun / held.sum())) if mass and is_whole else None
    masses = np.diff(np.sort(inside))
    heavy = masses > 1e-5 * np.ptp(inside)  # the masses of light cells are lost in rounding
    if np.count_nonzero(heavy) < 10:
        return None
    with np.errstate(all="ignore"):
        low, middle, high = np.quantile(np.cbrt(masses / held[1:])[heavy], [0.25, 0.5, 0.75])
    return float(middle) if high - low < 1e-4 * middle else None


def _cell_masses(r: Array, rho: Array) -> Array:
    """Outward, by their densities and volumes. The first is taken to reach the centre."""
    outward = slice(None, None, -1 if r[0] > r[-1] else 1)
    with np.errstate(all="ignore"):
        cubes = (r * r * r)[outward]
        cubes[1:] -= cubes[:-1]
        return 4 * np.pi / 3 * rho[outward] * cubes


def _teff_of_surface(profile: Columns, r: Array) -> float | None:
    if stated := profile.label("photosphere_l"):
        return stated_teff(stated * LSUN, r.max())
    try:
        if (luminosity := profile.column("luminosity", logs=("logl",), unit=LSUN)) is None:
            luminosity = profile.column("lum_erg_s")
    except MtrateError:  # no rate depends on it
        return None
    return None if luminosity is None else stated_teff(luminosity[r.argmax()], r.max())


def _gamma1(profile: Columns, rho: Array, P: Array) -> Array | None:
    if (gamma1 := profile.column("gamma1")) is not None:
        return gamma1
    sound = profile.column("csound")
    with np.errstate(all="ignore"):  # a pressure of zero is refused later, by name
        return None if sound is None else sound**2 * rho / P


def _composition(profile: Columns) -> tuple[Array | None, Array | None]:
    X = profile.column("x_mass_fraction_h", "x", logs=("log_x",))
    if X is None:
        X = _element(profile, "h1", "h2", "prot")
    Z = profile.column("z_mass_fraction_metals", "z", logs=("log_z",))
    if (X is None) != (Z is None):
        Y = profile.column("y_mass_fraction_he", "y", logs=("log_y",))
        if Y is None:
            Y = _element(profile, "he4", "he3")
        if Y is not None:
            X, Z = (1 - Y - Z, Z) if Z is not None else (X, None if X is None else 1 - X - Y)
    X = _rounded_into(X, 1.0)
    return X, _rounded_into(Z, 1.0 if X is None else 1 - X)


def _element(profile: Columns, chief: str, *others: str) -> Array | None:
    """The sum of an element's isotopes, if the chief one is there."""
    found = [profile.column(name, logs=(f"log_{name}",)) for name in (chief, *others)]
    return None if found[0] is None else np.sum([part for part in found if part is not None], axis=0)


def _rounded_into(fraction: Array | None, most: Array | float) -> Array | None:
    """Move values that rounding has pushed past 0 or `most` back. Worse ones stay, to be refused."""
    if fraction is None:
        return None
    clipped = np.minimum(np.maximum(fraction, 0), most)
    return np.where(np.abs(clipped - fraction) <= COMPOSITION_ROUNDING, clipped, fraction)
