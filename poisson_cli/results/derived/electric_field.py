"""−∇φ at the nodes, from the slopes of the two edges that meet at each."""

import itertools

import numpy as np

from poisson_cli.discretise.conductors import Conductors
from poisson_cli.geometry.crossings import NO_FACET
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import GridLines, Segments
from poisson_cli.mesh.rectilinear import along
from poisson_cli.mesh.slabs import Slab
from poisson_cli.problem.errors import Origin

_CLEARLY = 1.001  # so that the solver's noise does not choose between the equal sides of a plate

Nodes = tuple[np.ndarray, ...]  # indices along each axis


class ElectricField:
    def __init__(self, cut: CutMesh, origin: Origin) -> None:
        mesh = cut.mesh
        self._cut, self._mesh, self._owners = cut, mesh, cut.owners
        # An edge's length over that of its part outside conductors; zero where one passes between its nodes.
        self._gains = {index: np.ones((1, 1, 1), np.float32) for index in mesh.named}
        if cut.domain.conductors:
            conductors = Conductors(cut, origin)
            for index in mesh.named:
                self._gains[index] = np.ones(mesh.shape, np.float32)
                conductors.cut_edges(index, [self._gains[index]])

    def _edge(self, phi: np.ndarray, slab: Slab, index: int, side: int) -> tuple[np.ndarray, np.ndarray]:
        """The field on the edge to one side of each node, and 1/step as its weight: zero if it does not count."""
        axis, entry = self._mesh.axes[index], min(side, 0)
        steps = along(index, axis.steps if axis.periodic else np.append(axis.steps, np.inf))
        gain = slab.beside(self._gains[index], index, entry)
        per_step = 1 / slab.beside(steps, index, entry)
        # A conductor's node has a field only if it lies on the surface, and then that of the outer side.
        counts = (slab.of(self._owners) == 0) | ((gain == 1) & (slab.beside(self._owners, index, side) == 0))
        # The solver takes a cut edge's slope for that at the cell's face, so it weighs as a whole edge does.
        weight = per_step * (counts & (gain > 0))
        slope = side * (slab.of(phi) - slab.beside(phi, index, side)) * gain * per_step
        return np.where(weight > 0, slope, 0.0), weight

    def _steps(self, index: int, nodes: np.ndarray, side: int) -> np.ndarray:
        """The number of the step to one side of some nodes of an axis. At a wall, that of the other side."""
        axis, step = self._mesh.axes[index], nodes + min(side, 0)
        return step % axis.size if axis.periodic else step.clip(0, axis.size - 2)

    def _leaves_medium(self, slab: Slab, index: int, side: int) -> np.ndarray:
        """Whether any of the edge to one side of each node lies in another dielectric than the node does."""
        epsilon, axis = self._cut.closed_permittivity, self._mesh.axes[index]
        positions = [each if flag else each[:1] for each, flag in zip(slab.positions, epsilon.varies, strict=True)]
        step = self._steps(index, np.arange(axis.size)[slab.part[index]], side)
        ends = axis.closed[step.min() : step.max() + 2]
        lines = GridLines(index, positions, ends[0], ends[-1])
        by_line = np.zeros((lines.shape[0] * lines.shape[1], len(ends) - 1), bool)
        by_line[epsilon.scene.trace(lines).cut_steps(ends, 4 * axis.slack)] = True
        is_crossed = np.moveaxis(by_line.reshape(*lines.shape, -1), 2, index)
        # A surface on the node itself crosses no edge, but shows in the ε just beside it.
        own, place = epsilon.on_grid(positions), step - step.min()
        positions[index] = (ends[:-1] if side > 0 else ends[1:]) + side * 8 * axis.slack
        return is_crossed.take(place, index) | ~np.isclose(epsilon.on_grid(positions).take(place, index), own, atol=0)

    def _segments(self, at: Nodes, index: int, side: int) -> Segments:
        """The edges to one side of some nodes. Each one's point is its node, in the same period as the edge."""
        closed, step = self._mesh.axes[index].closed, self._steps(index, at[index], side)
        points = np.array([axis.nodes[each] for axis, each in zip(self._mesh.axes, at, strict=True)])
        points[index] = closed[step + (side < 0)]
        return Segments(index, points, closed[step], closed[step + 1])

    def _normals(self, at: Nodes, index: int) -> np.ndarray:
        """At some nodes, of a surface that crosses one of their edges along an axis."""
        scene, normals = self._cut.closed_permittivity.scene, np.eye(3)[:, [index] * len(at[0])]
        for side in (-1, 1):
            segments = self._segments(at, index, side)
            crossings = scene.trace(segments)
            line, facet = (each[crossings.facet != NO_FACET] for each in (crossings.line, crossings.facet))
            found = scene.distances(facet, segments.points(line))[1]
            normals[:, line] = np.where(found.any(axis=0), found, normals[:, line])
        return normals

    def _from_continuity(self, phi: np.ndarray, slab: Slab, index: int, own_weights: list[np.ndarray]) -> np.ndarray:
        """The component at nodes that have no edge of their own medium along its axis, as in a layer one node thick.

        The flux D across the surface and the field t along it are continuous. So an edge along b has the slope
        t_b + D n_b r_b, where r is its mean 1/ε, and t·n = 0 gives D. The nodes are those where
        `own_weights`, of the lower and upper edges along the component's axis, are not zero.
        """
        mesh, epsilon, where = self._mesh, self._cut.closed_permittivity, np.nonzero(np.add(*own_weights))
        at = tuple(each + slab.start * (axis == slab.axis) for axis, each in enumerate(where))
        slopes, resistivities, totals = np.zeros((3, 3, len(at[0])))
        for other, side in itertools.product(mesh.named, (-1, 1)):
            slope, weight = (np.broadcast_to(each, slab.shape)[where] for each in self._edge(phi, slab, other, side))
            weight = own_weights[side > 0][where] if other == index else weight
            edges = self._segments(at, other, side)
            slopes[other] += weight * slope
            resistivities[other] += weight * epsilon.resistances(edges) / (edges.high - edges.low)
            totals[other] += weight
        slopes, resistivities = (each / np.where(totals > 0, totals, 1.0) for each in (slopes, resistivities))
        normals = self._normals(at, index)
        resistivity = (normals**2 * resistivities).sum(axis=0)
        flux = (normals * slopes).sum(axis=0) / np.where(resistivity > 0, resistivity, np.inf)
        own = epsilon.at(mesh.positions_of(np.ravel_multi_index(at, mesh.shape)))
        return slopes[index] + flux * normals[index] * (1 / own - resistivities[index])

    def component(self, phi: np.ndarray, slab: Slab, index: int) -> np.ndarray:
        (below, lower), (above, upper) = (self._edge(phi, slab, index, side) for side in (-1, 1))
        alone = np.zeros((1, 1, 1), bool)
        if self._cut.closed_permittivity.scene.varies[index]:
            # The field jumps with ε, so a node next to an interface takes the edge in its own medium.
            down, up = (self._leaves_medium(slab, index, side) for side in (-1, 1))
            alone = np.broadcast_to((down | (lower == 0)) & (up | (upper == 0)), slab.shape)
            lower, upper = lower * (alone | ~down), upper * (alone | ~up)
        # The two sides of a thin plate have unrelated fields, and their mean is found nowhere.
        on_plate = (slab.of(self._owners) > 0) & (lower > 0) & (upper > 0)
        is_below = np.abs(below) > _CLEARLY * np.abs(above)
        lower, upper = lower * ~(on_plate & ~is_below), upper * ~(on_plate & is_below)
        field = (below * lower + above * upper) / np.where(lower + upper > 0, lower + upper, 1.0)
        if (alone := alone & (lower + upper > 0)).any():
            field[alone] = self._from_continuity(phi, slab, index, [lower * alone, upper * alone])
        return field
