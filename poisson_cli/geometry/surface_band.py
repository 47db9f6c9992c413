"""The nodes along curved dielectric surfaces, and the local form of the potential there.

Near one smooth surface, with signed distance ψ and χ = ψ/ε, the potential is s + t·x + D χ to first order: t is its
gradient along the surface and D is ε ∂φ/∂n, both of which are continuous. Here ψ is bent by the surface's curvature,
so that it obeys Laplace's equation too: a flux that spreads from a ball then has that form exactly.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import Mesh

_CROWDED = -1  # the mark of a node beside a conductor, a flat face or two surfaces
# Between the normals at a node and at its neighbours, where a surface counts as smooth. At 0.5, the energy of 3 in
# 2,500 random discs in long cells was not positive.
_LEAST_COSINE = 0.75
_NUDGE = 0.01  # the step of the differences that give a curvature, in cells
_GRAZING = 1e-6  # |n| along a line that only touches a surface, where rounding decides whether it crosses
_BLEND = 0.2  # the depth into the lower ε, in cells, over which a node's weight in a fit falls from that of the higher


class Interfaces(NamedTuple):
    """Points at which ε jumps along mesh edges."""

    axis: np.ndarray
    lower: np.ndarray  # the edge's first node
    points: np.ndarray
    facet: np.ndarray
    before: np.ndarray  # ε
    after: np.ndarray


class LocalFit(NamedTuple):
    """Least-squares estimates at some nodes, as weights on the differences φ(neighbour) − φ(node)."""

    neighbours: np.ndarray  # (neighbours, nodes)
    flux: np.ndarray  # for D
    gradient: np.ndarray  # (3, neighbours, nodes), for t
    kink: np.ndarray  # the differences that a unit of σ/ε₀ on the surface adds
    is_sound: np.ndarray  # the surface is smooth on the scale of the neighbours
    # ε′ Σ a² / ε, where the potential continued into the other side, of ε′, is Σ a φ. It is large if that leans on few
    # or poorly placed nodes.
    strain: np.ndarray
    is_in_higher: np.ndarray  # of the two ε


def _nodes_beside(mesh: Mesh, index: int, found: Interfaces) -> np.ndarray:
    """The two ends of each crossing's edge. One that lies on a node has that twice, so rounding picks no edge."""
    axis, ends = mesh.axes[index], np.array([found.lower, mesh.beside(found.lower, index, 1)])
    step = np.unravel_index(found.lower, mesh.shape)[index]
    on_node = np.abs(found.points[index] - axis.closed[np.array([step, step + 1])]) <= axis.slack
    return np.where(on_node[::-1], ends[::-1], ends)


def _firmness(depth: np.ndarray, inner: np.ndarray, outer: np.ndarray) -> np.ndarray:
    """The ε that holds a node's potential, at ψ = `depth` cells. It is continuous as the surface passes the node."""
    highest, own = np.maximum(inner, outer), np.where(depth < 0, inner, outer)
    return 1 / (1 / highest + np.minimum(np.abs(depth) / _BLEND, 1) * (1 / own - 1 / highest))


