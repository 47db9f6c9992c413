"""A fit from its files to its outcome: `run_fit(prepare_fit(request))`. Neither prints or writes anything."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from poisson_cli.casefile.loading import load_case
from poisson_cli.casefile.overrides import canonical_key, resolved_value, unit_label
from poisson_cli.casefile.schema.reading import Started
from poisson_cli.casefile.sources import CaseSource, read_case
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.spelling import shown
from poisson_cli.studies.fit.batches import BatchSolver
from poisson_cli.studies.fit.case_tables import matched_columns, read_measurements
from poisson_cli.studies.fit.equilibrium.data import EquilibriumData
from poisson_cli.studies.fit.fit_data import CaseFamily, FitData, NoPrediction, Prediction
from poisson_cli.studies.fit.objective import Objective, Progress
from poisson_cli.studies.fit.optimiser import Optimum, minimise
from poisson_cli.studies.fit.outcome import FitOutcome, Status
from poisson_cli.studies.fit.parameters import FreeKey, Parameter, parameters_of
from poisson_cli.studies.fit.uncertainty import estimate_uncertainty, unknown_uncertainty
from poisson_cli.tables.measurements import Measurements
from poisson_cli.tables.vocabulary import COLUMN_PLACE

# These shape a film's curves even where the case does not name them.
_EASILY_MISSED = ("electrolyte.stern_thickness", "electrolyte.stern_permittivity", "electrode.zero_charge_potential")


@dataclass(frozen=True)
class FitRequest:
    case: str | os.PathLike[str] | Mapping[str, object] | CaseSource
    tables: Sequence[Path]
    free: Sequence[FreeKey] = ()  # with none, the model is only compared with the data
    overrides: Mapping[str, object] = field(default_factory=dict)  # as for `load_case`
    columns: Mapping[str, str] = field(default_factory=dict)  # keys by their headings, where those do not say
    area: float | None = None  # m²
    scan_rate: float | None = None  # V/s


@dataclass(frozen=True, eq=False)
class FitProblem:
    """A request that has been read and checked."""

    case: Case  # with the starting values
    family: CaseFamily
    parameters: Sequence[Parameter]
    data: Sequence[FitData]
    notes: Sequence[str]  # on how the data were read


def prepare_fit(request: FitRequest) -> FitProblem:
    """Raises `CaseError` for any mistake in the input. It loads no compiled code."""
    source = read_case(request.case)
    starts = {free.key: Started(free.start) for free in request.free if free.start is not None}
    overrides = {**request.overrides, **starts}
    case = load_case(source, overrides)

    tables = _read_tables(request, case)
    data = EquilibriumData(case, tables)
    parameters = parameters_of(case, request.free, data.input_ranges)

    notes = list(dict.fromkeys(f"{table.path}: {note}" for table in tables for note in table.notes))
    notes += data.notes(case, is_fitted=bool(parameters))
    family = CaseFamily(source, overrides, [parameter.key for parameter in parameters])
    return FitProblem(case, family, parameters, [data], notes)


def run_fit(
    problem: FitProblem,
    *,
    jobs: int = 1,
    max_steps: int = 100,
    with_fine_curves: bool = False,
    progress: Progress | None = None,
    tick: Callable[[int, int], None] = lambda done, total: None,
) -> FitOutcome:
    """Find the values that fit best, on up to `jobs` processes.

    `with_fine_curves` solves the model between the rows too, for a picture. `progress` is kept up to date. `tick` is
    told often how many of the present batches of solves are done, and of how many; it may raise to end the fit.
    If there is no model at the start, raises `CaseError` where a row makes the case invalid, and else `NoPrediction`.
    """
    progress = progress or Progress()
    solver = BatchSolver(problem.family.source, jobs, tick)
    try:
        predictors = [data.predictor(problem.family, solver) for data in problem.data]
        objective = Objective(problem.data, predictors, progress)
        optimum = minimise(objective, problem.parameters, max_steps, progress)
        predictions = [predictor.final_prediction(optimum.values, with_fine_curves) for predictor in predictors]
    except NoPrediction as failure:
        if failure.is_refusal:
            message = f"the case is not valid for this row: {failure.reason}"
            raise CaseError(Finding(message, place=failure.place)) from None
        raise
    finally:
        solver.close()

    return FitOutcome(
        status=_status(optimum),
        case=problem.family.case_at(optimum.values),
        parameters=optimum.parameters,
        values=optimum.values,
        data=problem.data,
        predictions=predictions,
        steps=progress.steps,
        uncertainty=estimate_uncertainty(optimum, objective.observations, _held_defaults(problem)),
        failure=optimum.failure,
    )


def interrupted_outcome(problem: FitProblem, progress: Progress) -> FitOutcome | None:
    """The best values of a fit that was stopped, if it had found any. Nothing more is solved."""
    best = progress.best
    if best is None:
        return None
    return FitOutcome(
        status="interrupted",
        case=problem.family.case_at(best.values),
        parameters=problem.parameters,
        values=best.values,
        data=problem.data,
        predictions=[Prediction(model) for model in best.models],
        steps=progress.steps,
        uncertainty=unknown_uncertainty(len(best.values)),
    )


def _read_tables(request: FitRequest, case: Case) -> list[Measurements]:
    matched: set[str] = set()
    for path in request.tables:
        matched |= matched_columns(path, case, request.columns)
    for heading in request.columns:
        if heading not in matched:
            message = f"no table has a column headed {shown(heading)}; give a heading as it stands, or a number from 1"
            raise CaseError(Finding(message, place=COLUMN_PLACE))

    tables = []
    for path in request.tables:
        tables += read_measurements(path, case, request.columns, request.area, request.scan_rate)
    return tables


def _status(optimum: Optimum) -> Status:
    if optimum.failure:
        return "not-converged"
    return "converged" if optimum.parameters else "completed"


def _held_defaults(problem: FitProblem) -> list[str]:
    """Those of the easily missed keys that neither the fit nor the data vary, each with its value."""
    case = problem.case
    varied = {canonical_key(case, parameter.key) for parameter in problem.parameters}
    for data in problem.data:
        varied.update(data.input_ranges)
    held = []
    for key in _EASILY_MISSED:
        try:
            value = resolved_value(case, key)
        except CaseError:  # this case has no such key
            continue
        if key not in varied and isinstance(value, int | float):
            amount = f"{value:g} {unit_label(case, key)}".rstrip()
            held.append(f"{key} (held at {amount})")
    return held
