"""The linear least-squares problem around a point: how far the minimum is, and how well the data fix it."""

import numpy as np

# A direction in which the residuals change this much less than along the axes is lost in the finite differences.
_WEAKEST = 1e-4
# A variable that changes the model by less than this share of the data has no effect.
_NO_EFFECT = 1e-7
_NEAR_BOUND = 1e-2


class LocalModel:
    """All is in the optimiser's variables and in weighted residuals r, with Jacobian J."""

    def __init__(
        self,
        jacobian: np.ndarray,
        residuals: np.ndarray,
        room_below: np.ndarray,
        room_above: np.ndarray,
        data_norm: float,
    ) -> None:
        self.residuals, self._jacobian = residuals, jacobian
        self._norms = np.linalg.norm(jacobian, axis=0)
        self.has_effect = self._norms > _NO_EFFECT * data_norm
        self.bound_sides = np.zeros(len(self._norms), int)
        """−1 or +1 for a variable that a bound holds. The rest of the analysis leaves it out."""
        self._analyse()
        pushes = self.step
        for _ in self._norms:
            room = np.where(pushes < 0, room_below, room_above)
            held = (np.abs(room) < _NEAR_BOUND) & (np.abs(room) < 2 * np.abs(pushes))
            if not held.any():
                break
            # One at a time, since holding one may relieve another.
            first = np.flatnonzero(held)[np.abs(room[held] / pushes[held]).argmin()]
            self.bound_sides[first] = np.sign(pushes[first])
            self._analyse()
            pushes = self.step

    def _analyse(self) -> None:
        """By the singular values of J with columns of unit length."""
        count = len(self._norms)
        active = np.flatnonzero(self.has_effect & (self.bound_sides == 0))
        scaled = self._jacobian[:, active] / self._norms[active]
        squares, directions = np.linalg.eigh(scaled.T @ scaled)
        seen = squares > _WEAKEST**2
        in_variables = np.zeros((count, len(active)))
        in_variables[active] = directions / self._norms[active, None]
        self.inverse = (in_variables[:, seen] / squares[seen]) @ in_variables[:, seen].T
        """(JᵀJ)⁻¹, over the directions that the data see."""
        self.step = -self.inverse @ (self._jacobian.T @ self.residuals)
        """Gauss–Newton's."""
        self.freedom = len(self.residuals) - int(seen.sum())
        self.unseen = np.zeros((count, count))
        """The projector onto the directions that they do not see."""
        self.unseen[np.ix_(active, active)] = directions[:, ~seen] @ directions[:, ~seen].T
        self.is_determined = np.isin(range(count), active) & (np.diag(self.unseen) < 1e-4)

    @property
    def is_at_minimum(self) -> bool:
        """Whether the step that is left is within a tenth of a standard error, or too small to matter."""
        gain = np.sum((self._jacobian @ self.step) ** 2)
        is_small = np.abs(self.step).max(initial=0) < 1e-4
        return bool(is_small or gain * max(self.freedom, 1) < 0.01 * self.residuals @ self.residuals)
