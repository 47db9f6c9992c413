"""The solid where a condition is true. Interval arithmetic finds every part of it, however thin."""

import math
from functools import cached_property

import numpy as np

from poisson_cli.geometry.crossings import NO_FACET, Chords, order_along_lines
from poisson_cli.geometry.lines import Segments, across
from poisson_cli.geometry.solids.conditions import Steps, alternatives, surfaces_of, variables_in, with_thick_equalities
from poisson_cli.geometry.solids.intervals import enclose
from poisson_cli.geometry.solids.primitives import Solids
from poisson_cli.mesh.rectilinear import Mesh, along, product
from poisson_cli.problem.formula import Formula, run_steps

_SPLIT = 4  # parts into which an undecided stretch of a line is cut
_MOST_STRETCHES = 1_000_000  # a formula that is zero only up to rounding, as sin² + cos² − 1, would take for ever
_BOXES = 4096  # in each round of the search for the bounding box
_DIFFERENCE = 1e-5  # the step of a numerical gradient, in cells


def region_solids(formula: Formula, mesh: Mesh) -> list["RegionSolid"]:
    """One for each alternative, so that each has a bounding box of its own. Those that are never true are left out."""
    samples = np.reshape(np.broadcast_arrays(*product(mesh.thinned())), (3, -1))

    def margin(difference: Steps) -> float:
        steepness = np.abs(_gradient(difference, mesh, samples))
        return 4 * float(mesh.slack @ steepness.max(axis=1, where=np.isfinite(steepness), initial=0))

    parts = [RegionSolid(steps, mesh) for steps in alternatives(with_thick_equalities(formula.steps, margin))]
    return [part for part in parts if (part.lower <= part.upper).all()]


def _values(steps: Steps, mesh: Mesh, points: np.ndarray) -> np.ndarray:
    values = run_steps(steps, {axis.name: points[index] for index, axis in mesh.named.items()})
    return np.broadcast_to(values, points.shape[1:])


@np.errstate(all="ignore")
def _gradient(steps: Steps, mesh: Mesh, points: np.ndarray) -> np.ndarray:
    gradient = np.zeros(points.shape)
    for index, axis in mesh.named.items():
        if axis.name in variables_in(steps):
            shift = np.eye(3)[:, [index]] * max(_DIFFERENCE * axis.steps.min(), 1e3 * axis.slack)
            gradient[index] = _values(steps, mesh, points + shift) - _values(steps, mesh, points - shift)
            gradient[index] /= 2 * shift[index]
    return gradient


