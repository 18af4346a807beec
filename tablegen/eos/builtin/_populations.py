"""How the nuclei spread over the species when each moment has a given price, its *potential*.

A species then has the Boltzmann factor exp(log_q - weights . potentials). Two more sums ride along with the
moments, because the state's derivatives need them: the particles' energy over kT, and their number.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array
from lookup.kernels import inlined, subroutine
from tablegen.eos.builtin._record import as_record
from tablegen.eos.builtin._species import (
    CHARGE_SQUARED,
    ELECTRONS,
    HYDROGEN_ATOMS,
    IONS,
    MOLECULES,
    MOMENTS,
    Mixture,
)

ENERGY, PARTICLES, SUMS = MOMENTS, MOMENTS + 1, MOMENTS + 2

LEAST_IONISATION = 1e-13
"""Free electrons per nucleus that never recombine, so that nothing underflows in a cold gas."""
_NEGLIGIBLE = 1e-18
"""Species with fewer particles per nucleus are left out."""


@dataclass
class Populations:
    """The arrays that the kernels of this module fill, all per cubic angstrom."""

    log_q: Array
    """ln of each species' partition function, translation included."""
    log_q_curvature: Array
    """Its second derivative by ln T."""
    weights: Array
    """[sum, species]. The weight of the energy is d log_q / d ln T."""
    factor: Array
    """Each species' Boltzmann factor, over the largest of its group."""
    likeliest: NDArray[np.uint64]
    """The species of each group that has the largest factor."""
    total: Array
    """Each group's sum of `factor`."""
    number: Array
    """Particles in each group."""
    mean: Array
    """[group, sum]: the mean weights."""
    offset: Array
    """Room for a difference of weights."""
    sums: Array
    covariance: Array
    """[sum, sum]: how fast the sums fall as their potentials rise, with the nuclei conserved."""


def empty_populations(mix: Mixture) -> Populations:
    """Room for the populations of `mix`."""
    species, groups = len(mix.energy), len(mix.abundance)
    pop = Populations(
        log_q=np.zeros(species),
        log_q_curvature=np.zeros(species),
        weights=np.vstack([mix.weights, np.zeros(species), np.ones(species)]),
        factor=np.zeros(species),
        likeliest=np.zeros(groups, np.uint64),
        total=np.ones(groups),
        number=np.zeros(groups),
        mean=np.zeros((groups, SUMS)),
        offset=np.zeros(SUMS),
        sums=np.zeros(SUMS),
        covariance=np.zeros((SUMS, SUMS)),
    )
    return as_record(pop)


@subroutine
def set_temperature(mix: Mixture, T: float, pop: Populations) -> None:
    """Fill in the partition functions, each with the Planck-Larkin weight 1 - (1 + x) exp(-x)."""
    translation = 1.5 * math.log(T)
    for s in range(len(mix.energy)):
        energy, x = mix.energy[s] / T, mix.binding[s] / T
        log_weight = slope = curvature = 0.0
        if x < 45:
            tail = math.exp(-x)
            weight = (1 - tail if x > 0.1 else -math.expm1(-x)) - x * tail
            log_weight = math.log(weight)
            slope = -x * x * tail / weight
            curvature = slope * (x - 2 - slope)
        pop.log_q[s] = mix.log_states[s] + translation - energy + log_weight
        pop.weights[ENERGY, s] = 1.5 + energy + slope
        pop.log_q_curvature[s] = curvature - energy


@subroutine
def populate(mix: Mixture, rho: float, potentials: Array, pop: Populations) -> float:
    """Fill in the populations. Return the heavy particles' ideal free energy over kT."""
    for i in range(SUMS):
        pop.sums[i] = 0.0
        for j in range(SUMS):
            pop.covariance[i, j] = 0.0
    free_energy = _distribute(mix, rho, potentials, pop)
    for g in range(len(mix.abundance)):
        if pop.number[g] > 0:
            _add_group(mix, g, pop)
    _add_dissociation(pop)
    for i in range(SUMS):
        for j in range(i):
            pop.covariance[j, i] = pop.covariance[i, j]
    for k in range(MOMENTS):
        free_energy -= potentials[k] * pop.sums[k]
    for k in (ELECTRONS, IONS, CHARGE_SQUARED):
        pop.sums[k] += LEAST_IONISATION * rho * mix.nuclei
    return free_energy - pop.sums[PARTICLES]


