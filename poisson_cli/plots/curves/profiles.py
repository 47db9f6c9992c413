"""A quantity along a line, or its plane means with the ions beneath them."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from poisson_cli.geometry.lines import GridLines
from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.plots.conductor_sides import field_by_sides, jumps_at_conductors
from poisson_cli.plots.curves.layer_shading import layer_key, shade_layers
from poisson_cli.plots.frame.figures import LINE_COLOURS, axis_label
from poisson_cli.plots.frame.numbers import ShownUnit, drawable, number, power_of_ten, value_range
from poisson_cli.plots.frame.page import ROUND_STEPS, Heading, Page
from poisson_cli.plots.maps.outlines import METAL
from poisson_cli.protocol import Stack
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import POTENTIAL, FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.derived.ion_profiles import IonProfiles, ion_profiles

WIDTH = 4.9  # inches
_DEBYE_LENGTHS = 5
_GAP = 5e-4  # of the axis: where a curve breaks on either side of a conductor's surface


def fit_values(panel: Axes, name: str, unit: str, values: np.ndarray) -> float:
    """Set the upright axis to hold these values. Returns the size of the unit that it shows."""
    low, high = value_range(values)
    shown, margin = ShownUnit.fitting(unit, low, high), (high - low) / 20
    panel.set(ylim=((low - margin) / shown.size, (high + margin) / shown.size), ylabel=shown.label(name))
    return shown.size


def fit_decades(panel: Axes, label: str, exponents: np.ndarray) -> None:
    """The same for logarithms, which are drawn as they are: a logarithmic axis overflows on a diverged solve."""
    finite = exponents[np.isfinite(exponents)]
    low, high = (math.floor(finite.min() - 0.05), math.ceil(finite.max() + 0.05)) if finite.size else (-1, 1)
    panel.set(ylim=(low, high), ylabel=label)
    panel.yaxis.set_major_locator(MaxNLocator(8, integer=True, steps=ROUND_STEPS))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda exponent, _: power_of_ten(exponent)))


def _compress(panel: Axes, bend: float, end: float) -> None:
    """The scale keeps its slope at the bend, or else every curve would seem to have a kink there."""
    panel.set_xscale(
        "function",
        functions=(
            lambda z: np.minimum(z / bend, 1) + np.log(np.maximum(z / bend, 1)),
            lambda place: bend * np.minimum(place, 1) * np.exp(np.maximum(place - 1, 0)),
        ),
    )
    marks = np.outer(10.0 ** np.arange(-3, math.log10(end)), (1, 3) if end < 1000 * bend else (1,)).ravel()
    ticks = [0.0, bend, *marks[marks > 2 * bend]]
    panel.set_xticks(ticks, [number(tick) for tick in ticks])


def _dry_height(fields: DerivedFields, stack: Stack) -> float:
    return max(stack.bands_top, *stack.charge_heights.values(), 5 * fields.units.angstrom)


def _stack_axis(panels: list[Axes], fields: DerivedFields, stack: Stack, length: ShownUnit) -> None:
    """Ends where the ions have faded. A double layer much deeper than the film is compressed beyond the film."""
    dry = _dry_height(fields, stack)
    end = fields.mesh.axes[2].length
    if stack.decay_length:
        end = min(end, dry + max(dry / 2, _DEBYE_LENGTHS * stack.decay_length))
    label, end, bend = length.label("z"), end / length.size, float(f"{1.4 * dry / length.size:.0e}")
    for panel in panels:
        shade_layers(panel, stack, length.size)
        if end > 10 * bend:
            _compress(panel, bend, end)
            label = f"{length.label('z')}, logarithmic beyond {number(bend)}"
        panel.set_xlim(0, end)
    panels[-1].set_xlabel(label)


def _plain_axis(panels: list[Axes], axis: Axis, length: ShownUnit) -> None:
    for panel in panels:
        panel.set_xlim(*axis.closed[[0, -1]] / length.size)
    panels[-1].set_xlabel(length.label(axis.name))


def _closed(values: np.ndarray, axis: Axis) -> np.ndarray:
    return drawable(np.resize(values, len(axis.closed)))


def _draw_ions(panel: Axes, ions: IonProfiles, axis: Axis, length: float, lines: dict[str, Line2D]) -> None:
    curves = np.array([_closed(np.where(ions.reached, values, np.nan), axis) for values in ions.curves.values()])
    low, high = value_range(curves)
    # The linear model can give negative concentrations, which must stay in sight.
    if low > 0 and high > 20 * low:
        curves = np.log10(curves)
        fit_decades(panel, axis_label(ions.name, ions.unit), curves)
    else:
        curves = curves / fit_values(panel, ions.name, ions.unit, curves)
    for values, sample in zip(curves, lines.values(), strict=True):
        panel.plot(axis.closed / length, values, color=sample.get_color())


def _conductor_spans(fields: DerivedFields, cut: Cut, axis: Axis) -> np.ndarray:
    """A row (start, end) for each run of the line that lies in a conductor."""
    line = GridLines(fields.mesh.index_of(axis.name), fields.positions(cut), *axis.closed[[0, -1]])
    chords = fields.cut.metal.trace(line).chords()
    return np.column_stack([chords.start, chords.end]).clip(line.low, line.high)


def _broken_at_surfaces(
    fields: DerivedFields, quantity: FieldQuantity, cut: Cut, axis: Axis, spans: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and values of a field that runs up to each conductor's surface, with a gap for the jump there."""
    step, (start, end) = _GAP * axis.length, axis.closed[[0, -1]]
    surfaces = spans[(spans > start) & (spans < end)]
    clear = np.abs(axis.closed[:, None] - surfaces).min(axis=1, initial=np.inf) > step
    outside = (spans + np.array([-step, step])).clip(start, end)
    positions = np.unique(np.concatenate([axis.closed[clear], surfaces, outside.ravel()]))
    values = drawable(field_by_sides(fields, quantity, cut, [positions]))
    return positions, np.where(np.isin(positions, surfaces), np.nan, values)


