"""The seven-point equations A φ = b as the kernels store them, and their residual at eight nodes of a row.

A row runs along the last axis. It is stored in split order: its even nodes first, and its odd nodes after them. Each
colour of a row is then contiguous, and so are its neighbours. A node's position in the stored row is its *slot*.
"""

from typing import Any, NamedTuple

import numpy as np

from poisson_cli.solvers.kernels.ions import IonTerm
from poisson_cli.solvers.kernels.toolchain.jit import inlined
from poisson_cli.solvers.kernels.toolchain.lanes import (
    ALL_LANES,
    WIDTH,
    first_lanes,
    load,
    load_flags,
    mask_unless_none,
    prefetch,
    row_of,
    select,
)


class Stencil(NamedTuple):
    """A φ = Σ g (φ − φ_neighbour) + sink · φ at the free nodes.

    Entry i along its own axis is the conductance g of the edge from node i to the next. The last one wraps round, and
    is zero unless the axis is periodic. An edge's lower node reads g from `up`, and its upper node from `down`. Those
    are the same array if A is symmetric.

    The first two axes of any array may have length 1, so that a layered problem reads few coefficients from memory.
    """

    up_x: np.ndarray
    up_y: np.ndarray
    up_z: np.ndarray
    down_x: np.ndarray
    down_y: np.ndarray
    down_z: np.ndarray
    sink: np.ndarray  # the conductance to zero potential: linear ions, and conductors that pass between nodes
    free: np.ndarray
    # True if a half row is shorter than a vector, or else None. None is a type of its own, so the kernels for longer
    # rows compile without masks.
    has_short_rows: bool | None

    def up(self, axis: int) -> np.ndarray:
        return (self.up_x, self.up_y, self.up_z)[axis]


class Source(NamedTuple):
    """The right-hand side b. Its row (i, j) is `rows[row_numbers[i, j, 0], 0]`, so rows without charge share one."""

    rows: np.ndarray
    row_numbers: np.ndarray


# One node at a time


@inlined
def slot_of(k: int, nz: int) -> int:
    """Where node k is stored in a row of nz nodes."""
    even_nodes = (nz + 1) >> 1
    return (k >> 1) + (k & 1) * even_nodes


@inlined
def neighbours(index: int, count: int) -> tuple[int, int]:
    """The indices before and after one along an axis. The ends wrap round."""
    before = index - 1 if index else count - 1
    after = index + 1 if index + 1 < count else 0
    return before, after


@inlined
def at(field: np.ndarray, i: int, j: int, k: int) -> Any:
    """The value of a field at node (i, j, k)."""
    return row_of(field, i, j)[slot_of(k, field.shape[2])]


@inlined
def set_at(field: np.ndarray, i: int, j: int, k: int, value: float) -> None:
    row_of(field, i, j)[slot_of(k, field.shape[2])] = value


@inlined
def source_at(source: Source, i: int, j: int, k: int) -> float:
    row_number = row_of(source.row_numbers, i, j)[0]
    return at(source.rows, row_number, 0, k)


# A vector of nodes at a time


class Row(NamedTuple):
    """Pointers to all that the equations of one row read."""

    phi: Any
    phi_west: Any
    phi_east: Any
    phi_south: Any
    phi_north: Any
    g_west: Any
    g_east: Any
    g_south: Any
    g_north: Any
    down_z: Any
    up_z: Any
    sink: Any
    source: Any
    free: Any
    nz: int


@inlined
def row_pointers(stencil: Stencil, source: Source, phi: np.ndarray, i: int, j: int) -> Row:
    nx, ny, nz = phi.shape
    west, east = neighbours(i, nx)
    south, north = neighbours(j, ny)
    return Row(
        phi=row_of(phi, i, j),
        phi_west=row_of(phi, west, j),
        phi_east=row_of(phi, east, j),
        phi_south=row_of(phi, i, south),
        phi_north=row_of(phi, i, north),
        g_west=row_of(stencil.down_x, west, j),
        g_east=row_of(stencil.up_x, i, j),
        g_south=row_of(stencil.down_y, i, south),
        g_north=row_of(stencil.up_y, i, j),
        down_z=row_of(stencil.down_z, i, j),
        up_z=row_of(stencil.up_z, i, j),
        sink=row_of(stencil.sink, i, j),
        source=row_of(source.rows, row_of(source.row_numbers, i, j)[0], 0),
        free=row_of(stencil.free, i, j),
        nz=nz,
    )


