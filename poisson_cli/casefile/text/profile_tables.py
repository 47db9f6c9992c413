"""A table of z, charge density and optionally potential, as spreadsheets and other programs save it."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from poisson_cli.casefile.text.decoding import read_text
from poisson_cli.casefile.text.numerals import split_number
from poisson_cli.casefile.text.quantities import parse_quantity
from poisson_cli.casefile.text.table_headers import KINDS, Header, TableColumn, read_header
from poisson_cli.casefile.text.units import readings
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.limits import MAX_REPORTED_MISTAKES, MAX_TABLE_ROWS
from poisson_cli.problem.spelling import plain, shown
from poisson_cli.problem.unit_systems import UnitSystem

_SEPARATORS = (";", "\t", "|", " ", ",")  # the comma last, since it may be a decimal sign
# A spreadsheet's #DIV/0!, #N/A or #### is a damaged cell, and must not hide its row as a comment.
_HASH = r"(?<!#)#(?![A-ZА-Я/0]{2,12}[!?]|(?:N/[AD]|NV|Н/Д)\b|#{2,}[,;\t])"
_COMMENT_LINE = re.compile(rf"""\s*["']?(?:{_HASH}|%|//|!|@|```)""")
_BLANK_LINE = re.compile(r'[\s,;|"=+:_-]*')
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")
_SAMPLE = 50

_Row = tuple[int, list[str]]


def read_profile_table(path: Path, units: UnitSystem) -> tuple[dict[str, list[float]], list[str]]:
    """The columns by name, in the case's units and in the file's order, and notes for the user."""

    def mistake(line: int, message: str) -> Finding:
        return Finding(message, place=f"{path}:{line}")

    lines = []
    for number, line in enumerate(read_text(path).text.split("\n"), 1):
        if line and not _BLANK_LINE.fullmatch(line):
            lines.append((number, line))
        if len(lines) > MAX_TABLE_ROWS:
            raise CaseError(mistake(number, f"a table has at most {MAX_TABLE_ROWS:,} rows; thin it out"))
    body = [(number, re.split(_HASH, line)[0]) for number, line in lines if not _COMMENT_LINE.match(line)]
    separator = max(_SEPARATORS, key=lambda sign: _fit([_cells(line, sign) for _, line in body[-_SAMPLE:]]))
    rows = _data_rows([(number, _cells(line, separator)) for number, line in body])
    if len(rows) < 2:
        raise CaseError(mistake(1, "found fewer than two rows of numbers; give z and the charge density on each row"))
    above = [(number, line) for number, line in lines if number < rows[0][0]]
    try:
        header = read_header(
            [line for _, line in above], _filled(rows), lambda line: _cells(line, separator), separator == " ", units
        )
    except CaseError as error:
        raise CaseError(mistake(above[-1][0] if above else rows[0][0], str(error))) from None
    skipped = [line for number, line in body if number < rows[0][0]]
    if skipped and _is_number(skipped[-1].strip(" \t,;|")):
        header.notes.insert(0, f"the table's row {shown(skipped[-1])} holds one number, and was skipped as a title")
    table = _convert(rows, header, units, separator, mistake)
    heights = table["z"]
    for (number, _), (before, height) in zip(rows[1:], pairwise(heights), strict=True):
        if height == before or (height > before) != (heights[1] > heights[0]):
            raise CaseError(mistake(number, "this z is repeated or out of order; sort the rows by z"))
    return table, header.notes


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    try:
        number = split_number(cell)
    except CaseError:  # ambiguous, but a number
        return True
    return number is not None and (not number[1] or bool(readings(number[1])))


def _fit(sample: list[list[str]]) -> tuple[int, int]:
    """How well a separator parts the rows: the most rows of one width that are all numbers, and then all numbers."""
    widths = Counter(len(cells) for cells in sample if _is_all_numbers(cells))
    return max(widths.values(), default=0), sum(_is_number(cell) for cells in sample for cell in cells[:20])


def _is_all_numbers(cells: list[str]) -> bool:
    return sum(map(bool, cells)) >= 2 and all(_is_number(cell) for cell in cells if cell)


def _data_rows(rows: list[_Row]) -> list[_Row]:
    """All from the first row of numbers on. A damaged row just above it is data too, not a title to skip."""
    first = next((index for index, (_, cells) in enumerate(rows) if _is_all_numbers(cells)), None)
    if first is None:  # every row may carry a remark
        first = len(rows) - 1 if rows and sum(map(_is_number, rows[-1][1])) >= 2 else len(rows)
    while 0 < first < len(rows) and _resembles(rows[first - 1][1], rows[first][1]):
        first -= 1
    return rows[first:]


def _resembles(cells: list[str], data: list[str]) -> bool:
    digits = [bool(re.match(r"[+-]?[.,]?\d|nan$|[+-]?inf$|#", plain(cell).lower())) for cell in cells]
    if len(cells) == len(data) and digits[0] and _is_number(cells[0]):
        return True
    numeric = [index for index, cell in enumerate(data) if _is_number(cell)]
    matching = sum(digits[index] for index in numeric if index < len(cells))
    return 2 * matching > len(numeric) or (len(cells) == len(data) and any(digits[1:]) and _is_damage(cells[0]))


def _is_damage(cell: str) -> bool:
    return bool(re.fullmatch(r"#.*|n/?a|-*|\S*\d\S*", cell.lower()))


def _filled(rows: list[_Row]) -> list[bool]:
    """For each column of the usual row, whether it holds anything."""
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    return [any(index < len(cells) and cells[index] for _, cells in rows) for index in range(width)]


def _convert(
    rows: list[_Row], header: Header, units: UnitSystem, separator: str, mistake: Callable[[int, str], Finding]
) -> dict[str, list[float]]:
    cells = [plain(cell) for _, row in rows for cell in row if _is_number(cell)]
    has_decimal_commas = _has_decimal_commas(cells, separator)
    table: dict[str, list[float]] = {column.name: [] for column in header.columns}
    needed = header.width if separator == " " else 1 + max(column.position for column in header.columns)
    mistakes = []
    for number, row in rows:
        try:
            if not needed <= len(row) <= header.width:
                found = f"{len(row)} cell{'s' * (len(row) != 1)}"
                raise CaseError(f"found {found}, where the table has {header.width}; mend the row, or begin it with #")
            for column in header.columns:
                table[column.name].append(_value(plain(row[column.position]), column, has_decimal_commas, units))
        except CaseError as error:
            mistakes.append(mistake(number, str(error)))
            if len(mistakes) == MAX_REPORTED_MISTAKES // 5:
                break
    if mistakes:
        raise CaseError(*mistakes)
    return table


def _has_decimal_commas(cells: list[str], separator: str) -> bool:
    """1,250 alone is ambiguous, but the table's other numbers show which sign it uses for decimals."""
    signs = {re.sub("[^.,]", "", cell)[-1:] for cell in cells if not _DOUBTFUL.fullmatch(cell)}
    return "." not in signs and ("," in signs or (separator == ";" and not any("." in cell for cell in cells)))


def _value(cell: str, column: TableColumn, has_decimal_commas: bool, units: UnitSystem) -> float:
    if has_decimal_commas and _DOUBTFUL.fullmatch(cell):
        if "." in cell:
            raise CaseError(f"{shown(cell)} is ambiguous among decimal commas; write it without the point")
        cell = cell.replace(",", ".")
    number = split_number(cell)
    if number is None or (number[1] and not readings(number[1])):
        raise CaseError(f"found {shown(cell)} for {column.name}; give a finite number")
    return parse_quantity(cell if number[1] else f"{cell} {column.unit}".strip(), KINDS[column.name], units)
