"""Geometric aggregation: coarser meshes, whose nodes are blocks of finer ones, mostly 2 × 2 × 2.

A coarse conductance is the sum of the fine ones (the Galerkin product), rescaled to the coarse spacing. Conductors and
jumps in ε therefore carry down without special treatment.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from poisson_cli.mesh.coarsening import LevelAxis, pairings
from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.solvers.kernels.stencil import Stencil
from poisson_cli.solvers.kernels.transfers import Blocks, prolong, restrict_residual, sum_blocks, sum_edges
from poisson_cli.solvers.multigrid.levels import Level, MeshLevel, Transfer
from poisson_cli.solvers.operators.residual import as_source, symmetric_stencil
from poisson_cli.solvers.operators.row_order import slots, split_rows
from poisson_cli.solvers.threads import in_shares


def _blocks_from(starts: list[np.ndarray]) -> Blocks:
    counts = np.diff(starts[2])
    return Blocks(starts[0], starts[1], split_rows(np.repeat(slots(len(counts)), counts)[None])[0])


def _coarse_shape(blocks: Blocks, *arrays: np.ndarray) -> tuple[int, ...]:
    """The shape of a coarse array. A broadcast axis keeps its length of 1 if all blocks along it are equal in size."""
    lateral = [
        1 if all(array.shape[axis] == 1 for array in arrays) and np.ptp(np.diff(starts)) == 0 else len(starts) - 1
        for axis, starts in enumerate((blocks.x_starts, blocks.y_starts))
    ]
    return (*lateral, int(blocks.z_slots.max()) + 1)


def _block_sums(field: np.ndarray, free: np.ndarray, blocks: Blocks) -> np.ndarray:
    sums = np.empty(_coarse_shape(blocks, field, free))
    in_shares(lambda start, stop: sum_blocks(field, free, blocks, sums, start, stop), len(sums), field.size)
    return sums


def _edge_sums(stencil: Stencil, axis: int, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis, the conductance from each block to the next, and from each block to fixed nodes."""
    g, free = stencil[axis], stencil.free
    links = np.zeros(_coarse_shape(blocks, g, free))
    walls = np.zeros(links.shape)
    nodes = max(g.size, free.size)
    in_shares(lambda start, stop: sum_edges(g, free, axis, blocks, links, walls, start, stop), len(links), nodes)
    return links, walls


def _as_factor(axis: int, values: np.ndarray) -> np.ndarray:
    if axis == 2:
        return split_rows(along(2, values.copy()))
    return along(axis, values[:1] if np.ptp(values) < 1e-9 else values)


def _link_factor(axis: int, fine: LevelAxis, coarse: LevelAxis, starts: np.ndarray) -> np.ndarray:
    """Fine gap / coarse gap: rescales summed conductances to the distance between the centres of two blocks."""
    with np.errstate(invalid="ignore"):
        return _as_factor(axis, np.nan_to_num(fine.gaps[starts[1:] - 1] / coarse.gaps))


def _wall_factor(axis: int, fine: LevelAxis, coarse: LevelAxis, starts: np.ndarray) -> np.ndarray:
    """The same ratio for an edge to a fixed node, which lies half a cell of the finest mesh outside the block."""
    return _as_factor(axis, (coarse.widths / np.diff(starts) + coarse.finest) / (coarse.widths + coarse.finest))


@dataclass(frozen=True, eq=False)
class _BlockTransfer:
    fine: MeshLevel
    blocks: Blocks
    walls: np.ndarray  # conductances to fixed nodes, which the coarse sink has on top of the summed fine sink

    def _in_shares(self, task: Callable[..., None], *arguments: object) -> None:
        def run(start: int, stop: int) -> None:
            task(*arguments, np.empty((1, 1, self.fine.shape[2])), start, stop)

        in_shares(run, len(self.blocks.x_starts) - 1, self.fine.size)

    def restrict_residual(self, rhs: np.ndarray, x: np.ndarray, coarse: np.ndarray) -> None:
        self._in_shares(restrict_residual, self.fine.stencil, as_source(rhs), x, self.blocks, coarse)

    def prolong(self, coarse: np.ndarray, x: np.ndarray) -> None:
        self._in_shares(prolong, self.fine.stencil.free, x, self.blocks, coarse)

    def coarse_sink(self) -> np.ndarray:
        return _block_sums(self.fine.sink, self.fine.stencil.free, self.blocks) + self.walls


def block_levels(mesh: Mesh, level: MeshLevel) -> Iterator[tuple[Transfer, Level]]:
    """Successively coarser levels, each with the transfer to it. The caller must set their sinks."""
    walls = [np.zeros((1, 1, 1))] * 3  # along each axis, the conductances to fixed nodes
    for cells, starts in pairings(mesh):
        blocks, free = _blocks_from(starts), level.stencil.free
        links, gained = [], np.zeros((1, 1, 1))
        for axis, fine in enumerate(cells):
            coarse = fine.merged(starts[axis])
            link, wall = _edge_sums(level.stencil, axis, blocks)
            links.append(link * _link_factor(axis, fine, coarse, starts[axis]))
            inherited = _block_sums(walls[axis], free, blocks) if walls[axis].any() else 0.0
            walls[axis] = (wall + inherited) * _wall_factor(axis, fine, coarse, starts[axis])
            gained = gained + (walls[axis] - inherited)
        nx, ny, nz = (len(each) - 1 for each in starts)
        coarse_free = _block_sums(np.ones((1, 1, level.shape[2])), free, blocks) > 0
        transfer = _BlockTransfer(level, blocks, gained)
        level = MeshLevel((nx, ny, nz), symmetric_stencil(links[0], links[1], links[2], gained, coarse_free))
        yield transfer, level
