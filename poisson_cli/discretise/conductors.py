"""Conductors as Dirichlet boundaries: the nodes that they hold, and the edges that their surfaces cut short.

A cut edge has the conductance g / θ, where θ is the share of its ∫dx/ε that lies between the free node and the surface.
This is the Shortley–Weller treatment in its symmetric form, which leaves the control volumes as they are.
"""

import math

import numpy as np

from poisson_cli.discretise.faces import Face
from poisson_cli.discretise.system import Electrode
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.geometry.lines import Segments
from poisson_cli.geometry.scene import Scene
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.problem.errors import CaseError, CoarseMeshError, Finding, Origin
from poisson_cli.problem.shapes import Ball, Box, Shape

# A surface nearer to a node than this share of an edge is moved out to it, which bounds the conductance.
_SHORTEST_EDGE = 1e-6
_SLIT = 0.25  # of an edge


def _core(mesh: Mesh, shape: Shape) -> tuple[np.ndarray, np.ndarray, float]:
    """A ball, or a box within the domain, as the points near a box: its middle, its half sides, and how near."""
    if isinstance(shape, Ball):
        return mesh.lifted(np.array([shape.center]))[:, 0], np.zeros(3), shape.radius
    assert isinstance(shape, Box)
    spans = np.array([shape.spans.get(axis.name, axis.span) for axis in mesh.axes], float)
    for span, axis in zip(spans, mesh.axes, strict=True):
        if not axis.periodic or np.ptp(span) >= axis.length:
            span[:] = axis.span if axis.periodic else span.clip(*axis.span)
    return spans.mean(axis=1), np.ptp(spans, axis=1) / 2, 0.0


