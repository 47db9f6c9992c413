"""The potential and its slope between the nodes of a graded mesh, whose cells are too large to join by straight lines.

It is interpolated along one axis after another, by cubics that end at every surface, since the slope jumps there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from poisson_cli.geometry.crossings import Crossings
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import GridLines
from poisson_cli.geometry.scene import Scene
from poisson_cli.geometry.shapes.box import Box
from poisson_cli.problem.domain import Charge, PlaneCharge, PointCharge
from poisson_cli.problem.shapes import Shape

# As shares of a step. The slope between a conductor and a node that is very near to it would be mostly error.
_COINCIDENT, _TOO_NEAR = 1e-4, 0.25
_MOST_BEND = 2  # the curvature at one end of a step over that at the other, so that a spike causes no ripples
_STENCIL = np.arange(-2, 4)


def place_of(charge: Charge, axes: Sequence[str]) -> Shape | None:
    """A point or a plane is a box with no thickness. A density that fills the domain has no shape."""
    if isinstance(charge, PointCharge):
        return Box({name: (position, position) for name, position in zip(axes, charge.position, strict=True)})
    if isinstance(charge, PlaneCharge):
        return Box({charge.axis: (charge.position, charge.position)})
    return charge.shape


class _Knots(NamedTuple):
    """The points of known potential on many lines, laid end to end."""

    key: np.ndarray  # ascending: the node's flat index, with a fraction for a point between nodes
    position: np.ndarray
    value: np.ndarray
    is_kink: np.ndarray  # also at the ends of each line

    def with_kinks(self, key: np.ndarray, position: np.ndarray, value: np.ndarray) -> "_Knots":
        places, added = self.key.searchsorted(key), (key, position, value, np.ones(len(key), bool))
        return _Knots._make(np.insert(old, places, new) for old, new in zip(self, added, strict=True))

    def mark_kinks(self, key: np.ndarray) -> np.ndarray:
        """At the knots that have these keys. Returns which of the keys lie between knots instead."""
        nearest = self.key.searchsorted(key - _COINCIDENT)
        is_between = self.key[nearest] > key + _COINCIDENT
        self.is_kink[nearest[~is_between]] = True
        return is_between

    def slopes(self) -> np.ndarray:
        steps = np.diff(self.position)
        return np.diff(self.value) / np.where(steps > 0, steps, np.inf)

    def bends(self) -> tuple[np.ndarray, np.ndarray]:
        """For each step, how far its mean slope is above that at its start and below that at its end, per length.

        They come from the second and third divided differences, of which none reaches across a kink.
        """
        steps, is_smooth = np.diff(self.position), ~self.is_kink
        spans = np.pad(steps[1:] + steps[:-1], 1)
        second = np.where(is_smooth, np.pad(np.diff(self.slopes()), 1) / spans, np.nan)
        third = np.pad(np.diff(second) / (spans[1:] + spans[:-1] - steps), 1, constant_values=np.nan)
        below, above = third[:-1], third[1:]
        mean = np.where(below * above > 0, 2 * below * above / (below + above), 0.0)
        third = np.nan_to_num(np.where(np.isnan(below), above, np.where(np.isnan(above), below, mean)))
        start = second[:-1] + third[:-1] * np.append(0.0, steps[:-1])
        end = second[1:] - third[1:] * np.append(steps[1:], 0.0)
        start, end = (
            np.nan_to_num(np.where(is_smooth[:-1], start, end - third[1:] * steps)),
            np.nan_to_num(np.where(is_smooth[1:], end, start + third[:-1] * steps)),
        )
        most = _MOST_BEND * np.minimum(np.abs(start), np.abs(end))
        return start.clip(-most, most), end.clip(-most, most)


def _keys(crossings: Crossings, nodes: np.ndarray) -> np.ndarray:
    return crossings.line * len(nodes) + np.interp(crossings.position, nodes, np.arange(len(nodes)))


def _with_conductors(knots: _Knots, crossings: Crossings, nodes: np.ndarray, potentials: np.ndarray) -> _Knots:
    key = _keys(crossings, nodes)
    between = knots.mark_kinks(key)
    key, labels = key[between], np.maximum(crossings.before, crossings.after)[between]
    nearest, kept = key.round().astype(np.intp), np.ones(len(knots.key), bool)
    kept[nearest[np.abs(key - nearest) < _TOO_NEAR]] = False
    knots = _Knots._make(column[kept | knots.is_kink] for column in knots)
    return knots.with_kinks(key, crossings.position[between], potentials[labels])


def _with_interfaces(knots: _Knots, crossings: Crossings, nodes: np.ndarray) -> _Knots:
    """Between two knots, the potential on a surface is continued from the steps on either side."""
    key = _keys(crossings, nodes)
    between = knots.mark_kinks(key)
    if not between.any():
        return knots
    key, position, slopes = key[between], crossings.position[between], np.append(knots.slopes(), 0.0)
    step = knots.key.searchsorted(key) - 1
    counts = np.bincount(step, minlength=len(slopes))
    lower, upper = (
        np.where(knots.is_kink[end] | (counts[beside] > 0) | (counts[step] > 1), slopes[step], slopes[beside])
        for end, beside in ((step, step - 1), (step + 1, step + 1))
    )
    below, above = position - knots.position[step], knots.position[step + 1] - position
    from_below, from_above = knots.value[step] + lower * below, knots.value[step + 1] - upper * above
    return knots.with_kinks(key, position, (from_below * above + from_above * below) / (below + above))


class GradedPotential:
    def __init__(self, cut: CutMesh, phi: np.ndarray) -> None:
        domain, self._mesh, self._phi, self._metal = cut.domain, cut.mesh, phi, cut.metal
        self._potentials = np.array([np.nan, *(conductor.potential for conductor in domain.conductors)])
        charged = [shape for charge in domain.charges if (shape := place_of(charge, list(domain.spans)))]
        self._interfaces = list(filter(None, (cut.permittivity.scene, Scene(cut.mesh, [], marks=charged))))

    def _knots(self, values: np.ndarray, index: int, lines: list[np.ndarray]) -> _Knots:
        nodes, rows = lines[index], np.moveaxis(values, index, 2).ravel()
        count, grid = len(rows) // len(nodes), GridLines(index, lines, nodes[0], nodes[-1])
        is_end = np.tile(np.isin(nodes, nodes[[0, -1]]), count)
        knots = _Knots(np.arange(len(rows), dtype=float), np.tile(nodes, count), rows, is_end)
        if self._metal:
            knots = _with_conductors(knots, self._metal.trace(grid), nodes, self._potentials)
        for scene in self._interfaces:
            knots = _with_interfaces(knots, scene.trace(grid), nodes)
        return knots

    def _along(
        self, values: np.ndarray, index: int, lines: list[np.ndarray], wanted: np.ndarray, slope: bool
    ) -> np.ndarray:
        """From values at the product of `lines`, to other positions along one axis."""
        knots, count = self._knots(values, index, lines), len(lines[index])
        places = np.interp(wanted, lines[index], np.arange(count)).clip(max=count - 1 - _COINCIDENT)
        step = knots.key.searchsorted(np.arange(0, values.size, count)[:, None] + places, "right") - 1
        length, (start, end) = np.diff(knots.position), knots.bends()
        slopes = knots.slopes()
        if self._mesh.axes[index].turns:  # level on the axis, by symmetry
            start = np.where((knots.position[:-1] == 0) & (length > 0), slopes / length, start)
        linear, square = slopes - start * length, 2 * start - end
        cubic, distance = (end - start) / np.where(length > 0, length, np.inf), wanted - knots.position[step]
        if slope:
            found = linear[step] + distance * (2 * square[step] + 3 * distance * cubic[step])
        else:
            found = knots.value[step] + distance * (linear[step] + distance * (square[step] + distance * cubic[step]))
        return np.moveaxis(found.reshape(*np.delete(values.shape, index), -1), 2, index)

    @np.errstate(all="ignore")
    def at(self, positions: Sequence[np.ndarray], slope_along: int | None = None) -> np.ndarray:
        """At the product of ascending positions within the domain, along each of the mesh's three axes."""
        mesh, used = self._mesh, [np.zeros(1, np.intp)] * 3
        for index, axis in mesh.named.items():
            used[index] = np.unique((axis.locate(positions[index])[0][:, None] + _STENCIL).clip(0, len(axis.steps)))
            if axis.periodic:  # its far end is located at the near one
                used[index] = np.union1d(used[index], (len(axis.steps) - np.arange(3)).clip(min=0))
        lines = [axis.closed[each] for axis, each in zip(mesh.axes, used, strict=True)]
        values = self._phi[np.ix_(*(each % size for each, size in zip(used, mesh.shape, strict=True)))]
        # The axes that shrink the array most come first.
        for index in sorted(mesh.named, key=lambda n: (n == slope_along, len(positions[n]) / len(lines[n]))):
            values = self._along(values, index, lines, positions[index], index == slope_along)
            lines[index] = positions[index]
        return values
