"""−∇φ at the nodes, from the slopes of the two edges that meet at each."""

import math

import numpy as np

from poisson_cli.discretise.conductors import Conductors
from poisson_cli.geometry.crossings import NO_FACET
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import GridLines, Segments
from poisson_cli.mesh.rectilinear import along
from poisson_cli.mesh.slabs import Slab
from poisson_cli.problem.errors import Origin

_CLEARLY = 1.001  # so that the solver's noise does not choose between the equal sides of a plate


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

    def _interfaces(self, slab: Slab, index: int, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Whether ε jumps on the edge to one side of each node, and the factor from its slope to the node's field.

        The factor is ε_h / ε for a surface across the edge, and 1 for one along it.
        """
        epsilon, axis = self._cut.closed_permittivity, self._mesh.axes[index]
        positions = [each if flag else each[:1] for each, flag in zip(slab.positions, epsilon.varies, strict=True)]
        step = np.arange(axis.size)[slab.part[index]] + min(side, 0)
        step = step % len(axis.steps) if axis.periodic else step.clip(0, len(axis.steps) - 1)
        lines = GridLines(index, positions, axis.closed[step.min()], axis.closed[step.max() + 1])
        crossings = epsilon.scene.trace(lines)
        # A surface on the far node does not count.
        near = axis.closed - side * 4 * axis.slack
        at = near.searchsorted(crossings.position) - 1
        counts = (
            (at >= 0)
            & (at < len(axis.steps))
            & ((crossings.position - axis.closed[at + (side < 0) - (at >= len(axis.steps))]) * side > 0)
        )
        counts &= crossings.facet != NO_FACET
        points = lines.points(crossings.line[counts])
        points[index] = crossings.position[counts]
        slants = np.zeros((math.prod(lines.shape), len(axis.steps)), np.float32) - 1
        slants[crossings.line[counts], at[counts]] = (
            epsilon.scene.distances(crossings.facet[counts], points)[1][index] ** 2
        )
        slant = np.moveaxis(slants[:, step].reshape(*lines.shape, -1), 2, index)
        jumps, factor = slant >= 0, np.ones(slant.shape)
        where = np.nonzero(jumps)
        nodes, own = np.array([each[chosen] for each, chosen in zip(positions, where, strict=True)]), step[where[index]]
        resistances = epsilon.resistances(Segments(index, nodes, axis.closed[own], axis.closed[own + 1]))
        factor[jumps] += slant[jumps] * (axis.steps[own] / resistances / epsilon.at(nodes) - 1)
        return jumps, factor

    def component(self, phi: np.ndarray, slab: Slab, index: int) -> np.ndarray:
        (below, lower), (above, upper) = (self._edge(phi, slab, index, side) for side in (-1, 1))
        if self._cut.permittivity.scene.varies[index]:
            # The field jumps with ε, so a node next to an interface takes that of its own medium.
            (down, scale_down), (up, scale_up) = (self._interfaces(slab, index, side) for side in (-1, 1))
            below, above = below * scale_down, above * scale_up
            lower, upper = lower * ~(down & ~up & (upper > 0)), upper * ~(up & ~down & (lower > 0))
        # The two sides of a thin plate have unrelated fields, and their mean is found nowhere.
        on_plate = (slab.of(self._owners) > 0) & (lower > 0) & (upper > 0)
        is_below = np.abs(below) > _CLEARLY * np.abs(above)
        lower, upper = lower * ~(on_plate & ~is_below), upper * ~(on_plate & is_below)
        return (below * lower + above * upper) / np.where(lower + upper > 0, lower + upper, 1.0)
