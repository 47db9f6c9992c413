"""Lines to cells: which sign parts them, and which of them are numbers."""

import csv
import re
from collections import Counter
from functools import lru_cache

from poisson_cli.problem.errors import CaseError
from poisson_cli.text.numerals import split_number
from poisson_cli.text.units import readings

ORDINARY_NUMBER = re.compile(r"[+-]?[0-9]{1,30}(?:[.,][0-9]{1,30})?(?:[eE][+-]?[0-9]{1,3})?")
_SEPARATORS = (";", "\t", "|", " ", ",")  # the comma last, since it may be a decimal sign
_SAMPLE = 50
_LONGEST_PREAMBLE = 500


def all_cells(line: str, separator: str) -> list[str]:
    """With the empty ones at the end."""
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)] if '"' in line else line.split()
    if '"' not in line:
        return list(map(str.strip, line.split(separator)))
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line]


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells if end == len(cells) else cells[:end]


def split_cells(line: str, separator: str) -> list[str]:
    cells = all_cells(line, separator)
    return cells if separator == " " else trimmed(cells)


def is_number(cell: str) -> bool:
    """With or without a unit."""
    return bool(ORDINARY_NUMBER.fullmatch(cell)) or _is_unusual_number(cell)


@lru_cache(maxsize=1024)
def _is_unusual_number(cell: str) -> bool:
    try:
        number = split_number(cell)
    except CaseError:  # ambiguous, but a number
        return True
    return number is not None and (not number[1] or bool(readings(number[1])))


def is_all_numbers(cells: list[str]) -> bool:
    return sum(map(bool, cells)) >= 2 and all(is_number(cell) for cell in cells if cell)


def has_two_numbers(cells: list[str]) -> bool:
    numbers = filter(is_number, cells)
    return next(numbers, None) is not None and next(numbers, None) is not None


def find_separator(lines: list[str]) -> str:
    sample = lines[-_SAMPLE:]
    fits = {sign: _fit([split_cells(line, sign) for line in sample]) for sign in _SEPARATORS}
    best = max(_SEPARATORS, key=fits.__getitem__)
    if best not in " ,":
        return best
    # Spaces also part the words of a remark, and hide empty cells.
    rivals = ";\t" if fits[best][0] else ";\t,"
    return next((sign for sign in rivals if _is_ruled(lines, sign, best)), best)


def _fit(sample: list[list[str]]) -> tuple[int, int]:
    """How well a separator parts the rows: the most rows of one width that are all numbers, and then all numbers."""
    widths = Counter(len(cells) for cells in sample if is_all_numbers(cells))
    return max(widths.values(), default=0), sum(is_number(cell) for cells in sample for cell in cells[:20])


def _is_ruled(lines: list[str], sign: str, rival: str) -> bool:
    """Whether `sign` parts the last rows into equally many cells, and a line of words has one over each column."""
    rows: list[list[str]] = []
    for line in reversed(lines[-_SAMPLE:]):
        cells = all_cells(line, sign)
        if rows and len(cells) != len(rows[0]) and not any(map(is_number, split_cells(line, rival))):
            break
        if has_two_numbers(cells):
            rows.append(cells)
        elif len(cells) == 1 and is_all_numbers(split_cells(line, rival)):
            return False
        elif rows and not any(map(is_number, cells)):
            break
    if len(set(map(len, rows))) != 1:
        return False
    filled = trimmed(["x" * any(column) for column in zip(*rows, strict=True)])
    for line in lines[:_LONGEST_PREAMBLE]:
        words = split_cells(line, sign)
        fits = len(filled) <= len(words) <= len(rows[0]) and not any(map(is_number, words))
        if fits and all(words[filled.index("x") :]):
            return True
    return False
