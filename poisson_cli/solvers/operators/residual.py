"""The residual b − Aφ, products with A, and A's diagonal, on several threads."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from poisson_cli.solvers.kernels.residual_planes import residual_planes
from poisson_cli.solvers.kernels.stencil import IonTerm, Source, Stencil
from poisson_cli.solvers.operators.row_order import merge_rows, split_rows
from poisson_cli.solvers.operators.vector_algebra import largest_of
from poisson_cli.solvers.threads import in_shares


def symmetric_stencil(x: np.ndarray, y: np.ndarray, z: np.ndarray, sink: np.ndarray, free: np.ndarray) -> Stencil:
    return Stencil(x, y, z, x, y, z, sink, free)


def no_source(nz: int) -> Source:
    return Source(np.zeros((1, 1, nz)), np.zeros((1, 1, 1), np.intp))


@lru_cache(maxsize=32)
def _every_row(nx: int, ny: int) -> np.ndarray:
    return np.arange(nx * ny).reshape(nx, ny, 1)


def as_source(field: np.ndarray) -> Source:
    return Source(field.reshape(-1, 1, field.shape[2]), _every_row(*field.shape[:2]))


@dataclass(frozen=True)
class Residual:
    norm: float  # max |residual| per unit volume
    size: float  # max |φ|
    plane_sums: np.ndarray  # the residual, summed over each z plane
    plane_sinks: np.ndarray  # the Jacobian's sink, summed likewise, when there are nonlinear ions


def evaluate_residual(
    a: Stencil,
    source: Source,
    ions: IonTerm | None,
    phi: np.ndarray,
    out: np.ndarray | None = None,
    sink_out: np.ndarray | None = None,
    per_volume: tuple[np.ndarray, np.ndarray] | None = None,
) -> Residual:
    nz = phi.shape[2]
    per_area, per_height = per_volume or (np.ones((1, 1, 1)), np.ones((1, 1, nz)))

    def task(start: int, stop: int) -> tuple[float, float, np.ndarray]:
        sums, discard = np.zeros((2, 1, nz)), np.empty((1, 1, nz))
        outputs = (discard if field is None else field for field in (out, sink_out))
        norm, size = residual_planes(a, source, ions, phi, *outputs, sums, per_area, per_height, start, stop)
        return norm, size, sums

    norms, sizes, sums = zip(*in_shares(task, len(phi), phi.size), strict=True)
    total = sum(sums[1:], sums[0])
    return Residual(largest_of(list(norms)), largest_of(list(sizes)), total[:1], total[1:])


def apply_negated(a: Stencil, field: np.ndarray, out: np.ndarray) -> None:
    """out ← −A · field."""
    evaluate_residual(a, no_source(field.shape[2]), None, field, out)


def edges_below(g: np.ndarray) -> np.ndarray:
    """Conductances along z, shifted so that each node holds that of the edge below it."""
    return split_rows(np.roll(merge_rows(g.copy()), 1, 2))


def diagonal(a: Stencil, shape: tuple[int, ...]) -> np.ndarray:
    total = np.zeros(shape)
    for part in (a.sink, a.up_x, a.up_y, a.up_z, edges_below(a.down_z)):
        total += part
    total += np.roll(a.down_x, 1, 0)
    total += np.roll(a.down_y, 1, 1)
    return total
