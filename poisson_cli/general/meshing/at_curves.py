"""The steps that curved and slanted surfaces ask for: by their radius, and by the gaps beside them."""

import numpy as np

from poisson_cli.general.meshing.requests import PER_LAYER, Requests
from poisson_cli.general.meshing.sharp_edges import vertices, wall_vertices
from poisson_cli.general.meshing.survey import SurfaceSamples
from poisson_cli.geometry.crossings import order_along_lines
from poisson_cli.geometry.scene import Scene

PER_RADIUS, _PER_GAP = 0.4, 0.7
_FACING = 0.8  # the least cosine between two surfaces that have a gap between them, rather than a corner
_FACE = -1  # in place of a sample


def _slants(samples: SurfaceSamples) -> np.ndarray:
    """|n| along each sample's line. Of the lines that meet a surface, one has at least 0.57."""
    return np.abs(samples.normals[samples.axis, np.arange(len(samples.axis))])


def _limit_around(requests: Requests, samples: SurfaceSamples, chosen: np.ndarray, steps: np.ndarray) -> None:
    """Over the patch of surface that each sample stands for. `steps` has a row for each axis."""
    is_across, spacings = np.arange(3)[:, None] != samples.axis[chosen], samples.spacings[:, chosen]
    rise = (np.abs(samples.normals[:, chosen]) * spacings * is_across).sum(axis=0) / _slants(samples)[chosen]
    halves, middles = np.where(is_across, spacings, rise) / 2, samples.points[:, chosen]
    for index, demands in requests.demands.items():
        demands.limit(middles[index] - halves[index], middles[index] + halves[index], steps[index])


@np.errstate(all="ignore")
def request_for_curvature(requests: Requests, scene: Scene, samples: SurfaceSamples) -> None:
    survey, domain = requests.survey, requests.domain
    chosen = np.flatnonzero(scene.curved[samples.facets] & (_slants(samples) > 0.5))
    if not len(chosen):
        return
    points, facets, normals = samples.points[:, chosen], samples.facets[chosen], samples.normals[:, chosen]
    spacing, bends = samples.spacings[:, chosen].max(axis=0), np.zeros(points.shape)
    for index in requests.demands:
        nudged = scene.distances(facets, points + 1e-2 * spacing * np.eye(3)[:, [index]])[1]
        bends[index] = np.nan_to_num(np.linalg.norm(nudged - normals, axis=0)) / (1e-2 * spacing)
    shapes, layers = scene.shapes_of(facets), np.full(len(chosen), requests.ions.anywhere)
    if scene is survey.metal and domain.electrolyte:
        bare = np.array([requests.ions.at_conductor(each) for each in domain.conductors])
        layers = np.where(survey.dry.surrounds(points), layers, bare[shapes])
    radii = np.minimum(1 / bends.max(axis=0), spacing * survey.lines_across / 2).clip(min=spacing / 16)
    is_level = (np.abs(normals) < 1e-6) & (bends * radii < 1e-3)  # as along a cylinder
    steps = np.where(is_level, np.inf, np.minimum(PER_RADIUS * radii, PER_LAYER * layers))
    _limit_around(requests, samples, chosen, steps)
    finest = steps.min(axis=0).argmin()
    words = "its ion layer" if PER_LAYER * layers[finest] < PER_RADIUS * radii[finest] else "its curved surface"
    requests.note(survey.key_of(scene, shapes[finest]), words, steps.min())
    if len(domain.spans) == 2 and scene in (survey.metal, survey.dielectrics):
        for corners, facets in (vertices(scene, samples), wall_vertices(survey, scene)):
            for (u, _, v), shape in zip(corners.T.tolist(), scene.shapes_of(facets).tolist(), strict=True):
                requests.edges.append(({0: u, 2: v}, survey.key_of(scene, shape)))


def _gaps(
    requests: Requests, samples: SurfaceSamples, is_metal: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Samples, the sample or held face that each one faces along its line, and the distance between the two."""
    line, position = samples.line * 3 + samples.axis, samples.points[samples.axis, np.arange(len(samples.line))]
    order, slants = order_along_lines(line, position), _slants(samples)
    one, other = order[:-1], order[1:]
    lengths, cosines = (
        position[other] - position[one],
        (samples.normals[:, one] * samples.normals[:, other]).sum(axis=0),
    )
    is_apart = lengths > 128 * requests.mesh.slack[samples.axis[one]]
    is_gap = (
        (line[one] == line[other]) & is_apart & (np.abs(cosines) > _FACING) & ~(is_metal & (samples.after > 0))[one]
    )
    pairs = [(one[is_gap], other[is_gap], lengths[is_gap]), (other[is_gap], one[is_gap], lengths[is_gap])]
    for name in requests.domain.faces("potential"):
        index = requests.mesh.index_of(name[0])
        own = np.flatnonzero((samples.axis == index) & (slants > _FACING))
        face = requests.mesh.axes[index].span[name.endswith("max")]
        pairs.append((own, np.full(len(own), _FACE), np.abs(position[own] - face)))
    own, partner, lengths = map(np.concatenate, zip(*pairs, strict=True))
    return own, partner, lengths * slants[own]


@np.errstate(all="ignore")
def request_for_gaps(requests: Requests) -> None:
    survey = requests.survey
    parts = {
        scene: survey.samples[scene]
        for scene in (survey.metal, survey.dielectrics, survey.dry)
        if scene in survey.samples
    }
    if not parts:
        return
    samples = SurfaceSamples._make(np.concatenate(each, axis=-1) for each in zip(*parts.values(), strict=True))
    scene_of = np.repeat(range(len(parts)), [len(part.line) for part in parts.values()])
    is_curved = np.concatenate([scene.curved[part.facets] for scene, part in parts.items()])
    shapes = np.concatenate([scene.shapes_of(part.facets) for scene, part in parts.items()])
    is_metal = (scene_of == 0) & (survey.metal in parts)
    own, partner, gaps = _gaps(requests, samples, is_metal)
    own, partner, gaps = (each[(is_curved & (_slants(samples) > 0.5))[own]] for each in (own, partner, gaps))
    if not len(own):
        return
    # Where two surfaces meet their gap closes, which no mesh can follow. Electrodes at two potentials never meet.
    surfaces = np.append(samples.facets * len(parts) + scene_of, _FACE)
    pair = np.unique([surfaces[own], surfaces[partner]], axis=1, return_inverse=True)[1].ravel()
    typical = np.exp(np.bincount(pair, np.log(gaps)) / np.bincount(pair))[pair]
    potentials = np.full(len(shapes) + 1, np.nan)
    potentials[:-1][is_metal] = np.array(
        [np.nan if each.floats else each.potential for each in requests.domain.conductors]
    )[shapes[is_metal]]
    never_meet = is_metal[own] & np.append(is_metal, True)[partner] & (potentials[own] != potentials[partner])
    gaps = np.where(never_meet, gaps, np.maximum(gaps, typical / 2))
    _limit_around(requests, samples, own, _PER_GAP * gaps / np.abs(samples.normals[:, own]))
    narrowest = own[gaps.argmin()]
    key = survey.key_of(list(parts)[scene_of[narrowest]], shapes[narrowest])
    requests.note(key, "the thin layer or narrow gap at its surface", _PER_GAP * gaps.min())
