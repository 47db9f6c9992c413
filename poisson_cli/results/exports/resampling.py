"""A quantity moved from a result's mesh onto a uniform 3-D grid.

Densities are averaged over the new cells, so that no charge is lost or gained. Smooth quantities are interpolated, and
any other is taken from the nearest node. A result in r and z, or a spherical one, is revolved to fill the grid.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from poisson_cli.mesh.interpolation import resampled
from poisson_cli.mesh.rectilinear import Axis, along, product
from poisson_cli.results.derived.field_quantities import PERMITTIVITY, FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields
from poisson_cli.results.exports.grid_axes import GridAxis

_VALUES_AT_ONCE = 500_000


def planes_on_grid(fields: DerivedFields, quantity: FieldQuantity, axes: list[GridAxis]) -> Iterator[np.ndarray]:
    """One (y, z) array for each x in turn, so that the whole grid is seldom in memory."""
    if fields.domain.turns:
        return _revolved_planes(fields, quantity, axes)
    if fields.is_graded and quantity.kind != "density":
        return _cubic_planes(fields, quantity, axes)
    return _remapped_planes(fields, quantity, axes)


def _cubic_planes(fields: DerivedFields, quantity: FieldQuantity, axes: list[GridAxis]) -> Iterator[np.ndarray]:
    x, y, z = (axis.planes for axis in axes)
    batch_count = min(len(x), 1 + len(x) * len(y) * len(z) // _VALUES_AT_ONCE)
    for batch in np.array_split(x, batch_count):
        yield from fields.between_nodes(quantity, [batch, y, z])


def _remapped_planes(fields: DerivedFields, quantity: FieldQuantity, axes: list[GridAxis]) -> Iterator[np.ndarray]:
    x, y, z = axes

    def at_nodes_of_x() -> Iterator[np.ndarray]:
        for slab in fields.slabs():
            for plane in fields.on_slab(quantity, slab):
                on_new_y = _remapped(plane[None], quantity, 1, y)
                yield _remapped(on_new_y, quantity, 2, z)[0]

    if x.nodes is not None:
        return islice(at_nodes_of_x(), x.nodes.start, x.nodes.stop)
    return iter(_remapped(np.array(list(at_nodes_of_x())), quantity, 0, x))


@np.errstate(all="ignore")
def _remapped(values: np.ndarray, quantity: FieldQuantity, index: int, new: GridAxis) -> np.ndarray:
    """From the nodes of one axis of a 3-D array to the planes of `new`."""
    old = new.source
    if new.nodes is not None:
        part = [slice(None)] * 3
        part[index] = new.nodes
        return values[tuple(part)]
    if quantity.kind == "density":
        edges = new.cell_edges if old.periodic else new.cell_edges.clip(*old.span)
        return _integrals_between(values, index, old, edges) / along(index, np.diff(edges))
    below, above, upper_weight = old.locate(new.planes)
    if quantity.smooth:
        from_below = values.take(below, index) * along(index, 1 - upper_weight)
        from_above = values.take(above, index) * along(index, upper_weight)
        return from_below + from_above
    nearest = np.where(upper_weight > 0.5, above, below)
    return values.take(nearest, index)


@np.errstate(all="ignore")
def _integrals_between(densities: np.ndarray, index: int, old: Axis, edges: np.ndarray) -> np.ndarray:
    """∫ density from each of `edges` to the next, along one axis. There is no charge beyond a face.

    They are differences of the running integral from the start of the axis.
    """
    old_edges = old.cell_edges
    cell_count = len(old_edges) - 1
    # A periodic axis's first cell is in two halves, one at each end.
    densities = densities.take(np.arange(cell_count), index, mode="wrap")
    per_cell = densities * along(index, old.measure(old_edges[:-1], old_edges[1:]))
    up_to_old_edges = np.insert(per_cell.cumsum(index), 0, 0.0, index)

    folded = old.folded(edges)
    cell = (old_edges.searchsorted(folded, "right") - 1).clip(max=cell_count - 1)
    within_cell = densities.take(cell, index) * along(index, old.measure(old_edges[cell], folded))
    up_to_edges = up_to_old_edges.take(cell, index) + within_cell
    if old.periodic:
        whole_periods = np.round((edges - folded) / old.length)
        up_to_edges += up_to_old_edges.take([-1], index) * along(index, whole_periods)
    return np.diff(up_to_edges, axis=index)


def _revolved_planes(fields: DerivedFields, quantity: FieldQuantity, axes: list[GridAxis]) -> Iterator[np.ndarray]:
    """Many points of the grid have the same r, so the values are tabulated once for each distinct radius."""
    x, y, _ = axes
    radial_offsets = product([axis.planes if axis.source.turns else np.zeros(1) for axis in axes])
    r = np.sqrt(sum(offset**2 for offset in radial_offsets))
    rounded = np.round(r / x.step, 9) * x.step
    radii, row_of_point, counts = np.unique(rounded, return_inverse=True, return_counts=True)
    if quantity.kind == "density":
        table = _densities_at_radii(fields, quantity, axes, radii, counts)
    else:
        table = _values_at_radii(fields, quantity, axes, radii)
    for rows in row_of_point.reshape(r.shape):
        yield table[rows].reshape(y.count, -1)


@np.errstate(all="ignore")
def _values_at_radii(
    fields: DerivedFields, quantity: FieldQuantity, axes: list[GridAxis], radii: np.ndarray
) -> np.ndarray:
    """A row for each radius, along z if the result has that axis. Outside the domain it is that of the nearest face."""
    x, _, z = axes
    wanted = {"r": x.source.folded(radii), "z": z.source.folded(z.planes)}
    if fields.is_graded or quantity is PERMITTIVITY:
        positions = fields.positions({}, [wanted[name] for name in fields.mesh.coords])
        values = fields.between_nodes(quantity, positions)
    else:
        values = resampled(fields.mesh, fields.on_cut(quantity, {}), wanted)
    return values.reshape(len(radii), -1)


def _densities_at_radii(
    fields: DerivedFields, quantity: FieldQuantity, axes: list[GridAxis], radii: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """A row for each radius. `counts` says how many cells of the grid lie at each.

    The cells are gathered into rings one step wide. Each takes the charge of a true ring with just its volume, so
    that the total is kept and an even density stays even.
    """
    x, _, z = axes
    radial = x.source
    densities = fields.on_cut(quantity, {}).reshape(fields.mesh.shape)
    if not z.source.turns:
        densities = _remapped(densities, quantity, 2, z)

    radial_steps = [axis.step for axis in axes if axis.source.turns]
    _, ring_of_radius = np.unique(np.round(radii / max(radial_steps)), return_inverse=True)
    ring_volumes = np.bincount(ring_of_radius, counts) * math.prod(radial_steps)

    # The radii of the discs or balls that hold the volume of the rings so far.
    enclosed_volumes = np.append(0.0, ring_volumes.cumsum())
    unit_volume = radial.measure(np.zeros(1), np.ones(1))
    ring_edges = (enclosed_volumes / unit_volume) ** (1 / (1 + radial.turns))

    index = fields.mesh.index_of("r")
    ring_densities = _integrals_between(densities, index, radial, ring_edges) / along(index, ring_volumes)
    return ring_densities.reshape(len(ring_volumes), -1)[ring_of_radius]
