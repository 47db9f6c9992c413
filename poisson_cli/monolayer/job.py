"""Solving and measuring a monolayer case.

Beside the case's own mesh stands the smeared sheet, which is nearly free to solve. It gives `model: fixed` its ions,
and predicts the fractions for each solve on the mesh.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from poisson_cli.discretise.diagnostics import imbalance
from poisson_cli.discretise.readings.probes import read_fields
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.mesh.interpolation import point_weights
from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.monolayer.checks import depth_warnings, ph_warnings
from poisson_cli.monolayer.general_form import as_domain, fixed_charges, missed_peaks, tabulated_charge, wet_part
from poisson_cli.monolayer.ionisation import Ionisation, several_states_warnings
from poisson_cli.monolayer.meshed_film import MeshedFilm
from poisson_cli.monolayer.reactions import Reactions, logistic
from poisson_cli.monolayer.summary import film_summary
from poisson_cli.problem.case import Case, SolverSettings, Summary
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.ion_law import Ions, validity_notes
from poisson_cli.protocol import Measurement, Poll
from poisson_cli.quantities import catalogue
from poisson_cli.quantities.description import Key
from poisson_cli.solvers.iteration import SolveRecord, Watcher
from poisson_cli.solvers.termination import Status, Termination


class FilmJob:
    def __init__(self, case: Case, film: Monolayer, mesh: Mesh, earlier: Summary, max_rounds: int = 30) -> None:
        self._max_rounds = max_rounds
        self._case, self._film, self._mesh, self._z = case, film, mesh, mesh.axes[2]
        self._ions, self._fixed = Ions.of(film.electrolyte, case.units), film.electrolyte.model == "fixed"
        self._reactions = Reactions(film, case.units)
        self._meshed = MeshedFilm(case, film, mesh, self._reactions)
        self.solver = self._meshed.solver
        self.warnings: list[Finding] = []
        self._fixed_ions: np.ndarray | None = None
        self._odds = np.zeros(0)  # of the charges on the mesh
        if self._reactions.groups:
            self._ionisation.balance()
            if earlier:
                self._ionisation.start_from(self._reactions.stored_fractions(earlier))
        self._ionise()

    @cached_property
    def _ionisation(self) -> Ionisation:
        """Made when first needed, which is only for the summary if nothing reacts."""
        known = None
        if self.solver.nonlinear and not self._reactions.groups:
            # The planar start is the same solve, and spares the commonest case from compiling the sheet's kernel.
            line = MeshedFilm(self._case, self._film, Mesh.of([self._z]), self._reactions)
            line.ionise(np.zeros(0))
            line.solver.start_from(None)
            known = line.solver.plane_means()
        ionisation = Ionisation(self._film, self._case.units, self._z, self._reactions, known)
        if sums := ionisation.surroundings.sums:
            self._meshed.lattice_term = sums.on_mesh(self._mesh) / self._case.units.epsilon0
        return ionisation

    def _ionise(self) -> None:
        """Put the sheet's fractions on the mesh."""
        if self._reactions.groups:
            self._odds = self._ionisation.odds.copy()
        if self._film.profile is not None:
            self._fixed_ions = tabulated_charge(self._film.profile, self._z) / self._case.units.epsilon0
        elif self._fixed:
            self._fixed_ions = self._ionisation.sheet.ion_charges()
        self._meshed.ionise(logistic(self._odds), self._fixed_ions)

    def start_from(self, potential: np.ndarray | None) -> None:
        table = self._film.profile
        if potential is None and table is not None and table.potential is not None:
            potential = along(2, np.interp(self._z.nodes, table.z, table.potential))
        if potential is None and self._reactions.groups and not self._film.profile and self._ionisation.sheet.converged:
            potential = along(2, self._ionisation.sheet.plane_means())  # the same solve, and done already
        self.solver.start_from(potential)

    def move_to(self, film: Monolayer) -> None:
        """Take up the same film at another electrode potential or pH, starting from the present solution."""
        sheet = self._ionisation.sheet
        sheet.solve(self._odds)
        before = sheet.plane_means().copy()
        self._film = self._meshed.film = film
        self._ionisation.move_to(film)
        self._ionise()
        self.solver.shift_planes(sheet.plane_means() - before)

    def solve(self, settings: SolverSettings, record: SolveRecord, watch: Watcher) -> Termination:
        end = (self._solve_with_fractions if self._reactions.groups else self.solver.iterate)(settings, record, watch)
        needs_sheet = self._reactions.groups or (self._fixed and not self._film.profile)
        if end.status.finished and needs_sheet and not self._ionisation.sheet.converged:
            return Termination(Status.DIVERGED, math.inf)
        return end

    def _solve_with_fractions(self, settings: SolverSettings, record: SolveRecord, watch: Watcher) -> Termination:
        ionisation, meshed = self._ionisation, self._meshed
        by_error, sheet = settings.criterion == "error", ionisation.sheet
        tolerance = settings.tolerance if by_error else 1e-6
        for _ in range(self._max_rounds):
            end = self.solver.iterate(
                replace(settings, tolerance=0.2 * tolerance) if by_error else settings, record, watch
            )
            if end.status is not Status.CONVERGED:
                return end
            before = sheet.plane_means().copy()
            state = meshed.readout(electrode_charge=math.nan)  # no energy depends on it
            odds_change = ionisation.correct(ionisation.surroundings.energies(state), end.error)
            # The node on a point charge moves most: by the sheet's change, and by the charge's own potential.
            own = np.abs(meshed.lattice_term @ (sheet.charges - meshed.charges)).max()
            shift = float(np.abs(sheet.plane_means() - before).max() + own)
            # A rare group moves no potential, so its odds are held to the tolerance too.
            shift = max(
                shift, odds_change * self._reactions.thermal_voltage / np.abs(self._reactions.valence_steps).max()
            )
            if not sheet.converged or shift + end.error * by_error <= tolerance:
                ionisation.return_to(self._odds)
                return replace(end, error=end.error + shift)
            self._ionise()
            self.solver.shift_planes(sheet.plane_means() - before)
        at_rounding = shift < 1e-11 * max(map(abs, self.solver.potential_range()))
        return Termination(Status.STALLED if at_rounding else Status.UNBALANCED, end.error + shift)

    def fixed_ion_profiles(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        if self._fixed_ions is None:
            return None, None
        density = self._fixed_ions * self._case.units.epsilon0 / self._z.widths
        return density, None if self._film.profile else self._ionisation.sheet.plane_means().copy()

    def _peak_concentration(self, means: np.ndarray) -> float:
        """Of any one species, averaged over a plane."""
        density, smeared = self.fixed_ion_profiles()
        if density is not None and smeared is None:
            return float(np.abs(density).max() / self._case.units.per_molar / np.abs(self._ions.charges).min())
        if smeared is not None:
            return float(self._ions.concentrations(wet_part(self._film, self._z, smeared)).max())
        wet = wet_part(self._film, self._z, means)
        # Each species peaks where the potential is most extreme, unless another crowds it out there.
        peaks = self._ions.concentrations(wet).argmax(axis=0)
        planes = len(means) - len(wet) + np.unique([wet.argmin(), wet.argmax(), *peaks])
        return float(self._ions.concentrations(self.solver.potential_on_planes(planes)).mean(axis=(0, 1)).max())

    def results(
        self, with_capacitance: bool, poll: Callable[[], None] = lambda: None, electrode_charge: float | None = None
    ) -> dict[Key, float | None]:
        ionisation, responses = self._ionisation, []
        if with_capacitance and self.solver.nonlinear:
            responses = list(self._meshed.responses(poll))
        elif with_capacitance and ionisation.sheet.converged:
            # Under linear ions, lateral modes do not couple to the mean, and the sheet's response is exact. Fixed ions
            # have no response of their own, and take the sheet's.
            responses = list(ionisation.sheet.responses())
        return film_summary(self._film, self._case.units, ionisation, self._meshed.readout(electrode_charge), responses)

    def measure(self, finished: bool, poll: Poll) -> Measurement:
        parts, on_far_face = charges = self._charges_per_area()
        results = self.results(finished, poll, electrode_charge=parts[-1])
        if not (self._film.has_salt or self._film.profile):
            parts = [*parts, on_far_face]  # it is then the counter-electrode
        summary = {catalogue.CHARGE_IMBALANCE(): imbalance(sum(parts), *parts), **results}
        summary[catalogue.PEAK_CONCENTRATION()] = self._peak_concentration(self.solver.plane_means())
        if finished:
            self.warnings += self.solved_warnings(catalogue.write_summary(summary), charges)
        profiles = zip(catalogue.PROFILES, self.fixed_ion_profiles(), strict=True)
        return Measurement(summary, {quantity: values for quantity, values in profiles if values is not None})

    def _charges_per_area(self) -> tuple[list[float], float]:
        """The fixed charges, the ions' and the electrode's; and the far face's."""
        on_electrode, on_far_face = self._meshed.face_charges()
        ionic = self.solver.ion_charge_by_plane() / self._meshed.area if self._fixed_ions is None else self._fixed_ions
        fixed = fixed_charges(self._film, self._case.units, self._meshed.charges)
        return [*fixed, ionic.sum(), on_electrode], on_far_face

    def solved_warnings(self, summary: Summary, charges: tuple[list[float], float] | None = None) -> Iterator[Finding]:
        case, film, means = self._case, self._film, self.solver.plane_means()
        parts, on_far_face = charges or self._charges_per_area()
        yield from depth_warnings(case, film, on_far_face, parts)
        wet = wet_part(film, self._z, means)
        yield from validity_notes(self._ions, wet.min(), wet.max(), self._peak_concentration(means))
        # A uniform sheet has one state, since its charges only repel each other.
        rivals = [] if film.smeared else [self._ionisation.rival_states(each) for each in range(len(self._odds))]
        yield from several_states_warnings(case, film, zip(self._reactions.groups, rivals, strict=False))
        if "pH" in summary:
            yield from ph_warnings(case, film, summary["pH"])

    def read_probes(self, phi: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        film, mesh, units, charges = self._film, self._mesh, self._case.units, self._meshed.charges

        def potentials(points: np.ndarray) -> np.ndarray:
            nodes, weights = point_weights(mesh, points[list(mesh.named)].T)
            values = (phi.reshape(-1)[nodes] * weights).sum(axis=1)
            if film.smeared:
                values += missed_peaks(film, self._z, points[2]) @ (charges * film.site_density / units.epsilon0)
            return values

        cut = CutMesh(as_domain(film, mesh, units, charges), mesh)
        return potentials(points), read_fields(cut, units, phi, points, potentials).values
