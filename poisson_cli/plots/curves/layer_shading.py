"""The layers of a `Stack` and the heights of its charges, behind a curve along z."""

import itertools
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from poisson_cli.presentation import Stack

# Neighbours of one kind take turns.
_SHADES = {"film": ("#f3e9c9", "#e6d6a3", "#f9f4e4"), "stern": ("#dcebf5",), "wet": ("#e2f1dc", "#c9e4c0")}
_DASHES = ((1, 1.65), (5, 2), (5, 1.5, 1, 1.5), (2.5, 1.5), (9, 2))


def _shades(stack: Stack) -> list[str]:
    turns = {kind: itertools.cycle(shades) for kind, shades in _SHADES.items()}
    return [next(turns[band.kind]) for band in stack.bands]


def _line(number: int) -> dict[str, Any]:
    return {"color": "0.3", "lw": 0.8, "dashes": _DASHES[number % len(_DASHES)]}


def layer_key(stack: Stack) -> dict[str, Artist]:
    bands = {band.name: Patch(fc=shade) for band, shade in zip(stack.bands, _shades(stack), strict=True)}
    return {**bands, **{name: Line2D([], [], **_line(number)) for number, name in enumerate(stack.charge_heights)}}


def shade_layers(panel: Axes, stack: Stack, length: float) -> None:
    """z is shown in multiples of `length`."""
    for band, shade in zip(stack.bands, _shades(stack), strict=True):
        panel.axvspan(band.bottom / length, band.top / length, color=shade, lw=0, zorder=0)
    for number, height in enumerate(stack.charge_heights.values()):
        panel.axvline(height / length, **_line(number))
