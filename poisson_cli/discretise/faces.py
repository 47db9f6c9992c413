"""The domain's faces: Dirichlet ones, held at a potential, and Neumann ones, which may carry a surface charge."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from poisson_cli.discretise.cloud_in_cell import plane_weights
from poisson_cli.discretise.open_faces import FarField
from poisson_cli.discretise.sampling import sampled
from poisson_cli.mesh.rectilinear import Mesh, product
from poisson_cli.mesh.row_field import RowField
from poisson_cli.problem.domain import Boundary, Domain
from poisson_cli.problem.errors import Origin
from poisson_cli.problem.unit_systems import UnitSystem


@dataclass(frozen=True)
class Face:
    name: str
    axis: int
    layer: int
    boundary: Boundary
    mesh: Mesh
    held: bool

    @property
    def part(self) -> tuple[slice, ...]:
        return tuple(slice(self.layer, self.layer + 1) if index == self.axis else slice(None) for index in range(3))

    @property
    def positions(self) -> list[np.ndarray]:
        return [axis.nodes[run] for axis, run in zip(self.mesh.axes, self.part, strict=True)]

    @property
    def nodes(self) -> np.ndarray:
        shape = self.mesh.shape
        return np.ravel_multi_index(
            np.ix_(*(np.arange(size)[run] for size, run in zip(shape, self.part, strict=True))), shape
        )

    def values(self, origin: Origin) -> np.ndarray:
        return sampled(self.boundary.value, self.mesh, product(self.positions), origin, f"boundaries.{self.name}")


def faces_of(domain: Domain, mesh: Mesh, far: FarField) -> Iterator[Face]:
    """An open face lies at the far end of its margin. With none, as in a stored result, its potential is given."""
    for index, axis in mesh.named.items():
        if not axis.periodic:
            for side, layer, margin in zip(("min", "max"), (0, axis.size - 1), axis.margins, strict=True):
                boundary = domain.boundaries[name := f"{axis.name}_{side}"]
                held = boundary.kind == "potential" or (boundary.kind == "open" and (far.is_grounded or not margin))
                yield Face(name, index, layer, boundary, mesh, held)


def add_face_charges(
    charge: RowField, faces: list[Face], units: UnitSystem, origin: Origin, expanded_epsilon: np.ndarray | None
) -> RowField:
    for face in faces:
        if face.boundary.kind != "surface_charge":
            continue
        sigma = face.values(origin) * units.per_surface_charge / units.epsilon0
        if expanded_epsilon is not None:
            # The expanded scheme's ∇ε·∇φ term in the boundary half cell, where σ gives ∇φ and ∇ε is one-sided.
            epsilon = np.broadcast_to(expanded_epsilon, face.mesh.shape)
            inner = np.take(epsilon, [face.layer - 1 if face.layer else 1], face.axis)
            sigma = sigma * (1.5 - inner / (2 * epsilon[face.part]))
        charge = charge.plus(sigma * plane_weights(face.mesh, face.axis, face.layer))
    return charge
