"""Data and model above their residuals, with a colour for each value of a second input."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from poisson_cli.plots.curves.sweep_curves import Variation, add_grid, distinct_colours
from poisson_cli.plots.frame.figures import add_title, literal, new_figure, save_figure
from poisson_cli.plots.frame.numbers import axis_label
from poisson_cli.plots.frame.style import WARNING_COLOUR, styled

_MOST_LABELS = 12
_MANY_POINTS = 600  # more are drawn as specks, without error bars
_CIRCLES = {"marker": "o", "ms": 3, "mfc": "none", "mew": 0.7, "ls": "", "rasterized": False}
_SPECKS = {"marker": ".", "ms": 2.5, "mew": 0, "ls": "", "rasterized": True}
_MODEL_WIDTH = 1.1  # points
_BASELINE: dict[str, Any] = {"color": "#d55e00", "ls": "--", "lw": 1}
_LEFT_OUT_COLOUR = "0.72"
_LEAST_RELATIVE_SPAN = 1e-2  # a narrower axis would show only rounding


class Points(NamedTuple):
    positions: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class FitCurve:
    label: str
    positions: np.ndarray
    data: np.ndarray
    errors: np.ndarray | None
    residuals: np.ndarray
    line: np.ndarray  # the positions at which the model is drawn
    model: np.ndarray
    baseline: np.ndarray | None = None  # the model without its wave
    left_out: Points | None = None  # data that were not compared


@dataclass(frozen=True)
class FitColumn:
    """A panel of curves, and one of their residuals."""

    along: Variation
    name: str
    unit: str
    family: str  # what the curves differ in
    curves: Sequence[FitCurve]
    title: str = ""
    is_logarithmic: bool = False  # its upright axis. The residuals are then in percent

    @property
    def is_dense(self) -> bool:
        return sum(len(curve.data) for curve in self.curves) > _MANY_POINTS


@styled()
def draw_fit_columns(columns: Sequence[FitColumn], title: str, warning: str, path: Path) -> None:
    across = min(len(columns), 2 if len(columns) <= 4 else 3)
    down = math.ceil(len(columns) / across)
    figure = new_figure(6.2 * across, 0.3 + 4.1 * down)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(2 * down, across, height_ratios=[3, 1.1] * down)
    for number, column in enumerate(columns):
        row, place = divmod(number, across)
        upper = figure.add_subplot(grid[2 * row, place])
        upper.tick_params(labelbottom=False)
        lower = figure.add_subplot(grid[2 * row + 1, place], sharex=upper)
        _draw_curves(upper, lower, column)
        _set_axes(upper, lower, column)
        _add_key(upper, column)
        if warning:
            upper.set_title(warning, color=WARNING_COLOUR, size=9, weight="bold")
        elif column.title:
            upper.set_title(literal(column.title), size=9)
    add_title(figure, title, 70 * across)
    save_figure(figure, path)


def _point_style(column: FitColumn) -> dict[str, Any]:
    return _SPECKS if column.is_dense else _CIRCLES


def _draw_curves(upper: Axes, lower: Axes, column: FitColumn) -> None:
    points = _point_style(column)
    for curve, colour in zip(column.curves, distinct_colours(len(column.curves)), strict=True):
        errors = None if column.is_dense else curve.errors
        upper.errorbar(curve.positions, curve.data, errors, color=colour, elinewidth=0.5, **points)
        lower.errorbar(curve.positions, curve.residuals, errors, color=colour, elinewidth=0.5, **points)
        model_colour = "black" if len(column.curves) == 1 else colour
        marker = "_" if len(curve.line) == 1 else ""  # one point makes no line
        upper.plot(curve.line, curve.model, color=model_colour, lw=_MODEL_WIDTH, marker=marker, ms=12, zorder=3)
        if curve.baseline is not None:
            upper.plot(curve.line, curve.baseline, **_BASELINE)
        if curve.left_out is not None:
            upper.plot(*curve.left_out, color=_LEFT_OUT_COLOUR, **points)


def _set_axes(upper: Axes, lower: Axes, column: FitColumn) -> None:
    if column.is_logarithmic:
        upper.set_yscale("log")
    low, high = upper.get_ylim()
    least_span = _LEAST_RELATIVE_SPAN * abs(high)
    if high - low < least_span:
        upper.set_ylim(low - least_span, high + least_span)
    upper.set_ylabel(axis_label(literal(column.name), column.unit))
    lower.axhline(0, color="0.3", lw=0.7)
    residual_unit = "%" if column.is_logarithmic else column.unit
    lower.set_ylabel(f"data − model\n({residual_unit})" if residual_unit else "data − model")
    lower.set_xlabel(column.along.label)
    if column.along.logarithmic and min(column.along.values) > 0:
        lower.set_xscale("log")
    add_grid(upper)
    add_grid(lower)


def _add_key(panel: Axes, column: FitColumn) -> None:
    count = len(column.curves)
    colours = distinct_colours(count)
    points: dict[str, Any] = _point_style(column) | {"ms": 3, "rasterized": False}
    key = {
        "data": Line2D([], [], color=colours[0] if count == 1 else "0.3", **points),
        "model": Line2D([], [], color="black" if count == 1 else "0.3", lw=_MODEL_WIDTH),
    }
    if any(curve.baseline is not None for curve in column.curves):
        key["baseline, with the\ncharging current"] = Line2D([], [], **_BASELINE)
    if any(curve.left_out is not None for curve in column.curves):
        key["left out"] = Line2D([], [], color=_LEFT_OUT_COLOUR, **points)
    if count > 1:
        subheading = literal(column.family) or " "
        if count > _MOST_LABELS:
            subheading += " (some)"
        key[subheading] = Line2D([], [], ls="")
        evenly_chosen = np.linspace(0, count - 1, _MOST_LABELS).round().astype(int)
        for number in np.unique(evenly_chosen):
            key[literal(column.curves[number].label)] = Line2D([], [], color=colours[number], lw=2.5)
    panel.legend(
        list(key.values()),
        list(key),
        numpoints=8 if column.is_dense else 1,
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
    )
