"""Converting typed text or a Python number to a float in the case's units. Every number of a case comes here."""

import math
import numbers
import re
from decimal import Decimal

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.formula import Formula, parse_formula
from poisson_cli.problem.spelling import plain, shown
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.text.numerals import split_number
from poisson_cli.text.units import QuantityKind, conversion, convert, is_unit

_ORDINARY = re.compile(r"[+-]?[0-9]{1,30}(?:\.[0-9]{0,30})?(?:[eE][+-]?[0-9]{1,3})?")
_NOT_FINITE = re.compile(r"[+-]?(?:\.?(?:nan|inf|infinity)\b|∞)", re.IGNORECASE)
_RANGE_OR_DATE = re.compile(r"[+-]?[\d.]+(?:\s*[+-]\s*[\d.]+)+|\d+/\d+/\d+")
_PART_OF_A_FORMULA = re.compile(r"\b[xyz]\b|[<>]|\bpi\b")


def parse_quantity(value: object, kind: QuantityKind, units: UnitSystem) -> float:
    """A number with an optional unit, or arithmetic such as 1/3."""
    result = _parse(value, kind, units, may_be_formula=False)
    if isinstance(result, Formula):
        raise CaseError(f"found the formula {shown(value)}, but this cannot vary in space; give {kind.name}")
    return result


def parse_quantity_or_formula(value: object, kind: QuantityKind, units: UnitSystem) -> float | Formula:
    """The same, or a formula in the coordinates."""
    return _parse(value, kind, units, may_be_formula=True)


def _parse(value: object, kind: QuantityKind, units: UnitSystem, may_be_formula: bool) -> float | Formula:
    if isinstance(value, str):
        result = float(value) if _ORDINARY.fullmatch(value) else _parse_text(value, kind, units, may_be_formula)
    elif isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        try:
            result = float(value)
        except (OverflowError, ValueError):
            result = math.inf
    else:
        wanted = f"{kind.name} or a formula" if may_be_formula else kind.name
        raise CaseError(f"found {shown(value)}; give {wanted}")
    if isinstance(result, Formula):
        return result
    if not math.isfinite(result):
        raise CaseError(f"{shown(value)} is not finite; give a finite number")
    return result + 0.0  # no negative zero


def _parse_text(text: str, kind: QuantityKind, units: UnitSystem, may_be_formula: bool) -> float | Formula:
    tidy = plain(text)
    if _NOT_FINITE.match(tidy):
        return math.inf
    if _RANGE_OR_DATE.fullmatch(tidy):
        raise CaseError(f"{shown(text)} looks like a range or a date; give one number, such as 12 or 1e-6")
    if tidy in ("e", "+e", "-e"):  # one elementary charge
        tidy = tidy.replace("e", "1 e")

    if parts := split_number(tidy):
        number, rest = parts
        if not rest:
            return float(number)
        # An unknown word is reported as a wrong unit, and not as a wrong formula.
        is_word = rest[0].isalpha() and not _PART_OF_A_FORMULA.search(rest)
        if is_word or is_unit(rest):
            return float(convert(number, *conversion(rest, kind, units)))

    try:
        formula = parse_formula(text)
    except CaseError:
        if may_be_formula:
            raise
        example = f"2.5 {kind.label(units)}".strip()
        raise CaseError(f"cannot read {shown(text)} as {kind.name}; write it like {example}") from None
    if formula.variables:
        return formula
    if formula.is_condition:
        raise CaseError(f"{shown(text)} is a comparison; give {kind.name}")
    return float(formula({})) if formula.has_finite_constants() else math.inf
