"""Sets of lines along one axis, and which bounding boxes each of them meets."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

_FEW_BOXES = 4  # up to this many are tested against every segment


def runs(starts: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ranges [start, start + count) laid end to end: which range each entry is from, and the entry."""
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) + (starts - (np.cumsum(counts) - counts))[which]


def joined_columns(parts: Iterable[Sequence[np.ndarray]]) -> list[np.ndarray]:
    """Join tables end to end. Each is a sequence of columns, whose last axis runs over the rows."""
    return [np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)]


def unit_vector(axis: int) -> np.ndarray:
    """With shape (3, 1), so that it adds to points."""
    return np.eye(3)[:, [axis]]


def across(axis: int) -> tuple[int, int]:
    """The other two axes."""
    return (1, 2) if axis == 0 else (0, 2) if axis == 1 else (0, 1)


@dataclass(frozen=True, eq=False)
class GridLines:
    """The lines from `low` to `high` along `axis`, through a tensor product of ascending positions, in C order."""

    axis: int
    positions: Sequence[np.ndarray]  # the entry for `axis` is not used
    low: float
    high: float

    @property
    def shape(self) -> tuple[int, int]:
        u, v = across(self.axis)
        return len(self.positions[u]), len(self.positions[v])

    def meeting(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pairs (box, line) that meet. The boxes' corners have shape (3, count)."""
        (first_u, count_u), (first_v, count_v) = (
            (
                start := self.positions[n].searchsorted(lower[n]),
                self.positions[n].searchsorted(upper[n], "right") - start,
            )
            for n in across(self.axis)
        )
        reaches = (upper[self.axis] >= self.low) & (lower[self.axis] <= self.high)
        box, row = runs(first_u, count_u * reaches)
        which, line = runs(row * self.shape[1] + first_v[box], count_v[box])
        return box[which], line

    def points(self, line: np.ndarray) -> np.ndarray:
        """A point on each line, with shape (3, count)."""
        points = np.zeros((3, len(line)))
        for index, each in zip(across(self.axis), np.divmod(line, self.shape[1]), strict=True):
            points[index] = self.positions[index][each]
        return points

    def spans(self, line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.full(len(line), self.low), np.full(len(line), self.high)


@dataclass(frozen=True, eq=False)
class Segments:
    """Scattered segments along `axis`. They answer the same questions as `GridLines`."""

    axis: int
    through: np.ndarray  # (3, count)
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def at_points(cls, points: np.ndarray) -> "Segments":
        """Segments of no length."""
        return cls(2, points, points[2], points[2])

    def meeting(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        starts, ends = self.through.copy(), self.through.copy()
        starts[self.axis], ends[self.axis] = self.low, self.high
        if lower.shape[1] <= _FEW_BOXES or not len(self.low):
            box, line = np.nonzero(
                ((lower[:, :, None] <= ends[:, None]) & (upper[:, :, None] >= starts[:, None])).all(0)
            )
            return box, line
        box, line = _binned_pairs(starts, lower - (ends - starts).max(axis=1, keepdims=True), upper)
        for index in range(3):
            met = (lower[index, box] <= ends[index, line]) & (upper[index, box] >= starts[index, line])
            box, line = box[met], line[met]
        return box, line

    def points(self, line: np.ndarray) -> np.ndarray:
        return self.through[:, line]

    def spans(self, line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.low[line], self.high[line]


Lines = GridLines | Segments


def _binned_pairs(points: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs (box, point) that include all in which the box holds the point, from bins of half a typical box."""
    least, most = points.min(axis=1, keepdims=True), points.max(axis=1, keepdims=True)
    near = np.flatnonzero(((lower <= most) & (upper >= least)).all(axis=0))
    if not len(near):
        return near, near
    lower, upper = lower[:, near].clip(least, most), upper[:, near].clip(least, most)
    finest = (most - least) / points.shape[1] ** (1 / max(1, int((most > least).sum())))
    size = np.maximum(np.median(upper - lower, axis=1, keepdims=True) / 2, np.where(finest > 0, finest, 1.0))
    first, last, bins = (((each - least) / size).astype(np.intp) for each in (lower, upper, points))
    _, columns, depth = bins.max(axis=1) + 1
    keys = (bins[0] * columns + bins[1]) * depth + bins[2]
    order = np.argsort(keys)
    box, row = runs(first[0], last[0] - first[0] + 1)
    which, column = runs(row * columns + first[1, box], (last[1] - first[1] + 1)[box])
    box, keys = box[which], keys[order]
    start = keys.searchsorted(column * depth + first[2, box])
    which, point = runs(start, keys.searchsorted(column * depth + last[2, box], "right") - start)
    return near[box[which]], order[point]
