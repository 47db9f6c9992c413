"""A quantity on a plane, in colour."""

from matplotlib.figure import Figure

from poisson_cli.case.spec import PointCharge
from poisson_cli.plots.colour_scales import colour_scale
from poisson_cli.plots.field_lines import EQUIPOTENTIAL, FIELD_LINE, draw_equipotentials, draw_field_lines
from poisson_cli.plots.layers import electrode_depth, mark_layers
from poisson_cli.plots.outlines import Objects
from poisson_cli.plots.page import Heading, Page
from poisson_cli.plots.views import View
from poisson_cli.results.cuts import Cut
from poisson_cli.results.fields import Fields
from poisson_cli.results.quantities import FIELD, POTENTIAL, Quantity

_BAR_GAP, _BAR_WIDTH, _BAR_LABELS = 0.16, 0.15, 0.95  # inches
_LEAST_HEIGHT = 2.6  # of the bar, for its label


def draw_map(fields: Fields, quantity: Quantity, cut: Cut) -> Figure:
    view = View.of(fields, cut)
    pixels = view.raster(quantity, fields.on_cut(quantity, cut), view.pixels())
    has_spikes = any(isinstance(charge, PointCharge) for charge in fields.domain.charges)
    scale = colour_scale(quantity, quantity.unit(fields.units), pixels, has_spikes)
    shown = pixels / scale.unit.size
    # In a slice of a 3-D result, field lines would leave the plane.
    has_field_lines = not cut and quantity in (POTENTIAL, FIELD)
    objects = Objects(view, mark_charges=quantity.kind != "density")
    key = {"equipotential": EQUIPOTENTIAL} if quantity is POTENTIAL else {}
    key = key | ({"field line": FIELD_LINE} if has_field_lines else {}) | objects.key

    (width, height), depth = view.inches, electrode_depth(view)
    subject = quantity.label if view.to_scale else f"{quantity.label} (not to scale)"
    height *= 1 + depth
    right = _BAR_GAP + _BAR_WIDTH + _BAR_LABELS
    page = Page(Heading.of(fields, subject, cut), width, [max(height, _LEAST_HEIGHT)], right, key)
    panel = page.panels[0]
    box = panel.get_window_extent().transformed(page.figure.dpi_scale_trans.inverted())
    panel.set_box_aspect(height / width)
    end = 0.04 * box.height
    scale.draw_bar(page.add_panel(box.x1 + _BAR_GAP, box.y0 + end, _BAR_WIDTH, box.height - 2 * end), quantity.label)

    across, (bottom, top) = ([end / view.length.size for end in window] for window in view.windows)
    panel.imshow(scale.paint(shown), extent=(*across, bottom, top), origin="lower", aspect="auto", interpolation="none")
    panel.set(xlim=across, ylim=(bottom - depth * (top - bottom), top))
    panel.set(xlabel=view.length.label(view.axes[0].name), ylabel=view.length.label(view.axes[1].name))
    if quantity is POTENTIAL:
        draw_equipotentials(panel, view, shown, scale)
    if has_field_lines:
        draw_field_lines(panel, view)
    if fields.film and view.axes[1].name == "z":
        mark_layers(panel, view, fields.film)
    objects.draw(panel)
    page.add_key(key)
    return page.figure
