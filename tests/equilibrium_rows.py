"""A file as a fit at equilibrium sees it."""

from dataclasses import replace

from poisson_cli.studies.fit.case_tables import CaseKeys, read_data
from poisson_cli.tables.measurements import Voltammogram
from poisson_cli.tables.records import ReadOptions


def read_measurements(source, case, columns, area, scan_rate):
    """Each current as a capacitance, and the warnings among the notes."""
    tables = []
    for found in read_data(source, case, ReadOptions(columns, area, scan_rate)):
        table = found.as_capacitance(CaseKeys.electrode) if isinstance(found, Voltammogram) else found
        tables.append(replace(table, notes=(*table.notes, *table.warnings), warnings=()))
    return tables
