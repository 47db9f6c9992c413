"""Shapes that lie on top of each other, and their exact course along lines."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from poisson_cli.geometry.crossings import NO_FACET, Chords, Crossings, Pieces, joined_chords, overlay
from poisson_cli.geometry.lines import GridLines, Lines, Segments
from poisson_cli.geometry.solids.images import Images
from poisson_cli.geometry.solids.primitives import Balls, Boxes, Cylinders, PolygonSolid, Solids
from poisson_cli.geometry.solids.regions import region_solids
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.shapes import Ball, Box, Cylinder, Difference, Polygon, Region, Shape

# Splitting cells at every flat face may multiply the work this many times, or bring it up to this many parts.
_MOST_SPLITTING, _FEW_PARTS = 27, 1e7


def _placed(shapes: Sequence[Shape], mesh: Mesh) -> Iterator[tuple[Solids, np.ndarray]]:
    """Solids, each group with the indices of its shapes."""
    boxes, balls, cylinders = dict[int, Box](), dict[int, Ball](), dict[int, Cylinder]()
    for number, shape in enumerate(shapes):
        match shape:
            case Box():
                boxes[number] = shape
            case Ball(center, radius) if len(center) == 1:
                boxes[number] = Box({mesh.axes[2].name: (center[0] - radius, center[0] + radius)})
            case Ball():
                balls[number] = shape
            case Cylinder():
                cylinders[number] = shape
            case Polygon():
                yield PolygonSolid(mesh.lifted(np.array(shape.vertices, float))), np.array([number])
            case Region():
                yield from ((solid, np.array([number])) for solid in region_solids(shape.formula, mesh.inner))
            case Difference():
                yield _Carved(shape, mesh), np.array([number])
    if boxes:
        spans = [[box.spans.get(axis.name, (-np.inf, np.inf)) for axis in mesh.axes] for box in boxes.values()]
        lower, upper = np.array(spans, float).T
        thickening = 2 * mesh.slack[:, None] * (lower == upper)  # so that a plate has an inside
        yield Boxes(lower - thickening, upper + thickening), np.array(list(boxes))
    if balls:
        centres, radii = zip(*((ball.center, ball.radius) for ball in balls.values()), strict=True)
        used = np.array([bool(axis.name) for axis in mesh.axes])
        yield Balls(mesh.lifted(np.array(centres)), np.array(radii, float), used), np.array(list(balls))
    if cylinders:
        columns = zip(*((each.start, each.end, each.radius) for each in cylinders.values()), strict=True)
        yield Cylinders(*(np.array(column, float).T for column in columns)), np.array(list(cylinders))


class Scene:
    """Each point has the label of the last shape that holds it, or 0. Shapes are labelled from 1, unless told.

    `grown` enlarges them by the rounding tolerance, so that a node on a surface counts as inside. The surfaces of
    `marks` are found too, but change no label.
    """

    def __init__(
        self,
        mesh: Mesh,
        shapes: Sequence[Shape],
        labels: Sequence[int] | None = None,
        grown: bool = False,
        marks: Sequence[Shape] = (),
    ) -> None:
        self.mesh, self._grown = mesh, grown
        self._labels = np.array([0, *(range(1, len(shapes) + 1) if labels is None else labels)])
        self.groups = [Images(solids, numbers + 1, mesh) for solids, numbers in _placed(shapes, mesh)]
        self.groups += [Images(solids, 0 * numbers, mesh) for solids, numbers in _placed(marks, mesh)]
        self._first_facets = np.cumsum([0, *(group.facet_count for group in self.groups)])
        self.varies = np.any([np.zeros(3, bool), *(group.solids.varies for group in self.groups)], axis=0)

    def __bool__(self) -> bool:
        return bool(self.groups)

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of a box round all of it."""
        lower = np.hstack([np.full((3, 1), np.inf), *(group.lower for group in self.groups)])
        upper = np.hstack([np.full((3, 1), -np.inf), *(group.upper for group in self.groups)])
        return lower.min(axis=1), upper.max(axis=1)

    def uncertain_shapes(self) -> list[int]:
        """The indices of the regions in which a search was given up; −1 for a mark."""
        return [int(group.layers[0]) - 1 for group in self.groups if not getattr(group.solids, "is_certain", True)]

    def all_flats(self, axis: int) -> np.ndarray:
        return np.unique(np.concatenate([[], *(each.moved(each.solids.flats(axis), axis) for each in self.groups)]))

    def all_corners(self, axis: int) -> np.ndarray:
        return np.unique(np.concatenate([[], *(each.moved(each.solids.corners(axis), axis) for each in self.groups)]))

    @cached_property
    def _flats(self) -> list[np.ndarray] | None:
        """None if they are too many to split cells at. They then count as curved."""
        flats, sizes = [self.all_flats(index) for index in range(3)], np.where(self.varies, self.mesh.shape, 1)
        parts = math.prod(float(size + len(each)) for size, each in zip(sizes, flats, strict=True))
        return flats if parts <= max(_MOST_SPLITTING * sizes.prod(), _FEW_PARTS) else None

    def flats(self, axis: int) -> np.ndarray:
        """The sorted positions of the flat faces normal to an axis."""
        return np.zeros(0) if self._flats is None else self._flats[axis]

    def corners(self, axis: int) -> np.ndarray:
        return np.zeros(0) if self._flats is None else self.all_corners(axis)

    @cached_property
    def curved(self) -> np.ndarray:
        """For each facet."""
        flags = [group.solids.curved[group.which].ravel() for group in self.groups]
        return np.concatenate([np.zeros(0, bool), *flags]) | (self._flats is None)

    @cached_property
    def originals(self) -> np.ndarray:
        """For each facet, a number that it shares with its periodic images alone."""
        numbers = [np.zeros(0, np.intp)]
        for first, group in zip(self._first_facets, self.groups, strict=False):
            own = group.solids.inner.originals if isinstance(group.solids, _Carved) else np.arange(group.stride)
            numbers.append((first + group.which[:, None] * group.stride + own).ravel())
        return np.concatenate(numbers)

    def shapes_of(self, facets: np.ndarray) -> np.ndarray:
        """The index of each facet's shape; −1 for a mark."""
        return np.concatenate([np.repeat(group.layers - 1, group.stride) for group in self.groups])[facets]

    def distances(self, facets: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """See `Solids.distances`."""
        if len(self.groups) == 1:
            return self.groups[0].distances(facets, points)
        distance, normals = np.empty(len(facets)), np.empty(points.shape)
        order = np.argsort(facets, kind="stable")
        parts = np.split(order, facets[order].searchsorted(self._first_facets[1:]))
        for first, group, own in zip(self._first_facets, self.groups, parts, strict=False):
            if len(own):
                distance[own], normals[:, own] = group.distances(facets[own] - first, points[:, own])
        return distance, normals

    def trace(self, lines: Lines) -> Crossings:
        slack, axis = self.mesh.slack, lines.axis
        # Growth is the union of chords on lines a little to each side, which serves any shape.
        ways = [(-1, 1) if self._grown and self.varies[index] and index != axis else (0,) for index in range(3)]
        nudges = [(slack * signs)[:, None] for signs in itertools.product(*ways)]
        parts, layers = [], [np.zeros(0, np.intp)]
        for first, group in zip(self._first_facets, self.groups, strict=False):
            for chords, layer in group.chords(lines, slack, nudges):
                for facets in (chords.start_facet, chords.end_facet) if first else ():
                    facets[facets != NO_FACET] += first
                parts.append(chords)
                layers.append(layer)
        chords = joined_chords(parts)
        if self._grown:
            chords = chords._replace(start=chords.start - slack[axis], end=chords.end + slack[axis])
        return overlay(chords, np.concatenate(layers), self._labels, slack[axis] / 2)

    def pieces(self, segments: Segments) -> Pieces:
        return self.trace(segments).pieces(np.arange(len(segments.low)), segments.low, segments.high)

    def labels_at(self, points: np.ndarray) -> np.ndarray:
        return self.trace(Segments(2, points, points[2], points[2])).labels_at(np.arange(len(points[2])), points[2])

    def labels_on_grid(self, positions: Sequence[np.ndarray]) -> np.ndarray:
        """At the tensor product of ascending positions."""
        axis = max(self.mesh.named, key=lambda index: (len(positions[index]), index))
        lines = GridLines(axis, positions, positions[axis][0], positions[axis][-1])
        return self.trace(lines).painted(lines, positions[axis])

    def just_beside(self, points: np.ndarray) -> Iterator[np.ndarray]:
        """The points, nudged each way along each axis: far enough to tell the sides of a surface."""
        mesh = self.mesh
        for (index, axis), sign in itertools.product(mesh.named.items(), (-1, 1)):
            yield mesh.folded(points + sign * 8 * axis.slack * np.eye(3)[:, [index]])

    def surrounds(self, points: np.ndarray) -> np.ndarray:
        """Whether each point is inside, and not merely on a surface."""
        return np.all([self.labels_at(each) > 0 for each in self.just_beside(points)], axis=0)


def _behind_walls(shape: Difference, mesh: Mesh, whole: Scene) -> Iterator[Box]:
    """What lies beyond each wall on which a hole ends, where the whole is only said to span the domain or the axis.

    That would otherwise close the hole with a lid, since a conductor acts even if it only touches the domain.
    """
    holes, (lower, upper) = Scene(mesh, shape.holes), whole.bounds()
    for index, axis in mesh.named.items():
        for wall, way, margin, reach in zip(axis.span, (-1, 1), axis.margins, (lower, upper), strict=True):
            is_spanned = np.isinf(reach[index]) or (axis.name == "r" and not wall)
            is_flush = (np.abs(holes.all_flats(index) - wall) <= axis.slack).any()
            if is_spanned and is_flush and not (axis.periodic or margin):
                low, high = sorted([wall + way * axis.slack / 4, wall + way * axis.length])
                yield Box({axis.name: (low, high)})


class _Carved(Solids):
    """A shape less its holes, as a scene of its own."""

    repeats = False  # that scene has the images, and goes on beyond open faces

    def __init__(self, shape: Difference, mesh: Mesh) -> None:
        whole = Scene(mesh, [shape.whole])
        holes = [*shape.holes, *_behind_walls(shape, mesh, whole)]
        self.inner = Scene(mesh, [shape.whole, *holes], [1] + [0] * len(holes))
        self.lower, self.upper = (corner[:, None] for corner in whole.bounds())
        self.varies, self.curved = self.inner.varies, self.inner.curved[None]

    @property
    def is_certain(self) -> bool:
        return not self.inner.uncertain_shapes()

    def chords(self, which: np.ndarray, lines: Segments) -> Chords:
        return self.inner.trace(lines).chords()

    def distances(self, which: np.ndarray, facet: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.inner.distances(facet, points)

    def flats(self, axis: int) -> np.ndarray:
        return self.inner.all_flats(axis)[None]

    def corners(self, axis: int) -> np.ndarray:
        return self.inner.all_corners(axis)[None]
