"""A fit from its files to its outcome."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from poisson_cli.casefile.loading import load_case
from poisson_cli.casefile.overrides import canonical_key, parse_assignments, resolved_value, unit_label
from poisson_cli.casefile.schema.reading import Started
from poisson_cli.casefile.sources import read_case
from poisson_cli.models import model_of
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding, Note
from poisson_cli.problem.spelling import listed, shown
from poisson_cli.studies.fit.batches import BatchSolver
from poisson_cli.studies.fit.data.dataset import Dataset, Series
from poisson_cli.studies.fit.data.measurements import (
    Measurements,
    matched_columns,
    parse_column,
    read_measurements,
)
from poisson_cli.studies.fit.optimiser import Optimiser, Trial
from poisson_cli.studies.fit.parameters import Parameter, parameters_of, parse_freed
from poisson_cli.studies.fit.predictions import Predictor
from poisson_cli.studies.fit.uncertainty import Uncertainty
from poisson_cli.studies.scan_options import parse_area, parse_scan_rate

_MANY_SOLVES = 2000
_SMOOTH_POINTS = 150
# These shape a film's curves even where the case does not name them.
_EASILY_MISSED = ("electrolyte.stern_thickness", "electrolyte.stern_permittivity", "electrode.zero_charge_potential")


class FitRequest(NamedTuple):
    case_file: Path
    tables: Sequence[Path]
    freed: Sequence[str]
    columns: Sequence[str]
    area: str | None
    scan_rate: str | None
    assignments: Sequence[str]


@dataclass(frozen=True, eq=False)
class FitOutcome:
    status: Literal["converged", "completed", "not-converged", "interrupted"]
    case: Case  # with the fitted values
    data: Dataset
    parameters: Sequence[Parameter]
    trial: Trial
    steps: int
    uncertainty: Uncertainty | None = None
    failure: str = ""
    warnings: Sequence[Finding] = ()
    smooth: Mapping[Series, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    @property
    def residuals(self) -> np.ndarray:
        return np.asarray(self.data.values - self.trial.model)

    @property
    def errors(self) -> np.ndarray:
        """NaN where there is none. Away from the minimum, they would mean nothing."""
        if self.uncertainty is None or self.failure:
            return np.full(len(self.parameters), np.nan)
        return self.uncertainty.errors

    def unit_of(self, key: str) -> str:
        description = model_of(self.case).description
        return description.unit(description.key(key))

    def label_of(self, key: str) -> str:
        description = model_of(self.case).description
        return description.label(description.key(key))

    def rms_by_key(self) -> dict[str, float]:
        return {key: rms(self.residuals[self.data.key_of == number]) for number, key in enumerate(self.data.keys)}


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _read_tables(request: FitRequest, case: Case) -> list[Measurements]:
    columns = dict(map(parse_column, request.columns))
    area = None if request.area is None else parse_area(request.area)
    scan_rate = None if request.scan_rate is None else parse_scan_rate(request.scan_rate)
    matched = set[str]().union(*(matched_columns(path, case, columns) for path in request.tables))
    if unmatched := [heading for heading in columns if heading not in matched]:
        message = f"no table has a column headed {shown(unmatched[0])}; give a heading as it stands, or a number from 1"
        raise CaseError(Finding(message, place="--column"))
    return [table for path in request.tables for table in read_measurements(path, case, columns, area, scan_rate)]


class Fit:
    """Making one reads and checks all its input, and loads no compiled code."""

    def __init__(self, request: FitRequest) -> None:
        freed = list(map(parse_freed, request.freed))
        self._source = read_case(request.case_file)
        starts = {each.key: Started(each.start) for each in freed if each.start}
        self._overrides: dict[str, object] = {**parse_assignments(request.assignments), **starts}
        self.case = load_case(self._source, self._overrides)
        tables = _read_tables(request, self.case)
        self.notes = list(dict.fromkeys(f"{table.path}: {note}" for table in tables for note in table.notes))
        self.data = Dataset([self._checked(table) for table in tables])
        if "capacitance" in self.data.keys and "total_capacitance" in {*model_of(self.case).result_keys()} - {
            *self.data.keys
        }:
            remedy = "if it was measured slowly enough for the couple to follow, add --column HEADING=total_capacitance"
            self.notes.append(f"capacitance leaves out the faradaic charge; {remedy}")
        self.parameters = parameters_of(self.case, freed, self.data.inputs)
        if len(self.data.keys) > 1 and self.data.errors is None and freed:
            self.notes.append("with no errors given, each measured quantity is weighted by 1 over its own spread")
        self._optimiser: Optimiser | None = None

    def _checked(self, table: Measurements) -> Measurements:
        known = model_of(self.case).result_keys()
        if table.key == "total_capacitance" and table.key not in known:
            table = replace(table, key="capacitance")  # which is the total, where no charge passes
        if table.key.startswith("ionised_fraction") and table.values.max() > 2:
            message = f"{table.key} reaches {table.values.max():g}; if it is in percent, add (%) to its heading"
            raise CaseError(Finding(message, place=str(table.path)))
        output = {"capacitance": "capacitance", "force": "forces"}.get(table.key.partition(".")[0], "")
        if output and "." in table.key and "domain" in self.case.resolved and not getattr(self.case.output, output):
            raise CaseError(Finding(f"{table.key} needs --set output.{output}=true", place=str(table.path)))
        if table.key not in known:
            message = (
                f"this case has no result {table.key}; with --column, choose among {listed(known, 'and')}, or ignore"
            )
            raise CaseError(Finding(message, place=str(table.path)))
        return table

    def _case_at(self, trial: Trial) -> Case:
        fitted = {parameter.key: value for parameter, value in zip(self.parameters, trial.values, strict=True)}
        return load_case(self._source, self._overrides | fitted)

    def _held_defaults(self) -> list[str]:
        if "sam" not in self.case.resolved:
            return []
        moving = {*self.data.inputs, *(canonical_key(self.case, parameter.key) for parameter in self.parameters)}
        values = {key: resolved_value(self.case, key) for key in _EASILY_MISSED if key not in moving}
        return [
            f"{key} (held at {f'{value:g} {unit_label(self.case, key)}'.rstrip()})"
            for key, value in values.items()
            if isinstance(value, int | float)
        ]

    def so_far(self) -> FitOutcome | None:
        """The best values yet, of a fit that is running or was interrupted."""
        if self._optimiser is None or (best := self._optimiser.best) is None:
            return None
        return FitOutcome("interrupted", self._case_at(best), self.data, self.parameters, best, self._optimiser.steps)

    def progress(self) -> tuple[int, float | None]:
        """The steps taken, and the least weighted rms residual so far over the weighted size of the data."""
        if self._optimiser is None or (best := self._optimiser.best) is None:
            return 0, None
        weights = self.data.weights
        return self._optimiser.steps, rms((best.model - self.data.values) * weights) / (
            rms(self.data.values * weights) or 1
        )

    def run(self, jobs: int, max_steps: int, smooth: bool, tick: Callable[[int, int], None]) -> FitOutcome:
        """Raises `NoPrediction` if there is no model at the start. `smooth` asks for curves to draw."""
        solver = BatchSolver(self._source, jobs, tick)
        try:
            predictor = Predictor(
                self._source, self._overrides, [each.key for each in self.parameters], self.data, solver
            )
            optimiser = self._optimiser = Optimiser(self.parameters, self.data, predictor, max_steps)
            optimum = optimiser.run()
            predictor.predict([optimum.trial.values], with_warnings=True)
            curves = predictor.smooth_curves(optimum.trial.values, _SMOOTH_POINTS) if smooth else {}
        finally:
            solver.close()
        uncertainty = Uncertainty(optimum, self.data, self._held_defaults())
        warnings = [*predictor.warnings, *map(Finding, () if optimum.failure else uncertainty.warnings)]
        if predictor.solves_per_prediction > _MANY_SOLVES:
            remedy = "if an input only wavers, leave it out with --column HEADING=ignore"
            warnings.append(
                Note(
                    f"the rows differ so much that each step took {predictor.solves_per_prediction:,} solves; {remedy}"
                )
            )
        return FitOutcome(
            "not-converged" if optimum.failure else "converged" if self.parameters else "completed",
            self._case_at(optimum.trial),
            self.data,
            optimum.parameters,
            optimum.trial,
            optimiser.steps,
            uncertainty,
            optimum.failure,
            warnings,
            curves,
        )
