"""A film without a whole run: at a series of electrode potentials or pH values, or in an experiment of a fit."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.monolayer.checks import depth_warnings, ph_warnings
from poisson_cli.monolayer.equilibrium import Equilibrium
from poisson_cli.monolayer.experiments import record_voltammogram
from poisson_cli.monolayer.general_form import fixed_charges, wet_part
from poisson_cli.monolayer.job import FilmJob
from poisson_cli.monolayer.response import LinearResponse
from poisson_cli.monolayer.summary import film_summary
from poisson_cli.monolayer.voltammetry import Voltammetry
from poisson_cli.problem.case import Case, SolverSettings, Summary
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.experiments import Waveform
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.ion_law import validity_notes
from poisson_cli.protocol import ExperimentFailed, Scan
from poisson_cli.quantities import catalogue
from poisson_cli.quantities.description import Key
from poisson_cli.quantities.dimensions import AREAL_CAPACITANCE
from poisson_cli.solvers.iteration import SolveRecord

_TOLERANCE = 1e-9  # V; a finite difference keeps five digits
_STEP_TOLERANCE = 1e-8  # of a step in time; likewise


def _moved(film: Monolayer, values: Mapping[str, float]) -> Monolayer:
    if "electrode.potential" in values:
        film = film.at_potential(values["electrode.potential"])
    if "electrolyte.pH" in values:
        film = replace(film, ph=values["electrolyte.pH"])
    return film


class _SheetScan:
    """The `Scan` of a film in which nothing varies sideways, so that the sheet is the whole answer."""

    def __init__(self, case: Case, film: Monolayer, mesh: Mesh, with_capacitance: bool) -> None:
        self._case = case
        self._with_capacitance = with_capacitance
        self._equilibrium = Equilibrium(film, case.units, mesh.axes[2])
        self.response: LinearResponse | None = None  # at the last solve

    def solve_at(self, values: Mapping[str, float]) -> Summary | None:
        equilibrium = self._equilibrium
        equilibrium.move_to(_moved(equilibrium.film, values))
        if not equilibrium.sheet.converged:
            return None
        state, changes = equilibrium.sheet.linearised()
        if self._with_capacitance:
            self.response = LinearResponse(equilibrium, self._case.units, state, changes)
        return catalogue.write_summary(film_summary(equilibrium, self._case.units, state, self.response))

    def warnings(self) -> Iterator[Finding]:
        case = self._case
        film = self._equilibrium.film
        sheet = self._equilibrium.sheet
        state = sheet.readout()
        of_ions = sheet.solver.ion_charges().sum()
        charges = [*fixed_charges(film, case.units, self._equilibrium.group_charges), of_ions, state.electrode_charge]
        yield from depth_warnings(case, film, -sum(charges), charges)
        wet = wet_part(film, sheet.z, state.profile)
        yield from validity_notes(sheet.ions, wet.min(), wet.max(), sheet.ions.concentrations(wet).max())
        if film.ph is not None:
            yield from ph_warnings(case, film, sheet.ph)


class _LatticeScan:
    """The `Scan` of a film that needs a solve on its mesh at each point."""

    def __init__(self, case: Case, film: Monolayer, mesh: Mesh, with_capacitance: bool) -> None:
        self._settings = SolverSettings("fft", tolerance=min(_TOLERANCE, case.solver.tolerance))
        self._case = replace(case, solver=self._settings)
        self._film = film
        self._with_capacitance = with_capacitance
        self._job = FilmJob(self._case, film, mesh, {})
        self._job.solver.start_from(None)
        self.response: LinearResponse | None = None  # at the last solve

    def solve_at(self, values: Mapping[str, float]) -> Summary | None:
        self._film = _moved(self._film, values)
        self._job.move_to(self._film)
        if not self._job.solve(self._settings, SolveRecord(), lambda measure: None).status.finished:
            return None
        results, self.response = self._job.results(self._with_capacitance)
        return catalogue.write_summary(results)

    def warnings(self) -> Iterator[Finding]:
        yield from self._job.solved_warnings()
        if isinstance(self._film.ph, float):
            yield from ph_warnings(self._case, self._film, self._film.ph)


class _PeakScan:
    """The peaks of the case's voltammogram, which need no solve on the case's mesh."""

    def __init__(self, case: Case, film: Monolayer, mesh: Mesh) -> None:
        self._case = case
        self._film = film
        self._mesh = mesh
        self._last: Voltammetry | None = None

    def solve_at(self, values: Mapping[str, float]) -> Summary | None:
        scan = self._film.voltammogram
        assert scan is not None
        try:
            film = _with_known_ph(self._case, _moved(self._film, values), self._mesh)
            self._last = Voltammetry(self._case, film, self._mesh, scan.waveform, poll=lambda: None)
            return catalogue.write_summary(record_voltammogram(film, scan, self._last).values)
        except ExperimentFailed:
            return None

    def warnings(self) -> Iterable[Finding]:
        return self._last.warnings() if self._last else ()


def start_scan(case: Case, film: Monolayer, mesh: Mesh, wanted: Collection[Key]) -> Scan | None:
    """A `Scan` of the film. None if only a whole run gives one of the `wanted` results."""
    if all(key.quantity in catalogue.PEAKS for key in wanted):
        return _PeakScan(case, film, mesh)
    served = set(catalogue.FILM.quantities) - {catalogue.PEAK_CONCENTRATION, *catalogue.PEAKS}
    if any(key.quantity not in served for key in wanted):
        return None
    with_capacitance = any(key.quantity.dimension is AREAL_CAPACITANCE for key in wanted)
    return _scan(case, film, mesh, with_capacitance)


def _scan(case: Case, film: Monolayer, mesh: Mesh, with_capacitance: bool) -> _SheetScan | _LatticeScan:
    film = replace(film, voltammogram=None, spectrum=None)
    if film.profile is None and not film.has_point_charges:
        return _SheetScan(case, film, mesh, with_capacitance)
    return _LatticeScan(case, film, mesh, with_capacitance)


def _with_known_ph(case: Case, film: Monolayer, mesh: Mesh) -> Monolayer:
    """With the number that `pH: half` stands for, which stays as it is during a scan."""
    if film.ph != "half":
        return film
    summary = _scan(case, film, mesh, with_capacitance=False).solve_at({})
    if summary is None:
        raise ExperimentFailed("the solve did not converge")
    return replace(film, ph=catalogue.PH().value_in(summary))


class FilmExperiments:
    """The film's `Experiments`."""

    def __init__(self, case: Case, film: Monolayer, mesh: Mesh) -> None:
        self._case = case
        self._film = film
        self._mesh = mesh
        self.area = film.cell.area
        self._last: Voltammetry | _SheetScan | _LatticeScan | None = None

    def currents(self, waveform: Waveform, times: np.ndarray, frozen: bool = False) -> np.ndarray:
        film = _with_known_ph(self._case, self._film, self._mesh)
        voltammetry = Voltammetry(self._case, film, self._mesh, waveform, poll=lambda: None)
        self._last = voltammetry
        return voltammetry.currents(times, frozen, _STEP_TOLERANCE)

    def impedances(self, frequencies: np.ndarray) -> np.ndarray:
        scan = _scan(self._case, self._film, self._mesh, with_capacitance=True)
        if scan.solve_at({}) is None or scan.response is None:
            raise ExperimentFailed("the solve did not converge")
        self._last = scan
        return scan.response.impedances(frequencies, self._film.cell)

    def warnings(self) -> Iterable[Finding]:
        return self._last.warnings() if self._last else ()
