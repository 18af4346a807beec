"""A checked model from arrays, or from a file whose content tells its format.

The formats of the oscillation codes are read here. All hold point values in cgs, often with an atmosphere.
"""

import io
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from lookup.base import Array, MtrateError, as_array, one_number, positive
from mtrate.stars._checks import checked
from mtrate.stars._columns import parse_profile, parse_table
from mtrate.stars._model import Model, stated_teff
from mtrate.stars._rows import MOST_BYTES, MOST_LINES, Rows, Text, check_count, is_count, numbers_in
from mtrate.text import Line, library_errors, read_bytes, words

GYRE_VERSIONS = (1, 19, 100, 101, 110, 120)
GYRE_FEWEST_COLUMNS = 13
FGONG_FEWEST_VARIABLES = 10
FGONG_MOST_VALUES, FGONG_WIDEST_VALUE = 5 * MOST_LINES, 40
"""The format has five values a line, of 16 or 27 characters each."""

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"

SAVED_MODEL = (
    "this is a saved model of MESA, which holds no pressure. To get a profile from it, run MESA with "
    "load_saved_model = .true., load_model_filename = '{name}' (saved_model_name before r21.12.1), "
    "write_profile_when_terminate = .true., "
    "filename_for_profile_when_terminate = 'profile.data' and steps_to_take_before_terminate = 1 in &star_job"
)


def model_of_arrays(
    *,
    mass: ArrayLike,
    r: ArrayLike,
    rho: ArrayLike,
    T: ArrayLike,
    P: ArrayLike,
    X: ArrayLike | None,
    Z: ArrayLike,
    gamma1: ArrayLike | None,
    radius: ArrayLike | None,
    teff: ArrayLike | None = None,
) -> Model:
    """From the arguments of `Donor`."""
    r = as_array(r, "r", "cm")

    def each_point(values: ArrayLike, name: str) -> Array:
        array = as_array(values, name)
        return array if array.ndim else np.full(r.shape, array)

    return checked(
        Model(
            one_number(mass, "mass", "g"),
            r,
            as_array(rho, "rho", "g / cm3"),
            as_array(T, "T", "K"),
            as_array(P, "P", "dyn / cm2"),
            radius=None if radius is None else one_number(radius, "radius", "cm"),
            gamma1=None if gamma1 is None else each_point(gamma1, "gamma1"),
            X=None if X is None else each_point(X, "X"),
            Z=each_point(Z, "Z"),
            Teff=None if teff is None else float(positive(one_number(teff, "teff", "K"), "teff")),
        )
    )


def read_model(path: Path) -> Model:
    """From a MESA profile, a GYRE or FGONG file, or a plain table. Errors name the file."""
    try:
        return _read(path)
    except MtrateError as error:
        raise MtrateError(f"{path}: {error}") from None


def _read(path: Path) -> Model:
    if path.is_dir():
        raise MtrateError(
            "this is a folder: name one profile in it, or run `mtrate history` on it for the whole run"
        )
    data = read_bytes(path, most_lines=MOST_LINES, most_bytes=MOST_BYTES)
    if data.startswith(HDF5_MAGIC):
        return checked(_parse_gsm(data))
    text = Text(data)
    if (model := parse_profile(text)) is not None:
        return checked(model, by_mesa=True)
    if (first := next(iter(text.head), None)) is None:
        raise MtrateError("the file is empty")
    if any(line.text.lstrip().startswith("n_shells") for line in text.head):
        raise MtrateError(SAVED_MODEL.format(name=path.name.removesuffix(".gz")))
    if "lines hold model number" in first.text:
        raise MtrateError(
            "this is the index of a run's profiles: name one, or run `mtrate history` on its folder"
        )
    if first.text.startswith("version https://git-lfs"):
        raise MtrateError("this is a pointer of Git LFS: fetch the file itself with `git lfs pull`")
    for parse in (_parse_gyre, _parse_fgong, parse_table):
        if (model := parse(text)) is not None:
            return checked(model)
    raise MtrateError(
        "this is not a MESA profile, a GYRE stellar model, an FGONG file or a table with named columns"
    )


