"""The rows of all tables as one set of data, sorted into series along which one input changes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.studies.fit.data.measurements import Measurements


@dataclass(frozen=True, eq=False)
class Series:
    """Rows that share every input but `axis`. They may have measured different things."""

    fixed: dict[str, float]
    axis: str | None  # None: the rows have no inputs
    rows: np.ndarray
    positions: np.ndarray  # of each of them along the axis


class Dataset:
    def __init__(self, tables: Sequence[Measurements]) -> None:
        self.tables = tables
        sizes = [len(table.values) for table in tables]
        self.table_of = np.repeat(range(len(tables)), sizes)
        self.lines = np.concatenate([table.lines for table in tables])
        self.values = np.concatenate([table.values for table in tables])
        self.keys = list(dict.fromkeys(table.key for table in tables))
        self.key_of = np.repeat([self.keys.index(table.key) for table in tables], sizes)
        self.inputs = list(dict.fromkeys(key for table in tables for key in table.inputs))
        self.directions = np.concatenate(
            [np.zeros(len(table.values)) if table.directions is None else table.directions for table in tables]
        )
        self.errors = self._errors()
        self.weights = self._weights()
        self.series = self._series()

    def _errors(self) -> np.ndarray | None:
        given = [table.errors for table in self.tables if table.errors is not None]
        if lacking := [table for table in self.tables if given and table.errors is None]:
            message = f"{lacking[0].key} has no error column, while other data have, so it has no weight beside them"
            remedy = "give errors for all, or leave them out with --column error=ignore"
            raise CaseError(Finding(f"{message}; {remedy}", place=str(lacking[0].path)))
        return np.concatenate(given) if given else None

    def _weights(self) -> np.ndarray:
        """What each residual is multiplied by. Without errors, unlike quantities count by their own spread."""
        if self.errors is not None:
            return 1 / self.errors
        weights = np.ones(len(self.values))
        for number in range(len(self.keys)):
            own = self.values[self.key_of == number]
            weights[self.key_of == number] = 1 / max(own.std(), 1e-3 * np.abs(own).max()) if own.any() else 1.0
        return weights

    def _series(self) -> list[Series]:
        found: dict[tuple[str | None, tuple[tuple[str, float], ...]], list[tuple[int, float]]] = {}
        first = 0
        for table in self.tables:
            axis = max(table.inputs, key=lambda key: len(np.unique(table.inputs[key])), default=None)
            others = {key: table.inputs[key].tolist() for key in sorted(table.inputs) if key != axis}
            for row, position in enumerate(table.inputs[axis] if axis else np.zeros(len(table.values))):
                fixed = tuple((key, values[row]) for key, values in others.items())
                found.setdefault((axis, fixed), []).append((first + row, position))
            first += len(table.values)
        return [
            Series(dict(fixed), axis, np.array([row for row, _ in rows]), np.array([position for _, position in rows]))
            for (axis, fixed), rows in found.items()
        ]

    def centred(self, values: np.ndarray) -> np.ndarray:
        """Weighted, and less the mean of each quantity."""
        means = np.bincount(self.key_of, values * self.weights**2) / np.bincount(self.key_of, self.weights**2)
        return np.asarray((values - means[self.key_of]) * self.weights)

    def place_of(self, row: int) -> str:
        return f"{self.tables[self.table_of[row]].path}:{self.lines[row]}"

    def tracks(self) -> Iterator[np.ndarray]:
        """The rows of each quantity, series and scan direction, in their order along the axis."""
        for series in self.series:
            rows = series.rows[series.positions.argsort(kind="stable")]
            labels = self.table_of[rows] * 3 + self.directions[rows]
            yield from (rows[labels == label] for label in np.unique(labels))
