"""Numbers as they are printed."""

import math


def number_text(value: float | None, digits: int = 6) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def rounded_to_bar(value: float, bar: float) -> tuple[str, str]:
    """The bar to two digits, rounded up, and the value to the same place. Neither has an exponent."""
    if not bar:
        return number_text(value, 7), "0"
    place = max(math.ceil(math.log10(bar / 99)), math.floor(math.log10(abs(value) or bar)) - 14)
    bar, value = math.ceil(bar / 10.0**place - 1e-9) * 10.0**place, round(value, -place)
    decimals = max(-place, 0)
    return f"{value:.{decimals}f}" if value else "0", f"{bar:.{decimals}f}"


def with_bar(value: float, bar: float) -> str:
    """Very large or small numbers share an exponent."""
    if not bar:
        return number_text(value, 7)
    exponent = math.floor(math.log10(max(abs(value), bar)))
    if -4 < exponent < 5:
        return " ± ".join(rounded_to_bar(value, bar))
    if rounded_to_bar(value, bar)[0] == "0":
        return f"0 ± {rounded_to_bar(0, bar / 10.0**exponent)[1]}e{exponent:+03}"
    return f"({' ± '.join(rounded_to_bar(value / 10.0**exponent, bar / 10.0**exponent))})e{exponent:+03}"


def result_text(value: float | None, bar: float | None, factor: float, digits: int = 6) -> str:
    if value is None or bar is None:
        return number_text(value and value * factor, digits)
    return with_bar(value * factor, bar * factor)
