"""Kernels for `packed/scaled_rows.py`, which saves memory by storing rows that are multiples of each other only once.

A row is the line of nodes along z at one (i, j), and its number is i · ny + j.
"""

from typing import Any

import numpy as np

from poisson_cli.solvers.kernels.toolchain.jit import inlined, kernel
from poisson_cli.solvers.kernels.toolchain.lanes import (
    WIDTH,
    first_lanes,
    larger_magnitude,
    largest,
    load,
    magnitude,
    positive,
    row_of,
    spread,
)

_ROUNDING = 1e-12  # the relative difference below which two entries count as equal


@inlined
def _is_multiple(row: Any, other: Any, ratio: float, nz: int) -> bool:
    """Whether row = ratio · other."""
    for k in range(0, nz, WIDTH):
        mask = first_lanes(nz - k)
        value = load(row, k, mask)
        mismatch = magnitude(load(other, k, mask) * ratio - value)
        if positive(mismatch - value * _ROUNDING):  # in any lane
            return False
    return True


@kernel
def match_rows(field: np.ndarray, originals: np.ndarray, largest_entries: np.ndarray) -> None:
    """Fill `largest_entries` and `originals`, by row number. A row's original is a row of which it is a multiple.

    Only the originals of the two rows before it, along y and along x, are tried. If neither fits, the row is its own
    original. No entry may be negative.
    """
    nx, ny, nz = field.shape
    for n in range(nx * ny):
        row = row_of(field, n // ny, n % ny)
        size = spread(0.0)
        for k in range(0, nz, WIDTH):
            size = larger_magnitude(size, load(row, k, first_lanes(nz - k)))
        largest_entries[n] = largest(size)
        originals[n] = n
        for back in (1, ny):  # to the row before along y, and then along x
            if n >= back and originals[n] == n and largest_entries[n] > 0 and largest_entries[n - back] > 0:
                candidate = originals[n - back]
                other = row_of(field, candidate // ny, candidate % ny)
                if _is_multiple(row, other, largest_entries[n] / largest_entries[candidate], nz):
                    originals[n] = candidate


@kernel
def add_rows(out: np.ndarray, targets: np.ndarray, rows: np.ndarray, sources: np.ndarray, scales: np.ndarray) -> None:
    """out[targets[n]] += scales[n] · rows[sources[n]], for each n."""
    for n in range(len(targets)):
        # Unsigned indices spare numba a test for negative ones.
        target = np.uintp(targets[n])
        source = np.uintp(sources[n])
        scale = scales[n]
        for k in range(rows.shape[1]):
            out[target, k] += scale * rows[source, k]
