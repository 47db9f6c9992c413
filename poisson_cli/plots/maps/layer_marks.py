"""The electrode, the layers of a `Stack` and the electrolyte, marked on a map."""

import math

from matplotlib.axes import Axes

from poisson_cli.plots.frame.figures import literal
from poisson_cli.plots.maps.views import View
from poisson_cli.presentation import Stack

_GOLD = "#d9b036"
_LABEL_HEIGHT = 0.16  # inches


def electrode_depth(view: View) -> float:
    """Of the band below z = 0 that stands for the electrode, as a share of the map's height."""
    in_sight = view.fields.stack and view.axes[1].name == "z" and view.windows[1][0] == 0
    return 1.3 * _LABEL_HEIGHT / view.inches[1] if in_sight else 0.0


def mark_layers(panel: Axes, view: View, stack: Stack) -> None:
    """On a map with z upwards."""
    (bottom, top), length = view.windows[1], view.length.size
    floor = bottom - electrode_depth(view) * (top - bottom)
    if floor < bottom:
        panel.axhspan(floor / length, 0, fc=_GOLD, ec="black", lw=0.7, zorder=2)
    for band in stack.bands:
        panel.axhline(band.top / length, color="black", lw=0.8, ls="dashed")
    bands = {band.name: (band.bottom, band.top) for band in stack.bands}
    spans = {"electrode": (floor, 0.0), **bands, "electrolyte": (stack.bands_top, top)}
    for name, (start, end) in spans.items():
        start, end = max(start, floor), min(end, top)
        if (end - start) / (top - bottom) * view.inches[1] >= _LABEL_HEIGHT:
            backing = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": "none", "alpha": 0.85 * (name != "electrode")}
            place = 0.02, (start + end) / 2 / length
            panel.text(*place, name, size=8, va="center", transform=panel.get_yaxis_transform(), bbox=backing, zorder=6)
    if len(stack.charge_heights) > 1:  # the key names a single one, and so hides no marker
        _name_groups(panel, view, stack)


def _name_groups(panel: Axes, view: View, stack: Stack) -> None:
    """At the right, each at its height or just clear of the name below."""
    (bottom, top), lowest = view.windows[1], -math.inf
    backing = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85}
    for name, height in sorted(stack.charge_heights.items(), key=lambda item: item[1]):
        height = max(height, lowest)
        lowest = height + _LABEL_HEIGHT / view.inches[1] * (top - bottom)
        if bottom <= height <= top:
            place, frame = (0.98, height / view.length.size), panel.get_yaxis_transform()
            panel.text(*place, literal(name), size=8, ha="right", va="center", transform=frame, bbox=backing, zorder=6)
