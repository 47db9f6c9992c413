"""Least squares by SciPy's trust-region reflective method, in passes over which the meshes stay fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from poisson_cli.studies.fit.data.dataset import Dataset
from poisson_cli.studies.fit.local_model import LocalModel
from poisson_cli.studies.fit.parameters import Limit, Parameter
from poisson_cli.studies.fit.predictions import NoPrediction, Predictor

# In the optimiser's variables. Central differences are for the error bars.
_FORWARD_STEP, _CENTRAL_STEP = 1e-4, 1e-3
_MOST_PASSES, _MOST_MESHINGS, _MOST_SHIFTS = 6, 3, 25
_POOR = 0.2  # residuals over the data's own spread


@dataclass(frozen=True, eq=False)
class Trial:
    values: list[float]
    model: np.ndarray  # at each row


@dataclass(frozen=True, eq=False)
class Optimum:
    parameters: list[Parameter]  # with any limits that the case turned out to have
    trial: Trial
    local: LocalModel
    failure: str  # why it did not converge, or nothing


class Optimiser:
    def __init__(self, parameters: Sequence[Parameter], data: Dataset, predictor: Predictor, max_steps: int) -> None:
        self._parameters, self._data, self._predictor, self._max_steps = list(parameters), data, predictor, max_steps
        # Residuals of about 1, since the optimiser's test of the gradient is absolute.
        self._norm = float(np.linalg.norm(data.values * data.weights)) or 1.0
        self._known: dict[bytes, np.ndarray | NoPrediction] = {}
        self.best: Trial | None = None
        """The nearest to the data so far, which an interrupted fit keeps."""
        self.steps = 0

    def _values(self, variables: np.ndarray) -> list[float]:
        return [parameter.value_at(each) for parameter, each in zip(self._parameters, variables, strict=True)]

    def _bounds(self) -> np.ndarray:
        limits = [[each.variable_at(each.low.value), each.variable_at(each.high.value)] for each in self._parameters]
        return np.array(limits).reshape(-1, 2).T

    def _weighted(self, model: np.ndarray) -> np.ndarray:
        return (model - self._data.values) * self._data.weights

    def _predictions(self, points: Sequence[np.ndarray]) -> list[np.ndarray | NoPrediction]:
        missing = [point for point in points if point.tobytes() not in self._known]
        for point, model in zip(missing, self._predictor.predict(list(map(self._values, missing))), strict=True):
            self._known[point.tobytes()] = model
        return [self._known[point.tobytes()] for point in points]

    def _model(self, variables: np.ndarray) -> np.ndarray:
        (model,) = self._predictions([variables])
        if isinstance(model, NoPrediction):
            raise model
        if self.best is None or np.linalg.norm(self._weighted(model)) < np.linalg.norm(self._weighted(self.best.model)):
            self.best = Trial(self._values(variables), model)
        return model

    def _residuals(self, variables: np.ndarray) -> np.ndarray:
        """NaN where there is no model, which makes the optimiser take a shorter step."""
        self.steps += variables.tobytes() not in self._known
        try:
            return self._weighted(self._model(variables)) / self._norm
        except NoPrediction:
            return np.full(len(self._data.values), np.nan)

    def _jacobian(self, variables: np.ndarray, central: bool) -> np.ndarray:
        """Of the weighted residuals. A side that is out of range, or has no model, is replaced by the other."""
        here, (low, high) = self._model(variables), self._bounds()
        shifts = np.diag(np.minimum(_CENTRAL_STEP if central else _FORWARD_STEP, (high - low) / 2))
        sides: list[list[tuple[float, np.ndarray]]] = [[] for _ in variables]
        for sign in (1, -1):
            moved = {
                number: variables + sign * shift for number, shift in enumerate(shifts) if central or not sides[number]
            }
            moved = {number: point for number, point in moved.items() if low[number] <= point[number] <= high[number]}
            for number, model in zip(moved, self._predictions(list(moved.values())), strict=True):
                if isinstance(model, np.ndarray):
                    sides[number].append((sign * shifts[number, number], model))
        slopes = [np.mean([(model - here) / step for step, model in found] or [0 * here], axis=0) for found in sides]
        return np.array(slopes).reshape(len(variables), len(here)).T * self._data.weights[:, None]

    def _descend(self, variables: np.ndarray) -> np.ndarray:
        found = least_squares(
            self._residuals,
            variables,
            lambda point: self._jacobian(point, central=False) / self._norm,
            tuple(self._bounds()),
            ftol=1e-7,
            xtol=1e-6,
            gtol=1e-12,
            max_nfev=self._max_steps - self.steps + 1,
        )
        return np.asarray(found.x)

    def _shifted_start(self, start: np.ndarray) -> np.ndarray:
        """Each key that places a feature is moved to where the model's shape is most like the data's."""
        (low, high), data, best = self._bounds(), self._data, start

        def likeness(model: np.ndarray | NoPrediction) -> float:
            if isinstance(model, NoPrediction) or not np.ptp(model):
                return -np.inf
            return float(np.corrcoef(data.centred(model), data.centred(data.values))[0, 1])

        for number, parameter in enumerate(self._parameters):
            places = [table.inputs[parameter.along] for table in data.tables if parameter.along in table.inputs]
            if places:
                ends = np.clip(
                    list(map(parameter.variable_at, (min(map(np.min, places)), max(map(np.max, places))))),
                    low[number],
                    high[number],
                )
                shifts = np.linspace(ends[0], ends[1], min(int(2 * (ends[1] - ends[0])) + 2, _MOST_SHIFTS))
                points = [best, *(np.where(np.arange(len(best)) == number, shift, best) for shift in shifts)]
                best = points[int(np.argmax(list(map(likeness, self._predictions(points)))))]
        return best

    def _first_descent(self, start: np.ndarray) -> np.ndarray:
        """A wave that starts far from the data's leads nowhere, so a poor fit is tried again from a better place."""
        found, data = self._descend(start), self._data
        spread = np.linalg.norm(data.centred(data.values))
        if self.steps >= self._max_steps or not 0 < _POOR * spread < np.linalg.norm(self._weighted(self._model(found))):
            return found
        if (other := self._shifted_start(start)) is start:
            return found
        return min(found, self._descend(other), key=lambda point: np.linalg.norm(self._weighted(self._model(point))))

    def _add_limits(self, variables: np.ndarray, local: LocalModel) -> bool:
        """Where the case's own rules stop a key on its way, make that a bound, so that the others can still move."""
        added = False
        for number in np.flatnonzero(local.step):
            parameter, direction = (
                self._parameters[number],
                np.eye(len(variables))[number] * np.sign(local.step[number]),
            )
            if reason := self._predictor.refusal(self._values(variables + 10 * _CENTRAL_STEP * direction)):
                limit = Limit(parameter.value_at(variables[number]), f"beyond which the case is refused ({reason})")
                lower = local.step[number] < 0
                if limit.value != (parameter.high if lower else parameter.low).value:
                    self._parameters[number] = (
                        replace(parameter, low=limit) if lower else replace(parameter, high=limit)
                    )
                    added = True
        return added

    def _local_model(self, variables: np.ndarray) -> LocalModel:
        low, high = self._bounds()
        jacobian, residuals = self._jacobian(variables, central=True), self._weighted(self._model(variables))
        return LocalModel(jacobian, residuals, low - variables, high - variables, self._norm)

    def _remesh(self, variables: np.ndarray) -> bool:
        if changed := self._predictor.settle(self._values(variables)):
            self._known.clear()
            earlier, self.best = self.best, None
            try:
                self._model(variables)
            finally:
                self.best = self.best or earlier
        return changed

    def run(self) -> Optimum:
        """Raises `NoPrediction` if there is no model at the start."""
        low, high = self._bounds()
        # From a bound the method would only creep away.
        margin = np.minimum(0.01, (high - low) / 4)
        variables = np.clip(1.0, low + margin, high - margin)
        self._remesh(variables)
        for number in range(_MOST_PASSES if self._parameters else 0):
            variables = self._descend(variables) if number else self._first_descent(variables)
            if self.steps >= self._max_steps:
                break
            if number < _MOST_MESHINGS - 1 and self._remesh(variables):
                continue
            local = self._local_model(variables)
            if not self._add_limits(variables, local) and local.is_at_minimum:
                break
        local = self._local_model(variables)
        trial = Trial(self._values(variables), self._model(variables))
        return Optimum(self._parameters, trial, local, self._failure(local))

    def _failure(self, local: LocalModel) -> str:
        for parameter, side in zip(self._parameters, local.bound_sides, strict=True):
            if side and not (limit := parameter.low if side < 0 else parameter.high).reason:
                towards = "zero" if side < 0 else "infinity"
                found = f"{limit.value:.3g} {parameter.unit}".rstrip()
                remedy = "hold it fixed, or give it a range"
                return f"{parameter.key} runs away towards {towards}, and was stopped at {found}; {remedy}"
        if local.is_at_minimum:
            return ""
        if self.steps >= self._max_steps:
            remedy = "start again from fit.yaml, or raise --max-steps"
            return f"it was still improving after {self.steps} step{'s' * (self.steps != 1)}; {remedy}"
        return "it stalled short of the minimum; try other starting values, or free fewer keys"
