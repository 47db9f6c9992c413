"""The potential and the field at points between nodes.

The potential is read with the weights that would deposit a charge at the point, which keeps Green's reciprocity.
The field, −∇φ, jumps at surfaces, so it comes from a polynomial through the nodes on the point's own side of all of
them: see `neighbourhoods` and `local_fits`. Points have the shape (3, count).
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from poisson_cli.discretise.cloud_in_cell import Bracket, joined_shares, shares_of, tangential_corrections
from poisson_cli.discretise.readings.local_fits import (
    CUBIC_REACH,
    FIT_RADII,
    Gradient,
    Laplacian,
    PotentialReader,
    cubic_gradient,
    fitted_gradient,
)
from poisson_cli.discretise.readings.neighbourhoods import Neighbourhoods
from poisson_cli.discretise.sources.sheets import ChargedSheet, charge_on_surface, plane_at
from poisson_cli.geometry.crossings import NO_FACET
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import Segments
from poisson_cli.geometry.permittivity import evaluate
from poisson_cli.geometry.scene import Scene
from poisson_cli.geometry.shapes.region import jump_regions
from poisson_cli.problem.domain import Domain, PlaneCharge, PointCharge, TotalCharge, VolumeCharge
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.shapes import Shape
from poisson_cli.problem.unit_systems import UnitSystem

# These three are in units of the mesh's rounding tolerance.
_NUDGES = np.array([16.0, 21.0, 27.0])  # along each axis; unequal, so that a nudge follows no diagonal surface
_CLEARANCE = 6  # a point is off a surface if it is further from it along every axis
_ON_CHARGE = 1e4  # a probe this near to a point charge is on it

_POINTS_AT_ONCE = 500


def read_potential(
    cut: CutMesh, sheets: Sequence[ChargedSheet], potentials: Sequence[float], phi: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """φ at some points, with its peaks at charged sheets between nodes. `potentials` are those of the conductors."""
    points = cut.mesh.folded(points)
    count = points.shape[1]
    values = np.zeros(count)

    def add_peaks(bracket: Bracket, numbers: np.ndarray, weights: np.ndarray) -> None:
        for sheet in sheets:
            values[:] += np.bincount(numbers, weights * sheet.peaks(bracket), count)

    shares, offsets = shares_of(cut, points, is_cut=np.ones(count, bool), on_move=add_peaks)
    if cut.band:
        corrections, per_sigma = tangential_corrections(cut.band, shares, offsets)
        shares = joined_shares([shares, corrections])
        sigma = charge_on_surface(sheets, cut.band, per_sigma.target)
        values -= np.bincount(per_sigma.point, per_sigma.weight * sigma, count)

    potential_by_label = np.array([np.nan, *potentials])
    at_conductors = potential_by_label[(-shares.target).clip(min=0)]
    at_nodes = phi.reshape(-1)[shares.target.clip(min=0)]
    at_targets = np.where(shares.target < 0, at_conductors, at_nodes)
    values += np.bincount(shares.point, shares.weight * at_targets, count)

    labels = cut.metal.labels_at(points)
    return np.where(labels > 0, potential_by_label[labels], values)


class ProbeFields(NamedTuple):
    values: np.ndarray  # (3, count): zero inside a conductor, and NaN on a point charge
    is_rough: np.ndarray  # the value is unreliable, since curved surfaces crowd or turn within a few cells


def read_fields(
    cut: CutMesh, units: UnitSystem, phi: np.ndarray, points: np.ndarray, read: PotentialReader
) -> ProbeFields:
    """−∇φ at some points. `read` gives the potential between nodes."""
    mesh = cut.mesh
    points = mesh.folded(points)
    fields = np.zeros(points.shape)
    is_rough = np.zeros(points.shape[1], bool)
    if not np.isfinite(phi.sum()):
        return ProbeFields(np.full(points.shape, np.nan), is_rough)

    scenes = _scenes_with_surfaces(cut)
    nudged, is_outside_metal = _nudged_off_surfaces(cut, scenes, points)
    numbers = np.flatnonzero(is_outside_metal)
    for batch in np.array_split(numbers, 1 + points.shape[1] // _POINTS_AT_ONCE):
        if not len(batch):
            continue
        around = Neighbourhoods(mesh, scenes, nudged[:, batch], CUBIC_REACH)
        for place, number in enumerate(batch.tolist()):
            gradient = cubic_gradient(around, place, phi)
            if gradient is None:
                fit, is_crowded = _fit_at(cut, scenes, units, phi, nudged[:, [number]], read)
                is_rough[number] = is_crowded or (around.has_curved_surface[place] and fit.is_rough)
                gradient = mesh.to_3d(fit.value[None])[:, 0]
            fields[:, number] = -gradient

    _zero_across_insulating_faces(cut, points, fields)
    fields[:, is_outside_metal & _are_on_point_charges(cut, points)] = np.nan
    return ProbeFields(fields, is_rough)


def _fit_at(
    cut: CutMesh, scenes: Sequence[Scene], units: UnitSystem, phi: np.ndarray, point: np.ndarray, read: PotentialReader
) -> tuple[Gradient, bool]:
    """The least-squares gradient at one point, and whether the surface term is only of first order near it."""
    widest = FIT_RADII[-1] if len(cut.mesh.named) < 3 else FIT_RADII[-3]
    around = Neighbourhoods(cut.mesh, scenes, point, math.ceil(widest))
    fit = fitted_gradient(around, phi, read, _field_equation(cut, units, point))
    if cut.band is None:
        return fit, False
    return fit, bool(np.isin(around.nodes_near(0, FIT_RADII[0]), cut.band.crowded).any())


def _scenes_with_surfaces(cut: CutMesh) -> list[Scene]:
    """All the surfaces across which φ is not smooth: of dielectrics, conductors, fixed charges and ions."""
    domain = cut.domain
    scenes = [cut.permittivity.scene, cut.metal, Scene(cut.mesh, [], marks=_charged_shapes(domain))]
    if domain.electrolyte and domain.electrolyte.exclude:
        scenes.append(cut.dry)
    return scenes


def _charged_shapes(domain: Domain) -> list[Shape]:
    """The shapes at whose surfaces the fixed charge jumps."""
    axes = list(domain.spans)
    shapes = list[Shape]()
    for charge in domain.charges:
        if isinstance(charge, PlaneCharge):
            shapes.append(plane_at(charge.axis, charge.position))
        elif isinstance(charge, PointCharge):
            if len(axes) == 1:
                shapes.append(plane_at(axes[0], charge.position[0]))
        elif charge.shape is not None:
            shapes.append(charge.shape)
        if isinstance(charge, VolumeCharge) and isinstance(charge.density, Formula):
            shapes += jump_regions(charge.density)
    return shapes


def _nudged_off_surfaces(cut: CutMesh, scenes: Sequence[Scene], points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point, nudged to the side whose field it reads, and whether it has a side outside the conductors.

    That side is the outside of a conductor and the inside of a dielectric, and otherwise the upper side.
    """
    mesh = cut.mesh
    count = points.shape[1]
    named = list(mesh.named)

    # The candidates lie diagonally in every direction from each point, the upper ones first.
    signs = np.zeros((3, 2 ** len(named)))
    signs[named] = np.array(list(itertools.product((1, -1), repeat=len(named)))).T
    nudges = signs * _NUDGES[:, None] * mesh.tolerances[named].max()
    unfolded = (points[:, :, None] + nudges[:, None]).reshape(3, -1)
    candidates = mesh.folded(unfolded)

    is_allowed = cut.metal.labels_at(candidates) == 0
    for index, axis in mesh.named.items():
        if not axis.periodic:
            is_allowed &= candidates[index] == unfolded[index]  # it has not left the domain
    own_epsilon = np.repeat(cut.closed_permittivity.at(points), signs.shape[1])
    has_own_epsilon = np.isclose(cut.permittivity.at(candidates), own_epsilon, rtol=1e-5, atol=0)

    # To be clear of all surfaces counts for more than to have the point's own ε.
    merit = np.where(is_allowed, 1 + has_own_epsilon + 2 * _are_clear(scenes, candidates), 0).reshape(count, -1)
    best = candidates.reshape(3, count, -1)[:, np.arange(count), merit.argmax(axis=1)]
    return best, merit.max(axis=1) > 0


