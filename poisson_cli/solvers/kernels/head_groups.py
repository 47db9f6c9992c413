"""The chemistry of a film's head groups: the share of each state, given the potential that a group feels.

A group has two forms, such as reduced and oxidised, and each form is a set of states, such as free and paired. A state
of valence z has the Boltzmann weight exp(log_weight − z ψ − z² w), where ψ is the potential that the group feels and w
its self-energy, both in units of kT/e. The states of one form are always in equilibrium. At equilibrium the second
form has the log odds

    x = drive + ln(Σ weights of the second form / Σ weights of the first).

The sites are populations, each with its own offset of x. A population's fraction in the second form obeys

    df/dt = k_f (1 − f) − k_f exp(−x) f = k (f_eq − f),      with f_eq = 1 / (1 + exp(−x)) and k = k_f / f_eq.

An implicit step in time, f = f_past + h df/dt, is then solved by f = f_eq + (f_past − f_eq) / (1 + h k).
Equilibrium is the step with an infinite h.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from poisson_cli.solvers.kernels.toolchain.jit import inlined, runtime_int

RATE_TABLE_STEP = 0.25  # in x
_FIRST_FORM = runtime_int(0)
_SECOND_FORM = runtime_int(1)


class Groups(NamedTuple):
    # For each group:
    plane: np.ndarray  # the number of the plane that it lies in
    share: np.ndarray  # of the sites
    standard_odds: np.ndarray  # the drive, with the electrode at the bulk's potential and at pH 0
    electrons: np.ndarray  # that the first form gives up to become the second
    protons: np.ndarray  # likewise
    log_rate_constant: np.ndarray  # ln k°, which is infinite for a group that is always at equilibrium
    rate_table: np.ndarray  # two rows, of ln(k_f / k°) and of its slope, at even steps about x = 0
    first_population: np.ndarray  # with one more entry, for the end of the last group's
    # For each [group, form, state]. The first state of a form is the free one.
    log_weight: np.ndarray
    valence: np.ndarray  # in the Boltzmann weight
    charge: np.ndarray  # in e, as it enters Poisson's equation
    # For each population:
    offset: np.ndarray
    abundance: np.ndarray  # its part of its group's sites


# What `react` finds of one group. A charge is the mean over the group's own sites.
GROUP_STATE = np.dtype(
    [
        ("odds", float),  # x
        ("fraction", float),  # in the second form
        ("remainder", float),  # in the first form; 1 − fraction would lose its digits
        ("paired", float),  # in any state but a free one
        ("charge", float),
        # The derivatives of those:
        ("odds_per_potential", float),
        ("odds_per_self_energy", float),
        ("fraction_per_odds", float),
        ("charge_per_fraction", float),
        ("charge_per_potential", float),  # at a fixed fraction, as the states of each form follow
        ("charge_per_self_energy", float),  # likewise
    ],
    align=True,
)


class _Form(NamedTuple):
    """Sums and means over the states of one form."""

    log_total_weight: float
    paired: float
    valence: float
    squared_valence: float
    charge: float
    charge_per_potential: float
    charge_per_self_energy: float


@inlined
def _log_weight(groups: Groups, group: int, form: int, state: int, potential: float, self_energy: float) -> float:
    z = groups.valence[group, form, state]
    return groups.log_weight[group, form, state] - z * potential - z * z * self_energy


@inlined
def _average_over_states(groups: Groups, group: int, form: int, potential: float, self_energy: float) -> _Form:
    state_count = groups.valence.shape[2]
    heaviest = -math.inf  # weights are taken against this one, so that none overflows
    for state in range(state_count):
        heaviest = max(heaviest, _log_weight(groups, group, form, state, potential, self_energy))

    total = paired = valence = squared_valence = charge = charge_valence = charge_squared_valence = 0.0
    for state in range(state_count):
        weight = math.exp(_log_weight(groups, group, form, state, potential, self_energy) - heaviest)
        z = groups.valence[group, form, state]
        q = groups.charge[group, form, state]
        total += weight
        paired += weight if state else 0.0
        valence += weight * z
        squared_valence += weight * z * z
        charge += weight * q
        charge_valence += weight * q * z
        charge_squared_valence += weight * q * z * z

    # The derivative of a Boltzmann mean is a covariance.
    mean_charge = charge / total
    return _Form(
        heaviest + math.log(total),
        paired / total,
        valence / total,
        squared_valence / total,
        mean_charge,
        (mean_charge * valence - charge_valence) / total,
        (mean_charge * squared_valence - charge_squared_valence) / total,
    )


@inlined
def _log_forward_rate(groups: Groups, group: int, odds: float) -> tuple[float, float]:
    """ln(k_f / k°) and its slope, by cubic Hermite interpolation. Beyond the table it goes on as a straight line."""
    table = groups.rate_table
    last = table.shape[2] - 1
    position = odds / RATE_TABLE_STEP + last / 2
    if not 0 < position < last:
        end = last if position >= last else 0
        slope = table[group, 1, end]
        return table[group, 0, end] + slope * (position - end) * RATE_TABLE_STEP, slope

    below = int(position)
    t = position - below
    slope_below = table[group, 1, below]
    slope_above = table[group, 1, below + 1]
    secant = (table[group, 0, below + 1] - table[group, 0, below]) / RATE_TABLE_STEP
    quadratic = 3 * secant - 2 * slope_below - slope_above
    cubic = slope_below + slope_above - 2 * secant
    value = table[group, 0, below] + RATE_TABLE_STEP * t * (slope_below + t * (quadratic + t * cubic))
    return value, slope_below + t * (2 * quadratic + 3 * t * cubic)


@inlined
def _step_populations(
    groups: Groups, group: int, log_step: float, past: np.ndarray, fractions: np.ndarray, found: Any
) -> None:
    """Fill the `fractions` of a group's populations at the odds `found.odds`, and put their means in `found`."""
    log_standard_steps = log_step + groups.log_rate_constant[group]  # ln(h k°)
    found.fraction = found.remainder = found.fraction_per_odds = 0.0
    for population in range(groups.first_population[group], groups.first_population[group + 1]):
        odds = found.odds + groups.offset[population]
        lesser_odds = math.exp(-abs(odds))
        majority = 1 / (1 + lesser_odds)
        minority = lesser_odds * majority
        fraction = majority if odds > 0 else minority
        remainder = minority if odds > 0 else majority
        slope = majority * minority

        if log_standard_steps < math.inf:
            log_rate, rate_slope = _log_forward_rate(groups, group, odds)
            # h k = h k_f (1 + exp(−x)), written so that no factor overflows by itself.
            relaxations = math.exp(log_standard_steps + log_rate + max(-odds, 0.0)) * (1 + lesser_odds)
            memory = 1 / (1 + relaxations)
            lag = (past[population] - fraction) * memory
            slope = (1 - memory) * (slope - lag * (rate_slope - remainder))
            fraction += lag
            remainder -= lag

        fractions[population] = fraction
        abundance = groups.abundance[population]
        found.fraction += abundance * fraction
        found.remainder += abundance * remainder
        found.fraction_per_odds += abundance * slope


