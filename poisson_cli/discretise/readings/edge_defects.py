"""Deferred correction for the edges that a curved conductor cuts short.

Such an edge gives the flux at its own middle, where its node's cell needs that at the wall. The error of the potential
is of second order, but differs from node to node, so that of the field beside the conductor is not. The response to
the missing flux, taken as a charge, removes it.
"""

from collections.abc import Callable

import numpy as np

from poisson_cli.discretise.dielectrics import unit_conductances
from poisson_cli.geometry.cut_mesh import CutMesh

_BENDS = 5  # second differences; a kink spoils two, which leaves their median
_REACH = 1 / 8  # of a conductor's size: further out, the errors of its edges have evened out


def are_near_curved_metal(cut: CutMesh, points: np.ndarray) -> np.ndarray:
    """For points with shape (3, count). It does not depend on the step, so a series treats each alike on all meshes."""
    surfaces, owners, is_near = [np.zeros((3, 0))], [np.zeros(0, np.intp)], np.zeros(points.shape[1], bool)
    for cuts in cut.metal_cuts.values() if cut.metal and cut.metal.curved.any() else ():
        chosen, crossed, _ = cuts.located(cut.mesh)
        is_curved = cut.metal.curved[cuts.crossings.facet[chosen]]
        surfaces.append(crossed[:, is_curved])
        owners.append(np.maximum(cuts.crossings.before, cuts.crossings.after)[chosen[is_curved]])
    every, labels, points = np.hstack(surfaces), np.concatenate(owners), cut.mesh.folded(points)
    order = np.argsort(labels)
    for own in np.split(every[:, order], np.flatnonzero(np.diff(labels[order])) + 1, axis=1) if len(labels) else ():
        low, high = own.min(axis=1, keepdims=True), own.max(axis=1, keepdims=True)
        reach = _REACH * (high - low).max()
        for point in np.flatnonzero(~is_near & ((points > low - reach) & (points < high + reach)).all(axis=0)):
            is_near[point] = np.linalg.norm(own - points[:, [point]], axis=0).min() < reach
    return is_near


def _curvatures(
    cut: CutMesh, potential_at: Callable[[np.ndarray], np.ndarray], nodes: np.ndarray, index: int, way: int
) -> np.ndarray:
    """∂²φ/∂a² along an axis, from the nodes that follow these one way. Past a wall it counts as zero."""
    mesh, axis, line = cut.mesh, cut.mesh.axes[index], [nodes]
    for _ in range(_BENDS + 1):
        line.append(mesh.beside(line[-1], index, way))
    places = np.unravel_index(np.array(line[:-1]), mesh.shape)[index] - (way < 0)
    steps = axis.steps.take(places, mode="wrap" if axis.periodic else "clip")
    slopes = np.diff([potential_at(each) for each in line], axis=0) / steps
    return np.median(2 * np.diff(slopes, axis=0) / (steps[1:] + steps[:-1]), axis=0)


def missing_fluxes(cut: CutMesh, potential_at: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Flat node indices, and at each ε · area · ∂²φ/∂a² × the distance from the middle of its edge to its wall."""
    mesh, found = cut.mesh, []
    for index, cuts in cut.metal_cuts.items():
        chosen, points, lower = cuts.located(mesh)
        axis, is_curved = mesh.axes[index], cut.metal.curved[cuts.crossings.facet[chosen]]
        step = np.unravel_index(lower, mesh.shape)[index]
        length, below = axis.steps[step], (points[index] - axis.closed[step]) / axis.steps[step]
        for way, nodes, outside, share in (
            (-1, lower, cuts.crossings.before, below),
            (1, mesh.beside(lower, index, 1), cuts.crossings.after, 1 - below),
        ):
            used = is_curved & (outside[chosen] == 0) & (cut.owners.reshape(-1)[nodes] == 0)
            conductances = unit_conductances(mesh, index, lower[used])
            weights = conductances * cut.permittivity.at(mesh.positions_of(nodes[used])) * length[used] ** 2
            bends = _curvatures(cut, potential_at, nodes[used], index, way)
            found.append((nodes[used], weights * (1 - share[used]) / 2 * bends))
    return np.concatenate([nodes for nodes, _ in found]), np.concatenate([fluxes for _, fluxes in found])
