"""Coarser equations, whose nodes are blocks of finer nodes."""

from dataclasses import dataclass

import numpy as np

from poisson_cli.model.mesh import Axis, along
from poisson_cli.solvers.fields import slots, split_rows
from poisson_cli.solvers.kernels.stencil import Stencil
from poisson_cli.solvers.kernels.transfers import Blocks, sum_blocks, sum_edges
from poisson_cli.solvers.threads import in_shares


@dataclass(frozen=True, eq=False)
class Cells:
    """One axis of one level."""

    centres: np.ndarray
    widths: np.ndarray
    finest: np.ndarray  # the width of the original cells within each
    period: float

    @classmethod
    def of(cls, axis: Axis) -> "Cells":
        spacing = axis.widths if axis.periodic else np.append(axis.steps, axis.steps[-1])
        return cls(axis.nodes, spacing, spacing, axis.length if axis.periodic else np.inf)

    @property
    def gaps(self) -> np.ndarray:
        return np.diff(self.centres, append=self.centres[0] + self.period)

    def pair_up(self, reach: float) -> np.ndarray:
        """Where each block starts, when neighbours no further apart than `reach` are paired."""
        count = len(self.centres)
        close = np.diff(self.centres) <= reach
        if close.all():
            return np.append(np.arange(0, count, 2), count)
        starts = [0]
        while (first := starts[-1]) < count:
            starts.append(first + (2 if first + 1 < count and close[first] else 1))
        return np.array(starts)

    def merged(self, starts: np.ndarray) -> "Cells":
        widths = np.add.reduceat(self.widths, starts[:-1])
        centres = np.add.reduceat(self.centres * self.widths, starts[:-1]) / widths
        return Cells(centres, widths, self.finest[starts[:-1]], self.period)


def blocks_from(starts: list[np.ndarray]) -> Blocks:
    counts = np.diff(starts[2])
    return Blocks(starts[0], starts[1], split_rows(np.repeat(slots(len(counts)), counts)[None])[0])


def _coarse_shape(blocks: Blocks, *arrays: np.ndarray) -> tuple[int, ...]:
    """What is the same in every row stays so if the blocks are all alike."""
    lateral = [
        1 if all(array.shape[axis] == 1 for array in arrays) and np.ptp(np.diff(starts)) == 0 else len(starts) - 1
        for axis, starts in enumerate((blocks.x_starts, blocks.y_starts))
    ]
    return (*lateral, int(blocks.z_slots.max()) + 1)


def block_sums(field: np.ndarray, free: np.ndarray, blocks: Blocks, out: np.ndarray | None = None) -> np.ndarray:
    sums = np.empty(_coarse_shape(blocks, field, free)) if out is None else out
    in_shares(lambda start, stop: sum_blocks(field, free, blocks, sums, start, stop), len(sums), field.size)
    return sums


def edge_sums(stencil: Stencil, axis: int, blocks: Blocks) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis, the conductance from each block to the next, and from each block to fixed nodes."""
    g, free = stencil[axis], stencil.free
    links = np.zeros(_coarse_shape(blocks, g, free))
    walls = np.zeros(links.shape)
    nodes = max(g.size, free.size)
    in_shares(lambda start, stop: sum_edges(g, free, axis, blocks, links, walls, start, stop), len(links), nodes)
    return links, walls


def _as_factor(axis: int, values: np.ndarray) -> np.ndarray:
    if axis == 2:
        return split_rows(along(2, values.copy()))
    return along(axis, values[:1] if np.ptp(values) < 1e-9 else values)


def link_factor(axis: int, fine: Cells, coarse: Cells, starts: np.ndarray) -> np.ndarray:
    """Summed edges span the gap between two nodes; a coarse edge must span that between two blocks' centres."""
    with np.errstate(invalid="ignore"):
        return _as_factor(axis, np.nan_to_num(fine.gaps[starts[1:] - 1] / coarse.gaps))


def wall_factor(axis: int, fine: Cells, coarse: Cells, starts: np.ndarray) -> np.ndarray:
    """Likewise for an edge to a fixed node, which lies half an original cell outside the block."""
    return _as_factor(axis, (coarse.widths / np.diff(starts) + coarse.finest) / (coarse.widths + coarse.finest))
