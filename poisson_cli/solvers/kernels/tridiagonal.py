"""The Thomas algorithm along z, for one lateral mode in each SIMD lane."""

import numpy as np

from poisson_cli.solvers.kernels.stencil import slot_of
from poisson_cli.solvers.kernels.toolchain.jit import kernel
from poisson_cli.solvers.kernels.toolchain.lanes import (
    WIDTH,
    first_lanes,
    load,
    positive,
    row_of,
    select,
    spread,
    store,
)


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
    """Solve, in place, `columns[0, m]` with the conductances `g` and the sink `sink + eigenvalues[0, 0, m] · lateral`.

    Pivot k is excess[k] + g[k], with excess[k] = sink[k] + g[k − 1] · excess[k − 1] / pivot[k − 1]. All terms are
    positive, so no digits cancel, and a singular system ends on an exact zero: its last node is then held at 0.
    """
    _, mode_count, nz = columns.shape
    values = row_of(scratch, 0, 0)
    multipliers = row_of(scratch, 1, 0)
    for first in range(0, mode_count, WIDTH):
        # Transpose a few columns, so that each has a lane.
        lanes = min(WIDTH, mode_count - first)
        for lane in range(lanes):
            column = row_of(columns, 0, first + lane)
            for slot in range(nz):
                values[slot * WIDTH + lane] = column[slot]
        eigenvalue = load(row_of(eigenvalues, 0, 0), first, first_lanes(lanes))

        # Forward elimination.
        excess_over_pivot = spread(1.0)  # of the node below; 1 if that is fixed
        value = spread(0.0)
        g_below = g[slot_of(nz - 1, nz)]
        for k in range(nz):
            slot = slot_of(k, nz)
            excess = (eigenvalue * lateral[slot] + sink[slot]) + excess_over_pivot * g_below
            pivot = excess + g[slot]
            solvable = positive(pivot) if free[slot] else 0
            inverse_pivot = select(solvable, 1.0 / pivot, 0.0)
            excess_over_pivot = excess * inverse_pivot if free[slot] else spread(1.0)
            value = (load(values, slot * WIDTH) + value * g_below) * inverse_pivot
            g_below = g[slot]
            store(values, slot * WIDTH, None, value)
            store(multipliers, slot * WIDTH, None, inverse_pivot * g_below)

        # Back substitution.
        for k in range(nz - 2, -1, -1):
            place = slot_of(k, nz) * WIDTH
            value = load(values, place) + load(multipliers, place) * value
            store(values, place, None, value)

        for lane in range(lanes):
            column = row_of(columns, 0, first + lane)
            for slot in range(nz):
                column[slot] = values[slot * WIDTH + lane]
