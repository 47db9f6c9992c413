"""The equations on one level, as a mesh or as a graph, and what passes between two levels."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from poisson_cli.solvers.kernels.graphs import EdgeList, Neighbours, fill_neighbours, graph_residual, graph_sweep
from poisson_cli.solvers.kernels.sweeps import BLACK, RED
from poisson_cli.solvers.operators.vector_algebra import clear
from poisson_cli.solvers.packed.network import Network
from poisson_cli.solvers.packed.packed_grid import PackedGrid

_NODES_AT_ONCE = 200_000


class Level(Protocol):
    """The equations A x = rhs on one level."""

    size: int  # the number of nodes
    ground: int  # the flat index that stands for all fixed nodes

    def new_field(self) -> np.ndarray: ...

    def changing_sink(self) -> np.ndarray:
        """The part of the sink that changes. Fill it in place, and then call `sink_changed`."""

    def sink_changed(self) -> None:
        """Update whatever depends on the sink."""

    def presmooth(self, rhs: np.ndarray, x: np.ndarray) -> None:
        """Smooth A x = rhs, starting from x = 0."""

    def postsmooth(self, rhs: np.ndarray, x: np.ndarray) -> None:
        """Smooth with the adjoint of `presmooth`'s sweeps, which keeps the cycle symmetric."""

    def residual(self, rhs: np.ndarray | None, x: np.ndarray, out: np.ndarray) -> None:
        """out ← rhs − A x. None is a right-hand side of zero."""

    def edges(self, axis: int) -> Iterator[EdgeList]:
        """The edges along one axis, in batches, by flat indices in a field."""


class Transfer(Protocol):
    """Restriction and prolongation, between a level and the next coarser one."""

    def restrict_residual(self, rhs: np.ndarray, x: np.ndarray, coarse: np.ndarray) -> None:
        """coarse ← rhs − A x, summed over the fine nodes of each coarse one."""

    def prolong(self, coarse: np.ndarray, x: np.ndarray) -> None:
        """Add the interpolated coarse correction to x."""

    def restrict(self, field: np.ndarray, coarse: np.ndarray) -> None:
        """coarse ← the field, summed likewise."""


class MeshLevel:
    """A level on a rectilinear mesh, smoothed by red-black Gauss–Seidel."""

    def __init__(self, network: Network, dtype: type, unit: float, sweeps: int) -> None:
        self.grid = PackedGrid(network, dtype, unit)
        self._sweeps = sweeps
        self.network = network  # deleted once the next level is made, to free its memory
        self.size = math.prod(network.shape)
        self.ground = math.prod(self.grid.shape)

    def new_field(self) -> np.ndarray:
        return self.grid.new_field()

    def changing_sink(self) -> np.ndarray:
        return self.grid.changing_sink()

    def sink_changed(self) -> None:
        """Nothing does: the kernels add up the diagonal as they go."""

    def presmooth(self, rhs: np.ndarray, x: np.ndarray) -> None:
        clear(x)
        self.grid.sweep(rhs, x, 1.0, self._sweeps, RED, measured=False)

    def postsmooth(self, rhs: np.ndarray, x: np.ndarray) -> None:
        self.grid.sweep(rhs, x, 1.0, self._sweeps, BLACK, measured=False)

    def residual(self, rhs: np.ndarray | None, x: np.ndarray, out: np.ndarray) -> None:
        self.grid.residual(self.grid.zeros if rhs is None else rhs, x, out)

    def edges(self, axis: int) -> Iterator[EdgeList]:
        nx = self.network.shape[0]
        links = self.network.links[axis]
        walls = self.network.walls[axis]
        batches = min(nx, math.ceil(self.size / _NODES_AT_ONCE))
        for planes in np.array_split(np.arange(nx), batches):
            nodes = self.grid.places(planes)
            ahead = self.grid.places((planes + 1) % nx) if axis == 0 else np.roll(nodes, -1, axis)
            yield EdgeList(nodes.ravel(), ahead.ravel(), links.dense(planes).ravel() / self.grid.unit)
            g = walls.dense(planes)
            nodes = nodes[g > 0]
            g = g[g > 0]
            yield EdgeList(nodes, np.full(len(g), self.ground), g / self.grid.unit)


class GraphLevel:
    """A level on a graph, smoothed by symmetric Gauss–Seidel. Its fields end with the ground, which stays at zero."""

    def __init__(self, size: int, edges: list[EdgeList]) -> None:
        """`edges` has a list for each axis."""
        self.size = size
        self.ground = size
        self._edges = edges
        degrees = np.zeros(size + 1, np.intp)
        self._conductances = np.zeros(size + 1)  # of all the edges of each node
        for along in edges:
            for nodes in (along.first, along.second):
                degrees += np.bincount(nodes, minlength=size + 1)
                self._conductances += np.bincount(nodes, along.g, size + 1)
        starts = np.concatenate([[0], np.cumsum(degrees)])
        # Unsigned indices spare the kernels a test for negative ones.
        self._neighbours = Neighbours(starts.astype(np.uint64), np.empty(starts[-1], np.uint32), np.empty(starts[-1]))
        for along in edges:
            fill_neighbours(along, starts, self._neighbours)
        self._zeros = np.zeros(size + 1)
        self._sink = self.new_field()

    def new_field(self) -> np.ndarray:
        return np.zeros((1, 1, self.size + 1))

    def changing_sink(self) -> np.ndarray:
        return self._sink

    def sink_changed(self) -> None:
        self._inverse_diagonal = 1 / (self._conductances + self._sink.ravel())

    def presmooth(self, rhs: np.ndarray, x: np.ndarray) -> None:
        x.fill(0.0)
        self.postsmooth(rhs, x)

    def postsmooth(self, rhs: np.ndarray, x: np.ndarray) -> None:
        for backward in (False, True):
            graph_sweep(self._neighbours, self._inverse_diagonal, rhs.ravel(), x.ravel(), backward)

    def residual(self, rhs: np.ndarray | None, x: np.ndarray, out: np.ndarray) -> None:
        source = self._zeros if rhs is None else rhs.ravel()
        graph_residual(self._neighbours, self._sink.ravel(), source, x.ravel(), out.ravel())

    def edges(self, axis: int) -> Iterator[EdgeList]:
        yield self._edges[axis]
