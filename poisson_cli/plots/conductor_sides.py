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


def touched(metal: Scene, index: int, positions: Sequence[np.ndarray], ends: np.ndarray) -> np.ndarray:
    """Which segments between `ends`, on the lines along one axis, meet a conductor, however thin."""
    lines = GridLines(index, positions, ends[0], ends[-1])
    crossings = metal.trace(lines)
    met = crossings.painted(lines, (ends[:-1] + ends[1:]) / 2) > 0
    line, step = crossings.cut_steps(ends)
    np.moveaxis(met, index, 2)[(*np.divmod(line, lines.shape[1]), step)] = True
    return met


def jumps_at_conductors(fields: DerivedFields, quantity: FieldQuantity) -> bool:
    return quantity.kind == "field" and bool(fields.domain.conductors)


def _along_axis(
    metal: Scene, values: np.ndarray, index: int, lines: list[np.ndarray], wanted: np.ndarray
) -> np.ndarray:
    """From values at the product of `lines`, to other positions along one axis."""
    nodes = lines[index]
    ends = np.union1d(nodes, wanted)
    passed = np.insert(touched(metal, index, lines, ends).cumsum(index), 0, 0, index)
    below = (np.searchsorted(nodes, wanted, side="right") - 1).clip(0, len(nodes) - 2)

    def in_sight(node: np.ndarray) -> np.ndarray:
        there, here = (passed.take(np.searchsorted(ends, each), index) for each in (nodes[node], wanted))
        return np.asarray(there == here)

    def change(near: np.ndarray, far: np.ndarray) -> np.ndarray:
        share = (wanted - nodes[near]) / np.where(near == far, np.inf, nodes[far] - nodes[near])
        return (values.take(far, index) - values.take(near, index)) * along(index, share)

    found = values.take(below, index) + change(below, below + 1)
    for near, hidden in ((below, below + 1), (below + 1, below)):
        far, nearest = (2 * near - hidden).clip(0, len(nodes) - 1), values.take(near, index)
        # The trend goes on up to the surface, but within bounds, since it may be a jump at a dielectric.
        trend = (change(near, far) * in_sight(far)).clip(-np.abs(nearest) / 2, np.abs(nearest) / 2)
        found = np.where(in_sight(near) & ~in_sight(hidden), nearest + trend, found)
    return found


@np.errstate(all="ignore")
def field_by_sides(
    fields: DerivedFields, quantity: FieldQuantity, cut: Cut, positions: Sequence[np.ndarray]
) -> np.ndarray:
    """At the product of ascending positions along the cut's free axes."""
    mesh, metal = fields.mesh, fields.cut.metal
    wanted = {name: np.array([position]) for name, position in cut.items()}
    wanted |= {axis.name: each for axis, each in zip(fields.free_axes(cut), positions, strict=True)}
    lines = [axis.closed if axis.name else axis.nodes for axis in mesh.axes]
    first = mesh.index_of(next(iter(wanted)))
    planes = np.arange(len(lines[first]))
    if cut:  # two planes on either side are enough
        above = np.searchsorted(lines[first], next(iter(cut.values())), side="right")
        planes = planes[max(above - 2, 0) : above + 2]
        slabs = [Slab(mesh, first, plane, plane + 1) for plane in (planes % mesh.shape[first]).tolist()]
        values = np.concatenate([fields.on_slab(quantity, slab) for slab in slabs], first)
    else:
        values = fields.on_cut(quantity, cut).reshape(mesh.shape)
    lines[first] = lines[first][planes]
    # A periodic axis ends where it began.
    values = np.pad(values, [(0, len(each) - size) for each, size in zip(lines, values.shape, strict=True)], "wrap")
    for name, each in wanted.items():
        index = mesh.index_of(name)
        values, lines[index] = _along_axis(metal, values, index, lines, each), each
    return values.reshape([len(each) for each in positions])
