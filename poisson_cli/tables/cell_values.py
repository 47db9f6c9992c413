"""Converting a table's cells to numbers in a wanted unit, whichever decimal sign it uses."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.spelling import plain, shown
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.tables.cells import ORDINARY_NUMBER, is_number
from poisson_cli.text.numerals import split_number
from poisson_cli.text.quantities import parse_quantity
from poisson_cli.text.units import LENGTH, POTENTIAL, SCAN_RATE, QuantityKind, conversion, convert, is_unit, is_unit_of

_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")  # 1,250 has either decimals or thousands
_MISSING = re.compile(r"|-+|[+-]?nan|#?n/?a|#n/d|#nv|#н/д|n\.[ad]\.?|null|none", re.IGNORECASE)


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or says so."""
    return bool(_MISSING.fullmatch(plain(cell)))


def has_decimal_commas(cells: Iterable[str], separator: str) -> bool:
    """1,250 alone is ambiguous, but the table's other numbers show which sign it uses for decimals."""
    has_decimal_comma = False
    has_point = False
    for cell in cells:
        if has_decimal_comma and "." not in cell and cell.isascii():
            continue  # only a point could still change the answer
        if not is_number(cell):
            continue
        cell = plain(cell)
        has_point |= "." in cell
        if _AMBIGUOUS.fullmatch(cell):
            continue
        if cell.rfind(".") > cell.rfind(","):
            return False
        has_decimal_comma |= "," in cell
    return has_decimal_comma or (separator == ";" and not has_point)


def meant_unit(unit: str, kind: QuantityKind) -> str:
    """Tables are often set in capitals, which turn mV into megavolts and m into a molarity. This undoes that."""
    if unit == "M" and kind == LENGTH:
        return "m"
    if unit.startswith(("MV", "Mv")) and (is_unit_of(unit, POTENTIAL) or is_unit_of(unit, SCAN_RATE)):
        return "m" + unit[1:]
    return unit


def notes_on_capitals(title: str, unit: str, kind: QuantityKind) -> list[str]:
    meant = meant_unit(unit, kind)
    if meant == unit:
        return []
    return [f"{title} is taken to be in {meant}, which capitals would spell {unit}"]


class CellReader:
    """Reads the cells of one column, as numbers in `units`. A cell's own unit counts before the heading's."""

    def __init__(
        self,
        name: str,
        unit: str,
        kind: QuantityKind,
        units: UnitSystem,
        decimal_commas: bool,
        megavolts_possible: bool = False,
    ) -> None:
        self.name = name
        self.kind = kind
        self.units = units
        self.decimal_commas = decimal_commas
        self.megavolts_possible = megavolts_possible
        self.unit = self._meant(unit)
        self._conversion = None
        if unit:
            typed, wanted = conversion(self.unit, kind, units)
            if typed != wanted:
                self._conversion = (typed, wanted)

    def _meant(self, unit: str) -> str:
        meant = meant_unit(unit, self.kind)
        if meant != unit and self.kind != LENGTH and self.megavolts_possible:
            raise CaseError(f"{unit} may be millivolts or megavolts here; write mV, or give the numbers in kV")
        return meant

    def __call__(self, cell: str) -> float:
        other_sign = "." if self.decimal_commas else ","
        if ORDINARY_NUMBER.fullmatch(cell) and other_sign not in cell:  # the fast path, which nearly all cells take
            cell = cell.replace(",", ".")
            value = float(convert(Decimal(cell), *self._conversion) if self._conversion else cell)
            if math.isfinite(value):
                return value + 0.0  # no negative zero
        return self._read_unusual(plain(cell))

    def _read_unusual(self, cell: str) -> float:
        if self.decimal_commas and _AMBIGUOUS.fullmatch(cell):
            if "." in cell:
                raise CaseError(f"{shown(cell)} is ambiguous among decimal commas; write it without the point")
            cell = cell.replace(",", ".")
        parts = split_number(cell)
        own_unit = parts[1] if parts else ""
        if parts is None or (own_unit and not is_unit(own_unit)):
            raise CaseError(f"found {shown(cell)} for {self.name}; give a finite number")
        text = cell.removesuffix(own_unit) + self._meant(own_unit) if own_unit else f"{cell} {self.unit}"
        return parse_quantity(text.strip(), self.kind, self.units)
