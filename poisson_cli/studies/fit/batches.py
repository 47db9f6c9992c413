"""The unit of work in a fit: a few solves that share a case and a mesh. It runs here or in a worker process."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from poisson_cli.casefile.sources import CaseSource
from poisson_cli.machine import available_bytes
from poisson_cli.mesh.grading import MeshPlan
from poisson_cli.models import scan_of
from poisson_cli.problem.case import Summary
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.run.observer import Observer
from poisson_cli.run.plan import RunPlan
from poisson_cli.run.solve import ConvergenceError
from poisson_cli.solvers.threads import set_thread_count
from poisson_cli.studies.convergence import solve_level
from poisson_cli.studies.fit.meshes import plan_on_cells
from poisson_cli.worker_pool import IDLE_WORKER_BYTES, Notify, WorkerPool


@dataclass(frozen=True)
class BatchResult:
    values: np.ndarray  # for a `PointBatch`, a row for each point that was solved and a column for each wanted key
    warnings: tuple[Finding, ...]
    refusal: str  # why the case is not valid at these values
    failure: str  # why there are no more values


class Batch(Protocol):
    def solve(self, source: CaseSource) -> BatchResult: ...


@dataclass(frozen=True)
class PointBatch:
    """States at equilibrium."""

    overrides: dict[str, object]
    mesh: MeshPlan  # every solve keeps these cells, so that the results are smooth in the overrides
    points: list[dict[str, float]]  # further overrides for each solve, of the model's scan keys
    wanted: list[str]  # summary keys, as text, since a `Key` cannot be sent to a worker
    with_warnings: bool
    # Each point is solved on those cells split by each factor, and the results are summed with these weights.
    extrapolation: Mapping[int, float]

    def solve(self, source: CaseSource) -> BatchResult:
        return _solve_points(source, self)


class BatchSolver:
    """Solves batches on up to `jobs` processes. The results do not depend on how many."""

    def __init__(self, source: CaseSource, jobs: int, tick: Callable[[int, int], None]) -> None:
        """`tick` is told how many of the present batches are done, and of how many."""
        self._jobs = jobs
        self._tick = tick
        self._pool = WorkerPool(partial(_solve_batch, source), initializer=partial(set_thread_count, 1))
        self._has_kernels = False

    def close(self) -> None:
        self._pool.close()

    def leave_room_for(self, solve_bytes: float) -> None:
        """From now on, use no more workers than the memory holds of such solves."""
        affordable = int(available_bytes() / (solve_bytes + IDLE_WORKER_BYTES))
        self._jobs = max(1, min(self._jobs, affordable))

    def solve(self, batches: Sequence[Batch]) -> list[BatchResult]:
        first: list[BatchResult] = []
        if batches and not self._has_kernels:
            # One batch is solved here, so that its kernels are compiled or loaded once, for every fork.
            first = self._pool.map(batches[:1], 1, lambda done: self._tick(done, len(batches)))
            self._has_kernels = True
        rest = batches[len(first) :]
        return first + self._pool.map(rest, self._jobs, lambda done: self._tick(len(first) + done, len(batches)))


def refusal_text(error: CaseError) -> str:
    """Without its places, since the values are the fit's or a table's rather than the case file's."""
    mistakes = [replace(mistake, place="") if isinstance(mistake, Finding) else mistake for mistake in error.args]
    return "; ".join(map(str, mistakes))


def _solve_batch(source: CaseSource, batch: Batch, notify: Notify) -> BatchResult:
    return batch.solve(source)


def _solve_points(source: CaseSource, batch: PointBatch) -> BatchResult:
    """It stops at the first point that has no value."""
    solves = _Solves(source, batch)
    weights = np.array(list(batch.extrapolation.values()))
    rows = []
    refusal = ""
    failure = ""
    try:
        with np.errstate(all="ignore"):  # an overflow shows as a value that is not finite
            for summaries in zip(*map(solves.summaries, batch.extrapolation), strict=True):
                row = weights @ np.array([_wanted_values(summary, batch.wanted) for summary in summaries])
                if not np.isfinite(row).all():
                    failure = _why_missing(summaries[-1], batch.wanted)
                    break
                rows.append(row)
    except CaseError as error:
        refusal = refusal_text(error)
    except ConvergenceError as error:
        failure = str(error)
    return BatchResult(np.array(rows), tuple(solves.warnings), refusal, failure)


def _wanted_values(summary: Summary | None, wanted: list[str]) -> np.ndarray:
    """NaN where there is none."""
    return np.array([summary.get(key) if summary else None for key in wanted], float)


def _why_missing(summary: Summary | None, wanted: list[str]) -> str:
    for key in wanted:
        if summary and summary.get(key) is None:
            return f"{key} is not defined here; poisson run says why"
    return "the solve did not converge"


class _Solves:
    """The solves of one batch, on each of its meshes."""

    def __init__(self, source: CaseSource, batch: PointBatch) -> None:
        self._source = source
        self._batch = batch
        self._last_summary: Summary | None = None  # it gives the scale of the potential, and so saves a solve
        self.warnings: list[Finding] = []

    def summaries(self, factor: int) -> Iterator[Summary | None]:
        """Of each point, with the cells split by `factor`. None where a scan failed."""
        batch = self._batch
        keeps_warnings = batch.with_warnings and factor == max(batch.extrapolation)  # the finest mesh's
        plan = self._plan(batch.points[0], factor)
        scan = scan_of(plan.case, plan.mesh, [plan.model.description.key(text) for text in batch.wanted])
        if scan is None:
            for point in batch.points:
                yield self._whole_run(self._plan(point, factor), keeps_warnings)
            return
        if keeps_warnings:
            self.warnings += plan.warnings
        for point in batch.points:
            summary = scan.solve_at(point)
            if summary and keeps_warnings:
                self.warnings += scan.warnings()
            yield summary

    def _plan(self, point: dict[str, float], factor: int) -> RunPlan:
        return plan_on_cells(self._source, self._batch.overrides | point, self._batch.mesh, factor)

    def _whole_run(self, plan: RunPlan, keeps_warnings: bool) -> Summary:
        result = solve_level(plan, lambda plan: Observer(), self._last_summary)
        self._last_summary = result.summary
        if keeps_warnings:
            self.warnings += map(Finding, result.warnings)
        return result.summary
