"""Numbers as they are printed."""

import math


def number_text(value: float | None, digits: int = 6) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def rounded_to_bar(value: float, bar: float) -> tuple[str, str]:
    """The bar to two digits, rounded up, and the value to the same place. Neither has an exponent."""
    if not bar:
        return number_text(value, 7), "0"
    # Places are powers of ten. The value gets no more than the 15 digits that a float holds.
    second_place_of_bar = math.ceil(math.log10(bar / 99))
    last_place_of_value = math.floor(math.log10(abs(value) or bar)) - 14
    place = max(second_place_of_bar, last_place_of_value)
    bar = math.ceil(bar / 10.0**place - 1e-9) * 10.0**place
    value = round(value, -place)
    decimals = max(-place, 0)
    value_text = f"{value:.{decimals}f}" if value else "0"
    return value_text, f"{bar:.{decimals}f}"


def with_bar(value: float, bar: float) -> str:
    """Very large or small numbers share an exponent."""
    if not bar:
        return number_text(value, 7)
    value_text, bar_text = rounded_to_bar(value, bar)
    exponent = math.floor(math.log10(max(abs(value), bar)))
    if -4 < exponent < 5:
        return f"{value_text} ± {bar_text}"
    scale = 10.0**exponent
    if value_text == "0":
        _, bar_text = rounded_to_bar(0, bar / scale)
        return f"0 ± {bar_text}e{exponent:+03}"
    value_text, bar_text = rounded_to_bar(value / scale, bar / scale)
    return f"({value_text} ± {bar_text})e{exponent:+03}"


def result_text(value: float | None, bar: float | None, factor: float, digits: int = 6) -> str:
    """A result and its bar, if it has one, both times `factor`."""
    if value is None:
        return number_text(None)
    if bar is None:
        return number_text(value * factor, digits)
    return with_bar(value * factor, bar * factor)
