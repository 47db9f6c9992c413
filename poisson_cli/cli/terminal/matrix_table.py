"""The capacitance matrix as a table, in a unit that suits it."""

from collections.abc import Collection
from typing import NamedTuple

from poisson_cli.cli.terminal.digits import number_text, rounded_to_bar
from poisson_cli.presentation import Description
from poisson_cli.problem.case import Summary
from poisson_cli.quantities.catalogue import MATRIX_ENTRY
from poisson_cli.quantities.description import Key
from poisson_cli.quantities.significance import vanishing_entries
from poisson_cli.results.prefixed_units import prefixed_unit

_LINE_WIDTH = 120
_INDENT = "    "
_INFINITE = "-"


class _Entry(NamedTuple):
    value: float
    bar: float  # zero if it has none


_Rows = dict[str, list[_Entry | None]]  # by electrode; None stands for an entry that is infinite or not defined


def matrix_lines(summary: Summary, description: Description, without_limit: Collection[Key]) -> list[str]:
    headings, rows = _entries(summary, list(description.matrix_rows), without_limit)
    known = [entry for row in rows.values() for entry in row if entry]
    if not known:
        return ["", f"  {description.matrix_title}: no entry has a value"]
    largest_value = max(abs(entry.value) for entry in known)
    largest_bar = max(entry.bar for entry in known)
    unit, factor = prefixed_unit(description.unit(MATRIX_ENTRY()), largest_value)

    title = f"{description.matrix_title}, in {unit or 'units of ε₀'}"
    blocks = _blocks(headings, rows, factor, with_bars=True)
    if len(blocks) > 1 and largest_bar:  # too wide with a bar in each cell
        _, bar_text = rounded_to_bar(0, largest_bar * factor)
        title += f", with error bars of at most {bar_text}"
        blocks = _blocks(headings, rows, factor, with_bars=False)
    if any(None in row for row in rows.values()):
        title += f" ({_INFINITE} is infinite)"

    lines = ["", f"  {title}", *blocks[0]]
    for block in blocks[1:]:
        lines += ["", *block]
    return lines


def _entries(summary: Summary, electrodes: list[str], without_limit: Collection[Key]) -> tuple[list[str], _Rows]:
    """The columns' headings, and the rows.

    Faces that meet have no finite capacitance of their own, so they get no rows, and share one column.
    """
    with_rows = [name for name in electrodes if MATRIX_ENTRY(name, name) not in without_limit] or electrodes
    faces = [name for name in electrodes if name not in with_rows]
    columns = [(name, [name]) for name in with_rows]
    if faces:
        columns.append(("the faces", faces))
    vanishing = vanishing_entries(summary, electrodes)

    def summed_entry(row: str, column_electrodes: list[str]) -> _Entry | None:
        keys = [MATRIX_ENTRY(row, name) for name in column_electrodes]
        if any(key in without_limit or key.value_in(summary) is None for key in keys):
            return None
        keys = [key for key in keys if key not in vanishing]
        value = sum(key.value_in(summary) for key in keys)
        bar = sum(key.bar_in(summary) or 0.0 for key in keys)
        return _Entry(value, bar)

    rows = {row: [summed_entry(row, names) for _, names in columns] for row in with_rows}
    return [heading for heading, _ in columns], rows


def _cell(entry: _Entry | None, factor: float, with_bar: bool) -> str:
    if entry is None:
        return _INFINITE
    if not entry.bar:
        return number_text(entry.value * factor)
    value_text, bar_text = rounded_to_bar(entry.value * factor, entry.bar * factor)
    return f"{value_text} ± {bar_text}" if with_bar else value_text


def _blocks(headings: list[str], rows: _Rows, factor: float, with_bars: bool) -> list[list[str]]:
    """The table's lines, in blocks of as many columns as fit side by side."""
    gap = "   " if with_bars else "  "
    label_width = max(map(len, rows))
    labels = [_INDENT + label.ljust(label_width) for label in ("", *rows)]
    blocks: list[list[str]] = []
    for number, heading in enumerate(headings):
        cells = [heading, *(_cell(row[number], factor, with_bars) for row in rows.values())]
        width = max(map(len, cells))
        fits = bool(blocks) and len(blocks[-1][0]) + len(gap) + width <= _LINE_WIDTH
        lines = blocks.pop() if fits else labels
        blocks.append([line + gap + cell.rjust(width) for line, cell in zip(lines, cells, strict=True)])
    return blocks
