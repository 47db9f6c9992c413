"""The equations on one level, as a mesh or as a graph, and what passes between two levels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from poisson_cli.mesh.rectilinear import Shape3
from poisson_cli.solvers.kernels.graphs import EdgeList, Neighbours, file_neighbours, graph_residual, graph_sweep
from poisson_cli.solvers.kernels.stencil import Stencil
from poisson_cli.solvers.kernels.sweeps import BLACK, RED
from poisson_cli.solvers.operators.red_black import RedBlack
from poisson_cli.solvers.operators.residual import as_source, evaluate_residual, no_source
from poisson_cli.solvers.operators.row_order import slots
from poisson_cli.solvers.operators.vector_algebra import clear

_SWEEPS = 2
_NODES_AT_ONCE = 200_000


class Level(Protocol):
    shape: Shape3  # of its fields
    size: int  # the number of nodes, which is also the index of the ground

    @property
    def sink(self) -> np.ndarray: ...

    def set_sink(self, sink: np.ndarray) -> None: ...

    def presmooth(self, rhs: np.ndarray, x: np.ndarray) -> None:
        """Smooth A x = rhs, starting from x = 0."""

    def postsmooth(self, rhs: np.ndarray, x: np.ndarray) -> None:
        """Smooth with the adjoint of `presmooth`'s sweeps, which keeps the cycle symmetric."""

    def residual(self, rhs: np.ndarray | None, x: np.ndarray, out: np.ndarray) -> None:
        """out ← rhs − A x. None is a right-hand side of zero."""

    def edges(self, axis: int) -> Iterator[EdgeList]:
        """The edges along one axis, in batches. A fixed node appears as the ground."""


class Transfer(Protocol):
    def restrict_residual(self, rhs: np.ndarray, x: np.ndarray, coarse: np.ndarray) -> None: ...

    def prolong(self, coarse: np.ndarray, x: np.ndarray) -> None:
        """Add the interpolated coarse correction to x."""

    def coarse_sink(self) -> np.ndarray: ...


@dataclass(eq=False)
class MeshLevel:
    """A level on a rectilinear mesh, smoothed by red-black Gauss–Seidel."""

    shape: Shape3
    stencil: Stencil

    def __post_init__(self) -> None:
        self.size = math.prod(self.shape)

    @property
    def sink(self) -> np.ndarray:
        return self.stencil.sink

    def set_sink(self, sink: np.ndarray) -> None:
        self.stencil = self.stencil._replace(sink=sink)
        self._smoother = RedBlack(self.stencil, None, 1.0, self.shape)

    def presmooth(self, rhs: np.ndarray, x: np.ndarray) -> None:
        clear(x)
        self._smoother.sweep(as_source(rhs), x, _SWEEPS, RED)

    def postsmooth(self, rhs: np.ndarray, x: np.ndarray) -> None:
        self._smoother.sweep(as_source(rhs), x, _SWEEPS, BLACK)

    def residual(self, rhs: np.ndarray | None, x: np.ndarray, out: np.ndarray) -> None:
        source = no_source(self.shape[2]) if rhs is None else as_source(rhs)
        evaluate_residual(self.stencil, source, None, x, out)

    def edges(self, axis: int) -> Iterator[EdgeList]:
        nx, ny, nz = self.shape
        g, free = (np.broadcast_to(array, self.shape) for array in (self.stencil[axis], self.stencil.free))
        in_plane, above = np.arange(ny * nz).reshape(ny, nz), np.roll(slots(nz), -1)[np.argsort(slots(nz))]
        for planes in np.array_split(np.arange(nx), min(nx, math.ceil(self.size / _NODES_AT_ONCE))):
            reached = np.append(planes, (planes[-1] + 1) % nx)
            nodes = np.where(free[reached], reached[:, None, None] * (ny * nz) + in_plane, self.size)
            ahead = nodes[1:] if axis == 0 else np.roll(nodes[:-1], -1, 1) if axis == 1 else nodes[:-1, :, above]
            yield EdgeList(nodes[:-1].ravel(), ahead.ravel(), g[planes].ravel())


class GraphLevel:
    """A level on a graph, smoothed by symmetric Gauss–Seidel. Its fields end with the ground, which stays at zero."""

    def __init__(self, size: int, edges: list[EdgeList]) -> None:
        self.size, self.shape, self._edges = size, (1, 1, size + 1), edges
        ends = [(nodes, along.g) for along in edges for nodes in (along.first, along.second)]
        starts = np.cumsum(sum(np.bincount(nodes + 1, minlength=size + 2) for nodes, _ in ends))
        self._conductances = sum(np.bincount(nodes, g, size + 1) for nodes, g in ends)
        # Unsigned indices spare the kernels a test for negative ones.
        self._table = Neighbours(starts.astype(np.uint64), np.empty(starts[-1], np.uint32), np.empty(starts[-1]))
        for along in edges:
            file_neighbours(along, starts, self._table)
        self._nothing = np.zeros(size + 1)

    def set_sink(self, sink: np.ndarray) -> None:
        self.sink, self._inverses = sink, 1 / (self._conductances + sink.ravel())

    def presmooth(self, rhs: np.ndarray, x: np.ndarray) -> None:
        x.fill(0.0)
        self.postsmooth(rhs, x)

    def postsmooth(self, rhs: np.ndarray, x: np.ndarray) -> None:
        for backward in (False, True):
            graph_sweep(self._table, self._inverses, rhs.ravel(), x.ravel(), backward)

    def residual(self, rhs: np.ndarray | None, x: np.ndarray, out: np.ndarray) -> None:
        source = self._nothing if rhs is None else rhs.ravel()
        graph_residual(self._table, self.sink.ravel(), source, x.ravel(), out.ravel())

    def edges(self, axis: int) -> Iterator[EdgeList]:
        yield self._edges[axis]
