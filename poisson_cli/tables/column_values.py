"""Converting the chosen columns of a measured table to arrays in the caller's units, with NaN for an empty cell."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import plain
from poisson_cli.tables.cell_values import CellReader, has_decimal_commas, is_missing, notes_on_capitals
from poisson_cli.tables.cells import ORDINARY_NUMBER, has_number, is_number
from poisson_cli.tables.columns import Column, TableColumns, example_unit, option
from poisson_cli.tables.lab_headings import FREQUENCY, PEAK_CURRENTS
from poisson_cli.tables.roles import ColumnRoles
from poisson_cli.tables.table import MAX_REPORTED_ROWS, Row
from poisson_cli.tables.vocabulary import CURRENT, TIME, Certainty, Role
from poisson_cli.text import units
from poisson_cli.text.numerals import split_number

Floats = NDArray[np.float64]

ADD_THE_AREA = "add the electrode's area, as in --area 0.1241cm2"
_ROWS_SAMPLED = 50
_CELLS_SAMPLED = 1000


class _Plausible(NamedTuple):
    """The range of bare numbers, and the unit that those outside it are more likely in."""

    low: float = -math.inf
    high: float = math.inf
    other_unit: str = ""


_PLAUSIBLE = {
    units.POTENTIAL: _Plausible(-10, 10, "mV"),
    units.TEMPERATURE: _Plausible(200, math.inf, "°C"),
}


class ColumnReader:
    """Reads the columns of one table. `area` is the electrode's, in m². Making one checks the rows' widths."""

    def __init__(self, columns: TableColumns, roles: ColumnRoles, area: float | None) -> None:
        self.columns = columns
        self.table = columns.table
        self.keys = columns.vocabulary.keys
        self.roles = roles
        self.area = area
        self.decimal_commas = self._has_decimal_commas()
        self._check_widths()

    def read(self, column: Column, notes: list[str]) -> Floats:
        """An input or a measured column. Anything that is assumed is added to `notes`."""
        return self._read_in(column, self.unit_of(column), notes)

    def read_errors(self, errors: Column, owner: Column, values: Floats, notes: list[str]) -> Floats:
        """The standard deviations of `values`, which are those of the column `owner`."""
        unit = self.unit_of(errors)
        taken_as = f"{errors.title} is taken as the standard deviation of {owner.title}"
        if unit == "%" and owner.unit != "%":
            notes.append(f"{taken_as}, in percent of each value")
            return np.abs(values) * self.convert(errors, "", units.NUMBER) / 100
        if not unit:
            unit = self.unit_of(owner)
            notes.append(f"{taken_as}, in the same unit")
        return self._read_in(errors, unit, notes)

    def read_context(self, name: str, kind: units.QuantityKind) -> Floats | None:
        """A column that is not compared, with NaN for any cell that cannot be read: times may be dates."""
        column = self.roles.context.get(name)
        if column is None or not self.unit_of(column):
            return None
        try:
            read_cell = self._cell_reader(column, self.unit_of(column), kind)
        except CaseError:
            return None
        values = np.full(len(self.table.rows), math.nan)
        for row, cell in enumerate(self.table.column(column.position)):
            if is_number(cell):
                with suppress(CaseError):
                    values[row] = read_cell(cell)
        return values

    def unit_of(self, column: Column) -> str:
        """The heading's unit, or the instrument's, or else the one that every cell carries."""
        key = "potential" if column.key == self.keys.electrode.potential else column.key
        unit = column.unit or self.columns.instrument.implied_units.get(key, "")
        if unit:
            return unit
        for cell in self.table.column(column.position):
            if is_number(cell):
                unit = _unit_in(cell)
                if not unit:
                    break
        return unit

    def is_for_whole_electrode(self, column: Column) -> bool:
        """Whether the column is in farads or amperes, say, and not in those per area."""
        _, *whole_electrode = self._kinds(column)
        return any(units.is_unit_of(self.unit_of(column), kind) for kind in whole_electrode)

    def _kinds(self, column: Column) -> tuple[units.QuantityKind, ...]:
        role: Role = "input" if column.role == "input" else "measured"
        return self.columns.vocabulary.kinds(role, column.key)

    def _kind_and_divisor(self, column: Column, unit: str) -> tuple[units.QuantityKind, float]:
        """What the cells are given as, and what they must be divided by. Only a capacitance is made per area."""
        kind, *whole_electrode = self._kinds(column)
        if not (whole_electrode and units.is_unit_of(unit, whole_electrode[0])):
            return kind, 1
        if column.key not in self.keys.electrode.capacitances:
            return whole_electrode[0], 1
        if self.area is None:
            raise self.table.error(f"{column.title} is not per area; {ADD_THE_AREA}")
        return whole_electrode[0], self.area

    def _has_decimal_commas(self) -> bool:
        """The columns in use decide, since another may hold dates. If they cannot, the others help."""
        in_use = [*self.roles.inputs, *self.roles.spectrum.values()]
        for measured in self.roles.measured:
            in_use += filter(None, measured)
        cells = [cell for column in in_use for cell in self.table.column(column.position)]
        if has_decimal_commas(cells, self.table.separator):
            return True
        text = "".join(cells)
        if "," not in text and "." not in text:
            return False
        every_cell = (cell for row in self.table.rows for cell in row.cells)
        return has_decimal_commas([*cells[:_CELLS_SAMPLED], *every_cell], self.table.separator)

    def _check_widths(self) -> None:
        """A cell too many or too few would shift the others into the wrong columns."""
        table = self.table
        width = len(table.headings)
        widest = max(row.full_width for row in table.rows)
        has_stray_headings = not all(heading.text for heading in table.headings[widest:])  # beyond a gap
        if widest < width and not has_stray_headings and (table.headings[-1].name or not table.headings[0].text):
            problem = f"found {width} headings over rows of {widest} cells"
            raise self.columns.error(f"{problem}; give each column one heading")
        if table.unheaded and not self._headings_begin_at_the_left():
            problem = f"found {width - table.unheaded} headings over rows of {width} cells"
            raise table.error(f"{problem}, and cannot tell which column has none; give each column one heading")
        # Spaces do not show which cell is missing, so then none may be.
        least_width = width if table.separator == " " else 1 + self._last_numeric_position()
        mistakes = [
            table.wrong_width(row)
            for row in table.rows
            if len(row.cells) > width or (row.full_width < least_width and not self._is_cut_short(row))
        ]
        if mistakes:
            raise CaseError(*mistakes[:MAX_REPORTED_ROWS])

    def _headings_begin_at_the_left(self) -> bool:
        """Whether the first column behaves as its heading says, so that those without one are the last.

        What usually comes first and has no heading is a counter or a time, which rises on every row.
        """
        table = self.table
        cells = table.column(0)
        if table.separator == "," and not any("." in "".join(row.cells) for row in table.rows):
            return False  # the commas may be decimal ones
        if not all(map(ORDINARY_NUMBER.fullmatch, cells)):
            return False
        steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
        if np.all(steps == 1):
            return False
        first = self.columns.vocabulary.guess(table.headings[0])
        key = first.key if first else ""
        if key == TIME:
            return bool(np.all(steps >= 0))
        if key == FREQUENCY:
            return bool(np.all(steps < 0))
        return key == self.keys.electrode.potential and bool(steps.min() < 0 < steps.max())

    def _last_numeric_position(self) -> int:
        """Of the columns that have a number in most rows."""
        rows = self.table.rows
        sample = rows[:: max(1, len(rows) // _ROWS_SAMPLED)]
        for position in reversed(range(len(self.table.headings))):
            numbers = sum(is_number(row.cell(position)) for row in sample)
            if 2 * numbers > len(sample):
                return position
        return 0

    def _is_cut_short(self, row: Row) -> bool:
        """Whether a row of numbers ends before anything measured, so that it will be skipped."""
        return has_number(row.cells) and len(row.cells) <= self.roles.values[0].position

    def _read_in(self, column: Column, unit: str, notes: list[str]) -> Floats:
        kind, divisor = self._kind_and_divisor(column, unit)
        wanted_unit = kind.label(self.keys.units)
        is_assumed = bool(wanted_unit) and not unit and not self.columns.instrument.writes_keys
        if unit == "%" and kind == units.NUMBER:
            unit = ""
            divisor = 100
        # Some results have a unit that we cannot convert. It is accepted if it is the very one that is wanted.
        is_inconvertible = unit == plain(wanted_unit) and not units.is_unit(unit)
        values = self.convert(column, "" if is_inconvertible else unit, kind)
        notes += notes_on_capitals(column.title, unit, kind)
        if is_assumed and column.role != "error":
            self._check_bare_numbers(column, kind, values)
            notes.append(f"{column.title} has no unit, and is taken to be in {wanted_unit}")
        return values / divisor

    def _check_bare_numbers(self, column: Column, kind: units.QuantityKind, values: Floats) -> None:
        """Refuses a column with no unit where the assumed one is likely to be wrong."""
        is_by_key = column.certainty == Certainty.WRITTEN_OUT and column.role == "input"  # as --set would read it
        is_electrical = column.key in (*self.keys.electrode.capacitances, CURRENT, *PEAK_CURRENTS)
        needs_unit = is_electrical or (kind in (units.CONCENTRATION, units.SCAN_RATE) and not is_by_key)
        plausible = _PLAUSIBLE.get(kind, _Plausible())
        if needs_unit or np.any(values < plausible.low) or np.any(values > plausible.high):
            advice = option(column.selector, column.key, plausible.other_unit or example_unit(kind))
            raise self.columns.error(f"{column.title} has no unit; put it in the heading, or give it as in {advice}")

    def _cell_reader(self, column: Column, unit: str, kind: units.QuantityKind) -> CellReader:
        try:
            if unit and kind.si and not units.is_unit(kind.si):
                raise CaseError(f"give it in {kind.si}")
            return CellReader(
                column.title, unit, kind, self.keys.units, self.decimal_commas, self.keys.megavolts_possible
            )
        except CaseError as error:
            key = "error" if column.role == "error" else column.key
            advice = f"Mend the heading, or give the unit as in {option(column.selector, key, example_unit(kind))}"
            raise self.columns.error(f"{column.title}: {error}. {advice}") from None

    def convert(self, column: Column, unit: str, kind: units.QuantityKind) -> Floats:
        """The cells, which are in `unit`, in the caller's unit for this kind of quantity."""
        read_cell = self._cell_reader(column, unit, kind)
        values = []
        mistakes = []
        for row, cell in zip(self.table.rows, self.table.column(column.position), strict=True):
            number = cell.removesuffix("%").rstrip() if column.unit == "%" else cell
            try:
                values.append(read_cell(number))
            except CaseError as error:
                values.append(math.nan)
                if not is_missing(cell):
                    mistakes.append(self.table.finding(row.line, str(error)))
                    if len(mistakes) == MAX_REPORTED_ROWS:
                        break
        if mistakes:
            raise CaseError(*mistakes)
        return np.array(values)


def _unit_in(cell: str) -> str:
    try:
        parts = split_number(cell)
    except CaseError:  # an ambiguous number, which is reported when it is read
        return ""
    return parts[1] if parts else ""
