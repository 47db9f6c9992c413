"""The residual and the action against the iteration, for one result or several."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from poisson_cli.plots.frame.numbers import axis_label, drawable, number
from poisson_cli.plots.frame.page import (
    CURVE_HEIGHT,
    CURVE_WIDTH,
    ROUND_STEPS,
    Heading,
    Page,
    set_decade_axis,
    set_value_axis,
)
from poisson_cli.plots.frame.style import line_style, styled
from poisson_cli.problem.case import Summary
from poisson_cli.quantities.catalogue import HISTORY, METHOD, OMEGA
from poisson_cli.results.contents import context_of
from poisson_cli.results.derived.fields import unfinished_state
from poisson_cli.results.result import Result

_DRAWN_COLUMNS = ("residual", "action")
_LABELS = {quantity.name: quantity.label for quantity in HISTORY}
_MOST_MARKERS = 30


@dataclass(frozen=True)
class History:
    """What is kept of a result, so that many can be compared without holding their potentials."""

    source: str  # its file's name
    title: str
    summary: Summary
    columns: dict[str, np.ndarray]
    units: dict[str, str]  # by column

    @classmethod
    def of(cls, result: Result, source: str = "") -> "History":
        context = context_of(result)
        units = {quantity.name: quantity.unit(context.units, context.mesh.dimension) for quantity in HISTORY}
        return cls(source, context.case.title, result.summary, result.history, units)

    @property
    def method(self) -> str:
        method = METHOD().value_in(self.summary)
        omega = OMEGA().value_in(self.summary)
        return f"{method}, ω = {omega:.4g}" if method == "sor" and omega else method

    def key_entry(self, column: str, with_unit: bool) -> str:
        details = [self.method]
        if with_unit:
            details.append(self.units[column] or "no unit")
        if state := unfinished_state(self.summary):
            details.append(state)
        return f"{self.source}: {', '.join(details)}"


def history_pictures(histories: Sequence[History]) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """One for each column that any of them recorded."""
    for column in _DRAWN_COLUMNS:
        recorded = [history for history in histories if column in history.columns]
        if recorded:
            yield column, partial(_draw, column, recorded, is_comparison=len(histories) > 1)


@styled()
def _draw(column: str, histories: Sequence[History], is_comparison: bool) -> Figure:
    units_differ = len({history.units[column] for history in histories}) > 1
    unit = "units as in the key" if units_differ else histories[0].units[column]
    key: dict[str, Artist] = {}
    if is_comparison:
        for index, history in enumerate(histories):
            key[history.key_entry(column, with_unit=units_differ)] = Line2D([], [], **line_style(index))
    page = Page(_heading(column, histories, is_comparison), CURVE_WIDTH, [CURVE_HEIGHT], key=key)
    panel = page.panels[0]

    curves = [drawable(history.columns[column]) for history in histories]
    if column == "residual" and any((curve > 0).any() for curve in curves):
        curves = [np.log10(np.where(curve > 0, curve, np.nan)) for curve in curves]
        set_decade_axis(panel, axis_label(_LABELS[column], unit), np.concatenate(curves))
    else:
        shown_unit = set_value_axis(panel, _LABELS[column], unit, np.concatenate(curves))
        curves = [curve / shown_unit.size for curve in curves]
    for index, (history, curve) in enumerate(zip(histories, curves, strict=True)):
        marker = "o" if np.isfinite(curve).sum() <= _MOST_MARKERS else ""
        panel.plot(history.columns["iteration"], curve, marker=marker, ms=3, clip_on=False, **line_style(index))

    counts = [max(1, int(history.columns["iteration"][-1])) for history in histories]
    # On a linear scale the fastest method would lie on the axis, and so would the early fall of every action.
    is_logarithmic = max(counts) > 20 * min(counts) or (is_comparison and column == "action")
    _set_iteration_axis(panel, max(counts), is_logarithmic)
    panel.grid(color="0.9", lw=0.6)
    page.add_key(key)
    return page.figure


def _heading(column: str, histories: Sequence[History], is_comparison: bool) -> Heading:
    first = histories[0]
    if not is_comparison:
        detail = f"{_LABELS[column]} during the solve: {first.method}"
        return Heading(first.title, detail, unfinished_state(first.summary))
    titles_agree = all(history.title == first.title for history in histories)
    return Heading(first.title if titles_agree else "", f"{_LABELS[column]} during the solves")


def _set_iteration_axis(panel: Axes, last: int, is_logarithmic: bool) -> None:
    if is_logarithmic:
        panel.set_xscale("symlog", linthresh=1, linscale=0.3)
        panel.xaxis.set_major_formatter(lambda value, _: number(value))
    else:
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=ROUND_STEPS))
    panel.set(xlim=(0, 1.02 * last), xlabel="iteration")
