"""Reading a field between its nodes."""

from collections.abc import Mapping

import numpy as np

from poisson_cli.mesh.rectilinear import Mesh, along


def resampled(mesh: Mesh, field: np.ndarray, coords: Mapping[str, np.ndarray]) -> np.ndarray:
    """A field at new positions along some of its axes, multilinearly. Past a wall it keeps the wall's value."""
    field = field.reshape(mesh.shape)
    for index, axis in reversed(
        mesh.named.items()
    ):  # gathering within rows is slowest, so it is done while they are few
        if axis.name in coords and not np.array_equal(coords[axis.name], axis.nodes):
            below, above, share = axis.locate(coords[axis.name])
            field, upper = (np.take(field, each, index).astype(float, copy=False) for each in (below, above))
            field *= along(index, 1 - share)
            upper *= along(index, share)
            field += upper
    return field.reshape([field.shape[index] for index in mesh.named])
