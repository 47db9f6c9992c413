"""The vectorised relaxation sweeps: red-black SOR, Jacobi and `minimise`.

`sor.py` defines the update. A node is red if i + j + k is even, and black otherwise. Its six neighbours have the other
colour, so nodes of one colour can be updated together: a red-black sweep is the loop of `sor.py` over the red nodes,
and then over the black ones.

Here a plane is the nodes of one i, and a row those of one (i, j). A row is stored with its even k first, and a `slot`
is a place in that order. A vector holds eight slots, its lanes.
"""

from typing import Any

import numpy as np

from poisson_cli.solvers.kernels.ions import IonTerm, sor_step_with_ions
from poisson_cli.solvers.kernels.stencil import (
    Row,
    Source,
    Stencil,
    half_row,
    ion_volume_row,
    place_vector,
    prefetch_rows_ahead,
    residual_at,
    row_pointers,
    slot_of,
)
from poisson_cli.solvers.kernels.toolchain.jit import inlined, kernel
from poisson_cli.solvers.kernels.toolchain.lanes import (
    ALL_LANES,
    ONE_LANE,
    WIDTH,
    larger_magnitude,
    largest,
    load,
    positive,
    row_of,
    select,
    spread,
    store,
)

RED = 0
BLACK = 1
BOTH_COLOURS = -1  # for Jacobi's iteration, which writes to a second field


@inlined
def _shift_of_lowest_action(residual: Any, diagonal: Any) -> Any:
    """Of the shifts 0, ½, 1 and the vertex of the parabola through them, the one with the lowest local action.

    A shift s changes the action by ½ · diagonal · s² − residual · s, so the vertex is the Gauss–Seidel step.
    """
    at_zero = spread(0.0)
    at_half = diagonal * 0.125 - residual * 0.5
    at_one = diagonal * 0.5 - residual
    vertex = (at_zero * 3.0 - at_half * 4.0 + at_one) / ((at_zero - at_half * 2.0 + at_one) * 4.0)
    best_shift = spread(0.0)
    lowest_action = at_zero
    for shift in (vertex, spread(0.5), spread(1.0)):
        action = (diagonal * shift * 0.5 - residual) * shift
        is_lower = positive(lowest_action - action)
        best_shift = select(is_lower, shift, best_shift)
        lowest_action = select(is_lower, action, lowest_action)
    return best_shift


@inlined
def _sor_step(
    row: Row, ions: IonTerm | None, volumes: Any, omega: float | None, parity: int, slot: int, mask: Any
) -> Any:
    """The step ω r / d for the vector of nodes from `slot` on. Without ω, it is the step of `minimise`.

    Returns the nodes' present φ, their steps, and a bit for each that is set if the node is free.
    """
    phi, residual, diagonal, free = residual_at(row, parity, slot, mask)
    if omega is None:
        return phi, _shift_of_lowest_action(residual, diagonal), free
    if ions is not None:
        volume = load(volumes, slot, mask)
        if positive(volume):
            return phi, sor_step_with_ions(ions, volume, phi, residual, diagonal, spread(omega)), free
    return phi, residual * omega / diagonal, free


@kernel
def relax_planes(
    stencil: Stencil,
    source: Source,
    ions: IonTerm | None,
    omega: float | None,
    phi: np.ndarray,
    out: np.ndarray,
    visits: np.ndarray,
    repeats: int,
) -> float:
    """Relax one colour of one plane for each row (plane, colour, is measured) of `visits`, `repeats` times over.

    New values go to `out`, which is `phi` itself except in Jacobi's iteration. The two swap after each repeat. Nothing
    waits for other threads between repeats, so with more than one, `visits` must cover the whole mesh.

    Returns the largest change in the measured visits of the last repeat.
    """
    _, ny, nz = phi.shape
    largest_change = spread(0.0)
    for repeats_left in range(repeats, 0, -1):
        for visit in range(len(visits)):
            i = visits[visit, 0]
            colour = visits[visit, 1]
            is_measured = visits[visit, 2] and repeats_left == 1
            for j in range(ny):
                row = row_pointers(stencil, source, phi, i, j)
                volumes = ion_volume_row(stencil, ions, i, j)
                target = row_of(out, i, j)
                for parity in range(2):
                    if colour != BOTH_COLOURS and parity != (i + j + colour) & 1:
                        continue
                    start, end = half_row(nz, parity)
                    for first in range(start, end, WIDTH):
                        slot, mask, new_lanes = place_vector(first, end, stencil.has_short_rows)
                        prefetch_rows_ahead(row, slot)
                        value, step, moving_lanes = _sor_step(row, ions, volumes, omega, parity, slot, mask)
                        # In place, a lane that the last vector covered must not move twice.
                        moving_lanes &= ALL_LANES if colour == BOTH_COLOURS else new_lanes
                        if moving_lanes != ALL_LANES:
                            step = select(moving_lanes, step, 0.0)
                        store(target, slot, mask, value + step)  # φ ← φ + ω r / d
                        if is_measured:
                            largest_change = larger_magnitude(largest_change, step)
        phi, out = out, phi
    return largest(largest_change)


@kernel
def relax_node_by_node(
    stencil: Stencil,
    source: Source,
    ions: IonTerm | None,
    omega: float | None,
    phi: np.ndarray,
    colours: int,
    sweeps: int,
) -> float:
    """Relax one node at a time: lexicographically with one colour, or red and then black with two.

    It serves what neither `sor_sweeps` nor `relax_planes` can: `minimise` in lexicographic order, and red-black order
    on rows too short for a vector to keep their ends apart. Returns the largest change in the last sweep.
    """
    nx, ny, nz = phi.shape
    largest_change = spread(0.0)
    for _ in range(sweeps):
        largest_change = spread(0.0)
        for colour in range(colours):
            for i in range(nx):
                for j in range(ny):
                    row = row_pointers(stencil, source, phi, i, j)
                    volumes = ion_volume_row(stencil, ions, i, j)
                    for k in range((i + j + colour) % colours, nz, colours):
                        slot = slot_of(k, nz)
                        value, step, is_free = _sor_step(row, ions, volumes, omega, k & 1, slot, ONE_LANE)
                        if is_free:
                            store(row.phi, slot, ONE_LANE, value + step)
                            largest_change = larger_magnitude(largest_change, select(ONE_LANE, step, 0.0))
    return largest(largest_change)
