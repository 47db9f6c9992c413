"""How a point or a plane is shared among the nodes around it, to deposit a charge or to read a potential.

The weights are multilinear (cloud in cell). Where ε jumps within the cell they are linear in ∫dx/ε instead, as the
potential is. By distance, a charge on the surface of a film would lie partly inside it: an error of first order, and
as large as the contrast.
"""

import numpy as np

from poisson_cli.geometry.piecewise import PiecewiseField
from poisson_cli.mesh.rectilinear import Mesh, along

_JUMP = 1.2  # the ratio of ε between the ends of a step that counts as an interface
_INSIDE = 1e-7  # ε is sampled this share of a step from each node, to avoid an interface that lies on the node


def _upper_weight(mesh: Mesh, index: int, epsilon: PiecewiseField, points: np.ndarray) -> np.ndarray:
    """The upper node's weight for each point: ∫dx/ε from the lower node to the point, over that for the whole step.

    An interface within the step is found by bisection. Where there is none, the weight is linear in distance.
    """
    axis = mesh.axes[index]
    below, _, share = axis.locate(points[index])
    lines = np.array([each.folded(values) for each, values in zip(mesh.axes, points, strict=True)])

    def at(fraction: np.ndarray | float) -> np.ndarray:
        lines[index] = axis.closed[below] + fraction * axis.steps[below]
        return epsilon.at(lines)

    lower, upper = at(_INSIDE), at(1 - _INSIDE)
    jumps = np.flatnonzero(np.maximum(lower, upper) > _JUMP * np.minimum(lower, upper))
    if len(jumps):
        lines, below, lower, upper = lines[:, jumps], below[jumps], lower[jumps], upper[jumps]
        surface = np.full(len(jumps), 0.5)
        for halving in range(2, 42):
            surface += np.sign((at(surface) - (lower + upper) / 2) * (lower - upper)) * 0.5**halving
        before = np.minimum(share[jumps], surface)
        share[jumps] = (before / lower + (share[jumps] - before) / upper) / (surface / lower + (1 - surface) / upper)
    return share


def point_weights(
    mesh: Mesh, points: np.ndarray, epsilon: PiecewiseField | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Flat indices of the nodes around each point, and their weights: a row for each point."""
    positions = mesh.lifted(points)
    nodes, weights = np.zeros((len(points), 1), np.intp), np.ones((len(points), 1))
    for index, axis in mesh.named.items():
        below, above, share = axis.locate(positions[index])
        if epsilon and epsilon.varies[index]:
            share = _upper_weight(mesh, index, epsilon, positions)
        nodes = np.hstack([nodes * axis.size + below[:, None], nodes * axis.size + above[:, None]])
        weights = np.hstack([weights * (1 - share[:, None]), weights * share[:, None]])
    return nodes, weights


def plane_weights(mesh: Mesh, index: int, position: float, epsilon: PiecewiseField | None = None) -> np.ndarray:
    """The area of a plane that goes to each node."""
    axis = mesh.axes[index]
    below, above, share = axis.locate(np.array([position]))
    if epsilon and epsilon.varies[index]:
        lines = [
            each.nodes if varies else each.nodes[:1] for each, varies in zip(mesh.axes, epsilon.varies, strict=True)
        ]
        lines[index] = np.array([position])
        grid = np.array(np.meshgrid(*lines, indexing="ij"))
        share = _upper_weight(mesh, index, epsilon, grid.reshape(3, -1)).reshape(grid.shape[1:])
    layers = along(index, np.arange(axis.size))
    return ((layers == below) * (1 - share) + (layers == above) * share) * mesh.areas(index)