def _are_clear(scenes: Sequence[Scene], points: np.ndarray) -> np.ndarray:
    """Whether each point is off every surface. A nudge along a slanted surface leaves a point on it."""
    is_clear = np.ones(points.shape[1], bool)
    for scene in scenes:
        for index, axis in scene.mesh.named.items():
            if not scene.varies[index]:
                continue
            clearance = _CLEARANCE * axis.tolerance
            low = (points[index] - clearance).clip(*axis.span)
            high = (points[index] + clearance).clip(*axis.span)
            crossings = scene.trace(Segments(index, points, low, high))
            # Tracing also reports crossings beyond the ends of a segment.
            is_near = np.abs(crossings.position - points[index, crossings.line]) <= clearance
            is_clear[crossings.line[is_near & (crossings.facet != NO_FACET)]] = False
    return is_clear


def _field_equation(cut: CutMesh, units: UnitSystem, point: np.ndarray) -> Laplacian | None:
    """∇²φ = −ρ/ε₀ε in the medium at a point. None if its ε varies, or if its charge density depends on the mesh."""
    domain = cut.domain
    mesh = cut.mesh
    if cut.permittivity.is_formula_at(point).all():
        return None
    densities = []
    for charge in domain.charges:
        if not isinstance(charge, VolumeCharge | TotalCharge):
            continue
        if charge.shape and not Scene(mesh, [charge.shape]).labels_at(point).all():
            continue
        if isinstance(charge, TotalCharge):
            return None
        densities.append(charge.density)
    ions = None
    if domain.electrolyte and not cut.dry.labels_at(point).any():
        ions = Ions.of(domain.electrolyte, units)
    epsilon = cut.permittivity.at(point)

    def laplacian(points: np.ndarray, potentials: np.ndarray) -> np.ndarray:
        fixed = np.zeros(len(potentials))
        for density in densities:
            fixed += evaluate(density, mesh, mesh.folded(points))
        mobile = ions.density(potentials) if ions else 0.0
        return -np.nan_to_num(fixed / units.epsilon0 + mobile) / epsilon

    return laplacian


