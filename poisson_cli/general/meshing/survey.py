"""A case's surfaces before there is a mesh: its solids, its flat faces, and samples of the rest."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poisson_cli.geometry.crossings import NO_FACET
from poisson_cli.geometry.images import Images
from poisson_cli.geometry.lines import Segments
from poisson_cli.geometry.permittivity import Permittivity
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import Axis, Mesh
from poisson_cli.problem.domain import Domain, PlaneCharge, PointCharge, SurfaceCharge, VolumeCharge
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.shapes import Box, Region, Shape, flat_axes

_LINES_ACROSS = {2: 47, 3: 15}  # each curved solid; odd, so that one passes through its middle
_MOST_TRACED = 40  # curved solids


class SurfaceSamples(NamedTuple):
    axis: np.ndarray  # of the line that found it
    line: np.ndarray
    points: np.ndarray
    spacings: np.ndarray  # of the lines around it
    facets: np.ndarray
    normals: np.ndarray
    after: np.ndarray  # the label beyond it


def _groups(scene: Scene) -> Iterator[tuple[Images, np.ndarray]]:
    """With the index of each solid's shape. The whole and the holes of a carved shape come one by one."""
    for group in scene.groups:
        if inner := getattr(group.solids, "inner", None):
            yield from ((part, np.full(len(part.layers), group.layers[0] - 1)) for part, _ in _groups(inner))
        else:
            yield group, group.layers - 1


