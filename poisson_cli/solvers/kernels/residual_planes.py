"""The residual of the discrete equations, with its norm and plane sums from the same pass."""

from typing import Any

import numpy as np

from poisson_cli.solvers.kernels.jit import inlined, kernel
from poisson_cli.solvers.kernels.lanes import (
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
from poisson_cli.solvers.kernels.stencil import (
    ALL,
    IonTerm,
    Source,
    Stencil,
    balance,
    gather,
    half_row,
    ion_response,
    lanes_within,
    volumes_of,
)


@inlined
def _residual(
    row: Any, ions: IonTerm | None, volumes: Any, outputs: Any, parity: int, k: int, inside: int, at_end: bool
) -> Any:
    out, sink_out, sums, sink_sums, per_height = outputs
    phi, residual, _, free = balance(row, parity, k, inside, at_end)
    if ions is not None:
        volume, sink = load(volumes, k, inside), load(row[2][2], k, inside)
        if positive(volume):
            density, slope = ion_response(ions, phi)
            residual += volume * density
            sink += volume * slope
        sink = select(free, sink, 0.0)
        store(sink_out, k, inside, sink)
        store(sink_sums, k, inside, load(sink_sums, k, inside) + sink)
    residual = select(free, residual, 0.0)
    store(out, k, inside, residual)
    store(sums, k, inside, load(sums, k, inside) + residual)
    return phi, residual * load(per_height, k, inside)


@kernel
def residual_planes(
    a: Stencil,
    source: Source,
    ions: IonTerm | None,
    phi: np.ndarray,
    out: np.ndarray,
    sink_out: np.ndarray,
    sums: np.ndarray,
    per_area: np.ndarray,
    per_height: np.ndarray,
    start: int,
    stop: int,
) -> tuple[float, float]:
    """Write b − Aφ to `out`, zero at fixed nodes. With ions, write the Jacobian's sink to `sink_out`.

    To discard an output, pass an array of one row. The sums of the two over each z plane are added to `sums[0]` and
    `sums[1]`. Returns max |residual / volume| and max |φ|.
    """
    worst, size = 0.0, spread(0.0)
    for i in range(start, stop):
        for j in range(phi.shape[1]):
            row, volumes = gather(a, source, phi, i, j), volumes_of(a, ions, i, j)
            outputs = (
                row_of(out, i, j),
                row_of(sink_out, i, j),
                row_of(sums, 0, 0),
                row_of(sums, 1, 0),
                row_of(per_height, 0, 0),
            )
            in_row = spread(0.0)
            for parity in range(2):
                k, end = half_row(phi.shape[2], parity)
                while k < end:
                    value, scaled = _residual(row, ions, volumes, outputs, parity, k, lanes_within(end - k), True)
                    size, in_row = larger_magnitude(size, value), larger_magnitude(in_row, scaled)
                    k += WIDTH
                    while k + WIDTH < end:
                        value, scaled = _residual(row, ions, volumes, outputs, parity, k, ALL, False)
                        size, in_row = larger_magnitude(size, value), larger_magnitude(in_row, scaled)
                        k += WIDTH
            worst = largest(larger_magnitude(spread(worst), in_row * row_of(per_area, i, j)[0]))
    return worst, largest(size)
