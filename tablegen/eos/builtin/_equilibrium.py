"""Chemical equilibrium: the populations that minimise the free energy.

Give each moment a price, its *potential*, and a species has the Boltzmann factor
exp(log_q - weights . potentials). Two more sums ride along with the moments, because the state's derivatives
need them: the particles' energy over kT, and their number.

At the minimum the potentials equal the gradient of the interaction. With C the covariance of the moments and
H the interaction's Hessian, Newton's step towards it solves (1 + H C) step = gradient - potentials.
"""

import math
from typing import NamedTuple

from lookup.kernels import inlined, subroutine
from lookup.kernels.lanes import (
    LaneArray,
    Lanes,
    Mask,
    anywhere,
    exp,
    lane_array,
    lanes,
    log,
    maximum,
    minimum,
    series,
    sqrt,
    where,
)
from tablegen.eos.builtin._interaction import ELECTRON_STATES, interaction
from tablegen.eos.builtin._species import (
    CHARGE_SQUARED,
    ELECTRONS,
    GROUPS,
    HALOS,
    HYDROGEN_ATOMS,
    IONS,
    METALS,
    MOLECULES,
    MOMENTS,
    SPECIES,
    STARK_VOLUME,
    Mixture,
)

ENERGY, PARTICLES, SUMS = MOMENTS, MOMENTS + 1, MOMENTS + 2

LEAST_IONISATION = 1e-13
"""Free electrons per nucleus that never recombine, so that nothing underflows in a cold gas."""
_NEGLIGIBLE = 1e-18
"""Species with fewer particles per nucleus are left out."""

_PAST_LINEAR = tuple(1 / math.factorial(n) for n in range(2, 14))  # (exp(x) - 1 - x) / x^2

_TOLERANCE = 1e-11
"""On the r.m.s. change that one more step would make to the ln of the populations."""
_MOST_TRIALS = 200


class Partition(NamedTuple):
    """Each species' partition function q, translation included."""

    log_q: LaneArray
    slope: LaneArray
    """d log_q / d ln T, which is the species' weight in the sum of the energy."""
    curvature: LaneArray


class Populations(NamedTuple):
    """What `populate` fills, all per cubic angstrom."""

    share: LaneArray
    """Each species' share of the particles of its group."""
    number: LaneArray
    """Particles in each group."""
    sums: LaneArray
    covariance: LaneArray
    """[sum, sum]: how fast the sums fall as their potentials rise, with the nuclei conserved."""


@subroutine
def set_temperature(mix: Mixture, T: Lanes, q: Partition) -> None:
    """Fill in the partition functions, each with the Planck-Larkin weight 1 - (1 + x) exp(-x)."""
    translation, per_T = 1.5 * log(T), 1 / T
    for s in range(SPECIES if mix.abundance[METALS] > 0 else mix.starts[METALS]):
        energy, x = mix.energy[s] * per_T, mix.binding[s] * per_T
        log_weight = slope = curvature = lanes(0.0)
        if anywhere(x < 45):
            tail = exp(-x)
            weight = 1 - tail - x * tail
            if anywhere(x < 0.1):
                weight = where(x < 0.1, x * x * tail * series(_PAST_LINEAR, x), weight)
            log_weight = where(x < 45, log(weight), 0.0)
            slope = where(x < 45, -x * x * tail / weight, 0.0)
            curvature = slope * (x - 2 - slope)
        q.log_q[s] = mix.log_states[s] + translation - energy + log_weight
        q.slope[s] = 1.5 + energy + slope
        q.curvature[s] = curvature - energy


@subroutine
def populate(mix: Mixture, rho: Lanes, q: Partition, potentials: LaneArray, pop: Populations) -> Lanes:
    """Fill in the populations. Return the heavy particles' ideal free energy over kT."""
    sums, covariance, mean = pop.sums, pop.covariance, lane_array((GROUPS, SUMS))
    for i in range(SUMS):
        sums[i] = 0.0
        for j in range(SUMS):
            covariance[i, j] = 0.0
    free_energy = _distribute(mix, rho, q, potentials, pop)
    for g in range(GROUPS):
        if anywhere(pop.number[g] > 0):
            _add_group(mix, g, q, mean, pop)
    _add_dissociation(mean, pop)
    for i in range(SUMS):
        for j in range(i):
            covariance[j, i] = covariance[i, j]
    for k in range(MOMENTS):
        free_energy -= potentials[k] * sums[k]
    for k in (ELECTRONS, IONS, CHARGE_SQUARED):
        sums[k] += LEAST_IONISATION * rho * mix.nuclei
    return free_energy - sums[PARTICLES]


