"""A shape's exact volume and area, where all of it lies in the domain."""

from poisson_cli.mesh.rectilinear import Axis, Mesh
from poisson_cli.problem.shapes import Measure, Shape


def closed_form(shape: Shape, mesh: Mesh) -> Measure | None:
    """None if the shape has no closed form, if the domain clips it, or if it overlaps its periodic images."""
    measure = shape.measure([axis.name for axis in mesh.named.values()])
    if measure is None:
        return None
    for solids, _ in shape.solids([shape], mesh):
        for index, axis in mesh.named.items():
            if not _fits(axis, solids.lower[index].min(), solids.upper[index].max()):
                return None
    return measure


def _fits(axis: Axis, low: float, high: float) -> bool:
    if axis.periodic:
        return high - low <= axis.length
    if axis.turns and low == -high:  # centred on the axis of symmetry, so the half at negative r is the same half
        low = 0.0
    return bool(axis.closed[0] <= low and high <= axis.closed[-1])
