"""Warnings that a mesh is too coarse for what it must resolve."""

from collections.abc import Iterator

import numpy as np

from poisson_cli.discretise.diagnostics import CELLS_ACROSS, ion_layer_warning
from poisson_cli.geometry.piecewise import evaluate, product
from poisson_cli.geometry.quadrature import covered_volumes
from poisson_cli.geometry.solids import solids_of
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.case import Case
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.shapes import Ball, Cylinder, Polygon, Region, Shape


def _is_small(shape: Shape, mesh: Mesh, spacing: float) -> bool:
    if isinstance(shape, Ball | Cylinder):
        return len(mesh.named) > 1 and 2 * shape.radius < CELLS_ACROSS * spacing
    if isinstance(shape, Polygon):
        return bool(np.ptp(np.array(shape.vertices), axis=0).min() < spacing)
    return isinstance(shape, Region) and mesh.size < 300_000 and covered_volumes(solids_of(shape, mesh), mesh) is None


def solvent_permittivity(domain: Domain, mesh: Mesh) -> float:
    """The largest background permittivity, from a few samples."""
    with np.errstate(all="ignore"):
        return float(evaluate(domain.permittivity, mesh, product(mesh.thinned())).max())


def resolution_warnings(case: Case, domain: Domain, mesh: Mesh) -> Iterator[Finding]:
    spacing = max(float(axis.steps.max()) for axis in mesh.named.values())
    if domain.electrolyte and (permittivity := solvent_permittivity(domain, mesh)) > 0:
        debye = Ions.of(domain.electrolyte, case.units).debye_length(permittivity)
        yield from ion_layer_warning(case, spacing, debye)
    for key, shape in material_shapes(domain):
        if _is_small(shape, mesh, spacing):
            message = (
                f"the shape is under {CELLS_ACROSS} cells across at a spacing of {spacing:.3g} {case.units.length}"
            )
            yield case.origin.finding(key, f"{message.rstrip()}, which is too coarse for it; refine the mesh")


def material_shapes(domain: Domain) -> Iterator[tuple[str, Shape]]:
    yield from ((f"dielectrics.{number}", item.shape) for number, item in enumerate(domain.dielectrics))
    yield from ((f"conductors.{number}", item.shape) for number, item in enumerate(domain.conductors))
    excluded = domain.electrolyte.exclude if domain.electrolyte else ()
    yield from ((f"electrolyte.exclude.{number}", shape) for number, shape in enumerate(excluded))
