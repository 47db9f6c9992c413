"""The field at points, from a polynomial through the nodes on their own side of every surface.

Away from curved surfaces it is a product of cubics. Beside one, the nodes' errors are of second order but rough, so
differences of them would be of first order. There a least-squares fit takes in enough nodes to smooth them.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from poisson_cli.discretise.readings.neighbourhoods import Neighbourhoods
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.scene import Scene
from poisson_cli.problem.domain import Domain, PlaneCharge, PointCharge, VolumeCharge
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.shapes import Box, Region, Shape

_NUDGES = np.array([16.0, 21.0, 27.0])  # in slacks; unequal, so that it is along no diagonal surface
_NEAR, _AT_ONCE = 4, 500  # the reach of the cubics in nodes, and how many points are taken together
_RADII, _DEGREE = (3.0, 4.5, 6.5, 9.0, 13.0), 4  # of the fits, in cells
# Points on surfaces, and then a preference for a low degree, decide what the nodes of a thin layer leave open.
_SURFACE_WEIGHT, _RIDGE = 1e-3, 1e-7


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


def _off_surfaces(cut: CutMesh, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
    merit = (is_free * (1 + np.isclose(cut.permittivity.at(tried), own, rtol=1e-5, atol=0))).reshape(count, -1)
    return tried.reshape(3, count, -1)[:, np.arange(count), merit.argmax(axis=1)], merit.any(axis=1)


def _lagrange(offsets: np.ndarray) -> np.ndarray:
    """The weights for the value and the slope at zero."""
    scale = np.abs(offsets).max()
    return np.linalg.inv(np.vander(offsets / scale, increasing=True))[:2] / [[1.0], [scale]]


def _from_cubics(around: Neighbourhoods, point: int, phi: np.ndarray, named: Sequence[int]) -> np.ndarray | None:
    """The gradient, or None if a curved surface or a corner is in the way."""
    chosen, weights = [np.zeros(1, np.intp)] * 3, [np.array([[1.0], [0.0]])] * 3
    for index in named:
        planes, seen = around.planes[index], around.in_line(point, index)
        if around.has_curves[point] or len(seen) < 2:
            return None
        distances = np.abs(planes.cells[point, seen])
        chosen[index] = np.sort(seen[np.argsort(distances)[: 4 + (distances.min() < 1e-3)]])
        weights[index] = _lagrange(planes.positions[point, chosen[index]] - planes.positions[point, planes.middle])
    if not around.reached[point][np.ix_(*chosen)].all():
        return None
    block = phi[np.ix_(*(each.indices[point, at] for each, at in zip(around.planes, chosen, strict=True)))]
    return np.einsum("ai,bj,ck,ijk->abc", *weights, block - block.flat[0])[[1, 0, 0], [0, 1, 0], [0, 0, 1]]


def _from_fit(
    around: Neighbourhoods, phi: np.ndarray, named: Sequence[int], read: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """The gradient from that one of several fits, of growing radius, whose residuals promise the least error."""
    x, y, z = planes = around.planes
    at = np.nonzero(around.reached[0] & x.is_node[0, :, None, None] & y.is_node[0, :, None] & z.is_node[0])
    cells = np.linalg.norm([each.cells[0, own] for each, own in zip(planes, at, strict=True)], axis=0)
    on_surfaces = around.surface_points(0, 2.0)
    points = np.hstack([[each.positions[0, own] for each, own in zip(planes, at, strict=True)], on_surfaces])
    values = phi[tuple(each.indices[0, own] for each, own in zip(planes, at, strict=True))]
    values = np.append(values, read(on_surfaces) if on_surfaces.size else [])
    offsets = np.array([points[n] - planes[n].positions[0, planes[n].middle] for n in named])
    powers = np.array([each for each in np.ndindex((_DEGREE + 1,) * len(named)) if sum(each) <= _DEGREE])
    slopes, ridge = [powers.tolist().index(each) for each in np.eye(len(named)).tolist()], powers.sum(axis=1) > 1
    best, gradient = math.inf, np.zeros(3)
    for radius in _RADII:
        weights = np.append((1 - (cells / radius) ** 2).clip(min=0), np.full(on_surfaces.shape[1], _SURFACE_WEIGHT))
        used, is_ample = weights > 0, np.count_nonzero(cells < radius) >= 2 * len(powers)
        if not used.any() or not (is_ample or (radius == _RADII[-1] and best == math.inf)):
            continue
        scales = np.maximum(np.abs(offsets[:, used]).max(axis=1), [1e-6 * planes[n].step[0] for n in named])
        rising = (offsets[:, used] / scales[:, None])[:, :, None] ** np.arange(_DEGREE + 1)
        design = math.prod(each[:, own] for each, own in zip(rising, powers.T, strict=True)) * weights[used, None]
        data = (values[used] - values[used][0]) * weights[used]
        solution = np.linalg.pinv(np.vstack([design, np.diag(_RIDGE * ridge)]), 1e-11)[:, : len(data)]
        scatter = np.linalg.norm(data - design @ (solution @ data)) / math.sqrt(max(len(data) - len(powers), 1))
        rows = solution[slopes] / scales[:, None]
        if (doubt := float(scatter * np.linalg.norm(rows))) < best:
            best, gradient[named] = doubt, rows @ data
    return gradient


def read_fields(
    cut: CutMesh, phi: np.ndarray, points: np.ndarray, read: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """−∇φ at points with shape (3, count). `read` gives the potential at others. On a point charge it is NaN."""
    mesh, domain, named = cut.mesh, cut.domain, list(cut.mesh.named)
    points, fields = mesh.folded(points), np.zeros(points.shape)
    if not np.isfinite(phi.sum()):
        return fields + np.nan
    scenes = [cut.permittivity.scene, cut.metal, Scene(mesh, [], marks=charged_shapes(domain))]
    scenes += [cut.dry] if domain.electrolyte and domain.electrolyte.exclude else []
    nudged, is_free = _off_surfaces(cut, points)
    for chosen in np.array_split(np.flatnonzero(is_free), 1 + len(is_free) // _AT_ONCE) if is_free.any() else ():
        around = Neighbourhoods(mesh, scenes, nudged[:, chosen], _NEAR)
        for place, point in enumerate(chosen.tolist()):
            if (gradient := _from_cubics(around, place, phi, named)) is None:
                wide = Neighbourhoods(mesh, scenes, nudged[:, [point]], math.ceil(_RADII[-1]))
                gradient = _from_fit(wide, phi, named, read)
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
    return fields
