"""Reading a file of measurements, from its tables to voltammograms, spectra and other measured columns."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import listed, shown
from poisson_cli.tables.arrangement import arranged
from poisson_cli.tables.column_values import Floats
from poisson_cli.tables.columns import Column, TableColumns
from poisson_cli.tables.lab_headings import HALF_WAVE_POTENTIAL, PEAK_CURRENTS, PEAK_POTENTIALS, PEAKS
from poisson_cli.tables.measurements import Measured, Measurements, Voltammogram
from poisson_cli.tables.records import ReadOptions, Records
from poisson_cli.tables.roles import MeasuredColumn
from poisson_cli.tables.scans import NoScanError
from poisson_cli.tables.sources import Source, tables_of
from poisson_cli.tables.spectra import read_spectrum
from poisson_cli.tables.table import Table
from poisson_cli.tables.vocabulary import CURRENT, SCAN_RATE, Keys, MeasurementVocabulary
from poisson_cli.tables.voltammograms import read_voltammograms


def read(source: Source, keys: Keys, options: ReadOptions) -> list[Measured]:
    """All that a file holds, in its order. What concerns the whole file is noted on the first."""
    if options.sign not in (None, "anodic", "cathodic"):
        raise CaseError(f"found {shown(options.sign)} for the sign; give anodic or cathodic")
    used, unused = _measured_tables(source, MeasurementVocabulary(keys, options.columns))
    notes = [f"{_described(table)} is left out" for table in unused]
    found: list[Measured] = []
    refusals = []
    plain_tables = []
    for columns in used:
        try:
            in_table = _read_table(Records(columns, options))
        except NoScanError as refusal:  # such as the second electrode of a pair, which is held at one potential
            refusals.append(refusal)
            notes.append(f"{_described(columns.table)} is no voltammogram, and is left out")
            continue
        found += in_table
        if isinstance(in_table[0], Measurements):
            plain_tables.append(columns.table)
    if not found:
        raise refusals[0]
    if len(plain_tables) > 1:
        line = plain_tables[0].heading_line
        raise plain_tables[1].error(f"these headings differ from those on line {line}; save each table by itself")

    first = found[0]
    found[0] = replace(first, notes=(*first.notes, *notes), warnings=(*first.warnings, *_warnings_on_scans(found)))
    return found


def matched_columns(source: Source, keys: Keys, chosen: Mapping[str, str]) -> set[str]:
    """The headings of `chosen` that name a column of this file. `read` passes over the others."""
    if not chosen:
        return set()
    used, _ = _measured_tables(source, MeasurementVocabulary(keys, chosen))
    return {heading for columns in used for heading in columns.matches}


def _measured_tables(source: Source, vocabulary: MeasurementVocabulary) -> tuple[list[TableColumns], list[Table]]:
    """The tables that hold measurements, and the others."""
    tables = [TableColumns(table, vocabulary) for table in arranged(tables_of(source, vocabulary), vocabulary)]
    used = [columns for columns in tables if columns.holds_measurements()]
    if not used:  # the longest table is then the one to ask about
        used = [max(tables, key=lambda columns: len(columns.table.rows))]
    return used, [columns.table for columns in tables if columns not in used]


def _described(table: Table) -> str:
    headings = " ".join(heading.text or heading.unit for heading in table.headings).strip()
    return f"the table on line {table.heading_line}, headed {shown(headings)},"


def _warnings_on_scans(found: list[Measured]) -> list[str]:
    """Scans that nothing tells apart may be of different electrodes, or at different rates."""
    scans = [each for each in found if isinstance(each, Voltammogram) and not each.inputs]
    if len({scan.scan_rate for scan in scans}) == len(scans):
        return []
    titles = list(dict.fromkeys(shown(scan.title) for scan in scans if scan.title))
    named = f" ({listed(titles, 'and')})" if titles else ""
    assumed = "" if scans[0].rate_source == "times" else " at one scan rate"
    taken = f"the file's {len(scans)} scans{named} are taken to be of one film{assumed}"
    return [f"{taken}; if they are not, save each by itself"]


def _read_table(records: Records) -> list[Measured]:
    if records.roles.spectrum:
        return [read_spectrum(records)]
    found: list[Measured] = []
    for measured in records.roles.measured:
        if measured.values.key == CURRENT:
            found += read_voltammograms(records, measured)
        else:
            found.append(_read_column(records, measured))
    return found


def _read_column(records: Records, measured: MeasuredColumn) -> Measurements:
    column = measured.values
    keys = records.keys
    notes = list(records.notes)
    warnings = list(records.warnings)
    reference = records.reference
    values, errors, kept = records.read_measured(measured, notes)
    if column.key in (HALF_WAVE_POTENTIAL, *PEAK_POTENTIALS, keys.electrode.measured_potential):
        values, reference = records.on_fixed_scale(column, values, notes, warnings)
    if column.key in PEAK_CURRENTS:
        values = _signed_peaks(records, column, values, notes)

    key = column.key
    inputs = {name: numbers[kept] for name, numbers in records.inputs.items()}
    if key in (HALF_WAVE_POTENTIAL, *PEAKS):
        try:
            key = keys.result_for(key)
        except CaseError as error:
            raise records.table.error(f"{column.title}: {error}") from None
    # Peaks that have no column of scan rates may have one rate for all.
    rate_key = keys.input_for(SCAN_RATE)
    rate = records.settings.scan_rate or records.options.scan_rate
    if column.key in PEAKS and rate_key and rate:
        inputs.setdefault(rate_key, np.full(kept.sum(), rate))
    return Measurements(
        path=records.table.path,
        lines=records.lines[kept],
        inputs=inputs,
        key=key,
        values=values[kept],
        errors=None if errors is None else errors[kept],
        directions=None,
        notes=tuple(notes),
        warnings=tuple(warnings),
        reference=reference,
    )


def _signed_peaks(records: Records, column: Column, currents: Floats, notes: list[str]) -> Floats:
    """With the anodic current positive. Tables often give only the size of a peak."""
    if records.options.sign:
        return -currents if records.options.sign == "cathodic" else currents
    expected = 1 if column.key == PEAK_CURRENTS[0] else -1
    if np.any(expected * currents > 0):
        return currents
    notes.append(f"the sign of {column.title} was reversed, since an anodic current counts as positive")
    return -currents
