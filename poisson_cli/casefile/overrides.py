"""The text of --set and --vary, and what a dotted key ended up as."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NoReturn

from poisson_cli.casefile.editing import item_index, misplaced_key, resolve_key
from poisson_cli.casefile.rules.settings import TOLERANCE_KINDS
from poisson_cli.casefile.schema.keys import GENERAL, MONOLAYER
from poisson_cli.casefile.schema.reading import OVERRIDE_PLACE, VARIATION_PLACE, Varied
from poisson_cli.casefile.schema.scalar_types import ValueType
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.formula import AXES
from poisson_cli.problem.limits import MAX_SWEEP_POINTS
from poisson_cli.problem.spelling import folded, shown
from poisson_cli.text.numerals import EXACT, split_number
from poisson_cli.text.units import POTENTIAL, convert, readings

_PIECE = re.compile(r"""(?<![\w)])(?:"[^"]*"|'[^']*')|.""", re.DOTALL)
_RANGE_FORMS = "write start:stop:count, or start:stop:count:log"


def parse_assignments(items: Sequence[str]) -> dict[str, str]:
    """KEY=VALUE items, in the order in which they apply. Of two with the same key, the later counts."""
    assignments: dict[str, str] = {}
    for item in items:
        key, value = _split_assignment(item, OVERRIDE_PLACE, "KEY=VALUE, as in sam.thickness=10")
        assignments.pop(key, None)
        assignments[key] = value
    return assignments


def _split_assignment(text: str, place: str, form: str) -> tuple[str, str]:
    key, equals, value = text.replace("＝", "=", "=" not in text).partition("=")
    if not equals or not key.strip():
        raise CaseError(Finding(f"found {shown(text)}; write {form}", place=place))
    return key.strip(), value.strip()


def parse_variation(text: str) -> tuple[str, list[Varied]]:
    """KEY=a,b,c or KEY=start:stop:count[:log], as the key and the text of each value."""
    key, given = _split_assignment(text, VARIATION_PLACE, "KEY=a,b,c or KEY=start:stop:count")
    try:
        values = _split_outside_brackets(given, ",，")
        parts = _split_outside_brackets(given, ":")
        if len(parts) > 1 and split_number(parts[0].split(",")[0]):
            return key, list(map(Varied, _range(parts)))
        if not all(values):
            raise CaseError(f"found an empty value in {shown(given)}; write KEY=a,b,c")
        if len(values) > MAX_SWEEP_POINTS:
            raise CaseError(f"found {len(values):,} values; a sweep has at most {MAX_SWEEP_POINTS:,} points")
        if any(re.match(r"0\d+(?![\w.-])", value) for value in values[1:]):
            raise CaseError(f"a comma in {shown(given)} may be part of a number; write numbers like 0.05 or 1000")
    except CaseError as error:
        raise CaseError(Finding(str(error), key, VARIATION_PLACE)) from None
    return key, list(map(Varied, values))


def _split_outside_brackets(text: str, separators: str) -> list[str]:
    parts, start, depth = [], 0, 0
    for piece in _PIECE.finditer(text):
        depth += (piece[0] in ("(", "[", "{")) - (piece[0] in (")", "]", "}"))
        if depth == 0 and piece[0] in separators:
            parts.append(text[start : piece.start()].strip())
            start = piece.end()
    if depth:
        raise CaseError(f"the brackets in {shown(text)} do not match; close each one, and quote it for the shell")
    return [*parts, text[start:].strip()]


