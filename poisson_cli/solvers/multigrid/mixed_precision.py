"""Multigrid as a preconditioner: the cycle runs in single precision, between double-precision fields."""

import math
from functools import partial

import numpy as np

from poisson_cli.solvers.multigrid.cycle import Hierarchy
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.packed.packed_grid import SourceScale

# Rounding x to single precision adds an energy of about 2⁻⁴⁸ x · Dx / 12. This limit on x · Dx over x's own
# energy keeps the addition below 10⁻⁴ of that.
_MOST_ENERGY_RATIO = 3e11


class Multigrid:
    """A `Preconditioner` of one cycle. Once rounding spoils a correction, it goes on in double precision."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self._scale = SourceScale()
        self._sink = equations.flux_stencil.sink
        self._levels = Hierarchy(equations, np.float32)
        if equations.ion_term is None:
            self._levels.refresh(self._sink)

    @property
    def precision(self) -> type:
        """The floating-point type of the next cycle."""
        return self._levels.grid.dtype

    def refresh(self, sink: np.ndarray, plane_sinks: np.ndarray) -> None:
        self._sink = sink
        self._levels.refresh(sink)

    def apply(self, residual: np.ndarray, out: np.ndarray) -> None:
        surface = self._equations.surface
        if surface is None:
            self._cycle(residual, out)
        else:
            # The levels know the seven-point equations alone, which are several times too soft along a surface.
            jacobian = self._equations.flux_stencil._replace(sink=self._sink)
            surface.precondition(jacobian, partial(self._cycle, residual, out), residual, out)

    def _cycle(self, residual: np.ndarray, out: np.ndarray) -> None:
        if not self._try_cycle(residual, out):
            del self._levels  # before the new ones take their memory
            self._levels = Hierarchy(self._equations, np.float64)
            self._levels.refresh(self._sink)
            self._try_cycle(residual, out)

    def _try_cycle(self, residual: np.ndarray, out: np.ndarray) -> bool:
        """Run a cycle in the present precision. False if double precision would do better."""
        levels = self._levels
        grid = levels.grid
        residual_size = self._scale.pack_with(partial(grid.pack, residual, levels.rhs))
        levels.run()
        volts = self._scale.size / grid.unit  # for each unit of the packed x
        measures = grid.unpack(levels.rhs, levels.x, volts, self._equations.flux_stencil.free, out, adds=False)
        if self.precision == np.float64 or not math.isfinite(residual_size):
            return True
        return measures.diagonal_energy <= _MOST_ENERGY_RATIO * abs(measures.energy) < math.inf
