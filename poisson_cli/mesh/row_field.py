"""A 3-D field stored by its distinct rows, so that a few charges in a large mesh take no memory or bandwidth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from poisson_cli.mesh.rectilinear import Shape3


@dataclass(frozen=True, eq=False)
class RowField:
    """The value at node (i, j, k) is `rows[index[i, j], k]`."""

    rows: np.ndarray  # (count, nz)
    index: np.ndarray  # (nx, ny)

    @classmethod
    def zeros(cls, shape: Shape3) -> "RowField":
        return cls(np.zeros((1, shape[2])), np.zeros(shape[:2], np.intp))

    @property
    def shape(self) -> Shape3:
        return self.index.shape[0], self.index.shape[1], self.rows.shape[1]

    def dense(self) -> np.ndarray:
        return self.rows[self.index]

    def padded(self, margins: Sequence[tuple[int, int]]) -> "RowField":
        """With so many zeros before and after it along each axis."""
        if not np.any(margins):
            return self
        return RowField(np.pad(self.rows, ((1, 0), margins[2])), np.pad(self.index + 1, margins[:2]))

    def within(self, window: Sequence[slice]) -> "RowField":
        return RowField(self.rows[:, window[2]].copy(), self.index[window[0], window[1]].copy())

    def _merged(self, labels: np.ndarray) -> tuple["RowField", np.ndarray]:
        """A copy in which rows are shared only where `labels` agree too, and the label of each of its rows."""
        labels = np.broadcast_to(labels, self.index.shape).ravel()
        _, first, index = np.unique(
            labels * len(self.rows) + self.index.ravel(), return_index=True, return_inverse=True
        )
        return RowField(self.rows[self.index.ravel()[first]], index.reshape(self.index.shape)), labels[first]

    def plus(self, field: np.ndarray) -> "RowField":
        """Add an array that broadcasts to the mesh."""
        rows = np.broadcast_to(field, (*field.shape[:2], self.shape[2])).reshape(-1, self.shape[2])
        labels = np.where(rows.any(axis=1), np.arange(1, len(rows) + 1), 0).reshape(field.shape[:2])
        merged, sources = self._merged(labels)
        merged.rows[sources > 0] += rows[sources[sources > 0] - 1]
        return merged

    def plus_at(self, nodes: np.ndarray, values: np.ndarray) -> "RowField":
        """Add values at flat node indices, which may repeat."""
        row, k = np.divmod(nodes.ravel(), self.shape[2])
        labels = np.zeros(self.index.size, np.intp)
        labels[row] = row + 1
        merged, _ = self._merged(labels.reshape(self.index.shape))
        np.add.at(merged.rows, (merged.index.ravel()[row], k), values.ravel())
        return merged

    def _uses(self) -> np.ndarray:
        return np.bincount(self.index.ravel(), minlength=len(self.rows))

    def total(self) -> float:
        return float(self._uses() @ self.rows.sum(axis=1))

    def magnitude(self) -> float:
        """Σ |value| over all nodes."""
        return float(self._uses() @ np.abs(self.rows).sum(axis=1))

    def nonzero_rows(self) -> np.ndarray:
        """For each (i, j), whether its row holds anything but zeros."""
        return np.take(self.rows.any(axis=1), self.index)

    def dot(self, field: np.ndarray) -> float:
        charged = self.nonzero_rows()
        planes = np.flatnonzero(charged.any(axis=1))
        return float(sum(np.vdot(self.rows[self.index[i, charged[i]]], field[i, charged[i]]) for i in planes))
