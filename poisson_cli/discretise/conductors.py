"""Conductors as Dirichlet boundaries: the nodes that they hold, and the edges that their surfaces cut short.

A cut edge has the conductance g / θ, where θ is the share of its ∫dx/ε that lies between the free node and the surface.
This is the Shortley–Weller treatment in its symmetric form, which leaves the control volumes as they are.
"""

import itertools
import math

import numpy as np

from poisson_cli.discretise.dielectrics import permittivity_of
from poisson_cli.discretise.faces import Face
from poisson_cli.discretise.system import Electrode
from poisson_cli.geometry.piecewise import PiecewiseField, product, window
from poisson_cli.geometry.solids import solids_of
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.domain import Domain
from poisson_cli.problem.errors import CaseError, Origin
from poisson_cli.problem.shapes import Ball

# A surface nearer to a node than this share of an edge is moved out to it, which bounds the conductance.
_SHORTEST_EDGE = 1e-6


class Conductors:
    """Conductors are numbered from 1 here; 0 is the space between them."""

    def __init__(self, domain: Domain, mesh: Mesh, origin: Origin) -> None:
        self._domain, self._mesh, self._origin = domain, mesh, origin
        self._potentials = np.array([np.nan, *(conductor.potential for conductor in domain.conductors)])
        self._nodes = [axis.nodes for axis in mesh.axes]
        layers = [
            (solid, number)
            for number, conductor in enumerate(domain.conductors, 1)
            for solid in solids_of(conductor.shape, mesh, grown=True)
        ]
        self._epsilon = permittivity_of(domain, mesh)
        # The conductor's number at each point. Dielectrics count as 0, but split the edges so that a piece has one ε.
        self._conductor_numbers = PiecewiseField(
            mesh, 0.0, [*((solid, 0.0) for solid in self._epsilon.solids), *layers]
        )
        self._ties: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # conductors, nodes, conductances
        self._meets_mesh = np.zeros(len(self._potentials), bool)
        self.owners = np.zeros(mesh.shape, np.min_scalar_type(len(self._potentials)))
        self._refuse_touching_balls()
        for solid, number in layers:
            part = window(solid, self._nodes)
            owners = self.owners[part]
            inside = solid.contains(product([each[run] for each, run in zip(self._nodes, part, strict=True)]))
            inside = np.broadcast_to(inside, owners.shape)
            earlier = np.unique(owners[inside])
            self._refuse_mixed(earlier, np.full(len(earlier), number), "touch")
            self._meets_mesh[number] |= len(earlier) > 0
            owners[inside] = number

    def _clash(self, first: int, second: int, relation: str) -> CaseError:
        one, other = (self._domain.conductors[number - 1] for number in sorted((first, second)))
        remedy = (
            "move them apart or give them one potential"
            if relation == "touch"
            else "refine the mesh or move them apart"
        )
        message = f"conductors {one.name!r} and {other.name!r} {relation} but are at different potentials"
        return self._origin.error(
            f"conductors.{max(first, second) - 1}", f"{message} ({one.potential:g} and {other.potential:g}); {remedy}"
        )

    def _refuse_mixed(self, first: np.ndarray, second: np.ndarray, relation: str) -> None:
        """Refuse any pair first[n], second[n] of conductors at different potentials. Number 0 clashes with none."""
        mixed = np.flatnonzero(np.abs(self._potentials[first] - self._potentials[second]) > 0)
        if len(mixed):
            raise self._clash(int(first[mixed[0]]), int(second[mixed[0]]), relation)

    def _refuse_touching_balls(self) -> None:
        """Two balls can meet at a point that no mesh line passes through."""
        balls = [(n, item.shape) for n, item in enumerate(self._domain.conductors, 1) if isinstance(item.shape, Ball)]
        for (first, one), (second, other) in itertools.combinations(balls, 2):
            touching = math.dist(one.center, other.center) <= (one.radius + other.radius) * (1 + 1e-12)
            if touching and self._potentials[first] != self._potentials[second]:
                raise self._clash(first, second, "touch")

    def refuse_short_circuit(self, face: Face, held: Electrode) -> None:
        """Refuse a conductor that touches a face held at a different potential."""
        numbers, potentials = self.owners.reshape(-1)[held.nodes], np.asarray(held.potential)
        for number, conductor in enumerate(self._domain.conductors, 1):
            # A ball can touch the face between its nodes.
            if isinstance(conductor.shape, Ball):
                centre = self._mesh.lifted(np.array([conductor.shape.center]))[:, 0]
                nearest = [axis.folded(value) for axis, value in zip(self._mesh.axes, centre, strict=True)]
                nearest[face.axis] = face.positions[face.axis][0]
                if math.dist(centre, nearest) <= conductor.shape.radius * (1 + 1e-12):
                    index = [np.abs(each - value).argmin() for each, value in zip(face.positions, nearest, strict=True)]
                    numbers.reshape(face.nodes.shape)[tuple(index)] = number
        clashes = np.flatnonzero(np.abs(self._potentials[numbers] - potentials) > 1e-9 * np.abs(potentials).max())
        if len(clashes):
            number = int(numbers[clashes[0]]) - 1
            raise self._origin.error(
                f"conductors.{number}",
                f"conductor {self._domain.conductors[number].name!r} touches the face {face.name}, which is at a "
                "different potential; move it away, give both one potential, or make the face insulating",
            )

    def cut_edges(self, index: int, weights: list[np.ndarray]) -> None:
        """Divide the weight of each cut edge along one axis by θ, in place. `weights` are full-size arrays.

        Where a conductor passes between two free nodes, their edge is removed and each node is tied to the conductor.
        """
        axis, shape = self._mesh.axes[index], self._mesh.shape
        ends = axis.closed if axis.periodic else np.append(axis.closed, axis.closed[-1])
        pieces = self._conductor_numbers.pieces(index, self._nodes, ends, 0.0)
        if not len(pieces.segments):
            return
        inside = self._conductor_numbers.at(pieces.middles).astype(np.intp)
        self._meets_mesh[inside] = True
        resistance = pieces.lengths / self._epsilon.at(pieces.middles)
        count = np.arange(len(inside))
        edge = np.searchsorted(pieces.starts, count, side="right") - 1
        adjacent = np.flatnonzero(edge[1:] == edge[:-1])
        self._refuse_mixed(inside[adjacent], inside[adjacent + 1], "touch")
        first = np.minimum.reduceat(np.where(inside > 0, count, len(count)), pieces.starts)
        last = np.maximum.reduceat(np.where(inside > 0, count, -1), pieces.starts)
        whole, met = pieces.sums(resistance), last >= 0

        def inverse_share(part: np.ndarray) -> np.ndarray:
            """1 / θ for each edge that meets a conductor, where `part` flags the pieces that remain."""
            share = np.maximum(pieces.sums(resistance * part) / whole, _SHORTEST_EDGE)[met]
            return np.where(share > 1 - 1e-8, 1.0, 1 / share)

        before, after, between = (
            inverse_share(count < first[edge]),
            inverse_share(count > last[edge]),
            inverse_share(inside == 0),
        )
        lower, entered, left = pieces.segments[met], inside[first[met]], inside[last[met]]
        position = list(np.unravel_index(lower, shape))
        position[index] = (position[index] + 1) % axis.size
        upper = np.ravel_multi_index(tuple(position), shape)
        below, above = self.owners.reshape(-1)[lower], self.owners.reshape(-1)[upper]
        facing = (below > 0) & (above > 0)
        for one, other in ((entered[~facing], left[~facing]), (below, entered), (above, left)):
            self._refuse_mixed(one, other, "are less than a cell apart")
        passed = (below == 0) & (above == 0)
        conductance = weights[0].reshape(-1)[lower]
        self._ties += [(entered[passed], lower[passed], (conductance * before)[passed])]
        self._ties += [(left[passed], upper[passed], (conductance * after)[passed])]
        alike = self._potentials[below] == self._potentials[above]
        for array in weights:
            array.reshape(-1)[lower] *= np.select(
                [alike, facing, passed, below > 0], [1.0, between, 0.0, after], before
            )

    def electrodes(self) -> list[Electrode]:
        """An `Electrode` for each conductor. Call it after `cut_edges` has run on every axis."""
        held = np.flatnonzero(self.owners)
        held = held[np.argsort(self.owners.reshape(-1)[held], kind="stable")]
        starts = np.searchsorted(self.owners.reshape(-1)[held], np.arange(1, len(self._potentials) + 1))
        nothing = (np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))
        numbers, nodes, ties = (np.concatenate(column) for column in zip(nothing, *self._ties, strict=True))
        electrodes = []
        for number, conductor in enumerate(self._domain.conductors, 1):
            if not self._meets_mesh[number]:
                message = f"conductor {conductor.name!r} meets no node or edge of the mesh, and would vanish"
                raise self._origin.error(
                    f"conductors.{number - 1}", f"{message}; refine the mesh, or move or enlarge it"
                )
            own, tied = held[starts[number - 1] : starts[number]], numbers == number
            electrodes.append(Electrode(conductor.name, own, conductor.potential, None, nodes[tied], ties[tied]))
        return electrodes
