"""A box whose faces are normal to the axes. It may span an axis, or have no thickness along one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from poisson_cli.geometry.crossings import Chords
from poisson_cli.geometry.lines import Segments
from poisson_cli.geometry.solids import Solids, convex_chords
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.shapes import Features, Interval, RoundedBox, Shape


@dataclass(frozen=True)
class Box(Shape):
    key = "box"

    spans: Mapping[str, Interval]  # an axis that is left out is spanned

    @classmethod
    def from_block(cls, block: Any) -> Self:
        return cls({axis: tuple(span) for axis, span in block.items()})

    @classmethod
    def solids(cls, shapes: Sequence[Self], mesh: Mesh) -> Iterator[tuple[Solids, Sequence[int]]]:
        unbounded = (-np.inf, np.inf)
        spans = [[box.spans.get(axis.name, unbounded) for axis in mesh.axes] for box in shapes]
        lower, upper = np.array(spans, float).T
        thickening = np.where(lower == upper, 2 * mesh.tolerances[:, None], 0.0)  # so that a plate has an inside
        yield Boxes(lower - thickening, upper + thickening), range(len(shapes))

    def bounds(self, axes: Sequence[str]) -> Mapping[str, Interval]:
        return self.spans

    def features(self, axes: Sequence[str]) -> Features:
        longest_side = max((high - low for low, high in self.spans.values()), default=0.0)
        return Features(width=longest_side, rounded_box=RoundedBox(self.spans, 0.0))

    def flat_axes(self) -> list[str]:
        return [axis for axis, (low, high) in self.spans.items() if low == high]

    def is_uniform_along(self, axis: str, span: Interval) -> bool:
        low, high = self.spans.get(axis, span)
        return low <= span[0] and high >= span[1]


class Boxes(Solids):
    """The lower face across an axis is facet 2 · axis, and the upper face is the next."""

    image_reach = 1

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self.lower = lower
        self.upper = upper
        self.varies = np.isfinite(lower).any(axis=1)
        self.curved = np.zeros((lower.shape[1], 6), bool)

    def chords(self, which: np.ndarray, lines: Segments) -> Chords:
        axis = lines.axis
        lower, upper = self.lower[:, which], self.upper[:, which]
        is_within = (lower <= lines.through) & (lines.through <= upper)
        is_within[axis] = True
        end = np.where(is_within.all(axis=0), upper[axis], -np.inf)
        return convex_chords(lower[axis], end, 2 * axis, 2 * axis + 1)

    def distances(self, which: np.ndarray, facet: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        axis, is_upper = np.divmod(facet, 2)
        face = np.where(is_upper, self.upper[axis, which], self.lower[axis, which])
        return points[axis, np.arange(len(which))] - face, np.eye(3)[:, axis]

    def flats(self, axis: int) -> np.ndarray:
        return np.column_stack([self.lower[axis], self.upper[axis]])
