"""Arithmetic on whole fields, without temporaries. Fields may have either precision; the arithmetic is double.

Each kernel works on the planes from `start` up to `stop`. It takes the last, partial vector first, and then the rest.
"""

from typing import Any

import numpy as np

from poisson_cli.solvers.kernels.toolchain.jit import inlined, kernel
from poisson_cli.solvers.kernels.toolchain.lanes import (
    ALL_LANES,
    WIDTH,
    first_lanes,
    larger_magnitude,
    largest,
    load,
    row_of,
    spread,
    store,
    total,
)


@kernel
def dot_planes(first: np.ndarray, second: np.ndarray, start: int, stop: int) -> tuple[float, float]:
    """first · second, and max |first|."""
    x = row_of(first, start, 0)
    y = row_of(second, start, 0)
    count = (stop - start) * first.shape[1] * first.shape[2]
    tail = count - count % WIDTH
    tail_mask = first_lanes(count % WIDTH)

    value = spread(load(x, tail, tail_mask))
    product = value * spread(load(y, tail, tail_mask))
    size = larger_magnitude(spread(0.0), value)
    for k in range(0, tail, WIDTH):
        value = spread(load(x, k))
        product = product + value * spread(load(y, k))
        size = larger_magnitude(size, value)
    return total(product), largest(size)


@inlined
def _combine(y: Any, y_factor: float, x: Any, x_factor: float, k: int, mask: int) -> Any:
    value = spread(load(y, k, mask)) * y_factor + spread(load(x, k, mask)) * x_factor
    store(y, k, mask, value)
    return value


@kernel
def combine_planes(
    target: np.ndarray, target_factor: float, other: np.ndarray, other_factor: float, start: int, stop: int
) -> float:
    """target ← target_factor · target + other_factor · other. Returns the new max |target|."""
    y = row_of(target, start, 0)
    x = row_of(other, start, 0)
    count = (stop - start) * other.shape[1] * other.shape[2]
    tail = count - count % WIDTH
    tail_mask = first_lanes(count % WIDTH)

    size = larger_magnitude(spread(0.0), _combine(y, target_factor, x, other_factor, tail, tail_mask))
    for k in range(0, tail, WIDTH):
        size = larger_magnitude(size, _combine(y, target_factor, x, other_factor, k, ALL_LANES))
    return largest(size)
