"""A measured table as rows of a case's inputs and of the summary value that was measured."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.limits import MAX_REPORTED_MISTAKES
from poisson_cli.problem.spelling import plain, shown
from poisson_cli.studies.fit.data.columns import (
    ColumnRoles,
    DataColumn,
    HeadedTable,
    example_unit,
    is_sweep_summary,
    option,
)
from poisson_cli.studies.fit.data.scans import Floats, follow_scan, scan_notes, signed_by_direction
from poisson_cli.studies.fit.data.vocabulary import (
    CAPACITANCES,
    COLUMN_PLACE,
    CURRENT,
    POTENTIAL_KEY,
    Certainty,
    FitVocabulary,
)
from poisson_cli.tables.cell_values import CellReader, capital_notes, has_decimal_commas, is_missing
from poisson_cli.tables.cells import is_number
from poisson_cli.tables.reader import Table, lines_text, read_tables
from poisson_cli.text import units
from poisson_cli.text.numerals import split_number

_MOST_MISTAKES = MAX_REPORTED_MISTAKES // 5
# Bare numbers outside these are more likely in mV and °C.
_PLAUSIBLE = {units.POTENTIAL: (-10, 10, "mV"), units.TEMPERATURE: (200, math.inf, "°C")}


@dataclass(frozen=True)
class Measurements:
    """One measured column. Its rows stay in the file's order."""

    path: Path
    lines: NDArray[np.int64]  # of each row, in the file
    inputs: dict[str, Floats]  # by dotted case key, in the case's units
    key: str  # of the summary
    values: Floats  # in the summary's unit
    errors: Floats | None  # standard deviations
    directions: NDArray[np.int64] | None  # of the scan, if the values come from a current
    notes: tuple[str, ...]
    current_unit: str = ""  # if they do: A, or A/cm² for a density
    current_factor: float = 1.0  # from a value to the current in that unit, on the rising scan


def parse_column(text: str) -> tuple[str, str]:
    """HEADING=KEY. The heading may hold an = of its own."""
    heading, _, key = map(str.strip, text.replace("＝", "=", "=" not in text).rpartition("="))
    if not (heading and key):
        message = f"found {shown(text)}; write HEADING=KEY, as in 'Cs=capacitance' or '1=potential (mV)'"
        raise CaseError(Finding(message, place=COLUMN_PLACE))
    return heading, key


def matched_columns(path: Path, case: Case, columns: Mapping[str, str]) -> set[str]:
    """The headings of `columns` that name a column of this file. `read_measurements` passes over the others."""
    return set(_measured_table(path, FitVocabulary(case, columns)).matches) if columns else set()


def read_measurements(
    path: Path, case: Case, columns: Mapping[str, str], area: float | None, scan_rate: float | None
) -> list[Measurements]:
    """One for each measured column. `columns` maps headings to keys; `area` is in m², and `scan_rate` in V/s."""
    headed = _measured_table(path, FitVocabulary(case, columns))
    roles = headed.roles(scan_rate is not None)
    numbers = _TableNumbers(headed, roles, area)
    return [numbers.measurements(column, error, scan_rate) for column, error in roles.measured]


def _measured_table(path: Path, vocabulary: FitVocabulary) -> HeadedTable:
    """Tables with the same headings are joined, as cycles are. Those with nothing measured are left out."""
    alike: dict[tuple[tuple[str, str], ...], list[Table]] = {}
    for table in read_tables(path, vocabulary):
        alike.setdefault(tuple((heading.text, heading.unit) for heading in table.headings), []).append(table)
    groups = list(alike.values())
    wanted = [group for group in groups if HeadedTable(group[0], vocabulary).holds_measurements()]
    if len(wanted) > 1:
        message = f"these headings differ from those on line {wanted[0][0].heading_line}; save each table by itself"
        raise CaseError(wanted[1][0].finding(wanted[1][0].heading_line, message))
    tables = wanted[0] if wanted else max(groups, key=lambda group: sum(len(table.rows) for table in group))
    notes = [note for table in tables for note in table.notes]
    if len(tables) > 1:
        starts = lines_text([table.heading_line for table in tables])
        notes.append(f"{len(tables)} tables with the same headings were joined ({starts})")
    if footer := [row for table in tables for row in table.footer]:
        words = shown(" ".join(filter(None, footer[0].cells))) + ", and so on" * (len(footer) > 1)
        notes.append(f"text below the rows is left out ({lines_text([row.line for row in footer])}): {words}")
    for other, *_ in (group for group in groups if group is not tables):
        headings = shown(" ".join(heading.text for heading in other.headings).strip())
        notes.append(f"the table on line {other.heading_line}, headed {headings}, is left out")
    joined = replace(tables[0], rows=[row for table in tables for row in table.rows], notes=notes)
    return HeadedTable(joined, vocabulary)


