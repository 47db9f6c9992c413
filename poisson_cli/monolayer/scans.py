"""A film at a series of electrode potentials or pH values."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.monolayer.checks import depth_warnings, ph_warnings
from poisson_cli.monolayer.general_form import fixed_charges, wet_part
from poisson_cli.monolayer.ionisation import Ionisation
from poisson_cli.monolayer.job import FilmJob
from poisson_cli.monolayer.reactions import Reactions
from poisson_cli.monolayer.summary import film_summary
from poisson_cli.problem.case import Case, SolverSettings, Summary
from poisson_cli.problem.domain import Boundary
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.ion_law import validity_notes
from poisson_cli.protocol import Scan
from poisson_cli.quantities import catalogue
from poisson_cli.quantities.description import Key
from poisson_cli.quantities.dimensions import AREAL_CAPACITANCE
from poisson_cli.solvers.iteration import SolveRecord

_TOLERANCE = 1e-9  # V; a finite difference keeps five digits


def _moved(film: Monolayer, values: Mapping[str, float]) -> Monolayer:
    potential = values.get("electrode.potential")
    electrode = film.electrode if potential is None else Boundary("potential", potential)
    return replace(film, electrode=electrode, ph=values.get("electrolyte.pH", film.ph))


class _SheetScan:
    """Where nothing varies sideways, the sheet is the whole answer."""

    def __init__(self, case: Case, film: Monolayer, mesh: Mesh, with_capacitance: bool) -> None:
        self._case, self._film, self._with_capacitance = case, film, with_capacitance
        self._ionisation = Ionisation(film, case.units, mesh.axes[2], Reactions(film, case.units))
        self._summary: Summary = {}

    def solve_at(self, values: Mapping[str, float]) -> Summary | None:
        self._film, sheet = _moved(self._film, values), self._ionisation.sheet
        self._ionisation.move_to(self._film)
        if not sheet.converged:
            return None
        responses = list(sheet.responses()) if self._with_capacitance else []
        self._summary = catalogue.write_summary(
            film_summary(self._film, self._case.units, self._ionisation, sheet.readout(), responses)
        )
        return self._summary

    def warnings(self) -> Iterator[Finding]:
        case, film, sheet = self._case, self._film, self._ionisation.sheet
        state = sheet.readout()
        parts = [*fixed_charges(film, case.units, state.charges), sheet.ion_charges().sum(), state.electrode_charge]
        yield from depth_warnings(case, film, -sum(parts), parts)
        wet = wet_part(film, sheet.z, state.profile)
        yield from validity_notes(sheet.ions, wet.min(), wet.max(), sheet.ions.concentrations(wet).max())
        if film.ph is not None:
            yield from ph_warnings(case, film, self._summary.get("pH", film.ph))


class _LatticeScan:
    def __init__(self, case: Case, film: Monolayer, mesh: Mesh, with_capacitance: bool) -> None:
        self._settings = SolverSettings("fft", tolerance=min(_TOLERANCE, case.solver.tolerance))
        self._case, self._film, self._with_capacitance = replace(case, solver=self._settings), film, with_capacitance
        self._job = FilmJob(self._case, film, mesh, {})
        self._job.solver.start_from(None)
        self._summary: Summary = {}

    def solve_at(self, values: Mapping[str, float]) -> Summary | None:
        self._film = _moved(self._film, values)
        self._job.move_to(self._film)
        if not self._job.solve(self._settings, SolveRecord(), lambda measure: None).status.finished:
            return None
        self._summary = catalogue.write_summary(self._job.results(self._with_capacitance))
        return self._summary

    def warnings(self) -> Iterator[Finding]:
        yield from self._job.solved_warnings(self._summary)
        if isinstance(self._film.ph, float):
            yield from ph_warnings(self._case, self._film, self._film.ph)


def start_scan(case: Case, film: Monolayer, mesh: Mesh, wanted: Collection[Key]) -> Scan | None:
    """None for the summary keys that only a whole run gives."""
    if any(
        key.quantity not in catalogue.FILM.quantities or key.quantity is catalogue.PEAK_CONCENTRATION for key in wanted
    ):
        return None
    with_capacitance = any(key.quantity.dimension is AREAL_CAPACITANCE for key in wanted)
    if film.profile is None and (film.smeared or not film.has_charged_groups):
        return _SheetScan(case, film, mesh, with_capacitance)
    return _LatticeScan(case, film, mesh, with_capacitance)
