"""The first-order form of the surface term, where surfaces crowd or turn sharply and no one signed distance serves.

An edge along the axis a adds (ε_w − ε_h) · volume · t_a² to the energy. ε_h is the harmonic mean along the edge, and
ε_w the arithmetic mean over its wall. t is the part of ∇φ along the surface, estimated from the edges nearby.
This form also sees a layer that is thinner than a cell.
"""

import itertools

import numpy as np

from poisson_cli.discretise.dielectrics import unit_conductances
from poisson_cli.discretise.surfaces.builder import TermBuilder
from poisson_cli.discretise.system import Edges
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import GridLines
from poisson_cli.geometry.surface_band import SurfaceBand

_EDGES_AT_ONCE = 200_000
_PARALLEL_WEIGHT = 0.5  # of a parallel edge in the estimate of t, against 1 for the edge itself; tuned on discs
_ROUNDING = 1e-9  # a relative difference between ε_w and ε_h that is negligible
_LEAST_WEIGHT = 1e-6  # of a line across a wall, so that their mean exists where the surface crosses none


class _NormalTensor:
    """N = Σ n nᵀ over the surface crossings beside each node.

    Unlike a mean normal, it does not cancel between the two sides of a thin layer.
    """

    def __init__(self, band: SurfaceBand) -> None:
        # Only the nodes beside a crossing have entries, numbered from 1. Entry 0 is zero, and serves all other nodes.
        nodes, node_of_end = np.unique(band.ends, return_inverse=True)
        self._entry = np.zeros(band.mesh.size, np.int32)
        self._entry[nodes] = np.arange(1, len(nodes) + 1)
        self._components = {}
        for a, b in itertools.combinations_with_replacement(band.mesh.named, 2):
            at_both_ends = np.tile(band.normals[a] * band.normals[b], 2)
            self._components[a, b] = np.bincount(node_of_end.ravel() + 1, at_both_ends).astype(np.float32)

    def on_edges(self, ends: np.ndarray, a: int, b: int) -> np.ndarray:
        """N_ab, summed over the two ends of each edge."""
        component = self._components[min(a, b), max(a, b)]
        return component[self._entry[ends]].sum(axis=0, dtype=float)


def _harmonic_means(cut: CutMesh, index: int, conductances: np.ndarray) -> np.ndarray:
    """ε_h of the edge from each node along an axis, by flat index. It is zero if the edge is missing or meets metal."""
    mesh = cut.mesh
    area_per_length = mesh.per_step(index) * mesh.areas(index)
    means = np.divide(conductances, area_per_length, out=np.zeros(mesh.shape, np.float32), where=area_per_length > 0)
    if cut.metal:
        means[cut.owners > 0] = 0.0
        means.reshape(-1)[cut.metal_edges[index]] = 0.0
    return means.reshape(-1)


