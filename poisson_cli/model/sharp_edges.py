"""Conductors whose sharp edges lie between mesh lines.

The field is singular there, so the error is large, and it changes irregularly with the spacing.
"""

from collections.abc import Iterator

import numpy as np

from poisson_cli.case.errors import Finding
from poisson_cli.case.spec import Ball, Box, Case, Domain, Polygon, Shape
from poisson_cli.model.mesh import Axis, Mesh


def _off_nodes(axis: Axis, positions: tuple[float, ...]) -> bool:
    share = axis.locate(np.array(positions))[2]
    return bool(np.minimum(share, 1 - share).max() > 1e-6)


def _has_stray_edge(shape: Shape, mesh: Mesh) -> bool:
    """A cylinder's rims never follow the mesh, and a region may have any edge."""
    axes = list(mesh.named.values())
    if len(axes) == 1 or isinstance(shape, Ball):
        return False
    if isinstance(shape, Box):
        bounded = [axis for axis in axes if axis.name in shape.spans and not _spans(shape, axis)]
        return len(bounded) > 1 and any(_off_nodes(axis, shape.spans[axis.name]) for axis in bounded)
    if isinstance(shape, Polygon):
        return any(map(_off_nodes, axes, zip(*shape.vertices, strict=True)))
    return True


def _spans(box: Box, axis: Axis) -> bool:
    low, high = box.spans[axis.name]
    return high - low >= axis.length if axis.periodic else low <= axis.closed[0] and high >= axis.closed[-1]


def converges_irregularly(case: Case, mesh: Mesh) -> bool:
    conductors = case.problem.conductors if isinstance(case.problem, Domain) else ()
    return any(_has_stray_edge(conductor.shape, mesh) for conductor in conductors)


def thin_plate_warnings(case: Case, domain: Domain, mesh: Mesh) -> Iterator[Finding]:
    for number, conductor in enumerate(domain.conductors):
        if isinstance(box := conductor.shape, Box) and _has_stray_edge(box, mesh):
            steps = {axis.name: axis.steps[0] for axis in mesh.named.values()}
            if any(high - low < steps[name] for name, (low, high) in box.spans.items()):
                yield case.origin.finding(
                    f"conductors.{number}",
                    "the edges of this thin plate lie between mesh lines, which can shift its charge by several per "
                    "cent; choose a domain and spacing that put them on nodes, and check with `poisson converge`",
                )
