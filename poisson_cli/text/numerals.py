"""Numbers as people type them. They stay decimal until their unit is applied, so 1.236 nm is exactly 12.36 Å."""

import re
from decimal import Context, Decimal

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.limits import MAX_QUANTITY_LENGTH
from poisson_cli.problem.spelling import plain, shown

# Our own context, because the caller's may round or trap. Overflow gives infinity, which is refused later.
EXACT = Context(prec=60, traps=[])

_POWER_OF_TEN = r"10\s*(?:\^|\*\*)\s*(?:[({]\s*([+-]?\d+)\s*[)}]|([+-]?\d+))"
_NUMBER = re.compile(
    rf"""([+-]?)\s*
    (?: {_POWER_OF_TEN}
      | (\d+(?:[_'’ ]\d{{3}}(?!\d))*(?:[.,]\d+)*\.?|[.,]\d+)
        (?: [eEdDеЕ]([+-]?\d+) | \s*[xX×*]\s*{_POWER_OF_TEN} )?
    )""",
    re.VERBOSE,
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([,._'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,](\d*))?")


def split_number(text: str) -> tuple[Decimal, str] | None:
    """The number that `text` begins with, and the rest. None if it does not begin with one."""
    if len(text) > MAX_QUANTITY_LENGTH:
        return None
    text = plain(text)
    match = _NUMBER.match(text)
    if not match:
        return None
    sign, bracketed, bare, digits, *exponents = match.groups()
    exponent = next(filter(None, (bracketed, bare, *exponents)), None)
    mantissa = _with_decimal_point(digits or "1", scientific=exponent is not None)
    if mantissa is None:
        return None
    return EXACT.create_decimal(f"{sign}{mantissa}e{exponent or 0}"), text[match.end() :].strip()


def _with_decimal_point(digits: str, scientific: bool) -> str | None:
    if re.fullmatch(r"\d*\.?\d*", digits):
        return digits
    grouped = _GROUPED.fullmatch(digits)
    if re.fullmatch(r"\d*,\d+", digits):
        if grouped and not scientific:
            whole, decimal = digits.replace(",", ""), digits.replace(",", ".")
            raise CaseError(f"{shown(digits)} is ambiguous; write {whole} or {decimal}")
        return digits.replace(",", ".")
    if not grouped:
        return None
    whole = digits if grouped[2] is None else digits[: grouped.start(2) - 1]
    return f"{whole.replace(grouped[1], '')}.{grouped[2] or ''}"


def exact_text(value: float) -> str:
    """The shortest text that reads back exactly, in a form that every YAML reader takes for a number."""
    text = repr(value)
    if "e" in text and "." not in text:
        return text.replace("e", ".0e")
    return text.removesuffix(".0")
