"""What moves with a conductor, and what stays, when the force on it is found.

A coat is a dielectric or an ion-free layer that touches one conductor, directly or through other coats, and no other
electrode. It is solid with that conductor, and the force is that on both: the ions press on a Stern layer, not on the
metal beneath.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from poisson_cli.discretise.cloud_in_cell import point_weights
from poisson_cli.discretise.sources.sheets import ChargedSheet
from poisson_cli.geometry.coverage import covered_shares
from poisson_cli.geometry.cut_mesh import CutMesh, cut_edges
from poisson_cli.geometry.quadrature import QuadratureRule
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.domain import PointCharge
from poisson_cli.problem.shapes import Shape

_MOST_LAYERS = 8  # of coats. More are a heap of grains


class SurfacePoints(NamedTuple):
    """Where mesh lines cross a scene's surfaces."""

    points: np.ndarray
    axis: np.ndarray
    is_curved: np.ndarray
    label: np.ndarray  # of the shape whose surface it is, where the other side is empty; else 0
    outside: np.ndarray  # points just on that side


def surface_points(scene: Scene) -> SurfacePoints:
    mesh, parts = scene.mesh, []
    rules = [QuadratureRule(axis.nodes, axis.widths, np.arange(axis.size)) for axis in mesh.axes]
    for index, cuts in cut_edges(scene, rules).items():
        chosen, points, _ = cuts.located(mesh)
        before, after = cuts.crossings.before[chosen], cuts.crossings.after[chosen]
        outside = points + np.where(after > 0, -16, 16) * mesh.slack[index] * np.eye(3)[:, [index]]
        label = np.where(before * after == 0, before + after, 0)
        is_curved = scene.curved[cuts.crossings.facet[chosen]]
        parts.append(SurfacePoints(points, np.full(len(label), index), is_curved, label, mesh.folded(outside)))
    return SurfacePoints._make(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))


def nodes_around(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    nodes, weights = point_weights(mesh, points[list(mesh.named)].T)
    return nodes[weights > 0]


class Obstacles:
    """The surfaces and charges of a case, from which each body tells its own from the rest."""

    def __init__(self, cut: CutMesh, sheets: Sequence[ChargedSheet]) -> None:
        self.cut, self._sheets, domain = cut, sheets, cut.domain
        self.metal = surface_points(cut.metal)
        excluded = domain.electrolyte.exclude if domain.electrolyte else ()
        self.kinds = [
            {f"dielectrics.{number}": each.shape for number, each in enumerate(domain.dielectrics)},
            {f"electrolyte.exclude.{number}": shape for number, shape in enumerate(excluded)},
        ]
        self.scenes = [Scene(cut.mesh, list(shapes.values())) for shapes in self.kinds]

    @cached_property
    def interfaces(self) -> SurfacePoints:
        """Of ε, and of the ions."""
        dry = list(self.kinds[1].values())
        parts = map(surface_points, (self.cut.permittivity.scene, Scene(self.cut.mesh, dry, [1] * len(dry))))
        return SurfacePoints._make(np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))

    def singular_charges(self, index: int) -> np.ndarray:
        """Points of the point charges and sheets that a move along an axis would displace."""
        mesh, charges = self.cut.mesh, self.cut.domain.charges
        points = [each.position for each in charges if isinstance(each, PointCharge) and each.charge]
        found = [mesh.folded(mesh.lifted(np.array(points, float).reshape(-1, len(mesh.named))))]
        return np.hstack(
            [*found, *(surface_points(each.scene).points for each in self._sheets if each.scene.varies[index])]
        )

    def face_nodes(self, *kinds: str) -> list[tuple[int, int]]:
        """The axis and plane of each face of those kinds."""
        return [(self.cut.mesh.index_of(name[0]), -name.endswith("max")) for name in self.cut.domain.faces(*kinds)]


