"""The volume that a scene covers in each cell, from its chords along the last axis."""

import math
from collections.abc import Sequence

import numpy as np

from poisson_cli.geometry.lines import GridLines, Segments, runs
from poisson_cli.geometry.quadrature import QuadratureRule, fine_rule, single_sample
from poisson_cli.geometry.scene import Scene

# Lines across each cell of a curved shape, and across all of it, by the dimension of the case.
_PER_CELL, _IN_ALL = {2: 8, 3: 2}, {2: 512, 3: 48}
_ROUNDING = 1e-8  # a share of a cell this near to 0 or 1 is taken for that


def fine_rules(
    scene: Scene, edges: Sequence[np.ndarray], varies: np.ndarray, fineness: int = 1, also: Sequence[Scene] = ()
) -> list[QuadratureRule]:
    """For lines across a scene. They are exact for flat faces and polygons; those of `also` split the cells too."""
    mesh, (lower, upper), rules = scene.mesh, scene.bounds(), []
    dimension = max(2, int(varies.sum()))
    each = _PER_CELL[dimension] if any(other.curved.any() for other in (scene, *also)) else 1
    in_all = fineness * _IN_ALL[dimension] if scene.curved.any() else 1
    for index, axis in enumerate(mesh.axes):
        breaks = np.concatenate([scene.corners(index), *(other.flats(index) for other in also)])
        bounds = lower[index], upper[index]
        rules.append(
            fine_rule(axis, edges[index], breaks, bounds, each, in_all) if varies[index] else single_sample(axis)
        )
    return rules


class Coverage:
    """Of the cells between `edges` along each axis. One cell of unit measure stands for an axis that does not vary.

    `shares` is the covered share of each cell in the block whose first cell is `corner`.
    """

    def __init__(
        self, scene: Scene, edges: Sequence[np.ndarray], rules: Sequence[QuadratureRule], varies: np.ndarray
    ) -> None:
        mesh, (lower, upper) = scene.mesh, scene.bounds()
        self.rules, self._z = rules, mesh.axes[2]
        first = max(0, int(edges[2].searchsorted(lower[2], "right")) - 1)
        self._ends = edges[2][first : edges[2].searchsorted(upper[2]) + 1]
        if len(self._ends) < 2 or not (len(rules[0].cells) and len(rules[1].cells)):
            self.corner, self.shares, self.sizes = (0, 0, 0), np.zeros((0, 0, 0)), [np.zeros(0)] * 3
            return
        self.corner = int(rules[0].cells[0]), int(rules[1].cells[0]), first
        self.sizes = [
            axis.measure(cuts[:-1], cuts[1:])[rule.cells[0] : rule.cells[-1] + 1] if flag else np.ones(1)
            for axis, cuts, rule, flag in zip(mesh.axes[:2], edges, rules, varies, strict=False)
        ] + [self._z.measure(self._ends[:-1], self._ends[1:])]
        self.lines = GridLines(2, [rule.positions for rule in rules], self._ends[0], self._ends[-1])
        self.crossings = scene.trace(self.lines)
        self.shares = self._summed()

    def _summed(self) -> np.ndarray:
        """Each crossing adds a step to its column of cells, and a running sum along the columns gives the shares."""
        crossings, ends, (x, y), shape = self.crossings, self._ends, self.rules[:2], tuple(map(len, self.sizes))
        u, v = np.divmod(crossings.line, self.lines.shape[1])
        i, j = x.cells[u] - self.corner[0], y.cells[v] - self.corner[1]
        position = crossings.position.clip(ends[0], ends[-1])
        k = (ends.searchsorted(position, "right") - 1).clip(max=shape[2] - 1)
        jump = np.sign(crossings.after) - np.sign(crossings.before)
        jump = jump * x.weights[u] * y.weights[v] / (self.sizes[0][i] * self.sizes[1][j])
        own = jump * self._z.measure(position, ends[k + 1]) / self.sizes[2][k]
        cell = (i * shape[1] + j) * shape[2] + k
        more = k + 1 < shape[2]
        steps = np.bincount(np.append(cell, cell[more] + 1), np.append(own, (jump - own)[more]), math.prod(shape))
        shares = steps.astype(float, copy=False).reshape(shape)
        np.cumsum(shares, axis=2, out=shares)
        return shares

    def tidied(self) -> np.ndarray:
        """`shares` without rounding at 0 and 1, however little is covered in all."""
        shares = self.shares
        shares[shares < _ROUNDING * shares.max(initial=0)] = 0.0
        shares[shares > 1 - _ROUNDING] = 1.0
        return shares

    def chords_in(self, cells: np.ndarray) -> tuple[Segments, np.ndarray]:
        """The covered stretches of the lines in some cells of the block, and each one's weight across its line."""
        i, j, k = cells
        (x, y), (first, second) = self.rules[:2], self.corner[:2]
        cell, u = runs(start := x.cells.searchsorted(i + first), x.cells.searchsorted(i + first, "right") - start)
        start, stop = (y.cells.searchsorted(j + second, side)[cell] for side in ("left", "right"))
        which, v = runs(start, stop - start)
        u, k = u[which], k[cell[which]]
        line = u * self.lines.shape[1] + v
        pieces = self.crossings.pieces(line, self._ends[k], self._ends[k + 1])
        inside = (pieces.label > 0) & (pieces.end > pieces.start)
        which = pieces.segment[inside]
        segments = Segments(2, self.lines.points(line[which]), pieces.start[inside], pieces.end[inside])
        return segments, x.weights[u[which]] * y.weights[v[which]]


def covered_shares(scene: Scene, varies: np.ndarray) -> np.ndarray:
    """The share of each node's cell that a scene covers, as an array that broadcasts along axes that do not vary."""
    mesh = scene.mesh
    edges = [axis.cell_edges for axis in mesh.axes]
    coverage = Coverage(scene, edges, fine_rules(scene, edges, varies), varies)
    shares = np.zeros([len(each) - 1 if varies[index] or index == 2 else 1 for index, each in enumerate(edges)])
    shares[
        tuple(slice(first, first + size) for first, size in zip(coverage.corner, coverage.shares.shape, strict=True))
    ] = coverage.tidied()
    for index, axis in mesh.named.items():
        if axis.periodic and shares.shape[index] > axis.size:
            layers = np.moveaxis(shares, index, 0)
            layers[0] = axis.across_seam(layers[0], layers[-1])
            shares = np.moveaxis(layers[:-1], 0, index)
    return np.ascontiguousarray(shares)
