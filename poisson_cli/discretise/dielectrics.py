"""Permittivity to edge conductances."""

import math

import numpy as np

from poisson_cli.discretise.system import Edges
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import across
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.errors import Origin


def node_permittivity(cut: CutMesh) -> np.ndarray:
    """ε at the nodes, as an array that broadcasts. A node on a shape's surface is inside it."""
    epsilon = cut.closed_permittivity
    return epsilon.on_grid(
        [axis.nodes if flag else axis.nodes[:1] for axis, flag in zip(cut.mesh.axes, epsilon.varies, strict=True)]
    )


def unit_conductances(mesh: Mesh, index: int, nodes: np.ndarray) -> np.ndarray:
    """Area / length of the edges along an axis from some nodes."""
    at = np.unravel_index(nodes, mesh.shape)
    return math.prod((axis.per_step if n == index else axis.widths)[at[n]] for n, axis in enumerate(mesh.axes))  # type: ignore[return-value]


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


def conductances(cut: CutMesh, origin: Origin) -> tuple[Edges, float]:
    """The conductance g = ε · area / length of each edge, and the contrast max ε / min ε.

    ε is averaged harmonically along each edge, and arithmetically across it wherever a flat face splits its cell. A
    curved surface is followed on the edge's own line alone, which leaves the flux along it to `surface_flux`.
    """
    mesh, edges, ranges = cut.mesh, [], list[float]()
    for index, axis in enumerate(mesh.axes):
        if not axis.name:
            edges.append(np.zeros((1, 1, mesh.shape[2])))
            continue
        # At a wall the last node has no edge ahead. One of zero length keeps the array's shape.
        cuts, ends = (
            cut.dielectric_cuts[index],
            axis.closed if axis.periodic else np.append(axis.closed, axis.closed[-1]),
        )
        values = cut.permittivity.means(
            cuts.lines, cuts.crossings, ends if cut.varies[index] else ends[:2], harmonic=True
        )
        if cut.varies[index] and not axis.periodic:
            layers = np.moveaxis(values, index, 0)
            layers[-1] = layers[-2]
        ranges += checked_range(values, cut.domain, origin)
        factor = mesh.per_step(index)
        for other in across(index):
            if cut.varies[other]:
                values, _ = cuts.rules[other].integrate(values, other, mesh.axes[other])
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
        factor = mesh.per_step(index) * mesh.areas(index)
        up.append(np.ascontiguousarray((epsilon + tilt) * factor))
        down.append(np.ascontiguousarray(np.roll(epsilon - tilt, -1, index) * factor))
    return up, down
