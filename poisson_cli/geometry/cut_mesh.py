"""The one description of where a case's surfaces cut its mesh. Each part is worked out once, when first asked for."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from poisson_cli.geometry.crossings import NO_FACET, Crossings
from poisson_cli.geometry.lines import GridLines, across
from poisson_cli.geometry.permittivity import Permittivity
from poisson_cli.geometry.quadrature import QuadratureRule, node_rule, single_sample
from poisson_cli.geometry.scene import Scene
from poisson_cli.geometry.surface_band import Interfaces, SurfaceBand
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.domain import Domain


@dataclass(frozen=True, eq=False)
class EdgeCuts:
    """Crossings on the lines along one axis. Each line stands for a sample of each of the two rules across it."""

    lines: GridLines
    crossings: Crossings
    rules: Sequence[QuadratureRule]

    def nodes_of(self, mesh: Mesh, line: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The flat index of the node from which a step of a line starts."""
        index = [step] * 3
        for other, sample in zip(across(self.lines.axis), np.divmod(line, self.lines.shape[1]), strict=True):
            index[other] = self.rules[other].cells[sample]
        return np.ravel_multi_index(tuple(index), mesh.shape, mode="wrap")

    def located(self, mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The crossings of real surfaces within the mesh: their indices, their points, and their edges' lower nodes."""
        crossings, axis = self.crossings, mesh.axes[self.lines.axis]
        margin = -axis.slack if axis.periodic else axis.slack
        within = (crossings.position > axis.closed[0] + margin) & (crossings.position < axis.closed[-1] - margin)
        chosen = np.flatnonzero(within & (crossings.facet != NO_FACET))
        line, position = crossings.line[chosen], crossings.position[chosen]
        points = self.lines.points(line)
        points[self.lines.axis] = position
        step = (axis.closed.searchsorted(position) - 1).clip(0, len(axis.steps) - 1)
        return chosen, points, self.nodes_of(mesh, line, step)


def cut_edges(scene: Scene, rules: Sequence[QuadratureRule]) -> dict[int, EdgeCuts]:
    positions, found = [rule.positions for rule in rules], {}
    for index, axis in scene.mesh.named.items():
        lines = GridLines(index, positions, axis.closed[0], axis.closed[-1])
        found[index] = EdgeCuts(lines, scene.trace(lines), rules)
    return found


class CutMesh:
    def __init__(self, domain: Domain, mesh: Mesh) -> None:
        self.domain, self.mesh = domain, mesh
        self._inner = None if mesh.inner is mesh else CutMesh(domain, mesh.inner)

    @property
    def inner(self) -> "CutMesh":
        """Within the domain, where the fixed charges and the probes are."""
        return self._inner or self

    @cached_property
    def permittivity(self) -> Permittivity:
        return Permittivity(self.domain, self.mesh)

    @cached_property
    def closed_permittivity(self) -> Permittivity:
        """A point on a shape's surface is inside it."""
        return Permittivity(self.domain, self.mesh, grown=True)

    @cached_property
    def metal(self) -> Scene:
        """Conductors are labelled from 1."""
        return Scene(self.mesh, [conductor.shape for conductor in self.domain.conductors], grown=True)

    @cached_property
    def dry(self) -> Scene:
        """1 where ions cannot go."""
        excluded = self.domain.electrolyte.exclude if self.domain.electrolyte else ()
        shapes = [*excluded, *(each.shape for each in self.domain.conductors if not each.shape.flat_axes())]
        return Scene(self.mesh, shapes, [1] * len(shapes))

    @cached_property
    def varies(self) -> np.ndarray:
        """The axes along which conductances do."""
        is_general = bool(self.domain.conductors) or self.permittivity.scene.curved.any()
        return np.array([bool(axis.name) for axis in self.mesh.axes]) if is_general else self.permittivity.varies

    @cached_property
    def dielectric_cuts(self) -> dict[int, EdgeCuts]:
        """On the mesh lines, and on one more for each part into which a flat face splits a cell."""
        scene = self.permittivity.scene
        rules = [
            node_rule(axis, scene.flats(index)) if self.varies[index] else single_sample(axis)
            for index, axis in enumerate(self.mesh.axes)
        ]
        return cut_edges(scene, rules)

    @cached_property
    def metal_cuts(self) -> dict[int, EdgeCuts]:
        rules = [QuadratureRule(axis.nodes, axis.widths, np.arange(axis.size)) for axis in self.mesh.axes]
        return cut_edges(self.metal, rules) if self.metal else {}

    @cached_property
    def owners(self) -> np.ndarray:
        """The label of the conductor that holds each node. Without conductors, a single zero that broadcasts."""
        if not self.metal:
            return np.zeros((1, 1, 1), np.uint8)
        return self.metal_cuts[2].crossings.painted(self.metal_cuts[2].lines, self.mesh.axes[2].nodes)

    @cached_property
    def metal_edges(self) -> dict[int, np.ndarray]:
        """Along each axis, the lower nodes of the edges that a conductor's surface crosses."""
        mesh = self.mesh
        return {
            index: cuts.nodes_of(mesh, *cuts.crossings.cut_steps(mesh.axes[index].closed))
            for index, cuts in self.metal_cuts.items()
        }

    @cached_property
    def cut_cells(self) -> np.ndarray:
        """Whether a surface crosses an edge of each cell between nodes, as an array that broadcasts to those cells."""
        mesh, scene = self.mesh, self.permittivity.scene
        flags = np.zeros(
            [len(axis.steps) if flag else 1 for axis, flag in zip(mesh.axes, self.varies, strict=True)], bool
        )
        edges = list(self.metal_edges.items())
        for index, cuts in self.dielectric_cuts.items():
            chosen, points, nodes = cuts.located(mesh)
            on_node = mesh.axes[index].locate(points[index])[2] % 1 == 0
            edges.append((index, nodes[~on_node | scene.curved[cuts.crossings.facet[chosen]]]))
        for index, nodes in edges:
            at = np.array(np.unravel_index(nodes, mesh.shape))
            for back in itertools.product(*((0,) if other == index else (0, 1) for other in range(3))):
                modes = tuple("wrap" if axis.periodic else "clip" for axis in mesh.axes)
                flags.reshape(-1)[np.ravel_multi_index(tuple(at - np.array(back)[:, None]), flags.shape, modes)] = True  # type: ignore[arg-type]
        return flags

    @cached_property
    def _near_cut_cells(self) -> np.ndarray:
        near = self.cut_cells
        for index in range(3):
            near = near | np.roll(near, 1, index) | np.roll(near, -1, index)
        return near

    def is_near_surface(self, points: np.ndarray) -> np.ndarray:
        """In or next to a cut cell. A curved surface may reach into a cell whose edges it does not cross."""
        cells = tuple(axis.locate(each)[0] for axis, each in zip(self.mesh.axes, points, strict=True))
        return self._near_cut_cells.reshape(-1)[np.ravel_multi_index(cells, self._near_cut_cells.shape, "clip")]

    @cached_property
    def band(self) -> SurfaceBand | None:
        """The nodes along curved and slanted dielectric surfaces, if there are any."""
        if not self.permittivity.scene.curved.any():
            return None
        crossings = [self._dielectric_crossings(index) for index in self.mesh.named]
        metal = [each for n, lower in self.metal_edges.items() for each in (lower, self.mesh.beside(lower, n, 1))]
        band = SurfaceBand(
            self.permittivity.scene, crossings, np.concatenate([np.zeros(0, np.intp), *metal]), self.owners
        )
        return band if any(map(len, band.edges.values())) else None

    def _dielectric_crossings(self, index: int) -> Interfaces:
        cuts, nudge = self.dielectric_cuts[index], 8 * self.mesh.slack[index] * np.eye(3)[:, [index]]
        chosen, points, lower = cuts.located(self.mesh)
        before = self.permittivity.of_labels(cuts.crossings.before[chosen], points - nudge)
        after = self.permittivity.of_labels(cuts.crossings.after[chosen], points + nudge)
        # A comparison in a formula is traced everywhere, also where another dielectric hides it.
        real = (before != after) | (cuts.crossings.before != cuts.crossings.after)[chosen]
        columns = (np.full(len(lower), index), lower, points, cuts.crossings.facet[chosen], before, after)
        return Interfaces._make(column[..., real] for column in columns)
