"""One case on a series of meshes: solves tight enough to be subtracted, and each result's limit."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from poisson_cli.problem.case import Summary
from poisson_cli.results.contents import SolvedMesh
from poisson_cli.results.result import Result
from poisson_cli.results.summary_keys import is_physical, is_potential
from poisson_cli.run.extrapolation import Estimate, Regularity, extrapolate
from poisson_cli.run.observer import Observer
from poisson_cli.run.one_mesh import solve_on_mesh
from poisson_cli.run.plan import RunPlan

# The least uncertainty of a result, over the largest of its kind. The capacitance comes from a looser solve of its own.
_NOISE = {"potential": 1e-6, "capacitance": 1e-5, "total_capacitance": 1e-5}
_OTHER_NOISE = 1e-7


def largest_potential(summary: Summary) -> float:
    return max(abs(summary[key] or 0.0) for key in ("potential_min", "potential_max"))


def solve_tightly(
    plan: RunPlan, observer_for: Callable[[RunPlan], Observer], relative: float, scale: float | None
) -> Result:
    """To `relative` × the `scale` of the potential, or failing that to the case's own tolerance.

    Without a scale, a first solve gives it.
    """
    solver = plan.case.solver
    if scale is None:
        first = solve_on_mesh(plan, observer_for(plan))
        scale = largest_potential(first.summary)
        if first.summary["status"] != "converged" or first.summary["error_estimate"] <= relative * scale:
            return first
    tight = replace(solver, tolerance=min(solver.tolerance, relative * scale) or solver.tolerance)
    tightened = replace(plan, case=replace(plan.case, solver=tight))
    result = solve_on_mesh(tightened, observer_for(tightened))
    if result.summary["status"] in ("converged", "interrupted") or tight == solver:
        return result
    return solve_on_mesh(plan, observer_for(plan))


def kind_of(key: str) -> str:
    return "potential" if is_potential(key) else key.partition(".")[0]


def regularity_of(plan: RunPlan) -> Regularity:
    if plan.meshing.is_fitted:
        return Regularity.SERIES
    return Regularity.ERRATIC if plan.model.converges_irregularly(plan.mesh) else Regularity.NOISY


def estimates(series: Sequence[SolvedMesh], plan: RunPlan, regularity: Regularity) -> dict[str, Estimate]:
    """The extrapolated value and error bar of each physical summary key. The bar includes the solver's error."""
    factors, summaries = [each.factor for each in series], [each.summary for each in series]
    finest, unlimited = summaries[-1], plan.model.without_limit(plan.mesh)
    keys = [key for key in finest if is_physical(key) and (key != "debye_length" or finest[key] is not None)]
    sizes: dict[str, float] = {}
    for key in (key for key in keys if key not in unlimited):
        sizes[kind_of(key)] = max(sizes.get(kind_of(key), 0.0), abs(finest[key] or 0.0))
    solver_error = max(each["error_estimate"] or 0.0 for each in summaries[-2:])
    relative = solver_error / (sizes.get("potential") or largest_potential(finest) or 1.0)

    def estimate(key: str) -> Estimate:
        values, kind = [each[key] for each in summaries], kind_of(key)
        if key in unlimited:
            return Estimate(values, None, None, None)
        least = min(_NOISE.get(kind, _OTHER_NOISE), (plan.case.mesh.accuracy or 1.0) / 100) * sizes[kind]
        noise = max(sizes[kind] * relative, min(least, plan.case.solver.tolerance) if kind == "potential" else least)
        return extrapolate(factors, values, noise, sizes[kind], regularity)

    return {key: estimate(key) for key in keys}
