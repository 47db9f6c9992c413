"""The exact solve on multigrid's coarsest level."""

import math

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.solvers.kernels.lanes import WIDTH
from poisson_cli.solvers.kernels.star_mesh import eliminate, substitute
from poisson_cli.solvers.multigrid.levels import Level, MeshLevel
from poisson_cli.solvers.operators.row_order import split_rows

_FEW_NODES = 150
_MOST_WORK = 4e7  # nodes × bandwidth², for about a hundredth of a second


def is_small(level: Level, mesh: Mesh, refreshes_often: bool) -> bool:
    """A graded mesh shrinks slowly from level to level, so there it pays to stop at a much larger one."""
    if level.size <= _FEW_NODES:
        return True
    if not isinstance(level, MeshLevel) or not mesh.is_graded:
        return False
    longest = int(np.argmax(level.shape))
    width = level.size / level.shape[longest] * (1 + mesh.axes[longest].periodic)
    return level.size * (width + WIDTH) ** 2 <= _MOST_WORK / (10 if refreshes_often else 1)


def _band_order(level: Level, mesh: Mesh) -> np.ndarray:
    """Each node's place in the band. The longest axis varies slowest, and if periodic it is folded in two."""
    if not isinstance(level, MeshLevel):
        return np.arange(level.size + 1)
    order, stride = np.zeros(level.shape, np.intp), 1
    for index in np.argsort(level.shape, kind="stable"):
        count = level.shape[index]
        places = np.arange(count)
        if mesh.axes[index].periodic:
            places = np.minimum(2 * places, 2 * (count - places) - 1)
        order += along(index, places) * stride
        stride *= count
    return split_rows(order).ravel()


class ExactSolve:
    def __init__(self, level: Level, mesh: Mesh) -> None:
        self._level, self._order, count = level, _band_order(level, mesh), math.prod(level.shape)
        batches = [edges for axis in range(3) if mesh.shape[axis] > 1 for edges in level.edges(axis)]
        first, second, g = (np.concatenate(column) for column in zip(*batches, strict=True))
        low, high, is_edge = np.minimum(first, second), np.maximum(first, second), (first != second) & (g != 0)
        grounded, joined = is_edge & (high == level.size), is_edge & (high < level.size)
        self._to_ground = np.bincount(low[grounded], g[grounded], count)
        one, other = self._order[low[joined]], self._order[high[joined]]
        self._length = int(np.abs(one - other).max(initial=0)) + 1 + WIDTH
        self._places, self._g = np.minimum(one, other) * self._length + np.abs(one - other), g[joined]
        is_free = level.stencil.free if isinstance(level, MeshLevel) else np.arange(count) < level.size
        self._is_free = np.broadcast_to(is_free, level.shape).ravel()

    def refresh(self, singular: bool) -> None:
        """Take up the level's present sink."""
        count, length = len(self._order), self._length
        sink = np.zeros(count + length)
        own = np.broadcast_to(self._level.sink, self._level.shape).ravel()
        sink[self._order] = 0.0 if singular else np.where(self._is_free, own + self._to_ground, 0.0)
        self._band = np.bincount(self._places, self._g, (count + length) * length).astype(float, copy=False)
        self._band = self._band.reshape(1, -1, length)
        eliminate(self._band, sink, count)

    def apply(self, rhs: np.ndarray, x: np.ndarray) -> None:
        values = np.zeros((1, 1, len(self._order) + self._length))
        values[0, 0, self._order] = rhs.reshape(-1)
        substitute(self._band, values, len(self._order))
        np.take(values, self._order, out=x.reshape(-1))
