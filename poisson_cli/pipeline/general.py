"""Solving and measuring a general case."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from poisson_cli.case.spec import Case, Domain, SolverSettings
from poisson_cli.model.assembly import assemble
from poisson_cli.model.ions import Ions, validity_notes
from poisson_cli.model.mesh import Mesh
from poisson_cli.model.resolution import ion_layer_warning, solvent_permittivity
from poisson_cli.pipeline.state import Iterate, State, imbalance
from poisson_cli.results.result import Summary
from poisson_cli.solvers.balance import electrode_charges, ion_charge_by_plane
from poisson_cli.solvers.fields import in_mesh_order
from poisson_cli.solvers.iteration import Solution, Status

_RELATIVE_ERROR = 1e-4
_MAX_ROUNDS = 8


class GeneralJob:
    def __init__(self, case: Case, domain: Domain, mesh: Mesh) -> None:
        self._case, self._domain = case, domain
        system = assemble(domain, mesh, case.units, case.origin, expanded=case.solver.scheme == "expanded")
        self.state, self.warnings = State.of(system), list(system.warnings)
        self._balance: tuple[dict[str, float], float] | None = None  # of the present potential, if known

    def solve(self, iterate: Iterate) -> Solution:
        """The tolerance says little of tiny potentials, or of the flux in a high ε, so go on until those hold too."""
        settings, solution = self._case.solver, iterate(1.0)
        if settings.criterion != "error" or settings.tolerance > SolverSettings.tolerance:
            return solution
        for _ in range(_MAX_ROUNDS):
            if solution.status is not Status.CONVERGED or not solution.error or (doubt := self._doubt(solution)) <= 1:
                break
            self._balance = None
            solution = iterate(solution.error / settings.tolerance / (3 * min(doubt, 1e4)))
            if solution.status in (Status.STALLED, Status.ITERATION_LIMIT) and solution.error <= settings.tolerance:
                return replace(solution, status=Status.CONVERGED)
        return solution

    def _doubt(self, solution: Solution) -> float:
        """The relative error of the potential or of the charges, over what is wanted."""
        self._balance = self._charges()
        size = max(self.state.phi.max(), -self.state.phi.min())
        unbalanced = self._balance[1] if self.state.equations.symmetric else 0.0
        return max(solution.error / size if size else math.inf, unbalanced) / _RELATIVE_ERROR

    def _charges(self) -> tuple[dict[str, float], float]:
        """Of each electrode, and the imbalance."""
        equations, phi, fixed = self.state.equations, self.state.phi, self.state.charge
        charges, ionic = electrode_charges(equations, phi), ion_charge_by_plane(equations, phi)
        net, g = fixed.total() + ionic.sum() + sum(charges.values()), equations.flux_stencil.up_z
        # Without charge anywhere, the imbalance is measured against what the potential could put on one edge.
        floor = float(g.min(where=g > 0, initial=np.inf) * (phi.max() - min(phi.min(), 0)))
        return charges, imbalance(net, fixed.magnitude(), np.abs(ionic).sum(), floor, *charges.values())

    def profiles(self) -> tuple[None, None]:
        return None, None

    def measure(self, finished: bool, poll: Callable[[], None]) -> Summary:
        equations, phi, epsilon0 = self.state.equations, self.state.phi, self._case.units.epsilon0
        charges, unbalanced = self._balance or self._charges()
        names = [conductor.name for conductor in self._domain.conductors]
        names += [name for name, face in self._domain.boundaries.items() if face.kind == "potential"]
        if finished and equations.ions is not None and equations.ion_volume is not None:
            self._check_ions(equations.ions, equations.ion_volume)
        if (
            finished
            and unbalanced > 10 * _RELATIVE_ERROR
            and equations.symmetric
            and self._case.solver.criterion != "none"
        ):
            message = f"the charges balance only to {unbalanced:.1%}, and are no more accurate; lower the tolerance"
            self.warnings.append(self._case.origin.finding("solver.tolerance", message))
        with in_mesh_order(phi):
            energy = self.state.charge.dot(phi) / 2
        return {
            "charge_imbalance": unbalanced,
            **{f"charge.{name}": charges[name] * epsilon0 for name in names},
            "charge_energy": energy * epsilon0,
        }

    def _check_ions(self, ions: Ions, volume: np.ndarray) -> None:
        phi, wet, mesh = self.state.phi, volume > 0, self.state.equations.mesh
        permittivity = solvent_permittivity(self._domain, mesh)
        potentials = np.linspace(phi.min(where=wet, initial=0), phi.max(where=wet, initial=0), 200)
        self.warnings += validity_notes(ions, np.abs(potentials).max(), ions.concentrations(potentials).max())
        # Crowded ions screen over far less than the Debye length, which only the solution shows.
        spacing = max(float(axis.steps.max()) for axis in mesh.named.values())
        if spacing <= ions.debye_length(permittivity) / 2:
            thickness = (2 * permittivity / ions.screening_at(potentials).max()) ** 0.5
            self.warnings += ion_layer_warning(self._case, spacing, thickness)
