"""Solving and measuring a monolayer case.

Beside the case's own problem stands the smeared sheet: the same layers in 1-D, which is nearly free to solve. It
gives `model: fixed` its ions, and, once told what the lattice adds at a site, the next guess of the ionised fraction.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from poisson_cli.discretise.cloud_in_cell import point_weights
from poisson_cli.discretise.diagnostics import imbalance
from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.monolayer.general_form import head_charge_density, stern_plane, tabulated_charge
from poisson_cli.monolayer.ionisation import balanced_fraction, is_self_driven
from poisson_cli.monolayer.lattice_sums import exact_lattice_term, mesh_lattice_term, missed_peak
from poisson_cli.monolayer.meshed_film import MeshedFilm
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
        self._case, self._spec, self._z = case, film, mesh.axes[2]
        self._ions, self._fixed = Ions.of(film.electrolyte, case.units), film.electrolyte.model == "fixed"
        self._film = MeshedFilm(case, film, mesh, with_ions=not self._fixed)
        self.solver = self._film.solver
        self.warnings: list[Finding] = []
        self._fixed_ions: np.ndarray | None = None
        self._mesh, self._lacks_lattice_terms = mesh, not film.smeared and film.charge != 0
        if film.pka is None:
            self._ionise(1.0)
        else:
            self._add_lattice_terms()
            self._warn_if_self_driven()
            self._ionise((resumed or {}).get("ionised_fraction") or self._sheet_fraction())

    @cached_property
    def _sheet(self) -> MeshedFilm:
        sheet = MeshedFilm(self._case, self._spec, Mesh.of([self._z]))
        sheet.solver.start_from(np.zeros(()))
        return sheet

    def _add_lattice_terms(self) -> None:
        """Titration needs them to solve; otherwise only the summary does."""
        if not self._lacks_lattice_terms:
            return
        self._lacks_lattice_terms = False
        spec, mesh, scale = self._spec, self._mesh, self._spec.charge / self._case.units.epsilon0
        screening = 0.0
        if not self._fixed:
            self._solve_sheet(1.0)
            surface = np.interp(stern_plane(spec), self._z.nodes, self._sheet.solver.plane_means())
            screening = float(self._ions.screening_at(surface))
        self._sheet.lattice_term = scale * exact_lattice_term(spec, self._z.length, screening)
        self._film.lattice_term = self._sheet.lattice_term - scale * mesh_lattice_term(spec, mesh, screening)

    def _solve_sheet(self, fraction: float) -> float:
        """Returns its site potential."""
        sheet = self._sheet
        sheet.ionise(fraction)
        sheet.solver.solve_line()
        return sheet.site_potential()

    def _sheet_fraction(self) -> float:
        return balanced_fraction(self._spec, self._ions.thermal_voltage, self._solve_sheet)

    def _warn_if_self_driven(self) -> None:
        if self._sheet.lattice_term and is_self_driven(self._spec, self._ions.thermal_voltage, self._solve_sheet):
            message = (
                "the sites attract their own images more than they repel each other, so the ionised fraction may be "
                "one of several and far too high: the model leaves out the Born energy that would oppose this"
            )
            self.warnings.append(self._case.origin.finding("sam.pKa", message))

    def _ionise(self, fraction: float) -> None:
        if self._spec.profile is not None:
            self._fixed_ions = (
                tabulated_charge(self._spec.profile, self._z).reshape(1, 1, -1) / self._case.units.epsilon0
            )
        elif self._fixed:
            self._solve_sheet(fraction)
            self._fixed_ions = along(2, self._sheet.solver.ion_charge_by_plane())
        self._film.ionise(fraction, self._fixed_ions)

    def solve(self, iterate: Iterate) -> Termination:
        if self._spec.pka is None:
            return iterate(1.0)
        settings = self._case.solver
        tolerance = settings.tolerance if settings.criterion == "error" else 1e-6
        for _ in range(_MAX_ROUNDS):
            end = iterate(0.2 if settings.criterion == "error" else 1.0)
            if end.status is not Status.CONVERGED:
                return end
            film, sheet = self._film, self._sheet
            missed = film.site_potential() - self._solve_sheet(film.fraction)
            sheet.lattice_term += missed / film.fraction if film.fraction > 1e-12 else 0.0
            before, fraction = sheet.solver.plane_means(), self._sheet_fraction()
            # The node on a point charge moves most: by the sheet's change, and by the charge's own potential.
            own_term = abs(sheet.lattice_term - film.lattice_term)
            shift = float(np.abs(sheet.solver.plane_means() - before).max()) + abs(fraction - film.fraction) * own_term
            if shift + end.error <= tolerance or (settings.criterion != "error" and shift <= tolerance):
                return replace(end, error=end.error + shift)
            self._ionise(fraction)
            self.solver.shift_planes(sheet.solver.plane_means() - before)
        return Termination(Status.STALLED, end.error + shift)

    def fixed_ion_profiles(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        if self._fixed_ions is None:
            return None, None
        density = self._fixed_ions.ravel() * self._case.units.epsilon0 / self._z.widths
        return density, None if self._spec.profile else self._sheet.solver.plane_means()

    def _capacitance(self, poll: Callable[[], None]) -> float:
        if self.solver.nonlinear:
            return self._film.capacitance(poll)
        # Lateral modes do not couple to the mean here, so the sheet's response is exact. Fixed ions have no response of
        # their own, and take that of the smeared problem.
        self._solve_sheet(self._film.fraction)
        return self._sheet.capacitance(poll)

    def _peak_concentration(self, means: np.ndarray) -> float:
        """Of any one species, averaged over a plane."""
        density, smeared = self.fixed_ion_profiles()
        if density is not None and smeared is None:
            return float(np.abs(density).max() / self._case.units.per_molar / np.abs(self._ions.charges).min())
        wet = self._z.nodes >= stern_plane(self._spec) - self._z.slack
        if smeared is not None:
            return float(self._ions.concentrations(smeared[wet]).max())
        planes = np.flatnonzero(wet)[[means[wet].argmin(), means[wet].argmax()]]
        return float(self._ions.concentrations(self.solver.potential_on_planes(planes)).mean(axis=(0, 1)).max())

    def measure(self, finished: bool, poll: Callable[[], None]) -> Summary:
        self._add_lattice_terms()
        film, spec, units = self._film, self._spec, self._case.units
        means, (electrode, far_face) = self.solver.plane_means(), film.face_charges()
        heads = film.fraction * head_charge_density(spec) / units.epsilon0
        ionic = (
            self._fixed_ions.sum()
            if self._fixed_ions is not None
            else self.solver.ion_charge_by_plane().sum() / film.area
        )
        per_unit = units.epsilon0 / units.per_surface_charge
        summary = {
            "charge_imbalance": imbalance(heads + ionic + electrode, heads, ionic, electrode),
            "electrode_potential": spec.electrode.value if spec.electrode.kind == "potential" else means[0],
            "electrode_charge": electrode * per_unit if spec.electrode.kind == "potential" else spec.electrode.value,
            "head_plane_potential": film.head_plane_potential(means),
            "stern_plane_potential": np.interp(stern_plane(spec), self._z.nodes, means),
            "site_potential": film.site_potential(),
            "capacitance": self._capacitance(poll) * per_unit if finished else math.nan,
            "ionised_fraction": film.fraction,
            "debye_length": self._ions.debye_length(spec.water_permittivity),
            "peak_concentration": self._peak_concentration(means),
        }
        if finished:
            self._warn(imbalance(far_face, heads, ionic, electrode), summary)
        return summary

    def read_probes(self, phi: np.ndarray, points: np.ndarray) -> np.ndarray:
        nodes, weights = point_weights(self._mesh, points)
        values = (phi.reshape(-1)[nodes] * weights).sum(axis=1)
        if self._spec.smeared:
            sheet = self._film.fraction * head_charge_density(self._spec) / self._case.units.epsilon0
            values += [sheet * missed_peak(self._spec, self._mesh, height) for height in points[:, 0]]
        return values

    def _warn(self, unscreened: float, summary: Summary) -> None:
        if unscreened > _SHALLOW and self._spec.profile:
            message = f"the table's charge misses the countercharge by {unscreened:.2%}"
            remedy = "so the potentials depend on the depth; check its units and range"
            self.warnings.append(self._case.origin.finding("electrolyte.profile", f"{message}, {remedy}"))
        elif unscreened > _SHALLOW:
            message = f"the box is too shallow: {unscreened:.2%} of the countercharge sits on its far face"
            self.warnings.append(self._case.origin.finding("electrolyte.depth", f"{message}; raise it or use auto"))
        self.warnings += validity_notes(self._ions, summary["stern_plane_potential"], summary["peak_concentration"])
