"""The first-order form, for surfaces that crowd or turn sharply, where no one signed distance serves.

An edge adds (ε_w − ε_h) · volume · (t·a)², with the gradient t along the surface from means over the edges nearby.
It sees a layer thinner than a cell.
"""

import itertools

import numpy as np

from poisson_cli.discretise.dielectrics import unit_conductances
from poisson_cli.discretise.surfaces.term_builder import TermBuilder
from poisson_cli.discretise.system import Edges
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import GridLines
from poisson_cli.geometry.surface_band import SurfaceBand

_EDGES_AT_ONCE = 200_000
_BESIDE = 0.5  # the weight of a parallel edge in those means, against 1 for the edge itself; tuned on discs
_NEGLIGIBLE = 1e-9  # a relative difference between ε_w and ε_h that is rounding


class CrowdedSurfaces:
    def __init__(self, cut: CutMesh, band: SurfaceBand, edges: Edges, builder: TermBuilder) -> None:
        self._cut, self._mesh, self._builder, self._edges = cut, cut.mesh, builder, edges
        mesh, self._means = cut.mesh, {}  # ε_h of every edge; zero for one that is missing or touches a conductor
        for index in mesh.named:
            size = mesh.per_step(index) * mesh.areas(index)
            means = np.divide(edges[index], size, out=np.zeros(mesh.shape, np.float32), where=size > 0)
            if cut.metal:
                means[cut.owners > 0] = means.reshape(-1)[cut.metal_edges[index]] = 0.0
            self._means[index] = means.reshape(-1)
        # Σ n nᵀ over the crossings beside each node. Unlike a mean normal, it does not cancel across a thin layer.
        seeds, same = np.unique(band.ends, return_inverse=True)
        self._seed_numbers = np.zeros(mesh.size, np.int32)
        self._seed_numbers[seeds] = np.arange(1, len(seeds) + 1)
        self._tensors = {
            (a, b): np.bincount(same.ravel() + 1, np.tile(band.normals[a] * band.normals[b], 2)).astype(np.float32)
            for a, b in itertools.combinations_with_replacement(mesh.named, 2)
        }

    def _tensor(self, ends: np.ndarray, a: int, b: int) -> np.ndarray:
        return self._tensors[min(a, b), max(a, b)][self._seed_numbers[ends]].sum(axis=0, dtype=float)

    def _wall_means(self, index: int, ends: np.ndarray) -> np.ndarray:
        """From a line across the wall along each other axis, weighted by how steeply the surface crosses it."""
        mesh, epsilon, total, weights = self._mesh, self._cut.permittivity, 0.0, 0.0
        at = np.unravel_index(ends[0], mesh.shape)
        for other in mesh.named.keys() - {index}:
            axis, positions = mesh.axes[other], [each.nodes for each in mesh.axes]
            positions[index] = mesh.axes[index].cell_edges[1:-1]
            used = [np.flatnonzero(np.bincount(each)) for each in at]
            lines = GridLines(
                other, [each[chosen] for each, chosen in zip(positions, used, strict=True)], *axis.closed[[0, -1]]
            )
            means = epsilon.means(lines, epsilon.scene.trace(lines), axis.cell_edges, harmonic=False)
            if axis.periodic:
                layers = np.moveaxis(means, other, 0)
                layers[0] = axis.across_seam(layers[0], layers[-1])
            places = [each if n == other else np.cumsum(np.bincount(each) > 0)[each] - 1 for n, each in enumerate(at)]
            weight = self._tensor(ends, other, other) + 1e-6
            total, weights = total + weight * means[tuple(places)], weights + weight
        return np.asarray(total) / weights

    def add(self, index: int, lower: np.ndarray) -> None:
        mesh, g = self._mesh, self._edges[index].reshape(-1)
        lower = lower[self._means[index][lower] > 0]
        if not len(lower):
            return
        ends, size = np.array([lower, mesh.beside(lower, index, 1)]), unit_conductances(mesh, index, lower)
        excess = self._wall_means(index, ends) * size - g[lower]
        # A wall that conducts less than its edge just lowers the conductance, so the energy stays a sum of squares.
        g[lower] += np.minimum(excess, 0.0)
        chosen = np.flatnonzero(excess > _NEGLIGIBLE * g[lower])
        for part in np.array_split(chosen, 1 + len(chosen) // _EDGES_AT_ONCE):
            gauges = self._builder.add_gauges(*self._tangential_differences(index, ends[:, part]))
            self._builder.couple(gauges, gauges, excess[part])

    def _tangential_differences(self, index: int, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights for length · (t·a), where t·a = ḡ_a − r̄_a (Σ N_ab ḡ_b) / (Σ N_bb r̄_b).

        ḡ_b and r̄_b are the means of the slope and of 1/ε_h over the nearest edges along b, weighted by ε_h so that the
        side of high ε decides. N is the tensor n nᵀ.
        """
        mesh, at = self._mesh, np.unravel_index(ends[0], self._mesh.shape)
        sideways = [(other, way) for other in mesh.named if other != index for way in (-1, 1)]
        nodes = np.array([ends, *(mesh.beside(ends, *each) for each in sideways)])
        exists = nodes[:, 0] != ends[0]
        counts = exists * _BESIDE
        counts[0] = 1.0
        means = self._means[index][nodes[:, 0]] * counts
        total, length = means.sum(axis=0), mesh.axes[index].steps[at[index]]
        parallel, resistivity = means / total, (counts * (means > 0)).sum(axis=0) / total
        across_surface, weights = self._tensor(ends, index, index) * resistivity, np.zeros(nodes.shape)
        for first in range(1, len(nodes), 2):
            other, pair = sideways[first - 1][0], slice(first, first + 2)
            means = self._means[other][np.array([nodes[first], ends])] * exists[pair, None].astype(float)
            total = np.where(means.any(axis=(0, 1)), means.sum(axis=(0, 1)), np.inf)
            steps = mesh.axes[other].steps.take([at[other] - 1, at[other]], mode="wrap") * [[-1], [1]]
            weights[pair] = means / total / steps[:, None] * self._tensor(ends, index, other) * length
            across_surface += self._tensor(ends, other, other) * np.count_nonzero(means, axis=(0, 1)) / total
        scale = resistivity / np.where(across_surface > 0, across_surface, np.inf)
        weights *= -scale
        weights[0] = -weights.sum(axis=0)
        weights += (parallel * (1 - scale * self._tensor(ends, index, index)))[:, None] * [[-1], [1]]
        return nodes.reshape(2 * len(nodes), -1), weights.reshape(2 * len(nodes), -1)
