"""The potential at a case's probes."""

import numpy as np

from poisson_cli.case.spec import Case, Domain
from poisson_cli.model.dielectrics import permittivity_of
from poisson_cli.model.lattice_sums import kink
from poisson_cli.model.mesh import Mesh
from poisson_cli.model.monolayer import head_charge_density
from poisson_cli.model.painting import Painting
from poisson_cli.model.solids import solids_of
from poisson_cli.model.weights import point_weights


def probe_readings(case: Case, mesh: Mesh, phi: np.ndarray, ionised_fraction: float) -> dict[str, float]:
    if not case.probes:
        return {}
    problem, points = case.problem, np.array(list(case.probes.values()))[:, -len(mesh.named) :]
    nodes, weights = point_weights(
        mesh, points, permittivity_of(problem, mesh) if isinstance(problem, Domain) else None
    )
    values = (phi.reshape(-1)[nodes] * weights).sum(axis=1)
    if isinstance(problem, Domain):
        metal = [(solid, each.potential) for each in problem.conductors for solid in solids_of(each.shape, mesh, True)]
        positions = [axis.folded(each) for axis, each in zip(mesh.axes, mesh.lifted(points), strict=True)]
        held = Painting(mesh, np.nan, metal).at(positions)
        values = np.where(np.isnan(held), values, held)
    elif problem.smeared:
        sheet = ionised_fraction * head_charge_density(problem) / case.units.epsilon0
        values += [sheet * kink(problem, mesh, height) for height in points[:, 0]]
    return {f"probe.{name}": value for name, value in zip(case.probes, values, strict=True)}
