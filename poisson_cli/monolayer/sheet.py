"""The film with its groups smeared into sheets, on the case's z axis. It takes microseconds to solve.

Its equations are those that `assemble` makes for the same film, written out directly for speed.
Charges of planes are in e per site, and other charges are per area and over ε₀.
"""

from typing import NamedTuple

import numpy as np

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.monolayer.chemistry import as_arrays
from poisson_cli.monolayer.general_form import charge_of_sites, layer_of_steps, missed_peaks
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.solvers.kernels.reacting_line import BULK_PH, Conditions, Line
from poisson_cli.solvers.line_solver import LineSolver


class Readout(NamedTuple):
    """What is read off a solved film or a small change in it, whether on the sheet or on the case's mesh."""

    profile: np.ndarray  # the mean potential at each height, against the bulk
    at_planes: np.ndarray  # the potential at the groups of each plane, less what a lattice adds to its sheet
    charges: np.ndarray  # of each plane
    electrode_charge: float


def _halves_to_nodes(of_steps: np.ndarray) -> np.ndarray:
    """Each node gets half of what lies on the step on either side of it."""
    return np.convolve(of_steps, [0.5, 0.5])


class Sheet:
    """The 1-D equations of a smeared film, and their last solution: `profile` and `charges`."""

    def __init__(self, film: Monolayer, units: UnitSystem, z: Axis) -> None:
        self.z = z
        self.ions = Ions.of(film.electrolyte, units)
        self.site_charge = charge_of_sites(film, units)
        self.stern_node = int(np.abs(z.nodes - film.stern_plane).argmin())
        self._units = units
        self._variable_planes = film.variable_planes

        heights = np.array(film.heights)
        node_below, node_above, share_above = z.locate(heights)
        planes = np.arange(len(heights))
        self.weights = np.zeros((len(heights), z.size))  # a row for each plane, which interpolates its potential
        self.weights[planes, node_below] = 1 - share_above
        self.weights[planes, node_above] = share_above
        self.peaks = missed_peaks(film, z, heights) * self.site_charge

        layers = film.layers_up_to(z.length)
        layer = layer_of_steps(film, z)
        permittivity = np.array([each.permittivity for each in layers])[layer]
        density = np.array([each.density for each in layers])[layer]
        is_wet = np.array([each.kind == "wet" for each in layers])[layer]
        line = Line(
            conductance=permittivity / z.steps,
            sink=np.zeros(z.size),
            source=_halves_to_nodes(density * z.steps) / units.epsilon0,
            node_below=node_below.astype(np.int64),
            share_above=share_above,
            stern_node=self.stern_node,
            site_charge=self.site_charge,
            thermal_voltage=film.thermal_voltage,
        )
        self.solver = LineSolver(line, self.ions, _halves_to_nodes(z.steps * is_wet), as_arrays(film))
        # These two are the solver's own arrays, which each solve changes.
        self.profile = self.solver.state.potential
        self.charges = self.solver.state.charges
        self.charges[:] = film.plane_charges([0.5] * len(film.groups))
        self.converged = True

        groups = self.solver.groups
        # Of the sites, with a row for each plane whose charge can vary and a column for each group.
        self.shares_in_planes = np.equal.outer(self._variable_planes, groups.plane) * groups.share
        self.faradaic_charges = self.site_charge * groups.share * groups.electrons  # if all of a group reacts

    @property
    def ph(self) -> float:
        return float(self.solver.state.totals[BULK_PH])

    def _electrode_conditions(self, film: Monolayer) -> Conditions:
        if film.electrode_is_held:
            return Conditions(per_volt=1.0, target=film.electrode_value)
        charge = film.electrode_value * self._units.per_surface_charge / self._units.epsilon0
        return Conditions(per_metal_charge=1.0, target=charge)

    def equilibrate(self, film: Monolayer) -> None:
        """Solve for the groups' charges too. `film` is the sheet's own, at any electrode potential and pH."""
        conditions = self._electrode_conditions(film)
        if film.seeks_half_wave:
            conditions = conditions._replace(half_couple=[group.is_couple for group in film.groups].index(True))
        if film.ph == "half":
            conditions = conditions._replace(half_acid=[group.pka is not None for group in film.groups].index(True))
        elif film.ph is not None:
            self.solver.state.totals[BULK_PH] = film.ph
        self.converged = self.solver.solve(conditions)

    def solve_with_charges(self, film: Monolayer, charges: np.ndarray) -> None:
        """Solve for the potential, with the planes' charges held."""
        self.charges[:] = charges
        self.converged = self.solver.solve(self._electrode_conditions(film)._replace(holds_charges=True))

    def solve_with_stern_potential(self, potential: float, charges: np.ndarray) -> None:
        """Solve with the planes' charges and the Stern plane's potential held, and the electrode's left free."""
        self.charges[:] = charges
        conditions = Conditions(node=self.stern_node, per_volt=1.0, target=potential, holds_charges=True)
        self.converged = self.solver.solve(conditions)

    def linearised(self) -> tuple[Readout, list[Readout]]:
        """The state, and its response to a volt on the electrode and to an e in each plane whose charge can vary."""
        profiles, electrode_charges = self.solver.linearised()
        count = len(self.charges)
        charges = np.eye(2 + count, count, k=-2)  # none for the electrode's volt, and then a unit in each plane
        charges[0] = self.charges
        at_planes = profiles @ self.weights.T + charges @ self.peaks.T
        state, to_electrode, *to_planes = map(Readout, profiles, at_planes, charges, electrode_charges)
        return state, [to_electrode, *(to_planes[plane] for plane in self._variable_planes)]

    def readout(self) -> Readout:
        state, _ = self.linearised()
        return state