def _parse_gyre(text: Text) -> Model | None:
    """GYRE's "MESA" format. It has no composition."""
    if (header := next(filter(_is_gyre_header, text.head), None)) is None:
        return None
    widths = [len(words(line.text)) for line in islice(text.lines(header.number), 2)]
    if widths == [len(words(header.text))] * 2:  # it is a row of a narrow table
        return None
    count, mass, radius, luminosity, *rest = numbers_in(words(header.text), [header.number] * 5).tolist()
    version = rest[0] if rest else 1
    if version not in GYRE_VERSIONS:
        raise MtrateError(f"GYRE format version {version:g} is not one of {GYRE_VERSIONS}")
    rows = Rows(text, header.number, max([GYRE_FEWEST_COLUMNS, *widths[:1]]))
    check_count(len(rows), int(count), "points")
    r, P, T, rho, gamma1 = (rows.column(i) for i in (1, 4, 5, 6, 9))
    if version == 1:
        c_V, c_P, chi_rho = (rows.column(i) for i in (9, 10, 12))
        with np.errstate(all="ignore"):
            gamma1 = chi_rho * c_P / c_V
    return replace(_model(mass, radius, luminosity, r, rho, T, P, gamma1), lines=rows.line_numbers())


def _is_gyre_header(line: Line) -> bool:
    """The number of points, M, R, L and, after the first version, the version."""
    w = words(line.text)
    return len(w) in (4, 5) and is_count(w[0]) and all("." in x and x[0].isdigit() for x in w[1:3])


def _parse_gsm(data: bytes) -> Model:
    """The same in HDF5. Its first version calls the pressure `p`."""
    import h5py

    with library_errors("the HDF5 file is cut off or damaged"), h5py.File(io.BytesIO(data)) as file:
        names = "r", "rho", "T", "p" if "p" in file else "P", "Gamma_1"
        totals = "M_star", "R_star", "L_star"
        lacking = [name for name in totals[:2] if name not in file.attrs]
        lacking += [name for name in names if not isinstance(file.get(name), h5py.Dataset)]
        if lacking:
            raise MtrateError(
                f"this is neither text nor a GYRE stellar model: the HDF5 file lacks {', '.join(lacking)}"
            )
        if max(file[name].size for name in names) > MOST_LINES:
            raise MtrateError(f"the model has over {MOST_LINES:,} points, which is the limit")
        mass, radius, luminosity = (np.asarray(file.attrs.get(name, 0), float).item() for name in totals)
        r, rho, T, P, gamma1 = (np.asarray(file[name], float) for name in names)
    return _model(mass, radius, luminosity, r, rho, T, P, gamma1)


def _parse_fgong(text: Text) -> Model | None:
    if (header := next(filter(_is_fgong_header, text.head), None)) is None:
        return None
    points, constants, variables, _ = map(int, words(header.text))
    if constants < 4 or variables < FGONG_FEWEST_VARIABLES:
        raise MtrateError(f"an FGONG file with {constants} constants and {variables} variables lacks some")
    if (stated := constants + points * variables) > FGONG_MOST_VALUES:
        raise MtrateError(f"the header promises over {FGONG_MOST_VALUES:,} values, which is the limit")
    overlong = len(text.data) > FGONG_WIDEST_VALUE * stated + 2**20
    cells, places = list[str](), list[int]()
    for line in text.lines(header.number):
        cells += words(line.text)
        places += [line.number] * (len(cells) - len(places))
        if overlong or len(cells) > stated:
            raise MtrateError(f"the file is longer than the {stated} values that its header promises")
    check_count(len(cells), stated, "values")

    def column(index: int) -> Array:
        """Zeros for one that came with a later version of the format."""
        each = slice(constants + index, None, variables)
        return numbers_in(cells[each], places[each]) if index < variables else np.zeros(points)

    values = numbers_in(cells[: min(constants, 13)], places)
    mass, radius, luminosity, initial_Z = values[:4]
    r, T, P, rho, X, gamma1, Z = map(column, (0, 2, 3, 4, 5, 9, 16))
    age = float(values[12]) if constants > 12 and values[12] > 0 else None
    lines = np.array(places[constants::variables], np.intp)
    bare = replace(_model(mass, radius, luminosity, r, rho, T, P, gamma1), age=age, lines=lines)
    model = replace(bare, X=X, Z=np.minimum(Z if np.any(Z > 0) else initial_Z, 1 - X))
    if np.any(X > 0):
        return model
    # Zeros are either a star without hydrogen, or what a converter leaves where it has nothing to write.
    with suppress(MtrateError):
        if (np.any(model.Z) or np.any(column(29) > 0)) and not checked(model).composition_fault:
            return model
    return bare


def _is_fgong_header(line: Line) -> bool:
    """The line of four counts that follows the titles."""
    return len(w := words(line.text)) == 4 and all(map(is_count, w))


def _model(
    mass: float, radius: float, luminosity: float, r: Array, rho: Array, T: Array, P: Array, gamma1: Array
) -> Model:
    Teff = stated_teff(luminosity, radius)
    return Model(mass, r, rho, T, P, radius=radius, gamma1=gamma1 if gamma1.any() else None, Teff=Teff)
