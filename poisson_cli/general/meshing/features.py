"""The lines and steps that a case asks for, feature by feature."""

import itertools
import math

import numpy as np

from poisson_cli.general.meshing.at_curves import PER_RADIUS, request_for_curvature, request_for_gaps
from poisson_cli.general.meshing.at_points import request_for_points
from poisson_cli.general.meshing.formula_scales import formula_scales
from poisson_cli.general.meshing.requests import PER_LAYER, Requests
from poisson_cli.general.meshing.sharp_edges import flat_edges, has_pinched_corner, with_rims
from poisson_cli.general.unbounded import faces_differ
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.sizing import GROWTH
from poisson_cli.problem.case import Case
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.shapes import Region
from poisson_cli.protocol import Regularity

_PER_SCALE = 0.7  # the step, over the length on which a formula varies
# Along one axis, by the number of axes. Past these, a mesh would have more cells for its lines than for its accuracy.
_MOST_LINES, _MOST_EDGES = {1: 10_000, 2: 200, 3: 40}, {1: 200, 2: 40, 3: 12}


def _for_faces(requests: Requests) -> None:
    domain, mesh = requests.domain, requests.mesh
    opened = {name[0] for name in domain.faces("open")}
    width = min((high - low for name, (low, high) in domain.spans.items() if name not in opened), default=math.inf)
    for index, axis in mesh.named.items():
        requests.demands[index].limit(*axis.span, axis.length / 2)
    places = {
        name: (mesh.index_of(name[0]), domain.spans[name[0]][name.endswith("max")])
        for name in domain.faces("potential", "surface_charge")
    }
    for name, (index, position) in places.items():
        face = domain.boundaries[name]
        layer = requests.ions.at_electrode(face.value) if face.kind == "potential" else requests.ions.anywhere
        requests.at_flat(index, position, layer, f"boundaries.{name}", width / 2)
        if isinstance(face.value, Formula):
            _for_face_formula(requests, index, position, face.value, f"boundaries.{name}")
    for one, other in itertools.combinations(places, 2):
        kinds = {domain.boundaries[name].kind for name in (one, other)}
        if one[0] != other[0] and "potential" in kinds and (len(kinds) > 1 or faces_differ(domain, mesh, one, other)):
            requests.edges.append((dict([places[one], places[other]]), f"boundaries.{one}"))


def _for_face_formula(requests: Requests, index: int, position: float, formula: Formula, key: str) -> None:
    survey = requests.survey
    lower, upper = survey.lower.copy(), survey.upper.copy()
    lower[index] = upper[index] = position
    for other, (low, high, scale) in formula_scales(formula, survey.mesh, lower, upper).items():
        requests.demands[other].limit(low, high, _PER_SCALE * scale)
        requests.demands[index].limit(position, position, _PER_SCALE * scale.min())
        requests.note(key, "its formula", _PER_SCALE * scale.min())
    jumps = Scene(survey.mesh, [Region(test) for test in formula.comparisons()])
    if jumps.curved.any():
        requests.expect(Regularity.ERRATIC)
    for other in requests.demands.keys() - {index}:
        requests.edges += [
            ({index: position, other: at}, key) for at in survey.distinct(other, jumps.all_flats(other))[1:-1]
        ]


def _for_density_steps(requests: Requests, formula: Formula, key: str) -> None:
    """A node on a step has the density of one side alone. Its cell is made as small as one at a sharp edge."""
    survey = requests.survey
    jumps = Scene(survey.mesh, [Region(test) for test in formula.comparisons()])
    if jumps.curved.any():
        requests.expect(Regularity.ERRATIC)
        requests.note(key, "the steps in its formula; give a shape instead", 0.0)
    for index in requests.demands:
        requests.edges += [({index: at}, key) for at in survey.distinct(index, jumps.all_flats(index))[1:-1]]


def _for_formulas(requests: Requests) -> None:
    survey = requests.survey
    for key, formula, shape in survey.formulas():
        box = np.array(Scene(survey.mesh, [shape]).bounds() if shape else (survey.lower, survey.upper))
        lower, upper = survey.clipped(box.T).T
        if key.startswith("charges"):
            _for_density_steps(requests, formula, key)
        for index, (low, high, scale) in formula_scales(
            formula, survey.mesh, lower, upper, key.endswith("permittivity")
        ).items():
            requests.demands[index].limit(low, high, _PER_SCALE * scale)
            requests.note(key, "its formula", _PER_SCALE * scale.min())
            requests.include(index, np.array([low, high])[:, scale < 10 * scale.min()])


