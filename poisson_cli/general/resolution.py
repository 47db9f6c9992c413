"""Warnings that a uniform mesh is too coarse for the ions' layers. A graded mesh is made for those lengths."""

import math
from collections.abc import Iterator

import numpy as np

from poisson_cli.discretise.diagnostics import ion_layer_warning
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.ion_law import Ions

_SAMPLES = 1e5  # of the permittivity, in all


def _longest_step(cut: CutMesh) -> float:
    return max(float(axis.steps.max()) for axis in cut.mesh.named.values())


def _least_wet_permittivity(cut: CutMesh) -> float | None:
    """The least ε among the ions, from the middles of a sample of the cells. None if ions reach none of those."""
    samples_per_axis = _SAMPLES ** (1 / len(cut.mesh.named))
    middles = []
    for axis in cut.mesh.axes:
        stride = math.ceil(len(axis.steps) / samples_per_axis)
        middles.append(axis.closed[:-1:stride] + axis.steps[::stride] / 2)
    with np.errstate(all="ignore"):
        epsilon = cut.permittivity.on_grid(middles)
    is_usable = (cut.dry.labels_on_grid(middles) == 0) & (epsilon > 0) & (epsilon < np.inf)
    return float(epsilon[is_usable].min()) if is_usable.any() else None


def ion_resolution_warnings(case: Case, cut: CutMesh) -> Iterator[Finding]:
    """Judge the mesh by the Debye length."""
    if case.mesh.graded or not cut.domain.electrolyte:
        return
    permittivity = _least_wet_permittivity(cut)
    if permittivity is None:
        return
    ions = Ions.of(cut.domain.electrolyte, case.units)
    # Ions of one sign have no bulk, and so no length of their own.
    length = math.inf if ions.of_one_sign else ions.debye_length(permittivity)
    yield from ion_layer_warning(case, _longest_step(cut), length)


def crowding_warnings(case: Case, cut: CutMesh, ions: Ions, potentials: np.ndarray) -> Iterator[Finding]:
    """Judge a mesh that suits the Debye length by the solution, since crowded ions screen over far less."""
    if case.mesh.graded:
        return
    permittivity = _least_wet_permittivity(cut)
    step = _longest_step(cut)
    if permittivity is not None and step <= ions.debye_length(permittivity) / 2:
        length = (2 * permittivity / ions.screening_at(potentials).max()) ** 0.5
        yield from ion_layer_warning(case, step, length)
