"""Rectilinear meshes for node-centred finite volumes.

A mesh is the tensor product of three axes. Each node has a *cell*, its control volume, which is bounded by *walls*
between it and its neighbours. An *edge* joins two neighbouring nodes, and its length is a *step*.

In memory every mesh is 3-D: a line has the shape (1, 1, n), and a plane (nx, 1, ny). The extra axes only pad.
Points are arrays of shape (3, count), and a *flat index* numbers the nodes in C order.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Shape3 = tuple[int, int, int]

_ON_NODE = 1e-10  # a position within this share of a step from a node is on it
_MOST_SAMPLE_NODES = 20


@dataclass(frozen=True, eq=False)
class Axis:
    """The nodes along one coordinate, and the cells around them."""

    name: str  # empty for an axis that only pads the mesh to 3-D
    closed: np.ndarray  # every node, and on a periodic axis the first one again at the far end
    periodic: bool = False
    walls: np.ndarray | None = None  # between the cells of neighbouring nodes; midway if None
    turns: int = 0  # the angles that symmetry removes: 1 for the radius of a cylinder, and 2 for that of a sphere
    margins: tuple[int, int] = (0, 0)  # the numbers of cells below and above the domain, which stand for open space

    @property
    def is_uniform_periodic(self) -> bool:
        """Whether it is periodic with equal steps, so that one node's coefficients serve all."""
        return self.periodic and self.walls is None

    @property
    def is_plain(self) -> bool:
        """Whether it is Cartesian, with walls midway between nodes. Any such axis but a film's z is uniform."""
        return self.walls is None and not self.turns

    @property
    def nodes(self) -> np.ndarray:
        return self.closed[:-1] if self.periodic else self.closed

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.closed) - 1 if self.periodic else len(self.closed)

    @property
    def length(self) -> float:
        """From end to end, with the margins."""
        return float(self.closed[-1] - self.closed[0])

    @property
    def window(self) -> slice:
        """The nodes within the domain."""
        below, above = self.margins
        return slice(below, self.size - above)

    @property
    def span(self) -> tuple[float, float]:
        """The ends of the domain."""
        below, above = self.margins
        return float(self.closed[below]), float(self.closed[-1 - above])

    def without_margins(self) -> "Axis":
        if not any(self.margins) or self.walls is None:
            return self
        below, above = self.margins
        walls = self.walls[below : len(self.walls) - above]
        closed = self.closed[self.window]
        is_midway = np.array_equal(walls, midpoints(closed))
        return Axis(self.name, closed, periodic=False, walls=None if is_midway else walls, turns=self.turns)

    @cached_property
    def steps(self) -> np.ndarray:
        """The length of each edge."""
        if self.is_uniform_periodic:
            return np.full(self.size, self.length / self.size)
        return np.diff(self.closed)

    @cached_property
    def cell_edges(self) -> np.ndarray:
        """The bounds of the cells: both ends and all walls. A periodic axis's first cell is in two halves."""
        walls = midpoints(self.closed) if self.walls is None else self.walls
        return np.concatenate([self.closed[:1], walls, self.closed[-1:]])

    def metric(self, positions: np.ndarray) -> np.ndarray:
        """The factor in the volume element: 1 on a Cartesian axis, and 2πr or 4πr² on a radial one."""
        if not self.turns:
            return np.ones(np.shape(positions))
        return 2 * math.pi * self.turns * positions**self.turns

    def measure(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """∫ metric dx from `low` to `high`, by Simpson's rule, which is exact for it."""
        if not self.turns:
            return high - low
        middle = (low + high) / 2
        return (high - low) * (self.metric(low) + 4 * self.metric(middle) + self.metric(high)) / 6

    @cached_property
    def widths(self) -> np.ndarray:
        """The measure of each node's cell."""
        if self.is_uniform_periodic:
            return self.steps
        if self.periodic:
            below, above = self.half_widths
            return below + above
        return self.measure(self.cell_edges[:-1], self.cell_edges[1:])

    @cached_property
    def half_widths(self) -> tuple[np.ndarray, np.ndarray]:
        """How far each node's cell extends below it, and how far above."""
        below = self.closed - self.cell_edges[:-1]
        above = self.cell_edges[1:] - self.closed
        if self.periodic:  # the lower half of the first cell lies at the far end
            return np.append(below[-1], below[1:-1]), above[:-1]
        return below, above

    def across_seam(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The mean over a periodic axis's first cell, from the means over its halves at the start and at the end."""
        if self.is_uniform_periodic:
            return (first + last) / 2
        below, above = (widths[0] for widths in self.half_widths)
        return (first * above + last * below) / (below + above)

    @cached_property
    def per_step(self) -> np.ndarray:
        """Metric / length for the edge from each node to the next, and zero where there is no such edge."""
        if not self.periodic:
            walls = self.cell_edges[1:-1]
            return np.append(self.metric(walls) / self.steps, 0.0)
        if self.size == 1:
            return np.zeros(1)
        return 1 / self.steps

    @cached_property
    def tolerance(self) -> float:
        """Positions this close count as equal, so that rounding never puts a node across a surface."""
        largest_coordinate = max(abs(end) for end in self.span)
        last_place = float(np.spacing(largest_coordinate))
        return 1e-9 * float(self.steps.min()) + 4 * last_place

    def folded(self, positions: np.ndarray) -> np.ndarray:
        """Positions wrapped into the range of a periodic axis, or clipped to that of any other."""
        if self.periodic:
            return self.closed[0] + (positions - self.closed[0]) % self.length
        return np.clip(positions, self.closed[0], self.closed[-1])

    def locate(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodes below and above each position, and the linear interpolation weight of the one above."""
        positions = self.folded(positions)
        below = np.searchsorted(self.closed, positions, side="right") - 1
        below = np.clip(below, 0, len(self.steps) - 1)
        weight = (positions - self.closed[below]) / self.steps[below]
        weight = np.where(weight < _ON_NODE, 0.0, weight)
        weight = np.where(weight > 1 - _ON_NODE, 1.0, weight)
        return below, (below + 1) % self.size, weight

    def is_between_nodes(self, positions: np.ndarray) -> np.ndarray:
        _, _, weight = self.locate(positions)
        return (weight > 0) & (weight < 1)


_PADDING = Axis("", np.array([0.0, 1.0]), periodic=True)


def midpoints(positions: np.ndarray) -> np.ndarray:
    return (positions[:-1] + positions[1:]) / 2


def along(axis: int, values: np.ndarray) -> np.ndarray:
    """A 1-D array, shaped to broadcast along one of three axes."""
    return values.reshape([-1 if index == axis else 1 for index in range(3)])


def product(positions: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The tensor-product grid of three lists of positions, as coordinate arrays that broadcast together."""
    return [along(axis, values) for axis, values in enumerate(positions)]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Three axes. Throughout the package, `index` is the number of one of them: 0, 1 or 2."""

    axes: tuple[Axis, Axis, Axis]

    @classmethod
    def of(cls, named: Sequence[Axis]) -> "Mesh":
        """From the one, two or three axes of a case."""
        first = named[0] if len(named) > 1 else _PADDING
        second = named[1] if len(named) > 2 else _PADDING
        return cls((first, second, named[-1]))

    @property
    def named(self) -> dict[int, Axis]:
        """The axes that the case has, by their index among the three. Padding axes are left out."""
        return {index: axis for index, axis in enumerate(self.axes) if axis.name}

    def index_of(self, name: str) -> int:
        return [axis.name for axis in self.axes].index(name)

    def locate_face(self, name: str) -> tuple[int, int]:
        """The axis of a face such as "x_max", and its end of that axis as an index: 0 or −1."""
        axis_name, side = name.split("_")
        return self.index_of(axis_name), 0 if side == "min" else -1

    @property
    def shape(self) -> Shape3:
        return self.axes[0].size, self.axes[1].size, self.axes[2].size

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dimension(self) -> int:
        """The dimension of the space that a charge or an energy is a total over: 3 for a mesh in r and z."""
        return sum(1 + axis.turns for axis in self.named.values())

    @property
    def is_graded(self) -> bool:
        """Whether any axis follows a map, or has margins. A film's z does neither."""
        return any(axis.walls is not None for axis in self.axes)

    @property
    def coords(self) -> dict[str, np.ndarray]:
        return {axis.name: axis.nodes for axis in self.named.values()}

    @property
    def periods(self) -> dict[str, float]:
        return {axis.name: axis.length for axis in self.named.values() if axis.periodic}

    @cached_property
    def tolerances(self) -> np.ndarray:
        """The rounding tolerance of each axis."""
        return np.array([axis.tolerance for axis in self.axes])

    @property
    def window(self) -> tuple[slice, ...]:
        """The nodes within the domain."""
        return tuple(axis.window for axis in self.axes)

    @property
    def inner(self) -> "Mesh":
        """The part within the domain. It is the mesh itself unless a face is open."""
        return self._without_margins or self

    @cached_property
    def _without_margins(self) -> "Mesh | None":
        """None if there are no margins, since a mesh that held itself would be a reference cycle."""
        if not any(any(axis.margins) for axis in self.axes):
            return None
        x, y, z = (axis.without_margins() for axis in self.axes)
        return Mesh((x, y, z))

    def grid(self, positions: Sequence[np.ndarray] | None = None) -> dict[str, np.ndarray]:
        """Coordinates by name that broadcast to the product of three lists of positions (the nodes by default)."""
        if positions is None:
            positions = [axis.nodes for axis in self.axes]
        return {axis.name: along(index, positions[index]) for index, axis in self.named.items()}

    def sample_nodes(self) -> list[np.ndarray]:
        """At most 20 nodes along each axis, for cheap sampling."""
        return [axis.nodes[:: 1 + axis.size // _MOST_SAMPLE_NODES] for axis in self.axes]

    def _broadcasting(self, index: int, values: np.ndarray) -> np.ndarray:
        """One value for each node of an axis, in 3-D. A uniform periodic axis 0 or 1 keeps a single value."""
        if index < 2 and self.axes[index].is_uniform_periodic:
            values = values[:1]
        return along(index, values)

    def widths(self, index: int) -> np.ndarray:
        """`Axis.widths`, shaped to broadcast."""
        return self._broadcasting(index, self.axes[index].widths)

    def per_step(self, index: int) -> np.ndarray:
        """`Axis.per_step`, shaped to broadcast."""
        return self._broadcasting(index, self.axes[index].per_step)

    def areas(self, index: int) -> np.ndarray:
        """The cells' cross-sections at right angles to an axis."""
        first, second = (self.widths(other) for other in range(3) if other != index)
        return first * second

    def volumes(self) -> np.ndarray:
        return self.areas(2) * self.widths(2)

    def folded(self, points: np.ndarray) -> np.ndarray:
        """Points wrapped or clipped into the mesh, as by `Axis.folded`."""
        return np.array([axis.folded(positions) for axis, positions in zip(self.axes, points, strict=True)])

    def to_3d(self, points: np.ndarray) -> np.ndarray:
        """A case's points, of shape (count, axes), in the shape (3, count), with zeros on padding axes."""
        positions = np.zeros((3, len(points)))
        positions[list(self.named)] = points.T
        return positions

    def positions_of(self, nodes: np.ndarray) -> np.ndarray:
        """The coordinates of flat node indices, with shape (3, count)."""
        indices = np.unravel_index(nodes, self.shape)
        return np.array([axis.nodes[at] for axis, at in zip(self.axes, indices, strict=True)])

    def neighbours(self, nodes: np.ndarray, index: int, direction: int) -> np.ndarray:
        """The flat index of the next node along an axis, up (+1) or down (−1).

        At the end of an axis that is not periodic, it is the node itself.
        """
        axis = self.axes[index]
        stride = math.prod(self.shape[index + 1 :])
        end = axis.size - 1 if direction > 0 else 0
        is_at_end = nodes // stride % axis.size == end
        move_at_end = 1 - axis.size if axis.periodic else 0
        return nodes + direction * stride * np.where(is_at_end, move_at_end, 1)
