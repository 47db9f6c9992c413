"""Plans of meshes. A plan gives the size of a mesh before anything is allocated, and can be refined.

An axis is a map x(s), with nodes at whole values of s. It is made of stretches, in each of which the map is linear,
geometric or a power law. Refining splits the cells evenly in s and keeps the map, so the error of a result is a series
in one number, the step in s.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from poisson_cli.mesh.margins import Margin
from poisson_cli.mesh.rectilinear import Axis, Mesh, midpoints
from poisson_cli.problem.case import MeshSettings

_MOST_CELLS = 1e18  # keeps the count finite for an absurd spacing, so that the mesh can be refused for its size
# A graded or radial axis has no fast transform. Past this many nodes, multigrid is quicker than finding its modes.
MOST_COMPUTED_MODES = 500


@dataclass(frozen=True)
class Stretch:
    """A run of cells up to `end`, evenly spaced in s. By default they are uniform.

    With a `scale`, their size is proportional to scale + the distance from the start. With a `power`, that distance is
    proportional to s to that power.
    """

    end: float
    cells: int
    scale: float | None = None
    shrinks: bool = False  # the distance is measured from the end instead
    power: float = 1.0
    ends_on_feature: bool = True  # such as an interface, which must stay on a node

    def points(self, start: float, count: int) -> np.ndarray:
        """The positions after each of `count` equal steps in s. The last is exactly `end`."""
        end = self.end
        scale = self.scale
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


@dataclass(frozen=True)
class AxisPlan:
    """The stretches of one axis, and the margins beyond its open faces."""

    name: str
    start: float
    stretches: tuple[Stretch, ...]
    periodic: bool = False
    turns: int = 0  # as in `Axis`
    # Whether the walls between cells follow the map, at s = i + ½, rather than lie midway. For 1/r on a geometric
    # mesh that is exact, and at sharp edges it leaves a twentieth of the error.
    mapped: bool = False
    below: Margin | None = None
    above: Margin | None = None

    @property
    def margins(self) -> tuple[int, int]:
        """The numbers of cells below and above the domain."""
        below = self.below.count if self.below else 0
        above = self.above.count if self.above else 0
        return below, above

    @property
    def size(self) -> int:
        """The number of nodes."""
        cells = sum(stretch.cells for stretch in self.stretches) + sum(self.margins)
        return cells if self.periodic else cells + 1

    @property
    def stretch_ends(self) -> list[float]:
        """The start, and the end of each stretch."""
        return [self.start, *(stretch.end for stretch in self.stretches)]

    def refined(self, factor: int) -> "AxisPlan":
        return replace(
            self,
            stretches=tuple(replace(stretch, cells=stretch.cells * factor) for stretch in self.stretches),
            below=self.below.refined(factor) if self.below else None,
            above=self.above.refined(factor) if self.above else None,
        )

    def with_cells_of(self, model: "AxisPlan") -> "AxisPlan":
        """The model's cells, stretched to lie between this plan's features.

        The plan is unchanged if the two have different features, as when a layer appears.
        """
        features = self._features()
        model_features = model._features()
        if len(features) != len(model_features):
            return self
        if not model.mapped and self._kinds_of_stretch() != model._kinds_of_stretch():
            return self
        ends = np.interp(model.stretch_ends, model_features, features).tolist()
        stretches = (replace(stretch, end=end) for stretch, end in zip(model.stretches, ends[1:], strict=True))
        return replace(model, start=self.start, stretches=tuple(stretches))

    def _features(self) -> list[float]:
        return [self.start, *(stretch.end for stretch in self.stretches if stretch.ends_on_feature)]

    def _kinds_of_stretch(self) -> list[tuple[bool, bool]]:
        return [(stretch.scale is None, stretch.shrinks) for stretch in self.stretches]

    def _points(self, per_cell: int) -> np.ndarray:
        """The map within the domain, at `per_cell` equal steps in s for each cell."""
        parts = [np.array([self.start])]
        for stretch in self.stretches:
            start = parts[-1][-1]
            parts.append(stretch.points(start, per_cell * stretch.cells))
        return np.concatenate(parts)

    def build(self) -> Axis:
        if not self.mapped and not any(self.margins):
            return Axis(self.name, self._points(per_cell=1), self.periodic, turns=self.turns)

        # `points` holds nodes and walls in turn.
        if self.mapped:
            points = self._points(per_cell=2)
        else:
            nodes = self._points(per_cell=1)
            points = np.insert(nodes, range(1, len(nodes)), midpoints(nodes))
        if self.below:
            points = np.append(points[0] - self.below.distances()[::-1], points)
        if self.above:
            points = np.append(points, points[-1] + self.above.distances())
        nodes = points[::2].copy()
        walls = points[1::2].copy()
        return Axis(self.name, nodes, self.periodic, walls, self.turns, self.margins)


@dataclass(frozen=True)
class MeshPlan:
    """A plan for each of the case's axes."""

    axes: tuple[AxisPlan, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def suits_transforms(self) -> bool:
        """Whether every axis but the last has a fast transform, or is short enough for its modes to be computed."""
        for axis in self.axes[:-1]:
            needs_computed_modes = axis.mapped or axis.turns or any(axis.margins)
            if needs_computed_modes and axis.size > MOST_COMPUTED_MODES:
                return False
        return True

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
    """The fewest cells of at most `spacing` that fill a length."""
    cells = length / spacing * (1 - 1e-9)  # so that rounding adds no cell to an exact fit
    return max(1, math.ceil(min(cells, _MOST_CELLS)))


def uniform_axis(settings: MeshSettings, name: str, start: float, end: float, periodic: bool) -> AxisPlan:
    """With the number of cells that the settings give, or else with their spacing."""
    cells = settings.cells.get(name)
    if cells is None:
        cells = max(2, cell_count(end - start, settings.spacing[name]))
        if periodic and cells % 2:
            cells += 1  # an even count suits red-black order, and puts a node at the centre of the period
    return AxisPlan(name, start, (Stretch(end, cells),), periodic)
