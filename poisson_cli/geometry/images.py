"""Solids with their periodic images, and as they go on beyond open faces."""

from collections.abc import Iterator, Sequence

import numpy as np

from poisson_cli.geometry.crossings import NO_FACET, Chords
from poisson_cli.geometry.lines import Lines, Segments, runs
from poisson_cli.geometry.solids import Solids
from poisson_cli.mesh.rectilinear import Axis, Mesh
from poisson_cli.problem.errors import CaseError

_MOST_IMAGES = 100_000  # of one solid


class _Continuation:
    """Beyond one open face, each solid is as it is on the face.

    That is just inside for a solid that ends flat on the face, so that it goes on, and just outside for any other, so
    that a ball which only touches the face grows no needle.
    """

    def __init__(self, solids: Solids, which: np.ndarray, index: int, axis: Axis, end: int) -> None:
        self.index, self.way, self._step = index, 2 * end - 1, (2 * end - 1) * 4 * axis.slack
        self._edge = axis.span[end] + self._step
        is_flush = (np.abs(solids.flats(index) - axis.span[end]) <= 4 * axis.slack).any(axis=1)
        self._sections = (axis.span[end] + np.where(is_flush, -2, 2) * self._step)[which]
        self._is_flush = is_flush[which]
        self.passes = (solids.lower[index, which] < self._sections) & (self._sections < solids.upper[index, which])

    def project(self, image: np.ndarray, points: np.ndarray, where: np.ndarray | bool = True) -> np.ndarray:
        """Move the points that lie beyond the face onto it, in place, and say which those were."""
        beyond = (self.way * (points[self.index] - self._edge) > 0) & where
        points[self.index, beyond] = self._sections[image[beyond]]
        return beyond

    def move_inside(self, image: np.ndarray, points: np.ndarray) -> None:
        """Those on the face, for solids that end flat there and go on. A nudge outward would miss them."""
        is_on_face = np.abs(points[self.index] - self._edge + self._step) <= abs(self._step)
        chosen = is_on_face & (self._is_flush & self.passes)[image]
        points[self.index, chosen] = self._sections[image[chosen]]

    def searched(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part of each segment that is worth a search: within the domain, and across the face if it is beyond."""
        outer, inner = self._edge + 4 * self._step, self._edge - 6 * self._step
        if self.way < 0:
            return np.maximum(low, outer), np.maximum(high, inner)
        return np.minimum(low, inner), np.minimum(high, outer)

    def extended(self, image: np.ndarray, chords: Chords) -> Chords:
        goes_on = (chords.start < self._sections[image]) & (self._sections[image] < chords.end)
        if self.way < 0:
            return chords._replace(start=np.where(goes_on, -np.inf, np.maximum(chords.start, self._edge)))
        return chords._replace(end=np.where(goes_on, np.inf, np.minimum(chords.end, self._edge)))


class Images:
    """Image n is solid `which[n]`, moved by `shifts[:, n]`. Its facet f has the number n · facets_each + f."""

    def __init__(self, solids: Solids, layers: np.ndarray, mesh: Mesh) -> None:
        self.solids, self.facets_each = solids, solids.curved.shape[1]
        which, shifts = np.arange(len(layers)), np.zeros((3, len(layers)))
        for index, axis in mesh.named.items():
            if axis.periodic and np.any(solids.image_reach) and solids.varies[index]:
                first, count = _turns(solids, index, axis)
                source, turns = runs(first[which], count[which])
                which, shifts = which[source], shifts[:, source]
                shifts[index] = turns * axis.length
                if np.bincount(which).max(initial=0) > _MOST_IMAGES:
                    raise _too_many(axis)
        self.which, self.shifts, self.layers = which, shifts, layers[which]
        self.lower, self.upper = solids.lower[:, which] + shifts, solids.upper[:, which] + shifts
        self.facet_count = len(which) * self.facets_each
        self._beyond = [
            _Continuation(solids, which, index, axis, end)
            for index, axis in mesh.named.items()
            for end in (0, 1)
            if axis.margins[end] and solids.inner is None
        ]
        for each in self._beyond:
            (self.lower if each.way < 0 else self.upper)[each.index, each.passes] = each.way * np.inf

    def chords(
        self, lines: Lines, slack: np.ndarray, nudges: Sequence[np.ndarray]
    ) -> Iterator[tuple[Chords, np.ndarray]]:
        """For each nudge of the lines, the chords and their layers. They reach a little past the ends of the lines."""
        axis, margin = lines.axis, 16 * slack[:, None]
        image, line = lines.meeting(self.lower - margin, self.upper + margin)
        if not len(line):
            return
        points, (low, high), shift = lines.points(line), lines.spans(line), self.shifts[axis, image]
        low, high = low - margin[axis] - np.abs(np.spacing(low)), high + margin[axis] + np.abs(np.spacing(high))
        if self.shifts.any():
            points -= self.shifts[:, image]
        first, last = low - shift, high - shift
        for each in self._beyond:
            if each.index == axis:
                first, last = each.searched(first, last)
            else:
                each.project(image, points)
                each.move_inside(image, points)
        for nudge in nudges:
            found = self.solids.chords(self.which[image], Segments(axis, points + nudge, first, last))
            for each in self._beyond:
                found = each.extended(image[found.line], found) if each.index == axis else found
            pair, ends, facets = found.line, [], []
            for position, facet in ((found.start, found.start_facet), (found.end, found.end_facet)):
                position = position + shift[pair]
                ends.append(position.clip(low[pair], high[pair]))
                is_real = (ends[-1] == position) & (facet != NO_FACET)
                facets.append(np.where(is_real, image[pair] * self.facets_each + facet, NO_FACET))
            kept = ends[1] > ends[0]
            yield Chords(line[pair], *ends, *facets).select(kept), self.layers[image[pair[kept]]]

    def distances(self, facets: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        image, facet = np.divmod(facets, self.facets_each)
        if self._beyond or self.shifts.any():
            points = points - self.shifts[:, image]
        moved = [(each.index, each.project(image, points, each.passes[image])) for each in self._beyond]
        distance, normals = self.solids.distances(self.which[image], facet, points)
        if any(flags.any() for _, flags in moved):
            # Out there the surface is its outline on the face, drawn straight outward.
            for index, flags in moved:
                normals[index, flags] = 0.0
            length = np.linalg.norm(normals, axis=0).clip(min=1e-9)
            distance, normals = distance / length, normals / length
        return distance, normals

    def of_images(self, positions: np.ndarray, axis: int) -> np.ndarray:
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
    reach = solids.image_reach
    first, last = np.maximum(first, middle - reach), np.minimum(last, middle + reach)
    if (last - first).max() > _MOST_IMAGES:
        raise _too_many(axis)
    return first.astype(np.intp), (last - first + 1).astype(np.intp)
