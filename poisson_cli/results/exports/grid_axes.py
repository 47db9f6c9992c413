"""The evenly spaced planes of a cube or DX file: the mesh's own where they are even, and otherwise new ones."""

import math
from dataclasses import dataclass

import numpy as np

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.problem.errors import CaseError
from poisson_cli.problem.shapes import Interval
from poisson_cli.problem.spelling import listed
from poisson_cli.results.exports.request import ExportRequest

# Unless asked for more, a film's z grows to this many planes or this many times its own, whichever is more.
_PLANES, _GROWTH = 1024, 4
_USUAL_CELLS = 1_000_000  # of a graded or revolved result, unless asked for more: a file of about 15 MB
_FEWEST_CELLS = 16  # along an axis, however thin the domain
_MOST_VALUES = 2**31 - 1  # readers count them in 32 bits
_ROUNDING = 1e-6


@dataclass(frozen=True)
class GridAxis:
    name: str
    start: float
    step: float
    count: int
    source: Axis  # of the mesh; the radius, if the result is revolved
    nodes: slice | None = None  # of the source, if they are the planes

    @property
    def planes(self) -> np.ndarray:
        return self.start + self.step * np.arange(self.count)

    @property
    def cell_edges(self) -> np.ndarray:
        return self.start + self.step * (np.arange(self.count + 1) - 0.5)


def _is_even(axis: Axis) -> bool:
    return bool(np.ptp(axis.steps) <= _ROUNDING * axis.steps.min())


def _range(request: ExportRequest, name: str, source: Axis) -> Interval:
    low, high = request.window.get(source.name, source.span)
    if source.turns:
        low = -high
    return low, min(high, request.z_max) if name == "z" and request.z_max is not None else high


def _own_nodes(source: Axis, low: float, high: float) -> GridAxis:
    step = source.length / len(source.steps)
    first, stop = source.nodes.searchsorted([low - _ROUNDING * step, high + _ROUNDING * step]).tolist()
    return GridAxis(source.name, float(source.closed[first]), step, stop - first, source, slice(first, stop))


def _stepped(name: str, source: Axis, low: float, high: float, step: float) -> GridAxis:
    if source.turns:  # with a plane through the centre
        cells = math.floor(min(high / step + _ROUNDING, _MOST_VALUES))
        return GridAxis(name, -cells * step, step, 2 * cells + 1, source)
    return GridAxis(name, low, step, math.floor(min((high - low) / step + _ROUNDING, _MOST_VALUES)) + 1, source)


def _film_axis(request: ExportRequest, z: Axis, low: float, high: float) -> GridAxis:
    """At the film's own step, so that its planes need no interpolation; or the case's spacing if the film is thin."""
    wanted = request.fields.case.mesh.spacing.get("z", 0.0)
    step = float(z.steps[0]) if z.steps[0] > wanted / 2 else wanted
    if request.z_max is None and "z" not in request.window:
        high = min(high, step * (max(_PLANES, _GROWTH * z.size) - 1))
    return _stepped("z", z, low, high, step)


def _fitted(name: str, source: Axis, low: float, high: float, step: float) -> GridAxis:
    """From end to end, in about that step. One below the mesh's finest would add nothing."""
    cells = max(math.ceil((high - low) / max(step, source.steps.min()) - _ROUNDING), _FEWEST_CELLS)
    cells += cells % 2  # for a plane through the middle
    closes = source.periodic and (low, high) == source.span
    return GridAxis(name, low, (high - low) / cells, cells + (not closes), source)


def _usual_step(lengths: list[float]) -> float:
    """That of `_USUAL_CELLS` cubic cells. Axes too short for it take their fewest, and leave the rest to the others."""
    cells, lengths = float(_USUAL_CELLS), sorted(lengths)
    while (step := (math.prod(lengths) / cells) ** (1 / len(lengths))) > lengths[0] / _FEWEST_CELLS:
        cells, lengths = cells / _FEWEST_CELLS, lengths[1:]
    return float(step)


def grid_axes(request: ExportRequest) -> list[GridAxis]:
    """Along x, y and z."""
    fields, mesh = request.fields, request.fields.mesh
    sources = {name: mesh.axes[mesh.index_of(name if name in mesh.coords else "r")] for name in "xyz"}
    if sources["z"].turns and (request.z_spacing, request.z_max) != (None, None):
        raise CaseError("a spherical result has no z axis; use --spacing, and --window with a range of r")
    if "r" in request.window and request.window["r"][0] > sources["x"].span[0]:
        raise CaseError("--window: a revolved result has no hole in the file; leave out r's lower end, as in r=:2")
    if sources["z"].periodic and request.z_spacing is not None:
        raise CaseError("--z-spacing: z is periodic, and another step would not fit its period; leave it out")
    ranges, axes = {name: _range(request, name, source) for name, source in sources.items()}, []
    options = listed(request.grid_options, "and") if request.grid_options else "the mesh"
    too_few = CaseError(f"with {options} there are fewer than two planes; use a smaller step or a wider range")
    if any(low >= high for low, high in ranges.values()):
        raise too_few
    usual = _usual_step([high - low for low, high in ranges.values()])
    for name, source in sources.items():
        step = (request.z_spacing if name == "z" else None) or request.spacing
        if step and not source.periodic:
            axes.append(_stepped(name, source, *ranges[name], step))
        elif _is_even(source) and not source.turns and not fields.is_graded:
            axes.append(_own_nodes(source, *ranges[name]))
        elif fields.stack:
            axes.append(_film_axis(request, source, *ranges[name]))
        else:
            axes.append(_fitted(name, source, *ranges[name], step or usual))
    if request.grid_options and any(axis.count < min(2, axis.source.size) for axis in axes):
        raise too_few
    if (size := math.prod(axis.count for axis in axes)) > _MOST_VALUES:
        steps = listed([each for each in request.grid_options if "spacing" in each] or ["--spacing"])
        raise CaseError(f"the file would hold {size:.3g} values; raise {steps}, or give a smaller --window")
    return axes
