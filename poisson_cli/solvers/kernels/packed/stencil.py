"""The linear equations A x = b for a correction x, at eight nodes of a packed field.

A half row is the even or the odd nodes of a row, padded with zeros to whole vectors, so that nothing is masked. A
packed field has the shape (nx, 2 ny, width). Each plane holds the half rows of one colour and then those of the other,
so a sweep reads memory straight through. A field of a single half row broadcasts.

There is no mask of free nodes either: fixed nodes have no edges and no right-hand side.
"""

from typing import Any, NamedTuple

import numpy as np

from poisson_cli.solvers.kernels.stencil import neighbours
from poisson_cli.solvers.kernels.toolchain.jit import inlined
from poisson_cli.solvers.kernels.toolchain.lanes import WIDTH, load, row_of, select, shifted

# The coefficients of a row, which are the columns of `PackedStencil.starts` and `scales`.
WEST = 0
EAST = 1
SOUTH = 2
NORTH = 3
ALONG_Z = 4
GROUND = 5  # the conductance to fixed nodes, with the constant part of the sink
WRAP = 6  # the edge from the end of a periodic row to its start; it has a scale alone
KIND = 6  # in `starts`, that column holds the row's kind instead
COLUMNS = 7

# The kinds of row. Each is a special case of the one before, and is quicker to relax.
GENERAL = 0
PAIRED = 1  # no WRAP; west and east are multiples of one row of the pool, and so are south and north
COMMON = 2  # the equations that most rows of an even mesh share, which are in `PackedStencil.common`

# For each vector of a half row, `PackedStencil.common` has these six, all divided by the diagonal.
COMMON_X = 0
COMMON_Y = 1
COMMON_BELOW = 2
COMMON_ABOVE = 3
COMMON_GROUND = 4
COMMON_ONE = 5
COMMON_ENTRIES = 6


class PackedStencil(NamedTuple):
    """Coefficient c of row (i, j) is `scales[i, j, c]` times the row of `pool` that starts at `starts[i, j, c]`.

    So a uniform medium reads few coefficients from memory. A row of the pool has its even and then its odd half, each
    with one more vector of zeros than a field's half row.
    """

    pool: np.ndarray
    starts: np.ndarray
    scales: np.ndarray
    sink: np.ndarray  # the part that changes between Newton's steps, as a packed field
    common: np.ndarray
    nz: int


class HalfRow(NamedTuple):
    """Pointers to all that the equations of one half row read."""

    x: Any
    x_west: Any
    x_east: Any
    x_south: Any
    x_north: Any
    x_below: Any  # one slot on, these are the nodes above
    rhs: Any
    sink: Any
    # Rows of the pool, and their scales.
    g_west: Any
    g_east: Any
    g_south: Any
    g_north: Any
    g_below: Any
    g_above: Any
    g_ground: Any
    scales: Any
    # The two ends of the whole row, and their slots in this half, or −1 for one in the other half.
    x_first: Any
    x_last: Any
    first_slot: int
    last_slot: int
    is_paired: bool


@inlined
def packed_row(field: np.ndarray, i: int, j: int, parity: int) -> Any:
    """A pointer to the even (0) or odd (1) nodes of row (i, j)."""
    ny = field.shape[1] >> 1
    colour_in_plane = (j + parity) & 1
    return row_of(field, i, colour_in_plane * ny + j)


