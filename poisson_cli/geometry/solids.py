"""Shapes placed on a mesh's three axes. A solid knows what it contains and where mesh lines cross its surface."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.shapes import Ball, Box, Cylinder, Point, Polygon, Region, Shape

Points = Sequence[np.ndarray]  # three coordinate arrays that broadcast together


class Solid(ABC):
    """A shape in mesh coordinates. `lower` and `upper` are the corners of its bounding box."""

    lower: np.ndarray
    upper: np.ndarray
    varies: tuple[bool, ...]  # along which axes
    curved = True
    volume: float | None = None

    @abstractmethod
    def contains(self, points: Points) -> np.ndarray: ...

    @abstractmethod
    def crossings(self, axis: int, lines: Points, ends: np.ndarray) -> list[np.ndarray]:
        """The coordinates at which lines along `axis` meet the surface, or NaN. Extra candidates do no harm."""

    def flats(self, axis: int, ends: np.ndarray) -> list[float]:
        """The positions of its flat faces at right angles to `axis`."""
        return []

    def _bound(self, lower: np.ndarray, upper: np.ndarray, used: np.ndarray) -> None:
        self.lower, self.upper, self.varies = np.where(used, lower, -np.inf), np.where(used, upper, np.inf), tuple(used)


class BoxSolid(Solid):
    curved = False

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self._bound(lower, upper, np.isfinite(lower))

    def contains(self, points: Points) -> np.ndarray:
        inside = np.ones((), bool)
        for axis in itertools.compress(range(3), self.varies):
            inside = inside & ((self.lower[axis] <= points[axis]) & (points[axis] <= self.upper[axis]))
        return inside

    def crossings(self, axis: int, lines: Points, ends: np.ndarray) -> list[np.ndarray]:
        return [np.array(position) for position in self.flats(axis, ends)]

    def flats(self, axis: int, ends: np.ndarray) -> list[float]:
        return [self.lower[axis], self.upper[axis]] if self.varies[axis] else []


def _sqrt_or_nan(square: np.ndarray) -> np.ndarray:
    """The square root, or NaN for a negative number."""
    return np.sqrt(np.where(square >= 0, square, np.nan))


class BallSolid(Solid):
    def __init__(self, centre: np.ndarray, radius: float, used: np.ndarray) -> None:
        self._centre, self._radius = centre, radius
        self._bound(centre - radius, centre + radius, used)
        self.curved = bool(used.sum() > 1)
        self.volume = [2 * radius, math.pi * radius**2, 4 / 3 * math.pi * radius**3][used.sum() - 1]

    def _half_chord_squared(self, points: Points, skip: int = -1) -> np.ndarray:
        """R² − |point − centre|², leaving out the axis `skip`. That is the squared half-chord along that axis."""
        squared = np.array(self._radius**2)
        for axis in itertools.compress(range(3), self.varies):
            if axis != skip:
                squared = squared - (points[axis] - self._centre[axis]) ** 2
        return squared

    def contains(self, points: Points) -> np.ndarray:
        return self._half_chord_squared(points, 2) >= (points[2] - self._centre[2]) ** 2

    def crossings(self, axis: int, lines: Points, ends: np.ndarray) -> list[np.ndarray]:
        half = _sqrt_or_nan(self._half_chord_squared(lines, axis))
        return [self._centre[axis] - half, self._centre[axis] + half]


class CylinderSolid(Solid):
    def __init__(self, start: np.ndarray, end: np.ndarray, radius: float, growth: float) -> None:
        length = float(np.linalg.norm(end - start))
        self._direction = (end - start) / length
        self._start, self._length, self._radius = start - growth * self._direction, length + 2 * growth, radius + growth
        reach = radius * np.sqrt(np.maximum(1 - self._direction**2, 0)) + 2 * growth
        self._bound(np.minimum(start, end) - reach, np.maximum(start, end) + reach, np.ones(3, bool))
        self.volume = math.pi * radius**2 * length

    def _cylindrical_coordinates(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """The distance along the cylinder, and the squared distance from its axis."""
        x, y, z = (points[axis] - self._start[axis] for axis in range(3))
        u, v, w = self._direction
        return x * u + y * v + z * w, (y * w - z * v) ** 2 + (z * u - x * w) ** 2 + (x * v - y * u) ** 2

    def contains(self, points: Points) -> np.ndarray:
        height, square = self._cylindrical_coordinates(points)
        return (height >= 0) & (height <= self._length) & (square <= self._radius**2)

    def crossings(self, axis: int, lines: Points, ends: np.ndarray) -> list[np.ndarray]:
        origin, cosine = self._start[axis], self._direction[axis]
        height, square = self._cylindrical_coordinates(
            [np.array(origin) if index == axis else lines[index] for index in range(3)]
        )
        found = [origin + (cap - height) / cosine for cap in (0, self._length)] if cosine else []
        if (sine2 := 1 - cosine**2) > 1e-14:
            nearest = height * cosine / sine2
            half = _sqrt_or_nan(nearest**2 - (square - self._radius**2) / sine2)
            found += [origin + nearest - half, origin + nearest + half]
        return found

    def flats(self, axis: int, ends: np.ndarray) -> list[float]:
        return [self.lower[axis], self.upper[axis]] if abs(self._direction[axis]) == 1 else []


class PolygonSolid(Solid):
    """In the plane of axes 0 and 2. Inside is by the even-odd rule."""

    def __init__(self, vertices: np.ndarray, growth: float) -> None:
        self._sides, self._growth = list(zip(vertices, np.roll(vertices, -1, axis=0), strict=True)), growth
        self._bound(vertices.min(axis=0) - growth, vertices.max(axis=0) + growth, np.array([True, False, True]))

    def contains(self, points: Points) -> np.ndarray:
        x, _, y = points
        inside = on_side = np.zeros((), bool)
        for (x0, _, y0), (x1, _, y1) in self._sides:
            if x0 != x1:
                inside = inside ^ (((x0 > x) != (x1 > x)) & (y < y0 + (x - x0) * (y1 - y0) / (x1 - x0)))
            if self._growth and (square := (x1 - x0) ** 2 + (y1 - y0) ** 2):
                share = np.clip(((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / square, 0, 1)
                on_side = on_side | (np.hypot(x - x0 - share * (x1 - x0), y - y0 - share * (y1 - y0)) <= self._growth)
        return inside | on_side

    def crossings(self, axis: int, lines: Points, ends: np.ndarray) -> list[np.ndarray]:
        across, found = 2 - axis, []
        for first, second in self._sides:
            if first[across] != second[across]:
                share = (lines[across] - first[across]) / (second[across] - first[across])
                share = np.where(np.abs(share - 0.5) <= 0.5 + 1e-9, share, np.nan)
                found.append(first[axis] + share * (second[axis] - first[axis]))
        return found

    def flats(self, axis: int, ends: np.ndarray) -> list[float]:
        return [first[axis] for first, second in self._sides if first[axis] == second[axis]] if axis != 1 else []


class RegionSolid(Solid):
    """Where a formula is true. Each comparison is located on its own, so that `0.4 < x < 0.41` is not missed."""

    def __init__(self, formula: Formula, mesh: Mesh, growth: float = 0.0) -> None:
        self._formula, self._names, self._growth = formula, [axis.name for axis in mesh.axes], growth
        self._bound(
            np.full(3, -np.inf), np.full(3, np.inf), np.array([name in formula.variables for name in self._names])
        )
        self.curved = any(len(test.variables) > 1 for test in formula.comparisons())

    def _holds(self, formula: Formula, points: Points) -> np.ndarray:
        return formula(dict(zip(self._names, points, strict=True))) > 0

    def contains(self, points: Points) -> np.ndarray:
        inside = self._holds(self._formula, points)
        if self._growth:
            for signs in itertools.product(*((-1, 1) if varies else (0,) for varies in self.varies)):
                nudged = [values + sign * self._growth for values, sign in zip(points, signs, strict=True)]
                inside = inside | self._holds(self._formula, nudged)
        return inside

    def _bisect_crossings(self, test: Formula, axis: int, lines: Points, ends: np.ndarray) -> list[np.ndarray]:
        """Where one comparison changes its truth along each line: bracketed by sampling, then found by bisection.

        Array n holds the nth crossing of every line, or NaN.
        """
        samples = np.linspace(ends[:-1], ends[1:], 128 if len(test.variables) == 1 else 2, endpoint=False).T.ravel()
        samples = np.append(samples, ends[-1])
        points = [along(axis, samples) if index == axis else lines[index] for index in range(3)]
        truth = self._holds(test, points)
        changes = np.moveaxis(np.diff(truth, axis=axis), axis, 2)
        u, v, step = np.nonzero(changes)
        index = [u, v]
        index.insert(axis, step)
        where = [points[other].ravel()[index[other]] for other in range(3)]
        low, high, at_low = samples[step], samples[step + 1], truth[tuple(index)]
        for _ in range(52):
            where[axis] = (low + high) / 2
            same = self._holds(test, where) == at_low
            low, high = np.where(same, where[axis], low), np.where(same, high, where[axis])
        line = u * changes.shape[1] + v
        rank = np.arange(len(line)) - np.searchsorted(line, line)
        found = np.full((rank.max(initial=-1) + 1, *changes.shape[:2]), np.nan)
        found[rank, u, v] = high
        return [np.expand_dims(layer, axis) for layer in found]

    def crossings(self, axis: int, lines: Points, ends: np.ndarray) -> list[np.ndarray]:
        tests = [test for test in self._formula.comparisons() if self._names[axis] in test.variables]
        return [layer for test in tests for layer in self._bisect_crossings(test, axis, lines, ends)]

    def flats(self, axis: int, ends: np.ndarray) -> list[float]:
        tests = [test for test in self._formula.comparisons() if test.variables == {self._names[axis]}]
        # Slightly wider than the mesh, to find a face that lies on its boundary.
        ends = np.concatenate([[ends[0] - 1e-6 * (ends[1] - ends[0])], ends, [ends[-1] + 1e-6 * (ends[1] - ends[0])]])
        nowhere = [np.zeros((1, 1, 1))] * 3
        return [layer.item() for test in tests for layer in self._bisect_crossings(test, axis, nowhere, ends)]


def _placed(shape: Shape, mesh: Mesh, shift: np.ndarray, growth: float) -> Solid:
    """A shape as a solid, translated by `shift` and enlarged by `growth` on every side."""
    used = np.array([bool(axis.name) for axis in mesh.axes])

    def lifted(point: Point) -> np.ndarray:
        position = shift.copy()
        position[used] += point
        return position

    match shape:
        case Box():
            spans = np.array([shape.spans.get(axis.name, (-np.inf, np.inf)) for axis in mesh.axes])
            return BoxSolid(spans[:, 0] + shift - growth, spans[:, 1] + shift + growth)
        case Ball():
            return BallSolid(lifted(shape.center), shape.radius + growth, used)
        case Cylinder():
            return CylinderSolid(lifted(shape.start), lifted(shape.end), shape.radius, growth)
        case Polygon():
            return PolygonSolid(np.array([lifted(vertex) for vertex in shape.vertices]), growth)
        case Region():
            return RegionSolid(shape.formula, mesh, growth)


def solids_of(shape: Shape, mesh: Mesh, grown: bool = False) -> list[Solid]:
    """The shape and its periodic images that reach the mesh.

    `grown` enlarges them by the rounding tolerance, so that a node on the surface counts as inside.
    """
    growth = max(axis.slack for axis in mesh.named.values()) if grown else 0.0
    original = _placed(shape, mesh, np.zeros(3), growth)
    shifts = []
    for axis, lower, upper in zip(mesh.axes, original.lower, original.upper, strict=True):
        if axis.periodic and math.isfinite(lower):
            first = math.ceil((axis.closed[0] - upper - axis.slack) / axis.length)
            last = math.floor((axis.closed[-1] - lower + axis.slack) / axis.length)
            # Past a few periods, further images of one shape add nothing.
            middle = round((axis.closed[0] - (lower + upper) / 2) / axis.length)
            shifts.append([turn * axis.length for turn in range(max(first, middle - 4), min(last, middle + 5) + 1)])
        else:
            shifts.append([0.0])
    return [_placed(shape, mesh, np.array(shift), growth) for shift in itertools.product(*shifts)]
