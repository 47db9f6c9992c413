"""What is wrong or doubtful about a film on a given mesh."""

from collections.abc import Iterator

import numpy as np

from poisson_cli.discretise.diagnostics import CELLS_ACROSS, ion_layer_warning
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.monolayer.film_mesh import ion_layer_thickness
from poisson_cli.monolayer.general_form import head_height, stern_plane
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.film import Monolayer


def refuse_probes_past_the_bulk(case: Case, mesh: Mesh) -> None:
    z = mesh.axes[2]
    for name, position in case.probes.items():
        if position[-1] > z.closed[-1] + z.slack:
            top = f"{z.closed[-1]:.4g} {case.units.length}"
            raise case.origin.error(
                f"probes.{name}",
                f"the probe is outside the domain, which ends at z = {top}; lower it, or raise electrolyte.depth",
            )


def _head_group_warnings(case: Case, film: Monolayer, mesh: Mesh) -> Iterator[Finding]:
    if not film.charge or film.electrolyte.model == "fixed":
        return
    z, spacing = mesh.axes[2], max(axis.steps[0] for axis in mesh.axes[:2])
    gap, step = stern_plane(film) - head_height(film), z.steps[z.locate(np.array([head_height(film)]))[0][0]]
    if gap < -z.slack and case.mesh.graded and step > ion_layer_thickness(film, case) / 2:
        remedy = "use mesh.graded: false with a fine spacing in z, and check with `poisson converge`"
        message = f"the graded mesh has steps of {step:.3g} {case.units.length} there, too coarse for their ion layer"
        yield case.origin.finding("sam.charge_offset", f"the head groups lie among the ions, and {message}; {remedy}")
    if film.electrolyte.model == "nonlinear" and not film.smeared and gap < CELLS_ACROSS * spacing:
        message = f"the ions come within {gap:.3g} {case.units.length} of the head groups, which is under"
        yield case.origin.finding("mesh", f"{message} {CELLS_ACROSS} cells; refine the mesh, or use model: steric")


def coarse_mesh_warnings(case: Case, film: Monolayer, mesh: Mesh) -> Iterator[Finding]:
    z = mesh.axes[2]
    first = np.searchsorted(z.nodes, stern_plane(film) - z.slack)
    remedy = "a spacing" if case.mesh.graded else "mesh.graded: true or a spacing"
    yield from ion_layer_warning(case, z.steps[first], ion_layer_thickness(film, case), remedy)
    if not film.smeared and film.charge and min(mesh.shape[:2]) < 6 * len(film.lattice.sites) ** 0.5:
        yield case.origin.finding("mesh", "there are only a few cells between head groups; refine the mesh in x and y")
    yield from _head_group_warnings(case, film, mesh)