class CoatedBody:
    """A conductor with its coats. `rests_on` are shapes that touch it, but reach another electrode or open space."""

    def __init__(self, surroundings: Obstacles, number: int) -> None:
        self._around, self._mesh, self._label = surroundings, surroundings.cut.mesh, number + 1
        self._shape = surroundings.cut.domain.conductors[number].shape
        self.coats, self.rests_on, self.is_partly_covered = dict[str, Shape](), list[str](), False
        for shapes, scene in zip(surroundings.kinds, surroundings.scenes, strict=True):
            self.coats |= self._coats_among(shapes, scene) if shapes else {}
        self.scene = Scene(self._mesh, [self._shape, *self.coats.values()], [1] * (1 + len(self.coats)), grown=True)

    def _coats_among(self, shapes: dict[str, Shape], scene: Scene) -> dict[str, Shape]:
        metal, keys, coats = self._around.metal, list(shapes), dict[str, Shape]()
        labels = first = np.unique(scene.labels_at(metal.outside[:, metal.label == self._label]))
        for _ in range(_MOST_LAYERS):
            if not (met := {keys[label - 1] for label in labels.tolist() if label} - coats.keys()):
                return coats
            coats |= {key: shapes[key] for key in sorted(met)}
            if self._reaches_others(Scene(self._mesh, list(coats.values()), grown=True)):
                break
            whole = Scene(self._mesh, [self._shape, *coats.values()], [1] * (1 + len(coats)), grown=True)
            labels = np.unique(scene.labels_at(surface_points(whole).outside))
        self.rests_on += [keys[label - 1] for label in first.tolist() if label]
        self.is_partly_covered |= len(first) > 1
        return {}

    def _reaches_others(self, coats: Scene) -> bool:
        metal, mesh = self._around.metal, self._mesh
        if coats.labels_at(metal.outside[:, (metal.label > 0) & (metal.label != self._label)]).any():
            return True
        for index, plane in self._around.face_nodes("potential", "open"):
            nodes = [axis.nodes[[plane]] if n == index else axis.nodes for n, axis in enumerate(mesh.axes)]
            if coats.labels_on_grid(nodes).any() and not self._fills_face(index, plane):
                return True
        return False

    def _fills_face(self, index: int, plane: int) -> bool:
        return bool((np.take(self._around.cut.owners, plane, index) == self._label).all())

    @cached_property
    def nodes(self) -> np.ndarray:
        """Flags for those within it, and at both ends of each edge that its surface cuts."""
        flags = self.scene.labels_on_grid([axis.nodes for axis in self._mesh.axes]) > 0
        flags.reshape(-1)[nodes_around(self._mesh, surface_points(self.scene).points)] = True
        return flags

    def share_outside_coats(self) -> np.ndarray | float:
        """Of each node's cell."""
        if not self.coats:
            return 1.0
        return 1 - covered_shares(
            Scene(self._mesh, list(self.coats.values()), [1] * len(self.coats)), self._around.cut.varies
        )

    def _holds(self, points: np.ndarray) -> np.ndarray:
        """Whether each point is within it or on its surface."""
        lower, upper = (corner[:, None] for corner in self.scene.bounds())
        margin = 64 * self._mesh.slack[:, None]
        is_held = ((lower - margin <= points) & (points <= upper + margin)).all(axis=0)
        near = points[:, is_held]
        is_held[is_held] = np.any(
            [self.scene.labels_at(each) for each in (near, *self.scene.just_beside(near))], axis=0
        )
        return is_held

    def _nodes_of_others(self, points: np.ndarray) -> np.ndarray:
        flags = np.zeros(self._mesh.shape, bool)
        flags.reshape(-1)[nodes_around(self._mesh, points[:, ~self._holds(points)])] = True
        return flags

    def interfaces(self, index: int) -> np.ndarray:
        """Flags for the nodes beside those other than its own, if a move along an axis would displace them."""
        found = self._around.interfaces
        return self._nodes_of_others(found.points[:, (found.axis == index) | found.is_curved])

    def obstacles(self, index: int) -> np.ndarray:
        """Likewise for other electrodes, charged faces, sheets and point charges."""
        around, owners = self._around, self._around.cut.owners
        flags, metal = self._nodes_of_others(around.singular_charges(index)), around.metal
        flags.reshape(-1)[
            nodes_around(self._mesh, metal.points[:, (metal.label > 0) & (metal.label != self._label)])
        ] = True
        for axis, plane in around.face_nodes("potential", "surface_charge"):
            np.moveaxis(flags, axis, 0)[plane] |= not self._fills_face(axis, plane)
        return flags | ((owners > 0) & (owners != self._label))

    def has_curved_coat_on_wall(self, index: int) -> bool:
        """The stress on such a cut is only of first order."""
        found, ends = self._around.interfaces, self._mesh.axes[index].closed[[0, -1]]
        on_wall = found.is_curved & np.isin(found.points[index], ends) & (not self._mesh.axes[index].periodic)
        return bool(self._holds(found.points[:, on_wall]).any())
