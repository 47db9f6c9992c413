"""One tridiagonal system along z for each lateral mode."""

import numpy as np

from poisson_cli.solvers.kernels.jit import kernel
from poisson_cli.solvers.kernels.stencil import slot_of

GROUP = 8  # systems in flight at once, which hides the latency of the division


@kernel
def solve_columns(
    g: np.ndarray,
    sink: np.ndarray,
    lateral: np.ndarray,
    free: np.ndarray,
    eigenvalues: np.ndarray,
    columns: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Solve, in place, row m of `columns` with edges `g` and the sink `sink + eigenvalues[m] · lateral`.

    Pivots are built from sums of positive terms, so they lose no digits, and a singular system ends on an exact zero:
    its last node is then held at 0.
    """
    count, nz = columns.shape
    for first in range(0, count, GROUP):
        width = min(GROUP, count - first)
        grounded, carried = scratch[nz], scratch[nz + 1]
        for m in range(width):
            grounded[m], carried[m] = 1.0, 0.0
        for node in range(nz):
            k = slot_of(node, nz)
            behind, ahead = g[slot_of(node - 1 if node else nz - 1, nz)], g[k]
            for m in range(width):
                excess = sink[k] + eigenvalues[first + m] * lateral[k] + behind * grounded[m]
                inverse = 1.0 / (excess + ahead) if free[k] and excess + ahead > 0.0 else 0.0
                grounded[m] = excess * inverse if free[k] else 1.0
                carried[m] = columns[first + m, k] = (columns[first + m, k] + behind * carried[m]) * inverse
                scratch[node, m] = ahead * inverse
        for node in range(nz - 2, -1, -1):
            k = slot_of(node, nz)
            for m in range(width):
                carried[m] = columns[first + m, k] = columns[first + m, k] + scratch[node, m] * carried[m]
