"""Dot products and linear combinations of whole fields, on several threads and without temporaries."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from poisson_cli.solvers.kernels.vectors import combine_planes, dot_planes
from poisson_cli.solvers.threads import parallel_for

_CACHE_LINE = 64  # bytes


def clear(field: np.ndarray) -> None:
    parallel_for(lambda start, stop: field[start:stop].fill(0.0), len(field), field.size)


def dot_and_size(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """first · second, and max |first|."""
    parts = parallel_for(partial(dot_planes, first, second), len(first), first.size)
    products, sizes = zip(*parts, strict=True)
    return sum(products), largest_of(sizes)


def size_of(field: np.ndarray) -> float:
    """max |field|."""
    return dot_and_size(field, field)[1]


def dot(first: np.ndarray, second: np.ndarray) -> float:
    return dot_and_size(first, second)[0]


def combine(target: np.ndarray, target_factor: float, other: np.ndarray, other_factor: float) -> float:
    """target ← target_factor · target + other_factor · other. Returns the new max |target|."""
    task = partial(combine_planes, target, float(target_factor), other, float(other_factor))
    return largest_of(parallel_for(task, len(target), target.size))


def largest_of(values: Sequence[float]) -> float:
    """Unlike `max`, this never drops a NaN."""
    return values[0] if len(values) == 1 else float(np.max(values))


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Zeros that start on a cache line, since a load that spans two costs twice as much.

    There is a zero beyond each end too, which kernels may read.
    """
    size = math.prod(shape)
    room: np.ndarray = np.zeros(size + _CACHE_LINE, dtype)
    first = (_CACHE_LINE - room.ctypes.data % _CACHE_LINE) // room.itemsize
    return room[first : first + size].reshape(shape)
