"""The screened Coulomb potential of the charges, on an `open` face."""

import math

import numpy as np

from poisson_cli.discretise.faces import Face
from poisson_cli.mesh.rectilinear import product
from poisson_cli.mesh.row_field import RowField

# The mean of 1/r over a unit cube about its centre. It stands in for 1/r at a charge's own node.
_OWN_CELL = 2.38


def _coulomb(squares: np.ndarray, kappa: float, cell: float) -> np.ndarray:
    """The Yukawa kernel exp(−κr) / r, from r². `cell` is the side of a cube of one cell's volume."""
    distance = np.sqrt(np.maximum(squares, (cell / _OWN_CELL) ** 2))
    return np.exp(-kappa * distance) / distance if kappa else 1 / distance


def _cosines(count: int, period: int) -> np.ndarray:
    """The matrix that takes an even function at offsets 0..count-1 to its discrete Fourier transform."""
    offsets = np.arange(count)
    return np.cos(2 * math.pi * np.outer(np.arange(period), offsets) / period) * np.where(offsets, 2, 1)


def _convolved(block: np.ndarray, corner: list[int], face: Face, kappa: float, cell: float) -> np.ndarray:
    """Σ q exp(−κr) / r over a block of charges, by a zero-padded 2-D FFT convolution for each of its planes."""
    across = [index for index in range(3) if index != face.axis]
    axes = [face.mesh.axes[index] for index in across]
    counts = [max(corner[i] + block.shape[i], axis.size - corner[i]) for i, axis in zip(across, axes, strict=True)]
    periods = [-(-2 * count // 32) * 32 for count in counts]
    first, second = _cosines(counts[0], periods[0]), _cosines(counts[1], periods[1])[: periods[1] // 2 + 1]
    u, v = (np.arange(count) * axis.steps[0] for count, axis in zip(counts, axes, strict=True))
    heights = face.mesh.axes[face.axis].nodes[corner[face.axis] :] - face.positions[face.axis][0]
    spectrum = np.zeros((len(first), len(second)), complex)
    for plane, height in zip(np.moveaxis(block, face.axis, 0), heights, strict=False):
        if plane.any():
            kernel = first @ _coulomb(u[:, None] ** 2 + v**2 + height**2, kappa, cell) @ second.T
            spectrum += kernel * np.fft.rfft2(plane, periods)
    values = np.roll(np.fft.irfft2(spectrum, periods), [corner[index] for index in across], (0, 1))
    return np.expand_dims(values[: axes[0].size, : axes[1].size], face.axis)


def open_potential(charge: RowField, face: Face, permittivity: float, kappa: float) -> np.ndarray:
    """Σ q exp(−κr) / (4πε₀εr) at the face's nodes: summed directly for a few charges, and by FFT for many."""
    mesh = face.mesh
    cell = math.prod(axis.steps[0] for axis in mesh.axes) ** (1 / 3)
    charged = charge.nonzero_rows()
    total = np.zeros([len(each) for each in face.positions])
    if not charged.any():
        return total
    used = [np.flatnonzero(flags) for flags in (charged.any(axis=1), charged.any(axis=0), charge.rows.any(axis=0))]
    x, y, z = (slice(each[0], each[-1] + 1) for each in used)
    block, corner = charge.rows[:, z][charge.index[x, y]], [int(each[0]) for each in used]
    if np.count_nonzero(block) > 8 * len(used[face.axis]):
        total = _convolved(block, corner, face, kappa, cell)
    else:
        points = product(face.positions)
        for node in np.argwhere(block):
            dx, dy, dz = (points[i] - mesh.axes[i].nodes[corner[i] + node[i]] for i in range(3))
            total += block[tuple(node)] * _coulomb(dx**2 + dy**2 + dz**2, kappa, cell)
    return total / (4 * math.pi * permittivity)
