"""A multigrid cycle, as a preconditioner for any geometry.

Coarse nodes are blocks of up to 2 × 2 × 2 finer ones, so any node count will do and conductors and jumps in ε carry
down as sums of conductances. Only neighbours that are about as close as any are merged, which evens out graded and
anisotropic meshes until the point smoother suits them.
"""

import math
import os
from dataclasses import dataclass, field

import numpy as np

from poisson_cli.model.mesh import Mesh, Shape3
from poisson_cli.solvers.coarsening import Cells, block_sums, blocks_from, edge_sums, link_factor, wall_factor
from poisson_cli.solvers.fields import clear, combine, dot, slots, split_rows
from poisson_cli.solvers.kernels.stencil import Stencil
from poisson_cli.solvers.kernels.sweeps import BLACK, RED
from poisson_cli.solvers.kernels.transfers import Blocks, prolong, restrict_residual
from poisson_cli.solvers.stencils import apply_negated, as_source, red_black_sweeps, symmetric_stencil
from poisson_cli.solvers.threads import in_shares

_DIRECT_NODES = int(os.environ.get("DN", 150))
_SWEEPS = int(os.environ.get("SW", 2))
_KR = float(os.environ.get("KR", 3.5))
_FIRST_REACH = 1.5


@dataclass(eq=False)
class Level:
    shape: Shape3
    stencil: Stencil
    blocks: Blocks | None = None  # how the level above is merged into this one
    walls: np.ndarray | float = 0.0  # the part of the sink that leads to fixed nodes
    accelerated: bool = False
    buffers: list[np.ndarray] = field(default_factory=list)


def _coarser(level: Level, fine: list[Cells], starts: list[np.ndarray], walls: list[np.ndarray]) -> Level:
    """The next level, less its sink. `walls` holds each axis's conductances to fixed nodes, and is updated."""
    blocks, free = blocks_from(starts), level.stencil.free
    links = []
    for axis, cells in enumerate(fine):
        coarse = cells.merged(starts[axis])
        link, wall = edge_sums(level.stencil, axis, blocks)
        links.append(link * link_factor(axis, cells, coarse, starts[axis]))
        wall = wall + block_sums(walls[axis], free, blocks) if walls[axis].any() else wall
        walls[axis] = wall * wall_factor(axis, cells, coarse, starts[axis])
    shape = (len(starts[0]) - 1, len(starts[1]) - 1, len(starts[2]) - 1)
    coarse_free = block_sums(np.ones((1, 1, level.shape[2])), free, blocks) > 0
    stencil = symmetric_stencil(links[0], links[1], links[2], np.zeros((1, 1, shape[2])), coarse_free)
    return Level(shape, stencil, blocks, walls[0] + walls[1] + walls[2])


def _dense_inverse(level: Level, singular: bool) -> np.ndarray:
    shape, size = level.shape, math.prod(level.shape)
    nodes, order = np.arange(size).reshape(shape), slots(shape[2])
    above = split_rows(np.roll(nodes[:, :, order], -1, axis=2).copy())
    matrix = np.diag(np.broadcast_to(level.stencil.sink, shape).ravel())
    for g, ahead in zip(level.stencil, (np.roll(nodes, -1, 0), np.roll(nodes, -1, 1), above), strict=False):
        for rows, columns, sign in ((nodes, nodes, 1), (ahead, ahead, 1), (nodes, ahead, -1), (ahead, nodes, -1)):
            np.add.at(matrix, (rows, columns), sign * np.broadcast_to(g, shape))
    free = np.flatnonzero(np.broadcast_to(level.stencil.free, shape))
    matrix = matrix[np.ix_(free, free)]
    if singular:
        matrix += matrix.trace() / len(free) ** 2
    # The nudge keeps a nearly singular problem (a trace of salt and no electrode) invertible.
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-14
    inverse = np.zeros((size, size))
    inverse[np.ix_(free, free)] = np.linalg.inv(matrix)
    return inverse


class Multigrid:
    def __init__(self, mesh: Mesh, stencil: Stencil, singular: bool) -> None:
        self._singular = singular
        self._levels = [Level(mesh.shape, stencil)]
        cells = [Cells.of(axis) for axis in mesh.axes]
        walls = [np.zeros((1, 1, 1))] * 3
        reach = _FIRST_REACH * min(axis.steps.min() for axis in mesh.axes if axis.size > 1)
        last_accelerated = mesh.size
        while math.prod(self._levels[-1].shape) > _DIRECT_NODES:
            starts = [axis.pair_up(reach) for axis in cells]
            level = _coarser(self._levels[-1], cells, starts, walls)
            cells = [axis.merged(start) for axis, start in zip(cells, starts, strict=True)]
            # Visiting a level twice pays only where it is much smaller than the last one visited twice.
            size = math.prod(level.shape)
            if _DIRECT_NODES < size <= last_accelerated / _KR:
                level.accelerated, last_accelerated = True, size
            level.buffers = [np.empty(level.shape) for _ in range(4 if level.accelerated else 2)]
            self._levels.append(level)
            reach *= 2
        self.refresh(stencil.sink)

    def refresh(self, sink: np.ndarray, plane_sinks: np.ndarray | None = None) -> None:
        """Carry a new sink, the only part of the Jacobian that changes, down the levels."""
        above = self._levels[0]
        above.stencil = above.stencil._replace(sink=sink)
        for level in self._levels[1:]:
            assert level.blocks is not None
            sink = block_sums(sink, above.stencil.free, level.blocks)
            level.stencil = level.stencil._replace(sink=sink + level.walls)
            above = level
        self._inverse = _dense_inverse(above, self._singular)

    def apply(self, residual: np.ndarray, out: np.ndarray) -> None:
        self._cycle(0, residual, out)

    def _cycle(self, depth: int, rhs: np.ndarray, x: np.ndarray) -> None:
        if depth + 1 == len(self._levels):
            np.matmul(self._inverse, rhs.reshape(-1), out=x.reshape(-1))
            return
        a, source, below = self._levels[depth].stencil, as_source(rhs), self._levels[depth + 1]
        coarse_rhs, correction = below.buffers[:2]

        def line() -> np.ndarray:
            return np.empty((1, 1, x.shape[2]))

        clear(x)
        red_black_sweeps(a, source, None, 1.0, x, _SWEEPS, RED)
        in_shares(
            lambda *run: restrict_residual(a, source, x, below.blocks, coarse_rhs, line(), *run),
            len(coarse_rhs),
            x.size,
        )
        self._cycle(depth + 1, coarse_rhs, correction)
        if below.accelerated:
            self._improve(depth + 1)
        in_shares(lambda *run: prolong(a.free, x, below.blocks, correction, line(), *run), len(correction), x.size)
        red_black_sweeps(a, source, None, 1.0, x, _SWEEPS, BLACK)

    def _improve(self, depth: int) -> None:
        """Make one cycle into two conjugate-gradient steps (a K-cycle), so that errors do not pile up over levels."""
        a, (rhs, first, second, image) = self._levels[depth].stencil, self._levels[depth].buffers
        apply_negated(a, first, image)
        energy = -dot(first, image)
        if not energy > 0:
            return
        length = dot(first, rhs) / energy
        combine(rhs, 1.0, image, length)
        self._cycle(depth, rhs, second)
        overlap = -dot(second, image)
        apply_negated(a, second, image)
        remaining = -dot(second, image) - overlap**2 / energy
        more = dot(second, rhs) / remaining if remaining > 0 else 0.0
        combine(first, length - more * overlap / energy, second, more)
