"""One case on a series of meshes: solves tight enough to be subtracted, and each result's limit."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.case import Summary
from poisson_cli.protocol import Regularity
from poisson_cli.results.contents import SolvedMesh
from poisson_cli.results.result import Result
from poisson_cli.results.summary_keys import is_physical, is_potential
from poisson_cli.run.extrapolation import Estimate, from_halvings, from_series
from poisson_cli.run.observer import Observer
from poisson_cli.run.one_mesh import Relay, solve_on_mesh
from poisson_cli.run.plan import RunPlan

# The least uncertainty of a result, over the largest of its kind. The capacitance comes from a looser solve of its own.
_NOISE = {"potential": 1e-6, "capacitance": 1e-5, "total_capacitance": 1e-5}
_OTHER_NOISE = 1e-7
_POOLED = 0.3
_ROUNDING = 1e-10  # of the potential: what any solve can reach
_MARGIN_SHARE = 0.1  # of the accuracy: what the margins of open space may add, on every mesh alike


def largest_potential(summary: Summary) -> float:
    return max(abs(summary[key] or 0.0) for key in ("potential_min", "potential_max"))


def solve_tightly(
    plan: RunPlan,
    observer_for: Callable[[RunPlan], Observer],
    relative: float,
    scale: float | None,
    relay: Relay | None = None,
) -> Result:
    """To `relative` × the `scale` of the potential, or failing that to the case's own tolerance.

    Without a scale, a first solve gives it.
    """
    solver = plan.case.solver
    if scale is None:
        first = solve_on_mesh(plan, observer_for(plan), relay=relay)
        scale = largest_potential(first.summary)
        status, error = first.summary["status"], first.summary["error_estimate"]
        if status != "stalled" and (status != "converged" or error <= relative * scale):
            return first
    # The case's tolerance is absolute, and may be below the rounding of a large potential.
    tolerance = min(max(solver.tolerance, _ROUNDING * scale), relative * scale)
    tight = replace(solver, tolerance=tolerance or solver.tolerance)
    tightened = replace(plan, case=replace(plan.case, solver=tight))
    result = solve_on_mesh(tightened, observer_for(tightened), relay=relay)
    if result.summary["status"] in ("converged", "interrupted") or tight == solver:
        return result
    return solve_on_mesh(plan, observer_for(plan), relay=relay)


def _family(key: str) -> str:
    return key.partition(".")[0]


def kind_of(key: str) -> str:
    return "potential" if is_potential(key) else key.partition(".")[0]


def _interpolation_error(mesh: Mesh, phi: np.ndarray, point: np.ndarray) -> float:
    """Σ ½ (x − x₀)(x₁ − x) |φ″| over the axes, with the smaller φ″ of the two nodes, to leave out a kink."""
    located = [axis.locate(each) for axis, each in zip(mesh.axes, point, strict=True)]
    nearest, total = [int(above[0] if share > 0.5 else below[0]) for below, above, share in located], 0.0
    for index, axis in mesh.named.items():
        (cell,), _, (share,) = located[index]
        cells = np.arange(cell - 1, cell + 2)
        cells = cells % axis.size if axis.periodic else cells[(cells >= 0) & (cells < len(axis.steps))]
        line, steps = np.moveaxis(phi, index, 2)[tuple(np.delete(nearest, index))], axis.steps[cells]
        bends = np.abs(np.diff((line[(cells + 1) % axis.size] - line[cells]) / steps)) / (steps[1:] + steps[:-1])
        total += float(share * (1 - share) * axis.steps[cell] ** 2 * bends.min()) if len(bends) else 0.0
    return total


def solved_mesh(factor: int, plan: RunPlan, result: Result) -> SolvedMesh:
    mesh = plan.mesh.inner
    phi, points = result.potential.reshape(mesh.shape), plan.case.probes.items()
    scatter = {
        f"probe.{name}": _interpolation_error(mesh, phi, mesh.lifted(np.array([point[-len(mesh.named) :]])))
        for name, point in points
    }
    for key, place in (("potential_min", phi.argmin()), ("potential_max", phi.argmax())):
        at = np.unravel_index(place, mesh.shape)
        if any(axis.periodic or 0 < at[index] < axis.size - 1 for index, axis in mesh.named.items()):
            scatter[key] = 0.0
    return SolvedMesh(factor, plan.mesh.size, result.summary, scatter)


def estimates(
    series: Sequence[SolvedMesh], plan: RunPlan, regularity: Regularity, halving: bool
) -> dict[str, Estimate]:
    """The extrapolated value and error bar of each physical summary key. The bar includes the solver's error."""
    unlimited = plan.model.without_limit(plan.mesh).keys()
    found = _estimates(series, plan, regularity, halving, unlimited)
    # The field on a sharp edge grows without end, and must not set the noise of the others.
    drifting = {key: each for key, each in found.items() if kind_of(key) == "field" and each.error is None}
    return _estimates(series, plan, regularity, halving, unlimited | drifting.keys()) | drifting if drifting else found