@inlined
def react(
    groups: Groups,
    group: int,
    drive: float,
    potential: float,
    self_energy: float,
    log_step: float,
    past: np.ndarray,
    fractions: np.ndarray,
    found: Any,
) -> None:
    """Take one implicit step of exp(`log_step`) seconds from the `past` fractions. `found` is a `GROUP_STATE`."""
    first = _average_over_states(groups, group, _FIRST_FORM, potential, self_energy)
    second = _average_over_states(groups, group, _SECOND_FORM, potential, self_energy)
    found.odds = drive + second.log_total_weight - first.log_total_weight
    found.odds_per_potential = first.valence - second.valence
    found.odds_per_self_energy = first.squared_valence - second.squared_valence

    _step_populations(groups, group, log_step, past, fractions, found)

    found.charge_per_fraction = second.charge - first.charge
    found.charge = first.charge + found.fraction * found.charge_per_fraction
    found.paired = found.remainder * first.paired + found.fraction * second.paired
    found.charge_per_potential = (
        found.remainder * first.charge_per_potential + found.fraction * second.charge_per_potential
    )
    found.charge_per_self_energy = (
        found.remainder * first.charge_per_self_energy + found.fraction * second.charge_per_self_energy
    )


@inlined
def largest_exponent_change(groups: Groups, group: int, drive: float, potential: float, self_energy: float) -> float:
    """By how much these changes move the log weight of any state against that of the first."""
    first_valence = groups.valence[group, 0, 0]
    largest = 0.0
    for form in range(2):
        for state in range(groups.valence.shape[2]):
            z = groups.valence[group, form, state]
            change = form * drive - (z - first_valence) * (potential + (z + first_valence) * self_energy)
            largest = max(largest, abs(change))
    return largest
