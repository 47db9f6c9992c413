"""A mesh-refinement study: one case on meshes of halving spacing."""

from collections.abc import Callable
from dataclasses import replace

from poisson_cli.problem.case import Case, SolverSettings, Summary
from poisson_cli.problem.errors import CaseError
from poisson_cli.quantities.significance import largest_potential
from poisson_cli.results.result import Result
from poisson_cli.run.observer import Observer
from poisson_cli.run.plan import RunPlan, make_plan, refined_plan
from poisson_cli.run.series import solve_tightly
from poisson_cli.run.solve import ConvergenceError, failure_message

# The solver's tolerance over max |φ|. Its error must not show in the differences between meshes.
_RELATIVE_TOLERANCE = 1e-9


def for_many_solves(case: Case) -> Case:
    """Every method solves the same equations, so take the fastest, with the criterion that bounds the error."""
    solver = replace(case.solver, method="auto", criterion="error")
    if case.solver.criterion != "error":
        solver = replace(solver, tolerance=SolverSettings.tolerance, max_iterations=None)
    return replace(case, solver=solver, output=replace(case.output, snapshots=()))


def plan_levels(case: Case, levels: int) -> list[RunPlan]:
    """A plan for each mesh."""
    case = for_many_solves(case)
    meshing = make_plan(case).meshing
    if case.mesh.accuracy:  # its first mesh is too coarse to show an order
        meshing = replace(meshing, plan=meshing.plan.refined(2))
    plans = [refined_plan(case, meshing, 1)]
    for level in range(1, levels):
        try:
            plans.append(refined_plan(case, meshing, 2**level))
        except CaseError as error:
            raise CaseError(f"at level {level + 1} of {levels}: {error}, or fewer --levels") from None
    return plans


def solve_level(plan: RunPlan, observer_for: Callable[[RunPlan], Observer], coarser: Summary | None) -> Result:
    """`coarser` gives the scale of the potential. Raises `ConvergenceError` if the case's own tolerance is missed."""
    result = solve_tightly(
        plan, observer_for, _RELATIVE_TOLERANCE, largest_potential(coarser) if coarser else None
    ).result
    if message := failure_message(result):
        raise ConvergenceError(message, result)
    return result
