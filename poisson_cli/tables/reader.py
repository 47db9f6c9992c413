"""Finding the tables of a file: the blocks of numbers among its titles, settings and comments, and their headings."""

import re
from bisect import bisect_left, bisect_right
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.limits import MAX_TABLE_ROWS
from poisson_cli.problem.spelling import plain, shown
from poisson_cli.tables.cells import (
    all_cells,
    find_separator,
    has_number,
    has_two_numbers,
    is_all_numbers,
    is_number,
    trimmed,
)
from poisson_cli.tables.headings import ColumnHeading, HeadingLine, Vocabulary, find_headings, parse_heading
from poisson_cli.tables.instruments import INSTRUMENTS, by_banner
from poisson_cli.tables.table import Row, Table, lines_text, usual_width
from poisson_cli.text.decoding import read_text

# A spreadsheet's #DIV/0!, #N/A or #### is a damaged cell, and must not hide its row as a comment.
_COMMENT_HASH = re.compile(r"(?<!#)#(?![A-ZА-Я/0]{2,12}[!?]|(?:N/[AD]|NV|Н/Д)\b|#{2,}[,;\t])")
_COMMENT_LINE = re.compile(rf"""\s*["']?(?:{_COMMENT_HASH.pattern}|%|//|!|@|```)""")
_BLANK_LINE = re.compile(r'[\s,;|"=+:_-]*')
# A quoted cell that goes on in the next lines. Those must not look like rows, or a stray quote would swallow them.
_WRAPPED_CELL = re.compile(r'(?<![^,;\t\n])"[^"\n]{1,200}(?:\n(?![\s+-]*[.,]?\d)[^"\n]{0,200}){1,4}"(?![^,;\t\n])')
_SCAN_WORDS = ["cycle", "scan", "sweep", *(word for instrument in INSTRUMENTS for word in instrument.scan_marks)]
_SCAN_MARK = re.compile(rf"(?:{'|'.join(_SCAN_WORDS)}) ?\d+ ?:?", re.IGNORECASE)
_TOTAL = re.compile(r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|min|max|st\.? ?dev|sd)\.?:?", re.IGNORECASE)
_BEGINS_AS_NUMBER = re.compile(r"[+-]?[.,]?\d")
# These two are matched in lower case.
_NUMBER_OR_STAND_IN = re.compile(r"[+-]?[.,]?\d|nan$|[+-]?inf$|#")
_DAMAGED_NUMBER = re.compile(r"#.*|n/?a|-*|\S*\d\S*")
_ROWS_FOR_WIDTH = 200
_MOST_UNHEADED = 3  # columns
_LONGEST_HEADER = 1000  # lines
_LONGEST_HEADER_LINE = 2000  # characters


class _TableStart(NamedTuple):
    """A line of recognised headings, with numbers below it."""

    line: int
    headings: list[ColumnHeading]
    first_row: Row  # the first with two numbers
    unheaded: int  # how many columns at the right have no heading


def read_table(path: Path, vocabulary: Vocabulary) -> Table:
    """Reads a file that is one table with no gaps: every line from the first row on is a row."""
    sheet = _Sheet(path, read_text(path).text, vocabulary)
    rows = _data_rows(sheet.rows)
    notes = []
    starts = sheet.table_starts()
    if starts and rows:
        start = starts[0]
        is_below_numbers = start.line > rows[0].line
        # Headings in a comment do not turn the rows above them into settings.
        if is_below_numbers and not _COMMENT_LINE.match(sheet.text(start.line)):
            rows = _data_rows(sheet.rows_between(start.line))
            notes = sheet.notes_on_preamble(start)
    table = sheet.table_of(rows, notes)

    above = sheet.rows_between(0, rows[0].line)
    if above:
        title = _without_comment(sheet.text(above[-1].line))
        if is_number(title.strip(" \t,;|")):
            table.notes.append(f"the table's row {shown(title)} holds one number, and was skipped as a title")
    return table


def read_tables(path: Path, text: str, vocabulary: Vocabulary) -> list[Table]:
    """Reads a file in which each line of headings starts a table, rows may lack cells, and words may follow them."""
    instrument = by_banner(text)
    for pattern in instrument.clutter:
        text = re.sub(pattern, _its_line_breaks, text, flags=re.MULTILINE)
    sheet = _Sheet(path, text, vocabulary, has_units_alone=instrument.block_width > 0)
    if column := sheet.lone_column():
        return [column]
    sheet.rows = [row for row in sheet.rows if not _is_scan_mark(row)]

    tables: list[Table] = []
    for table in map(_without_footer, _tables_of(sheet)):
        previous_row = tables[-1].rows[-1].line if tables else 0
        header = sheet.text_between(previous_row, table.heading_line)
        title = re.search(instrument.table_title, header.rpartition("\n")[2]) if instrument.table_title else None
        if tables:  # the settings at the top of the file hold for every table, unless it has its own
            header += "\n" + tables[0].header
        subheadings = sheet.text_between(table.heading_line, table.rows[0].line)
        tables.append(
            replace(
                table, header=header, subheadings=subheadings, title=title[1] if title else "", instrument=instrument
            )
        )
    return tables


