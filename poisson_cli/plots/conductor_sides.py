"""The field between nodes. It jumps at a conductor's surface, so each point takes it from nodes on its own side."""

from collections.abc import Sequence

import numpy as np

from poisson_cli.geometry.lines import GridLines
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import along
from poisson_cli.mesh.slabs import Slab
from poisson_cli.results.derived.cuts import Cut
from poisson_cli.results.derived.field_quantities import FieldQuantity
from poisson_cli.results.derived.fields import DerivedFields


def jumps_at_conductors(fields: DerivedFields, quantity: FieldQuantity) -> bool:
    return quantity.kind == "field" and bool(fields.domain.conductors)


def touched(metal: Scene, index: int, positions: Sequence[np.ndarray], ends: np.ndarray) -> np.ndarray:
    """Which segments between `ends`, on the lines along one axis, meet a conductor, however thin."""
    lines = GridLines(index, positions, ends[0], ends[-1])
    crossings = metal.trace(lines)
    middles = (ends[:-1] + ends[1:]) / 2
    meets = crossings.painted(lines, middles) > 0
    # A segment may also hold a surface, and yet have its middle outside.
    line, segment = crossings.cut_steps(ends)
    row, column = np.divmod(line, lines.shape[1])
    by_line = np.moveaxis(meets, index, 2)  # a view
    by_line[row, column, segment] = True
    return meets


@np.errstate(all="ignore")
def field_by_sides(
    fields: DerivedFields, quantity: FieldQuantity, cut: Cut, positions: Sequence[np.ndarray]
) -> np.ndarray:
    """At the product of ascending positions along the cut's free axes. It is interpolated along one axis at a time."""
    wanted = {name: np.array([position]) for name, position in cut.items()}
    for axis, along_axis in zip(fields.free_axes(cut), positions, strict=True):
        wanted[axis.name] = along_axis
    values, grid = _nodes_near(fields, quantity, cut)
    for name, targets in wanted.items():
        index = fields.mesh.index_of(name)
        values = _interpolate_by_sides(fields.cut.metal, values, grid, index, targets)
        grid[index] = targets
    return values.reshape([len(along_axis) for along_axis in positions])


def _nodes_near(fields: DerivedFields, quantity: FieldQuantity, cut: Cut) -> tuple[np.ndarray, list[np.ndarray]]:
    """The values at the nodes that a cut needs, and those nodes' positions along each of the three axes."""
    mesh = fields.mesh
    grid = [axis.closed if axis.name else axis.nodes for axis in mesh.axes]
    if cut:  # two planes on either side are enough
        name, position = next(iter(cut.items()))
        index = mesh.index_of(name)
        above = int(np.searchsorted(grid[index], position, side="right"))
        planes = np.arange(max(above - 2, 0), min(above + 2, len(grid[index])))
        grid[index] = grid[index][planes]
        slabs = [Slab(mesh, index, plane, plane + 1) for plane in (planes % mesh.shape[index]).tolist()]
        values = np.concatenate([fields.on_slab(quantity, slab) for slab in slabs], index)
    else:
        values = fields.on_cut(quantity, cut).reshape(mesh.shape)
    # A periodic axis ends where it began.
    padding = [(0, len(nodes) - size) for nodes, size in zip(grid, values.shape, strict=True)]
    return np.pad(values, padding, "wrap"), grid


def _interpolate_by_sides(
    metal: Scene, values: np.ndarray, grid: list[np.ndarray], index: int, targets: np.ndarray
) -> np.ndarray:
    """From values at the product of `grid`, to other positions along one axis.

    A target is interpolated linearly between its two nodes. If a conductor hides one of those, it is extrapolated from
    the other and the node beyond that.
    """
    nodes = grid[index]
    last = len(nodes) - 1
    # Two points are in sight of each other if the count of segments that meet metal is the same at both.
    ends = np.union1d(nodes, targets)
    metal_count = np.insert(touched(metal, index, grid, ends).cumsum(index), 0, 0, axis=index)

    def count_at(positions: np.ndarray) -> np.ndarray:
        return metal_count.take(np.searchsorted(ends, positions), index)

    def is_in_sight(node: np.ndarray) -> np.ndarray:
        return np.asarray(count_at(nodes[node]) == count_at(targets))

    def change_from(near: np.ndarray, other: np.ndarray) -> np.ndarray:
        """From the node `near` to the target, along the straight line through both nodes. Zero if they are one."""
        distance = np.where(near == other, np.inf, nodes[other] - nodes[near])
        share = (targets - nodes[near]) / distance
        return (values.take(other, index) - values.take(near, index)) * along(index, share)

    below = (np.searchsorted(nodes, targets, side="right") - 1).clip(0, last - 1)
    above = below + 1
    interpolated = values.take(below, index) + change_from(below, above)
    for near, hidden, beyond in ((below, above, below - 1), (above, below, above + 1)):
        beyond = beyond.clip(0, last)
        at_near = values.take(near, index)
        # The trend goes on up to the surface, but within bounds, since it may be a jump at a dielectric.
        bound = np.abs(at_near) / 2
        trend = (change_from(near, beyond) * is_in_sight(beyond)).clip(-bound, bound)
        interpolated = np.where(is_in_sight(near) & ~is_in_sight(hidden), at_near + trend, interpolated)
    return interpolated
