"""Charged surfaces: planes, flat boxes and the surfaces of shapes.

Since Σ n_a² = 1, the area of a surface is Σ |n_a| × cross-section over the mesh edges that it crosses. Each crossing
carries that much charge, which is just the jump in the flux that the edge sees.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poisson_cli.discretise.cloud_in_cell import Stride
from poisson_cli.geometry.closed_forms import closed_form
from poisson_cli.geometry.coverage import fine_rules
from poisson_cli.geometry.crossings import NO_FACET
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import GridLines, Lines, Segments, across
from poisson_cli.geometry.quadrature import QuadratureRule, node_rule, single_sample
from poisson_cli.geometry.scene import Scene
from poisson_cli.geometry.surface_band import SurfaceBand
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.domain import PlaneCharge, PointCharge, SurfaceCharge, TotalCharge
from poisson_cli.problem.errors import CaseError, Origin
from poisson_cli.problem.shapes import Box, Shape, flat_axes
from poisson_cli.problem.unit_systems import UnitSystem


class SheetSamples(NamedTuple):
    axis: np.ndarray  # of the line that found it
    points: np.ndarray
    slant: np.ndarray  # |n| along that axis
    area: np.ndarray
    facet: np.ndarray

    def select(self, chosen: np.ndarray) -> "SheetSamples":
        return SheetSamples._make(column[..., chosen] for column in self)


class ChargedSheet:
    """`sigma` is its charge per area, over ε₀."""

    def __init__(self, cut: CutMesh, shape: Shape, sigma: float, key: str) -> None:
        self._cut, self._shape, self.sigma, self.key = cut, shape, sigma, key
        self.scene, self._flat = Scene(cut.mesh, [shape]), [cut.mesh.index_of(name) for name in flat_axes(shape)]
        self.varies = self.scene.varies | cut.varies | [False, False, True]
        self.nearby: Sequence[ChargedSheet] = [self]  # the sheets that may share an edge with it

    def _crossed(self, lines: Lines) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The line, point, slant and facet of each crossing. The two sides of a flat box count as one."""
        crossings = self.scene.trace(lines)
        line, position, facet = crossings.line, crossings.position, crossings.facet
        if self._flat:
            chords = crossings.chords()
            line, position, facet = chords.line, (chords.start + chords.end) / 2, chords.start_facet
        real = (facet != NO_FACET) & (lines.axis in (self._flat or range(3)))
        points = lines.points(line[real])
        points[lines.axis] = position[real]
        return line[real], points, np.abs(self.scene.distances(facet[real], points)[1][lines.axis]), facet[real]

    def _sampled(self, rules: Sequence[QuadratureRule]) -> SheetSamples:
        parts = []
        for index, axis in self._cut.mesh.named.items():
            lines = GridLines(index, [rule.positions for rule in rules], axis.closed[0], axis.closed[-1])
            line, points, slant, facet = self._crossed(lines)
            area = slant * axis.girth(points[index])
            for other, sample in zip(across(index), np.divmod(line, lines.shape[1]), strict=True):
                area = area * rules[other].weights[sample]
            # A shape that ends on a face of the domain goes on beyond it, but a plane may lie on one.
            low = -axis.slack if axis.periodic or self._flat else axis.slack
            high = axis.slack if self._flat and not axis.periodic else -axis.slack
            within = (points[index] > axis.closed[0] + low) & (points[index] < axis.closed[-1] + high)
            samples = SheetSamples(np.full(len(line), index), points, slant, area, self.scene.originals[facet])
            parts.append(samples.select(within))
        return SheetSamples._make(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))

    @cached_property
    def samples(self) -> SheetSamples:
        """On the mesh lines, outside conductors. Areas are per unit of measure along axes that do not vary."""
        cut, scenes = self._cut, (self.scene, self._cut.permittivity.scene, self._cut.metal)
        rules = [
            node_rule(axis, np.unique(np.concatenate([each.flats(n) for each in scenes])))
            if self.varies[n]
            else single_sample(axis)
            for n, axis in enumerate(cut.mesh.axes)
        ]
        samples = self._sampled(rules)
        if self.scene.curved.any():
            samples = self._with_true_areas(samples)
        return samples.select(~cut.metal.surrounds(samples.points)) if cut.metal else samples

    def _with_true_areas(self, samples: SheetSamples) -> SheetSamples:
        """Each facet's samples, rescaled to its area from many more lines. Those serve where the mesh has none."""
        mesh, count = self._cut.mesh, len(self.scene.originals)
        exact = closed_form(self._shape, mesh)
        edges = [axis.closed for axis in mesh.axes]
        fine = self._sampled(fine_rules(self.scene, edges, self.varies, 1 if exact else 5))
        seen, true = (np.bincount(each.facet, each.area, count) for each in (samples, fine))
        samples = samples._replace(area=samples.area * (true / np.where(seen > 0, seen, 1.0))[samples.facet])
        missed = fine.select(seen[fine.facet] == 0)
        samples = SheetSamples._make(np.concatenate(pair, axis=-1) for pair in zip(samples, missed, strict=True))
        return samples._replace(area=samples.area * exact.area / true.sum()) if exact and true.any() else samples

    def peak_energy(self) -> float:
        """What ½ Σ q φ over the nodes misses of the potential's peaks, its own and others', at a sheet between them."""
        energy, samples = 0.0, self.samples
        for index in np.unique(samples.axis).tolist():
            own = samples.select(samples.axis == index)
            stride = Stride(self._cut, index, self._cut.mesh.folded(own.points))
            peak = sum(sheet.peaks(stride) for sheet in self.nearby)
            energy += float(own.area @ (peak * (self._cut.metal.labels_at(own.points) == 0)))
        return self.sigma * energy * spread_measure(self._cut.mesh, self.varies) / 2

    def peaks(self, stride: Stride) -> np.ndarray:
        """What interpolation along a stride misses of that peak, by the 1-D Green's function."""
        line, points, slant, _ = self._crossed(Segments(stride.index, stride.points, *stride.ends))
        below, above = stride.resistances(line, points[stride.index].clip(*stride.ends[:, line]))
        green = np.minimum(below, stride.below[line]) * np.minimum(above, stride.above[line]) / (below + above)
        return self.sigma * np.bincount(line, slant * green, len(stride.below))

    def on_surface(self, band: SurfaceBand, places: np.ndarray) -> np.ndarray:
        """Its `sigma` at those nodes of the band whose dielectric surface it lies on, and zero at the others."""
        (points, axes), found = band.surface_points(places), np.zeros(len(places))
        walled = [(n, axis.span) for n, axis in band.mesh.named.items() if any(axis.margins)]
        is_within = np.all([(low <= points[n]) & (points[n] <= high) for n, (low, high) in walled], axis=0)
        for index in self._cut.mesh.named if self.scene.curved.any() else ():
            own = np.flatnonzero((axes == index) & is_within)
            position = points[index, own]
            found[own[self._crossed(Segments(index, points[:, own], position, position))[0]]] = self.sigma
        return found


