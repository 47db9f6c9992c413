"""The seven-point equations as a network of conductances between the free nodes alone."""

from dataclasses import dataclass

import numpy as np

from poisson_cli.mesh.rectilinear import Shape3
from poisson_cli.solvers.kernels.stencil import Stencil
from poisson_cli.solvers.operators.row_order import slots
from poisson_cli.solvers.packed.scaled_rows import ScaledRows, sum_of


def _free_patterns(free: np.ndarray, shape: Shape3) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of a boolean field, in mesh order, and which of them each row is."""
    rows = free.reshape(-1, shape[2])
    bits = np.packbits(rows, axis=1)
    keys = bits.view(f"V{bits.shape[1]}").ravel()  # each row as one string of bytes
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    patterns = rows[firsts[:, None], slots(shape[2])]
    return patterns, np.broadcast_to(which.reshape(free.shape[:2]), shape[:2])


def _free_ends(patterns: np.ndarray, which: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether the lower and the upper end of each edge are free, as distinct rows, and which of them each row is."""
    if axis == 2:
        return patterns, np.roll(patterns, -1, 1), which
    which_next = np.roll(which, -1, axis)
    pairs, which_pair = np.unique(which * len(patterns) + which_next, return_inverse=True)
    lower, upper = np.divmod(pairs, len(patterns))
    return patterns[lower], patterns[upper], which_pair.reshape(which.shape)


@dataclass(frozen=True, eq=False)
class Network:
    """Along each axis, `links` join a free node to the next one, and `walls` join it to fixed nodes."""

    shape: Shape3
    links: list[ScaledRows]
    walls: list[ScaledRows]
    sink: ScaledRows

    @classmethod
    def of(cls, stencil: Stencil, shape: Shape3, with_sink: bool) -> "Network":
        """From a symmetric stencil. The sink is left out where it will be given later, as a changing one."""
        patterns, which = _free_patterns(stencil.free, shape)
        links = []
        walls = []
        for axis in range(3):
            g = ScaledRows.of(stencil.up(axis), shape)
            lower_is_free, upper_is_free, which_ends = _free_ends(patterns, which, axis)
            links.append(g.masked(lower_is_free & upper_is_free, which_ends))
            wall_above = g.masked(lower_is_free & ~upper_is_free, which_ends)
            wall_below = g.masked(~lower_is_free & upper_is_free, which_ends).rolled(axis)
            walls.append(sum_of([wall_above, wall_below]))
        sink = ScaledRows.of(stencil.sink, shape).masked(patterns, which) if with_sink else ScaledRows.zeros(shape)
        return cls(shape, links, walls, sink)

    def typical_conductance(self) -> float:
        """Midway between the extremes on a logarithmic scale, so that dividing by it suits single precision."""
        sizes = np.concatenate([links.row_maxima().ravel() for links in self.links])
        sizes = sizes[sizes > 0]
        return float(np.sqrt(sizes.max()) * np.sqrt(sizes.min())) if len(sizes) else 1.0
