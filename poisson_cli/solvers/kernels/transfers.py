"""Transfers for aggregation multigrid: restriction sums over blocks, and prolongation is piecewise constant."""

from typing import Any, NamedTuple

import numpy as np

from poisson_cli.solvers.kernels.jit import inlined, kernel
from poisson_cli.solvers.kernels.lanes import WIDTH, load, load_flags, row_of, select, store
from poisson_cli.solvers.kernels.stencil import ALL, Source, Stencil, balance, gather, half_row, lanes_within, slot_of


class Blocks(NamedTuple):
    """Block I holds planes x_starts[I] up to x_starts[I + 1], and likewise in y. Slot k goes to slot z_slots[k]."""

    x_starts: np.ndarray
    y_starts: np.ndarray
    z_slots: np.ndarray


@inlined
def _add_residual(row: Any, line: Any, parity: int, k: int, inside: int, at_end: bool) -> None:
    _, residual, _, free = balance(row, parity, k, inside, at_end)
    store(line, k, inside, load(line, k, inside) + select(free, residual, 0.0))


@inlined
def _clear(row: Any, count: int) -> None:
    for k in range(count):
        row[k] = 0.0


@kernel
def restrict_residual(
    a: Stencil,
    source: Source,
    phi: np.ndarray,
    blocks: Blocks,
    coarse: np.ndarray,
    scratch: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Sum b − Aφ over each block of coarse planes start..stop-1."""
    nz, line = phi.shape[2], row_of(scratch, 0, 0)
    for block_i in range(start, stop):
        for block_j in range(coarse.shape[1]):
            _clear(line, nz)
            for i in range(blocks.x_starts[block_i], blocks.x_starts[block_i + 1]):
                for j in range(blocks.y_starts[block_j], blocks.y_starts[block_j + 1]):
                    row = gather(a, source, phi, i, j)
                    for parity in range(2):
                        k, end = half_row(nz, parity)
                        while k < end:
                            _add_residual(row, line, parity, k, lanes_within(end - k), True)
                            k += WIDTH
                            while k + WIDTH < end:
                                _add_residual(row, line, parity, k, ALL, False)
                                k += WIDTH
            target = row_of(coarse, block_i, block_j)
            _clear(target, coarse.shape[2])
            for k in range(nz):
                target[blocks.z_slots[k]] += line[k]


@inlined
def _add_where_free(row: Any, free: Any, line: Any, k: int, inside: int) -> None:
    store(row, k, inside, load(row, k, inside) + select(load_flags(free, k, inside), load(line, k, inside), 0.0))


@kernel
def prolong(
    free: np.ndarray, phi: np.ndarray, blocks: Blocks, coarse: np.ndarray, scratch: np.ndarray, start: int, stop: int
) -> None:
    """Add each block's value to its free nodes."""
    nz, line = phi.shape[2], row_of(scratch, 0, 0)
    for block_i in range(start, stop):
        for block_j in range(len(blocks.y_starts) - 1):
            values = row_of(coarse, block_i, block_j)
            for k in range(nz):
                line[k] = values[blocks.z_slots[k]]
            for i in range(blocks.x_starts[block_i], blocks.x_starts[block_i + 1]):
                for j in range(blocks.y_starts[block_j], blocks.y_starts[block_j + 1]):
                    row, flags = row_of(phi, i, j), row_of(free, i, j)
                    for k in range(0, nz - WIDTH + 1, WIDTH):
                        _add_where_free(row, flags, line, k, ALL)
                    _add_where_free(row, flags, line, nz - nz % WIDTH, lanes_within(nz % WIDTH))


@kernel
def sum_blocks(fine: np.ndarray, free: np.ndarray, blocks: Blocks, coarse: np.ndarray, start: int, stop: int) -> None:
    """Sum a field over the free nodes of each block."""
    for block_i in range(start, stop):
        for block_j in range(coarse.shape[1]):
            target = row_of(coarse, block_i, block_j)
            _clear(target, coarse.shape[2])
            for i in range(blocks.x_starts[block_i], blocks.x_starts[block_i + 1]):
                for j in range(blocks.y_starts[block_j], blocks.y_starts[block_j + 1]):
                    row, flags = row_of(fine, i, j), row_of(free, i, j)
                    for k in range(fine.shape[2]):
                        target[blocks.z_slots[k]] += row[k] if flags[k] else 0.0


@kernel
def sum_edges(
    g: np.ndarray,
    free: np.ndarray,
    axis: int,
    blocks: Blocks,
    links: np.ndarray,
    walls: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """The Galerkin coarse conductances along one axis.

    Edges from a block to the next are summed into `links`, and edges from it to fixed nodes into `walls`.
    """
    nx, ny, nz = blocks.x_starts[-1], blocks.y_starts[-1], g.shape[2]
    along_z = int(axis == 2)
    for block_i in range(start, stop):
        for block_j in range(links.shape[1]):
            link, wall = row_of(links, block_i, block_j), row_of(walls, block_i, block_j)
            i_stop, j_stop = blocks.x_starts[block_i + 1], blocks.y_starts[block_j + 1]
            for i in range(blocks.x_starts[block_i], i_stop):
                for j in range(blocks.y_starts[block_j], j_stop):
                    di, dj = int(axis == 0), int(axis == 1)
                    leaves = (axis == 0 and i + 1 == i_stop and len(blocks.x_starts) > 2) or (
                        axis == 1 and j + 1 == j_stop and len(blocks.y_starts) > 2
                    )
                    back_i, back_j = (i - di + nx) % nx, (j - dj + ny) % ny
                    g_ahead, g_back = row_of(g, i, j), row_of(g, back_i, back_j)
                    here, ahead = row_of(free, i, j), row_of(free, (i + di) % nx, (j + dj) % ny)
                    back = row_of(free, back_i, back_j)
                    for node in range(nz):
                        k = slot_of(node, nz)
                        if not here[k]:
                            continue
                        k_ahead = slot_of(node + along_z if node + along_z < nz else 0, nz)
                        k_back = slot_of(node - along_z if node >= along_z else nz - 1, nz)
                        target = blocks.z_slots[k]
                        if not ahead[k_ahead]:
                            wall[target] += g_ahead[k]
                        elif leaves or blocks.z_slots[k_ahead] != target:
                            link[target] += g_ahead[k]
                        if not back[k_back]:
                            wall[target] += g_back[k_back]
