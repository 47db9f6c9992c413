"""The public `solve`, and what to tell someone whose solve failed."""

from poisson_cli.problem.case import Case
from poisson_cli.results.contents import context_of
from poisson_cli.results.result import Result
from poisson_cli.run.plan import make_plan


class ConvergenceError(RuntimeError):
    """The solve ended without meeting its tolerance. `result` holds the state that it reached."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message, result)
        self.result = result

    def __str__(self) -> str:
        return str(self.args[0])


def failure_message(result: Result) -> str | None:
    """Why a solve did not finish, and the remedy. None if it did."""
    summary, context = result.summary, context_of(result)
    status, count, solver = summary["status"], summary["iterations"], context.case.solver
    error = summary["error_estimate"]
    reached = "" if error is None else f" with an error of about {error:.2g} {context.units.potential}".rstrip()
    relaxing = summary["method"] not in ("multigrid", "fft")
    if status == "accuracy-limit":
        return context.limit
    if status == "interrupted" and context.series:
        return f"interrupted after {len(context.series)} meshes"
    if status == "interrupted":
        return f"interrupted at iteration {count}"
    if status == "iteration-limit":
        faster = "use solver.omega: auto or solver.method: auto" if solver.omega else "use solver.method: auto"
        remedy = f"raise solver.max_iterations, or {faster if relaxing else 'loosen solver.tolerance'}"
        return f"did not converge: stopped at iteration {count}{reached}; {remedy}"
    if status == "stalled":
        other = ", or use solver.method: auto" if relaxing else ""
        return f"stalled at iteration {count}{reached}: rounding allows no better; raise solver.tolerance{other}"
    if status == "unbalanced":
        remedy = "several states may balance here; check the groups' radius and offset, and the Stern layer"
        return f"the ionised fractions did not settle by iteration {count}{reached}: {remedy}"
    if status == "diverged":
        remedy = (
            "use solver.scheme: flux"
            if solver.scheme == "expanded"
            else "check the size and units of the charges and potentials"
        )
        return f"diverged at iteration {count}; {remedy}" + (
            ", lower solver.omega, or use solver.method: auto" if relaxing else ""
        )
    return None


def solve(case: Case) -> Result:
    """Solve a case from `load_case`, printing and writing nothing.

    Raises `CaseError` for a case that cannot be solved as given, and `ConvergenceError` if the tolerance is not met.
    """
    if not isinstance(case, Case):
        raise TypeError(f"solve needs a Case, not {type(case).__name__}; call load_case first")
    plan = make_plan(case)
    from poisson_cli.run.execution import run_plan

    result = run_plan(plan)
    if message := failure_message(result):
        raise ConvergenceError(message, result)
    return result
