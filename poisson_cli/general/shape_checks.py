"""Warnings of shapes that a mesh cannot represent, whatever their kind."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from poisson_cli.discretise.diagnostics import CELLS_ACROSS, uncertainty_warnings
from poisson_cli.geometry.coverage import fine_rules
from poisson_cli.geometry.cut_mesh import CutMesh, cut_edges
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.case import Case
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.shapes import Cylinder, Difference, Region, Shape

_THIN_SHARE = 0.3  # of a shape's crossings that, if they come in close pairs, make it a thin layer


def material_shapes(domain: Domain) -> Iterator[tuple[str, Shape]]:
    yield from ((f"dielectrics.{number}", item.shape) for number, item in enumerate(domain.dielectrics))
    yield from ((f"conductors.{number}", item.shape) for number, item in enumerate(domain.conductors))
    excluded = domain.electrolyte.exclude if domain.electrolyte else ()
    yield from ((f"electrolyte.exclude.{number}", shape) for number, shape in enumerate(excluded))


def _cells_across(mesh: Mesh, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """For boxes, along each of the case's axes. One that spans an axis is infinitely wide."""
    rows = []
    for index, axis in mesh.named.items():
        low, high = lower[index], upper[index]
        if axis.periodic:
            turns, within = np.divmod(np.nan_to_num([low, high], posinf=0, neginf=0) - axis.closed[0], axis.length)
            first, last = turns * axis.size + np.interp(within + axis.closed[0], axis.closed, np.arange(axis.size + 1))
            rows.append(np.where(high - low < axis.length, last - first, np.inf))
        else:
            first, last = (np.interp(each, axis.closed, np.arange(axis.size)) for each in (low, high))
            # A wall may be a mirror, or the axis of symmetry.
            at_wall = np.add(low <= axis.closed[0], high >= axis.closed[-1], dtype=int)
            rows.append(np.where(at_wall == 2, np.inf, (last - first) * (1 + at_wall)))
    return np.array(rows)


