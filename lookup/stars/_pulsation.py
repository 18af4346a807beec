"""The two formats of the oscillation codes. Both hold point values in cgs, often with an atmosphere."""

import numpy as np

from lookup.base import MtrateError
from lookup.stars._model import Model
from lookup.stars._text import Line, Rows, check_count, find_line, is_count, number, words

GYRE_VERSIONS = (1, 19, 100, 101, 110, 120)
GYRE_FEWEST_COLUMNS = 13
FGONG_FEWEST_VARIABLES = 10


def find_gyre(lines: list[Line]) -> int | None:
    """The header: the number of points, M, R, L and, after the first version, the version."""
    return find_line(
        lines,
        lambda w: len(w) in (4, 5) and is_count(w[0]) and all("." in x and x[0].isdigit() for x in w[1:3]),
    )


def parse_gyre(lines: list[Line]) -> Model:
    """GYRE's "MESA" format. It has no composition."""
    count, mass, radius, _, *rest = (number(word, lines[0].number) for word in words(lines[0]))
    version = rest[0] if rest else 1
    if version not in GYRE_VERSIONS:
        raise MtrateError(f"GYRE format version {version:g} is not one of {GYRE_VERSIONS}")
    check_count(len(lines) - 1, int(count), "points")
    rows = Rows(lines[1:], max([GYRE_FEWEST_COLUMNS, *(len(words(line)) for line in lines[1:2])]))
    r, P, T, rho, gamma1 = (rows.column(i) for i in (1, 4, 5, 6, 9))
    if version == 1:
        c_V, c_P, chi_rho = (rows.column(i) for i in (9, 10, 12))
        gamma1 = chi_rho * c_P / c_V
    return Model(mass, r, rho, T, P, radius=radius, gamma1=gamma1)


def find_fgong(lines: list[Line]) -> int | None:
    """The line of four counts that follows the titles."""
    return find_line(lines, lambda w: len(w) == 4 and all(map(is_count, w)))


def parse_fgong(lines: list[Line]) -> Model:
    points, constants, variables, _ = map(int, words(lines[0]))
    if constants < 4 or variables < FGONG_FEWEST_VARIABLES:
        raise MtrateError(f"an FGONG file with {constants} constants and {variables} variables lacks some")
    found = [(word, line.number) for line in lines[1:] for word in words(line)]
    check_count(len(found), constants + points * variables, "values")
    values = np.array([number(*pair) for pair in found])
    mass, radius, _, initial_Z = values[:4]
    columns = values[constants:].reshape(points, variables).T
    r, _, T, P, rho, X = columns[:6]
    # Z by zone came with a later version of the format, and some codes leave it zero.
    Z = columns[16] if variables > 16 and columns[16].any() else initial_Z
    age = float(values[12]) if constants > 12 and values[12] > 0 else None
    return Model(mass, r, rho, T, P, radius=radius, gamma1=columns[9], X=X, Z=np.minimum(Z, 1 - X), age=age)
