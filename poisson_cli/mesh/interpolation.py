"""Reading a field between its nodes."""

from collections.abc import Mapping

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh, along


def resampled(mesh: Mesh, field: np.ndarray, coords: Mapping[str, np.ndarray]) -> np.ndarray:
    """A field at new positions along some of its axes, multilinearly. Past a wall it keeps the wall's value."""
    field = field.reshape(mesh.shape)
    for index, axis in mesh.named.items():
        if axis.name in coords and not np.array_equal(coords[axis.name], axis.nodes):
            below, above, share = axis.locate(coords[axis.name])
            share = along(index, share)
            field = np.take(field, below, index) * (1 - share) + np.take(field, above, index) * share
    return field.reshape([field.shape[index] for index in mesh.named])
