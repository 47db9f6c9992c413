"""Linear solves with the Jacobian: for the error estimate, the choice of ω, and linear responses."""

import math
from collections.abc import Callable

import numpy as np

from poisson_cli.discretise.system import HIGH_CONTRAST
from poisson_cli.solvers.kernels.stencil import Stencil
from poisson_cli.solvers.krylov.directions import ConjugateGradients, ConjugateResiduals, Directions, Preconditioner
from poisson_cli.solvers.multigrid.mixed_precision import Multigrid
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.vector_algebra import combine, size_of
from poisson_cli.solvers.spectral.fourier import FourierSolver

_MAX_STEPS = 200
_ERROR_ACCURACY = 0.1  # the relative accuracy to which an error is measured
_LINEAR_RANGE = 0.2  # of kT/ze
_RATE_STEPS = 4  # the recent steps over which the contraction rate is taken
_HARMLESS_CONTRAST = 30  # up to this ratio of permittivities, the last step's size covers any error that blocks hide


def make_preconditioner(equations: Equations, fourier: bool) -> Preconditioner:
    if fourier:
        return FourierSolver(equations.mesh, equations.flux_stencil)
    return Multigrid(equations)


def is_direct(equations: Equations, preconditioner: Preconditioner) -> bool:
    """Whether one application solves with the Jacobian exactly."""
    sink_is_layered = equations.ion_term is None or equations.mesh.shape[:2] == (1, 1)
    return isinstance(preconditioner, FourierSolver) and sink_is_layered and equations.symmetric


def make_directions(
    equations: Equations, preconditioner: Preconditioner, flexible: bool, poll: Callable[[], None]
) -> Directions:
    """`flexible` allows the Jacobian to change between steps."""
    if not equations.symmetric:
        return ConjugateResiduals(preconditioner, poll)
    preconditioner_varies = not isinstance(preconditioner, FourierSolver)  # a K-cycle is not a fixed linear map
    return ConjugateGradients(equations, preconditioner, flexible or preconditioner_varies)


def remaining_error(equations: Equations, preconditioner: Preconditioner, errors: list[float]) -> float:
    """Estimate the error after the last step, from `errors`, the estimates before each step.

    The last of them is several times too large when steps contract quickly. When they do not, it is multiplied by
    3q / (1 − q): the tail of a geometric series with the recent contraction rate q, and a margin. It is also raised
    with the contrast, since multigrid blocks that bridge a thin gap of low ε hide an error by up to that ratio.
    """
    if not errors[-1]:
        return 0.0
    span = min(len(errors) - 1, _RATE_STEPS)
    if not span or not errors[-1] < errors[-1 - span]:
        return math.inf
    rate = (errors[-1] / errors[-1 - span]) ** (1 / span)
    if rate == 1:  # by rounding
        return math.inf
    for_slow_steps = 3 * rate / (1 - rate)
    for_contrast = 1.0
    if not isinstance(preconditioner, FourierSolver):
        for_contrast = min(equations.contrast, HIGH_CONTRAST) / _HARMLESS_CONTRAST
    return errors[-1] * max(1.0, for_contrast, for_slow_steps)


class LinearSolver:
    """Solves J x = rhs, with J the Jacobian. It calls `poll` before each step, which may raise `Interrupted`."""

    def __init__(self, equations: Equations, poll: Callable[[], None] = lambda: None) -> None:
        self.equations = equations
        self._poll = poll
        self.preconditioner = make_preconditioner(equations, fourier=equations.layered)

    def linearise(self, phi: np.ndarray, residual: np.ndarray | None = None) -> Stencil:
        """The Jacobian at φ. Also updates the preconditioner for it, and fills `residual` if that is given."""
        sink = self.equations.new_sink()
        plane_sinks = self.equations.residual(phi, residual, sink).plane_sinks
        if self.equations.ion_term is not None:
            self.preconditioner.refresh(sink, plane_sinks)
        return self.equations.stencil._replace(sink=sink)

    def solve(self, jacobian: Stencil, rhs: np.ndarray, accuracy: float, compact: bool = False) -> np.ndarray | None:
        """J⁻¹ rhs to a relative `accuracy`, or None if that is not reached. `rhs` is overwritten.

        `compact` keeps a large solution in single precision, which spares memory where few digits are wanted.
        """
        equations = self.equations
        if is_direct(equations, self.preconditioner):
            self.preconditioner.apply(rhs, rhs)
            equations.remove_mean(rhs)
            return rhs
        directions = make_directions(equations, self.preconditioner, flexible=False, poll=self._poll)
        in_single_precision = compact and rhs.size > equations.thresholds.compact_solution
        solution = np.zeros(rhs.shape, np.float32 if in_single_precision else np.float64)
        errors = []
        for _ in range(_MAX_STEPS):
            self._poll()
            step = directions.next(jacobian, rhs)
            size = combine(solution, 1.0, step.direction, step.length)
            errors.append(step.error)
            if remaining_error(equations, self.preconditioner, errors) <= accuracy * size:
                return solution
            if not math.isfinite(step.error):
                break
            combine(rhs, 1.0, step.image, step.length)
        return None

    def error(self, phi: np.ndarray) -> float:
        """Estimate max |φ − exact discrete solution| as the size of Newton's correction J⁻¹ r, with a margin."""
        residual = np.empty(phi.shape)
        jacobian = self.linearise(phi, residual)
        # Scaled to about 1, so that single precision cannot underflow.
        scale = size_of(residual) / float(jacobian.up_z.max())
        if scale == 0:
            return 0.0
        if not 0 < scale < math.inf:
            return math.inf
        combine(residual, 1 / scale, residual, 0.0)
        correction = self.solve(jacobian, residual, _ERROR_ACCURACY, compact=True)
        if correction is None:
            return math.inf
        error = scale * size_of(correction)
        return error * (1 + 2 * _ERROR_ACCURACY) if linearisation_holds(self.equations, error) else math.inf


def linearisation_holds(equations: Equations, step: float) -> bool:
    """Whether a step is small enough, against kT / ze, for the linearised ion density to hold.

    Far from the solution, Newton's step on a Boltzmann factor is about kT / ze however large the error is.
    """
    if equations.ion_term is None:
        return True
    return step < _LINEAR_RANGE * equations.ion_term.voltage_scale
