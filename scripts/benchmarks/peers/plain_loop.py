"""Red-black SOR as anyone would first write it in numba: one thread, every second node of each row."""

import numba
import numpy as np


@numba.njit
def plain_sweeps(phi: np.ndarray, rhs: np.ndarray, profiles: tuple[np.ndarray, ...], omega: float, count: int) -> None:
    """`phi` has one plane more than `rhs`: the far face."""
    diagonal, to_next_x, to_next_y, to_next_z = profiles
    nx, ny, nz = rhs.shape
    for half_sweep in range(2 * count):
        for i in range(nx):
            for j in range(ny):
                east = (i + 1) % nx
                north = (j + 1) % ny
                for k in range((i + j + half_sweep) % 2, nz, 2):
                    neighbours = (
                        to_next_x[k] * (phi[i - 1, j, k] + phi[east, j, k])
                        + to_next_y[k] * (phi[i, j - 1, k] + phi[i, north, k])
                        + to_next_z[k - 1] * phi[i, j, k - 1]
                        + to_next_z[k] * phi[i, j, k + 1]
                    )
                    phi[i, j, k] += omega * ((neighbours + rhs[i, j, k]) / diagonal[k] - phi[i, j, k])
