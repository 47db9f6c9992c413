"""Floating conductors: Newton's method on their potentials, with the capacitance matrix as its Jacobian.

Each step solves with the conductors held. So the equations keep their seven points, and every method serves.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from poisson_cli.problem.case import SolverSettings
from poisson_cli.solvers.iteration import SolveRecord, Watcher
from poisson_cli.solvers.termination import Interrupted, Status, Termination

_MOST_STEPS = 60
_HELD_SHARE = 0.3  # of the tolerance, for each solve with the conductors held
_AHEAD_SHARE = 0.1  # of the tolerance, for the potentials that a relaxation then holds
_MATRIX_TOLERANCE = 1e-8


class HeldSolver(Protocol):
    """What is needed of a `Solver`."""

    def iterate_held(self, settings: SolverSettings, record: SolveRecord, watch: Watcher) -> Termination: ...

    def sample(self, record: SolveRecord) -> None: ...

    def floating_potentials(self) -> dict[str, float]: ...

    def hold(self, potentials: Mapping[str, float]) -> None: ...

    def remove_mean(self) -> None: ...

    def checkpoint(self) -> np.ndarray: ...

    def return_to(self, checkpoint: np.ndarray) -> None: ...

    def electrode_charges(self) -> dict[str, float]: ...

    def capacitances(self, names: Sequence[str], tolerance: float, poll: Callable[[], None]) -> np.ndarray: ...


class FloatingConductors:
    def __init__(self, solver: HeldSolver, charges: dict[str, float], voltage_scale: float, is_anchored: bool) -> None:
        """`voltage_scale` is that of nonlinear ions, or infinite. An anchor is a held electrode, or ions."""
        self._solver, self._names, self._charges = solver, list(charges), np.array(list(charges.values()))
        self._voltage_scale, self._is_anchored = voltage_scale, is_anchored
        self._matrix: np.ndarray | None = None

    def _newton_step(self, missing: np.ndarray, poll: Callable[[], None]) -> np.ndarray:
        moved = slice(0 if self._is_anchored else 1, None)  # or else the first one sets the zero
        step = np.zeros(len(missing))
        if self._matrix is None:
            self._matrix = self._solver.capacitances(self._names[moved], _MATRIX_TOLERANCE, poll)
        scales = np.abs(np.diag(self._matrix)) ** -0.5
        try:
            step[moved] = scales * np.linalg.solve(self._matrix * np.outer(scales, scales), scales * missing[moved])
        except np.linalg.LinAlgError:
            step[:] = np.nan
        return step

    def _move(self, step: np.ndarray) -> None:
        potentials = self._solver.floating_potentials()
        self._solver.hold(
            {name: potentials[name] + each for name, each in zip(self._names, step.tolist(), strict=True)}
        )
        if np.abs(step).max() > 0.1 * self._voltage_scale:
            self._matrix = None

    def _balance(self, settings: SolverSettings, record: SolveRecord, watch: Watcher) -> Termination:
        share, reach, step = _HELD_SHARE, 2 * self._voltage_scale, np.zeros(len(self._names))
        slope, last = 0.0, math.inf
        for _ in range(_MOST_STEPS):
            end = self._solver.iterate_held(replace(settings, tolerance=share * settings.tolerance), record, watch)
            if end.status not in (Status.CONVERGED, Status.STALLED):
                return replace(end, error=math.inf)  # its estimate knows nothing of the conductors' potentials
            found = self._solver.electrode_charges()
            missing = self._charges - [found[name] for name in self._names]
            if np.abs(step).max() > 0.1 * self._voltage_scale and step @ missing < -slope / 2:
                step, slope, reach = step / 2, slope / 2, max(reach / 4, 2 * self._voltage_scale)
                self._move(-step)  # it overshot
                continue
            step = self._newton_step(missing, lambda: watch(None))
            if not math.isfinite(size := float(np.abs(step).max())):
                return Termination(Status.DIVERGED, math.inf)
            if end.error + size <= settings.tolerance:
                return Termination(Status.CONVERGED, end.error + size)
            if last / 2 < size < 0.1 * self._voltage_scale:  # the charges are no better than the solve
                if end.status is Status.STALLED:
                    break
                share /= 10
            if size > 0 and reach < math.inf:
                # The ions' charge grows as sinh(zeφ/2kT), unless a low ε or crowding takes up most of the voltage.
                step, reach = step * (reach * math.asinh(size / reach) / size), 4 * reach
            slope, last = float(step @ missing), size
            self._move(step)
        return Termination(Status.STALLED, end.error + last)

    def iterate(self, settings: SolverSettings, record: SolveRecord, watch: Watcher) -> Termination:
        """A relaxation gets the potentials from a fast solve, and then works from the case's own start."""
        solver, by_error = self._solver, settings.criterion == "error"
        is_direct = by_error and settings.method == "multigrid" and not record.wanted_snapshots
        tolerance = settings.tolerance if by_error else min(settings.tolerance, SolverSettings.tolerance)
        start = None if is_direct else solver.checkpoint()
        try:
            if is_direct:
                found = self._balance(settings, record, watch)
            else:
                fast = SolverSettings("multigrid", tolerance=_AHEAD_SHARE * tolerance)
                found = self._balance(fast, SolveRecord(), lambda measure: watch(None))
        except Interrupted:
            found = Termination(Status.INTERRUPTED, math.inf)
        if not self._is_anchored:
            solver.remove_mean()
        if start is None or found.status in (Status.INTERRUPTED, Status.DIVERGED):
            solver.sample(record)
            return found
        solver.return_to(start)
        end = solver.iterate_held(
            replace(settings, tolerance=(1 - _AHEAD_SHARE) * tolerance) if by_error else settings, record, watch
        )
        fell_short = (
            end.status.finished and found.status is not Status.CONVERGED and end.error + found.error > tolerance
        )
        return Termination(found.status if fell_short else end.status, end.error + found.error)
