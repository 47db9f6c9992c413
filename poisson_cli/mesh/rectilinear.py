"""Rectilinear meshes. In memory every mesh is 3-D: (1, 1, n) for a line and (nx, 1, ny) for a plane."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Shape3 = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Axis:
    name: str  # empty for an axis that only pads the mesh to 3-D
    closed: np.ndarray  # every node, and on a periodic axis the first one again at the far end
    periodic: bool = False  # periodic axes are uniform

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
        return np.full(self.size, self.length / self.size) if self.periodic else np.diff(self.closed)

    @cached_property
    def cell_edges(self) -> np.ndarray:
        """The faces of the control volumes, midway between nodes. A periodic axis's first cell is in two halves."""
        return np.concatenate([self.closed[:1], (self.closed[:-1] + self.closed[1:]) / 2, self.closed[-1:]])

    @cached_property
    def widths(self) -> np.ndarray:
        return self.steps if self.periodic else np.diff(self.cell_edges)

    @property
    def slack(self) -> float:
        """The rounding tolerance: positions this close are equal, so rounding never puts a node across a surface."""
        return 1e-9 * float(self.steps.min()) + 4 * float(np.spacing(np.abs(self.closed).max()))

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


@dataclass(frozen=True, eq=False)
class Mesh:
    axes: tuple[Axis, Axis, Axis]

    @classmethod
    def of(cls, named: Sequence[Axis]) -> "Mesh":
        return cls((named[0] if len(named) > 1 else _PADDING, named[1] if len(named) > 2 else _PADDING, named[-1]))

    @classmethod
    def from_coords(cls, coords: Mapping[str, np.ndarray], periods: Mapping[str, float]) -> "Mesh":
        return cls.of(
            [
                Axis(name, np.append(nodes, nodes[0] + periods[name]), True) if name in periods else Axis(name, nodes)
                for name, nodes in coords.items()
            ]
        )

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
        """Cell widths, shaped to broadcast. A periodic axis 0 or 1 is uniform, and gives a single value."""
        axis = self.axes[index]
        return along(index, axis.widths[:1] if axis.periodic and index < 2 else axis.widths)

    def areas(self, index: int) -> np.ndarray:
        """The cells' cross-sections at right angles to an axis."""
        first, second = (self.widths(other) for other in range(3) if other != index)
        return first * second

    def volumes(self) -> np.ndarray:
        return self.areas(2) * self.widths(2)

    def thinned(self) -> list[np.ndarray]:
        """At most 20 nodes along each axis, for cheap sampling."""
        return [axis.nodes[:: 1 + axis.size // 20] for axis in self.axes]

    def lifted(self, points: np.ndarray) -> np.ndarray:
        """Points of shape (count, dimension) as coordinates of shape (3, count), with zeros on padding axes."""
        positions = np.zeros((3, len(points)))
        positions[list(self.named)] = points.T
        return positions
