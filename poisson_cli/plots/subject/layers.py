"""The layers of a `Stack` and the heights of its charges: shaded behind a curve along z, and marked on a map."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from poisson_cli.plots.frame.figures import literal
from poisson_cli.presentation import Stack

# Bands of one kind take these in turn.
_SHADES = {"film": ("#f3e9c9", "#e6d6a3", "#f9f4e4"), "stern": ("#dcebf5",), "wet": ("#e2f1dc", "#c9e4c0")}
_DASHES = ((1, 1.65), (5, 2), (5, 1.5, 1, 1.5), (2.5, 1.5), (9, 2))
_GOLD = "#d9b036"
_LABEL_HEIGHT = 0.16  # inches
_LABEL_OPACITY = 0.85  # of the white behind it


def _band_shades(stack: Stack) -> list[str]:
    next_shades = {kind: itertools.cycle(shades) for kind, shades in _SHADES.items()}
    return [next(next_shades[band.kind]) for band in stack.bands]


def _charge_line_style(number: int) -> dict[str, Any]:
    return {"color": "0.3", "lw": 0.8, "dashes": _DASHES[number % len(_DASHES)]}


def layer_key(stack: Stack) -> dict[str, Artist]:
    """The key to `shade_layers`."""
    key: dict[str, Artist] = {}
    for band, shade in zip(stack.bands, _band_shades(stack), strict=True):
        key[band.name] = Patch(fc=shade)
    for number, name in enumerate(stack.charge_heights):
        key[name] = Line2D([], [], **_charge_line_style(number))
    return key


def shade_layers(panel: Axes, stack: Stack, length: float) -> None:
    """On a panel with z across, in multiples of `length`."""
    for band, shade in zip(stack.bands, _band_shades(stack), strict=True):
        panel.axvspan(band.bottom / length, band.top / length, color=shade, lw=0, zorder=0)
    for number, height in enumerate(stack.charge_heights.values()):
        panel.axvline(height / length, **_charge_line_style(number))


@dataclass(frozen=True)
class LayerMarks:
    """On a map with z upwards, which runs from `bottom` to `top` in `inches`, and is drawn in multiples of `length`."""

    stack: Stack
    bottom: float
    top: float
    inches: float
    length: float

    @property
    def electrode_share(self) -> float:
        """The depth of the band below z = 0 that stands for the electrode, as a share of the map's height."""
        return 1.3 * _LABEL_HEIGHT / self.inches if self.bottom == 0 else 0.0

    @property
    def _floor(self) -> float:
        """The lowest z of the panel, with the electrode's band."""
        return self.bottom - self.electrode_share * (self.top - self.bottom)

    @property
    def _label_height(self) -> float:
        """As a range of z."""
        return _LABEL_HEIGHT / self.inches * (self.top - self.bottom)

    def draw(self, panel: Axes) -> None:
        if self.electrode_share:
            panel.axhspan(self._floor / self.length, 0, fc=_GOLD, ec="black", lw=0.7, zorder=2)
        self._name_layer(panel, "electrode", self._floor, 0.0, opacity=0.0)
        for band in self.stack.bands:
            panel.axhline(band.top / self.length, color="black", lw=0.8, ls="dashed")
            self._name_layer(panel, band.name, band.bottom, band.top)
        self._name_layer(panel, "electrolyte", self.stack.bands_top, self.top)
        if len(self.stack.charge_heights) > 1:  # the key names a single one, and so hides no marker
            self._name_groups(panel)

    def _name_layer(self, panel: Axes, name: str, start: float, end: float, opacity: float = _LABEL_OPACITY) -> None:
        """At the left, if enough of the layer is in sight."""
        start = max(start, self._floor)
        end = min(end, self.top)
        if end - start >= self._label_height:
            self._write(panel, name, 0.02, (start + end) / 2, align="left", pad=0.2, opacity=opacity)

    def _name_groups(self, panel: Axes) -> None:
        """At the right, each at its height or just clear of the name below."""
        lowest_free = -math.inf
        for name, height in sorted(self.stack.charge_heights.items(), key=lambda item: item[1]):
            z = max(height, lowest_free)
            lowest_free = z + self._label_height
            if self.bottom <= z <= self.top:
                self._write(panel, literal(name), 0.98, z, align="right", pad=0.15, opacity=_LABEL_OPACITY)

    def _write(self, panel: Axes, text: str, across: float, z: float, align: str, pad: float, opacity: float) -> None:
        """`across` is a share of the panel's width."""
        backing = {"boxstyle": f"round,pad={pad}", "fc": "white", "ec": "none", "alpha": opacity}
        place = panel.get_yaxis_transform()
        panel.text(
            across, z / self.length, text, size=8, ha=align, va="center", transform=place, bbox=backing, zorder=6
        )
