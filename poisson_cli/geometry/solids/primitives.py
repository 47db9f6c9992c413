"""Shapes placed on a mesh's three axes. Solids of one kind are held together, so that many cost little each."""

from abc import ABC, abstractmethod

import numpy as np

from poisson_cli.geometry.crossings import Chords, order_along_lines
from poisson_cli.geometry.lines import Segments, across, runs


class Solids(ABC):
    """Points and corners have shape (3, count). `which` says which solid each goes with.

    A facet is one smooth part of a solid's surface, numbered from 0 within that solid.
    """

    lower: np.ndarray  # the corners of the bounding boxes
    upper: np.ndarray
    varies: np.ndarray  # (3,): along which axes any of them does
    curved: np.ndarray  # (count, facets): all but the planes that are normal to an axis
    repeats = True  # whether periodic images are to be made

    @abstractmethod
    def chords(self, which: np.ndarray, lines: Segments) -> Chords:
        """Where each line runs through its solid. Chords may pass the ends of the line."""

    @abstractmethod
    def distances(self, which: np.ndarray, facet: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The signed distance from a facet, continued past its rim, and the unit gradient of that distance."""

    def flats(self, axis: int) -> np.ndarray:
        """For each solid, a row of the positions of its flat faces normal to `axis`, padded with NaN."""
        return np.zeros((self.lower.shape[1], 0))

    def corners(self, axis: int) -> np.ndarray:
        """Likewise, the positions along `axis` at which the lengths of chords have a kink."""
        return self.flats(axis)

    def nearest_images_suffice(self) -> np.ndarray:
        """For each solid, whether the periodic images nearest to the domain cover all that further ones do."""
        return np.zeros(self.lower.shape[1], bool)


def _whole_chords(start: np.ndarray, end: np.ndarray, facet: int) -> Chords:
    line = np.flatnonzero(end > start)
    return Chords(line, start[line], end[line], *[np.full(len(line), facet)] * 2)


def _length_and_direction(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    length = np.sqrt(np.einsum("i...,i...->...", vectors, vectors))
    return length, vectors / np.where(length > 0, length, 1.0)


class Boxes(Solids):
    """A facet is an axis and an end: 2 · axis + (1 for the upper end)."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self.lower, self.upper, self.varies = lower, upper, np.isfinite(lower).any(axis=1)
        self.curved = np.zeros((lower.shape[1], 6), bool)

    def chords(self, which: np.ndarray, lines: Segments) -> Chords:
        axis, lower, upper = lines.axis, self.lower[:, which], self.upper[:, which]
        within = (lower <= lines.through) & (lines.through <= upper)
        within[axis] = True
        chords = _whole_chords(lower[axis], np.where(within.all(axis=0), upper[axis], -np.inf), 2 * axis)
        return chords._replace(end_facet=chords.end_facet + 1)

    def distances(self, which: np.ndarray, facet: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        axis, is_upper = np.divmod(facet, 2)
        face = np.where(is_upper, self.upper[axis, which], self.lower[axis, which])
        return points[axis, np.arange(len(which))] - face, np.eye(3)[:, axis]

    def flats(self, axis: int) -> np.ndarray:
        return np.column_stack([self.lower[axis], self.upper[axis]])

    def nearest_images_suffice(self) -> np.ndarray:
        return np.ones(self.lower.shape[1], bool)


class Balls(Solids):
    def __init__(self, centres: np.ndarray, radii: np.ndarray, used: np.ndarray) -> None:
        self._centres, self._radii, self.varies = centres, radii, used
        reach = np.where(used[:, None], radii, np.inf)
        self.lower, self.upper, self.curved = centres - reach, centres + reach, np.ones((len(radii), 1), bool)

    def chords(self, which: np.ndarray, lines: Segments) -> Chords:
        square = self._radii[which] ** 2
        for index in across(lines.axis):
            if self.varies[index]:
                square -= (lines.through[index] - self._centres[index, which]) ** 2
        middle, half = self._centres[lines.axis, which], np.sqrt(square.clip(min=0))
        return _whole_chords(middle - half, middle + half, 0)

    def distances(self, which: np.ndarray, facet: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        length, direction = _length_and_direction((points - self._centres[:, which]) * self.varies[:, None])
        return length - self._radii[which], direction

    def nearest_images_suffice(self) -> np.ndarray:
        return np.ones(len(self._radii), bool)


class Cylinders(Solids):
    """Facet 0 is the side, and 1 and 2 are the ends."""

    def __init__(self, starts: np.ndarray, ends: np.ndarray, radii: np.ndarray) -> None:
        self._starts, self._radii, self.varies = starts, radii, np.ones(3, bool)
        self._lengths, self._directions = _length_and_direction(ends - starts)
        self._parallel = np.count_nonzero(self._directions, axis=0) == 1
        reach = radii * np.sqrt(np.maximum(1 - self._directions**2, 0))
        self.lower, self.upper = np.minimum(starts, ends) - reach, np.maximum(starts, ends) + reach
        self.curved = np.column_stack([np.ones(len(radii), bool), ~self._parallel, ~self._parallel])

    def _split(self, which: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part of each vector along the cylinder, as a length, and the rest."""
        height = np.einsum("in,in->n", offsets, self._directions[:, which])
        return height, offsets - height * self._directions[:, which]

    @np.errstate(all="ignore")
    def chords(self, which: np.ndarray, lines: Segments) -> Chords:
        axis, length = lines.axis, self._lengths[which]
        offsets = lines.through - self._starts[:, which]
        offsets[axis] = 0.0
        height, radial = self._split(which, offsets)
        cosine, drift = self._split(which, np.eye(3)[:, [axis] * len(which)])
        sine2 = (drift**2).sum(axis=0)
        nearest = np.where(sine2 > 0, -(radial * drift).sum(axis=0) / sine2, 0.0)
        half = np.sqrt((self._radii[which] ** 2 - ((radial + nearest * drift) ** 2).sum(axis=0)) / sine2)
        # A line along the ends lies between them for ever or never.
        level = np.where((height >= 0) & (height <= length), np.inf, np.nan)
        first, second = np.where(cosine, -height / cosine, -level), np.where(cosine, (length - height) / cosine, level)
        start, end = (
            np.maximum(np.minimum(first, second), nearest - half),
            np.minimum(np.maximum(first, second), nearest + half),
        )
        line = np.flatnonzero(end > start)
        facets = (np.select([each == first, each == second], [1, 2], 0)[line] for each in (start, end))
        origin = self._starts[axis, which[line]]
        return Chords(line, origin + start[line], origin + end[line], *facets)

    def distances(self, which: np.ndarray, facet: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        height, radial = self._split(which, points - self._starts[:, which])
        radius, outward = _length_and_direction(radial)
        distance = np.choose(facet, [radius - self._radii[which], height, height - self._lengths[which]])
        return distance, np.where(facet == 0, outward, self._directions[:, which])

    def flats(self, axis: int) -> np.ndarray:
        is_along = self._parallel & (self._directions[axis] != 0)
        return np.where(is_along[:, None], np.column_stack([self.lower[axis], self.upper[axis]]), np.nan)

    def nearest_images_suffice(self) -> np.ndarray:
        return self._parallel


class PolygonSolid(Solids):
    """One polygon, in the plane of axes 0 and 2. Inside is by the even-odd rule, and each side is a facet."""

    def __init__(self, vertices: np.ndarray) -> None:
        self._from, self._to, self.varies = vertices, np.roll(vertices, -1, axis=1), np.array([True, False, True])
        self.lower, self.upper = vertices.min(axis=1, keepdims=True), vertices.max(axis=1, keepdims=True)
        self.lower[1], self.upper[1] = -np.inf, np.inf
        self.curved = (self._from != self._to)[[0, 2]].all(axis=0)[None]

    def chords(self, which: np.ndarray, lines: Segments) -> Chords:
        axis, other = lines.axis, 2 - lines.axis
        first, second, order = self._from[other], self._to[other], np.argsort(lines.through[other])
        # Half-open sides count a vertex once, or twice where the outline turns back.
        start, stop = lines.through[other, order].searchsorted([np.minimum(first, second), np.maximum(first, second)])
        side, line = runs(start, stop - start)
        line = order[line]
        share = (lines.through[other, line] - first[side]) / (second - first)[side]
        position = self._from[axis, side] + share * (self._to - self._from)[axis, side]
        enter, leave = order_along_lines(line, position).reshape(-1, 2).T
        return Chords(line[enter], position[enter], position[leave], side[enter], side[leave])

    def distances(self, which: np.ndarray, facet: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        u, nothing, v = _length_and_direction(self._to - self._from)[1][:, facet]
        normals = np.array([v, nothing, -u])
        return np.einsum("in,in->n", points - self._from[:, facet], normals), normals

    def flats(self, axis: int) -> np.ndarray:
        return self._from[axis, (self._from[axis] == self._to[axis]) & self.varies[axis]][None]

    def corners(self, axis: int) -> np.ndarray:
        return self._from[[axis]]
