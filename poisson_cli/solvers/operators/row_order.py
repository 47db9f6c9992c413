"""Split row order: each row along the last axis holds its even nodes first, and its odd nodes after them.

Each colour of a red-black sweep is then contiguous. Every field inside `solvers` is in this order; `Solver` converts
in place, a few rows at a time, so that no second copy of a field is ever held.

A *node* is a flat index in mesh order. Its *place* is its flat index in split order, and its *slot* is its position
within its row.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from poisson_cli.solvers.threads import parallel_for

_NODES_AT_ONCE = 32_768


def slots(count: int) -> np.ndarray:
    """The position of each node of a row in split order."""
    nodes = np.arange(count)
    return nodes // 2 + nodes % 2 * ((count + 1) // 2)


def places_of(nodes: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    k = nodes % shape[2]
    return nodes - k + slots(shape[2])[k]


def neighbour_places(places: np.ndarray, shape: tuple[int, ...], axis: int, direction: int) -> np.ndarray:
    """The flat place of each one's neighbour along an axis, up (+1) or down (−1). The ends wrap round."""
    stride = math.prod(shape[axis + 1 :])
    order = slots(shape[2]) if axis == 2 else np.arange(shape[axis])
    moves = np.empty(shape[axis], np.intp)  # from each stored position along the axis
    moves[order] = (np.roll(order, -direction) - order) * stride
    return places + moves[places // stride % shape[axis]]


def _row_chunks(field: np.ndarray, start: int, stop: int) -> Iterator[np.ndarray]:
    rows = field[start:stop].reshape(-1, field.shape[-1])
    step = max(1, _NODES_AT_ONCE // rows.shape[1])
    return (rows[first : first + step] for first in range(0, len(rows), step))


def split_rows(field: np.ndarray) -> np.ndarray:
    """Put a contiguous field into the solvers' layout, in place."""

    def split(start: int, stop: int) -> None:
        for rows in _row_chunks(field, start, stop):
            rows[:] = np.concatenate([rows[:, 0::2], rows[:, 1::2]], axis=1)

    parallel_for(split, len(field), field.size)
    return field


def merge_rows(field: np.ndarray) -> np.ndarray:
    """Put a field back into the mesh's order, in place."""
    even_nodes = (field.shape[-1] + 1) // 2

    def merge(start: int, stop: int) -> None:
        for rows in _row_chunks(field, start, stop):
            halves = rows.copy()
            rows[:, 0::2] = halves[:, :even_nodes]
            rows[:, 1::2] = halves[:, even_nodes:]

    parallel_for(merge, len(field), field.size)
    return field


def rolled(field: np.ndarray, shift: int, axis: int) -> np.ndarray:
    """`np.roll` by nodes of the mesh, for a field in split order."""
    if axis < 2:
        return np.roll(field, shift, axis)
    return split_rows(np.roll(merge_rows(field.copy()), shift, axis))


@contextmanager
def in_mesh_order(field: np.ndarray) -> Iterator[None]:
    """Put a field into the mesh's order for the length of the block."""
    merge_rows(field)
    try:
        yield
    finally:
        split_rows(field)