class SurfaceBand:
    """`edges` has, along each axis, the lower nodes of all edges whose walls a curved surface may cut.

    `plain` holds, sorted, those of their nodes that have one surface around them and nothing else.
    """

    def __init__(self, scene: Scene, found: Sequence[Interfaces], by_metal: np.ndarray, owners: np.ndarray) -> None:
        self._scene, self.mesh = scene, scene.mesh
        mesh, every = scene.mesh, Interfaces._make(np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
        ends = np.hstack([_nodes_beside(mesh, index, each) for index, each in zip(mesh.named, found, strict=True)])
        normals = scene.distances(every.facet, every.points)[1]
        real = (np.abs(normals[every.axis, np.arange(len(every.axis))]) > _GRAZING) | ~normals.any(axis=0)
        every, ends, normals = Interfaces._make(column[..., real] for column in every), ends[:, real], normals[:, real]
        curved = scene.curved[every.facet]
        marks, surface = np.zeros(mesh.size, np.int32), np.where(curved, scene.originals[every.facet] + 1, _CROWDED)
        marks[ends[0]], marks[ends[1]] = surface, surface
        marks[ends[marks[ends] != surface]] = marks[by_metal] = _CROWDED
        self.interfaces, self.ends = Interfaces._make(column[..., curved] for column in every), ends[:, curved]
        self.normals = normals[:, curved]
        anchors = np.zeros(mesh.size, np.int32)  # for each node, 1 + the index of an interface nearby
        anchors[self.ends[0]] = anchors[self.ends[1]] = np.arange(1, self.ends.shape[1] + 1)
        anchors[np.flatnonzero(owners)] = 0
        seeds, self.edges = np.flatnonzero(anchors), {}
        for index in mesh.named:
            below, above = (mesh.beside(seeds, index, way) for way in (-1, 1))
            is_edge = np.zeros(mesh.size, bool)
            is_edge[below[below != seeds]] = is_edge[seeds[above != seeds]] = True
            self.edges[index] = np.flatnonzero(is_edge)
            for others in (below, above):
                unset = anchors[others] == 0
                anchors[others[unset]] = anchors[seeds[unset]]
        nodes = np.flatnonzero(anchors)
        own = surface[curved][anchors[nodes] - 1]
        for ways in [(0, 0, 0), *self._ways()]:
            seen = marks[self._moved(nodes, ways)]
            alone = (seen == 0) | (seen == own)
            nodes, own = nodes[alone], own[alone]
        self.plain = nodes[owners.reshape(-1)[nodes] == 0] if owners.size > 1 else nodes
        self._anchors, self._slack = anchors[self.plain] - 1, min(axis.slack for axis in mesh.named.values())

    def _ways(self) -> list[tuple[int, ...]]:
        """To the neighbours that share a face or an edge of the cell."""
        ways = itertools.product(*((-1, 0, 1) if axis.name else (0,) for axis in self.mesh.axes))
        return [each for each in ways if 0 < np.count_nonzero(each) < 3]

    def _moved(self, nodes: np.ndarray, ways: Sequence[int]) -> np.ndarray:
        for index, way in enumerate(ways):
            nodes = self.mesh.beside(nodes, index, way) if way else nodes
        return nodes

    def find(self, nodes: np.ndarray) -> np.ndarray:
        """The place of each node in `plain`, or −1."""
        places = self.plain.searchsorted(nodes)
        return np.where(np.append(self.plain, self.mesh.size)[places] == nodes, places, -1)

    @cached_property
    def crowded(self) -> np.ndarray:
        """The nodes beside a curved surface that have something else around them too."""
        return np.setdiff1d(self.ends, self.plain)

    def surface_points(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each node, a point of its surface, and the axis along which that was found."""
        return self.interfaces.points[:, self._anchors[places]], self.interfaces.axis[self._anchors[places]]

    def sides(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ε where ψ is negative, and where it is positive."""
        anchor, found = self._anchors[places], self.interfaces
        rises = self.normals[found.axis[anchor], anchor] > 0
        before, after = found.before[anchor], found.after[anchor]
        return np.where(rises, before, after), np.where(rises, after, before)

    def positions(self, places: np.ndarray) -> np.ndarray:
        """Of the nodes, each in the period of its surface."""
        positions, near = self.mesh.positions_of(self.plain[places]), self.surface_points(places)[0]
        for index, axis in self.mesh.named.items():
            if axis.periodic:
                positions[index] += axis.length * np.round((near[index] - positions[index]) / axis.length)
        return positions

    def distances(self, places: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ψ and the normal at points near the nodes. Within rounding of the surface, ψ is zero."""
        distance, normal = self._scene.distances(self.interfaces.facet[self._anchors[places]], points)
        return np.where(np.abs(distance) <= self._slack, 0.0, distance), normal

    @cached_property
    def _curvatures(self) -> np.ndarray:
        """κ = ∇·n, at the point of the surface that is nearest to each node."""
        places = np.arange(len(self.plain))
        distance, normal = self.distances(places, points := self.positions(places))
        feet, total = points - distance * normal, np.zeros(len(places))
        for index, axis in self.mesh.named.items():
            nudge = _NUDGE * axis.steps[axis.locate(points[index])[0]]
            above, below = (self.distances(places, feet + way * nudge * np.eye(3)[:, [index]])[1] for way in (1, -1))
            total += (turning := (above[index] - below[index]) / (2 * nudge))
            if axis.turns:  # n/r, which on the axis of symmetry tends to ∂n/∂r
                total += axis.turns * np.divide(normal[index], feet[index], out=turning, where=feet[index] > nudge)
        return total

    def bent(self, places: np.ndarray, distance: np.ndarray) -> np.ndarray:
        """ψ / (1 + κψ/2), for distances near the nodes. It is kept from its pole, at the centre of a ball."""
        return distance / np.maximum(1 + self._curvatures[places] * distance / 2, 0.5)

    def fit(self, places: np.ndarray) -> LocalFit:
        """Each neighbour weighs ε / distance², so that the side of high ε settles t, and the other side D."""
        mesh, nodes, here = self.mesh, self.plain[places], self.positions(places)
        (inner, outer), (own, normal), ways = self.sides(places), self.distances(places, here), self._ways()
        indices, own = np.unravel_index(nodes, mesh.shape), self.bent(places, own)
        steps = [
            {0: np.zeros(len(nodes)), 1: (ahead := np.append(axis.steps, 0.0)[: axis.size])[at], -1: -ahead[at - 1]}
            for axis, at in zip(mesh.axes, indices, strict=True)
        ]
        shifts = [{way: mesh.beside(nodes, index, way) - nodes for way in (-1, 1)} | {0: 0} for index in range(3)]
        # The first tangent is also normal to the axis that the surface follows best. In 2-D that is the padding.
        least = np.abs(normal).argmin(axis=0) if len(mesh.named) == 3 else np.ones(len(nodes), np.intp)
        first = np.cross(normal, np.eye(3)[:, least], axis=0)
        tangents = np.array([first, np.cross(normal, first, axis=0)][: len(mesh.named) - 1])
        basis, (weights, kink) = (
            np.empty((len(tangents) + 1, len(ways), len(nodes))),
            np.empty((2, len(ways), len(nodes))),
        )
        neighbours, is_sound = np.empty((len(ways), len(nodes)), np.intp), np.isfinite(own)
        own_epsilon, other = np.where(own < 0, inner, outer), np.where(own < 0, outer, inner)
        firmness, own_level = np.empty(weights.shape), own / own_epsilon
        cell = np.min([np.maximum(steps[index][1], -steps[index][-1]) for index in mesh.named], axis=0)
        for number, way in enumerate(ways):
            offset = np.array([steps[index][each] for index, each in enumerate(way)])
            distance, direction = self.distances(places, here + offset)
            distance = self.bent(places, distance)
            is_sound &= np.isfinite(distance) & (np.einsum("in,in->n", direction, normal) > _LEAST_COSINE)
            epsilon, firmness[number] = np.where(distance < 0, inner, outer), _firmness(distance / cell, inner, outer)
            basis[:-1, number], basis[-1, number] = (
                np.einsum("tin,in->tn", tangents, offset),
                distance / epsilon - own_level,
            )
            exists = np.count_nonzero(offset, axis=0) == np.count_nonzero(way)
            weights[number] = firmness[number] * exists / np.where(exists, np.einsum("in,in->n", offset, offset), 1.0)
            kink[number] = (np.maximum(own, 0) - np.maximum(distance, 0)) / outer
            neighbours[number] = nodes + sum(shifts[index][each] for index, each in enumerate(way))
        weighted = basis * weights
        gram = np.einsum("akn,bkn->nab", weighted, basis)
        gram[~is_sound], weighted[:, :, ~is_sound], kink[:, ~is_sound] = np.eye(len(basis)), 0.0, 0.0
        rows = np.einsum("nab,bkn->akn", np.linalg.inv(gram), weighted)
        ghost = rows[-1] * (own / other - own_level)
        own_firmness = _firmness(own / cell, inner, outer)
        strain = other * ((ghost**2 / firmness).sum(axis=0) + (1 - ghost.sum(axis=0)) ** 2 / own_firmness)
        gradient = np.einsum("tin,tkn->ikn", tangents, rows[:-1])
        return LocalFit(neighbours, rows[-1], gradient, kink, is_sound, strain, own_epsilon > other)
