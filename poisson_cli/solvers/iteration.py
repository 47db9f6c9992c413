"""The loop that every method shares: history, snapshots, progress and the stopping rule."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from poisson_cli.problem.case import SolverSettings
from poisson_cli.solvers.krylov.newton import Newton
from poisson_cli.solvers.operators.charge_balance import action
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.residual import Residual
from poisson_cli.solvers.operators.row_order import merge_rows
from poisson_cli.solvers.relaxation.point_methods import Relaxation
from poisson_cli.solvers.termination import Interrupted, Status, Termination

_RUNAWAY = 1e12  # growth of max |φ| that counts as divergence


class IterativeMethod(Protocol):
    """What the shared loop needs of a method."""

    default_limit: int  # iterations, if `max_iterations` is not set
    longest_batch: int  # the most iterations between two calls of the watcher

    @property
    def omega(self) -> float | None: ...

    def advance(self, iteration: int, count: int) -> float:
        """Run `count` iterations after number `iteration`, and return the largest change in the last."""

    def inspect(self) -> Residual:
        """The residual of the current potential."""

    def next_sample(self, iteration: int) -> int:
        """The next iteration at which to record the residual and test for convergence."""

    def likely_error(self) -> float:
        """A cheap guess at `error`."""

    def worth_checking(self, tolerance: float) -> bool:
        """Whether convergence is likely enough to pay for a call of `error`."""

    def error(self) -> float:
        """An upper estimate of the distance from the exact discrete solution. May be costly."""

    def noise(self) -> float:
        """The size of update that rounding alone can sustain."""

    def patience(self, iteration: int) -> int:
        """How many iterations without progress, with updates below `noise`, count as a stall."""


@dataclass
class SolveRecord:
    """What is kept of a solve. One record can run on through several, as when resuming."""

    wanted_snapshots: tuple[int, ...] = ()
    action_unit: float | None = None  # converts action / ε₀ to the case's units; None if the action is not recorded
    iteration: int = 0
    update: float = 0.0
    samples: list[tuple[int, float, float, float]] = field(default_factory=list)  # iteration, residual, update, action
    snapshots: dict[int, np.ndarray] = field(default_factory=dict)
    omega: float | None = None
    action_outside: float = 0.0  # of the part of the mesh that the equations leave out

    def sample(self, equations: Equations, phi: np.ndarray, residual: float) -> None:
        if self.samples and self.samples[-1][0] == self.iteration:
            self.samples.pop()
        value = self.action_unit * (action(equations, phi) + self.action_outside) if self.action_unit else math.nan
        self.samples.append((self.iteration, residual, self.update, value))

    def snapshot(self, equations: Equations, phi: np.ndarray) -> None:
        if self.iteration in self.wanted_snapshots:
            copy = phi.copy()
            equations.remove_mean(copy)
            self.snapshots[self.iteration] = merge_rows(copy)


# Gets the criterion's current measure, or None between samples, several times a second. May raise Interrupted.
Watcher = Callable[[float | None], None]


class _StoppingRule:
    """Tells converged, diverged and stalled apart."""

    def __init__(self, method: IterativeMethod, settings: SolverSettings) -> None:
        self._method, self._settings = method, settings
        self._scale = method.inspect().size
        self._lowest, self._lowest_at = math.inf, 0
        self.error: float | None = None
        self.measure = math.inf

    def judge(self, done: int, update: float) -> Status | None:
        """The status to stop with after `done` iterations, or None to go on."""
        method, criterion, tolerance = self._method, self._settings.criterion, self._settings.tolerance
        state, self.error = method.inspect(), None
        if self._lowest == math.inf:
            self._scale = max(self._scale, state.size)
        if not (math.isfinite(update) and math.isfinite(state.norm)) or state.size > _RUNAWAY * self._scale:
            return Status.DIVERGED
        if update < 0.9 * self._lowest:
            self._lowest, self._lowest_at = update, done
        stuck = update <= method.noise() and (update == 0 or done - self._lowest_at >= method.patience(done))
        if criterion == "error":
            self.measure = method.likely_error()
            if stuck or method.worth_checking(tolerance):
                # No potential is nearer to the exact one than rounding allows.
                self.error = max(method.error(), state.size * 2.0**-53)
            met = self.error is not None and self.error <= tolerance
        else:
            relative = update / state.size if state.size else 0.0
            self.measure = {"residual": state.norm, "relative-update": relative}.get(criterion, update)
            met = self.measure <= tolerance
        if criterion == "none":
            return None
        return Status.CONVERGED if met else Status.STALLED if stuck else None


def _run(
    method: IterativeMethod,
    equations: Equations,
    phi: np.ndarray,
    settings: SolverSettings,
    record: SolveRecord,
    watch: Watcher,
) -> tuple[Status, float | None]:
    first = record.iteration
    limit = settings.max_iterations if settings.max_iterations is not None else first + method.default_limit
    exhausted = Status.COMPLETED if settings.criterion == "none" else Status.ITERATION_LIMIT
    every_iteration = settings.criterion != "error" or record.action_unit is not None
    rule = _StoppingRule(method, settings)
    if method.inspect().norm == 0 and settings.criterion != "none":
        return Status.CONVERGED, 0.0
    while record.iteration < limit:
        due = record.iteration + 1 if every_iteration else method.next_sample(record.iteration)
        due = min([due, limit, *(wanted for wanted in record.wanted_snapshots if wanted > record.iteration)])
        while record.iteration < due:
            watch(None)
            count = min(due - record.iteration, method.longest_batch)
            update = method.advance(record.iteration, count)
            record.iteration, record.update = record.iteration + count, update
        record.sample(equations, phi, method.inspect().norm)
        record.snapshot(equations, phi)
        if status := rule.judge(record.iteration - first, update):
            return status, rule.error
        watch(rule.measure)
    error = method.error() if rule.error is None else rule.error
    return Status.CONVERGED if settings.criterion == "error" and error <= settings.tolerance else exhausted, error


def iterate(
    equations: Equations, phi: np.ndarray, settings: SolverSettings, record: SolveRecord, watch: Watcher
) -> Termination:
    """Improve φ in place until the stopping rule ends it. `settings.method` is not `auto`."""
    record.snapshot(equations, phi)
    method: IterativeMethod | None = None
    try:
        if not equations.stencil.free.any():
            status, error = Status.COMPLETED if settings.criterion == "none" else Status.CONVERGED, 0.0
        else:
            if settings.method in ("multigrid", "fft"):
                method = Newton(equations, phi, settings.method == "fft", lambda: watch(None))
            else:
                method = Relaxation(equations, phi, settings, lambda: watch(None))
            record.omega = method.omega
            status, known = _run(method, equations, phi, settings, record, watch)
            error = math.inf if status is Status.DIVERGED else method.error() if known is None else known
    except Interrupted:
        status, error = Status.INTERRUPTED, math.inf
    equations.remove_mean(phi)
    settled = method is not None and status is not Status.INTERRUPTED and not equations.singular
    record.sample(equations, phi, (method.inspect() if method and settled else equations.residual(phi)).norm)
    return Termination(status, error)