def _its_line_breaks(match: re.Match[str]) -> str:
    """What is left of dropped text, so that the later lines keep their numbers."""
    return "\n" * match[0].count("\n")


def _tables_of(sheet: "_Sheet") -> list[Table]:
    starts = sheet.table_starts(_MOST_UNHEADED)
    if not starts:
        rows = _with_incomplete_rows_above(_data_rows(sheet.rows), sheet.rows)
        return [sheet.table_of(rows, [])]
    tables = []
    ends = [*(start.line for start in starts[1:]), None]
    for start, end in zip(starts, ends, strict=True):
        rows = sheet.rows_between(start.line, end)
        first = next(index for index, row in enumerate(rows) if _may_be_data(row.cells))
        notes = sheet.notes_on_preamble(start) if start is starts[0] else []
        notes += _notes_on_subheadings(rows[:first], start.headings)
        headings = start.headings + [ColumnHeading()] * start.unheaded
        tables.append(
            Table(sheet.path, sheet.separator, headings, start.line, rows[first:], notes, unheaded=start.unheaded)
        )
    return tables


class _Sheet:
    """The `lines` of a file that are not blank, with their `line_numbers`, and the `rows` that are not comments."""

    def __init__(self, path: Path, text: str, vocabulary: Vocabulary, has_units_alone: bool = False) -> None:
        self.has_units_alone = has_units_alone  # a row of units is then the headings, whatever stands above it
        self.path = path
        self.vocabulary = vocabulary
        self.line_numbers: list[int] = []
        self.lines: list[str] = []
        for number, line in enumerate(_unwrapped(text).split("\n"), 1):
            if line and not _BLANK_LINE.fullmatch(line):
                self.line_numbers.append(number)
                self.lines.append(line)
                if len(self.lines) > MAX_TABLE_ROWS:
                    raise self.error(number, f"a table has at most {MAX_TABLE_ROWS:,} rows; thin it out")

        body = {
            number: _without_comment(line)
            for number, line in zip(self.line_numbers, self.lines, strict=True)
            if not _COMMENT_LINE.match(line)
        }
        self.separator = find_separator(list(body.values()))
        self.rows = []
        for number, line in body.items():
            cells = all_cells(line, self.separator)
            kept = cells if self.separator == " " else trimmed(cells)
            self.rows.append(Row(number, kept, len(cells)))

    def error(self, line: int, message: str) -> CaseError:
        return CaseError(Finding(message, place=f"{self.path}:{line}"))

    def text(self, line: int) -> str:
        return self.lines[bisect_left(self.line_numbers, line)]

    def text_between(self, after: int, before: int) -> str:
        lines = self.lines[bisect_right(self.line_numbers, after) : bisect_left(self.line_numbers, before)]
        return "\n".join(line[:_LONGEST_HEADER_LINE] for line in lines[-_LONGEST_HEADER:])

    def rows_between(self, after: int, before: int | None = None) -> list[Row]:
        """Between two lines, or from one line to the end."""
        start = bisect_right(self.rows, after, key=attrgetter("line"))
        if before is None:
            return self.rows[start:]
        return self.rows[start : bisect_left(self.rows, before, key=attrgetter("line"))]

    def table_of(self, rows: list[Row], notes: list[str]) -> Table:
        """These rows, with whatever headings stand above them."""
        if len(rows) < 2:
            remedy = f"give {self.vocabulary.row_content} on each row"
            raise self.error(1, f"found fewer than two rows of numbers in two or more columns; {remedy}")
        first = bisect_left(self.line_numbers, rows[0].line)
        heading_line = self.line_numbers[max(first - 1, 0)]
        try:
            found = find_headings(self.lines[:first], usual_width(rows), self.separator, self.vocabulary)
        except CaseError as error:
            raise self.error(heading_line, str(error)) from None
        return Table(self.path, self.separator, found.headings, heading_line, rows, notes)

    def lone_column(self) -> Table | None:
        """The table, if the file is one known heading over one number a line."""
        if len(self.rows) < 2:
            return None
        heading_line = self.rows[0].line
        title = self.text(heading_line).strip()
        if re.search(r"[,;|\t]", title):
            return None
        heading = parse_heading(title, self.vocabulary)
        if not heading.name:
            return None
        rows = []
        for row in self.rows[1:]:
            cell = self.text(row.line).strip()
            if " " in cell or not is_number(cell):
                return None
            rows.append(Row(row.line, [cell], 1))
        return Table(self.path, "\t", [heading], heading_line, rows)

    def table_starts(self, most_unheaded: int = 0) -> list[_TableStart]:
        """Looks for recognised headings in the lines before each run of numeric rows."""
        numeric = {row.line: row for row in self.rows if has_two_numbers(row.cells)}
        starts = []
        word_lines: list[int] = []
        for is_numeric, run in groupby(self.line_numbers, numeric.__contains__):
            if not is_numeric:
                word_lines = [line for line in run if not has_number(all_cells(self.text(line), self.separator))]
            elif word_lines:
                rows = [numeric[line] for line in run][:_ROWS_FOR_WIDTH]
                above = [self.text(line) for line in word_lines]
                width = usual_width(rows)
                found = self._headings_for(above, width, most_unheaded)
                if found.position is not None:
                    unheaded = max(0, width - len(found.headings))
                    starts.append(_TableStart(word_lines[found.position], found.headings, rows[0], unheaded))
        return starts

    def _headings_for(self, above: list[str], width: int, most_unheaded: int) -> HeadingLine:
        """Known headings for all the columns, or else for all but the last few."""
        if self.has_units_alone:
            with suppress(CaseError):
                return HeadingLine(find_headings(above[-1:], width, self.separator, self.vocabulary).headings, -1)
        for headed in range(width, max(1, width - most_unheaded - 1), -1):
            with suppress(CaseError):
                return find_headings(above, headed, self.separator, self.vocabulary)
        return HeadingLine([])

    def notes_on_preamble(self, start: _TableStart) -> list[str]:
        """A note if rows above the headings look like the table's own."""
        data = start.first_row.cells
        lines = [
            row.line
            for row in self.rows_between(0, start.line)
            if has_two_numbers(row.cells) and len(row.cells) == len(data) and _resembles(row.cells, data)
        ]
        return [f"the numbers above the headings, on {lines_text(lines)}, are left out"] if lines else []


