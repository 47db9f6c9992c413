"""A quantity along a line or averaged over planes, with the ions in a panel beneath the potential."""

import itertools
import math
from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from poisson_cli.plots.curves.line_samples import conductor_spans, ions_along, is_plane_mean, sample_line
from poisson_cli.plots.frame.numbers import ShownUnit, axis_label, number, value_range
from poisson_cli.plots.frame.page import CURVE_HEIGHT, CURVE_WIDTH, Page, set_decade_axis, set_value_axis
from poisson_cli.plots.frame.style import LINE_COLOURS, styled
from poisson_cli.plots.maps.outlines import METAL
from poisson_cli.plots.subject.framing import curve_range
from poisson_cli.plots.subject.headings import field_heading
from poisson_cli.plots.subject.layers import layer_key, shade_layers
from poisson_cli.plots.subject.spikes import curve_without_spikes, has_spikes
from poisson_cli.presentation import Stack
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import POTENTIAL, FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.derived.ion_profiles import IonProfiles
from poisson_cli.results.derived.windows import NO_WINDOW, Window

_HEIGHTS_WITH_IONS = (1.9, 1.7)  # inches
_BLUE, _RED, *_OTHER_COLOURS = LINE_COLOURS
_ION_COLOURS = (_RED, _BLUE, *_OTHER_COLOURS)  # a salt's cations come first
_SYMMETRIES = {1: "cylindrical", 2: "spherical"}  # by `Domain.turns`


@styled()
def draw_curve(fields: DerivedFields, quantity: FieldQuantity, cut: Cut, window: Window = NO_WINDOW) -> Figure:
    """Without a cut, along the last axis and averaged over any others."""
    axis = fields.free_axes(cut)[-1]
    start, end = shown = curve_range(fields, axis, window)
    positions, values = sample_line(fields, quantity, cut, shown)
    ions = ions_along(fields, cut, positions, values) if quantity is POTENTIAL else None
    conductors = conductor_spans(fields, cut, shown)
    stack = fields.presentation.stack_along(axis.name)

    detail_length = None if axis.name in window else fields.presentation.framing.detail_lengths.get(axis.name)
    length = ShownUnit.of_lengths(fields, detail_length or max(abs(start), abs(end)))
    subject = _subject(fields, quantity, cut, ions)
    heading = field_heading(fields, quantity, subject, cut, length, {axis.name: shown})
    values_in_sight = values
    if fields.is_graded and fields.domain.dimension > 1 and has_spikes(fields, quantity):
        values_in_sight = curve_without_spikes(positions, values)
        if not np.array_equal(values_in_sight, values, equal_nan=True):
            heading = replace(heading, notes=(*heading.notes, "The highest peaks are cut off"))

    key = _key(stack, ions, has_conductors=len(conductors) > 0)
    page = Page(heading, CURVE_WIDTH, _HEIGHTS_WITH_IONS if ions else [CURVE_HEIGHT], key=key)
    page.panels[-1].set_xlabel(length.label(axis.name))
    if detail_length:
        _compress_if_long(page.panels, detail_length / length.size, end / length.size)
    for panel in page.panels:
        if stack:
            shade_layers(panel, stack, length.size)
        for span in conductors / length.size:
            panel.axvspan(*span, color=METAL, alpha=0.5, zorder=0)
        panel.set_xlim(start / length.size, end / length.size)

    unit, factor = fields.description.shown_unit(quantity.unit(fields.units))
    value_unit = set_value_axis(page.panels[0], fields.name_of(quantity), unit, values_in_sight * factor)
    page.panels[0].plot(positions / length.size, values / (value_unit.size / factor), color="black")
    if ions:
        _draw_ions(page.panels[1], ions, positions / length.size)
    page.add_key(key)
    return page.figure


def _subject(fields: DerivedFields, quantity: FieldQuantity, cut: Cut, ions: IonProfiles | None) -> str:
    subject = f"{quantity.label} and ions" if ions else quantity.label
    if is_plane_mean(fields, cut):
        return f"{subject}, averaged over x and y"
    if fields.domain.turns and not cut:
        return f"{subject}, with {_SYMMETRIES[fields.domain.turns]} symmetry"
    return subject


def _key(stack: Stack | None, ions: IonProfiles | None, has_conductors: bool) -> dict[str, Artist]:
    key = layer_key(stack) if stack else {}
    if ions:
        for species, colour in zip(ions.curves, itertools.cycle(_ION_COLOURS)):
            key[species.replace("-", "−")] = Line2D([], [], color=colour)
    if has_conductors:
        key["conductor"] = Patch(color=METAL, alpha=0.5)
    return key


def _compress_if_long(panels: list[Axes], detail_length: float, end: float) -> None:
    """An axis much longer than its detail, such as a dilute salt's beyond a film, turns logarithmic beyond that."""
    bend = float(f"{1.4 * detail_length:.0e}")  # to one digit, since it gets a tick
    if end <= 10 * bend:
        return

    # The scale keeps its slope at the bend, or else every curve would seem to have a kink there.
    def compressed(position: np.ndarray) -> np.ndarray:
        return np.minimum(position / bend, 1) + np.log(np.maximum(position / bend, 1))

    def expanded(place: np.ndarray) -> np.ndarray:
        return bend * np.minimum(place, 1) * np.exp(np.maximum(place - 1, 0))

    decades = 10.0 ** np.arange(-3, math.log10(end))
    multiples = (1, 3) if end < 1000 * bend else (1,)
    round_positions = np.outer(decades, multiples).ravel()
    ticks = [0.0, bend, *round_positions[round_positions > 2 * bend]]
    for panel in panels:
        panel.set_xscale("function", functions=(compressed, expanded))
        panel.set_xticks(ticks, [number(tick) for tick in ticks])
    panels[-1].set_xlabel(f"{panels[-1].get_xlabel()}, logarithmic beyond {number(bend)}")


def _draw_ions(panel: Axes, ions: IonProfiles, positions: np.ndarray) -> None:
    curves = np.array(list(ions.curves.values()))
    low, high = value_range(curves)
    # The linear model can give negative concentrations, which must stay in sight.
    if low > 0 and high > 20 * low:
        curves = np.log10(curves)
        set_decade_axis(panel, axis_label(ions.name, ions.unit), curves)
    else:
        unit = set_value_axis(panel, ions.name, ions.unit, curves)
        curves = curves / unit.size
    for values, colour in zip(curves, itertools.cycle(_ION_COLOURS)):
        panel.plot(positions, values, color=colour)
