"""A monolayer on one mesh: its charges at any degree of ionisation, and what is read off its potential."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from poisson_cli.case.spec import Case, Monolayer
from poisson_cli.model.assembly import assemble
from poisson_cli.model.charges import deposit
from poisson_cli.model.lattice_sums import kink
from poisson_cli.model.mesh import Mesh
from poisson_cli.model.monolayer import as_domain, head_charge_density, head_groups, head_height, site_positions
from poisson_cli.model.rows import RowField
from poisson_cli.model.weights import plane_weights, point_weights
from poisson_cli.pipeline.state import State
from poisson_cli.solvers import stencils
from poisson_cli.solvers.balance import unmasked
from poisson_cli.solvers.fields import slots, split_rows
from poisson_cli.solvers.linear import LinearSolver


class Film:
    def __init__(self, case: Case, film: Monolayer, mesh: Mesh, with_ions: bool = True) -> None:
        self._case, self._film, self._mesh = case, film, mesh
        domain = as_domain(case, mesh, fraction=0.0)
        self.state = State.of(
            assemble(domain if with_ions else replace(domain, electrolyte=None), mesh, case.units, case.origin)
        )
        self._electrode_charge = self.state.charge
        self.area = mesh.axes[0].length * mesh.axes[1].length
        self.fraction = 0.0
        self.lattice_term = 0.0
        """What the fully ionised lattice adds to the potential interpolated at its sites."""
        self._kink = kink(film, mesh, head_height(film)) * head_charge_density(film) / case.units.epsilon0
        sites = site_positions(film)
        nodes, weights = point_weights(mesh, sites if len(mesh.named) == 3 else sites[:1, 2:])
        self._site_places, self._site_weights = (
            self.state.equations.places(nodes.ravel()),
            weights.ravel() / len(weights),
        )

    def _heads(self, fraction: float, onto: RowField) -> RowField:
        case = self._case
        return deposit(
            head_groups(self._film, self._mesh, case.units, fraction), self._mesh, case.units, case.origin, None, onto
        )

    def ionise(self, fraction: float, ion_charge: np.ndarray | None = None) -> None:
        """`ion_charge` is that of fixed ions in each plane's cell, per area and over ε₀."""
        charge = self._heads(fraction, self._electrode_charge)
        self.fraction = fraction
        self.state.set_charge(charge if ion_charge is None else charge.plus(ion_charge * self._mesh.areas(2)))

    def plane_means(self, phi: np.ndarray) -> np.ndarray:
        return phi.mean(axis=(0, 1), dtype=np.float64)[slots(phi.shape[2])]

    def head_plane_potential(self, means: np.ndarray) -> float:
        return float(np.interp(head_height(self._film), self._mesh.axes[2].nodes, means)) + self.fraction * self._kink

    def site_potential(self, phi: np.ndarray, fraction: float) -> float:
        return float(phi.reshape(-1)[self._site_places] @ self._site_weights) + fraction * (
            self._kink + self.lattice_term
        )

    def face_charges(self) -> tuple[float, float]:
        """Per area and over ε₀: on the electrode, and on the far face."""
        equations, phi = self.state.equations, self.state.phi
        left = stencils.residual(unmasked(equations.stencil), equations.source, equations.ion_term, phi).plane_sums
        first, last = -left.ravel()[slots(phi.shape[2])[[0, -1]]] / self.area
        return float(
            first if self._film.electrode.kind == "potential" else self._electrode_charge.total() / self.area
        ), float(last)

    def capacitance(self, poll: Callable[[], None]) -> float:
        """dσ/dφ of the electrode over ε₀, from the linear response of the solved state."""
        film, mesh, phi = self._film, self._mesh, self.state.phi
        solver = LinearSolver(self.state.equations, poll)
        jacobian = solver.linearise(phi)
        grounded, g = film.electrode.kind == "potential", float(jacobian.up_z.flat[0])
        per_node = self.area / (mesh.shape[0] * mesh.shape[1])

        def response(charge: RowField) -> tuple[float, float]:
            """Of the site potential, and of the electrode's charge or potential, whichever is free to move."""
            rhs = split_rows(charge.dense())
            on_electrode = float(rhs[:, :, 0].mean())
            rhs *= jacobian.free
            change = solver.solve(jacobian, rhs, 1e-3 if film.pka is None else 1e-5, compact=phi.size > 1e6)
            if change is None:
                return math.nan, math.nan
            means = self.plane_means(change)
            return self.site_potential(change, 0.0), -(g * means[1] + on_electrode) / per_node if grounded else means[0]

        nothing, z = RowField.zeros(mesh.shape), mesh.axes[2].nodes
        # One volt on the electrode acts on the next plane through their edge; or else, one unit of surface charge.
        site, answer = response(
            nothing.plus(plane_weights(mesh, 2, z[1]) * (g / per_node) if grounded else plane_weights(mesh, 2, 0.0))
        )
        if grounded:
            answer += (g + self._electrode_screening()) / per_node
            site += float(self._site_weights @ (self._site_places % len(z) == 0))
        if film.pka is not None:
            assert self.state.equations.ions is not None
            own_site, own_answer = response(self._heads(1.0, nothing))
            own_site += self._kink + self.lattice_term
            willingness = (
                -math.copysign(self.fraction * (1 - self.fraction), film.charge)
                / self.state.equations.ions.thermal_voltage
            )
            answer += own_answer * willingness * site / (1 - willingness * own_site)
        return answer if grounded else 1 / answer

    def _electrode_screening(self) -> float:
        """The response of ions in the electrode's own half cell, which only a bare electrode has."""
        equations = self.state.equations
        if equations.ions is None or equations.ion_volume is None:
            return 0.0
        return float(equations.ion_volume.flat[0] * equations.ions.screening_at(self.state.phi[0, 0, :1])[0])
