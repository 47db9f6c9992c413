"""The volume that ions can reach in each node's cell, which multiplies ρ(φ) in that node's equation."""

import itertools

import numpy as np

from poisson_cli.discretise.dielectrics import permittivity_of
from poisson_cli.geometry.piecewise import PiecewiseField
from poisson_cli.geometry.quadrature import covered_volumes
from poisson_cli.geometry.solids import solids_of
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.domain import Domain

_JUMP = 1.5  # a neighbour counts as solvent if its ε is this many times that of the buried node


def reachable(domain: Domain, mesh: Mesh) -> PiecewiseField:
    """1 where ions can go, and 0 elsewhere."""
    assert domain.electrolyte is not None
    shapes = [*domain.electrolyte.exclude, *(conductor.shape for conductor in domain.conductors)]
    return PiecewiseField(mesh, 1.0, [(solid, 0.0) for shape in shapes for solid in solids_of(shape, mesh)])


def ion_volumes(domain: Domain, mesh: Mesh) -> np.ndarray:
    """Each cell's volume less what conductors and excluded regions cover, as an array that broadcasts to the mesh."""
    wet, epsilon = reachable(domain, mesh), permittivity_of(domain, mesh)
    covered = covered_volumes(wet.solids, mesh) if wet.solids else None
    if covered is None:
        return mesh.volumes()
    volumes = covered.expanded(mesh)
    if epsilon.solids:
        shape = tuple(np.where(epsilon.varies, mesh.shape, volumes.shape))
        volumes = volumes if shape == volumes.shape else np.broadcast_to(volumes, shape).copy()
    area, height, cut = mesh.areas(2), mesh.widths(2), []
    for i, areas in enumerate(np.broadcast_to(area, (len(volumes), *area.shape[1:]))):
        plane, cells = volumes[i], areas * height[0]
        partly = np.flatnonzero((plane > 0) & (plane <= (1 - 1e-8) * cells))
        np.subtract(cells, plane, out=plane)
        plane[plane < 1e-8 * cells] = 0.0
        cut.append(i * plane.size + partly)
    if epsilon.solids or domain.conductors:
        _move_off_buried_nodes(volumes, np.concatenate(cut), domain, mesh)
    return volumes


def _move_off_buried_nodes(volumes: np.ndarray, cut: np.ndarray, domain: Domain, mesh: Mesh) -> None:
    """Hand the wet part of a cell whose node lies in a material of low ε to the nearest nodes in the solvent.

    The potential rises steeply into such a material, so the buried node's Boltzmann factor would be far too large.
    The same goes for a node in a conductor whose coat is thinner than a cell.
    """
    wet, epsilon = reachable(domain, mesh), permittivity_of(domain, mesh)

    def positions(index: np.ndarray) -> np.ndarray:
        return np.array([axis.nodes[each] for axis, each in zip(mesh.axes, index, strict=True)])

    index = np.array(np.unravel_index(cut, volumes.shape))
    index = index[:, wet.largest_around(positions(index)) == 0]
    if not index.size:
        return
    own, sizes = epsilon.largest_around(positions(index)), np.array(volumes.shape)[:, None]
    if domain.electrolyte and domain.electrolyte.exclude:
        metal = [(solid, 0.0) for conductor in domain.conductors for solid in solids_of(conductor.shape, mesh, True)]
        own *= PiecewiseField(mesh, 1.0, metal).at(positions(index))
    periodic = np.array([[axis.periodic] for axis in mesh.axes])
    targets, weights = [], []
    for offset in itertools.product(*((-1, 0, 1) if size > 1 else (0,) for size in volumes.shape)):
        there = index + np.array(offset)[:, None]
        exists = (periodic | ((there >= 0) & (there < sizes))).all(axis=0)
        there %= sizes
        suits = exists & (wet.at(positions(there)) > 0) & (epsilon.at(positions(there)) > _JUMP * own)
        targets.append(np.ravel_multi_index(tuple(there), volumes.shape))
        # Neighbours across a face of the cell take nearly all; diagonal ones matter only if there are none.
        weights.append(suits * 1e-3 ** np.abs(offset).sum())
    total = np.sum(weights, axis=0)
    moved, flat = total > 0, volumes.reshape(-1)
    sources = np.ravel_multi_index(tuple(index[:, moved]), volumes.shape)
    amounts, flat[sources] = flat[sources] / total[moved], 0.0
    np.add.at(flat, np.array(targets)[:, moved], np.array(weights)[:, moved] * amounts)
