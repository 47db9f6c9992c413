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


def _ends(texts: list[str], axis: Axis, context: ResultContext, tiled: bool) -> Interval:
    low, high = (
        parse_quantity(text, LENGTH, context.units) if text else end for text, end in zip(texts, axis.span, strict=True)
    )
    if tiled and axis.periodic:
        if max(-low, high) > _MOST_PERIODS * axis.length:
            most = f"{_MOST_PERIODS * axis.length:.6g} {context.units.length}"
            raise CaseError(f"{axis.name} reaches over {_MOST_PERIODS} periods from the origin; stay within {most}")
        return low, high
    if axis.turns and low == -high < 0:  # as it reads on a mirrored map
        texts = ["0", texts[1]]
    low, high = (position_on(axis, text, context) if text else end for text, end in zip(texts, axis.span, strict=True))
    return low, high


def parse_window(texts: tuple[str, ...], context: ResultContext, tiled: bool = False) -> Window:
    """From texts such as `x=-2:2,y=0:1nm`, or `all`. If the result is `tiled`, a range may pass a periodic face."""
    axes = {axis.name: axis for axis in context.mesh.named.values()}
    whole = {name: axis.span for name, axis in axes.items()}
    if [plain(text).strip().lower() for text in texts] == ["all"]:
        return whole
    window: dict[str, Interval] = {}
    with blamed_on("--window"):
        for part, name, value in assignments_in(texts):
            ends = ["", ""] if value.lower() == "all" else [end.strip() for end in value.split(":")]
            if len(ends) != 2:
                last = list(axes)[-1]
                example = "{}={:g}:{:g}".format(last, *whole[last])
                raise CaseError(f"found {shown(part)}; give an axis and a range, such as {example}, or the word all")
            if name not in axes:
                raise CaseError(f"this result has no axis {shown(name)}; use {listed(axes)}")
            if name in window:
                raise CaseError(f"there are two ranges of {name}; give {name} once")
            low, high = window[name] = _ends(ends, axes[name], context, tiled)
            if low > high:
                raise CaseError(f"{shown(part)} runs backwards, from {low:g} to {high:g}; give the lower end first")
            if high - low <= _NARROWEST * max(-low, high, axes[name].length):
                raise CaseError(f"{shown(part)} is empty; move its ends apart, or use --slice for one position")
    return {name: window[name] for name in axes if name in window}
