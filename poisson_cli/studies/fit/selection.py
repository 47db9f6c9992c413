"""Which rows of the data are compared with the model: windows of potential and of frequency, and a cycle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.limits import MAX_SCAN_VOLTS
from poisson_cli.problem.spelling import folded, plural, shown
from poisson_cli.problem.unit_systems import SI
from poisson_cli.studies.fit.case_tables import POTENTIAL_KEY
from poisson_cli.tables.measurements import Measured, Measurements, Spectrum, Voltammogram
from poisson_cli.text import units
from poisson_cli.text.numerals import split_number
from poisson_cli.text.quantities import parse_quantity

Axis = Literal["potential", "frequency"]
Cycle = int | Literal["last"]

_KINDS: dict[Axis, units.QuantityKind] = {"potential": units.POTENTIAL, "frequency": units.FREQUENCY}
_WINDOW_FORM = "write LOW:HIGH, as in --window=-0.1V:0.55V or --window 1Hz:10kHz"
_FURTHEST_POTENTIAL = MAX_SCAN_VOLTS / 4  # V, at which a bare window may end
_ROUNDING = 1e-9  # so that a row on an end of a window lies within it


@dataclass(frozen=True)
class Window:
    """In volts or in hertz. With no `axis` the numbers were bare, and the data decide."""

    low: float = -math.inf
    high: float = math.inf
    axis: Axis | None = None

    @property
    def is_beyond_any_scan(self) -> bool:
        """If its ends are taken in volts."""
        return any(_FURTHEST_POTENTIAL < abs(end) < math.inf for end in (self.low, self.high))

    def holds(self, values: np.ndarray) -> np.ndarray:
        margin = _ROUNDING * np.abs(values)
        return (values + margin >= self.low) & (values - margin <= self.high)


def _window_error(message: str) -> CaseError:
    return CaseError(Finding(message, place="--window"))


def parse_window(text: str) -> Window:
    """From LOW:HIGH, in either order. An end that is left empty is open."""
    ends = [end.strip() for end in text.split(":")]
    numbers = [split_number(end) for end in ends if end]
    if len(ends) != 2 or not numbers or None in numbers:
        raise _window_error(f"found {shown(text)}; {_WINDOW_FORM}")
    typed_units = [number[1] for number in numbers if number and number[1]]
    axis: Axis | None = None
    if typed_units:
        axis = "frequency" if units.is_unit_of(typed_units[0], units.FREQUENCY) else "potential"
    if axis == "potential" and len(typed_units) < len(numbers) and typed_units[0] != "V":
        raise _window_error(f"only one end of {shown(text)} has a unit; give both ends one, or neither")
    try:
        low, high = (parse_quantity(end, _KINDS[axis or "potential"], SI) if end else None for end in ends)
    except CaseError as error:
        raise _window_error(f"{error}; {_WINDOW_FORM}") from None
    if low is not None and high is not None:
        return Window(min(low, high), max(low, high), axis)
    return Window(-math.inf if low is None else low, math.inf if high is None else high, axis)


def parse_cycle(text: str) -> Cycle:
    if folded(text) == "last":
        return "last"
    if not (text.strip().isdecimal() and int(text) > 0):
        raise CaseError(Finding(f"found {shown(text)}; give a cycle's number, from 1, or last", place="--cycle"))
    return int(text)


def _axis_of(measured: Measured) -> Axis | None:
    if isinstance(measured, Spectrum):
        return "frequency"
    return "potential" if isinstance(measured, Voltammogram) or POTENTIAL_KEY in measured.inputs else None


class Selection:
    """Raises `CaseError` for a window or a cycle that applies to none of the data."""

    def __init__(self, data: Sequence[Measured], windows: Sequence[Window], cycle: Cycle | None) -> None:
        self._cycle = cycle
        self._windows: dict[Axis, Window] = {}
        self.notes: list[str] = []
        self._has_scans = any(isinstance(each, Voltammogram) for each in data)
        if cycle is not None and all(isinstance(each, Measurements) for each in data):
            raise CaseError(Finding("no table is a voltammogram or a spectrum; leave it out", place="--cycle"))

        axes = {axis for axis in map(_axis_of, data) if axis is not None}
        for window in windows:
            axis = window.axis or self._likely_axis(window, axes)
            if axis not in axes:
                raise _window_error(f"no table runs along the {axis}; leave it out")
            if axis in self._windows:
                raise _window_error(f"it is given twice for the {axis}; keep one, or add units")
            if window.axis is None and axis == "potential" and self._has_scans and window.is_beyond_any_scan:
                raise _window_error("bare potentials are in V, and these are very large; add units, as in 0mV:500mV")
            self._windows[axis] = window

    def _likely_axis(self, window: Window, axes: set[Axis]) -> Axis:
        if len(axes) < 2:
            return next(iter(axes), "potential")
        is_above_any_scan = any(_FURTHEST_POTENTIAL < end < math.inf for end in (window.low, window.high))
        axis: Axis = "frequency" if is_above_any_scan else "potential"
        self.notes.append(f"--window {window.low:g}:{window.high:g} is taken for the {axis}; add units to choose")
        return axis

    @property
    def leaves_out_of_scans(self) -> bool:
        return self._cycle is not None or "potential" in self._windows

    def _in_window(self, measured: Measured, axis: Axis, values: np.ndarray) -> np.ndarray:
        is_within = self._windows.get(axis, Window()).holds(values)
        if not is_within.any():
            extent = f"{values.min():g} to {values.max():g} {_KINDS[axis].si}"
            raise _window_error(f"it holds no row of {measured.path}, whose {axis} runs from {extent}")
        return is_within

    def _in_cycle(self, measured: Voltammogram | Spectrum) -> np.ndarray:
        last = int(measured.cycles.max())
        if self._cycle is None:
            return np.ones(len(measured.cycles), bool)
        if self._cycle != "last" and self._cycle > last:
            raise CaseError(Finding(f"{measured.path} has only {last} {plural('cycle', last)}", place="--cycle"))
        return np.asarray(measured.cycles == (last if self._cycle == "last" else self._cycle))

    def _require_rows(self, measured: Measured, is_compared: np.ndarray) -> np.ndarray:
        if not is_compared.any():
            raise CaseError(
                Finding("no row is left to compare, with this --window and --cycle", place=str(measured.path))
            )
        return is_compared

    def of_scan(self, scan: Voltammogram) -> np.ndarray:
        """Whether each row is compared."""
        is_chosen = self._in_cycle(scan) & self._in_window(scan, "potential", scan.potentials)
        return self._require_rows(scan, is_chosen & ~scan.overloaded)

    def of_spectrum(self, spectrum: Spectrum) -> np.ndarray:
        """Likewise. Beside a voltammogram, a cycle is one of that."""
        is_chosen = self._in_window(spectrum, "frequency", spectrum.frequencies)
        return self._require_rows(spectrum, is_chosen if self._has_scans else is_chosen & self._in_cycle(spectrum))

    def of_table(self, table: Measurements) -> Measurements:
        """Without the rows that are not compared."""
        if "potential" not in self._windows or POTENTIAL_KEY not in table.inputs:
            return table
        kept = self._in_window(table, "potential", table.inputs[POTENTIAL_KEY])
        return replace(
            table,
            lines=table.lines[kept],
            inputs={key: values[kept] for key, values in table.inputs.items()},
            values=table.values[kept],
            errors=None if table.errors is None else table.errors[kept],
        )
