"""A monolayer's electrode, film, Stern layer and electrolyte, marked on maps and curves."""

from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from poisson_cli.case.spec import Monolayer
from poisson_cli.model.monolayer import head_height, stern_plane
from poisson_cli.plots.views import View

_GOLD = "#d9b036"
_SHADES = {"film": "#f3e9c9", "Stern layer": "#dcebf5"}
_HEADS: dict[str, Any] = {"color": "0.3", "lw": 0.8, "ls": "dotted"}
_LABEL_HEIGHT = 0.16  # inches


def _layers(film: Monolayer) -> dict[str, tuple[float, float]]:
    spans = {"film": (0.0, film.thickness), "Stern layer": (film.thickness, stern_plane(film))}
    return {name: span for name, span in spans.items() if span[1] > span[0]}


def layer_key(film: Monolayer) -> dict[str, Artist]:
    return {**{name: Patch(fc=_SHADES[name]) for name in _layers(film)}, "head groups": Line2D([], [], **_HEADS)}


def shade_layers(panel: Axes, film: Monolayer, length: float) -> None:
    """On a curve along z, which is shown in multiples of `length`."""
    for name, (start, end) in _layers(film).items():
        panel.axvspan(start / length, end / length, color=_SHADES[name], lw=0, zorder=0)
    panel.axvline(head_height(film) / length, **_HEADS)


def electrode_depth(view: View) -> float:
    """Of the band below z = 0 that stands for the electrode, as a share of the map's height."""
    in_sight = view.fields.film and view.axes[1].name == "z" and view.windows[1][0] == 0
    return 1.3 * _LABEL_HEIGHT / view.inches[1] if in_sight else 0.0


def mark_layers(panel: Axes, view: View, film: Monolayer) -> None:
    """On a map with z upwards."""
    (bottom, top), length = view.windows[1], view.length.size
    floor = bottom - electrode_depth(view) * (top - bottom)
    if floor < bottom:
        panel.axhspan(floor / length, 0, fc=_GOLD, ec="black", lw=0.7, zorder=2)
    for _, end in _layers(film).values():
        panel.axhline(end / length, color="black", lw=0.8, ls="dashed")
    spans = {"electrode": (floor, 0.0), **_layers(film), "electrolyte": (stern_plane(film), top)}
    for name, (start, end) in spans.items():
        start, end = max(start, floor), min(end, top)
        if (end - start) / (top - bottom) * view.inches[1] >= _LABEL_HEIGHT:
            backing = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": "none", "alpha": 0.85 * (name != "electrode")}
            place = 0.02, (start + end) / 2 / length
            panel.text(*place, name, size=8, va="center", transform=panel.get_yaxis_transform(), bbox=backing, zorder=6)
