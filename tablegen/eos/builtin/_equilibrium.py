"""Minimise the free energy.

At the minimum the potentials equal the gradient of the interaction. With C the covariance of the moments and
H the interaction's Hessian, Newton's step towards it solves (1 + H C) step = gradient - potentials.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lookup.base import Array
from lookup.kernels import subroutine
from tablegen.eos.builtin._interaction import WAVELENGTH, interaction
from tablegen.eos.builtin._populations import LEAST_IONISATION, PARTICLES, Populations, populate
from tablegen.eos.builtin._record import as_record
from tablegen.eos.builtin._species import ELECTRONS, HALOS, HYDROGEN_ATOMS, MOMENTS, STARK_VOLUME, Mixture

_TOLERANCE = 1e-11
"""On the r.m.s. change that one more step would make to the ln of the populations."""
_MOST_TRIALS = 200


@dataclass
class Newton:
    """The iteration's arrays. After it, all but `step` and `previous` describe the minimum."""

    potentials: Array
    previous: Array
    step: Array
    gradient: Array
    hessian: Array
    factors: Array
    """The LU factors of 1 + H C."""
    pivots: NDArray[np.int64]


def empty_newton() -> Newton:
    """Room for the iteration."""
    newton = Newton(
        potentials=np.zeros(MOMENTS),
        previous=np.zeros(MOMENTS),
        step=np.zeros(MOMENTS),
        gradient=np.zeros(MOMENTS + 1),
        hessian=np.zeros((MOMENTS + 1, MOMENTS + 1)),
        factors=np.zeros((MOMENTS, MOMENTS)),
        pivots=np.zeros(MOMENTS, np.int64),
    )
    return as_record(newton)


@subroutine
def minimise(mix: Mixture, rho: float, T: float, pop: Populations, newton: Newton) -> float:
    """Return the interaction's free energy at the minimum, or NaN if none is found.

    Every point starts afresh, so that its result does not depend on its neighbours.
    """
    potentials, previous, step = newton.potentials, newton.previous, newton.step
    _guess(mix, rho, T, pop, potentials)
    lowest = math.inf
    for trial in range(_MOST_TRIALS):
        ideal = populate(mix, rho, potentials, pop)
        excess = interaction(pop.sums, T, newton.gradient, newton.hessian)
        if not ideal + excess <= lowest:
            if trial == 0:
                break
            # Uphill, or outside the electrons' range: take back most of the step.
            for k in range(MOMENTS):
                potentials[k] = 0.7 * previous[k] + 0.3 * potentials[k]
            continue
        lowest = ideal + excess + 1e-12 * (abs(ideal) + abs(excess))  # with room for rounding
        change = _find_step(pop.covariance, newton)
        if change < _TOLERANCE**2 * pop.sums[PARTICLES] and _is_settled(newton, pop):
            return excess
        for k in range(MOMENTS):
            previous[k] = potentials[k]
            potentials[k] += step[k]
    return math.nan


@subroutine
def _guess(mix: Mixture, rho: float, T: float, pop: Populations, potentials: Array) -> None:
    """Start from a rough Saha equilibrium, with the excited states thinned out by their neighbours."""
    log_states = math.log(2 / WAVELENGTH**3 * T * math.sqrt(T))
    log_n_e = math.log(rho * mix.nuclei)
    for _ in range(30):
        electrons, spread = _count_electrons(mix, log_n_e - log_states, math.exp(log_n_e), pop)
        step = (math.log(rho * electrons) - log_n_e) / (1 + spread / electrons)
        log_n_e += step
        if not abs(step) > 0.1:
            break
    for k in range(MOMENTS):
        potentials[k] = 0.0
    potentials[ELECTRONS] = log_n_e - log_states
    potentials[STARK_VOLUME] = math.exp(log_n_e)
    potentials[HALOS] = rho * mix.nuclei


@subroutine
def _count_electrons(mix: Mixture, eta: float, field: float, pop: Populations) -> tuple[float, float]:
    """Free electrons at 1 g/cm^3 and their fall with `eta`, if each ionisation ignored the others."""
    electrons, spread = LEAST_IONISATION * mix.nuclei, 0.0
    for g in range(HYDROGEN_ATOMS, len(mix.abundance)):
        stage, gain = mix.starts[g], math.inf
        while gain > -3 and mix.next_stage[stage]:
            ion = mix.next_stage[stage]
            relief = field * (mix.weights[STARK_VOLUME, stage] - mix.weights[STARK_VOLUME, ion])
            gain = pop.log_q[ion] - pop.log_q[stage] - eta + relief
            share = 1.0 if gain > 10 else 1 / (1 + math.exp(min(-gain, 50.0)))
            electrons += mix.abundance[g] * share
            spread += mix.abundance[g] * share * (1 - share)
            stage = ion
    return electrons, spread


@subroutine
def _find_step(covariance: Array, newton: Newton) -> float:
    """Set a step that leads downhill. Return its square, summed over the particles."""
    step = newton.step
    _factorise(covariance, newton)
    for k in range(MOMENTS):
        step[k] = newton.gradient[k] - newton.potentials[k]
    solve(newton, step)
    descent = square = 0.0
    for i in range(MOMENTS):
        moved = 0.0
        for j in range(MOMENTS):
            moved += covariance[i, j] * step[j]
        descent += moved * (newton.gradient[i] - newton.potentials[i])
        square += moved * step[i]
    if descent < 0:  # the free energy is concave along the step
        for k in range(MOMENTS):
            step[k] = newton.gradient[k] - newton.potentials[k]
    return square


@subroutine
def _is_settled(newton: Newton, pop: Populations) -> bool:
    """Whether the step is too short to wake a species that is absent, and so unseen by the covariance."""
    total = 0.0
    for k in range(MOMENTS):
        total += abs(newton.step[k]) / (1 + abs(newton.potentials[k]))
    return total < 1e-3


@subroutine
def _factorise(covariance: Array, newton: Newton) -> None:
    """Gaussian elimination with pivoting. At this size a call of LAPACK costs more than the work."""
    lu, hessian = newton.factors, newton.hessian
    for i in range(MOMENTS):
        for j in range(MOMENTS):
            total = 1.0 if i == j else 0.0
            for k in range(MOMENTS):
                total += hessian[i, k] * covariance[k, j]
            lu[i, j] = total
    for k in range(MOMENTS):
        pivot = k
        for i in range(k + 1, MOMENTS):
            if abs(lu[i, k]) > abs(lu[pivot, k]):
                pivot = i
        newton.pivots[k] = pivot
        for j in range(k, MOMENTS):
            lu[k, j], lu[pivot, j] = lu[pivot, j], lu[k, j]
        for i in range(k + 1, MOMENTS):
            lu[i, k] /= lu[k, k]
            for j in range(k + 1, MOMENTS):
                lu[i, j] -= lu[i, k] * lu[k, j]


@subroutine
def solve(newton: Newton, vector: Array) -> None:
    """Replace `vector` by (1 + H C)^-1 vector."""
    lu = newton.factors
    for k in range(MOMENTS):
        pivot = newton.pivots[k]
        vector[k], vector[pivot] = vector[pivot], vector[k]
        for i in range(k + 1, MOMENTS):
            vector[i] -= lu[i, k] * vector[k]
    for i in range(MOMENTS - 1, -1, -1):
        for j in range(i + 1, MOMENTS):
            vector[i] -= lu[i, j] * vector[j]
        vector[i] /= lu[i, i]