@subroutine
def _distribute(mix: Mixture, rho: Lanes, q: Partition, potentials: LaneArray, pop: Populations) -> Lanes:
    """Set the shares and each group's number. Return the sum of the nuclei's chemical potentials."""
    total, log_rho = lanes(0.0), log(rho)
    for g in range(HYDROGEN_ATOMS, GROUPS):
        if mix.abundance[g] > 0:
            nuclei = pop.number[g] = rho * mix.abundance[g]
            log_nuclei = log_rho + mix.log_abundance[g]
            cutoff = math.log(_NEGLIGIBLE) + mix.log_nuclei - mix.log_abundance[g]
            potential = log_nuclei - _share_out(mix, g, q, potentials, cutoff, lanes(-math.inf), pop.share)
            if g == HYDROGEN_ATOMS:
                log_scale = 2 * potential - log_nuclei
                log_sum = _share_out(mix, MOLECULES, q, potentials, cutoff, cutoff - log_scale, pop.share)
                potential += _dissociate(nuclei, log_scale + log_sum, pop.number)
            total += nuclei * potential
    return total


@subroutine
def _share_out(
    mix: Mixture, g: int, q: Partition, potentials: LaneArray, cutoff: float, floor: Lanes, share: LaneArray
) -> Lanes:
    """Set the shares of a group, and return the ln of the sum of its Boltzmann factors.

    The largest exponent counts, and each that is above both `floor` and the largest plus `cutoff`.
    """
    members, largest = range(mix.starts[g], mix.starts[g + 1]), lanes(-math.inf)
    for s in members:
        exponent = q.log_q[s]
        for k in range(MOMENTS):
            exponent -= mix.weights[s, k] * potentials[k]
        share[s] = exponent
        largest = maximum(largest, exponent)
    floor, total = minimum(maximum(floor, largest + cutoff), largest), lanes(0.0)
    for s in members:
        counts = share[s] >= floor
        share[s] = where(counts, exp(share[s] - largest), 0.0) if anywhere(counts) else lanes(0.0)
        total += share[s]
    per_total = 1 / total
    for s in members:
        share[s] *= per_total
    return largest + log(total)


@subroutine
def _dissociate(nuclei: Lanes, log_K: Lanes, number: LaneArray) -> Lanes:
    """Split hydrogen so that the molecules hold 1 - x = 2 K x^2 of it. Return ln x."""
    log_x = where(log_K > 100, -0.5 * (log_K + math.log(2)), -log(0.5 + sqrt(0.25 + 2 * exp(log_K))))
    number[HYDROGEN_ATOMS] = nuclei * exp(log_x)
    number[MOLECULES] = nuclei * where(log_K > 100, 0.5, exp(log_K + 2 * log_x))
    return log_x


@subroutine
def _add_group(mix: Mixture, g: int, q: Partition, mean: LaneArray, pop: Populations) -> None:
    """Set the group's mean weights, and add to the sums and the covariance."""
    members, number = range(mix.starts[g], mix.starts[g + 1]), pop.number[g]
    own, offset, present = lane_array(SUMS), lane_array(SUMS), 0
    own[PARTICLES] = 1.0
    for s in members:
        share = pop.share[s]
        if anywhere(share > 0):
            present += 1
            for k in range(MOMENTS):
                own[k] += share * mix.weights[s, k]
            own[ENERGY] += share * q.slope[s]
    for k in range(SUMS):
        mean[g, k] = own[k]
        pop.sums[k] += number * own[k]
    for s in members:
        if present > 1 and anywhere(pop.share[s] > 0):
            for k in range(MOMENTS):
                offset[k] = mix.weights[s, k] - own[k]
            offset[ENERGY] = q.slope[s] - own[ENERGY]
            _add_spread(number * pop.share[s], offset, PARTICLES, pop.covariance)


