"""The volume that ions can reach in each node's cell, which multiplies ρ(φ) in that node's equation.

A node may lie buried in a low ε while a part of its cell is wet. The potential rises steeply into such a material, so
the node's Boltzmann factor would be far too large. It hands its volume to the neighbours in the solvent, by a share
that grows continuously with the resistance between them.
"""

import numpy as np

from poisson_cli.discretise.system import Edges
from poisson_cli.geometry.coverage import covered_shares
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import across
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.problem.shapes import flat_axes

_WETNESS_POWER = 6  # makes cells that are mostly wet count far more than those that are not
_FURTHER = 0.1  # what a neighbour receives, for each further axis along which it is offset
_THIN_COAT = 0.02  # the dry share of its cell at which a conductor's node has handed over all of its volume


def ion_volumes(cut: CutMesh, edges: Edges) -> np.ndarray:
    """As an array that broadcasts to the mesh. `edges` are the conductances before conductors cut them."""
    if not cut.dry:
        return cut.mesh.volumes()
    varies = cut.dry.varies | cut.varies
    shares = covered_shares(cut.dry, varies)
    np.subtract(1.0, shares, out=shares)
    window = _around(cut.mesh, (shares > 0) & (shares < 1))
    if window and (cut.permittivity.varies.any() or cut.metal):
        wet = shares[window]
        _hand_over(wet, _kept_shares(cut, edges, wet, window), cut.mesh, window)
    in_place = varies[list(cut.mesh.named)].all()
    volumes = np.multiply(shares, cut.mesh.areas(2), out=shares if in_place else None)
    volumes *= cut.mesh.widths(2)
    return volumes


def _around(mesh: Mesh, flags: np.ndarray) -> tuple[slice, ...] | None:
    """A block that holds the flagged nodes, with two more on each side."""
    window = []
    for index, axis in enumerate(mesh.axes):
        if not len(used := np.flatnonzero(flags.any(axis=across(index)))):
            return None
        size = flags.shape[index]
        window.append(slice(0, size) if axis.periodic else slice(max(used[0] - 2, 0), min(used[-1] + 3, size)))
    return tuple(window)


def _shifted(values: np.ndarray, mesh: Mesh, index: int, way: int) -> np.ndarray:
    shifted = np.roll(values, way, index)
    if not mesh.axes[index].periodic:
        np.moveaxis(shifted, index, 0)[0 if way > 0 else -1] = 0
    return shifted


def _blurred(values: np.ndarray, mesh: Mesh, window: tuple[slice, ...], beside: float) -> np.ndarray:
    """Along each axis in turn, a node's value plus `beside` times those of its neighbours. A wall is a mirror.

    It is written as a step of diffusion, which on any mesh keeps a uniform field uniform and conserves volume.
    """
    for index, axis in mesh.named.items():
        if values.shape[index] > 1:
            widths = axis.widths.copy()
            widths[[0, -1]] *= 1 if axis.periodic else 2
            links = np.minimum(widths, np.roll(widths, -1))[window[index]]
            links[-1] *= axis.periodic
            up, down = (along(index, each / axis.widths[window[index]]) for each in (links, np.roll(links, 1)))
            around = up * np.roll(values, -1, index) + down * np.roll(values, 1, index)
            values = values * (1 + beside * (2 - up - down)) + beside * around
    return values


def _kept_shares(cut: CutMesh, edges: Edges, wet: np.ndarray, window: tuple[slice, ...]) -> np.ndarray:
    """1 − x, down to 0, where x = ε_solvent / ε_h − 1 is the excess resistance of the node's best edge."""
    mesh, best = cut.mesh, np.zeros(wet.shape)

    def within(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, mesh.shape)[window]

    is_metal = within(cut.owners > 0)
    for index in mesh.named:
        size = within(mesh.per_step(index)) * within(mesh.areas(index))
        means = np.divide(within(edges[index]), size, out=np.zeros(wet.shape), where=size > 0)
        if cut.metal:
            means[is_metal & _shifted(is_metal, mesh, index, -1)] = 0.0
        np.maximum(best, np.maximum(means, _shifted(means, mesh, index, 1)), out=best)
    weights = wet**_WETNESS_POWER
    with np.errstate(all="ignore"):
        solvent = _blurred(weights * best, mesh, window, 1.0) / _blurred(weights, mesh, window, 1.0)
        kept = np.where(best > 0, np.nan_to_num(2 - solvent / best).clip(0, 1), 0.0)
    kept[kept > 1 - 1e-12] = 1.0
    if cut.metal and cut.domain.electrolyte and cut.domain.electrolyte.exclude:
        solid = [each.shape for each in cut.domain.conductors if not flat_axes(each.shape)]
        coat = 1 - wet - covered_shares(Scene(mesh, solid, [1] * len(solid)), cut.varies)[window]
        kept *= np.where(is_metal, (1 - coat / _THIN_COAT).clip(0, 1), 1.0)
    # A cell that is wet all over keeps its own, whatever lies around it.
    return np.maximum(kept, 10 * wet - 9)


def _hand_over(wet: np.ndarray, kept: np.ndarray, mesh: Mesh, window: tuple[slice, ...]) -> None:
    """Changes the wet shares in place."""
    claims = wet**_WETNESS_POWER * kept
    nearby = _blurred(claims, mesh, window, _FURTHER)
    moved = wet * (1 - kept) * (nearby > 0)
    wet += claims * _blurred(moved / np.where(nearby > 0, nearby, 1.0), mesh, window, _FURTHER) - moved
