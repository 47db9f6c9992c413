"""All the data of a fit as one function, from the values of the free keys to a vector of weighted residuals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from poisson_cli.studies.fit.fit_data import FitData, NoPrediction, Observations, Predictor, Values, rms


@dataclass(frozen=True, eq=False)
class Trial:
    values: Values
    models: Sequence[np.ndarray]  # one for each `FitData`
    misfit: float  # the rms of the weighted residuals, over that of the weighted data


@dataclass
class Progress:
    """How far a fit has come. The caller may read it while the fit runs, and after an interruption."""

    steps: int = 0
    best: Trial | None = None


def joined_observations(data: Sequence[FitData]) -> Observations:
    """Those of each, end to end."""
    parts = [each.observations for each in data]
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(len(part.weights) for part in parts)])
    quantity_of = []
    curves = []
    quantity_count = 0
    for part, start in zip(parts, starts[:-1], strict=True):
        quantity_of.append(part.quantity_of + quantity_count)
        quantity_count += part.quantity_of.max() + 1
        curves += [curve + start for curve in part.curves]

    def place_of(index: int) -> str:
        number = np.searchsorted(starts, index, side="right") - 1
        return parts[number].place_of(index - starts[number])

    return Observations(
        weighted_values=np.concatenate([part.weighted_values for part in parts]),
        weights=np.concatenate([part.weights for part in parts]),
        has_errors=all(part.has_errors for part in parts),
        quantity_of=np.concatenate(quantity_of),
        curves=curves,
        place_of=place_of,
    )


def joined_residuals(data: Sequence[FitData], models: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([each.residuals(model) for each, model in zip(data, models, strict=True)])


class Objective:
    """It keeps the best trial so far in `progress`."""

    def __init__(self, data: Sequence[FitData], predictors: Sequence[Predictor], progress: Progress) -> None:
        self._data = data
        self._predictors = predictors
        self._progress = progress
        self.observations = joined_observations(data)
        self._data_rms = rms(self.observations.weighted_values) or 1.0
        self._least_misfit = math.inf  # on the present meshes

    def residuals(self, trials: Sequence[Values]) -> list[np.ndarray | NoPrediction]:
        """For each trial the weighted residuals, or why there are none."""
        predicted = [predictor.predict(trials) for predictor in self._predictors]
        return [self._compared(values, models) for values, *models in zip(trials, *predicted, strict=True)]

    def _compared(self, values: Values, predicted: Sequence[np.ndarray | NoPrediction]) -> np.ndarray | NoPrediction:
        models = []
        for model in predicted:
            if isinstance(model, NoPrediction):
                return model
            models.append(model)
        residuals = joined_residuals(self._data, models)
        misfit = rms(residuals) / self._data_rms
        if misfit < self._least_misfit:
            self._least_misfit = misfit
            self._progress.best = Trial(values, models, misfit)
        return residuals

    def remesh(self, values: Values) -> bool:
        """Choose meshes that suit these values. If they changed, earlier residuals no longer compare with new ones."""
        changes = [predictor.remesh(values) for predictor in self._predictors]
        if any(changes):
            self._least_misfit = math.inf
        return any(changes)

    def refusal(self, values: Values) -> str:
        """Why the case is not valid at these values, or nothing."""
        for predictor in self._predictors:
            if reason := predictor.refusal(values):
                return reason
        return ""

    def input_range(self, key: str) -> tuple[float, float] | None:
        """The least and the greatest value that the data give a case key, if they set it."""
        ranges = [each.input_ranges[key] for each in self._data if key in each.input_ranges]
        if not ranges:
            return None
        return min(low for low, _ in ranges), max(high for _, high in ranges)
