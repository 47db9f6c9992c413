"""A table's cells to numbers in a wanted unit, whichever decimal sign it uses."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from poisson_cli.casefile.tables.cells import ORDINARY_NUMBER, is_number
from poisson_cli.casefile.text.numerals import split_number
from poisson_cli.casefile.text.quantities import parse_quantity
from poisson_cli.casefile.text.units import QuantityKind, conversion, convert, readings
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import plain, shown
from poisson_cli.problem.unit_systems import UnitSystem

_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")
_MISSING = re.compile(r"|-+|[+-]?nan|#?n/?a|#n/d|#nv|#н/д|n\.[ad]\.?|null|none", re.IGNORECASE)


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(plain(cell)))


def has_decimal_commas(cells: Iterable[str], separator: str) -> bool:
    """1,250 alone is ambiguous, but the table's other numbers show which sign it uses for decimals."""
    has_comma = has_point = False
    for cell in cells:
        if has_comma and "." not in cell and cell.isascii():
            continue
        if is_number(cell):
            cell = plain(cell)
            has_point |= "." in cell
            if not _DOUBTFUL.fullmatch(cell):
                if cell.rfind(".") > cell.rfind(","):
                    return False
                has_comma |= "," in cell
    return has_comma or (separator == ";" and not has_point)


class CellReader:
    """Reads the cells of one column. A cell's own unit counts before the heading's."""

    def __init__(self, name: str, unit: str, kind: QuantityKind, units: UnitSystem, decimal_commas: bool) -> None:
        if unit == "MV":  # headings are often set in capitals
            raise CaseError("MV would be megavolts; write mV")
        self.name, self.unit, self.kind, self.units, self.decimal_commas = name, unit, kind, units, decimal_commas
        scales = conversion(unit, kind, units) if unit else None
        self.scales = scales if scales and scales[0] != scales[1] else None

    def __call__(self, cell: str) -> float:
        if ORDINARY_NUMBER.fullmatch(cell) and ("." if self.decimal_commas else ",") not in cell:
            cell = cell.replace(",", ".")
            value = float(convert(Decimal(cell), *self.scales) if self.scales else cell)
            if math.isfinite(value):
                return value + 0.0  # no negative zero
        return self._unusual(plain(cell))

    def _unusual(self, cell: str) -> float:
        if self.decimal_commas and _DOUBTFUL.fullmatch(cell):
            if "." in cell:
                raise CaseError(f"{shown(cell)} is ambiguous among decimal commas; write it without the point")
            cell = cell.replace(",", ".")
        number = split_number(cell)
        if number is None or (number[1] and not readings(number[1])):
            raise CaseError(f"found {shown(cell)} for {self.name}; give a finite number")
        return parse_quantity(cell if number[1] else f"{cell} {self.unit}".strip(), self.kind, self.units)
