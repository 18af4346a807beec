"""Atomic and molecular data."""

from typing import NamedTuple


class Element(NamedTuple):
    """An element with all its stages of ionisation."""

    weight: float
    """Atomic weight [u]."""
    ionisation: tuple[float, ...]
    """Energy that removes each next electron [eV]."""
    ground_weights: tuple[int, ...]
    """Statistical weight of the ground term, from the neutral atom to the bare nucleus."""


# Ground terms by the number of bound electrons, from none to the argon shell.
_TERM_WEIGHTS = (1, 2, 1, 2, 1, 6, 9, 4, 9, 6, 1, 2, 1, 6, 9, 4, 9, 6, 1)


def _element(weight: float, *ionisation: float, past_argon: tuple[int, ...] = ()) -> Element:
    return Element(weight, ionisation, (_TERM_WEIGHTS + past_argon)[len(ionisation) :: -1])


HYDROGEN = _element(1.007825, 13.59843)
HELIUM = _element(4.0026, 24.58739, 54.41776)

# fmt: off
METALS = {
    "C": _element(12.011, 11.260, 24.383, 47.888, 64.494, 392.09, 489.99),
    "N": _element(14.007, 14.534, 29.601, 47.449, 77.474, 97.890, 552.07, 667.05),
    "O": _element(15.999, 13.618, 35.117, 54.936, 77.414, 113.90, 138.12, 739.29, 871.41),
    "Ne": _element(20.180, 21.565, 40.963, 63.45, 97.12, 126.21, 157.93, 207.28, 239.10, 1195.8, 1362.2),
    "Na": _element(22.990, 5.139, 47.286, 71.62, 98.91, 138.40, 172.18, 208.50, 264.25, 299.86, 1465.1,
                   1648.7),
    "Mg": _element(24.305, 7.646, 15.035, 80.144, 109.27, 141.27, 186.76, 225.02, 265.96, 328.06, 367.50,
                   1761.8, 1962.7),
    "Al": _element(26.982, 5.986, 18.829, 28.448, 119.99, 153.83, 190.49, 241.76, 284.66, 330.13, 398.75,
                   442.00, 2086.0, 2304.1),
    "Si": _element(28.086, 8.152, 16.346, 33.493, 45.142, 166.77, 205.27, 246.5, 303.54, 351.12, 401.37,
                   476.36, 523.42, 2437.6, 2673.2),
    "S": _element(32.06, 10.360, 23.338, 34.79, 47.222, 72.595, 88.053, 280.95, 328.75, 379.55, 447.5,
                  504.8, 564.44, 652.2, 707.01, 3223.8, 3494.2),
    "Ca": _element(40.078, 6.113, 11.872, 50.913, 67.27, 84.50, 108.78, 127.2, 147.24, 188.54, 211.28,
                   591.9, 657.2, 726.6, 817.6, 894.5, 974.0, 1087.0, 1157.8, 5128.8, 5469.9,
                   past_argon=(2, 1)),
    "Fe": _element(55.845, 7.902, 16.188, 30.652, 54.8, 75.0, 99.1, 124.98, 151.06, 233.6, 262.1, 290.2,
                   330.8, 361.0, 392.2, 457.0, 489.26, 1266.0, 1358.0, 1456.0, 1582.0, 1689.0, 1799.0,
                   1950.0, 2023.0, 8828.0, 9277.7, past_argon=(10, 21, 28, 25, 6, 25, 30, 25)),
}

# log10 of atoms per 1e12 of hydrogen, from Grevesse & Sauval (1998) as MESA lists them. An entry after the
# first is a rare neighbour that is counted as the element itself: P, Cl, Ar; K, Ti; Cr, Mn, Ni.
SOLAR_ABUNDANCES = {
    "C": (8.52,), "N": (7.92,), "O": (8.83,), "Ne": (8.08,), "Na": (6.32,), "Mg": (7.58,), "Al": (6.49,),
    "Si": (7.56,), "S": (7.20, 5.56, 5.28, 6.40), "Ca": (6.35, 5.13, 4.94), "Fe": (7.50, 5.69, 5.53, 6.25),
}

# The internal states of the molecules, as (energy / k [K], statistical weight), with nuclear spin factored
# out. The first five of H2 are its levels J = 0 to 4 and the first three of H2+ its N = 0 to 2. Each of the
# others stands for a band of levels: together they give the partition functions that FreeEOS uses (Irwin's)
# to 1e-4 from 1e3 to 1e5 K, and unlike those polynomials they hold down to zero temperature.
H2_LEVELS = (
    (0.0, 0.25), (170.48, 2.25), (509.86, 1.25), (1015.1, 5.25), (1681.6, 2.25), (2604.6, 10.726),
    (5540.8, 34.688), (11057.0, 125.51), (21351.0, 468.48), (37630.0, 1650.7), (53351.0, 2504.2),
)
H2_ION_LEVELS = (
    (0.0, 0.5), (83.8, 4.5), (250.7, 2.5), (315.53, 10.938), (2084.7, 87.389), (6318.7, 401.12),
    (13297.0, 1523.0), (22890.0, 4935.1), (30944.0, 7176.8),
)
# fmt: on

H2_DISSOCIATION = 4.478098
"""[eV]"""
H2_IONISATION = 15.42577
"""[eV]"""
