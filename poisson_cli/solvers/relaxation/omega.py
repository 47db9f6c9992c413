"""Young's optimal SOR factor, ω = 2 / (1 + √(1 − ρ²)).

ρ is the Jacobi eigenvalue of the slowest mode that the actual error contains. The gap 1 − ρ is the lowest such
eigenvalue μ of J v = μ D v, where D is the diagonal of J. A mode that symmetry leaves out, or that the plane correction
removes, does not count: on a hexagonal lattice that halves the number of sweeps.
"""

import math

import numpy as np

from poisson_cli.solvers.kernels.stencil import Stencil
from poisson_cli.solvers.krylov.linear import LinearSolver
from poisson_cli.solvers.operators.residual import diagonal
from poisson_cli.solvers.operators.row_order import slots
from poisson_cli.solvers.operators.vector_algebra import dot
from poisson_cli.solvers.relaxation.plane_average import PlaneAverage
from poisson_cli.solvers.spectral.fourier import FourierSolver

_INVERSE_ITERATIONS = 5
_SETTLED = 0.9  # inverse iteration ends once a step leaves more than this share of the gap


def _layered_gap(fourier: FourierSolver, residual: np.ndarray) -> float:
    """1 − ρ, by inverse iteration on the 1-D problem of the longest lateral wave in the residual."""
    column = fourier.column
    # Irregular weights, so that no pattern along z cancels.
    pattern = (residual @ (1.5 + np.sin(np.arange(residual.shape[2]) ** 2)))[:, :, None]
    fourier.to_modes(pattern, pattern)
    present = np.abs(pattern.ravel()) > 1e-9 * np.abs(pattern).max()
    eigenvalues = fourier.eigenvalues[present & (fourier.eigenvalues > 0)]
    if not len(eigenvalues):
        return 1.0
    longest = eigenvalues.min(keepdims=True)
    order = slots(len(column.g))
    # Averaged over all lateral modes, the eigenvalue is the lateral part of the diagonal.
    weights = column.g + column.sink + fourier.eigenvalues.mean() * column.lateral
    weights[order] += np.roll(column.g[order], 1)
    mode, gap = np.ones((1, len(weights))), 1.0
    for _ in range(30):
        load = mode * weights * column.free
        mode = load.copy()
        column.solve(longest, mode)
        gap = float(np.vdot(mode, load) / np.vdot(mode, mode * weights))
        mode /= np.abs(mode).max()
    return gap


def _general_gap(
    solver: LinearSolver, jacobian: Stencil, load: np.ndarray, planes: PlaneAverage | None, error: np.ndarray | None
) -> float:
    """1 − ρ, as the Rayleigh quotient v·Jv / v·Dv after inverse iteration from the initial `error`, if known."""
    weights, gap = diagonal(jacobian, load.shape), 1.0
    for _ in range(_INVERSE_ITERATIONS):
        mode, error = solver.solve(jacobian, load, 0.02) if error is None else error, None
        if mode is None:
            break
        load = np.empty(mode.shape)
        if planes is not None:
            planes.remove_from(mode, jacobian)
        if solver.equations.singular:
            mode -= dot(mode, weights) / weights.sum()
        solver.equations.apply_negated(jacobian, mode, load)
        energy = -dot(mode, load)
        np.multiply(mode, weights, out=load)
        mass = dot(mode, load)
        if not (energy > 0 and mass > 0):
            break
        previous, gap = gap, energy / mass
        if gap > _SETTLED * previous:
            break
        load /= math.sqrt(mass)
    return gap


def best_omega(solver: LinearSolver, phi: np.ndarray, planes: PlaneAverage | None, keeps_symmetry: bool) -> float:
    """Young's ω. Unless the sweep order `keeps_symmetry`, any mode may appear, so a random error is assumed."""
    equations = solver.equations
    residual = np.empty(phi.shape)
    jacobian = solver.linearise(phi, residual)
    if not keeps_symmetry:
        residual = np.random.default_rng(0).random(phi.shape) * jacobian.free
        residual -= residual.mean() if equations.singular else 0.0
    fourier = solver.preconditioner
    if isinstance(fourier, FourierSolver) and planes is not None and equations.stencil.free.shape[:2] == (1, 1):
        gap = _layered_gap(fourier, residual)
    else:
        known = equations.solution if keeps_symmetry and equations.ion_term is None else None
        gap = _general_gap(solver, jacobian, residual, planes, None if known is None else known - phi)
    gap = min(gap, 1.0)
    return 2 / (1 + math.sqrt(gap * (2 - gap)))
