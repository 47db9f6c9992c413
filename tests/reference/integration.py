"""The current through a smeared film under any applied potential, by SciPy's stiff integrators.

The variables are the fractions of the populations that have rates and, behind a resistance, the charge passed.
The current comes from the slope of the integrator's own polynomial. The rate laws and Ohm's law would multiply the
integrator's error by a huge rate, or divide it by a tiny resistance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import BDF, LSODA
from scipy.special import expit

from .interface import ELECTRODE, Interface
from .smeared_film import Cell, SmearedFilm

# Every relaxation time is lengthened by this share of a sweep's duration. That bounds the stiffness.
_SHORTEST_RELAXATION = 1e-9


@dataclass(frozen=True)
class Transient:
    """A row for each time. The first is the steady state, and one on a corner is that just before it."""

    time: np.ndarray  # s
    potential: np.ndarray  # applied
    current: np.ndarray  # A, anodic positive
    interface_potential: np.ndarray  # the applied one, less the drop in the resistance
    charge: np.ndarray  # C: the area times (the metal's charge + n e Γ f), so without the leak's
    frozen_capacitance: np.ndarray  # F/m², with the fractions held as they then are
    fractions: np.ndarray  # a column for each group


def transient(
    film: SmearedFilm,
    applied: Callable[[float], float],
    times: ArrayLike,
    cell: Cell | None = None,
    corners: Sequence[float] = (),
    tolerance: float = 1e-10,
) -> Transient:
    """From the steady state at the first of the rising `times`. `applied` must be smooth between its `corners`."""
    times = np.asarray(times, float)
    circuit = _Circuit(film, cell or Cell(), applied, times[0])
    variables = circuit.steady_variables()
    rows = [circuit.row(times[0], variables, np.zeros_like(variables), applied_slope=0)]

    rounding = 1e-12 * (times[-1] - times[0])
    inner_corners = sorted({corner for corner in corners if times[0] + rounding < corner < times[-1] - rounding})
    for start, end in pairwise([times[0], *inner_corners, times[-1]]):
        wanted = times[(times > start + rounding) & (times <= end + rounding)]
        variables, sweep_rows = _sweep(circuit, variables, start, end, np.minimum(wanted, end), tolerance)
        rows += sweep_rows
    return Transient(times, *map(np.array, zip(*rows, strict=True)))


def _sweep(circuit, variables, start, end, times, tolerance):
    """Integrate from one corner to the next. Gives the last variables, and a row for each of the times."""
    duration = end - start
    slopes = [
        _backward_slope(circuit.applied, time, 1e-3 * (time - earlier)) for earlier, time in pairwise([start, *times])
    ]
    if not variables.size:
        return variables, [
            circuit.row(time, variables, variables, slope) for time, slope in zip(times, slopes, strict=True)
        ]

    # The clock restarts at the corner, or the first tiny steps would be lost in rounding.
    lag = _SHORTEST_RELAXATION * duration
    integrator = _Integrator(
        lambda elapsed, values: circuit.rates(start + elapsed, values, lag),
        lambda elapsed, values: circuit.jacobian(start + elapsed, values, lag),
        variables,
        duration,
        tolerance,
    )
    rows = [circuit.row(time, *integrator.at(time - start), slope) for time, slope in zip(times, slopes, strict=True)]
    variables, _ = integrator.at(duration)
    return variables, rows


class _Integrator:
    """LSODA, which is quick. It starts with Adams' method, and at times never notices the stiffness: then BDF."""

    def __init__(self, rates, jacobian, variables, duration, tolerance):
        self.rates = rates
        self.duration = duration
        self.options = {"jac": jacobian, "max_step": duration / 200, "rtol": tolerance, "atol": tolerance / 10}
        fastest = abs(jacobian(0, variables)).max()
        self.solver = LSODA(rates, 0, variables, duration, first_step=0.1 / (fastest + 1e5 / duration), **self.options)
        self.steps = 0

    def _step(self):
        self.steps += 1
        if self.steps > 100_000:
            raise ArithmeticError("the integration has stalled")
        if self.steps == 500 and self.solver.t < 1e-4 * self.duration:
            self.solver = BDF(self.rates, self.solver.t, self.solver.y, self.duration, **self.options)
        if message := self.solver.step():
            raise ArithmeticError(message)

    def at(self, time):
        """The variables and their slopes. Times must not go back."""
        while self.solver.t < time and self.solver.status != "finished":
            self._step()
        nudge = 1e-2 * self.solver.step_size
        before, now, after = self.solver.dense_output()(time + nudge * np.array([-1, 0, 1])).T
        return now, (after - before) / (2 * nudge)


