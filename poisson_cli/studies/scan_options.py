"""--area and --scan-rate, which tie a current to a capacitance per area."""

import math

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.spelling import shown
from poisson_cli.problem.unit_systems import SI
from poisson_cli.text import units
from poisson_cli.text.numerals import split_number


def parse_area(text: str) -> float:
    """In m²."""
    return _positive_quantity(text, units.AREA, "--area", "0.1241cm2")


def area_override(text: str) -> dict[str, str]:
    """--area as an override of the case."""
    parse_area(text)  # for its messages, and since it insists on a unit
    return {"cell.area": text}


def parse_scan_rate(text: str) -> float:
    """In V/s."""
    return _positive_quantity(text, units.SCAN_RATE, "--scan-rate", "10mV/s")


def _positive_quantity(text: str, kind: units.QuantityKind, option: str, example: str) -> float:
    """In SI. The unit must be given, since no case says what a bare number would mean."""
    try:
        number, unit = split_number(text) or (None, "")
        if number is None or not unit[:1].isalpha():
            raise CaseError(f"found {shown(text)}; give {kind.name} with its unit, as in {option} {example}")
        if unit.startswith("MV"):
            raise CaseError("MV would be megavolts; write mV")
        value = float(units.convert(number, *units.conversion(unit, kind, SI)))
        if not 0 < value < math.inf:
            raise CaseError(f"found {shown(text)}; give {kind.name} above zero, as in {option} {example}")
    except CaseError as error:
        raise CaseError(Finding(str(error), place=option)) from None
    return value
