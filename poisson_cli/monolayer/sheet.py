"""The film with its groups smeared into sheets, on the case's z axis. It takes microseconds to solve.

Its equations are those that `assemble` makes for the same film, written out directly for speed.
"""

from collections.abc import Iterator

import numpy as np

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.monolayer.general_form import layer_of_steps, missed_peaks
from poisson_cli.monolayer.reactions import Reactions, logistic
from poisson_cli.monolayer.state import Readout
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.ion_law import Ions
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.solvers.line_solver import LineSolver, OddsLaw


class Sheet:
    """A `FilmState`."""

    def __init__(self, film: Monolayer, units: UnitSystem, z: Axis, reactions: Reactions) -> None:
        self._film, self._units, self._reactions, self.z = film, units, reactions, z
        self.ions = Ions.of(film.electrolyte, units)
        self.debye_length = self.ions.debye_length(film.water_permittivity)
        materials = np.array([(layer.permittivity, layer.density) for layer in film.layers_up_to(z.length)])
        permittivity, density = materials[layer_of_steps(film, z)].T
        heights, per_site = np.array(film.heights), film.site_density / units.epsilon0
        below, above, share = z.locate(heights)
        self.weights = np.zeros((len(heights), z.size))
        """A row for each group, which reads the potential at its height and deposits its charge."""
        self.weights[range(len(heights)), below], self.weights[range(len(heights)), above] = 1 - share, share
        self.peaks = missed_peaks(film, z, heights) * per_site
        fixed = np.convolve(density * z.steps, [0.5, 0.5]) / units.epsilon0
        fixed += reactions.first_charges @ self.weights * per_site
        sheets = reactions.charge_steps.T @ self.weights * per_site
        volumes = np.convolve(z.steps * (z.nodes[1:] + z.nodes[:-1] > 2 * film.stern_plane), [0.5, 0.5])
        self._line = LineSolver(permittivity / z.steps, self.ions, volumes, fixed, sheets, film.electrode_is_held)
        self._first_edge, self._first_fixed = float(permittivity[0] / z.steps[0]), float(fixed[0])
        self._first_sheets = sheets[:, 0]
        self.fractions = np.zeros(len(reactions.groups))
        self.charges = reactions.first_charges
        self.converged = True
        self.set_electrode(film.electrode_value)

    def set_electrode(self, value: float) -> None:
        """Its potential against the bulk if that is held, or else its surface charge."""
        scale = 1.0 if self._film.electrode_is_held else self._units.per_surface_charge / self._units.epsilon0
        self._electrode = value * scale
        self._line.set_electrode(self._electrode)

    def solve(self, odds: np.ndarray, law: OddsLaw | None = None) -> None:
        """At these log odds, or with a `law` starting from them and solving for them in place."""
        self.converged = self._line.solve(odds, law)
        if len(odds):
            self.fractions = logistic(odds)
            self.charges = self._reactions.mean_charges(self.fractions)

    def plane_means(self) -> np.ndarray:
        """The solver's own array, which the next solve changes."""
        return self._line.potential

    def ion_charges(self) -> np.ndarray:
        """In each plane's cell, per area and over ε₀."""
        return self._line.ion_charges()

    def readout(self) -> Readout:
        phi, charge = self._line.potential, self._electrode
        if self._film.electrode_is_held:
            beside = self._first_fixed + self._first_sheets @ self.fractions + self.ion_charges()[0]
            charge = self._first_edge * (phi[0] - phi[1]) - beside
        return Readout(phi, self.weights @ phi + self.peaks @ self.charges, self.charges, charge)

    def responses(self) -> Iterator[Readout]:
        first_sink = self._line.ion_sinks()[0]
        for number, (change, charges) in enumerate(zip(self._line.responses, self._reactions.stimuli, strict=True)):
            charge = float(number == 0)
            if self._film.electrode_is_held:
                charge = self._first_edge * (change[0] - change[1]) + first_sink * change[0]
                charge -= self._first_sheets[number - 1] if number else 0.0
            yield Readout(change, self.weights @ change + self.peaks @ charges, charges, charge)
