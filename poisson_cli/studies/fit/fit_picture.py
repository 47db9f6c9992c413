"""Sorting a fit's rows into the panels and curves of its picture."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from poisson_cli.casefile.overrides import unit_label
from poisson_cli.models import model_of
from poisson_cli.plots.curves.fit_curves import FitColumn, FitCurve, draw_fit_columns
from poisson_cli.plots.curves.key_labels import key_label
from poisson_cli.plots.curves.sweep_curves import Variation, closed_loop
from poisson_cli.plots.frame.numbers import ShownUnit, with_unit
from poisson_cli.results.prefixed_units import prefixed_unit
from poisson_cli.studies.fit.data.dataset import Series
from poisson_cli.studies.fit.data.vocabulary import POTENTIAL_KEY
from poisson_cli.studies.fit.fitting import FitOutcome

_MOST_COLUMNS = 4


class _Painter:
    def __init__(self, outcome: FitOutcome) -> None:
        self._outcome, self._data, self._case, self._model = (
            outcome,
            outcome.data,
            outcome.case,
            model_of(outcome.case).description,
        )

    def _shown(self, key: str) -> tuple[str, str, float]:
        """An input's name and unit in the picture, and what its values are multiplied by."""
        values = np.concatenate([table.inputs[key] for table in self._data.tables if key in table.inputs])
        return key_label(self._case, key, ()), *self._suited(unit_label(self._case, key), values)

    def _suited(self, unit: str, values: np.ndarray) -> tuple[str, float]:
        unit, factor = self._model.shown_unit(unit)
        unit, multiple = prefixed_unit(unit, factor * float(np.abs(values).max()))
        return unit, factor * multiple

    def _curve(self, series: Series, table: int, told_apart_by: list[str], factors: tuple[float, float]) -> FitCurve:
        data, (along, up) = self._data, factors
        own, number = data.table_of[series.rows] == table, data.keys.index(data.tables[table].key)
        rows = series.rows[own]
        positions = series.positions[own] if series.axis else rows + 1.0
        model = self._outcome.trial.model[rows]
        knots, first = np.unique(positions, return_index=True)
        line, heights = knots, model[first]
        if series in self._outcome.smooth:
            line, heights = self._outcome.smooth[series][0], self._outcome.smooth[series][1][:, number]
        elif 2 < len(knots) < 200:
            line = np.union1d(knots, np.linspace(knots[0], knots[-1], 200))
            heights = PchipInterpolator(knots, heights)(line)
        labels = [(series.fixed.get(key), *self._shown(key)[1:]) for key in told_apart_by]
        label = ", ".join(
            "-" if value is None else with_unit(float(f"{value * by:.4g}"), unit) for value, unit, by in labels
        )
        signs = np.ones(len(rows))
        if self._current_unit(series, table):
            up, signs = up * data.tables[table].current_factor, data.directions[rows]
            line, heights = closed_loop(line, heights) if np.ptp(signs) else (line, heights * signs[0])
        errors = None if data.errors is None else data.errors[rows] * up
        values, residuals = data.values[rows] * signs * up, self._outcome.residuals[rows] * signs * up
        return FitCurve(label, positions * along, values, errors, residuals, line * along, heights * up)

    def _current_unit(self, series: Series, table: int) -> str:
        """Empty unless these rows are drawn as a voltammogram."""
        return self._data.tables[table].current_unit if series.axis == POTENTIAL_KEY else ""

    def _column(self, key: str, current_unit: str, parts: list[tuple[Series, int]]) -> FitColumn:
        data, family = self._data, list(dict.fromkeys(series for series, _ in parts))
        differing = [each for each in data.inputs if len({series.fixed.get(each) for series in family}) > 1]
        parts = sorted(parts, key=lambda part: [part[0].fixed.get(each, 0.0) for each in differing])
        name, along_unit, along = self._shown(family[0].axis) if family[0].axis else ("row", "", 1.0)
        if current_unit:
            scans = [data.tables[table] for _, table in parts]
            largest = max(float(np.abs(scan.values).max()) * scan.current_factor for scan in scans)
            shown = ShownUnit.fitting(current_unit, largest)
            quantity, unit, up = "current" if current_unit == "A" else "current density", shown.text, 1 / shown.size
        else:
            quantity = self._outcome.label_of(key)
            unit, up = self._suited(self._outcome.unit_of(key), data.values[data.key_of == data.keys.index(key)])
        positions = np.unique(np.concatenate([series.positions for series in family])) * along
        curves = [self._curve(series, table, differing, (along, up)) for series, table in parts]
        names = [self._shown(each)[0] for each in differing]
        if len(parts) > len(family):  # tables with the same inputs
            names.append("table")
            curves = [
                replace(curve, label=f"{curve.label}, {data.tables[table].path.name}".removeprefix(", "))
                for curve, (_, table) in zip(curves, parts, strict=True)
            ]
        return FitColumn(Variation(name, along_unit, positions.tolist()), quantity, unit, ", ".join(names), curves)

    def columns(self) -> Iterator[FitColumn]:
        """One for each measured quantity and input along which it was measured."""
        data = self._data
        for key in data.keys:
            alike: dict[tuple[str | None, str], list[tuple[Series, int]]] = {}
            for series in data.series:
                for table in np.unique(data.table_of[series.rows]).tolist():
                    if data.tables[table].key == key:
                        alike.setdefault((series.axis, self._current_unit(series, table)), []).append((series, table))
            for (_, current_unit), parts in alike.items():
                yield self._column(key, current_unit, parts)


def draw_fit(outcome: FitOutcome, path: Path) -> None:
    columns = list(itertools.islice(_Painter(outcome).columns(), _MOST_COLUMNS))
    warning = "" if outcome.status in ("converged", "completed") else "not converged: the best values so far"
    draw_fit_columns(columns, outcome.case.title, warning, path)
