"""The potential that a solve starts from."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from poisson_cli.case.errors import CaseError
from poisson_cli.case.spec import Case, Monolayer
from poisson_cli.model.charges import sampled
from poisson_cli.model.mesh import Mesh, along
from poisson_cli.model.sampling import resampled
from poisson_cli.results.result import Result, load_result, setting_of


def same_problem(first: Case, second: Case) -> bool:
    """Whether the discrete equations are the same, however they are solved."""
    one, other = ((case.units, case.problem, case.mesh, case.solver.scheme) for case in (first, second))
    return one == other


def _carried_over(earlier: Result, case: Case, mesh: Mesh) -> np.ndarray:
    setting = setting_of(earlier)
    if not earlier.coords.keys() <= mesh.coords.keys():
        raise CaseError(f"its axes ({', '.join(earlier.coords)}) are not among this case's ({', '.join(mesh.coords)})")
    if not np.isfinite(earlier.potential).all():
        raise CaseError("its potential is not finite, since that solve diverged")
    scale = case.units.metres / setting.units.metres
    values = resampled(setting.mesh, earlier.potential, {name: nodes * scale for name, nodes in mesh.coords.items()})
    return values.reshape([axis.size if axis.name in earlier.coords else 1 for axis in mesh.axes])


def given_start(case: Case, mesh: Mesh, resumed: Result | None) -> np.ndarray | None:
    """An array that broadcasts to the mesh, or None for the planar start."""
    initial = case.solver.initial
    if resumed is not None:
        return _carried_over(resumed, case, mesh)
    if isinstance(initial, Path):
        try:
            return _carried_over(load_result(initial), case, mesh)
        except CaseError as error:
            raise case.origin.error("solver.initial", f"cannot start from this result: {error}") from None
    if not isinstance(initial, str):
        # A smeared monolayer has z alone, and a formula may still name x and y.
        whole = (
            Mesh.of([*(replace(mesh.axes[0], name=name) for name in "xy"), mesh.axes[2]])
            if isinstance(case.problem, Monolayer) and case.problem.smeared
            else mesh
        )
        return sampled(initial, whole, [axis.nodes for axis in mesh.axes], case.origin, "solver.initial")
    profile = case.problem.profile if isinstance(case.problem, Monolayer) else None
    if profile is not None and profile.potential is not None:
        return along(2, np.interp(mesh.axes[2].nodes, profile.z, profile.potential))
    return None
