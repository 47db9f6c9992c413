"""Solving and measuring a general case."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from poisson_cli.discretise.assembly import assemble
from poisson_cli.discretise.cloud_in_cell import point_weights
from poisson_cli.discretise.diagnostics import imbalance, ion_layer_warning
from poisson_cli.discretise.dielectrics import permittivity_of
from poisson_cli.general.resolution import solvent_permittivity
from poisson_cli.geometry.piecewise import PiecewiseField
from poisson_cli.geometry.solids import solids_of
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.case import Case, SolverSettings, Summary
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.ion_law import Ions, validity_notes
from poisson_cli.protocol import Iterate
from poisson_cli.solvers.solver import Solver
from poisson_cli.solvers.termination import Status, Termination

_RELATIVE_ERROR = 1e-4
_MAX_ROUNDS = 8


class GeneralJob:
    def __init__(self, case: Case, domain: Domain, mesh: Mesh) -> None:
        self._case, self._domain, self._mesh = case, domain, mesh
        system = assemble(domain, mesh, case.units, case.origin, expanded=case.solver.scheme == "expanded")
        self.solver, self.warnings, self._ions = Solver(system), list(system.warnings), system.ions
        self._balance: tuple[dict[str, float], float] | None = None  # of the present potential, if known

    def solve(self, iterate: Iterate) -> Termination:
        """Iterate to the tolerance, then tighten it until the relative error and the charge imbalance are small too.

        The tolerance is absolute, so it says little about tiny potentials or about the flux in a high ε.
        """
        settings, end = self._case.solver, iterate(1.0)
        if settings.criterion != "error" or settings.tolerance > SolverSettings.tolerance:
            return end
        for _ in range(_MAX_ROUNDS):
            if end.status is not Status.CONVERGED or not end.error:
                break
            excess = self._relative_error(end.error) / _RELATIVE_ERROR
            if excess <= 1:
                break
            self._balance = None
            end = iterate(end.error / settings.tolerance / (3 * min(excess, 1e4)))
            if end.status in (Status.STALLED, Status.ITERATION_LIMIT) and end.error <= settings.tolerance:
                return replace(end, status=Status.CONVERGED)
        return end

    def _relative_error(self, error: float) -> float:
        """The larger of error / max |φ| and the relative charge imbalance."""
        self._balance = self._charge_balance()
        size = max(map(abs, self.solver.potential_range()))
        unbalanced = self._balance[1] if self.solver.conserves_charge else 0.0
        return max(error / size if size else math.inf, unbalanced)

    def _charge_balance(self) -> tuple[dict[str, float], float]:
        """The charge of each electrode, and the imbalance of all charges."""
        solver = self.solver
        charges, ionic, fixed = solver.electrode_charges(), solver.ion_charge_by_plane(), solver.charge
        net = fixed.total() + ionic.sum() + sum(charges.values())
        # If all charges vanish, the scale is the flux that the whole potential range drives through the weakest edge.
        lowest, highest = solver.potential_range()
        floor = solver.weakest_conductance() * (highest - min(lowest, 0))
        return charges, imbalance(net, fixed.magnitude(), np.abs(ionic).sum(), floor, *charges.values())

    def measure(self, finished: bool, poll: Callable[[], None]) -> Summary:
        case, epsilon0 = self._case, self._case.units.epsilon0
        charges, unbalanced = self._balance or self._charge_balance()
        names = [conductor.name for conductor in self._domain.conductors]
        names += [name for name, face in self._domain.boundaries.items() if face.kind == "potential"]
        if finished and self._ions is not None:
            self._check_ions(self._ions)
        should_balance = finished and self.solver.conserves_charge and case.solver.criterion != "none"
        if should_balance and unbalanced > 10 * _RELATIVE_ERROR:
            message = f"the charges balance only to {unbalanced:.1%}, and are no more accurate; lower the tolerance"
            self.warnings.append(case.origin.finding("solver.tolerance", message))
        with self.solver.potential() as phi:
            energy = self.solver.charge.dot(phi) / 2
        return {
            "charge_imbalance": unbalanced,
            **{f"charge.{name}": charges[name] * epsilon0 for name in names},
            "charge_energy": energy * epsilon0,
        }

    def _check_ions(self, ions: Ions) -> None:
        permittivity = solvent_permittivity(self._domain, self._mesh)
        potentials = np.linspace(*self.solver.potential_range_among_ions(), 200)
        self.warnings += validity_notes(ions, potentials[0], potentials[-1], ions.concentrations(potentials).max())
        # Crowded ions screen over far less than the Debye length, which only the solution shows.
        spacing = max(float(axis.steps.max()) for axis in self._mesh.named.values())
        if spacing <= ions.debye_length(permittivity) / 2:
            thickness = (2 * permittivity / ions.screening_at(potentials).max()) ** 0.5
            self.warnings += ion_layer_warning(self._case, spacing, thickness)

    def read_probes(self, phi: np.ndarray, points: np.ndarray) -> np.ndarray:
        """By cloud-in-cell weights. A probe in a conductor reads that conductor's potential."""
        mesh, conductors = self._mesh, self._domain.conductors
        nodes, weights = point_weights(mesh, points, permittivity_of(self._domain, mesh))
        metal = [(solid, each.potential) for each in conductors for solid in solids_of(each.shape, mesh, grown=True)]
        positions = [axis.folded(each) for axis, each in zip(mesh.axes, mesh.lifted(points), strict=True)]
        held = PiecewiseField(mesh, np.nan, metal).at(positions)
        return np.where(np.isnan(held), (phi.reshape(-1)[nodes] * weights).sum(axis=1), held)

    def fixed_ion_profiles(self) -> tuple[None, None]:
        return None, None
