"""Numbers as people type them. They stay decimal until their unit is applied, so 1.236 nm is exactly 12.36 Å."""

import re
from decimal import Context, Decimal

from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.limits import MAX_QUANTITY_LENGTH
from poisson_cli.problem.spelling import plain, shown

# Our own context, because the caller's may round or trap. Overflow gives infinity, which is refused later.
EXACT = Context(prec=60, traps=[])

_POWER_OF_TEN = r"10\s*(?:\^|\*\*)\s*(?:[({]\s*([+-]?\d+)\s*[)}]|([+-]?\d+))"  # in brackets, or bare
_NUMBER = re.compile(
    rf"""([+-]?)\s*
    (?: {_POWER_OF_TEN}                                            # 10^-3
      | (\d+(?:[_'’ ]\d{{3}}(?!\d))*(?:[.,]\d+)*\.?|[.,]\d+)       # digits, perhaps in groups of three
        (?: [eEdDеЕ]([+-]?\d+) | \s*[xX×*]\s*{_POWER_OF_TEN} )?    # then e-3, or × 10^-3
    )""",
    re.VERBOSE,
)
# Thousands with one separator throughout, and decimals after another: 1,234,567.8 or 1.234,5.
_GROUPED = re.compile(
    r"(?P<whole>[1-9]\d{0,2}(?P<separator>[,._'’ ])\d{3}(?:(?P=separator)\d{3})*)"
    r"(?:(?!(?P=separator))[.,](?P<decimals>\d*))?"
)


def split_number(text: str) -> tuple[Decimal, str] | None:
    """The number that `text` begins with, and the rest. None if it does not begin with one."""
    if len(text) > MAX_QUANTITY_LENGTH:
        return None
    text = plain(text)
    match = _NUMBER.match(text)
    if not match:
        return None
    sign, bracketed_power, bare_power, digits, *exponents = match.groups()
    exponent = next(filter(None, (bracketed_power, bare_power, *exponents)), None)  # at most one has matched
    mantissa = _with_decimal_point(digits or "1", scientific=exponent is not None)
    if mantissa is None:
        return None
    number = EXACT.create_decimal(f"{sign}{mantissa}e{exponent or 0}")
    return number, text[match.end() :].strip()


def _with_decimal_point(digits: str, scientific: bool) -> str | None:
    """The digits with a decimal point and no other separator. None if they are no number, as 1.2.3 is not."""
    if re.fullmatch(r"\d*\.?\d*", digits):
        return digits
    grouped = _GROUPED.fullmatch(digits)
    if re.fullmatch(r"\d*,\d+", digits):
        if grouped and not scientific:
            as_thousands = digits.replace(",", "")
            as_decimals = digits.replace(",", ".")
            raise CaseError(f"{shown(digits)} is ambiguous; write {as_thousands} or {as_decimals}")
        return digits.replace(",", ".")
    if not grouped:
        return None
    whole = grouped["whole"].replace(grouped["separator"], "")
    return f"{whole}.{grouped['decimals'] or ''}"


def exact_text(value: float) -> str:
    """The shortest text that reads back exactly, in a form that every YAML reader takes for a number."""
    text = repr(value)
    if "e" in text and "." not in text:
        return text.replace("e", ".0e")
    return text.removesuffix(".0")
