"""Sorting a fit's rows into the panels and curves of its picture."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from poisson_cli.casefile.overrides import unit_label
from poisson_cli.models import model_of
from poisson_cli.plots.curves.fit_curves import FitColumn, FitCurve
from poisson_cli.plots.curves.key_labels import key_label
from poisson_cli.plots.curves.sweep_curves import Variation, closed_loop
from poisson_cli.plots.frame.numbers import ShownUnit, with_unit
from poisson_cli.problem.case import Case
from poisson_cli.results.prefixed_units import prefixed_unit
from poisson_cli.studies.fit.case_tables import POTENTIAL_KEY
from poisson_cli.studies.fit.dataset import Dataset, Series
from poisson_cli.studies.fit.fit_data import Prediction
from poisson_cli.tables.measurements import Measurements

_LINE_POINTS = 200  # a model with fewer is interpolated, so that its line has no corners


@dataclass(frozen=True)
class _Scale:
    """How a quantity is shown."""

    name: str
    unit: str
    factor: float  # from the case's unit to that one


@dataclass(frozen=True, eq=False)
class _Part:
    """The rows that one table has in one series. They make one curve."""

    series: Series
    table: Measurements
    rows: np.ndarray
    positions: np.ndarray

    @property
    def current_unit(self) -> str:
        """Empty unless these rows are drawn as a voltammogram."""
        return self.table.current_unit if self.series.axis == POTENTIAL_KEY else ""


def panels_of(case: Case, rows: Dataset, prediction: Prediction) -> Iterator[FitColumn]:
    """One for each measured quantity and input along which it was measured. Currents have panels of their own."""
    builder = _PanelBuilder(case, rows, prediction)
    parts = list(_parts_of(rows))
    for key in rows.keys:
        groups: dict[tuple[str | None, str], list[_Part]] = {}
        for part in parts:
            if part.table.key == key:
                groups.setdefault((part.series.axis, part.current_unit), []).append(part)
        yield from map(builder.panel, groups.values())


def _parts_of(rows: Dataset) -> Iterator[_Part]:
    """Rows that have no inputs are drawn against their numbers."""
    for series in rows.series:
        positions = series.positions if series.axis else series.rows + 1.0
        table_of = rows.table_of[series.rows]
        for table in np.unique(table_of):
            is_own = table_of == table
            yield _Part(series, rows.tables[table], series.rows[is_own], positions[is_own])


class _PanelBuilder:
    def __init__(self, case: Case, rows: Dataset, prediction: Prediction) -> None:
        self._case = case
        self._description = model_of(case).description
        self._rows = rows
        self._prediction = prediction

    def panel(self, parts: Sequence[_Part]) -> FitColumn:
        axis = parts[0].series.axis
        horizontal = self._input_scale(axis) if axis else _Scale("row", "", 1.0)
        vertical = _current_scale(parts) if parts[0].current_unit else self._result_scale(parts[0].table.key)

        # The legend tells the curves apart by the inputs that differ, and by their files if that is not enough.
        all_series = {part.series for part in parts}
        legend_scales = {
            key: self._input_scale(key)
            for key in self._rows.inputs
            if len({series.fixed.get(key) for series in all_series}) > 1
        }
        needs_files = len(parts) > len(all_series)
        legend_title = [scale.name for scale in legend_scales.values()]
        if needs_files:
            legend_title.append("table")

        curves = []
        for part in sorted(parts, key=lambda part: [part.series.fixed.get(key, 0.0) for key in legend_scales]):
            words = [_legend_value(part.series.fixed.get(key), scale) for key, scale in legend_scales.items()]
            if needs_files:
                words.append(part.table.path.name)
            curves.append(self._curve(part, ", ".join(words), horizontal, vertical))

        positions = np.unique(np.concatenate([series.positions for series in all_series])) * horizontal.factor
        along = Variation(horizontal.name, horizontal.unit, positions.tolist())
        return FitColumn(along, vertical.name, vertical.unit, ", ".join(legend_title), curves)

    def _curve(self, part: _Part, label: str, horizontal: _Scale, vertical: _Scale) -> FitCurve:
        line_positions, line_values = self._model_line(part)
        factor = vertical.factor
        signs = np.ones(len(part.rows))
        if part.current_unit:
            factor *= part.table.current_factor
            signs = self._rows.directions[part.rows]
            if np.ptp(signs):  # the scan goes both ways
                line_positions, line_values = closed_loop(line_positions, line_values)
            else:
                line_values = line_values * signs[0]
        measured = self._rows.values[part.rows]
        residuals = measured - self._prediction.model[part.rows]
        errors = self._rows.errors
        return FitCurve(
            label=label,
            positions=part.positions * horizontal.factor,
            data=measured * signs * factor,
            errors=None if errors is None else errors[part.rows] * factor,
            residuals=residuals * signs * factor,
            line=line_positions * horizontal.factor,
            model=line_values * factor,
        )

    def _model_line(self, part: _Part) -> tuple[np.ndarray, np.ndarray]:
        """Rising positions, and the model at them."""
        if part.series in self._prediction.fine_curves:
            positions, every_key = self._prediction.fine_curves[part.series]
            return positions, every_key[:, self._rows.keys.index(part.table.key)]
        knots, first_at_knot = np.unique(part.positions, return_index=True)
        values = self._prediction.model[part.rows[first_at_knot]]
        if not 2 < len(knots) < _LINE_POINTS:
            return knots, values
        positions = np.union1d(knots, np.linspace(knots[0], knots[-1], _LINE_POINTS))
        return positions, PchipInterpolator(knots, values)(positions)

    def _input_scale(self, key: str) -> _Scale:
        values = np.concatenate([table.inputs[key] for table in self._rows.tables if key in table.inputs])
        return self._scale(key_label(self._case, key, ()), unit_label(self._case, key), values)

    def _result_scale(self, text: str) -> _Scale:
        key = self._description.key(text)
        values = self._rows.values[self._rows.key_of == self._rows.keys.index(text)]
        return self._scale(self._description.label(key), self._description.unit(key), values)

    def _scale(self, name: str, stored_unit: str, values: np.ndarray) -> _Scale:
        """In the field's usual unit, with the prefix that suits the values."""
        usual_unit, to_usual = self._description.shown_unit(stored_unit)
        unit, to_prefixed = prefixed_unit(usual_unit, to_usual * float(np.abs(values).max()))
        return _Scale(name, unit, to_usual * to_prefixed)


def _current_scale(parts: Sequence[_Part]) -> _Scale:
    """Its factor applies to a current, and not to the capacitance that the rows hold."""
    largest = max(float(np.abs(part.table.values).max()) * part.table.current_factor for part in parts)
    unit = parts[0].current_unit
    shown = ShownUnit.fitting(unit, largest)
    return _Scale("current" if unit == "A" else "current density", shown.text, 1 / shown.size)


def _legend_value(value: float | None, scale: _Scale) -> str:
    if value is None:
        return "-"
    rounded = float(f"{value * scale.factor:.4g}")
    return with_unit(rounded, scale.unit)
