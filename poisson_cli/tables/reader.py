"""A file to its tables: the blocks of data rows among its titles, settings and comments, with their headings."""

import re
from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.limits import MAX_TABLE_ROWS
from poisson_cli.problem.spelling import plain, shown
from poisson_cli.tables.cells import (
    all_cells,
    find_separator,
    has_two_numbers,
    is_all_numbers,
    is_number,
    trimmed,
)
from poisson_cli.tables.headings import ColumnHeading, Vocabulary, find_headings, parse_heading
from poisson_cli.text.decoding import read_text

# A spreadsheet's #DIV/0!, #N/A or #### is a damaged cell, and must not hide its row as a comment.
_HASH = re.compile(r"(?<!#)#(?![A-ZА-Я/0]{2,12}[!?]|(?:N/[AD]|NV|Н/Д)\b|#{2,}[,;\t])")
_COMMENT_LINE = re.compile(rf"""\s*["']?(?:{_HASH.pattern}|%|//|!|@|```)""")
_BLANK_LINE = re.compile(r'[\s,;|"=+:_-]*')
# A quoted cell that goes on in the next lines. Those must not look like rows, or a stray quote would swallow them.
_WRAPPED_CELL = re.compile(r'(?<![^,;\t\n])"[^"\n]{1,200}(?:\n(?![\s+-]*[.,]?\d)[^"\n]{0,200}){1,4}"(?![^,;\t\n])')
_SCAN_MARK = re.compile(r"(?:segment|cycle|scan|sweep) ?\d+ ?:?", re.IGNORECASE)
_TOTAL = re.compile(r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|min|max|st\.? ?dev|sd)\.?:?", re.IGNORECASE)
_ROWS_FOR_WIDTH = 200


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    parts: int  # how many there were with them

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str
    headings: list[ColumnHeading]
    heading_line: int
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    footer: list[Row] = field(default_factory=list)  # words and totals below the rows

    def finding(self, line: int, message: str) -> Finding:
        return Finding(message, place=f"{self.path}:{line}")

    def column(self, position: int) -> list[str]:
        return [cells[position] if position < len(cells) else "" for _, cells, _ in self.rows]

    def filled_positions(self) -> list[int]:
        """The columns of the usual row that hold anything."""
        return [at for at in range(usual_width(self.rows)) if any(row.cell(at) for row in self.rows)]


class _Opening(NamedTuple):
    line: int
    headings: list[ColumnHeading]
    first_row: Row  # the first with two numbers