def _zero_across_insulating_faces(cut: CutMesh, points: np.ndarray, fields: np.ndarray) -> None:
    """On an insulating face, the normal field is exactly zero. Changes `fields`."""
    for name in cut.domain.faces("insulating"):
        index, end = cut.mesh.locate_face(name)
        axis = cut.mesh.axes[index]
        is_on_face = np.abs(points[index] - axis.span[end]) <= axis.tolerance
        fields[index, is_on_face] = 0.0


def _are_on_point_charges(cut: CutMesh, points: np.ndarray) -> np.ndarray:
    """Whether each point lies on a point charge, where the field is infinite."""
    mesh = cut.mesh
    is_on_charge = np.zeros(points.shape[1], bool)
    positions = [each.position for each in cut.domain.charges if isinstance(each, PointCharge) and each.charge]
    if not positions or cut.domain.dimension == 1:
        return is_on_charge
    charges = mesh.folded(mesh.to_3d(np.array(positions)))
    if len(mesh.named) == 1:  # away from r = 0, it is a shell
        charges = charges[:, charges[2] == 0]
    tolerances = _ON_CHARGE * mesh.tolerances[:, None]
    for number in range(points.shape[1]):
        coincides = (np.abs(charges - points[:, [number]]) <= tolerances).all(axis=0)
        is_on_charge[number] = coincides.any()
    return is_on_charge