def _local_steps(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    return np.array(
        [axis.steps[axis.locate(each)[0]] * bool(axis.name) for axis, each in zip(mesh.axes, points, strict=True)]
    )


def _is_sharply_curved(mesh: Mesh, shape: Shape) -> bool:
    """Whether most of its curved surface turns faster than that of a wire `CELLS_ACROSS` thick."""
    scene = Scene(mesh, [shape])
    if not scene.curved.any():
        return False
    edges, turns = [axis.closed[[0, -1]] for axis in mesh.axes], []
    for cuts in cut_edges(scene, fine_rules(scene, edges, scene.varies)).values():
        chosen, points, _ = cuts.located(mesh)
        facets = cuts.crossings.facet[chosen]
        facets, points = facets[scene.curved[facets]], points[:, scene.curved[facets]]
        normals, nudges = scene.distances(facets, points)[1], _local_steps(mesh, points) * 1e-3
        nudged = (scene.distances(facets, points + nudges * np.eye(3)[:, [index]])[1] for index in mesh.named)
        turns.append(np.max([np.linalg.norm(each - normals, axis=0) for each in nudged], axis=0) * 1e3)
    every = np.concatenate(turns)
    return bool(len(every)) and bool(np.median(every) > 2 / CELLS_ACROSS)


def narrow_shapes(domain: Domain, mesh: Mesh) -> list[str]:
    """The keys of wires and grains under `CELLS_ACROSS` cells across, and of regions that are nowhere true."""
    keys, shapes = zip(*material_shapes(domain), strict=True) if any(material_shapes(domain)) else ((), ())
    is_narrow, is_present = np.zeros((2, len(keys)), bool)
    for group in Scene(mesh, shapes).groups:
        widths = np.sort(_cells_across(mesh, group.lower, group.upper), axis=0)
        is_present[group.layers - 1] = True
        if len(widths) > 1:
            # Flat faces are followed exactly within a cell, so a box may be smaller.
            least = np.where(group.solids.curved[group.which].any(axis=1), CELLS_ACROSS, 1)
            is_narrow[group.layers[widths[1] < least * (1 - 1e-6)] - 1] = True
    for number, shape in enumerate(shapes):
        if isinstance(shape, Cylinder):
            middle = mesh.lifted(np.array([shape.start]) / 2 + np.array([shape.end]) / 2)
            sine = np.sqrt(
                1 - ((np.subtract(shape.end, shape.start) / math.dist(shape.start, shape.end)) ** 2).clip(max=1)
            )
            is_narrow[number] |= 2 * shape.radius < CELLS_ACROSS * (_local_steps(mesh, middle)[:, 0] * sine).max()
        elif isinstance(shape, Region | Difference) and not is_narrow[number]:
            is_narrow[number] = _is_sharply_curved(mesh, shape)
    return list(itertools.compress(keys, is_narrow | ~is_present))


def thin_layers(cut: CutMesh) -> list[str]:
    """The keys of curved or slanted dielectrics that are thinner than about a cell's diagonal."""
    if cut.band is None:
        return []
    found, normals = cut.band.interfaces, cut.band.normals
    gaps, steps = np.abs(np.diff(found.points)), _local_steps(cut.mesh, found.points)
    same_line = (found.axis[1:] == found.axis[:-1]) & (np.count_nonzero(gaps, axis=0) == 1)
    # Unless it is Σ |n| h thick, the nodes within a layer are not joined by edges all along it.
    is_thin = (gaps * np.abs(normals[:, 1:])).sum(axis=0) < 1.1 * (steps * np.abs(normals)).sum(axis=0)[1:]
    parallel = np.abs(np.einsum("in,in->n", normals[:, 1:], normals[:, :-1])) > 0.95
    steep = np.abs(normals[found.axis, np.arange(len(found.axis))])[1:] > 0.3  # a grazing line has a short chord
    pairs = np.flatnonzero(same_line & (gaps[found.axis[1:], np.arange(len(is_thin))] > 0) & is_thin & parallel & steep)
    shapes = cut.permittivity.scene.shapes_of(found.facet) + 1
    paired = np.bincount(shapes[np.union1d(pairs, pairs + 1)], minlength=shapes.max() + 1)
    thin = np.flatnonzero(paired > _THIN_SHARE * np.bincount(shapes))
    return [f"dielectrics.{number - 1}" if number else "permittivity" for number in thin]


def _one_for_all(case: Case, keys: Sequence[str], message: str) -> Iterator[Finding]:
    """A warning for each of a few shapes, or one for many."""
    if len(keys) > 5:
        yield case.origin.mesh_warning(keys[0], f"{message}. So it is with {len(keys) - 1:,} more, from {keys[1]} on")
    else:
        yield from (case.origin.mesh_warning(key, message) for key in keys)


def narrowness_warnings(case: Case, domain: Domain, mesh: Mesh) -> Iterator[Finding]:
    message = f"the shape is under {CELLS_ACROSS} cells across, so the mesh is too coarse for it; refine the mesh"
    return _one_for_all(case, narrow_shapes(domain, mesh), message)


def shape_warnings(case: Case, cut: CutMesh) -> Iterator[Finding]:
    """Those that show only once the mesh lines have been traced."""
    message = (
        "this curved or slanted layer is under 2 cells thick, so the flux along it may be far off; refine the mesh"
    )
    yield from _one_for_all(case, thin_layers(cut), message)
    domain, keys = cut.domain, [key for key, _ in material_shapes(cut.domain)]
    dielectrics, conductors = len(domain.dielectrics), len(domain.conductors)
    yield from uncertainty_warnings(cut.permittivity.scene, [*keys[:dielectrics], "permittivity"], case.origin)
    yield from uncertainty_warnings(cut.metal, keys[dielectrics:], case.origin)
    if domain.electrolyte:
        yield from uncertainty_warnings(
            cut.dry, keys[dielectrics + conductors :] + ["conductors"] * conductors, case.origin
        )
