"""Solving and measuring a monolayer case.

Beside the case's own mesh stands the smeared sheet, which is nearly free to solve. It gives `model: fixed` its ions,
and predicts the fractions for each solve on the mesh.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from poisson_cli.discretise.cloud_in_cell import point_weights
from poisson_cli.discretise.diagnostics import imbalance
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.monolayer.film_checks import ph_warnings
from poisson_cli.monolayer.film_state import FilmState
from poisson_cli.monolayer.film_summary import film_summary
from poisson_cli.monolayer.general_form import missed_peaks, tabulated_charge
from poisson_cli.monolayer.ionisation import Ionisation, several_states_warnings
from poisson_cli.monolayer.meshed_film import MeshedFilm
from poisson_cli.monolayer.reactions import Reactions, logistic
from poisson_cli.problem.case import Case, Summary
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.ion_law import Ions, validity_notes
from poisson_cli.protocol import Iterate
from poisson_cli.solvers.termination import Status, Termination

_MAX_ROUNDS = 30
_SHALLOW = 1e-3


class FilmJob:
    def __init__(self, case: Case, film: Monolayer, mesh: Mesh, resumed: Summary | None) -> None:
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
            if resumed:
                self._ionisation.start_from(self._reactions.stored_fractions(resumed))
        self._ionise()

    @cached_property
    def _ionisation(self) -> Ionisation:
        """Made when first needed, which is only for the summary if nothing reacts."""
        ionisation = Ionisation(self._film, self._case.units, self._z, self._reactions)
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

    def solve(self, iterate: Iterate) -> Termination:
        end = self._solve_with_fractions(iterate) if self._reactions.groups else iterate(1.0)
        needs_sheet = self._reactions.groups or (self._fixed and not self._film.profile)
        if end.status.finished and needs_sheet and not self._ionisation.sheet.converged:
            return Termination(Status.DIVERGED, math.inf)
        return end

    def _solve_with_fractions(self, iterate: Iterate) -> Termination:
        settings, ionisation, meshed = self._case.solver, self._ionisation, self._meshed
        by_error, sheet = settings.criterion == "error", ionisation.sheet
        tolerance = settings.tolerance if by_error else 1e-6
        for _ in range(_MAX_ROUNDS):
            end = iterate(0.2 if by_error else 1.0)
            if end.status is not Status.CONVERGED:
                return end
            before = sheet.plane_means().copy()
            odds_change = ionisation.correct(ionisation.surroundings.energies(meshed.readout()), end.error)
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

    def _wet_potentials(self, means: np.ndarray) -> np.ndarray:
        return means[self._z.nodes >= self._film.stern_plane - self._z.slack]

    def _peak_concentration(self, means: np.ndarray) -> float:
        """Of any one species, averaged over a plane."""
        density, smeared = self.fixed_ion_profiles()
        if density is not None and smeared is None:
            return float(np.abs(density).max() / self._case.units.per_molar / np.abs(self._ions.charges).min())
        if smeared is not None:
            return float(self._ions.concentrations(self._wet_potentials(smeared)).max())
        wet = self._wet_potentials(means)
        # Each species peaks where the potential is most extreme, unless another crowds it out there.
        peaks = self._ions.concentrations(wet).argmax(axis=0)
        planes = len(means) - len(wet) + np.unique([wet.argmin(), wet.argmax(), *peaks])
        return float(self._ions.concentrations(self.solver.potential_on_planes(planes)).mean(axis=(0, 1)).max())

    def measure(self, finished: bool, poll: Callable[[], None]) -> Summary:
        film, units, meshed, ionisation = self._film, self._case.units, self._meshed, self._ionisation
        state = meshed.readout()
        means, electrode = state.profile, state.electrode_charge
        fixed = [
            *meshed.charges * film.site_density,
            *(each.density * (each.top - each.bottom) for each in film.wet_layers),
        ]
        ionic = self.solver.ion_charge_by_plane() / meshed.area if self._fixed_ions is None else self._fixed_ions
        parts = [*(charge / units.epsilon0 for charge in fixed), ionic.sum(), electrode]
        meshed.poll = poll
        # Unless the ions are nonlinear, lateral modes do not couple to the mean, and the sheet's response is exact.
        # Fixed ions have no response of their own, and take the sheet's.
        responding: FilmState = meshed if self.solver.nonlinear else ionisation.sheet
        responses = (
            list(responding.responses()) if finished and (self.solver.nonlinear or ionisation.sheet.converged) else []
        )
        summary = {
            "charge_imbalance": imbalance(sum(parts), *parts),
            **film_summary(film, units, ionisation, state, responses),
            "peak_concentration": self._peak_concentration(means),
        }
        if finished:
            self._warn(imbalance(meshed.face_charges()[1], *parts), self._wet_potentials(means), summary)
        return summary

    def read_probes(self, phi: np.ndarray, points: np.ndarray) -> np.ndarray:
        nodes, weights = point_weights(self._mesh, points)
        values = (phi.reshape(-1)[nodes] * weights).sum(axis=1)
        if self._film.smeared:
            sheets = self._meshed.charges * self._film.site_density / self._case.units.epsilon0
            values += missed_peaks(self._film, self._z, points[:, 0]) @ sheets
        return values

    def _warn(self, unscreened: float, wet: np.ndarray, summary: Summary) -> None:
        if unscreened > _SHALLOW and self._film.profile:
            message = f"the table's charge misses the countercharge by {unscreened:.2%}"
            remedy = "so the potentials depend on the depth; check its units and range"
            self.warnings.append(self._case.origin.finding("electrolyte.profile", f"{message}, {remedy}"))
        elif unscreened > _SHALLOW:
            message = f"the box is too shallow: {unscreened:.2%} of the countercharge sits on its far face"
            self.warnings.append(self._case.origin.finding("electrolyte.depth", f"{message}; raise it or use auto"))
        self.warnings += validity_notes(self._ions, wet.min(), wet.max(), summary["peak_concentration"])
        self.warnings += several_states_warnings(self._case, self._film, self._ionisation)
        if "pH" in summary:
            self.warnings += ph_warnings(self._case, self._film, summary["pH"])
