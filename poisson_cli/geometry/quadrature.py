"""Quadrature over mesh cells that surfaces cut, and the volume of each cell that solids cover."""

import math
from dataclasses import dataclass

import numpy as np

from poisson_cli.geometry.piecewise import PiecewiseField
from poisson_cli.geometry.solids import Solid
from poisson_cli.mesh.rectilinear import Axis, Mesh, along

_LINES_ACROSS_SHAPE = 48
_SAMPLES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class QuadratureRule:
    """Sample positions along one axis, with the weight and cell of each. Cells are indexed like `Axis.closed`."""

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


def _split_cells(axis: Axis, breaks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split the cells at `breaks`. Returns each part's lower end, upper end and cell index."""
    edges = axis.cell_edges
    breaks = np.sort(breaks[(breaks > edges[0]) & (breaks < edges[-1])])
    after = np.searchsorted(edges, breaks)
    distinct = np.minimum(breaks - edges[after - 1], edges[after] - breaks) > axis.slack
    edges = np.sort(np.concatenate([edges, breaks[distinct & (np.diff(breaks, prepend=-np.inf) > axis.slack)]]))
    return edges[:-1], edges[1:], np.searchsorted(axis.cell_edges, (edges[:-1] + edges[1:]) / 2) - 1


def node_rule(axis: Axis, flats: np.ndarray) -> QuadratureRule:
    """A one-point rule for each part into which flat faces split a cell.

    The sample is the point of the part nearest to the cell's node. One on a face is nudged into its own part.
    """
    lower, upper, cells = _split_cells(axis, flats)
    positions = np.clip(axis.closed[cells], lower, upper)
    if len(flats):
        after = np.searchsorted(flats, positions).clip(max=len(flats) - 1)
        on_face = np.minimum(np.abs(flats[after] - positions), np.abs(flats[after - 1] - positions)) <= 2 * axis.slack
        positions = positions + on_face * 8 * axis.slack * np.sign((lower + upper) / 2 - positions)
    return QuadratureRule(positions, upper - lower, cells)


def _fine_rule(
    axis: Axis, piecewise: PiecewiseField, index: int, bounds: tuple[float, float], least: int
) -> QuadratureRule:
    """The composite midpoint rule within `bounds`, with `least` or more samples in each part of a cell.

    If `least` is above 1, as for curved shapes, at least `_LINES_ACROSS_SHAPE` samples span the bounds.
    """
    lower, upper, cells = _split_cells(axis, np.concatenate([piecewise.flats(index), bounds]))
    within = (lower + upper > 2 * bounds[0]) & (lower + upper < 2 * bounds[1])
    lower, width, cells = lower[within], (upper - lower)[within], cells[within]
    count = max(least, math.ceil(_LINES_ACROSS_SHAPE / max(1, len(cells)))) if least > 1 else 1
    positions = lower[:, None] + width[:, None] * (np.arange(count) + 0.5) / count
    return QuadratureRule(positions.ravel(), np.repeat(width / count, count), np.repeat(cells, count))


@dataclass(frozen=True)
class CoveredVolumes:
    """The volume that solids cover in each cell of a block. `nodes` is None for an axis along which nothing varies."""

    nodes: list[np.ndarray | None]
    volumes: np.ndarray

    def expanded(self, mesh: Mesh) -> np.ndarray:
        """As an array that broadcasts to the mesh."""
        whole = np.zeros(
            [
                size if nodes is None else axis.size
                for nodes, size, axis in zip(self.nodes, self.volumes.shape, mesh.axes, strict=True)
            ]
        )
        whole[
            np.ix_(
                *(
                    np.arange(size) if nodes is None else nodes
                    for nodes, size in zip(self.nodes, whole.shape, strict=True)
                )
            )
        ] = self.volumes
        return whole


def covered_volumes(solids: list[Solid], mesh: Mesh) -> CoveredVolumes | None:
    """The volume of each cell that the union of `solids` covers, or None if it misses the mesh.

    Chord lengths along the last axis are exact, and are integrated across it by the midpoint rule. That is exact for
    faces normal to an axis.
    """
    piecewise = PiecewiseField(mesh, 0.0, [(solid, 1.0) for solid in solids])
    lower, upper = np.min([solid.lower for solid in solids], axis=0), np.max([solid.upper for solid in solids], axis=0)
    least = (2 if len(mesh.named) == 3 else 8) if any(solid.curved for solid in solids) else 1
    rules = {
        index: _fine_rule(mesh.axes[index], piecewise, index, (lower[index], upper[index]), least)
        for index in range(2)
        if piecewise.varies[index]
    }
    z = mesh.axes[2]
    first = max(0, int(np.searchsorted(z.cell_edges, lower[2])) - 1)
    ends = z.cell_edges[first : np.searchsorted(z.cell_edges, upper[2]) + 1]
    if len(ends) < 2 or not all(len(rule.cells) for rule in rules.values()):
        return None
    rules[2] = QuadratureRule(ends[1:], np.diff(ends), first + np.arange(len(ends) - 1))
    positions = [rules[index].positions if index in rules else np.zeros(1) for index in range(3)]
    nodes: list[np.ndarray | None] = [None] * 3
    slabs = []
    count = math.ceil(math.prod(map(len, positions)) / _SAMPLES_AT_ONCE)
    for planes in np.array_split(positions[0], min(count, len(positions[0]))):
        slab = piecewise.means(2, [planes, *positions[1:]], ends)
        for index in sorted(rules.keys() - {0}):
            slab, nodes[index] = rules[index].integrate(slab, index, mesh.axes[index])
        slabs.append(slab)
    volumes = np.concatenate(slabs)
    if 0 in rules:
        volumes, nodes[0] = rules[0].integrate(volumes, 0, mesh.axes[0])
    for index in {0, 1} - rules.keys():
        volumes = volumes * mesh.widths(index)
    return CoveredVolumes(nodes, volumes) if volumes.any() else None
