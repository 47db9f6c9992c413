"""The residual b − Aφ, products with A, and A's diagonal, on several threads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from poisson_cli.solvers.kernels.ions import IonTerm
from poisson_cli.solvers.kernels.residual import residual_planes
from poisson_cli.solvers.kernels.stencil import Source, Stencil
from poisson_cli.solvers.kernels.toolchain.lanes import WIDTH
from poisson_cli.solvers.operators.row_order import rolled
from poisson_cli.solvers.operators.vector_algebra import largest_of
from poisson_cli.solvers.threads import STENCIL_WORK, parallel_for

_NODES_FOR_A_CONSUMER = 60_000  # at a time, so that they stay in the cache
# Never evaluated. It has the type of a 1:1 salt, whose problems need the residual with and without ions, and so
# compile only one kernel.
_NO_IONS = IonTerm(
    volume=np.zeros((1, 1, 1)),
    pairs=((0.0, 0.0, 0.0, 0.0, 0.0),),
    has_sizes=False,
    voltage_scale=1.0,
    baseline=1.0,
    baseline_denominator=1.0,
)

# consumer(residual, sink, start, stop) gets the planes from `start` up to `stop`, with plane i at i modulo the arrays'
# length.
PlaneConsumer = Callable[[np.ndarray, np.ndarray, int, int], None]


@dataclass(frozen=True)
class Residual:
    """What one pass over the residual finds out."""

    norm: float  # max |residual| per unit volume
    max_phi: float  # max |φ|
    plane_sums: np.ndarray  # the residual, summed over each z plane
    plane_sinks: np.ndarray  # the Jacobian's sink, summed likewise, when there are nonlinear ions


def symmetric_stencil(g_x: np.ndarray, g_y: np.ndarray, g_z: np.ndarray, sink: np.ndarray, free: np.ndarray) -> Stencil:
    has_short_rows = True if g_z.shape[2] < 2 * WIDTH else None
    return Stencil(g_x, g_y, g_z, g_x, g_y, g_z, sink, free, has_short_rows)


def no_source(nz: int) -> Source:
    return Source(rows=np.zeros((1, 1, nz)), row_numbers=np.zeros((1, 1, 1), np.intp))


def as_source(field: np.ndarray) -> Source:
    """A view of a field, in which no rows are shared."""
    nx, ny, nz = field.shape
    return Source(rows=field.reshape(-1, 1, nz), row_numbers=_every_row(nx, ny))


@lru_cache(maxsize=32)
def _every_row(nx: int, ny: int) -> np.ndarray:
    return np.arange(nx * ny).reshape(nx, ny, 1)


def evaluate_residual(
    stencil: Stencil,
    source: Source,
    ions: IonTerm | None,
    phi: np.ndarray,
    out: np.ndarray | None = None,
    sink_out: np.ndarray | None = None,
    per_volume: tuple[np.ndarray, np.ndarray] | None = None,
    consumer: PlaneConsumer | None = None,
) -> Residual:
    """Find the residual of the seven-point equations, which is zero at fixed nodes.

    out:        gets the residual at each node.
    sink_out:   gets the Jacobian's sink at each node, if there are ions.
    per_volume: the cells' inverse areas and inverse heights, for the norm. Without them the volumes count as 1.
    consumer:   in place of `out` and `sink_out`, it gets a few planes at a time, while they are still in the cache.
    """
    _, ny, nz = phi.shape
    inverse_areas, inverse_heights = per_volume or (np.ones((1, 1, 1)), np.ones((1, 1, nz)))
    has_ions = ions is not None
    ion_term = _NO_IONS if ions is None else ions

    def task(start: int, stop: int) -> tuple[float, float, np.ndarray]:
        if consumer is None:
            planes_at_once = stop - start
            discarded = np.empty((1, 1, nz))
            residuals = discarded if out is None else out
            sinks = discarded if sink_out is None else sink_out
        else:
            planes_at_once = 1 + _NODES_FOR_A_CONSUMER // (ny * nz)
            residuals = np.empty((planes_at_once, ny, nz))
            sinks = np.empty((planes_at_once, ny, nz))

        plane_sums = np.zeros((2, 1, nz))
        norms = []
        sizes = []
        for first in range(start, stop, planes_at_once):
            end = min(first + planes_at_once, stop)
            outputs = (residuals, sinks, plane_sums)
            norm, size = residual_planes(
                stencil, source, ion_term, has_ions, phi, *outputs, inverse_areas, inverse_heights, first, end
            )
            norms.append(norm)
            sizes.append(size)
            if consumer is not None:
                consumer(residuals, sinks, first, end)
        return largest_of(norms), largest_of(sizes), plane_sums

    norms, sizes, sums = zip(*parallel_for(task, len(phi), STENCIL_WORK * phi.size), strict=True)
    total = sum(sums[1:], start=sums[0])
    return Residual(norm=largest_of(norms), max_phi=largest_of(sizes), plane_sums=total[:1], plane_sinks=total[1:])


def apply_negated(stencil: Stencil, field: np.ndarray, out: np.ndarray) -> None:
    """out ← −A · field, which is the residual with no source."""
    evaluate_residual(stencil, no_source(field.shape[2]), None, field, out)


def diagonal(stencil: Stencil, shape: tuple[int, ...]) -> np.ndarray:
    """The sink and the six conductances of each node, added up."""
    total = np.zeros(shape)
    for part in (stencil.sink, stencil.up_x, stencil.up_y, stencil.up_z):
        total += part
    total += rolled(stencil.down_z, 1, axis=2)
    total += rolled(stencil.down_x, 1, axis=0)
    total += rolled(stencil.down_y, 1, axis=1)
    return total
