"""The nodes around a point that lie on its own side of every surface."""

from collections.abc import Sequence

import numpy as np

from poisson_cli.geometry.crossings import NO_FACET
from poisson_cli.geometry.lines import Segments, across
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import Axis, Mesh

_ON_SURFACE = 4  # in units of an axis's slack
_NEAR, _THIN_SHARE = 4.5, 0.3  # in cells; of the nodes that near


class _Planes:
    """Along one axis, with a row for each point: `reach` planes of nodes, the point's own, and `reach` more."""

    def __init__(self, axis: Axis, here: np.ndarray, reach: int) -> None:
        self.middle = reach = reach * bool(axis.name)
        below = (axis.closed.searchsorted(here) - 1).clip(0, len(axis.steps) - 1)
        counted = below[:, None] + np.concatenate([np.arange(1 - reach, 1), [0], np.arange(1, reach + 1)])
        turns, self.indices = np.divmod(counted if axis.periodic else counted.clip(0, axis.size - 1), axis.size)
        self.positions = axis.closed[self.indices] + turns * axis.length
        self.is_node = (self.indices == counted) | axis.periodic
        self.positions[:, reach], self.is_node[:, reach] = here, not axis.name
        self.step = axis.steps[below]
        self.cells = counted - (below + (here - axis.closed[below]) / self.step)[:, None]  # from the point
        self.cells[:, reach] = 0.0


class Neighbourhoods:
    """A small lattice around each point, and the part of it that a flood from the point reaches.

    The points are off the surfaces. A node on a surface is reached, but the flood ends there.
    """

    def __init__(self, mesh: Mesh, scenes: Sequence[Scene], points: np.ndarray, reach: int) -> None:
        self.mesh, self.planes = (
            mesh,
            [_Planes(axis, each, reach) for axis, each in zip(mesh.axes, points, strict=True)],
        )
        self._shape = (points.shape[1], *(each.positions.shape[1] for each in self.planes))
        self._on_surface, self._is_cut = (
            np.zeros(self._shape, bool),
            {n: np.zeros(self._shape, bool) for n in mesh.named},
        )
        self.has_curves = np.zeros(points.shape[1], bool)
        self._crossings = [(np.zeros((4, 0), np.intp), np.zeros((3, 0)))]  # lattice points, and the surface beside each
        for scene in scenes:
            for index in mesh.named:
                if scene.varies[index]:
                    self._trace(scene, index)
        self.reached = self._flood()

    def _trace(self, scene: Scene, index: int) -> None:
        mesh, axis, ahead = self.mesh, self.mesh.axes[index], self.planes[index].positions
        lattice = np.indices([1 if n == index + 1 else size for n, size in enumerate(self._shape)]).reshape(4, -1)
        through = np.array([each.positions[lattice[0], at] for each, at in zip(self.planes, lattice[1:], strict=True)])
        ends = np.tile(axis.closed[[0, -1]], (len(lattice[0]), 1)) if axis.periodic else ahead[lattice[0]][:, [0, -1]]
        crossings = scene.trace(Segments(index, mesh.folded(through), *ends.T))
        real = np.flatnonzero(crossings.facet != NO_FACET)
        turns = np.arange(-(most := int(np.ptp(ahead, axis=1).max() / axis.length + 1) * axis.periodic), most + 1)
        position, real = (crossings.position[real, None] + turns * axis.length).ravel(), np.repeat(real, len(turns))
        line, tolerance = crossings.line[real], _ON_SURFACE * axis.slack
        offsets = ahead[lattice[0, line]] - position[:, None]
        crossing, plane = np.nonzero(np.abs(offsets) <= tolerance)
        at = lattice[:, line[crossing]]
        at[index + 1] = plane
        self._on_surface[tuple(at)] = True
        self.has_curves[at[0, scene.curved[crossings.facet[real[crossing]]]]] = True
        crossing, plane = np.nonzero((offsets[:, :-1] < -tolerance) & (offsets[:, 1:] > tolerance))
        at, points = lattice[:, line[crossing]], through[:, line[crossing]]
        at[index + 1], points[index] = plane, position[crossing]
        self._is_cut[index][tuple(at)] = True
        self.has_curves[at[0, scene.curved[crossings.facet[real[crossing]]]]] = True
        # Of several crossings on an edge, each end sees only the nearest.
        edge = np.ravel_multi_index(tuple(at), self._shape)
        for way in (0, 1):
            order = np.lexsort((points[index] * (1 - 2 * way), edge))
            first = order[np.diff(edge[order], prepend=-1) > 0]
            beside = at[:, first] + way * (np.arange(4) == index + 1)[:, None]
            self._crossings.append((beside, points[:, first]))

    def _flood(self) -> np.ndarray:
        reached = np.zeros(self._shape, bool)
        x, y, z = (each.middle for each in self.planes)
        reached[:, x, y, z] = True
        for _ in range(reached[0].size):
            before = np.count_nonzero(reached)
            for index, is_cut in self._is_cut.items():
                wet, cut, stops = (np.moveaxis(each, index + 1, 0) for each in (reached, is_cut, self._on_surface))
                for plane in range(len(wet) - 1):
                    wet[plane + 1] |= wet[plane] & ~(stops[plane] | cut[plane])
                for plane in range(len(wet) - 1, 0, -1):
                    wet[plane - 1] |= wet[plane] & ~(stops[plane] | cut[plane - 1])
            if np.count_nonzero(reached) == before:
                break
        return reached

    def in_line(self, point: int, index: int) -> np.ndarray:
        """The planes of nodes that can be seen from a point, straight along an axis."""
        planes, at = self.planes[index], (point, *(self.planes[other].middle for other in across(index)))
        cut, stops = (np.moveaxis(each, index + 1, 3)[at].tolist() for each in (self._is_cut[index], self._on_surface))
        first = last = planes.middle
        while first > 0 and not (cut[first - 1] or (stops[first] and first < planes.middle)):
            first -= 1
        while last < len(cut) - 1 and not (cut[last] or (stops[last] and last > planes.middle)):
            last += 1
        return first + np.flatnonzero(planes.is_node[point, first : last + 1])

    def nodes_near(self, point: int, within: float) -> np.ndarray:
        """Flat indices of those on either side, at most so many cells away along each axis."""
        near = (
            each.indices[point, each.is_node[point] & (np.abs(each.cells[point]) <= within)] for each in self.planes
        )
        return np.ravel_multi_index(np.ix_(*near), self.mesh.shape).ravel()

    def is_in_thin_layer(self, point: int) -> bool:
        """Whether few of the nodes near a point are on its side. Beside a single surface about half are."""
        x, y, z = (np.where(each.is_node[point], each.cells[point] ** 2, np.inf) for each in self.planes)
        return bool(self.reached[point][x[:, None, None] + y[:, None] + z < _NEAR**2].mean() < _THIN_SHARE)

    def surface_points(self, point: int, within: float) -> np.ndarray:
        """Where the flood from a point met a surface between nodes, at most so many cells away along each axis."""
        beside, points = (np.concatenate(column, axis=1) for column in zip(*self._crossings, strict=True))
        cells = np.array([each.cells[beside[0], at] for each, at in zip(self.planes, beside[1:], strict=True)])
        is_seen = self.reached[tuple(beside)] & ~self._on_surface[tuple(beside)]
        return points[:, (beside[0] == point) & is_seen & (np.abs(cells) <= within).all(axis=0)]
