"""Floating conductors, which have a given charge and an unknown potential.

Their potentials V are found by Newton's method on Q(V) = given charges, whose Jacobian is the capacitance matrix. Each
step solves with the conductors held. So the equations keep their seven points, and every method serves.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from poisson_cli.problem.case import SolverSettings
from poisson_cli.solvers.iteration import SolveRecord, Watcher
from poisson_cli.solvers.termination import Interrupted, Status, Termination

_MAX_STEPS = 60
_HELD_SHARE = 0.3  # of the tolerance, for each solve with the conductors held
_POTENTIALS_SHARE = 0.1  # of the tolerance, for the potentials that a relaxation then holds
_MATRIX_TOLERANCE = 1e-8
_LINEAR_RANGE = 0.1  # of kT/ze: over a shorter step, the ions' charge is about linear in the potential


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


def auxiliary_tolerance(settings: SolverSettings) -> float:
    """The error to aim at in a solve that prepares for the user's own. Other criteria's tolerances are not errors."""
    if settings.criterion == "error":
        return settings.tolerance
    return min(settings.tolerance, SolverSettings.tolerance)


def with_rest_of_tolerance(settings: SolverSettings, spent_share: float) -> SolverSettings:
    """The settings for the user's own solve, after one that prepared for it took a share of the allowed error."""
    if settings.criterion == "error":
        return replace(settings, tolerance=(1 - spent_share) * settings.tolerance)
    return settings


class FloatingConductors:
    def __init__(self, solver: HeldSolver, charges: dict[str, float], voltage_scale: float, has_zero: bool) -> None:
        """`voltage_scale` is kT/ze of nonlinear ions, or infinite. `has_zero` if ions or a held electrode set 0 V."""
        self._solver = solver
        self._names = list(charges)
        self._charges = np.array(list(charges.values()))
        self._voltage_scale = voltage_scale
        self._linear_range = _LINEAR_RANGE * voltage_scale
        self._has_zero = has_zero
        self._capacitances: np.ndarray | None = None

    def iterate(self, settings: SolverSettings, record: SolveRecord, watch: Watcher) -> Termination:
        """Solve for the field and the conductors' potentials.

        Multigrid does both at once. Any other method gets the potentials from multigrid, and then works from the
        case's own start, so that its count, history and snapshots are those of one plain solve.
        """
        solver = self._solver
        at_once = settings.method == "multigrid" and settings.criterion == "error" and not record.wanted_snapshots
        tolerance = auxiliary_tolerance(settings)
        start = None if at_once else solver.checkpoint()
        try:
            if at_once:
                search = self._find_potentials(settings, record, watch)
            else:
                fast = SolverSettings("multigrid", tolerance=_POTENTIALS_SHARE * tolerance)
                search = self._find_potentials(fast, SolveRecord(), lambda measure: watch(None))
        except Interrupted:
            search = Termination(Status.INTERRUPTED, math.inf)
        if not self._has_zero:
            solver.remove_mean()
        if start is None or search.status in (Status.INTERRUPTED, Status.DIVERGED):
            solver.sample(record)
            return search

        solver.return_to(start)
        held = solver.iterate_held(with_rest_of_tolerance(settings, _POTENTIALS_SHARE), record, watch)
        error = held.error + search.error
        search_fell_short = held.status.finished and search.status is not Status.CONVERGED and error > tolerance
        return Termination(search.status if search_fell_short else held.status, error)

    def _find_potentials(self, settings: SolverSettings, record: SolveRecord, watch: Watcher) -> Termination:
        """Damped Newton steps, with a trust radius that matters only among nonlinear ions."""
        held_share = _HELD_SHARE
        least_radius = 2 * self._voltage_scale
        radius = least_radius
        step = np.zeros(len(self._names))
        initial_slope = 0.0  # step · missing charges, before the step was taken
        previous_size = math.inf
        for _ in range(_MAX_STEPS):
            held_settings = replace(settings, tolerance=held_share * settings.tolerance)
            held = self._solver.iterate_held(held_settings, record, watch)
            if held.status not in (Status.CONVERGED, Status.STALLED):
                return replace(held, error=math.inf)  # its estimate knows nothing of the conductors' potentials
            charges = self._solver.electrode_charges()
            missing = self._charges - [charges[name] for name in self._names]

            has_overshot = np.abs(step).max() > self._linear_range and step @ missing < -initial_slope / 2
            if has_overshot:  # so take half of the step back
                step = step / 2
                initial_slope /= 2
                radius = max(radius / 4, least_radius)
                self._move(-step)
                continue

            step = self._newton_step(missing, lambda: watch(None))
            size = float(np.abs(step).max())
            if not math.isfinite(size):
                return Termination(Status.DIVERGED, math.inf)
            if held.error + size <= settings.tolerance:
                return Termination(Status.CONVERGED, held.error + size)
            if previous_size / 2 < size < self._linear_range:
                # Short steps should shrink quickly. These do not, so the held solve's error spoils the charges.
                if held.status is Status.STALLED:
                    break
                held_share /= 10
            if size > 0 and radius < math.inf:
                # The ions' charge grows as sinh(zeφ/2kT), unless a low ε or crowding takes up most of the voltage.
                step = step * (radius * math.asinh(size / radius) / size)
                radius *= 4
            initial_slope = float(step @ missing)
            previous_size = size
            self._move(step)
        return Termination(Status.STALLED, held.error + previous_size)

    def _newton_step(self, missing: np.ndarray, poll: Callable[[], None]) -> np.ndarray:
        """The change of the potentials that supplies the `missing` charges, to first order. NaN if there is none."""
        # If nothing else sets the zero of potential, the first conductor does, and stays.
        moving = slice(0 if self._has_zero else 1, None)
        if self._capacitances is None:
            self._capacitances = self._solver.capacitances(self._names[moving], _MATRIX_TOLERANCE, poll)
        scales = np.abs(np.diag(self._capacitances)) ** -0.5  # which give the matrix a unit diagonal
        scaled_matrix = self._capacitances * np.outer(scales, scales)
        step = np.zeros(len(missing))
        try:
            step[moving] = scales * np.linalg.solve(scaled_matrix, scales * missing[moving])
        except np.linalg.LinAlgError:
            step[:] = np.nan
        return step

    def _move(self, step: np.ndarray) -> None:
        present = self._solver.floating_potentials()
        changes = zip(self._names, step.tolist(), strict=True)
        self._solver.hold({name: present[name] + change for name, change in changes})
        if np.abs(step).max() > self._linear_range:
            self._capacitances = None  # to be found again
