"""The multigrid cycle, on mesh or graph levels: a V-cycle, with Notay's K-cycle on the larger coarse levels."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from poisson_cli.discretise.system import HIGH_CONTRAST
from poisson_cli.solvers.multigrid.blocks import block_levels
from poisson_cli.solvers.multigrid.clusters import cluster_levels
from poisson_cli.solvers.multigrid.levels import Level, MeshLevel, Transfer
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.vector_algebra import combine, dot

_DIRECT_NODES = 150  # a level this small is solved with a dense inverse
# Visiting a level twice pays only where it is this much smaller than the last one visited twice.
_SHRINKAGE = 3.5
_SMALLEST_TWICE = 1000  # below this, a visit is all overhead


@dataclass(frozen=True, eq=False)
class _Stage:
    transfer: Transfer  # from the level above
    level: Level
    visited_twice: bool
    buffers: list[np.ndarray]


def _dense_inverse(level: Level, singular: bool) -> np.ndarray:
    """The inverse of the coarsest level's matrix. If `singular`, a rank-one term removes the constant null vector."""
    matrix = np.zeros((level.size + 1, level.size + 1))
    nodes = np.arange(math.prod(level.shape))
    matrix[nodes, nodes] = np.broadcast_to(level.sink, level.shape).ravel()
    for first, second, g in (edges for axis in range(3) for edges in level.edges(axis)):
        g = np.where(first == second, 0.0, g)
        for rows, columns, sign in ((first, first, 1), (second, second, 1), (first, second, -1), (second, first, -1)):
            np.add.at(matrix, (rows, columns), sign * g)
    free = (
        np.flatnonzero(np.broadcast_to(level.stencil.free, level.shape)) if isinstance(level, MeshLevel) else nodes[:-1]
    )
    matrix = matrix[np.ix_(free, free)]
    if singular:
        matrix += (matrix.trace() or 1.0) / len(free) ** 2
    # The nudge keeps a nearly singular problem (a trace of salt and no electrode) invertible.
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-14
    inverse = np.zeros((len(nodes), len(nodes)))
    inverse[np.ix_(free, free)] = np.linalg.inv(matrix)
    return inverse


class Multigrid:
    def __init__(self, equations: Equations) -> None:
        self._singular, self._finest = equations.singular, MeshLevel(equations.mesh.shape, equations.flux_stencil)
        self._stages: list[_Stage] = []
        self._surface = equations.surface
        coarsen = cluster_levels if equations.contrast > HIGH_CONTRAST else block_levels
        coarser = coarsen(equations.mesh, self._finest)
        size = last_visited_twice = self._finest.size
        while size > _DIRECT_NODES:
            transfer, level = next(coarser)
            size = level.size
            if twice := _SMALLEST_TWICE < size <= last_visited_twice / _SHRINKAGE:
                last_visited_twice = size
            self._stages.append(_Stage(transfer, level, twice, [np.empty(level.shape) for _ in range(2 + 2 * twice)]))
        self.refresh(self._finest.sink)

    def refresh(self, sink: np.ndarray, plane_sinks: np.ndarray | None = None) -> None:
        """Carry a new sink, the only part of the Jacobian that changes, down the levels."""
        self._finest.set_sink(sink)
        for stage in self._stages:
            stage.level.set_sink(stage.transfer.coarse_sink())
        self._inverse = _dense_inverse(self._stages[-1].level if self._stages else self._finest, self._singular)

    def apply(self, residual: np.ndarray, out: np.ndarray) -> None:
        cycle = partial(self._cycle, self._finest, self._stages, residual, out)
        if self._surface is None:
            cycle()
        else:
            # The levels know the seven-point equations alone, which are several times too soft along a surface.
            self._surface.around(self._finest.stencil, cycle, residual, out)

    def _cycle(self, level: Level, below: list[_Stage], rhs: np.ndarray, x: np.ndarray) -> None:
        if not below:
            np.matmul(self._inverse, rhs.reshape(-1), out=x.reshape(-1))
            return
        stage, *rest = below
        coarse_rhs, correction = stage.buffers[:2]
        level.presmooth(rhs, x)
        stage.transfer.restrict_residual(rhs, x, coarse_rhs)
        self._cycle(stage.level, rest, coarse_rhs, correction)
        if stage.visited_twice:
            self._k_cycle(stage, rest)
        stage.transfer.prolong(correction, x)
        level.postsmooth(rhs, x)

    def _k_cycle(self, stage: _Stage, below: list[_Stage]) -> None:
        """Notay's K-cycle: two flexible conjugate-gradient steps on a coarse level, each preconditioned by a cycle.

        The first cycle has run already, and its result is updated in place. This keeps the errors of the coarse solves
        from piling up over the levels.
        """
        rhs, first, second, image = stage.buffers
        stage.level.residual(None, first, image)
        energy = -dot(first, image)
        if not energy > 0:
            return
        length = dot(first, rhs) / energy
        combine(rhs, 1.0, image, length)
        self._cycle(stage.level, below, rhs, second)
        overlap = -dot(second, image)
        stage.level.residual(None, second, image)
        remaining = -dot(second, image) - overlap**2 / energy
        more = dot(second, rhs) / remaining if remaining > 0 else 0.0
        combine(first, length - more * overlap / energy, second, more)
