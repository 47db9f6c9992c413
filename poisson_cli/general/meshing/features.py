"""The steps that each feature of a case asks for, on the coarsest mesh of a series."""

import itertools
import math

import numpy as np

from poisson_cli.general.meshing.formula_scales import formula_scales
from poisson_cli.general.meshing.ion_lengths import IonLengths
from poisson_cli.general.meshing.sharp_edges import flat_edges, vertices
from poisson_cli.general.meshing.survey import SurfaceSamples, Survey
from poisson_cli.general.unbounded import faces_differ
from poisson_cli.geometry.crossings import order_along_lines
from poisson_cli.geometry.scene import Scene
from poisson_cli.geometry.solids.primitives import Balls
from poisson_cli.mesh.sizing import GROWTH, Demands
from poisson_cli.problem.case import Case
from poisson_cli.problem.domain import Domain, PointCharge
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.shapes import Region

# Steps, over a radius of curvature, a gap, an ion layer and a formula's scale.
_PER_RADIUS, _PER_GAP, _PER_LAYER, _PER_SCALE = 0.4, 0.7, 0.8, 0.7
# Along one axis. Past these, a mesh would have more cells for its lines than for its accuracy.
_MOST_LINES, _MOST_EDGES, _MOST_POINTS = {1: 10_000, 2: 200, 3: 40}, {1: 0, 2: 40, 3: 12}, {1: 10_000, 2: 40, 3: 8}


