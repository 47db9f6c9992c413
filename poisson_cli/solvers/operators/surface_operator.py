"""A `SurfaceTerm` as the kernels read it."""

from collections.abc import Callable, Sequence

import numpy as np

from poisson_cli.discretise.system import SurfaceTerm
from poisson_cli.solvers.kernels.stencil import IonTerm, Source, Stencil
from poisson_cli.solvers.kernels.surface_sweeps import (
    SparseRows,
    SurfaceTables,
    file_entries,
    find_diagonal,
    find_forces,
    find_outflow,
    relax_surface,
)
from poisson_cli.solvers.operators.residual import diagonal

_STIFF_SWEEPS = 8  # on islands of ε = 10⁴ in 1, these do as well as an exact solve


def _filed(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, count: int) -> SparseRows:
    starts = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=count))])
    table = SparseRows(starts.astype(np.uint64), np.empty(len(rows), np.uint32), np.empty(len(rows)))
    file_entries(rows, columns, values, starts, table)
    return table


class SurfaceOperator:
    """S φ = Gᵀ M G φ, on fields in split row order. It concerns the mesh's `nodes`, which lie at `places` there."""

    def __init__(self, term: SurfaceTerm, size: int, places: Callable[[np.ndarray], np.ndarray]) -> None:
        numbers, (gauge, node, weight), count = np.zeros(size, np.int32), term.gauges, len(term.offsets)
        numbers[node] = 1
        self.nodes = np.flatnonzero(numbers)
        numbers[self.nodes], self.places = np.arange(len(self.nodes)), places(self.nodes)
        weights, couplings = _filed(numbers[node], gauge, weight, len(self.nodes)), _filed(*term.couplings, count)
        self._tables = SurfaceTables(self.places, weights, couplings, np.zeros(count), np.zeros(count))
        self.diagonal, self.load = np.empty(len(self.nodes)), np.zeros(len(self.nodes))
        find_diagonal(self._tables, self.diagonal)
        if term.offsets.any():
            self._tables.forces[:] = term.couplings.times(term.offsets, count)
            find_outflow(self._tables, self.load)
        self._loaded: tuple[Source, Source, np.ndarray, np.ndarray] | None = None
        self._smoothing: np.ndarray | None = None  # the order in which `smooth` takes the nodes

    def outflow(self, phi: np.ndarray) -> np.ndarray:
        """At `places`."""
        outflow = np.empty(len(self.places))
        find_forces(self._tables, phi.reshape(-1))
        find_outflow(self._tables, outflow)
        return outflow

    def subtract_from(self, out: np.ndarray, phi: np.ndarray, free: np.ndarray) -> None:
        """out ← out − S φ, at the free nodes."""
        is_free = np.broadcast_to(free, out.shape)[np.unravel_index(self.places, out.shape)]
        out.reshape(-1)[self.places] -= self.outflow(phi) * is_free

    def lagged(self, source: Source, phi: np.ndarray) -> Source:
        """source − S φ, with which the seven-point kernel gives the whole residual. Valid until the next call."""
        if self._loaded is None or self._loaded[0] is not source:
            (line, k), which = np.divmod(self.places, phi.shape[2]), source.which.copy().reshape(-1)
            lines = np.unique(line)
            rows = np.concatenate([source.rows, source.rows[which[lines]]])
            which[lines] = len(source.rows) + np.arange(len(lines))
            spots = which[line] * phi.shape[2] + k
            self._loaded = source, Source(rows, which.reshape(source.which.shape)), spots, rows.reshape(-1)[spots]
        _, lagged, spots, given = self._loaded
        lagged.rows.reshape(-1)[spots] = given - self.outflow(phi)
        return lagged

    def relax(
        self,
        a: Stencil,
        source: Source,
        ions: IonTerm | None,
        omega: float,
        phi: np.ndarray,
        ways: Sequence[int] = (1,),
    ) -> float:
        """Sweep its own nodes, forwards (+1) or backwards (−1) for each of `ways`. Returns the largest change."""
        order = np.concatenate([np.arange(len(self.places))[::way] for way in ways])
        find_forces(self._tables, phi.reshape(-1))
        return relax_surface(a, source, ions, omega, phi, self._tables, self.diagonal, order)

    def smooth(self, a: Stencil, source: Source, phi: np.ndarray) -> None:
        """Mend an answer to the seven-point equations alone, by symmetric Gauss–Seidel.

        That answer is furthest off at the few nodes whose equations the surface term dominates, as where a sliver of
        high ε passes between nodes of a low one. Those are relaxed first, and several times.
        """
        if self._smoothing is None:
            every = np.arange(len(self.places))
            stiff = every[self.diagonal > diagonal(a, phi.shape).reshape(-1)[self.places]]
            self._smoothing = np.concatenate([np.tile(stiff, _STIFF_SWEEPS), every, every[::-1]])
        find_forces(self._tables, phi.reshape(-1))
        relax_surface(a, source, None, 1.0, phi, self._tables, self.diagonal, self._smoothing)

    def without_own_nodes(self, a: Stencil, shape: tuple[int, ...]) -> Stencil:
        """The stencil with its nodes marked as fixed, for a sweep over the rest."""
        free = np.broadcast_to(a.free, shape).copy()
        free.reshape(-1)[self.places] = False
        return a._replace(free=free)
