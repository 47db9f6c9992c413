"""The sizes at which a `Solver` switches to a mechanism that pays only on large meshes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    """They affect speed and memory, and the answer only within its tolerance."""

    # From this many nodes, relaxation finds the residual less often, and sweeps in single precision between.
    large_mesh: int = 500_000
    # Fewer sweeps than this do not pay for packing the fields into single precision.
    shortest_packed_batch: int = 4
    # Above this many nodes, a linear solve that needs few digits keeps its solution in single precision.
    compact_solution: int = 1_000_000


DEFAULT_THRESHOLDS = Thresholds()
