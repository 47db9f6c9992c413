"""Relaxation sweeps: red-black, Jacobi and node by node."""

from typing import Any

import numpy as np

from poisson_cli.solvers.kernels.jit import inlined, kernel
from poisson_cli.solvers.kernels.lanes import (
    WIDTH,
    larger_magnitude,
    largest,
    load,
    magnitude,
    positive,
    row_of,
    select,
    spread,
    store,
)
from poisson_cli.solvers.kernels.stencil import (
    ALL,
    IonTerm,
    Source,
    Stencil,
    balance,
    gather,
    half_row,
    ion_response,
    lanes_within,
    slot_of,
    volumes_of,
)

RED, BLACK, EVERY_NODE = 0, 1, -1


@inlined
def _lowest_action(residual: Any, diagonal: Any) -> Any:
    """Of the shifts 0, ½, 1 and the vertex of the parabola through them, the one with the lowest local action.

    A shift s changes the action by ½ · diagonal · s² − residual · s, so the vertex is the Gauss–Seidel step.
    """
    at_zero = spread(0.0)
    at_half, at_one = diagonal * 0.125 - residual * 0.5, diagonal * 0.5 - residual
    vertex = (at_zero * 3.0 - at_half * 4.0 + at_one) / ((at_zero - at_half * 2.0 + at_one) * 4.0)
    best, lowest = spread(0.0), at_zero
    for shift in (vertex, spread(0.5), spread(1.0)):
        action = (diagonal * shift * 0.5 - residual) * shift
        lower = positive(lowest - action)
        best, lowest = select(lower, shift, best), select(lower, action, lowest)
    return best


@inlined
def ion_step(ions: IonTerm, volume: Any, phi: Any, residual: Any, diagonal: Any, omega: Any) -> Any:
    """The damped Newton–SOR step at a node, ω r / (J + |r| / voltage_scale).

    r and J are the residual and the diagonal with the ions' terms added. The damping shortens a step of several kT so
    that it lowers the action; without it SOR could cycle.
    """
    density, slope = ion_response(ions, phi)
    residual += volume * density
    damping = select(positive(volume), magnitude(residual) * (1 / ions.voltage_scale), 0.0)
    return residual * omega / (diagonal + volume * slope + damping)


@inlined
def _relax(
    row: Any,
    ions: IonTerm | None,
    volumes: Any,
    omega: float | None,
    out: Any,
    parity: int,
    k: int,
    inside: int,
    at_end: bool,
) -> Any:
    """Take a Newton step, times ω, at the free nodes from slot k on. No ω means `minimise`. Returns the steps."""
    phi, residual, diagonal, free = balance(row, parity, k, inside, at_end)
    if omega is None:
        step = _lowest_action(residual, diagonal)
    elif ions is None:
        step = residual * omega / diagonal
    else:
        volume = load(volumes, k, inside)
        if positive(volume):
            step = ion_step(ions, volume, phi, residual, diagonal, spread(omega))
        else:
            step = residual * omega / diagonal
    step = select(free, step, 0.0)
    store(out, k, inside, phi + step)
    return step


@inlined
def _relax_half_row(
    row: Any, ions: IonTerm | None, volumes: Any, omega: float | None, out: Any, parity: int, change: Any
) -> Any:
    k, stop = half_row(row[-1], parity)
    while k < stop:
        change = larger_magnitude(
            change, _relax(row, ions, volumes, omega, out, parity, k, lanes_within(stop - k), True)
        )
        k += WIDTH
        while k + WIDTH < stop:
            change = larger_magnitude(change, _relax(row, ions, volumes, omega, out, parity, k, ALL, False))
            k += WIDTH
    return change


@kernel
def relax_planes(
    a: Stencil,
    source: Source,
    ions: IonTerm | None,
    omega: float | None,
    phi: np.ndarray,
    out: np.ndarray,
    passes: np.ndarray,
    repeats: int,
) -> float:
    """Run each pass (colour, start, stop) over its planes. `phi` and `out` swap after each repeat.

    The colours are fused as a wavefront: a pass also relaxes the other colour one plane behind, on all but its first
    and last planes, so that a sweep reads memory once. Returns the largest change in the last repeat.
    """
    change = spread(0.0)
    for _ in range(repeats):
        change = spread(0.0)
        for n in range(len(passes)):
            colour, start, stop = passes[n, 0], passes[n, 1], passes[n, 2]
            for leading in range(start, stop):
                for j in range(phi.shape[1]):
                    for second in range(2 if colour == EVERY_NODE or leading > start + 1 else 1):
                        i, parity = leading, second
                        if colour != EVERY_NODE:
                            i, parity = leading - second, (leading + j + colour) & 1
                        row, volumes = gather(a, source, phi, i, j), volumes_of(a, ions, i, j)
                        change = _relax_half_row(row, ions, volumes, omega, row_of(out, i, j), parity, change)
        phi, out = out, phi
    return largest(change)


@kernel
def relax_in_order(
    a: Stencil, source: Source, ions: IonTerm | None, omega: float | None, phi: np.ndarray, colours: int, repeats: int
) -> float:
    """Relax one node at a time: lexicographically with one colour, or red and then black with two."""
    nx, ny, nz = phi.shape
    change = spread(0.0)
    for _ in range(repeats):
        change = spread(0.0)
        for colour in range(colours):
            for i in range(nx):
                for j in range(ny):
                    row, volumes, out = gather(a, source, phi, i, j), volumes_of(a, ions, i, j), row_of(phi, i, j)
                    for k in range((i + j + colour) % colours, nz, colours):
                        step = _relax(row, ions, volumes, omega, out, k & 1, slot_of(k, nz), 1, True)
                        change = larger_magnitude(change, step)
    return largest(change)
