"""Splitting a table's lines into cells: which separator it uses, and which cells are numbers."""

import csv
import re
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from poisson_cli.problem.errors import CaseError
from poisson_cli.text.numerals import split_number
from poisson_cli.text.units import is_unit

ORDINARY_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(?:[.,][0-9]{1,30})?(?:[eE][+-]?[0-9]{1,3})?")
_SEPARATORS = (";", "\t", "|", " ", ",")  # the comma last, since it may be a decimal sign
_PADDED_CELL = re.compile(r"[\t;,]*[^\t;, ]+[\t;,]+|[\t;,]+[^\t;, ]+")
_ROWS_SAMPLED = 50  # from the end of the file, which has no preamble
_CELLS_SAMPLED = 20  # of each row
_LONGEST_PREAMBLE = 500  # lines


def all_cells(line: str, separator: str) -> list[str]:
    """The cells of a line, including any empty ones at its end."""
    has_quotes = '"' in line
    if separator == " ":
        if has_quotes:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        return line.split()
    if not has_quotes:
        return list(map(str.strip, line.split(separator)))
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells if end == len(cells) else cells[:end]


def split_cells(line: str, separator: str) -> list[str]:
    """The cells of a line, without those that trailing separators would add."""
    cells = all_cells(line, separator)
    return cells if separator == " " else trimmed(cells)


def is_number(cell: str) -> bool:
    """Whether the cell holds a number, with or without a unit."""
    return bool(ORDINARY_NUMBER.fullmatch(cell)) or _is_unusual_number(cell)


@lru_cache(maxsize=1024)
def _is_unusual_number(cell: str) -> bool:
    try:
        parts = split_number(cell)
    except CaseError:  # ambiguous, but a number
        return True
    if parts is None:
        return False
    _, rest = parts
    return not rest or is_unit(rest)


def has_number(cells: list[str]) -> bool:
    return any(map(is_number, cells))


def has_two_numbers(cells: list[str]) -> bool:
    numbers = filter(is_number, cells)  # lazily, since every row of a long table comes through here
    return next(numbers, None) is not None and next(numbers, None) is not None


def is_all_numbers(cells: list[str]) -> bool:
    """Whether at least two cells are filled, and all of those are numbers."""
    filled = [cell for cell in cells if cell]
    return len(filled) >= 2 and all(map(is_number, filled))


class _Score(NamedTuple):
    """How well a separator splits the rows. Scores compare field by field."""

    regular_rows: int  # the most rows of one width that are all numbers
    numbers: int


def find_separator(lines: list[str]) -> str:
    sample = _without_padding(lines)[-_ROWS_SAMPLED:]
    scores = {separator: _score(sample, separator) for separator in _SEPARATORS}
    best = max(_SEPARATORS, key=scores.__getitem__)
    if best not in " ,":
        return best
    if best == " " and scores["\t"].regular_rows == scores[" "].regular_rows > 0:
        has_empty_cells = any("\t\t" in line.strip() for line in sample if is_all_numbers(line.split()))
        if not has_empty_cells:  # the rows split alike, and only a preamble favours spaces
            return "\t"
    # Spaces also part the words of a remark, and hide empty cells. So a separator that gives a grid is preferred.
    alternatives = ";\t" if scores[best].regular_rows else ";\t,"
    for separator in alternatives:
        rows = _last_numeric_rows(sample, separator, best)
        if _is_grid(rows) and _has_headings_over(rows, lines, separator):
            return separator
    return best


def _without_padding(lines: list[str]) -> list[str]:
    """Without the last lines, if they have one cell among empty ones, and so do not show the separator at work."""
    end = len(lines)
    while end and _PADDED_CELL.fullmatch(lines[end - 1]):
        end -= 1
    return lines[:end] or lines


def _score(lines: list[str], separator: str) -> _Score:
    widths: Counter[int] = Counter()
    numbers = 0
    for line in lines:
        cells = split_cells(line, separator)
        if is_all_numbers(cells):
            widths[len(cells)] += 1
        numbers += sum(map(is_number, cells[:_CELLS_SAMPLED]))
    return _Score(max(widths.values(), default=0), numbers)


def _last_numeric_rows(lines: list[str], separator: str, rival: str) -> list[list[str]]:
    """The last block of rows with two numbers or more. It is empty if one of them needs the `rival` separator."""
    rows: list[list[str]] = []
    for line in reversed(lines):
        cells = all_cells(line, separator)
        if rows and len(cells) != len(rows[0]) and not has_number(split_cells(line, rival)):
            break
        if has_two_numbers(cells):
            rows.append(cells)
        elif len(cells) == 1 and is_all_numbers(split_cells(line, rival)):
            return []
        elif rows and not has_number(cells):
            break
    return rows


def _is_grid(rows: list[list[str]]) -> bool:
    return len({len(cells) for cells in rows}) == 1


def _has_headings_over(rows: list[list[str]], lines: list[str], separator: str) -> bool:
    """Whether some line of words has one over each column of the grid, from the first filled column to the last."""
    filled = [position for position, column in enumerate(zip(*rows, strict=True)) if any(column)]
    for line in lines[:_LONGEST_PREAMBLE]:
        words = split_cells(line, separator)
        spans_the_grid = filled[-1] < len(words) <= len(rows[0])
        if spans_the_grid and not has_number(words) and all(words[filled[0] :]):
            return True
    return False
