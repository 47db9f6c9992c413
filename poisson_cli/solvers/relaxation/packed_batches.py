"""Batches of red-black sweeps on a large mesh, in single precision.

Sweeping φ is the same as sweeping its change e from zero, with the residual as the right-hand side. The residual is
found in double precision for each batch, so rounding concerns that batch's change alone, and the next one mends it.
Nonlinear ions are linearised for the length of a batch.
"""

import numpy as np

from poisson_cli.solvers.kernels.packed.packing import pack_planes
from poisson_cli.solvers.kernels.sweeps import RED
from poisson_cli.solvers.krylov.linear import linearisation_holds
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.residual import Residual
from poisson_cli.solvers.operators.vector_algebra import aligned_zeros, clear, largest_of
from poisson_cli.solvers.packed.network import Network
from poisson_cli.solvers.packed.packed_grid import PackedGrid, SourceScale, Unpacked, power_of_two_near


class PackedBatches:
    """Call `residual` and then `sweep` for each batch."""

    def __init__(self, equations: Equations, phi: np.ndarray, omega: float) -> None:
        self._equations = equations
        self._phi = phi
        self._omega = omega
        self._scale = SourceScale()
        is_linear = equations.ion_term is None
        network = Network.of(equations.stencil, equations.mesh.shape, with_sink=is_linear)
        self._grid = PackedGrid(network, np.float32, power_of_two_near(network.typical_conductance()))
        # In one block, which the allocator then returns whole when the error is to be measured.
        self._rhs, self._change = aligned_zeros((2, *self._grid.shape), np.float32)
        self._sink = None if is_linear else self._grid.changing_sink()

    def residual(self) -> Residual:
        """Find the residual of the present potential, and pack it as the next batch's right-hand side."""
        self._scale.pack_with(self._pack_residual)
        return self._residual

    def _pack_residual(self, factor: float) -> float:
        """Pack the residual times a factor, and the Jacobian's sink, as they are found. Returns max |residual|."""
        sizes = []

        def pack(residual: np.ndarray, sink: np.ndarray, start: int, stop: int) -> None:
            sizes.append(pack_planes(residual, factor, self._rhs, start, stop))
            if self._sink is not None:
                pack_planes(sink, 1 / self._grid.unit, self._sink, start, stop)

        self._residual = self._equations.residual(self._phi, consumer=pack)
        return largest_of(sizes)

    def sweep(self, sweeps: int, correction: np.ndarray | None) -> float | None:
        """Add a plane correction, and sweep. Returns the last sweep's largest change.

        It is None if single precision overflowed, or the ions moved too far for their linearisation. Then φ is as it
        was.
        """
        grid = self._grid
        volts = self._scale.size / grid.unit  # for each unit of the packed change
        if correction is None:
            clear(self._change)
        else:
            one_plane = np.tile(correction, (1, self._phi.shape[1], 1))
            pack_planes(one_plane, 1 / volts, self._change, 0, len(self._change))

        update = volts * grid.sweep(self._rhs, self._change, self._omega, sweeps, RED, measured=True)
        if not update < np.inf:
            return None
        added = self._add_change(volts)
        if not linearisation_holds(self._equations, volts * added.size_among_ions):
            self._add_change(-volts)
            return None
        return update

    def _add_change(self, factor: float) -> Unpacked:
        free = self._equations.stencil.free
        return self._grid.unpack(self._rhs, self._change, factor, free, self._phi, adds=True)
