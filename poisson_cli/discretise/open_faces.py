"""The boundary condition at infinity, beyond the open faces.

Whatever meets an open face goes on for ever: materials, ions, conductors and other faces. The potential vanishes at
infinity only if space is unbounded in three dimensions and no electrode reaches that far. Otherwise no flux leaves.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import GridLines
from poisson_cli.geometry.permittivity import evaluate
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import product
from poisson_cli.problem.errors import Origin
from poisson_cli.problem.formula import Formula


class _FarFace(NamedTuple):
    """The outer end of a margin."""

    axis: int
    end: int  # 0 or −1


class _FarRegion(NamedTuple):
    """A connected part of space at infinity."""

    potentials: dict[str, float]  # of the electrodes that reach it, by name
    faces: list[_FarFace]


class FarField:
    """What reaches infinity, and what follows from that."""

    def __init__(self, cut: CutMesh) -> None:
        self._cut = cut
        self._faces: list[_FarFace] = []
        self.dimension = 0  # the number of dimensions in which space is unbounded
        for index, axis in cut.mesh.named.items():
            self._faces += [_FarFace(index, end) for end in (0, -1) if axis.margins[end]]
            if any(axis.margins):
                self.dimension += 1 + axis.turns

    @property
    def is_grounded(self) -> bool:
        """Whether the far faces are at zero. If not, no flux leaves: with ions, that comes to the same."""
        return self.dimension == 3 and not self._has_electrodes

    def meets_open_face(self, name: str) -> bool:
        """Whether a face of the domain meets an open one, and so goes on for ever."""
        index, _ = self._cut.mesh.locate_face(name)
        return any(face.axis != index for face in self._faces)

    @property
    def has_charged_wall(self) -> bool:
        """Whether a face with a surface charge meets an open one."""
        domain = self._cut.domain
        charged = [name for name in domain.faces("surface_charge") if domain.boundaries[name].value]
        return any(self.meets_open_face(name) for name in charged)

    def can_screen(self) -> bool:
        """Whether anything can balance a charged wall that goes on for ever."""
        return any(self._has_ions) or self._has_electrodes

    def endless_charges(self) -> list[str]:
        """The electrodes that have a field on them all the way out, and so no finite charge."""
        names = list[str]()
        for region, has_ions in zip(self._regions, self._has_ions, strict=True):
            potentials = set(region.potentials.values())
            if has_ions:
                potentials.add(0.0)  # the bulk electrolyte
            if self.has_charged_wall or len(potentials) > 1:
                names += [name for name in region.potentials if name not in names]
        return names

    def endless_capacitances(self) -> set[frozenset[str]]:
        """The pairs of electrodes, and the single ones, that a change of potential would give such a field."""
        pairs = set[frozenset[str]]()
        for region, has_ions in zip(self._regions, self._has_ions, strict=True):
            names = list(region.potentials)
            if has_ions or len(names) > 1:
                pairs.update(frozenset((one, other)) for one in names for other in names)
        return pairs

    def refuse_endless_floating_conductors(self, origin: Origin) -> None:
        domain = self._cut.domain
        if domain.dimension == 1:
            return
        for number, conductor in enumerate(domain.conductors):
            if conductor.floats and any(conductor.name in region.potentials for region in self._regions):
                message = (
                    f"conductor {conductor.name!r} meets an open face and so goes on for ever, with no total charge"
                )
                raise origin.error(f"conductors.{number}", f"{message}; enlarge the domain, or give it a potential")

    @cached_property
    def _regions(self) -> list[_FarRegion]:
        """The two ends of a line or a tube are separate. In more dimensions, all the far faces are connected."""
        if self.dimension < 2:
            return [_FarRegion(self._electrodes_on(face), [face]) for face in self._faces]
        potentials = dict[str, float]()
        for face in self._faces:
            potentials |= self._electrodes_on(face)
        return [_FarRegion(potentials, self._faces)]

    @property
    def _has_electrodes(self) -> bool:
        return any(region.potentials for region in self._regions)

    @cached_property
    def _has_ions(self) -> list[bool]:
        """For each region."""
        return [any(self._is_wet(face) for face in region.faces) for region in self._regions]

    def _is_wet(self, face: _FarFace) -> bool:
        return bool(self._cut.domain.electrolyte) and 0 in self._labels_on(face, self._cut.dry)

    def _electrodes_on(self, face: _FarFace) -> dict[str, float]:
        """The potentials of the held faces and the conductors that reach a far face."""
        domain = self._cut.domain
        potentials = {}
        for name in domain.faces("potential"):
            index, _ = self._cut.mesh.locate_face(name)
            if index != face.axis:
                potentials[name] = self._far_potential(name, face)
        for label in self._labels_on(face, self._cut.metal):
            if label:
                conductor = domain.conductors[label - 1]
                potentials[conductor.name] = conductor.potential
        return potentials

    def _far_potential(self, name: str, face: _FarFace) -> float:
        """The mean potential of a held face where it meets an open one.

        The formula itself would not do, since one formula may give two faces different values.
        """
        value = self._cut.domain.boundaries[name].value
        if not isinstance(value, Formula):
            return value
        mesh = self._cut.mesh.inner
        positions = mesh.sample_nodes()
        for index, end in (face, mesh.locate_face(name)):
            positions[index] = mesh.axes[index].closed[[end]]
        return float(np.mean(evaluate(value, mesh, product(positions))))

    def _labels_on(self, face: _FarFace, scene: Scene) -> set[int]:
        """The labels of the shapes that reach a far face. 0 is among them if any of the face is empty."""
        mesh = self._cut.mesh
        position = mesh.axes[face.axis].nodes[face.end]
        lower, upper = scene.bounds()
        falls_short = lower[face.axis] > position if face.end == 0 else upper[face.axis] < position
        if falls_short:
            return {0}
        positions = [axis.nodes for axis in mesh.axes]
        positions[face.axis] = np.array([position])
        labels = set(np.unique(scene.labels_on_grid(positions)).tolist())
        if scene:
            for index in mesh.named.keys() - {face.axis}:  # a plate may lie between the nodes
                lines = GridLines(index, positions, *mesh.axes[index].closed[[0, -1]])
                labels |= set(scene.trace(lines).after.tolist()) - {0}
        return labels
