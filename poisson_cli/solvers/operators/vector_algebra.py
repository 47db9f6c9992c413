"""Dot products and linear combinations of whole fields, on several threads and without temporaries."""

import numpy as np

from poisson_cli.solvers.kernels.vectors import combine_planes, dot_planes
from poisson_cli.solvers.operators.row_order import row_chunks
from poisson_cli.solvers.threads import in_shares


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
        for rows, more in zip(row_chunks(target, start, stop), row_chunks(other, start, stop), strict=True):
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
