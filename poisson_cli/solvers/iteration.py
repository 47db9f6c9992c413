"""The loop that every method shares: history, snapshots, progress and the stopping rule."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from poisson_cli.problem.case import SolverSettings
from poisson_cli.solvers.operators.charge_balance import action
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.residual import Residual
from poisson_cli.solvers.operators.row_order import merge_rows
from poisson_cli.solvers.termination import Status, Termination

_DIVERGENT_GROWTH = 1e12  # of max |φ|
_PROGRESS = 0.9  # an update counts as progress if it is below this share of the lowest so far
_UNIT_ROUNDOFF = 2.0**-53

# Called several times a second with the criterion's current measure, or None between samples. May raise Interrupted.
Watcher = Callable[[float | None], None]


class IterativeMethod(Protocol):
    """What the shared loop needs of a method. `Relaxation` and `Newton` are the two."""

    default_limit: int  # iterations, if `max_iterations` is not set
    longest_batch: int  # the most iterations between two calls of the watcher

    @property
    def omega(self) -> float | None: ...

    def advance(self, iteration: int, count: int) -> float:
        """Run `count` iterations after number `iteration`, and return the update: the largest change in the last."""

    def residual(self) -> Residual:
        """The residual of the current potential."""

    def next_sample(self, iteration: int) -> int:
        """The next iteration at which to record the residual and test for convergence."""

    def likely_error(self) -> float:
        """A cheap guess at `error`."""

    def worth_checking(self, tolerance: float) -> bool:
        """Whether convergence is likely enough to pay for a call of `error`."""

    def error(self) -> float:
        """An upper estimate of the distance from the exact discrete solution. May be costly."""

    def rounding_noise(self) -> float:
        """The size of update that rounding alone can sustain."""

    def patience(self, iteration: int) -> int:
        """How many iterations without progress, with updates below `rounding_noise`, count as a stall."""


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
        """Add the present iteration to the history, in place of an earlier sample of it."""
        if self.samples and self.samples[-1][0] == self.iteration:
            self.samples.pop()
        total_action = math.nan
        if self.action_unit:
            total_action = self.action_unit * (action(equations, phi) + self.action_outside)
        self.samples.append((self.iteration, residual, self.update, total_action))

    def snapshot(self, equations: Equations, phi: np.ndarray) -> None:
        """Keep a copy of the potential, in mesh order, if one is wanted at this iteration."""
        if self.iteration in self.wanted_snapshots:
            copy = phi.copy()
            equations.remove_mean(copy)
            self.snapshots[self.iteration] = merge_rows(copy)


def run_until_stopped(
    method: IterativeMethod,
    equations: Equations,
    phi: np.ndarray,
    settings: SolverSettings,
    record: SolveRecord,
    watch: Watcher,
) -> Termination:
    """Advance a method, which improves φ in place, until the stopping rule or the limit on iterations ends it."""
    first = record.iteration
    limit = first + method.default_limit if settings.max_iterations is None else settings.max_iterations
    rule = _StoppingRule(method, settings)
    if method.residual().norm == 0 and settings.criterion != "none":
        return Termination(Status.CONVERGED, 0.0)

    while record.iteration < limit:
        next_sample = min(_next_sample(method, settings, record), limit)
        while record.iteration < next_sample:
            watch(None)
            count = min(next_sample - record.iteration, method.longest_batch)
            record.update = method.advance(record.iteration, count)
            record.iteration += count

        record.sample(equations, phi, method.residual().norm)
        record.snapshot(equations, phi)
        if termination := rule.check(record.iteration - first, record.update):
            return termination
        watch(rule.measure)
    return rule.at_limit()


def _next_sample(method: IterativeMethod, settings: SolverSettings, record: SolveRecord) -> int:
    """The next iteration after which the potential must be looked at."""
    if settings.criterion != "error" or record.action_unit is not None:
        return record.iteration + 1
    later_snapshots = [wanted for wanted in record.wanted_snapshots if wanted > record.iteration]
    return min([method.next_sample(record.iteration), *later_snapshots])


class _StoppingRule:
    """Decides whether a solve has converged, diverged or stalled."""

    def __init__(self, method: IterativeMethod, settings: SolverSettings) -> None:
        self._method = method
        self._criterion = settings.criterion
        self._tolerance = settings.tolerance
        self._initial_size = method.residual().max_phi
        self._lowest_update = math.inf
        self._lowest_at = 0
        self._error: float | None = None  # of the present potential, if that has been measured
        self.measure = math.inf  # the criterion's value at the last check

    def check(self, iterations: int, update: float) -> Termination | None:
        """How the solve ends after this many iterations, or None if it goes on."""
        residual = self._method.residual()
        self._error = None
        if self._has_diverged(residual, update):
            return Termination(Status.DIVERGED, math.inf)
        has_stalled = self._has_stalled(iterations, update)
        is_met = self._is_met(residual, update, has_stalled)
        if self._criterion == "none":
            return None
        if is_met:
            return Termination(Status.CONVERGED, self._final_error())
        if has_stalled:
            return Termination(Status.STALLED, self._final_error())
        return None

    def at_limit(self) -> Termination:
        """How the solve ends when its iterations have run out."""
        error = self._final_error()
        if self._criterion == "none":
            return Termination(Status.COMPLETED, error)
        if self._criterion == "error" and error <= self._tolerance:
            return Termination(Status.CONVERGED, error)
        return Termination(Status.ITERATION_LIMIT, error)

    def _final_error(self) -> float:
        return self._method.error() if self._error is None else self._error

    def _has_diverged(self, residual: Residual, update: float) -> bool:
        is_first_check = self._lowest_update == math.inf
        if is_first_check:  # the start itself may be zero
            self._initial_size = max(self._initial_size, residual.max_phi)
        if not (math.isfinite(update) and math.isfinite(residual.norm)):
            return True
        return residual.max_phi > _DIVERGENT_GROWTH * self._initial_size

    def _has_stalled(self, iterations: int, update: float) -> bool:
        """Whether the updates are mere rounding, and have stopped falling."""
        if update < _PROGRESS * self._lowest_update:
            self._lowest_update = update
            self._lowest_at = iterations
        if update <= self._method.rounding_noise():
            return update == 0 or iterations - self._lowest_at >= self._method.patience(iterations)
        return False

    def _is_met(self, residual: Residual, update: float, has_stalled: bool) -> bool:
        """Find the criterion's measure, and say whether it is within the tolerance."""
        if self._criterion == "error":
            self.measure = self._method.likely_error()
            if not (has_stalled or self._method.worth_checking(self._tolerance)):
                return False
            # No potential is nearer to the exact one than rounding allows.
            self._error = max(self._method.error(), residual.max_phi * _UNIT_ROUNDOFF)
            return self._error <= self._tolerance
        if self._criterion == "residual":
            self.measure = residual.norm
        elif self._criterion == "relative-update":
            self.measure = update / residual.max_phi if residual.max_phi else 0.0
        else:
            self.measure = update
        return self.measure <= self._tolerance
