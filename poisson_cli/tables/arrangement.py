"""Sorting out a file's tables: parting those that stand side by side, and joining the cycles of one scan."""

import re
from dataclasses import replace

from poisson_cli.problem.spelling import shown
from poisson_cli.tables.cells import split_cells, trimmed
from poisson_cli.tables.headings import ColumnHeading
from poisson_cli.tables.settings import stated_scan_rate
from poisson_cli.tables.table import Row, Table, lines_text
from poisson_cli.tables.vocabulary import CURRENT, MeasurementVocabulary
from poisson_cli.text.units import is_unit

_NUMBERED_CYCLE = re.compile(r"(?P<stem>.*(?:curve|scan|cycle))\s*(?P<number>\d+)(?P<rest>.*)", re.IGNORECASE)


def arranged(tables: list[Table], vocabulary: MeasurementVocabulary) -> list[Table]:
    """One table for each measurement."""
    groups: list[list[Table]] = []
    for table in tables:
        blocks = _side_by_side(table, vocabulary)
        for block in blocks:
            # Untitled scans that stand side by side need not be the cycles of one.
            may_continue = bool(block.title) or len(blocks) == 1
            group = next((group for group in reversed(groups) if may_continue and _continues(group[-1], block)), None)
            if group is None:
                groups.append([block])
            else:
                group.append(block)
    return [_joined(group) for group in groups]


def _side_by_side(table: Table, vocabulary: MeasurementVocabulary) -> list[Table]:
    """The table, or its blocks if it has several scans beside each other."""
    width = _block_width(table, vocabulary)
    if width is None:
        return [table]
    above, _, title_line = table.header.rpartition("\n")
    titles = split_cells(title_line, table.separator)
    starts = range(0, len(table.headings), width)
    has_titles = len(titles) > starts[-1] and not any(title for place, title in enumerate(titles) if place % width)

    blocks: list[Table] = []
    for start in starts:
        headings = table.headings[start : start + width]
        rows = [_part_of(row, start, len(headings)) for row in table.rows]
        block = replace(table, headings=headings, rows=[row for row in rows if row.cells])
        header = _header_over(above if has_titles else table.header, table.separator, start, width)
        block = replace(block, header=header, title=titles[start] if has_titles else table.title)
        if blocks:
            block = replace(block, notes=[], footer=[])
        if block.rows:
            blocks.append(block)
    return blocks


def _header_over(header: str, separator: str, start: int, width: int) -> str:
    """A line that reaches over several blocks holds the settings of each above it. Any other holds for all."""
    lines = []
    for line in header.split("\n"):
        cells = split_cells(line, separator)
        is_per_block = len(cells) > width and not is_unit(cells[width])  # a unit only ends the cells before it
        lines.append(" ".join(cells[start : start + width]) if is_per_block else line)
    return "\n".join(lines)


def _part_of(row: Row, start: int, width: int) -> Row:
    return Row(row.line, trimmed(row.cells[start : start + width]), width)


def _block_width(table: Table, vocabulary: MeasurementVocabulary) -> int | None:
    """The period with which the headings of a scan repeat, if they do."""
    if table.instrument.block_width and not any(heading.label for heading in table.headings):
        return table.instrument.block_width
    spellings = _spellings(table.headings)
    if table.separator == " " or spellings[0] not in spellings[2:]:  # spaces hide the cells of a shorter scan
        return None
    if any(name.isdecimal() for name in vocabulary.choices):  # the user counts the columns of the whole table
        return None
    width = spellings.index(spellings[0], 2)
    meanings = map(vocabulary.guess, table.headings[:width])
    has_current = any(meaning and meaning.key == CURRENT for meaning in meanings)
    return width if has_current and spellings[width:] == spellings[:-width] else None


def _spellings(headings: list[ColumnHeading]) -> list[tuple[str, str]]:
    return [(heading.text, heading.unit) for heading in headings]


def _continues(earlier: Table, table: Table) -> bool:
    """Whether a table has the headings, the scan rate and the title of an earlier one, but for a higher number."""
    if _spellings(earlier.headings) != _spellings(table.headings):
        return False
    if stated_scan_rate(earlier, earlier.instrument) != stated_scan_rate(table, table.instrument):
        return False
    before = _NUMBERED_CYCLE.fullmatch(earlier.title)
    after = _NUMBERED_CYCLE.fullmatch(table.title)
    if before is None or after is None:
        return earlier.title == table.title and earlier.heading_line != table.heading_line
    is_alike = before.group("stem", "rest") == after.group("stem", "rest")
    return is_alike and int(after["number"]) > int(before["number"])


def _joined(tables: list[Table]) -> Table:
    first = tables[0]
    rows = list(first.rows)
    footer = list(first.footer)
    notes = list(first.notes)
    for part, table in enumerate(tables[1:], 1):
        rows += [row._replace(part=part) for row in table.rows] if table.title else table.rows
        footer += table.footer
        notes += table.notes
    if len(tables) > 1:
        starts = lines_text(list(dict.fromkeys(table.heading_line for table in tables)))
        notes.append(f"{len(tables)} tables with the same headings were joined ({starts})")
    # A title is no stray text.
    footer = [row for row in footer if not any(table.title == row.cell(0) for table in tables if table.title)]
    if footer:
        words = shown(" ".join(filter(None, footer[0].cells)))
        if len(footer) > 1:
            words += ", and so on"
        notes.append(f"text below the rows is left out ({lines_text([row.line for row in footer])}): {words}")
    return replace(first, rows=rows, notes=notes)