@inlined
def ion_volume_row(stencil: Stencil, ions: IonTerm | None, i: int, j: int) -> Any:
    """A pointer to the row of ion volumes. Without ions it is never read, and any pointer will do."""
    if ions is None:
        return row_of(stencil.sink, i, j)
    return row_of(ions.volume, i, j)


@inlined
def half_row(nz: int, parity: int) -> tuple[int, int]:
    """The range of slots that holds a row's even (0) or odd (1) nodes."""
    even_nodes = (nz + 1) >> 1
    return (even_nodes, nz) if parity else (0, even_nodes)


@inlined
def prefetch_rows_ahead(row: Row, slot: int) -> None:
    """Ask for the data two rows on. One colour's half rows are too short for the processor to predict the reads."""
    for pointer in (row.phi, row.phi_east, row.g_east, row.g_north, row.up_z, row.sink, row.source):
        prefetch(pointer, slot + 2 * row.nz)


@inlined
def place_vector(first: int, end: int, has_short_rows: bool | None) -> Any:
    """Place the vector that covers the slots from `first` on, in a half row that stops before `end`.

    Returns its first slot, its mask, and the bits of the lanes that no earlier vector covered. Masks are slow, so the
    last vector of a half row is moved back to end with it, and overlaps the one before. Only short rows need a mask.
    """
    slot = end - WIDTH if has_short_rows is None and first > end - WIDTH else first
    inside = ALL_LANES if has_short_rows is None else first_lanes(end - slot)
    new_lanes = (ALL_LANES << (first - slot)) & inside
    return slot, mask_unless_none(has_short_rows, inside), new_lanes


@inlined
def _z_neighbours(values: Any, nz: int, parity: int, slot: int, mask: int | None) -> Any:
    """The values below and above the nodes from `slot` on, which lie in the row's other half. The ends wrap round."""
    even_nodes = (nz + 1) >> 1
    slot_below = slot - even_nodes if parity else slot + even_nodes - 1
    slot_above = slot_below + 1
    top_slot = nz - 1 if nz & 1 == 0 else even_nodes - 1  # of the row's last node
    if mask is None:
        below = load(values, slot_below) if slot else select(1, values[top_slot], load(values, slot_below))
        if slot + WIDTH - 1 != top_slot:
            return below, load(values, slot_above)
        return below, load(values, slot_above, ALL_LANES >> 1, values[0])
    has_above = mask & first_lanes(top_slot - slot) if (nz - 1) & 1 == parity else mask
    has_below = mask if slot else mask & ~1
    return load(values, slot_below, has_below, values[top_slot]), load(values, slot_above, has_above, values[0])


@inlined
def residual_at(row: Row, parity: int, slot: int, mask: int | None) -> Any:
    """φ, the residual b − Aφ, A's diagonal, and the bits of the free nodes, for a vector of nodes from `slot` on.

    These are the r and d of `sor.py`, without the ions. Taking differences of φ before multiplying by g keeps the
    residual exact inside a region of high permittivity.
    """
    phi = load(row.phi, slot, mask)
    g_west = load(row.g_west, slot, mask)
    g_east = load(row.g_east, slot, mask)
    g_south = load(row.g_south, slot, mask)
    g_north = load(row.g_north, slot, mask)
    g_below, _ = _z_neighbours(row.down_z, row.nz, parity, slot, mask)
    g_above = load(row.up_z, slot, mask)
    phi_below, phi_above = _z_neighbours(row.phi, row.nz, parity, slot, mask)
    sink = load(row.sink, slot, mask)

    source_less_x = (
        load(row.source, slot, mask)
        - g_west * (phi - load(row.phi_west, slot, mask))
        - g_east * (phi - load(row.phi_east, slot, mask))
    )
    outflow_y_and_sink = (
        g_south * (phi - load(row.phi_south, slot, mask))
        + g_north * (phi - load(row.phi_north, slot, mask))
        + sink * phi
    )
    outflow_z = g_below * (phi - phi_below) + g_above * (phi - phi_above)
    residual = source_less_x - outflow_y_and_sink - outflow_z
    diagonal = (g_west + g_east) + (g_south + g_north) + (g_below + g_above + sink)
    return phi, residual, diagonal, load_flags(row.free, slot, mask)
