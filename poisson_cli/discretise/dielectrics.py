"""Permittivity to edge conductances."""

import numpy as np

from poisson_cli.discretise.system import Edges
from poisson_cli.geometry.piecewise import PiecewiseField
from poisson_cli.geometry.quadrature import node_rule
from poisson_cli.geometry.solids import solids_of
from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.errors import Origin


def permittivity_of(domain: Domain, mesh: Mesh, grown: bool = False) -> PiecewiseField:
    layers = [(solid, item.permittivity) for item in domain.dielectrics for solid in solids_of(item.shape, mesh, grown)]
    return PiecewiseField(mesh, domain.permittivity, layers)


def node_permittivity(domain: Domain, mesh: Mesh) -> np.ndarray:
    """ε at the nodes, as an array that broadcasts. A node on a shape's surface is inside it."""
    piecewise = permittivity_of(domain, mesh, grown=True)
    return piecewise.on_grid(
        [axis.nodes if piecewise.varies[index] else axis.nodes[:1] for index, axis in enumerate(mesh.axes)]
    )


def _per_length(mesh: Mesh, index: int) -> np.ndarray:
    """1 / length for each edge along an axis, and zero where there is no edge."""
    axis = mesh.axes[index]
    if axis.periodic:
        return (axis.size > 1) / mesh.widths(index)
    return along(index, np.append(1 / axis.steps, 0.0))


def _scaled(values: np.ndarray, factor: np.ndarray) -> np.ndarray:
    in_place = np.broadcast_shapes(values.shape, factor.shape) == values.shape and values.flags.c_contiguous
    return np.multiply(values, factor, out=values if in_place else None, order="C")


def checked_range(values: np.ndarray, domain: Domain, origin: Origin) -> tuple[float, float]:
    lowest, highest = float(values.min()), float(values.max())
    if not 0 < lowest <= highest < np.inf:
        formulas = [
            f"dielectrics.{n}.permittivity"
            for n, item in enumerate(domain.dielectrics)
            if not isinstance(item.permittivity, float)
        ]
        key = formulas[0] if isinstance(domain.permittivity, float) and formulas else "permittivity"
        found = f"{lowest:g}" if lowest <= 0 else "a value that is not finite and positive"
        raise origin.error(
            key, f"a permittivity formula gives {found} on the mesh; it must be finite and above 0 everywhere"
        )
    return lowest, highest


def conductances(domain: Domain, mesh: Mesh, origin: Origin) -> tuple[Edges, float]:
    """The conductance g = ε · area / length of each edge, and the contrast max ε / min ε.

    ε is averaged harmonically along each edge, and arithmetically across it wherever a flat face splits its cell. A
    curved surface is followed on the edge's own line alone, which is exact for a field normal to it.
    """
    piecewise = permittivity_of(domain, mesh)
    rules = {
        index: node_rule(axis, piecewise.flats(index))
        for index, axis in enumerate(mesh.axes)
        if piecewise.varies[index]
    }
    positions = [rules[index].positions if index in rules else axis.nodes[:1] for index, axis in enumerate(mesh.axes)]
    edges, ranges = [], list[float]()
    for index, axis in enumerate(mesh.axes):
        if not axis.name:
            edges.append(np.zeros((1, 1, mesh.shape[2])))
            continue
        # At a wall the last node has no edge ahead. One of zero length keeps the array's shape.
        ends = axis.closed if axis.periodic else np.append(axis.closed, axis.closed[-1])
        values = piecewise.means(index, positions, ends if index in rules else ends[:2], harmonic=True)
        if index in rules and not axis.periodic:
            layers = np.moveaxis(values, index, 0)
            layers[-1] = layers[-2]
        ranges += checked_range(values, domain, origin)
        factor = _per_length(mesh, index)
        for other in sorted({0, 1, 2} - {index}):
            if other in rules:
                values, _ = rules[other].integrate(values, other, mesh.axes[other])
            else:
                factor = factor * mesh.widths(other)
        edges.append(_scaled(values, factor))
    return (edges[0], edges[1], edges[2]), max(ranges) / min(ranges)


def expanded_weights(epsilon: np.ndarray, mesh: Mesh) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each edge's weight in the equations of its lower and its upper node, for ε∇²φ + ∇ε·∇φ by central differences.

    Node i weighs its neighbour i ± 1 by (εᵢ ± (εᵢ₊₁ − εᵢ₋₁) / 4) · area / length.
    """
    epsilon = np.broadcast_to(epsilon, mesh.shape)
    up, down = [], []
    for index, axis in enumerate(mesh.axes):
        tilt = (np.roll(epsilon, -1, index) - np.roll(epsilon, 1, index)) / 4
        if not axis.periodic:
            np.moveaxis(tilt, index, 0)[[0, -1]] = 0.0  # a wall mirrors ε
        factor = _per_length(mesh, index) * mesh.areas(index)
        up.append(np.ascontiguousarray((epsilon + tilt) * factor))
        down.append(np.ascontiguousarray(np.roll(epsilon - tilt, -1, index) * factor))
    return up, down
