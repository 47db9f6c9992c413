"""All the data of a fit as one function, from the values of the free keys to a vector of weighted residuals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from poisson_cli.studies.fit.fit_data import FitData, NoPrediction, Observations, Predictor, Remedy, Values, rms

_POOR_FIT = 0.2  # the residuals' norm, over that of the data about their mean
_FEWEST_FOR_A_SCATTER = 10  # residuals, beyond those that a baseline takes
_MODEL_ERROR = (
    1e-4  # of the data's size. No scatter is taken to be less, or exact data would have no bound on their weight
)
_SETTLED = 0.05  # the relative change of the weights at which they are left alone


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
        linear_terms=sum(part.linear_terms for part in parts),
    )


def joined_residuals(data: Sequence[FitData], models: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([each.residuals(model) for each, model in zip(data, models, strict=True)])


def joined_remedies(data: Sequence[FitData], remedies: Sequence[Sequence[Remedy]]) -> list[Remedy]:
    """From those of each. Where several give the same advice, it becomes one remedy with the shapes of all."""
    ends = np.cumsum([len(each.observations.weights) for each in data])
    alternatives = []
    by_advice: dict[str, Remedy] = {}
    for end, own in zip(ends, remedies, strict=True):
        for remedy in own:
            shapes = np.pad(remedy.shapes, [(end - len(remedy.shapes), ends[-1] - end), (0, 0)])
            if remedy.is_alternative:
                alternatives.append(remedy._replace(shapes=shapes))
                continue
            if remedy.advice in by_advice:
                shapes = np.hstack([by_advice[remedy.advice].shapes, shapes])
            by_advice[remedy.advice] = remedy._replace(shapes=shapes)
    return [*by_advice.values(), *alternatives]


class Objective:
    """It keeps the best trial so far in `progress`.

    Each `FitData` weighs its own rows. How much one counts beside another follows from the scatter of its residuals.
    """

    def __init__(self, data: Sequence[FitData], predictors: Sequence[Predictor], progress: Progress) -> None:
        self._data = data
        self._predictors = predictors
        self._progress = progress
        self._unscaled = joined_observations(data)
        self._sizes = [len(each.observations.weights) for each in data]
        self._scales = np.ones(len(self._unscaled.weights))  # what each data set's residuals are multiplied by
        self.observations = self._unscaled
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
        residuals = joined_residuals(self._data, models) * self._scales
        misfit = rms(residuals) / self._data_rms
        if misfit < self._least_misfit:
            self._least_misfit = misfit
            self._progress.best = Trial(values, models, misfit)
        return residuals

    def distance(self, values: Values) -> float:
        """From the model to the data, on meshes that suit these values. It is infinite where there is no model."""
        try:
            self.remesh(values)
        except NoPrediction:
            return math.inf
        (residuals,) = self.residuals([values])
        return math.inf if isinstance(residuals, NoPrediction) else float(np.linalg.norm(residuals))

    def is_poor(self, residuals: np.ndarray) -> bool:
        spread = float(np.linalg.norm(self.observations.centred(self.observations.weighted_values)))
        return spread > 0 and bool(np.linalg.norm(residuals) > _POOR_FIT * spread)

    def reweigh(self, residuals: np.ndarray) -> bool:
        """Give the residuals of each data set a deviation of 1, and say whether that changed their balance.

        Repeated with the fit, this finds the most likely values where each set has its own unknown noise.
        """
        if len(self._data) == 1 or self._unscaled.has_errors:
            return False
        unscaled = np.split(residuals / self._scales, np.cumsum(self._sizes)[:-1])
        deviations = [_deviation(data.observations, own) for data, own in zip(self._data, unscaled, strict=True)]
        known = [deviation for deviation in deviations if deviation is not None]
        if not known:
            return False
        # A set that is too small to show its scatter is taken to be as good as the worst of the others.
        scales = np.repeat([1 / (deviation or max(known)) for deviation in deviations], self._sizes)
        changes = scales / self._scales
        if changes.max() < (1 + _SETTLED) * changes.min():
            return False
        self._scales = scales
        weighted_values = self._unscaled.weighted_values * scales
        self.observations = replace(
            self._unscaled, weighted_values=weighted_values, weights=self._unscaled.weights * scales
        )
        self._data_rms = rms(weighted_values) or 1.0
        self._least_misfit = math.inf
        return True

    def reweighed(self, remedies: Sequence[Remedy]) -> list[Remedy]:
        """With their shapes scaled as the residuals now are."""
        return [remedy._replace(shapes=remedy.shapes * self._scales[:, None]) for remedy in remedies]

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


def _deviation(observations: Observations, residuals: np.ndarray) -> float | None:
    """That of one data set's weighted residuals. None if they are too few to tell, and have no errors."""
    freedom = len(residuals) - observations.linear_terms
    if freedom < _FEWEST_FOR_A_SCATTER:
        return 1.0 if observations.has_errors else None
    return max(math.sqrt(residuals @ residuals / freedom), _MODEL_ERROR * rms(observations.weighted_values)) or None
