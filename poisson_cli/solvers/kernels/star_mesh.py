"""Gaussian elimination of a network of conductances, in band storage, as star–mesh transforms.

Eliminating a node joins each pair of its neighbours by g₁ g₂ / Σ g. Each pivot Σ g is a sum of conductances, never a
difference, so nothing cancels however unequal the cells are.

`band[0, i, d]` joins node i to node i + d. So that whole vectors can be read, each row ends with WIDTH zeros, and the
`count` real nodes are followed by some that have no edges.
"""

import numpy as np

from poisson_cli.solvers.kernels.toolchain.jit import kernel
from poisson_cli.solvers.kernels.toolchain.lanes import WIDTH, load, row_of, spread, store, total


@kernel
def eliminate(band: np.ndarray, sink: np.ndarray, count: int) -> None:
    """Factorise in place. Column 0 gets each node's inverse pivot, or 0 for the last node of an ungrounded part."""
    bandwidth = band.shape[2] - WIDTH
    for i in range(count):
        row = row_of(band, 0, i)
        sums = spread(0.0)
        for k in range(1, bandwidth, WIDTH):
            sums = sums + load(row, k)
        pivot = total(sums) + sink[i]
        row[0] = 1 / pivot if pivot else 0.0
        for offset in range(1, bandwidth):
            if row[offset]:
                multiplier = row[offset] * row[0]
                target = row_of(band, 0, i + offset)
                sink[i + offset] += multiplier * sink[i]
                for k in range(1, bandwidth - offset, WIDTH):
                    store(target, k, None, load(target, k) + load(row, k + offset) * multiplier)


@kernel
def substitute(band: np.ndarray, values: np.ndarray, count: int) -> None:
    """Turn a right-hand side into the solution, in place, by forward and back substitution.

    `values` ends with as many zeros as a row of the band is long.
    """
    bandwidth = band.shape[2] - WIDTH
    x = row_of(values, 0, 0)
    for i in range(count):
        row = row_of(band, 0, i)
        multiplier = x[i] * row[0]
        for k in range(1, bandwidth, WIDTH):
            store(x, i + k, None, load(x, i + k) + load(row, k) * multiplier)
    for i in range(count - 1, -1, -1):
        row = row_of(band, 0, i)
        sums = spread(0.0)
        for k in range(1, bandwidth, WIDTH):
            sums = sums + load(row, k) * load(x, i + k)
        x[i] = (x[i] + total(sums)) * row[0]
