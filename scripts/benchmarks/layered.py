"""A linear monolayer's discrete equations, in the plain form that every peer is given."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class LayeredEquations:
    """diagonal · φ − Σ conductance · φ_neighbour = rhs, periodic in x and y, with coefficients that vary along z.

    The far face, at 0 V, is left out: the last entry of `to_next_z` is zero.
    """

    diagonal: np.ndarray
    to_next_x: np.ndarray
    to_next_y: np.ndarray
    to_next_z: np.ndarray
    rhs: np.ndarray

    @property
    def profiles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.diagonal, self.to_next_x, self.to_next_y, self.to_next_z

    def after_planar_start(self) -> "LayeredEquations":
        """What is left to solve once the laterally averaged problem has been."""
        return replace(self, rhs=self.rhs - self.rhs.mean(axis=(0, 1)))

    def exact_solution(self) -> np.ndarray:
        """By the Thomas algorithm along z for each lateral Fourier mode. It shares no code with the solvers."""
        nx, ny, nz = self.rhs.shape
        # In a mode of wavenumber k, a node's two neighbours add up to 2 cos(kh) times its own value.
        x_wave = 2 * np.cos(2 * np.pi * np.fft.fftfreq(nx))
        y_wave = 2 * np.cos(2 * np.pi * np.fft.rfftfreq(ny))
        pivots = self.diagonal - x_wave[:, None, None] * self.to_next_x - y_wave[:, None] * self.to_next_y
        modes = np.fft.rfft2(self.rhs, axes=(0, 1))
        for k in range(1, nz):
            factor = self.to_next_z[k - 1] / pivots[..., k - 1]
            pivots[..., k] -= factor * self.to_next_z[k - 1]
            modes[..., k] += factor * modes[..., k - 1]
        modes[..., -1] /= pivots[..., -1]
        for k in reversed(range(nz - 1)):
            modes[..., k] = (modes[..., k] + self.to_next_z[k] * modes[..., k + 1]) / pivots[..., k]
        return np.fft.irfft2(modes, (nx, ny), axes=(0, 1))


def largest_error(solution: np.ndarray, exact: np.ndarray) -> float:
    return float(np.abs(solution - exact).max())
