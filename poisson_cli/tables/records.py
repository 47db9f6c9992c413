"""What is common to reading any measured table: its settings, its inputs, and which rows are complete."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import plural, shown
from poisson_cli.tables.column_values import ColumnReader, Floats
from poisson_cli.tables.columns import Column, TableColumns
from poisson_cli.tables.instruments import Sign
from poisson_cli.tables.references import RHE, SHE, against_she, reference_of
from poisson_cli.tables.roles import MeasuredColumn, assign_roles
from poisson_cli.tables.scans import NoScanError
from poisson_cli.tables.settings import read_settings
from poisson_cli.tables.table import MAX_REPORTED_ROWS, lines_text

Mask = NDArray[np.bool_]

AGREEMENT = 0.02  # two statements of a rate or an area agree if they are within this share of each other
_SQUARE_CENTIMETRE = 1e-4  # m²


@dataclass(frozen=True)
class ReadOptions:
    """What the user says of a file."""

    columns: Mapping[str, str] = field(default_factory=dict)  # keys by heading, as --column gives them
    area: float | None = None  # m²; it overrides the file's
    scan_rate: float | None = None  # V/s; for a file that has neither times nor a rate of its own
    sign: Sign | None = None  # it overrides the instrument's, and any guess


def agree(one: float, other: float) -> bool:
    return abs(one - other) <= AGREEMENT * max(one, other)


class Records:
    """The rows of one table, with their inputs read. Its arrays have an entry for every row, NaN if that is empty."""

    def __init__(self, columns: TableColumns, options: ReadOptions) -> None:
        self.columns = columns
        self.table = columns.table
        self.keys = columns.vocabulary.keys
        self.options = options
        self.settings = read_settings(self.table, columns.instrument)
        if technique := self.settings.other_technique:
            message = f"the technique is {shown(technique)}; give a linear or cyclic scan, or a spectrum"
            raise NoScanError(self.table.finding(self.table.heading_line, message))
        self.roles = assign_roles(columns, has_scan_rate=options.scan_rate is not None)
        self.notes = [*self.table.notes, *self.roles.notes]
        self.warnings: list[str] = []
        self.area = self._area()
        self.reader = ColumnReader(columns, self.roles, self.area)
        if self.table.unheaded:
            self.notes.append("there are fewer headings than columns; they are taken to begin at the first")
        self.lines = np.array([row.line for row in self.table.rows])
        self.reference = ""
        self.inputs = {column.key: self.reader.read(column, self.notes) for column in self.roles.inputs}
        for column in self.roles.inputs:
            if column.key == self.keys.electrode.potential:
                as_read = self.inputs[column.key]
                potentials, self.reference = self.on_fixed_scale(column, as_read, self.notes, self.warnings)
                self.inputs[column.key] = potentials

    def _area(self) -> float | None:
        given = self.options.area
        stated = self.settings.area
        if stated is None:
            return given
        as_stated = f"the file states an area of {stated / _SQUARE_CENTIMETRE:.4g} cm²"
        if given is None:
            self.notes.append(as_stated)
            return stated
        if not agree(given, stated):
            self.warnings.append(f"{as_stated}, but {given / _SQUARE_CENTIMETRE:.4g} cm² is given, and is used")
        return given

    def on_fixed_scale(
        self, column: Column, potentials: Floats, notes: list[str], warnings: list[str]
    ) -> tuple[Floats, str]:
        """The potentials of a column, on a scale that does not move with the rows' pH; and its reference."""
        reference = reference_of(self.table, column)
        if reference != RHE:
            return potentials, reference
        ph = self.inputs.get(self.keys.input_for("pH") or "")
        if ph is None:
            notes.append(f"{column.title} is against RHE, and so must the case's potentials be, at the case's pH")
            return potentials, RHE
        converted = f"{column.title} is against RHE, which moves with the pH, and was converted to SHE"
        warnings.append(f"{converted}; the case's potentials must be against SHE too")
        temperatures = self.inputs.get(self.keys.input_for("temperature") or "", self.keys.temperature)
        return against_she(potentials, ph, temperatures), SHE

    def read_measured(self, measured: MeasuredColumn, notes: list[str]) -> tuple[Floats, Floats | None, Mask]:
        """A column's values, its errors, and the rows that have both and every input."""
        values = self.reader.read(measured.values, notes)
        if measured.errors is None:
            return values, None, self.complete_rows(measured.values, values, notes)
        errors = self.reader.read_errors(measured.errors, measured.values, values, notes)
        is_complete = self.complete_rows(measured.values, values + errors, notes)
        wrong = self.lines[is_complete & (errors <= 0)].tolist()
        if wrong:
            message = "an error must be above zero; give the standard deviation, or empty the cell to skip the row"
            raise CaseError(*(self.table.finding(line, message) for line in wrong[:MAX_REPORTED_ROWS]))
        return values, errors, is_complete

    def complete_rows(self, column: Column, values: Floats, notes: list[str]) -> Mask:
        """Those that have a value and every input."""
        is_complete = ~np.isnan(values + sum(self.inputs.values()))
        if not is_complete.any():
            raise self.columns.error(f"no row has a number for {column.title} and for each input; fill or ignore one")
        if not is_complete.all():
            notes.append(self.about_rows(~is_complete, "skipped for empty cells"))
        return is_complete

    def about_rows(self, rows: Mask, what: str) -> str:
        """Such as "2 rows skipped for empty cells (lines 3, 4)"."""
        lines = self.lines[rows].tolist()
        return f"{len(lines):,} {plural('row', len(lines))} {what} ({lines_text(lines)})"

    def other_inputs(self, rows: Mask | NDArray[np.intp]) -> dict[str, Floats]:
        """All but the potential."""
        return {key: values[rows] for key, values in self.inputs.items() if key != self.keys.electrode.potential}
