"""A measured impedance spectrum, as a `FitData`. Its model is the complex impedance along its sweeps."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from poisson_cli.problem.case import Case
from poisson_cli.protocol import Experiments
from poisson_cli.quantities.catalogue import IMPEDANCE
from poisson_cli.studies.fit.batches import BatchSolver
from poisson_cli.studies.fit.case_tables import POTENTIAL_KEY
from poisson_cli.studies.fit.curves.predictor import CurvePredictor, Run
from poisson_cli.studies.fit.fit_data import CaseFamily, Misfit, Observations, Prediction, Remedy, rms
from poisson_cli.studies.fit.remedies import spectrum_remedies
from poisson_cli.tables.measurements import Spectrum

if TYPE_CHECKING:
    from poisson_cli.plots.curves.fit_curves import FitColumn


def _impedances(frequencies: np.ndarray, is_times_area: bool, experiments: Experiments) -> np.ndarray:
    impedances = experiments.impedances(frequencies)
    return impedances * experiments.area if is_times_area else impedances


def _parts(values: np.ndarray) -> np.ndarray:
    """The real parts, and then the imaginary ones."""
    return np.concatenate([values.real, values.imag])


class SpectrumData:
    """A residual is (Z_model − Z) / |Z|, so every decade counts alike. It has a real and an imaginary part."""

    def __init__(self, spectrum: Spectrum, is_compared: np.ndarray, overrides: dict[str, object]) -> None:
        """`overrides` are this spectrum's own."""
        self._spectrum = spectrum
        self._overrides = overrides
        self._rows = np.flatnonzero(is_compared)
        self._measured = spectrum.impedances[self._rows]
        self._weights = 1 / np.abs(self._measured)

        # Rows with the same potential and other inputs share one solve.
        self._inputs = dict(spectrum.inputs)
        if spectrum.potentials is not None:
            self._inputs[POTENTIAL_KEY] = spectrum.potentials
        settings = np.column_stack([np.zeros(len(is_compared)), *self._inputs.values()])
        # A sweep that is left out whole is neither compared nor drawn, so it is not solved.
        solved = np.flatnonzero(np.isin(spectrum.cycles, spectrum.cycles[self._rows]))
        _, states = np.unique(settings[solved], axis=0, return_inverse=True)
        self._rows_of_states = [solved[states == state] for state in range(states.max() + 1)]  # in the model's order

        self.paths = [spectrum.path]
        self.input_ranges = {key: (float(values.min()), float(values.max())) for key, values in self._inputs.items()}
        count = len(self._rows)
        sweeps = np.split(np.arange(count), 1 + np.flatnonzero(np.diff(spectrum.cycles[self._rows])))
        self.observations = Observations(
            weighted_values=_parts(self._measured * self._weights),
            weights=np.ones(2 * count),
            has_errors=False,
            quantity_of=np.zeros(2 * count, int),
            curves=[*sweeps, *(sweep + count for sweep in sweeps)],
            place_of=lambda index: f"{spectrum.path}:{spectrum.lines[self._rows[index % count]]}",
        )

    def predictor(self, family: CaseFamily, solver: BatchSolver) -> CurvePredictor:
        spectrum = self._spectrum
        runs = []
        for rows in self._rows_of_states:
            inputs = {key: float(values[rows[0]]) for key, values in self._inputs.items()}
            overrides = {**self._overrides, **inputs, "voltammogram": None, "impedance": {}}
            record = partial(_impedances, spectrum.frequencies[rows], spectrum.is_times_area)
            runs.append(Run(overrides, record, f"{spectrum.path}:{spectrum.lines[rows[0]]}"))
        return CurvePredictor(family, runs, solver)

    def _at_rows(self, model: np.ndarray) -> np.ndarray:
        """The model in the file's order. Rows that were not solved keep their measured values."""
        impedances = self._spectrum.impedances.copy()
        impedances[np.concatenate(self._rows_of_states)] = model
        return impedances

    def _relative_errors(self, model: np.ndarray) -> np.ndarray:
        return np.asarray((self._at_rows(model)[self._rows] - self._measured) * self._weights)

    def residuals(self, model: np.ndarray) -> np.ndarray:
        return _parts(self._relative_errors(model))

    def misfits(self, case: Case, prediction: Prediction) -> list[Misfit]:
        errors = np.abs(self._relative_errors(prediction.model))
        return [Misfit(IMPEDANCE.name, "impedance, over its modulus", "", len(errors), rms(errors))]

    def remedies(self, case: Case, prediction: Prediction) -> Iterator[Remedy]:
        model = self._at_rows(prediction.model)[self._rows]
        for remedy in spectrum_remedies(self._spectrum.frequencies[self._rows], model):
            yield remedy._replace(shapes=_parts(remedy.shapes * self._weights[:, None]))

    def table(self, case: Case, prediction: Prediction) -> dict[str, list[object]]:
        """`data` and `model` are moduli, and `residual` is |Z − Z_model|."""
        spectrum = self._spectrum
        rows = self._rows
        model = self._at_rows(prediction.model)[rows]
        columns = {
            **{key: values[rows] for key, values in self._inputs.items()},
            "data": np.abs(self._measured),
            "model": np.abs(model),
            "residual": np.abs(self._measured - model),
            "quantity": np.full(len(rows), IMPEDANCE.name),
            "unit": np.full(len(rows), "Ω m²" if spectrum.is_times_area else "Ω"),
            "file": np.full(len(rows), str(spectrum.path)),
            "line": spectrum.lines[rows],
            "frequency": spectrum.frequencies[rows],
            "real": self._measured.real,
            "imaginary": self._measured.imag,
            "model_real": model.real,
            "model_imaginary": model.imag,
        }
        return {heading: values.tolist() for heading, values in columns.items()}

    def panels(self, case: Case, prediction: Prediction) -> Iterator[FitColumn]:
        from poisson_cli.plots.curves.measured_curves import spectrum_panels  # matplotlib is slow to import

        return spectrum_panels(self._spectrum, self._rows, self._at_rows(prediction.model))
