"""A film's groups as sets of states, in the arrays that the kernels take. `kernels/head_groups.py` has the law."""

import math
from functools import lru_cache

import numpy as np

from poisson_cli.problem.film import Group, Kinetics, Monolayer
from poisson_cli.solvers.kernels.head_groups import RATE_TABLE_STEP, Groups

_LN10 = math.log(10)
# The trapezoid rule on a smooth integrand converges exponentially. These steps leave errors under 1e-6.
_POPULATION_STEP = 0.7  # in the log odds
_FERMI_STEP = 0.5  # of an electron's energy, in kT


def logistic(odds: np.ndarray) -> np.ndarray:
    """f from ln(f / (1 − f))."""
    return np.exp(-np.logaddexp(0.0, -odds))


def populations(group: Group, thermal_voltage: float) -> tuple[np.ndarray, np.ndarray]:
    """The offsets of the log odds over a group's sites, and the abundance of each: a Gaussian on an even grid.

    The grid is finer than kT, which a few Gauss–Hermite points are not: they would put ripples on the wave.
    """
    odds_per_unit = group.electrons / thermal_voltage if group.is_couple else _LN10
    deviation = group.spread * odds_per_unit
    if deviation < 1e-9:
        return np.zeros(1), np.ones(1)
    # In standard deviations. Far from the wave, the few sites that have reacted lie one `deviation` out.
    reach = 6 + min(deviation, 6)
    step = 1 / math.hypot(1, deviation / _POPULATION_STEP)
    count = math.ceil(reach / step)
    points = step * np.arange(-count, count + 1)
    abundances = np.exp(-(points**2) / 2)
    return deviation * points, abundances / abundances.sum()


def _saturating_odds(kinetics: Kinetics, thermal_voltage: float) -> float:
    """Beyond these log odds, on either side, ln k_f is a straight line."""
    if kinetics.reorganisation_energy is None:
        return 0.0
    reorganisation = kinetics.reorganisation_energy / thermal_voltage
    return 3 * reorganisation + 10 * math.sqrt(reorganisation) + 25


def log_forward_rate(kinetics: Kinetics, odds: np.ndarray, thermal_voltage: float) -> np.ndarray:
    """ln(k_f / k°), at some log odds x.

    Butler–Volmer:        k_f = k° exp((1 − α) x).
    Marcus–Hush–Chidsey:  k_f = k° I(x) / I(0), with I(x) = ∫ exp(−(Λ − x + u)² / 4Λ) / (1 + exp(−u)) du and Λ = λ/kT.
    """
    if kinetics.reorganisation_energy is None:
        return (1 - kinetics.transfer_coefficient) * odds
    reorganisation = kinetics.reorganisation_energy / thermal_voltage
    # Only downhill rates are integrated, since those cannot underflow. Detailed balance gives I(−x) = exp(−x) I(x).
    downhill = np.append(0.0, np.abs(odds))
    reach = reorganisation + 14 * math.sqrt(reorganisation)
    gaps = np.arange(-reach, reach, min(_FERMI_STEP, math.sqrt(reorganisation)))  # Λ − x + u
    vacancies = logistic(np.add.outer(downhill - reorganisation, gaps))
    integrals = vacancies @ np.exp(-(gaps**2) / (4 * reorganisation))
    return np.log(integrals[1:] / integrals[0]) + np.minimum(odds, 0.0)


@lru_cache(maxsize=16)
def _rate_table(transfer: float, reorganisation: float | None, count: int, thermal_voltage: float) -> np.ndarray:
    """ln(k_f / k°) and its slope, at `count` steps on each side of x = 0."""
    odds = RATE_TABLE_STEP * np.arange(-count, count + 1)
    values = log_forward_rate(Kinetics(1.0, transfer, reorganisation), odds, thermal_voltage)
    return np.array([values, np.gradient(values, RATE_TABLE_STEP)])


def _rate_tables(film: Monolayer) -> np.ndarray:
    laws = [group.kinetics or Kinetics(math.inf) for group in film.groups]
    count = 1 + math.ceil(max(_saturating_odds(law, film.thermal_voltage) for law in laws) / RATE_TABLE_STEP)
    return np.array(
        [_rate_table(law.transfer_coefficient, law.reorganisation_energy, count, film.thermal_voltage) for law in laws]
    )


def _standard_odds(film: Monolayer, group: Group) -> float:
    if group.formal_potential is not None:
        return group.electrons * (film.zero_charge_potential - group.formal_potential) / film.thermal_voltage
    return -group.protons * _LN10 * (group.pka or 0.0)


def _states(film: Monolayer, group: Group) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log weight, valence and charge of each [form, state]. A form is free, or else paired with a counter-ion."""
    charges = np.column_stack([group.valences, group.valences])
    valences = charges.copy()
    if group.pka is not None and not film.has_self_energy:
        valences = np.sign(valences)  # in Smith and White's law an acid or base moves one proton, whatever its charge
    log_weights = np.array([[0.0, -math.inf], [0.0, -math.inf]])
    if group.pairing:
        ion = film.counter_ion(group)
        pairs = np.equal(group.valences, group.pairing_valence)
        log_weights[pairs, 1] = math.log(group.pairing) + math.log(ion.concentration)
        charges[pairs, 1] += ion.charge
        valences[pairs, 1] += ion.charge
    return log_weights, valences, charges


def as_arrays(film: Monolayer) -> Groups:
    groups = film.groups
    log_weights, valences, charges = zip(*(_states(film, group) for group in groups), strict=True)
    offsets, abundances = zip(*(populations(group, film.thermal_voltage) for group in groups), strict=True)
    return Groups(
        plane=np.array(film.planes_of_groups),
        share=np.array([group.share for group in groups], float),
        standard_odds=np.array([_standard_odds(film, group) for group in groups], float),
        electrons=np.array([group.electrons for group in groups], float),
        protons=np.array([group.protons for group in groups], float),
        log_rate_constant=np.log([group.kinetics.rate_constant if group.kinetics else math.inf for group in groups]),
        rate_table=_rate_tables(film),
        first_population=np.cumsum([0, *map(len, offsets)]),
        log_weight=np.array(log_weights),
        valence=np.array(valences),
        charge=np.array(charges),
        offset=np.concatenate(offsets),
        abundance=np.concatenate(abundances),
    )
