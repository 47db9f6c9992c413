"""Values at the nodes of one axis, moved to other positions."""

import numpy as np

from poisson_cli.mesh.rectilinear import Axis, along
from poisson_cli.results.derived.field_quantities import FieldQuantity
from poisson_cli.results.exports.grid_axes import GridAxis


@np.errstate(all="ignore")
def amounts_between(densities: np.ndarray, index: int, old: Axis, edges: np.ndarray) -> np.ndarray:
    """∫ density over each new cell, so that no charge is lost or gained. There is none beyond a wall."""
    walls = old.cell_edges
    densities = densities.take(np.arange(len(walls) - 1), index, mode="wrap")
    amounts = densities * along(index, old.measure(walls[:-1], walls[1:]))
    running, within = np.insert(amounts.cumsum(index), 0, 0.0, index), old.folded(edges)
    cell = (walls.searchsorted(within, "right") - 1).clip(max=len(walls) - 2)
    passed = running.take(cell, index) + densities.take(cell, index) * along(index, old.measure(walls[cell], within))
    if old.periodic:
        passed += running.take([-1], index) * along(index, np.round((edges - within) / old.length))
    return np.diff(passed, axis=index)


@np.errstate(all="ignore")
def remapped(values: np.ndarray, quantity: FieldQuantity, index: int, new: GridAxis) -> np.ndarray:
    """Densities are averaged, smooth quantities interpolated linearly, and any other taken from the nearest node."""
    old = new.source
    if new.nodes is not None:
        return values[(slice(None),) * index + (new.nodes,)]
    if quantity.kind == "density":
        edges = new.cell_edges if old.periodic else new.cell_edges.clip(*old.span)
        return amounts_between(values, index, old, edges) / along(index, np.diff(edges))
    below, above, share = old.locate(new.planes)
    if quantity.smooth:
        return values.take(below, index) * along(index, 1 - share) + values.take(above, index) * along(index, share)
    return values.take(np.where(share > 0.5, above, below), index)
