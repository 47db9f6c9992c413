"""Small cases to draw, and reading a picture back from its pixels and labels."""

import itertools
import re

import numpy as np
from matplotlib.image import imread
from solving import solved

from poisson_cli.plots.frame.figures import save_figure
from poisson_cli.plots.frame.style import styled
from poisson_cli.results.derived.fields import DerivedFields

BOX = {"domain": {"x": [0, 3], "y": [0, 2]}, "mesh": {"spacing": 0.1}, "boundaries": {"all": {"potential": 0}}}


SHAPES = [
    {"name": "$a^$", "polygon": [[0.3, 0.3], [0.9, 0.3], [0.3, 0.9]], "potential": 1},
    {"name": "_plate", "box": {"x": [1, 2], "y": [1.53, 1.53]}, "potential": -1},
    {"name": "W" * 100, "region": "(x - 2.3)^2 + (y - 0.6)^2 < 0.1", "potential": 2},
]


def plates(height):
    conductors = [{"box": {"x": [0.5, 2.5], "y": [1 + side * height] * 2}, "potential": side} for side in (-1, 1)]
    return DerivedFields(solved(BOX, {"conductors": conductors}))


def drawn(pictures):
    return {name: draw() for name, draw in pictures}


def rendered(figure, tmp_path):
    save_figure(figure, tmp_path / "picture.png")
    return np.round(255 * imread(tmp_path / "picture.png"))[::-1, :, :3].astype(int)


def read_number(text):
    digits = text.translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789"))
    return float(digits.replace("10", "1e", 1) if re.search("[⁰¹²³⁴-⁹]", text) else digits)


def value_by_colour(figure, pixels, position):
    """As a reader would: match the colour at a place on the map to the bar, and read the bar's ticks."""
    panel, bar = figure.axes
    column, row = panel.transData.transform(position).astype(int)
    box = bar.get_window_extent()
    rows = np.arange(int(box.y0) + 3, int(box.y1) - 2)
    mismatch = np.abs(pixels[rows, int(box.x0) + 10] - pixels[row, column]).sum(axis=1)
    ticks = [read_number(label.get_text()) for label in bar.get_yticklabels()]
    return np.interp((rows[mismatch == mismatch.min()].mean() - box.y0) / box.height, bar.get_yticks(), ticks)


def texts_of(figure):
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    for panel in figure.axes:
        texts += panel.texts
        for axis in (panel.xaxis, panel.yaxis):
            low, high = axis.get_view_interval()
            ticks = zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=False)
            texts += [axis.label, axis.offsetText, *(label for place, label in ticks if low <= place <= high)]
    return [text for text in texts if text.get_text()]


def assert_legible(figure, tmp_path):
    rendered(figure, tmp_path)
    with styled():
        boxes = [(text.get_text(), text.get_window_extent().padded(-3)) for text in texts_of(figure)]
    for text, box in boxes:
        assert figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1), f"{text} is cut off"
    for (one, first), (other, second) in itertools.combinations(boxes, 2):
        assert not first.overlaps(second), f"{one} overlaps {other}"
