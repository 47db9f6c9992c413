"""A scalar field, such as ε, that is defined piecewise by solids, and its means along mesh lines."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from poisson_cli.geometry.solids import Points, RegionSolid, Solid
from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.problem.formula import Formula

NumberOrFormula = float | Formula


def evaluate(value: NumberOrFormula, mesh: Mesh, points: Points | np.ndarray) -> np.ndarray:
    if isinstance(value, Formula):
        return value({axis.name: points[index] for index, axis in mesh.named.items()})
    return np.array(value)


def window(solid: Solid, positions: Sequence[np.ndarray]) -> tuple[slice, ...]:
    """The index ranges of a tensor-product grid that lie within a solid's bounding box. Positions must ascend."""
    return tuple(
        slice(np.searchsorted(values, lower), np.searchsorted(values, upper, side="right"))
        for values, lower, upper in zip(positions, solid.lower, solid.upper, strict=True)
    )


def product(positions: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The tensor-product grid of three lists of positions, as coordinate arrays that broadcast together."""
    return [along(axis, values) for axis, values in enumerate(positions)]


@dataclass(frozen=True)
class Pieces:
    """The line segments that a surface cuts, each split into consecutive pieces of one material."""

    segments: np.ndarray  # flat indices
    starts: np.ndarray  # each segment's first piece
    lengths: np.ndarray
    middles: Points

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Sum one value per piece over each segment."""
        return np.add.reduceat(values, self.starts) if len(self.starts) else values


class PiecewiseField:
    """A background value, overridden inside each solid of `layers`. Where solids overlap, the later one wins."""

    def __init__(
        self, mesh: Mesh, background: NumberOrFormula, layers: Sequence[tuple[Solid, NumberOrFormula]]
    ) -> None:
        self._mesh, self._background, self._layers = mesh, background, layers
        # A formula may jump wherever a comparison in it changes.
        formulas = [value for value in (background, *(value for _, value in layers)) if isinstance(value, Formula)]
        self.solids = [*(solid for solid, _ in layers), *(RegionSolid(formula, mesh) for formula in formulas)]
        self.varies = [any(solid.varies[axis] for solid in self.solids) for axis in range(3)]

    def flats(self, axis: int) -> np.ndarray:
        """The sorted positions of all flat faces normal to an axis."""
        closed = self._mesh.axes[axis].closed
        return np.unique([position for solid in self.solids for position in solid.flats(axis, closed)])

    def on_grid(self, positions: Sequence[np.ndarray]) -> np.ndarray:
        values = np.empty([len(each) for each in positions])
        values[...] = evaluate(self._background, self._mesh, product(positions))
        for solid, value in self._layers:
            part = window(solid, positions)
            points = product([each[run] for each, run in zip(positions, part, strict=True)])
            np.copyto(values[part], evaluate(value, self._mesh, points), where=solid.contains(points))
        return values

    def at(self, points: Points | np.ndarray) -> np.ndarray:
        values = np.empty(len(points[0]))
        values[...] = evaluate(self._background, self._mesh, points)
        for solid, value in self._layers:
            near = np.flatnonzero((points[2] >= solid.lower[2]) & (points[2] <= solid.upper[2]))
            chosen = [each[near] for each in points]
            values[near] = np.where(solid.contains(chosen), evaluate(value, self._mesh, chosen), values[near])
        return values

    def largest_around(self, points: np.ndarray) -> np.ndarray:
        """The largest value just beside each point, so that one on a surface takes the larger of its two sides."""
        mesh, found = self._mesh, []
        for (index, axis), sign in itertools.product(mesh.named.items(), (-1, 1)):
            nudged = points + sign * 8 * axis.slack * np.eye(3)[:, [index]]
            found.append(self.at([each.folded(values) for each, values in zip(mesh.axes, nudged, strict=True)]))
        return np.max(found, axis=0)

    def pieces(self, axis: int, positions: Sequence[np.ndarray], ends: np.ndarray, slack: float) -> Pieces:
        """Split segments where they cross a surface. A crossing within `slack` of a segment's end is ignored.

        The segments run along `axis` between consecutive `ends`, on the grid lines through `positions`.
        """
        shape = [len(ends) - 1 if index == axis else len(each) for index, each in enumerate(positions)]
        keys, cuts = [np.zeros(0, np.intp)], [np.zeros(0)]
        for solid in self.solids:
            if not solid.varies[axis]:
                continue
            part = [slice(0, 1) if index == axis else run for index, run in enumerate(window(solid, positions))]
            lines = [each[run] for each, run in zip(positions, part, strict=True)]
            for found in solid.crossings(axis, product(lines), ends):
                found = np.broadcast_to(found, [len(each) for each in lines])
                where = np.nonzero((found > ends[0]) & (found < ends[-1]))
                cut = found[where]
                index = [each + run.start for each, run in zip(where, part, strict=True)]
                index[axis] = np.searchsorted(ends, cut) - 1
                inside = (cut - ends[index[axis]] > slack) & (ends[index[axis] + 1] - cut > slack)
                keys.append(np.ravel_multi_index(tuple(index), shape)[inside])
                cuts.append(cut[inside])
        segments = np.unique(np.concatenate(keys))
        step = np.unravel_index(segments, shape)[axis]
        key, cut = np.concatenate([*keys, segments, segments]), np.concatenate([*cuts, ends[step], ends[step + 1]])
        order = np.lexsort((cut, key))
        key, cut = key[order], cut[order]
        first = np.flatnonzero((key[1:] == key[:-1]) & (cut[1:] > cut[:-1]))
        middles = [each[index] for each, index in zip(positions, np.unravel_index(key[first], shape), strict=True)]
        middles[axis] = (cut[first] + cut[first + 1]) / 2
        return Pieces(segments, np.searchsorted(key[first], segments), cut[first + 1] - cut[first], middles)

    def means(self, axis: int, positions: Sequence[np.ndarray], ends: np.ndarray, harmonic: bool = False) -> np.ndarray:
        """The mean over each segment of `pieces`: Σ l v / Σ l, or Σ l / Σ (l / v) if `harmonic`.

        l is the length of a piece and v the value at its midpoint, so the mean is exact for piecewise constant values.
        """
        positions = [(ends[:-1] + ends[1:]) / 2 if index == axis else each for index, each in enumerate(positions)]
        means = self.on_grid(positions)
        pieces = self.pieces(axis, positions, ends, self._mesh.axes[axis].slack)
        values, lengths = self.at(pieces.middles), pieces.sums(pieces.lengths)
        if harmonic:
            # NaN carries a non-positive value through the mean, so that the caller's check sees it.
            values = np.where(values > 0, values, np.nan)
            means.reshape(-1)[pieces.segments] = lengths / pieces.sums(pieces.lengths / values)
        else:
            means.reshape(-1)[pieces.segments] = pieces.sums(pieces.lengths * values) / lengths
        return means
