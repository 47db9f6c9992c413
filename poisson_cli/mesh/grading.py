"""Axes as runs of uniform or growing cells. A plan gives the size before anything is allocated."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from poisson_cli.mesh.margins import Margin
from poisson_cli.mesh.rectilinear import Axis, Mesh
from poisson_cli.problem.case import MeshSettings

_MOST_CELLS = 1e18
MOST_COMPUTED_MODES = 500  # of a graded or radial axis, past which multigrid is quicker than finding them


@dataclass(frozen=True)
class Stretch:
    """Cells up to `end`, evenly spaced in a coordinate s.

    With a `scale`, their size is proportional to scale + distance from the start. With a `power`, the distance is
    proportional to s to that power.
    """

    end: float
    cells: int
    scale: float | None = None
    shrinks: bool = False  # the distance is that from the end instead
    power: float = 1.0
    ends_on_feature: bool = True

    def points(self, start: float, count: int) -> np.ndarray:
        """`count` equal steps in s, without the start."""
        end, scale = self.end, self.scale
        if self.power != 1:
            distances = (end - start) * np.linspace(0, 1, count + 1) ** self.power
            points = end - distances[::-1] if self.shrinks else start + distances
        elif scale is None:
            points = np.linspace(start, end, count + 1)
        elif self.shrinks:
            points = end + scale - np.geomspace(scale + end - start, scale, count + 1)
        else:
            points = start - scale + np.geomspace(scale, scale + end - start, count + 1)
        return np.append(points[1:-1], end)


def _points(stretches: Sequence[Stretch], start: float, per_cell: int) -> np.ndarray:
    parts = [np.array([start])]
    for stretch in stretches:
        parts.append(stretch.points(parts[-1][-1], per_cell * stretch.cells))
    return np.concatenate(parts)


@dataclass(frozen=True)
class AxisPlan:
    name: str
    start: float
    stretches: tuple[Stretch, ...]
    periodic: bool = False
    turns: int = 0
    # Whether the walls between cells follow the map, at s = i + ½, rather than lie midway. For 1/r on a geometric
    # mesh that is exact, and at sharp edges it leaves a twentieth of the error.
    mapped: bool = False
    below: Margin | None = None
    above: Margin | None = None

    @property
    def margins(self) -> tuple[int, int]:
        return self.below.count if self.below else 0, self.above.count if self.above else 0

    @property
    def size(self) -> int:
        return sum(stretch.cells for stretch in self.stretches) + sum(self.margins) + (not self.periodic)

    def refined(self, factor: int) -> "AxisPlan":
        below, above = (margin and margin.refined(factor) for margin in (self.below, self.above))
        stretches = tuple(replace(stretch, cells=stretch.cells * factor) for stretch in self.stretches)
        return replace(self, stretches=stretches, below=below, above=above)

    def with_cells_of(self, model: "AxisPlan") -> "AxisPlan":
        """With the model's cells between its own features. It keeps its own if they differ, as if a layer appears."""
        own, others = (
            [plan.start, *(each.end for each in plan.stretches if each.ends_on_feature)] for plan in (self, model)
        )
        kinds = [[(each.scale is None, each.shrinks) for each in plan.stretches] for plan in (self, model)]
        if len(own) != len(others) or (not model.mapped and kinds[0] != kinds[1]):
            return self
        ends = np.interp([model.start, *(each.end for each in model.stretches)], others, own).tolist()
        stretches = (replace(each, end=end) for each, end in zip(model.stretches, ends[1:], strict=True))
        return replace(model, start=self.start, stretches=tuple(stretches))

    def build(self) -> Axis:
        if self.mapped:
            points = _points(self.stretches, self.start, 2)
        else:
            nodes = _points(self.stretches, self.start, 1)
            if not any(self.margins):
                return Axis(self.name, nodes, self.periodic, turns=self.turns)
            points = np.insert(nodes, range(1, len(nodes)), (nodes[:-1] + nodes[1:]) / 2)
        below, above = (margin.distances() if margin else np.zeros(0) for margin in (self.below, self.above))
        points = np.concatenate([points[0] - below[::-1], points, points[-1] + above])
        return Axis(self.name, points[::2].copy(), self.periodic, points[1::2].copy(), self.turns, self.margins)


@dataclass(frozen=True)
class MeshPlan:
    axes: tuple[AxisPlan, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def suits_transforms(self) -> bool:
        return all(
            axis.size <= MOST_COMPUTED_MODES
            for axis in self.axes[:-1]
            if axis.mapped or axis.turns or any(axis.margins)
        )

    def refined(self, factor: int) -> "MeshPlan":
        """With every cell split into `factor`, so that a second-order error falls by exactly factor²."""
        return MeshPlan(tuple(axis.refined(factor) for axis in self.axes))

    def with_cells_of(self, other: "MeshPlan") -> "MeshPlan":
        """With the other's counts and grading between its own interfaces, so that results vary smoothly with those."""
        models = {axis.name: axis for axis in other.axes}
        return MeshPlan(tuple(axis.with_cells_of(models.get(axis.name, axis)) for axis in self.axes))

    def build(self) -> Mesh:
        return Mesh.of([axis.build() for axis in self.axes])


def cell_count(length: float, spacing: float) -> int:
    return max(1, math.ceil(min(length / spacing * (1 - 1e-9), _MOST_CELLS)))


def uniform_axis(settings: MeshSettings, name: str, start: float, end: float, periodic: bool) -> AxisPlan:
    cells = settings.cells.get(name)
    if cells is None:
        cells = max(2, cell_count(end - start, settings.spacing[name]))
        cells += cells % 2 if periodic else 0  # for red-black order, and to put a cell's centre on a node
    return AxisPlan(name, start, (Stretch(end, cells),), periodic)
