"""Voltammograms and impedance spectra, drawn as an electrochemist expects, for one result or several."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from poisson_cli.plots.curves.key_labels import key_label
from poisson_cli.plots.frame.numbers import ShownUnit, axis_label, number, power_of_ten, with_unit
from poisson_cli.plots.frame.page import CURVE_HEIGHT, CURVE_WIDTH, ROUND_STEPS, Heading, Page, set_value_axis
from poisson_cli.plots.frame.style import KEY_SIZE, line_style, styled
from poisson_cli.problem.case import Case, Summary
from poisson_cli.quantities import catalogue
from poisson_cli.results.contents import context_of
from poisson_cli.results.derived.fields import unfinished_state
from poisson_cli.results.result import Result

_PEAKS = (
    (catalogue.ANODIC_PEAK_POTENTIAL(), catalogue.ANODIC_PEAK_CURRENT()),
    (catalogue.CATHODIC_PEAK_POTENTIAL(), catalogue.CATHODIC_PEAK_CURRENT()),
)
_DOTTED_LINE: dict[str, Any] = {"marker": "o", "ms": 2, "lw": 1}
_SQUARE = 2.5  # inches: the side of each of a spectrum's four panels
_BETWEEN_COLUMNS = 0.85
_BETWEEN_ROWS = 0.75
_TALLEST_LOCUS = 3  # its height over its width. A capacitor's line is cut off there, or it would hide every arc
_FEWEST_POINTS = 5  # that such a cut must leave


@dataclass(frozen=True)
class Recorded:
    """What is kept of a result, so that many can be compared without holding their potentials."""

    source: str  # its file's name
    case: Case
    summary: Summary
    curves: dict[str, dict[str, np.ndarray]]

    @classmethod
    def of(cls, result: Result, source: str = "") -> "Recorded":
        return cls(source, context_of(result).case, result.summary, result.curves)

    def setting(self, block: str, name: str, default: float) -> float:
        """A number of the case, in the unit of a bare one."""
        values = self.case.resolved.get(block)
        return values[name] if isinstance(values, dict) else default

    @property
    def square_centimetres(self) -> float:
        return self.setting("cell", "area", 1.0)


def experiment_pictures(results: Sequence[Recorded]) -> Iterator[tuple[str, Callable[[], Figure]]]:
    """One for each experiment that any of them has."""
    for curve, draw in ((catalogue.VOLTAMMOGRAM, _draw_voltammograms), (catalogue.IMPEDANCE, _draw_spectra)):
        having = [result for result in results if curve.name in result.curves]
        if having:
            yield curve.name, partial(draw, having, is_comparison=len(results) > 1)


def _heading(results: Sequence[Recorded], detail: str) -> Heading:
    first = results[0]
    title = first.case.title if all(result.case.title == first.case.title for result in results) else ""
    return Heading(title, detail, unfinished_state(first.summary) if len(results) == 1 else "")


def _key(results: Sequence[Recorded], is_comparison: bool) -> dict[str, Artist]:
    if not is_comparison:
        return {}
    return {result.source: Line2D([], [], **line_style(index)) for index, result in enumerate(results)}


def _prefixed(value: float, unit: str, digits: int = 4) -> str:
    shown = ShownUnit.fitting(unit, value)
    return with_unit(float(f"{value / shown.size:.{digits}g}"), shown.text)


def _cell_text(result: Recorded) -> str:
    text = f"on {with_unit(result.square_centimetres, 'cm²')}"
    resistance = result.setting("cell", "resistance", 0.0)
    return f"{text}, behind {_prefixed(resistance, 'Ω')}" if resistance else text


@styled()
def _draw_voltammograms(results: Sequence[Recorded], is_comparison: bool) -> Figure:
    first = results[0]
    detail = "cyclic voltammograms"
    if not is_comparison:
        scan_rate = _prefixed(first.setting("voltammogram", "scan_rate", math.nan), "V/s")
        detail = f"cyclic voltammogram at {scan_rate}, {_cell_text(first)}"
    key = _key(results, is_comparison)
    page = Page(_heading(results, detail), CURVE_WIDTH, [CURVE_HEIGHT], key=key)
    panel = page.panels[0]

    scans = [result.curves[catalogue.VOLTAMMOGRAM.name] for result in results]
    currents = np.concatenate([scan["current"] for scan in scans])
    with_room_for_labels = np.append(currents, 1.12 * currents)
    unit = set_value_axis(panel, "current, anodic positive", "A", with_room_for_labels)
    panel.set_xlabel(axis_label(key_label(first.case, "electrode.potential", ()), "V"))
    panel.axhline(0, color="0.75", lw=0.6)
    for index, (result, scan) in enumerate(zip(results, scans, strict=True)):
        style = line_style(index)
        panel.plot(scan["potential"], scan["current"] / unit.size, **style)
        _mark_directions(panel, scan["potential"], scan["current"] / unit.size, style["color"])
        _mark_peaks(panel, result.summary, unit, style["color"], with_labels=not is_comparison)
    page.add_key(key)
    return page.figure


def _mark_directions(panel: Axes, potentials: np.ndarray, currents: np.ndarray, colour: str) -> None:
    """An arrowhead early in each branch of the first cycle, before a wave is likely to begin."""
    vertex = int(np.abs(potentials - potentials[0]).argmax())
    for start in (0, vertex):
        tail = start + vertex // 6
        head = tail + 1
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 0, "mutation_scale": 14, "shrinkA": 0, "shrinkB": 0}
        panel.annotate("", (potentials[head], currents[head]), (potentials[tail], currents[tail]), arrowprops=arrow)


def _mark_peaks(panel: Axes, summary: Summary, unit: ShownUnit, colour: str, with_labels: bool) -> None:
    for (potential_key, current_key), side in zip(_PEAKS, (1, -1), strict=True):
        potential = potential_key.value_in(summary)
        current = current_key.value_in(summary)
        if potential is None:
            continue
        place = (potential, current / unit.size)
        panel.plot(*place, "o", color=colour, ms=4)
        if with_labels:
            text = f"{number(round(potential, 3))} V, {_prefixed(current, 'A')}"
            upright = "bottom" if side > 0 else "top"
            panel.annotate(
                text, place, (0, 5 * side), textcoords="offset points", ha="center", va=upright, size=KEY_SIZE
            )


@dataclass(frozen=True, eq=False)
class _Locus:
    """A complex quantity in its plane, with the imaginary part turned over."""

    frequencies: np.ndarray
    across: np.ndarray
    up: np.ndarray

    @classmethod
    def of(cls, frequencies: np.ndarray, values: np.ndarray) -> "_Locus":
        """Without the low frequencies at which it runs off upward."""
        is_shown = -values.imag <= _TALLEST_LOCUS * values.real.max()
        if is_shown.sum() < _FEWEST_POINTS:
            is_shown[:] = True
        return cls(frequencies[is_shown], values.real[is_shown], -values.imag[is_shown])


@styled()
def _draw_spectra(results: Sequence[Recorded], is_comparison: bool) -> Figure:
    first = results[0]
    detail = "impedance spectra"
    if not is_comparison:
        potential = catalogue.ELECTRODE_POTENTIAL().value_in(first.summary)
        detail = f"impedance at {with_unit(round(potential, 4), 'V')}, {_cell_text(first)}"
    key = _key(results, is_comparison)
    page = Page(_heading(results, detail), 2 * _SQUARE + _BETWEEN_COLUMNS, [2 * _SQUARE + _BETWEEN_ROWS + 0.2], key=key)
    nyquist, capacitance, modulus, phase = _quarters(page)

    impedance_loci = []
    capacitance_loci = []
    for index, result in enumerate(results):
        spectrum = result.curves[catalogue.IMPEDANCE.name]
        frequencies = spectrum["frequency"]
        impedances = spectrum["real"] + 1j * spectrum["imaginary"]
        microfarads = 1e6 / (2j * np.pi * frequencies * impedances)
        impedance_loci.append(_Locus.of(frequencies, impedances))
        capacitance_loci.append(_Locus.of(frequencies, microfarads / result.square_centimetres))
        style = line_style(index) | _DOTTED_LINE
        modulus.plot(np.log10(frequencies), np.log10(np.abs(impedances)), **style)
        phase.plot(np.log10(frequencies), -np.degrees(np.angle(impedances)), **style)

    lowest = min(result.curves[catalogue.IMPEDANCE.name]["frequency"].min() for result in results)
    _draw_loci(nyquist, impedance_loci, "Nyquist", "Z", "Ω", lowest)
    _draw_loci(capacitance, capacitance_loci, "Complex capacitance", "C", "µF/cm²", lowest)
    _finish_bode_panels(modulus, phase)
    page.add_key(key)
    return page.figure


def _quarters(page: Page) -> list[Axes]:
    """Four square panels in place of the page's one, row by row from the top."""
    whole = page.panels[0]
    left, bottom = whole.get_position().p0 * page.figure.get_size_inches()
    whole.remove()
    panels = []
    for panel_bottom in (bottom + _SQUARE + _BETWEEN_ROWS, bottom):
        for panel_left in (left, left + _SQUARE + _BETWEEN_COLUMNS):
            panels.append(page.add_panel(panel_left, panel_bottom, _SQUARE, _SQUARE))
            panels[-1].grid(color="0.92", lw=0.5)
    return panels


