"""A mesh-refinement study: one case on meshes of halving spacing."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from poisson_cli.problem.case import Case, SolverSettings, Summary
from poisson_cli.problem.errors import CaseError
from poisson_cli.results.result import Result
from poisson_cli.results.summary_keys import SOLVER_KEYS, is_potential
from poisson_cli.run.execution import run_plan
from poisson_cli.run.observer import Observer
from poisson_cli.run.plan import RunPlan, make_plan, refined_plan
from poisson_cli.run.solve import ConvergenceError, failure_message
from poisson_cli.studies.extrapolation import Estimate, extrapolate

# The solver's tolerance over max |φ|. Its error must not show in the differences between meshes.
_RELATIVE_TOLERANCE = 1e-9
# A result's uncertainty, over the largest value of its kind. The capacitance comes from a looser solve of its own.
_NOISE, _CAPACITANCE_NOISE = 1e-7, 1e-5


def for_many_solves(case: Case) -> Case:
    """Every method solves the same equations, so take the fastest, with the criterion that bounds the error."""
    solver = replace(case.solver, method="auto", criterion="error")
    if case.solver.criterion != "error":
        solver = replace(solver, tolerance=SolverSettings.tolerance, max_iterations=None)
    return replace(case, solver=solver, output=replace(case.output, snapshots=()))


def plan_levels(case: Case, levels: int) -> list[RunPlan]:
    """A plan for each mesh."""
    case = for_many_solves(case)
    plans = [make_plan(case)]
    for level in range(1, levels):
        try:
            plans.append(refined_plan(case, plans[0].meshing, 2**level))
        except CaseError as error:
            raise CaseError(f"at level {level + 1} of {levels}: {error}, or fewer --levels") from None
    return plans


def solve_level(plan: RunPlan, observer_for: Callable[[RunPlan], Observer], coarser: Summary | None) -> Result:
    """Solve one mesh to a tight tolerance, or failing that to the case's own.

    `coarser` gives the scale of the potential; without it, a first solve does. Raises `ConvergenceError` if even the
    case's own tolerance is missed.
    """
    solver = plan.case.solver
    scale = _largest_potential(coarser or run_plan(plan, observer_for(plan)).summary)
    tight = replace(solver, tolerance=min(solver.tolerance, _RELATIVE_TOLERANCE * scale) or solver.tolerance)
    plan = replace(plan, case=replace(plan.case, solver=tight))
    result = run_plan(plan, observer_for(plan))
    if failure_message(result):
        plan = replace(plan, case=replace(plan.case, solver=solver))
        result = run_plan(plan, observer_for(plan))
    if message := failure_message(result):
        raise ConvergenceError(message, result)
    return result


def _largest_potential(summary: Summary) -> float:
    return max(abs(summary[key] or 0.0) for key in ("potential_min", "potential_max"))


def estimates(summaries: Sequence[Summary], coarsest: RunPlan) -> dict[str, Estimate]:
    """The extrapolated value and error bar of each physical summary key. The bar includes the solver's error."""
    finest, tolerance = summaries[-1], coarsest.case.solver.tolerance

    def noise(key: str) -> float:
        if is_potential(key):
            solver_error = max(summary["error_estimate"] for summary in summaries)
            return max(solver_error, min(tolerance, 1e-6 * _largest_potential(summaries[0])))
        kind = key.partition(".")[0]
        largest = max(abs(value or 0.0) for other, value in finest.items() if other.partition(".")[0] == kind)
        return largest * (_CAPACITANCE_NOISE if kind in ("capacitance", "total_capacitance") else _NOISE)

    irregular = coarsest.model.converges_irregularly(coarsest.mesh)
    keys = [key for key in finest if key not in SOLVER_KEYS]
    keys = [key for key in keys if key != "debye_length" or finest[key] is not None]  # there is none without salt
    return {key: extrapolate([summary[key] for summary in summaries], noise(key), irregular) for key in keys}
