"""A monolayer on the case's own mesh: its charges at any degree of ionisation, and what is read off its potential."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from poisson_cli.discretise.assembly import assemble
from poisson_cli.discretise.cloud_in_cell import plane_weights
from poisson_cli.discretise.system import System
from poisson_cli.geometry.cut_mesh import CutMesh
from poisson_cli.mesh.interpolation import point_weights
from poisson_cli.mesh.rectilinear import Mesh, along
from poisson_cli.mesh.row_field import RowField
from poisson_cli.monolayer.general_form import as_domain, missed_peaks, site_positions
from poisson_cli.monolayer.reactions import Reactions
from poisson_cli.monolayer.state import Readout
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import Origin
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.solvers.solver import Solver


@dataclass(frozen=True)
class _AssemblyInputs:
    film: Monolayer
    units: UnitSystem
    lines: tuple[tuple[bytes, bytes], ...]  # stands for the mesh, which is equal only to itself
    mesh: Mesh = field(compare=False)
    origin: Origin = field(compare=False)


@lru_cache(maxsize=1)
def _assembled(inputs: _AssemblyInputs) -> System:
    domain = as_domain(inputs.film, inputs.mesh, inputs.units, np.zeros(len(inputs.film.groups)))
    if inputs.film.electrolyte.model == "fixed":
        domain = replace(domain, electrolyte=None)
    return assemble(CutMesh(domain, inputs.mesh), inputs.units, inputs.origin)


def _uncharged_system(case: Case, film: Monolayer, mesh: Mesh) -> System:
    """Without the groups' charges. The last is kept, since every point of a titration has the same."""
    lines = tuple((axis.closed.tobytes(), axis.cell_edges.tobytes()) for axis in mesh.axes)
    system = _assembled(_AssemblyInputs(replace(film, ph=None), case.units, lines, mesh, case.origin))
    # A solver reorders the coefficients in place. They are single rows.
    return replace(system, mesh=mesh, coefficients=deepcopy(system.coefficients))


class MeshedFilm:
    """A `FilmState`."""

    def __init__(self, case: Case, film: Monolayer, mesh: Mesh, reactions: Reactions) -> None:
        self._case, self.film, self._mesh, self._reactions = case, film, mesh, reactions
        self.charges = np.zeros(len(film.groups))
        system, z = _uncharged_system(case, film, mesh), mesh.axes[2]
        self._ions, self._first_edge = system.ions, float(system.coefficients.conductances[2].flat[0])
        self.solver, self._without_groups = Solver(system), system.charge
        self.area = mesh.axes[0].length * mesh.axes[1].length
        self.peaks = missed_peaks(film, z, np.array(film.heights)) * film.site_density / case.units.epsilon0
        self.lattice_term = np.zeros(self.peaks.shape)
        """What a unit charge on every site adds, on this mesh, to the potential of its sheet."""
        sites = [site_positions(film, height) for height in film.heights]
        self._sites = [point_weights(mesh, each if len(mesh.named) == 3 else each[:1, 2:]) for each in sites]

    def _with_groups(self, charges: np.ndarray, onto: RowField) -> RowField:
        """Interfaces lie on planes of nodes, so multilinear weights are exact."""
        if not self._sites:
            return onto
        per_site = charges * (1.0 if len(self._mesh.named) == 3 else self.film.site_density) / self._case.units.epsilon0
        nodes, weights = (np.array(column) for column in zip(*self._sites, strict=True))
        return onto.plus_at(nodes[weights > 0], (weights * per_site[:, None, None])[weights > 0])

    def ionise(self, fractions: np.ndarray, ion_charge: np.ndarray | None = None) -> None:
        """`ion_charge` is that of fixed ions in each plane's cell, per area and over ε₀."""
        self.charges = self._reactions.mean_charges(fractions)
        charge = self._with_groups(self.charges, self._without_groups)
        self.solver.set_charge(
            charge if ion_charge is None else charge.plus(along(2, ion_charge) * self._mesh.areas(2))
        )

    def face_charges(self) -> tuple[float, float]:
        """Per area and over ε₀: on the electrode, and on the far face."""
        first, last = self.solver.held_charge_by_plane()[[0, -1]] / self.area
        given = self.film.electrode_value * self._case.units.per_surface_charge / self._case.units.epsilon0
        return float(first if self.film.electrode_is_held else given), float(last)

    def _at_groups(self, potential_at: Callable[[np.ndarray], np.ndarray], charges: np.ndarray) -> np.ndarray:
        read = [potential_at(nodes.ravel()) @ weights.ravel() / len(weights) for nodes, weights in self._sites]
        return read + (self.peaks - self.lattice_term) @ charges

    def readout(self, electrode_charge: float | None = None) -> Readout:
        """Finding the electrode's charge takes a pass over the mesh, which giving it spares."""
        electrode_charge = self.face_charges()[0] if electrode_charge is None else electrode_charge
        at_groups = self._at_groups(self.solver.potential_at, self.charges)
        return Readout(self.solver.plane_means(), at_groups, self.charges, electrode_charge)

    def _electrode_sink(self) -> float:
        """The response of ions in the electrode's own half cell, which only a bare electrode has."""
        if self.film.stern_plane or self._ions is None:
            return 0.0
        return float(self._mesh.axes[2].widths[0] * self._ions.screening_at(np.array(self.film.electrode_value)))

    def responses(self, poll: Callable[[], None] = lambda: None) -> Iterator[Readout]:
        mesh, held = self._mesh, self.film.electrode_is_held
        respond, nothing = self.solver.linearised(poll), RowField.zeros(mesh.shape)
        edge = self._first_edge * mesh.shape[0] * mesh.shape[1] / self.area  # per area

        def response(source: RowField, charges: np.ndarray, on_electrode: float) -> Readout:
            change = respond(source, 1e-5 if self._reactions.groups else 1e-3)
            if change is None:
                change = np.full(mesh.shape, np.nan, np.float32)
            if held:
                change[:, :, 0] = on_electrode
            profile, charge = change.mean(axis=(0, 1), dtype=float), on_electrode
            if held:
                beside = source.rows[source.index, 0].sum() / self.area - self._electrode_sink() * profile[0]
                charge = edge * (profile[0] - profile[1]) - beside
            return Readout(profile, self._at_groups(change.reshape(-1).take, charges), charges, charge)

        # A held node has no equation: raising it by one volt puts its edge's conductance as a source on the next.
        pull = plane_weights(mesh, 2, 1) * edge if held else plane_weights(mesh, 2, 0)
        none, *steps = self._reactions.stimuli
        yield response(nothing.plus(pull), none, 1.0)
        for charges in steps:
            yield response(self._with_groups(charges, nothing), charges, 0.0)
