"""The multigrid cycle, on mesh or graph levels: a V-cycle, with Notay's K-cycle on the larger coarse levels."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from poisson_cli.discretise.system import HIGH_CONTRAST
from poisson_cli.solvers.multigrid.blocks import block_levels
from poisson_cli.solvers.multigrid.clusters import cluster_levels
from poisson_cli.solvers.multigrid.coarsest import ExactSolve, is_small
from poisson_cli.solvers.multigrid.levels import Level, MeshLevel, Transfer
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.vector_algebra import combine, dot

# Visiting a level twice pays only where it is this much smaller than the last one visited twice.
# A graded mesh in 3-D has many levels below each, so there it must be smaller still.
_SHRINKAGE, _GRADED_SHRINKAGE = 3.5, 8.0
_SMALLEST_TWICE = 1000  # below this, a visit is all overhead


@dataclass(frozen=True, eq=False)
class _Stage:
    transfer: Transfer  # from the level above
    level: Level
    visited_twice: bool
    buffers: list[np.ndarray]


class Multigrid:
    def __init__(self, equations: Equations) -> None:
        self._singular, self._finest = equations.singular, MeshLevel(equations.mesh.shape, equations.flux_stencil)
        self._stages: list[_Stage] = []
        self._surface = equations.surface
        coarsen = cluster_levels if equations.contrast > HIGH_CONTRAST else block_levels
        coarser = coarsen(equations.mesh, self._finest)
        level: Level = self._finest
        last_visited_twice, is_nonlinear = level.size, equations.ion_term is not None
        shrinkage = _GRADED_SHRINKAGE if equations.mesh.is_graded and len(equations.mesh.named) == 3 else _SHRINKAGE
        while not is_small(level, equations.mesh, is_nonlinear):
            transfer, level = next(coarser)
            twice = _SMALLEST_TWICE < level.size <= last_visited_twice / shrinkage
            if twice := twice and not is_small(level, equations.mesh, is_nonlinear):
                last_visited_twice = level.size
            self._stages.append(_Stage(transfer, level, twice, [np.empty(level.shape) for _ in range(2 + 2 * twice)]))
        self._exact = ExactSolve(level, equations.mesh)
        self.refresh(self._finest.sink)

    def refresh(self, sink: np.ndarray, plane_sinks: np.ndarray | None = None) -> None:
        """Carry a new sink, the only part of the Jacobian that changes, down the levels."""
        self._finest.set_sink(sink)
        for stage in self._stages:
            stage.level.set_sink(stage.transfer.coarse_sink())
        self._exact.refresh(self._singular)

    def apply(self, residual: np.ndarray, out: np.ndarray) -> None:
        cycle = partial(self._cycle, self._finest, self._stages, residual, out)
        if self._surface is None:
            cycle()
        else:
            # The levels know the seven-point equations alone, which are several times too soft along a surface.
            self._surface.around(self._finest.stencil, cycle, residual, out)

    def _cycle(self, level: Level, below: list[_Stage], rhs: np.ndarray, x: np.ndarray) -> None:
        if not below:
            self._exact.apply(rhs, x)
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