@subroutine
def _add_dissociation(mean: LaneArray, pop: Populations) -> None:
    """Add the covariance that comes from atoms pairing up."""
    atoms, molecules, offset = pop.number[HYDROGEN_ATOMS], pop.number[MOLECULES], lane_array(SUMS)
    for k in range(SUMS):
        offset[k] = mean[MOLECULES, k] - 2 * mean[HYDROGEN_ATOMS, k]
    pairs = where(molecules > 0, atoms * (molecules / (atoms + 4 * molecules)), 0.0)
    _add_spread(pairs, offset, SUMS, pop.covariance)


@inlined
def _add_spread(number: Lanes, offset: LaneArray, sums: int, covariance: LaneArray) -> None:
    """Add `number` particles at `offset` to the lower triangle of the covariance of the first `sums`."""
    for i in range(sums):
        if anywhere(offset[i] != 0):  # ions have no cores, and metals no halos
            weighted = number * offset[i]
            for j in range(i + 1):
                covariance[i, j] += weighted * offset[j]


@subroutine
def energy_curvature(mix: Mixture, q: Partition, pop: Populations) -> Lanes:
    """d sums[ENERGY] / d ln T with the populations frozen."""
    curvature = lanes(0.0)
    for g in range(GROUPS):
        group = lanes(0.0)
        for s in range(mix.starts[g], mix.starts[g + 1]):
            group += pop.share[s] * q.curvature[s]
        curvature += pop.number[g] * group
    return curvature


class Newton(NamedTuple):
    """The iteration's arrays. After it, they describe the minimum."""

    gradient: LaneArray
    hessian: LaneArray
    factors: LaneArray
    """The LU factors of 1 + H C."""
    swaps: LaneArray
    """[k, i] is 1 where rows k and i changed places before column k was eliminated."""


@subroutine
def minimise(mix: Mixture, rho: Lanes, T: Lanes, q: Partition, pop: Populations, newton: Newton) -> Lanes:
    """Return the interaction's free energy at the minimum, or NaN if none is found.

    Every point starts afresh, and stays where it is once done, so that its result does not depend on others.
    """
    potentials, previous, step = lane_array(MOMENTS), lane_array(MOMENTS), lane_array(MOMENTS)
    _guess(mix, rho, T, q, potentials)
    lowest = lanes(math.inf)
    for _ in range(_MOST_TRIALS):
        ideal = populate(mix, rho, q, potentials, pop)
        excess = interaction(pop.sums, T, newton.gradient, newton.hessian)
        downhill = ideal + excess <= lowest
        # With room for rounding.
        lowest = where(downhill, ideal + excess + 1e-12 * (abs(ideal) + abs(excess)), lowest)
        change = _find_step(pop.covariance, newton, potentials, step)
        done = (
            downhill
            & (change < _TOLERANCE * _TOLERANCE * pop.sums[PARTICLES])
            & _is_settled(potentials, step)
        )
        moving = ~done & (lowest < math.inf)
        if not anywhere(moving):
            break
        for k in range(MOMENTS):
            previous[k] = where(downhill, potentials[k], previous[k])
            # Uphill, or outside the electrons' range: take back most of the step.
            onward = where(downhill, potentials[k] + step[k], 0.7 * previous[k] + 0.3 * potentials[k])
            potentials[k] = where(moving, onward, potentials[k])
    return where(done, excess, math.nan)


@subroutine
def _guess(mix: Mixture, rho: Lanes, T: Lanes, q: Partition, potentials: LaneArray) -> None:
    """Start from a rough Saha equilibrium, with the excited states thinned out by their neighbours."""
    log_states = log(ELECTRON_STATES * T * sqrt(T))
    log_n_e, step = log(rho * mix.nuclei), lanes(1.0)
    for _ in range(30):
        electrons, spread = _count_electrons(mix, log_n_e - log_states, exp(log_n_e), q.log_q)
        step = where(abs(step) > 0.1, (log(rho * electrons) - log_n_e) / (1 + spread / electrons), 0.0)
        log_n_e += step
        if not anywhere(abs(step) > 0.1):
            break
    potentials[ELECTRONS] = log_n_e - log_states
    potentials[STARK_VOLUME] = exp(log_n_e)
    potentials[HALOS] = rho * mix.nuclei


