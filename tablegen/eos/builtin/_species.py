"""Atomic data, and the species of a mixture as arrays for the kernels.

Lengths are in angstrom, and energies in eV. A species is one state of an atom, ion or molecule. Species feel
each other only through eight sums over all of them, the *moments*; a species' `weights` are what one particle
adds to each moment.

Pressure ionisation is that of Hummer & Mihalas (1988), with the radii of FreeEOS's option EOS1, which Irwin
calibrated on the OPAL and Saumon-Chabrier tables.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from lookup.base import AMU, AVOGADRO, CHARGE, EV, K_B, M_ELECTRON, PLANCK, Array
from lookup.kernels import COMPILED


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
METAL_ELEMENTS = {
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


MOMENTS = 8
ELECTRONS = 0
"""Sum of the charge z: the free electrons."""
IONS = 1
CHARGE_SQUARED = 2
MICROFIELD = 3
"""Sum of z^(3/2), which sets the strength of the ions' electric field."""
STARK_VOLUME = 4
"""Sum of the volumes within which an ion's field destroys a bound state."""
CORES = 5
"""Sum of the hard cores of the neutrals, in units of that of a hydrogen atom."""
CORES_SQUARED = 6
HALOS = 7
"""Sum of the volumes that excited neutrals deny to other neutrals, beyond their cores."""

MOLECULES, HYDROGEN_ATOMS = 0, 1
"""The two groups that share the hydrogen. Every later group is one element."""
METALS = 3
"""The first group after helium."""

ANGSTROM = 1e-8
CORE_RADIUS = 0.529 * math.exp(-0.4 / 3)
CORE_VOLUME = 4 * math.pi / 3 * (2 * CORE_RADIUS) ** 3
"""The volume that one hydrogen atom denies to another."""

_HELIUM_RADIUS = 0.5 * math.exp(-0.2 / 3)
_H2_RADIUS = 1.45 * math.exp(-4 / 3)
_LIGHT_STARK_FACTOR = math.exp(-1.8)
_HIGHEST_SHELL = 10

_E_SQUARED = CHARGE**2 / EV / ANGSTROM
_BOHR = (PLANCK / (2 * math.pi * CHARGE)) ** 2 / M_ELECTRON / ANGSTROM
_RYDBERG = _E_SQUARED / (2 * _BOHR)


@dataclass
class Mixture:
    """Every species of a composition, sorted into groups."""

    weights: Array
    """[species, moment]"""
    log_states: Array
    """ln of the statistical weight over the cube of the thermal wavelength at 1 K."""
    energy: Array
    """Energy over k [K], above ground-state H2 and neutral atoms."""
    binding: Array
    """Energy over k [K] that frees the outermost electron; infinite for a bare nucleus."""
    next_stage: NDArray[np.intp]
    """The first species of the group with one more charge; 0 if there is none."""
    starts: NDArray[np.intp]
    """Group g holds the species from starts[g] up to starts[g + 1]."""
    abundance: Array
    """Nuclei of each group's element per cubic angstrom at 1 g/cm^3; zero for the molecules."""
    nuclei: np.float64
    """Their sum."""
    log_abundance: Array
    log_nuclei: np.float64


class _Species(NamedTuple):
    mass: float
    charge: int
    statistical_weight: float
    energy: float
    binding: float
    stark_volume: float
    core: float
    halo: float = 0.0

    def weights(self) -> tuple[float, ...]:
        z = self.charge
        return (z, z > 0, z**2, z**1.5, self.stark_volume, self.core, self.core**2, self.halo)

    def log_states(self) -> float:
        mass = self.mass * AMU - self.charge * M_ELECTRON
        wavelength = PLANCK / math.sqrt(2 * math.pi * mass * K_B) / ANGSTROM
        return math.log(self.statistical_weight / wavelength**3)


def mixture(X: float, Z: float) -> Mixture:
    """The species of a gas with hydrogen and metal mass fractions `X` and `Z`."""
    groups = _groups(X, Z)
    species = [one for _, group in groups for one in group]
    starts = np.cumsum([0] + [len(group) for _, group in groups], dtype=np.intp)
    next_stage = [
        next((int(start) + i for i, other in enumerate(group) if other.charge > one.charge), 0)
        for start, (_, group) in zip(starts, groups, strict=False)
        for one in group
    ]
    abundance = np.array([moles for moles, _ in groups]) * (AVOGADRO * ANGSTROM**3)
    mix = Mixture(
        weights=np.array([one.weights() for one in species]),
        log_states=np.array([one.log_states() for one in species]),
        energy=np.array([one.energy for one in species]) * (EV / K_B),
        binding=np.array([one.binding for one in species]) * (EV / K_B),
        next_stage=np.array(next_stage, np.intp),
        starts=starts,
        abundance=abundance,
        nuclei=abundance.sum(),
        log_abundance=np.log(abundance, where=abundance > 0, out=np.full(GROUPS, -np.inf)),
        log_nuclei=np.log(abundance.sum()),
    )
    return _as_record(mix)


def _groups(X: float, Z: float) -> list[tuple[float, list[_Species]]]:
    """The moles of nuclei in a gram, and the species."""
    return [
        (0.0, _molecules()),
        (X / HYDROGEN.weight, _hydrogen()),
        (max(1 - X - Z, 0.0) / HELIUM.weight, _helium()),
        *((Z * moles, _metal(METAL_ELEMENTS[name], Z)) for name, moles in _solar_moles_per_gram().items()),
    ]


