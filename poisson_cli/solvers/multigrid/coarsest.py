"""The exact solve on multigrid's coarsest level, by Gaussian elimination in band form."""

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.solvers.kernels.graphs import EdgeList
from poisson_cli.solvers.kernels.star_mesh import eliminate, substitute
from poisson_cli.solvers.kernels.toolchain.lanes import WIDTH
from poisson_cli.solvers.multigrid.levels import Level, MeshLevel

_FEW_NODES_IN_A_MESH = 700
_FEW_NODES_IN_A_GRAPH = 150  # fewer, since a graph has no narrow band
_MOST_WORK = 4e7  # nodes × bandwidth², for about a hundredth of a second
_NONLINEAR_FACTORISATIONS = 10  # about as many as a solve with nonlinear ions needs


def is_small(level: Level, mesh: Mesh, is_nonlinear: bool) -> bool:
    """Whether a level should be the coarsest."""
    if not isinstance(level, MeshLevel):
        return level.size <= _FEW_NODES_IN_A_GRAPH
    if level.size <= _FEW_NODES_IN_A_MESH:
        return True
    if not mesh.is_graded:
        return False
    # A graded mesh shrinks slowly from level to level, so there it pays to stop at a much larger one.
    longest = int(np.argmax(level.network.shape))
    bandwidth = level.size / level.network.shape[longest]
    if mesh.axes[longest].periodic:
        bandwidth *= 2
    factorisations = _NONLINEAR_FACTORISATIONS if is_nonlinear else 1
    return level.size * (bandwidth + WIDTH) ** 2 <= _MOST_WORK / factorisations


def _band_order(level: Level, mesh: Mesh) -> np.ndarray:
    """The nodes' flat indices in a field, in the order that keeps the band narrow: the longest axis varies slowest."""
    if not isinstance(level, MeshLevel):
        return np.arange(level.size)
    shape = level.network.shape
    nodes = level.grid.places(np.arange(shape[0]))
    for axis, count in enumerate(shape):
        if mesh.axes[axis].periodic:
            # Fold the ring into the order 0, n − 1, 1, n − 2, …, in which neighbours are at most two apart.
            indices = np.arange(count)
            folded_rank = np.minimum(2 * indices, 2 * (count - indices) - 1)
            nodes = nodes.take(np.argsort(folded_rank), axis)
    longest_first = np.argsort(shape, kind="stable")[::-1]
    return nodes.transpose(longest_first).ravel()


class ExactSolve:
    """Call `refresh` to factorise, and then `apply` for each right-hand side."""

    def __init__(self, level: Level, mesh: Mesh) -> None:
        self._nodes = _band_order(level, mesh)
        ground = level.size
        rank = np.zeros(level.ground + 1, np.intp)  # of each node in the band
        rank[self._nodes] = np.arange(level.size)
        rank[-1] = ground

        batches: list[EdgeList] = []
        for axis in range(3):
            if mesh.shape[axis] > 1:
                batches += level.edges(axis)
        first, second, g = (np.concatenate(column) for column in zip(*batches, strict=True))
        low = np.minimum(rank[first], rank[second])
        high = np.maximum(rank[first], rank[second])
        is_edge = (low != high) & (g != 0)
        is_grounded = is_edge & (high == ground)
        is_link = is_edge & (high < ground)

        sink = np.zeros(level.ground + 1)
        if isinstance(level, MeshLevel):
            sink[level.grid.places(np.arange(level.grid.shape[0]))] = level.network.sink.dense() / level.grid.unit
        self._to_ground = sink[self._nodes] + np.bincount(low[is_grounded], g[is_grounded], level.size)

        # A link is stored in row `low` of the band, at column `high − low`.
        offsets = (high - low)[is_link]
        self._row_length = int(offsets.max(initial=0)) + 1 + WIDTH
        self._link_places = low[is_link] * self._row_length + offsets
        self._link_conductances = g[is_link]

    def refresh(self, changing_sink: np.ndarray | None, singular: bool) -> None:
        count = len(self._nodes)
        rows = count + self._row_length
        sink = np.zeros(rows)
        if not singular:
            sink[:count] = self._to_ground
            if changing_sink is not None:
                sink[:count] += changing_sink.reshape(-1)[self._nodes]
        band = np.bincount(self._link_places, self._link_conductances, rows * self._row_length)
        self._band = band.astype(float, copy=False).reshape(1, rows, self._row_length)
        eliminate(self._band, sink, count)

    def apply(self, rhs: np.ndarray, x: np.ndarray) -> None:
        """x ← A⁻¹ rhs."""
        count = len(self._nodes)
        values = np.zeros((1, 1, count + self._row_length))
        values[0, 0, :count] = rhs.reshape(-1)[self._nodes]
        substitute(self._band, values, count)
        x.reshape(-1)[self._nodes] = values[0, 0, :count]
