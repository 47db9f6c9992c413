"""The mistakes that show only once a case is put on its mesh, found without solving or loading compiled code."""

import numpy as np

from poisson_cli.case.errors import Finding
from poisson_cli.case.spec import Domain
from poisson_cli.model.assembly import assemble
from poisson_cli.pipeline.planning import Plan
from poisson_cli.pipeline.starting import given_start


def vet(plan: Plan) -> tuple[Finding, ...]:
    """Raises what `run_plan` would, and returns the warnings that it would add before solving."""
    case = plan.case
    with np.errstate(all="ignore"):
        given_start(case, plan.mesh, None)
        if not isinstance(case.problem, Domain):
            return ()
        return assemble(case.problem, plan.mesh, case.units, case.origin, case.solver.scheme == "expanded").warnings
