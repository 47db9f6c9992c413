"""Red-black SOR on packed fields, in the precision of their arrays.

The update is the one that `kernels/sor.py` defines, x ← x + ω r / d, for linear equations.
"""

from typing import Any

import numpy as np

from poisson_cli.solvers.kernels.packed.stencil import (
    COMMON,
    KIND,
    HalfRow,
    PackedStencil,
    common_row_step,
    half_row_pointers,
    packed_residual_at,
)
from poisson_cli.solvers.kernels.toolchain.jit import inlined, kernel
from poisson_cli.solvers.kernels.toolchain.lanes import WIDTH, larger_magnitude, largest, row_of, spread, store

_LEAST_DIAGONAL = 1e-37  # spares a node without edges from 0 / 0


@inlined
def _relax(row: HalfRow, omega: float, k: int, is_paired: bool) -> Any:
    """Update the vector from slot k on, and return its change."""
    x, residual, diagonal = packed_residual_at(row, k, is_paired)
    step = residual * (omega / (diagonal + _LEAST_DIAGONAL))
    store(row.x, k, None, x + step)
    return step


@kernel
def relax_packed(
    stencil: PackedStencil,
    rhs: np.ndarray,
    x: np.ndarray,
    omega: float,
    measures: bool,
    visits: np.ndarray,
    repeats: int,
) -> float:
    """Relax one colour of one plane for each row (plane, colour, is measured) of `visits`, `repeats` times over.

    If it `measures`, it returns the largest change in the measured visits of the last repeat. Only the general loop
    does that, so the quicker ones serve all other visits.
    """
    width = x.shape[2]
    largest_change = spread(0.0)
    for repeats_left in range(repeats, 0, -1):
        for visit in range(len(visits)):
            i = visits[visit, 0]
            colour = visits[visit, 1]
            is_measured = visits[visit, 2] and repeats_left == 1 and measures
            for j in range(stencil.starts.shape[1]):
                parity = (i + j + colour) & 1
                if row_of(stencil.starts, i, j)[KIND] == COMMON and not is_measured:
                    # Each branch finds its own pointers, so that the compiler drops those that it does not read.
                    row = half_row_pointers(stencil, rhs, x, i, j, parity)
                    table = row_of(stencil.common, parity, 0)
                    for k in range(0, width, WIDTH):
                        value, step = common_row_step(row, table, k)
                        store(row.x, k, None, value + step * omega)
                    continue
                row = half_row_pointers(stencil, rhs, x, i, j, parity)
                is_paired = row.is_paired and not is_measured
                if is_paired:
                    for k in range(0, width, WIDTH):
                        _relax(row, omega, k, is_paired)
                else:
                    for k in range(0, width, WIDTH):
                        step = _relax(row, omega, k, is_paired)
                        if is_measured:
                            largest_change = larger_magnitude(largest_change, step)
    return largest(largest_change)
