"""The model's curves at given values of the free keys. The meshes' cells are chosen by `remesh` and then kept."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from poisson_cli.casefile.loading import load_case
from poisson_cli.casefile.sources import CaseSource
from poisson_cli.mesh.grading import MeshPlan
from poisson_cli.models import experiments_of
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.protocol import ExperimentFailed, Experiments
from poisson_cli.run.plan import make_plan
from poisson_cli.run.solve import ConvergenceError
from poisson_cli.studies.convergence import for_many_solves
from poisson_cli.studies.fit.batches import BatchResult, BatchSolver, refusal_text
from poisson_cli.studies.fit.fit_data import CaseFamily, NoPrediction, Prediction, Values
from poisson_cli.studies.fit.meshes import cells_of, extrapolation_weights, plan_on_cells


@dataclass(frozen=True, eq=False)
class Run:
    """One experiment. It is sent to workers, so `record` is a partial or a function of a module."""

    overrides: Mapping[str, object]
    record: Callable[[Experiments], np.ndarray]
    place: str  # its file and first line
    background: Callable[[Experiments], np.ndarray] | None = None  # what a picture draws under that curve


@dataclass(frozen=True)
class _CurveBatch:
    """A `Batch` of one experiment."""

    overrides: Mapping[str, object]
    record: Callable[[Experiments], np.ndarray]
    mesh: MeshPlan
    extrapolation: Mapping[int, float]
    with_warnings: bool

    def solve(self, source: CaseSource) -> BatchResult:
        curve = np.zeros(())
        warnings: list[Finding] = []
        try:
            for factor, weight in sorted(self.extrapolation.items()):
                plan = plan_on_cells(source, self.overrides, self.mesh, factor)
                experiments = experiments_of(plan.case, plan.mesh)
                with np.errstate(all="ignore"):  # an overflow shows as a value that is not finite
                    curve = curve + weight * self.record(experiments)
            if self.with_warnings:  # the finest mesh's
                warnings = [*plan.warnings, *experiments.warnings()]
        except CaseError as error:
            return BatchResult(curve, (), refusal=refusal_text(error), failure="")
        except ExperimentFailed as error:
            return BatchResult(curve, (), refusal="", failure=str(error))
        failure = "" if np.isfinite(curve).all() else "the solve did not converge"
        return BatchResult(curve, tuple(warnings), refusal="", failure=failure)


class CurvePredictor:
    """A `Predictor`. Its model is the curves of all its runs, end to end."""

    def __init__(self, family: CaseFamily, runs: Sequence[Run], solver: BatchSolver) -> None:
        self._family = family
        self._runs = runs
        self._solver = solver
        self._meshes: list[tuple[MeshPlan, dict[int, float]]] = []  # for each run, with its extrapolation

    def _overrides(self, values: Values, run: Run) -> dict[str, object]:
        return {**self._family.overrides_at(values), **run.overrides}

    def _choose_mesh(self, values: Values, run: Run, is_extrapolated: bool) -> tuple[MeshPlan, dict[int, float]]:
        try:
            case = for_many_solves(load_case(self._family.source, self._overrides(values, run)))
            plan = make_plan(case)
            self._solver.leave_room_for(plan.memory)
            return plan.meshing.plan, extrapolation_weights(plan) if is_extrapolated else {}
        except CaseError as error:
            raise NoPrediction(run.place, refusal_text(error), is_refusal=True) from None
        except ConvergenceError as error:
            raise NoPrediction(run.place, str(error), is_refusal=False) from None

    def remesh(self, values: Values) -> bool:
        before = [(cells_of(mesh), weights) for mesh, weights in self._meshes]
        self._meshes = [self._choose_mesh(values, run, is_extrapolated=True) for run in self._runs]
        return before != [(cells_of(mesh), weights) for mesh, weights in self._meshes]

    def refusal(self, values: Values) -> str:
        try:
            for run in self._runs:
                self._choose_mesh(values, run, is_extrapolated=False)
        except NoPrediction as failure:
            return failure.reason
        return ""

    def _solve(self, trials: Sequence[Values], with_warnings: bool) -> list[list[BatchResult]]:
        batches = [
            _CurveBatch(self._overrides(values, run), run.record, mesh, extrapolation, with_warnings)
            for values in trials
            for run, (mesh, extrapolation) in zip(self._runs, self._meshes, strict=True)
        ]
        results = self._solver.solve(batches)
        return [results[first : first + len(self._runs)] for first in range(0, len(results), len(self._runs))]

    def _model(self, results: Sequence[BatchResult]) -> np.ndarray | NoPrediction:
        for run, result in zip(self._runs, results, strict=True):
            if reason := result.refusal or result.failure:
                return NoPrediction(run.place, reason, is_refusal=bool(result.refusal))
        return np.concatenate([result.values for result in results])

    def predict(self, trials: Sequence[Values]) -> list[np.ndarray | NoPrediction]:
        return [self._model(results) for results in self._solve(trials, with_warnings=False)]

    def final_prediction(self, values: Values, with_fine_curves: bool) -> Prediction:
        (results,) = self._solve([values], with_warnings=True)
        model = self._model(results)
        if isinstance(model, NoPrediction):
            raise model
        warnings = [warning for result in results for warning in result.warnings]
        return Prediction(model, warnings, background=self._background(values) if with_fine_curves else None)

    def _background(self, values: Values) -> np.ndarray | None:
        batches = [
            _CurveBatch(self._overrides(values, run), run.background, mesh, extrapolation, with_warnings=False)
            for run, (mesh, extrapolation) in zip(self._runs, self._meshes, strict=True)
            if run.background is not None
        ]
        background = self._model(self._solver.solve(batches)) if batches else None
        return background if isinstance(background, np.ndarray) else None
