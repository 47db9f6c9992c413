"""Reading a profile: a table of height z, charge density and, optionally, potential."""

import re
from itertools import pairwise
from pathlib import Path

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import folded, shown
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.tables.cell_values import CellReader, has_decimal_commas, notes_on_capitals
from poisson_cli.tables.headings import ColumnHeading
from poisson_cli.tables.reader import read_table
from poisson_cli.tables.table import MAX_REPORTED_ROWS, Table
from poisson_cli.text.units import DENSITY, LENGTH, POTENTIAL, is_unit, is_unit_of

_KINDS = {"z": LENGTH, "density": DENSITY, "potential": POTENTIAL}  # in the usual order of the columns
_SPELLINGS = {
    "z": re.compile(r"z|x|height|distance|position|zcoord(inate)?|zpos(ition)?"),
    "density": re.compile(r"(ion(ic|s)?|net)?(rho|ρ|charge|(charge)?density)(ion(ic|s)?)?"),
    "potential": re.compile(r"(electric|electrostatic)?potential|phi|φ|psi|ψ|v|u|voltage"),
}


class _ProfileVocabulary:
    example = "z (nm)"
    row_content = "z and the charge density"

    def tidy(self, text: str) -> str:
        return text.replace("(z)", "")

    def name_of(self, label: str, unit: str) -> str | None:
        word = folded(label[:100])
        for name, spellings in _SPELLINGS.items():
            if spellings.fullmatch(word):
                return name
        return _name_by_unit(unit)

    def is_never_unit(self, heading: ColumnHeading) -> bool:
        return heading.name in ("z", "density") and not is_unit(heading.text)

    def are_headings(self, headings: list[ColumnHeading]) -> bool:
        names = [heading.name for heading in headings if heading.name]
        has_unit = any(_name_by_unit(heading.unit) for heading in headings)
        half_are_known = 2 * len(names) >= len(headings) > 0
        return has_unit or half_are_known or ("z" in names and len(names) > 1)


def _name_by_unit(unit: str) -> str | None:
    return next((name for name, kind in _KINDS.items() if unit and is_unit_of(unit, kind)), None)


def read_profile_table(path: Path, units: UnitSystem) -> tuple[dict[str, list[float]], list[str]]:
    """The columns by name, in `units` and in the file's order, and notes for the user."""
    table = read_table(path, _ProfileVocabulary())
    decimal_commas = has_decimal_commas((cell for row in table.rows for cell in row.cells), table.separator)
    readers = {}
    try:
        positions, notes = _find_columns(table)
        for name, position in positions.items():
            unit = table.headings[position].unit
            readers[position] = CellReader(name, unit, _KINDS[name], units, decimal_commas)
            notes += notes_on_capitals(f"the table's {name}", unit, _KINDS[name])
    except CaseError as error:
        raise table.error(str(error)) from None
    columns = _convert(table, readers)
    _check_order(table, columns["z"])
    return columns, table.notes + notes


def _find_columns(table: Table) -> tuple[dict[str, int], list[str]]:
    """The position of each column by its name, and notes on unknown headings."""
    filled = table.filled_positions()
    headings = [table.headings[position] for position in filled]
    names = [heading.name for heading in headings]
    for name in _KINDS:
        if names.count(name) > 1:
            raise CaseError(f"two columns are headed {name}; keep one")
    if "z" in names and "density" in names:
        positions = {name: filled[names.index(name)] for name in _KINDS if name in names}
        return positions, _notes_on_unused_columns(table, filled)

    # The headings do not say, so the columns must stand in the usual order.
    usual = list(_KINDS)[: len(filled)]
    if len(filled) > len(usual) or any(name not in (None, place) for name, place in zip(names, usual, strict=True)):
        raise CaseError("cannot tell which column is which; head them z, density and, if there is one, potential")
    notes = []
    if any(heading.text and not heading.name and not heading.unit for heading in headings):
        notes.append(f"the table's headings are not all known, so its columns were taken as {', '.join(usual)}")
    return dict(zip(usual, filled, strict=True)), notes


def _notes_on_unused_columns(table: Table, filled: list[int]) -> list[str]:
    notes = []
    for position, heading in enumerate(table.headings):
        is_used = heading.name and position in filled
        if heading.text and not is_used:
            reason = "it is empty in most rows" if heading.name else "the known ones are z, density and potential"
            notes.append(f"the table's column {shown(heading.text)} is not used; {reason}")
    return notes


def _convert(table: Table, readers: dict[int, CellReader]) -> dict[str, list[float]]:
    columns: dict[str, list[float]] = {reader.name: [] for reader in readers.values()}
    width = len(table.headings)
    # Spaces do not show which cell is missing, so then none may be.
    least_width = width if table.separator == " " else 1 + max(readers)
    mistakes = []
    for row in table.rows:
        if least_width <= len(row.cells) <= width:
            try:
                for position, reader in readers.items():
                    columns[reader.name].append(reader(row.cells[position]))
            except CaseError as error:
                mistakes.append(table.finding(row.line, str(error)))
        else:
            mistakes.append(table.wrong_width(row))
        if len(mistakes) == MAX_REPORTED_ROWS:
            break
    if mistakes:
        raise CaseError(*mistakes)
    return columns


def _check_order(table: Table, heights: list[float]) -> None:
    """They must rise throughout, or fall throughout."""
    is_rising = heights[1] > heights[0]
    for row, (before, height) in zip(table.rows[1:], pairwise(heights), strict=True):
        if height == before or (height > before) != is_rising:
            raise CaseError(table.finding(row.line, "this z is repeated or out of order; sort the rows by z"))