class Survey:
    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.mesh = mesh = Mesh.of(
            [
                Axis(name, np.linspace(*span, 17), domain.boundaries[f"{name}_min"].kind == "periodic")
                for name, span in domain.spans.items()
            ]
        )
        self.lower, self.upper = (np.array([axis.closed[end] for axis in mesh.axes]) for end in (0, -1))
        self.lines_across = _LINES_ACROSS.get(len(domain.spans), 0)
        self.permittivity, self._keys = Permittivity(domain, mesh), dict[Scene, list[str]]()
        sheets, volumes = self._charged_shapes()
        excluded = domain.electrolyte.exclude if domain.electrolyte else ()
        self.metal = self._scene([(f"conductors.{n}", each.shape) for n, each in enumerate(domain.conductors)])
        dielectrics = [(f"dielectrics.{n}", each.shape) for n, each in enumerate(domain.dielectrics)]
        self.dielectrics = self._scene(dielectrics)
        self.dry = self._scene([(f"electrolyte.exclude.{n}", shape) for n, shape in enumerate(excluded)])
        self.sheets = self._scene(sheets)
        self._scene(volumes)
        for key, formula, _ in self.formulas():
            self._scene([(key, Region(test)) for test in formula.comparisons()])
        self.scenes = [scene for scene in self._keys if scene]

    def _scene(self, shapes: list[tuple[str, Shape]]) -> Scene:
        scene = Scene(self.mesh, [shape for _, shape in shapes])
        self._keys[scene] = [key for key, _ in shapes]
        return scene

    def key_of(self, scene: Scene, index: int) -> str:
        return self._keys[scene][index] if index >= 0 else "permittivity"

    def _charged_shapes(self) -> tuple[list[tuple[str, Shape]], list[tuple[str, Shape]]]:
        sheets, volumes = list[tuple[str, Shape]](), list[tuple[str, Shape]]()
        for key, charge in ((f"charges.{n}", each) for n, each in enumerate(self.domain.charges)):
            if isinstance(charge, PlaneCharge):
                sheets.append((key, Box({charge.axis: (charge.position, charge.position)})))
            elif not isinstance(charge, PointCharge) and charge.shape:
                (sheets if isinstance(charge, SurfaceCharge) or flat_axes(charge.shape) else volumes).append(
                    (key, charge.shape)
                )
        return sheets, volumes

    def formulas(self) -> Iterator[tuple[str, Formula, Shape | None]]:
        """Those of ε and of densities, each with the shape that it fills."""
        domain = self.domain
        given: list[tuple[str, float | Formula, Shape | None]] = [("permittivity", domain.permittivity, None)]
        given += [
            (f"dielectrics.{n}.permittivity", each.permittivity, each.shape)
            for n, each in enumerate(domain.dielectrics)
        ]
        given += [
            (f"charges.{n}", each.density, each.shape)
            for n, each in enumerate(domain.charges)
            if isinstance(each, VolumeCharge)
        ]
        return ((key, value, shape) for key, value, shape in given if isinstance(value, Formula) and value.variables)

    def clipped(self, corners: np.ndarray) -> np.ndarray:
        return corners.clip(self.lower[:, None], self.upper[:, None])

    def solids(self) -> Iterator[tuple[Scene, Images, np.ndarray]]:
        return ((scene, group, shapes) for scene in self.scenes for group, shapes in _groups(scene))

    def distinct(self, index: int, positions: np.ndarray) -> np.ndarray:
        """The ends of an axis and the positions between them, sorted. Those that differ by rounding become one."""
        low, high, near = self.lower[index], self.upper[index], 64 * self.mesh.slack[index]
        within = np.sort(positions[(positions > low + near) & (positions < high - near)])
        first = np.flatnonzero(np.diff(within, prepend=-np.inf) > near)
        middles = (within[first] + within[np.append(first[1:], len(within))[: len(first)] - 1]) / 2
        # A region's faces come from a search, and are most likely short decimals.
        short = np.round(middles, 10 - int(np.floor(np.log10(high - low))))
        return np.concatenate([[low], np.where(np.abs(short - middles) < near / 6e4, short, middles), [high]])

    @cached_property
    def lines(self) -> list[np.ndarray]:
        """The flat faces along each axis, the domain's among them."""
        return [
            self.distinct(n, np.concatenate([[], *(scene.all_flats(n) for scene in self.scenes)])) for n in range(3)
        ]

    @cached_property
    def _probe_lines(self) -> list[tuple[Segments, np.ndarray]]:
        """Along each axis, lines across every curved solid, and their spacings."""
        boxes = [
            self.clipped(np.array([group.lower, group.upper])[:, :, group.solids.curved[group.which].any(axis=1)])
            for _, group, _ in self.solids()
        ]
        lower, upper = np.concatenate([np.zeros((2, 3, 0)), *boxes], axis=2)
        if not 0 < lower.shape[1] <= _MOST_TRACED:
            return []
        counts = [self.lines_across if axis.name else 1 for axis in self.mesh.axes]
        found, spacings = [], (upper - lower) / np.array(counts)[:, None] * (np.array(counts) > 1)[:, None]
        for index in self.mesh.named:
            # In a plane one more passes on each side, to find the other facet of a vertex at the solid's very end.
            extra = np.array([n != index and count > 1 and len(self.mesh.named) == 2 for n, count in enumerate(counts)])
            shape = np.where(np.arange(3) == index, 1, counts) + 2 * extra
            cells = np.indices(shape.tolist()).reshape(3, 1, -1) + 0.5 - extra[:, None, None]
            through = (lower[:, :, None] + cells * spacings[:, :, None]).reshape(3, -1)
            is_within = (self.clipped(through) == through)[extra].all(axis=0)
            ends = (np.full(is_within.sum(), each[index]) for each in (self.lower, self.upper))
            own_spacings = spacings.repeat(cells.shape[2], axis=1)[:, is_within]
            found.append((Segments(index, through[:, is_within], *ends), own_spacings))
        return found

    @cached_property
    def samples(self) -> dict[Scene, SurfaceSamples]:
        """Of every scene, on the same lines."""
        found = {}
        for scene in self.scenes if self._probe_lines else ():
            parts = []
            for lines, spacings in self._probe_lines:
                crossings, axis, near = scene.trace(lines), lines.axis, 8 * self.mesh.slack[lines.axis]
                real = (crossings.position > self.lower[axis] + near) & (crossings.position < self.upper[axis] - near)
                real &= crossings.facet != NO_FACET
                line, facets = crossings.line[real], crossings.facet[real]
                points = lines.points(line)
                points[axis] = crossings.position[real]
                normals = scene.distances(facets, points)[1]
                parts.append(
                    (np.full(len(line), axis), line, points, spacings[:, line], facets, normals, crossings.after[real])
                )
            found[scene] = SurfaceSamples._make(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        return found
