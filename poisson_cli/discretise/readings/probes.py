"""The potential between nodes."""

from collections.abc import Sequence

import numpy as np

from poisson_cli.discretise.cloud_in_cell import Stride, along_surfaces, joined_shares, shares_of
from poisson_cli.discretise.sources.sheets import ChargedSheet, charge_on_surface
from poisson_cli.geometry.cut_mesh import CutMesh


def read_potential(
    cut: CutMesh, sheets: Sequence[ChargedSheet], potentials: Sequence[float], phi: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """At points with shape (3, count), by the weights that would deposit a charge there, and with the sheets' peaks.

    `potentials` are those of the conductors.
    """
    count, points = points.shape[1], cut.mesh.folded(points)
    held, values = np.array([np.nan, *potentials]), np.zeros(count)

    def add_peaks(stride: Stride, point: np.ndarray, weight: np.ndarray) -> None:
        for sheet in sheets:
            values[:] += np.bincount(point, weight * sheet.peaks(stride), count)

    shares, offsets = shares_of(cut, points, np.ones(count, bool), add_peaks)
    if cut.band:
        sideways, kinks = along_surfaces(cut.band, shares, offsets)
        shares = joined_shares([shares, sideways])
        values -= np.bincount(kinks.point, kinks.weight * charge_on_surface(sheets, cut.band, kinks.target), count)
    read = np.where(shares.target < 0, held[(-shares.target).clip(min=0)], phi.reshape(-1)[shares.target.clip(min=0)])
    values += np.bincount(shares.point, shares.weight * read, count)
    inside = cut.metal.labels_at(points)
    return np.where(inside > 0, held[inside], values)
