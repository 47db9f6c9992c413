"""One result of a sweep against its varied keys: the first along x, the second in colours, and the rest in panels."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from poisson_cli.plots.frame.figures import axis_label, literal, new_figure
from poisson_cli.plots.frame.style import LINE_COLOURS, styled
from poisson_cli.presentation import Description
from poisson_cli.results.prefixed_units import prefixed_unit

MOST_PANELS = 12
_MOST_MARKERS, _MOST_WORDS = 40, 20
# A narrower axis would blow the solver's noise up into a trend.
_LEAST_RELATIVE_SPAN = 1e-3
_SHADES = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 230)))  # its yellow end is lost on white


@dataclass(frozen=True)
class Variation:
    name: str
    unit: str
    values: Sequence[Any]

    @property
    def numeric(self) -> bool:
        return all(type(value) in (int, float) for value in self.values)

    @property
    def logarithmic(self) -> bool:
        """For a log range, and for a list that spans decades unevenly."""
        if not self.numeric or not (min(self.values) > 0 or max(self.values) < 0):
            return False
        sizes = np.unique(np.abs(self.values))
        if sizes.size < 3 or _is_even(sizes):
            return False
        return _is_even(np.log(sizes)) or sizes[-1] >= 50 * sizes[0]

    @property
    def logarithmic_beyond_zero(self) -> bool:
        """For a series such as 0, 1, 10, 100, whose small values a linear axis would pile up."""
        if not self.numeric or min(self.values) != 0:
            return False
        rest = [value for value in self.values if value]
        return bool(rest) and max(rest) >= 50 * min(rest) and replace(self, values=rest).logarithmic

    @property
    def label(self) -> str:
        return axis_label(literal(self.name), self.unit if self.numeric else "")

    def shown_by(self, description: Description) -> "Variation":
        unit, factor = description.shown_unit(self.unit)
        if not self.numeric:
            return self
        unit, multiple = prefixed_unit(unit, factor * max(map(abs, self.values)))
        factor *= multiple
        return self if factor == 1 else Variation(self.name, unit, [value * factor for value in self.values])

    def text(self, index: int) -> str:
        value = self.values[index]
        if type(value) in (int, float):
            return f"{value:.6g} {self.unit}".rstrip().replace("-", "−")
        words = "null" if value is None else str(value).lower() if isinstance(value, bool) else value
        return literal(words if len(words) <= 30 else f"{words[:12]}…{words[-17:]}")


@dataclass(frozen=True)
class CurveValues:
    name: str
    unit: str
    values: np.ndarray  # an axis for each variation; NaN leaves a gap
    is_cycled: bool = False  # whether the way back has the opposite sign, as a current has
    remark: str = ""


def _is_even(ascending: np.ndarray) -> bool:
    steps = np.diff(ascending)
    return bool(np.ptp(steps) <= 1e-6 * steps.max())


def _draw_lines(axes: Axes, along: Variation, values: np.ndarray, colours: Sequence[Any]) -> None:
    x = np.array(along.values if along.numeric else range(len(along.values)))
    order = np.argsort(x)
    for y, colour in zip(values[order].T, colours, strict=True):
        # A point between two gaps has no line to show it.
        marker = "o" if x.size <= _MOST_MARKERS or not along.numeric else "." if np.isnan(y).any() else ""
        axes.plot(x[order], y, color=colour, marker=marker, markersize=3.5, linestyle="-" if along.numeric else "")
    if not along.numeric:
        ticks = x[:: math.ceil(x.size / _MOST_WORDS)]
        axes.set_xticks(ticks, list(map(along.text, ticks)), rotation=30, ha="right", rotation_mode="anchor")
        axes.set_xlim(-0.5, x.size - 0.5)
    elif along.logarithmic and x[0] > 0:
        axes.set_xscale("log")
    elif along.logarithmic:
        axes.set_xscale("symlog", linthresh=-x.max() / 10)
    elif along.logarithmic_beyond_zero:
        axes.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(x[x > 0].min())))
    elif x.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(color="0.92", linewidth=0.5)


def closed_loop(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """There, back with the opposite sign, and up to the start."""
    return np.concatenate([x, x[::-1], x[:1]]), np.concatenate([y, -y[::-1], y[:1]])


def _draw_loops(axes: Axes, along: Variation, values: np.ndarray, colours: Sequence[Any]) -> None:
    x = np.array(along.values)
    order = np.argsort(x)
    for y, colour in zip(values[order].T, colours, strict=True):
        marker = "." if x.size <= _MOST_MARKERS or np.isnan(y).any() else ""
        axes.plot(*closed_loop(x[order], y), color=colour, marker=marker, markersize=3.5)
    axes.grid(color="0.92", linewidth=0.5)


def _colour_scale(family: Variation) -> ScalarMappable | None:
    """For more curves than a legend can tell apart."""
    if len(family.values) <= len(LINE_COLOURS) or not family.numeric:
        return None
    low, high = min(family.values), max(family.values)
    return ScalarMappable((LogNorm if family.logarithmic and low > 0 else Normalize)(low, high), _SHADES)


def _colours(family: Variation | None) -> Sequence[Any]:
    if family and (scale := _colour_scale(family)):
        return list(scale.to_rgba(np.array(family.values)))
    return distinct_colours(len(family.values) if family else 1)


def distinct_colours(count: int) -> Sequence[Any]:
    return LINE_COLOURS[:count] if count <= len(LINE_COLOURS) else list(_SHADES(np.linspace(0, 1, count)))


def _explain_colours(figure: Figure, panels: list[Axes], family: Variation) -> None:
    if scale := _colour_scale(family):
        figure.colorbar(scale, ax=panels, label=family.label)
    else:
        texts = list(map(family.text, range(len(family.values))))
        figure.legend(panels[0].lines, texts, title=literal(family.name), title_fontsize=8, loc="outside right center")


@styled()
def draw_curves(quantity: CurveValues, variations: Sequence[Variation], title: str) -> Figure:
    along, *others = variations
    family = others.pop(0) if others else None
    places = list(itertools.product(*(range(len(other.values)) for other in others)))
    columns = len(places) if len(places) <= 3 else math.ceil(len(places) ** 0.5)
    rows = math.ceil(len(places) / columns)
    figure = new_figure(1.4 + 2.9 * columns + 1.2 * bool(family), 0.8 + 2.5 * rows)
    figure.set_layout_engine("constrained")
    panels: list[Axes] = []
    draw = _draw_loops if quantity.is_cycled else _draw_lines
    for number, place in enumerate(places):
        axes = figure.add_subplot(rows, columns, number + 1, sharey=panels[0] if panels else None)
        panels.append(axes)
        draw(axes, along, quantity.values.reshape(len(along.values), -1, len(places))[:, :, number], _colours(family))
        heading = [f"{literal(other.name)} = {other.text(index)}" for other, index in zip(others, place, strict=True)]
        axes.set_title("\n".join(heading), fontsize=8)
        axes.set_xlabel(along.label)
        if number % columns == 0:
            axes.set_ylabel(axis_label(literal(quantity.name), quantity.unit))
    low, high = np.nanmin(quantity.values), np.nanmax(quantity.values)
    if not quantity.is_cycled and high - low < (least := _LEAST_RELATIVE_SPAN * abs(high)):
        panels[0].set_ylim(low - least, high + least)
    if family:
        _explain_colours(figure, panels, family)
    if quantity.remark:
        figure.supxlabel(quantity.remark, fontsize=8, color="0.25")
    if title:
        figure.suptitle("\n".join(map(literal, textwrap.wrap(title, 50 * columns, max_lines=2))), fontsize=10)
    return figure
