"""`multigrid` and `fft`: Newton steps along preconditioned conjugate directions.

Each iteration is one application of the preconditioner to the true residual, so there is no inner loop to over-solve,
and linear and nonlinear problems share everything but the line search.
"""

import math
from collections.abc import Callable

import numpy as np

from poisson_cli.solvers.krylov.directions import SearchStep
from poisson_cli.solvers.krylov.linear import (
    is_direct,
    make_directions,
    make_preconditioner,
    remaining_error,
    tangent_holds,
)
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.residual import Residual
from poisson_cli.solvers.operators.vector_algebra import combine, dot, dot_and_size
from poisson_cli.solvers.spectral.fourier import FourierSolver

_SEARCH_STEPS = 60
_WOLFE_CURVATURE = 0.3  # the line search ends when the slope is this share of its initial size


class Newton:
    omega = None
    default_limit = 500
    longest_batch = 1

    def __init__(
        self, equations: Equations, phi: np.ndarray, fourier: bool, poll: Callable[[], None] = lambda: None
    ) -> None:
        self._equations, self._phi = equations, phi
        self._preconditioner = make_preconditioner(equations, fourier)
        self._direct = equations.ion_term is None and is_direct(equations, self._preconditioner)
        self._directions = make_directions(equations, self._preconditioner, flexible=True, poll=poll)
        self._residual = np.empty(phi.shape)
        self._jacobian = equations.stencil._replace(sink=equations.new_sink())
        self._errors: list[float] = []
        self._stale = equations.ion_term is not None
        self._evaluate()

    def _evaluate(self) -> None:
        self._state = self._equations.residual(self._phi, self._residual, self._jacobian.sink)

    def inspect(self) -> Residual:
        return self._state

    def next_sample(self, iteration: int) -> int:
        return iteration + 1

    def advance(self, iteration: int, count: int) -> float:
        if self._direct:
            return self._solve_directly()
        if self._stale:
            self._preconditioner.refresh(self._jacobian.sink, self._state.plane_sinks)
        step = self._directions.next(self._jacobian, self._residual)
        combine(self._phi, 1.0, step.direction, step.length)
        self._evaluate()
        self._errors.append(step.error)
        self._stale = not tangent_holds(self._equations, step.change)
        if not self._stale or not math.isfinite(step.change):
            return step.change
        taken = self._search_line(step)
        if taken != 1 or not tangent_holds(self._equations, step.change / 10):
            self._directions.restart()
        return step.change * taken

    def _solve_directly(self) -> float:
        correction = self._residual
        self._preconditioner.apply(correction, correction)
        self._equations.remove_mean(correction)
        _, change = dot_and_size(correction, correction)
        combine(self._phi, 1.0, correction, 1.0)
        self._errors.append(change)
        self._evaluate()
        return change

    def _search_line(self, step: SearchStep) -> float:
        """A line search on the action, by doubling and then bisection. Returns the multiple of the step that was taken.

        It ends on the strong Wolfe curvature condition. The action is convex, so there is one minimum along the line.
        """
        taken, short, long = 1.0, 0.0, math.inf
        for _ in range(_SEARCH_STEPS):
            slope = dot(step.direction, self._residual) / step.slope if step.slope else 0.0
            if abs(slope) <= _WOLFE_CURVATURE:
                break
            short, long = (taken, long) if slope > 0 else (short, taken)
            trial = 2 * taken if long == math.inf else (short + long) / 2
            combine(self._phi, 1.0, step.direction, (trial - taken) * step.length)
            taken = trial
            self._evaluate()
        return taken

    def likely_error(self) -> float:
        return min(self.error(), self._errors[-1]) if self._errors else math.inf

    def error(self) -> float:
        if self._state.norm == 0:
            return 0.0
        if self._direct:
            assert isinstance(self._preconditioner, FourierSolver)
            bound = self._state.norm * self._preconditioner.worst_case_gain(self._equations.heights)
            return min([bound, *self._errors[-1:]])
        if not self._errors or not tangent_holds(self._equations, self._errors[-1]):
            return math.inf
        # At the limit of rounding the measures stop falling, and are themselves the size of the error.
        if self._errors[-1] < 1e-14 * self._state.size:
            return 4 * max(error for error in self._errors[-3:] if error <= self.noise())
        return remaining_error(self._equations, self._preconditioner, self._errors)

    def worth_checking(self, tolerance: float) -> bool:
        return True

    def patience(self, iteration: int) -> int:
        return 4

    def noise(self) -> float:
        return 1e-12 * self._state.size
