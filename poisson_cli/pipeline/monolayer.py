"""Solving and measuring a monolayer case.

Beside the case's own problem stands its smeared twin: the same layers in 1-D. The twin is nearly free to solve. It
gives `model: fixed` its ions, and, once told what the lattice adds at a site, the next guess of the ionised fraction.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from poisson_cli.case.errors import Finding
from poisson_cli.case.spec import Case, Monolayer
from poisson_cli.model.ions import Ions, validity_notes
from poisson_cli.model.lattice_sums import exact_lattice_term, mesh_lattice_term
from poisson_cli.model.mesh import Mesh
from poisson_cli.model.monolayer import head_charge_density, stern_plane, tabulated_charge
from poisson_cli.pipeline.film import Film
from poisson_cli.pipeline.state import Iterate, imbalance
from poisson_cli.pipeline.titration import balanced_fraction, is_self_driven
from poisson_cli.results.result import Summary
from poisson_cli.solvers.balance import ion_charge_by_plane
from poisson_cli.solvers.fields import merge_rows, slots
from poisson_cli.solvers.iteration import Solution, Status
from poisson_cli.solvers.planes import solve_line

_MAX_ROUNDS = 30
_SHALLOW = 1e-3


class MonolayerJob:
    def __init__(self, case: Case, film: Monolayer, mesh: Mesh, resumed: Summary | None) -> None:
        self._case, self._spec, self._z = case, film, mesh.axes[2]
        self._ions, self._fixed = Ions.of(film.electrolyte, case.units), film.electrolyte.model == "fixed"
        self._film = Film(case, film, mesh, with_ions=not self._fixed)
        self.state = self._film.state
        self.warnings: list[Finding] = []
        self._fixed_ions: np.ndarray | None = None
        self._mesh, self._lacks_lattice_terms = mesh, not film.smeared and film.charge != 0
        if film.pka is None:
            self._ionise(1.0)
        else:
            self._add_lattice_terms()
            self._warn_if_self_driven()
            self._ionise((resumed or {}).get("ionised_fraction") or self._twins_fraction())

    @cached_property
    def _twin(self) -> Film:
        twin = Film(self._case, self._spec, Mesh.of([self._z]))
        twin.state.start_from(np.zeros(()))
        return twin

    def _add_lattice_terms(self) -> None:
        """Titration needs them to solve; otherwise only the summary does."""
        if not self._lacks_lattice_terms:
            return
        self._lacks_lattice_terms = False
        spec, mesh, scale = self._spec, self._mesh, self._spec.charge / self._case.units.epsilon0
        screening = 0.0
        if not self._fixed:
            self._solve_twin(1.0)
            surface = np.interp(stern_plane(spec), self._z.nodes, self._twin.plane_means(self._twin.state.phi))
            screening = float(self._ions.screening_at(surface))
        self._twin.lattice_term = scale * exact_lattice_term(spec, self._z.length, screening)
        self._film.lattice_term = self._twin.lattice_term - scale * mesh_lattice_term(spec, mesh, screening)

    def _solve_twin(self, fraction: float) -> float:
        """Returns its site potential."""
        twin = self._twin
        twin.ionise(fraction)
        solve_line(twin.state.equations, twin.state.phi)
        return twin.site_potential(twin.state.phi, fraction)

    def _twins_fraction(self) -> float:
        return balanced_fraction(self._spec, self._ions.thermal_voltage, self._solve_twin)

    def _warn_if_self_driven(self) -> None:
        if self._twin.lattice_term and is_self_driven(self._spec, self._ions.thermal_voltage, self._solve_twin):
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
            self._solve_twin(fraction)
            self._fixed_ions = merge_rows(ion_charge_by_plane(self._twin.state.equations, self._twin.state.phi))
        self._film.ionise(fraction, self._fixed_ions)

    def solve(self, iterate: Iterate) -> Solution:
        if self._spec.pka is None:
            return iterate(1.0)
        settings = self._case.solver
        tolerance = settings.tolerance if settings.criterion == "error" else 1e-6
        for _ in range(_MAX_ROUNDS):
            solution = iterate(0.2 if settings.criterion == "error" else 1.0)
            if solution.status is not Status.CONVERGED:
                return solution
            film, twin = self._film, self._twin
            missed = film.site_potential(self.state.phi, film.fraction) - self._solve_twin(film.fraction)
            twin.lattice_term += missed / film.fraction if film.fraction > 1e-12 else 0.0
            before, fraction = twin.state.phi.copy(), self._twins_fraction()
            # The node on a point charge moves most: by the sheet's change, and by the charge's own potential.
            own_term = abs(twin.lattice_term - film.lattice_term)
            shift = float(np.abs(twin.state.phi - before).max()) + abs(fraction - film.fraction) * own_term
            if shift + solution.error <= tolerance or (settings.criterion != "error" and shift <= tolerance):
                return replace(solution, error=solution.error + shift)
            self._ionise(fraction)
            self.state.phi += twin.state.phi - before
        return Solution(Status.STALLED, solution.error + shift)

    def profiles(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        if self._fixed_ions is None:
            return None, None
        density = self._fixed_ions.ravel() * self._case.units.epsilon0 / self._z.widths
        return density, None if self._spec.profile else self._twin.plane_means(self._twin.state.phi)

    def _capacitance(self, poll: Callable[[], None]) -> float:
        if self.state.equations.ion_term is not None:
            return self._film.capacitance(poll)
        # Lateral modes do not couple to the mean here, so the twin's response is exact. Fixed ions have no response of
        # their own, and take that of the smeared problem.
        self._solve_twin(self._film.fraction)
        return self._twin.capacitance(poll)

    def _peak_concentration(self, means: np.ndarray) -> float:
        """Of any one species, averaged over a plane."""
        density, smeared = self.profiles()
        if density is not None and smeared is None:
            return float(np.abs(density).max() / self._case.units.per_molar / np.abs(self._ions.charges).min())
        wet = self._z.nodes >= stern_plane(self._spec) - self._z.slack
        if smeared is not None:
            return float(self._ions.concentrations(smeared[wet]).max())
        planes = slots(self._z.size)[wet][[means[wet].argmin(), means[wet].argmax()]]
        return float(self._ions.concentrations(self.state.phi[:, :, planes]).mean(axis=(0, 1)).max())

    def measure(self, finished: bool, poll: Callable[[], None]) -> Summary:
        self._add_lattice_terms()
        film, spec, units, phi = self._film, self._spec, self._case.units, self.state.phi
        means, (electrode, far_face) = film.plane_means(phi), film.face_charges()
        heads = film.fraction * head_charge_density(spec) / units.epsilon0
        ionic = (
            self._fixed_ions.sum()
            if self._fixed_ions is not None
            else ion_charge_by_plane(self.state.equations, phi).sum() / film.area
        )
        per_unit = units.epsilon0 / units.per_surface_charge
        summary = {
            "charge_imbalance": imbalance(heads + ionic + electrode, heads, ionic, electrode),
            "electrode_potential": spec.electrode.value if spec.electrode.kind == "potential" else means[0],
            "electrode_charge": electrode * per_unit if spec.electrode.kind == "potential" else spec.electrode.value,
            "head_plane_potential": film.head_plane_potential(means),
            "stern_plane_potential": np.interp(stern_plane(spec), self._z.nodes, means),
            "site_potential": film.site_potential(phi, film.fraction),
            "capacitance": self._capacitance(poll) * per_unit if finished else math.nan,
            "ionised_fraction": film.fraction,
            "debye_length": self._ions.debye_length(spec.water_permittivity),
            "peak_concentration": self._peak_concentration(means),
        }
        if finished:
            self._warn(imbalance(far_face, heads, ionic, electrode), summary)
        return summary

    def _warn(self, unscreened: float, summary: Summary) -> None:
        if unscreened > _SHALLOW and self._spec.profile:
            message = f"the table's charge misses the countercharge by {unscreened:.2%}"
            remedy = "so the potentials depend on the depth; check its units and range"
            self.warnings.append(self._case.origin.finding("electrolyte.profile", f"{message}, {remedy}"))
        elif unscreened > _SHALLOW:
            message = f"the box is too shallow: {unscreened:.2%} of the countercharge sits on its far face"
            self.warnings.append(self._case.origin.finding("electrolyte.depth", f"{message}; raise it or use auto"))
        self.warnings += validity_notes(self._ions, summary["stern_plane_potential"], summary["peak_concentration"])