def _range(parts: list[str]) -> list[str]:
    def refuse(reason: str) -> NoReturn:
        raise CaseError(f"cannot read {shown(':'.join(parts))}: {reason}")

    scale = folded(parts[3]) if len(parts) == 4 else "linear"
    if len(parts) not in (3, 4) or scale not in ("lin", "linear", "log"):
        refuse(_RANGE_FORMS)
    first, last, counted = map(split_number, parts[:3])
    if not (first and last and counted):
        refuse(f"start, stop and count must be numbers; {_RANGE_FORMS}")
    count = float(counted[0])
    if counted[1] or not count.is_integer() or not 1 <= count <= MAX_SWEEP_POINTS or "." in parts[2]:
        refuse(f"the third part is the number of points, not a step; give a whole number up to {MAX_SWEEP_POINTS:,}")
    start, stop, unit = _in_one_unit(first, last)
    if not (math.isfinite(start) and math.isfinite(stop)):
        refuse("give finite ends")
    if count == 1 and start != stop:
        refuse("one point cannot reach from start to stop; give a count of 2 or more")
    if scale == "log" and not (float(start) and float(stop) and (start > 0) == (stop > 0)):
        refuse("a log range cannot reach or cross zero; give ends of one sign")
    steps = max(int(count) - 1, 1)
    if scale == "log":
        low, high = math.log10(abs(float(start))), math.log10(abs(float(stop)))
        inner = [math.copysign(10 ** (low + (high - low) * step / steps), start) for step in range(1, steps)]
    else:
        # In decimal, so that a range through zero meets it exactly.
        weighted = (EXACT.fma(start, steps - step, EXACT.multiply(stop, step)) for step in range(1, steps))
        inner = [float(EXACT.divide(total, steps)) for total in weighted]
    texts = [f"{float(start):.15g}", *(f"{value:.12g}" for value in inner), f"{float(stop):.15g}"]
    return [f"{text} {unit}".strip() for text in texts[: int(count)]]


def _in_one_unit(first: tuple[Decimal, str], last: tuple[Decimal, str]) -> tuple[Decimal, Decimal, str]:
    (start, unit), (stop, stop_unit) = first, last
    for typed in filter(None, (unit, stop_unit)):
        if not readings(typed):
            raise CaseError(f"{shown(typed)} is not a unit; {_RANGE_FORMS}")
    if unit == stop_unit:
        return start, stop, unit
    if not (unit and stop_unit):
        # Zero is the same in any unit, bar temperatures; 1:2 nm could mean 1 Å or 1 nm.
        if (stop if unit else start) == 0 and not any(scale.zero for scale in readings(unit or stop_unit)):
            return start, stop, unit or stop_unit
        raise CaseError("only one end of the range has a unit; give both ends one, or neither")
    pairs = [
        (own, other) for own in readings(unit) for other in readings(stop_unit) if own.dimension == other.dimension
    ]
    stops = {convert(stop, other, own) for own, other in pairs}
    if len(stops) != 1:
        raise CaseError(
            f"{shown(unit)} and {shown(stop_unit)} are not clearly units of one kind; use the same for both"
        )
    return start, stops.pop(), unit


def _resolve(case: Case, key: str) -> tuple[list[str], ValueType]:
    table = MONOLAYER if "sam" in case.resolved else GENERAL
    try:
        return resolve_key(table, key, tuple(getattr(case.problem, "spans", AXES)))
    except CaseError as error:
        raise CaseError(Finding(misplaced_key(key, table) or str(error), key)) from None


def value_type_of(case: Case, key: str) -> ValueType:
    return _resolve(case, key)[1]


def canonical_key(case: Case, key: str) -> str:
    """A dotted key in its proper spelling, so that two spellings of one key can be told to be the same."""
    return ".".join(_resolve(case, key)[0])


def resolved_value(case: Case, key: str) -> Any:
    """The value of a dotted key in the case's units: a number, text, a list or a dict. None if the case has none."""
    names, _ = _resolve(case, key)
    if names[0] == "mesh" and len(names) == 3:
        return getattr(case.mesh, names[1]).get(names[2])
    value: Any = case.resolved
    for name in names:
        if isinstance(value, list):
            try:
                value = value[item_index(value, name)]
            except (CaseError, IndexError):
                return None
        else:
            value = value.get(name) if isinstance(value, dict) else None
    return value


def unit_label(case: Case, key: str) -> str:
    """The unit of `resolved_value`; empty for words and pure numbers."""
    names, held = _resolve(case, key)
    if names == ["solver", "tolerance"]:
        return TOLERANCE_KINDS.get(case.solver.criterion, POTENTIAL).label(case.units)
    return held.kind(case.dimension).label(case.units)
