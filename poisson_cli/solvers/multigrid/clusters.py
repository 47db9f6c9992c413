"""Aggregation by strength of connection: coarser graphs, whose nodes are the well-connected clusters in each block.

If a block holds two regions of high ε with a low ε between them, one coarse node cannot represent an error in which the
two differ. Here each gets a node of its own. A cycle costs more than on blocks, but the count of cycles does not grow
with the contrast.
"""

from collections.abc import Iterator

import numpy as np

from poisson_cli.mesh.coarsening import pairings
from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.solvers.kernels import graphs
from poisson_cli.solvers.kernels.graphs import EdgeList
from poisson_cli.solvers.multigrid.levels import GraphLevel, Level, MeshLevel, Transfer

# The limit on w₁w₂ / ((w₁ + w₂) g) in `join_strong`. Two halves of a block in a uniform medium come to 12.
_WEAKEST_JOIN = 20.0


class _ClusterTransfer:
    def __init__(self, fine: Level, labels: np.ndarray) -> None:
        self._fine = fine
        self._labels = labels  # the cluster of each fine node
        self._scratch = fine.new_field()

    def restrict_residual(self, rhs: np.ndarray, x: np.ndarray, coarse: np.ndarray) -> None:
        self._fine.residual(rhs, x, self._scratch)
        self.restrict(self._scratch, coarse)

    def prolong(self, coarse: np.ndarray, x: np.ndarray) -> None:
        graphs.add_clusters(coarse.ravel(), self._labels, x.ravel())

    def restrict(self, field: np.ndarray, coarse: np.ndarray) -> None:
        graphs.sum_clusters(field.ravel(), self._labels, coarse.ravel())


def _clusters(level: Level, blocks: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray]:
    """Each node's cluster, and one node of each cluster."""
    weights = np.zeros(level.ground + 1)
    labels = np.arange(level.ground + 1, dtype=np.int32)  # at first, each node's parent in a union–find forest
    for axis in range(3):
        for edges in level.edges(axis):
            graphs.add_weights(edges, weights)
    for axis in range(3):
        for edges in level.edges(axis):
            graphs.join_strong(edges, blocks, labels, weights, limit)
    roots = np.empty(level.size, np.int32)
    count = graphs.number_clusters(labels, weights, roots)
    return labels, roots[:count].copy()


def _links(level: Level, axis: int, labels: np.ndarray, count: int, most: int) -> EdgeList:
    """The coarse edges along one axis, of which there are at most `most`.

    Each is the sum of the fine edges between two clusters, in series with half the internal resistance of each cluster.
    Each half is capped, so that the conductance is at most halved.
    """
    links = EdgeList(np.empty(most, np.intp), np.empty(most, np.intp), np.empty(most))
    inner = np.zeros(count + 1)  # the conductance within each cluster
    heads = np.full(count + 1, -1)
    chain = np.empty(most, np.intp)
    found = 0
    for edges in level.edges(axis):
        found = graphs.sum_links(edges, labels, inner, links, heads, chain, found)
    first, second, g = (column[:found].copy() for column in links)

    half_resistance = np.divide(0.5, inner, out=np.zeros(count + 1), where=inner > 0)
    half_resistance[count] = 0.0  # of the ground
    resistance_ratio = 1 + np.minimum(g * half_resistance[first], 0.5)
    resistance_ratio += np.minimum(g * half_resistance[second], 0.5)
    return EdgeList(first, second, g / resistance_ratio)


def cluster_levels(mesh: Mesh, finest: MeshLevel) -> Iterator[tuple[Transfer, Level]]:
    """Successively coarser levels, each with the transfer to it. All of the sink must be `changing_sink`."""
    level: Level = finest
    cells = [along(axis, np.arange(size)) for axis, size in enumerate(mesh.shape)]  # each node's cell along each axis
    places: np.ndarray | slice = finest.grid.places(np.arange(mesh.shape[0]))
    limit = _WEAKEST_JOIN
    most_links = [2 * mesh.size] * 3  # along each axis: one link and one wall for each node
    for _, starts in pairings(mesh):
        # Find each node's block. The ground and the padding are in none.
        shape = [len(each) - 1 for each in starts]
        i, j, k = (np.searchsorted(start, each, side="right") - 1 for start, each in zip(starts, cells, strict=True))
        blocks = np.full(level.ground + 1, -1, np.int32)
        blocks[places] = (i * shape[1] + j) * shape[2] + k
        places = slice(-1)  # in a graph's field, the nodes are all but the last entry

        labels, roots = _clusters(level, blocks, limit)
        count = len(roots)
        cells = list(np.unravel_index(blocks[roots], shape))
        if shape == [1, 1, 1] and count > level.size / 2:
            limit *= 4  # nothing else would end the coarsening
        edges = [_links(level, axis, labels, count, most) for axis, most in enumerate(most_links)]
        if level is finest:
            del finest.network
        most_links = [len(each.g) for each in edges]
        transfer = _ClusterTransfer(level, labels.view(np.uint32))
        level = GraphLevel(count, edges)
        yield transfer, level
