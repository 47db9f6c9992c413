"""Which neighbours are merged on each level.

Only those that are about as close as any are paired, which evens out graded and anisotropic meshes until a point
smoother suits them. An odd one out stays single, so any node count will do.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from poisson_cli.mesh.rectilinear import Axis, Mesh

_FIRST_REACH = 1.5


@dataclass(frozen=True, eq=False)
class LevelAxis:
    """One axis of one level."""

    centres: np.ndarray
    widths: np.ndarray
    finest: np.ndarray  # the width of the original cells within each
    period: float

    @classmethod
    def of(cls, axis: Axis) -> "LevelAxis":
        spacing = axis.widths if axis.periodic else np.append(axis.steps, axis.steps[-1])
        return cls(axis.nodes, spacing, spacing, axis.length if axis.periodic else np.inf)

    @property
    def gaps(self) -> np.ndarray:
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


def pairings(mesh: Mesh) -> Iterator[tuple[list[LevelAxis], list[np.ndarray]]]:
    """For one level after another, each axis's cells and where its blocks start."""
    cells = [LevelAxis.of(axis) for axis in mesh.axes]
    reach = _FIRST_REACH * min(axis.steps.min() for axis in mesh.axes if axis.size > 1)
    while True:
        starts = [axis.pair_up(reach) for axis in cells]
        yield cells, starts
        cells, reach = [axis.merged(start) for axis, start in zip(cells, starts, strict=True)], 2 * reach


def coarse_share(mesh: Mesh) -> float:
    """The nodes of all coarser levels together, over the mesh's."""
    sizes = (math.prod(len(each) - 1 for each in starts) for _, starts in pairings(mesh))
    return sum(itertools.takewhile(lambda size: size > 100, sizes)) / mesh.size
