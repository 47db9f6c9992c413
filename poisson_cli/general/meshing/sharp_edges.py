"""Where the potential is singular: at a conductor's convex edges, and at the corners of dielectrics."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from poisson_cli.general.meshing.requests import SharpEdge
from poisson_cli.general.meshing.survey import SurfaceSamples, Survey
from poisson_cli.geometry.crossings import NO_FACET
from poisson_cli.geometry.lines import GridLines, Segments, joined_columns
from poisson_cli.geometry.scene import Scene

_MOST_SAMPLES = 4_000_000  # around the edges of flat faces; if there would be more, none is sought
_LEAST_TWIST = 0.01  # of log ε, for a corner of dielectrics to be singular
_PINCH_CONTRAST = 14  # past which a chequerboard's potential goes as a power below 1/3 of the distance
_SHARP_COSINE = 0.9  # between two facets, below which their vertex is worth grading
_TANGENT_COSINE = 0.9999  # between a facet and a wall, above which it only touches the wall
_NEWTON_STEPS = 5

_BELOW, _ON, _ABOVE = range(3)  # a flat face


def _around_edges(
    survey: Survey, sample: Callable[[list[np.ndarray]], np.ndarray], first: int, second: int
) -> np.ndarray:
    """Samples around each line in which the planes of flat faces across two axes meet.

    The indices are: below, on or above the face across `first`; the same for `second`; the face across `first`; the
    face across `second`; and the interval between the faces across the third axis.
    """
    mesh = survey.mesh
    faces = survey.flat_faces
    positions = [(along_axis[1:] + along_axis[:-1]) / 2 for along_axis in faces]
    for index in (first, second):
        positions[index] = (faces[index][:, None] + 16 * mesh.tolerances[index] * np.array([-1, 0, 1])).ravel()
    values = np.broadcast_to(sample(positions), [len(along_axis) for along_axis in positions])
    values = np.moveaxis(values, 3 - first - second, 2)
    values = values.reshape(len(faces[first]), 3, len(faces[second]), 3, -1).transpose(1, 3, 0, 2, 4).copy()
    if not mesh.axes[first].periodic:
        _mirror_at_walls(values)
    if not mesh.axes[second].periodic:
        _mirror_at_walls(values.transpose(1, 0, 3, 2, 4))
    return values


def _mirror_at_walls(values: np.ndarray) -> None:
    """A wall is a mirror, and a solid that ends on it has no gap there. Changes the samples of the first axis."""
    values[_BELOW, :, 0] = values[_ABOVE, :, 0]
    values[_ABOVE, :, -1] = values[_BELOW, :, -1]
    values[_ON][:, [0, -1]] = values[:, :, [0, -1]].max(axis=0)


def _is_convex(inside: np.ndarray) -> np.ndarray:
    """Whether any of the 3 × 3 samples is inside, but no whole row or column of them."""
    has_full_row = inside.all(axis=0).any(axis=0)
    has_full_column = inside.all(axis=1).any(axis=0)
    return np.asarray(inside.any(axis=(0, 1)) & ~has_full_row & ~has_full_column)


def _axis_pairs(survey: Survey) -> list[tuple[int, int]]:
    """The pairs of axes across which flat faces may meet. Empty if the faces are too many to sample."""
    if 9 * np.prod([float(len(faces)) for faces in survey.flat_faces]) > _MOST_SAMPLES:
        return []
    return list(itertools.combinations(survey.mesh.named, 2))


def flat_edges(survey: Survey) -> Iterator[SharpEdge]:
    """The singular edges in which flat faces meet."""
    for first, second in _axis_pairs(survey):
        metal = _around_edges(survey, survey.metal.labels_on_grid, first, second)
        sheets = _around_edges(survey, survey.sheets.labels_on_grid, first, second)
        dielectrics = _around_edges(survey, survey.dielectrics.labels_on_grid, first, second)
        with np.errstate(all="ignore"):
            log_epsilon = np.log(_around_edges(survey, survey.permittivity.on_grid, first, second))
        # Layers that cross at right angles are singular unless ε is a product of one factor for each.
        twist = log_epsilon[_BELOW, _BELOW] + log_epsilon[_ABOVE, _ABOVE]
        twist = twist - log_epsilon[_BELOW, _ABOVE] - log_epsilon[_ABOVE, _BELOW]
        is_dielectric_corner = (np.abs(twist) > _LEAST_TWIST) & ~metal.any(axis=(0, 1))
        for scene, labels, is_sharp in (
            (survey.metal, metal, _is_convex(metal > 0)),
            (survey.sheets, sheets, _is_convex(sheets > 0)),
            (survey.dielectrics, dielectrics, is_dielectric_corner),
        ):
            top_label = np.where(is_sharp, labels.max(axis=(0, 1)), 0).max(axis=2)
            for i, j in np.argwhere(is_sharp.any(axis=2)).tolist():
                position = {first: float(survey.flat_faces[first][i]), second: float(survey.flat_faces[second][j])}
                yield SharpEdge(position, survey.key_of(scene, int(top_label[i, j]) - 1))


@np.errstate(all="ignore")
def has_pinched_corner(survey: Survey) -> bool:
    """Whether two blocks of a high ε touch along an edge alone. The flux between them is then too singular to grade."""
    if not survey.dielectrics:
        return False
    for first, second in _axis_pairs(survey):
        epsilon = _around_edges(survey, survey.permittivity.on_grid, first, second)
        is_free = ~_around_edges(survey, survey.metal.labels_on_grid, first, second).any(axis=(0, 1))
        one_diagonal = epsilon[[_BELOW, _ABOVE], [_BELOW, _ABOVE]]
        other_diagonal = epsilon[[_BELOW, _ABOVE], [_ABOVE, _BELOW]]
        for high, low in ((one_diagonal, other_diagonal), (other_diagonal, one_diagonal)):
            if (is_free & (high.min(axis=0) > _PINCH_CONTRAST * low.max(axis=0))).any():
                return True
    return False


def _nearby_pairs(points: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of points in which the second is within the first one's reach along every axis."""
    return Segments.at_points(points).meeting(points - reach, points + reach)


