"""Which colours stand for which values, chosen so that the spike at a point charge does not wash out the rest."""

import math
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator

from poisson_cli.plots.frame.numbers import ShownUnit, aligned, signed_decade, value_range
from poisson_cli.plots.frame.page import ROUND_STEPS
from poisson_cli.plots.maps.raster_image import show_pixels
from poisson_cli.plots.subject.spikes import range_without_spikes
from poisson_cli.results.derived.field_quantities import FIELD, FieldQuantity

_WIDE_RATIO = 100  # of the largest to a typical value, which calls for a logarithmic scale
_MOST_DECADES = 4
_MOST_SAMPLES = 100_000  # for the median and the percentiles
_TIP_LENGTH = 0.04  # of the bar
_NOT_FINITE_COLOUR = "0.85"


@dataclass(frozen=True)
class ColourScale:
    """Limits, ticks and `linear_within` are in the shown unit."""

    colours: Colormap
    unit: ShownUnit
    low: float
    high: float
    clips_low: bool  # whether values go on beyond that limit
    clips_high: bool
    linear_within: float | None  # if set, the scale is asinh(2 · value / linear_within): logarithmic beyond it
    all_zero: bool  # then the limits mean nothing, and the bar shows none

    def _stretched(self, values: np.ndarray | float) -> np.ndarray:
        if self.linear_within is None:
            return np.asarray(values)
        return np.arcsinh(2 * values / self.linear_within)

    def share(self, shown: np.ndarray) -> np.ndarray:
        """The position of each value along the colour bar, from 0 to 1."""
        start = self._stretched(self.low)
        end = self._stretched(self.high)
        return (self._stretched(shown) - start) / (end - start)

    def paint(self, shown: np.ndarray) -> np.ndarray:
        """RGBA bytes."""
        return self.colours(self.share(shown), bytes=True)

    def levels(self, count: int) -> np.ndarray:
        """Round values within the limits: about `count` of them, or on a logarithmic scale every decade."""
        if self.linear_within is None:
            levels = np.array(MaxNLocator(count, steps=ROUND_STEPS).tick_values(self.low, self.high))
            levels[np.abs(levels) < 1e-9 * (self.high - self.low)] = 0.0  # rounding may have missed it
        else:
            decades = self.linear_within * 10.0 ** np.arange(_MOST_DECADES + 2)
            levels = np.concatenate([-decades[::-1], [0.0], decades])
        shares = self.share(levels)
        return levels[(shares >= -1e-9) & (shares <= 1 + 1e-9)]

    def draw_bar(self, bar: Axes, name: str) -> None:
        column = np.linspace(0, 1, 256)[:, None]
        show_pixels(bar, self.colours(column, bytes=True), (0, 1, 0, 1))
        if self.clips_low:
            self._draw_tip(bar, base=0.0, tip=-_TIP_LENGTH)
        if self.clips_high:
            self._draw_tip(bar, base=1.0, tip=1 + _TIP_LENGTH)

        ticks = np.zeros(1) if self.all_zero else self.levels(9)
        label = self.unit.label(name)
        if self.linear_within is None:
            tick_labels = aligned(ticks)
        else:
            tick_labels = [signed_decade(tick) for tick in ticks]
            label += ",\non a logarithmic scale"
        bar.yaxis.tick_right()
        bar.yaxis.set_label_position("right")
        bar.set_yticks(self.share(ticks), tick_labels)
        bar.set(xticks=[], ylim=(0, 1), ylabel=label)

    def _draw_tip(self, bar: Axes, base: float, tip: float) -> None:
        """A pointed end says that values go on beyond it."""
        corners = [(0, base), (0.5, tip), (1, base)]
        bar.add_artist(Polygon(corners, fc=self.colours(base), ec="black", lw=0.7, clip_on=False))


def colour_scale(
    quantity: FieldQuantity, unit: str, pixels: np.ndarray, nodes: np.ndarray, has_spikes: bool
) -> ColourScale:
    """Choose the colours and limits. Typical values come from `pixels`, and the extremes from the visible `nodes` too.

    With `has_spikes`, a wide range gets a logarithmic scale, and a narrower one may be clipped at percentiles.
    """
    lowest, highest = value_range(np.append(pixels, nodes))
    sample = pixels[np.isfinite(pixels) & (pixels != 0)]
    sample = sample[:: 1 + sample.size // _MOST_SAMPLES]

    low, high = lowest, highest
    linear_within = None
    if has_spikes and sample.size:
        largest = max(-lowest, highest)
        typical = float(np.median(np.abs(sample)))
        if largest > _WIDE_RATIO * typical:
            linear_within = 10.0 ** max(_decade(typical), _decade(largest) - _MOST_DECADES)
        elif quantity.smooth:
            low, high = range_without_spikes(sample, lowest, highest)

    if _is_signed(quantity, low, high):
        # Blue is negative, white zero and red positive.
        colours = _part_of("RdBu_r", 0.06, 0.94, count=255)
        high = max(-low, high)
        low = -high
    else:
        colours = _colours_for_one_sign(quantity, low, high)
        if lowest == -highest:  # `value_range` found nothing but zeros
            low = 0.0

    shown = ShownUnit.fitting(unit, low, high) if linear_within is None else ShownUnit(1.0, unit)
    return ColourScale(
        colours=colours.with_extremes(bad=_NOT_FINITE_COLOUR),
        unit=shown,
        low=low / shown.size,
        high=high / shown.size,
        clips_low=lowest < low and sample.size > 0,
        clips_high=highest > high,
        linear_within=linear_within,
        all_zero=not (pixels.any() or nodes.any()),
    )


def _decade(value: float) -> int:
    return math.floor(math.log10(value))


def _is_signed(quantity: FieldQuantity, low: float, high: float) -> bool:
    """Whether the middle of the scale must stand for zero."""
    if quantity is FIELD or quantity.kind == "permittivity":
        return False
    if quantity.kind != "potential":
        return True
    takes_both_signs = min(-low, high) > 0.02 * (high - low)
    return takes_both_signs or low == -high


def _colours_for_one_sign(quantity: FieldQuantity, low: float, high: float) -> Colormap:
    if quantity is FIELD:
        return _part_of("magma_r", 0, 0.8)
    if quantity.kind == "permittivity":
        return _part_of("YlGnBu", 0.05, 0.7)
    is_positive = high > -low
    return _part_of("YlOrRd", 0, 0.7) if is_positive else _part_of("YlGnBu", 0.85, 0)


def _part_of(name: str, start: float, end: float, count: int = 256) -> Colormap:
    """A colour map without its darkest shades, which would hide the lines drawn on them."""
    return ListedColormap(colormaps[name](np.linspace(start, end, count)))
