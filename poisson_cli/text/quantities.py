"""A typed or Python value to a float in the case's units. Every number of a case comes through here."""

import math
import numbers
import re
from decimal import Decimal

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.formula import Formula, parse_formula
from poisson_cli.problem.spelling import plain, shown
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.text.numerals import split_number
from poisson_cli.text.units import QuantityKind, conversion, convert, readings

_ORDINARY = re.compile(r"[+-]?[0-9]{1,30}(?:\.[0-9]{0,30})?(?:[eE][+-]?[0-9]{1,3})?")
_NOT_FINITE = re.compile(r"[+-]?(?:\.?(?:nan|inf|infinity)\b|∞)", re.IGNORECASE)
_RANGE_OR_DATE = re.compile(r"[+-]?[\d.]+(?:\s*[+-]\s*[\d.]+)+|\d+/\d+/\d+")


def parse_quantity(value: object, kind: QuantityKind, units: UnitSystem) -> float:
    """A number with an optional unit, or arithmetic such as 1/3."""
    result = parse_quantity_or_formula(value, kind, units, wanted="")
    if isinstance(result, Formula):
        raise CaseError(f"found the formula {shown(value)}, but this cannot vary in space; give {kind.name}")
    return result


def parse_quantity_or_formula(
    value: object, kind: QuantityKind, units: UnitSystem, wanted: str = "a formula"
) -> float | Formula:
    if isinstance(value, str):
        result = float(value) if _ORDINARY.fullmatch(value) else _read_text(value, kind, units, bool(wanted))
    elif isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        try:
            result = float(value)
        except (OverflowError, ValueError):
            result = math.inf
    else:
        raise CaseError(f"found {shown(value)}; give {kind.name}" + (f" or {wanted}" if wanted else ""))
    if isinstance(result, Formula):
        return result
    if not math.isfinite(result):
        raise CaseError(f"{shown(value)} is not finite; give a finite number")
    return result + 0.0  # no negative zero


def _read_text(text: str, kind: QuantityKind, units: UnitSystem, formulas: bool) -> float | Formula:
    tidy = plain(text)
    if _NOT_FINITE.match(tidy):
        return math.inf
    if _RANGE_OR_DATE.fullmatch(tidy):
        raise CaseError(f"{shown(text)} looks like a range or a date; give one number, such as 12 or 1e-6")
    number, rest = split_number(re.sub(r"^([+-]?)e$", r"\g<1>1 e", tidy)) or (None, "")
    if number is not None:
        if not rest:
            return float(number)
        is_word = rest[0].isalpha() and not re.search(r"\b[xyz]\b|[<>]|\bpi\b", rest)
        if is_word or readings(rest):
            return float(convert(number, *conversion(rest, kind, units)))
    try:
        formula = parse_formula(text)
    except CaseError:
        if formulas:
            raise
        example = f"2.5 {kind.label(units)}".strip()
        raise CaseError(f"cannot read {shown(text)} as {kind.name}; write it like {example}") from None
    if formula.variables:
        return formula
    if formula.is_condition:
        raise CaseError(f"{shown(text)} is a comparison; give {kind.name}")
    return float(formula({})) if formula.has_finite_constants() else math.inf
