"""A measured voltammogram, as a `FitData`. Its model is the film's current along the scan's own potentials."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre

from poisson_cli.casefile.overrides import resolved_value
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.experiments import Waveform
from poisson_cli.protocol import Experiments
from poisson_cli.quantities.catalogue import TOTAL_CAPACITANCE
from poisson_cli.studies.fit.batches import BatchSolver
from poisson_cli.studies.fit.case_tables import AREA_KEY, POTENTIAL_KEY, SQUARE_CENTIMETRE
from poisson_cli.studies.fit.curves.predictor import CurvePredictor, Run
from poisson_cli.studies.fit.curves.waveform import fit_waveform, strictly_rising
from poisson_cli.studies.fit.fit_data import CaseFamily, Misfit, Observations, Prediction, Remedy, rms
from poisson_cli.studies.fit.remedies import wave_remedies
from poisson_cli.tables.measurements import Voltammogram

if TYPE_CHECKING:
    from poisson_cli.plots.curves.fit_curves import FitColumn

_ON_A_CORNER = 0.25  # of the time between rows
_WAVERING = 0.05  # the most by which another input may change during one scan, relative to its size


def _currents(
    waveform: Waveform, times: np.ndarray, is_density: bool, experiments: Experiments, frozen: bool = False
) -> np.ndarray:
    currents = experiments.currents(waveform, times, frozen)
    return currents / experiments.area if is_density else currents


class ScanData:
    """Currents are in amperes, or in A/m² if the file gives a density.

    A baseline enters linearly, so it is fitted anew for each model, by projecting it out of the residuals.
    """

    def __init__(
        self, scan: Voltammogram, is_compared: np.ndarray, baseline: int | None, overrides: dict[str, object]
    ) -> None:
        """`baseline` is the degree of a polynomial for each direction. `overrides` are this scan's own."""
        self.scan = scan
        self.rows = np.flatnonzero(is_compared)
        self.baseline_degree = baseline
        self.times = strictly_rising(scan.elapsed())
        self._waveform = fit_waveform(self.times, scan.potentials)
        self._sample_times, self._samples_of_rows = self._samples()
        self._overrides = {**overrides, **self._steady_inputs()}

        measured = scan.currents[self.rows]
        if scan.errors is None:
            self._weights = np.full(len(self.rows), 1 / (rms(measured) or 1.0))
        else:
            self._weights = 1 / scan.errors[self.rows]
        self._baseline_basis = self._orthonormal_baselines()
        if self._baseline_basis.shape[1] >= len(self.rows):
            problem = f"it would pass through all {len(self.rows)} rows of {scan.path} that are compared"
            raise CaseError(Finding(f"{problem}; lower the degree, or widen the --window", place="--baseline"))

        self.paths = [scan.path]
        self.input_ranges = {key: (float(value.min()), float(value.max())) for key, value in scan.inputs.items()}
        self.input_ranges[POTENTIAL_KEY] = (float(scan.potentials.min()), float(scan.potentials.max()))
        is_new_branch = (np.diff(scan.directions[self.rows]) != 0) | (np.diff(scan.cycles[self.rows]) != 0)
        self.observations = Observations(
            weighted_values=self._without_baseline(measured * self._weights),
            weights=self._weights,
            has_errors=scan.errors is not None,
            quantity_of=np.zeros(len(self.rows), int),
            curves=np.split(np.arange(len(self.rows)), 1 + np.flatnonzero(is_new_branch)),
            place_of=lambda index: f"{scan.path}:{scan.lines[self.rows[index]]}",
            linear_terms=self._baseline_basis.shape[1],
        )

    def _steady_inputs(self) -> dict[str, float]:
        steady = {}
        for key, values in self.scan.inputs.items():
            if np.ptp(values) > _WAVERING * np.abs(values).max():
                message = f"{key} changes during the scan, which a fit in time cannot follow"
                remedy = "save each scan by itself, or leave the column out with --column HEADING=ignore"
                raise CaseError(Finding(f"{message}; {remedy}", place=str(self.scan.path)))
            steady[key] = float(np.median(values))
        return steady

    def _samples(self) -> tuple[np.ndarray, np.ndarray]:
        """The times at which the model is needed; and for each row, the numbers of two of them.

        With no resistance the current jumps at a corner, so a row on a corner has a time on either side of it.
        """
        corners = np.array(self._waveform.times[:-1])
        nearest = corners[np.abs(np.subtract.outer(self.times, corners)).argmin(axis=1)]
        interval = np.median(np.diff(self.times))
        is_on_corner = np.abs(self.times - nearest) < _ON_A_CORNER * interval
        before = np.where(is_on_corner, np.minimum(self.times, nearest), self.times)
        after = np.where(is_on_corner, np.maximum(self.times, nearest + 1e-6 * interval), self.times)
        times, numbers = np.unique([before, after], return_inverse=True)
        return times, numbers.reshape(2, -1)

    def _orthonormal_baselines(self) -> np.ndarray:
        """A column for each weighted polynomial of each direction."""
        columns = [np.zeros((len(self.rows), 0))]
        if self.baseline_degree is None:
            return columns[0]
        directions = self.scan.directions[self.rows]
        for direction in np.unique(directions):
            is_own = directions == direction
            potentials = self.scan.potentials[self.rows[is_own]]
            degree = min(self.baseline_degree, len(np.unique(potentials)) - 1)
            scaled = np.interp(potentials, [potentials.min(), potentials.max()], [-1, 1])
            basis = np.zeros((len(self.rows), degree + 1))
            basis[is_own], _ = np.linalg.qr(legendre.legvander(scaled, degree) * self._weights[is_own, None])
            columns.append(basis)
        return np.hstack(columns)

    def _without_baseline(self, weighted: np.ndarray) -> np.ndarray:
        return np.asarray(weighted - self._baseline_basis @ (self._baseline_basis.T @ weighted))

    def film_currents(self, model: np.ndarray) -> np.ndarray:
        """At every row. Within a jump any current is right, so there it is the nearest to the measured one."""
        before, after = model[self._samples_of_rows]
        before[0] = 0.0  # until the scan begins, the film is at rest
        return np.asarray(np.clip(self.scan.currents, np.minimum(before, after), np.maximum(before, after)))

    def baseline(self, model: np.ndarray) -> np.ndarray:
        """At the rows that are compared."""
        left_over = (self.scan.currents - self.film_currents(model))[self.rows] * self._weights
        return np.asarray((left_over - self._without_baseline(left_over)) / self._weights)

    def predictor(self, family: CaseFamily, solver: BatchSolver) -> CurvePredictor:
        low, high = self.input_ranges[POTENTIAL_KEY]
        # The case's own voltammogram gives way to this one, so that the mesh suits its range.
        scan = {"from": low, "to": high, "scan_rate": self.scan.scan_rate, "step": high - low}
        overrides = {**self._overrides, "voltammogram": scan, "impedance": None}
        record = partial(_currents, self._waveform, self._sample_times, self.scan.is_density)
        background = None if self.baseline_degree is None else partial(record, frozen=True)
        run = Run(overrides, record, f"{self.scan.path}:{self.scan.lines[0]}", background)
        return CurvePredictor(family, [run], solver)

    def residuals(self, model: np.ndarray) -> np.ndarray:
        differences = (self.film_currents(model) - self.scan.currents)[self.rows]
        return self._without_baseline(differences * self._weights)

    def _current_per_capacitance(self, case: Case) -> float:
        """The current that 1 F/m² passes."""
        if self.scan.is_density:
            return self.scan.scan_rate
        square_centimetres = self._overrides.get(AREA_KEY) or resolved_value(case, AREA_KEY) or 1.0
        assert isinstance(square_centimetres, float)
        return self.scan.scan_rate * square_centimetres * SQUARE_CENTIMETRE

    def misfits(self, case: Case, prediction: Prediction) -> list[Misfit]:
        current = rms(self.residuals(prediction.model) / self._weights)
        capacitance = current / self._current_per_capacitance(case)
        as_measured = (current, "A/m²" if self.scan.is_density else "A")
        return [
            Misfit(TOTAL_CAPACITANCE.name, TOTAL_CAPACITANCE.label, "F/m²", len(self.rows), capacitance, as_measured)
        ]

    def remedies(self, case: Case, prediction: Prediction) -> Iterator[Remedy]:
        directions = self.scan.directions[self.rows]
        potentials = np.interp(self.times[self.rows], self._waveform.times, self._waveform.potentials)
        currents = self.film_currents(prediction.model)[self.rows]
        for remedy in wave_remedies(potentials, directions, currents, self.observations.curves, self.baseline_degree):
            yield remedy._replace(shapes=self._without_baseline(remedy.shapes * self._weights[:, None]))

    def table(self, case: Case, prediction: Prediction) -> dict[str, list[object]]:
        """As for a fit at equilibrium, `data` and `model` are capacitances. The currents stand beside them."""
        scan = self.scan
        rows = self.rows
        baseline = self.baseline(prediction.model)
        fitted = self.film_currents(prediction.model)[rows] + baseline
        per_capacitance = scan.directions[rows] * self._current_per_capacitance(case)
        columns = {
            POTENTIAL_KEY: scan.potentials[rows],
            **{key: values[rows] for key, values in scan.inputs.items()},
            "data": scan.currents[rows] / per_capacitance,
            "model": fitted / per_capacitance,
            "residual": (scan.currents[rows] - fitted) / per_capacitance,
        }
        if scan.errors is not None:
            columns["error"] = np.abs(scan.errors[rows] / per_capacitance)
        current = "current_density" if scan.is_density else "current"
        columns |= {
            "quantity": np.full(len(rows), TOTAL_CAPACITANCE.name),
            "unit": np.full(len(rows), "F/m²"),
            "file": np.full(len(rows), str(scan.path)),
            "line": scan.lines[rows],
            "time": self.times[rows],
            "cycle": scan.cycles[rows],
            current: scan.currents[rows],
            f"model_{current}": fitted,
            f"baseline_{current}": baseline,
        }
        return {heading: values.tolist() for heading, values in columns.items()}

    def panels(self, case: Case, prediction: Prediction) -> Iterator[FitColumn]:
        from poisson_cli.plots.curves.measured_curves import scan_panel  # matplotlib is slow to import

        baseline = self.baseline(prediction.model)
        fitted = self.film_currents(prediction.model)[self.rows] + baseline
        under_wave = None
        if prediction.background is not None:
            under_wave = self.film_currents(prediction.background)[self.rows] + baseline
        yield scan_panel(case, self.scan, self.rows, fitted, under_wave)
