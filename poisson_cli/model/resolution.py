"""Warnings that a mesh is too coarse for what it must resolve."""

from collections.abc import Iterator

import numpy as np

from poisson_cli.case.errors import Finding
from poisson_cli.case.spec import Ball, Case, Cylinder, Domain, Monolayer, Polygon, Region, Shape
from poisson_cli.model.ions import Ions
from poisson_cli.model.mesh import Mesh
from poisson_cli.model.meshing import ion_layer_thickness
from poisson_cli.model.monolayer import head_height, stern_plane
from poisson_cli.model.painting import evaluate, product
from poisson_cli.model.quadrature import cover
from poisson_cli.model.solids import solids_of

_CELLS_ACROSS = 3


def ion_layer_warning(case: Case, spacing: float, thickness: float) -> Iterator[Finding]:
    if spacing > thickness / 2:
        unit = case.units.length
        remedy = (
            "mesh.graded: true or a spacing"
            if isinstance(case.problem, Monolayer) and not case.mesh.graded
            else "a spacing"
        )
        message = f"a spacing of {spacing:.3g} {unit} is too coarse for an ion layer {thickness:.3g} {unit} thick"
        yield case.origin.finding("mesh", f"{message}; use {remedy} well below that, and check with `poisson converge`")


def _is_small(shape: Shape, mesh: Mesh, spacing: float) -> bool:
    if isinstance(shape, Ball | Cylinder):
        return len(mesh.named) > 1 and 2 * shape.radius < _CELLS_ACROSS * spacing
    if isinstance(shape, Polygon):
        return bool(np.ptp(np.array(shape.vertices), axis=0).min() < spacing)
    return isinstance(shape, Region) and mesh.size < 300_000 and cover(solids_of(shape, mesh), mesh) is None


def solvent_permittivity(domain: Domain, mesh: Mesh) -> float:
    """The background's largest, from a few samples."""
    with np.errstate(all="ignore"):
        return float(evaluate(domain.permittivity, mesh, product(mesh.thinned())).max())


def _head_group_warnings(case: Case, film: Monolayer, mesh: Mesh) -> Iterator[Finding]:
    if not film.charge or film.electrolyte.model == "fixed":
        return
    z, spacing = mesh.axes[2], max(axis.steps[0] for axis in mesh.axes[:2])
    gap, step = stern_plane(film) - head_height(film), z.steps[z.locate(np.array([head_height(film)]))[0][0]]
    if gap < -z.slack and case.mesh.graded and step > ion_layer_thickness(film, case) / 2:
        remedy = "use mesh.graded: false with a fine spacing in z, and check with `poisson converge`"
        message = f"the graded mesh has steps of {step:.3g} {case.units.length} there, too coarse for their ion layer"
        yield case.origin.finding("sam.charge_offset", f"the head groups lie among the ions, and {message}; {remedy}")
    if film.electrolyte.model == "nonlinear" and not film.smeared and gap < _CELLS_ACROSS * spacing:
        message = f"the ions come within {gap:.3g} {case.units.length} of the head groups, which is under"
        yield case.origin.finding("mesh", f"{message} {_CELLS_ACROSS} cells; refine the mesh, or use model: steric")


def resolution_warnings(case: Case, mesh: Mesh) -> Iterator[Finding]:
    problem = case.problem
    spacing = max(float(axis.steps.max()) for axis in mesh.named.values())
    if isinstance(problem, Monolayer):
        z = mesh.axes[2]
        first = np.searchsorted(z.nodes, problem.thickness + problem.stern_thickness - z.slack)
        yield from ion_layer_warning(case, z.steps[first], ion_layer_thickness(problem, case))
        if not problem.smeared and problem.charge and min(mesh.shape[:2]) < 6 * len(problem.lattice.sites) ** 0.5:
            yield case.origin.finding(
                "mesh", "there are only a few cells between head groups; refine the mesh in x and y"
            )
        yield from _head_group_warnings(case, problem, mesh)
        return
    if problem.electrolyte and (permittivity := solvent_permittivity(problem, mesh)) > 0:
        debye = Ions.of(problem.electrolyte, case.units).debye_length(permittivity)
        yield from ion_layer_warning(case, spacing, debye)
    for key, shape in material_shapes(problem):
        if _is_small(shape, mesh, spacing):
            message = (
                f"the shape is under {_CELLS_ACROSS} cells across at a spacing of {spacing:.3g} {case.units.length}"
            )
            yield case.origin.finding(key, f"{message.rstrip()}, which is too coarse for it; refine the mesh")


def material_shapes(domain: Domain) -> Iterator[tuple[str, Shape]]:
    yield from ((f"dielectrics.{number}", item.shape) for number, item in enumerate(domain.dielectrics))
    yield from ((f"conductors.{number}", item.shape) for number, item in enumerate(domain.conductors))
    excluded = domain.electrolyte.exclude if domain.electrolyte else ()
    yield from ((f"electrolyte.exclude.{number}", shape) for number, shape in enumerate(excluded))
