"""The unit of work in a fit: a few solves that share a case and a mesh. It runs here or in a worker process."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection, wait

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
from poisson_cli.studies.worker_process import WorkerProcess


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


def _serve(pipe: Connection, source: CaseSource) -> None:
    set_thread_count(1)
    while True:
        pipe.send(solve_batch(source, pipe.recv()))


class BatchSolver:
    """Solves batches on up to `jobs` processes. The results do not depend on how many."""

    def __init__(self, source: CaseSource, jobs: int, tick: Callable[[int, int], None]) -> None:
        """`tick` is told how many of the present batches are done, and of how many."""
        self._source, self.jobs, self._tick = source, jobs, tick
        self._workers: list[WorkerProcess] = []
        self._has_kernels = False

    def close(self) -> None:
        while self._workers:
            self._workers.pop().stop()

    def solve(self, batches: Sequence[Batch]) -> list[BatchResult]:
        results: dict[int, BatchResult] = {}
        # The first is solved here, so that its kernels are compiled or loaded once, for every fork.
        while len(results) < len(batches) and (min(self.jobs, len(batches)) == 1 or not self._has_kernels):
            self._tick(len(results), len(batches))
            results[len(results)] = solve_batch(self._source, batches[len(results)])
            self._has_kernels = True
        waiting, busy = list(range(len(batches) - 1, len(results) - 1, -1)), dict[Connection, int]()
        while len(self._workers) < min(self.jobs, len(waiting)):
            self._workers.append(WorkerProcess(_serve, self._source))
        try:
            while waiting or busy:
                for pipe in [worker.pipe for worker in self._workers if worker.pipe not in busy][: len(waiting)]:
                    busy[pipe] = waiting.pop()
                    pipe.send(batches[busy[pipe]])
                ready = wait(list(busy), 0.2)
                for pipe in [pipe for pipe in busy if pipe in ready]:
                    results[busy.pop(pipe)] = pipe.recv()
                self._tick(len(results), len(batches))
        except (EOFError, ConnectionError):
            # A worker died, perhaps for want of memory. This process goes on alone.
            self.close()
            self.jobs = 1
            return self.solve(batches)
        return [results[number] for number in range(len(batches))]