@subroutine
def _distribute(mix: Mixture, rho: float, potentials: Array, pop: Populations) -> float:
    """Set the factors and each group's number. Return the sum of the nuclei's chemical potentials."""
    for s in range(len(pop.factor)):
        exponent = pop.log_q[s]
        for k in range(MOMENTS):
            exponent -= pop.weights[k, s] * potentials[k]
        pop.factor[s] = exponent

    total = 0.0
    for g in range(HYDROGEN_ATOMS, len(mix.abundance)):
        nuclei = pop.number[g] = rho * mix.abundance[g]
        if nuclei > 0:
            cutoff = math.log(_NEGLIGIBLE * mix.nuclei / mix.abundance[g])
            potential = math.log(nuclei) - _exponentiate(mix, g, cutoff, -math.inf, pop)
            if g == HYDROGEN_ATOMS:
                potential += _dissociate(mix, nuclei, potential, cutoff, pop)
            total += nuclei * potential
    return total


@subroutine
def _exponentiate(mix: Mixture, g: int, cutoff: float, floor: float, pop: Populations) -> float:
    """Turn a group's exponents into factors, and return the ln of the sum of their exponentials.

    An exponent counts if it is above `floor`, and above the largest one plus `cutoff`.
    """
    members = range(mix.starts[g], mix.starts[g + 1])
    likeliest, largest = mix.starts[g], -math.inf
    for s in members:
        if pop.factor[s] > largest:
            likeliest, largest = s, pop.factor[s]
    floor = max(floor, largest + cutoff)
    pop.factor[likeliest] = -math.inf
    total = 1.0
    for s in members:
        if pop.factor[s] > floor:
            pop.factor[s] = math.exp(pop.factor[s] - largest)
            total += pop.factor[s]
        else:
            pop.factor[s] = 0.0
    pop.factor[likeliest] = 1.0
    pop.likeliest[g], pop.total[g] = likeliest, total
    return largest + math.log(total)


@subroutine
def _dissociate(mix: Mixture, nuclei: float, potential: float, cutoff: float, pop: Populations) -> float:
    """Split hydrogen, whose `potential` is that without molecules. Return ln x, the atoms' share."""
    log_scale = 2 * potential - math.log(nuclei)
    log_K = log_scale + _exponentiate(mix, MOLECULES, cutoff, cutoff - log_scale, pop)
    # The molecules hold 1 - x = 2 K x^2.
    if log_K > 100:
        log_x, molecules = -0.5 * (log_K + math.log(2)), 0.5
    else:
        log_x = -math.log(0.5 + math.sqrt(0.25 + 2 * math.exp(log_K)))
        molecules = math.exp(log_K + 2 * log_x)
    pop.number[HYDROGEN_ATOMS], pop.number[MOLECULES] = nuclei * math.exp(log_x), nuclei * molecules
    return log_x


@subroutine
def _add_group(mix: Mixture, g: int, pop: Populations) -> None:
    """Add to the sums and the covariance. Weights count from the likeliest species, so nothing cancels."""
    origin, number, scale = pop.likeliest[g], pop.number[g], 1 / pop.total[g]
    for k in range(SUMS):
        pop.mean[g, k] = 0.0
    for s in range(mix.starts[g], mix.starts[g + 1]):
        if pop.factor[s] > 0 and s != origin:
            share = scale * pop.factor[s]
            for k in range(PARTICLES):
                pop.offset[k] = pop.weights[k, s] - pop.weights[k, origin]
                pop.mean[g, k] += share * pop.offset[k]
            _add_spread(number * share, PARTICLES, pop)
    for k in range(SUMS):
        pop.offset[k] = pop.mean[g, k]
        pop.mean[g, k] += pop.weights[k, origin]
        pop.sums[k] += number * pop.mean[g, k]
    if scale < 1:
        _add_spread(-number, PARTICLES, pop)


@subroutine
def _add_dissociation(pop: Populations) -> None:
    """Add the covariance that comes from atoms pairing up."""
    atoms, molecules = pop.number[HYDROGEN_ATOMS], pop.number[MOLECULES]
    if atoms > 0 and molecules > 0:
        for k in range(SUMS):
            pop.offset[k] = pop.mean[MOLECULES, k] - 2 * pop.mean[HYDROGEN_ATOMS, k]
        _add_spread(atoms * (molecules / (atoms + 4 * molecules)), SUMS, pop)


@inlined
def _add_spread(number: float, sums: int, pop: Populations) -> None:
    """Add `number` particles at `offset` to the lower triangle of the covariance of the first `sums`."""
    for i in range(sums):
        if pop.offset[i] != 0:  # most species differ from their neighbours in few weights
            for j in range(i + 1):
                pop.covariance[i, j] += number * pop.offset[i] * pop.offset[j]


@subroutine
def energy_curvature(mix: Mixture, pop: Populations) -> float:
    """d sums[ENERGY] / d ln T with the populations frozen."""
    curvature = 0.0
    for g in range(len(mix.abundance)):
        group = 0.0
        for s in range(mix.starts[g], mix.starts[g + 1]):
            group += pop.factor[s] * pop.log_q_curvature[s]
        if pop.number[g] > 0:
            curvature += pop.number[g] * group / pop.total[g]
    return curvature
