"""The field at points."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from poisson_cli.discretise.readings.local_fits import (
    CUBIC_REACH,
    RADII,
    Laplacian,
    Reader,
    cubic_gradient,
    fitted_gradient,
)
from poisson_cli.discretise.readings.neighbourhoods import Neighbourhoods
from poisson_cli.geometry.crossings import NO_FACET
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import Segments
from poisson_cli.geometry.permittivity import evaluate
from poisson_cli.geometry.scene import Scene
from poisson_cli.problem.domain import Domain, PlaneCharge, PointCharge, TotalCharge, VolumeCharge
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.shapes import Box, Region, Shape
from poisson_cli.problem.unit_systems import UnitSystem

_NUDGES = np.array([16.0, 21.0, 27.0])  # in slacks; unequal, so that it is along no diagonal surface
_CLEARANCE = 6  # in slacks
_AT_ONCE = 500  # points


class ProbeFields(NamedTuple):
    values: np.ndarray  # NaN on a point charge
    is_rough: np.ndarray  # where curved surfaces crowd, or turn within a few cells


def charged_shapes(domain: Domain) -> list[Shape]:
    """Those at whose surfaces the fixed charge jumps."""
    shapes, (last, *_) = list[Shape](), reversed(list(domain.spans))
    for charge in domain.charges:
        if isinstance(charge, PlaneCharge):
            shapes.append(Box({charge.axis: (charge.position, charge.position)}))
        elif isinstance(charge, PointCharge):
            shapes += [Box({last: (charge.position[0], charge.position[0])})] * (len(domain.spans) == 1)
        elif charge.shape is not None:
            shapes.append(charge.shape)
        if isinstance(charge, VolumeCharge) and isinstance(charge.density, Formula):
            shapes += map(Region, charge.density.comparisons())
    return shapes


def _are_clear(scenes: Sequence[Scene], points: np.ndarray) -> np.ndarray:
    """Whether each point counts as off every surface. A nudge along a slanted one leaves it on."""
    is_clear = np.ones(points.shape[1], bool)
    for scene in scenes:
        for index, axis in scene.mesh.named.items():
            if scene.varies[index]:
                reach = _CLEARANCE * axis.slack
                ends = ((points[index] + way * reach).clip(*axis.span) for way in (-1, 1))
                crossings = scene.trace(Segments(index, points, *ends))
                # A chord is not cut off at the ends of its segment.
                is_near = np.abs(crossings.position - points[index, crossings.line]) <= reach
                is_clear[crossings.line[is_near & (crossings.facet != NO_FACET)]] = False
    return is_clear


def _off_surfaces(cut: CutMesh, scenes: Sequence[Scene], points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point, nudged to the side whose field it has, and whether there is one outside the conductors.

    That is the outside of a conductor and the inside of a dielectric, and otherwise the upper side.
    """
    mesh, count, named = cut.mesh, points.shape[1], list(cut.mesh.named)
    ways = np.zeros((3, 2 ** len(named)))
    ways[named] = np.array(list(itertools.product((1, -1), repeat=len(named)))).T
    nudged = points[:, :, None] + (ways * _NUDGES[:, None] * mesh.slack[named].max())[:, None]
    tried = mesh.folded(nudged := nudged.reshape(3, -1))
    is_within = np.all([axis.periodic | (tried[n] == nudged[n]) for n, axis in mesh.named.items()], axis=0)
    is_free = is_within & (cut.metal.labels_at(tried) == 0)
    own = np.repeat(cut.closed_permittivity.at(points), ways.shape[1])
    is_own = np.isclose(cut.permittivity.at(tried), own, rtol=1e-5, atol=0)
    merit = (is_free * (1 + is_own + 2 * _are_clear(scenes, tried))).reshape(count, -1)
    return tried.reshape(3, count, -1)[:, np.arange(count), merit.argmax(axis=1)], merit.any(axis=1)


def _field_equation(cut: CutMesh, units: UnitSystem, point: np.ndarray) -> Laplacian | None:
    """That of the medium at a point, unless its ε varies or its charge density depends on the mesh."""
    domain, mesh = cut.domain, cut.mesh
    spread = [each for each in domain.charges if isinstance(each, VolumeCharge | TotalCharge)]
    within = [each for each in spread if not each.shape or Scene(mesh, [each.shape]).labels_at(point).all()]
    densities = [each.density for each in within if isinstance(each, VolumeCharge)]
    if len(densities) < len(within) or cut.permittivity.is_formula_at(point).all():
        return None
    ions = Ions.of(domain.electrolyte, units) if domain.electrolyte and not cut.dry.labels_at(point).any() else None
    epsilon = cut.permittivity.at(point)

    def laplacian(points: np.ndarray, values: np.ndarray) -> np.ndarray:
        fixed = sum((evaluate(each, mesh, mesh.folded(points)) for each in densities), np.zeros(len(values)))
        return -np.nan_to_num(fixed / units.epsilon0 + (ions.density(values) if ions else 0.0)) / epsilon

    return laplacian


def read_fields(cut: CutMesh, units: UnitSystem, phi: np.ndarray, points: np.ndarray, read: Reader) -> ProbeFields:
    """−∇φ at points with shape (3, count)."""
    mesh, domain, named = cut.mesh, cut.domain, list(cut.mesh.named)
    points, fields, is_rough = mesh.folded(points), np.zeros(points.shape), np.zeros(points.shape[1], bool)
    if not np.isfinite(phi.sum()):
        return ProbeFields(fields + np.nan, is_rough)
    scenes = [cut.permittivity.scene, cut.metal, Scene(mesh, [], marks=charged_shapes(domain))]
    scenes += [cut.dry] if domain.electrolyte and domain.electrolyte.exclude else []
    nudged, is_free = _off_surfaces(cut, scenes, points)
    for chosen in np.array_split(np.flatnonzero(is_free), 1 + len(is_free) // _AT_ONCE) if is_free.any() else ():
        around = Neighbourhoods(mesh, scenes, nudged[:, chosen], CUBIC_REACH)
        for place, point in enumerate(chosen.tolist()):
            if (gradient := cubic_gradient(around, place, phi)) is None:
                wide = Neighbourhoods(mesh, scenes, nudged[:, [point]], math.ceil(RADII[-1 if len(named) < 3 else -3]))
                fit = fitted_gradient(wide, phi, read, _field_equation(cut, units, nudged[:, [point]]))
                is_crowded = cut.band and np.isin(wide.nodes_near(0, RADII[0]), cut.band.crowded).any()
                is_rough[point] = is_crowded or (around.has_curves[place] and fit.is_rough)
                gradient = mesh.lifted(fit.value[None])[:, 0]
            fields[:, point] = -gradient
    for name in domain.faces("insulating"):
        index = mesh.index_of(name[0])
        fields[index, np.abs(points[index] - mesh.axes[index].span[name.endswith("max")]) <= mesh.slack[index]] = 0.0
    charges = [each.position for each in domain.charges if isinstance(each, PointCharge) and each.charge]
    if charges and (len(named) > 1 or domain.turns):
        sites = mesh.folded(mesh.lifted(np.array(charges)))
        sites = sites if len(named) > 1 else sites[:, sites[2] == 0]
        for point in np.flatnonzero(is_free).tolist():
            if (np.abs(sites - points[:, [point]]) <= 1e4 * mesh.slack[:, None]).all(axis=0).any():
                fields[:, point] = np.nan
    return ProbeFields(fields, is_rough)
