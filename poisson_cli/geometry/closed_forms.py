"""The volumes and areas of balls and cylinders."""

import math
from typing import NamedTuple

from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.shapes import Ball, Cylinder, Shape


class Measures(NamedTuple):
    volume: float
    area: float


def closed_form(shape: Shape, mesh: Mesh) -> Measures | None:
    """None for other shapes, and for those that the domain clips or that overlap their periodic images."""
    if not isinstance(shape, Ball | Cylinder) or len(mesh.named) == 1:
        return None
    radius, solids = shape.radius, Scene(mesh, [shape]).groups[0].solids
    is_ring = bool(mesh.axes[0].turns) and isinstance(shape, Ball) and shape.center[0] > 0
    for index, axis in mesh.named.items():
        lower, upper = solids.lower[index, 0], solids.upper[index, 0]
        lower = 0.0 if axis.turns and lower == -upper else lower
        if not (
            upper - lower <= axis.length if axis.periodic else axis.closed[0] <= lower and upper <= axis.closed[-1]
        ):
            return None
    if isinstance(shape, Cylinder):
        length = math.dist(shape.start, shape.end)
        return Measures(math.pi * radius**2 * length, 2 * math.pi * radius * (radius + length))
    if len(mesh.named) == 3 or (mesh.axes[0].turns and not is_ring):
        return Measures(4 / 3 * math.pi * radius**3, 4 * math.pi * radius**2)
    path = 2 * math.pi * shape.center[0] if is_ring else 1.0  # Pappus's theorem
    return Measures(math.pi * radius**2 * path, 2 * math.pi * radius * path)