class CrowdedSurfaces:
    """Adds the energy to a `TermBuilder`. Throughout, `ends` are the flat indices of edges' lower and upper nodes."""

    def __init__(self, cut: CutMesh, band: SurfaceBand, conductances: Edges, builder: TermBuilder) -> None:
        self._cut = cut
        self._mesh = cut.mesh
        self._conductances = conductances
        self._builder = builder
        self._harmonic_means = {index: _harmonic_means(cut, index, conductances[index]) for index in cut.mesh.named}
        self._normals = _NormalTensor(band)

    def add(self, index: int, lower: np.ndarray) -> None:
        """Add the energy of the edges along an axis that start at the nodes `lower`."""
        lower = lower[self._harmonic_means[index][lower] > 0]
        if not len(lower):
            return
        conductances = self._conductances[index].reshape(-1)
        ends = np.array([lower, self._mesh.neighbours(lower, index, 1)])
        excess = self._wall_means(index, ends) * unit_conductances(self._mesh, index, lower) - conductances[lower]
        # A wall that conducts less than its edge just lowers the conductance, so the energy stays a sum of squares.
        conductances[lower] += np.minimum(excess, 0.0)
        chosen = np.flatnonzero(excess > _ROUNDING * conductances[lower])
        for batch in np.array_split(chosen, 1 + len(chosen) // _EDGES_AT_ONCE):
            rows = self._builder.add_differences(*self._tangential_differences(index, ends[:, batch]))
            self._builder.couple(rows, rows, excess[batch])

    def _wall_means(self, index: int, ends: np.ndarray) -> np.ndarray:
        """ε_w, from a line across the wall along each other axis, weighted by how steeply the surface crosses it."""
        weighted_sum = np.zeros(ends.shape[1])
        total_weight = np.zeros(ends.shape[1])
        for other in self._mesh.named.keys() - {index}:
            weight = self._normals.on_edges(ends, other, other) + _LEAST_WEIGHT
            weighted_sum += weight * self._means_across_walls(index, other, ends[0])
            total_weight += weight
        return weighted_sum / total_weight

    def _means_across_walls(self, index: int, other: int, lower: np.ndarray) -> np.ndarray:
        """The arithmetic mean of ε on a line along the axis `other`, across the wall of each edge along `index`."""
        mesh = self._mesh
        axis = mesh.axes[other]
        positions = [each.nodes for each in mesh.axes]
        positions[index] = mesh.axes[index].cell_edges[1:-1]

        # Trace only the planes that hold one of the edges, and renumber the edges to suit.
        indices = list(np.unravel_index(lower, mesh.shape))
        for n in range(3):
            if n != other:
                is_used = np.bincount(indices[n]) > 0
                positions[n] = positions[n][np.flatnonzero(is_used)]
                indices[n] = np.cumsum(is_used)[indices[n]] - 1

        lines = GridLines(other, positions, *axis.closed[[0, -1]])
        permittivity = self._cut.permittivity
        means = permittivity.means(lines, permittivity.scene.trace(lines), axis.cell_edges, harmonic=False)
        if axis.periodic:
            planes = np.moveaxis(means, other, 0)
            planes[0] = axis.across_seam(planes[0], planes[-1])
        return means[tuple(indices)]

    def _tangential_differences(self, index: int, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes and weights of length · t_a, with a column for each edge.

        t_a = s_a − r_a (Σ_b N_ab s_b) / (Σ_b N_bb r_b), where the quotient estimates the flux across the surface.
        s_b and r_b are the means of the slope of φ and of 1/ε_h over the nearest edges along the axis b. They are
        weighted by ε_h, so that the side of high ε decides.
        """
        mesh = self._mesh
        indices = np.unravel_index(ends[0], mesh.shape)
        length = mesh.axes[index].steps[indices[index]]
        other_axes = [other for other in mesh.named if other != index]

        # The stencil is the edge itself, and then the parallel edges below and above it along each other axis.
        parallel_edges = [ends]
        for other in other_axes:
            parallel_edges += [mesh.neighbours(ends, other, -1), mesh.neighbours(ends, other, 1)]
        nodes = np.array(parallel_edges)  # (parallel edges, 2 ends, count)
        is_neighbour = nodes[:, 0] != ends[0]  # false for one beyond a face of the domain

        # Along a: the weight of each parallel edge in s_a, and r_a.
        nearness = np.where(is_neighbour, _PARALLEL_WEIGHT, 0.0)
        nearness[0] = 1.0
        epsilon = self._harmonic_means[index][nodes[:, 0]] * nearness
        total = epsilon.sum(axis=0)
        slope_weights = epsilon / total
        resistivity = np.where(epsilon > 0, nearness, 0.0).sum(axis=0) / total

        # Along each other axis b, four edges join the edge's ends to those of its two parallels.
        normal_aa = self._normals.on_edges(ends, index, index)
        denominator = normal_aa * resistivity  # Σ N_bb r_b
        weights = np.zeros(nodes.shape)  # of the nodes in length · Σ N_ab s_b, for b ≠ a
        for number, other in enumerate(other_axes):
            below = 1 + 2 * number
            pair = slice(below, below + 2)
            lower_nodes = np.array([nodes[below], ends])
            epsilon = self._harmonic_means[other][lower_nodes] * is_neighbour[pair, None].astype(float)
            total = np.where(epsilon.any(axis=(0, 1)), epsilon.sum(axis=(0, 1)), np.inf)
            steps = mesh.axes[other].steps.take([indices[other] - 1, indices[other]], mode="wrap")
            signed_steps = steps * [[-1], [1]]
            normal_ab = self._normals.on_edges(ends, index, other)
            weights[pair] = epsilon / total / signed_steps[:, None] * normal_ab * length
            denominator += self._normals.on_edges(ends, other, other) * np.count_nonzero(epsilon, axis=(0, 1)) / total

        scale = resistivity / np.where(denominator > 0, denominator, np.inf)
        weights *= -scale
        weights[0] = -weights.sum(axis=0)  # each slope along b is a difference from one of the edge's own ends
        own_axis_weights = slope_weights * (1 - scale * normal_aa)  # the terms in s_a
        weights += own_axis_weights[:, None] * [[-1], [1]]
        return nodes.reshape(2 * len(nodes), -1), weights.reshape(2 * len(nodes), -1)
