"""A quantity on a plane, in colour."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from poisson_cli.plots.frame.numbers import ShownUnit, number
from poisson_cli.plots.frame.page import Heading, Page, length_ticks
from poisson_cli.plots.frame.spikes import has_spikes
from poisson_cli.plots.frame.style import styled
from poisson_cli.plots.maps.colour_scales import colour_scale
from poisson_cli.plots.maps.equipotentials import draw_equipotentials, equipotential_key, equipotential_levels
from poisson_cli.plots.maps.field_lines import FIELD_LINE, draw_field_lines
from poisson_cli.plots.maps.layer_marks import electrode_depth, mark_layers
from poisson_cli.plots.maps.outlines import MapObjects
from poisson_cli.plots.maps.raster_image import show_pixels
from poisson_cli.plots.maps.views import View
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import FIELD, POTENTIAL, FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.derived.windows import NO_WINDOW, Window

_BAR_GAP, _BAR_WIDTH, _BAR_LABELS = 0.16, 0.15, 1.0  # inches
_LEAST_HEIGHT = 2.6  # of the bar, for its label
_AXIS_OF_SYMMETRY: dict[str, Any] = {"color": "0.3", "lw": 0.5, "dashes": (14, 4, 2, 4), "zorder": 4.6}


def _tick_text(ratio: float, is_radius: bool, position: float, _index: int) -> str:
    return number(round((abs(position) if is_radius else position) * ratio, 9))


def _label_axes(panel: Axes, view: View) -> None:
    """Label both axes. All is drawn in one unit of length, but a map that is not to scale has a unit for each axis."""
    for side, axis, window in zip((panel.xaxis, panel.yaxis), view.axes, view.windows, strict=True):
        unit = view.length if view.to_scale else ShownUnit.of_lengths(view.fields, *window)
        side.set_label_text(unit.label(axis.name))
        if unit != view.length or axis.turns:
            side.set_major_formatter(partial(_tick_text, view.length.size / unit.size, bool(axis.turns)))


@styled()
def draw_map(fields: DerivedFields, quantity: FieldQuantity, cut: Cut, window: Window = NO_WINDOW) -> Figure:
    view, is_spiky = View.of(fields, cut, window), has_spikes(fields, quantity)
    unit, factor = fields.description.shown_unit(quantity.unit(fields.units))
    pixels = view.raster(quantity, view.pixels()) * factor
    # At a spike, the nodes of a graded mesh lie far closer than the pixels.
    nodes = np.zeros(0) if is_spiky and fields.is_graded else view.in_sight(quantity) * factor
    scale = colour_scale(quantity, unit, pixels, nodes, is_spiky)
    shown = pixels / scale.unit.size
    # In a slice of a 3-D result, field lines would leave the plane.
    has_field_lines = not cut and quantity in (POTENTIAL, FIELD)
    objects = MapObjects(view, mark_charges=quantity.kind != "density")
    levels = equipotential_levels(shown, scale) if quantity is POTENTIAL else np.zeros(0)
    key = equipotential_key(levels, scale) | ({"field line": FIELD_LINE} if has_field_lines else {}) | objects.key

    (width, height), depth = view.inches, electrode_depth(view)
    subject = quantity.label if view.to_scale else f"{quantity.label} (not to scale)"
    width, height = width * len(view.sides), height * (1 + depth)
    heading = Heading.of(fields, quantity, subject, cut, view.length, view.ranges)
    page = Page(heading, width, [max(height, _LEAST_HEIGHT)], _BAR_GAP + _BAR_WIDTH + _BAR_LABELS, key)
    panel = page.panels[0]
    box = panel.get_window_extent().transformed(page.figure.dpi_scale_trans.inverted())
    panel.set_box_aspect(height / width)
    if view.to_scale:  # then equal lengths get equal ticks
        panel.yaxis.set_major_locator(length_ticks(height))
    end = 0.04 * box.height
    scale.draw_bar(
        page.add_panel(box.x1 + _BAR_GAP, box.y0 + end, _BAR_WIDTH, box.height - 2 * end), fields.name_of(quantity)
    )

    (left, right), (bottom, top) = np.array(view.windows) / view.length.size
    if view.is_mirrored:
        left = -right
        panel.axvline(0, **_AXIS_OF_SYMMETRY)
    show_pixels(panel, scale.paint(view.unfolded(shown)), (left, right, bottom, top))
    panel.set(xlim=(left, right), ylim=(bottom - depth * (top - bottom), top))
    _label_axes(panel, view)
    if len(levels):
        draw_equipotentials(panel, view, shown, levels, scale, objects.charges)
    if has_field_lines:
        draw_field_lines(panel, view)
    if fields.stack and view.axes[1].name == "z":
        mark_layers(panel, view, fields.stack)
    objects.draw(panel)
    page.add_key(key)
    return page.figure
