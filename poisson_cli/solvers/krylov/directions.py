"""Search directions for J x = r: preconditioned conjugate gradients, and GCR for an unsymmetric J."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from poisson_cli.solvers.kernels.stencil import Stencil
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.residual import apply_negated
from poisson_cli.solvers.operators.vector_algebra import combine, dot, dot_and_size

_INNER_STEPS, _INNER_REDUCTION = 20, 1e-3


class Preconditioner(Protocol):
    def refresh(self, sink: np.ndarray, plane_sinks: np.ndarray) -> None:
        """Take a new sink, the Jacobian's diagonal term beside the conductances, and its sum over each plane."""

    def apply(self, residual: np.ndarray, out: np.ndarray) -> None:
        """out ← M⁻¹ residual, where M approximates J."""


@dataclass(frozen=True)
class SearchStep:
    """The update x += length · direction, r += length · image, where image = −J · direction."""

    direction: np.ndarray
    image: np.ndarray
    length: float
    change: float  # max |length · direction|
    error: float  # a measure of the error before the step
    slope: float  # direction · r


class Directions(Protocol):
    def next(self, jacobian: Stencil, residual: np.ndarray) -> SearchStep: ...

    def restart(self) -> None: ...


class ConjugateGradients:
    """Preconditioned conjugate gradients: the direction is d ← z + β d, with z = M⁻¹ r.

    Ordinarily β = z·r / (z·r)_previous. `flexible` takes β = −z·Jd / d·Jd instead (Notay's flexible CG), which allows
    the preconditioner and the Jacobian to change between steps, and stores one more field.
    """

    def __init__(self, equations: Equations, preconditioner: Preconditioner, flexible: bool) -> None:
        self._equations, self._preconditioner, self._flexible = equations, preconditioner, flexible
        self._guess, self._direction = np.empty(equations.mesh.shape), np.empty(equations.mesh.shape)
        self._image = np.empty(equations.mesh.shape) if flexible else self._guess
        # d·Jd and d·r for the last direction d. A curvature of zero means a restart.
        self._curvature = self._slope = 0.0

    def restart(self) -> None:
        self._curvature = 0.0

    def next(self, jacobian: Stencil, residual: np.ndarray) -> SearchStep:
        fresh = not self._curvature > 0
        guess = self._direction if fresh else self._guess
        self._preconditioner.apply(residual, guess)
        self._equations.remove_mean(guess)
        if fresh:
            slope, error = dot_and_size(guess, residual)
            size = error
        elif self._flexible:
            overlap, error = dot_and_size(guess, self._image)
            size = combine(self._direction, overlap / self._curvature, guess, 1.0)
            slope = dot(self._direction, residual)
        else:
            slope, error = dot_and_size(guess, residual)
            size = combine(self._direction, slope / self._slope, guess, 1.0)
        self._equations.apply_negated(jacobian, self._direction, self._image)
        self._slope, self._curvature = slope, -dot(self._direction, self._image) if slope else 0.0
        length = slope / self._curvature if self._curvature > 0 else 0.0
        change = abs(length) * size
        return SearchStep(self._direction, self._image, length, change, max(error, change), slope)


class ConjugateResiduals:
    """Restarted generalised conjugate residuals (GCR), for the unsymmetric `expanded` scheme.

    Each step is a short inner solve that minimises the preconditioned residual ‖M⁻¹ (r − J x)‖.
    """

    def __init__(self, preconditioner: Preconditioner, poll: Callable[[], None]) -> None:
        self._preconditioner, self._poll = preconditioner, poll

    def restart(self) -> None:
        """Nothing is kept between steps."""

    def next(self, jacobian: Stencil, residual: np.ndarray) -> SearchStep:
        total, left, image = np.zeros(residual.shape), np.empty(residual.shape), np.empty(residual.shape)
        self._preconditioner.apply(residual, left)
        goal, past = _INNER_REDUCTION**2 * dot(left, left), list[tuple[np.ndarray, np.ndarray]]()
        while len(past) < _INNER_STEPS and dot(left, left) > goal:
            self._poll()
            direction, effect = left.copy(), np.empty(residual.shape)
            apply_negated(jacobian, direction, image)
            self._preconditioner.apply(image, effect)
            for old_direction, old_effect in past:
                overlap = dot(effect, old_effect)
                combine(effect, 1.0, old_effect, -overlap)
                combine(direction, 1.0, old_direction, -overlap)
            norm = dot(effect, effect) ** 0.5 or 1.0
            effect /= norm
            direction /= norm
            past.append((direction, effect))
            length = -dot(left, effect)
            combine(total, 1.0, direction, length)
            combine(left, 1.0, effect, length)
        apply_negated(jacobian, total, image)
        slope, change = dot_and_size(total, residual)
        # If the inner solve stagnated, its preconditioned residual measures the error better than the step does.
        return SearchStep(total, image, 1.0, change, max(change, dot_and_size(left, left)[1]), slope)
