"""The boundary between a kind of measured data and the rest of a fit.

`FitData` holds the measurements and compares a model with them, and loads no compiled code. Its `Predictor` computes
that model. A model is an array that only these two interpret: the rest of the fit sees weighted residuals.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from poisson_cli.casefile.loading import load_case
from poisson_cli.casefile.sources import CaseSource
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import Finding

if TYPE_CHECKING:
    from poisson_cli.plots.curves.fit_curves import FitColumn
    from poisson_cli.studies.fit.batches import BatchSolver

# One number for each free key, in the case's units.
Values = Sequence[float]


@dataclass(frozen=True)
class CaseFamily:
    """A case as a function of its free keys."""

    source: CaseSource
    overrides: Mapping[str, object]
    free_keys: Sequence[str]

    def overrides_at(self, values: Values) -> dict[str, object]:
        return {**self.overrides, **dict(zip(self.free_keys, values, strict=True))}

    def case_at(self, values: Values) -> Case:
        return load_case(self.source, self.overrides_at(values))


@dataclass(frozen=True, eq=False)
class Observations:
    """What is known of a vector of residuals before there is a model. Each array has an entry for every residual."""

    weighted_values: np.ndarray  # what was measured, times its weight
    weights: np.ndarray
    has_errors: bool  # whether the weights are 1 over measured standard deviations
    quantity_of: np.ndarray  # numbers the measured quantities, from 0
    curves: Sequence[np.ndarray]  # the indices of the entries along each curve, in order
    place_of: Callable[[int], str]  # the file and line of an entry
    linear_terms: int = 0  # how many unknowns the residuals already have fitted, as those of a baseline

    def centred(self, weighted: np.ndarray) -> np.ndarray:
        """A weighted vector, less the weighted mean of each quantity."""
        sums = np.bincount(self.quantity_of, weighted * self.weights)
        means = sums / np.bincount(self.quantity_of, self.weights**2)
        return np.asarray(weighted - means[self.quantity_of] * self.weights)


class NoPrediction(Exception):
    """The case is not valid at these values (`is_refusal`), or a solve failed. `place` is that of the row."""

    def __init__(self, place: str, reason: str, is_refusal: bool) -> None:
        super().__init__(f"{place}: {reason}")
        self.place = place
        self.reason = reason
        self.is_refusal = is_refusal


@dataclass(frozen=True, eq=False)
class Prediction:
    """The model that a fit ends with."""

    model: np.ndarray
    warnings: Sequence[Finding] = ()  # of the solves
    advice: Sequence[Finding] = ()  # on how the data might be fitted better
    fine_curves: Mapping[Any, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)  # for `FitData.panels`
    background: np.ndarray | None = None  # likewise: the model with nothing reacting


@dataclass(frozen=True)
class Misfit:
    """How far the model is from one measured quantity."""

    name: str  # as in `rms_by_key`
    label: str
    unit: str
    points: int
    rms: float  # unweighted, in that unit
    as_measured: tuple[float, str] | None = None  # the same with its unit, where a current stands for the quantity


class Remedy(NamedTuple):
    """Something that the model may lack."""

    advice: str
    shapes: np.ndarray  # how having it would change the weighted residuals: any combination of these columns
    is_one_sided: bool = False  # only a positive combination is physical
    is_alternative: bool = False  # it is one of several forms of its advice, of which one at most applies


class Predictor(Protocol):
    """Computes the model of one `FitData`. Between two calls of `remesh` it is smooth in the values."""

    def remesh(self, values: Values) -> bool:
        """Choose the discretisation that suits these values, and say whether it changed. Raises `NoPrediction`."""

    def refusal(self, values: Values) -> str:
        """Why the case is not valid at these values, or nothing. It does not solve."""

    def predict(self, trials: Sequence[Values]) -> list[np.ndarray | NoPrediction]:
        """For each trial the model, or why there is none. They are asked for together, to be solved side by side."""

    def final_prediction(self, values: Values, with_fine_curves: bool) -> Prediction: ...


class FitData(Protocol):
    """Measurements of one kind, from one file or from several. `case` is always that with the fitted values."""

    @property
    def paths(self) -> Sequence[Path]: ...

    @property
    def input_ranges(self) -> Mapping[str, tuple[float, float]]:
        """The case keys that the data set, each with its least and greatest value."""

    @property
    def observations(self) -> Observations: ...

    def predictor(self, family: CaseFamily, solver: BatchSolver) -> Predictor: ...

    def residuals(self, model: np.ndarray) -> np.ndarray:
        """Model less data, times the weights."""

    def misfits(self, case: Case, prediction: Prediction) -> list[Misfit]: ...

    def remedies(self, case: Case, prediction: Prediction) -> Iterator[Remedy]: ...

    def table(self, case: Case, prediction: Prediction) -> dict[str, list[object]]:
        """Its rows of `fit.csv`, as columns by their headings."""

    def panels(self, case: Case, prediction: Prediction) -> Iterator[FitColumn]:
        """Its part of the picture."""


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))
