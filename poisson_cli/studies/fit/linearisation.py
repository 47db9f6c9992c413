"""The linear least-squares problem around a point: how far the minimum is, and how well the data fix it.

All is in the optimiser's variables and in weighted residuals r, whose Jacobian is J.
"""

from dataclasses import dataclass

import numpy as np

# With J's columns of unit length, a singular value below this is lost in the error of the finite differences.
_LEAST_SINGULAR_VALUE = 1e-4
_NO_EFFECT = 1e-7  # the norm of a column of J, over that of the data
_NULL_SHARE = 1e-4  # a variable with this much of its squared length in J's null space is not determined
_NEAR_BOUND = 1e-2
_NEGLIGIBLE_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A variable that has no effect, or that a bound holds, is left out: its rows and columns below are zero."""

    residuals: np.ndarray
    jacobian: np.ndarray
    has_effect: np.ndarray
    bound_sides: np.ndarray  # −1 or +1 for a variable that its lower or upper bound holds, and else 0
    inverse: np.ndarray  # the pseudo-inverse of JᵀJ
    null_projector: np.ndarray  # onto the combinations of variables that leave the residuals unchanged
    degrees_of_freedom: int  # the number of residuals, less the rank of J

    @property
    def step(self) -> np.ndarray:
        """The Gauss–Newton step to the minimum."""
        return np.asarray(-self.inverse @ (self.jacobian.T @ self.residuals))

    @property
    def is_degenerate(self) -> np.ndarray:
        """For each variable, whether the data fix it only in a combination with others."""
        return np.diag(self.null_projector) >= _NULL_SHARE

    @property
    def is_determined(self) -> np.ndarray:
        return np.asarray(self.has_effect & (self.bound_sides == 0) & ~self.is_degenerate)

    @property
    def is_at_minimum(self) -> bool:
        """Whether the step that is left is within a tenth of a standard error, or too small to matter."""
        if np.abs(self.step).max(initial=0) < _NEGLIGIBLE_STEP:
            return True
        # A step of n standard errors lowers Σr² by n² times the variance of a residual.
        decrease = np.sum((self.jacobian @ self.step) ** 2)
        variance = self.residuals @ self.residuals / max(self.degrees_of_freedom, 1)
        return bool(decrease < 0.1**2 * variance)


def linearise(
    jacobian: np.ndarray, residuals: np.ndarray, to_lower: np.ndarray, to_upper: np.ndarray, data_norm: float
) -> Linearisation:
    """An active-set method finds the variables that a bound holds. `to_lower` and `to_upper` are the steps to those."""
    has_effect = np.linalg.norm(jacobian, axis=0) > _NO_EFFECT * data_norm
    bound_sides = np.zeros(len(has_effect), int)
    while True:
        linearisation = _with_bounds_held(jacobian, residuals, has_effect, bound_sides)
        step = linearisation.step
        room = np.abs(np.where(step < 0, to_lower, to_upper))
        blocked = np.flatnonzero((room < _NEAR_BOUND) & (room < 2 * np.abs(step)))
        if not len(blocked):
            return linearisation
        # Only the first to meet its bound is held, since that may relieve the others.
        first = blocked[np.argmin(room[blocked] / np.abs(step[blocked]))]
        bound_sides[first] = np.sign(step[first])


def _with_bounds_held(
    jacobian: np.ndarray, residuals: np.ndarray, has_effect: np.ndarray, bound_sides: np.ndarray
) -> Linearisation:
    """By the eigenvectors of JᵀJ. J's columns are first scaled to unit length, so that its rank depends on no units."""
    count = len(has_effect)
    free = np.flatnonzero(has_effect & (bound_sides == 0))
    norms = np.linalg.norm(jacobian[:, free], axis=0)
    scaled = jacobian[:, free] / norms
    eigenvalues, eigenvectors = np.linalg.eigh(scaled.T @ scaled)
    is_resolved = eigenvalues > _LEAST_SINGULAR_VALUE**2

    resolved = eigenvectors[:, is_resolved] / norms[:, None]  # in the unscaled variables
    inverse = np.zeros((count, count))
    inverse[np.ix_(free, free)] = (resolved / eigenvalues[is_resolved]) @ resolved.T

    unresolved = eigenvectors[:, ~is_resolved]
    null_projector = np.zeros((count, count))
    null_projector[np.ix_(free, free)] = unresolved @ unresolved.T

    degrees_of_freedom = len(residuals) - int(is_resolved.sum())
    return Linearisation(residuals, jacobian, has_effect, bound_sides, inverse, null_projector, degrees_of_freedom)
