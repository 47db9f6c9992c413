"""Transfers for aggregation multigrid: restriction sums over blocks, and prolongation is piecewise constant."""

from typing import NamedTuple

import numpy as np

from poisson_cli.solvers.kernels.packed.stencil import PackedStencil, half_row_pointers, packed_residual_at, packed_row
from poisson_cli.solvers.kernels.toolchain.jit import kernel
from poisson_cli.solvers.kernels.toolchain.lanes import WIDTH, load, row_of, shifted, store


class Blocks(NamedTuple):
    """Block I holds planes x_starts[I] up to x_starts[I + 1], and likewise in y.

    With a row's even and odd halves side by side, slot k belongs to slot z_slots[k] of the coarse row. The padding
    belongs to a slot past its end.
    """

    x_starts: np.ndarray
    y_starts: np.ndarray
    z_slots: np.ndarray


@kernel
def restrict_residual(
    stencil: PackedStencil,
    rhs: np.ndarray,
    x: np.ndarray,
    blocks: Blocks,
    coarse: np.ndarray,
    scratch: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Sum b − Ax over each block of the coarse planes from `start` up to `stop`.

    With no `z_slots`, nothing is merged along z. `scratch` is three rows of zeros, each a vector longer than a
    whole row.
    """
    width = (stencil.pool.shape[2] >> 1) - WIDTH
    coarse_width = coarse.shape[2]
    merges_along_z = len(blocks.z_slots) > 0
    fine_row = row_of(scratch, 0, 0)
    coarse_row = row_of(scratch, 1, 0)
    zeros = row_of(scratch, 2, 0)
    for block_i in range(start, stop):
        for block_j in range(coarse.shape[1] >> 1):
            # Add up the block's rows.
            for parity in range(2):
                if merges_along_z:
                    sums = shifted(fine_row, parity * width)
                else:
                    sums = packed_row(coarse, block_i, block_j, parity)
                so_far = zeros
                for i in range(blocks.x_starts[block_i], blocks.x_starts[block_i + 1]):
                    for j in range(blocks.y_starts[block_j], blocks.y_starts[block_j + 1]):
                        row = half_row_pointers(stencil, rhs, x, i, j, parity)
                        if row.is_paired:  # the same loop twice, so that each compiles for its kind of row
                            for k in range(0, width, WIDTH):
                                _, residual, _ = packed_residual_at(row, k, row.is_paired)
                                store(sums, k, None, residual + load(so_far, k))
                        else:
                            for k in range(0, width, WIDTH):
                                _, residual, _ = packed_residual_at(row, k, row.is_paired)
                                store(sums, k, None, residual + load(so_far, k))
                        so_far = sums
            if not merges_along_z:
                continue

            # Add up along z, and clear the coarse row for the next block.
            for k in range(len(blocks.z_slots)):
                coarse_row[blocks.z_slots[k]] += fine_row[k]
            for parity in range(2):
                target = packed_row(coarse, block_i, block_j, parity)
                for k in range(0, coarse_width, WIDTH):
                    store(target, k, None, load(coarse_row, parity * coarse_width + k))
                    store(coarse_row, parity * coarse_width + k, None, 0.0)


@kernel
def prolong(x: np.ndarray, blocks: Blocks, coarse: np.ndarray, scratch: np.ndarray, start: int, stop: int) -> None:
    """Add each block's value to its nodes. What that does to fixed nodes is harmless, since they have no edges."""
    width = x.shape[2]
    coarse_width = coarse.shape[2]
    fine_row = row_of(scratch, 0, 0)
    coarse_row = row_of(scratch, 1, 0)
    for block_i in range(start, stop):
        for block_j in range(coarse.shape[1] >> 1):
            for parity in range(2):
                source = packed_row(coarse, block_i, block_j, parity)
                for k in range(0, coarse_width, WIDTH):
                    store(coarse_row, parity * coarse_width + k, None, load(source, k))
            for k in range(len(blocks.z_slots)):
                fine_row[k] = coarse_row[blocks.z_slots[k]]
            added = fine_row if len(blocks.z_slots) else coarse_row
            for i in range(blocks.x_starts[block_i], blocks.x_starts[block_i + 1]):
                for j in range(blocks.y_starts[block_j], blocks.y_starts[block_j + 1]):
                    for parity in range(2):
                        row = packed_row(x, i, j, parity)
                        for k in range(0, width, WIDTH):
                            store(row, k, None, load(row, k) + load(added, parity * width + k))
