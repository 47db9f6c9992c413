"""The coarse levels of multigrid, by pairwise aggregation of the nodes along each axis.

Only neighbours within a certain distance are paired, and that distance doubles with each round. This semi-coarsening
evens out graded and anisotropic meshes until a point smoother suits them. A node with no partner stays single, so any
number of nodes will do.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from poisson_cli.mesh.rectilinear import Axis, Mesh

_FIRST_PAIRING_DISTANCE = 1.5  # in units of the mesh's smallest step
_MOST_KEPT_SHARE = 0.7  # a level that would keep more than this share of the nodes is paired again
_MOST_ROUNDS = 2  # of pairing for one level; a third slows the convergence
_NEGLIGIBLE_LEVEL = 100  # nodes


@dataclass(frozen=True, eq=False)
class LevelAxis:
    """The cells along one axis of one level."""

    centres: np.ndarray
    widths: np.ndarray
    finest: np.ndarray  # the width of a cell of the finest mesh within each cell
    period: float  # infinite unless the axis is periodic

    @classmethod
    def of(cls, axis: Axis) -> "LevelAxis":
        """The finest level."""
        if axis.periodic:
            return cls(axis.nodes, axis.widths, axis.widths, axis.length)
        widths = np.append(axis.steps, axis.steps[-1])
        return cls(axis.nodes, widths, widths, np.inf)

    @property
    def gaps(self) -> np.ndarray:
        """From each centre to the next. The last gap wraps round, and is infinite unless the axis is periodic."""
        return np.diff(self.centres, append=self.centres[0] + self.period)

    def pair_up(self, distance: float) -> np.ndarray:
        """Pair neighbours no further apart than `distance`. Returns where each block starts, and then the count."""
        count = len(self.centres)
        is_close = np.diff(self.centres) <= distance
        if is_close.all():
            return np.append(np.arange(0, count, 2), count)
        starts = [0]
        while starts[-1] < count:
            first = starts[-1]
            has_partner = first + 1 < count and is_close[first]
            starts.append(first + 2 if has_partner else first + 1)
        return np.array(starts)

    def merged(self, starts: np.ndarray) -> "LevelAxis":
        """With each block as one cell."""
        firsts = starts[:-1]
        widths = np.add.reduceat(self.widths, firsts)
        centres = np.add.reduceat(self.centres * self.widths, firsts) / widths
        return LevelAxis(centres, widths, self.finest[firsts], self.period)


def _node_count(axes: list[LevelAxis]) -> int:
    return math.prod(len(axis.centres) for axis in axes)


def pairings(mesh: Mesh) -> Iterator[tuple[list[LevelAxis], list[np.ndarray]]]:
    """For each level in turn, without end: its axes, and along each the index at which every block starts."""
    fine = [LevelAxis.of(axis) for axis in mesh.axes]
    smallest_step = min(axis.steps.min() for axis in mesh.axes if axis.size > 1)
    distance = _FIRST_PAIRING_DISTANCE * smallest_step
    while True:
        starts = [np.arange(len(axis.centres) + 1) for axis in fine]
        coarse = list(fine)
        for _ in range(_MOST_ROUNDS):
            for index in range(3):
                pair_starts = coarse[index].pair_up(distance)
                starts[index] = starts[index][pair_starts]
                coarse[index] = coarse[index].merged(pair_starts)
            distance *= 2
            if _node_count(coarse) <= _MOST_KEPT_SHARE * _node_count(fine):
                break
        yield fine, starts
        fine = coarse


def coarse_share(mesh: Mesh) -> float:
    """The nodes on all coarse levels over those of the mesh: about the grid complexity minus 1."""
    total = 0
    for _, starts in pairings(mesh):
        block_count = math.prod(len(axis_starts) - 1 for axis_starts in starts)
        if block_count <= _NEGLIGIBLE_LEVEL:
            break
        total += block_count
    return total / mesh.size
