"""Jacobi, Gauss–Seidel, SOR and `minimise`."""

import math
from collections.abc import Callable

import numpy as np

from poisson_cli.problem.case import SolverSettings
from poisson_cli.solvers.kernels.lanes import WIDTH
from poisson_cli.solvers.kernels.sweeps import EVERY_NODE, relax_in_order, relax_planes
from poisson_cli.solvers.krylov.linear import LinearSolver
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.red_black import RedBlack
from poisson_cli.solvers.operators.residual import Residual, diagonal
from poisson_cli.solvers.operators.row_order import split_rows
from poisson_cli.solvers.operators.vector_algebra import combine, dot, largest_of
from poisson_cli.solvers.relaxation.omega import best_omega
from poisson_cli.solvers.relaxation.plane_average import PlaneAverage
from poisson_cli.solvers.threads import in_shares

CORRECTION_INTERVAL = 10  # sweeps between plane corrections
_UPDATES_PER_BATCH = 20_000_000  # a small fraction of a second, so that Ctrl-C is seen
_LARGE_MESH = 500_000


class Relaxation:
    def __init__(
        self, equations: Equations, phi: np.ndarray, settings: SolverSettings, poll: Callable[[], None]
    ) -> None:
        self._equations, self._phi, self._settings, self._poll = equations, phi, settings, poll
        self._planes = PlaneAverage(equations) if settings.plane_correction else None
        self._linear: LinearSolver | None = None
        self._state: Residual | None = None
        self._updates: list[tuple[int, float]] = []
        self._error_per_update: float | None = None  # as last measured by `error`
        self._spare = np.empty(phi.shape) if settings.method == "jacobi" else phi
        self.omega = None
        if settings.method == "sor":
            self.omega = settings.omega or best_omega(
                self._solver(), phi, self._planes, settings.ordering == "red-black"
            )
        elif settings.method == "gauss-seidel":
            self.omega = 1.0
        surface = equations.surface
        self._stencil = (
            equations.stencil if surface is None else surface.without_own_nodes(equations.stencil, phi.shape)
        )
        self._red_black = RedBlack(self._stencil, equations.ion_term, self.omega, phi.shape)
        self._mesh_diameter = sum(phi.shape)
        self.default_limit = int(10_000 + 50 * self._mesh_diameter**2 * equations.contrast)
        self.longest_batch = max(1, _UPDATES_PER_BATCH // phi.size)
        if settings.method == "jacobi" and equations.singular and settings.criterion != "none":
            self._remove_chequerboard()

    def _solver(self) -> LinearSolver:
        self._linear = self._linear or LinearSolver(self._equations, self._poll)
        return self._linear

    def _remove_chequerboard(self) -> None:
        """Remove the chequerboard mode from the error. With no fixed potential, its Jacobi eigenvalue is −1."""
        pattern = split_rows(np.fromfunction(lambda i, j, k: 1 - 2 * ((i + j + k) % 2), self._phi.shape))
        residual = np.empty(pattern.shape)
        self._equations.residual(self._phi, residual)
        self._phi += pattern * (dot(pattern, residual) / (2 * diagonal(self._equations.stencil, pattern.shape).sum()))

    def inspect(self) -> Residual:
        self._state = self._state or self._equations.residual(self._phi)
        return self._state

    def next_sample(self, iteration: int) -> int:
        """A residual costs as much as a sweep, so samples thin out as the iterations mount up."""
        stride = max(1, iteration // 40) if self._phi.size < _LARGE_MESH else max(CORRECTION_INTERVAL, iteration // 40)
        if stride < CORRECTION_INTERVAL:
            return iteration + stride
        return (iteration + stride) // CORRECTION_INTERVAL * CORRECTION_INTERVAL

    def advance(self, iteration: int, count: int) -> float:
        stop, change = iteration + count, 0.0
        while iteration < stop:
            batch, shift = stop - iteration, 0.0
            if self._planes is not None:
                batch = min(batch, CORRECTION_INTERVAL - iteration % CORRECTION_INTERVAL)
                if iteration % CORRECTION_INTERVAL == 0:
                    shift = self._correct_planes(self._planes)
            change = self._sweep(batch) + (shift if batch == 1 else 0.0)
            self._state = None
            iteration += batch
        self._updates.append((stop, change))
        return change

    def _correct_planes(self, planes: PlaneAverage) -> float:
        profile = planes.correction(self.inspect())
        shift = float(np.abs(profile).max())
        if self._updates and shift < 1e-3 * self._updates[-1][1]:
            return 0.0
        planes.add(self._phi, profile)
        return shift

    def _sweep(self, count: int) -> float:
        """Nodes along curved dielectric surfaces have wider equations, and come last, one at a time."""
        equations = self._equations
        if equations.surface is None:
            return self._sweep_rest(count)
        problem = equations.stencil, equations.source, equations.ion_term, self.omega or 1.0, self._phi
        for _ in range(count):
            changes = [self._sweep_rest(1), equations.surface.relax(*problem)]
        return largest_of(changes)

    def _sweep_rest(self, count: int) -> float:
        equations, phi, settings = self._equations, self._phi, self._settings
        problem = (self._stencil, equations.source, equations.ion_term)
        if settings.method == "jacobi":
            return self._jacobi(count)
        if settings.ordering == "lexicographic":
            return relax_in_order(*problem, self.omega, phi, 1, count)
        z = equations.mesh.axes[2]
        if z.periodic and z.size % 2 and z.size < 2 * WIDTH:
            # The row's two ends are neighbours of one colour, and would be relaxed at once.
            return relax_in_order(*problem, self.omega, phi, 2, count)
        return self._red_black.sweep(equations.source, phi, count)

    def _jacobi(self, count: int) -> float:
        equations, fields = self._equations, [self._phi, self._spare]
        rounds, repeats = (1, count) if self._phi.size < _LARGE_MESH else (count, 1)

        def task(start: int, stop: int) -> float:
            passes = np.array([(EVERY_NODE, start, stop)])
            return relax_planes(self._stencil, equations.source, equations.ion_term, 1.0, *fields, passes, repeats)

        for _ in range(rounds):
            changes = in_shares(task, len(self._phi), self._phi.size)
            fields.reverse()
        if count % 2:
            self._phi[:] = self._spare
        return largest_of(changes)

    def likely_error(self) -> float:
        """A cheap guess: the last update, times the ratio of error to update that was last measured.

        Before any measurement, that ratio is about 1 / (2 (1 − q)), where q is the recent contraction of the updates
        per sweep.
        """
        if not self._updates:
            return math.inf
        last, update = self._updates[-1]
        if self._error_per_update is not None or update == 0:
            return update * (self._error_per_update or 0.0)
        first, earlier = self._updates[len(self._updates) * 2 // 3 - 1]
        if not (first < last and update < earlier):
            return update * self._mesh_diameter
        return update * max(1.0, 0.5 * (last - first) / math.log(earlier / update))

    def worth_checking(self, tolerance: float) -> bool:
        return self.likely_error() <= tolerance

    def error(self) -> float:
        known = self._equations.solution
        error = self._solver().error(self._phi) if known is None else combine(known.copy(), -1.0, self._phi, 1.0)
        if self._updates and (update := self._updates[-1][1]) > 0:
            self._error_per_update = 1.1 * error / update if math.isfinite(error) else 2 * self.likely_error() / update
        return error

    def patience(self, iteration: int) -> int:
        return max(30, iteration // 10)

    def noise(self) -> float:
        """The size of update that rounding alone keeps up."""
        size = self.inspect().size
        if self._settings.method == "minimise":
            size = max(size, 1.0)  # its trial shifts are of order 1
        return 1e-14 * size / (2 - (self.omega or 1.0))