class RegionSolid(Solids):
    """Each of the condition's surfaces is a facet."""

    repeats = False  # a formula is taken as written

    def __init__(self, condition: Steps, mesh: Mesh) -> None:
        self._condition, self._mesh, self._surfaces = condition, mesh, surfaces_of(condition)
        self.varies = np.array([axis.name in variables_in(condition) for axis in mesh.axes])
        self.curved = np.array([[len(variables_in(steps)) > 1 for steps in self._surfaces] or [False]])
        self.lower, self.upper = self._bounding_box()
        self.is_certain = True  # no search had to be given up

    def _bounding_box(self) -> tuple[np.ndarray, np.ndarray]:
        """Narrowed in rounds, each to the parts of a grid of boxes in which the condition may hold."""
        mesh, varying = self._mesh, np.flatnonzero(self.varies).tolist()
        lower, upper = np.full((3, 1), -np.inf), np.full((3, 1), np.inf)
        for index in varying:
            lower[index], upper[index] = mesh.axes[index].closed[[0, -1]] + np.array([-64, 64]) * mesh.slack[index]
        while len(varying):
            count, before = round(_BOXES ** (1 / len(varying))), upper - lower
            cuts = {index: np.linspace(lower[index, 0], upper[index, 0], count + 1) for index in varying}
            boxes = {mesh.axes[n].name: (along(n, each[:-1]), along(n, each[1:])) for n, each in cuts.items()}
            possible = np.broadcast_to(enclose(self._condition, boxes).value[1], np.where(self.varies, count, 1))
            if not possible.any():
                return upper, lower
            for index, each in cuts.items():
                used = np.flatnonzero(possible.any(axis=across(index)))
                lower[index], upper[index] = each[used[0]], each[used[-1] + 1]
            if not ((upper - lower < 0.8 * before) & (before > mesh.slack[:, None])).any():
                break
        return lower, upper

    def _brackets(self, surface: Steps, lines: Segments) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Stretches that hold every zero: (line, low, high), and whether each is too short to tell anything more."""
        mesh, axis = self._mesh, self._mesh.axes[lines.axis]
        line, low, high, found = np.arange(len(lines.low)), lines.low, lines.high, []
        while True:
            boxes = {each.name: (lines.through[index, line],) * 2 for index, each in mesh.named.items()}
            bounds = enclose(surface, boxes | {axis.name: (low, high)}, axis.name)
            (least, most), (flattest, steepest) = bounds.value, bounds.slope
            # The mean value theorem bounds a short stretch more tightly.
            middle = np.abs(self._on_lines(surface, lines, line, (low + high) / 2))
            clear = (least > 0) | (most < 0) | (middle > np.maximum(-flattest, steepest) * (high - low) / 2)
            is_whole = np.logical_not(bounds.gaps)
            is_open = ~(clear & is_whole | bounds.void)
            monotonic, short = ((flattest >= 0) | (steepest <= 0)) & is_whole, high - low <= axis.slack / 2
            if np.count_nonzero(is_open & ~monotonic) * _SPLIT > max(_MOST_STRETCHES, 64 * len(lines.low)):
                monotonic, self.is_certain = np.True_, False
            done = is_open & (monotonic | short)
            found.append((line[done], low[done], high[done], (short & ~monotonic)[done]))
            if not (rest := is_open & ~done).any():
                line, low, high, short = map(np.concatenate, zip(*found, strict=True))
                return line, low, high, short
            cuts = np.linspace(low[rest], high[rest], _SPLIT + 1, axis=1)
            line, low, high = np.repeat(line[rest], _SPLIT), cuts[:, :-1].ravel(), cuts[:, 1:].ravel()

    def _on_lines(self, steps: Steps, lines: Segments, line: np.ndarray, position: np.ndarray) -> np.ndarray:
        points = lines.points(line)
        points[lines.axis] = position
        return _values(steps, self._mesh, points)

    def _zeros(self, surface: Steps, lines: Segments) -> tuple[np.ndarray, np.ndarray]:
        """Lines and positions, by bisection. A few may be no zeros, which does no harm."""
        line, low, high, short = self._brackets(surface, lines)
        at_low, at_high = (np.sign(self._on_lines(surface, lines, line, each)) for each in (low, high))
        line, low, high, at_low, at_high = (
            each[short | (at_low != at_high)] for each in (line, low, high, at_low, at_high)
        )
        # From the end that is not zero, since a function such as max(x, 0) stays zero for a stretch.
        near, far, sign = np.where(at_low, low, high), np.where(at_low, high, low), np.where(at_low, at_low, at_high)
        points, precision = lines.points(line), 1e-4 * self._mesh.slack[lines.axis]
        for _ in range(math.ceil(math.log2(np.max(high - low, initial=precision) / precision))):
            points[lines.axis] = (near + far) / 2
            same = _values(surface, self._mesh, points) * sign > 0
            near, far = np.where(same, points[lines.axis], near), np.where(same, far, points[lines.axis])
        return line, (near + far) / 2

    @np.errstate(all="ignore")
    def chords(self, which: np.ndarray, lines: Segments) -> Chords:
        every, name = np.arange(len(which)), self._mesh.axes[lines.axis].name
        marks = [(every, ends, np.full(len(every), NO_FACET)) for ends in (lines.low, lines.high)]
        for facet, surface in enumerate(self._surfaces):
            if name in variables_in(surface):
                line, position = self._zeros(surface, lines)
                marks.append((line, position, np.full(len(line), facet)))
        line, position, facets = map(np.concatenate, zip(*marks, strict=True))
        order = order_along_lines(line, position)
        first, second = order[:-1], order[1:]
        stretches = Chords(line[first], position[first], position[second], facets[first], facets[second])
        stretches = stretches.select(line[first] == line[second])
        middles = (stretches.start + stretches.end) / 2
        return stretches.select(self._on_lines(self._condition, lines, stretches.line, middles) > 0)

    @np.errstate(all="ignore")
    def distances(self, which: np.ndarray, facet: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By Newton's projection onto the surface. NaN where that does not settle."""
        distance, normals = np.full(len(facet), np.nan), np.zeros(points.shape)
        for number in np.unique(facet):
            surface, left = self._surfaces[number], np.flatnonzero(facet == number)
            feet = points[:, left]
            for _ in range(12):
                gradient = _gradient(surface, self._mesh, feet)
                steepness = np.linalg.norm(gradient, axis=0)
                step, normals[:, left] = _values(surface, self._mesh, feet) / steepness, gradient / steepness
                feet = feet - step * normals[:, left]
                done = np.abs(step) < 1e4 * self._mesh.slack[self.varies].max()
                distance[left[done]] = ((points[:, left] - feet) * normals[:, left]).sum(axis=0)[done]
                left, feet = left[~done], feet[:, ~done]
                if not len(left):
                    break
        return distance, np.nan_to_num(normals)

    @cached_property
    @np.errstate(all="ignore")
    def _flats(self) -> list[np.ndarray]:
        found = []
        for index, axis in enumerate(self._mesh.axes):
            line = Segments(index, np.zeros((3, 1)), self.lower[index] - axis.slack, self.upper[index] + axis.slack)
            planes = [steps for steps in self._surfaces if variables_in(steps) == {axis.name}]
            found.append(np.concatenate([np.zeros(0), *(self._zeros(steps, line)[1] for steps in planes)])[None])
        return found

    def flats(self, axis: int) -> np.ndarray:
        return self._flats[axis]