def usual_width(rows: list[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]


def read_table(path: Path, vocabulary: Vocabulary) -> Table:
    """A file that is one table, with no gaps: every line from the first row on is a row."""
    sheet = _Sheet(path, vocabulary)
    rows, notes = _data_rows(sheet.rows), []
    opening = next(iter(sheet.openings()), None)
    if opening and rows and opening.line > rows[0].line and sheet.between(opening.line - 1, opening.line + 1):
        rows, notes = _data_rows(sheet.between(opening.line)), sheet.notes_on_preamble(opening)
    table = sheet.table_of(rows, notes)
    for row in sheet.between(0, rows[0].line)[-1:]:
        title = _HASH.split(sheet.text(row.line))[0]
        if is_number(title.strip(" \t,;|")):
            notes.append(f"the table's row {shown(title)} holds one number, and was skipped as a title")
    return table


def read_tables(path: Path, vocabulary: Vocabulary) -> list[Table]:
    """A file in which each line of headings opens a table, rows may lack cells, and words may follow the rows."""
    sheet = _Sheet(path, vocabulary)
    if column := sheet.lone_column():
        return [column]
    sheet.rows = [row for row in sheet.rows if not _is_scan_mark(row)]
    openings = sheet.openings()
    if not openings:
        rows = _with_rows_above(_data_rows(sheet.rows), sheet.rows)
        return [_without_footer(sheet.table_of(rows, []))]
    tables = []
    for opening, end in zip(openings, [*(later.line for later in openings[1:]), None], strict=True):
        rows = sheet.between(opening.line, end)
        first = next(index for index, row in enumerate(rows) if _may_be_data(row.cells))
        notes = sheet.notes_on_preamble(opening) if opening is openings[0] else []
        units = [heading.unit for heading in opening.headings if heading.unit]
        if words := [row.line for row in rows[:first] if not any(unit in plain(" ".join(row.cells)) for unit in units)]:
            notes.append(f"the words below the headings are left out ({lines_text(words)})")
        table = Table(path, sheet.separator, opening.headings, opening.line, rows[first:], notes)
        tables.append(_without_footer(table))
    return tables


class _Sheet:
    """The lines of a file that are not blank, and the cells of those that are not comments."""

    def __init__(self, path: Path, vocabulary: Vocabulary) -> None:
        self.path, self.vocabulary = path, vocabulary
        self.numbers: list[int] = []
        self.lines: list[str] = []
        for number, line in enumerate(_unwrapped(read_text(path).text).split("\n"), 1):
            if line and not _BLANK_LINE.fullmatch(line):
                self.numbers.append(number)
                self.lines.append(line)
                if len(self.lines) > MAX_TABLE_ROWS:
                    raise self.error(number, f"a table has at most {MAX_TABLE_ROWS:,} rows; thin it out")
        body = {
            number: _HASH.split(line)[0] if "#" in line else line
            for number, line in zip(self.numbers, self.lines, strict=True)
            if not _COMMENT_LINE.match(line)
        }
        self.separator = find_separator(list(body.values()))
        self.rows = []
        for number, line in body.items():
            cells = all_cells(line, self.separator)
            self.rows.append(Row(number, cells if self.separator == " " else trimmed(cells), len(cells)))

    def error(self, line: int, message: str) -> CaseError:
        return CaseError(Finding(message, place=f"{self.path}:{line}"))

    def text(self, line: int) -> str:
        return self.lines[bisect_left(self.numbers, line)]

    def between(self, after: int, before: int | None = None) -> list[Row]:
        start = bisect_right(self.rows, after, key=lambda row: row.line)
        return self.rows[start : None if before is None else bisect_left(self.rows, before, key=lambda row: row.line)]

    def table_of(self, rows: list[Row], notes: list[str]) -> Table:
        if len(rows) < 2:
            remedy = f"give {self.vocabulary.row_content} on each row"
            raise self.error(1, f"found fewer than two rows of numbers in two or more columns; {remedy}")
        end = bisect_left(self.numbers, rows[0].line)
        line = self.numbers[max(end - 1, 0)]
        try:
            found = find_headings(self.lines[:end], usual_width(rows), self.separator, self.vocabulary)
        except CaseError as error:
            raise self.error(line, str(error)) from None
        return Table(self.path, self.separator, found.headings, line, rows, notes)

    def lone_column(self) -> Table | None:
        """If the file is one heading over one number a line."""
        if len(self.rows) < 2 or re.search(r"[,;|\t]", (title := self.text(self.rows[0].line)).strip()):
            return None
        heading = parse_heading(title.strip(), self.vocabulary)
        rows = [Row(row.line, [self.text(row.line).strip()], 1) for row in self.rows[1:]]
        if not (heading.name and all(is_number(row.cells[0]) and " " not in row.cells[0] for row in rows)):
            return None
        return Table(self.path, "\t", [heading], self.rows[0].line, rows)

    def openings(self) -> list[_Opening]:
        """The lines of telling headings that stand between one run of numbers and the next."""
        numeric = {row.line: row for row in self.rows if has_two_numbers(row.cells)}
        openings = []
        gap: list[int] = []
        for is_numeric, group in groupby(self.numbers, numeric.__contains__):
            if not is_numeric:
                gap = [line for line in group if not any(map(is_number, all_cells(self.text(line), self.separator)))]
            elif gap:
                run = [numeric[line] for line in group][:_ROWS_FOR_WIDTH]
                try:
                    found = find_headings(list(map(self.text, gap)), usual_width(run), self.separator, self.vocabulary)
                except CaseError:
                    continue
                if found.position is not None:
                    openings.append(_Opening(gap[found.position], found.headings, run[0]))
        return openings

    def notes_on_preamble(self, opening: _Opening) -> list[str]:
        data = opening.first_row.cells
        above = [row for row in self.between(0, opening.line) if has_two_numbers(row.cells)]
        lines = [row.line for row in above if len(row.cells) == len(data) and _resembles(row.cells, data)]
        return [f"the numbers above the headings, on {lines_text(lines)}, are left out"] if lines else []


def _without_footer(table: Table) -> Table:
    rows, end = table.rows, len(table.rows)
    data = next((row for row in rows if has_two_numbers(row.cells)), rows[0])
    margin = next((at for at, heading in enumerate(table.headings) if heading.text or data.cell(at)), 0)
    while rows[end - 1] is not data and _is_footer(rows[end - 1], data, margin):
        end -= 1
    return replace(table, rows=rows[:end], footer=rows[end:])


def lines_text(lines: list[int]) -> str:
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"


def _unwrapped(text: str) -> str:
    """With each quoted cell on one line. Empty lines after its row keep the numbering."""
    if '"' not in text:
        return text
    lines = _WRAPPED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), text).split("\n")
    return "\n".join(line.replace("\0", " ") + "\n" * line.count("\0") for line in lines)


