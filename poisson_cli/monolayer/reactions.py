"""The groups' chemistry, as arrays. A group that reacts goes from a charge z₀ to z₁, and a fraction f has done so."""

import math

import numpy as np

from poisson_cli.problem.case import Summary
from poisson_cli.problem.film import Monolayer
from poisson_cli.problem.unit_systems import BOLTZMANN, ELEMENTARY_CHARGE, UnitSystem
from poisson_cli.quantities.catalogue import IONISED_FRACTION

_LN10 = math.log(10)


def logistic(odds: np.ndarray) -> np.ndarray:
    """f from ln(f / (1 − f))."""
    return np.exp(-np.logaddexp(0.0, -odds))


class Reactions:
    """Arrays have an entry for each group that reacts, but charges have one for every group."""

    def __init__(self, film: Monolayer, units: UnitSystem) -> None:
        self._film, self.e = film, ELEMENTARY_CHARGE / units.coulombs
        self.thermal_voltage = BOLTZMANN * film.electrolyte.temperature / ELEMENTARY_CHARGE
        self.groups = [group for group in film.groups if group.reacts]
        self.places = np.flatnonzero([group.reacts for group in film.groups])
        self.electrons = np.array([group.electrons * (group.pka is None) for group in self.groups], float)
        self.shares = np.array([group.share for group in self.groups])
        first = np.array([group.charge * (group.pka is None) for group in film.groups])
        steps = np.array([group.electrons * self.e if group.pka is None else group.charge for group in self.groups])
        self.first_charges = first * [group.share for group in film.groups]
        self.charge_steps = np.zeros((len(film.groups), len(self.groups)))
        self.charge_steps[self.places, range(len(self.groups))] = steps * self.shares
        self.stimuli = [np.zeros(len(film.groups)), *self.charge_steps.T]
        """The charges that each of `FilmState.responses` adds to the groups."""
        self.has_self_energy = bool(self.groups) and not (film.smeared or film.fractional)
        # Without a self-energy the law is Smith and White's, in which an acid or base always moves one proton.
        protons = np.where(self.electrons > 0, self.electrons, np.sign(steps))
        self.valence_steps = steps / self.e if self.has_self_energy else protons
        self.square_steps = steps * (2 * first[self.places] + steps) / self.e**2
        self._acidity = np.where(self.electrons > 0, 0.0, -np.sign(steps))
        self._pkas = np.array([group.pka or 0.0 for group in self.groups])
        formal = np.array([group.formal_potential or 0.0 for group in self.groups])
        self._redox_drives = self.electrons * (film.zero_charge_potential - formal) / self.thermal_voltage

    def mean_charges(self, fractions: np.ndarray) -> np.ndarray:
        """share × (z₀ + f (z₁ − z₀)): what each group gives to the mean site."""
        return self.first_charges + self.charge_steps @ fractions

    def drives(self, ph: float) -> np.ndarray:
        """The log odds in the bulk solution: ±ln 10 (pH − pKa), or n e (E − E°)/kT at the potential of zero charge."""
        return self._acidity * _LN10 * (ph - self._pkas) + self._redox_drives

    def apparent_pkas(self, energies: np.ndarray) -> np.ndarray:
        """From what the surroundings add to each reaction's energy, in kT."""
        return self._pkas + self._acidity * energies / _LN10

    def stored_fractions(self, summary: Summary) -> np.ndarray:
        """NaN where a diverged solve left none."""
        return np.array([IONISED_FRACTION(group.name).value_in(summary) for group in self.groups], float)
