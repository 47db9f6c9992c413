"""What its surroundings add to the energy of each group's reaction."""

import math
from dataclasses import replace

import numpy as np

from poisson_cli.monolayer.lattice.lattice_sums import LatticeSums, shared_sums
from poisson_cli.monolayer.lattice.self_energy import SelfEnergy
from poisson_cli.monolayer.reactions import Reactions
from poisson_cli.monolayer.sheet import Sheet
from poisson_cli.monolayer.state import Readout
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.unit_systems import UnitSystem

_NUDGE = 1e-5  # V, the change of potential over which the slope of the self-energy is taken


class Surroundings:
    """In units of kT, for each group that reacts: (z₁ − z₀) e φ_others + (z₁² − z₀²) W − n e φ_electrode.

    φ_others is the potential at the group less all that its own site puts there, and W is its self-energy. A smeared
    sheet has the plane's potential and no W. `ionisation: fractional` has the site potential and no W.
    """

    def __init__(
        self, film: Monolayer, units: UnitSystem, reactions: Reactions, sheet: Sheet, ionised: np.ndarray
    ) -> None:
        """`ionised` is the smeared film's potential with every group in its second state."""
        self._ions, self._reactions, self._epsilon0 = sheet.ions, reactions, units.epsilon0
        count = len(film.groups)
        self.sums: LatticeSums | None = None
        self.site_term = self.lattice_term = np.zeros((count, count))
        """What a unit charge on every site adds to its sheet's potential: in the site potential, and in the law."""
        self._self_energy: SelfEnergy | None = None
        if film.smeared or not film.has_charged_groups:
            return
        at_stern_plane = float(sheet.ions.screening_at(np.interp(film.stern_plane, sheet.z.nodes, ionised)))
        screens = film.electrolyte.model != "fixed" and 0 < at_stern_plane < math.inf
        sums = self.sums = shared_sums(replace(film, ph=None), sheet.z.length, at_stern_plane if screens else 0.0)
        others = sums.other_sites(film.electrode_is_held)
        images = [[sums.own_image(group) if film.fractional or group == 0 else 0.0] for group in range(count)]
        self.site_term = self.lattice_term = (others + images) / units.epsilon0
        if reactions.has_self_energy:
            self.lattice_term = (others if film.electrode_is_held else sums.other_sites(held=True)) / units.epsilon0
            self._self_energy = SelfEnergy(film, sheet.z, sums, units.angstrom)

    def _linear_part(self, readout: Readout) -> np.ndarray:
        reactions = self._reactions
        others = (readout.at_groups + self.lattice_term @ readout.charges)[reactions.places]
        return reactions.valence_steps * others - reactions.electrons * readout.profile[0]

    def _own_part(self, profile: np.ndarray, charges: np.ndarray) -> np.ndarray:
        assert self._self_energy is not None
        reactions, (energy, misjudged) = self._reactions, self._self_energy.at(self._ions.screening_at(profile))
        own = reactions.square_steps * reactions.e * energy - reactions.valence_steps * (misjudged @ charges)
        return own / self._epsilon0

    def energies(self, state: Readout) -> np.ndarray:
        total = self._linear_part(state)
        if self._self_energy:
            total += self._own_part(state.profile, state.charges)
        return total / self._reactions.thermal_voltage

    def energy_change(self, state: Readout, change: Readout) -> np.ndarray:
        """To first order. W and G follow the ions, by a central difference."""
        total = self._linear_part(change)
        if self._self_energy and (size := np.abs(change.profile).max()):
            step = _NUDGE / size
            more, less = (
                self._own_part(state.profile + by * change.profile, state.charges + by * change.charges)
                for by in (step, -step)
            )
            total += (more - less) / (2 * step)
        return total / self._reactions.thermal_voltage
