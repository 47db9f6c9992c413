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
from poisson_cli.plots.curves.sweep_curves import Variation
from poisson_cli.plots.frame.numbers import with_unit
from poisson_cli.results.prefixed_units import prefixed_unit
from poisson_cli.results.summary_keys import summary_label
from poisson_cli.studies.fit.data.dataset import Series
from poisson_cli.studies.fit.fitting import FitOutcome

_MOST_COLUMNS = 4


class _Painter:
    def __init__(self, outcome: FitOutcome) -> None:
        self._outcome, self._data, self._case, self._model = outcome, outcome.data, outcome.case, model_of(outcome.case)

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
        errors = None if data.errors is None else data.errors[rows] * up
        residuals = self._outcome.residuals[rows] * up
        return FitCurve(label, positions * along, data.values[rows] * up, errors, residuals, line * along, heights * up)

    def columns(self) -> Iterator[FitColumn]:
        """One for each measured quantity and input along which it was measured."""
        data = self._data
        for number, key in enumerate(data.keys):
            having = [series for series in data.series if (data.key_of[series.rows] == number).any()]
            for axis in dict.fromkeys(series.axis for series in having):
                family = [series for series in having if series.axis == axis]
                differing = [each for each in data.inputs if len({series.fixed.get(each) for series in family}) > 1]
                family.sort(key=lambda series: [series.fixed.get(each, 0.0) for each in differing])
                name, along_unit, along = self._shown(axis) if axis else ("row", "", 1.0)
                unit, up = self._suited(self._outcome.unit_of(key), data.values[data.key_of == number])
                positions = np.unique(np.concatenate([series.positions for series in family])) * along
                parts = [
                    (series, table)
                    for series in family
                    for table in np.unique(data.table_of[series.rows])
                    if data.tables[table].key == key
                ]
                curves = [self._curve(series, table, differing, (along, up)) for series, table in parts]
                names = [self._shown(each)[0] for each in differing]
                if len(parts) > len(family):  # tables with the same inputs
                    names.append("table")
                    curves = [
                        replace(curve, label=f"{curve.label}, {data.tables[table].path.name}".removeprefix(", "))
                        for curve, (_, table) in zip(curves, parts, strict=True)
                    ]
                yield FitColumn(
                    Variation(name, along_unit, positions.tolist()),
                    summary_label(key),
                    unit,
                    ", ".join(names),
                    curves,
                )


def draw_fit(outcome: FitOutcome, path: Path) -> None:
    columns = list(itertools.islice(_Painter(outcome).columns(), _MOST_COLUMNS))
    warning = "" if outcome.status in ("converged", "completed") else "not converged: the best values so far"
    draw_fit_columns(columns, outcome.case.title, warning, path)
