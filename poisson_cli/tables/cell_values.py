"""A table's cells to numbers in a wanted unit, whichever decimal sign it uses."""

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
from poisson_cli.text.units import (
    LENGTH,
    POTENTIAL,
    SCAN_RATE,
    QuantityKind,
    conversion,
    convert,
    is_unit_of,
    readings,
)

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


def meant_unit(unit: str, kind: QuantityKind) -> str:
    """Tables are often set in capitals, which make megavolts of mV and a molarity of m."""
    is_millivolts = unit[:2] in ("MV", "Mv") and (is_unit_of(unit, POTENTIAL) or is_unit_of(unit, SCAN_RATE))
    return "m" + unit[1:] if is_millivolts or (unit == "M" and kind == LENGTH) else unit


def capital_notes(title: str, unit: str, kind: QuantityKind) -> list[str]:
    meant = meant_unit(unit, kind)
    return [f"{title} is taken to be in {meant}, which capitals would spell {unit}"] * (meant != unit)


class CellReader:
    """Reads the cells of one column. A cell's own unit counts before the heading's."""

    def __init__(
        self, name: str, unit: str, kind: QuantityKind, units: UnitSystem, decimal_commas: bool, has_electrolyte: bool
    ) -> None:
        self.name, self.kind, self.units, self.decimal_commas = name, kind, units, decimal_commas
        self.has_electrolyte = has_electrolyte
        self.unit = self._meant(unit)
        scales = conversion(self.unit, kind, units) if unit else None
        self.scales = scales if scales and scales[0] != scales[1] else None

    def _meant(self, unit: str) -> str:
        """No electrolyte stands a megavolt, but other cases may."""
        meant = meant_unit(unit, self.kind)
        if meant != unit and self.kind != LENGTH and not self.has_electrolyte:
            raise CaseError(f"{unit} may be millivolts or megavolts here; write mV, or give the numbers in kV")
        return meant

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
        typed = cell.removesuffix(number[1]) + self._meant(number[1]) if number[1] else f"{cell} {self.unit}"
        return parse_quantity(typed.strip(), self.kind, self.units)
