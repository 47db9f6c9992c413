"""The points of a curve: along the free axis of a cut or, with no cut, along the last axis and averaged over others."""

import math
from dataclasses import replace

import numpy as np

from poisson_cli.geometry.lines import GridLines
from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.plots.conductor_sides import field_by_sides, jumps_at_conductors
from poisson_cli.plots.frame.numbers import drawable
from poisson_cli.problem.shapes import Interval
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.derived.ion_profiles import IonProfiles, ion_profiles, ions_on_line

_GAP = 5e-4  # of the axis: where a curve breaks on either side of a conductor's surface
_EVEN_SAMPLES = 1000  # beside the nodes of a graded mesh


def is_plane_mean(fields: DerivedFields, cut: Cut) -> bool:
    return not cut and len(fields.mesh.named) > 1


def conductor_spans(fields: DerivedFields, cut: Cut, shown: Interval) -> np.ndarray:
    """A row (start, end) for each run of the line that lies in a conductor."""
    if not fields.domain.conductors or is_plane_mean(fields, cut):
        return np.zeros((0, 2))
    axis = fields.free_axes(cut)[-1]
    line = GridLines(fields.mesh.index_of(axis.name), fields.positions(cut), *shown)
    chords = fields.cut.metal.trace(line).chords()
    return np.column_stack([chords.start, chords.end]).clip(*shown)


def sample_line(
    fields: DerivedFields, quantity: FieldQuantity, cut: Cut, shown: Interval
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and values, to be joined by straight lines. The field has a gap for its jump at a conductor."""
    axis = fields.free_axes(cut)[-1]
    positions = _in_range(axis.nodes, axis, shown)
    follows_cubics = fields.is_graded and quantity.kind != "density" and not is_plane_mean(fields, cut)
    if follows_cubics:
        positions = np.union1d(positions, np.linspace(*shown, _EVEN_SAMPLES))

    conductors = conductor_spans(fields, cut, shown)
    has_jumps = len(conductors) > 0 and jumps_at_conductors(fields, quantity)
    surfaces = np.zeros(0)
    if has_jumps:
        positions, surfaces = _with_surfaces(positions, conductors, shown)

    if follows_cubics:
        values = fields.between_nodes(quantity, fields.positions(cut, [positions])).ravel()
    elif has_jumps:
        values = field_by_sides(fields, quantity, cut, [positions])
    else:
        at_nodes = fields.on_cut(quantity, cut) if cut else fields.plane_means(quantity)
        if not quantity.smooth:
            return _staircase(at_nodes, axis, shown)
        values = _interpolated(at_nodes, axis, positions)
    return positions, np.where(np.isin(positions, surfaces), np.nan, drawable(values))


def ions_along(fields: DerivedFields, cut: Cut, positions: np.ndarray, phi: np.ndarray) -> IonProfiles | None:
    """At the points of a curve of the potential, with NaN where no ions can be."""
    if fields.presentation.markings.has_local_ions and not is_plane_mean(fields, cut):
        return _local_ions(fields, cut, positions, phi)
    return None if cut else _mean_ions(fields, positions)


def _local_ions(fields: DerivedFields, cut: Cut, positions: np.ndarray, phi: np.ndarray) -> IonProfiles | None:
    ions = ions_on_line(fields, fields.positions(cut, [positions]), phi)
    if ions is None:
        return None
    curves = {species: drawable(values) for species, values in _blank_where_dry(ions).items()}
    return replace(ions, curves=curves)


def _mean_ions(fields: DerivedFields, positions: np.ndarray) -> IonProfiles | None:
    ions = ion_profiles(fields)
    if ions is None:
        return None
    axis = fields.mesh.axes[2]
    curves = {species: _interpolated(values, axis, positions) for species, values in _blank_where_dry(ions).items()}
    return replace(ions, curves=curves)


def _blank_where_dry(ions: IonProfiles) -> dict[str, np.ndarray]:
    return {species: np.where(ions.reached, values, np.nan) for species, values in ions.curves.items()}


def _in_range(positions: np.ndarray, axis: Axis, shown: Interval) -> np.ndarray:
    """The ends of a range, and those of the positions and their periodic images that lie between."""
    low, high = shown
    if axis.periodic:
        first_period = math.floor((low - axis.span[0]) / axis.length)
        last_period = math.floor((high - axis.span[0]) / axis.length)
        shifts = axis.length * np.arange(first_period, last_period + 1)
        positions = np.add.outer(shifts, positions).ravel()
    return np.union1d(positions[(positions > low) & (positions < high)], shown)


def _with_surfaces(positions: np.ndarray, conductors: np.ndarray, shown: Interval) -> tuple[np.ndarray, np.ndarray]:
    """Positions that have a point on each conductor's surface and one just outside it, and those on the surfaces."""
    low, high = shown
    gap = _GAP * (high - low)
    surfaces = conductors[(conductors > low) & (conductors < high)]
    just_outside = (conductors + np.array([-gap, gap])).clip(low, high).ravel()
    distances = np.abs(positions[:, None] - surfaces).min(axis=1, initial=np.inf)
    clear_of_surfaces = positions[distances > gap]
    return np.unique(np.concatenate([clear_of_surfaces, surfaces, just_outside])), surfaces


def _interpolated(at_nodes: np.ndarray, axis: Axis, positions: np.ndarray) -> np.ndarray:
    closed_values = np.resize(at_nodes, len(axis.closed))  # a periodic axis ends with its first value
    return np.interp(axis.folded(positions), axis.closed, drawable(closed_values))


def _staircase(at_nodes: np.ndarray, axis: Axis, shown: Interval) -> tuple[np.ndarray, np.ndarray]:
    """Positions and values of a curve that is constant in each node's cell."""
    inner_edges = axis.cell_edges[1:-1]
    edges = _in_range(inner_edges, axis, shown)
    middles = (edges[1:] + edges[:-1]) / 2
    cells = inner_edges.searchsorted(axis.folded(middles)) % axis.size
    return edges.repeat(2)[1:-1], drawable(at_nodes[cells]).repeat(2)
