"""Bounded least squares by SciPy's trust-region reflective method.

A change of mesh is a jump in the residuals, which the method cannot follow. So it descends in passes, and the meshes
are chosen again only between them. All is in the variables of `Parameter`, in which a unit is a large change.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from poisson_cli.problem.spelling import plural
from poisson_cli.studies.fit.fit_data import NoPrediction, rms
from poisson_cli.studies.fit.linearisation import Linearisation, linearise
from poisson_cli.studies.fit.objective import Objective, Progress
from poisson_cli.studies.fit.parameters import START_VARIABLE, Limit, Parameter

_FORWARD_STEP = 1e-4  # of the differences that guide the descent
_CENTRAL_STEP = 1e-3  # of those that give the error bars
_LOOK_AHEAD = 1e-2  # how far beyond a key's value the case is checked for a limit of its own
_START_MARGIN = 1e-2  # from a bound, since from the bound itself the method would only creep away
_MOST_PASSES = 6
_MOST_REMESHINGS = 2  # after the first choice, since two meshes may each call for the other
_UNSEEN = 0.3  # a change of the model whose norm is this many deviations of one residual
_MODEL_ERROR = 1e-4  # of the data's norm
_MOST_SHIFTS = 25  # of one key, in the search for a better start
_FLAT = 1e-12  # a model that varies by less than this share of the data has no shape but rounding


@dataclass(frozen=True, eq=False)
class Optimum:
    parameters: list[Parameter]  # with any limits that the case turned out to have
    values: list[float]
    linearisation: Linearisation
    failure: str  # why it did not converge, or nothing

    @property
    def residuals(self) -> np.ndarray:
        return self.linearisation.residuals

    @property
    def restarted_parameters(self) -> list[Parameter]:
        """For a further descent from here."""
        return [replace(each, start=value) for each, value in zip(self.parameters, self.values, strict=True)]


def minimise(
    objective: Objective, parameters: Sequence[Parameter], max_steps: int, progress: Progress, tries_shifts: bool = True
) -> Optimum:
    """Counts its steps in `progress`. Raises `NoPrediction` if there is no model at the start.

    With `tries_shifts`, a poor fit is tried again with its waves moved to where they suit the data.
    """
    return _Optimiser(objective, parameters, max_steps, progress).run(tries_shifts)


class _Optimiser:
    def __init__(
        self, objective: Objective, parameters: Sequence[Parameter], max_steps: int, progress: Progress
    ) -> None:
        self._objective = objective
        self._parameters = list(parameters)
        self._max_steps = max_steps
        self._progress = progress
        self._data_norm = float(np.linalg.norm(objective.observations.weighted_values)) or 1.0
        self._cache: dict[bytes, np.ndarray | NoPrediction] = {}  # residuals on the present meshes, by their point

    def run(self, tries_shifts: bool) -> Optimum:
        low, high = self._bounds()
        margin = np.minimum(_START_MARGIN, (high - low) / 4)
        point = np.clip(START_VARIABLE, low + margin, high - margin)
        self._remesh(point)
        if self._parameters:
            point = self._descend_in_passes(point, tries_shifts)
        linearisation = self._linearise(point)
        return Optimum(self._parameters, self._values(point), linearisation, self._failure(linearisation))

    def _descend_in_passes(self, point: np.ndarray, tries_shifts: bool) -> np.ndarray:
        for number in range(_MOST_PASSES):
            point = self._descend_from_best_start(point) if number == 0 and tries_shifts else self._descend(point)
            if self._is_out_of_steps:
                break
            if number < _MOST_REMESHINGS and self._remesh(point):
                continue
            linearisation = self._linearise(point)
            has_new_limits = self._add_limits(point, linearisation.step) | self._stop_at_infinity(point, linearisation)
            if linearisation.is_at_minimum and not has_new_limits:
                break
        return point

    def _descend(self, start: np.ndarray) -> np.ndarray:
        """The residuals are divided by the data's norm, since the method's test of the gradient is absolute."""
        calls = itertools.count()

        def residuals(point: np.ndarray) -> np.ndarray:
            is_start = next(calls) == 0
            if not is_start and point.tobytes() not in self._cache:
                self._progress.steps += 1
            try:
                return self._residuals(point) / self._data_norm
            except NoPrediction:  # NaN makes the method try a shorter step
                return np.full_like(self._objective.observations.weighted_values, np.nan)

        def jacobian(point: np.ndarray) -> np.ndarray:
            return self._jacobian(point, central=False) / self._data_norm

        evaluations = self._max_steps - self._progress.steps + 1  # that at the start is no step
        found = least_squares(
            residuals, start, jacobian, self._bounds(), ftol=1e-7, xtol=1e-6, gtol=1e-12, max_nfev=evaluations
        )
        return np.asarray(found.x)

    @property
    def _is_out_of_steps(self) -> bool:
        return self._progress.steps >= self._max_steps

    def _failure(self, linearisation: Linearisation) -> str:
        for parameter, side in zip(self._parameters, linearisation.bound_sides, strict=True):
            if side and parameter.limit(side).only_stops_runaway:
                towards = "zero" if side < 0 else "infinity"
                stop = f"{parameter.limit(side).value:.3g} {parameter.unit}".rstrip()
                remedy = "hold it fixed, or give it a range"
                return f"{parameter.key} runs away towards {towards}, and was stopped at {stop}; {remedy}"
        if linearisation.is_at_minimum:
            return ""
        if self._is_out_of_steps:
            steps = self._progress.steps
            remedy = "start again from fit.yaml, or raise --max-steps"
            return f"it was still improving after {steps} {plural('step', steps)}; {remedy}"
        return "it stalled short of the minimum; try other starting values, or free fewer keys"

    # Residuals and their derivatives.

    def _values(self, point: np.ndarray) -> list[float]:
        return [parameter.value_at(variable) for parameter, variable in zip(self._parameters, point, strict=True)]

    def _evaluate(self, points: Sequence[np.ndarray]) -> list[np.ndarray | NoPrediction]:
        missing = [point for point in points if point.tobytes() not in self._cache]
        found = self._objective.residuals([self._values(point) for point in missing])
        for point, residuals in zip(missing, found, strict=True):
            self._cache[point.tobytes()] = residuals
        return [self._cache[point.tobytes()] for point in points]

    def _residuals(self, point: np.ndarray) -> np.ndarray:
        (residuals,) = self._evaluate([point])
        if isinstance(residuals, NoPrediction):
            raise residuals
        return residuals

    def _distance(self, point: np.ndarray) -> float:
        """From the model to the data."""
        return float(np.linalg.norm(self._residuals(point)))

    def _remesh(self, point: np.ndarray) -> bool:
        if not self._objective.remesh(self._values(point)):
            return False
        self._cache.clear()
        self._residuals(point)  # raises if these meshes give no model
        return True

    def _jacobian(self, point: np.ndarray, central: bool) -> np.ndarray:
        """By finite differences. A side that is out of bounds, or has no model, is replaced by the other."""
        low, high = self._bounds()
        steps = np.minimum(_CENTRAL_STEP if central else _FORWARD_STEP, (high - low) / 2)
        variables = range(len(point))
        forward = self._slopes(point, steps, variables)
        backward = self._slopes(point, -steps, [index for index in variables if central or index not in forward])

        jacobian = np.zeros((len(self._residuals(point)), len(point)))
        for index in variables:
            slopes = [side[index] for side in (forward, backward) if index in side]
            if slopes:
                jacobian[:, index] = np.mean(slopes, axis=0)
        return jacobian

    def _slopes(self, point: np.ndarray, steps: np.ndarray, indices: Sequence[int]) -> dict[int, np.ndarray]:
        """One-sided differences, for those of the variables that have a model one step away."""
        low, high = self._bounds()
        here = self._residuals(point)
        ahead = point + steps
        in_bounds = [index for index in indices if low[index] <= ahead[index] <= high[index]]
        found = self._evaluate([_with_variable(point, index, ahead[index]) for index in in_bounds])
        return {
            index: (there - here) / steps[index]
            for index, there in zip(in_bounds, found, strict=True)
            if not isinstance(there, NoPrediction)
        }

    def _linearise(self, point: np.ndarray) -> Linearisation:
        low, high = self._bounds()
        jacobian = self._jacobian(point, central=True)
        return linearise(jacobian, self._residuals(point), low - point, high - point, self._data_norm)

    # Bounds.

    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        low = np.array([each.variable_at(each.low.value) for each in self._parameters])
        high = np.array([each.variable_at(each.high.value) for each in self._parameters])
        return low, high

    def _add_limits(self, point: np.ndarray, step: np.ndarray) -> bool:
        """Where the case's own rules stop a key on its way, make that a bound, so that the others can still move."""
        has_added = False
        for index in np.flatnonzero(step).tolist():
            side = np.sign(step[index])
            ahead = _with_variable(point, index, point[index] + side * _LOOK_AHEAD)
            reason = self._objective.refusal(self._values(ahead))
            parameter = self._parameters[index]
            value = parameter.value_at(point[index])
            if reason and value != parameter.limit(-side).value:  # the range must not shrink to a point
                limit = Limit(value, f"beyond which the case is refused ({reason})")
                self._parameters[index] = replace(parameter, low=limit) if side < 0 else replace(parameter, high=limit)
                has_added = True
        return has_added

    def _stop_at_infinity(self, point: np.ndarray, linearisation: Linearisation) -> bool:
        """Bound a key that may be infinite, once it is so large that the data could not tell the difference.

        The model is then linear in 1/key. So the derivative by ln(key) is all the change that is left.
        """
        unseen = max(_UNSEEN * rms(linearisation.residuals), _MODEL_ERROR * self._data_norm)
        has_added = False
        for index, parameter in enumerate(self._parameters):
            slopes = linearisation.jacobian[:, index]
            is_rising = slopes @ linearisation.residuals < 0
            if (
                parameter.may_be_infinite
                and parameter.high.only_stops_runaway
                and is_rising
                and np.linalg.norm(slopes) < unseen
            ):
                limit = Limit(
                    parameter.value_at(point[index]), "which these data cannot tell from infinity; leave the key out"
                )
                self._parameters[index] = replace(parameter, high=limit)
                has_added = True
        return has_added

    # A second start.

    def _descend_from_best_start(self, start: np.ndarray) -> np.ndarray:
        """A wave that starts far from the data's leads nowhere, so a poor fit is tried again from a better place."""
        found = self._descend(start)
        if self._is_out_of_steps or not self._objective.is_poor(self._residuals(found)):
            return found
        other_start = self._aligned_with_data(start)
        if other_start is start:
            return found
        return min(found, self._descend(other_start), key=self._distance)

    def _aligned_with_data(self, point: np.ndarray) -> np.ndarray:
        """Each key that places a wave is moved, in turn, to where the model's shape is most like the data's."""
        for index in range(len(point)):
            candidates = [point, *(_with_variable(point, index, shift) for shift in self._shifts(index))]
            likenesses = [self._likeness(residuals) for residuals in self._evaluate(candidates)]
            point = candidates[int(np.argmax(likenesses))]
        return point

    def _shifts(self, index: int) -> list[float]:
        """Values of one variable, about half a unit apart, that move its wave across the data."""
        parameter = self._parameters[index]
        covered = self._objective.input_range(parameter.shifts_along)
        if covered is None:
            return []
        low, high = self._bounds()
        first, last = np.clip([parameter.variable_at(end) for end in covered], low[index], high[index])
        count = min(int(2 * (last - first)) + 2, _MOST_SHIFTS)
        return list(np.linspace(first, last, count))

    def _likeness(self, residuals: np.ndarray | NoPrediction) -> float:
        """The correlation of the model with the data, in which neither its size nor its offset counts."""
        if isinstance(residuals, NoPrediction):
            return -np.inf
        observations = self._objective.observations
        data = observations.centred(observations.weighted_values)
        model = observations.centred(observations.weighted_values + residuals)
        if np.linalg.norm(model) < _FLAT * self._data_norm:
            return -np.inf
        return float(np.corrcoef(model, data)[0, 1])


def _with_variable(point: np.ndarray, index: int, variable: float) -> np.ndarray:
    moved = point.copy()
    moved[index] = variable
    return moved