def _solar_moles_per_gram() -> dict[str, float]:
    atoms = {name: sum(10**log for log in logs) for name, logs in SOLAR_ABUNDANCES.items()}
    mass = sum(count * METAL_ELEMENTS[name].weight for name, count in atoms.items())
    return {name: count / mass for name, count in atoms.items()}


def _molecules() -> list[_Species]:
    def levels(charge: int, energy: float, binding: float, core: float) -> list[_Species]:
        stark = _LIGHT_STARK_FACTOR * _stark_volume(charge, binding)
        return [
            _Species(2 * HYDROGEN.weight, charge, g, energy + level * K_B / EV, binding, stark, core)
            for level, g in (H2_ION_LEVELS if charge else H2_LEVELS)
        ]

    two_protons = H2_DISSOCIATION + 2 * HYDROGEN.ionisation[0]
    # Where H2 is crowded its neighbours are H2, so its core is the one that is exact for such a pair.
    return [
        *levels(0, 0.0, H2_IONISATION, (_H2_RADIUS / CORE_RADIUS) ** 1.5),
        *levels(1, H2_IONISATION, two_protons - H2_IONISATION, _core(0.0)),
    ]


def _hydrogen() -> list[_Species]:
    atom, proton = _stages(HYDROGEN, CORE_RADIUS, [_LIGHT_STARK_FACTOR], H2_DISSOCIATION / 2)
    return [atom, *_excited(atom, proton), proton]


def _helium() -> list[_Species]:
    atom, ion, nucleus = _stages(HELIUM, _HELIUM_RADIUS, [_LIGHT_STARK_FACTOR] * 2)
    # This defect puts the shells n = 2 and 3 at the mean energy of their terms.
    return [atom, *_excited(atom, ion, defect=0.22), ion, *_excited(ion, nucleus), nucleus]


def _metal(element: Element, Z: float) -> list[_Species]:
    # FreeEOS enlarges the volumes from the second ion on by e^6. That suits a trace of metals, but would give
    # a gas of them false phase transitions, so here it fades to Hummer & Mihalas's 1 past Z = 0.1.
    factor = 1 + math.expm1(6) / (1 + (Z / 0.1) ** 6)
    radius = _orbit_radius(math.sqrt(_RYDBERG / element.ionisation[0]))
    return _stages(element, radius, [1.0, 1.0] + [factor] * (len(element.ionisation) - 2))


def _stages(
    element: Element, radius: float, stark_factors: list[float], energy: float = 0.0
) -> list[_Species]:
    """The ground states, from the neutral atom at `energy` to the bare nucleus."""
    stages = []
    for charge, (binding, factor) in enumerate(zip(element.ionisation, stark_factors, strict=True)):
        g = element.ground_weights[charge]
        stark = factor * _stark_volume(charge, binding)
        stages.append(
            _Species(element.weight, charge, g, energy, binding, stark, _core(radius) * (not charge))
        )
        energy += binding
    return [*stages, _Species(element.weight, len(stages), 1, energy, math.inf, 0.0, 0.0)]


def _excited(ground: _Species, ionised: _Species, defect: float = 0.0) -> list[_Species]:
    """Hydrogen-like shells of one electron around `ionised`, with a quantum defect of `defect` / n."""
    rydberg = _RYDBERG / (1 + M_ELECTRON / (ground.mass * AMU))
    shells = []
    for n in range(2, _HIGHEST_SHELL + 1):
        n_effective = n - defect / n
        binding = rydberg * (ionised.charge / n_effective) ** 2
        shell = ground._replace(
            statistical_weight=2 * n**2 * ionised.statistical_weight,
            energy=ionised.energy - binding,
            binding=binding,
            stark_volume=_LIGHT_STARK_FACTOR * _stark_volume(ground.charge, binding, n),
            halo=0.0 if ground.charge else CORE_VOLUME * (_core(_orbit_radius(n_effective)) - ground.core),
        )
        shells.append(shell)
    return shells


def _stark_volume(charge: int, binding: float, n: int = 1) -> float:
    """Hummer & Mihalas's volume for charged perturbers, with their Stark correction K_n."""
    k_n = 1.0 if n <= 3 else 16 / 3 * (n / (n + 1)) ** 2 * (n + 7 / 6) / (n**2 + n + 0.5)
    return 4 * math.pi / 3 * 16 * ((charge + 1) / k_n) ** 1.5 * (_E_SQUARED / binding) ** 3


def _orbit_radius(n: float) -> float:
    return _BOHR * n * (n + 0.5)


def _core(radius: float) -> float:
    """The volume that a sphere denies to a hydrogen atom, over `CORE_VOLUME`."""
    return ((radius + CORE_RADIUS) / (2 * CORE_RADIUS)) ** 3


GROUPS, SPECIES = len(_groups(0, 0)), sum(len(group) for _, group in _groups(0, 0))
"""The same at any composition."""


def _as_record(bundle: Mixture) -> Mixture:
    """A copy of a dataclass of arrays as a record with the same attributes.

    A record reaches a kernel as one pointer, with its shapes known at compile time. A tuple of arrays has
    each member's reference count changed at every call, which here would cost more than the physics.
    """
    if not COMPILED:
        return bundle  # Python is slow to read a record
    fields: dict[str, Any] = vars(bundle)
    dtype = np.dtype([(name, array.dtype, array.shape) for name, array in fields.items()], align=True)
    return cast(Mixture, np.array([tuple(fields.values())], dtype).view(np.recarray)[0])
