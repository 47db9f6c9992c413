"""The sizes at which the solvers switch to a mechanism that pays only on large meshes.

They affect speed and memory, and the answer only within its tolerance.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    # Waking a thread and waiting for it take about 0.1 ms, so a smaller share of a simple pass gains nothing.
    nodes_per_thread: int = 250_000
    # From this many nodes, relaxation finds the residual less often, and sweeps in single precision between.
    large_mesh: int = 500_000
    # Fewer sweeps than this do not pay for packing the fields into single precision.
    shortest_packed_batch: int = 4
    # The bytes of the last-level cache that one thread may take. A larger field gets several sweeps in each pass.
    cache_bytes: float = 12e6
    # Above this many nodes, a linear solve that needs few digits keeps its solution in single precision.
    compact_solution: int = 1_000_000


_in_force = Thresholds()


def thresholds() -> Thresholds:
    return _in_force


@contextmanager
def using_thresholds(chosen: Thresholds) -> Iterator[None]:
    """Use other thresholds within the block, so that a small mesh can take the paths of a large one.

    Like the count of threads, they hold for the whole process.
    """
    global _in_force
    previous = _in_force
    _in_force = chosen
    try:
        yield
    finally:
        _in_force = previous
