"""Runs of mesh planes. Derived fields are computed a slab at a time, so that none needs a copy of the whole mesh."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh, Shape3
from poisson_cli.mesh.row_field import RowField

_NODES_AT_ONCE = 250_000


@dataclass(frozen=True)
class Slab:
    mesh: Mesh
    axis: int
    start: int
    stop: int

    @property
    def part(self) -> tuple[slice, ...]:
        return tuple(slice(self.start, self.stop) if index == self.axis else slice(None) for index in range(3))

    @property
    def positions(self) -> list[np.ndarray]:
        return [axis.nodes[run] for axis, run in zip(self.mesh.axes, self.part, strict=True)]

    @property
    def shape(self) -> Shape3:
        x, y, z = map(len, self.positions)
        return x, y, z

    def of(self, array: np.ndarray) -> np.ndarray:
        """Its part of an array that broadcasts to the mesh."""
        return array if array.shape[self.axis] == 1 else array[self.part]

    def beside(self, array: np.ndarray, axis: int, step: int) -> np.ndarray:
        """Like `of`, but at the nodes `step` further along `axis`, wrapping round at its ends."""
        if axis != self.axis:
            return np.roll(self.of(array), -step, axis)
        return np.take(array, np.arange(self.start, self.stop) + step, axis, mode="wrap")

    def of_rows(self, field: RowField) -> np.ndarray:
        return field.rows[:, self.part[2]][field.index[self.part[:2]]]


def slabs_of(mesh: Mesh, axis: int = 0) -> Iterator[Slab]:
    count = mesh.shape[axis]
    planes = max(1, _NODES_AT_ONCE * count // mesh.size)
    return (Slab(mesh, axis, start, min(start + planes, count)) for start in range(0, count, planes))
