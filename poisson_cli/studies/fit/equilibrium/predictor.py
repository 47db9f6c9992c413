"""The model's value for every row of the data, at given values of the free keys.

A series is solved at its rows' positions or, if it has many, at fewer knots with a quintic spline between them. The
knots and the meshes' cells are chosen by `remesh` and then kept, so that the prediction is smooth in the free keys.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import make_interp_spline

from poisson_cli.casefile.loading import load_case
from poisson_cli.mesh.grading import MeshPlan
from poisson_cli.models import model_of
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding, Note
from poisson_cli.run.plan import make_plan
from poisson_cli.run.solve import ConvergenceError
from poisson_cli.studies.convergence import for_many_solves
from poisson_cli.studies.fit.batches import BatchResult, BatchSolver, PointBatch, refusal_text
from poisson_cli.studies.fit.dataset import Dataset, Series
from poisson_cli.studies.fit.fit_data import CaseFamily, NoPrediction, Prediction, Values
from poisson_cli.studies.fit.meshes import cells_of, extrapolation_weights

_FEWEST_KNOTS = 33
# Of the curve's largest value, for a spline on every other knot. The one on all of them is many times better.
_SPLINE_TOLERANCE = 3e-4
_LOGARITHMIC_RATIO = 30  # of a series' last position to its first, above which its knots are spaced by ratios
# These keep a batch short, so that the workers share the solves evenly.
_NODES_PER_BATCH = 1e6
_MOST_KNOTS_PER_BATCH = 100
_MANY_SOLVES = 2000  # for one prediction
_FINE_CURVE_POINTS = 150
_MOST_FINE_CURVES = 12


@dataclass(frozen=True, eq=False)
class _Sampling:
    """Where and on which cells one series is solved."""

    series: Series
    knots: np.ndarray
    meshes: list[MeshPlan]  # one for each knot
    extrapolation: dict[int, float]  # the weight of each refinement of those meshes, by its factor

    def discretisation(self) -> object:
        """It compares equal for two samplings that give the same model."""
        return [cells_of(mesh) for mesh in self.meshes], self.extrapolation


@dataclass(frozen=True, eq=False)
class _Curve:
    """One series, solved."""

    values: np.ndarray  # a row for each knot, and a column for each measured key
    warnings: list[Finding]


class EquilibriumPredictor:
    """A `Predictor`."""

    def __init__(self, family: CaseFamily, rows: Dataset, solver: BatchSolver) -> None:
        self._family = family
        self._rows = rows
        self._solver = solver
        self._scan_keys = model_of(load_case(family.source, family.overrides)).description.scan_keys
        self._samplings: list[_Sampling] = []

    def remesh(self, values: Values) -> bool:
        before = [sampling.discretisation() for sampling in self._samplings]
        self._samplings = [self._sampling(values, series) for series in self._rows.series]
        return before != [sampling.discretisation() for sampling in self._samplings]

    def refusal(self, values: Values) -> str:
        try:
            for series in self._rows.series:
                self._finer_end_mesh(values, series)
        except NoPrediction as failure:
            return failure.reason
        return ""

    def predict(self, trials: Sequence[Values]) -> list[np.ndarray | NoPrediction]:
        curves = self._solve([(values, sampling) for values in trials for sampling in self._samplings])
        count = len(self._samplings)
        return [self._model(curves[first : first + count]) for first in range(0, len(curves), count)]

    def final_prediction(self, values: Values, with_fine_curves: bool) -> Prediction:
        curves = self._solve([(values, sampling) for sampling in self._samplings], with_warnings=True)
        model = self._model(curves)
        if isinstance(model, NoPrediction):
            raise model
        warnings = [warning for curve in curves if isinstance(curve, _Curve) for warning in curve.warnings]
        advice = []
        solves = sum(len(sampling.knots) for sampling in self._samplings)
        if solves > _MANY_SOLVES:
            remedy = "if an input only wavers, leave it out with --column HEADING=ignore"
            advice.append(Note(f"the rows differ so much that each step took {solves:,} solves; {remedy}"))
        return Prediction(model, warnings, advice, self._fine_curves(values) if with_fine_curves else {})

    def _model(self, curves: Sequence[_Curve | NoPrediction]) -> np.ndarray | NoPrediction:
        """At every row, from a curve for each series."""
        model = np.empty(len(self._rows.values))
        for sampling, curve in zip(self._samplings, curves, strict=True):
            if isinstance(curve, NoPrediction):
                return curve
            rows = sampling.series.rows
            every_key = _interpolated(sampling.knots, curve.values, sampling.series.positions)
            model[rows] = every_key[np.arange(len(rows)), self._rows.key_of[rows]]
        return model

    def _fine_curves(self, values: Values) -> dict[Series, tuple[np.ndarray, np.ndarray]]:
        """Positions and the measured keys at them, for each series that is cheap to draw more finely than its rows."""
        samplings = []
        for sampling in self._samplings[:_MOST_FINE_CURVES]:
            mesh = max(sampling.meshes, key=lambda mesh: mesh.size)
            is_sparse = 1 < len(np.unique(sampling.series.positions)) < _FINE_CURVE_POINTS
            if is_sparse and len(mesh.shape) == 1:
                knots = self._spaced_knots(sampling.series, _FINE_CURVE_POINTS)
                samplings.append(replace(sampling, knots=knots, meshes=[mesh] * len(knots)))
        curves = self._solve([(values, sampling) for sampling in samplings])
        return {
            sampling.series: (sampling.knots, curve.values)
            for sampling, curve in zip(samplings, curves, strict=True)
            if isinstance(curve, _Curve)
        }

    # The case of one row.

    def _is_scanned(self, series: Series) -> bool:
        """Whether one `Scan`, on one mesh, can go through its positions."""
        return series.axis in self._scan_keys

    def _overrides(self, values: Values, series: Series, position: float | None = None) -> dict[str, object]:
        overrides = {**self._family.overrides_at(values), **series.fixed}
        if series.axis and position is not None:
            overrides[series.axis] = float(position)
        return overrides

    def _case(self, values: Values, series: Series, position: float) -> Case:
        return for_many_solves(load_case(self._family.source, self._overrides(values, series, position)))

    def _no_prediction(self, series: Series, position: float, reason: str, is_refusal: bool) -> NoPrediction:
        nearest_row = series.rows[np.abs(series.positions - position).argmin()]
        return NoPrediction(self._rows.place_of(nearest_row), reason, is_refusal)

    # Choosing knots and meshes.

    def _sampling(self, values: Values, series: Series) -> _Sampling:
        """Doubles the knots until the spline stops changing, or until solving every row would cost as little."""
        positions = np.unique(series.positions)
        mesh = self._finer_end_mesh(values, series)
        extrapolation = self._extrapolation(values, series)
        count = _FEWEST_KNOTS
        while 2 * count <= len(positions):
            sampling = _Sampling(series, self._spaced_knots(series, count), [mesh] * count, extrapolation)
            (curve,) = self._solve([(values, sampling)])
            if isinstance(curve, NoPrediction):
                raise curve
            if _is_resolved(sampling.knots, curve.values):
                return sampling
            count = 2 * count - 1

        if self._is_scanned(series) or len(positions) == 1:
            meshes = [mesh] * len(positions)
        else:
            meshes = [self._mesh(values, series, position) for position in positions]
        return _Sampling(series, positions, meshes, extrapolation)

    def _spaced_knots(self, series: Series, count: int) -> np.ndarray:
        low, high = series.positions.min(), series.positions.max()
        is_logarithmic = low > 0 and high > _LOGARITHMIC_RATIO * low and not self._is_scanned(series)
        return np.geomspace(low, high, count) if is_logarithmic else np.linspace(low, high, count)

    def _mesh(self, values: Values, series: Series, position: float) -> MeshPlan:
        try:
            plan = make_plan(self._case(values, series, position))
        except CaseError as error:
            raise self._no_prediction(series, position, refusal_text(error), is_refusal=True) from None
        self._solver.leave_room_for(plan.memory)
        return plan.meshing.plan

    def _finer_end_mesh(self, values: Values, series: Series) -> MeshPlan:
        meshes = [self._mesh(values, series, end) for end in _ends(series)]
        return max(meshes, key=lambda mesh: mesh.size)

    def _extrapolation(self, values: Values, series: Series) -> dict[int, float]:
        """With `mesh.accuracy`, the weights of its extrapolation at the end that needs the finer meshes."""
        candidates = [{1: 1.0}]
        for end in _ends(series):
            case = self._case(values, series, end)
            if case.mesh.accuracy is None:
                break
            try:
                candidates.append(extrapolation_weights(make_plan(case)))
            except CaseError as error:
                raise self._no_prediction(series, end, refusal_text(error), is_refusal=True) from None
            except ConvergenceError as error:
                raise self._no_prediction(series, end, str(error), is_refusal=False) from None
        return max(candidates, key=lambda weights: max(weights.keys()))

    # Solving.

    def _solve(
        self, wanted: Sequence[tuple[Values, _Sampling]], with_warnings: bool = False
    ) -> list[_Curve | NoPrediction]:
        """The batches of all the curves go to the solver together, so that no worker waits."""
        batches_by_curve = [self._batches(values, sampling, with_warnings) for values, sampling in wanted]
        results = iter(self._solver.solve([batch for batches in batches_by_curve for batch in batches]))
        curves = []
        for (_, sampling), batches in zip(wanted, batches_by_curve, strict=True):
            own_results = [next(results) for _ in batches]
            curves.append(self._curve(sampling, own_results))
        return curves

    def _batches(self, values: Values, sampling: _Sampling, with_warnings: bool) -> list[PointBatch]:
        series = sampling.series

        def batch(overrides: dict[str, object], mesh: MeshPlan, points: list[dict[str, float]]) -> PointBatch:
            return PointBatch(overrides, mesh, points, self._rows.keys, with_warnings, sampling.extrapolation)

        if series.axis is None or not self._is_scanned(series):
            return [
                batch(self._overrides(values, series, knot), mesh, points=[{}])
                for knot, mesh in zip(sampling.knots, sampling.meshes, strict=True)
            ]
        mesh = sampling.meshes[0]
        nodes = mesh.refined(max(sampling.extrapolation)).size
        knots_per_batch = min(max(int(_NODES_PER_BATCH / nodes), 1), _MOST_KNOTS_PER_BATCH)
        batch_count = math.ceil(len(sampling.knots) / knots_per_batch)
        return [
            batch(self._overrides(values, series), mesh, points=[{series.axis: knot} for knot in knots.tolist()])
            for knots in np.array_split(sampling.knots, batch_count)
        ]

    def _curve(self, sampling: _Sampling, results: Sequence[BatchResult]) -> _Curve | NoPrediction:
        solved = 0
        for result in results:
            solved += len(result.values)
            if reason := result.refusal or result.failure:
                return self._no_prediction(sampling.series, sampling.knots[solved], reason, bool(result.refusal))
        warnings = [warning for result in results for warning in result.warnings]
        return _Curve(np.concatenate([result.values for result in results]), warnings)


def _ends(series: Series) -> set[float]:
    return {series.positions.min(), series.positions.max()}


def _interpolated(knots: np.ndarray, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """By a quintic spline, which is in the logarithm if the knots are spaced by ratios."""
    if np.isin(positions, knots).all():
        return values[np.searchsorted(knots, positions)]
    gaps = np.diff(knots)
    is_evenly_spaced = np.ptp(gaps) < 1e-6 * gaps[0]
    if not is_evenly_spaced:
        knots = np.log(knots)
        positions = np.log(positions)
    return np.asarray(make_interp_spline(knots, values, k=5)(positions))


def _is_resolved(knots: np.ndarray, values: np.ndarray) -> bool:
    """Whether a spline on every other knot already gives the values at the rest."""
    coarse = _interpolated(knots[::2], values[::2], knots)
    errors = np.abs(coarse - values).max(axis=0)
    return bool((errors <= _SPLINE_TOLERANCE * np.abs(values).max(axis=0)).all())
