"""Red-black sweeps where the coefficients vary along the last axis alone.

The general sweep is limited by its instruction count rather than by memory. Here ω / diagonal is tabulated, and the two
colours are fused in one loop: a red node and the black one in the plane behind it have the same coefficients, and each
is the other's neighbour.
"""

from typing import Any

import numpy as np

from poisson_cli.solvers.kernels.jit import inlined, kernel
from poisson_cli.solvers.kernels.lanes import (
    WIDTH,
    larger_magnitude,
    largest,
    load,
    positive,
    prefetch,
    row_of,
    select,
    spread,
    store,
)
from poisson_cli.solvers.kernels.stencil import (
    ALL,
    ROWS_AHEAD,
    IonTerm,
    Source,
    half_row,
    lanes_within,
    source_row,
    z_neighbours,
)
from poisson_cli.solvers.kernels.sweeps import ion_step

# The columns of the table of coefficients. GAIN is ω over the diagonal, and zero at a fixed node.
ALONG_X, ALONG_Y, BELOW, ABOVE, SINK, GAIN, DIAGONAL, WET_VOLUME = range(8)


@inlined
def _step(table: Any, ions: IonTerm | None, phi: Any, west: Any, east: Any, row: Any, place: Any, at_end: bool) -> Any:
    """The SOR update ω · residual / diagonal for one vector of nodes, or `ion_step` where there are ions."""
    (centre, south, north, rhs), (nz, parity, k, inside) = row, place
    entry = k - half_row(nz, parity)[0]
    below, above = z_neighbours(centre, nz, parity, k, inside, at_end)
    sideways = load(rhs, k, inside) + load(table[ALONG_X], entry, inside) * (west + east - phi * 2.0)
    sideways += load(table[ALONG_Y], entry, inside) * (load(south, k, inside) + load(north, k, inside) - phi * 2.0)
    upright = load(table[BELOW], entry, inside) * (below - phi) + load(table[ABOVE], entry, inside) * (above - phi)
    residual, gain = sideways + (upright - load(table[SINK], entry, inside) * phi), load(table[GAIN], entry, inside)
    if ions is not None:
        volume = load(table[WET_VOLUME], entry, inside)
        if positive(volume):
            diagonal = load(table[DIAGONAL], entry, inside)
            return select(inside, ion_step(ions, volume, phi, residual, diagonal, gain * diagonal), 0.0)
    return residual * gain


@inlined
def _relax(table: Any, ions: IonTerm | None, rows: Any, place: Any, at_end: bool, both: bool, change: Any) -> Any:
    """Relax one vector of nodes in the leading plane and, if `both`, the other colour in the plane behind it."""
    (far_west, behind, ahead, east), (nz, _, k, inside) = rows, place
    for stream in (ahead[0], east):
        prefetch(stream, k + ROWS_AHEAD * nz)
    phi, west = load(ahead[0], k, inside), load(behind[0], k, inside)
    step = _step(table, ions, phi, west, load(east, k, inside), ahead, place, at_end)
    store(ahead[0], k, inside, phi + step)
    change = larger_magnitude(change, step)
    if both:
        step = _step(table, ions, west, load(far_west, k, inside), phi + step, behind, place, at_end)
        store(behind[0], k, inside, west + step)
        change = larger_magnitude(change, step)
    return change


@inlined
def _row(source: Source, phi: np.ndarray, i: int, j: int) -> Any:
    ny = phi.shape[1]
    south, north = row_of(phi, i, (j or ny) - 1), row_of(phi, i, j + 1 if j + 1 < ny else 0)
    return row_of(phi, i, j), south, north, source_row(source, i, j)


@inlined
def _columns(c: np.ndarray, parity: int) -> Any:
    return (
        row_of(c, 0, parity), row_of(c, 1, parity), row_of(c, 2, parity), row_of(c, 3, parity),
        row_of(c, 4, parity), row_of(c, 5, parity), row_of(c, 6, parity), row_of(c, 7, parity),
    )  # fmt: skip


@kernel
def relax_layers(
    coefficients: np.ndarray, source: Source, ions: IonTerm | None, phi: np.ndarray, passes: np.ndarray, repeats: int
) -> float:
    """Like `relax_planes`, but in place. `coefficients[column, parity]` is one column of the table for a half row."""
    nx, ny, nz = phi.shape
    change = spread(0.0)
    for _ in range(repeats):
        change = spread(0.0)
        for n in range(len(passes)):
            colour, start, stop = passes[n, 0], passes[n, 1], passes[n, 2]
            for i in range(start, stop):
                west, east, both = (i or nx) - 1, i + 1 if i + 1 < nx else 0, i > start + 1
                for j in range(ny):
                    behind, ahead = _row(source, phi, west, j), _row(source, phi, i, j)
                    rows = (row_of(phi, (west or nx) - 1, j), behind, ahead, row_of(phi, east, j))
                    parity = (i + j + colour) & 1
                    table, (k, end) = _columns(coefficients, parity), half_row(nz, parity)
                    while k < end:
                        change = _relax(table, ions, rows, (nz, parity, k, lanes_within(end - k)), True, both, change)
                        k += WIDTH
                        while k + WIDTH < end:
                            change = _relax(table, ions, rows, (nz, parity, k, ALL), False, both, change)
                            k += WIDTH
    return largest(change)
