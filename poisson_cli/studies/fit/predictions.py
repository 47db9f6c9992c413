"""The model's value for every row of the data, at given values of the free keys.

A series is solved at its rows' positions or, if it has many, at fewer knots with a quintic spline between them. The
knots and the meshes' cells are chosen by `settle` and then kept, so that the prediction is smooth in the free keys.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from poisson_cli.casefile.loading import load_case
from poisson_cli.casefile.sources import CaseSource
from poisson_cli.machine import available_bytes
from poisson_cli.mesh.grading import MeshPlan
from poisson_cli.models import model_of
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.protocol import Regularity
from poisson_cli.results.contents import context_of
from poisson_cli.run.extrapolation import limit_weights
from poisson_cli.run.plan import make_plan
from poisson_cli.run.solve import failure_message, run_plan
from poisson_cli.studies.convergence import for_many_solves
from poisson_cli.studies.fit.batches import Batch, BatchSolver, refusal_text
from poisson_cli.studies.fit.data.dataset import Dataset, Series
from poisson_cli.studies.worker_process import IDLE_WORKER_BYTES

_FEWEST_KNOTS = 17
# Of the curve's largest value, for a spline on every other knot. The one on all of them is many times better.
_SPLINE_TOLERANCE = 3e-4
_NODES_PER_BATCH, _LONGEST_BATCH = 1e6, 100


class NoPrediction(Exception):
    """The case is not valid at these values (`is_refusal`), or a solve failed."""

    def __init__(self, place: str, reason: str, is_refusal: bool) -> None:
        super().__init__(f"{place}: {reason}")
        self.place, self.reason, self.is_refusal = place, reason, is_refusal


@dataclass(frozen=True, eq=False)
class _Sampling:
    """Where and on which cells one series is solved."""

    series: Series
    knots: np.ndarray
    meshes: list[MeshPlan]  # one for each knot
    weights: dict[int, float]  # see `Batch`

    def cells(self) -> list[object]:
        return [[(each.cells, each.scale) for axis in mesh.axes for each in axis.stretches] for mesh in self.meshes] + [
            [self.weights]
        ]


def _is_logarithmic(positions: np.ndarray) -> bool:
    return bool(positions.max() > 30 * positions.min() > 0)


def _spread(series: Series, count: int, is_scanned: bool) -> np.ndarray:
    ends = series.positions.min(), series.positions.max()
    return (
        np.geomspace(*ends, count)
        if _is_logarithmic(series.positions) and not is_scanned
        else np.linspace(*ends, count)
    )


def _between(knots: np.ndarray, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    if np.isin(positions, knots).all():
        return values[np.searchsorted(knots, positions)]
    is_even = np.ptp(np.diff(knots)) < 1e-6 * (knots[1] - knots[0])
    along = (lambda each: each) if is_even else np.log
    return np.asarray(make_interp_spline(along(knots), values, k=5)(along(positions)))


class Predictor:
    def __init__(
        self,
        source: CaseSource,
        overrides: Mapping[str, object],
        free: Sequence[str],
        data: Dataset,
        solver: BatchSolver,
    ) -> None:
        self._source, self._overrides, self._free, self._data, self._solver = source, overrides, free, data, solver
        self._scan_keys = model_of(load_case(source, overrides)).description.scan_keys
        self._samplings: list[_Sampling] = []
        self.warnings: list[Finding] = []

    def _overrides_at(
        self, values: Sequence[float], series: Series, position: float | None = None
    ) -> dict[str, object]:
        point = {series.axis: float(position)} if series.axis and position is not None else {}
        return {**self._overrides, **dict(zip(self._free, values, strict=True)), **series.fixed, **point}

    def _place(self, series: Series, position: float) -> str:
        return self._data.place_of(series.rows[np.abs(series.positions - position).argmin()])

    def _plan(self, values: Sequence[float], series: Series, position: float) -> MeshPlan:
        try:
            plan = make_plan(for_many_solves(load_case(self._source, self._overrides_at(values, series, position))))
        except CaseError as error:
            raise NoPrediction(self._place(series, position), refusal_text(error), is_refusal=True) from None
        self._solver.jobs = max(1, min(self._solver.jobs, int(available_bytes() / (plan.memory + IDLE_WORKER_BYTES))))
        return plan.meshing.plan

    def _finest(self, values: Sequence[float], series: Series) -> MeshPlan:
        """Of the meshes at the two ends of a series."""
        plans = (self._plan(values, series, end) for end in {series.positions.min(), series.positions.max()})
        return max(plans, key=lambda plan: math.prod(plan.shape))

    def _weights(self, values: Sequence[float], series: Series) -> dict[int, float]:
        """With `mesh.accuracy`, those of its extrapolation, at the more demanding end of a series."""
        found = [{1: 1.0}]
        for end in {series.positions.min(), series.positions.max()}:
            case = for_many_solves(load_case(self._source, self._overrides_at(values, series, end)))
            if case.mesh.accuracy is None:
                break
            try:
                result = run_plan(plan := make_plan(case))
            except CaseError as error:
                raise NoPrediction(self._place(series, end), refusal_text(error), is_refusal=True) from None
            if message := failure_message(result):
                raise NoPrediction(self._place(series, end), message, is_refusal=False)
            factors = [each.factor for each in context_of(result).series]
            found.append(limit_weights(factors, plan.meshing.regularity or Regularity.NOISY))
        return max(found, key=max)

    def _sampling(self, values: Sequence[float], series: Series) -> _Sampling:
        """Doubles the knots until the spline stops changing, or until solving every row would cost as little."""
        distinct, is_scanned = np.unique(series.positions), series.axis in self._scan_keys
        mesh, count = self._finest(values, series), 2 * _FEWEST_KNOTS - 1
        weights = self._weights(values, series)
        while 2 * count <= len(distinct):
            sampling = _Sampling(series, _spread(series, count, is_scanned), [mesh] * count, weights)
            (curve,) = self._solve([(values, sampling)])
            if isinstance(curve, NoPrediction):
                raise curve
            missed = np.abs(_between(sampling.knots[::2], curve[::2], sampling.knots) - curve).max(axis=0)
            if (missed <= _SPLINE_TOLERANCE * np.abs(curve).max(axis=0)).all():
                return sampling
            count = 2 * count - 1
        meshes = [mesh if is_scanned or len(distinct) == 1 else self._plan(values, series, each) for each in distinct]
        return _Sampling(series, distinct, meshes, weights)

    def settle(self, values: Sequence[float]) -> bool:
        """Choose meshes and knots that suit these values, and say whether they changed."""
        before, self._samplings = self._samplings, [self._sampling(values, series) for series in self._data.series]
        return [each.cells() for each in before] != [each.cells() for each in self._samplings]

    @property
    def solves_per_prediction(self) -> int:
        return sum(len(sampling.knots) for sampling in self._samplings)

    def _batches(self, values: Sequence[float], sampling: _Sampling, with_warnings: bool) -> Iterator[Batch]:
        series, count = sampling.series, len(sampling.knots)
        if series.axis not in self._scan_keys:
            for knot, mesh in zip(sampling.knots, sampling.meshes, strict=True):
                yield Batch(
                    self._overrides_at(values, series, knot),
                    mesh,
                    [{}],
                    self._data.keys,
                    with_warnings,
                    sampling.weights,
                )
            return
        longest = min(
            max(int(_NODES_PER_BATCH / sampling.meshes[0].refined(max(sampling.weights)).size), 1), _LONGEST_BATCH
        )
        for knots in np.array_split(sampling.knots, math.ceil(count / longest)):
            points = [{series.axis: knot} for knot in knots.tolist()]
            yield Batch(
                self._overrides_at(values, series),
                sampling.meshes[0],
                points,
                self._data.keys,
                with_warnings,
                sampling.weights,
            )

    def _solve(
        self, curves: Sequence[tuple[Sequence[float], _Sampling]], with_warnings: bool = False
    ) -> list[np.ndarray | NoPrediction]:
        """For each curve, the measured keys at its knots."""
        batches = [list(self._batches(values, sampling, with_warnings)) for values, sampling in curves]
        results = iter(self._solver.solve([batch for some in batches for batch in some]))
        solved: list[np.ndarray | NoPrediction] = []
        for (_, sampling), some in zip(curves, batches, strict=True):
            own, done = [next(results) for _ in some], 0
            for result in own:
                self.warnings += result.warnings
                done += len(result.values)
                if reason := result.refusal or result.failure:
                    solved.append(
                        NoPrediction(self._place(sampling.series, sampling.knots[done]), reason, bool(result.refusal))
                    )
                    break
            else:
                solved.append(np.concatenate([result.values for result in own]))
        return solved

    def predict(
        self, trials: Sequence[Sequence[float]], with_warnings: bool = False
    ) -> list[np.ndarray | NoPrediction]:
        """For each set of values, the model at every row, or why there is none."""
        curves = iter(self._solve([(values, each) for values in trials for each in self._samplings], with_warnings))
        predictions: list[np.ndarray | NoPrediction] = []
        for _ in trials:
            model, failures = np.empty(len(self._data.values)), []
            for sampling, curve in zip(self._samplings, curves, strict=False):
                series = sampling.series
                if isinstance(curve, NoPrediction):
                    failures.append(curve)
                else:
                    at_rows = _between(sampling.knots, curve, series.positions)
                    model[series.rows] = at_rows[range(len(at_rows)), self._data.key_of[series.rows]]
            predictions.append(failures[0] if failures else model)
        return predictions

    def refusal(self, values: Sequence[float]) -> str:
        """Why the case is not valid at these values, or nothing."""
        try:
            for series in self._data.series:
                self._finest(values, series)
        except NoPrediction as failure:
            return failure.reason
        return ""

    def smooth_curves(self, values: Sequence[float], count: int) -> dict[Series, tuple[np.ndarray, np.ndarray]]:
        """Positions and the measured keys at them, for each series that is cheap to draw more finely than its rows."""
        fine = [
            _Sampling(
                each.series,
                _spread(each.series, count, each.series.axis in self._scan_keys),
                [mesh] * count,
                each.weights,
            )
            for each in self._samplings[:12]
            if 1 < len(np.unique(each.series.positions)) < count
            and len((mesh := max(each.meshes, key=lambda plan: math.prod(plan.shape))).shape) == 1
        ]
        curves = self._solve([(values, sampling) for sampling in fine])
        return {
            each.series: (each.knots, curve)
            for each, curve in zip(fine, curves, strict=True)
            if isinstance(curve, np.ndarray)
        }
