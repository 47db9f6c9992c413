"""The force on a body by virtual work: Coulomb's "eggshell" form of the stress integral.

Space is moved along one axis by a weight w, which is 1 around the body and 0 around all else. The force is the change
of the action, ∫ (½ε|∇φ|² + Π) ∂w/∂a − ε ∂φ/∂a ∇φ·∇w. Only the shell in which w varies counts. That lies midway
between the body and the rest, far from sharp edges and cut cells.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.permittivity import Permittivity
from poisson_cli.mesh.rectilinear import Axis, Mesh, along

# Of the gap. Between screened bodies the stress is far smaller in the middle than beside it, and so is its error.
_SHELL = 0.2
_AT_ONCE = 200_000


class SolvedState(Protocol):
    """At flat node indices."""

    def potential_at(self, nodes: np.ndarray) -> np.ndarray: ...

    def conductances_at(self, axis: int, nodes: np.ndarray) -> np.ndarray: ...

    def ion_pressures_at(self, nodes: np.ndarray) -> np.ndarray: ...


def _distances(mesh: Mesh, flags: np.ndarray) -> np.ndarray:
    """From the flagged nodes, as Σ |Δx| over the axes, which takes two passes along each."""
    distances = np.where(flags, 0.0, np.inf)
    for index, axis in mesh.named.items():
        laps = np.arange(1 + 2 * axis.periodic)
        x = along(index, (axis.nodes + axis.length * laps[:, None]).ravel())
        laid_out = np.concatenate([distances] * len(laps), index)
        upward = np.minimum.accumulate(laid_out - x, index) + x
        downward = np.flip(np.minimum.accumulate(np.flip(laid_out + x, index), index), index) - x
        distances = np.minimum(upward, downward).take(np.arange(axis.size) + axis.size * axis.periodic, index)
    return distances


def widened(mesh: Mesh, flags: np.ndarray) -> np.ndarray:
    """With the neighbours along each axis."""
    wider = flags.copy()
    for index, axis in mesh.named.items():
        for way in (-1, 1):
            wider |= flags.take(np.arange(axis.size) + way, index, mode="wrap" if axis.periodic else "clip")
    return wider


def shell_weights(mesh: Mesh, own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """w, from flags of the nodes. Like the materials, it goes on beyond an open face as it is on it."""
    inner, own, others = mesh.inner, own[mesh.window], others[mesh.window]
    if not others.any() or not own.any():
        return np.full(mesh.shape, float(own.any()))
    near, far = _distances(inner, own), _distances(inner, others)
    share = np.divide(far, near + far, out=np.ones(near.shape), where=~own)
    weights = (0.5 + (share - 0.5) / _SHELL).clip(0, 1)
    weights[widened(inner, others)], weights[widened(inner, own)] = 0.0, 1.0
    return np.pad(weights, [axis.margins for axis in mesh.axes], "edge")


class _HalfEdge(NamedTuple):
    """From each of some nodes, to one side. At a wall it has no length or conductance."""

    axis: int
    other: np.ndarray
    step: np.ndarray  # signed
    rise: np.ndarray  # of φ
    conductance: np.ndarray

    @property
    def flux(self) -> np.ndarray:
        return self.conductance * self.rise

    @property
    def energy(self) -> np.ndarray:
        return self.flux * self.rise / 4


def _either(is_first: np.ndarray, first: _HalfEdge, second: _HalfEdge) -> _HalfEdge:
    return _HalfEdge(first.axis, *(np.where(is_first, *pair) for pair in zip(first[1:], second[1:], strict=True)))


def _half_edges(mesh: Mesh, state: SolvedState, nodes: np.ndarray) -> Iterator[_HalfEdge]:
    here, at = state.potential_at(nodes), np.unravel_index(nodes, mesh.shape)
    for index, axis in mesh.named.items():
        for way in (-1, 1):
            other = mesh.beside(nodes, index, way)
            step = way * np.append(axis.steps, 0.0)[: axis.size][at[index] + min(way, 0)]
            rise = state.potential_at(other) - here
            yield _HalfEdge(index, other, step, rise, state.conductances_at(index, nodes if way > 0 else other))


def _in_batches(nodes: np.ndarray) -> list[np.ndarray]:
    return np.array_split(nodes, 1 + len(nodes) // _AT_ONCE)


class Work(NamedTuple):
    """Over ε₀."""

    force: float
    gross: float  # the sum of the magnitudes of its terms
    doubt: float  # the same, over the doubtful nodes


def _stress_faces(axis: Axis, weights: np.ndarray, index: int) -> list[int]:
    """The end planes of the domain on which the stress is taken.

    A wall stays, so its stress counts. That on a whole open face is zero, but where w varies over one, the stress
    on it stands for the shear beyond, which the long cells there do not resolve.
    """
    ends = () if axis.periodic else (axis.window.start, axis.window.stop - 1)
    return [
        end for end, margin in zip(ends, axis.margins, strict=False) if not margin or np.ptp(weights.take(end, index))
    ]


def virtual_work(cut: CutMesh, state: SolvedState, weights: np.ndarray, index: int, doubtful: np.ndarray) -> Work:
    mesh, axis, w = cut.mesh, cut.mesh.axes[index], weights.reshape(-1)
    in_shell = widened(mesh, weights > 0) & widened(mesh, weights < 1)
    faces, planes = _stress_faces(axis, weights, index), np.moveaxis(in_shell, index, 0)
    planes[faces] |= np.moveaxis(weights, index, 0)[faces] > 0
    planes[: axis.window.start] = planes[axis.window.stop :] = False
    force = gross = doubt = 0.0
    for nodes in _in_batches(np.flatnonzero(in_shell)):
        edges, plane = list(_half_edges(mesh, state, nodes)), np.unravel_index(nodes, mesh.shape)[index]
        down, up = (edge for edge in edges if edge.axis == index)
        inward = np.where(plane > axis.window.start, -1.0, 1.0) * np.isin(plane, faces)
        inner, outer = (_either(inward < 0, *pair) for pair in ((down, up), (up, down)))
        stretch, at_face = (
            each / axis.widths[plane] for each in ((w[up.other] - w[down.other]) / 2, inward * w[nodes])
        )
        within = np.where(inward, np.abs(inner.step) / 2 / axis.widths[plane], 1.0)  # the cell's share in the domain
        slope = np.where(inward, inner.rise / inner.step, (up.rise - down.rise) / (up.step - down.step))
        # No ions are behind a plate on a wall.
        is_plate = cut.owners.reshape(-1)[inner.other] < cut.owners.reshape(-1)[nodes]
        terms = [state.ion_pressures_at(nodes) * (stretch + at_face * ~is_plate)]
        for edge in edges:
            change = w[edge.other] - w[nodes]
            if edge.axis == index:
                terms.append(-edge.energy * change / np.where(edge.step, edge.step, 1.0))
            else:
                terms.append(edge.energy * (stretch + at_face) - edge.flux * change * slope * within / 2)
        through = (1 - within) * inner.flux - within * outer.flux
        section = outer.conductance * np.abs(outer.step)  # ε × area, and zero at a wall
        terms.append(-inward * w[nodes] * through**2 / 2 / np.where(section, section, np.inf))
        sizes = np.abs(terms).sum(axis=0)
        force, gross = force + float(np.sum(terms)), gross + float(sizes.sum())
        doubt += float(sizes @ doubtful.reshape(-1)[nodes])
    return Work(force, gross, doubt)


def pull_on_graded_medium(
    epsilon: Permittivity, mesh: Mesh, state: SolvedState, weights: np.ndarray, index: int
) -> float:
    """∫ w f for the force density f = −½ |∇φ|² ∂ε/∂a of permittivities that are formulas."""
    labels, force = epsilon.scene.labels_on_grid([axis.nodes for axis in mesh.axes]).reshape(-1), 0.0
    for nodes in _in_batches(np.flatnonzero(weights)):
        edges, points = list(_half_edges(mesh, state, nodes)), mesh.positions_of(nodes)
        # One-sided at a wall, and too short to reach a jump, which w keeps clear of.
        down, up = (edge.step * 1e-3 * np.eye(3)[:, [index]] for edge in edges if edge.axis == index)
        ratio = epsilon.of_labels(labels[nodes], points + up) / epsilon.of_labels(labels[nodes], points + down)
        rates = np.nan_to_num(np.log(ratio) / (up - down)[index], posinf=0.0, neginf=0.0)
        force -= float(sum(edge.energy for edge in edges) @ (rates * weights.reshape(-1)[nodes]))
    return force


def pull_on_space_charge(
    mesh: Mesh, state: SolvedState, weights: np.ndarray, index: int, charges: np.ndarray, volumes: np.ndarray
) -> float:
    """−∫ w ρ ∂φ/∂a, edge by edge. `charges` and `volumes` are deposited alike, so their ratio is ρ everywhere."""
    w, charges, volumes, force = weights.reshape(-1), charges.reshape(-1), volumes.reshape(-1), 0.0
    areas = np.broadcast_to(mesh.areas(index), mesh.shape)
    for nodes in _in_batches(np.flatnonzero(widened(mesh, weights > 0))):
        ahead = mesh.beside(nodes, index, 1)
        room = volumes[nodes] + volumes[ahead]
        density = (charges[nodes] + charges[ahead]) / np.where(room > 0, room, np.inf)
        rise = state.potential_at(ahead) - state.potential_at(nodes)
        force -= float((density * areas[np.unravel_index(nodes, mesh.shape)] * rise) @ (w[nodes] + w[ahead])) / 2
    return force
