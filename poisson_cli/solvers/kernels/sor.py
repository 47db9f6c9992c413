"""Successive over-relaxation (SOR), as the textbook loop over the nodes.

`ordering: lexicographic` runs this code. It is also the definition of the fast kernels in `sweeps.py` and
`packed/sweeps.py`, which make the same update at eight nodes at once, in red-black order.

The discrete equation at a free node is Gauss's law for its cell. With g the conductance of the edge to each of the six
neighbours, it says that the residual r is zero:

    r = source − Σ g (φ − φ_neighbour) − sink · φ + ion volume · ρ(φ)/ε₀

Gauss–Seidel visits each node in turn and solves its equation for its own φ, with the newest values of the neighbours.
SOR lengthens that step by a factor ω:

    φ ← φ + ω r / d,        d = −∂r/∂φ = Σ g + sink − ion volume · ρ′(φ)/ε₀

With nonlinear ions r / d is one step of Newton's method. A step of several kT/ze could overshoot, and SOR could then
cycle, so |r| / (kT/ze) is added to d. That keeps r / d below kT/ze, and vanishes at the solution.
"""

import math

import numpy as np

from poisson_cli.solvers.kernels.ions import IonTerm, ion_response_at
from poisson_cli.solvers.kernels.stencil import Source, Stencil, at, neighbours, set_at, source_at
from poisson_cli.solvers.kernels.toolchain.jit import kernel


@kernel
def sor_sweeps(
    stencil: Stencil, source: Source, ions: IonTerm | None, omega: float, phi: np.ndarray, sweeps: int
) -> float:
    """Sweep the mesh in lexicographic order, and return the largest change in the last sweep.

    stencil: the conductances g, the sink, and which nodes are free. The others keep their potential.
    source:  the fixed charge at each node, over ε₀.
    ions:    the law ρ(φ), and the volume that ions reach in each cell. None without ions, or if they are linear,
             since they are then part of the sink.
    omega:   the relaxation factor ω, between 0 and 2. With 1 this is Gauss–Seidel.
    phi:     the potential φ, of shape (nx, ny, nz). It is updated in place.
    sweeps:  how many times to visit every node.

    Read `at(field, i, j, k)` as `field[i, j, k]`. It hides the order in which the solvers store a field.
    """
    nx, ny, nz = phi.shape
    largest_change = 0.0
    for _ in range(sweeps):
        largest_change = 0.0
        for i in range(nx):
            for j in range(ny):
                for k in range(nz):
                    if not at(stencil.free, i, j, k):
                        continue

                    # The ends wrap round. The edge between them has g = 0 unless the axis is periodic.
                    west, east = neighbours(i, nx)
                    south, north = neighbours(j, ny)
                    below, above = neighbours(k, nz)

                    g_west = at(stencil.down_x, west, j, k)
                    g_east = at(stencil.up_x, i, j, k)
                    g_south = at(stencil.down_y, i, south, k)
                    g_north = at(stencil.up_y, i, j, k)
                    g_below = at(stencil.down_z, i, j, below)
                    g_above = at(stencil.up_z, i, j, k)
                    sink = at(stencil.sink, i, j, k)

                    here = at(phi, i, j, k)
                    outflow = (
                        g_west * (here - at(phi, west, j, k))
                        + g_east * (here - at(phi, east, j, k))
                        + g_south * (here - at(phi, i, south, k))
                        + g_north * (here - at(phi, i, north, k))
                        + g_above * (here - at(phi, i, j, above))
                        + g_below * (here - at(phi, i, j, below))
                    )
                    residual = source_at(source, i, j, k) - sink * here - outflow
                    diagonal = g_west + g_east + g_south + g_north + g_below + g_above + sink

                    if ions is not None:
                        volume = at(ions.volume, i, j, k)
                        if volume > 0:
                            density, screening = ion_response_at(ions, here)
                            residual += volume * density
                            diagonal += volume * screening + abs(residual) / ions.voltage_scale

                    change = omega * residual / diagonal
                    set_at(phi, i, j, k, here + change)

                    # A NaN must be kept, since it is how divergence shows.
                    if abs(change) > largest_change or math.isnan(change):
                        largest_change = abs(change)
    return largest_change
