"""The capacitance matrix, from the linear response of the potential to each electrode's."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from poisson_cli.discretise.system import Electrode
from poisson_cli.solvers.krylov.linear import LinearSolver
from poisson_cli.solvers.operators.charge_balance import with_all_free
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.residual import evaluate_residual

_COARSEST_ACCURACY = 1e-2  # of a response, however loose the tolerance


def with_true_screening(equations: Equations) -> Equations:
    """Newton's method keeps the ions' screening −dρ/dφ from going negative, but a response needs it as it is."""
    if equations.ion_term is None:
        return equations
    return replace(equations, ion_term=equations.ion_term._replace(least_screening=-np.inf))


class _Responses:
    """Solves the equations linearised at φ, with one electrode at 1 V and the others at 0."""

    def __init__(self, equations: Equations, phi: np.ndarray, poll: Callable[[], None]) -> None:
        equations = with_true_screening(equations)
        self._equations = equations
        self._linear = LinearSolver(equations, poll)
        self._jacobian = self._linear.linearise(phi)
        self._jacobian_at_all_nodes = with_all_free(self._jacobian)
        if equations.ion_term is not None:  # a fixed node's cell may hold ions too
            sink = np.empty(phi.shape)
            all_free = with_all_free(equations.stencil)
            evaluate_residual(all_free, equations.source, equations.ion_term, phi, sink_out=sink)
            self._jacobian_at_all_nodes = self._jacobian_at_all_nodes._replace(sink=sink)

    def to(self, raised: Electrode, accuracy: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The change of potential per volt on one electrode, and its `_residual`. None if it does not converge."""
        # An endless electrode lifts all the far space, whose vast conductances would magnify any error there.
        lifts_far_space = self._reaches_open_space(raised) and self._equations.ions is None
        change = np.full(self._equations.mesh.shape, 1.0 if lifts_far_space else 0.0)
        electrodes = tuple(
            replace(each, potential=1.0 if each is raised else 0.0) for each in self._equations.electrodes
        )
        replace(self._equations, electrodes=electrodes).hold_electrodes(change)

        rhs = self._residual(raised, change)
        rhs *= self._jacobian.free
        if rhs.any():
            correction = self._linear.solve(self._jacobian, rhs, accuracy)
            if correction is None:
                return None
            change += correction
        return change, self._residual(raised, change)

    def _residual(self, raised: Electrode, change: np.ndarray) -> np.ndarray:
        """At every node. At a fixed one, it is minus the charge there."""
        residual = np.empty(change.shape)
        self._equations.apply_negated(self._jacobian_at_all_nodes, change, residual)
        np.add.at(residual.reshape(-1), self._equations.places(raised.tied_nodes), raised.ties)
        return residual

    def _reaches_open_space(self, electrode: Electrode) -> bool:
        mesh = self._equations.mesh
        indices = np.unravel_index(np.append(electrode.nodes, electrode.tied_nodes), mesh.shape)
        for number, axis in mesh.named.items():
            is_outside = (indices[number] < axis.window.start) | (indices[number] >= axis.window.stop)
            if is_outside.any():
                return True
        return False


def capacitance_matrix(
    equations: Equations, phi: np.ndarray, names: Sequence[str], tolerance: float, poll: Callable[[], None]
) -> np.ndarray:
    """∂Q_a/∂V_b over ε₀ at the potential φ, to a relative `tolerance`. NaN if the responses do not converge.

    Each entry is found as the energy u_a · J u_b of two responses u, with J the Jacobian. Its error is the product of
    theirs. So each response needs only half of the digits, and is kept in single precision.
    """
    responses = _Responses(equations, phi, poll)
    accuracy = min(tolerance**0.5 / 3, _COARSEST_ACCURACY)
    by_name = {electrode.name: electrode for electrode in equations.electrodes}
    electrodes = [by_name[name] for name in names]
    matrix = np.full((len(names), len(names)), np.nan)
    changes = np.empty((len(names), phi.size), np.float32)
    for column, raised in enumerate(electrodes):
        response = responses.to(raised, accuracy)
        if response is None:
            return np.full(matrix.shape, np.nan)
        change, residual = response
        changes[column] = change.reshape(-1)

        # The part of the energy at each electrode: the charge on its ties and on its own nodes.
        for row, other in enumerate(electrodes[: column + 1]):
            volts = 1.0 if row == column else 0.0
            on_ties = other.ties @ (volts - change.reshape(-1)[equations.places(other.tied_nodes)])
            # These are weighted by the response, since a node where two faces meet is at the mean of their potentials.
            own = equations.places(other.nodes)
            matrix[row, column] = on_ties - changes[row, own] @ residual.reshape(-1)[own]

        # The part at the free nodes, which cancels the error to first order. It is scaled to suit single precision.
        residual *= equations.stencil.free
        scale = max(residual.max(), -residual.min())
        if scale:
            at_free_nodes = changes[: column + 1] @ (residual.reshape(-1) / scale).astype(np.float32)
            matrix[: column + 1, column] -= scale * at_free_nodes
        matrix[column, :column] = matrix[:column, column]
    return matrix
