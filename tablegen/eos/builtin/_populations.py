"""How the nuclei spread over the species when each moment has a given price, its *potential*.

A species then has the Boltzmann factor exp(log_q - weights . potentials). Two more sums ride along with the
moments, because the state's derivatives need them: the particles' energy over kT, and their number.
"""

import math
from dataclasses import dataclass

import numpy as np

from lookup._inputs import Array
from lookup._jit import kernel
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
_LOG_NEGLIGIBLE = math.log(1e-18)


@dataclass
class Populations:
    """The arrays that the kernels of this module fill, all per cubic angstrom."""

    log_q: Array
    """ln of each species' partition function, translation included."""
    log_q_curvature: Array
    """Its second derivative by ln T."""
    weights: Array
    """[species, sum]. The weight of the energy is d log_q / d ln T."""
    share: Array
    """Each species' share of its group."""
    mean: Array
    """[group, sum]: the mean weights."""
    log_sum: Array
    """ln of each group's sum of Boltzmann factors."""
    number: Array
    """Particles in each group."""
    sums: Array
    covariance: Array
    """[sum, sum]: how fast the sums fall as their potentials rise, with the nuclei conserved."""


def empty_populations(mix: Mixture) -> Populations:
    """Room for the populations of `mix`."""
    species, groups = len(mix.energy), len(mix.abundance)
    weights = np.ones((species, SUMS))
    weights[:, :MOMENTS] = mix.weights
    shapes = (species, (groups, SUMS), groups, groups, SUMS, (SUMS, SUMS))
    return as_record(Populations(np.zeros(species), np.zeros(species), weights, *map(np.zeros, shapes)))


@kernel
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
        pop.weights[s, ENERGY] = 1.5 + energy + slope
        pop.log_q_curvature[s] = curvature - energy


@kernel
def populate(mix: Mixture, rho: float, potentials: Array, pop: Populations) -> float:
    """Fill in the shares, sums and covariance. Return the heavy particles' ideal free energy over kT."""
    nuclei = 0.0
    for g in range(len(mix.abundance)):
        nuclei += rho * mix.abundance[g]
        pop.number[g] = rho * mix.abundance[g]
        if mix.abundance[max(g, HYDROGEN_ATOMS)] > 0:
            _share_out(mix.starts[g], mix.starts[g + 1], g, potentials, pop)
    for i in range(SUMS):
        pop.sums[i] = 0.0
        for j in range(SUMS):
            pop.covariance[i, j] = 0.0

    free_energy = 0.0
    if pop.number[HYDROGEN_ATOMS] > 0:
        free_energy += _dissociate(pop)
    for g in range(len(mix.abundance)):
        if pop.number[g] > 0:
            _add_group(mix.starts[g], mix.starts[g + 1], g, nuclei, pop)
            if g > HYDROGEN_ATOMS:
                free_energy += pop.number[g] * (math.log(pop.number[g]) - pop.log_sum[g])
    for i in range(SUMS):
        for j in range(i):
            pop.covariance[j, i] = pop.covariance[i, j]
    for k in range(MOMENTS):
        free_energy -= potentials[k] * pop.sums[k]
    for k in (ELECTRONS, IONS, CHARGE_SQUARED):
        pop.sums[k] += LEAST_IONISATION * nuclei
    return free_energy - pop.sums[PARTICLES]


@kernel
def _share_out(start: int, stop: int, g: int, potentials: Array, pop: Populations) -> None:
    share, weights, mean = pop.share, pop.weights, pop.mean
    largest = -math.inf
    for s in range(start, stop):
        exponent = pop.log_q[s]
        for k in range(MOMENTS):
            exponent -= weights[s, k] * potentials[k]
        share[s] = exponent
        largest = max(largest, exponent)
    total = 0.0
    for s in range(start, stop):
        share[s] = math.exp(share[s] - largest) if share[s] - largest > _LOG_NEGLIGIBLE else 0.0
        total += share[s]
    pop.log_sum[g] = largest + math.log(total)
    for k in range(SUMS):
        mean[g, k] = 0.0
    for s in range(start, stop):
        if share[s] > 0:
            share[s] /= total
            for k in range(SUMS):
                mean[g, k] += share[s] * weights[s, k]


@kernel
def _dissociate(pop: Populations) -> float:
    """Split the hydrogen between atoms and molecules. Return its nuclei times their chemical potential."""
    nuclei = pop.number[HYDROGEN_ATOMS]
    log_alone = math.log(nuclei) - pop.log_sum[HYDROGEN_ATOMS]
    # With a share x of the nuclei in atoms, 1 - x = 2 K x^2.
    log_K = math.log(nuclei) + pop.log_sum[MOLECULES] - 2 * pop.log_sum[HYDROGEN_ATOMS]
    if log_K > 100:
        log_x = -0.5 * (log_K + math.log(2))
    else:
        log_x = -math.log(0.5 + math.sqrt(0.25 + 2 * math.exp(log_K)))
    atoms = nuclei * math.exp(log_x)
    molecules = nuclei * (0.5 if log_K > 100 else math.exp(log_K + 2 * log_x))
    pop.number[HYDROGEN_ATOMS], pop.number[MOLECULES] = atoms, molecules

    pairs = atoms * (molecules / (atoms + 4 * molecules))
    for i in range(SUMS):
        change = pairs * (pop.mean[MOLECULES, i] - 2 * pop.mean[HYDROGEN_ATOMS, i])
        for j in range(i + 1):
            pop.covariance[i, j] += change * (pop.mean[MOLECULES, j] - 2 * pop.mean[HYDROGEN_ATOMS, j])
    return nuclei * (log_alone + log_x)


@kernel
def _add_group(start: int, stop: int, g: int, nuclei: float, pop: Populations) -> None:
    """Add to the sums, and to the lower triangle of the covariance."""
    weights, mean, covariance = pop.weights, pop.mean, pop.covariance
    for k in range(SUMS):
        pop.sums[k] += pop.number[g] * mean[g, k]
    for s in range(start, stop):
        number = pop.number[g] * pop.share[s]
        if number > 1e-18 * nuclei:
            for i in range(PARTICLES):
                change = number * (weights[s, i] - mean[g, i])
                for j in range(i + 1):
                    covariance[i, j] += change * (weights[s, j] - mean[g, j])


@kernel
def energy_curvature(mix: Mixture, pop: Populations) -> float:
    """d sums[ENERGY] / d ln T with the populations frozen."""
    total = 0.0
    for g in range(len(mix.abundance)):
        for s in range(mix.starts[g], mix.starts[g + 1]):
            total += pop.number[g] * pop.share[s] * pop.log_q_curvature[s]
    return total