@inlined
def half_row_pointers(stencil: PackedStencil, rhs: np.ndarray, x: np.ndarray, i: int, j: int, parity: int) -> HalfRow:
    nx, ny, _ = stencil.starts.shape
    west, east = neighbours(i, nx)
    south, north = neighbours(j, ny)
    last = stencil.nz - 1
    half_length = stencil.pool.shape[2] >> 1
    pool = shifted(row_of(stencil.pool, 0, 0), parity * half_length)
    starts = row_of(stencil.starts, i, j)
    scales = row_of(stencil.scales, i, j)
    x_below = shifted(packed_row(x, i, j, 1 - parity), parity - 1)
    g_above = shifted(pool, starts[ALONG_Z])
    g_below = shifted(g_above, -half_length if parity else half_length - 1)
    x_first = packed_row(x, i, j, 0)
    x_last = shifted(packed_row(x, i, j, last & 1), last >> 1)
    first_slot = -1 if parity else 0
    last_slot = last >> 1 if last & 1 == parity else -1
    is_paired = starts[KIND] != GENERAL
    # By position, since numba cannot be relied on to compile a call with this many keywords.
    return HalfRow(
        packed_row(x, i, j, parity),
        packed_row(x, west, j, parity),
        packed_row(x, east, j, parity),
        packed_row(x, i, south, parity),
        packed_row(x, i, north, parity),
        x_below,
        packed_row(rhs, i, j, parity),
        packed_row(stencil.sink, i, j, parity),
        shifted(pool, starts[WEST]),
        shifted(pool, starts[EAST]),
        shifted(pool, starts[SOUTH]),
        shifted(pool, starts[NORTH]),
        g_below,
        g_above,
        shifted(pool, starts[GROUND]),
        (scales[WEST], scales[EAST], scales[SOUTH], scales[NORTH], scales[ALONG_Z], scales[GROUND], scales[WRAP]),
        x_first,
        x_last,
        first_slot,
        last_slot,
        is_paired,
    )


@inlined
def packed_residual_at(row: HalfRow, k: int, is_paired: bool) -> Any:
    """x, the residual b − Ax and A's diagonal, for the vector from slot k on.

    Taking differences of x first keeps the residual accurate where the conductances are large. Kernels have a loop of
    their own for paired rows, in which the compiler drops the branches here.
    """
    scale_west, scale_east, scale_south, scale_north, scale_z, scale_ground, g_wrap = row.scales
    x = load(row.x, k)
    g_below = load(row.g_below, k)
    g_above = load(row.g_above, k)
    sink = load(row.g_ground, k) * scale_ground + load(row.sink, k)
    outflow_z = g_below * (x - load(row.x_below, k)) + g_above * (x - load(row.x_below, k + 1))
    residual = load(row.rhs, k) - sink * x - outflow_z * scale_z
    diagonal = (g_below + g_above) * scale_z + sink

    to_west = (x - load(row.x_west, k)) * scale_west
    to_east = (x - load(row.x_east, k)) * scale_east
    to_south = (x - load(row.x_south, k)) * scale_south
    to_north = (x - load(row.x_north, k)) * scale_north
    g_east = load(row.g_east, k)
    g_north = load(row.g_north, k)
    if is_paired:
        residual -= g_east * (to_west + to_east) + g_north * (to_south + to_north)
        return x, residual, diagonal + g_east * (scale_west + scale_east) + g_north * (scale_south + scale_north)

    g_west = load(row.g_west, k)
    g_south = load(row.g_south, k)
    residual -= (g_west * to_west + g_east * to_east) + (g_south * to_south + g_north * to_north)
    diagonal += (g_west * scale_west + g_east * scale_east) + (g_south * scale_south + g_north * scale_north)
    if g_wrap:
        first_bit = int(k == row.first_slot)
        last_bit = 1 << (row.last_slot - k) if k <= row.last_slot < k + WIDTH else 0
        zero = x - x  # in the precision of x
        g = select(first_bit | last_bit, zero + g_wrap, 0.0)
        residual += g * select(first_bit, row.x_last[0] - x, row.x_first[0] - x)
        diagonal += g
    return x, residual, diagonal


@inlined
def common_row_step(row: HalfRow, table: Any, k: int) -> Any:
    """x and the Gauss–Seidel step r / d in a COMMON row. Its table is divided by d already, which saves a division."""
    entry = shifted(table, COMMON_ENTRIES * k)
    x = load(row.x, k)
    differences_x = (x - load(row.x_west, k)) + (x - load(row.x_east, k))
    differences_y = (x - load(row.x_south, k)) + (x - load(row.x_north, k))
    to_below = (x - load(row.x_below, k)) * load(entry, COMMON_BELOW * WIDTH)
    to_above = (x - load(row.x_below, k + 1)) * load(entry, COMMON_ABOVE * WIDTH)
    outflow_z = to_below + to_above
    step = load(row.rhs, k) * load(entry, COMMON_ONE * WIDTH) - x * load(entry, COMMON_GROUND * WIDTH)
    step -= differences_x * load(entry, COMMON_X * WIDTH)
    step -= outflow_z + differences_y * load(entry, COMMON_Y * WIDTH)
    return x, step
