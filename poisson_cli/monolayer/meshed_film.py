"""A monolayer on one mesh: its charges at any degree of ionisation, and what is read off its potential."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from poisson_cli.discretise.assembly import assemble
from poisson_cli.discretise.charges import deposit
from poisson_cli.discretise.cloud_in_cell import plane_weights, point_weights
from poisson_cli.mesh.rectilinear import Mesh
from poisson_cli.mesh.row_field import RowField
from poisson_cli.monolayer.general_form import as_domain, head_charge_density, head_groups, head_height, site_positions
from poisson_cli.monolayer.lattice_sums import missed_peak
from poisson_cli.problem.case import Case
from poisson_cli.problem.film import Monolayer
from poisson_cli.solvers.solver import Solver


class MeshedFilm:
    def __init__(self, case: Case, film: Monolayer, mesh: Mesh, with_ions: bool = True) -> None:
        self._case, self._film, self._mesh = case, film, mesh
        domain = as_domain(film, mesh, case.units, fraction=0.0)
        system = assemble(domain if with_ions else replace(domain, electrolyte=None), mesh, case.units, case.origin)
        self._ions, volume = system.ions, system.coefficients.ion_volume
        self._first_edge = float(system.coefficients.conductances[2].flat[0])
        self._first_volume = 0.0 if volume is None else float(volume.flat[0])
        self.solver, self._electrode_charge = Solver(system), system.charge
        self.area = mesh.axes[0].length * mesh.axes[1].length
        self.fraction = 0.0
        self.lattice_term = 0.0
        """What the fully ionised lattice adds to the potential interpolated at its sites."""
        self._peak = missed_peak(film, mesh, head_height(film)) * head_charge_density(film) / case.units.epsilon0
        sites = site_positions(film)
        nodes, weights = point_weights(mesh, sites if len(mesh.named) == 3 else sites[:1, 2:])
        self._site_nodes, self._site_weights = nodes.ravel(), weights.ravel() / len(weights)

    def _heads(self, fraction: float, onto: RowField) -> RowField:
        case = self._case
        return deposit(
            head_groups(self._film, self._mesh, case.units, fraction), self._mesh, case.units, case.origin, None, onto
        )

    def ionise(self, fraction: float, ion_charge: np.ndarray | None = None) -> None:
        """`ion_charge` is that of fixed ions in each plane's cell, per area and over ε₀."""
        charge = self._heads(fraction, self._electrode_charge)
        self.fraction = fraction
        self.solver.set_charge(charge if ion_charge is None else charge.plus(ion_charge * self._mesh.areas(2)))

    def head_plane_potential(self, means: np.ndarray) -> float:
        return float(np.interp(head_height(self._film), self._mesh.axes[2].nodes, means)) + self.fraction * self._peak

    def site_potential(self) -> float:
        on_mesh = float(self.solver.potential_at(self._site_nodes) @ self._site_weights)
        return on_mesh + self.fraction * (self._peak + self.lattice_term)

    def face_charges(self) -> tuple[float, float]:
        """Per area and over ε₀: on the electrode, and on the far face."""
        first, last = self.solver.held_charge_by_plane()[[0, -1]] / self.area
        held = self._film.electrode.kind == "potential"
        return float(first if held else self._electrode_charge.total() / self.area), float(last)

    def capacitance(self, poll: Callable[[], None]) -> float:
        """dσ/dφ of the electrode over ε₀, from the linear response of the solved state.

        Raise the electrode's potential (or its charge) by one unit at a fixed fraction f. Its charge (or potential)
        then changes by a, and the site potential by s. One unit of f changes them by a′ and s′. The law of ionisation
        gives df = χ dφ_site, with χ = ∓f(1 − f) e/kT, so df = χ (s + s′ df), and the whole change is
        a + a′ χ s / (1 − χ s′).
        """
        film, mesh, g = self._film, self._mesh, self._first_edge
        respond = self.solver.linearised(poll)
        held, per_node = film.electrode.kind == "potential", self.area / (mesh.shape[0] * mesh.shape[1])

        def response(charge: RowField) -> tuple[float, float]:
            change = respond(charge, 1e-3 if film.pka is None else 1e-5)
            if change is None:
                return math.nan, math.nan
            means, on_electrode = change[:, :, :2].mean(axis=(0, 1), dtype=float), charge.rows[charge.index, 0].mean()
            site = float(change.reshape(-1)[self._site_nodes] @ self._site_weights)
            return site, -(g * means[1] + on_electrode) / per_node if held else means[0]

        nothing, z = RowField.zeros(mesh.shape), mesh.axes[2].nodes
        # A held node has no equation: raising it by one volt puts the source g on the node above it.
        site, answer = response(
            nothing.plus(plane_weights(mesh, 2, z[1]) * (g / per_node) if held else plane_weights(mesh, 2, 0.0))
        )
        if held:
            answer += (g + self._electrode_screening()) / per_node
            site += float(self._site_weights @ (self._site_nodes % len(z) == 0))
        if film.pka is not None:
            assert self._ions is not None
            own_site, own_answer = response(self._heads(1.0, nothing))
            own_site += self._peak + self.lattice_term
            susceptibility = (
                -math.copysign(self.fraction * (1 - self.fraction), film.charge) / self._ions.thermal_voltage
            )
            answer += own_answer * susceptibility * site / (1 - susceptibility * own_site)
        return answer if held else 1 / answer

    def _electrode_screening(self) -> float:
        """The response of ions in the electrode's own half cell, which only a bare electrode has."""
        if self._ions is None:
            return 0.0
        return float(self._first_volume * self._ions.screening_at(self.solver.potential_at(np.zeros(1, int)))[0])
