"""Where the potential is singular: at a conductor's convex edges, and at the corners of dielectrics."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from poisson_cli.general.meshing.survey import SurfaceSamples, Survey
from poisson_cli.geometry.crossings import NO_FACET
from poisson_cli.geometry.lines import GridLines, Segments, across
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import Mesh

_MOST_SAMPLES = 4_000_000
_PINCH_CONTRAST = 14  # past which a chequerboard's potential goes as a power below 1/3 of the distance
_LEAST_TURN = 0.9  # the cosine between two facets whose vertex is worth grading


def _around(
    sample: Callable[[list[np.ndarray]], np.ndarray], mesh: Mesh, lines: Sequence[np.ndarray], third: int
) -> np.ndarray:
    """Values just below, on and just above the lines of two axes, between those of the third: (3, 3, m, n, …)."""
    positions, (a, b) = [(each[1:] + each[:-1]) / 2 for each in lines], across(third)
    for index in (a, b):
        positions[index] = (lines[index][:, None] + 16 * mesh.slack[index] * np.array([-1, 0, 1])).ravel()
    values = np.moveaxis(np.broadcast_to(sample(positions), [len(each) for each in positions]), third, 2)
    values = values.reshape(len(lines[a]), 3, len(lines[b]), 3, -1).transpose(1, 3, 0, 2, 4).copy()
    # A wall is a mirror, and a solid that ends on it has no gap there.
    if not mesh.axes[a].periodic:
        values[0, :, 0], values[2, :, -1] = values[2, :, 0], values[0, :, -1]
        values[1][:, [0, -1]] = values[:, :, [0, -1]].max(axis=0)
    if not mesh.axes[b].periodic:
        values[:, 0, :, 0], values[:, 2, :, -1] = values[:, 2, :, 0], values[:, 0, :, -1]
        values[:, 1][:, :, [0, -1]] = values[:, :, :, [0, -1]].max(axis=1)
    return values


def _is_convex(inside: np.ndarray) -> np.ndarray:
    """Whether any of the 3 × 3 samples is inside, but no whole row or column of them."""
    return np.asarray(inside.any(axis=(0, 1)) & ~inside.all(axis=0).any(axis=0) & ~inside.all(axis=1).any(axis=0))


def _has_few_lines(survey: Survey) -> bool:
    return bool(9 * np.prod([float(len(each)) for each in survey.lines]) <= _MOST_SAMPLES)


def flat_edges(survey: Survey) -> Iterator[tuple[tuple[int, int], np.ndarray, list[str]]]:
    """Where flat faces meet: for each pair of axes, the positions along both, and the key of a shape at each."""
    mesh, lines = survey.mesh, survey.lines
    if not _has_few_lines(survey):
        return
    for a, b in itertools.combinations(mesh.named, 2):
        third = 3 - a - b
        metal, sheets, labels = (
            _around(scene.labels_on_grid, mesh, lines, third)
            for scene in (survey.metal, survey.sheets, survey.dielectrics)
        )
        with np.errstate(all="ignore"):
            epsilon = np.log(_around(survey.permittivity.on_grid, mesh, lines, third))
        # Layers that cross at right angles are singular unless ε is a product of one factor for each.
        twist = np.abs(epsilon[0, 0] + epsilon[2, 2] - epsilon[0, 2] - epsilon[2, 0]) > 0.01
        for scene, found, sharp in (
            (survey.metal, metal, _is_convex(metal > 0)),
            (survey.sheets, sheets, _is_convex(sheets > 0)),
            (survey.dielectrics, labels, twist & ~metal.any(axis=(0, 1))),
        ):
            i, j = np.nonzero(sharp.any(axis=2))
            owners = (found.max(axis=(0, 1)) * sharp).max(axis=2)[i, j]
            yield (
                (a, b),
                np.array([lines[a][i], lines[b][j]]),
                [survey.key_of(scene, label - 1) for label in owners.tolist()],
            )


@np.errstate(all="ignore")
def has_pinched_corner(survey: Survey) -> bool:
    """Whether two blocks of a high ε touch along an edge alone. The flux between them is then too singular to grade."""
    mesh, lines = survey.mesh, survey.lines
    for a, b in itertools.combinations(mesh.named, 2) if _has_few_lines(survey) and survey.dielectrics else ():
        epsilon = _around(survey.permittivity.on_grid, mesh, lines, 3 - a - b)
        is_free = ~_around(survey.metal.labels_on_grid, mesh, lines, 3 - a - b).any(axis=(0, 1))
        for high, low in itertools.permutations([epsilon[[0, 2], [0, 2]], epsilon[[0, 2], [2, 0]]]):
            if (is_free & (high.min(axis=0) > _PINCH_CONTRAST * low.max(axis=0))).any():
                return True
    return False


@np.errstate(all="ignore")
def vertices(scene: Scene, samples: SurfaceSamples) -> tuple[np.ndarray, np.ndarray]:
    """In a plane, the points where a curved or slanted facet meets another at an angle, and one of the two facets."""
    points, facets, normals = samples.points, samples.facets, samples.normals
    if len(np.unique(facets)) < 2:
        return np.zeros((3, 0)), facets[:0]
    reach = 3 * samples.spacings.max(axis=0)
    one, other = Segments(2, points, points[2], points[2]).meeting(points - reach, points + reach)
    kept = scene.curved[facets[one]] & (np.abs((normals[:, one] * normals[:, other]).sum(axis=0)) < _LEAST_TURN)
    one, other = one[kept], other[kept]
    # A few pairs of samples are enough for each pair of facets in each place.
    places = np.round(points[:, one] / reach[one])
    first = np.unique([facets[one], facets[other], *places], axis=1, return_index=True)[1]
    one, other = one[first], other[first]
    found = (points[:, one] + points[:, other]) / 2
    for _ in range(5):  # Newton's method on the two distances
        (d, m), (e, n) = (scene.distances(facets[each], found) for each in (one, other))
        found[[0, 2]] -= np.array([d * n[2] - e * m[2], e * m[0] - d * n[0]]) / (m[0] * n[2] - m[2] * n[0])
    slack = scene.mesh.slack[[0, 2]].max()
    is_met = (np.abs(d) + np.abs(e) < 1e3 * slack) & (np.abs((m * n).sum(axis=0)) < _LEAST_TURN)
    is_near = np.linalg.norm(found - points[:, one], axis=0) < 2 * reach[one]
    found, facets = found[:, is_met & is_near], facets[one[is_met & is_near]]
    distinct = np.unique(np.round(found / (1e4 * slack)), axis=1, return_index=True)[1]
    return found[:, distinct], facets[distinct]


@np.errstate(all="ignore")
def wall_vertices(survey: Survey, scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """In a plane, where a curved facet meets a wall or the axis at a slant, as a cone's tip does; and that facet."""
    found, mesh = [(np.zeros((3, 0)), np.zeros(0, np.intp))], survey.mesh
    for index, axis in mesh.named.items():
        other = 2 - index
        for wall, inward in () if axis.periodic else zip(axis.span, (1, -1), strict=True):
            positions = [each.nodes for each in mesh.axes]
            positions[index] = np.array([wall + inward * 16 * axis.slack])
            lines = GridLines(other, positions, *mesh.axes[other].span)
            crossings = scene.trace(lines)
            real = (crossings.facet != NO_FACET) & (crossings.position > survey.lower[other])
            real &= crossings.position < survey.upper[other]
            points, facets = lines.points(crossings.line[real]), crossings.facet[real]
            points[other], points[index] = crossings.position[real], wall
            distances, normals = scene.distances(facets, points)
            cosines = np.abs(normals[index])
            points[other] -= distances / normals[other]
            # The facet and its mirror image turn by twice that angle. A tangent one has no vertex.
            is_sharp = scene.curved[facets] & (1 - 2 * cosines**2 < _LEAST_TURN) & (cosines < 0.9999)
            found.append((points[:, is_sharp], facets[is_sharp]))
    corners, owners = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
    return corners, owners


def with_rims(survey: Survey) -> Iterator[str]:
    """In 3-D, the keys of solids in which a curved facet meets another. No mesh line can follow that edge."""
    for scene, samples in survey.samples.items() if len(survey.mesh.named) == 3 else ():
        if scene in (survey.metal, survey.dielectrics):
            shapes, facets = scene.shapes_of(samples.facets), scene.originals[samples.facets]
            for shape in np.unique(shapes[scene.curved[samples.facets]]).tolist():
                own = np.flatnonzero(shapes == shape)
                points, reach = samples.points[:, own], 2 * samples.spacings[:, own].max(axis=0)
                one, other = (
                    own[each]
                    for each in Segments(2, points, points[2], points[2]).meeting(points - reach, points + reach)
                )
                cosines = (samples.normals[:, one] * samples.normals[:, other]).sum(axis=0)
                if ((facets[one] != facets[other]) & (np.abs(cosines) < _LEAST_TURN / 2)).any():
                    yield survey.key_of(scene, shape)
