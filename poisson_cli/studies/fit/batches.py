"""The unit of work in a fit: a few solves that share a case and a mesh. It runs here or in a worker process."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from poisson_cli.casefile.loading import load_case
from poisson_cli.casefile.sources import CaseSource
from poisson_cli.mesh.grading import MeshPlan
from poisson_cli.models import scan_of
from poisson_cli.problem.case import Case, Summary
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.run.observer import Observer
from poisson_cli.run.plan import RunPlan, make_plan, refined_plan
from poisson_cli.run.solve import ConvergenceError
from poisson_cli.solvers.threads import set_thread_count
from poisson_cli.studies.convergence import for_many_solves, solve_level
from poisson_cli.worker_pool import Notify, WorkerPool


@dataclass(frozen=True)
class Batch:
    overrides: dict[str, object]
    like: MeshPlan  # the mesh keeps these cells, so that the results are smooth in the overrides
    points: list[dict[str, float]]  # further overrides for each solve, of the model's scan keys
    wanted: list[str]  # summary keys
    with_warnings: bool = False
    # The solves are on those cells split into each factor, and the results are summed with these weights.
    weights: Mapping[int, float] = field(default_factory=lambda: {1: 1.0})


@dataclass(frozen=True)
class BatchResult:
    values: np.ndarray  # a row for each point that was solved, and a column for each wanted key
    warnings: tuple[Finding, ...] = ()
    refusal: str = ""  # why the case is not valid at these values
    failure: str = ""  # why the next point has no value


def refusal_text(error: CaseError) -> str:
    """Without its places, since the values are the fit's or a table's rather than the case file's."""
    return "; ".join(str(replace(each, place="")) if isinstance(each, Finding) else each for each in error.args)


def _plan(case: Case, batch: Batch, factor: int) -> RunPlan:
    plan = make_plan(for_many_solves(case), check_memory=False, like=batch.like)
    return plan if factor == 1 else refined_plan(plan.case, plan.meshing, factor, check_memory=False)


def _by_runs(
    source: CaseSource, batch: Batch, factor: int, warnings: list[Finding], solved: list[Summary]
) -> Iterator[Summary]:
    """The last of those `solved`, on any of the batch's meshes, gives the potential's scale, and so saves a solve."""
    for point in batch.points:
        plan = _plan(load_case(source, batch.overrides | point), batch, factor)
        result = solve_level(plan, lambda plan: Observer(), solved[-1] if solved else None)
        warnings += map(Finding, result.warnings)
        solved.append(result.summary)
        yield result.summary


def _summaries(
    source: CaseSource, batch: Batch, factor: int, warnings: list[Finding], solved: list[Summary]
) -> Iterator[Summary | None]:
    plan = _plan(load_case(source, batch.overrides | batch.points[0]), batch, factor)
    scan = scan_of(plan.case, plan.mesh, [plan.model.description.key(text) for text in batch.wanted])
    if scan is None:
        yield from _by_runs(source, batch, factor, warnings, solved)
        return
    warnings += plan.warnings
    for point in batch.points:
        summary = scan.solve_at(point)
        if summary and batch.with_warnings:
            warnings += scan.warnings()
        yield summary


def _why_missing(summary: Summary | None, wanted: list[str]) -> str:
    undefined = [key for key in wanted if summary and summary.get(key) is None]
    return f"{undefined[0]} is not defined here; poisson run says why" if undefined else "the solve did not converge"


def solve_batch(source: CaseSource, batch: Batch) -> BatchResult:
    rows, warnings, refusal, failure = [], list[Finding](), "", ""
    solved: list[Summary] = []
    try:
        with np.errstate(all="ignore"):
            streams = (
                _summaries(source, batch, each, warnings if each == max(batch.weights) else [], solved)
                for each in batch.weights
            )
            for summaries in zip(*streams, strict=True):
                values = np.array([[(each or {}).get(key) for key in batch.wanted] for each in summaries], float)
                row = np.array(list(batch.weights.values())) @ values
                if not np.isfinite(row).all():
                    failure = _why_missing(summaries[-1], batch.wanted)
                    break
                rows.append(row)
    except CaseError as error:
        refusal = refusal_text(error)
    except ConvergenceError as error:
        failure = str(error)
    return BatchResult(np.array(rows), tuple(warnings) if batch.with_warnings else (), refusal, failure)


def _answer(source: CaseSource, batch: Batch, notify: Notify) -> BatchResult:
    return solve_batch(source, batch)


class BatchSolver:
    """Solves batches on up to `jobs` processes. The results do not depend on how many."""

    def __init__(self, source: CaseSource, jobs: int, tick: Callable[[int, int], None]) -> None:
        """`tick` is told how many of the present batches are done, and of how many."""
        self.jobs = jobs
        self._tick = tick
        self._pool = WorkerPool(partial(_answer, source), initializer=partial(set_thread_count, 1))
        self._has_kernels = False

    def close(self) -> None:
        self._pool.close()

    def solve(self, batches: Sequence[Batch]) -> list[BatchResult]:
        first: list[BatchResult] = []
        if batches and not self._has_kernels:
            # One batch is solved here, so that its kernels are compiled or loaded once, for every fork.
            first = self._pool.map(batches[:1], 1, lambda done: self._tick(done, len(batches)))
            self._has_kernels = True
        rest = batches[len(first) :]
        return first + self._pool.map(rest, self.jobs, lambda done: self._tick(len(first) + done, len(batches)))
