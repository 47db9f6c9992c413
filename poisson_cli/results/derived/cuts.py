"""Planes and lines through a result, as `--slice` names them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.spelling import listed, plain, shown
from poisson_cli.results.contents import ResultContext
from poisson_cli.text.numerals import split_number
from poisson_cli.text.quantities import parse_quantity
from poisson_cli.text.units import LENGTH

Cut = Mapping[str, float]  # the position along each axis that is held

# A comma or a semicolon, but only before the next axis and its "=".
_SEPARATOR = re.compile(r"[,;]\s*(?=\w\s*=)")
# A position may pass an end by this share of the axis, so that the ends are accepted as a message rounds them.
_END_TOLERANCE = 1e-6


def parse_cut(texts: Sequence[str], context: ResultContext) -> Cut:
    """One cut from texts such as `z=1.39 nm` or `x=0,y=0`."""
    axes = {axis.name: axis for axis in context.mesh.named.values()}
    cut: dict[str, float] = {}
    with blamed_on("--slice"):
        for text, name, value in assignments_in(texts):
            if len(axes) == 1:
                raise CaseError("this result has one axis and is a line already; leave the option out")
            if not value:
                raise CaseError(f"found {shown(text)}; give an axis and a position, such as {list(axes)[-1]}=0")
            if name not in axes:
                raise CaseError(f"this result has no axis {shown(name)}; use {listed(axes)}")
            if name in cut:
                raise CaseError(f"one slice cannot lie at two values of {name}; give {name} once")
            cut[name] = position_on(axes[name], value, context)
        if len(cut) == len(axes):
            raise CaseError("holding every axis leaves a single point; leave one free, or add a probe to the case")
    return {name: cut[name] for name in axes if name in cut}


@contextmanager
def blamed_on(option: str) -> Iterator[None]:
    """Names a command-line option as the place of any mistake within."""
    try:
        yield
    except CaseError as mistake:
        raise CaseError(Finding(str(mistake), place=option)) from None


class Assignment(NamedTuple):
    text: str  # such as "x=0"
    axis: str
    value: str


def assignments_in(texts: Sequence[str]) -> Iterator[Assignment]:
    """Each part of texts such as `x=0,y=0`."""
    for text in texts:
        for part in _SEPARATOR.split(plain(text)):
            name, _, value = part.partition("=")
            yield Assignment(part, name.strip().lower(), value.strip())


def position_on(axis: Axis, text: str, context: ResultContext) -> float:
    """The length that `text` gives, which must lie within the axis."""
    position = parse_quantity(text, LENGTH, context.units)
    low, high = axis.closed[[0, -1]]
    nearest_inside = float(min(max(position, low), high))
    if abs(position - nearest_inside) <= _END_TOLERANCE * axis.length:
        return nearest_inside

    found = f"{axis.name} = {position:g} {context.units.length}".rstrip()
    remedy = f"give a position from {low:.8g} to {high:.8g} {context.units.length}".rstrip()
    if axis.periodic:
        image = low + (position - low) % axis.length
        remedy += f", such as its periodic image {image:.8g}"
    raise CaseError(f"{found} is outside the domain; {remedy}{_unit_hint(text, axis, context)}")


def _unit_hint(text: str, axis: Axis, context: ResultContext) -> str:
    """A bare number may have been read off a picture, whose axes can be in a smaller unit."""
    number_and_unit = split_number(text)
    is_bare_number = number_and_unit is not None and not number_and_unit[1]
    if not context.units.length or not is_bare_number:
        return ""
    hint = f". A bare length is in {context.units.length}"
    for unit in ("mm", "um", "nm"):
        if axis.closed[0] <= parse_quantity(text + unit, LENGTH, context.units) <= axis.closed[-1]:
            return f"{hint}; for another unit, write {axis.name}={text}{unit}"
    return hint
