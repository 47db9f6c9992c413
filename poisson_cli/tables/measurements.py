"""Reading a file of measurements: for each measured column, its values and the inputs of each row."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import plural, shown
from poisson_cli.tables.column_values import ColumnReader, Floats
from poisson_cli.tables.columns import Column, TableColumns
from poisson_cli.tables.reader import read_tables
from poisson_cli.tables.roles import MeasuredColumn, assign_roles
from poisson_cli.tables.scans import RATE_TOLERANCE, Scan, follow_scan, notes_on_scan, signed_by_direction
from poisson_cli.tables.table import MAX_REPORTED_ROWS, Table, lines_text
from poisson_cli.tables.vocabulary import CURRENT, Keys, MeasurementVocabulary
from poisson_cli.text import units

_SQUARE_CENTIMETRE = 1e-4  # m²


@dataclass(frozen=True)
class Measurements:
    """One measured column, in the caller's units. Its rows stay in the file's order."""

    path: Path
    lines: NDArray[np.int64]  # of each row, in the file
    inputs: dict[str, Floats]  # by key
    key: str  # of what was measured
    values: Floats
    errors: Floats | None  # standard deviations
    directions: NDArray[np.int64] | None  # of the scan, if the values come from a current
    notes: tuple[str, ...]
    current_unit: str = ""  # if they do: A, or A/cm² for a density
    current_factor: float = 1.0  # from a value to the current in that unit, on the rising scan


def matched_columns(path: Path, keys: Keys, chosen: Mapping[str, str]) -> set[str]:
    """The headings of `chosen` that name a column of this file. `read_measurements` passes over the others."""
    if not chosen:
        return set()
    return set(_measured_table(path, MeasurementVocabulary(keys, chosen)).matches)


def read_measurements(
    path: Path, keys: Keys, chosen: Mapping[str, str], area: float | None, scan_rate: float | None
) -> list[Measurements]:
    """One for each measured column. A current is turned into the capacitance that it implies.

    `chosen` maps headings to keys, as --column does. `area` is in m², and `scan_rate` in V/s.
    """
    columns = _measured_table(path, MeasurementVocabulary(keys, chosen))
    roles = assign_roles(columns, has_scan_rate=scan_rate is not None)
    reader = ColumnReader(columns, roles, area)
    notes = [*columns.table.notes, *roles.notes]
    inputs = {column.key: reader.read(column, notes) for column in roles.inputs}

    found = []
    for measured in roles.measured:
        measurements, is_kept = _complete_rows(reader, measured, inputs, notes)
        if measurements.key == CURRENT:
            try:
                potentials = inputs[keys.electrode.potential]
                measurements = _as_capacitance(reader, measured.values, measurements, potentials, is_kept, scan_rate)
            except CaseError as mistake:
                raise columns.table.error(str(mistake)) from None
        found.append(measurements)
    return found


def _measured_table(path: Path, vocabulary: MeasurementVocabulary) -> TableColumns:
    """The one table to use. Tables with the same headings are joined, as cycles are, and the others left out."""
    groups = _grouped_by_headings(read_tables(path, vocabulary))
    measuring = [group for group in groups if TableColumns(group[0], vocabulary).holds_measurements()]
    if len(measuring) > 1:
        line = measuring[0][0].heading_line
        raise measuring[1][0].error(f"these headings differ from those on line {line}; save each table by itself")
    # If nothing seems to have been measured, the longest table is the one to ask about.
    used = measuring[0] if measuring else max(groups, key=_row_count)

    table = _joined(used)
    for group in groups:
        if group is not used:
            other = group[0]
            headings = shown(" ".join(heading.text for heading in other.headings).strip())
            table.notes.append(f"the table on line {other.heading_line}, headed {headings}, is left out")
    return TableColumns(table, vocabulary)


def _grouped_by_headings(tables: list[Table]) -> list[list[Table]]:
    groups: dict[tuple[tuple[str, str], ...], list[Table]] = {}
    for table in tables:
        headings = tuple((heading.text, heading.unit) for heading in table.headings)
        groups.setdefault(headings, []).append(table)
    return list(groups.values())


def _row_count(tables: list[Table]) -> int:
    return sum(len(table.rows) for table in tables)


def _joined(tables: list[Table]) -> Table:
    rows = []
    footer = []
    notes = []
    for table in tables:
        rows += table.rows
        footer += table.footer
        notes += table.notes
    if len(tables) > 1:
        starts = lines_text([table.heading_line for table in tables])
        notes.append(f"{len(tables)} tables with the same headings were joined ({starts})")
    if footer:
        words = shown(" ".join(filter(None, footer[0].cells)))
        if len(footer) > 1:
            words += ", and so on"
        notes.append(f"text below the rows is left out ({lines_text([row.line for row in footer])}): {words}")
    return replace(tables[0], rows=rows, notes=notes)


def _complete_rows(
    reader: ColumnReader, measured: MeasuredColumn, inputs: dict[str, Floats], table_notes: list[str]
) -> tuple[Measurements, NDArray[np.bool_]]:
    """The rows that have a number for this column, its error and every input; and which of the table's those are."""
    table = reader.table
    column = measured.values
    notes = list(table_notes)
    values = reader.read(column, notes)
    is_kept = ~np.isnan(values + sum(inputs.values()))
    errors = None
    if measured.errors is not None:
        errors = reader.read_errors(measured.errors, column, values, notes)
        is_kept &= ~np.isnan(errors)
    if not is_kept.any():
        raise reader.columns.error(f"no row has a number for {column.title} and for each input; fill or ignore one")

    lines = np.array([row.line for row in table.rows])
    skipped = lines[~is_kept].tolist()
    if skipped:
        count = f"{len(skipped):,} {plural('row', len(skipped))}"
        notes.append(f"{count} skipped for empty cells ({lines_text(skipped)})")
    lines = lines[is_kept]
    if errors is not None:
        errors = errors[is_kept]
        _check_errors(table, lines, errors)
    measurements = Measurements(
        path=table.path,
        lines=lines,
        inputs={key: numbers[is_kept] for key, numbers in inputs.items()},
        key=column.key,
        values=values[is_kept],
        errors=errors,
        directions=None,
        notes=tuple(notes),
    )
    return measurements, is_kept


