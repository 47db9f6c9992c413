"""The potential that a solve starts from."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from poisson_cli.discretise.sampling import sampled
from poisson_cli.mesh.interpolation import resampled
from poisson_cli.mesh.rectilinear import Mesh, product
from poisson_cli.models import model_of
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.formula import Formula
from poisson_cli.results.contents import context_of
from poisson_cli.results.result import Result, load_result


def same_problem(first: Case, second: Case) -> bool:
    """Whether the discrete equations are the same, however they are solved."""
    one, other = (
        (
            case.units,
            case.problem,
            replace(case.mesh, max_nodes=0),
            case.solver.scheme,
            case.mesh.accuracy and (case.probes, case.output.capacitance, case.output.forces),
        )
        for case in (first, second)
    )
    return one == other


def _carried_over(earlier: Result, case: Case, mesh: Mesh) -> np.ndarray:
    context = context_of(earlier)
    if not earlier.coords.keys() <= mesh.coords.keys():
        raise CaseError(f"its axes ({', '.join(earlier.coords)}) are not among this case's ({', '.join(mesh.coords)})")
    if not np.isfinite(earlier.potential).all():
        raise CaseError("its potential is not finite, since that solve diverged")
    scale = case.units.metres / context.units.metres
    values = resampled(context.mesh, earlier.potential, {name: nodes * scale for name, nodes in mesh.coords.items()})
    return values.reshape([axis.size if axis.name in earlier.coords else 1 for axis in mesh.axes])


def initial_potential(case: Case, mesh: Mesh, resumed: Result | None) -> np.ndarray | None:
    """An array that broadcasts to the mesh, or None for the planar start."""
    initial = case.solver.initial
    if resumed is not None:
        return _carried_over(resumed, case, mesh)
    if isinstance(initial, Path):
        try:
            return _carried_over(load_result(initial), case, mesh)
        except CaseError as error:
            raise case.origin.error("solver.initial", f"cannot start from this result: {error}") from None
    if isinstance(initial, str):
        return model_of(case).planar_start(mesh)
    # A mesh may have z alone where the case has three axes, and a formula may then still name x and y.
    has_axes = not isinstance(initial, Formula) or initial.variables <= mesh.coords.keys()
    named = mesh if has_axes else Mesh.of([*(replace(mesh.axes[0], name=name) for name in "xy"), mesh.axes[2]])
    return sampled(initial, named, product([axis.nodes for axis in mesh.axes]), case.origin, "solver.initial")
