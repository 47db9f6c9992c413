"""Slabs: runs of consecutive mesh planes.

Derived fields are computed a slab at a time, so that none needs a copy of the whole mesh.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh, Shape3
from poisson_cli.mesh.row_field import RowField

NODES_AT_ONCE = 250_000


@dataclass(frozen=True)
class Slab:
    """The planes from `start` up to `stop` along one axis."""

    mesh: Mesh
    axis: int
    start: int
    stop: int

    @property
    def part(self) -> tuple[slice, ...]:
        """The slices that take it from an array of the mesh's shape."""
        return tuple(slice(self.start, self.stop) if index == self.axis else slice(None) for index in range(3))

    @property
    def positions(self) -> list[np.ndarray]:
        """Its nodes along each axis."""
        return [axis.nodes[run] for axis, run in zip(self.mesh.axes, self.part, strict=True)]

    @property
    def shape(self) -> Shape3:
        x, y, z = self.positions
        return len(x), len(y), len(z)

    def of(self, array: np.ndarray) -> np.ndarray:
        """Its part of an array that broadcasts to the mesh."""
        return array if array.shape[self.axis] == 1 else array[self.part]

    def beside(self, array: np.ndarray, axis: int, step: int) -> np.ndarray:
        """Like `of`, but at the nodes `step` further along `axis`, wrapping round at its ends."""
        if axis != self.axis:
            return np.roll(self.of(array), -step, axis)
        return np.take(array, np.arange(self.start, self.stop) + step, axis, mode="wrap")

    def of_rows(self, field: RowField) -> np.ndarray:
        """Its part of a `RowField`, as a dense array."""
        x, y, z = self.part
        rows = field.rows[:, z]
        return rows[field.index[x, y]]


def slabs_of(mesh: Mesh, axis: int = 0, nodes_at_once: int = NODES_AT_ONCE) -> Iterator[Slab]:
    """Slabs that cover the mesh. Each has at most `nodes_at_once` nodes, or else one plane."""
    plane_count = mesh.shape[axis]
    thickness = max(1, nodes_at_once * plane_count // mesh.size)
    for start in range(0, plane_count, thickness):
        yield Slab(mesh, axis, start, min(start + thickness, plane_count))
