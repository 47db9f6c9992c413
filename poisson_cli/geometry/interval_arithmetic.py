"""Interval arithmetic: bounds on a formula, and on its slope along one axis, over boxes."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from poisson_cli.problem.formula import Step

Range = tuple[Any, Any]  # the lowest and the highest value, as arrays or numbers
_ANYTHING, _ZERO = (-np.inf, np.inf), (0.0, 0.0)
_TRUTH_FUNCTIONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)


class Enclosure(NamedTuple):
    value: Range
    slope: Range
    partly_undefined: Any = False  # the formula may be undefined in a part of the box, as √x is below 0
    undefined: Any = False  # it is undefined all over it


def _chosen(condition: Any, first: Range, second: Range) -> Range:
    return np.where(condition, first[0], second[0]), np.where(condition, first[1], second[1])


def _hull(a: Range, b: Range) -> Range:
    return np.minimum(a[0], b[0]), np.maximum(a[1], b[1])


def _sum(a: Range, b: Range) -> Range:
    return a[0] + b[0], a[1] + b[1]


def _negative(a: Range) -> Range:
    return -a[1], -a[0]


def _product(a: Range, b: Range) -> Range:
    # fmin and fmax pass over the NaN of 0 × ∞.
    corners = [a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]]
    return reduce(np.fmin, corners), reduce(np.fmax, corners)


def _magnitude(a: Range) -> Range:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _rising(function: Callable[..., Any], a: Range) -> Range:
    return function(a[0]), function(a[1])


def _power(a: Range, exponent: float) -> Range:
    if exponent < 0:
        low, high = _power(a, -exponent)
        return _chosen((low < 0) & (high >= 0), _ANYTHING, (1 / high, 1 / np.abs(low) * np.where(low < 0, -1, 1)))
    base = _magnitude(a) if exponent % 2 == 0 else a if exponent % 1 == 0 else (np.maximum(a[0], 0.0), a[1])
    return np.power(base[0], exponent), np.power(base[1], exponent)


def _sine(a: Range, phase: float = 0.0) -> Range:
    low, high = a[0] + phase, a[1] + phase

    def holds(angle: float) -> Any:
        return np.floor((high - angle) / (2 * math.pi)) >= np.ceil((low - angle) / (2 * math.pi))

    least, most = _hull((np.sin(low),) * 2, (np.sin(high),) * 2)
    return np.where(holds(-math.pi / 2), -1.0, least), np.where(holds(math.pi / 2), 1.0, most)


def _smooth(function: Callable[..., Any], a: Range) -> tuple[Range, Range]:
    """The ranges of a function of one argument and of its derivative."""
    match function.__name__:
        case "positive":
            return a, (1.0, 1.0)
        case "negative":
            return _negative(a), (-1.0, -1.0)
        case "absolute":
            return _magnitude(a), (np.where(a[0] >= 0, 1.0, -1.0), np.where(a[1] > 0, 1.0, -1.0))
        case "exp":
            return _rising(np.exp, a), _rising(np.exp, a)
        case "log":
            a = np.maximum(a[0], 0.0), a[1]
            return _rising(np.log, a), _power(a, -1)
        case "sqrt":
            return _power(a, 0.5), _product((0.5, 0.5), _power(a, -0.5))
        case "sin":
            return _sine(a), _sine(a, math.pi / 2)
        case "cos":
            return _sine(a, math.pi / 2), _sine(a, math.pi)
        case "tan":
            least, most = _sine(a, math.pi / 2)
            pole = (least <= 0) & (most >= 0)
            return _chosen(pole, _ANYTHING, _rising(np.tan, a)), _chosen(pole, _ANYTHING, _power((least, most), -2))
        case "sinh":
            return _rising(np.sinh, a), _rising(np.cosh, _magnitude(a))
        case "cosh":
            return _rising(np.cosh, _magnitude(a)), _rising(np.sinh, a)
        case "tanh":
            return _rising(np.tanh, a), _power(_rising(np.cosh, _magnitude(a)), -2)
        case "erf":
            return _rising(function, a), _product(
                (2 / math.sqrt(math.pi),) * 2, _rising(np.exp, _negative(_power(a, 2)))
            )
    raise NotImplementedError(function)


def _chained(a: Enclosure, value: Range, derivative: Range, needs_positive: bool = False) -> Enclosure:
    gaps, void = (
        (a.partly_undefined | (a.value[0] < 0), a.undefined | (a.value[1] < 0))
        if needs_positive
        else (a.partly_undefined, a.undefined)
    )
    return Enclosure(value, _product(derivative, a.slope), gaps, void)


def _raised(a: Enclosure, exponent: float) -> Enclosure:
    derivative = _product((exponent, exponent), _power(a.value, exponent - 1))
    if exponent < 0:  # the slope does not show the jump at a pole
        derivative = _chosen((a.value[0] <= 0) & (a.value[1] >= 0), _ANYTHING, derivative)
    return _chained(a, _power(a.value, exponent), derivative, exponent % 1 != 0)


def _truth(surely: Any, possibly: Any) -> Enclosure:
    return Enclosure((surely * 1.0, possibly * 1.0), _chosen(surely == possibly, _ZERO, _ANYTHING))


def _compared(function: Callable[..., Any], a: Enclosure, b: Enclosure) -> Enclosure:
    if function is np.not_equal:
        return _applied(np.logical_not, _compared(np.equal, a, b))
    if function in (np.greater, np.greater_equal):
        return _compared(np.less if function is np.greater else np.less_equal, b, a)
    surely, possibly = function(a.value[1], b.value[0]), function(a.value[0], b.value[1])
    if function is np.equal:
        surely, possibly = surely & possibly, (a.value[0] <= b.value[1]) & (b.value[0] <= a.value[1])
    return _truth(
        surely & np.logical_not(a.partly_undefined | b.partly_undefined),
        possibly & np.logical_not(a.undefined | b.undefined),
    )


def _combined(function: Callable[..., Any], a: Enclosure, b: Enclosure) -> Enclosure:
    """A function of two arguments."""
    if function in _TRUTH_FUNCTIONS:
        return _compared(function, a, b)
    match function.__name__:
        case "logical_and" | "logical_or":
            return _truth(function(a.value[0], b.value[0]), function(a.value[1], b.value[1]))
        case "subtract":
            return _combined(np.add, a, b._replace(value=_negative(b.value), slope=_negative(b.slope)))
        case "divide" | "true_divide":
            return _combined(np.multiply, a, _raised(b, -1))
        case "power" if np.ndim(b.value[0]) == 0:
            return _raised(a, float(b.value[0]))
        case "power":
            return _applied(np.exp, _combined(np.multiply, b, _applied(np.log, a)))._replace(
                undefined=a.undefined | b.undefined
            )
        case "add":
            value, slope = _sum(a.value, b.value), _sum(a.slope, b.slope)
        case "multiply":
            value, slope = _product(a.value, b.value), _sum(_product(a.slope, b.value), _product(a.value, b.slope))
        case "minimum" | "maximum":
            value = function(a.value[0], b.value[0]), function(a.value[1], b.value[1])
            under, over = (a.slope, b.slope) if function is np.minimum else (b.slope, a.slope)
            slope = _chosen(
                a.value[1] <= b.value[0], under, _chosen(b.value[1] <= a.value[0], over, _hull(under, over))
            )
        case _:
            raise NotImplementedError(function)
    return Enclosure(value, slope, a.partly_undefined | b.partly_undefined, a.undefined | b.undefined)


def _applied(function: Callable[..., Any], *arguments: Enclosure) -> Enclosure:
    a = arguments[0]
    if len(arguments) == 2:
        return _combined(function, *arguments)
    if function is np.logical_not:
        return _truth(a.value[1] == 0, a.value[0] == 0)
    if function is np.where:
        first, second = arguments[1:]
        may_be_first, may_be_second = a.value[1] > 0, a.value[0] == 0
        value = _hull(
            _chosen(may_be_first, first.value, second.value), _chosen(may_be_second, second.value, first.value)
        )
        slope = _chosen(may_be_first & may_be_second, _ANYTHING, _chosen(may_be_first, first.slope, second.slope))
        gaps = may_be_first & first.partly_undefined | may_be_second & second.partly_undefined
        return Enclosure(value, slope, gaps, (~may_be_first | first.undefined) & (~may_be_second | second.undefined))
    return _chained(a, *_smooth(function, a.value), needs_positive=function in (np.log, np.sqrt))


@np.errstate(all="ignore")
def enclose(steps: Sequence[Step], boxes: Mapping[str, Range], along: str = "") -> Enclosure:
    """Bounds that hold, to rounding, all over each box. They tighten as the boxes shrink."""
    stack: list[Enclosure] = []
    for step in steps:
        if isinstance(step, tuple):
            function, count = step
            found = _applied(function, *stack[-count:])
            # What ∞ − ∞ leaves unknown is unbounded.
            value, slope = ((np.fmax(low, -np.inf), np.fmin(high, np.inf)) for low, high in found[:2])
            stack[-count:] = [found._replace(value=value, slope=slope)]
        elif isinstance(step, str):
            stack.append(Enclosure(boxes[step], (1.0, 1.0) if step == along else _ZERO))
        else:
            stack.append(Enclosure((np.float64(step),) * 2, _ZERO))
    return stack[0]
