"""The eigenvectors of the second difference along an axis, and the transform to them."""

import itertools
from functools import cached_property

import numpy as np

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.solvers.threads import parallel_for

# Up to these lengths one matrix product beats the FFT, whatever the length's prime factors.
_MATRIX_LIMIT_PERIODIC = 320
_MATRIX_LIMIT_WALLED = 1024
# Lines are transformed in blocks of about this many nodes, and of at least this many lines.
_NODES_AT_ONCE = 32_768
_FEWEST_LINES_BY_MATRIX = 256
_FEWEST_LINES_BY_FFT = 8


def _computed_modes(axis: Axis, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and eigenvectors, by the SVD of the weighted first difference.

    The eigenvalues of a strongly graded axis span over 20 decades, which a solver for the second difference would lose.
    """
    edges = np.arange(len(axis.steps))
    difference = np.zeros((axis.size, axis.size))
    difference[edges, edges] = -np.sqrt(axis.per_step[edges])
    difference[edges, (edges + 1) % axis.size] = np.sqrt(axis.per_step[edges])
    root_widths = np.sqrt(axis.widths[free])
    _, singular_values, vectors = np.linalg.svd(difference[:, free] / root_widths, full_matrices=False)
    if free.all():  # the constant is then a mode, and is known exactly
        singular_values[-1] = 0.0
        vectors[-1] = root_widths / np.linalg.norm(root_widths)

    # Each fixed end leaves an empty mode, for which any positive eigenvalue will do.
    count = int(free.sum())
    eigenvalues = np.full(axis.size, singular_values.max(initial=1.0) ** 2)
    eigenvalues[:count] = singular_values[::-1] ** 2
    modes = np.zeros(difference.shape)
    modes[:count, free] = vectors[::-1] / root_widths
    return eigenvalues, modes


class Transform:
    """Mode m is Re(phase · exp(−2πi · frequency[m] · j / period)) at node j, normalised over the cell widths.

    That is the Hartley transform on a periodic axis, and a sine or cosine transform between walls. All are real and
    keep the array's shape: a fixed end leaves one mode empty. A graded or radial axis has its modes computed.
    """

    def __init__(self, axis: Axis, lower_fixed: bool, upper_fixed: bool) -> None:
        cells = len(axis.steps)
        modes = np.arange(axis.size)
        squared_norms = np.full(axis.size, axis.length / 2)  # infinite for an empty mode
        self._phase: complex = 1j if lower_fixed else 1  # sines, or cosines
        if axis.periodic:
            self._phase = 1 + 1j  # cosine plus sine
            self._period = cells
            self._frequencies = modes
            squared_norms[:] = axis.length
        elif lower_fixed == upper_fixed:  # whole numbers of half waves
            self._period = 2 * cells
            self._frequencies = modes
            squared_norms[[0, -1]] = np.inf if lower_fixed else axis.length
        else:  # odd numbers of quarter waves
            self._period = 4 * cells
            self._frequencies = 2 * modes + 1
            squared_norms[-1] = np.inf
        self._scales = squared_norms[:, None] ** -0.5

        self.free = np.ones(axis.size, bool)
        self.free[0] = not lower_fixed
        self.free[-1] = not upper_fixed
        if axis.is_plain:
            self.eigenvalues = (2 * np.sin(np.pi * self._frequencies / self._period) * cells / axis.length) ** 2
            self._by_matrix = axis.size <= (_MATRIX_LIMIT_PERIODIC if axis.periodic else _MATRIX_LIMIT_WALLED)
        else:
            self.eigenvalues, self._matrix = _computed_modes(axis, self.free)
            self._by_matrix = True

    @cached_property
    def _matrix(self) -> np.ndarray:
        """A row for each mode."""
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
        source = field.reshape(shape)  # with the lines along its middle axis
        target = out.reshape(shape)
        sheets, length, lines = source.shape
        fewest_lines = _FEWEST_LINES_BY_MATRIX if self._by_matrix else _FEWEST_LINES_BY_FFT
        lines_at_once = max(_NODES_AT_ONCE // length, fewest_lines)
        blocks = list(itertools.product(range(sheets), range(0, lines, lines_at_once)))
        transform = self._backward if backward else self._forward

        def task(start: int, stop: int) -> None:
            for sheet, first_line in blocks[start:stop]:
                block = np.s_[sheet, :, first_line : first_line + lines_at_once]
                target[block] = transform(source[block])

        parallel_for(task, len(blocks), field.size)
