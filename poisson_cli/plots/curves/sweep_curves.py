"""One result of a sweep against its varied keys: the first along x, the second in colours, and the rest in panels."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from poisson_cli.plots.frame.figures import add_title, literal, new_figure
from poisson_cli.plots.frame.numbers import axis_label
from poisson_cli.plots.frame.style import LINE_COLOURS, styled
from poisson_cli.presentation import Description
from poisson_cli.results.prefixed_units import prefixed_unit

MOST_PANELS = 12
_MOST_MARKERS = 40
_MOST_WORDS = 20  # along an axis
_MOST_LETTERS = 30  # of a value
_WIDE_RATIO = 50  # of the largest value to the smallest, which calls for a logarithmic axis
_LEAST_RELATIVE_SPAN = 1e-3  # a narrower axis would blow the solver's noise up into a trend
_SECOND_BRANCH: dict[str, Any] = {"linestyle": "--", "markerfacecolor": "white"}
_SHADES = ListedColormap(colormaps["viridis"](np.linspace(0, 0.9, 230)))  # its yellow end is lost on white


@dataclass(frozen=True)
class Variation:
    """An input, and the values that it takes: numbers, or words."""

    name: str
    unit: str
    values: Sequence[Any]

    @property
    def numeric(self) -> bool:
        return all(_is_number(value) for value in self.values)

    @property
    def logarithmic(self) -> bool:
        """For a log range, and for a list that spans decades unevenly."""
        return self.numeric and _suits_logarithms(self.values)

    @property
    def logarithmic_beyond_zero(self) -> bool:
        """For a series such as 0, 1, 10, 100, whose small values a linear axis would pile up."""
        if not self.numeric or min(self.values) != 0:
            return False
        positive = [value for value in self.values if value > 0]
        return bool(positive) and max(positive) >= _WIDE_RATIO * min(positive) and _suits_logarithms(positive)

    @property
    def label(self) -> str:
        return axis_label(literal(self.name), self.unit if self.numeric else "")

    def shown_by(self, description: Description) -> "Variation":
        """In the unit that people are shown, with a prefix that suits the values."""
        if not self.numeric:
            return self
        unit, factor = description.shown_unit(self.unit)
        largest = factor * max(abs(value) for value in self.values)
        unit, prefix_factor = prefixed_unit(unit, largest)
        factor *= prefix_factor
        if factor == 1:
            return self
        return Variation(self.name, unit, [value * factor for value in self.values])

    def text(self, index: int) -> str:
        """One value, as a case file would spell it."""
        value = self.values[index]
        if _is_number(value):
            unit = self.unit.removeprefix("1")  # 5 /s, since 5 1/s reads as a fraction
            return f"{value:.6g} {unit}".rstrip().replace("-", "−")
        if value is None:
            return "null"
        if isinstance(value, bool):
            return str(value).lower()
        if len(value) > _MOST_LETTERS:
            return literal(f"{value[:12]}…{value[-17:]}")
        return literal(value)


@dataclass(frozen=True)
class CurveValues:
    name: str
    unit: str
    values: np.ndarray  # an axis for each variation; NaN leaves a gap
    is_cycled: bool = False  # whether the way back has the opposite sign, as a current has
    remark: str = ""
    cathodic: np.ndarray | None = None  # a second branch. The values are then the anodic one
    is_logarithmic: bool = False


def with_two_branches(quantity: CurveValues) -> CurveValues:
    """The first axis of the values is the branch, anodic and then cathodic.

    Currents that span decades, as against the scan rate, are drawn by size on a logarithmic axis.
    """
    anodic, cathodic = quantity.values
    sizes = np.abs(quantity.values)
    are_opposed = not ((anodic <= 0).any() or (cathodic >= 0).any())
    if are_opposed and np.nanmax(sizes) >= _WIDE_RATIO * np.nanmin(sizes):
        return replace(quantity, name=f"|{quantity.name}|", values=sizes[0], cathodic=sizes[1], is_logarithmic=True)
    return replace(quantity, values=anodic, cathodic=cathodic)


def _is_number(value: object) -> bool:
    return type(value) in (int, float)  # `isinstance` would let a bool pass


def _suits_logarithms(values: Sequence[float]) -> bool:
    is_of_one_sign = min(values) > 0 or max(values) < 0
    sizes = np.unique(np.abs(values))
    if not is_of_one_sign or sizes.size < 3 or _is_evenly_spaced(sizes):
        return False
    return _is_evenly_spaced(np.log(sizes)) or sizes[-1] >= _WIDE_RATIO * sizes[0]


def _is_evenly_spaced(ascending: np.ndarray) -> bool:
    steps = np.diff(ascending)
    return bool(np.ptp(steps) <= 1e-6 * steps.max())


@styled()
def draw_curves(quantity: CurveValues, variations: Sequence[Variation], title: str) -> Figure:
    along = variations[0]
    family = variations[1] if len(variations) > 1 else None
    of_panels = variations[2:]
    panel_headings = _panel_headings(of_panels)
    count = len(panel_headings)
    values = quantity.values.reshape(len(along.values), -1, count)  # by point, curve and panel

    columns = count if count <= 3 else math.ceil(math.sqrt(count))
    rows = math.ceil(count / columns)
    key_width = 1.2 if family else 0.0
    figure = new_figure(1.4 + 2.9 * columns + key_width, 0.8 + 2.5 * rows)
    figure.set_layout_engine("constrained")

    draw = _draw_loops if quantity.is_cycled else _draw_lines
    colours = _colours(family)
    panels: list[Axes] = []
    for number, heading in enumerate(panel_headings):
        panel = figure.add_subplot(rows, columns, number + 1, sharey=panels[0] if panels else None)
        panels.append(panel)
        draw(panel, along, values[:, :, number], colours)
        if quantity.cathodic is not None:
            cathodic = quantity.cathodic.reshape(values.shape)[:, :, number]
            _draw_lines(panel, along, cathodic, colours, is_second_branch=True)
        add_grid(panel)
        panel.set_title(heading, fontsize=8)
        panel.set_xlabel(along.label)
        if number % columns == 0:
            panel.set_ylabel(axis_label(literal(quantity.name), quantity.unit))

    if quantity.is_logarithmic:
        panels[0].set_yscale("log")
    if quantity.cathodic is not None:
        _explain_branches(panels[0])
    elif not quantity.is_cycled:
        _widen_if_flat(panels[0], values)
    if family:
        _explain_colours(figure, panels, family)
    if quantity.remark:
        figure.supxlabel(quantity.remark, fontsize=8, color="0.25")
    add_title(figure, title, 50 * columns)
    return figure


def _panel_headings(variations: Sequence[Variation]) -> list[str]:
    """One for each combination of their values, with a line for each variation."""
    settings = []
    for variation in variations:
        name = literal(variation.name)
        settings.append([f"{name} = {variation.text(index)}" for index in range(len(variation.values))])
    return ["\n".join(lines) for lines in itertools.product(*settings)]


def add_grid(panel: Axes) -> None:
    panel.grid(color="0.92", linewidth=0.5)


def _widen_if_flat(panel: Axes, values: np.ndarray) -> None:
    low = np.nanmin(values)
    high = np.nanmax(values)
    least_span = _LEAST_RELATIVE_SPAN * abs(high)
    if high - low < least_span:
        panel.set_ylim(low - least_span, high + least_span)


def _draw_lines(
    panel: Axes, along: Variation, values: np.ndarray, colours: Sequence[Any], is_second_branch: bool = False
) -> None:
    """`values` has a column for each curve. Words stand at 0, 1, 2 and so on, and their points are not joined."""
    x = np.array(along.values) if along.numeric else np.arange(len(along.values))
    order = np.argsort(x)
    style = dict(_SECOND_BRANCH) if is_second_branch else {}
    if not along.numeric:
        style["linestyle"] = ""
    for y, colour in zip(values[order].T, colours, strict=True):
        if x.size <= _MOST_MARKERS or not along.numeric:
            marker = "o"
        elif np.isnan(y).any():
            marker = "."  # a point between two gaps has no line to show it
        else:
            marker = ""
        panel.plot(x[order], y, color=colour, marker=marker, markersize=3.5, **style)
    _set_input_axis(panel, along, x)
    panel.ticklabel_format(axis="y", useOffset=False)


def _explain_branches(panel: Axes) -> None:
    anodic = Line2D([], [], color="0.3", marker="o", markersize=3.5)
    cathodic = Line2D([], [], color="0.3", marker="o", markersize=3.5, **_SECOND_BRANCH)
    panel.legend([anodic, cathodic], ["anodic", "cathodic"], loc="best")


def _set_input_axis(panel: Axes, along: Variation, x: np.ndarray) -> None:
    if not along.numeric:
        ticks = x[:: math.ceil(x.size / _MOST_WORDS)]
        words = [along.text(index) for index in ticks]
        panel.set_xticks(ticks, words, rotation=30, ha="right", rotation_mode="anchor")
        panel.set_xlim(-0.5, x.size - 0.5)
    elif along.logarithmic and x[0] > 0:
        panel.set_xscale("log")
    elif along.logarithmic:  # all are negative
        panel.set_xscale("symlog", linthresh=-x.max() / 10)
    elif along.logarithmic_beyond_zero:
        first_decade = 10 ** math.floor(math.log10(x[x > 0].min()))
        panel.set_xscale("symlog", linthresh=first_decade)
    elif np.issubdtype(x.dtype, np.integer):
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))


def closed_loop(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """There, back with the opposite sign, and up to the start."""
    return np.concatenate([x, x[::-1], x[:1]]), np.concatenate([y, -y[::-1], y[:1]])


def _draw_loops(panel: Axes, along: Variation, values: np.ndarray, colours: Sequence[Any]) -> None:
    x = np.array(along.values)
    order = np.argsort(x)
    for y, colour in zip(values[order].T, colours, strict=True):
        marker = "." if x.size <= _MOST_MARKERS or np.isnan(y).any() else ""
        panel.plot(*closed_loop(x[order], y), color=colour, marker=marker, markersize=3.5)


def distinct_colours(count: int) -> Sequence[Any]:
    if count <= len(LINE_COLOURS):
        return LINE_COLOURS[:count]
    return list(_SHADES(np.linspace(0, 1, count)))


def _colour_scale(family: Variation) -> ScalarMappable | None:
    """For more curves than a legend can tell apart."""
    if len(family.values) <= len(LINE_COLOURS) or not family.numeric:
        return None
    low = min(family.values)
    high = max(family.values)
    norm = LogNorm(low, high) if family.logarithmic and low > 0 else Normalize(low, high)
    return ScalarMappable(norm, _SHADES)


def _colours(family: Variation | None) -> Sequence[Any]:
    if family is None:
        return distinct_colours(1)
    if scale := _colour_scale(family):
        return list(scale.to_rgba(np.array(family.values)))
    return distinct_colours(len(family.values))


def _explain_colours(figure: Figure, panels: list[Axes], family: Variation) -> None:
    if scale := _colour_scale(family):
        figure.colorbar(scale, ax=panels, label=family.label)
    else:
        texts = [family.text(index) for index in range(len(family.values))]
        lines = panels[0].lines[: len(texts)]
        figure.legend(lines, texts, title=literal(family.name), title_fontsize=8, loc="outside right center")
