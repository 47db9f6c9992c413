"""The capacitance matrix as a table, in a unit that suits it."""

from collections.abc import Collection, Iterator

from poisson_cli.cli.terminal.digits import number_text, rounded_to_bar
from poisson_cli.presentation import Description
from poisson_cli.problem.case import Summary
from poisson_cli.quantities.catalogue import MATRIX_ENTRY
from poisson_cli.quantities.description import Key
from poisson_cli.quantities.significance import vanishing_entries
from poisson_cli.results.prefixed_units import prefixed_unit

_WIDTH, _INDENT = 120, " " * 4
_INFINITE = "-"

Entry = tuple[float, float | None] | None  # with its bar


def _blocks(rows: list[list[str]], gap: str) -> Iterator[list[str]]:
    """The table's lines, with as many columns at a time as fit."""
    labels, *columns = zip(*rows, strict=True)
    lines = margin = [_INDENT + label.ljust(max(map(len, labels))) for label in labels]
    for column in columns:
        width = max(map(len, column))
        if lines is not margin and len(lines[0] + gap) + width > _WIDTH:
            yield lines
            lines = margin
        lines = [line + gap + cell.rjust(width) for line, cell in zip(lines, column, strict=True)]
    yield lines


def _cell(entry: Entry, factor: float, with_bar: bool) -> str:
    if entry is None:
        return _INFINITE
    value, bar = entry
    if not bar:
        return number_text(value * factor)
    return " ± ".join(rounded_to_bar(value * factor, bar * factor)[: 1 + with_bar])


def matrix_lines(summary: Summary, description: Description, unlimited: Collection[Key]) -> list[str]:
    """Faces that meet have no finite capacitance of their own, so they get no rows, and share one column."""
    every = list(description.matrix_rows)
    names = [name for name in every if MATRIX_ENTRY(name, name) not in unlimited] or every
    rest, vanishing = [name for name in every if name not in names], vanishing_entries(summary, every)
    columns = [(name, [name]) for name in names] + [("the faces", rest)] * bool(rest)

    def entry(name: str, others: list[str]) -> Entry:
        keys = [MATRIX_ENTRY(name, other) for other in others]
        if any(key in unlimited or key.value_in(summary) is None for key in keys):
            return None
        keys = [key for key in keys if key not in vanishing]
        return sum(key.value_in(summary) for key in keys), sum(key.bar_in(summary) or 0.0 for key in keys) or None

    entries = {name: [entry(name, others) for _, others in columns] for name in names}
    known = [each for row in entries.values() for each in row if each]
    heading = description.matrix_title
    if not known:
        return ["", f"  {heading}: no entry has a value"]
    unit = description.unit(MATRIX_ENTRY(names[0], names[0]))
    unit, factor = prefixed_unit(unit, max(abs(value) for value, _ in known))

    def table(with_bars: bool) -> list[list[str]]:
        rows = [[name, *(_cell(each, factor, with_bars) for each in row)] for name, row in entries.items()]
        return list(_blocks([["", *(name for name, _ in columns)], *rows], " " * (2 + with_bars)))

    heading, blocks = f"{heading}, in {unit or 'units of ε₀'}", table(True)
    if len(blocks) > 1 and (widest := max(bar or 0.0 for _, bar in known)):
        heading += f", with error bars of at most {rounded_to_bar(0, widest * factor)[1]}"
        blocks = table(False)
    if any(None in row for row in entries.values()):
        heading += f" ({_INFINITE} is infinite)"
    return ["", f"  {heading}", *[line for block in blocks for line in ("", *block)][1:]]
