"""Solving and measuring a general case."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from poisson_cli.discretise.assembly import assemble
from poisson_cli.discretise.diagnostics import imbalance
from poisson_cli.discretise.open_faces import FarField
from poisson_cli.discretise.probes import read_potential
from poisson_cli.discretise.sources.sheets import sheets_of
from poisson_cli.general.resolution import crowding_warnings
from poisson_cli.general.shape_checks import shape_warnings
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.case import Case, SolverSettings, Summary
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.ion_law import Ions, validity_notes
from poisson_cli.problem.spelling import listed
from poisson_cli.protocol import Iterate
from poisson_cli.solvers.open_relaxation import OpenRelaxation
from poisson_cli.solvers.solver import Solver
from poisson_cli.solvers.termination import Status, Termination

_RELATIVE_ERROR = 1e-4
_MAX_ROUNDS = 8


class GeneralJob:
    def __init__(self, case: Case, domain: Domain, mesh: Mesh) -> None:
        self._case, self._domain = case, domain
        self._cut = CutMesh(domain, mesh)
        self._sheets = sheets_of(self._cut.inner, case.units, case.origin)
        system = assemble(self._cut, case.units, case.origin, case.solver.scheme == "expanded", self._sheets)
        self._absorbed = [(each.absorbed, float(each.potential)) for each in system.electrodes if each.absorbed]
        self.warnings, self._ions = [*system.warnings, *shape_warnings(case, self._cut)], system.ions
        relaxes = case.solver.method not in ("auto", "multigrid", "fft")
        self.solver = OpenRelaxation(system) if relaxes and domain.faces("open") else Solver(system)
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
            excess = self._relative_error(end.error) / min(_RELATIVE_ERROR, (self._case.mesh.accuracy or 1.0) / 100)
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
        absorbed = [share for share, _ in self._absorbed]
        net = fixed.total() + sum(absorbed) + ionic.sum() + sum(charges.values())
        # If all charges vanish, the scale is the flux that the whole potential range drives through the weakest edge.
        lowest, highest = solver.potential_range()
        floor = solver.weakest_conductance() * (highest - min(lowest, 0))
        return charges, imbalance(net, fixed.magnitude(), np.abs(ionic).sum(), floor, *absorbed, *charges.values())

    def measure(self, finished: bool, poll: Callable[[], None]) -> Summary:
        case, epsilon0 = self._case, self._case.units.epsilon0
        charges, unbalanced = self._balance or self._charge_balance()
        names = [conductor.name for conductor in self._domain.conductors]
        names += self._domain.faces("potential")
        far = FarField(self._cut)
        endless = far.endless_charges()
        if finished and endless:
            message = f"a field all the way out makes the charge on {listed(endless, 'and')} infinite, so none is given"
            self.warnings.append(case.origin.note("boundaries", message))
        if finished and self._ions is not None:
            self._check_ions(self._ions)
        should_balance = finished and self.solver.conserves_charge and case.solver.criterion != "none"
        if should_balance and unbalanced > 10 * _RELATIVE_ERROR:
            message = f"the charges balance only to {unbalanced:.1%}, and are no more accurate; lower the tolerance"
            self.warnings.append(case.origin.finding("solver.tolerance", message))
        with self.solver.potential() as phi:
            energy = (self.solver.charge.dot(phi) + sum(map(math.prod, self._absorbed))) / 2
        energy += sum(sheet.peak_energy() for sheet in self._sheets)
        return {
            "charge_imbalance": unbalanced,
            **{f"charge.{name}": None if name in endless else charges[name] * epsilon0 for name in names},
            "charge_energy": None if far.has_charged_wall and far.can_screen() else energy * epsilon0,
        }

    def _check_ions(self, ions: Ions) -> None:
        potentials = np.linspace(*self.solver.potential_range_among_ions(), 200)
        self.warnings += validity_notes(ions, potentials[0], potentials[-1], ions.concentrations(potentials).max())
        self.warnings += crowding_warnings(self._case, self._cut.inner, ions, potentials)

    def read_probes(self, phi: np.ndarray, points: np.ndarray) -> np.ndarray:
        return read_potential(self._cut.inner, self._sheets, phi, self._cut.mesh.lifted(points))

    def fixed_ion_profiles(self) -> tuple[None, None]:
        return None, None