class Conductors:
    """Conductors are numbered from 1 here; 0 is the space between them.

    Two may touch only if both are held at one potential. With `apart`, any two that do not touch must be a cell apart.
    """

    def __init__(self, cut: CutMesh, origin: Origin, apart: bool = False) -> None:
        self._cut, self._domain, self._mesh, self._origin, self.owners = cut, cut.domain, cut.mesh, origin, cut.owners
        # NaN, which equals nothing, for a floating conductor.
        self._potentials = np.array(
            [np.nan, *(np.nan if each.floats else each.potential for each in cut.domain.conductors)]
        )
        self._apart, self.contacts = apart, set[frozenset[str]]()
        self._ties: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # conductors, nodes, conductances
        self.warnings: list[Finding] = []
        self._refuse_touching_balls()
        self._check_point_contacts()
        seen = np.zeros(len(self._potentials), bool)
        for cuts in cut.metal_cuts.values():
            self._refuse_mixed(cuts.crossings.before, cuts.crossings.after, "touch")
            seen[cuts.crossings.after] = True
        for number in np.flatnonzero(~seen[1:]) + 1:
            self._check_hidden(int(number))

    def _check_hidden(self, number: int) -> None:
        """A conductor that no line shows must lie within later ones, and at their potential."""
        conductor, is_met = self._domain.conductors[number - 1], False
        alone = Scene(self._mesh, [conductor.shape], grown=True)
        for cuts in self._cut.metal_cuts.values():
            chords = alone.trace(cuts.lines).chords()
            covering = cuts.crossings.labels_at(chords.line, (chords.start + chords.end) / 2)
            self._refuse_mixed(covering, np.full(len(covering), number), "touch")
            is_met |= len(covering) > 0
        if not is_met:
            message = f"conductor {conductor.name!r} meets no node or edge of the mesh, and would vanish"
            remedy = "refine the mesh, or move or enlarge it"
            raise CoarseMeshError(self._origin.finding(f"conductors.{number - 1}", f"{message}; {remedy}"))

    def _clash(self, first: int, second: int, relation: str) -> CaseError:
        one, other = (self._domain.conductors[number - 1] for number in sorted((first, second)))
        if one.floats or other.floats:
            reason = f"{(one if one.floats else other).name!r} floats"
            remedy = "move them apart, or make them one conductor with a region"
        elif one.potential == other.potential:
            reason, remedy = "their capacitance is wanted", ""
        else:
            reason = f"are at different potentials ({one.potential:g} and {other.potential:g})"
            remedy = "move them apart or give them one potential"
        remedy = remedy if relation == "touch" else "refine the mesh or move them apart"
        message = f"conductors {one.name!r} and {other.name!r} {relation} but {reason}; {remedy}"
        finding = self._origin.finding(f"conductors.{max(first, second) - 1}", message)
        return CaseError(finding) if relation == "touch" else CoarseMeshError(finding)

    def _refuse_mixed(self, first: np.ndarray, second: np.ndarray, relation: str) -> None:
        """Refuse any pair first[n], second[n] of conductors that may not meet. Number 0 clashes with none."""
        differ = (first != second) & (first > 0) & (second > 0)
        for one, other in sorted(set(zip(first[differ].tolist(), second[differ].tolist(), strict=True))):
            pair = frozenset(self._domain.conductors[number - 1].name for number in (one, other))
            if self._potentials[one] != self._potentials[other]:
                raise self._clash(one, other, relation)
            if relation == "touch":
                self.contacts.add(pair)
            elif self._apart and not any(each & pair for each in self.contacts):
                raise self._clash(one, other, relation)

    def _refuse_touching_balls(self) -> None:
        """Two balls can meet at a point that no mesh line passes through."""
        balls = {n: item.shape for n, item in enumerate(self._domain.conductors, 1) if isinstance(item.shape, Ball)}
        if len(balls) > 1:
            numbers, radii = np.array(list(balls)), np.array([ball.radius for ball in balls.values()]) * (1 + 1e-12)
            centres = self._mesh.lifted(np.array([ball.center for ball in balls.values()]))
            one, other = Segments(2, centres, centres[2], centres[2]).meeting(centres - 2 * radii, centres + 2 * radii)
            touch = np.linalg.norm(centres[:, one] - centres[:, other], axis=0) <= radii[one] + radii[other]
            self._refuse_mixed(numbers[one[touch]], numbers[other[touch]], "touch")

    def _check_point_contacts(self) -> None:
        """So can a ball and a box, or two boxes. It matters to a floating conductor, and to the matrix."""
        conductors, mesh = self._domain.conductors, self._mesh.inner
        numbers = np.array([n for n, each in enumerate(conductors, 1) if isinstance(each.shape, Ball | Box)], int)
        floats = np.isnan(self._potentials[numbers])
        if not (self._apart or floats.any()):
            return
        cores = [_core(mesh, conductors[number - 1].shape) for number in numbers]
        middles, halves, radii = (np.array([each[part] for each in cores]) for part in range(3))
        for one in np.flatnonzero(floats | self._apart):
            offsets = np.abs(middles - middles[one])
            for index, axis in mesh.named.items():
                if axis.periodic:
                    offsets[:, index] = np.abs((offsets[:, index] + axis.length / 2) % axis.length - axis.length / 2)
            distances = np.linalg.norm((offsets - halves - halves[one] - 2 * mesh.slack).clip(min=0), axis=1)
            matters = floats[one] | (self._potentials[numbers] == self._potentials[numbers[one]])
            met = numbers[matters & (distances <= radii + radii[one])]
            self._refuse_mixed(met, np.full(len(met), numbers[one]), "touch")

    def _warn_of_slits(self, first: np.ndarray, second: np.ndarray) -> None:
        """Of pairs whose gap is a small part of an edge. Other shapes may touch between the mesh lines there."""
        for pair in sorted(set(zip(first.tolist(), second.tolist(), strict=True))):
            number, other = sorted(pair, key=lambda each: not np.isnan(self._potentials[each]))
            one, beside = (self._domain.conductors[each - 1] for each in (number, other))
            message = (
                f"conductor {one.name!r} floats a small part of a cell from {beside.name!r}, and the mesh cannot tell "
                "whether they touch; refine it, or move them apart"
            )
            finding = self._origin.mesh_warning(f"conductors.{number - 1}", message)
            if one.floats and finding not in self.warnings:
                self.warnings.append(finding)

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
        agrees = np.abs(self._potentials[numbers] - potentials) <= 1e-9 * np.abs(potentials).max()
        for number in numbers[(numbers > 0) & ~agrees][:1].tolist():
            conductor = self._domain.conductors[number - 1]
            reason = (
                "is held at a potential, so it cannot float; move it away"
                if conductor.floats
                else "is at a different potential; move it away, give both one potential"
            )
            raise self._origin.error(
                f"conductors.{number - 1}",
                f"conductor {conductor.name!r} touches the face {face.name}, which {reason}, "
                "or make the face insulating",
            )
        touching = (self._domain.conductors[number - 1] for number in set(numbers[numbers > 0].tolist()))
        self.contacts |= {frozenset((conductor.name, face.name)) for conductor in touching}

    def cut_edges(self, index: int, weights: list[np.ndarray]) -> None:
        """Divide the weight of each cut edge along one axis by θ, in place. `weights` are full-size arrays.

        Where a conductor passes between two free nodes, their edge is removed and each node is tied to the conductor.
        """
        axis = self._mesh.axes[index]
        cuts = self._cut.metal_cuts[index]
        line, step = cuts.crossings.cut_steps(axis.closed)
        if not len(line):
            return
        pieces = cuts.crossings.pieces(line, axis.closed[step], axis.closed[step + 1])
        inside, edge, count = pieces.label, pieces.segment, np.arange(len(pieces.label))
        resistance = self._cut.permittivity.resistances(
            Segments(index, cuts.lines.points(line[edge]), pieces.start, pieces.end)
        )
        first = np.minimum.reduceat(np.where(inside > 0, count, len(count)), pieces.firsts)
        last = np.maximum.reduceat(np.where(inside > 0, count, -1), pieces.firsts)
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
        lower, entered, left = cuts.nodes_of(self._mesh, line, step)[met], inside[first[met]], inside[last[met]]
        upper = self._mesh.beside(lower, index, 1)
        below, above = self.owners.reshape(-1)[lower], self.owners.reshape(-1)[upper]
        facing = (below > 0) & (above > 0)
        for one, other in ((entered[~facing], left[~facing]), (below, entered), (above, left)):
            self._refuse_mixed(one, other, "are less than a cell apart")
        passed = (below == 0) & (above == 0)
        conductance = weights[0].reshape(-1)[lower]
        self._ties += [(entered[passed], lower[passed], (conductance * before)[passed])]
        self._ties += [(left[passed], upper[passed], (conductance * after)[passed])]
        alike = facing & (below == above)
        is_slit = facing & ~alike & (between > 1 / _SLIT) & (len(self._mesh.named) > 1)
        self._warn_of_slits(below[is_slit], above[is_slit])
        for array in weights:
            array.reshape(-1)[lower] *= np.select(
                [alike, facing, passed, below > 0], [1.0, between, 0.0, after], before
            )

    def electrodes(self, absorbed: np.ndarray, epsilon0: float) -> list[Electrode]:
        """An `Electrode` for each conductor. Call it after `cut_edges` has run on every axis."""

        def by_conductor(numbers: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
            order = np.argsort(numbers, kind="stable")
            return np.split(values[order], np.searchsorted(numbers[order], np.arange(2, len(self._potentials))))

        held, nothing = np.flatnonzero(self.owners), (np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))
        numbers, nodes, ties = (np.concatenate(column) for column in zip(nothing, *self._ties, strict=True))
        parts = (
            by_conductor(self.owners.reshape(-1)[held], held),
            by_conductor(numbers, nodes),
            by_conductor(numbers, ties),
        )
        return [
            Electrode(
                each.name, own, each.potential, None, tied, g, float(share), each.charge and each.charge / epsilon0
            )
            for each, own, tied, g, share in zip(self._domain.conductors, *parts, absorbed, strict=True)
        ]