def _without_comment(line: str) -> str:
    return _COMMENT_HASH.split(line)[0] if "#" in line else line


def _unwrapped(text: str) -> str:
    """The text with each quoted cell on one line. Empty lines after its row keep the later lines' numbers."""
    if '"' not in text:
        return text
    marked = _WRAPPED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), text)
    return "\n".join(line.replace("\0", " ") + "\n" * line.count("\0") for line in marked.split("\n"))


def _notes_on_subheadings(rows: list[Row], headings: list[ColumnHeading]) -> list[str]:
    """A note if rows between the headings and the numbers hold anything but the units."""
    units = [heading.unit for heading in headings if heading.unit]
    lines = []
    for row in rows:
        words = plain(" ".join(row.cells))
        if not any(unit in words for unit in units):
            lines.append(row.line)
    return [f"the words below the headings are left out ({lines_text(lines)})"] if lines else []


def _data_rows(rows: list[Row]) -> list[Row]:
    """All from the first row of numbers on. A damaged row just above it is data too, not a title to skip."""
    first = next((index for index, row in enumerate(rows) if is_all_numbers(row.cells)), None)
    if first is None:  # every row may carry a remark; work upwards from the last
        first = next((index for index in reversed(range(len(rows))) if has_two_numbers(rows[index].cells)), None)
    if first is None:
        return []
    while first > 0 and _resembles(rows[first - 1].cells, rows[first].cells):
        first -= 1
    return rows[first:]


def _with_incomplete_rows_above(data: list[Row], rows: list[Row]) -> list[Row]:
    """With no headings to mark the start, a row with empty cells must not hide itself and those above it."""
    if not data:
        return []
    first = len(rows) - len(data)
    while first > 0 and rows[first - 1].full_width == data[0].full_width and has_number(rows[first - 1].cells):
        first -= 1
    return rows[first:]


def _resembles(cells: list[str], data: list[str]) -> bool:
    """Whether `cells` look like a row of the same table as `data`, though perhaps a damaged one."""
    looks_numeric = [bool(_NUMBER_OR_STAND_IN.match(plain(cell).lower())) for cell in cells]
    if cells and len(cells) == len(data):
        if looks_numeric[0] and is_number(cells[0]):
            return True
        if any(looks_numeric[1:]) and _DAMAGED_NUMBER.fullmatch(cells[0].lower()):
            return True
    numeric_columns = [position for position, cell in enumerate(data) if is_number(cell)]
    matching = sum(looks_numeric[position] for position in numeric_columns if position < len(cells))
    return 2 * matching > len(numeric_columns)


def _may_be_data(cells: list[str]) -> bool:
    return any(is_number(cell) or _BEGINS_AS_NUMBER.match(cell) for cell in cells)


def _is_scan_mark(row: Row) -> bool:
    """Whether the row is one such as "Cycle 2:"."""
    return row.full_width <= 2 and bool(_SCAN_MARK.fullmatch(" ".join(row.cells)))


def _without_footer(table: Table) -> Table:
    rows = table.rows
    data = next((row for row in rows if has_two_numbers(row.cells)), rows[0])
    used = (position for position, heading in enumerate(table.headings) if heading.text or data.cell(position))
    margin = next(used, 0)
    end = len(rows)
    while rows[end - 1] is not data and _is_footer(rows[end - 1], data, margin):
        end -= 1
    return replace(table, rows=rows[:end], footer=rows[end:])


def _is_footer(row: Row, data: Row, margin: int) -> bool:
    """Whether the row is a total, or words alone, or begins to the left of the table and does not fit it."""
    first_cell = next(filter(None, row.cells), "")
    is_total = _TOTAL.fullmatch(first_cell) and first_cell not in data.cells
    sticks_out = any(row.cells[:margin]) and row.full_width != data.full_width
    return bool(is_total) or sticks_out or not _may_be_data(row.cells)
