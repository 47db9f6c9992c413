"""A film in time, under a ramp of the applied potential: backward differentiation (BDF) with a variable step.

With φ the electrode's potential, Q the charge passed per area, and A the area, the cell obeys

    E = φ + I R,        I = A dQ/dt + φ / R_leak.

BDF takes a derivative from the polynomial through the new point and the last few, which gives dy/dt = (y − y_past) / h
for some mean y_past of those points. So a step is one call of `balance`, which is stable however fast a reaction is
and however small R. The current is the derivative of the same polynomial, and never (E − φ) / R.
"""

import math
from typing import NamedTuple

import numpy as np

from poisson_cli.solvers.kernels.ions import IonTerm
from poisson_cli.solvers.kernels.reacting_line import (
    ELECTRODE,
    METAL_CHARGE,
    PASSED_CHARGE,
    Conditions,
    Film,
    State,
    balance,
)
from poisson_cli.solvers.kernels.toolchain.jit import inlined, kernel, runtime_bool, runtime_int

MAX_ORDER = 4
_MAX_GROWTH = 1.25  # of the step. At fourth order BDF is stable up to 1.28
_MAX_SHRINKING = 0.2
_SAFETY = 0.9
_FIRST_STEP = 1e-5  # of the time to scan kT/e. It is too short for its error to matter
_SHORTEST_STEP = 1e-9  # of the first. A step as short as this has met a jump
_NEWTON_TOLERANCE = 1e-5  # on the last Newton step, so that it leaves about the square of this
_MAX_NEWTON_STEPS = runtime_int(12)


class Ramp(NamedTuple):
    start: float  # the applied potential at time 0, against the bulk solution
    slope: float
    duration: float
    divider: float  # 1 + R / R_leak
    resistance: float  # R A, in the units that make volts of dQ/dt


class History(NamedTuple):
    """The last points, with the newest first. There is room for `MAX_ORDER` + 1."""

    times: np.ndarray
    states: np.ndarray  # a row of `State.values` for each
    potentials: np.ndarray  # of the electrode
    differences: np.ndarray  # room for two rows of divided differences


class Samples(NamedTuple):
    times: np.ndarray  # ascending, and within the ramp
    potentials: np.ndarray  # φ, to be filled
    currents: np.ndarray  # dQ/dt, to be filled


@inlined
def _remember(history: History, time: float, state: State) -> None:
    for point in range(MAX_ORDER, 0, -1):
        history.times[point] = history.times[point - 1]
        history.potentials[point] = history.potentials[point - 1]
        for entry in range(len(state.values)):
            history.states[point, entry] = history.states[point - 1, entry]
    history.times[0] = time
    history.potentials[0] = state.potential[0]
    for entry in range(len(state.values)):
        history.states[0, entry] = state.values[entry]


@inlined
def _lagrange_weight(history: History, count: int, point: int, time: float) -> float:
    """What one of the newest `count` points counts for at `time`, in the polynomial through them."""
    weight = 1.0
    for other in range(count):
        if other != point:
            weight *= (time - history.times[other]) / (history.times[point] - history.times[other])
    return weight


@inlined
def _predict(history: History, count: int, time: float, values: np.ndarray) -> None:
    """Extrapolate the polynomial through the newest `count` points."""
    for entry in range(len(values)):
        values[entry] = history.states[0, entry]
    for point in range(1, count):
        weight = _lagrange_weight(history, count, point, time)
        for entry in range(len(values)):
            values[entry] += weight * (history.states[point, entry] - history.states[0, entry])


@inlined
def _bdf_terms(history: History, order: int, time: float, past: np.ndarray) -> float:
    """Fill y_past, and return h."""
    inverse_step = 0.0
    for point in range(order):
        inverse_step += 1 / (time - history.times[point])
    for entry in range(len(past)):
        past[entry] = history.states[0, entry]
    for point in range(1, order):
        weight = _lagrange_weight(history, order, point, time) / (time - history.times[point]) / inverse_step
        for entry in range(len(past)):
            past[entry] += weight * (history.states[point, entry] - history.states[0, entry])
    return 1 / inverse_step


