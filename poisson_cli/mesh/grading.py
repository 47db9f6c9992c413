"""Axes as runs of uniform or geometrically growing cells. A plan gives the size before anything is allocated."""

import math
from dataclasses import dataclass, replace

import numpy as np

from poisson_cli.mesh.rectilinear import Axis, Mesh
from poisson_cli.problem.case import MeshSettings

_MOST_CELLS = 1e18


@dataclass(frozen=True)
class Stretch:
    """Cells up to `end`. With a `scale`, their size is proportional to scale + distance from the start."""

    end: float
    cells: int
    scale: float | None = None
    shrinks: bool = False  # the distance is that from the end instead


@dataclass(frozen=True)
class AxisPlan:
    name: str
    start: float
    stretches: tuple[Stretch, ...]
    periodic: bool = False

    @property
    def size(self) -> int:
        return sum(stretch.cells for stretch in self.stretches) + (not self.periodic)

    def build(self) -> Axis:
        parts = [np.array([self.start])]
        for stretch in self.stretches:
            start = parts[-1][-1]
            if stretch.scale is None:
                nodes = np.linspace(start, stretch.end, stretch.cells + 1)
            elif stretch.shrinks:
                widest = stretch.scale + stretch.end - start
                nodes = stretch.end + stretch.scale - np.geomspace(widest, stretch.scale, stretch.cells + 1)
            else:
                nodes = (
                    start
                    - stretch.scale
                    + np.geomspace(stretch.scale, stretch.scale + stretch.end - start, stretch.cells + 1)
                )
            parts.append(np.append(nodes[1:-1], stretch.end))
        return Axis(self.name, np.concatenate(parts), self.periodic)


@dataclass(frozen=True)
class MeshPlan:
    axes: tuple[AxisPlan, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    def refined(self, factor: int) -> "MeshPlan":
        """With every cell split into `factor`, so that a second-order error falls by exactly factor²."""
        return MeshPlan(
            tuple(
                AxisPlan(
                    axis.name,
                    axis.start,
                    tuple(replace(s, cells=s.cells * factor) for s in axis.stretches),
                    axis.periodic,
                )
                for axis in self.axes
            )
        )

    def with_cells_of(self, other: "MeshPlan") -> "MeshPlan":
        """With the other's counts and grading between its own interfaces, so that results vary smoothly with those.

        An axis that is made up differently, as when a layer appears, keeps its own.
        """

        def make_up(axis: AxisPlan) -> list[tuple[bool, bool]]:
            return [(stretch.scale is None, stretch.shrinks) for stretch in axis.stretches]

        axes = {axis.name: axis for axis in self.axes}
        for model in other.axes:
            if (axis := axes.get(model.name)) and make_up(axis) == make_up(model):
                pairs = zip(axis.stretches, model.stretches, strict=True)
                axes[axis.name] = replace(axis, stretches=tuple(replace(kept, end=own.end) for own, kept in pairs))
        return MeshPlan(tuple(axes.values()))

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
