"""The eigenvectors of the second difference along an axis, and the transform to them."""

from functools import cached_property

import numpy as np

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.solvers.threads import in_shares

# Up to these lengths one matrix product beats the FFT, whatever the length's prime factors.
_MATRIX_LIMIT_PERIODIC, _MATRIX_LIMIT_WALLED = 320, 1024
_BLOCK = 32_768


def _computed_modes(axis: Axis, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and eigenvectors, by the SVD of the weighted first difference.

    The eigenvalues of a strongly graded axis span over 20 decades, which a solver for the second difference would lose.
    """
    edges, count = np.arange(len(axis.steps)), int(free.sum())
    difference = np.zeros((axis.size, axis.size))
    difference[edges, edges] = -np.sqrt(axis.per_step[edges])
    difference[edges, (edges + 1) % axis.size] = np.sqrt(axis.per_step[edges])
    roots = np.sqrt(axis.widths[free])
    _, singular, vectors = np.linalg.svd(difference[:, free] / roots, full_matrices=False)
    if free.all():
        singular[-1], vectors[-1] = 0.0, roots / np.linalg.norm(roots)
    eigenvalues, modes = np.full(axis.size, singular.max(initial=1.0) ** 2), np.zeros(difference.shape)
    eigenvalues[:count], modes[:count, free] = singular[::-1] ** 2, vectors[::-1] / roots
    return eigenvalues, modes


class Transform:
    """Mode m is Re(phase · exp(−2πi · frequency[m] · j / period)) at node j, normalised over the cell widths.

    That is the Hartley transform on a periodic axis, and a sine or cosine transform between walls. All are real and
    keep the array's shape: a fixed end leaves one mode empty. A graded or radial axis has its modes computed.
    """

    def __init__(self, axis: Axis, lower_fixed: bool, upper_fixed: bool) -> None:
        cells, modes = len(axis.steps), np.arange(axis.size)
        norms = np.full(axis.size, axis.length / 2)
        if axis.periodic:
            self._phase, self._period, self._frequencies = 1 + 1j, cells, modes
            norms[:] = axis.length
        elif lower_fixed == upper_fixed:
            self._phase, self._period, self._frequencies = (1j if lower_fixed else 1), 2 * cells, modes
            norms[[0, -1]] = np.inf if lower_fixed else axis.length
        else:
            self._phase, self._period, self._frequencies = (1j if lower_fixed else 1), 4 * cells, 2 * modes + 1
            norms[-1] = np.inf
        self._scales = norms[:, None] ** -0.5
        self.free = np.ones(axis.size, bool)
        self.free[0], self.free[-1] = not lower_fixed, not upper_fixed
        self.eigenvalues = (2 * np.sin(np.pi * self._frequencies / self._period) * cells / axis.length) ** 2
        self._by_matrix = axis.size <= (_MATRIX_LIMIT_PERIODIC if axis.periodic else _MATRIX_LIMIT_WALLED)
        if not axis.is_plain:
            self._by_matrix, (self.eigenvalues, self._matrix) = True, _computed_modes(axis, self.free)

    @cached_property
    def _matrix(self) -> np.ndarray:
        turns = np.outer(self._frequencies, np.arange(len(self.free))) % self._period / self._period
        return (self._phase * np.exp(-2j * np.pi * turns)).real * self._scales * self.free

    def _forward(self, block: np.ndarray) -> np.ndarray:
        if self._by_matrix:
            return self._matrix @ block
        return (self._phase * np.fft.fft(block, self._period, axis=0)[self._frequencies]).real * self._scales

    def _backward(self, block: np.ndarray) -> np.ndarray:
        if self._by_matrix:
            return self._matrix.T @ block
        spectrum = np.zeros((self._period, block.shape[1]))
        spectrum[self._frequencies] = block * self._scales
        return (self._phase * np.fft.fft(spectrum, axis=0)[: len(block)]).real * self.free[:, None]

    def apply(self, field: np.ndarray, out: np.ndarray, axis: int, backward: bool = False) -> None:
        """Transform along axis 0 or 1. `out` may be `field` itself."""
        shape = (1, len(field), -1) if axis == 0 else (len(field), field.shape[1], -1)
        source, target = field.reshape(shape), out.reshape(shape)
        width = max(_BLOCK // source.shape[1], 256 if self._by_matrix else 8)
        blocks = [
            (i, slice(None), slice(k, k + width)) for i in range(len(source)) for k in range(0, source.shape[2], width)
        ]
        transform = self._backward if backward else self._forward

        def task(start: int, stop: int) -> None:
            for block in blocks[start:stop]:
                target[block] = transform(source[block])

        in_shares(task, len(blocks), field.size)
