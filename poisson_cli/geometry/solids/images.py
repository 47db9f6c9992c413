"""Solids with their periodic images."""

from collections.abc import Iterator, Sequence

import numpy as np

from poisson_cli.geometry.crossings import NO_FACET, Chords
from poisson_cli.geometry.lines import Lines, Segments, runs
from poisson_cli.geometry.solids.primitives import Solids
from poisson_cli.mesh.rectilinear import Axis, Mesh
from poisson_cli.problem.errors import CaseError

_MOST_IMAGES = 100_000  # of one solid


class Images:
    """Image n is solid `which[n]`, moved by `shifts[:, n]`. Its facet f has the number n · stride + f."""

    def __init__(self, solids: Solids, layers: np.ndarray, mesh: Mesh) -> None:
        self.solids, self.stride = solids, solids.curved.shape[1]
        which, shifts = np.arange(len(layers)), np.zeros((3, len(layers)))
        for index, axis in mesh.named.items():
            if axis.periodic and solids.repeats and solids.varies[index]:
                first, count = _turns(solids, index, axis)
                source, turns = runs(first[which], count[which])
                which, shifts = which[source], shifts[:, source]
                shifts[index] = turns * axis.length
                if np.bincount(which).max(initial=0) > _MOST_IMAGES:
                    raise _too_many(axis)
        self.which, self.shifts, self.layers = which, shifts, layers[which]
        self.lower, self.upper = solids.lower[:, which] + shifts, solids.upper[:, which] + shifts
        self.facet_count = len(which) * self.stride

    def chords(
        self, lines: Lines, slack: np.ndarray, nudges: Sequence[np.ndarray]
    ) -> Iterator[tuple[Chords, np.ndarray]]:
        """For each nudge of the lines, the chords and their layers. They reach a little past the ends of the lines."""
        axis, margin = lines.axis, 16 * slack[:, None]
        image, line = lines.meeting(self.lower - margin, self.upper + margin)
        if not len(line):
            return
        points, (low, high), shift = lines.points(line), lines.spans(line), self.shifts[axis, image]
        low, high = low - margin[axis], high + margin[axis]
        if self.shifts.any():
            points -= self.shifts[:, image]
        for nudge in nudges:
            found = self.solids.chords(self.which[image], Segments(axis, points + nudge, low - shift, high - shift))
            pair, ends, facets = found.line, [], []
            for position, facet in ((found.start, found.start_facet), (found.end, found.end_facet)):
                position = position + shift[pair]
                ends.append(position.clip(low[pair], high[pair]))
                is_real = (ends[-1] == position) & (facet != NO_FACET)
                facets.append(np.where(is_real, image[pair] * self.stride + facet, NO_FACET))
            kept = ends[1] > ends[0]
            yield Chords(line[pair], *ends, *facets).select(kept), self.layers[image[pair[kept]]]

    def distances(self, facets: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        image, facet = np.divmod(facets, self.stride)
        return self.solids.distances(
            self.which[image], facet, points - self.shifts[:, image] if self.shifts.any() else points
        )

    def moved(self, positions: np.ndarray, axis: int) -> np.ndarray:
        """A row of positions for each solid, to all those of the images that are finite."""
        moved = positions[self.which] + self.shifts[axis, :, None]
        return moved[np.isfinite(moved)]


def _too_many(axis: Axis) -> CaseError:
    return CaseError(f"a shape wraps round the periodic {axis.name} axis over {_MOST_IMAGES:,} times; check its units")


def _turns(solids: Solids, index: int, axis: Axis) -> tuple[np.ndarray, np.ndarray]:
    """For each solid, the first number of periods by which an image reaches the axis's range, and how many do."""
    bounded = np.isfinite(solids.lower[index])
    lower, upper = (
        np.where(bounded, each[index], axis.closed[0] + axis.length / 2) for each in (solids.lower, solids.upper)
    )
    first = np.ceil((axis.closed[0] - upper - 32 * axis.slack) / axis.length)
    last = np.floor((axis.closed[-1] - lower + 32 * axis.slack) / axis.length)
    middle = np.round((axis.closed[0] + axis.closed[-1] - lower - upper) / (2 * axis.length))
    reach = np.where(solids.nearest_images_suffice(), 1, np.inf)
    first, last = np.maximum(first, middle - reach), np.minimum(last, middle + reach)
    if (last - first).max() > _MOST_IMAGES:
        raise _too_many(axis)
    return first.astype(np.intp), (last - first + 1).astype(np.intp)
