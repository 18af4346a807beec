"""MESA's profiles, of any version and choice of columns."""

import re

import numpy as np

from lookup.base import A_RAD, MSUN, RSUN, Array, MtrateError
from lookup.stars._model import Model
from lookup.stars._text import Line, Rows, check_count, find_line, is_count, number

# Before r15140. Headers state the constants only from a later version on.
OLD_MSUN = 1.9892e33
OLD_RSUN = 6.9598e10
LAST_OLD_VERSION = 12778

HEADER_VALUE = re.compile(r'"[^"]*"|\'[^\']*\'|\S+')
HISTORY_COLUMNS = {"model_number", "star_age", "age", "period_days"}

COMPOSITION_ROUNDING = 1e-4
"""Mass fractions may pass 0, or sum to more than 1, by this much in a file of few digits."""


def find_profile(lines: list[Line]) -> int | None:
    return find_line(lines, _numbers_columns)


def _numbers_columns(words: list[str]) -> bool:
    return len(words) > 1 and words == [str(i + 1) for i in range(len(words))]


class Profile:
    """The header and the columns, by their names in lower case."""

    def __init__(self, lines: list[Line]) -> None:
        if len(lines) < 5:
            raise MtrateError("the file is cut off before its first zone")
        self._header: dict[str, str] = {}
        self._header_line = lines[2].number
        if _numbers_columns(lines[3].text.split()):
            names, values = lines[1].text.lower().split(), HEADER_VALUE.findall(lines[2].text)
            if len(names) != len(values):
                raise MtrateError(f"line {lines[2].number} has {len(values)} values for {len(names)} names")
            self._header = dict(zip(names, (value.strip("\"' ") for value in values), strict=True))
            lines = lines[3:]
        self._names = lines[1].text.lower().split()
        if HISTORY_COLUMNS.intersection(self._names) and "zone" not in self._names:
            raise MtrateError("this is a history file, with a row per time step: give a profile")
        if len(lines) < 3:
            raise MtrateError("the file is cut off before its first zone")
        self._rows = Rows(lines[2:], len(self._names))
        self.zones = len(lines) - 2

    def header(self, name: str) -> float | None:
        return number(self._header[name], self._header_line) if name in self._header else None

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
            if name in self._names:
                values = self._rows.column(self._names.index(name))
                with np.errstate(over="ignore"):
                    return unit * (10**values if name in logs else values)
        return None

    def solar_units(self) -> tuple[float, float]:
        """Msun and Rsun as the run had them."""
        version = self._header.get("version_number", "0")
        old = is_count(version) and int(version) <= LAST_OLD_VERSION
        msun, rsun = (OLD_MSUN, OLD_RSUN) if old else (MSUN, RSUN)
        return self.header("msun") or msun, self.header("rsun") or rsun


def parse_profile(lines: list[Line]) -> Model:
    profile = Profile(lines)
    cells = _holds_every_cell(profile)
    msun, rsun = profile.solar_units()
    mass, r = _mass(profile, msun), _radii(profile, rsun)
    rho = profile.column("rho", "density", logs=("logrho", "log_density"))
    T = profile.column("temperature", logs=("logt", "log_temperature"))
    P = _pressure(profile, T)
    if mass is None or r is None or rho is None or T is None or P is None:
        needed = {"mass": mass, "logR": r, "logRho": rho, "logT": T, "logP": P}
        raise MtrateError(_advice([name for name, found in needed.items() if found is None]))
    X, Z = _composition(profile)
    lacking = [
        name for name, found in (("x_mass_fraction_H", X), ("z_mass_fraction_metals", Z)) if found is None
    ]
    photosphere, step = profile.header("photosphere_r"), profile.label("model_number")
    return Model(
        mass,
        r,
        rho,
        T,
        P,
        radius=min(photosphere * rsun, r.max()) if photosphere else None,
        gamma1=_gamma1(profile, rho, P),
        mu=profile.column("mu"),
        entropy=profile.column("entropy"),
        X=X,
        Z=Z,
        cells=cells,
        composition_advice=_advice(lacking) if lacking else None,
        model_number=None if step is None else int(step),
        age=profile.label("star_age"),
    )


def _advice(lacking: list[str]) -> str:
    lines = ("the line " if len(lacking) == 1 else "the lines ") + ", ".join(map(repr, lacking))
    return f"the profile lacks {', '.join(lacking)}: add {lines} to profile_columns.list and save it again"


def _holds_every_cell(profile: Profile) -> bool:
    """False if `max_num_profile_zones` thinned the rows out. A file that is cut off is refused."""
    stated, zone = profile.header("num_zones"), profile.column("zone")
    if stated is None or stated == profile.zones:
        return True
    if zone is None or not (zone.min() == 1 and zone.max() == stated > profile.zones):
        check_count(profile.zones, int(np.nan_to_num(stated)), "zones")
    return False


def _first(*choices: Array | None) -> Array | None:
    return next((choice for choice in choices if choice is not None), None)


def _mass(profile: Profile, msun: float) -> float | None:
    if (total := profile.header("star_mass")) is not None:
        return total * msun
    inside = _first(profile.column("mass", logs=("logm",), unit=msun), profile.column("mass_grams"))
    return None if inside is None else float(inside.max())


def _radii(profile: Profile, rsun: float) -> Array | None:
    photosphere = profile.header("photosphere_r")
    return _first(
        profile.column("radius", logs=("logr",), unit=rsun),
        profile.column("radius_cm", logs=("logr_cm",)),
        profile.column("radius_km", unit=1e5),
        profile.column("r_div_r", unit=photosphere * rsun) if photosphere else None,
    )


def _pressure(profile: Profile, T: Array | None) -> Array | None:
    if (total := profile.column("pressure", "peos", logs=("logp", "logpeos", "log_pressure"))) is not None:
        return total
    gas = profile.column("pgas", logs=("logpgas",))
    return None if gas is None or T is None else gas + A_RAD * T**4 / 3


def _gamma1(profile: Profile, rho: Array, P: Array) -> Array | None:
    if (gamma1 := profile.column("gamma1")) is not None:
        return gamma1
    sound = profile.column("csound")
    with np.errstate(all="ignore"):  # a pressure of zero is refused later, by name
        return None if sound is None else sound**2 * rho / P


def _composition(profile: Profile) -> tuple[Array | None, Array | None]:
    X = profile.column("x_mass_fraction_h", "x", "h1", logs=("log_x",))
    Y = profile.column("y_mass_fraction_he", "y", logs=("log_y",))
    Z = profile.column("z_mass_fraction_metals", "z", logs=("log_z",))
    if Y is None and (Y := profile.column("he4")) is not None and (he3 := profile.column("he3")) is not None:
        Y = Y + he3
    if X is None and Y is not None and Z is not None:
        X = 1 - Y - Z
    if Z is None and Y is not None and X is not None:
        Z = 1 - X - Y
    X = _rounded_into(X, 1.0)
    return X, _rounded_into(Z, 1.0 if X is None else 1 - X)


def _rounded_into(fraction: Array | None, most: Array | float) -> Array | None:
    """Move values that rounding has pushed past 0 or `most` back. Worse ones stay, to be refused."""
    if fraction is None:
        return None
    clipped = np.clip(fraction, 0, most)
    return np.where(np.abs(clipped - fraction) <= COMPOSITION_ROUNDING, clipped, fraction)
