"""The volume of a charged shape: whole cells go to their corners, and the parts of cut ones act as points."""

from collections.abc import Collection

import numpy as np

from poisson_cli.discretise.sources.sheets import spread_measure
from poisson_cli.geometry.closed_forms import closed_form
from poisson_cli.geometry.coverage import Coverage, fine_rules
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import Segments, runs
from poisson_cli.geometry.scene import Scene
from poisson_cli.problem.shapes import Shape


def _volume_of(coverage: Coverage) -> float:
    return float(coverage.sizes[0] @ (coverage.tidied() @ coverage.sizes[2]) @ coverage.sizes[1])


def _split(chords: Segments, positions: np.ndarray) -> tuple[np.ndarray, Segments]:
    """At ascending positions. Also returns the chord that each piece is from."""
    first, bounds = positions.searchsorted(chords.low, "right"), np.concatenate([[-np.inf], positions, [np.inf]])
    which, at = runs(first, positions.searchsorted(chords.high) - first + 1)
    low, high = np.maximum(chords.low[which], bounds[at]), np.minimum(chords.high[which], bounds[at + 1])
    return which, Segments(chords.axis, chords.through[:, which], low, high)


class ChargedVolume:
    """Volumes are per unit of measure along the axes that do not vary, and leave out what lies in conductors.

    `block` holds those at the product of the indices `nodes`, and `volumes` those at `points`.
    """

    def __init__(self, cut: CutMesh, shape: Shape, variables: Collection[str]) -> None:
        self._cut, mesh = cut, cut.mesh
        self.scene = Scene(mesh, [shape])
        self.varies = (
            self.scene.varies | cut.varies | [axis.name in variables for axis in mesh.axes] | [False, False, True]
        )
        exact, edges = closed_form(shape, mesh), [axis.closed for axis in mesh.axes]

        def covered(fineness: int) -> Coverage:
            rules = fine_rules(self.scene, edges, self.varies, fineness, (cut.permittivity.scene, cut.metal))
            return Coverage(self.scene, edges, rules, self.varies)

        coverage = covered(1 if exact else 5)
        volume = exact.volume if exact else _volume_of(coverage)
        if not exact and cut.metal.curved.any() and len(mesh.named) == 3:
            # Beside curved metal each chord is deposited on its own, so fewer lines serve if they see the same shape.
            coarse = covered(1)
            coverage = coarse if abs(_volume_of(coarse) - volume) < 0.01 * volume else coverage
        shares = coverage.tidied()
        self.is_empty = not shares.any()
        if self.is_empty:
            return
        cells = [first + np.arange(count) for first, count in zip(coverage.corner, shares.shape, strict=True)]
        is_cut = cut.cut_cells[
            np.ix_(*(each if size > 1 else each[:1] * 0 for each, size in zip(cells, cut.cut_cells.shape, strict=True)))
        ]
        whole = (shares == 1) & ~is_cut
        self.nodes, self.block = self._to_corners(whole, cells)
        self.points, self.volumes = self._parts(*coverage.chords_in(np.argwhere((shares > 0) & ~whole).T))
        if cut.metal:
            self.block[cut.owners[np.ix_(*self.nodes)] > 0] = 0.0
        ratio = volume / _volume_of(coverage)
        self.block, self.volumes = self.block * ratio, self.volumes * ratio

    @property
    def total(self) -> float:
        return float(self.block.sum() + self.volumes.sum()) * spread_measure(self._cut.mesh, self.varies)

    def _to_corners(self, whole: np.ndarray, cells: list[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray]:
        block, nodes = whole.astype(float), list(cells)
        for index in np.flatnonzero(self.varies):
            axis, own = self._cut.mesh.axes[index], cells[index]
            layers, walls = np.moveaxis(block, index, 2), axis.cell_edges[own + 1]
            spread, nodes[index] = np.zeros((*layers.shape[:2], len(own) + 1)), np.append(own, own[-1] + 1) % axis.size
            spread[..., :-1] = layers * axis.measure(axis.closed[own], walls)
            spread[..., 1:] += layers * axis.measure(walls, axis.closed[own + 1])
            if len(nodes[index]) > axis.size:
                spread[..., 0] += spread[..., -1]
                spread, nodes[index] = spread[..., :-1], nodes[index][:-1]
            block = np.moveaxis(spread, 2, index)
        return nodes, block

    def _parts(self, chords: Segments, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centroid and volume of each material in each cell, as far as flat faces leave it in one piece."""
        cut = self._cut
        flats = [np.union1d(cut.metal.flats(index), cut.permittivity.scene.flats(index)) for index in range(3)]
        # The lines are already split by the planes of flat faces. So are the chords, or the last axis would differ.
        which, chords = _split(chords, flats[2])
        weights, label = weights[which], np.zeros(len(which), np.intp)
        for scene in filter(None, (cut.metal, cut.permittivity.scene)):
            pieces = scene.pieces(chords)
            kept = pieces.label == 0 if scene is cut.metal else np.ones(len(pieces.label), bool)
            which, label = pieces.segment[kept], pieces.label[kept]
            chords, weights = (
                Segments(2, chords.through[:, which], pieces.start[kept], pieces.end[kept]),
                weights[which],
            )
        points, volumes = chords.through.copy(), weights * cut.mesh.axes[2].measure(chords.low, chords.high)
        points[2] = (chords.low + chords.high) / 2
        for index, axis in cut.mesh.named.items():
            breaks = np.union1d(axis.closed, flats[index])
            label = label * (len(breaks) + 1) + breaks.searchsorted(points[index])
        if cut.metal.curved.any():  # the centroid of a cut cell might lie beyond a foil
            label = np.where(cut.is_near_surface(points), -1 - np.arange(len(label)), label)
        part = np.unique(label, return_inverse=True)[1]
        totals = np.bincount(part, volumes)
        used = totals > 0
        return np.array([np.bincount(part, volumes * each)[used] for each in points]) / totals[used], totals[used]
