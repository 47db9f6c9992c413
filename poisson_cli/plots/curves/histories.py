"""The residual and the action against the iteration, for one result or several."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from poisson_cli.plots.curves.profiles import WIDTH, fit_decades, fit_values
from poisson_cli.plots.frame.figures import axis_label
from poisson_cli.plots.frame.numbers import drawable, number
from poisson_cli.plots.frame.page import ROUND_STEPS, Heading, Page
from poisson_cli.plots.frame.style import LINE_COLOURS, styled
from poisson_cli.problem.case import Summary
from poisson_cli.quantities.catalogue import HISTORY
from poisson_cli.results.contents import context_of
from poisson_cli.results.derived.fields import unfinished_state
from poisson_cli.results.result import Result

_NAMES = {"residual": "largest residual", "action": "action"}
_DASHES = ("solid", "dashed", "dotted", "dashdot")
_MOST_MARKERS = 30


@dataclass(frozen=True)
class History:
    """What is kept of a result, so that many can be compared without holding their potentials."""

    source: str
    title: str
    summary: Summary
    columns: dict[str, np.ndarray]
    units: dict[str, str]

    @classmethod
    def of(cls, result: Result, source: str = "") -> "History":
        context = context_of(result)
        units = {each.name: each.unit(context.units, context.mesh.dimension) for each in HISTORY}
        return cls(source, context.case.title, result.summary, result.history, units)

    @property
    def method(self) -> str:
        method, omega = self.summary["method"], self.summary.get("omega")
        return f"{method}, ω = {omega:.4g}" if method == "sor" and omega else method

    def entry(self, name: str, with_unit: bool) -> str:
        unit = (self.units[name] or "no unit") if with_unit else ""
        return f"{self.source}: " + ", ".join(filter(None, (self.method, unit, unfinished_state(self.summary))))


@styled()
def _draw(name: str, histories: Sequence[History], compared: bool) -> Figure:
    first, is_mixed = histories[0], len({history.units[name] for history in histories}) > 1
    unit = "units as in the key" if is_mixed else first.units[name]
    styles: list[dict[str, Any]] = [
        {"color": LINE_COLOURS[n % len(LINE_COLOURS)], "ls": _DASHES[n // len(LINE_COLOURS) % len(_DASHES)]}
        for n in range(len(histories))
    ]
    key: dict[str, Artist] = {}
    heading = Heading(first.title, f"{_NAMES[name]} during the solve: {first.method}", unfinished_state(first.summary))
    if compared:
        key = {
            each.entry(name, is_mixed): Line2D([], [], **style) for each, style in zip(histories, styles, strict=True)
        }
        title = first.title if len({history.title for history in histories}) == 1 else ""
        heading = Heading(title, f"{_NAMES[name]} during the solves")
    page = Page(heading, WIDTH, [3.0], key=key)
    panel = page.panels[0]
    curves = [drawable(history.columns[name]) for history in histories]
    if name == "residual" and any((curve > 0).any() for curve in curves):
        curves = [np.log10(np.where(curve > 0, curve, np.nan)) for curve in curves]
        fit_decades(panel, axis_label(_NAMES[name], unit), np.concatenate(curves))
    else:
        size = fit_values(panel, _NAMES[name], unit, np.concatenate(curves))
        curves = [curve / size for curve in curves]
    for history, curve, style in zip(histories, curves, styles, strict=True):
        marker = "o" if np.isfinite(curve).sum() <= _MOST_MARKERS else ""
        panel.plot(history.columns["iteration"], curve, marker=marker, ms=3, clip_on=False, **style)
    ends = [max(1, int(history.columns["iteration"][-1])) for history in histories]
    # Otherwise the fastest method would lie on the axis, and so would the early fall of every action.
    if max(ends) > 20 * min(ends) or (compared and name == "action"):
        panel.set_xscale("symlog", linthresh=1, linscale=0.3)
        panel.xaxis.set_major_formatter(lambda value, _: number(value))
    else:
        panel.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=ROUND_STEPS))
    panel.set(xlim=(0, 1.02 * max(ends)), xlabel="iteration")
    panel.grid(color="0.9", lw=0.6)
    page.add_key(key)
    return page.figure


def history_pictures(histories: Sequence[History]) -> Iterator[tuple[str, Callable[[], Figure]]]:
    for name in _NAMES:
        if recorded := [history for history in histories if name in history.columns]:
            yield name, partial(_draw, name, recorded, compared=len(histories) > 1)
