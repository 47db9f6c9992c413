"""The residual of the discrete equations, with its norm and plane sums from the same pass."""

from typing import Any

import numpy as np

from poisson_cli.solvers.kernels.ions import IonTerm, ion_response
from poisson_cli.solvers.kernels.stencil import Source, Stencil, half_row, place_vector, residual_at, row_pointers
from poisson_cli.solvers.kernels.toolchain.jit import inlined, kernel
from poisson_cli.solvers.kernels.toolchain.lanes import (
    ALL_LANES,
    WIDTH,
    larger_magnitude,
    largest,
    load,
    positive,
    row_of,
    select,
    spread,
    store,
)


@inlined
def _only(lanes: int, value: Any) -> Any:
    """`value` in these lanes, and zero in the rest. The usual case of all lanes skips the slow selection."""
    return value if lanes == ALL_LANES else select(lanes, value, 0.0)


@kernel
def residual_planes(
    stencil: Stencil,
    source: Source,
    ions: IonTerm,
    has_ions: bool,
    phi: np.ndarray,
    out: np.ndarray,
    sink_out: np.ndarray,
    plane_sums: np.ndarray,
    inverse_areas: np.ndarray,
    inverse_heights: np.ndarray,
    start: int,
    stop: int,
) -> tuple[float, float]:
    """Write the residual to `out`, for i from `start` up to `stop`. With ions, write the Jacobian's sink to `sink_out`.

    Both are zero at fixed nodes. Plane i goes to i modulo the output's length, so an output of a single row discards
    the values. Their sums over each z plane are added to `plane_sums[0]` and `plane_sums[1]`.

    Returns max |residual / cell volume| and max |φ|.
    """
    _, ny, nz = phi.shape
    largest_residual = spread(0.0)
    largest_phi = spread(0.0)
    residual_sums = row_of(plane_sums, 0, 0)
    sink_sums = row_of(plane_sums, 1, 0)
    per_height = row_of(inverse_heights, 0, 0)
    for i in range(start, stop):
        for j in range(ny):
            row = row_pointers(stencil, source, phi, i, j)
            volumes = row_of(ions.volume, i, j)
            per_area = row_of(inverse_areas, i, j)[0]
            residual_row = row_of(out, i % len(out), j)
            sink_row = row_of(sink_out, i % len(sink_out), j)
            for parity in range(2):
                begin, end = half_row(nz, parity)
                for first in range(begin, end, WIDTH):
                    slot, mask, new_lanes = place_vector(first, end, stencil.has_short_rows)
                    value, residual, _, free = residual_at(row, parity, slot, mask)
                    counted = free & new_lanes
                    if has_ions:
                        volume = load(volumes, slot, mask)
                        sink = load(row.sink, slot, mask)
                        if positive(volume):
                            density, screening = ion_response(ions, value)
                            residual += volume * density
                            sink += volume * screening
                        store(sink_row, slot, mask, _only(free, sink))
                        sink = _only(counted, sink)
                        store(sink_sums, slot, mask, load(sink_sums, slot, mask) + sink)
                    store(residual_row, slot, mask, _only(free, residual))
                    residual = _only(counted, residual)
                    store(residual_sums, slot, mask, load(residual_sums, slot, mask) + residual)
                    per_volume = load(per_height, slot, mask) * per_area
                    largest_residual = larger_magnitude(largest_residual, residual * per_volume)
                    largest_phi = larger_magnitude(largest_phi, value)
    return largest(largest_residual), largest(largest_phi)
