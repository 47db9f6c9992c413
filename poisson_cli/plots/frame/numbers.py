"""Numbers and units as axes show them, in plain text: typeset mathematics is slow to draw."""

import math
from dataclasses import dataclass

import numpy as np

from poisson_cli.results.derived.fields import DerivedFields

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 3: "k", 6: "M", 9: "G"}
_TAKE_A_PREFIX = ("m", "V", "A", "Ω", "Hz")  # units that begin so
_SMALLEST_PLAIN = 0.05  # numbers from here
_LARGEST_PLAIN = 1e4  # up to here are short enough as they are
_HUGE = 1e290  # beyond it, the arithmetic of drawing overflows
_LEAST_RELATIVE_SPAN = 1e-4  # a narrower range would blow the solver's noise up into a pattern
_RELATIVE_SPAN_OF_A_CONSTANT = 0.2


def _formatted(value: float, specification: str) -> str:
    """With a true minus sign. Adding zero turns −0 into 0."""
    return format(value + 0.0, specification).replace("-", "−")


def number(value: float) -> str:
    return _formatted(value, ".7g")


def aligned(values: np.ndarray) -> list[str]:
    """Tick labels, all with the same number of decimals."""
    decimals = [f"{value:.10f}".rstrip("0").partition(".")[2] for value in values]
    places = max(len(digits) for digits in decimals)
    return [_formatted(value, f".{places}f") for value in values]


def with_unit(value: float, unit: str) -> str:
    return f"{number(value)} {unit}".rstrip()


def with_prefixed_unit(value: float, unit: str, digits: int = 4) -> str:
    """Rounded, as in 1 kHz or 37.02 µA."""
    rounded = float(f"{value:.{digits}g}")
    if rounded == 0 or _SMALLEST_PLAIN <= abs(rounded) < 1000:
        return with_unit(rounded, unit)
    exponent = 3 * math.floor(math.log10(abs(rounded)) / 3)
    if exponent not in _PREFIXES:
        return with_unit(rounded, unit)
    return with_unit(rounded / 10.0**exponent, _PREFIXES[exponent] + unit)


def axis_label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def power_of_ten(exponent: float) -> str:
    return "10" + f"{exponent + 0.0:.0f}".translate(_SUPERSCRIPTS)


def signed_decade(value: float) -> str:
    """Zero, or a power of ten of either sign."""
    if value == 0:
        return "0"
    sign = "−" if value < 0 else ""
    return sign + power_of_ten(round(math.log10(abs(value))))


def drawable(values: np.ndarray) -> np.ndarray:
    """The values with NaN, which is drawn blank, for the huge ones of a diverged solve, and 0 for tiny ones."""
    without_tiny = np.where(np.abs(values) > 1 / _HUGE, values, 0.0)
    return np.where(np.abs(values) < _HUGE, without_tiny, np.nan)


def value_range(values: np.ndarray) -> tuple[float, float]:
    """The lowest and highest finite values, moved apart if they are nearly equal."""
    finite = values[np.isfinite(values)]
    if not finite.any():
        return -1.0, 1.0
    low = float(finite.min())
    high = float(finite.max())
    relative_span = _LEAST_RELATIVE_SPAN if low < high else _RELATIVE_SPAN_OF_A_CONSTANT
    least_span = relative_span * max(-low, high)
    widening = max(0.0, least_span - (high - low))
    return low - widening / 2, high + widening / 2


@dataclass(frozen=True)
class ShownUnit:
    """A multiple of a unit in which numbers are short. Divide a value by `size` to show it."""

    size: float
    text: str

    @classmethod
    def fitting(cls, unit: str, *values: float) -> "ShownUnit":
        """The power of 1000 that suits the largest of the values."""
        largest = max(abs(value) for value in values)
        if largest == 0 or _SMALLEST_PLAIN <= largest < _LARGEST_PLAIN:
            return cls(1.0, unit)
        exponent = 3 * math.floor(math.log10(largest) / 3)
        if unit.startswith(_TAKE_A_PREFIX) and exponent in _PREFIXES:
            text = _PREFIXES[exponent] + unit
        elif unit:
            text = f"{power_of_ten(exponent)} {unit}"
        else:
            text = f"units of {power_of_ten(exponent)}"
        return cls(10.0**exponent, text)

    @classmethod
    def of_lengths(cls, fields: DerivedFields, *values: float) -> "ShownUnit":
        """Metres take the whole domain's multiple while that will do, so that a result's pictures agree."""
        of_values = cls.fitting(fields.units.length, *values)
        if fields.units.length != "m":
            return of_values
        reach = max(abs(end) for axis in fields.mesh.named.values() for end in axis.span)
        of_domain = cls(1e-3, "mm") if 1e-3 <= reach < 1 else cls.fitting("m", reach)
        largest = max(abs(value) for value in values)
        return of_domain if largest >= _SMALLEST_PLAIN * of_domain.size else of_values

    def label(self, name: str) -> str:
        return axis_label(name, self.text)