@subroutine
def _count_electrons(mix: Mixture, eta: Lanes, field: Lanes, log_q: LaneArray) -> tuple[Lanes, Lanes]:
    """Free electrons at 1 g/cm^3 and their fall with `eta`, if each ionisation ignored the others."""
    electrons, spread = lanes(LEAST_IONISATION * mix.nuclei), lanes(0.0)
    for g in range(HYDROGEN_ATOMS, GROUPS):
        stage, nuclei = mix.starts[g], lanes(mix.abundance[g])
        while anywhere(nuclei > 0) and mix.next_stage[stage]:
            ion = mix.next_stage[stage]
            relief = field * (mix.weights[stage, STARK_VOLUME] - mix.weights[ion, STARK_VOLUME])
            gain, share = log_q[ion] - log_q[stage] - eta + relief, lanes(1.0)
            if anywhere(gain < 10):
                share = where(gain < 10, 1 / (1 + exp(minimum(-gain, 50.0))), 1.0)
            electrons += nuclei * share
            spread += nuclei * share * (1 - share)
            stage, nuclei = ion, where(gain > -3, nuclei, 0.0)
    return electrons, spread


@subroutine
def _find_step(covariance: LaneArray, newton: Newton, potentials: LaneArray, step: LaneArray) -> Lanes:
    """Set a step that leads downhill. Return its square, summed over the particles."""
    _factorise(covariance, newton)
    residual = lane_array(MOMENTS)
    for k in range(MOMENTS):
        step[k] = residual[k] = newton.gradient[k] - potentials[k]
    solve(newton, step)
    descent = square = lanes(0.0)
    for i in range(MOMENTS):
        moved = lanes(0.0)
        for j in range(MOMENTS):
            moved += covariance[i, j] * step[j]
        descent += moved * residual[i]
        square += moved * step[i]
    for k in range(MOMENTS):
        step[k] = where(descent < 0, residual[k], step[k])  # the free energy is concave along the step
    return square


@subroutine
def _is_settled(potentials: LaneArray, step: LaneArray) -> Mask:
    """Whether the step is too short to wake a species that is absent, and so unseen by the covariance."""
    total = lanes(0.0)
    for k in range(MOMENTS):
        total += abs(step[k]) / (1 + abs(potentials[k]))
    return total < 1e-3


@subroutine
def _factorise(covariance: LaneArray, newton: Newton) -> None:
    """Gaussian elimination with pivoting. At this size a call of LAPACK costs more than the work."""
    lu, hessian = newton.factors, newton.hessian
    for i in range(MOMENTS):
        for j in range(MOMENTS):
            lu[i, j] = 1.0 if i == j else 0.0
        for k in range(MOMENTS):
            if anywhere(hessian[i, k] != 0):  # few moments interact
                for j in range(MOMENTS):
                    lu[i, j] += hessian[i, k] * covariance[k, j]
    for k in range(MOMENTS):
        for i in range(k + 1, MOMENTS):
            swap = abs(lu[i, k]) > abs(lu[k, k])
            newton.swaps[k, i] = where(swap, 1.0, 0.0)
            if anywhere(swap):
                for j in range(k, MOMENTS):
                    lu[k, j], lu[i, j] = where(swap, lu[i, j], lu[k, j]), where(swap, lu[k, j], lu[i, j])
        for i in range(k + 1, MOMENTS):
            factor = lu[i, k] = lu[i, k] / lu[k, k]
            for j in range(k + 1, MOMENTS):
                lu[i, j] -= factor * lu[k, j]


@subroutine
def solve(newton: Newton, vector: LaneArray) -> None:
    """Replace `vector` by (1 + H C)^-1 vector."""
    lu = newton.factors
    for k in range(MOMENTS):
        for i in range(k + 1, MOMENTS):
            swap = newton.swaps[k, i] > 0
            vector[k], vector[i] = where(swap, vector[i], vector[k]), where(swap, vector[k], vector[i])
        for i in range(k + 1, MOMENTS):
            vector[i] -= lu[i, k] * vector[k]
    for i in range(MOMENTS - 1, -1, -1):
        for j in range(i + 1, MOMENTS):
            vector[i] -= lu[i, j] * vector[j]
        vector[i] /= lu[i, i]
