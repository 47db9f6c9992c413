"""A table as it was found in a file: its headings, and its rows of cells as text."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.limits import MAX_REPORTED_MISTAKES
from poisson_cli.problem.spelling import plural
from poisson_cli.tables.headings import ColumnHeading
from poisson_cli.tables.instruments import UNKNOWN, Instrument

MAX_REPORTED_ROWS = MAX_REPORTED_MISTAKES // 5
_LINES_NAMED = 5


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at the end
    full_width: int  # the number of cells with those
    part: int = 0  # which of several numbered tables it came from, if they were joined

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
    header: str = ""  # the text above the headings
    subheadings: str = ""  # the text between the headings and the rows
    title: str = ""  # what tells it from the file's other tables
    instrument: Instrument = UNKNOWN  # by the file's banner
    unheaded: int = 0  # how many columns at the right the line of headings did not reach

    def column(self, position: int) -> list[str]:
        return [row.cell(position) for row in self.rows]

    def filled_positions(self) -> list[int]:
        """The columns, within the usual width of a row, that hold anything."""
        return [position for position in range(usual_width(self.rows)) if any(self.column(position))]

    def finding(self, line: int, message: str) -> Finding:
        return Finding(message, place=f"{self.path}:{line}")

    def error(self, message: str) -> CaseError:
        """About the table as a whole. It points at the headings."""
        return CaseError(self.finding(self.heading_line, message))

    def wrong_width(self, row: Row) -> Finding:
        found = f"{len(row.cells)} {plural('cell', len(row.cells))}"
        message = f"found {found}, where the table has {len(self.headings)}; mend the row, or begin it with #"
        return self.finding(row.line, message)


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells."""
    [(width, _)] = Counter(len(row.cells) for row in rows).most_common(1)
    return width


def lines_text(lines: list[int]) -> str:
    """Such as "line 3", or "lines 3, 4, 5, 6, 7 and 20 more"."""
    named = ", ".join(map(str, lines[:_LINES_NAMED]))
    more = f" and {len(lines) - _LINES_NAMED:,} more" if len(lines) > _LINES_NAMED else ""
    return f"{plural('line', len(lines))} {named}{more}"
