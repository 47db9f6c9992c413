"""The expanded scheme: central differences of ε∇²φ + ∇ε·∇φ, as many textbooks take them.

Node i weighs its neighbour i ± 1 by (εᵢ ± (εᵢ₊₁ − εᵢ₋₁) / 4) · area / length. That is of second order for a smooth ε.
It is not symmetric and does not conserve charge, and at a large jump in ε a weight is negative and the answer wrong.
It is there to reproduce work that used it.
"""

import numpy as np

from poisson_cli.discretise.dielectrics import checked_range
from poisson_cli.discretise.system import Edges
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.errors import CaseError, Finding, Origin

# Each edge's weight in the equation of its lower node, and in that of its upper node.
EdgeWeights = tuple[Edges, Edges]


def node_permittivity(cut: CutMesh, contrast: float, origin: Origin) -> np.ndarray | None:
    """ε at the nodes, as an array that broadcasts. A node on a shape's surface is inside it.

    Returns None if ε is uniform, since the scheme is then the same as the flux scheme.
    """
    permittivity = cut.closed_permittivity
    positions = [axis.nodes if permittivity.varies[n] else axis.nodes[:1] for n, axis in enumerate(cut.mesh.axes)]
    epsilon = permittivity.on_grid(positions)
    lowest, highest = checked_range(epsilon, cut.domain, origin)
    if lowest == highest and contrast == 1:
        return None
    return epsilon


def edge_weights(epsilon: np.ndarray, mesh: Mesh) -> EdgeWeights:
    epsilon = np.broadcast_to(epsilon, mesh.shape)
    lower = []
    upper = []
    for index, axis in enumerate(mesh.axes):
        gradient_term = (np.roll(epsilon, -1, index) - np.roll(epsilon, 1, index)) / 4
        if not axis.periodic:
            np.moveaxis(gradient_term, index, 0)[[0, -1]] = 0.0  # a face of the domain mirrors ε
        area_per_length = mesh.per_step(index) * mesh.areas(index)
        lower.append(np.ascontiguousarray((epsilon + gradient_term) * area_per_length))
        upper.append(np.ascontiguousarray(np.roll(epsilon - gradient_term, -1, index) * area_per_length))
    return (lower[0], lower[1], lower[2]), (upper[0], upper[1], upper[2])


def with_fluxes_at_fixed_nodes(weights: EdgeWeights, conductances: Edges, free: np.ndarray) -> EdgeWeights:
    """With the flux scheme's conductances at the fixed end of each edge.

    A fixed node has no equation. Its edges serve to measure its charge, which the flux scheme does to second order.
    """
    lower = [np.where(free, weights[0][index], conductances[index]) for index in range(3)]
    upper = [np.where(np.roll(free, -1, index), weights[1][index], conductances[index]) for index in range(3)]
    return (lower[0], lower[1], lower[2]), (upper[0], upper[1], upper[2])


def negative_weight_warnings(weights: EdgeWeights, origin: Origin) -> list[Finding]:
    lower, upper = weights
    if not any((array < 0).any() for array in (*lower, *upper)):
        return []
    message = "the expanded scheme has negative weights where ε jumps, and converges to a wrong answer at any spacing"
    return [origin.finding("solver.scheme", f"{message}; use scheme: flux")]


def needs_fixed_potential(origin: Origin) -> CaseError:
    message = "the expanded scheme does not conserve charge, so it needs a fixed potential somewhere"
    return origin.error("solver.scheme", f"{message}; use scheme: flux")