def _estimates(
    series: Sequence[SolvedMesh], plan: RunPlan, regularity: Regularity, halving: bool, unlimited: Collection[str]
) -> dict[str, Estimate]:
    factors, summaries = [each.factor for each in series], [each.summary for each in series]
    finest = summaries[-1]
    keys = [key for key in finest if is_physical(key) and (key != "debye_length" or finest[key] is not None)]
    sizes = dict.fromkeys(map(kind_of, keys), 0.0)
    for key in (key for key in keys if key not in unlimited):
        sizes[kind_of(key)] = max(sizes[kind_of(key)], abs(finest[key] or 0.0))
    solver_error = max(each["error_estimate"] or 0.0 for each in summaries[-2:])
    relative = solver_error / (sizes["potential"] or largest_potential(finest) or 1.0)

    accuracy = plan.case.mesh.accuracy or 1.0

    def estimate(key: str) -> Estimate:
        values, kind = [each[key] for each in summaries], kind_of(key)
        if key in unlimited or None in values or regularity is Regularity.UNKNOWN:
            return Estimate(values, None, None, None)
        least = min(_NOISE.get(kind, _OTHER_NOISE), accuracy / 100) * sizes[kind]
        noise = max(
            3 * sizes[kind] * relative, min(least, plan.case.solver.tolerance) if kind == "potential" else least
        )
        size = max(
            abs(finest[other] or 0.0) for other in keys if _family(other) == _family(key) and other not in unlimited
        )
        scatter = max(each.scatter.get(key, 0.0) * (each.factor / factors[-1]) ** 2 for each in series[-2:])
        if halving:
            return from_halvings(values, noise + scatter, size, regularity)
        # An extreme is that of the nodes, and may lie between them.
        is_between = key.startswith("potential_m") and key in series[-1].scatter
        # So do the edges of the shell in which a force is taken.
        own = Regularity.NOISY if regularity is Regularity.SERIES and (is_between or kind == "force") else regularity
        beyond = _MARGIN_SHARE * min(accuracy, 1e-3) * abs(values[-1]) * (plan.mesh.inner is not plan.mesh)
        return from_series(factors, values, noise + scatter / 4 + beyond, size, own)

    found = {key: estimate(key) for key in keys}
    return found if regularity is Regularity.SERIES else _as_vectors(_pooled(found))


def _pooled(found: dict[str, Estimate]) -> dict[str, Estimate]:
    """A few meshes may agree by chance in one result, but hardly in all of a kind. So each bar takes up the others'."""

    widest = dict.fromkeys(map(_family, found), 0.0)
    sizes = dict(widest)
    for key, each in found.items():
        if each.error is not None:
            sizes[_family(key)] = max(sizes[_family(key)], abs(each.extrapolated or 0.0))
            widest[_family(key)] = max(widest[_family(key)], each.error)
    return {
        key: replace(each, error=max(each.error, _POOLED * widest[_family(key)] * _share(each, sizes[_family(key)])))
        if each.error and each.order
        else each
        for key, each in found.items()
    }


def _as_vectors(found: dict[str, Estimate]) -> dict[str, Estimate]:
    """The components of a field come from one fit, and scatter alike."""
    fields = {key: each for key, each in found.items() if kind_of(key) == "field" and each.error and each.order}
    widest = dict[str, float]()
    for key, each in fields.items():
        probe = key.rpartition(".")[0]
        widest[probe] = max(widest.get(probe, 0.0), each.error or 0.0)
    return found | {key: replace(each, error=widest[key.rpartition(".")[0]]) for key, each in fields.items()}


def _share(estimate: Estimate, size: float) -> float:
    """A result far smaller than the others of its kind, as behind a shield, also scatters less."""
    return min(1.0, 10 * abs(estimate.extrapolated or 0.0) / size) if size else 0.0
