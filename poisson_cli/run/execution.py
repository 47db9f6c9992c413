"""A plan to a result: on its one mesh, or on a series of them."""

from poisson_cli.results.result import Result
from poisson_cli.run.observer import Observer
from poisson_cli.run.one_mesh import solve_on_mesh
from poisson_cli.run.plan import RunPlan


def run_plan(plan: RunPlan, observer: Observer | None = None, resumed: Result | None = None) -> Result:
    """Solve, continuing from `resumed` if given. The result's status says whether it converged."""
    if plan.case.mesh.accuracy is None:
        return solve_on_mesh(plan, observer, resumed)
    from poisson_cli.run.accuracy import solve_to_accuracy

    return solve_to_accuracy(plan, observer or Observer(), resumed)
