"""The methods `multigrid` and `fft`: Newton steps along preconditioned conjugate directions.

Each iteration is one application of the preconditioner to the true residual, so there is no inner loop to over-solve,
and linear and nonlinear problems share everything but the line search.
"""

import math
from collections.abc import Callable

import numpy as np

from poisson_cli.solvers.krylov.directions import SearchStep
from poisson_cli.solvers.krylov.linear import (
    is_direct,
    linearisation_holds,
    make_directions,
    make_preconditioner,
    remaining_error,
)
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.residual import Residual
from poisson_cli.solvers.operators.vector_algebra import combine, dot, size_of
from poisson_cli.solvers.spectral.fourier import FourierSolver

_LINE_SEARCH_STEPS = 60
_WOLFE_CURVATURE = 0.3  # the line search ends when the slope is this share of its initial size
# As shares of `_rounded_potential`:
_AT_ROUNDING = 1e-14  # an error measure this small can fall no further
_ROUNDING_NOISE = 1e-12  # rounding alone may keep up steps of this size


class Newton:
    """An `IterativeMethod`, preconditioned by the Fourier solver or by multigrid. It improves `phi` in place."""

    omega = None
    default_limit = 500
    longest_batch = 1

    def __init__(
        self, equations: Equations, phi: np.ndarray, fourier: bool, poll: Callable[[], None] = lambda: None
    ) -> None:
        self._equations = equations
        self._phi = phi
        self._preconditioner = make_preconditioner(equations, fourier)
        self._is_direct = equations.ion_term is None and is_direct(equations, self._preconditioner)
        self._directions = make_directions(equations, self._preconditioner, flexible=True, poll=poll)
        self._residual_field = np.empty(phi.shape)
        self._jacobian = equations.stencil._replace(sink=equations.new_sink())
        self._errors: list[float] = []  # a measure of the error before each step
        self._preconditioner_is_stale = equations.ion_term is not None
        self._linearise()

    def _linearise(self) -> None:
        """Find the residual and the Jacobian at the present potential."""
        self._residual = self._equations.residual(self._phi, self._residual_field, self._jacobian.sink)

    def advance(self, iteration: int, count: int) -> float:
        """Take one step, since `count` is at most `longest_batch`. Returns its size."""
        if self._is_direct:
            return self._solve_directly()
        if self._preconditioner_is_stale:
            self._preconditioner.refresh(self._jacobian.sink, self._residual.plane_sinks)
        step = self._directions.next(self._jacobian, self._residual_field)
        combine(self._phi, 1.0, step.direction, step.length)
        self._linearise()
        self._errors.append(step.error)

        is_long = not linearisation_holds(self._equations, step.change)
        self._preconditioner_is_stale = is_long
        if not is_long or not math.isfinite(step.change):
            return step.change
        multiple = self._search_line(step)
        is_very_long = not linearisation_holds(self._equations, step.change / 10)
        if multiple != 1 or is_very_long:  # the old directions are then no guide
            self._directions.restart()
        return step.change * multiple

    def _solve_directly(self) -> float:
        correction = self._residual_field
        self._preconditioner.apply(correction, correction)
        self._equations.remove_mean(correction)
        change = size_of(correction)
        combine(self._phi, 1.0, correction, 1.0)
        self._errors.append(change)
        self._linearise()
        return change

    def _search_line(self, step: SearchStep) -> float:
        """A line search on the action, by doubling and then bisection. Returns the multiple of the step that was taken.

        It ends on the strong Wolfe curvature condition. The action is convex, so there is one minimum along the line.
        """
        multiple = 1.0
        too_short = 0.0
        too_long = math.inf
        for _ in range(_LINE_SEARCH_STEPS):
            relative_slope = dot(step.direction, self._residual_field) / step.slope if step.slope else 0.0
            if abs(relative_slope) <= _WOLFE_CURVATURE:
                break
            if relative_slope > 0:
                too_short = multiple
            else:
                too_long = multiple
            trial = 2 * multiple if too_long == math.inf else (too_short + too_long) / 2
            combine(self._phi, 1.0, step.direction, (trial - multiple) * step.length)
            multiple = trial
            self._linearise()
        return multiple

    # What the stopping rule asks

    def residual(self) -> Residual:
        return self._residual

    def next_sample(self, iteration: int) -> int:
        return iteration + 1

    def likely_error(self) -> float:
        return min(self.error(), self._errors[-1]) if self._errors else math.inf

    def worth_checking(self, tolerance: float) -> bool:
        return True  # since `error` costs next to nothing

    def error(self) -> float:
        if self._residual.norm == 0:
            return 0.0
        if self._is_direct:
            assert isinstance(self._preconditioner, FourierSolver)
            bound = self._residual.norm * self._preconditioner.worst_case_gain(self._equations.heights)
            return min(bound, self._errors[-1]) if self._errors else bound
        if not self._errors or not linearisation_holds(self._equations, self._errors[-1]):
            return math.inf
        # At the limit of rounding the measures stop falling, and are themselves the size of the error.
        if self._errors[-1] < _AT_ROUNDING * self._rounded_potential():
            return 4 * max(error for error in self._errors[-3:] if error <= self.rounding_noise())
        return remaining_error(self._equations, self._preconditioner, self._errors)

    def patience(self, iteration: int) -> int:
        return 4

    def rounding_noise(self) -> float:
        return _ROUNDING_NOISE * self._rounded_potential()

    def _rounded_potential(self) -> float:
        """max |φ|, but among ions at least kT/ze: a Boltzmann factor near 1 is rounded alike, however small φ is."""
        ions = self._equations.ion_term
        return self._residual.max_phi if ions is None else max(self._residual.max_phi, ions.voltage_scale)