def _backward_slope(function, time, step):
    """Of second order. It never looks past a corner."""
    return (3 * function(time) - 4 * function(time - step) + function(time - 2 * step)) / (2 * step)


class _Circuit:
    """The differential equations. The charge passed is the last variable, in volts on `capacitance_scale`."""

    def __init__(self, film, cell, applied, start):
        self.applied = applied
        self.cell = cell
        self.zero_charge = film.zero_charge_potential
        self.interface = Interface(film)
        self.by_charge = cell.resistance > 0
        self.farads = cell.square_metres * self.interface.capacitance_scale

        # Where each group with a rate has its populations among the variables.
        self.places = {}
        count = 0
        for index, group in enumerate(self.interface.groups):
            if group.group.rate_constant is not None:
                self.places[index] = slice(count, count + len(group.weights))
                count += len(group.weights)

        # From the variables to the inputs of `Interface.response`: the mean fractions, and what is imposed.
        self.to_inputs = np.zeros((len(film.groups) + 1, count + self.by_charge))
        for index, place in self.places.items():
            self.to_inputs[index, place] = self.interface.groups[index].weights
        if self.by_charge:
            self.to_inputs[-1, -1] = 1

        divider = 1 + cell.resistance / cell.leak
        self.latest = self.interface.solve((applied(start) - self.zero_charge) / divider)

    def steady_variables(self):
        fractions = [fraction for index in self.places for fraction in self.latest.sheets[index].fractions]
        charge = [self.latest.passed_charge / self.interface.capacitance_scale] if self.by_charge else []
        return np.array(fractions + charge)

    def _held(self, variables):
        count = len(self.interface.groups)
        return [variables[self.places[index]] if index in self.places else None for index in range(count)]

    def _solve(self, time, variables):
        imposed = variables[-1] if self.by_charge else self.applied(time) - self.zero_charge
        self.latest = self.interface.solve(imposed, self._held(variables), self.by_charge, self.latest.potentials)
        return self.latest

    def _reaction(self, index, logits, fractions, lag):
        return (expit(logits) - fractions) / (self.interface.groups[index].relaxation_times(logits) + lag)

    def rates(self, time, variables, lag):
        layout = self._solve(time, variables)
        rates = np.empty_like(variables)
        for index, place in self.places.items():
            rates[place] = self._reaction(index, layout.sheets[index].logits, variables[place], lag)
        if self.by_charge:
            electrode = layout.potentials[ELECTRODE]
            current = (self.applied(time) - self.zero_charge - electrode) / self.cell.resistance
            rates[-1] = (current - electrode / self.cell.leak) / self.farads
        return rates

    def jacobian(self, time, variables, lag):
        layout = self._solve(time, variables)
        slopes = self.interface.slopes_with_held(layout, self._held(variables))
        response = self.interface.response(slopes, self.by_charge) @ self.to_inputs
        jacobian = np.zeros((len(variables), len(variables)))
        for index, place in self.places.items():
            logits = layout.sheets[index].logits
            low, high = (self._reaction(index, logits + nudge, variables[place], lag) for nudge in (-1e-4, 1e-4))
            jacobian[place] = np.outer((high - low) / 2e-4, slopes.logits[index] @ response)
            jacobian[place, place] -= np.diag(1 / (self.interface.groups[index].relaxation_times(logits) + lag))
        if self.by_charge:
            conductance = 1 / self.cell.resistance + 1 / self.cell.leak
            jacobian[-1] = -conductance * response[ELECTRODE] / self.farads
        return jacobian

    def row(self, time, variables, variable_slopes, applied_slope):
        """The fields of a `Transient` after its time."""
        layout = self._solve(time, variables)
        input_slopes = self.to_inputs @ variable_slopes
        if self.by_charge:
            charging = self.farads * input_slopes[-1]
        else:
            input_slopes[-1] = applied_slope
            slopes = self.interface.slopes_with_held(layout, self._held(variables))
            charging = self.cell.square_metres * slopes.passed_charge @ self.interface.response(slopes) @ input_slopes
        electrode = layout.potentials[ELECTRODE]
        return (
            self.applied(time),
            charging + electrode / self.cell.leak,
            electrode + self.zero_charge,
            self.cell.square_metres * layout.passed_charge,
            self.interface.frozen_capacitance(layout),
            [sheet.fraction for sheet in layout.sheets],
        )
