"""A 3-D field stored by its distinct rows, so that a few charges in a large mesh take no memory or bandwidth.

A row is the line of nodes along the last axis at one (i, j). Equal rows, such as all the empty ones, are stored once.
"""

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
        """With the given numbers of zeros before and after it along each axis."""
        if not np.any(margins):
            return self
        rows = np.pad(self.rows, ((1, 0), margins[2]))  # a new row 0 holds zeros
        index = np.pad(self.index + 1, margins[:2])
        return RowField(rows, index)

    def within(self, window: Sequence[slice]) -> "RowField":
        return RowField(self.rows[:, window[2]].copy(), self.index[window[0], window[1]].copy())

    def _split_by(self, labels: np.ndarray) -> tuple["RowField", np.ndarray]:
        """A copy in which two (i, j) share a row only if their `labels` agree too, and the label of each row."""
        labels = np.broadcast_to(labels, self.index.shape).ravel()
        old_index = self.index.ravel()
        _, firsts, new_index = np.unique(labels * len(self.rows) + old_index, return_index=True, return_inverse=True)
        field = RowField(self.rows[old_index[firsts]], new_index.reshape(self.index.shape))
        return field, labels[firsts]

    def plus(self, field: np.ndarray) -> "RowField":
        """The sum with an array that broadcasts to the mesh."""
        row_length = self.shape[2]
        added_rows = np.broadcast_to(field, (*field.shape[:2], row_length)).reshape(-1, row_length)
        # The rows to add are labelled from 1, and those that add nothing are labelled 0.
        labels = np.where(added_rows.any(axis=1), np.arange(1, len(added_rows) + 1), 0)
        result, row_labels = self._split_by(labels.reshape(field.shape[:2]))
        changes = row_labels > 0
        result.rows[changes] += added_rows[row_labels[changes] - 1]
        return result

    def plus_at(self, nodes: np.ndarray, values: np.ndarray) -> "RowField":
        """The sum with values at flat node indices, which may repeat."""
        ij, k = np.divmod(nodes.ravel(), self.shape[2])
        labels = np.zeros(self.index.size, np.intp)
        labels[ij] = ij + 1  # each (i, j) that changes gets a row of its own
        result, _ = self._split_by(labels.reshape(self.index.shape))
        np.add.at(result.rows, (result.index.ravel()[ij], k), values.ravel())
        return result

    def _row_counts(self) -> np.ndarray:
        """How many times each stored row occurs."""
        return np.bincount(self.index.ravel(), minlength=len(self.rows))

    def total(self) -> float:
        """Σ value over all nodes."""
        return float(self._row_counts() @ self.rows.sum(axis=1))

    def magnitude(self) -> float:
        """Σ |value| over all nodes."""
        return float(self._row_counts() @ np.abs(self.rows).sum(axis=1))

    def nonzero_rows(self) -> np.ndarray:
        """For each (i, j), whether its row holds anything but zeros."""
        return np.take(self.rows.any(axis=1), self.index)

    def dot(self, field: np.ndarray) -> float:
        """Σ value × field over all nodes. It goes a plane at a time, to keep the copies small."""
        is_nonzero = self.nonzero_rows()
        total = 0.0
        for i in np.flatnonzero(is_nonzero.any(axis=1)):
            j = is_nonzero[i]
            total += np.vdot(self.rows[self.index[i, j]], field[i, j])
        return float(total)
