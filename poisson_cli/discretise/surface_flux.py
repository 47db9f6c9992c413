"""The flux along curved and slanted dielectric surfaces, as a symmetric term beside the seven-point equations.

A harmonic edge is exact for a field across a surface, but conducts one along it with the edge's mean ε_h, in place of
the wall's arithmetic mean ε_w. The term adds the difference to the energy, in one of two forms.

At one smooth surface, each side k has its own potential, continued to the nodes across the surface as in the ghost
fluid method: φᵏ = φ + D (ψ/εₖ − χ), with ψ, χ and D as in `surface_band`. The energy is

    Σ_edges Σₖ θₖ εₖ (area / length) (Δφᵏ)² + Σ_nodes mᵢ wᵢ Dᵢ²,

where θₖ is that side's share of the wall, mᵢ the area of surface in the node's cell, and wᵢ = |ψ| (1/ε − 1/ε′) the
excess resistance between the node and the surface. It is stationary for a plane surface in a uniform field at any
slant, however D is estimated, which makes the equations second order.

Where surfaces crowd, no ψ serves. An edge then adds (ε_w − ε_h) · volume · (t·a)², with the gradient t along the
surface from means over the edges nearby. This is first order, but sees a layer thinner than a cell.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from poisson_cli.discretise.dielectrics import unit_conductances
from poisson_cli.discretise.sources.sheets import ChargedSheet, charge_on_surface
from poisson_cli.discretise.system import Edges, SurfaceTerm, Triplets
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import GridLines, across
from poisson_cli.geometry.surface_band import SurfaceBand

_EDGES_AT_ONCE = 200_000
_BESIDE = 0.5  # the weight of a parallel edge in those means, against 1 for the edge itself; tuned on discs
# Limits on a fit's strain, past which a node counts as crowded: in the higher ε to keep the energy positive, and in
# the lower to keep the solvers quick. Tuned on the spectra of random discs, in cells of up to 40 to 1.
_SAFE_STRAIN, _STIFF_STRAIN = 0.5, 1000.0
_NEGLIGIBLE = 1e-9  # a relative difference between ε_w and ε_h that is rounding


class _Builder:
    def __init__(self) -> None:
        self.count = 0
        self._entries: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._couplings: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._offsets: list[np.ndarray] = []

    def add_gauges(self, nodes: np.ndarray, weights: np.ndarray, offsets: np.ndarray | float = 0.0) -> np.ndarray:
        """One for each column. Returns their numbers."""
        numbers, used = self.count + np.arange(nodes.shape[1], dtype=np.int32), weights.T != 0
        self._entries.append((np.repeat(numbers, used.sum(axis=1)), nodes.T[used], weights.T[used]))
        self._offsets.append(np.broadcast_to(offsets, numbers.shape))
        self.count += len(numbers)
        return numbers

    def couple(self, first: np.ndarray, second: np.ndarray, values: np.ndarray) -> None:
        rows, columns, values = (each.ravel() for each in np.broadcast_arrays(first, second, values))
        self._couplings.append((rows, columns, values))

    def term(self) -> SurfaceTerm | None:
        if not any(len(values) for _, _, values in self._couplings):
            return None
        gauges, couplings = (
            Triplets._make(map(np.concatenate, zip(*parts, strict=True))) for parts in (self._entries, self._couplings)
        )
        return SurfaceTerm(gauges, couplings, np.concatenate(self._offsets))


def _share_below(centre: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The share of a rectangle in which a linear function is negative, from its changes along the two sides."""
    long, short, depth = np.maximum(first, second), np.minimum(first, second), np.abs(centre)
    with np.errstate(all="ignore"):
        corner = ((long + short) / 2 - depth) ** 2 / (2 * long * short)
        beyond = np.select([2 * depth >= long + short, 2 * depth <= long - short], [0.0, 0.5 - depth / long], corner)
    return np.where(centre < 0, 1 - beyond, beyond)


