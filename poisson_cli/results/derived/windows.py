"""Ranges of a result's axes, as `--window` names them."""

from collections.abc import Mapping

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.shapes import Interval
from poisson_cli.problem.spelling import listed, plain, shown
from poisson_cli.results.contents import ResultContext
from poisson_cli.results.derived.cuts import assignments_in, blamed_on, position_on
from poisson_cli.text.quantities import parse_quantity
from poisson_cli.text.units import LENGTH

Window = Mapping[str, Interval]  # an axis that is left out keeps its default
NO_WINDOW: Window = {}

_MOST_PERIODS = 20
_NARROWEST = 1e-9  # of the distance from zero, below which pixels would share their positions


def parse_window(texts: tuple[str, ...], context: ResultContext, tiled: bool = False) -> Window:
    """From texts such as `x=-2:2,y=0:1nm`, or `all`. If the result is `tiled`, a range may pass a periodic face."""
    axes = {axis.name: axis for axis in context.mesh.named.values()}
    if [plain(text).strip().lower() for text in texts] == ["all"]:
        return {name: axis.span for name, axis in axes.items()}
    window: dict[str, Interval] = {}
    with blamed_on("--window"):
        for text, name, value in assignments_in(texts):
            ends = ["", ""] if value.lower() == "all" else [end.strip() for end in value.split(":")]
            if len(ends) != 2:
                last = list(axes.values())[-1]
                example = f"{last.name}={last.span[0]:g}:{last.span[1]:g}"
                raise CaseError(f"found {shown(text)}; give an axis and a range, such as {example}, or the word all")
            if name not in axes:
                raise CaseError(f"this result has no axis {shown(name)}; use {listed(axes)}")
            if name in window:
                raise CaseError(f"there are two ranges of {name}; give {name} once")
            low, high = _range_on(axes[name], ends[0], ends[1], context, tiled)
            if low > high:
                raise CaseError(f"{shown(text)} runs backwards, from {low:g} to {high:g}; give the lower end first")
            if high - low <= _NARROWEST * max(-low, high, axes[name].length):
                raise CaseError(f"{shown(text)} is empty; move its ends apart, or use --slice for one position")
            window[name] = (low, high)
    return {name: window[name] for name in axes if name in window}


def _range_on(axis: Axis, low_text: str, high_text: str, context: ResultContext, tiled: bool) -> Interval:
    """An end whose text is empty is that of the domain."""
    low = parse_quantity(low_text, LENGTH, context.units) if low_text else axis.span[0]
    high = parse_quantity(high_text, LENGTH, context.units) if high_text else axis.span[1]
    if tiled and axis.periodic:
        if max(-low, high) > _MOST_PERIODS * axis.length:
            most = f"{_MOST_PERIODS * axis.length:.6g} {context.units.length}"
            raise CaseError(f"{axis.name} reaches over {_MOST_PERIODS} periods from the origin; stay within {most}")
        return low, high

    # A map is mirrored about r = 0, so r=-2:2 stands for r=0:2.
    if axis.turns and low < 0 and low == -high:
        low_text = "0"
    if low_text:
        low = position_on(axis, low_text, context)
    if high_text:
        high = position_on(axis, high_text, context)
    return low, high
