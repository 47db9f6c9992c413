"""The force on each conductor of a general case, by virtual work, and the caveats that go with it.

A shell of nodes round the conductor and its coat is displaced a little. The work that Maxwell's stress does in the
shell, less that done on the medium and the space charge there, is the force times the displacement.

A coat is a dielectric or ion-free layer that moves with the conductor: see `readings/coated_bodies.py`.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from poisson_cli.discretise.readings.coated_bodies import CoatedBody, Obstacles
from poisson_cli.discretise.readings.stress import (
    SolvedState,
    Work,
    pull_on_graded_medium,
    pull_on_space_charge,
    shell_weights,
    virtual_work,
    widened,
)
from poisson_cli.discretise.sources.deposit import Deposit
from poisson_cli.discretise.sources.sheets import ChargedSheet
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.problem.case import Case
from poisson_cli.problem.domain import Charge, TotalCharge, VolumeCharge
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.formula import Formula
from poisson_cli.problem.spelling import listed
from poisson_cli.protocol import Poll
from poisson_cli.quantities.catalogue import FORCE
from poisson_cli.quantities.description import Key

_MOST_DOUBTFUL_SHARE = 1e-2  # of a force, that may come from narrow gaps, unless `accuracy` asks for less
_BALANCED = 0.1  # of the gross stress: the scale of a force whose parts cancel


class Forces:
    """The forces in one solved case. `on_conductors` finds them, and fills `findings` and `gross`."""

    def __init__(self, case: Case, cut: CutMesh, sheets: Sequence[ChargedSheet], state: SolvedState) -> None:
        self._case = case
        self._cut = cut
        self._state = state
        self._obstacles = Obstacles(cut, sheets)
        self.findings: list[Finding] = []
        self.gross = 0.0  # the largest stress, against which a force that vanishes is judged

    def _deposited(self, charges: Sequence[Charge]) -> np.ndarray:
        """The charge in each node's cell, over ε₀, that these charges alone would put there."""
        cut = CutMesh(replace(self._cut.domain, charges=tuple(charges)), self._cut.mesh.inner)
        field = Deposit(cut, [], self._case.units, self._case.origin, multilinear=False).field
        return field.padded([axis.margins for axis in self._cut.mesh.axes]).dense()

    @cached_property
    def _space_charge(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The space charge in each node's cell, and the volume that it may fill there. None if there is none."""
        charges = self._cut.domain.charges
        densities = [each for each in charges if isinstance(each, VolumeCharge)]
        totals = [each for each in charges if isinstance(each, TotalCharge) and not each.shape.flat_axes()]
        if not (densities or totals):
            return None
        unit_density = VolumeCharge(self._case.units.epsilon0)  # ρ/ε₀ = 1, so each cell's charge is its volume
        return self._deposited([*densities, *totals]), self._deposited([unit_density])

    def _work_on_medium(self, body: CoatedBody, weights: np.ndarray, index: int) -> float:
        """The part of the virtual work that is done on what fills the space around a body."""
        cut = self._cut
        axis = cut.mesh.axes[index].name
        permittivities = [cut.domain.permittivity, *(each.permittivity for each in cut.domain.dielectrics)]
        is_graded = any(isinstance(each, Formula) and axis in each.variables for each in permittivities)
        force = 0.0
        if not (is_graded or self._space_charge):
            return force
        outside = body.share_outside_coats()
        if is_graded:
            force += pull_on_graded_medium(cut.permittivity, cut.mesh, self._state, weights * outside, index)
        if self._space_charge:
            charges, volumes = self._space_charge
            force += pull_on_space_charge(cut.mesh, self._state, weights, index, charges * outside, volumes)
        return force

    def _work_along(self, body: CoatedBody, index: int) -> Work | None:
        """The virtual work along the axis of this number, which holds the force. None if it is not defined."""
        mesh = self._cut.mesh
        interfaces = body.interfaces(index)
        near = widened(mesh, body.nodes)
        if body.is_partly_covered and (near & interfaces).any():
            return None
        others = body.obstacles(index) | interfaces
        weights = shell_weights(mesh, body.nodes, others)
        near_both = near & widened(mesh, others)
        in_narrow_gaps = widened(mesh, near_both)
        work = virtual_work(self._cut, self._state, weights, index, in_narrow_gaps)
        return work._replace(force=work.force - self._work_on_medium(body, weights, index))

    def _force_on(self, number: int, axes: Sequence[str]) -> dict[str, float | None]:
        """The force on one conductor, by axis."""
        case = self._case
        mesh = self._cut.mesh
        key = f"conductors.{number}"
        name = self._cut.domain.conductors[number].name
        body = CoatedBody(self._obstacles, number)
        cut_open = [axis for axis in axes if body.has_curved_coat_on_wall(mesh.index_of(axis))]
        found = {axis: None if axis in cut_open else self._work_along(body, mesh.index_of(axis)) for axis in axes}

        notes = [f"includes that on {listed(body.coats, 'and')}, with any charges there"] if body.coats else []
        undefined = [axis for axis, work in found.items() if work is None and axis not in cut_open]
        if undefined:
            surface = f"a surface of {listed(body.rests_on, 'and')} ends on it, and takes up an unknown part"
            notes.append(f"has no {listed(undefined, 'or')} component, since {surface}")
        elif body.rests_on:
            notes.append(f"leaves out that on {listed(body.rests_on, 'and')}, which reaches beyond it")
        if cut_open:
            notes.append(f"has no {listed(cut_open, 'or')} component, since a face of the domain cuts its coat")
        self.findings += [case.origin.note(key, f"the force on {name} {note}") for note in notes]

        works = [work for work in found.values() if work]
        self._check_gaps(key, name, works)
        self.gross = max([self.gross, *(work.gross * case.units.epsilon0 for work in works)])
        return {axis: work.force * case.units.epsilon0 if work else None for axis, work in found.items()}

    def _check_gaps(self, key: str, name: str, works: Sequence[Work]) -> None:
        """Warn if much of a force comes from gaps that are too narrow for the mesh."""
        size = max((max(abs(work.force), _BALANCED * work.gross) for work in works), default=0.0)
        doubt = max((work.doubt for work in works), default=0.0)
        if doubt > min(self._case.mesh.accuracy or 1.0, _MOST_DOUBTFUL_SHARE) * size:
            share = f"{100 * doubt / size:.2g}%" if doubt < size / 2 else "much"
            message = f"{share} of the force on {name} comes from where a charge or surface is within 3 cells of it"
            self.findings.append(self._case.origin.mesh_warning(key, f"{message}, and is unreliable; refine the mesh"))

    def on_conductors(self, endless: Sequence[str], poll: Poll) -> dict[Key, float | None]:
        """Each component of the force on each conductor. It is None for the `endless` ones, which reach infinity."""
        axes = [axis for axis in self._case.axes if axis != "r"]
        values: dict[Key, float | None] = {}
        for number, conductor in enumerate(self._cut.domain.conductors):
            poll()
            forces = dict.fromkeys(axes) if conductor.name in endless else self._force_on(number, axes)
            values |= {FORCE(conductor.name, axis=axis): force for axis, force in forces.items()}
        return values