def draw_curve(fields: DerivedFields, quantity: FieldQuantity, cut: Cut) -> Figure:
    """Without a cut, along the last axis and averaged over any others."""
    axis, is_mean = fields.free_axes(cut)[-1], not cut and len(fields.mesh.named) > 1
    ions = ion_profiles(fields) if quantity is POTENTIAL and not cut else None
    colours = LINE_COLOURS[1::-1] + LINE_COLOURS[2:]
    species = enumerate(ions.curves if ions else ())
    lines = {name.replace("-", "−"): Line2D([], [], color=colours[n % len(colours)]) for n, name in species}
    stack = fields.stack if axis.name == "z" else None
    conductors = _conductor_spans(fields, cut, axis) if fields.domain.conductors and not is_mean else np.zeros((0, 2))
    if len(conductors) and jumps_at_conductors(fields, quantity):
        positions, values = _broken_at_surfaces(fields, quantity, cut, axis, conductors)
    else:
        positions = axis.closed
        values = _closed(fields.on_cut(quantity, cut) if cut else fields.plane_means(quantity), axis)
    key: dict[str, Artist] = {**(layer_key(stack) if stack else {}), **lines}
    if len(conductors):
        key["conductor"] = Patch(color=METAL, alpha=0.5)

    subject = f"{quantity.label} and ions" if ions else quantity.label
    length = ShownUnit.fitting(fields.units.length, *([_dry_height(fields, stack)] if stack else axis.closed[[0, -1]]))
    heading = Heading.of(fields, quantity, f"{subject}, averaged over x and y" if is_mean else subject, cut, length)
    page = Page(heading, WIDTH, [1.9, 1.7] if ions else [3.0], key=key)
    panel = page.panels[0]
    if stack:
        _stack_axis(page.panels, fields, stack, length)
    else:
        _plain_axis(page.panels, axis, length)
    unit, factor = fields.model.shown_unit(quantity.unit(fields.units))
    size = fit_values(panel, fields.name_of(quantity), unit, values * factor) / factor
    panel.plot(positions / length.size, values / size, color="black", ds="default" if quantity.smooth else "steps-mid")
    for start, end in conductors / length.size:
        panel.axvspan(start, end, color=METAL, alpha=0.5, zorder=0)
    if ions:
        _draw_ions(page.panels[1], ions, axis, length.size, lines)
    page.add_key(key)
    return page.figure
