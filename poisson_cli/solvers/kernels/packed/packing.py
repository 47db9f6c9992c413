"""From a double-precision field in split row order to a packed one, and back."""

import numpy as np

from poisson_cli.solvers.kernels.packed.stencil import PackedStencil, half_row_pointers, packed_residual_at, packed_row
from poisson_cli.solvers.kernels.stencil import half_row
from poisson_cli.solvers.kernels.toolchain.jit import kernel
from poisson_cli.solvers.kernels.toolchain.lanes import (
    ALL_LANES,
    WIDTH,
    first_lanes,
    larger_magnitude,
    largest,
    load,
    load_flags,
    positive,
    row_of,
    select,
    shifted,
    spread,
    store,
    total,
)


@kernel
def pack_planes(field: np.ndarray, factor: float, packed: np.ndarray, start: int, stop: int) -> float:
    """packed ← factor · field. Plane i is read at i modulo the field's length. Returns max |field|."""
    _, ny, nz = field.shape
    size = spread(0.0)
    for i in range(start, stop):
        for j in range(ny):
            for parity in range(2):
                first, end = half_row(nz, parity)
                source = shifted(row_of(field, i % len(field), j), first)
                target = packed_row(packed, i, j, parity)
                for k in range(0, end - first, WIDTH):
                    mask = first_lanes(end - first - k)
                    value = load(source, k) if mask == ALL_LANES else load(source, k, mask)
                    store(target, k, None, value * factor)
                    size = larger_magnitude(size, value)
    return largest(size)


@kernel
def unpack_planes(
    stencil: PackedStencil,
    rhs: np.ndarray,
    x: np.ndarray,
    factor: float,
    free: np.ndarray,
    field: np.ndarray,
    adds: bool,
    start: int,
    stop: int,
) -> tuple[float, float, float]:
    """Write factor · x to a field in split row order, or add it. x counts as zero at fixed nodes.

    It returns three measures of x. When writing, it finds the first two: the energy x · b, and about x · Dx, with D
    the diagonal. When adding, it finds the third: max |x| among the ions, which is where there is a changing sink.
    """
    _, ny, nz = field.shape
    energy = spread(0.0)
    diagonal_energy = spread(0.0)
    size_among_ions = spread(0.0)
    for i in range(start, stop):
        for j in range(ny):
            for parity in range(2):
                first, end = half_row(nz, parity)
                row = half_row_pointers(stencil, rhs, x, i, j, parity)
                target = shifted(row_of(field, i, j), first)
                flags = shifted(row_of(free, i, j), first)
                for k in range(0, end - first, WIDTH):
                    # Masks are slow, so each use of one has a branch for a whole vector.
                    mask = first_lanes(end - first - k)
                    value, _, diagonal = packed_residual_at(row, k, True)
                    is_free = load_flags(flags, k, None) if mask == ALL_LANES else load_flags(flags, k, mask)
                    value = spread(value) if is_free == ALL_LANES else select(is_free, spread(value), 0.0)
                    if adds:
                        has_ions = positive(load(row.sink, k))
                        if has_ions:
                            size_among_ions = larger_magnitude(size_among_ions, select(has_ions, value, 0.0))
                    else:
                        energy += value * spread(load(row.rhs, k))
                        diagonal_energy += value * value * spread(diagonal)
                    value *= factor
                    if mask == ALL_LANES:
                        store(target, k, None, value + load(target, k) if adds else value)
                    else:
                        store(target, k, mask, value + load(target, k, mask) if adds else value)
    return total(energy), total(diagonal_energy), largest(size_among_ions)
