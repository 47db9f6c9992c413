"""The rows of all measured tables as one set of data, sorted into series along which one input changes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.tables.measurements import Measurements

_LEAST_SPREAD = 1e-3  # of a quantity's largest value, so that a constant one has a finite weight
_DIRECTIONS = 3  # falling, none and rising


@dataclass(frozen=True, eq=False)
class Series:
    """Rows that share every input but `axis`. They may have measured different things."""

    fixed: dict[str, float]
    axis: str | None  # None: the rows have no inputs
    rows: np.ndarray
    positions: np.ndarray  # of each of them along the axis


class Dataset:
    """Each array has an entry for every row, table after table."""

    def __init__(self, tables: Sequence[Measurements]) -> None:
        self.tables = tables
        self.keys = list(dict.fromkeys(table.key for table in tables))  # of what was measured
        self.inputs = list(dict.fromkeys(key for table in tables for key in table.inputs))
        sizes = [len(table.values) for table in tables]
        self.table_of = np.repeat(range(len(tables)), sizes)  # an index into `tables`
        self.key_of = np.repeat([self.keys.index(table.key) for table in tables], sizes)  # an index into `keys`
        self.lines = np.concatenate([table.lines for table in tables])
        self.values = np.concatenate([table.values for table in tables])
        self.directions = np.concatenate([_directions(table) for table in tables])
        self.errors = self._errors()
        self.weights = self._weights()
        self.series = self._series()

    def _errors(self) -> np.ndarray | None:
        """All tables must have errors, or none."""
        given = [table.errors for table in self.tables if table.errors is not None]
        if not given:
            return None
        for table in self.tables:
            if table.errors is None:
                message = f"{table.key} has no error column, while other data have, so it has no weight beside them"
                remedy = "give errors for all, or leave them out with --column error=ignore"
                raise CaseError(Finding(f"{message}; {remedy}", place=str(table.path)))
        return np.concatenate(given)

    def _weights(self) -> np.ndarray:
        """What each residual is multiplied by: 1 over its error, or else over the spread of its quantity."""
        if self.errors is not None:
            return 1 / self.errors
        weights = np.ones(len(self.values))
        for index in range(len(self.keys)):
            rows = self.key_of == index
            values = self.values[rows]
            if values.any():
                weights[rows] = 1 / max(values.std(), _LEAST_SPREAD * np.abs(values).max())
        return weights

    def _series(self) -> list[Series]:
        # By axis and fixed inputs, the rows and their positions.
        groups: dict[tuple[str | None, tuple[tuple[str, float], ...]], tuple[list[int], list[float]]] = {}
        first_row = 0
        for table in self.tables:
            axis = _most_varied_input(table)
            along_axis = table.inputs[axis] if axis else np.zeros(len(table.values))
            others = {key: table.inputs[key].tolist() for key in sorted(table.inputs) if key != axis}
            for row, position in enumerate(along_axis):
                fixed = tuple((key, values[row]) for key, values in others.items())
                rows, positions = groups.setdefault((axis, fixed), ([], []))
                rows.append(first_row + row)
                positions.append(position)
            first_row += len(table.values)
        return [
            Series(dict(fixed), axis, np.array(rows), np.array(positions))
            for (axis, fixed), (rows, positions) in groups.items()
        ]

    def place_of(self, row: int) -> str:
        return f"{self.tables[self.table_of[row]].path}:{self.lines[row]}"

    def tracks(self) -> Iterator[np.ndarray]:
        """The rows of each curve, in their order along its axis. A curve has one series, table and scan direction."""
        for series in self.series:
            rows = series.rows[series.positions.argsort(kind="stable")]
            curve_of = self.table_of[rows] * _DIRECTIONS + self.directions[rows]
            for curve in np.unique(curve_of):
                yield rows[curve_of == curve]


def _directions(table: Measurements) -> np.ndarray:
    """Zero where the table is no scan."""
    return np.zeros(len(table.values)) if table.directions is None else table.directions


def _most_varied_input(table: Measurements) -> str | None:
    return max(table.inputs, key=lambda key: len(np.unique(table.inputs[key])), default=None)
