"""The things in a general case that a picture should show, as bounding boxes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.shapes import Difference, Shape
from poisson_cli.results.derived.graded_potential import place_of


class Body(NamedTuple):
    """Its corners have an entry for each of the mesh's three axes, and may lie outside the domain."""

    lower: np.ndarray
    upper: np.ndarray
    has_centre: np.ndarray  # along each axis. A tube has that of its bore across it, and none along it


def _bodies(shape: Shape, mesh: Mesh) -> Iterator[Body]:
    if isinstance(shape, Difference):
        wholes = list(_bodies(shape.whole, mesh))
        yield from (whole._replace(has_centre=np.zeros(3, bool)) for whole in wholes)
        for hole in (body for each in shape.holes for body in _bodies(each, mesh)):
            is_within = [(hole.lower > whole.lower) | (hole.upper < whole.upper) for whole in wholes]
            yield hole._replace(has_centre=hole.has_centre & np.any(is_within, axis=0))
        return
    middle = np.array([axis.span for axis in mesh.axes]).mean(axis=1, keepdims=True)
    for images in Scene(mesh, [shape]).groups:
        if images.lower.size:  # of its periodic images, the one that is most in sight
            nearest = np.abs(middle.clip(images.lower, images.upper) - middle).sum(axis=0).argmin()
            yield Body(images.lower[:, nearest], images.upper[:, nearest], np.ones(3, bool))


def bodies_of(domain: Domain, mesh: Mesh) -> list[Body]:
    """The conductors come first, and then the charges."""
    shapes = [
        *(each.shape for each in domain.conductors),
        *(place_of(each, list(domain.spans)) for each in domain.charges),
        *(each.shape for each in domain.dielectrics),
        *(domain.electrolyte.exclude if domain.electrolyte else ()),
    ]
    return [body for shape in shapes if shape for body in _bodies(shape, mesh)]


def inner_ends(bodies: list[Body], mesh: Mesh, index: int) -> np.ndarray:
    """The positions along one axis at which a body begins or ends within the domain."""
    ends, (low, high) = np.array([(body.lower[index], body.upper[index]) for body in bodies]), mesh.axes[index].span
    return ends[(ends > low + 1e-7 * (high - low)) & (ends < high - 1e-7 * (high - low))]