def _for_solids(requests: Requests) -> None:
    """From their bounding boxes alone, which is all that there is time for with thousands of them."""
    survey, named, near = requests.survey, list(requests.demands), 128 * requests.mesh.slack[:, None]
    for scene, group, shapes in survey.solids():
        corners, sizes = survey.clipped(np.array([group.lower, group.upper])), group.upper - group.lower
        is_end = np.array([corners[0] > survey.lower[:, None] + near, corners[1] < survey.upper[:, None] - near])
        is_curved, is_bounded = group.solids.curved[group.which].any(axis=1), is_end[0] | is_end[1]
        widths = np.where(is_bounded & (sizes > near), sizes, np.inf)[named].min(axis=0)
        widths[(is_bounded[named].sum(axis=0) < 2) & ~is_curved] = np.inf  # a layer needs only its lines
        is_round = is_curved & (group.solids.is_round or not survey.samples)
        steps = np.minimum(PER_RADIUS * sizes[named].min(axis=0) / 2, PER_LAYER * requests.ions.anywhere)[is_round]
        for index, demands in requests.demands.items():
            ends = corners[:, index]
            demands.limit(ends, ends, np.where(is_end[:, index], GROWTH * widths / 2, np.inf))
            demands.limit(ends[0, is_round], ends[1, is_round], steps)
            requests.include(index, ends[:, is_bounded[index]])
        if is_round.any():
            requests.note(survey.key_of(scene, shapes[is_round][steps.argmin()]), "its curved surface", steps.min())


def _for_flat_faces(requests: Requests) -> None:
    survey, ions = requests.survey, requests.ions
    at_metal = min(map(ions.at_conductor, requests.domain.conductors), default=math.inf)
    for index in requests.demands:
        metal = survey.metal.all_flats(index)
        for position in survey.lines[index][1:-1].tolist():
            is_metal = np.abs(metal - position).min(initial=np.inf) < 64 * survey.mesh.slack[index]
            requests.at_flat(index, position, at_metal if is_metal else ions.anywhere, "electrolyte")
    for axes, places, keys in flat_edges(survey):
        requests.edges += [
            (dict(zip(axes, place, strict=True)), key) for place, key in zip(places.T.tolist(), keys, strict=True)
        ]


def _place_lines(requests: Requests) -> None:
    """On flat faces and through sharp edges. An edge's scale is its distance from the next such line."""
    survey, count, lines = requests.survey, len(requests.demands), {}
    for index, demands in requests.demands.items():
        flats, others = survey.lines[index], np.array([place[index] for place, _ in requests.edges if index in place])
        # A vertex that is on a flat face, up to rounding, takes that face's line.
        is_apart = np.abs(others[:, None] - flats).min(axis=1) > 1e5 * survey.mesh.slack[index]
        lines[index] = np.union1d(flats, survey.distinct(index, others[is_apart]))
        if len(lines[index]) <= _MOST_LINES[count]:
            demands.lines += lines[index].tolist()
        else:
            requests.expect(Regularity.NOISY)
    for place, key in requests.edges:
        distances = {index: np.abs(lines[index] - position) for index, position in place.items()}
        scale = min(np.partition(each, 1)[1] for each in distances.values())
        requests.note(key, "its sharp edges", scale / 8)
        for index, each in distances.items():
            line, edges = float(lines[index][each.argmin()]), requests.demands[index].edges
            edges[line] = min(edges.get(line, math.inf), max(scale, 1e-5 * survey.mesh.axes[index].length))
    for demands in requests.demands.values():
        if len(demands.edges) > _MOST_EDGES[count]:
            positions, scales = np.array(list(demands.edges.items())).T
            demands.limit(positions, positions, scales / 2)
            demands.edges.clear()
            requests.expect(Regularity.ERRATIC)


def requests_of(case: Case, domain: Domain) -> Requests:
    requests = Requests(domain, case.units)
    _for_faces(requests)
    _for_formulas(requests)
    _for_solids(requests)
    _for_flat_faces(requests)
    for scene, samples in requests.survey.samples.items():
        request_for_curvature(requests, scene, samples)
    request_for_gaps(requests)
    for key in itertools.islice(with_rims(requests.survey), 1):
        requests.note(key, "its curved edges, which no mesh line can follow", 0.0)
        requests.expect(Regularity.ERRATIC)
    if has_pinched_corner(requests.survey):
        requests.note("dielectrics", "blocks of a high permittivity that touch at a corner alone", 0.0)
        requests.expect(Regularity.ERRATIC)
    _place_lines(requests)
    request_for_points(requests, list(case.probes.values()))
    return requests
