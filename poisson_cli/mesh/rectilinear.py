"""Rectilinear meshes. In memory every mesh is 3-D: (1, 1, n) for a line and (nx, 1, ny) for a plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Shape3 = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Axis:
    name: str  # empty for an axis that only pads the mesh to 3-D
    closed: np.ndarray  # every node, and on a periodic axis the first one again at the far end
    periodic: bool = False
    walls: np.ndarray | None = None  # between the cells of neighbouring nodes; midway if None
    turns: int = 0  # 1 for the radius of a cylinder, and 2 for that of a sphere
    margins: tuple[int, int] = (0, 0)  # the cells below and above the domain, which stand for open space

    @property
    def is_even(self) -> bool:
        """Whether it is periodic with equal steps, so that one node's coefficients serve all."""
        return self.periodic and self.walls is None

    @property
    def is_plain(self) -> bool:
        """Whether it is straight, with walls midway. Any such axis but a film's z is uniform."""
        return self.walls is None and not self.turns

    @property
    def window(self) -> slice:
        """The nodes within the domain."""
        return slice(self.margins[0], self.size - self.margins[1])

    @property
    def span(self) -> tuple[float, float]:
        """The ends of the domain."""
        return float(self.closed[self.margins[0]]), float(self.closed[-1 - self.margins[1]])

    def without_margins(self) -> "Axis":
        if not any(self.margins) or self.walls is None:
            return self
        walls = self.walls[self.margins[0] : len(self.walls) - self.margins[1]]
        closed = self.closed[self.window]
        is_midway = np.array_equal(walls, (closed[:-1] + closed[1:]) / 2)
        return Axis(self.name, closed, False, None if is_midway else walls, self.turns)

    @property
    def nodes(self) -> np.ndarray:
        return self.closed[:-1] if self.periodic else self.closed

    @property
    def size(self) -> int:
        return len(self.closed) - self.periodic

    @property
    def length(self) -> float:
        return float(self.closed[-1] - self.closed[0])

    @cached_property
    def steps(self) -> np.ndarray:
        return np.full(self.size, self.length / self.size) if self.is_even else np.diff(self.closed)

    @cached_property
    def cell_edges(self) -> np.ndarray:
        """The faces of the control volumes. A periodic axis's first cell is in two halves."""
        walls = (self.closed[:-1] + self.closed[1:]) / 2 if self.walls is None else self.walls
        return np.concatenate([self.closed[:1], walls, self.closed[-1:]])

    def girth(self, positions: np.ndarray) -> np.ndarray:
        """The metric: 1 on a straight axis, and 2πr or 4πr² on a radial one."""
        return 2 * math.pi * self.turns * positions**self.turns if self.turns else np.ones(np.shape(positions))

    def measure(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """∫ girth dx, by Simpson's rule, which is exact for it."""
        if not self.turns:
            return high - low
        return (high - low) * (self.girth(low) + 4 * self.girth((low + high) / 2) + self.girth(high)) / 6

    @cached_property
    def widths(self) -> np.ndarray:
        """The measure of each node's cell."""
        if self.periodic:
            return self.steps if self.is_even else np.add(*self.reaches)
        return self.measure(self.cell_edges[:-1], self.cell_edges[1:])

    @cached_property
    def reaches(self) -> tuple[np.ndarray, np.ndarray]:
        """How far each node's cell extends below and above it."""
        below, above = self.closed - self.cell_edges[:-1], self.cell_edges[1:] - self.closed
        return (np.append(below[-1], below[1:-1]), above[:-1]) if self.periodic else (below, above)

    def across_seam(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The mean over a periodic axis's first cell, from those over its two parts."""
        below, above = (1.0, 1.0) if self.is_even else (each[0] for each in self.reaches)
        return (first * above + last * below) / (below + above)

    @cached_property
    def per_step(self) -> np.ndarray:
        """Girth / length for the edge from each node to the next, and zero where there is none."""
        if self.periodic:
            return (self.size > 1) / self.steps
        return np.append(self.girth(self.cell_edges[1:-1]) / self.steps, 0.0)

    @cached_property
    def slack(self) -> float:
        """The rounding tolerance: positions this close are equal, so rounding never puts a node across a surface."""
        return 1e-9 * float(self.steps.min()) + 4 * float(np.spacing(max(map(abs, self.span))))

    def folded(self, positions: np.ndarray) -> np.ndarray:
        """Positions wrapped into the range of a periodic axis, or clipped to that of any other."""
        if self.periodic:
            return self.closed[0] + (positions - self.closed[0]) % self.length
        return np.clip(positions, self.closed[0], self.closed[-1])

    def locate(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodes below and above each position, and the linear interpolation weight of the one above."""
        positions = self.folded(positions)
        below = np.clip(np.searchsorted(self.closed, positions, side="right") - 1, 0, len(self.steps) - 1)
        share = (positions - self.closed[below]) / self.steps[below]
        share = np.where(share < 1e-10, 0.0, np.where(share > 1 - 1e-10, 1.0, share))
        return below, (below + 1) % self.size, share


_PADDING = Axis("", np.array([0.0, 1.0]), periodic=True)


def along(axis: int, values: np.ndarray) -> np.ndarray:
    """A 1-D array, shaped to broadcast along one of three axes."""
    return values.reshape([-1 if index == axis else 1 for index in range(3)])


def product(positions: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The tensor-product grid of three lists of positions, as coordinate arrays that broadcast together."""
    return [along(axis, values) for axis, values in enumerate(positions)]


@dataclass(frozen=True, eq=False)
class Mesh:
    axes: tuple[Axis, Axis, Axis]

    @classmethod
    def of(cls, named: Sequence[Axis]) -> "Mesh":
        return cls((named[0] if len(named) > 1 else _PADDING, named[1] if len(named) > 2 else _PADDING, named[-1]))

    @cached_property
    def _inner(self) -> "Mesh | None":
        x, y, z = (axis.without_margins() for axis in self.axes)
        return Mesh((x, y, z)) if any(any(axis.margins) for axis in self.axes) else None

    @property
    def inner(self) -> "Mesh":
        """The part within the domain. It is the mesh itself unless a face is open."""
        return self._inner or self

    @property
    def is_graded(self) -> bool:
        """Whether it follows a map, or has margins. A film's z does neither."""
        return any(axis.walls is not None for axis in self.axes)

    @property
    def window(self) -> tuple[slice, ...]:
        return tuple(axis.window for axis in self.axes)

    @property
    def dimension(self) -> int:
        """Of the space that a charge or an energy is a total over."""
        return sum(1 + axis.turns for axis in self.named.values())

    @property
    def named(self) -> dict[int, Axis]:
        """The axes that the case has, by their index among the three. Padding axes are left out."""
        return {index: axis for index, axis in enumerate(self.axes) if axis.name}

    @property
    def shape(self) -> Shape3:
        return self.axes[0].size, self.axes[1].size, self.axes[2].size

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def coords(self) -> dict[str, np.ndarray]:
        return {axis.name: axis.nodes for axis in self.named.values()}

    @property
    def periods(self) -> dict[str, float]:
        return {axis.name: axis.length for axis in self.named.values() if axis.periodic}

    def index_of(self, name: str) -> int:
        return [axis.name for axis in self.axes].index(name)

    def grid(self, positions: Sequence[np.ndarray] | None = None) -> dict[str, np.ndarray]:
        """Coordinates by name that broadcast to the product of three lists of positions (the nodes by default)."""
        return {
            axis.name: along(index, axis.nodes if positions is None else positions[index])
            for index, axis in self.named.items()
        }

    def widths(self, index: int) -> np.ndarray:
        """Cell widths, shaped to broadcast. An even axis 0 or 1 gives a single value."""
        axis = self.axes[index]
        return along(index, axis.widths[:1] if axis.is_even and index < 2 else axis.widths)

    def areas(self, index: int) -> np.ndarray:
        """The cells' cross-sections at right angles to an axis."""
        first, second = (self.widths(other) for other in range(3) if other != index)
        return first * second

    def per_step(self, index: int) -> np.ndarray:
        """`Axis.per_step`, shaped like `widths`."""
        axis = self.axes[index]
        return along(index, axis.per_step[:1] if axis.is_even and index < 2 else axis.per_step)

    def volumes(self) -> np.ndarray:
        return self.areas(2) * self.widths(2)

    def thinned(self) -> list[np.ndarray]:
        """At most 20 nodes along each axis, for cheap sampling."""
        return [axis.nodes[:: 1 + axis.size // 20] for axis in self.axes]

    @cached_property
    def slack(self) -> np.ndarray:
        return np.array([axis.slack for axis in self.axes])

    def folded(self, points: np.ndarray) -> np.ndarray:
        return np.array([axis.folded(each) for axis, each in zip(self.axes, points, strict=True)])

    def positions_of(self, nodes: np.ndarray) -> np.ndarray:
        """The coordinates of flat node indices, with shape (3, count)."""
        indices = np.unravel_index(nodes, self.shape)
        return np.array([axis.nodes[each] for axis, each in zip(self.axes, indices, strict=True)])

    def beside(self, nodes: np.ndarray, index: int, way: int) -> np.ndarray:
        """The flat index of the next node along an axis, up (+1) or down (−1). At a wall it is the node itself."""
        axis, stride = self.axes[index], math.prod(self.shape[index + 1 :])
        at_end = nodes // stride % axis.size == (axis.size - 1 if way > 0 else 0)
        return nodes + way * stride * np.where(at_end, 1 - axis.size if axis.periodic else 0, 1)

    def lifted(self, points: np.ndarray) -> np.ndarray:
        """Points of shape (count, dimension) as coordinates of shape (3, count), with zeros on padding axes."""
        positions = np.zeros((3, len(points)))
        positions[list(self.named)] = points.T
        return positions
