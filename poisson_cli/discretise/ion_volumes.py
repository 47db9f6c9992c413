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
from poisson_cli.mesh.rectilinear import Mesh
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
    wet = shares[window].copy() if window else None
    volumes = (
        shares * cut.mesh.areas(2)
        if not varies[list(cut.mesh.named)].all()
        else np.multiply(shares, cut.mesh.areas(2), out=shares)
    )
    volumes *= cut.mesh.widths(2)
    if window and wet is not None and (cut.permittivity.varies.any() or cut.metal):
        own = tuple(part if size > 1 else slice(None) for part, size in zip(window, shares.shape, strict=True))
        _hand_over(volumes[own], wet, _kept_shares(cut, edges, wet, window), cut.mesh)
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


def _blurred(values: np.ndarray, mesh: Mesh, beside: float, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Summed over the neighbours, along the axes on which `shape`, by default its own, is longer than 1."""
    for index, size in enumerate(shape or values.shape):
        if size > 1:
            values = values + beside * (_shifted(values, mesh, index, 1) + _shifted(values, mesh, index, -1))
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
        solvent = _blurred(weights * best, mesh, 1.0) / _blurred(weights, mesh, 1.0)
        kept = np.where(best > 0, np.nan_to_num(2 - solvent / best).clip(0, 1), 0.0)
    kept[kept > 1 - 1e-12] = 1.0
    if cut.metal and cut.domain.electrolyte and cut.domain.electrolyte.exclude:
        solid = [each.shape for each in cut.domain.conductors if not flat_axes(each.shape)]
        coat = 1 - wet - covered_shares(Scene(mesh, solid, [1] * len(solid)), cut.varies)[window]
        kept *= np.where(is_metal, (1 - coat / _THIN_COAT).clip(0, 1), 1.0)
    # A cell that is wet all over keeps its own, whatever lies around it.
    return np.maximum(kept, 10 * wet - 9)


def _hand_over(volumes: np.ndarray, wet: np.ndarray, kept: np.ndarray, mesh: Mesh) -> None:
    claims = wet**_WETNESS_POWER * kept
    nearby = _blurred(claims, mesh, _FURTHER)
    moved = volumes * (1 - kept) * (nearby > 0)
    volumes += claims * _blurred(moved / np.where(nearby > 0, nearby, 1.0), mesh, _FURTHER, wet.shape) - moved
