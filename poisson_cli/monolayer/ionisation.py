"""The fractions that agree with their own surroundings: ln(f / (1 − f)) = drive − energy.

The smeared sheet is the model that predicts them. In it the energies are linear in φ and f, so that one compiled call
solves for both. What it misses of the true energies is measured, and its slope learnt by Broyden's method.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from poisson_cli.mesh.rectilinear import Axis
from poisson_cli.monolayer.reactions import Reactions, logistic
from poisson_cli.monolayer.sheet import Sheet
from poisson_cli.monolayer.surroundings import Surroundings
from poisson_cli.problem.case import Case
from poisson_cli.problem.errors import Finding
from poisson_cli.problem.film import Group, Monolayer
from poisson_cli.problem.spelling import listed
from poisson_cli.problem.unit_systems import UnitSystem
from poisson_cli.solvers.line_solver import OddsLaw

_MAX_ROUNDS = 50
_SCANNED_FRACTIONS = np.array([1e-4, 0.01, 0.1, 0.3, 0.7, 0.9, 1 - 1e-4])


def _known_ph(film: Monolayer) -> float:
    """Any value serves where there is none."""
    return film.ph if isinstance(film.ph, float) else 0.0


class Ionisation:
    def __init__(
        self, film: Monolayer, units: UnitSystem, z: Axis, reactions: Reactions, known: np.ndarray | None = None
    ) -> None:
        """If nothing reacts and the sheet's potential is `known`, the sheet is left unsolved until it is needed."""
        self.reactions = reactions
        self.sheet = sheet = Sheet(film, units, z, reactions)
        if known is None:
            sheet.solve(np.full(len(reactions.groups), np.inf))
        self.surroundings = Surroundings(film, units, reactions, sheet, sheet.plane_means() if known is None else known)
        self.odds, self.ph = np.zeros(len(reactions.groups)), _known_ph(film)
        # At `pH: half` the acid's or base's odds are known, and the pH is not.
        self._free = (reactions.electrons > 0) | (film.ph != "half")
        per_volt = reactions.valence_steps[:, None] / reactions.thermal_voltage
        self._gauges = per_volt * sheet.weights[reactions.places]
        self._gauges[:, 0] -= reactions.electrons / reactions.thermal_voltage
        per_charge = per_volt * (sheet.peaks + self.surroundings.lattice_term)[reactions.places]
        self._coupling, self._offsets = per_charge @ reactions.charge_steps, per_charge @ reactions.first_charges
        self._learnt_at: np.ndarray | None = None
        if reactions.groups:
            sheet.solve(self.odds)

    def _predict(self) -> None:
        free = self._free[:, None]
        drive = (self.reactions.drives(self.ph) - self._offsets) * self._free
        self.sheet.solve(self.odds, OddsLaw(self._gauges * free, self._coupling * free, drive))

    def correct(self, energies: np.ndarray, noise: float) -> float:
        """Learn the true `energies` at the present fractions, predict again, and return the largest change of odds.

        `noise` is the error, in volts, of the potential that they come from.
        """
        reactions, fractions, before = self.reactions, self.sheet.fractions, self.odds.copy()
        missed = energies - self._gauges @ self.sheet.plane_means() - self._coupling @ fractions - self._offsets
        self._offsets = self._offsets + missed
        is_signal = np.abs(missed / reactions.valence_steps).max() * reactions.thermal_voltage > 5 * noise
        if self._learnt_at is not None and is_signal:
            moved = fractions - self._learnt_at
            weighted = moved * (reactions.shares * reactions.valence_steps) ** 2
            if weighted @ moved > 1e-20:
                slopes = np.outer(missed, weighted) / (weighted @ moved)
                self._coupling, self._offsets = self._coupling + slopes, self._offsets - slopes @ fractions
        self._learnt_at = fractions
        self._predict()
        return float(np.abs(self.odds - before).max())

    def balance(self) -> None:
        """Solve the sheet, starting from its last state. For a lattice this is a close first guess."""
        if not self.reactions.groups:
            self.sheet.solve(self.odds)
        elif not self.reactions.has_self_energy:
            self._predict()
        else:
            for _ in range(_MAX_ROUNDS):
                if not self.correct(self.surroundings.energies(self.sheet.readout()), noise=1e-12) > 1e-6:
                    break
            self._learnt_at = None  # the next energies are the mesh's, and their difference is no slope

    def move_to(self, film: Monolayer) -> None:
        """Balance the same film at another electrode potential or pH."""
        self.sheet.set_electrode(film.electrode_value)
        self.ph, self._learnt_at = _known_ph(film), None
        if self.reactions.has_self_energy:
            self._predict()
        self.balance()

    def start_from(self, fractions: np.ndarray) -> None:
        usable = (fractions > 0) & (fractions < 1) & self._free
        self.odds[usable] = np.log(fractions[usable]) - np.log1p(-fractions[usable])
        self.sheet.solve(self.odds)

    def return_to(self, odds: np.ndarray) -> None:
        """Take back the last prediction."""
        converged, self.odds = self.sheet.converged, odds.copy()
        self.sheet.solve(self.odds)
        self.sheet.converged &= converged

    def rival_states(self, group: int) -> list[float] | None:
        """If reacting favours more of it so strongly that several fractions can balance, those that do here."""
        fractions = np.append(_SCANNED_FRACTIONS, self.sheet.fractions[group])
        odds, energies = self.odds.copy(), []
        for trial in [*np.log(_SCANNED_FRACTIONS / (1 - _SCANNED_FRACTIONS)), self.odds[group]]:
            odds[group] = trial
            self.sheet.solve(odds)
            energies.append(self.surroundings.energies(self.sheet.readout())[group])
        grid, order = np.linspace(-30, 30, 1200), fractions.argsort()
        along_grid = np.interp(logistic(grid), fractions[order], np.array(energies)[order])
        excess = grid + along_grid - (self.odds[group] + energies[-1])
        if not (np.diff(excess) < 0).any():
            return None
        crossings = np.flatnonzero(np.diff([False, *(excess > 0), True]))
        return logistic(np.interp(crossings - 0.5, range(len(grid)), grid)).tolist()


def several_states_warnings(
    case: Case, film: Monolayer, found_for: Iterable[tuple[Group, list[float] | None]]
) -> Iterator[Finding]:
    """From each group's `rival_states`."""
    for group, rivals in found_for:
        key = f"{group.key}.{'formal_potential' if group.pka is None else 'pKa'}"
        if rivals is not None and film.fractional:
            yield case.origin.finding(
                key,
                "the sites attract their own images more than they repel each other, so the ionised fraction may be "
                "one of several and far too high; sam.ionisation: corrected has no such attraction",
            )
        if rivals is not None and len(rivals) > 1:
            found = listed([f"{fraction:.2g}" for fraction in rivals], "and")
            message = f"several fractions balance here, at about {found}, and the result is only one of them"
            yield case.origin.finding(key, f"{message}; a real film would show hysteresis, or part into two phases")
