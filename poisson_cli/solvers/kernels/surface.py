"""The term Gᵀ M G φ along curved dielectric surfaces, and SOR sweeps over the nodes that it concerns.

Each row of the sparse G is a weighted difference of nodal potentials. The symmetric M turns those differences into
fluxes, and Gᵀ turns the fluxes into an outflow from each node.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from poisson_cli.solvers.kernels.ions import IonTerm, sor_step_with_ions
from poisson_cli.solvers.kernels.stencil import Source, Stencil, ion_volume_row, residual_at, row_pointers
from poisson_cli.solvers.kernels.toolchain.jit import inlined, kernel
from poisson_cli.solvers.kernels.toolchain.lanes import ONE_LANE, load, positive, row_of, spread, store


class SparseRows(NamedTuple):
    """A matrix in compressed sparse rows (CSR): row n has the entries from `starts[n]` up to `starts[n + 1]`.

    The indices are unsigned, which spares numba a test for negative ones.
    """

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class SurfaceTables(NamedTuple):
    places: np.ndarray  # the flat index of each node, in split row order
    weights: SparseRows  # Gᵀ
    couplings: SparseRows  # M
    differences: np.ndarray  # room for G φ
    fluxes: np.ndarray  # room for M G φ


@kernel
def sort_into_rows(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, next_free: np.ndarray, matrix: SparseRows
) -> None:
    """Fill a matrix with entries, by a counting sort. `next_free` starts as a copy of its `starts`."""
    for n in range(len(rows)):
        place = next_free[rows[n]]
        matrix.columns[place] = columns[n]
        matrix.values[place] = values[n]
        next_free[rows[n]] = place + 1


@inlined
def _row_times(matrix: SparseRows, row: int, vector: np.ndarray) -> float:
    """matrix[row] · vector."""
    total = 0.0
    for n in range(matrix.starts[row], matrix.starts[row + 1]):
        total += matrix.values[n] * vector[matrix.columns[n]]
    return total


@inlined
def _add_row(matrix: SparseRows, row: int, factor: float, vector: np.ndarray) -> None:
    """vector += factor · matrix[row]."""
    for n in range(matrix.starts[row], matrix.starts[row + 1]):
        vector[matrix.columns[n]] += factor * matrix.values[n]


@inlined
def _update_fluxes(tables: SurfaceTables, node: int, change: float) -> None:
    """For a change of one node's potential."""
    weights = tables.weights
    for n in range(weights.starts[node], weights.starts[node + 1]):
        _add_row(tables.couplings, np.intp(weights.columns[n]), change * weights.values[n], tables.fluxes)


@kernel
def find_fluxes(tables: SurfaceTables, flat_phi: np.ndarray) -> None:
    """tables.fluxes ← M G φ."""
    for row in range(len(tables.differences)):
        tables.differences[row] = 0.0
    for node in range(len(tables.places)):
        _add_row(tables.weights, node, flat_phi[tables.places[node]], tables.differences)
    for row in range(len(tables.differences)):
        tables.fluxes[row] = _row_times(tables.couplings, row, tables.differences)


@kernel
def find_outflow(tables: SurfaceTables, out: np.ndarray) -> None:
    """out ← Gᵀ tables.fluxes."""
    for node in range(len(out)):
        out[node] = _row_times(tables.weights, node, tables.fluxes)


@kernel
def find_diagonal(tables: SurfaceTables, out: np.ndarray) -> None:
    """out ← the diagonal of Gᵀ M G. `tables.differences` must be zero, and is again afterwards."""
    weights = tables.weights
    for node in range(len(out)):
        _add_row(weights, node, 1.0, tables.differences)
        total = 0.0
        for n in range(weights.starts[node], weights.starts[node + 1]):
            total += weights.values[n] * _row_times(tables.couplings, np.intp(weights.columns[n]), tables.differences)
        for n in range(weights.starts[node], weights.starts[node + 1]):
            tables.differences[weights.columns[n]] = 0.0
        out[node] = total


@inlined
def _locate(place: int, ny: int, nz: int) -> tuple[int, int, int, int]:
    """The i, j, slot and parity of a flat index in split row order."""
    row_number, slot = divmod(place, nz)
    i, j = divmod(row_number, ny)
    parity = 1 if 2 * slot >= nz else 0
    return i, j, slot, parity


@kernel
def find_residuals(stencil: Stencil, source: Source, phi: np.ndarray, places: np.ndarray, out: np.ndarray) -> None:
    """The residual of the seven-point equations alone, at some nodes. It is zero at those that are fixed."""
    _, ny, nz = phi.shape
    for n in range(len(places)):
        i, j, slot, parity = _locate(places[n], ny, nz)
        row = row_pointers(stencil, source, phi, i, j)
        _, residual, _, is_free = residual_at(row, parity, slot, ONE_LANE)
        store(row_of(out, 0, 0), n, ONE_LANE, residual if is_free else spread(0.0))


@inlined
def _sor_step(
    ions: IonTerm | None, volumes: Any, slot: int, phi: Any, residual: Any, diagonal: Any, omega: float
) -> Any:
    if ions is not None:
        volume = load(volumes, slot, ONE_LANE)
        if positive(volume):
            return sor_step_with_ions(ions, volume, phi, residual, diagonal, spread(omega))
    return residual * omega / diagonal


@kernel
def relax_surface(
    stencil: Stencil,
    source: Source,
    ions: IonTerm | None,
    omega: float,
    phi: np.ndarray,
    tables: SurfaceTables,
    surface_diagonal: np.ndarray,
    order: np.ndarray,
) -> float:
    """The update of `sor.py` with the surface term added, at the nodes listed in `order`. Returns the largest change.

    `tables.fluxes` must be those of φ, and is kept up to date.
    """
    _, ny, nz = phi.shape
    largest_change = 0.0
    for node in order:
        i, j, slot, parity = _locate(tables.places[node], ny, nz)
        row = row_pointers(stencil, source, phi, i, j)
        here, residual, diagonal, is_free = residual_at(row, parity, slot, ONE_LANE)
        if not is_free:
            continue
        residual -= _row_times(tables.weights, node, tables.fluxes)
        diagonal += surface_diagonal[node]
        before = row.phi[slot]
        step = _sor_step(ions, ion_volume_row(stencil, ions, i, j), slot, here, residual, diagonal, omega)
        store(row.phi, slot, ONE_LANE, here + step)
        change = row.phi[slot] - before
        _update_fluxes(tables, node, change)
        if abs(change) > largest_change or math.isnan(change):  # a NaN must be kept
            largest_change = abs(change)
    return largest_change
