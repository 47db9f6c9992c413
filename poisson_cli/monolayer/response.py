"""A film's linear response about its equilibrium: its capacitances, and its impedance."""

import math
from collections.abc import Sequence

import numpy as np

from poisson_cli.monolayer.chemistry import log_forward_rate, logistic, populations
from poisson_cli.monolayer.equilibrium import Equilibrium
from poisson_cli.monolayer.sheet import Readout
from poisson_cli.problem.experiments import Cell
from poisson_cli.problem.unit_systems import UnitSystem


class LinearResponse:
    """The stimuli are a unit on the electrode, and an e on every site of each plane whose charge can vary.

    A change of the stimuli, s, changes the groups' log odds by X s. Their fractions follow by χ X s, where the
    susceptibility χ is f (1 − f) if they have time, and 0 if they have none. With the ion pairs, which always follow,
    that changes the planes' charges by M s. Those charges are themselves the later stimuli, so with s = (1, dq)

        (I − M[:, 1:]) dq = M[:, 0].

    The capacitances are then the charges of all stimuli over the electrode's potential. They are in F/m².
    """

    def __init__(self, equilibrium: Equilibrium, units: UnitSystem, state: Readout, changes: Sequence[Readout]) -> None:
        """`changes` is the response to each stimulus, with the others held."""
        film = equilibrium.film
        sheet = equilibrium.sheet
        groups = sheet.solver.groups
        self._film = film
        self._states = equilibrium.group_states.copy()
        self._to_si = units.epsilon0 / units.per_surface_charge
        self._potentials = np.array([change.profile[0] for change in changes])
        self._metal_charges = np.array([change.electrode_charge for change in changes])
        self._faradaic_charges = sheet.faradaic_charges
        self._shares_in_planes = sheet.shares_in_planes

        felt = np.array([equilibrium.surroundings.felt_change(state, change) for change in changes]).T
        felt /= film.thermal_voltage
        potentials = felt.take(groups.plane, axis=0)
        self_energies = felt[len(sheet.charges) :]
        states = self._states[:, None]
        # These have a row for each group, and a column for each stimulus.
        self._odds = groups.electrons[:, None] * self._potentials / film.thermal_voltage
        self._odds += states["odds_per_potential"] * potentials + states["odds_per_self_energy"] * self_energies
        self._pair_charges = states["charge_per_potential"] * potentials
        self._pair_charges += states["charge_per_self_energy"] * self_energies

    def _capacitances(self, susceptibilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The capacitance of the metal's charge and that of all charge passed, for each row of susceptibilities."""
        fractions = susceptibilities[:, :, None] * self._odds
        group_charges = self._pair_charges + self._states["charge_per_fraction"][:, None] * fractions
        plane_charges = self._shares_in_planes @ group_charges  # M
        identity = np.eye(len(self._shares_in_planes))
        induced = np.linalg.solve(identity - plane_charges[:, :, 1:], plane_charges[:, :, :1])[:, :, 0]
        stimuli = np.ones((len(induced), len(self._potentials)), induced.dtype)
        stimuli[:, 1:] = induced

        potential = stimuli @ self._potentials
        metal = stimuli @ self._metal_charges
        faradaic = (self._faradaic_charges @ fractions * stimuli).sum(axis=1)
        return self._to_si * metal / potential, self._to_si * (metal + faradaic) / potential

    def capacitances(self) -> tuple[float, float, float]:
        """Three capacitances: the metal's at equilibrium, the total at equilibrium, and the frozen film's."""
        if len(self._potentials) == 1:  # no charge varies
            capacitance = self._to_si * self._metal_charges[0] / self._potentials[0]
            return capacitance, capacitance, capacitance
        slow = self._states["fraction_per_odds"]
        metal, total = self._capacitances(np.array([slow, np.zeros(len(slow))]))
        return metal[0], total[0], metal[1]

    def _susceptibility(self, number: int, angular_frequencies: np.ndarray) -> np.ndarray:
        """One group's χ(ω). Each population relaxes at its own rate k = k_f + k_b, and adds f (1 − f) / (1 + iω/k)."""
        group = self._film.groups[number]
        state = self._states[number]
        if group.kinetics is None:
            return np.full(len(angular_frequencies), state["fraction_per_odds"], complex)
        offsets, abundances = populations(group, self._film.thermal_voltage)
        odds = state["odds"] + offsets
        log_rates = log_forward_rate(group.kinetics, odds, self._film.thermal_voltage) + np.logaddexp(0.0, -odds)
        relaxation_times = np.exp(-log_rates) / group.kinetics.rate_constant
        slow = abundances * logistic(odds) * logistic(-odds)
        return (1 / (1 + 1j * np.outer(angular_frequencies, relaxation_times))) @ slow

    def impedances(self, frequencies: np.ndarray, cell: Cell) -> np.ndarray:
        """Z = R + 1 / (1/R_leak + iωA C), in ohms. The constant-phase exponent acts on the frozen part of C alone."""
        omega = 2 * math.pi * frequencies
        susceptibilities = [self._susceptibility(number, omega) for number in range(len(self._film.groups))]
        _, total = self._capacitances(np.transpose(susceptibilities))
        _, _, frozen = self.capacitances()
        dispersion = (1j * frequencies / cell.cpe_frequency) ** (cell.cpe_exponent - 1)
        capacitance = frozen * dispersion + (total - frozen)
        return cell.resistance + 1 / (1 / cell.leak + 1j * omega * cell.area * capacitance)
