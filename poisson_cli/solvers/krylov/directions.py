"""Search directions for J x = r: preconditioned conjugate gradients, and GCR for an unsymmetric J."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from poisson_cli.solvers.kernels.stencil import Stencil
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.residual import apply_negated
from poisson_cli.solvers.operators.vector_algebra import combine, dot, dot_and_size, size_of

# An inner solve of GCR ends after this many steps, or when its residual has fallen by this factor.
_INNER_STEPS = 20
_INNER_REDUCTION = 1e-3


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
    def next(self, jacobian: Stencil, residual: np.ndarray) -> SearchStep:
        """The next step. Its arrays are valid until the next call."""

    def restart(self) -> None:
        """Forget the earlier directions."""


class ConjugateGradients:
    """Preconditioned conjugate gradients: the direction is d ← z + β d, with z = M⁻¹ r.

    Ordinarily β = z·r / (z·r)_previous. `flexible` takes β = −z·Jd / d·Jd instead (Notay's flexible CG), which allows
    the preconditioner and the Jacobian to change between steps, and stores one more field.
    """

    def __init__(self, equations: Equations, preconditioner: Preconditioner, flexible: bool) -> None:
        self._equations = equations
        self._preconditioner = preconditioner
        self._flexible = flexible
        shape = equations.mesh.shape
        self._preconditioned = np.empty(shape)  # z
        self._direction = np.empty(shape)  # d
        self._image = np.empty(shape) if flexible else self._preconditioned  # −J d
        self._curvature = 0.0  # d·Jd; zero means a restart
        self._slope = 0.0  # d·r

    def restart(self) -> None:
        self._curvature = 0.0

    def next(self, jacobian: Stencil, residual: np.ndarray) -> SearchStep:
        is_restart = not self._curvature > 0
        z = self._direction if is_restart else self._preconditioned
        self._preconditioner.apply(residual, z)
        self._equations.remove_mean(z)

        if is_restart:
            slope, z_size = dot_and_size(z, residual)
            direction_size = z_size
        elif self._flexible:
            overlap, z_size = dot_and_size(z, self._image)
            beta = overlap / self._curvature
            direction_size = combine(self._direction, beta, z, 1.0)
            slope = dot(self._direction, residual)
        else:
            slope, z_size = dot_and_size(z, residual)
            beta = slope / self._slope
            direction_size = combine(self._direction, beta, z, 1.0)

        self._equations.apply_negated(jacobian, self._direction, self._image)
        self._slope = slope
        self._curvature = -dot(self._direction, self._image) if slope else 0.0
        length = slope / self._curvature if self._curvature > 0 else 0.0
        change = abs(length) * direction_size
        return SearchStep(self._direction, self._image, length, change, error=max(z_size, change), slope=slope)


class ConjugateResiduals:
    """Restarted generalised conjugate residuals (GCR), for the unsymmetric `expanded` scheme.

    Each step is a short inner solve that minimises the preconditioned residual ‖M⁻¹ (r − J x)‖.
    """

    def __init__(self, preconditioner: Preconditioner, poll: Callable[[], None]) -> None:
        self._preconditioner = preconditioner
        self._poll = poll

    def restart(self) -> None:
        """Nothing is kept between steps."""

    def next(self, jacobian: Stencil, residual: np.ndarray) -> SearchStep:
        x = np.zeros(residual.shape)
        remaining = np.empty(residual.shape)  # M⁻¹ (r − J x)
        image = np.empty(residual.shape)
        self._preconditioner.apply(residual, remaining)
        goal = _INNER_REDUCTION**2 * dot(remaining, remaining)

        # Each direction d has an effect −M⁻¹ J d on what remains. Gram–Schmidt makes the effects orthonormal.
        basis: list[tuple[np.ndarray, np.ndarray]] = []
        while len(basis) < _INNER_STEPS and dot(remaining, remaining) > goal:
            self._poll()
            direction = remaining.copy()
            effect = np.empty(residual.shape)
            apply_negated(jacobian, direction, image)
            self._preconditioner.apply(image, effect)
            for old_direction, old_effect in basis:
                overlap = dot(effect, old_effect)
                combine(effect, 1.0, old_effect, -overlap)
                combine(direction, 1.0, old_direction, -overlap)
            norm = dot(effect, effect) ** 0.5
            if norm:
                effect /= norm
                direction /= norm
            basis.append((direction, effect))

            length = -dot(remaining, effect)
            combine(x, 1.0, direction, length)
            combine(remaining, 1.0, effect, length)

        apply_negated(jacobian, x, image)
        slope, change = dot_and_size(x, residual)
        # If the inner solve stagnated, its preconditioned residual measures the error better than the step does.
        error = max(change, size_of(remaining))
        return SearchStep(x, image, length=1.0, change=change, error=error, slope=slope)
