"""Planes and lines through a result, as `--slice` names them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.spelling import listed, plain, shown
from poisson_cli.results.contents import ResultContext
from poisson_cli.text.numerals import split_number
from poisson_cli.text.quantities import parse_quantity
from poisson_cli.text.units import LENGTH

Cut = Mapping[str, float]  # the position along each axis that is held


@contextmanager
def blamed_on(option: str) -> Iterator[None]:
    try:
        yield
    except CaseError as mistake:
        raise CaseError(Finding(str(mistake), place=option)) from None


def _unit_hint(text: str, axis: Axis, context: ResultContext) -> str:
    """A bare number may have been read off a picture, whose axes can be in a smaller unit."""
    number = split_number(text)
    if not context.units.length or not number or number[1]:
        return ""
    hint = f". A bare length is in {context.units.length}"
    for unit in ("mm", "um", "nm"):
        if axis.closed[0] <= parse_quantity(text + unit, LENGTH, context.units) <= axis.closed[-1]:
            return f"{hint}; for another unit, write {axis.name}={text}{unit}"
    return hint


def position_on(axis: Axis, text: str, context: ResultContext) -> float:
    position, (low, high) = parse_quantity(text, LENGTH, context.units), axis.closed[[0, -1]]
    # The ends, as the message below rounds them, must be accepted.
    if abs(position - (inside := float(min(max(position, low), high)))) <= 1e-6 * axis.length:
        return inside
    span = f"{low:.8g} to {high:.8g} {context.units.length}".rstrip()
    image = f", such as its periodic image {low + (position - low) % axis.length:.8g}" if axis.periodic else ""
    found, hint = f"{axis.name} = {position:g} {context.units.length}".rstrip(), _unit_hint(text, axis, context)
    raise CaseError(f"{found} is outside the domain; give a position from {span}{image}{hint}")


def assignments_in(texts: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """Each part of texts such as `x=0,y=0`, with its axis and its value."""
    for part in (part for text in texts for part in re.split(r"[,;]\s*(?=\w\s*=)", plain(text))):
        name, _, value = part.partition("=")
        yield part, name.strip().lower(), value.strip()


def parse_cut(texts: Sequence[str], context: ResultContext) -> Cut:
    """One cut from texts such as `z=1.39 nm` or `x=0,y=0`."""
    axes = {axis.name: axis for axis in context.mesh.named.values()}
    cut: dict[str, float] = {}
    with blamed_on("--slice"):
        for part, name, value in assignments_in(texts):
            if len(axes) == 1:
                raise CaseError("this result has one axis and is a line already; leave the option out")
            if not value:
                raise CaseError(f"found {shown(part)}; give an axis and a position, such as {list(axes)[-1]}=0")
            if name not in axes:
                raise CaseError(f"this result has no axis {shown(name)}; use {listed(axes)}")
            if name in cut:
                raise CaseError(f"one slice cannot lie at two values of {name}; give {name} once")
            cut[name] = position_on(axes[name], value, context)
        if len(cut) == len(axes):
            raise CaseError("holding every axis leaves a single point; leave one free, or add a probe to the case")
    return {name: cut[name] for name in axes if name in cut}
