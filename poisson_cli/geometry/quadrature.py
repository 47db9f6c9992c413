"""Quadrature across lines, over cells that surfaces cut. Along each line, lengths are exact."""

from dataclasses import dataclass

import numpy as np

from poisson_cli.geometry.lines import runs
from poisson_cli.mesh.rectilinear import Axis, along


@dataclass(frozen=True)
class QuadratureRule:
    """Samples along one axis, with the weight and cell of each. A periodic axis's first cell may come again last."""

    positions: np.ndarray
    weights: np.ndarray
    cells: np.ndarray

    def integrate(self, values: np.ndarray, index: int, axis: Axis) -> tuple[np.ndarray, np.ndarray]:
        """The weighted sum of the samples in each cell, and those cells' node indices. Overwrites `values`."""
        values *= along(index, self.weights)
        cells, starts = np.unique(self.cells, return_index=True)
        if len(cells) < len(self.cells):
            values = np.add.reduceat(values, starts, axis=index)
        if axis.periodic and cells[0] == 0 and cells[-1] == axis.size:
            layers = np.moveaxis(values, index, 0)
            layers[0] += layers[-1]
            values, cells = np.moveaxis(layers[:-1], 0, index), cells[:-1]
        return values, cells % axis.size


def _split_cells(axis: Axis, edges: np.ndarray, breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split the cells between `edges` at `breaks`. Returns each part's lower end, upper end and cell index."""
    breaks = np.sort(breaks[(breaks > edges[0]) & (breaks < edges[-1])])
    after = np.searchsorted(edges, breaks)
    distinct = np.minimum(breaks - edges[after - 1], edges[after] - breaks) > axis.slack
    cuts = np.sort(np.concatenate([edges, breaks[distinct & (np.diff(breaks, prepend=-np.inf) > axis.slack)]]))
    return cuts[:-1], cuts[1:], np.searchsorted(edges, (cuts[:-1] + cuts[1:]) / 2) - 1


def node_rule(axis: Axis, flats: np.ndarray) -> QuadratureRule:
    """A one-point rule for each part into which flat faces split a node's cell.

    The sample is the point of the part nearest to the node. One on a face is nudged into its own part.
    """
    lower, upper, cells = _split_cells(axis, axis.cell_edges, flats)
    positions = np.clip(axis.closed[cells], lower, upper)
    if len(flats):
        after = np.searchsorted(flats, positions).clip(max=len(flats) - 1)
        on_face = np.minimum(np.abs(flats[after] - positions), np.abs(flats[after - 1] - positions)) <= 2 * axis.slack
        inward = ((lower + upper) / 2 - positions).clip(-8 * axis.slack, 8 * axis.slack)
        positions = positions + on_face * inward
    return QuadratureRule(positions, axis.measure(lower, upper), cells)


def single_sample(axis: Axis) -> QuadratureRule:
    """For an axis along which nothing varies. Integrals are then per unit of its measure."""
    return QuadratureRule(axis.nodes[:1], np.ones(1), np.zeros(1, np.intp))


def fine_rule(
    axis: Axis, edges: np.ndarray, breaks: np.ndarray, bounds: tuple[float, float], each: int, in_all: int
) -> QuadratureRule:
    """The composite midpoint rule within `bounds`, on the cells between `edges` split at `breaks`.

    Each part has `each` samples or more, and no two are further apart than 1 / `in_all` of the bounds.
    """
    lower, upper, cells = _split_cells(axis, edges, np.concatenate([breaks, bounds]))
    within = (lower + upper > 2 * bounds[0]) & (lower + upper < 2 * bounds[1])
    lower, width, cells = lower[within], (upper - lower)[within], cells[within]
    counts = np.maximum(each, np.ceil(in_all * width / (width.sum() or 1.0) - 1e-9).astype(np.intp))
    part, number = runs(0 * counts, counts)
    start, end = (lower[part] + (width / counts)[part] * (number + shift) for shift in (0, 1))
    return QuadratureRule((start + end) / 2, axis.measure(start, end), cells[part])
