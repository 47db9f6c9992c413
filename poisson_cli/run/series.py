"""One case on a series of meshes: solves that are tight enough to be subtracted, and each result's limit."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.protocol import Regularity
from poisson_cli.quantities.catalogue import (
    DEBYE_LENGTH,
    FIELD,
    FORCE,
    POTENTIAL_MAX,
    POTENTIAL_MIN,
    PROBE,
    physical_keys,
    write_summary,
)
from poisson_cli.quantities.description import Key, Kind, Quantity
from poisson_cli.quantities.dimensions import VOLTAGE
from poisson_cli.quantities.significance import largest_potential
from poisson_cli.results.contents import SolvedMesh
from poisson_cli.results.result import Result
from poisson_cli.run.extrapolation import Estimate, from_halvings, from_series
from poisson_cli.run.observer import Observer
from poisson_cli.run.plan import RunPlan
from poisson_cli.run.start import Start

if TYPE_CHECKING:
    from poisson_cli.run.one_mesh import Solution

_POOLED = 0.3  # of the widest bar of a quantity: the least bar of its other values
_ROUNDING = 1e-10  # of the potential: what any solve can reach
_MARGIN_SHARE = 0.1  # of the accuracy: what the margins of open space may add, on every mesh alike


def solve_tightly(
    plan: RunPlan,
    new_observer: Callable[[RunPlan], Observer],
    relative_tolerance: float,
    potential_scale: float | None,
    start: Start | None = None,
) -> "Solution":
    """Solve to `relative_tolerance` × `potential_scale`, or failing that to the case's own tolerance.

    Without a scale, a first solve gives it.
    """
    from poisson_cli.run.one_mesh import solve_on_mesh

    def attempt(plan: RunPlan, start: Start | None) -> "Solution":
        # Snapshots show a method at work from the case's own start.
        return solve_on_mesh(plan, new_observer(plan), None if plan.case.output.snapshots else start)

    if potential_scale is None:
        first = attempt(plan, start)
        summary = first.result.summary
        potential_scale = largest_potential(summary)
        is_tight = (
            summary["status"] == "converged" and summary["error_estimate"] <= relative_tolerance * potential_scale
        )
        if is_tight or summary["status"] not in ("converged", "stalled"):
            return first
        start = first.as_start or start

    # The case's tolerance is absolute, and may be below the rounding of a large potential.
    settings = plan.case.solver
    tolerance = min(max(settings.tolerance, _ROUNDING * potential_scale), relative_tolerance * potential_scale)
    tight = replace(settings, tolerance=tolerance or settings.tolerance)
    solution = attempt(replace(plan, case=replace(plan.case, solver=tight)), start)
    if solution.result.summary["status"] in ("converged", "interrupted") or tight == settings:
        return solution
    return attempt(plan, start)


def _interpolation_error(mesh: Mesh, phi: np.ndarray, point: np.ndarray) -> float:
    """The error of linear interpolation at a point: Σ ½ (x − x₀)(x₁ − x) |φ″| over the axes.

    It takes the smaller φ″ of the two nodes, to leave out a kink.
    """
    located = [axis.locate(coordinate) for axis, coordinate in zip(mesh.axes, point, strict=True)]
    nearest_node = [int(above[0] if share > 0.5 else below[0]) for below, above, share in located]
    total = 0.0
    for index, axis in mesh.named.items():
        (cell,), _, (share,) = located[index]
        cells = np.arange(cell - 1, cell + 2)
        cells = cells % axis.size if axis.periodic else cells[(cells >= 0) & (cells < len(axis.steps))]
        line = np.moveaxis(phi, index, 2)[tuple(np.delete(nearest_node, index))]
        steps = axis.steps[cells]
        slopes = (line[(cells + 1) % axis.size] - line[cells]) / steps
        half_curvatures = np.abs(np.diff(slopes)) / (steps[1:] + steps[:-1])
        if len(half_curvatures):
            total += float(share * (1 - share) * axis.steps[cell] ** 2 * half_curvatures.min())
    return total


def solved_mesh(factor: int, plan: RunPlan, result: Result) -> SolvedMesh:
    """What a series keeps of one mesh."""
    mesh = plan.mesh.inner
    phi = result.potential.reshape(mesh.shape)
    scatter = {}
    for name, position in plan.case.probes.items():
        point = mesh.to_3d(np.array([position[-len(mesh.named) :]]))
        scatter[PROBE(name)] = _interpolation_error(mesh, phi, point)
    for extreme, node in ((POTENTIAL_MIN, phi.argmin()), (POTENTIAL_MAX, phi.argmax())):
        indices = np.unravel_index(node, mesh.shape)
        may_be_between_nodes = any(
            axis.periodic or 0 < indices[index] < axis.size - 1 for index, axis in mesh.named.items()
        )
        if may_be_between_nodes:
            scatter[extreme()] = 0.0
    return SolvedMesh(factor, plan.mesh.size, result.summary, write_summary(scatter))


def extrapolate_results(
    series: Sequence[SolvedMesh], plan: RunPlan, regularity: Regularity, halving: bool
) -> dict[Key, Estimate]:
    """The extrapolated value and error bar of each physical result. The bar includes the solver's error."""
    without_limit = plan.model.without_limit(plan.mesh).keys()
    found = _estimates(series, plan, regularity, halving, without_limit)
    # The field on a sharp edge grows without end, and must not set the noise of the others.
    drifting = {key: each for key, each in found.items() if key.quantity is FIELD and each.error is None}
    if not drifting:
        return found
    return _estimates(series, plan, regularity, halving, without_limit | drifting.keys()) | drifting