class _TableNumbers:
    """The numbers of the columns in use, with NaN for an empty cell."""

    def __init__(self, headed: HeadedTable, roles: ColumnRoles, area: float | None) -> None:
        self.headed, self.table, self.vocabulary = headed, headed.table, headed.vocabulary
        self.roles, self.area = roles, area
        self.notes = [*self.table.notes, *roles.notes]
        self.lines = np.array([row.line for row in self.table.rows])
        used = [*roles.inputs, *(column for pair in roles.measured for column in pair if column)]
        self.cells = {column.position: self.table.column(column.position) for column in used}
        self.decimal_commas = self._has_decimal_commas()
        self._check_widths()
        self.inputs = {column.key: self._read(column, self._unit(column), self.notes) for column in roles.inputs}

    def _has_decimal_commas(self) -> bool:
        """The columns in use decide, since another may hold dates. If they cannot, the others help."""
        used = [cell for cells in self.cells.values() for cell in cells]
        if has_decimal_commas(used, self.table.separator):
            return True
        text = "".join(used)
        others = (cell for row in self.table.rows for cell in row.cells)
        return ("," in text or "." in text) and has_decimal_commas([*used[:1000], *others], self.table.separator)

    def _check_widths(self) -> None:
        """A cell too many or too few would shift the others into the wrong columns."""
        table, width = self.table, len(self.table.headings)
        most = max(row.parts for row in table.rows)
        if most < width and (table.headings[-1].name or not table.headings[0].text):
            raise self.headed.error(f"found {width} headings over rows of {most} cells; give each column one heading")
        sample = table.rows[:: max(1, len(table.rows) // 50)]
        full = [at for at in range(width) if 2 * sum(is_number(row.cell(at)) for row in sample) > len(sample)]
        least = width if table.separator == " " else 1 + max(full, default=0)
        mistakes = []
        for row in table.rows:
            if len(row.cells) > width or (row.parts < least and not self._is_cut_short(row.cells)):
                found = f"found {len(row.cells)} cell{'s' * (len(row.cells) != 1)}, where the table has {width}"
                mistakes.append(table.finding(row.line, f"{found}; mend the row, or begin it with #"))
        if mistakes:
            raise CaseError(*mistakes[:_MOST_MISTAKES])

    def _is_cut_short(self, cells: list[str]) -> bool:
        """Whether a row of numbers ends before anything measured, so that it will be skipped."""
        return any(map(is_number, cells)) and len(cells) <= self.roles.measured[0][0].position

    def _unit(self, column: DataColumn) -> str:
        """The heading's, or else the one that every cell carries."""
        if column.unit:
            return column.unit
        if column.key == CURRENT and is_sweep_summary(self.table):
            return "A"
        unit = ""
        for cell in self.cells[column.position]:
            if is_number(cell):
                unit = _unit_in(cell)
                if not unit:
                    break
        return unit

    def _kind(self, column: DataColumn, unit: str) -> tuple[units.QuantityKind, float]:
        """What the cells are given as, and what they must then be divided by."""
        first, *per_electrode = self.vocabulary.kinds("input" if column.role == "input" else "measured", column.key)
        if not (per_electrode and units.is_unit_of(unit, per_electrode[0])):
            return first, 1
        if self.area is None:
            problem = f"{column.title} is not per area; add the electrode's area, as in --area 0.1241cm2"
            raise CaseError(self.table.finding(self.table.heading_line, problem))
        return per_electrode[0], self.area

    def _read(self, column: DataColumn, unit: str, notes: list[str]) -> Floats:
        kind, divisor = self._kind(column, unit)
        label = kind.label(self.vocabulary.case.units)
        is_assumed = bool(label) and not unit and not is_sweep_summary(self.table)
        if unit == "%" and kind == units.NUMBER:
            unit, divisor = "", 100
        values = self._convert(column, "" if unit == plain(label) and not units.readings(unit) else unit, kind)
        notes += capital_notes(column.title, unit, kind)
        if is_assumed and column.role != "error":
            self._check_assumption(column, kind, values)
            notes.append(f"{column.title} has no unit, and is taken to be in {label}")
        return values / divisor

    def _check_assumption(self, column: DataColumn, kind: units.QuantityKind, values: Floats) -> None:
        low, high, example = _PLAUSIBLE.get(kind, (-math.inf, math.inf, ""))
        is_by_key = column.certainty == Certainty.WRITTEN_OUT and column.role == "input"  # as --set would read it
        is_needed = column.key in (*CAPACITANCES, CURRENT) or (kind == units.CONCENTRATION and not is_by_key)
        if is_needed or np.any(values < low) or np.any(values > high):
            advice = option(column.selector, column.key, example or example_unit((kind,)))
            raise self.headed.error(f"{column.title} has no unit; put it in the heading, or give it as in {advice}")

    def _convert(self, column: DataColumn, unit: str, kind: units.QuantityKind) -> Floats:
        try:
            if unit and kind.si and not units.readings(kind.si):
                raise CaseError(f"give it in {kind.si}")
            case = self.vocabulary.case
            has_electrolyte = "electrolyte" in case.resolved
            read = CellReader(column.title, unit, kind, case.units, self.decimal_commas, has_electrolyte)
        except CaseError as error:
            key = "error" if column.role == "error" else column.key
            advice = f"Mend the heading, or give the unit as in {option(column.selector, key, example_unit((kind,)))}"
            raise self.headed.error(f"{column.title}: {error}. {advice}") from None
        values, mistakes = [], []
        for row, cell in zip(self.table.rows, self.table.column(column.position), strict=True):
            try:
                values.append(read(cell.removesuffix("%").rstrip() if column.unit == "%" else cell))
            except CaseError as error:
                values.append(math.nan)
                if not is_missing(cell):
                    mistakes.append(self.table.finding(row.line, str(error)))
                    if len(mistakes) == _MOST_MISTAKES:
                        break
        if mistakes:
            raise CaseError(*mistakes)
        return np.array(values)

    def _errors(self, error: DataColumn, owner: DataColumn, values: Floats, notes: list[str]) -> Floats:
        unit = self._unit(error)
        if unit == "%" and owner.unit != "%":
            notes.append(f"{error.title} is taken as the standard deviation of {owner.title}, in percent of each value")
            return np.abs(values) * self._convert(error, "", units.NUMBER) / 100
        if not unit:
            unit = self._unit(owner)
            notes.append(f"{error.title} is taken as the standard deviation of {owner.title}, in the same unit")
        return self._read(error, unit, notes)

    def measurements(self, column: DataColumn, error: DataColumn | None, scan_rate: float | None) -> Measurements:
        notes = list(self.notes)
        values = self._read(column, self._unit(column), notes)
        errors = None if error is None else self._errors(error, column, values, notes)
        is_kept = ~np.isnan(values + sum(self.inputs.values()) + (0 if errors is None else errors))
        if not is_kept.any():
            raise self.headed.error(f"no row has a number for {column.title} and for each input; fill or ignore one")
        if skipped := self.lines[~is_kept].tolist():
            count = f"{len(skipped):,} row{'s' * (len(skipped) > 1)}"
            notes.append(f"{count} skipped for empty cells ({lines_text(skipped)})")
        if errors is not None and (lines := self.lines[is_kept & (errors <= 0)].tolist()):
            message = "an error must be above zero; give the standard deviation, or empty the cell to skip the row"
            raise CaseError(*(self.table.finding(line, message) for line in lines[:_MOST_MISTAKES]))
        found = Measurements(
            self.table.path,
            self.lines[is_kept],
            {key: numbers[is_kept] for key, numbers in self.inputs.items()},
            column.key,
            values[is_kept],
            None if errors is None else errors[is_kept],
            None,
            tuple(notes),
        )
        if column.key != CURRENT:
            return found
        try:
            if scan_rate is None:
                raise CaseError(f"{column.title} is a current; add the scan rate, as in --scan-rate 10mV/s")
            return self._as_capacitance(found, column, is_kept, scan_rate)
        except CaseError as mistake:
            raise CaseError(self.table.finding(self.table.heading_line, str(mistake))) from None

    def _as_capacitance(
        self, currents: Measurements, column: DataColumn, is_kept: NDArray[np.bool_], scan_rate: float
    ) -> Measurements:
        rates = self._context("scan rate", units.SCAN_RATE)
        if rates is not None and np.any(np.abs(np.abs(rates) - scan_rate) > 0.1 * scan_rate):
            raise CaseError("the table's column of scan rates disagrees with --scan-rate; give rows of that rate alone")
        # Rows with no current still show where the scan turns.
        is_known = ~np.isnan(self.inputs[POTENTIAL_KEY])
        times = self._context("time", units.TIME)
        has_times = times is not None and not np.isnan(times[is_known]).any()
        every_current = np.full(len(is_kept), np.nan)
        every_current[is_kept] = currents.values
        scan = follow_scan(
            self.inputs[POTENTIAL_KEY][is_known],
            every_current[is_known],
            times[is_known] if times is not None and has_times else None,
        )
        directions = scan.directions[is_kept[is_known]]
        values, notes = signed_by_direction(
            currents.values, currents.inputs[POTENTIAL_KEY], directions, scan.is_ordered_by_time
        )
        kind, area = self._kind(column, self._unit(column))
        unit, area = ("A", area) if kind == units.CURRENT else ("A/cm²", 1e-4)
        return replace(
            currents,
            key="total_capacitance",
            values=values / scan_rate,
            errors=None if currents.errors is None else currents.errors / scan_rate,
            directions=directions,
            current_unit=unit,
            current_factor=area * scan_rate,
            notes=(*currents.notes, *scan_notes(scan, scan_rate), *notes),
        )

    def _context(self, name: str, kind: units.QuantityKind) -> Floats | None:
        """A column that only serves as a check is passed over if it cannot be read; times may be dates."""
        column = self.roles.context.get(name)
        try:
            return self._convert(column, column.unit, kind) if column and column.unit else None
        except CaseError:
            return None


def _unit_in(cell: str) -> str:
    try:
        return (split_number(cell) or (0, ""))[1]
    except CaseError:  # an ambiguous number, which is reported when it is read
        return ""
