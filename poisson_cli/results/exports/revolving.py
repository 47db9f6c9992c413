"""A result in r and z, or a spherical one, turned to fill a 3-D grid."""

import math
from collections.abc import Iterator

import numpy as np

from poisson_cli.mesh.interpolation import resampled
from poisson_cli.mesh.rectilinear import along, product
from poisson_cli.results.derived.field_quantities import PERMITTIVITY
from poisson_cli.results.exports.grid_axes import GridAxis
from poisson_cli.results.exports.remapping import amounts_between, remapped
from poisson_cli.results.exports.request import ExportRequest


@np.errstate(all="ignore")
def _at_radii(request: ExportRequest, axes: list[GridAxis], radii: np.ndarray) -> np.ndarray:
    """A row for each radius. Outside the domain it is that of the nearest face."""
    fields, quantity = request.fields, request.quantity
    wanted = {"r": axes[0].source.folded(radii), "z": axes[2].source.folded(axes[2].planes)}
    if fields.is_graded or quantity is PERMITTIVITY:
        values = fields.between_nodes(quantity, fields.positions({}, [wanted[name] for name in fields.mesh.coords]))
    else:
        values = resampled(fields.mesh, fields.on_cut(quantity, {}), wanted)
    return values.reshape(len(radii), -1)


def _densities(request: ExportRequest, axes: list[GridAxis], radii: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A row for each radius, which `counts` cells of the grid have.

    The cells are gathered into rings one step wide. Each takes the charge of a true ring with just its volume, so
    that the total is kept and an even density stays even.
    """
    fields, radius = request.fields, axes[0].source
    values = fields.on_cut(request.quantity, {}).reshape(fields.mesh.shape)
    if radius.turns == 1:
        values = remapped(values, request.quantity, 2, axes[2])
    _, ring = np.unique(np.round(radii / max(axis.step for axis in axes if axis.source.turns)), return_inverse=True)
    volumes = np.bincount(ring, counts) * math.prod(axis.step for axis in axes if axis.source.turns)
    unit_ball = radius.measure(np.zeros(1), np.ones(1))
    edges = (np.append(0.0, volumes.cumsum()) / unit_ball) ** (1 / (1 + radius.turns))
    index = fields.mesh.index_of("r")
    means = amounts_between(values, index, radius, edges) / along(index, volumes)
    return means.reshape(len(volumes), -1)[ring]


def revolved_planes(request: ExportRequest, axes: list[GridAxis]) -> Iterator[np.ndarray]:
    """One (y, z) array for each x in turn."""
    turned = product([axis.planes if axis.source.turns else np.zeros(1) for axis in axes])
    distances, step = np.sqrt(sum(each**2 for each in turned)), axes[0].step
    radii, which, counts = np.unique(np.round(distances / step, 9) * step, return_inverse=True, return_counts=True)
    is_density = request.quantity.kind == "density"
    table = _densities(request, axes, radii, counts) if is_density else _at_radii(request, axes, radii)
    for plane in which.reshape(distances.shape):
        yield table[plane].reshape(axes[1].count, -1)
