"""Tables of summary keys, as a `FitData`. Their model has one value for each row."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from poisson_cli.casefile.overrides import resolved_value
from poisson_cli.models import model_of
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError, Finding
from poisson_cli.problem.spelling import listed
from poisson_cli.quantities.catalogue import (
    CAPACITANCE,
    FORCE,
    FROZEN_CAPACITANCE,
    IONISED_FRACTION,
    MATRIX_ENTRY,
    PEAKS,
    TOTAL_CAPACITANCE,
    read_key,
)
from poisson_cli.quantities.description import Key
from poisson_cli.studies.fit.batches import BatchSolver
from poisson_cli.studies.fit.case_tables import POTENTIAL_KEY
from poisson_cli.studies.fit.dataset import Dataset
from poisson_cli.studies.fit.equilibrium.predictor import EquilibriumPredictor
from poisson_cli.studies.fit.fit_data import CaseFamily, Misfit, Observations, Prediction, Remedy, rms
from poisson_cli.studies.fit.remedies import wave_remedies
from poisson_cli.tables.measurements import Measurements

if TYPE_CHECKING:
    from poisson_cli.plots.curves.fit_curves import FitColumn

_LARGEST_FRACTION = 2  # noise may take a fraction above 1, but one above this is in percent
# The results that a case computes only on request, each with the key that asks for it.
_REQUESTED_BY = {MATRIX_ENTRY: "output.capacitance", FORCE: "output.forces"}


class EquilibriumData:
    def __init__(self, case: Case, tables: Sequence[Measurements]) -> None:
        """Raises `CaseError` if the case has no result for one of the tables."""
        self.rows = Dataset([replace(table, key=_result_for(table, case).text) for table in tables])
        description = model_of(case).description
        self._keys = [description.key(text) for text in self.rows.keys]
        self.paths = [table.path for table in tables]
        self.input_ranges = {key: _input_range(tables, key) for key in self.rows.inputs}
        self.observations = Observations(
            weighted_values=self.rows.values * self.rows.weights,
            weights=self.rows.weights,
            has_errors=self.rows.errors is not None,
            quantity_of=self.rows.key_of,
            curves=list(self.rows.tracks()),
            place_of=self.rows.place_of,
        )

    def notes(self, is_fitted: bool) -> Iterator[str]:
        """What a user may not expect of the comparison."""
        if is_fitted and len(self._keys) > 1 and self.rows.errors is None:
            yield "with no errors given, each measured quantity is weighted by 1 over its own spread"

    def predictor(self, family: CaseFamily, solver: BatchSolver) -> EquilibriumPredictor:
        return EquilibriumPredictor(family, self.rows, solver)

    def residuals(self, model: np.ndarray) -> np.ndarray:
        return np.asarray((model - self.rows.values) * self.rows.weights)

    def misfits(self, case: Case, prediction: Prediction) -> list[Misfit]:
        description = model_of(case).description
        differences = self.rows.values - prediction.model
        misfits = []
        for index, key in enumerate(self._keys):
            own = differences[self.rows.key_of == index]
            misfits.append(Misfit(key.text, description.label(key), description.unit(key), len(own), rms(own)))
        return misfits

    def remedies(self, case: Case, prediction: Prediction) -> Iterator[Remedy]:
        """Those of the rows that came from currents, if the film has a wave."""
        rows = self.rows
        is_current = rows.directions != 0
        if not is_current.any() or TOTAL_CAPACITANCE() not in self._keys:
            return
        potentials = np.array([value or 0.0 for value in self._input_column(POTENTIAL_KEY)], float)
        branches = [curve for curve in self.observations.curves if is_current[curve[0]]]
        # A capacitance is a current with the sign of the scan taken off.
        for remedy in wave_remedies(potentials, rows.directions, prediction.model * rows.directions, branches, None):
            yield remedy._replace(shapes=remedy.shapes * (rows.directions * rows.weights)[:, None])

    def table(self, case: Case, prediction: Prediction) -> dict[str, list[object]]:
        rows = self.rows
        columns = {key: self._input_column(key) for key in rows.inputs}
        columns["data"] = rows.values.tolist()
        columns["model"] = prediction.model.tolist()
        columns["residual"] = (rows.values - prediction.model).tolist()
        if rows.errors is not None:
            columns["error"] = rows.errors.tolist()

        description = model_of(case).description
        units = [description.unit(key) for key in self._keys]
        columns["quantity"] = [rows.keys[index] for index in rows.key_of]
        columns["unit"] = [units[index] for index in rows.key_of]
        columns["file"] = [str(self.paths[index]) for index in rows.table_of]
        columns["line"] = rows.lines.tolist()
        return columns

    def _input_column(self, key: str) -> list[object]:
        """It is empty for the tables that do not set this input."""
        cells: list[object] = []
        for table in self.rows.tables:
            cells += table.inputs[key].tolist() if key in table.inputs else [""] * len(table.values)
        return cells

    def panels(self, case: Case, prediction: Prediction) -> Iterator[FitColumn]:
        from poisson_cli.studies.fit.equilibrium.panels import panels_of  # matplotlib is slow to import

        return panels_of(case, self.rows, prediction)


def _input_range(tables: Sequence[Measurements], key: str) -> tuple[float, float]:
    values = np.concatenate([table.inputs[key] for table in tables if key in table.inputs])
    return float(values.min()), float(values.max())


def _result_for(table: Measurements, case: Case) -> Key:
    """The result of the case that a table is compared with."""

    def mistake(message: str) -> CaseError:
        return CaseError(Finding(message, place=str(table.path)))

    results = model_of(case).description.keys
    key = read_key(table.key)
    if key in (TOTAL_CAPACITANCE(), FROZEN_CAPACITANCE()) and key not in results:
        key = CAPACITANCE()  # which is the total where no charge passes, and the frozen one where nothing reacts
    if key is not None:
        largest = table.values.max()
        if key.quantity is IONISED_FRACTION and largest > _LARGEST_FRACTION:
            raise mistake(f"{key} reaches {largest:g}; if it is in percent, add (%) to its heading")
        if key in results:
            return key
        if key.quantity in PEAKS:
            raise mistake(f"{key} needs a film with a voltammogram; add one to the case, with the scans' from and to")
        switch = _REQUESTED_BY.get(key.quantity)
        if switch and _is_switched_off(case, switch):
            raise mistake(f"{key} needs --set {switch}=true")
    choices = listed([result.text for result in results], "and")
    raise mistake(f"this case has no result {key or table.key}; with --column, choose among {choices}, or ignore")


def _is_switched_off(case: Case, switch: str) -> bool:
    try:
        return not resolved_value(case, switch)
    except CaseError:  # this case has no such key
        return False
