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


def _is_mean(fields: DerivedFields, cut: Cut) -> bool:
    return not cut and len(fields.mesh.named) > 1


def _within(positions: np.ndarray, axis: Axis, shown: Interval) -> np.ndarray:
    """The ends of a range, and those of the positions and their periodic images that lie between."""
    low, high = shown
    if axis.periodic:
        first, last = (math.floor((end - axis.span[0]) / axis.length) for end in shown)
        positions = np.add.outer(axis.length * np.arange(first, last + 1), positions).ravel()
    return np.union1d(positions[(positions > low) & (positions < high)], shown)


def _between(values: np.ndarray, axis: Axis, positions: np.ndarray) -> np.ndarray:
    return np.interp(axis.folded(positions), axis.closed, drawable(np.resize(values, len(axis.closed))))


def conductor_spans(fields: DerivedFields, cut: Cut, shown: Interval) -> np.ndarray:
    """A row (start, end) for each run of the line that lies in a conductor."""
    if not fields.domain.conductors or _is_mean(fields, cut):
        return np.zeros((0, 2))
    line = GridLines(fields.mesh.index_of(fields.free_axes(cut)[-1].name), fields.positions(cut), *shown)
    chords = fields.cut.metal.trace(line).chords()
    return np.column_stack([chords.start, chords.end]).clip(*shown)


def sample_line(
    fields: DerivedFields, quantity: FieldQuantity, cut: Cut, shown: Interval
) -> tuple[np.ndarray, np.ndarray]:
    """Positions and values, to be joined by straight lines. The field has a gap for its jump at a conductor."""
    axis, spans, (low, high) = fields.free_axes(cut)[-1], conductor_spans(fields, cut, shown), shown
    positions, surfaces = _within(axis.nodes, axis, shown), np.zeros(0)
    is_exact = fields.is_graded and quantity.kind != "density" and not _is_mean(fields, cut)
    if is_exact:
        positions = np.union1d(positions, np.linspace(low, high, _EVEN_SAMPLES))
    if len(spans) and jumps_at_conductors(fields, quantity):
        surfaces, step = spans[(spans > low) & (spans < high)], _GAP * (high - low)
        clear = np.abs(positions[:, None] - surfaces).min(axis=1, initial=np.inf) > step
        outside = (spans + np.array([-step, step])).clip(low, high)
        positions = np.unique(np.concatenate([positions[clear], surfaces, outside.ravel()]))
    if is_exact:
        values = fields.between_nodes(quantity, fields.positions(cut, [positions])).ravel()
    elif len(spans) and jumps_at_conductors(fields, quantity):
        values = field_by_sides(fields, quantity, cut, [positions])
    else:
        values = fields.on_cut(quantity, cut) if cut else fields.plane_means(quantity)
        if not quantity.smooth:  # a step for each cell
            walls = _within(axis.cell_edges[1:-1], axis, shown)
            cells = axis.cell_edges[1:-1].searchsorted(axis.folded((walls[1:] + walls[:-1]) / 2)) % axis.size
            return walls.repeat(2)[1:-1], drawable(values[cells]).repeat(2)
        values = _between(values, axis, positions)
    return positions, np.where(np.isin(positions, surfaces), np.nan, drawable(values))


def ions_along(fields: DerivedFields, cut: Cut, positions: np.ndarray, phi: np.ndarray) -> IonProfiles | None:
    """At the points of a curve of the potential, with NaN where no ions can be."""
    if fields.stack is None and not _is_mean(fields, cut):
        ions = ions_on_line(fields, fields.positions(cut, [positions]), phi)
        if ions is None:
            return None
        curves = {name: drawable(np.where(ions.reached, values, np.nan)) for name, values in ions.curves.items()}
    else:
        ions, axis = None if cut else ion_profiles(fields), fields.mesh.axes[2]
        if ions is None:
            return None
        curves = {
            name: _between(np.where(ions.reached, values, np.nan), axis, positions)
            for name, values in ions.curves.items()
        }
    return replace(ions, curves=curves)
