"""The term S φ = Gᵀ M G φ along curved dielectric surfaces, as the solvers apply and relax it.

`kernels/surface.py` says what G and M are.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from poisson_cli.discretise.system import SurfaceTerm
from poisson_cli.solvers.kernels.ions import IonTerm
from poisson_cli.solvers.kernels.stencil import Source, Stencil
from poisson_cli.solvers.kernels.surface import (
    SparseRows,
    SurfaceTables,
    find_diagonal,
    find_fluxes,
    find_outflow,
    find_residuals,
    relax_surface,
    sort_into_rows,
)
from poisson_cli.solvers.operators.residual import as_source
from poisson_cli.solvers.operators.row_order import neighbour_places

_STIFF_SWEEPS = 8  # on islands of ε = 10⁴ in 1, these do as well as an exact solve


class _SourceCopy(NamedTuple):
    """A copy of a source in which each row with a surface node is stored on its own, so that it can be changed."""

    original: Source
    copy: Source
    entries: np.ndarray  # the flat index of each surface node in the copy's rows
    values: np.ndarray  # the original's values there


class _SmoothingPlan(NamedTuple):
    order: np.ndarray  # of the surface's nodes in a sweep
    affected: np.ndarray  # the places whose residuals a sweep changes
    read: np.ndarray  # the places that those residuals read


class SurfaceOperator:
    """S, on fields in split row order. It concerns the mesh's `nodes`, which lie at `places` in that order."""

    def __init__(self, term: SurfaceTerm, mesh_size: int, places_of: Callable[[np.ndarray], np.ndarray]) -> None:
        row_of_entry, node_of_entry, weight_of_entry = term.differences
        row_count = len(term.offsets)

        # Number the nodes that G reads.
        numbers = np.zeros(mesh_size, np.int32)
        numbers[node_of_entry] = 1
        self.nodes = np.flatnonzero(numbers)
        node_count = len(self.nodes)
        numbers[self.nodes] = np.arange(node_count)
        self.places = places_of(self.nodes)

        self._tables = SurfaceTables(
            places=self.places,
            weights=_sparse_rows(numbers[node_of_entry], row_of_entry, weight_of_entry, node_count),
            couplings=_sparse_rows(*term.couplings, row_count),
            differences=np.zeros(row_count),
            fluxes=np.zeros(row_count),
        )
        self.diagonal = np.empty(node_count)
        find_diagonal(self._tables, self.diagonal)

        self.source = np.zeros(node_count)  # Gᵀ M offsets: what charge on the surface adds to the right-hand side
        if term.offsets.any():
            self._tables.fluxes[:] = term.couplings.times(term.offsets, row_count)
            find_outflow(self._tables, self.source)

        self._source_copy: _SourceCopy | None = None
        self._smoothing_plan: _SmoothingPlan | None = None

    def outflow(self, phi: np.ndarray) -> np.ndarray:
        """S φ, at `places`."""
        outflow = np.empty(len(self.places))
        find_fluxes(self._tables, phi.reshape(-1))
        find_outflow(self._tables, outflow)
        return outflow

    def subtract_from(self, out: np.ndarray, phi: np.ndarray, free: np.ndarray) -> None:
        """out ← out − S φ, at the free nodes."""
        is_free = np.broadcast_to(free, out.shape)[np.unravel_index(self.places, out.shape)]
        out.reshape(-1)[self.places] -= self.outflow(phi) * is_free

    def subtracted_from_source(self, source: Source, phi: np.ndarray) -> Source:
        """source − S φ, with which the seven-point kernel gives the whole residual. Valid until the next call."""
        if self._source_copy is None or self._source_copy.original is not source:
            self._source_copy = self._copy_source(source, phi.shape[2])
        _, copy, entries, values = self._source_copy
        copy.rows.reshape(-1)[entries] = values - self.outflow(phi)
        return copy

    def _copy_source(self, source: Source, nz: int) -> _SourceCopy:
        mesh_row, slot = np.divmod(self.places, nz)
        touched = np.unique(mesh_row)
        row_numbers = source.row_numbers.copy().reshape(-1)
        rows = np.concatenate([source.rows, source.rows[row_numbers[touched]]])
        row_numbers[touched] = len(source.rows) + np.arange(len(touched))
        entries = row_numbers[mesh_row] * nz + slot
        copy = Source(rows, row_numbers.reshape(source.row_numbers.shape))
        return _SourceCopy(source, copy, entries, rows.reshape(-1)[entries])

    def without_own_nodes(self, stencil: Stencil, shape: tuple[int, ...]) -> Stencil:
        """The stencil with the surface's nodes marked as fixed, for a sweep over the rest."""
        free = np.broadcast_to(stencil.free, shape).copy()
        free.reshape(-1)[self.places] = False
        return stencil._replace(free=free)

    def relax(self, stencil: Stencil, source: Source, ions: IonTerm | None, omega: float, phi: np.ndarray) -> float:
        """One SOR sweep over the surface's nodes. Returns the largest change."""
        order = np.arange(len(self.places))
        find_fluxes(self._tables, phi.reshape(-1))
        return relax_surface(stencil, source, ions, omega, phi, self._tables, self.diagonal, order)

    def precondition(self, stencil: Stencil, solve: Callable[[], None], residual: np.ndarray, out: np.ndarray) -> None:
        """out ← about (A + S)⁻¹ residual, where `solve` does the same for the seven-point A alone, on these arrays.

        Gauss–Seidel sweeps over the surface's nodes come before `solve`, and in reverse after it. With only the
        latter, the preconditioner need not be positive, and conjugate gradients may stand still.
        """
        if self._smoothing_plan is None:
            self._smoothing_plan = self._plan_smoothing(stencil, out.shape)
        order, affected, read = self._smoothing_plan
        tables = self._tables
        source = as_source(residual)
        flat_residual = residual.reshape(-1)
        flat_out = out.reshape(-1)

        # Smooth, from zero.
        flat_out[read] = 0.0
        tables.fluxes[:] = 0.0
        relax_surface(stencil, source, None, 1.0, out, tables, self.diagonal, order)
        presmoothed = flat_out[self.places]

        # Solve for the residual that this leaves, and then restore the given one.
        given = flat_residual[affected]
        remaining = np.empty((1, 1, len(affected)))
        find_residuals(stencil, source, out, affected, remaining)
        flat_residual[affected] = remaining.ravel()
        self.subtract_from(residual, out, stencil.free)
        solve()
        flat_residual[affected] = given

        # Smooth the sum, in reverse.
        flat_out[self.places] += presmoothed
        find_fluxes(tables, flat_out)
        relax_surface(stencil, source, None, 1.0, out, tables, self.diagonal, order[::-1].copy())

    def _plan_smoothing(self, stencil: Stencil, shape: tuple[int, ...]) -> _SmoothingPlan:
        """Every node is relaxed once, and the stiff ones several times more.

        A node is stiff if the surface term outweighs the rest of its equation, as where a sliver of high ε passes
        between nodes of a low one.
        """
        here = np.unravel_index(self.places, shape)
        stencil_diagonal = np.broadcast_to(stencil.sink, shape)[here]
        for axis in range(3):
            g = np.broadcast_to(stencil.up(axis), shape)
            behind = np.unravel_index(neighbour_places(self.places, shape, axis, -1), shape)
            stencil_diagonal = stencil_diagonal + g[here] + g[behind]
        stiff = np.flatnonzero(self.diagonal > stencil_diagonal)
        order = np.concatenate([np.arange(len(self.places)), np.tile(stiff, _STIFF_SWEEPS)])
        affected = _with_neighbours(self.places, shape)
        return _SmoothingPlan(order, affected, read=_with_neighbours(affected, shape))


def _sparse_rows(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, row_count: int) -> SparseRows:
    """From entries in any order."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=row_count))])
    matrix = SparseRows(starts.astype(np.uint64), np.empty(len(rows), np.uint32), np.empty(len(rows)))
    sort_into_rows(rows, columns, values, starts, matrix)
    return matrix


def _with_neighbours(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """These places and the six neighbours of each, sorted."""
    is_included = np.zeros(math.prod(shape), bool)
    is_included[places] = True
    for axis, direction in itertools.product(range(3), (-1, 1)):
        is_included[neighbour_places(places, shape, axis, direction)] = True
    return np.flatnonzero(is_included)
