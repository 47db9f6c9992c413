"""Multigrid's coarsening: pairwise aggregation of the nodes along each axis.

Only neighbours within a distance `reach` are paired, and it doubles on each level. This semi-coarsening evens out
graded and anisotropic meshes until a point smoother suits them. An odd one out stays single, so any node count will do.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from poisson_cli.mesh.rectilinear import Axis, Mesh

_FIRST_REACH = 1.5  # in units of the mesh's smallest step
# A level that would keep more than this share of the nodes is paired again. A third round slows the convergence.
_WORTH_A_LEVEL, _MOST_ROUNDS = 0.7, 2


@dataclass(frozen=True, eq=False)
class LevelAxis:
    """One axis of one level."""

    centres: np.ndarray
    widths: np.ndarray
    finest: np.ndarray  # the width of a cell of the finest mesh within each cell
    period: float

    @classmethod
    def of(cls, axis: Axis) -> "LevelAxis":
        spacing = axis.widths if axis.periodic else np.append(axis.steps, axis.steps[-1])
        return cls(axis.nodes, spacing, spacing, axis.length if axis.periodic else np.inf)

    @property
    def gaps(self) -> np.ndarray:
        """From each centre to the next. The last gap wraps round, and is infinite unless the axis is periodic."""
        return np.diff(self.centres, append=self.centres[0] + self.period)

    def pair_up(self, reach: float) -> np.ndarray:
        """Where each block starts, when neighbours no further apart than `reach` are paired."""
        count = len(self.centres)
        close = np.diff(self.centres) <= reach
        if close.all():
            return np.append(np.arange(0, count, 2), count)
        starts = [0]
        while (first := starts[-1]) < count:
            starts.append(first + (2 if first + 1 < count and close[first] else 1))
        return np.array(starts)

    def merged(self, starts: np.ndarray) -> "LevelAxis":
        widths = np.add.reduceat(self.widths, starts[:-1])
        centres = np.add.reduceat(self.centres * self.widths, starts[:-1]) / widths
        return LevelAxis(centres, widths, self.finest[starts[:-1]], self.period)


def _size(axes: list[LevelAxis]) -> int:
    return math.prod(len(axis.centres) for axis in axes)


def pairings(mesh: Mesh) -> Iterator[tuple[list[LevelAxis], list[np.ndarray]]]:
    """For each level in turn, without end: its axes, and the index at which each block starts along each."""
    cells = [LevelAxis.of(axis) for axis in mesh.axes]
    reach = _FIRST_REACH * min(axis.steps.min() for axis in mesh.axes if axis.size > 1)
    while True:
        starts, merged = [np.arange(len(axis.centres) + 1) for axis in cells], cells
        for _ in range(_MOST_ROUNDS):
            pairs, reach = [axis.pair_up(reach) for axis in merged], 2 * reach
            starts = [start[pair] for start, pair in zip(starts, pairs, strict=True)]
            merged = [axis.merged(pair) for axis, pair in zip(merged, pairs, strict=True)]
            if _size(merged) <= _WORTH_A_LEVEL * _size(cells):
                break
        yield cells, starts
        cells = merged


def coarse_share(mesh: Mesh) -> float:
    """The nodes on all coarse levels over those of the mesh: about the grid complexity minus 1."""
    sizes = (math.prod(len(each) - 1 for each in starts) for _, starts in pairings(mesh))
    return sum(itertools.takewhile(lambda size: size > 100, sizes)) / mesh.size
