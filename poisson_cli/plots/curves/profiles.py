"""A quantity along a line, or its plane means with the ions beneath them."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from poisson_cli.plots.curves.layer_shading import layer_key, shade_layers
from poisson_cli.plots.curves.line_samples import conductor_spans, ions_along, sample_line
from poisson_cli.plots.frame.figures import axis_label
from poisson_cli.plots.frame.numbers import ShownUnit, number, power_of_ten, value_range
from poisson_cli.plots.frame.page import ROUND_STEPS, Heading, Page
from poisson_cli.plots.frame.spikes import has_spikes
from poisson_cli.plots.frame.style import LINE_COLOURS, styled
from poisson_cli.plots.maps.outlines import METAL
from poisson_cli.plots.subject.framing import DEBYE_LENGTHS, framed
from poisson_cli.presentation import Stack
from poisson_cli.problem.shapes import Interval
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import POTENTIAL, FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.derived.ion_profiles import IonProfiles
from poisson_cli.results.derived.windows import NO_WINDOW, Window

WIDTH = 4.9  # inches
_SPIKE_SHARE = 0.02  # of the axis
_TALLEST_SPIKE = 3  # over the range of the rest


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


def _stack_range(fields: DerivedFields, stack: Stack) -> Interval:
    """Ends where the ions have faded."""
    dry, end = _dry_height(fields, stack), fields.mesh.axes[2].length
    return 0.0, min(end, dry + max(dry / 2, DEBYE_LENGTHS * stack.decay_length)) if stack.decay_length else end


def _compress_deep_layer(panels: list[Axes], dry: float, end: float, length: ShownUnit) -> None:
    """A double layer much deeper than the film is compressed beyond the film."""
    end, bend = end / length.size, float(f"{1.4 * dry / length.size:.0e}")
    if end > 10 * bend:
        for panel in panels:
            _compress(panel, bend, end)
        panels[-1].set_xlabel(f"{length.label('z')}, logarithmic beyond {number(bend)}")


def _draw_ions(panel: Axes, ions: IonProfiles, places: np.ndarray, lines: dict[str, Line2D]) -> None:
    curves = np.array(list(ions.curves.values()))
    low, high = value_range(curves)
    # The linear model can give negative concentrations, which must stay in sight.
    if low > 0 and high > 20 * low:
        curves = np.log10(curves)
        fit_decades(panel, axis_label(ions.name, ions.unit), curves)
    else:
        curves = curves / fit_values(panel, ions.name, ions.unit, curves)
    for values, sample in zip(curves, lines.values(), strict=True):
        panel.plot(places, values, color=sample.get_color())


def _without_spikes(positions: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The values, cut off where a narrow spike would flatten the rest."""
    even = np.interp(np.linspace(positions[0], positions[-1], 1000), positions, values)
    if not len(even := even[np.isfinite(even)]):
        return values
    low, high = np.quantile(even, [_SPIKE_SHARE, 1 - _SPIKE_SHARE])
    reach = (_TALLEST_SPIKE - 1) * (high - low)
    return values.clip(low - reach, high + reach) if reach else values


def _subject(fields: DerivedFields, quantity: FieldQuantity, cut: Cut, has_ions: bool) -> str:
    subject = f"{quantity.label} and ions" if has_ions else quantity.label
    if cut:
        return subject
    if len(fields.mesh.named) > 1:
        return f"{subject}, averaged over x and y"
    return subject + ("", ", with cylindrical symmetry", ", with spherical symmetry")[fields.domain.turns]


@styled()
def draw_curve(fields: DerivedFields, quantity: FieldQuantity, cut: Cut, window: Window = NO_WINDOW) -> Figure:
    """Without a cut, along the last axis and averaged over any others."""
    axis = fields.free_axes(cut)[-1]
    stack = fields.stack if axis.name == "z" else None
    if fields.stack:
        shown = window.get(axis.name, _stack_range(fields, stack) if stack else axis.span)
    else:
        (shown,) = framed(fields, [axis], window)
    positions, values = sample_line(fields, quantity, cut, shown)
    ions = ions_along(fields, cut, positions, values) if quantity is POTENTIAL else None
    colours = LINE_COLOURS[1::-1] + LINE_COLOURS[2:]
    species = enumerate(ions.curves if ions else ())
    lines = {name.replace("-", "−"): Line2D([], [], color=colours[n % len(colours)]) for n, name in species}
    key: dict[str, Artist] = {**(layer_key(stack) if stack else {}), **lines}
    if len(conductors := conductor_spans(fields, cut, shown)):
        key["conductor"] = Patch(color=METAL, alpha=0.5)

    dry = _dry_height(fields, stack) if stack and "z" not in window else None
    length = ShownUnit.of_lengths(fields, *([dry] if dry else shown))
    heading = Heading.of(fields, quantity, _subject(fields, quantity, cut, bool(ions)), cut, length, {axis.name: shown})
    fitted = values
    if fields.is_graded and fields.domain.dimension > 1 and has_spikes(fields, quantity):
        fitted = _without_spikes(positions, values)
        if not np.array_equal(fitted, values, equal_nan=True):
            heading = replace(heading, notes=(*heading.notes, "The highest peaks are cut off"))
    page = Page(heading, WIDTH, [1.9, 1.7] if ions else [3.0], key=key)
    page.panels[-1].set_xlabel(length.label(axis.name))
    if dry:
        _compress_deep_layer(page.panels, dry, shown[1], length)
    for panel in page.panels:
        if stack:
            shade_layers(panel, stack, length.size)
        for start, end in conductors / length.size:
            panel.axvspan(start, end, color=METAL, alpha=0.5, zorder=0)
        panel.set_xlim(*np.divide(shown, length.size))
    unit, factor = fields.description.shown_unit(quantity.unit(fields.units))
    size = fit_values(page.panels[0], fields.name_of(quantity), unit, fitted * factor) / factor
    page.panels[0].plot(positions / length.size, values / size, color="black")
    if ions:
        _draw_ions(page.panels[1], ions, positions / length.size, lines)
    page.add_key(key)
    return page.figure
