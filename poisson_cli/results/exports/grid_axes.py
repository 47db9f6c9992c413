"""The evenly spaced planes of a cube or DX file: the mesh's own where they are even, and otherwise new ones."""

import math
from dataclasses import dataclass

import numpy as np

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.shapes import Interval
from poisson_cli.problem.spelling import listed
from poisson_cli.results.exports.request import ExportRequest

# Unless asked for more, a stack's z has at most this many planes or this many times its nodes, whichever is more.
_STACK_PLANES = 1024
_STACK_GROWTH = 4
_FEWEST_CELLS = 16  # along an axis, however thin the domain
_MOST_VALUES = 2**31 - 1  # readers count them in 32 bits
_ROUNDING = 1e-6  # as a share of a step


@dataclass(frozen=True)
class GridAxis:
    start: float
    step: float
    count: int  # of planes
    source: Axis  # of the mesh; the radius, if the result is revolved
    nodes: slice | None = None  # of the source, if they are the planes

    @property
    def planes(self) -> np.ndarray:
        return self.start + self.step * np.arange(self.count)

    @property
    def cell_edges(self) -> np.ndarray:
        return self.start + self.step * (np.arange(self.count + 1) - 0.5)


def grid_axes(request: ExportRequest) -> list[GridAxis]:
    """Along x, y and z."""
    fields = request.fields
    mesh = fields.mesh
    sources = {name: mesh.axes[mesh.index_of(name if name in mesh.coords else "r")] for name in "xyz"}
    _check_options(request, sources)

    ranges = {name: _range(request, name, source) for name, source in sources.items()}
    if any(low >= high for low, high in ranges.values()):
        raise _too_few_planes(request)
    default_step = _step_for(request.default_cells, [high - low for low, high in ranges.values()])

    axes = []
    for name, source in sources.items():
        low, high = ranges[name]
        asked_step = request.z_spacing if name == "z" and request.z_spacing else request.spacing
        if asked_step and not source.periodic:
            axes.append(_with_exact_step(source, low, high, asked_step))
        elif _is_even(source) and not source.turns and not fields.is_graded:
            axes.append(_on_own_nodes(source, low, high))
        elif fields.presentation.framing.crops_exports:
            axes.append(_through_stack(request, source, low, high))
        else:
            axes.append(_with_exact_ends(source, low, high, asked_step or default_step))
    _check_size(request, axes)
    return axes


def _range(request: ExportRequest, name: str, source: Axis) -> Interval:
    low, high = request.window.get(source.name, source.span)
    if source.turns:
        low = -high
    if name == "z" and request.z_max is not None:
        high = min(high, request.z_max)
    return low, high


def _step_for(cells: float, lengths: list[float]) -> float:
    """The side of cubic cells of which a box holds so many."""
    shortest, *others = sorted(lengths)
    step = (math.prod([shortest, *others]) / cells) ** (1 / len(lengths))
    if step > shortest / _FEWEST_CELLS:  # that axis takes its fewest, and leaves the rest to the others
        return _step_for(cells / _FEWEST_CELLS, others)
    return float(step)


def _is_even(axis: Axis) -> bool:
    return bool(np.ptp(axis.steps) <= _ROUNDING * axis.steps.min())


def _on_own_nodes(source: Axis, low: float, high: float) -> GridAxis:
    step = source.length / len(source.steps)
    first, stop = source.nodes.searchsorted([low - _ROUNDING * step, high + _ROUNDING * step]).tolist()
    return GridAxis(float(source.closed[first]), step, stop - first, source, slice(first, stop))


def _with_exact_step(source: Axis, low: float, high: float, step: float) -> GridAxis:
    """It may stop short of `high`."""
    if source.turns:  # with a plane through the centre
        cells_each_way = _whole_steps(high, step)
        return GridAxis(-cells_each_way * step, step, 2 * cells_each_way + 1, source)
    return GridAxis(low, step, _whole_steps(high - low, step) + 1, source)


def _whole_steps(length: float, step: float) -> int:
    return math.floor(min(length / step + _ROUNDING, _MOST_VALUES))  # the quotient may be infinite


def _with_exact_ends(source: Axis, low: float, high: float, step: float) -> GridAxis:
    """From end to end, in about that step."""
    step = max(step, source.steps.min())  # one below the mesh's finest would add nothing
    cells = max(math.ceil((high - low) / step - _ROUNDING), _FEWEST_CELLS)
    cells += cells % 2  # an even number, for a plane through the middle
    is_whole_period = source.periodic and (low, high) == source.span  # then the last plane would repeat the first
    count = cells if is_whole_period else cells + 1
    return GridAxis(low, (high - low) / cells, count, source)


def _through_stack(request: ExportRequest, z: Axis, low: float, high: float) -> GridAxis:
    """At the step of the lowest layer, whose planes then need no interpolation; or the case's, if that is thin."""
    case_step = request.fields.case.mesh.spacing.get("z", 0.0)
    layer_step = float(z.steps[0])
    step = layer_step if layer_step > case_step / 2 else case_step
    if not request.limits_z:
        most_planes = max(_STACK_PLANES, _STACK_GROWTH * z.size)
        high = min(high, step * (most_planes - 1))
    return _with_exact_step(z, low, high, step)


def _check_options(request: ExportRequest, sources: dict[str, Axis]) -> None:
    if sources["z"].turns and (request.z_spacing is not None or request.z_max is not None):
        raise CaseError("a spherical result has no z axis; use --spacing, and --window with a range of r")
    if "r" in request.window and request.window["r"][0] > sources["x"].span[0]:
        raise CaseError("--window: a revolved result has no hole in the file; leave out r's lower end, as in r=:2")
    if sources["z"].periodic and request.z_spacing is not None:
        raise CaseError("--z-spacing: z is periodic, and another step would not fit its period; leave it out")


def _check_size(request: ExportRequest, axes: list[GridAxis]) -> None:
    if request.grid_options and any(axis.count < min(2, axis.source.size) for axis in axes):
        raise _too_few_planes(request)
    size = math.prod(axis.count for axis in axes)
    if size > _MOST_VALUES:
        spacings = [option for option in request.grid_options if "spacing" in option] or ["--spacing"]
        raise CaseError(f"the file would hold {size:.3g} values; raise {listed(spacings)}, or give a smaller --window")


def _too_few_planes(request: ExportRequest) -> CaseError:
    cause = listed(request.grid_options, "and") if request.grid_options else "the mesh"
    return CaseError(f"with {cause} there are fewer than two planes; use a smaller step or a wider range")
