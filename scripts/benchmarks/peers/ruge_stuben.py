"""PyAMG's classical multigrid, as the preconditioner of CG."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks.bench import InvalidMeasurement, MissingPeer
from benchmarks.layered import LayeredEquations, largest_error

_MOST_ITERATIONS = 100


@dataclass
class Arrival(Exception):
    """Ends CG at the first iterate that is close enough."""

    version: str
    seconds: float
    iterations: int
    error: float


def _matrix(equations: LayeredEquations) -> Any:
    from scipy import sparse

    def ring(count: int) -> Any:
        """The neighbours along a periodic axis."""
        return sparse.diags([1.0] * 4, [1 - count, -1, 1, count - 1], shape=(count, count))

    nx, ny, _ = equations.rhs.shape
    coupling = -equations.to_next_z[:-1]
    terms = (
        (sparse.identity(nx * ny), sparse.diags([coupling, equations.diagonal, coupling], [-1, 0, 1])),
        (sparse.kron(ring(nx), sparse.identity(ny), "csr"), sparse.diags(-equations.to_next_x)),
        (sparse.kron(sparse.identity(nx), ring(ny), "csr"), sparse.diags(-equations.to_next_y)),
    )
    return sum(sparse.kron(lateral, vertical, "csr") for lateral, vertical in terms)


def solve_with_pyamg(equations: LayeredEquations, tolerance: float) -> Arrival:
    """The clock runs from the finished matrix, and stands still while errors are measured."""
    try:
        import pyamg
    except ImportError:
        raise MissingPeer("PyAMG is missing: pip install pyamg") from None
    matrix = _matrix(equations)
    exact = equations.exact_solution().ravel()
    iterations = 0
    start = perf_counter()

    def inspect(solution: np.ndarray) -> None:
        nonlocal iterations, start
        paused = perf_counter()
        iterations += 1
        if (error := largest_error(solution, exact)) <= tolerance:
            raise Arrival(pyamg.__version__, paused - start, iterations, error)
        start += perf_counter() - paused

    # One sweep each way keeps the cycle symmetric at half the cost of the default.
    forward = ("gauss_seidel", {"sweep": "forward"})
    backward = ("gauss_seidel", {"sweep": "backward"})
    try:
        hierarchy = pyamg.ruge_stuben_solver(matrix, presmoother=forward, postsmoother=backward)
        hierarchy.solve(equations.rhs.ravel(), tol=1e-16, maxiter=_MOST_ITERATIONS, accel="cg", callback=inspect)
    except Arrival as arrival:
        return arrival
    raise InvalidMeasurement(f"PyAMG does not reach {tolerance:g} V in {_MOST_ITERATIONS} iterations")
