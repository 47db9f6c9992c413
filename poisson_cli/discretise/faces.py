"""The boundary conditions on the domain's faces.

A Dirichlet face holds its nodes at a potential. On a Neumann face, σ = −ε₀ε ∂φ/∂n gives the flux into each cell, so σ
times the cell's area is added to the node's fixed charge. An insulating face has σ = 0, and needs nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from poisson_cli.discretise.cloud_in_cell import plane_weights
from poisson_cli.discretise.open_faces import FarField
from poisson_cli.discretise.sampling import sampled
from poisson_cli.discretise.system import Electrode
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.mesh.rectilinear import Mesh, product
from poisson_cli.mesh.row_field import RowField
from poisson_cli.problem.domain import Boundary, Domain
from poisson_cli.problem.errors import Finding, Origin
from poisson_cli.problem.unit_systems import UnitSystem


@dataclass(frozen=True)
class Face:
    """The first or last plane of nodes along an axis."""

    name: str  # such as "x_min"
    axis: int
    plane: int
    boundary: Boundary
    mesh: Mesh
    is_held: bool  # at a potential

    @property
    def part(self) -> tuple[slice, ...]:
        """The slices that take it from an array of the mesh's shape."""
        return tuple(slice(self.plane, self.plane + 1) if index == self.axis else slice(None) for index in range(3))

    @property
    def positions(self) -> list[np.ndarray]:
        """Its nodes along each axis."""
        return [axis.nodes[run] for axis, run in zip(self.mesh.axes, self.part, strict=True)]

    @property
    def nodes(self) -> np.ndarray:
        """Their flat indices, as a 3-D array."""
        indices = [np.arange(size)[run] for size, run in zip(self.mesh.shape, self.part, strict=True)]
        return np.ravel_multi_index(np.ix_(*indices), self.mesh.shape)

    def values(self, origin: Origin) -> np.ndarray:
        """Its potential or surface charge, as an array that broadcasts to its nodes."""
        return sampled(self.boundary.value, self.mesh, product(self.positions), origin, f"boundaries.{self.name}")

    def electrode(self, origin: Origin) -> Electrode:
        nodes = self.nodes
        potentials = np.broadcast_to(self.values(origin), nodes.shape)
        return Electrode(self.name, nodes.ravel(), potentials.ravel(), self.axis)


def faces_of(domain: Domain, mesh: Mesh, far: FarField) -> list[Face]:
    """Both faces of each axis that is not periodic. An open face lies at the far end of its margin."""
    faces = []
    for index, axis in mesh.named.items():
        if axis.periodic:
            continue
        for side, plane, margin in zip(("min", "max"), (0, axis.size - 1), axis.margins, strict=True):
            name = f"{axis.name}_{side}"
            boundary = domain.boundaries[name]
            is_held = boundary.kind == "potential"
            if boundary.kind == "open":
                # The mesh of a stored result has no margins, and the potential on its open faces is given.
                is_held = far.is_grounded or not margin
            faces.append(Face(name, index, plane, boundary, mesh, is_held))
    return faces


def free_nodes(mesh: Mesh, held_faces: Sequence[Face]) -> np.ndarray:
    """Flags for the nodes that lie on none of the faces, as an array that broadcasts."""
    full_axes = {2, *(face.axis for face in held_faces)}
    free = np.ones([size if index in full_axes else 1 for index, size in enumerate(mesh.shape)], bool)
    for face in held_faces:
        free[face.part] = False
    return free


def add_face_charges(
    charge: RowField, cut: CutMesh, far: FarField, units: UnitSystem, origin: Origin, node_epsilon: np.ndarray | None
) -> tuple[RowField, list[Finding]]:
    """From the `charge` within the domain to that on the whole mesh, with the faces' own.

    A charged face that meets an open one goes on through the margin, if anything can balance its charge there.
    `node_epsilon` is given for the expanded scheme alone.
    """
    mesh = cut.mesh
    margins = [axis.margins for axis in mesh.axes]
    endless = [name for name in cut.domain.faces("surface_charge") if far.meets_open_face(name)]
    if not endless or far.can_screen():
        faces = faces_of(cut.domain, mesh, far)
        return _with_surface_charges(charge.padded(margins), faces, units, origin, node_epsilon), []

    if node_epsilon is not None:
        node_epsilon = np.broadcast_to(node_epsilon, mesh.shape)[mesh.window]
    charge = _with_surface_charges(charge, faces_of(cut.domain, mesh.inner, far), units, origin, node_epsilon)
    message = "with no ions or electrode to balance it, this face's charge stops at the open faces"
    return charge.padded(margins), [origin.note(f"boundaries.{name}", message) for name in endless]


def _with_surface_charges(
    charge: RowField, faces: list[Face], units: UnitSystem, origin: Origin, node_epsilon: np.ndarray | None
) -> RowField:
    for face in faces:
        if face.boundary.kind != "surface_charge":
            continue
        sigma = face.values(origin) * units.per_surface_charge / units.epsilon0
        if node_epsilon is not None:
            # The expanded scheme's ∇ε·∇φ term in the boundary half cell, where σ gives ∇φ and ∇ε is one-sided.
            epsilon = np.broadcast_to(node_epsilon, face.mesh.shape)
            next_plane = face.plane - 1 if face.plane else 1
            epsilon_inside = np.take(epsilon, [next_plane], face.axis)
            sigma = sigma * (1.5 - epsilon_inside / (2 * epsilon[face.part]))
        charge = charge.plus(sigma * plane_weights(face.mesh, face.axis, face.plane))
    return charge
