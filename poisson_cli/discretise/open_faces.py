"""What reaches the far end of the space beyond the open faces, and what holds there."""

from functools import cached_property

import numpy as np

from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import GridLines
from poisson_cli.geometry.permittivity import evaluate
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import product
from poisson_cli.problem.formula import Formula


class FarField:
    def __init__(self, cut: CutMesh) -> None:
        self._cut, named = cut, cut.mesh.named.items()
        self._ends = [(index, end) for index, axis in named for end in (0, 1) if axis.margins[end]]
        self.dimension = sum(1 + axis.turns for _, axis in named if any(axis.margins))  # in how many it is unbounded

    def _labels(self, scene: Scene, index: int, end: int) -> set[int]:
        """Of what lies on one far face. 0 is among them if any of it is empty."""
        mesh = self._cut.mesh
        if (2 * end - 1) * (scene.bounds()[end][index] - mesh.axes[index].nodes[-end]) < 0:
            return {0}
        positions = [axis.nodes[[-end]] if number == index else axis.nodes for number, axis in enumerate(mesh.axes)]
        found = set(np.unique(scene.labels_on_grid(positions)).tolist())
        for other in mesh.named.keys() - {index} if scene else ():  # a plate may lie between the nodes
            lines = GridLines(other, positions, *mesh.axes[other].closed[[0, -1]])
            found |= set(scene.trace(lines).after.tolist()) - {0}
        return found

    def _far_potential(self, face: str, index: int, end: int) -> float:
        """The mean of a held face's, where it meets an open one. One formula may give two faces different values."""
        mesh, value = self._cut.mesh.inner, self._cut.domain.boundaries[face].value
        if not isinstance(value, Formula):
            return value
        positions, own = list(mesh.thinned()), mesh.index_of(face[0])
        for number, side in ((index, end), (own, face.endswith("max"))):
            positions[number] = mesh.axes[number].closed[[-side]]
        return float(np.mean(evaluate(value, mesh, product(positions))))

    @cached_property
    def electrodes(self) -> list[dict[str, float]]:
        """The potentials of the conductors and held faces that go on for ever, grouped by where they meet."""
        domain, groups = self._cut.domain, list[dict[str, float]]()
        for index, end in self._ends:
            held = (name for name in domain.faces("potential") if name[0] != self._cut.mesh.axes[index].name)
            conductors = (domain.conductors[label - 1] for label in self._labels(self._cut.metal, index, end) if label)
            groups.append({name: self._far_potential(name, index, end) for name in held})
            groups[-1] |= {each.name: each.potential for each in conductors}
        return groups if self.dimension < 2 else [{name: value for each in groups for name, value in each.items()}]

    @cached_property
    def _ions(self) -> list[bool]:
        """Whether there are ions where each group of electrodes goes."""
        wet = [bool(self._cut.domain.electrolyte) and 0 in self._labels(self._cut.dry, *each) for each in self._ends]
        return wet if self.dimension < 2 else [any(wet)]

    @property
    def is_grounded(self) -> bool:
        """Whether the far faces are at zero. If not, no flux leaves: with ions, that comes to the same."""
        return self.dimension == 3 and not any(self.electrodes)

    def passes(self, face: str) -> bool:
        """Whether a face meets an open one, and so goes on for ever."""
        return any(self._cut.mesh.axes[index].name != face[0] for index, _ in self._ends)

    def can_screen(self) -> bool:
        """Whether anything can balance a charged wall that goes on for ever."""
        return any(self._ions) or any(self.electrodes)

    @property
    def has_charged_wall(self) -> bool:
        domain = self._cut.domain
        return any(self.passes(name) and domain.boundaries[name].value for name in domain.faces("surface_charge"))

    def endless_charges(self) -> list[str]:
        """The electrodes that have a field on them all the way out, and so no finite charge."""
        names = (
            name
            for group, has_ions in zip(self.electrodes, self._ions, strict=True)
            if self.has_charged_wall or len({*group.values(), *[0.0] * has_ions}) > 1
            for name in group
        )
        return list(dict.fromkeys(names))

    def endless_capacitances(self) -> set[frozenset[str]]:
        """The pairs of electrodes, and the single ones, that a change of potential would give such a field."""
        groups = (group for group, ions in zip(self.electrodes, self._ions, strict=True) if len(group) + ions > 1)
        return {frozenset((one, other)) for group in groups for one in group for other in group}