class _SmoothSurfaces:
    def __init__(self, band: SurfaceBand, sheets: Sequence[ChargedSheet], builder: _Builder) -> None:
        self._band, self._sheets, self._builder = band, sheets, builder
        self._areas, self._jumps = np.zeros((2, len(band.plain)))  # mᵢ and wᵢ

    def _geometry(self, index: int, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ψ at both ends of the edges from some nodes, and the share of each wall where it is negative."""
        band, mesh = self._band, self._band.mesh
        at, start = np.unravel_index(band.plain[places], mesh.shape), band.positions(places)
        end, middle, sides = start.copy(), start.copy(), []
        end[index] += mesh.axes[index].steps[at[index]]
        middle[index] = (start[index] + end[index]) / 2
        for other in across(index):
            axis, own = mesh.axes[other], at[other]
            sides.append(axis.steps[own] if axis.periodic else np.diff(axis.cell_edges)[own])
            middle[other] += 0.0 if axis.periodic else axis.cell_edges[own] + sides[-1] / 2 - axis.nodes[own]
        centre, normal = band.distances(places, middle)
        below = _share_below(
            centre, *(np.abs(normal[other]) * side for other, side in zip(across(index), sides, strict=True))
        )
        return np.array([band.distances(places, each)[0] for each in (start, end)]), below

    def add(self, edges: Edges) -> dict[int, np.ndarray]:
        """Sets ε_h of its edges from ψ, in place. Returns the band's edges that are left."""
        band, found, left = self._band, {}, {}
        for index, lower in band.edges.items():
            ends = np.array([band.find(lower), band.find(band.mesh.beside(lower, index, 1))])
            plain = (ends >= 0).all(axis=0)
            distance, below = self._geometry(index, ends[0, plain])
            is_cut = ~((below == (distance < 0)).all(axis=0))
            found[index], left[index] = (ends[:, plain], distance, below, is_cut), lower[~plain]
        places = np.unique(np.concatenate([ends[:, is_cut].ravel() for ends, _, _, is_cut in found.values()]))
        fit, sigma = band.fit(places), np.zeros(len(band.plain))
        sigma[places] = charge_on_surface(self._sheets, band, places)
        nodes, weights = np.vstack([fit.neighbours, band.plain[places]]), np.vstack([fit.flux, -fit.flux.sum(axis=0)])
        fluxes, is_sound = np.zeros(len(band.plain), np.int32), np.zeros(len(band.plain), bool)
        fluxes[places] = self._builder.add_gauges(nodes, weights, sigma[places] * (fit.flux * fit.kink).sum(axis=0))
        foreign = np.zeros(len(band.plain))  # the largest share of a wall that lies on the other side
        for ends, distance, below, _ in found.values():
            np.maximum.at(foreign, ends, np.where(distance < 0, 1 - below, below))
        strain = fit.strain * foreign[places] / np.where(fit.is_in_higher, _SAFE_STRAIN, _STIFF_STRAIN)
        is_sound[places] = fit.is_sound & (strain < 1)
        for index, (ends, distance, below, is_cut) in found.items():
            usable = is_cut & is_sound[ends].all(axis=0) & np.isfinite(below)
            left[index] = np.append(left[index], band.plain[ends[0, is_cut & ~usable]])
            ends = ends[:, usable]
            self._add_edges(index, edges[index], ends, distance[:, usable], below[usable], fluxes[ends], sigma[ends[0]])
        # A negative term needs all of its node's edges to outweigh it.
        for index, lower in left.items():
            beside = band.find(np.append(lower, band.mesh.beside(lower, index, 1)))
            self._jumps[beside[beside >= 0]] = self._jumps[beside[beside >= 0]].clip(min=0)
        self._builder.couple(fluxes[places], fluxes[places], (self._areas.clip(min=0) * self._jumps)[places])
        return left

    def _add_edges(
        self,
        index: int,
        g: np.ndarray,
        ends: np.ndarray,
        distance: np.ndarray,
        below: np.ndarray,
        fluxes: np.ndarray,
        sigma: np.ndarray,
    ) -> None:
        (inner, outer), nodes = self._band.sides(ends[0]), self._band.plain[ends]
        epsilon = np.where(distance < 0, inner, outer)
        level, crossed = distance / epsilon, (distance[0] < 0) != (distance[1] < 0)
        rise = level[1] - level[0]
        along_edge = np.where(crossed, (distance[1] - distance[0]) / np.where(crossed, rise, 1.0), epsilon[0])
        size = unit_conductances(self._band.mesh, index, nodes[0])
        g.reshape(-1)[nodes[0]] = along_edge * size
        kink, ones = -sigma * np.diff(distance.clip(min=0), axis=0)[0] / outer, np.ones(len(size))
        gauges = np.vstack([self._builder.add_gauges(nodes, np.array([-ones, ones]), kink), fluxes])
        block, pulls = np.zeros((3, 3, len(size))), np.zeros(ends.shape)
        block[0, 0] = -along_edge
        for side, share, sign in ((inner, below, -1), (outer, 1 - below, 1)):
            ghost = distance / side - level  # what D adds to a node's potential to continue it into this side
            difference = np.array([ones, -ghost[0], ghost[1]])
            block += share * side * difference[:, None] * difference
            pulls += ((distance < 0) != (sign < 0)) * sign * share * size * (distance[1] - distance[0]) * [[1], [-1]]
        self._builder.couple(gauges[:, None], gauges, size * block)
        self._areas += np.bincount(ends.ravel(), pulls.ravel(), len(self._areas))
        self._jumps[ends] = np.abs(distance) * (1 / epsilon - 1 / np.where(distance < 0, outer, inner))


class _CrowdedSurfaces:
    def __init__(self, cut: CutMesh, band: SurfaceBand, edges: Edges, builder: _Builder) -> None:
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
                layers[0] = (layers[0] + layers[-1]) / 2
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


def surface_term(cut: CutMesh, edges: Edges, sheets: Sequence[ChargedSheet]) -> SurfaceTerm | None:
    """Also adjusts, in place, the conductances of the edges that it concerns. Conductors have not cut those yet."""
    if cut.band is None:
        return None
    builder = _Builder()
    left = _SmoothSurfaces(cut.band, sheets, builder).add(edges)
    if any(map(len, left.values())):
        crowded = _CrowdedSurfaces(cut, cut.band, edges, builder)
        for index, lower in left.items():
            crowded.add(index, lower)
    return builder.term()
