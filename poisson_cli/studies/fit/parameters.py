"""The keys that a fit varies: where each starts, its range, and the variable that stands for it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from poisson_cli.casefile.overrides import canonical_key, resolved_value, unit_label, value_type_of
from poisson_cli.casefile.schema.block_types import ValueOrBlock
from poisson_cli.casefile.schema.reading import FREE_PLACE
from poisson_cli.casefile.schema.scalar_types import Quantity, WordOr
from poisson_cli.models import model_of
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.spelling import shown
from poisson_cli.text import units
from poisson_cli.text.quantities import parse_quantity

_FORM = "write KEY, KEY=START or KEY=START:LOW:HIGH"
# A quantity that must be positive may change by this factor either way before it counts as having run away.
_FURTHEST = 1e4
# A change that matters in a film, for a key that may start from zero.
_PLACED_ALONG = {
    "formal_potential": "electrode.potential",
    "zero_charge_potential": "electrode.potential",
    "pKa": "electrolyte.pH",
}


class Freed(NamedTuple):
    """One --free, as typed. A part that was left out is empty."""

    key: str
    start: str
    low: str
    high: str


def parse_freed(text: str) -> Freed:
    key, equals, given = map(str.strip, text.replace("＝", "=").partition("="))
    parts = [part.strip() for part in given.split(":")]
    if not key or len(parts) not in (1, 3) or (equals and not any(parts)):
        raise CaseError(Finding(f"found {shown(text)}; {_FORM}", place=FREE_PLACE))
    return Freed(key, *parts, *[""] * (3 - len(parts)))


class Limit(NamedTuple):
    value: float
    reason: str  # empty where the limit only stops a runaway


@dataclass(frozen=True)
class Parameter:
    """The optimiser's variable is 1 at the start, and one unit of it is a large change: `scale`, or a factor e."""

    key: str  # as typed
    unit: str
    start: float
    scale: float | None  # None: the variable is a logarithm
    low: Limit
    high: Limit
    along: str  # the input along which it places a wave or a step, if any

    def value_at(self, variable: float) -> float:
        value = self.start + self.scale * (variable - 1) if self.scale else self.start * math.exp(variable - 1)
        return min(max(float(value), self.low.value), self.high.value)

    def variable_at(self, value: float) -> float:
        return 1 + ((value - self.start) / self.scale if self.scale else math.log(value / self.start))

    def slope_at(self, variable: float) -> float:
        return self.scale or self.value_at(variable)


def _quantity_of(case: Case, key: str) -> Quantity:
    held = value_type_of(case, key)
    while isinstance(held, WordOr | ValueOrBlock):
        held = held.other if isinstance(held, WordOr) else held.value
    if canonical_key(case, key).startswith(("mesh", "solver", "output")):
        raise CaseError("this key sets how the case is solved; free a physical one")
    if not isinstance(held, Quantity):
        raise CaseError("this key does not hold one number that can vary smoothly; free one that does")
    return held


def _varies_by_ratio(held: Quantity, start: float) -> bool:
    """A concentration may be 0, but it acts through its logarithm."""
    return held.sign == "positive" or (held.kind(3) == units.CONCENTRATION and start > 0)


def _physical_limits(case: Case, key: str, held: Quantity, start: float) -> tuple[Limit, Limit]:
    low, high = Limit(-math.inf, ""), Limit(math.inf, "")
    if _varies_by_ratio(held, start):
        low, high = Limit(start / _FURTHEST, ""), Limit(start * _FURTHEST, "")
    elif held.sign == "non-negative":
        low = Limit(0.0, "the least that it can be")
    if canonical_key(case, key).endswith("permittivity") and case.units.length and start >= 1:
        low = Limit(1.0, "that of a vacuum")
    return low, Limit(held.most, "the most that it can be") if held.most < math.inf else high


def _scale(case: Case, key: str, kind: units.QuantityKind, start: float, width: float) -> float:
    if canonical_key(case, key).endswith(("pKa", "pH")):
        return min(1.0, width)
    if scales := model_of(case).description.input_scales:
        usual = parse_quantity(scales.get(kind.si, "0.1"), kind, case.units)
        # A potential's zero is arbitrary, so its size says nothing.
        return min(usual if kind == units.POTENTIAL else max(usual, abs(start)), width)
    if not start and width == math.inf:
        raise CaseError(f"a start of 0 does not show how large it may be; {_FORM}, with another start or a range")
    return min(abs(start), width) or width


def _parameter(case: Case, freed: Freed) -> Parameter:
    key, held = freed.key, _quantity_of(case, freed.key)
    kind, start = held.kind(case.dimension), resolved_value(case, key)
    if not isinstance(start, float):
        raise CaseError(f"the case has no number here to start from; give one, as in --free {key}=START")
    low, high = _physical_limits(case, key, held, start)
    # A bound may narrow the physical range, and may replace a limit that only stops a runaway.
    if freed.low:
        given = parse_quantity(freed.low, kind, case.units)
        if given > low.value or (given > 0 and not low.reason):
            low = Limit(given, "the lower bound given")
    if freed.high:
        given = parse_quantity(freed.high, kind, case.units)
        if given < high.value or not high.reason:
            high = Limit(given, "the upper bound given")
    unit = unit_label(case, key)
    if not (low.value <= start <= high.value and low.value < high.value):
        found = f"{start:g} {unit}".rstrip()
        raise CaseError(
            f"it starts at {found}, and the range is {low.value:g} to {high.value:g}; give a range around the start"
        )
    scale = None if _varies_by_ratio(held, start) else _scale(case, key, kind, start, high.value - low.value)
    along = _PLACED_ALONG.get(canonical_key(case, key).rpartition(".")[2], "")
    return Parameter(key, unit, start, scale, low, high, along)


def parameters_of(case: Case, freed: Sequence[Freed], inputs: Iterable[str]) -> list[Parameter]:
    """`case` already has the starting values. `inputs` are the keys that the tables set."""
    parameters, taken = (
        [],
        dict.fromkeys(inputs, "a column of the data sets it; add --column HEADING=ignore, or free another key"),
    )
    for each in freed:
        try:
            canonical = canonical_key(case, each.key)
            if canonical in taken:
                raise CaseError(taken[canonical])
            taken[canonical] = "it is freed twice; keep one"
            parameters.append(_parameter(case, each))
        except CaseError as error:
            message = getattr(error.args[0], "message", str(error))
            raise CaseError(Finding(message, each.key, FREE_PLACE)) from None
    return parameters
