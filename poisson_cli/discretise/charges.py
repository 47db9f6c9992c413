"""Fixed charges to nodes. The total charge is exact, except that formulas are sampled."""

import numpy as np

from poisson_cli.discretise.cloud_in_cell import plane_weights, point_weights
from poisson_cli.geometry.piecewise import NumberOrFormula, PiecewiseField, evaluate, product
from poisson_cli.geometry.quadrature import covered_volumes
from poisson_cli.geometry.solids import solids_of
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.mesh.row_field import RowField
from poisson_cli.problem.domain import Charge, PlaneCharge, PointCharge, VolumeCharge
from poisson_cli.problem.errors import Origin
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.shapes import Polygon, Shape
from poisson_cli.problem.unit_systems import UnitSystem


def sampled(
    value: NumberOrFormula,
    mesh: Mesh,
    positions: list[np.ndarray],
    origin: Origin,
    key: str,
    where: np.ndarray | bool = True,
) -> np.ndarray:
    """A number or formula on a tensor-product grid. It must be finite `where` it is used, and is zero elsewhere."""
    values = np.where(where, evaluate(value, mesh, product(positions)), 0.0)
    if not np.isfinite(values).all():
        assert isinstance(value, Formula)
        bad = np.argwhere(~np.isfinite(values.reshape((1,) * (3 - values.ndim) + values.shape)))[0]
        place = ", ".join(
            f"{axis.name} = {positions[i][bad[i]]:g}" for i, axis in mesh.named.items() if axis.name in value.variables
        )
        raise origin.error(
            key,
            f"the formula {value.text!r} is not finite at {place}; "
            "make it finite at every node, for instance with where()",
        )
    return values


def _exact_volume(shape: Shape, mesh: Mesh) -> float | None:
    """The volume in closed form (the shoelace formula for a polygon). None if there is none, or the domain clips it."""
    solid = solids_of(shape, mesh)[0]
    for index, axis in mesh.named.items():
        inside = axis.closed[0] <= solid.lower[index] and solid.upper[index] <= axis.closed[-1]
        if not (solid.upper[index] - solid.lower[index] <= axis.length if axis.periodic else inside):
            return None
    if isinstance(shape, Polygon):
        x, y = (np.array(shape.vertices) - shape.vertices[0]).T
        return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    return solid.volume


class _Deposit:
    """Accumulates charge: extended sources in `field`, and compact ones as lists of nodes and amounts."""

    def __init__(self, mesh: Mesh, origin: Origin, field: RowField) -> None:
        self._mesh, self._origin, self.field = mesh, origin, field
        self.nodes, self.amounts = [np.zeros(0, np.intp)], [np.zeros(0)]

    def add_volume(self, charge: VolumeCharge, key: str, scale: float) -> None:
        mesh = self._mesh
        positions = [axis.nodes for axis in mesh.axes]
        if charge.shape is None:
            density = sampled(charge.density, mesh, positions, self._origin, f"{key}.density")
            self.field = self.field.plus(density * scale * mesh.volumes())
            return
        covered = covered_volumes(solids_of(charge.shape, mesh), mesh)
        if covered is None:
            raise self._origin.error(
                key, "the shape covers no part of the mesh, so its charge would vanish; check it, or refine the mesh"
            )
        # Rescale to the exact volume. The shoelace area of a self-crossing polygon is far off, and is not used.
        ratio = (_exact_volume(charge.shape, mesh) or 0.0) / covered.volumes.sum()
        scale *= ratio if abs(ratio - 1) < 0.05 else 1.0
        nodes = [each for each in covered.nodes if each is not None]
        if len(nodes) == 3 and covered.volumes.size < mesh.size / 20:
            volumes, positions = covered.volumes, [each[chosen] for each, chosen in zip(positions, nodes, strict=True)]
            self.nodes.append(np.ravel_multi_index(np.ix_(*nodes), mesh.shape).ravel())
            self.amounts.append(
                (volumes * scale * sampled(charge.density, mesh, positions, self._origin, key, volumes > 0)).ravel()
            )
        else:
            volumes = covered.expanded(mesh)
            self.field = self.field.plus(
                volumes * scale * sampled(charge.density, mesh, positions, self._origin, key, volumes > 0)
            )


def deposit(
    charges: tuple[Charge, ...],
    mesh: Mesh,
    units: UnitSystem,
    origin: Origin,
    epsilon: PiecewiseField | None,
    onto: RowField | None = None,
) -> RowField:
    """The charge at each node, over ε₀. Without `epsilon`, points and planes get plain cloud-in-cell weights."""
    target = _Deposit(mesh, origin, onto or RowField.zeros(mesh.shape))
    for number, charge in enumerate(charges):
        if isinstance(charge, PlaneCharge):
            amount = charge.surface_charge * units.per_surface_charge / units.epsilon0
            target.field = target.field.plus(
                amount * plane_weights(mesh, mesh.index_of(charge.axis), charge.position, epsilon)
            )
        elif isinstance(charge, VolumeCharge):
            target.add_volume(charge, f"charges.{number}", 1 / units.epsilon0)
    if points := [charge for charge in charges if isinstance(charge, PointCharge)]:
        nodes, weights = point_weights(mesh, np.array([point.position for point in points]), epsilon)
        amounts = weights * np.array([point.charge for point in points])[:, None] / units.epsilon0
        target.nodes.append(nodes[weights > 0])
        target.amounts.append(amounts[weights > 0])
    return target.field.plus_at(np.concatenate(target.nodes), np.concatenate(target.amounts))
