"""The layers of a `Stack` and the heights of its charges, behind a curve along z."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from poisson_cli.protocol import Stack

_SHADES = {"film": "#f3e9c9", "stern": "#dcebf5"}
_HEADS: dict[str, Any] = {"color": "0.3", "lw": 0.8, "ls": "dotted"}


def layer_key(stack: Stack) -> dict[str, Artist]:
    bands = {band.name: Patch(fc=_SHADES[band.kind]) for band in stack.bands}
    return {**bands, **{name: Line2D([], [], **_HEADS) for name in stack.charge_heights}}


def shade_layers(panel: Axes, stack: Stack, length: float) -> None:
    """z is shown in multiples of `length`."""
    for band in stack.bands:
        panel.axvspan(band.bottom / length, band.top / length, color=_SHADES[band.kind], lw=0, zorder=0)
    for height in stack.charge_heights.values():
        panel.axvline(height / length, **_HEADS)
