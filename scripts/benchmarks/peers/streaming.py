"""The machine's memory bandwidth, from loops that do next to nothing else."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from benchmarks.bench import THREADS, seconds_of

_PASSES = 3
_streaming = numba.njit(nogil=True, fastmath=True)  # sums vectorise only if they may be reordered


@_streaming
def _read(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i] + c[i]
    return total


@_streaming
def _negate(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
    for i in range(len(a)):
        a[i] = -a[i]


@_streaming
def _accumulate(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
    for i in range(len(a)):
        a[i] += 0.5 * b[i]


@_streaming
def _triad(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> None:
    for i in range(len(a)):
        a[i] = b[i] + 0.5 * c[i]


# With the bytes that each reads and writes for one element.
_LOOPS = {"read": (_read, 24), "negate": (_negate, 16), "accumulate": (_accumulate, 24), "triad": (_triad, 24)}


def bandwidth_probes(array_bytes: float) -> dict[str, Callable[[], float]]:
    """By name, functions that each measure bytes a second."""
    length = int(array_bytes / 8 / THREADS)
    shares = [[np.ones(length) for _ in range(3)] for _ in range(THREADS)]  # filling them touches every page
    pool = ThreadPoolExecutor(THREADS)

    def probe(loop: Callable[..., object], element_bytes: int) -> Callable[[], float]:
        def stream(arrays: list[np.ndarray]) -> None:
            for _ in range(_PASSES):
                loop(*arrays)

        def stream_on_all_threads() -> None:
            list(pool.map(stream, shares))

        loop(*shares[0])  # compiles it
        total_bytes = _PASSES * THREADS * length * element_bytes
        return lambda: total_bytes / seconds_of(stream_on_all_threads)

    return {name: probe(*loop) for name, loop in _LOOPS.items()}
