"""Interval arithmetic: bounds on a formula, and on its slope along one axis, over many boxes at once.

The slope is carried along with the value by the chain rule, as in forward differentiation. A truth value is 0 or 1, so
its range is (surely true, possibly true).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from poisson_cli.geometry.conditions import COMPARISONS
from poisson_cli.problem.formula import Step

Range = tuple[Any, Any]  # the lowest and the highest value, as arrays or numbers
_Function = Callable[..., Any]

_ANYTHING = (-np.inf, np.inf)
_ZERO = (0.0, 0.0)
_ONE = (1.0, 1.0)


class Enclosure(NamedTuple):
    value: Range
    slope: Range
    partly_undefined: Any = False  # the formula may be undefined in a part of the box, as √x is below 0
    undefined: Any = False  # it is undefined all over the box


@np.errstate(all="ignore")
def enclose(steps: Sequence[Step], boxes: Mapping[str, Range], along: str = "") -> Enclosure:
    """Bounds that hold, to rounding, all over each box. They tighten as the boxes shrink."""
    stack: list[Enclosure] = []
    for step in steps:
        if isinstance(step, tuple):
            function, count = step
            result = _apply(function, *stack[-count:])
            stack[-count:] = [result._replace(value=_without_nan(result.value), slope=_without_nan(result.slope))]
        elif isinstance(step, str):
            stack.append(Enclosure(boxes[step], _ONE if step == along else _ZERO))
        else:
            stack.append(Enclosure(_exactly(np.float64(step)), _ZERO))
    return stack[0]


# Ranges


def _exactly(value: Any) -> Range:
    return value, value


def _without_nan(a: Range) -> Range:
    """What ∞ − ∞ leaves unknown is unbounded."""
    low, high = a
    return np.fmax(low, -np.inf), np.fmin(high, np.inf)


def _where(condition: Any, a: Range, b: Range) -> Range:
    return np.where(condition, a[0], b[0]), np.where(condition, a[1], b[1])


def _holds_zero(a: Range) -> Any:
    low, high = a
    return (low <= 0) & (high >= 0)


def _hull(a: Range, b: Range) -> Range:
    return np.minimum(a[0], b[0]), np.maximum(a[1], b[1])


def _sum(a: Range, b: Range) -> Range:
    return a[0] + b[0], a[1] + b[1]


def _negative(a: Range) -> Range:
    low, high = a
    return -high, -low


def _product(a: Range, b: Range) -> Range:
    corners = [a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]]
    # fmin and fmax pass over the NaN of 0 × ∞.
    return reduce(np.fmin, corners), reduce(np.fmax, corners)


def _magnitude(a: Range) -> Range:
    low, high = a
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)


def _non_negative_part(a: Range) -> Range:
    low, high = a
    return np.maximum(low, 0.0), high


def _increasing(function: _Function, a: Range) -> Range:
    """The range of a function that never falls."""
    low, high = a
    return function(low), function(high)


def _reciprocal(a: Range) -> Range:
    low, high = a
    has_pole = (low < 0) & (high >= 0)
    at_low = 1 / np.abs(low) * np.where(low < 0, -1, 1)  # +∞ at a zero of either sign
    return _where(has_pole, _ANYTHING, (1 / high, at_low))


def _power(a: Range, exponent: float) -> Range:
    if exponent < 0:
        return _reciprocal(_power(a, -exponent))
    if exponent % 2 == 0:
        low, high = _magnitude(a)
    elif exponent % 1 == 0:
        low, high = a
    else:
        low, high = _non_negative_part(a)
    return np.power(low, exponent), np.power(high, exponent)


def _sine(a: Range, phase: float = 0.0) -> Range:
    low, high = a[0] + phase, a[1] + phase

    def holds(angle: float) -> Any:
        """Whether the range holds this angle, give or take whole turns."""
        return np.floor((high - angle) / (2 * math.pi)) >= np.ceil((low - angle) / (2 * math.pi))

    least, most = _hull(_exactly(np.sin(low)), _exactly(np.sin(high)))
    return np.where(holds(-math.pi / 2), -1.0, least), np.where(holds(math.pi / 2), 1.0, most)


def _cosine(a: Range) -> Range:
    return _sine(a, math.pi / 2)


def _cosh(a: Range) -> Range:
    return _increasing(np.cosh, _magnitude(a))


def _value_and_derivative(function: _Function, a: Range) -> tuple[Range, Range]:
    """The ranges of a function of one argument and of its derivative."""
    match function.__name__:
        case "positive":
            return a, _ONE
        case "negative":
            return _negative(a), _negative(_ONE)
        case "absolute":
            low, high = a
            return _magnitude(a), (np.where(low >= 0, 1.0, -1.0), np.where(high > 0, 1.0, -1.0))
        case "exp":
            value = _increasing(np.exp, a)
            return value, value
        case "log":
            a = _non_negative_part(a)
            return _increasing(np.log, a), _power(a, -1)
        case "sqrt":
            return _power(a, 0.5), _product(_exactly(0.5), _power(a, -0.5))
        case "sin":
            return _sine(a), _cosine(a)
        case "cos":
            return _cosine(a), _sine(a, math.pi)
        case "tan":
            cosine = _cosine(a)
            has_pole = _holds_zero(cosine)
            return _where(has_pole, _ANYTHING, _increasing(np.tan, a)), _where(has_pole, _ANYTHING, _power(cosine, -2))
        case "sinh":
            return _increasing(np.sinh, a), _cosh(a)
        case "cosh":
            return _cosh(a), _increasing(np.sinh, a)
        case "tanh":
            return _increasing(np.tanh, a), _power(_cosh(a), -2)
        case "erf":
            gaussian = _increasing(np.exp, _negative(_power(a, 2)))
            return _increasing(function, a), _product(_exactly(2 / math.sqrt(math.pi)), gaussian)
    raise NotImplementedError(function)


# Enclosures


def _apply(function: _Function, *arguments: Enclosure) -> Enclosure:
    if function is np.where:
        return _choice(*arguments)
    if len(arguments) == 2:
        return _binary(function, *arguments)
    (a,) = arguments
    if function is np.logical_not:
        surely, possibly = a.value
        return _truth(possibly == 0, surely == 0)
    value, derivative = _value_and_derivative(function, a.value)
    return _chain_rule(a, value, derivative, needs_positive=function in (np.log, np.sqrt))


def _chain_rule(a: Enclosure, value: Range, derivative: Range, needs_positive: bool) -> Enclosure:
    """The enclosure of f(a), from the ranges of f and f′ over a."""
    slope = _product(derivative, a.slope)
    if not needs_positive:
        return Enclosure(value, slope, a.partly_undefined, a.undefined)
    low, high = a.value
    return Enclosure(value, slope, a.partly_undefined | (low < 0), a.undefined | (high < 0))


def _raised(a: Enclosure, exponent: float) -> Enclosure:
    derivative = _product(_exactly(exponent), _power(a.value, exponent - 1))
    if exponent < 0:  # the slope does not show the jump at a pole
        derivative = _where(_holds_zero(a.value), _ANYTHING, derivative)
    return _chain_rule(a, _power(a.value, exponent), derivative, needs_positive=exponent % 1 != 0)


def _truth(surely: Any, possibly: Any) -> Enclosure:
    """A truth value is flat where it is decided, and may jump elsewhere."""
    return Enclosure((surely * 1.0, possibly * 1.0), _where(surely == possibly, _ZERO, _ANYTHING))


def _comparison(function: _Function, a: Enclosure, b: Enclosure) -> Enclosure:
    if function is np.not_equal:
        return _apply(np.logical_not, _comparison(np.equal, a, b))
    if function is np.greater:
        return _comparison(np.less, b, a)
    if function is np.greater_equal:
        return _comparison(np.less_equal, b, a)
    a_low, a_high = a.value
    b_low, b_high = b.value
    if function is np.equal:
        surely = np.equal(a_high, b_low) & np.equal(a_low, b_high)
        possibly = (a_low <= b_high) & (b_low <= a_high)
    else:
        surely = function(a_high, b_low)
        possibly = function(a_low, b_high)
    # A comparison with an undefined value is false.
    surely = surely & np.logical_not(a.partly_undefined | b.partly_undefined)
    possibly = possibly & np.logical_not(a.undefined | b.undefined)
    return _truth(surely, possibly)


def _binary(function: _Function, a: Enclosure, b: Enclosure) -> Enclosure:
    if function in COMPARISONS:
        return _comparison(function, a, b)
    match function.__name__:
        case "logical_and" | "logical_or":
            return _truth(function(a.value[0], b.value[0]), function(a.value[1], b.value[1]))
        case "subtract":
            return _binary(np.add, a, b._replace(value=_negative(b.value), slope=_negative(b.slope)))
        case "divide" | "true_divide":
            return _binary(np.multiply, a, _raised(b, -1))
        case "power" if np.ndim(b.value[0]) == 0:  # a constant exponent
            return _raised(a, float(b.value[0]))
        case "power":
            logarithm = _binary(np.multiply, b, _apply(np.log, a))
            return _apply(np.exp, logarithm)._replace(undefined=a.undefined | b.undefined)
        case "add":
            value = _sum(a.value, b.value)
            slope = _sum(a.slope, b.slope)
        case "multiply":
            value = _product(a.value, b.value)
            slope = _sum(_product(a.slope, b.value), _product(a.value, b.slope))
        case "minimum":
            value = np.minimum(a.value[0], b.value[0]), np.minimum(a.value[1], b.value[1])
            slope = _by_order(a.value, b.value, if_below=a.slope, if_above=b.slope)
        case "maximum":
            value = np.maximum(a.value[0], b.value[0]), np.maximum(a.value[1], b.value[1])
            slope = _by_order(a.value, b.value, if_below=b.slope, if_above=a.slope)
        case _:
            raise NotImplementedError(function)
    return Enclosure(value, slope, a.partly_undefined | b.partly_undefined, a.undefined | b.undefined)


def _by_order(a: Range, b: Range, if_below: Range, if_above: Range) -> Range:
    """One range where a is surely below b, the other where it is surely above, and their hull elsewhere."""
    unless_below = _where(b[1] <= a[0], if_above, _hull(if_below, if_above))
    return _where(a[1] <= b[0], if_below, unless_below)


def _choice(condition: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    """where(condition, a, b)."""
    surely, possibly = condition.value
    may_be_a = possibly > 0
    may_be_b = surely == 0
    value = _hull(_where(may_be_a, a.value, b.value), _where(may_be_b, b.value, a.value))
    slope = _where(may_be_a & may_be_b, _ANYTHING, _where(may_be_a, a.slope, b.slope))
    partly_undefined = (may_be_a & a.partly_undefined) | (may_be_b & b.partly_undefined)
    undefined = (~may_be_a | a.undefined) & (~may_be_b | b.undefined)
    return Enclosure(value, slope, partly_undefined, undefined)
