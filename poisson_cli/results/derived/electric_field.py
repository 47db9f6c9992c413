"""−∇φ at the nodes, from the slopes of the two edges that meet at each."""

import numpy as np

from poisson_cli.discretise.conductors import Conductors
from poisson_cli.discretise.dielectrics import permittivity_of
from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.mesh.slabs import Slab
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.errors import Origin

# ε jumps on an edge if its logarithm changes by this much, and by many times more than on the node's other edge.
_JUMP, _MANY = 0.02, 10
_CLEARLY = 1.001  # so that the solver's noise does not choose between the equal sides of a plate


class ElectricField:
    def __init__(self, domain: Domain, mesh: Mesh, origin: Origin) -> None:
        self._mesh, self._permittivity = mesh, permittivity_of(domain, mesh, grown=True)
        self._owners = np.zeros((1, 1, 1), np.uint8)
        # An edge's length over that of its part outside conductors; zero where one passes between its nodes.
        self._gains = {index: np.ones((1, 1, 1), np.float32) for index in mesh.named}
        if domain.conductors:
            conductors = Conductors(domain, mesh, origin)
            self._owners = conductors.owners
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

    def _log_permittivity(self, slab: Slab, index: int, side: int) -> np.ndarray:
        """At the nodes, or just short of their neighbours to one side."""
        axis, positions = self._mesh.axes[index], slab.positions
        steps = np.take(axis.steps, np.arange(axis.size)[slab.part[index]] + min(side, 0), mode="clip")
        shifted, (start, end) = positions[index] + 0.9999 * side * steps, axis.closed[[0, -1]]
        shifted = start + (shifted - start) % axis.length if axis.periodic else shifted.clip(start, end)
        positions[index], order = np.unique(shifted, return_inverse=True)
        return np.log(self._permittivity.on_grid(positions)).take(order, index)

    def component(self, phi: np.ndarray, slab: Slab, index: int) -> np.ndarray:
        (below, lower), (above, upper) = (self._edge(phi, slab, index, side) for side in (-1, 1))
        if self._permittivity.varies[index]:
            # The field jumps with ε, so a node next to an interface takes that of its own medium.
            here = self._log_permittivity(slab, index, 0)
            down, up = (np.abs(self._log_permittivity(slab, index, side) - here) for side in (-1, 1))
            lower, upper = (
                np.where((down > _JUMP + _MANY * up) & (upper > 0), 0.0, lower),
                np.where((up > _JUMP + _MANY * down) & (lower > 0), 0.0, upper),
            )
        # The two sides of a thin plate have unrelated fields, and their mean is found nowhere.
        on_plate = (slab.of(self._owners) > 0) & (lower > 0) & (upper > 0)
        is_below = np.abs(below) > _CLEARLY * np.abs(above)
        lower, upper = lower * ~(on_plate & ~is_below), upper * ~(on_plate & is_below)
        return (below * lower + above * upper) / np.where(lower + upper > 0, lower + upper, 1.0)
