"""Numbers as they are printed."""

import math


def number_text(value: float | None, digits: int = 6) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def with_bar(value: float, bar: float) -> str:
    """The bar to two digits, rounded up, and the value to the same place."""
    if not bar:
        return f"{value:.12g}"
    place = max(math.floor(math.log10(bar)) - 1, math.floor(math.log10(abs(value) or bar)) - 14)
    bar, value = math.ceil(bar / 10.0**place - 1e-9) * 10.0**place, round(value, -place) + 0.0
    digits = math.floor(math.log10(abs(value))) - place + 1 if value else 1
    return f"{f'{value:#.{digits}g}'.replace('.e', 'e').rstrip('.') if value else 0} ± {bar:.2g}"


def result_text(value: float | None, bar: float | None, factor: float, digits: int = 6) -> str:
    if value is None or bar is None:
        return number_text(value and value * factor, digits)
    return with_bar(value * factor, bar * factor)
