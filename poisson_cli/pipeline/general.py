"""Solving and measuring a general case."""

from collections.abc import Callable

import numpy as np

from poisson_cli.case.spec import Case, Domain
from poisson_cli.model.assembly import assemble
from poisson_cli.model.ions import Ions, validity_notes
from poisson_cli.model.mesh import Mesh
from poisson_cli.model.resolution import ion_layer_warning
from poisson_cli.pipeline.state import Iterate, State, imbalance
from poisson_cli.results.result import Summary
from poisson_cli.solvers.balance import electrode_charges, ion_charge_by_plane
from poisson_cli.solvers.fields import in_mesh_order
from poisson_cli.solvers.iteration import Solution


class GeneralJob:
    def __init__(self, case: Case, domain: Domain, mesh: Mesh) -> None:
        self._case, self._domain = case, domain
        system = assemble(domain, mesh, case.units, case.origin, expanded=case.solver.scheme == "expanded")
        self.state, self.warnings = State.of(system), list(system.warnings)

    def solve(self, iterate: Iterate) -> Solution:
        return iterate(1.0)

    def profiles(self) -> tuple[None, None]:
        return None, None

    def measure(self, finished: bool, poll: Callable[[], None]) -> Summary:
        equations, phi, fixed = self.state.equations, self.state.phi, self.state.charge
        epsilon0, g = self._case.units.epsilon0, equations.flux_stencil.up_z
        charges, ionic = electrode_charges(equations, phi), ion_charge_by_plane(equations, phi)
        names = [conductor.name for conductor in self._domain.conductors]
        names += [name for name, face in self._domain.boundaries.items() if face.kind == "potential"]
        net = fixed.total() + ionic.sum() + sum(charges.values())
        # Without charge anywhere, the imbalance is measured against what the potential could put on one edge.
        floor = float(g.min(where=g > 0, initial=np.inf) * (phi.max() - min(phi.min(), 0)))
        if finished and equations.ions is not None and equations.ion_volume is not None:
            self._check_ions(equations.ions, equations.ion_volume)
        with in_mesh_order(phi):
            energy = fixed.dot(phi) / 2
        return {
            "charge_imbalance": imbalance(net, fixed.magnitude(), np.abs(ionic).sum(), floor, *charges.values()),
            **{f"charge.{name}": charges[name] * epsilon0 for name in names},
            "charge_energy": energy * epsilon0,
        }

    def _check_ions(self, ions: Ions, volume: np.ndarray) -> None:
        phi, wet, permittivity = self.state.phi, volume > 0, self._domain.permittivity
        potentials = np.linspace(phi.min(where=wet, initial=0), phi.max(where=wet, initial=0), 200)
        self.warnings += validity_notes(ions, np.abs(potentials).max(), ions.concentrations(potentials).max())
        # Crowded ions screen over far less than the Debye length, which only the solution shows.
        spacing = max(float(axis.steps.max()) for axis in self.state.equations.mesh.named.values())
        if isinstance(permittivity, float) and spacing <= ions.debye_length(permittivity) / 2:
            thickness = (2 * permittivity / ions.screening_at(potentials).max()) ** 0.5
            self.warnings += ion_layer_warning(self._case, spacing, thickness)
