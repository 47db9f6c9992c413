"""A table of z, charge density and optionally potential."""

import re
from itertools import pairwise
from pathlib import Path

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.limits import MAX_REPORTED_MISTAKES
from poisson_cli.problem.spelling import folded, shown
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.tables.cell_values import CellReader, capital_notes, has_decimal_commas
from poisson_cli.tables.headings import ColumnHeading
from poisson_cli.tables.reader import Table, read_table
from poisson_cli.text.units import DENSITY, LENGTH, POTENTIAL, is_unit_of, readings

_KINDS = {"z": LENGTH, "density": DENSITY, "potential": POTENTIAL}
_NAMES = {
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
        label = folded(label[:100])
        return next((name for name, spellings in _NAMES.items() if spellings.fullmatch(label)), _name_by_unit(unit))

    def is_never_unit(self, heading: ColumnHeading) -> bool:
        return heading.name in ("z", "density") and not readings(heading.text)

    def is_telling(self, headings: list[ColumnHeading]) -> bool:
        names = [heading.name for heading in headings if heading.name]
        has_unit = any(_name_by_unit(heading.unit) for heading in headings)
        return has_unit or 2 * len(names) >= len(headings) > 0 or ("z" in names and len(names) > 1)


def _name_by_unit(unit: str) -> str | None:
    return next((name for name, kind in _KINDS.items() if unit and is_unit_of(unit, kind)), None)


def read_profile_table(path: Path, units: UnitSystem) -> tuple[dict[str, list[float]], list[str]]:
    """The columns by name, in the case's units and in the file's order, and notes for the user."""
    table = read_table(path, _ProfileVocabulary())
    commas = has_decimal_commas((cell for row in table.rows for cell in row.cells), table.separator)
    try:
        positions, notes = _positions(table)
        readers = {}
        for name, at in positions:
            unit, kind = table.headings[at].unit, _KINDS[name]
            readers[at] = CellReader(name, unit, kind, units, commas, has_electrolyte=True)
            notes += capital_notes(f"the table's {name}", unit, kind)
    except CaseError as error:
        raise CaseError(table.finding(table.heading_line, str(error))) from None
    columns = _convert(table, readers)
    heights = columns["z"]
    for row, (before, height) in zip(table.rows[1:], pairwise(heights), strict=True):
        if height == before or (height > before) != (heights[1] > heights[0]):
            raise CaseError(table.finding(row.line, "this z is repeated or out of order; sort the rows by z"))
    return columns, table.notes + notes


def _positions(table: Table) -> tuple[list[tuple[str, int]], list[str]]:
    """Which column is which, and notes on those that are unknown."""
    filled = table.filled_positions()
    used = [table.headings[position] for position in filled]
    names = [heading.name for heading in used]
    if repeated := [name for name in _KINDS if names.count(name) > 1]:
        raise CaseError(f"two columns are headed {repeated[0]}; keep one")
    notes = []
    if "z" in names and "density" in names:
        for position, heading in enumerate(table.headings):
            if heading.text and not (heading.name and position in filled):
                reason = "it is empty in most rows" if heading.name else "the known ones are z, density and potential"
                notes.append(f"the table's column {shown(heading.text)} is not used; {reason}")
    else:
        usual = list(_KINDS)[: len(used)]
        if len(used) > len(_KINDS) or any(name not in (None, place) for name, place in zip(names, usual, strict=True)):
            raise CaseError("cannot tell which column is which; head them z, density and, if there is one, potential")
        if any(heading.text and not heading.name and not heading.unit for heading in used):
            notes = [f"the table's headings are not all known, so its columns were taken as {', '.join(usual)}"]
        names = list(usual)
    return [(name, filled[names.index(name)]) for name in _KINDS if name in names], notes


def _convert(table: Table, readers: dict[int, CellReader]) -> dict[str, list[float]]:
    columns: dict[str, list[float]] = {reader.name: [] for reader in readers.values()}
    width = len(table.headings)
    needed = width if table.separator == " " else 1 + max(readers)
    mistakes = []
    for line, cells, _ in table.rows:
        try:
            if not needed <= len(cells) <= width:
                found = f"{len(cells)} cell{'s' * (len(cells) != 1)}"
                raise CaseError(f"found {found}, where the table has {width}; mend the row, or begin it with #")
            for position, reader in readers.items():
                columns[reader.name].append(reader(cells[position]))
        except CaseError as error:
            mistakes.append(table.finding(line, str(error)))
            if len(mistakes) == MAX_REPORTED_MISTAKES // 5:
                break
    if mistakes:
        raise CaseError(*mistakes)
    return columns