def spread_measure(mesh: Mesh, varies: np.ndarray) -> float:
    """The measure of the axes that do not vary."""
    return math.prod(float(axis.widths.sum()) for axis, flag in zip(mesh.axes, varies, strict=True) if not flag)


def sheets_of(cut: CutMesh, units: UnitSystem, origin: Origin) -> list[ChargedSheet]:
    sheets, mesh = [], cut.mesh
    for number, charge in enumerate(cut.domain.charges):
        key, per_area = f"charges.{number}", units.per_surface_charge / units.epsilon0
        match charge:
            case PlaneCharge(axis, position, sigma) if sigma:
                sheets.append(ChargedSheet(cut, Box({axis: (position, position)}), sigma * per_area, key))
            case SurfaceCharge(shape, sigma):
                sheets.append(ChargedSheet(cut, shape, sigma * per_area, key))
            case PointCharge((position,), amount) if amount and (girth := mesh.axes[2].girth(np.array(position))):
                sheets.append(
                    ChargedSheet(
                        cut, Box({mesh.axes[2].name: (position, position)}), float(amount / girth) / units.epsilon0, key
                    )
                )
            case TotalCharge(shape, amount) if flat_axes(shape):
                sheets.append(sheet := ChargedSheet(cut, shape, 0.0, key))
                if not sheet.samples.area.any():
                    raise vanishing(origin, key)
                sheet.sigma = amount / units.epsilon0 / sheet.samples.area.sum() / spread_measure(mesh, sheet.varies)
    _find_neighbours(sheets, mesh)
    return sheets


def _find_neighbours(sheets: Sequence[ChargedSheet], mesh: Mesh) -> None:
    if len(sheets) > 1:
        lower, upper = np.array([sheet.scene.bounds() for sheet in sheets]).transpose(1, 0, 2)
        reach = np.array([axis.steps.max() for axis in mesh.axes])
        for sheet, low, high in zip(sheets, lower - reach, upper + reach, strict=True):
            meets = ((lower <= high) & (upper >= low)).all(axis=1)
            sheet.nearby = [sheets[number] for number in np.flatnonzero(meets).tolist()]


def vanishing(origin: Origin, key: str) -> CaseError:
    return origin.error(
        key, "the shape covers no part of the domain outside conductors, so its charge would vanish; check it"
    )


def charge_on_surface(sheets: Sequence[ChargedSheet], band: SurfaceBand, places: np.ndarray) -> np.ndarray:
    return sum((sheet.on_surface(band, places) for sheet in sheets), np.zeros(len(places)))