def _draw_loci(panel: Axes, loci: Sequence[_Locus], title: str, symbol: str, unit: str, lowest: float) -> None:
    """On equal axes, so that an arc is round. `lowest` is the lowest frequency that there is."""
    reach = 1.06 * max(max(locus.across.max(), locus.up.max()) for locus in loci)
    shown = ShownUnit.fitting(unit, reach)
    for index, locus in enumerate(loci):
        panel.plot(locus.across / shown.size, locus.up / shown.size, **line_style(index), **_DOTTED_LINE)
    if len(loci) == 1:
        _label_decades(panel, loci[0], shown, least_distance=reach / 9)

    lowest_shown = min(locus.frequencies.min() for locus in loci)
    if lowest_shown > lowest:
        title += f", from {_prefixed(lowest_shown, 'Hz', digits=2)} up"
    limits = (-0.02 * reach / shown.size, reach / shown.size)
    panel.set(xlim=limits, ylim=limits, xlabel=shown.label(f"{symbol}′"), ylabel=shown.label(f"−{symbol}″"))
    panel.set_title(title, size=9)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=ROUND_STEPS))


def _label_decades(panel: Axes, locus: _Locus, shown: ShownUnit, least_distance: float) -> None:
    """The frequency at each power of ten, where there is room."""
    exponents = np.log10(locus.frequencies)
    labelled: list[complex] = []
    for point in np.flatnonzero(np.abs(exponents - exponents.round()) < 1e-6):
        place = complex(locus.across[point], locus.up[point])
        if any(abs(place - other) < least_distance for other in labelled):
            continue
        labelled.append(place)
        at = (place.real / shown.size, place.imag / shown.size)
        # Towards the inside of an arc.
        is_near_right_edge = place.real > 6 * least_distance
        offset = (-5 if is_near_right_edge else 5, 3 if place.imag < least_distance else -8)
        text = _prefixed(locus.frequencies[point], "Hz")
        panel.plot(*at, "o", color="black", ms=2.5)
        panel.annotate(
            text, at, offset, textcoords="offset points", size=7, ha="right" if is_near_right_edge else "left"
        )


def _whole_decades(exponents: np.ndarray) -> tuple[float, float]:
    low, high = exponents
    return math.floor(low + 1e-6) - 0.15, math.ceil(high - 1e-6) + 0.15


def _finish_bode_panels(modulus: Axes, phase: Axes) -> None:
    """Their logarithms are drawn as they are, which spares a logarithmic axis its typeset labels."""
    modulus.set_xlim(_whole_decades(modulus.dataLim.intervalx))
    modulus.set_ylim(_whole_decades(modulus.dataLim.intervaly))
    phase.set_xlim(_whole_decades(phase.dataLim.intervalx))
    for axis in (modulus.xaxis, modulus.yaxis, phase.xaxis):
        axis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
        axis.set_major_formatter(FuncFormatter(lambda exponent, _: power_of_ten(exponent)))
    modulus.set(xlabel="frequency (Hz)", ylabel="|Z| (Ω)")
    modulus.set_title("Bode: modulus", size=9)
    phase.set(xlabel="frequency (Hz)", ylabel="−phase (°)", ylim=(-3, 93))
    phase.yaxis.set_major_locator(MultipleLocator(15))
    phase.set_title("Bode: phase", size=9)
