"""−∇φ at the nodes, from the slopes of the two edges that meet at each."""

import numpy as np

from poisson_cli.case.errors import Origin
from poisson_cli.case.spec import Domain
from poisson_cli.model.conductors import Conductors
from poisson_cli.model.mesh import Mesh, along
from poisson_cli.results.slabs import Slab


class ElectricField:
    def __init__(self, domain: Domain, mesh: Mesh, origin: Origin) -> None:
        self._mesh = mesh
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
        """The field on the edge to one side of each node, and 1/length as its weight: zero if it does not count."""
        axis, entry = self._mesh.axes[index], min(side, 0)
        steps = along(index, axis.steps if axis.periodic else np.append(axis.steps, np.inf))
        gain = slab.beside(self._gains[index], index, entry)
        per_length = gain / slab.beside(steps, index, entry)
        # A conductor's node has a field only if it lies on the surface, and then that of the outer side.
        counts = (slab.of(self._owners) == 0) | ((gain == 1) & (slab.beside(self._owners, index, side) == 0))
        weight = per_length * counts
        return np.where(weight > 0, side * (slab.of(phi) - slab.beside(phi, index, side)) * per_length, 0.0), weight

    def component(self, phi: np.ndarray, slab: Slab, index: int) -> np.ndarray:
        (below, lower_weight), (above, upper_weight) = (self._edge(phi, slab, index, side) for side in (-1, 1))
        total = lower_weight + upper_weight
        return (below * lower_weight + above * upper_weight) / np.where(total > 0, total, 1.0)