def _check_errors(table: Table, lines: NDArray[np.int64], errors: Floats) -> None:
    wrong = lines[errors <= 0].tolist()
    if wrong:
        message = "an error must be above zero; give the standard deviation, or empty the cell to skip the row"
        raise CaseError(*(table.finding(line, message) for line in wrong[:MAX_REPORTED_ROWS]))


def _as_capacitance(
    reader: ColumnReader,
    column: Column,
    currents: Measurements,
    potentials: Floats,
    is_kept: NDArray[np.bool_],
    scan_rate: float | None,
) -> Measurements:
    """C = j / (scan rate × direction). `potentials` and `is_kept` have an entry for every row of the table."""
    if scan_rate is None:
        raise CaseError(f"{column.title} is a current; add the scan rate, as in --scan-rate 10mV/s")
    rates = reader.read_context("scan rate", units.SCAN_RATE)
    if rates is not None and np.any(np.abs(np.abs(rates) - scan_rate) > RATE_TOLERANCE * scan_rate):
        raise CaseError("the table's column of scan rates disagrees with --scan-rate; give rows of that rate alone")

    # Rows with no current still show where the scan turns.
    has_potential = ~np.isnan(potentials)
    every_current = np.full(len(is_kept), np.nan)
    every_current[is_kept] = currents.values
    scan = _scan_of_rows(reader, potentials, every_current, has_potential)
    directions = scan.directions[is_kept[has_potential]]
    signed, sign_notes = signed_by_direction(currents.values, potentials[is_kept], directions, scan.is_ordered_by_time)

    kind, area = reader.kind_and_divisor(column, reader.unit_of(column))
    current_unit = "A"
    if kind != units.CURRENT:
        current_unit = "A/cm²"
        area = _SQUARE_CENTIMETRE
    return replace(
        currents,
        key=reader.keys.electrode.total_capacitance,
        values=signed / scan_rate,
        errors=None if currents.errors is None else currents.errors / scan_rate,
        directions=directions,
        current_unit=current_unit,
        current_factor=area * scan_rate,
        notes=(*currents.notes, *notes_on_scan(scan, scan_rate), *sign_notes),
    )


def _scan_of_rows(reader: ColumnReader, potentials: Floats, currents: Floats, rows: NDArray[np.bool_]) -> Scan:
    """The times are used only if each of these rows has one."""
    times = reader.read_context("time", units.TIME)
    if times is None or np.isnan(times[rows]).any():
        return follow_scan(potentials[rows], currents[rows], None)
    return follow_scan(potentials[rows], currents[rows], times[rows])