def with_unrefined_errors(estimates: dict[Key, Estimate]) -> dict[Key, Estimate]:
    """The estimates as they are reported: each bar also holds the error that no refinement lessens.

    A series of meshes decides when to end without that part.
    """
    widened = dict(estimates)
    for key, estimate in estimates.items():
        if estimate.error is not None:
            unrefined = key.quantity.dimension.unrefined_error(abs(estimate.extrapolated or 0.0))
            widened[key] = replace(estimate, error=estimate.error + unrefined)
    return widened


def _estimates(
    series: Sequence[SolvedMesh], plan: RunPlan, regularity: Regularity, halving: bool, without_limit: Collection[Key]
) -> dict[Key, Estimate]:
    factors = [solved.factor for solved in series]
    finest = series[-1].summary
    keys = physical_keys(finest)
    if DEBYE_LENGTH().value_in(finest) is None:  # with no salt it is infinite, on every mesh
        keys = [key for key in keys if key.quantity is not DEBYE_LENGTH]

    largest_of_kind: dict[Kind, float] = {key.quantity.kind: 0.0 for key in keys}
    largest_of_quantity: dict[Quantity, float] = {key.quantity: 0.0 for key in keys}
    for key in keys:
        if key not in without_limit:
            size = abs(key.value_in(finest) or 0.0)
            largest_of_kind[key.quantity.kind] = max(largest_of_kind[key.quantity.kind], size)
            largest_of_quantity[key.quantity] = max(largest_of_quantity[key.quantity], size)

    solver_error = max(solved.summary["error_estimate"] or 0.0 for solved in series[-2:])
    relative_solver_error = solver_error / (largest_of_kind[VOLTAGE] or largest_potential(finest) or 1.0)
    accuracy = plan.case.mesh.accuracy or 1.0
    has_margins = plan.mesh.inner is not plan.mesh

    def noise_of(quantity: Quantity) -> float:
        """The uncertainty of a value on its own mesh."""
        size = largest_of_kind[quantity.kind]
        least = min(quantity.dimension.noise, accuracy / 100) * size
        if quantity.dimension is VOLTAGE:
            least = min(least, plan.case.solver.tolerance)
        return max(3 * size * relative_solver_error, least)

    def estimate(key: Key) -> Estimate:
        values = [key.value_in(solved.summary) for solved in series]
        if key in without_limit or None in values or regularity is Regularity.UNKNOWN:
            return Estimate(values, None, None, None)
        noise = noise_of(key.quantity)
        size = largest_of_quantity[key.quantity]
        scatter = max(solved.scatter.get(key.text, 0.0) * (solved.factor / factors[-1]) ** 2 for solved in series[-2:])
        if halving:
            return from_halvings(values, noise + scatter, size, regularity)
        # An extreme may lie between nodes, and so do the edges of the shell in which a force is taken.
        is_between_nodes = key.quantity is FORCE or (key.quantity.is_extreme and key.text in series[-1].scatter)
        own_regularity = Regularity.NOISY if regularity is Regularity.SERIES and is_between_nodes else regularity
        from_margins = _MARGIN_SHARE * min(accuracy, 1e-3) * abs(values[-1]) if has_margins else 0.0
        return from_series(factors, values, noise + scatter / 4 + from_margins, size, own_regularity)

    found = {key: estimate(key) for key in keys}
    return found if regularity is Regularity.SERIES else _with_one_bar_for_each_field(_pooled(found))


def _pooled(found: dict[Key, Estimate]) -> dict[Key, Estimate]:
    """The estimates, with each bar raised to a share of the widest of its quantity.

    A few meshes may agree by chance in one value, but hardly in all of a quantity.
    """
    widest_bar = {key.quantity: 0.0 for key in found}
    largest_value = dict(widest_bar)
    for key, estimate in found.items():
        if estimate.error is not None:
            widest_bar[key.quantity] = max(widest_bar[key.quantity], estimate.error)
            largest_value[key.quantity] = max(largest_value[key.quantity], abs(estimate.extrapolated or 0.0))

    pooled = dict(found)
    for key, estimate in found.items():
        if estimate.error and estimate.order:
            # A value far smaller than the others, as behind a shield, also scatters less.
            size = largest_value[key.quantity]
            share = min(1.0, 10 * abs(estimate.extrapolated or 0.0) / size) if size else 0.0
            pooled[key] = replace(estimate, error=max(estimate.error, _POOLED * widest_bar[key.quantity] * share))
    return pooled


def _with_one_bar_for_each_field(found: dict[Key, Estimate]) -> dict[Key, Estimate]:
    """Give all components of a probe's field their widest bar, since they come from one fit and scatter alike."""
    components = {key: each for key, each in found.items() if key.quantity is FIELD and each.error and each.order}
    widest_bar: dict[Key, float] = {}
    for key, estimate in components.items():
        widest_bar[key.vector] = max(widest_bar.get(key.vector, 0.0), estimate.error or 0.0)
    return found | {key: replace(estimate, error=widest_bar[key.vector]) for key, estimate in components.items()}
