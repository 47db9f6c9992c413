"""A table of z, charge density and optionally potential, as spreadsheets and other programs save it."""

import csv
import re
from collections.abc import Callable
from pathlib import Path

from poisson_cli.case.decoding import read_text
from poisson_cli.case.errors import CaseError, Finding
from poisson_cli.case.limits import MAX_REPORTED_MISTAKES, MAX_TABLE_ROWS
from poisson_cli.case.numerals import split_number
from poisson_cli.case.quantities import parse_quantity
from poisson_cli.case.spelling import plain, shown
from poisson_cli.case.table_headers import KINDS, Column, read_header
from poisson_cli.case.unit_systems import UnitSystem
from poisson_cli.case.units import readings

_SEPARATORS = (";", "\t", "|", " ", ",")  # the comma last, since it may be a decimal sign
_COMMENT = re.compile(r"""\s*["']?(?:#|%|//|!|@)""")
_DOUBTFUL_COMMA = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SAMPLE = 50

_Row = tuple[int, list[str]]


def read_profile_table(path: Path, units: UnitSystem) -> tuple[dict[str, list[float]], list[str]]:
    """The columns by name, in the case's units and in the file's order, and notes for the user."""

    def mistake(line: int, message: str) -> Finding:
        return Finding(message, place=f"{path}:{line}")

    numbered = enumerate(read_text(path).text.split("\n"), 1)
    lines = [(number, line) for number, line in numbered if line.strip(' \t,;|"\xa0\u3000')]
    if len(lines) > MAX_TABLE_ROWS:
        raise CaseError(mistake(lines[MAX_TABLE_ROWS][0], f"a table has at most {MAX_TABLE_ROWS:,} rows; thin it out"))
    body = [(number, line.partition("#")[0]) for number, line in lines if not _COMMENT.match(line)]
    sample = [line for _, line in body[-_SAMPLE:]]
    separator = max(_SEPARATORS, key=lambda sign: sum(_is_data(_cells(line, sign)) for line in sample))
    rows = _data_rows([(number, _cells(line, separator)) for number, line in body])
    if len(rows) < 2:
        raise CaseError(mistake(1, "found fewer than two rows of numbers; give z and the charge density on each row"))
    above = [(number, line) for number, line in lines if number < rows[0][0]]
    try:
        columns, notes = read_header(
            [line for _, line in above], rows[0][1], lambda line: _cells(line, separator), units
        )
    except CaseError as error:
        raise CaseError(mistake(above[-1][0] if above else rows[0][0], str(error))) from None
    table = _convert(rows, columns, units, separator, mistake)
    heights = table["z"]
    for (number, _), before, height in zip(rows[1:], heights, heights[1:], strict=False):
        if height == before or (height > before) != (heights[1] > heights[0]):
            raise CaseError(mistake(number, "this z is repeated or out of order; sort the rows by z"))
    return table, notes


def _cells(line: str, separator: str) -> list[str]:
    try:
        if separator == " ":
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return [cell for cell in cells if cell] if separator == "\t" and line.count("\t\t") > 1 else cells


def _is_number(cell: str) -> bool:
    try:
        number = split_number(cell)
    except CaseError:  # ambiguous, but a number
        return True
    return number is not None and (not number[1] or bool(readings(number[1])))


def _is_data(cells: list[str]) -> bool:
    return sum(map(_is_number, cells)) >= 2 and all(_is_number(cell) for cell in cells if cell)


def _data_rows(rows: list[_Row]) -> list[_Row]:
    """All from the first row of numbers on. A damaged row just above it is data too, not a title to skip."""
    first = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells)), len(rows))
    while 0 < first < len(rows) and _is_damaged(rows[first - 1][1], len(rows[first][1])):
        first -= 1
    return rows[first:]


def _is_damaged(cells: list[str], width: int) -> bool:
    digits = [bool(re.match(r"[+-]?[.,]?\d|nan$|[+-]?inf$", plain(cell).lower())) for cell in cells]
    if len(cells) != width:
        return bool(cells) and all(digits) and _is_number(cells[0]) and not re.fullmatch(r"\d+", "".join(cells))
    return 2 * sum(digits) > width or (digits[0] and _is_number(cells[0]))


def _convert(
    rows: list[_Row], columns: list[Column], units: UnitSystem, separator: str, mistake: Callable[[int, str], Finding]
) -> dict[str, list[float]]:
    # 1,250 alone is ambiguous, but the rest of the table shows which sign it uses for decimals.
    cells = [plain(cell) for _, row in rows for cell in row]
    has_decimal_commas = not any("." in cell for cell in cells) and (
        separator == ";" or any("," in cell and not _DOUBTFUL_COMMA.fullmatch(cell) for cell in cells)
    )
    table: dict[str, list[float]] = {column.name: [] for column in columns}
    mistakes, width = [], len(rows[0][1])
    for number, row in rows:
        try:
            if len(row) != width:
                raise CaseError(
                    f"found {len(row)} cells, where the first row has {width}; mend the row, or begin it with #"
                )
            for column in columns:
                cell = row[column.index].replace(",", ".") if has_decimal_commas else row[column.index]
                if not _is_number(cell):
                    raise CaseError(f"found {shown(row[column.index])} for {column.name}; give a finite number")
                if column.unit and (split_number(cell) or (0, ""))[1] == "":
                    cell = f"{cell} {column.unit}"
                table[column.name].append(parse_quantity(cell, KINDS[column.name], units))
        except CaseError as error:
            mistakes.append(mistake(number, str(error)))
            if len(mistakes) == MAX_REPORTED_MISTAKES // 5:
                break
    if mistakes:
        raise CaseError(*mistakes)
    return table
