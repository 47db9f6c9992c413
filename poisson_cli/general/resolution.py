"""Warnings that a mesh is too coarse for the ions."""

import math
from collections.abc import Iterator

import numpy as np

from poisson_cli.discretise.diagnostics import ion_layer_warning
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.ion_law import Ions

_SAMPLES = 1e5


def _coarsest_wet_cell(cut: CutMesh) -> tuple[float, float] | None:
    """The step and ε where step / √ε is largest among the ions, from samples. None if none of them is wet."""
    mesh, count = cut.mesh, _SAMPLES ** (1 / len(cut.mesh.named))
    cells = [np.arange(len(axis.steps))[:: math.ceil(len(axis.steps) / count)] for axis in mesh.axes]
    middles = [axis.closed[each] + axis.steps[each] / 2 for axis, each in zip(mesh.axes, cells, strict=True)]
    with np.errstate(all="ignore"):
        epsilon = cut.permittivity.on_grid(middles)
    usable = (cut.dry.labels_on_grid(middles) == 0) & (epsilon > 0) & (epsilon < np.inf)
    if not usable.any():
        return None
    return max(float(axis.steps.max()) for axis in mesh.named.values()), float(epsilon[usable].min())


def _bulk_length(ions: Ions, permittivity: float) -> float:
    """Ions of one sign have no bulk, and so no length of their own."""
    return math.inf if ions.of_one_sign else ions.debye_length(permittivity)


def ion_resolution_warnings(case: Case, cut: CutMesh) -> Iterator[Finding]:
    """A graded mesh is made for these lengths."""
    if cut.domain.electrolyte and not case.mesh.graded and (coarsest := _coarsest_wet_cell(cut)):
        spacing, permittivity = coarsest
        yield from ion_layer_warning(
            case, spacing, _bulk_length(Ions.of(cut.domain.electrolyte, case.units), permittivity)
        )


def crowding_warnings(case: Case, cut: CutMesh, ions: Ions, potentials: np.ndarray) -> Iterator[Finding]:
    """Crowded ions screen over far less than the Debye length, which only the solution shows."""
    if not case.mesh.graded and (coarsest := _coarsest_wet_cell(cut)):
        spacing, permittivity = coarsest
        if spacing <= ions.debye_length(permittivity) / 2:
            yield from ion_layer_warning(case, spacing, (2 * permittivity / ions.screening_at(potentials).max()) ** 0.5)
