"""General cases that are well formed, but have no converged answer or not the one that was meant."""

import math
from collections.abc import Iterator

import numpy as np

from poisson_cli.general.shape_checks import material_shapes
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.problem.case import Case
from poisson_cli.problem.domain import Domain, PointCharge
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.ion_law import Ions

_OVERSIZE = 10


def refuse_collapsing_ions(case: Case, cut: CutMesh) -> None:
    """Refuse a point charge that point ions can reach: their Boltzmann factor is not integrable around it."""
    domain, mesh = cut.domain, cut.mesh
    electrolyte = domain.electrolyte
    points = {n: item for n, item in enumerate(domain.charges) if isinstance(item, PointCharge) and item.charge}
    if not (points and electrolyte and electrolyte.model == "nonlinear"):
        return
    positions = mesh.lifted(np.array([point.position for point in points.values()]))
    attracts = [any(ion.charge * point.charge < 0 for ion in electrolyte.ions) for point in points.values()]
    # Away from r = 0 a point is a ring or a shell, and has fewer directions round it.
    radii = np.array([point.position[0] for point in points.values()]) * bool(domain.turns)
    directions = np.where(radii > 0, len(mesh.named), domain.dimension)
    per_length = np.abs([point.charge for point in points.values()]) / np.where(radii > 0, 2 * math.pi * radii, 1.0)
    # Ions condense on a line charge λ only past Manning's threshold, |λ| / (4πε₀ε) ≥ kT / (ze).
    threshold = 4 * math.pi * case.units.epsilon0 * Ions.of(electrolyte, case.units).voltage_scale
    condenses = per_length >= threshold * cut.permittivity.largest_around(positions)
    touched = ~cut.dry.surrounds(positions) & attracts & ((directions == 3) | ((directions == 2) & condenses))
    if touched.any():
        raise case.origin.error(
            f"charges.{list(points)[touched.argmax()]}",
            "point ions touch this point charge and collapse onto it, so no mesh gives a converged answer; put a "
            "Stern layer round it with electrolyte.exclude, or use model: steric with an ion_size, or model: linear",
        )


def oversize_warnings(case: Case, domain: Domain) -> Iterator[Finding]:
    """Warn of a shape far larger than the domain. Its length probably lacks a unit, and was read as metres."""
    size = max(high - low for low, high in domain.spans.values())
    if case.units.metres != 1 or not case.units.length or size > 0.5:
        return
    for key, shape in material_shapes(domain):
        length = shape.parts().whole.features(list(domain.spans)).width
        if length > _OVERSIZE * size:
            message = f"the shape is {length:.3g} m across, in a domain of {size:.3g} m; a bare length is in m"
            yield case.origin.finding(key, f"{message}, so check its units")