class Features:
    """`finest` is the feature that asks for most: its key, what it is, and its step. `hull` holds all that is bounded."""

    def __init__(self, case: Case, domain: Domain) -> None:
        self._domain, self._survey = domain, Survey(domain)
        survey, self._mesh = self._survey, self._survey.mesh
        self._ions = IonLengths(survey, case.units)
        self._dimension, self._lengths = len(domain.spans), survey.upper - survey.lower
        self.demands = {index: Demands() for index in self._mesh.named}
        self.hull = {index: (math.inf, -math.inf) for index in self._mesh.named}
        self.finest, self.has_curves = (
            ("domain", "its size", math.inf),
            any(each.curved.any() for each in survey.scenes),
        )
        self._sharp: list[tuple[int, float, np.ndarray, str]] = []  # an axis, a position, the whole point, and a key
        self._add_faces()
        self._add_solids()
        self._add_formulas()
        for scene, samples in survey.samples.items():
            self._add_curves(scene, samples)
        if survey.samples:
            self._add_gaps()
        self._add_lines()
        self._add_points(np.array(list(case.probes.values())).reshape(-1, self._dimension))

    def _note(self, key: str, words: str, step: float) -> None:
        if step < self.finest[2]:
            self.finest = key, words, step

    def _include(self, index: int, positions: np.ndarray) -> None:
        low, high = self.hull[index]
        self.hull[index] = float(positions.min(initial=low)), float(positions.max(initial=high))

    def _add_faces(self) -> None:
        mesh, boundaries = self._mesh, self._domain.boundaries
        closed = [
            n
            for n, axis in mesh.named.items()
            if "open" not in (boundaries[f"{axis.name}_{end}"].kind for end in ("min", "max"))
        ]
        width, faces = self._lengths[closed].min(initial=np.inf), []
        for index, axis in mesh.named.items():
            self.demands[index].limit(*axis.span, axis.length / 2)
            for position, name in zip(axis.span, (f"{axis.name}_min", f"{axis.name}_max"), strict=True):
                kind, value = boundaries[name].kind, boundaries[name].value
                if kind in ("potential", "surface_charge"):
                    layer = self._ions.at_electrode(value) if kind == "potential" else self._ions.anywhere
                    self._limit_at(index, position, width / 2, layer, f"boundaries.{name}")
                    faces.append((index, position, name))
                if isinstance(value, Formula):
                    self._add_face_formula(index, position, value, f"boundaries.{name}")
        for (a, p, one), (b, q, other) in itertools.combinations(faces, 2):
            if a != b and self._clash(one, other):
                self._add_edge({a: p, b: q}, f"boundaries.{one}")

    def _limit_at(self, index: int, position: float, step: float, layer: float, key: str) -> None:
        """At a flat surface. About an axis, the potential varies on the scale of the radius."""
        radius = position if self._mesh.axes[index].name == "r" and position > 0 else math.inf
        self.demands[index].limit(position, position, min(step, _PER_LAYER * layer, GROWTH * radius))
        self._note(key, "its ion layer", _PER_LAYER * layer)

    def _clash(self, one: str, other: str) -> bool:
        """Whether two faces ask for different things where they meet."""
        faces = [self._domain.boundaries[name] for name in (one, other)]
        if faces[0].kind != faces[1].kind or faces[0].kind == "surface_charge":
            return faces[0].kind != faces[1].kind
        return faces_differ(self._domain, self._mesh, one, other)

    def _add_edge(self, place: dict[int, float], key: str) -> None:
        point = np.array([place.get(index, np.nan) for index in range(3)])
        self._sharp += [(index, position, point, key) for index, position in place.items()]

    def _add_face_formula(self, index: int, position: float, formula: Formula, key: str) -> None:
        lower, upper = self._survey.lower.copy(), self._survey.upper.copy()
        lower[index] = upper[index] = position
        for other, (low, high, scale) in formula_scales(formula, self._mesh, lower, upper).items():
            self.demands[other].limit(low, high, _PER_SCALE * scale)
            self.demands[index].limit(position, position, _PER_SCALE * scale.min())
            self._note(key, "its formula", _PER_SCALE * scale.min())
        steps = Scene(self._mesh, [Region(test) for test in formula.comparisons()])
        for other in self._mesh.named.keys() - {index}:
            for jump in self._survey.distinct(other, steps.all_flats(other))[1:-1].tolist():
                self._add_edge({index: position, other: jump}, key)

    def _add_formulas(self) -> None:
        survey = self._survey
        for key, formula, shape in survey.formulas():
            box = np.array(Scene(self._mesh, [shape]).bounds() if shape else (survey.lower, survey.upper))
            scales = formula_scales(formula, self._mesh, *survey.clipped(box.T).T, key.endswith("permittivity"))
            for index, (low, high, scale) in scales.items():
                self.demands[index].limit(low, high, _PER_SCALE * scale)
                self._note(key, "its formula", _PER_SCALE * scale.min())
                self._include(index, np.append(low, high)[np.tile(scale < 10 * scale.min(), 2)])

    def _add_solids(self) -> None:
        """From their bounding boxes alone, which is all that there is time for with thousands of them."""
        survey, named = self._survey, list(self._mesh.named)
        for scene, group, shapes in survey.solids():
            lower, upper = survey.clipped(np.array([group.lower, group.upper]))
            near, sizes = 128 * self._mesh.slack[:, None], group.upper - group.lower
            ends = np.array([lower > survey.lower[:, None] + near, upper < survey.upper[:, None] - near])
            is_curved, is_bounded = group.solids.curved[group.which].any(axis=1), ends.any(axis=0)
            widths = np.where(is_bounded & (sizes > near), sizes, np.inf)[named].min(axis=0)
            widths[(is_bounded[named].sum(axis=0) < 2) & ~is_curved] = np.inf
            is_round = is_curved & (isinstance(group.solids, Balls) or not survey.samples)
            steps = np.minimum(_PER_RADIUS * sizes[named].min(axis=0) / 2, _PER_LAYER * self._ions.anywhere)
            for index in named:
                for corner, flags in zip((lower, upper), ends[:, index], strict=True):
                    self.demands[index].limit(*[corner[index, flags]] * 2, GROWTH * widths[flags] / 2)
                    self._include(index, corner[index, flags])
                if is_bounded[index].any():
                    self._include(index, np.array([lower, upper])[:, index, is_bounded[index] & np.isfinite(widths)])
                self.demands[index].limit(lower[index, is_round], upper[index, is_round], steps[is_round])
            if is_round.any():
                self._note(
                    survey.key_of(scene, shapes[is_round][steps[is_round].argmin()]),
                    "its curved surface",
                    steps[is_round].min(),
                )

    def _limit_around(self, samples: SurfaceSamples, chosen: np.ndarray, steps: np.ndarray) -> None:
        """Over the patch of surface that each sample stands for. `steps` has a row for each axis."""
        normals, spacings, own = np.abs(samples.normals[:, chosen]), samples.spacings[:, chosen], samples.axis[chosen]
        across_lines = np.arange(3)[:, None] != own
        rise = (normals * spacings * across_lines).sum(axis=0) / normals[own, np.arange(len(own))]
        halves = np.where(across_lines, spacings, rise) / 2
        for index, demands in self.demands.items():
            middles = samples.points[index, chosen]
            demands.limit(middles - halves[index], middles + halves[index], steps[index])

    @np.errstate(all="ignore")
    def _add_curves(self, scene: Scene, samples: SurfaceSamples) -> None:
        survey = self._survey
        chosen = np.flatnonzero(scene.curved[samples.facets] & _is_steep(samples))
        if not len(chosen):
            return
        points, facets, normals = samples.points[:, chosen], samples.facets[chosen], samples.normals[:, chosen]
        size = samples.spacings[:, chosen].max(axis=0)
        bends = np.zeros(points.shape)
        for index in self._mesh.named:
            nudged = scene.distances(facets, points + 1e-2 * size * np.eye(3)[:, [index]])[1]
            bends[index] = np.nan_to_num(np.linalg.norm(nudged - normals, axis=0)) / (1e-2 * size)
        shapes, layers = scene.shapes_of(facets), np.full(len(chosen), self._ions.anywhere)
        if scene is survey.metal and self._domain.electrolyte:
            bare = np.array([self._ions.at_electrode(each.potential) for each in self._domain.conductors])
            layers = np.where(survey.dry.surrounds(points), layers, bare[shapes])
        radii = np.minimum(1 / bends.max(axis=0), size * survey.lines_across / 2).clip(min=size / 4)
        is_level = (np.abs(normals) < 1e-6) & (bends * radii < 1e-3)  # as along a cylinder
        steps = np.where(is_level, np.inf, np.minimum(_PER_RADIUS * radii, _PER_LAYER * layers))
        self._limit_around(samples, chosen, steps)
        finest = steps.min(axis=0).argmin()
        words = "its ion layer" if layers[finest] < radii[finest] / 2 else "its curved surface"
        self._note(survey.key_of(scene, shapes[finest]), words, steps.min())
        if self._dimension == 2 and scene in (survey.metal, survey.dielectrics):
            corners, facets = vertices(scene, samples)
            for point, shape in zip(corners.T.tolist(), scene.shapes_of(facets).tolist(), strict=True):
                self._add_edge({0: point[0], 2: point[2]}, survey.key_of(scene, shape))

    @np.errstate(all="ignore")
    def _add_gaps(self) -> None:
        """Between a curved surface and the next one along a line, or a face of the domain."""
        survey = self._survey
        scenes = [scene for scene in (survey.metal, survey.dielectrics, survey.dry) if scene in survey.samples]
        if not scenes:
            return
        parts = [survey.samples[scene] for scene in scenes]
        every = SurfaceSamples._make(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        scene_of = np.repeat(range(len(scenes)), [len(part.line) for part in parts])
        curved, shapes = (
            np.concatenate([read(scene, part.facets) for scene, part in zip(scenes, parts, strict=True)])
            for read in (lambda scene, facets: scene.curved[facets], Scene.shapes_of)
        )
        is_metal, count = (scene_of == 0) & (scenes[0] is survey.metal), np.arange(len(every.line))
        line, along_line = every.line * 3 + every.axis, every.points[every.axis, count]
        order, slant = order_along_lines(line, along_line), np.abs(every.normals[every.axis, count])
        one, other = order[:-1], order[1:]
        facing = (line[one] == line[other]) & (
            np.abs((every.normals[:, one] * every.normals[:, other]).sum(axis=0)) > 0.8
        )
        facing &= ~(is_metal[one] & (every.after[one] > 0)) & (
            along_line[other] - along_line[one]
            > 128 * self._mesh.slack.max(where=[bool(a.name) for a in self._mesh.axes], initial=0)
        )
        one, other = one[facing], other[facing]
        pairs = [(one, other, along_line[other] - along_line[one]), (other, one, along_line[other] - along_line[one])]
        for index, axis in self._mesh.named.items():
            for position, end in zip(axis.span, ("min", "max"), strict=True):
                if self._domain.boundaries[f"{axis.name}_{end}"].kind == "potential":
                    own = np.flatnonzero((every.axis == index) & (slant > 0.8))
                    pairs.append((own, np.full(len(own), -1), np.abs(along_line[own] - position)))
        own, partner, gaps = map(np.concatenate, zip(*pairs, strict=True))
        kept = curved[own] & _is_steep(every)[own]
        own, partner, gaps = own[kept], partner[kept], (gaps * slant[own])[kept]
        if not len(own):
            return
        # Where surfaces meet the gap closes, which no mesh can follow. Only electrodes cannot meet.
        surfaces = np.append(every.facets * len(scenes) + scene_of, -1)
        pair = np.unique([surfaces[own], surfaces[partner]], axis=1, return_inverse=True)[1].ravel()
        typical = np.exp(np.bincount(pair, np.log(gaps)) / np.bincount(pair))[pair]
        potentials = np.full(len(count) + 1, np.nan)
        potentials[:-1][is_metal] = np.array([each.potential for each in self._domain.conductors])[shapes[is_metal]]
        is_electrode = is_metal[own] & np.append(is_metal, True)[partner] & (potentials[own] != potentials[partner])
        gaps = np.where(is_electrode, gaps, np.maximum(gaps, typical / 2))
        self._limit_around(every, own, _PER_GAP * gaps / np.abs(every.normals[:, own]))
        narrowest = own[gaps.argmin()]
        key = survey.key_of(scenes[scene_of[narrowest]], shapes[narrowest])
        self._note(key, "the thin layer or narrow gap at its surface", _PER_GAP * gaps.min())

    def _add_lines(self) -> None:
        survey, dimension = self._survey, self._dimension
        for axes, places, keys in flat_edges(survey):
            for place, key in zip(places.T.tolist(), keys, strict=True):
                self._add_edge(dict(zip(axes, place, strict=True)), key)
        lines = {}
        for index, demands in self.demands.items():
            # A vertex that is on a flat face, up to rounding, takes that face's line.
            flats, extra = (
                survey.lines[index],
                np.array([position for axis, position, *_ in self._sharp if axis == index]),
            )
            apart = np.abs(extra[:, None] - flats).min(axis=1) > 1e5 * self._mesh.slack[index]
            lines[index] = np.union1d(flats, survey.distinct(index, extra[apart]))
            demands.lines += lines[index].tolist() if len(lines[index]) <= _MOST_LINES[dimension] else []
            self.has_curves |= not demands.lines
            layer = min(
                [
                    self._ions.anywhere,
                    *(self._ions.at_electrode(each.potential) for each in self._domain.conductors[:100]),
                ]
            )
            metal = survey.metal.all_flats(index)
            for position in flats[1:-1].tolist():
                is_metal = len(metal) and np.abs(metal - position).min() < 64 * self._mesh.slack[index]
                self._limit_at(index, position, math.inf, layer if is_metal else self._ions.anywhere, "electrolyte")
        for index, position, point, key in self._sharp:
            distances = [np.abs(lines[n] - point[n]) for n in lines if np.isfinite(point[n])]
            scale = min(np.partition(each, 1)[1] for each in distances)
            line, edges = float(lines[index][np.abs(lines[index] - position).argmin()]), self.demands[index].edges
            edges[line] = min(edges.get(line, math.inf), max(scale, 1e-5 * self._lengths[index]))
            self._note(key, "its sharp edges", scale / 8)
        for demands in self.demands.values():
            if len(demands.edges) > _MOST_EDGES[dimension]:
                positions, scales = np.array(list(demands.edges.items())).T
                demands.limit(positions, positions, scales / 2)
                demands.edges.clear()

    def _add_points(self, probes: np.ndarray) -> None:
        """Lines through probes and point charges keep their errors regular."""
        charges = {n: each for n, each in enumerate(self._domain.charges) if isinstance(each, PointCharge)}
        points = np.array([each.position for each in charges.values()]).reshape(-1, self._dimension)
        points, probes = (self._mesh.folded(self._mesh.lifted(each)) for each in (points, probes))
        clear = np.full(points.shape[1], self._ions.anywhere)
        for index, demands in self.demands.items():
            distances = np.abs(points[index, :, None] - self._survey.lines[index][:1000])
            clear = np.minimum(
                clear, distances.min(axis=1, where=distances > 64 * self._mesh.slack[index], initial=np.inf)
            )
        others = [
            probes[:, :1000],
            points[:, :1000],
            *(each.points[:, :: 1 + len(each.line) // 1000] for each in self._survey.samples.values()),
        ]
        for some in others if points.shape[1] <= 1000 else others[:1]:
            distances = np.linalg.norm(points[:, :, None] - some[:, None], axis=0)
            clear = np.minimum(clear, distances.min(axis=1, where=distances > 1e-6 * clear[:, None], initial=np.inf))
        for index, demands in self.demands.items():
            if self._dimension > 1 or self._domain.turns or self._domain.electrolyte:
                demands.limit(points[index], points[index], GROWTH * clear / 2)
            self._include(index, points[index])
            for positions in (points[index], probes[index]):
                own = self._survey.distinct(index, positions)[1:-1]
                self.has_curves |= len(own) > _MOST_POINTS[self._dimension]
                if len(own) <= _MOST_POINTS[self._dimension]:
                    known = np.array([*demands.lines, *self._mesh.axes[index].span])
                    demands.lines += own[
                        np.abs(own[:, None] - known).min(axis=1) > 1e-7 * self._lengths[index]
                    ].tolist()
        if charges and self._dimension > 1:
            self._note(
                f"charges.{list(charges)[clear.argmin()]}",
                "its nearness to a probe, charge or surface",
                clear.min() / 2,
            )


def _is_steep(samples: SurfaceSamples) -> np.ndarray:
    """Whether each sample's line is the one that meets the surface most squarely, or nearly."""
    return np.abs(samples.normals[samples.axis, np.arange(len(samples.axis))]) > 0.5
