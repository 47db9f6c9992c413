"""A network and its fields in the packed layout, and the way there and back from split row order."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from poisson_cli.solvers.kernels.packed.packing import pack_planes, unpack_planes
from poisson_cli.solvers.kernels.packed.stencil import KIND, PAIRED
from poisson_cli.solvers.kernels.packed.sweeps import relax_packed
from poisson_cli.solvers.kernels.packed.transfers import Blocks, restrict_residual
from poisson_cli.solvers.kernels.toolchain.lanes import WIDTH
from poisson_cli.solvers.operators.vector_algebra import aligned_zeros, largest_of
from poisson_cli.solvers.operators.wavefronts import red_black_sweeps
from poisson_cli.solvers.packed.network import Network
from poisson_cli.solvers.packed.stencil_tables import packed_stencil, packed_width
from poisson_cli.solvers.threads import parallel_for

_SCALE_RANGE = 1e8  # a scale serves for right-hand sides within this factor of it


class Unpacked(NamedTuple):
    """What `unpack_planes` measures of a correction x, in its packed units."""

    energy: float  # x · rhs, when writing
    diagonal_energy: float  # about x · Dx with D the diagonal, when writing
    size_among_ions: float  # max |x| there, when adding


def power_of_two_near(value: float) -> float:
    """A scale that adds no rounding."""
    _, exponent = math.frexp(value)
    return 2.0 ** min(max(exponent, -1000), 1000)  # so that its reciprocal is finite too


class SourceScale:
    """The scale of a right-hand side, which keeps it near 1 in single precision. The last one usually serves again."""

    def __init__(self) -> None:
        self.size = 1.0

    def pack_with(self, pack: Callable[[float], float]) -> float:
        """Call `pack(1 / size)`, and again with a new size if the old one did not suit.

        `pack` packs the right-hand side times a factor, and returns its largest magnitude, unscaled. So does this.
        """
        largest = pack(1 / self.size)
        if 0 < largest < math.inf:
            ideal_size = power_of_two_near(largest)
            if not 1 / _SCALE_RANGE < ideal_size / self.size < _SCALE_RANGE:
                self.size = ideal_size
                pack(1 / self.size)
        return largest


class PackedGrid:
    """Runs the packed kernels for one network. Its conductances are the network's over `unit`."""

    def __init__(self, network: Network, dtype: type, unit: float) -> None:
        nx, ny, nz = network.shape
        self.dtype = dtype
        self.unit = unit
        self._mesh_shape = network.shape
        self.shape = (nx, 2 * ny, packed_width(nz))  # of a packed field
        self.stencil = packed_stencil(network, dtype, unit)
        self.zeros = self.stencil.sink  # a single half row, which broadcasts as a field of zeros

    def new_field(self) -> np.ndarray:
        return aligned_zeros(self.shape, self.dtype)

    def places(self, planes: np.ndarray) -> np.ndarray:
        """The flat index in a field of each node of some planes, in mesh order."""
        _, ny, nz = self._mesh_shape
        width = self.shape[2]
        j = np.arange(ny)[:, None]
        k = np.arange(nz)
        half_row = (j + k) % 2 * ny + j
        within_plane = half_row * width + k // 2
        return planes[:, None, None] * (2 * ny * width) + within_plane

    def new_scratch(self) -> np.ndarray:
        """Room for one thread of the transfer kernels."""
        return np.zeros((3, 1, 2 * self.shape[2] + WIDTH), self.dtype)

    def changing_sink(self) -> np.ndarray:
        """The part of the sink that changes, for the caller to fill. It takes no memory until it is asked for."""
        if self.stencil.sink is self.zeros:
            self.stencil = self.stencil._replace(sink=self.new_field())
            # The table of the common rows has no such sink.
            self.stencil.starts[..., KIND] = np.minimum(self.stencil.starts[..., KIND], PAIRED)
        return self.stencil.sink

    def sweep(
        self, rhs: np.ndarray, x: np.ndarray, omega: float, sweeps: int, first_colour: int, measured: bool
    ) -> float:
        """Red-black SOR. Returns the last sweep's largest change, if `measured`."""
        relax = partial(relax_packed, self.stencil, rhs, x, omega, measured)
        return red_black_sweeps(relax, x, sweeps, first_colour)

    def restrict_residual(self, rhs: np.ndarray, x: np.ndarray, blocks: Blocks, coarse: np.ndarray) -> None:
        """coarse ← rhs − A x, summed over each block."""

        def task(start: int, stop: int) -> None:
            restrict_residual(self.stencil, rhs, x, blocks, coarse, self.new_scratch(), start, stop)

        parallel_for(task, len(coarse), math.prod(self.shape))

    @cached_property
    def _single_nodes(self) -> Blocks:
        nx, ny, _ = self._mesh_shape
        return Blocks(np.arange(nx + 1), np.arange(ny + 1), z_slots=np.zeros(0, np.uint32))

    def residual(self, rhs: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
        """out ← rhs − A x, as its restriction to blocks of one node."""
        self.restrict_residual(rhs, x, self._single_nodes, out)

    def pack(self, field: np.ndarray, packed: np.ndarray, factor: float) -> float:
        """packed ← factor · field. Returns max |field|."""
        if field.shape[:2] != self._mesh_shape[:2]:
            field = np.broadcast_to(field, self._mesh_shape).copy()
        return largest_of(parallel_for(partial(pack_planes, field, factor, packed), len(field), field.size))

    def unpack(
        self, rhs: np.ndarray, x: np.ndarray, factor: float, free: np.ndarray, field: np.ndarray, adds: bool
    ) -> Unpacked:
        """field ← factor · x at the free nodes and zero elsewhere, or with `adds` the field plus that."""
        task = partial(unpack_planes, self.stencil, rhs, x, factor, free, field, adds)
        energies, diagonal_energies, sizes = zip(*parallel_for(task, len(field), field.size), strict=True)
        return Unpacked(sum(energies), sum(diagonal_energies), largest_of(sizes))
