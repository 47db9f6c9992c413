"""The mistakes that show only once a case is put on its mesh, found without solving or loading compiled code."""

from contextlib import suppress

import numpy as np

from poisson_cli.problem.errors import CoarseMeshError, Finding, MeshWarning
from poisson_cli.run.initial_potential import initial_potential
from poisson_cli.run.plan import RunPlan


def dry_run(plan: RunPlan) -> tuple[Finding, ...]:
    """Raises what `run_plan` would, and returns the warnings that it would add before solving."""
    with np.errstate(all="ignore"):
        initial_potential(plan.case, plan.mesh, None)
        if plan.case.mesh.accuracy is None:
            return plan.model.check_assembly(plan.mesh)
        with suppress(CoarseMeshError):  # finer meshes are to follow
            return tuple(each for each in plan.model.check_assembly(plan.mesh) if not isinstance(each, MeshWarning))
    return ()
