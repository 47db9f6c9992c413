"""Fields in the solvers' layout (the even nodes of each row first), and arithmetic on them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from poisson_cli.solvers.kernels.vectors import combine_planes, dot_planes
from poisson_cli.solvers.threads import in_shares

_CHUNK = 32_768


def slots(count: int) -> np.ndarray:
    """The slot of each node of a row."""
    nodes = np.arange(count)
    return nodes // 2 + nodes % 2 * ((count + 1) // 2)


def _chunks(field: np.ndarray, start: int, stop: int) -> Iterator[np.ndarray]:
    rows = field[start:stop].reshape(-1, field.shape[-1])
    step = max(1, _CHUNK // rows.shape[1])
    return (rows[first : first + step] for first in range(0, len(rows), step))


def split_rows(field: np.ndarray) -> np.ndarray:
    """Put a contiguous field into the solvers' layout, in place."""

    def split(start: int, stop: int) -> None:
        for rows in _chunks(field, start, stop):
            rows[:] = np.concatenate([rows[:, 0::2], rows[:, 1::2]], axis=1)

    in_shares(split, len(field), field.size)
    return field


def merge_rows(field: np.ndarray) -> np.ndarray:
    """Put a field back into the mesh's order, in place."""
    middle = (field.shape[-1] + 1) // 2

    def merge(start: int, stop: int) -> None:
        for rows in _chunks(field, start, stop):
            halves = rows.copy()
            rows[:, 0::2], rows[:, 1::2] = halves[:, :middle], halves[:, middle:]

    in_shares(merge, len(field), field.size)
    return field


@contextmanager
def in_mesh_order(field: np.ndarray) -> Iterator[None]:
    merge_rows(field)
    try:
        yield
    finally:
        split_rows(field)


def clear(field: np.ndarray) -> None:
    in_shares(lambda start, stop: field[start:stop].fill(0.0), len(field), field.size)


def dot_and_size(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """first · second, and max |first|."""
    parts = in_shares(lambda start, stop: dot_planes(first, second, start, stop), len(first), first.size)
    return sum(part[0] for part in parts), largest_of([part[1] for part in parts])


def dot(first: np.ndarray, second: np.ndarray) -> float:
    return dot_and_size(first, second)[0]


def combine(target: np.ndarray, keep: float, other: np.ndarray, add: float) -> float:
    """target ← keep · target + add · other. Returns the new max |target|. The target may be float32."""

    def in_single_precision(start: int, stop: int) -> float:
        sizes = []
        for rows, more in zip(_chunks(target, start, stop), _chunks(other, start, stop), strict=True):
            rows[:] = keep * rows + add * more
            sizes.append(float(np.abs(rows).max()))
        return largest_of(sizes)

    def in_double_precision(start: int, stop: int) -> float:
        return combine_planes(target, float(keep), other, float(add), start, stop)

    task = in_double_precision if target.dtype == np.float64 else in_single_precision
    return largest_of(in_shares(task, len(target), target.size))


def largest_of(values: list[float]) -> float:
    """Unlike `max`, this never drops a NaN."""
    return values[0] if len(values) == 1 else float(np.max(values))