def _data_rows(rows: list[Row]) -> list[Row]:
    """All from the first row of numbers on. A damaged row just above it is data too, not a title to skip."""
    first = next((index for index, row in enumerate(rows) if is_all_numbers(row.cells)), None)
    if first is None:  # every row may carry a remark
        first = next((index for index in reversed(range(len(rows))) if has_two_numbers(rows[index].cells)), len(rows))
    while 0 < first < len(rows) and _resembles(rows[first - 1].cells, rows[first].cells):
        first -= 1
    return rows[first:]


def _with_rows_above(data: list[Row], rows: list[Row]) -> list[Row]:
    """With no headings to mark the start, a row with empty cells must not hide itself and those above it."""
    first = len(rows) - len(data)
    while data and first and rows[first - 1].parts == data[0].parts and any(map(is_number, rows[first - 1].cells)):
        first -= 1
    return rows[first:]


def _resembles(cells: list[str], data: list[str]) -> bool:
    digits = [bool(re.match(r"[+-]?[.,]?\d|nan$|[+-]?inf$|#", plain(cell).lower())) for cell in cells]
    if cells and len(cells) == len(data) and digits[0] and is_number(cells[0]):
        return True
    numeric = [index for index, cell in enumerate(data) if is_number(cell)]
    matching = sum(digits[index] for index in numeric if index < len(cells))
    return 2 * matching > len(numeric) or (len(cells) == len(data) and any(digits[1:]) and _is_damage(cells[0]))


def _is_damage(cell: str) -> bool:
    return bool(re.fullmatch(r"#.*|n/?a|-*|\S*\d\S*", cell.lower()))


def _may_be_data(cells: list[str]) -> bool:
    return any(is_number(cell) or re.match(r"[+-]?[.,]?\d", cell) for cell in cells)


def _is_scan_mark(row: Row) -> bool:
    return 0 < len(row.cells) <= 2 and row.parts <= 2 and bool(_SCAN_MARK.fullmatch(" ".join(row.cells)))


def _is_footer(row: Row, data: Row, margin: int) -> bool:
    """A total, words alone, or a line that begins to the left of the table and does not fit it."""
    first = next(filter(None, row.cells), "")
    if _TOTAL.fullmatch(first) and first not in data.cells:
        return True
    return (any(row.cells[:margin]) and row.parts != data.parts) or not _may_be_data(row.cells)
