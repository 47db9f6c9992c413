"""The frame of a picture: heading, panels and key, and the panels' upright axes.

The margins are fixed, since measuring them costs a second drawing. All lengths are in inches.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from poisson_cli.plots.frame.figures import literal, new_figure, text_width
from poisson_cli.plots.frame.numbers import ShownUnit, power_of_ten, value_range
from poisson_cli.plots.frame.style import KEY_SIZE, WARNING_COLOUR

CURVE_WIDTH = 4.9  # of a panel of curves
CURVE_HEIGHT = 3.0
ROUND_STEPS = (1, 2, 5, 10)  # between ticks, times a power of ten

_LEFT_MARGIN = 0.85
_BOTTOM_MARGIN = 0.52
_TEXT_MARGIN = 0.12  # on either side of the heading and the key
_PANEL_GAP = 0.16
_HEADING_LINE = 0.2
_HEADING_PADDING = 0.18
_KEY_LINE = 0.17
_KEY_PADDING = 0.08
_KEY_SAMPLE_WIDTH = 0.47  # with the space round it
_LEAST_WIDTH = 5.0
_MOST_LETTERS = 300  # more cannot fit on a line, and would be slow to measure


@dataclass(frozen=True)
class Heading:
    title: str  # the case's
    detail: str  # what the picture shows
    warning: str = ""
    notes: tuple[str, ...] = ()


class _HeadingLine(NamedTuple):
    text: str
    size: float  # in points
    weight: str
    colour: str


class Page:
    """Panels lie above each other and share their horizontal axis. To be made and filled within `styled`.

    `width` and `heights` are the panels', and `right` is the margin beside them. Room is kept for the entries of
    `key`, which `add_key` then draws.
    """

    def __init__(
        self, heading: Heading, width: float, heights: Sequence[float], right: float = 0.3, key: Iterable[str] = ()
    ) -> None:
        page_width = max(_LEFT_MARGIN + width + right, _LEAST_WIDTH)
        self._key_labels = {text: _shortened(text, page_width - 1.0, KEY_SIZE, keep_end=True) for text in key}
        self._key_columns = _key_columns(self._key_labels.values(), page_width)
        key_rows = math.ceil(len(self._key_labels) / self._key_columns)

        bottom = _BOTTOM_MARGIN
        if key_rows:
            bottom = bottom + key_rows * _KEY_LINE + _KEY_PADDING
        top = bottom + sum(heights) + _PANEL_GAP * (len(heights) - 1)
        lines = _heading_lines(heading)
        page_height = top + len(lines) * _HEADING_LINE + _HEADING_PADDING

        self.figure = new_figure(page_width, page_height)
        self._write_heading(lines)
        spare_width = page_width - _LEFT_MARGIN - width - right
        self.panels = self._add_panels(_LEFT_MARGIN + spare_width / 2, top, width, heights)

    def _write_heading(self, lines: Sequence[_HeadingLine]) -> None:
        page_width, page_height = self.figure.get_size_inches()
        for row, line in enumerate(lines, 1):
            baseline = 1 - (row * _HEADING_LINE + 0.04) / page_height
            text = _shortened(line.text, page_width - 2 * _TEXT_MARGIN, line.size, line.weight)
            self.figure.text(0.5, baseline, text, size=line.size, weight=line.weight, color=line.colour, ha="center")

    def _add_panels(self, left: float, top: float, width: float, heights: Sequence[float]) -> list[Axes]:
        panels = []
        for height in heights:
            panel = self.add_panel(left, top - height, width, height)
            panel.xaxis.set_major_locator(length_ticks(width))
            panel.yaxis.set_major_locator(MaxNLocator(int(1.4 * height) + 4, steps=ROUND_STEPS))
            panels.append(panel)
            top -= height + _PANEL_GAP
        for panel in panels[:-1]:
            panel.tick_params(labelbottom=False)
        return panels

    def add_panel(self, left: float, bottom: float, width: float, height: float) -> Axes:
        page_width, page_height = self.figure.get_size_inches()
        return self.figure.add_axes((left / page_width, bottom / page_height, width / page_width, height / page_height))

    def add_key(self, samples: Mapping[str, Artist]) -> None:
        if not samples:
            return
        self.figure.legend(
            list(samples.values()),
            [self._key_labels[text] for text in samples],
            loc="lower center",
            ncols=self._key_columns,
            columnspacing=1.4,
            borderaxespad=0.3,
        )


def _heading_lines(heading: Heading) -> list[_HeadingLine]:
    detail = heading.detail[:1].upper() + heading.detail[1:]
    lines = [
        _HeadingLine(heading.title, 10.5, "bold", "black"),
        _HeadingLine(detail, 9, "normal", "0.25"),
        *(_HeadingLine(note, 8, "bold", "0.25") for note in heading.notes),
        _HeadingLine(heading.warning, 9, "bold", WARNING_COLOUR),
    ]
    return [line for line in lines if line.text.strip()]


def _key_columns(labels: Iterable[str], page_width: float) -> int:
    """All in one row if they fit, or else as many columns as the widest allows."""
    widths = [text_width(label, KEY_SIZE) + _KEY_SAMPLE_WIDTH for label in labels]
    room = page_width - 2 * _TEXT_MARGIN
    columns = len(widths) if sum(widths) <= room else int(room / max(widths))
    return max(1, columns)


def _shortened(text: str, room: float, size: float, weight: str = "normal", keep_end: bool = False) -> str:
    """A user's text, cut short if it is too wide."""
    letters = min(len(text), _MOST_LETTERS)
    shown = literal(text[:letters])
    while letters:
        width = text_width(shown, size, weight)
        if width <= room:
            break
        letters = min(letters - 1, int(letters * room / width))
        shown = literal(f"…{text[len(text) - letters :]}" if keep_end else f"{text[:letters]}…")
    return shown


def length_ticks(inches: float) -> MaxNLocator:
    """Far enough apart for labels that stand side by side."""
    most_intervals = max(3, int(1.9 * inches))
    fewest_ticks = 3 if inches > 2 else 2
    return MaxNLocator(most_intervals, steps=ROUND_STEPS, min_n_ticks=fewest_ticks)


def set_value_axis(panel: Axes, name: str, unit: str, values: np.ndarray) -> ShownUnit:
    """Make the upright axis hold these values. Returns the unit in which they must be drawn."""
    low, high = value_range(values)
    shown = ShownUnit.fitting(unit, low, high)
    margin = (high - low) / 20
    panel.set_ylim((low - margin) / shown.size, (high + margin) / shown.size)
    panel.set_ylabel(shown.label(name))
    return shown


def set_decade_axis(panel: Axes, label: str, exponents: np.ndarray) -> None:
    """The same for logarithms, which are drawn as they are: a logarithmic axis overflows on a diverged solve."""
    finite = exponents[np.isfinite(exponents)]
    if finite.size:
        panel.set_ylim(math.floor(finite.min() - 0.05), math.ceil(finite.max() + 0.05))
    else:
        panel.set_ylim(-1, 1)
    panel.set_ylabel(label)
    panel.yaxis.set_major_locator(MaxNLocator(8, integer=True, steps=ROUND_STEPS))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda exponent, _: power_of_ten(exponent)))
