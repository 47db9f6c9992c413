"""Reading a field between its nodes."""

from collections.abc import Mapping

import numpy as np

from poisson_cli.model.mesh import Mesh, along


def at_points(mesh: Mesh, field: np.ndarray, points: np.ndarray) -> np.ndarray:
    nodes, weights = mesh.corners(points)
    return (field.reshape(-1)[nodes] * weights).sum(axis=1)


def resampled(mesh: Mesh, field: np.ndarray, coords: Mapping[str, np.ndarray]) -> np.ndarray:
    """A field at new positions along some of its axes, multilinearly. Past a wall it keeps the wall's value."""
    field = field.reshape(mesh.shape)
    for index, axis in mesh.named.items():
        if axis.name in coords and not np.array_equal(coords[axis.name], axis.nodes):
            below, above, share = axis.locate(coords[axis.name])
            field = np.take(field, below, index) * along(index, 1 - share) + np.take(field, above, index) * along(
                index, share
            )
    return field.reshape([field.shape[index] for index in mesh.named])
