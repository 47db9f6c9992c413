"""The capacitance matrix, from the linear response to each electrode's potential."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from poisson_cli.discretise.system import Electrode
from poisson_cli.solvers.krylov.linear import LinearSolver
from poisson_cli.solvers.operators.charge_balance import unmasked
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.residual import evaluate_residual


def with_true_slope(equations: Equations) -> Equations:
    """Newton's method keeps the ions' slope positive, but a response needs it as it is."""
    ions = equations.ion_term
    return replace(equations, ion_term=ions and ions._replace(least_slope=-np.inf))


class _Responses:
    def __init__(self, equations: Equations, phi: np.ndarray, poll: Callable[[], None]) -> None:
        self._equations = equations = with_true_slope(equations)
        self._linear = LinearSolver(equations, poll)
        self._jacobian = self._linear.linearise(phi)
        self._whole = unmasked(self._jacobian)
        if equations.ion_term is not None:  # a fixed node's cell may hold ions too
            self._whole = self._whole._replace(sink=np.empty(phi.shape))
            evaluate_residual(
                unmasked(equations.stencil), equations.source, equations.ion_term, phi, None, self._whole.sink
            )

    def _residual(self, raised: Electrode, change: np.ndarray) -> np.ndarray:
        """At a fixed node, it is minus the charge there."""
        residual = np.empty(change.shape)
        self._equations.apply_negated(self._whole, change, residual)
        np.add.at(residual.reshape(-1), self._equations.places(raised.tied_nodes), raised.ties)
        return residual

    def _start(self, raised: Electrode, level: float) -> tuple[np.ndarray, np.ndarray]:
        """A change that is at one level between the electrodes, and its residual there."""
        equations, change = self._equations, np.full(self._equations.mesh.shape, level)
        electrodes = tuple(replace(each, potential=float(each is raised)) for each in equations.electrodes)
        replace(equations, electrodes=electrodes).hold_electrodes(change)
        rhs = self._residual(raised, change)
        rhs *= self._jacobian.free
        return change, rhs

    def _reaches_open_space(self, electrode: Electrode) -> bool:
        mesh = self._equations.mesh
        at = np.unravel_index(np.append(electrode.nodes, electrode.tied_nodes), mesh.shape)
        return any(
            ((at[index] < axis.window.start) | (at[index] >= axis.window.stop)).any()
            for index, axis in mesh.named.items()
        )

    def to(self, raised: Electrode, accuracy: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The change of potential per volt on one electrode, and the residual that it leaves."""
        # An endless electrode lifts all the far space, whose vast conductances would magnify any error there.
        change, rhs = self._start(raised, float(self._reaches_open_space(raised) and self._equations.ions is None))
        if rhs.any():
            if (inside := self._linear.solve(self._jacobian, rhs, accuracy)) is None:
                return None
            change += inside
        return change, self._residual(raised, change)


def capacitance_matrix(
    equations: Equations, phi: np.ndarray, names: Sequence[str], tolerance: float, poll: Callable[[], None]
) -> np.ndarray:
    """∂Q_a/∂V_b over ε₀ at the potential φ, to a relative `tolerance`. NaN if the responses do not converge.

    It is the energy u_a · J u_b of two responses, whose error is the product of theirs. So each needs only half of the
    digits, and is kept in single precision.
    """
    responses, count = _Responses(equations, phi, poll), len(names)
    by_name, is_free = {each.name: each for each in equations.electrodes}, equations.stencil.free
    matrix, changes = np.full((count, count), np.nan), np.empty((count, phi.size), np.float32)
    for column, name in enumerate(names):
        if (response := responses.to(by_name[name], min(tolerance**0.5 / 3, 1e-2))) is None:
            return np.full(matrix.shape, np.nan)
        change, residual = (each.reshape(-1) for each in response)
        changes[column] = change
        for row, other in enumerate(by_name[each] for each in names[: column + 1]):
            own, tied = equations.places(other.nodes), equations.places(other.tied_nodes)
            # Where two faces meet, a node is at the mean of their potentials.
            matrix[row, column] = other.ties @ ((row == column) - change[tied]) - changes[row, own] @ residual[own]
        response[1][...] *= is_free
        if scale := max(residual.max(), -residual.min()):
            matrix[: column + 1, column] -= scale * (changes[: column + 1] @ (residual / scale).astype(np.float32))
        matrix[column, :column] = matrix[:column, column]
    return matrix
