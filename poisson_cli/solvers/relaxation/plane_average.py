"""The laterally averaged problem: a starting potential, and a correction that removes errors in the plane means."""

from dataclasses import replace

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.solvers.kernels.stencil import Stencil
from poisson_cli.solvers.krylov.newton import Newton
from poisson_cli.solvers.operators.equations import Equations
from poisson_cli.solvers.operators.residual import Residual, as_source, evaluate_residual, no_source, symmetric_stencil
from poisson_cli.solvers.operators.row_order import rolled
from poisson_cli.solvers.spectral.fourier import TridiagonalColumn
from poisson_cli.solvers.threads import parallel_for

_START_TOLERANCE = 1e-10  # on Newton's step, relative to max |φ|


def _plane_sums(field: np.ndarray, where: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Sum over some nodes of each z plane. Both arrays broadcast to a mesh of this shape."""
    field, where = np.broadcast_arrays(field, where)
    copies = shape[0] * shape[1] / (field.shape[0] * field.shape[1])
    return copies * field.sum(axis=(0, 1), where=where, keepdims=True)


class PlaneAverage:
    """The equations summed over the free nodes of each z plane: a tridiagonal system.

    It is the Galerkin coarse problem with one unknown for each plane, as in Settari and Aziz's additive correction.
    """

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        stencil = equations.flux_stencil
        free = stencil.free
        shape = equations.mesh.shape

        # The conductance from each plane's free nodes to fixed ones.
        self._to_fixed = np.zeros((1, 1, shape[2]))
        for axis in range(3):
            next_is_free = rolled(free, -1, axis)
            self._to_fixed += _plane_sums(stencil.up(axis), free & ~next_is_free, shape)
            from_fixed = _plane_sums(stencil.up(axis), ~free & next_is_free, shape)
            # Along z, the free end of such an edge is in the next plane.
            self._to_fixed += rolled(from_fixed, 1, 2) if axis == 2 else from_fixed

        g = _plane_sums(stencil.up_z, free & rolled(free, -1, 2), shape)
        sink = self._to_fixed + _plane_sums(stencil.sink, free, shape)
        zeros = np.zeros(g.shape)
        self._stencil = symmetric_stencil(zeros, zeros, g, sink, free.max(axis=(0, 1), keepdims=True))

    def add(self, phi: np.ndarray, profile: np.ndarray) -> None:
        """Add a value for each plane to its free nodes."""
        free = self._equations.stencil.free

        def task(start: int, stop: int) -> None:
            phi[start:stop] += profile * (free[start:stop] if len(free) > 1 else free)

        parallel_for(task, len(phi), phi.size)

    def correction(self, residual: Residual) -> np.ndarray:
        """The shift of each plane's potential that cancels its summed residual, to first order."""
        ions = self._equations.ion_term
        surface = self._equations.surface
        sink = self._stencil.sink if ions is None else self._to_fixed + residual.plane_sinks
        profile = self._solve_tridiagonal(residual.plane_sums, sink)
        if surface is not None:
            # The averaged equations lack the surface term, so scale the shift to the minimum of the true action.
            energy = np.vdot(profile, residual.plane_sums)
            if energy > 0:
                shift = np.zeros(self._equations.mesh.shape)
                self.add(shift, profile)
                surface_energy = surface.outflow(shift) @ shift.reshape(-1)[surface.places]
                profile *= energy / (energy + surface_energy)
        if ions is not None:
            # Limit it to kT/ze among the ions, where their linearisation holds. One factor for all keeps it smooth.
            size_among_ions = np.abs(profile[residual.plane_sinks > 0]).max(initial=0.0)
            profile /= max(1.0, size_among_ions / ions.voltage_scale)
        return profile

    def remove_from(self, mode: np.ndarray, jacobian: Stencil) -> None:
        """Project out of an error `mode`, in place, the part that the plane correction would remove."""
        residual = evaluate_residual(jacobian, no_source(mode.shape[2]), None, mode)
        sinks = _plane_sums(jacobian.sink, jacobian.free, mode.shape)
        self.add(mode, self._solve_tridiagonal(residual.plane_sums, self._to_fixed + sinks))

    def start(self, phi: np.ndarray) -> None:
        """Add the averaged problem's solution to a potential that is zero but for the electrodes."""
        whole = self._equations
        ions = whole.ion_term
        if ions is not None:
            ions = ions._replace(volume=_plane_sums(ions.volume, whole.stencil.free, phi.shape))
        rhs = evaluate_residual(whole.flux_stencil, whole.source, None, phi).plane_sums
        averaged = replace(
            whole,
            mesh=Mesh.of([whole.mesh.axes[2]]),
            stencil=self._stencil,
            flux_stencil=self._stencil,
            source=as_source(rhs),
            ion_term=ions,
            electrodes=(),
            layered=True,
            surface=None,
        )
        profile = np.zeros(rhs.shape)
        if self._stencil.free.any():
            _solve_line(averaged, profile)
        self.add(phi, profile)

    def _solve_tridiagonal(self, rhs: np.ndarray, sink: np.ndarray) -> np.ndarray:
        stencil = self._stencil
        column = TridiagonalColumn(
            g=stencil.up_z.ravel(), sink=sink.ravel(), lateral=stencil.up_x.ravel(), free=stencil.free.ravel()
        )
        profile = rhs.copy()
        column.solve(np.zeros(1), profile[0])
        return profile


def _solve_line(equations: Equations, phi: np.ndarray) -> None:
    """Solve the averaged problem by Newton's method. It is only a start, so falling short of rounding is harmless."""
    newton = Newton(equations, phi, fourier=True)
    for iteration in range(newton.default_limit):
        step = newton.advance(iteration, 1)
        if not step > _START_TOLERANCE * newton.residual().max_phi:  # a NaN ends it too
            return