@inlined
def _cell_conditions(ramp: Ramp, time: float, h: float, past_charge: float) -> Conditions:
    """The cell's equation, with dQ/dt = (Q − Q_past) / h."""
    per_passed_charge = ramp.resistance / h
    no_group = runtime_int(-1)
    return Conditions(
        node=runtime_int(0),
        per_volt=ramp.divider,
        per_metal_charge=0.0,
        per_passed_charge=per_passed_charge,
        target=ramp.start + ramp.slope * time + per_passed_charge * past_charge,
        half_couple=no_group,
        half_acid=no_group,
        holds_charges=runtime_bool(False),
        log_step=math.log(h),
    )


@inlined
def _distance(film: Film, first: State, second: State) -> float:
    """In the fractions, and in the metal's charge over what the frozen film takes up for kT/e."""
    frozen_capacitance = abs(film.work.readings[0, ELECTRODE])
    charge = abs(first.totals[METAL_CHARGE] - second.totals[METAL_CHARGE])
    distance = charge / (frozen_capacitance * film.line.thermal_voltage)
    for population in range(len(first.fractions)):
        distance += film.groups.abundance[population] * abs(first.fractions[population] - second.fractions[population])
    return distance


@inlined
def _interpolate(history: History, order: int, samples: Samples, first: int, until: float) -> int:
    """Fill the samples from `first` on that are no later than `until`. Returns the number of the next."""
    potentials = history.differences[0]
    charges = history.differences[1]
    for point in range(order + 1):
        potentials[point] = history.potentials[point]
        charges[point] = history.states[point, PASSED_CHARGE]
    for level in range(1, order + 1):  # Newton's divided differences
        for point in range(order, level - 1, -1):
            span = history.times[point] - history.times[point - level]
            potentials[point] = (potentials[point] - potentials[point - 1]) / span
            charges[point] = (charges[point] - charges[point - 1]) / span

    sample = first
    while sample < len(samples.times) and samples.times[sample] <= until:
        potential = potentials[order]
        charge = charges[order]
        current = 0.0
        for point in range(order - 1, -1, -1):  # Horner's rule, with the derivative
            elapsed = samples.times[sample] - history.times[point]
            current = charge + elapsed * current
            charge = charges[point] + elapsed * charge
            potential = potentials[point] + elapsed * potential
        samples.potentials[sample] = potential
        samples.currents[sample] = current
        sample += 1
    return sample


@kernel
def follow_ramp(
    film: Film,
    ions: IonTerm | None,
    ramp: Ramp,
    state: State,
    past: State,
    predicted: State,
    history: History,
    samples: Samples,
    tolerance: float,
) -> float:
    """Advance the `state` and fill the `samples`. Returns the time reached, which is the duration unless it failed.

    The slope may have jumped at the start, so the order begins at one. `tolerance` bounds the error of each step.
    """
    first_step = _FIRST_STEP * min(ramp.duration, film.line.thermal_voltage / abs(ramp.slope))
    step = first_step
    time = 0.0
    _remember(history, time, state)
    known_points = runtime_int(1)
    next_sample = runtime_int(0)
    while time < ramp.duration:
        remaining = ramp.duration - time
        if step < remaining < 2 * step:  # leave no sliver for the last step
            step = remaining / 2
        new_time = time + step if step < remaining else ramp.duration
        if step < _SHORTEST_STEP * first_step or new_time == time:
            return time
        order = max(1, known_points - 1)

        _predict(history, known_points, new_time, predicted.values)
        for entry in range(len(state.values)):
            state.values[entry] = predicted.values[entry]
        h = _bdf_terms(history, order, new_time, past.values)
        conditions = _cell_conditions(ramp, new_time, h, past.totals[PASSED_CHARGE])
        if not balance(film, ions, conditions, state, past, _NEWTON_TOLERANCE, _MAX_NEWTON_STEPS):
            step *= _MAX_SHRINKING
            continue

        # The local error is a known multiple of the distance from the prediction.
        error = 0.0
        if known_points > 1:
            error = _distance(film, state, predicted) * h / (new_time - history.times[order])
        if error <= tolerance:
            step = new_time - time
            time = new_time
            _remember(history, time, state)
            known_points = min(known_points + 1, MAX_ORDER + 1)
            until = math.inf if time == ramp.duration else time
            next_sample = _interpolate(history, order, samples, next_sample, until)
        factor = _SAFETY * (tolerance / error) ** (1 / (order + 1))
        step *= min(factor, _MAX_GROWTH) if factor > _MAX_SHRINKING else _MAX_SHRINKING
    return time
