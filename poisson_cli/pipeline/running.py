"""One solve from plan to result, whatever way it ends."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from poisson_cli.case.errors import Note
from poisson_cli.case.spec import Domain
from poisson_cli.pipeline.general import GeneralJob
from poisson_cli.pipeline.monolayer import MonolayerJob
from poisson_cli.pipeline.observer import Observer
from poisson_cli.pipeline.planning import Plan
from poisson_cli.pipeline.probes import probe_readings
from poisson_cli.pipeline.starting import given_start
from poisson_cli.pipeline.state import Job
from poisson_cli.results.layout import HISTORY
from poisson_cli.results.result import Result, Setting, Summary
from poisson_cli.solvers.balance import action
from poisson_cli.solvers.fields import in_mesh_order, merge_rows
from poisson_cli.solvers.iteration import Record, Solution, Status, iterate
from poisson_cli.solvers.kernels.jit import CACHE_FOLDER, compile_clock
from poisson_cli.solvers.linear import Interrupted


def _plain(value: Any) -> Any:
    """As strict JSON holds it."""
    if isinstance(value, float | np.floating):
        return float(value) + 0.0 if math.isfinite(value) else None
    return value


def _record(plan: Plan, resumed: Result | None) -> Record:
    output, epsilon0 = plan.case.output, plan.case.units.epsilon0
    record = Record(
        output.snapshots, (lambda equations, phi: epsilon0 * action(equations, phi)) if output.action else None
    )
    if resumed is not None:
        unknown = np.full(len(resumed.history["iteration"]), np.nan)
        record.samples = list(zip(*(resumed.history.get(name, unknown).tolist() for name in HISTORY), strict=True))
        record.iteration, _, record.update, _ = record.samples[-1]
        record.snapshots = {number: values.reshape(plan.mesh.shape) for number, values in resumed.snapshots.items()}
    return record


class _Run:
    def __init__(self, plan: Plan, observer: Observer, resumed: Result | None, seconds: Callable[[], float]) -> None:
        self._plan, self._observer, self._seconds = plan, observer, seconds
        case, problem = plan.case, plan.case.problem
        self._record = _record(plan, resumed)
        self._settings = replace(case.solver, method=plan.method)
        if case.solver.max_iterations is not None and case.solver.criterion != "none":
            self._settings = replace(self._settings, max_iterations=self._record.iteration + case.solver.max_iterations)
        start = given_start(case, plan.mesh, resumed)
        self._job: Job
        if isinstance(problem, Domain):
            self._job = GeneralJob(case, problem, plan.mesh)
        else:
            self._job = MonolayerJob(case, problem, plan.mesh, resumed.summary if resumed else None)
        if resumed is not None and resumed.summary["method"] != plan.method:
            earlier = f"{resumed.summary['method']}, up to iteration {self._record.iteration}"
            self._job.warnings.append(Note(f"the count and the history include a resumed solve by {earlier}"))
        for finding in self._job.warnings:
            observer.warn(finding)
        if start is None and plan.method == "fft" and self._job.state.equations.ion_term is None:
            start = None if 0 in case.output.snapshots else np.zeros(())  # a direct solve gains nothing from a start
        self._job.state.start_from(start)

    def _poll(self) -> None:
        if self._observer.should_stop():
            raise Interrupted

    def _watch(self, measure: float | None) -> None:
        self._poll()
        self._observer.progress(self._record.iteration, measure)
        if measure is not None and self._observer.should_save():
            summary = self._summary(Solution(Status.INTERRUPTED, math.inf))
            with in_mesh_order(self._job.state.phi):
                self._observer.save(self._result(summary))

    def _iterate(self, share: float) -> Solution:
        settings, state = replace(self._settings, tolerance=share * self._settings.tolerance), self._job.state
        return iterate(state.equations, state.phi, settings, self._record, self._watch)

    def finish(self) -> Result:
        solution, said = self._job.solve(self._iterate), len(self._job.warnings)
        summary = None
        with suppress(Interrupted):
            summary = self._summary(solution)
        summary = summary or self._summary(replace(solution, status=Status.INTERRUPTED))
        case, record = self._plan.case, self._record
        if solution.status.finished and (
            missed := [number for number in case.output.snapshots if number > record.iteration]
        ):
            numbers = ", ".join(map(str, missed))
            message = f"the solve ended at iteration {record.iteration}, so there is no snapshot of {numbers}"
            self._job.warnings.append(case.origin.finding("output.snapshots", message))
        for finding in self._job.warnings[said:]:
            self._observer.warn(finding)
        merge_rows(self._job.state.phi)
        return self._result(summary)

    def _summary(self, solution: Solution) -> Summary:
        record, phi, seconds = self._record, self._job.state.phi, self._seconds()
        measured = self._job.measure(solution.status.finished, self._poll)
        return {
            "status": solution.status.value,
            "method": self._plan.method,
            "omega": record.omega,
            "iterations": record.iteration,
            "nodes": phi.size,
            "solve_seconds": seconds,
            "error_estimate": solution.error,
            "residual": record.samples[-1][1],
            "charge_imbalance": measured.pop("charge_imbalance"),
            "potential_min": phi.min(),
            "potential_max": phi.max(),
            **measured,
            **({"action": record.samples[-1][3]} if record.action_of else {}),
        }

    def _result(self, summary: Summary) -> Result:
        """The potential must be in the mesh's order by now."""
        case, mesh, phi, record = self._plan.case, self._plan.mesh, self._job.state.phi, self._record
        summary |= probe_readings(case, mesh, phi, summary.get("ionised_fraction", 1.0))
        names, shape = HISTORY if record.action_of else HISTORY[:-1], [axis.size for axis in mesh.named.values()]
        return Result(
            potential=phi.reshape(shape),
            summary={key: _plain(value) for key, value in summary.items()},
            history={
                name: np.array(column) for name, column in zip(names, zip(*record.samples, strict=True), strict=False)
            },
            snapshots={number: values.reshape(shape) for number, values in sorted(record.snapshots.items())},
            warnings=tuple(map(str, (*self._plan.warnings, *self._job.warnings))),
            _setting=Setting(case, case.units, mesh, *self._job.profiles()),
        )


def run_plan(plan: Plan, observer: Observer | None = None, resumed: Result | None = None) -> Result:
    """Solve, continuing from `resumed` if given. The result's status says whether it converged."""
    watcher = observer or Observer()
    # Overflow in a diverging solve is reported through the status.
    with compile_clock(lambda: watcher.compiling(CACHE_FOLDER is not None)) as clock, np.errstate(all="ignore"):
        start = time.perf_counter()
        return _Run(plan, watcher, resumed, lambda: time.perf_counter() - start - clock.seconds).finish()
