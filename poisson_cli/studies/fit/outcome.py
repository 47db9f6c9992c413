"""What a fit found."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import Finding, Note
from poisson_cli.problem.spelling import without_numbers
from poisson_cli.studies.fit.fit_data import FitData, Misfit, Prediction, Values, rms
from poisson_cli.studies.fit.objective import joined_residuals
from poisson_cli.studies.fit.parameters import Parameter
from poisson_cli.studies.fit.uncertainty import Uncertainty

Status = Literal["converged", "completed", "not-converged", "interrupted"]  # it is "completed" if no key was free


@dataclass(frozen=True, eq=False)
class FitOutcome:
    status: Status
    case: Case  # with the fitted values
    parameters: Sequence[Parameter]
    values: Values
    data: Sequence[FitData]
    predictions: Sequence[Prediction]  # one for each of `data`
    steps: int
    uncertainty: Uncertainty
    failure: str = ""  # why it did not converge
    findings: Sequence[Finding] = ()  # on how the data were read
    advice: Sequence[str] = ()  # what the residuals suggest

    @property
    def comparisons(self) -> Iterator[tuple[FitData, Prediction]]:
        return zip(self.data, self.predictions, strict=True)

    @cached_property
    def misfits(self) -> list[Misfit]:
        """One for each measured quantity, over all the files that have it."""
        by_name: dict[str, list[Misfit]] = {}
        for data, prediction in self.comparisons:
            for misfit in data.misfits(self.case, prediction):
                by_name.setdefault(misfit.name, []).append(misfit)
        return [_pooled(misfits) for misfits in by_name.values()]

    @property
    def points(self) -> int:
        return sum(misfit.points for misfit in self.misfits)

    @property
    def rms(self) -> float:
        """In the unit of the measured quantity. Several have no common unit, so then it is weighted."""
        if len(self.misfits) == 1:
            return self.misfits[0].rms
        return rms(joined_residuals(self.data, [prediction.model for prediction in self.predictions]))

    @property
    def warnings(self) -> list[Finding]:
        """Of the fit itself. There is one of each kind, since most come from many rows."""
        findings = [finding for prediction in self.predictions for finding in prediction.warnings]
        findings += map(Finding, self.uncertainty.warnings)
        findings += [Finding(f"from the residuals: {text}") for text in self.advice]
        findings += [finding for prediction in self.predictions for finding in prediction.advice]
        first_of_kind: dict[tuple[str, str], Finding] = {}
        for finding in findings:
            first_of_kind.setdefault((finding.key, without_numbers(finding.message)), finding)
        return [replace(finding, place="") for finding in first_of_kind.values()]

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        reading_warnings = [finding for finding in self.findings if not isinstance(finding, Note)]
        keys = [parameter.key for parameter in self.parameters]
        parameters = {}
        correlations = {}
        for index, key in enumerate(keys):
            parameters[key] = {"value": self.values[index], "error": _finite_or_none(self.uncertainty.errors[index])}
            row = map(_finite_or_none, self.uncertainty.correlations[index])
            correlations[key] = dict(zip(keys, row, strict=True))
        return {
            "status": self.status,
            "points": self.points,
            "rms": self.rms,
            "parameters": parameters,
            "correlations": correlations,
            "rms_by_key": {misfit.name: misfit.rms for misfit in self.misfits},
            "reduced_chi_square": self.uncertainty.reduced_chi_square,
            "warnings": [str(finding) for finding in (*reading_warnings, *self.warnings)],
        }


def _pooled(misfits: Sequence[Misfit]) -> Misfit:
    if len(misfits) == 1:
        return misfits[0]
    points = sum(misfit.points for misfit in misfits)
    mean_square = sum(misfit.points * misfit.rms**2 for misfit in misfits) / points
    return replace(misfits[0], points=points, rms=math.sqrt(mean_square), as_measured=None)


def _finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def with_error(value: float, error: float) -> str:
    """The error has two digits, and the value ends at the same place. Very large or small ones share an exponent."""
    if not 0 < error < math.inf:
        return f"{value:.6g}"
    exponent = math.floor(math.log10(max(abs(value), error)))
    if -4 < exponent < 5:
        exponent = 0
    value /= 10.0**exponent
    error = float(f"{error / 10.0**exponent:.2g}")
    second_digit = 1 - math.floor(math.log10(error))  # its decimal place
    places = min(max(second_digit, 0), 12)
    text = f"{value:.{places}f} ± {error:.{places}f}"
    return f"({text})e{exponent}" if exponent else text