def _cosines(normals: np.ndarray, other_normals: np.ndarray) -> np.ndarray:
    """Between unit vectors, without regard to their sign."""
    return np.abs((normals * other_normals).sum(axis=0))


@np.errstate(all="ignore")
def vertices(scene: Scene, samples: SurfaceSamples) -> tuple[np.ndarray, np.ndarray]:
    """In a plane, the points where a curved or slanted facet meets another at an angle, and one of the two facets."""
    points = samples.points
    facets = samples.facets
    if len(np.unique(facets)) < 2:
        return np.zeros((3, 0)), facets[:0]

    # A vertex may lie between two nearby samples whose normals differ.
    reach = 3 * samples.spacings.max(axis=0)
    one, other = _nearby_pairs(points, reach)
    kept = scene.curved[facets[one]] & (_cosines(samples.normals[:, one], samples.normals[:, other]) < _SHARP_COSINE)
    one, other = one[kept], other[kept]

    # A few pairs of samples are enough for each pair of facets in each place.
    places = np.round(points[:, one] / reach[one])
    _, kept = np.unique([facets[one], facets[other], *places], axis=1, return_index=True)
    one, other = one[kept], other[kept]

    tolerance = scene.mesh.tolerances[[0, 2]].max()
    guesses = (points[:, one] + points[:, other]) / 2
    found, is_vertex = _intersections(scene, facets[one], facets[other], guesses, tolerance=1e3 * tolerance)
    is_vertex &= np.linalg.norm(found - points[:, one], axis=0) < 2 * reach[one]
    found = found[:, is_vertex]
    _, distinct = np.unique(np.round(found / (1e4 * tolerance)), axis=1, return_index=True)
    return found[:, distinct], facets[one[is_vertex]][distinct]


def _intersections(
    scene: Scene, facets: np.ndarray, other_facets: np.ndarray, guesses: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Where pairs of facets meet in a plane, by Newton's method on the two distances; and which meet at an angle."""
    points = guesses.copy()
    for _ in range(_NEWTON_STEPS):
        distance, normal = scene.distances(facets, points)
        other_distance, other_normal = scene.distances(other_facets, points)
        determinant = normal[0] * other_normal[2] - normal[2] * other_normal[0]
        points[0] -= (distance * other_normal[2] - other_distance * normal[2]) / determinant
        points[2] -= (other_distance * normal[0] - distance * other_normal[0]) / determinant
    has_converged = np.abs(distance) + np.abs(other_distance) < tolerance
    return points, has_converged & (_cosines(normal, other_normal) < _SHARP_COSINE)


@np.errstate(all="ignore")
def wall_vertices(survey: Survey, scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """In a plane, where a curved facet meets a wall or the axis at a slant, as a cone's tip does; and that facet."""
    by_wall = [(np.zeros((3, 0)), np.zeros(0, np.intp))]
    for index, axis in survey.mesh.named.items():
        if not axis.periodic:
            by_wall.append(_vertices_on_wall(scene, index, axis.span[0], inward=1))
            by_wall.append(_vertices_on_wall(scene, index, axis.span[1], inward=-1))
    points, facets = joined_columns(by_wall)
    return points, facets


def _vertices_on_wall(scene: Scene, index: int, wall: float, inward: int) -> tuple[np.ndarray, np.ndarray]:
    """Trace a line just inside the wall, and follow each facet that it crosses to the wall itself."""
    mesh = scene.mesh
    along_wall = 2 - index
    low, high = mesh.axes[along_wall].span
    positions = [axis.nodes for axis in mesh.axes]
    positions[index] = np.array([wall + inward * 16 * mesh.tolerances[index]])
    lines = GridLines(along_wall, positions, low, high)
    crossings = scene.trace(lines)
    kept = (crossings.facet != NO_FACET) & (crossings.position > low) & (crossings.position < high)
    facets = crossings.facet[kept]
    points = lines.points(crossings.line[kept])
    points[along_wall] = crossings.position[kept]
    points[index] = wall
    distances, normals = scene.distances(facets, points)
    points[along_wall] -= distances / normals[along_wall]

    with_wall = np.abs(normals[index])
    with_mirror_image = 1 - 2 * with_wall**2
    is_sharp = scene.curved[facets] & (with_mirror_image < _SHARP_COSINE) & (with_wall < _TANGENT_COSINE)
    return points[:, is_sharp], facets[is_sharp]


def first_shape_with_rim(survey: Survey) -> str | None:
    """In 3-D, the key of a solid in which a curved facet meets another. No mesh line can follow that edge."""
    if len(survey.mesh.named) < 3:
        return None
    for scene, samples in survey.samples.items():
        if scene not in (survey.metal, survey.dielectrics):
            continue
        shapes = scene.shapes_of(samples.facets)
        for shape in np.unique(shapes[scene.curved[samples.facets]]).tolist():
            own = shapes == shape
            facets = scene.originals[samples.facets[own]]
            normals = samples.normals[:, own]
            one, other = _nearby_pairs(samples.points[:, own], reach=2 * samples.spacings[:, own].max(axis=0))
            is_sharp = _cosines(normals[:, one], normals[:, other]) < _SHARP_COSINE / 2
            if (is_sharp & (facets[one] != facets[other])).any():
                return survey.key_of(scene, shape)
    return None
