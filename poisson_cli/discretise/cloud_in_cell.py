"""How a point is shared among the nodes around it, to deposit a charge or to read a potential.

The weights are multilinear (cloud in cell). Where a surface cuts the cell, the point goes to the nodes by one step
along each axis in turn, averaged over the orders. A step is linear in ∫dx/ε, as the potential is, and ends where it
meets a conductor. By distance, a charge on a film would lie partly inside it: an error as large as the contrast.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import Segments
from poisson_cli.geometry.surface_band import SurfaceBand
from poisson_cli.mesh.rectilinear import Mesh, along


def point_weights(mesh: Mesh, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Flat indices of the nodes around each point, and their multilinear weights: a row for each point."""
    positions = mesh.lifted(points)
    nodes, weights = np.zeros((len(points), 1), np.intp), np.ones((len(points), 1))
    for index, axis in mesh.named.items():
        below, above, share = axis.locate(positions[index])
        nodes = np.hstack([nodes * axis.size + below[:, None], nodes * axis.size + above[:, None]])
        weights = np.hstack([weights * (1 - share[:, None]), weights * share[:, None]])
    return nodes, weights


def plane_weights(mesh: Mesh, index: int, layer: int) -> np.ndarray:
    """The area of one plane of nodes that goes to each node."""
    axis = mesh.axes[index]
    return along(index, (np.arange(axis.size) == layer) * axis.girth(axis.nodes)) * mesh.areas(index)


class Shares(NamedTuple):
    point: np.ndarray
    target: np.ndarray  # a flat node index, or minus the label of a conductor
    weight: np.ndarray


def joined_shares(parts: Sequence[Shares]) -> Shares:
    nothing = Shares(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))
    return Shares._make(map(np.concatenate, zip(nothing, *parts, strict=True)))


class Stride:
    """From points along one axis, both ways, up to the next plane of nodes or to a conductor."""

    def __init__(self, cut: CutMesh, index: int, points: np.ndarray) -> None:
        self._cut, self.index, self.points = cut, index, points
        axis, here, every = cut.mesh.axes[index], points[index], np.arange(points.shape[1])
        below = axis.locate(here)[0]
        self.ends = np.array([axis.closed[below], axis.closed[below + 1]])
        self.metal = np.zeros(self.ends.shape, np.intp)  # the label of the conductor at each end
        if cut.metal:
            crossings = cut.metal.trace(Segments(index, points, *self.ends))
            down, up = crossings.pieces(every, self.ends[0], here), crossings.pieces(every, here, self.ends[1])
            last, first = np.append(down.firsts, len(down.label))[1:] - 1, up.firsts
            self.ends = np.array([down.start[last], up.end[first]])
            self.metal[0] = np.where(last > down.firsts, down.label[last - 1], 0)
            self.metal[1] = np.append(up.label, 0)[first + 1] * (np.diff(first, append=len(up.label)) > 1)
            self.metal = np.where(up.label[first] > 0, up.label[first], self.metal)
        self.below, self.above = self.resistances(every, here)

    def resistances(self, which: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """∫dx/ε from the lower end to a position, and from there to the upper end."""
        low, high = np.append(self.ends[0, which], positions), np.append(positions, self.ends[1, which])
        found = self._cut.permittivity.resistances(Segments(self.index, np.tile(self.points[:, which], 2), low, high))
        return found[: len(which)], found[len(which) :]


# Is told of each stride, with the points that it belongs to and the share of each that takes it.
StrideListener = Callable[[Stride, np.ndarray, np.ndarray], None]


def _descend(
    cut: CutMesh, point: np.ndarray, at: np.ndarray, weight: np.ndarray, axes: list[int], listen: StrideListener | None
) -> Iterator[tuple[Shares, np.ndarray]]:
    """The shares, each with the position at which it ends."""
    if not len(point):
        return
    if not axes:
        located = (axis.locate(each) for axis, each in zip(cut.mesh.axes, at, strict=True))
        nodes = np.ravel_multi_index(
            tuple(np.where(share > 0.5, above, below) for below, above, share in located), cut.mesh.shape
        )
        yield Shares(point, nodes, weight), at
    for index in axes:
        stride = Stride(cut, index, at)
        if listen:
            listen(stride, point, weight / len(axes))
        weights = np.ravel([stride.above, stride.below] / (stride.below + stride.above) * weight / len(axes))
        points, ends, metal = np.tile(point, 2), np.tile(at, 2), stride.metal.ravel()
        ends[index], held = stride.ends.ravel(), metal > 0
        yield Shares(points[held], -metal[held], weights[held]), ends[:, held]
        rest = [other for other in axes if other != index]
        yield from _descend(cut, points[~held], ends[:, ~held], weights[~held], rest, listen)


def shares_of(
    cut: CutMesh, points: np.ndarray, is_cut: np.ndarray, listen: StrideListener | None = None
) -> tuple[Shares, np.ndarray]:
    """Of points with shape (3, count), and each point's offset from the mean position of its shares.

    Points that are not flagged `is_cut` get multilinear weights.
    """
    mesh, points, whole = cut.mesh, cut.mesh.folded(points), np.flatnonzero(~is_cut)
    nodes, weights = point_weights(mesh, points[list(mesh.named)][:, whole].T)
    used, offsets = weights > 0, np.zeros(points.shape)
    parts = [Shares(whole[np.nonzero(used)[0]], nodes[used], weights[used])]
    pattern = sum((axis.locate(points[index])[2] % 1 > 0) << index for index, axis in mesh.named.items())
    for between in np.unique(np.asarray(pattern)[is_cut]):
        point, axes = np.flatnonzero(is_cut & (pattern == between)), [n for n in range(3) if between >> n & 1]
        for shares, ends in _descend(cut, point, points[:, point], np.ones(len(point)), axes, listen):
            parts.append(shares)
            for index in axes:
                moved = shares.weight * (points[index, shares.point] - ends[index])
                offsets[index] += np.bincount(shares.point, moved, len(is_cut))
    return joined_shares(parts), offsets


def along_surfaces(band: SurfaceBand, shares: Shares, offsets: np.ndarray) -> tuple[Shares, Shares]:
    """Further shares that add t · offset, since a stride across a slanted surface also moves a point along it.

    The second result has places in the band as its targets, and what a unit of σ/ε₀ there adds to that estimate.
    """
    places = band.find(shares.target)
    near = np.flatnonzero((places >= 0) & offsets[:, shares.point].any(axis=0))
    keys, same = np.unique(shares.point[near] * max(1, len(band.plain)) + places[near], return_inverse=True)
    point, places = np.divmod(keys, max(1, len(band.plain)))
    fit = band.fit(places)
    weight = np.bincount(same, shares.weight[near], len(keys)) * fit.is_sound
    weight = weight / np.maximum(np.bincount(point, weight)[point], 1e-300)
    rows = np.einsum("ikn,in->kn", fit.gradient, offsets[:, point] * weight)
    targets, weights = np.vstack([fit.neighbours, band.plain[places]]), np.vstack([rows, -rows.sum(axis=0)])
    return Shares(np.tile(point, len(targets)), targets.ravel(), weights.ravel()), Shares(
        point, places, (rows * fit.kink).sum(axis=0)
    )
