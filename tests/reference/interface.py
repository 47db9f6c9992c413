"""The potentials across a smeared film, from Gauss's law in the dry layers and Grahame's equation beyond them.

The unknowns are potentials against the bulk: the electrode's, each sheet's, and last the Stern plane's. The equations
are the drop from the electrode and from each sheet to the Stern plane, and last what is imposed on the electrode.
"""

from typing import NamedTuple

import numpy as np

from .closed_forms import diffuse_capacitance, grahame_charge
from .constants import thermal_voltage
from .populations import Populations, Sheet
from .smeared_film import SmearedFilm

ELECTRODE = 0
STERN = -1


class Layout(NamedTuple):
    """Trial potentials, and the charges that go with them."""

    potentials: np.ndarray
    sheets: list[Sheet]
    diffuse_capacitance: float
    metal_charge: float
    passed_charge: float  # the metal's, plus n e Γ f
    mismatch: np.ndarray  # V, of each drop


class Slopes(NamedTuple):
    """Derivatives by the unknown potentials, and then by each group's mean fraction."""

    mismatch: np.ndarray
    metal_charge: np.ndarray
    passed_charge: np.ndarray
    logits: np.ndarray


class Interface:
    def __init__(self, film: SmearedFilm):
        self.film = film
        self.groups = [Populations(group, film) for group in film.groups]
        self.unknowns = len(self.groups) + 2
        self._thermal = thermal_voltage(film.temperature)
        self._electrolyte = (film.ions, film.size, film.solvent, film.temperature)
        self._debye_capacitance = diffuse_capacitance(0, *self._electrolyte)
        self._faradaic = np.array([group.electrons * group.unit_sheet for group in self.groups])

        planes = np.array([film.elastance(height) for height in (0, *film.heights)])
        self._to_stern = film.elastance(film.stern_plane) - planes
        self._to_sheets_above = np.maximum(planes[1:] - planes[:, None], 0)
        self.capacitance_scale = 1 / (self._to_stern[ELECTRODE] + 1 / self._debye_capacitance)

    def _diffuse_layer(self, potential: float) -> tuple[float, float]:
        """All the charge behind the Stern plane, and its slope."""
        if self.film.model == "linear":
            return self._debye_capacitance * potential, self._debye_capacitance
        return grahame_charge(potential, *self._electrolyte), diffuse_capacitance(potential, *self._electrolyte)

    def _layout(self, potentials: np.ndarray, held: list) -> Layout:
        electrode, *planes, stern = potentials.tolist()
        sheets = [
            group.sheet(electrode, plane, fractions)
            for group, plane, fractions in zip(self.groups, planes, held, strict=True)
        ]
        charges = [sheet.charge for sheet in sheets]
        enclosed, capacitance = self._diffuse_layer(stern)
        metal = enclosed - sum(charges)
        passed = metal + self._faradaic @ [sheet.fraction for sheet in sheets]
        # The flux through a dry layer is all the enclosed charge, less that of the sheets above it.
        drops = enclosed * self._to_stern - self._to_sheets_above @ charges
        return Layout(potentials, sheets, capacitance, metal, passed, stern + drops - potentials[:STERN])

    def slopes(self, layout: Layout, susceptibilities: list) -> Slopes:
        """Each group's fraction follows its logit by its susceptibility, which is 0 if it is held."""
        shape = (len(self.groups), self.unknowns + len(self.groups))
        kind = complex if any(isinstance(value, complex) for value in susceptibilities) else float
        logits, fractions, charges = np.zeros((3, *shape), kind)
        for index, (group, sheet) in enumerate(zip(self.groups, layout.sheets, strict=True)):
            plane = 1 + index
            logits[index, ELECTRODE] = group.electrons / self._thermal
            logits[index, plane] = sheet.logit_per_volt
            fractions[index] = susceptibilities[index] * logits[index]
            fractions[index, self.unknowns + index] = 1
            charges[index] = sheet.charge_per_fraction * fractions[index]
            charges[index, plane] += sheet.charge_per_volt

        stern = self.unknowns - 1
        metal = -charges.sum(axis=0)
        metal[stern] += layout.diffuse_capacitance
        mismatch = -self._to_sheets_above @ charges - np.eye(stern, shape[1])
        mismatch[:, stern] += 1 + layout.diffuse_capacitance * self._to_stern
        return Slopes(mismatch, metal, metal + self._faradaic @ fractions, logits)

    def slopes_with_held(self, layout: Layout, held: list) -> Slopes:
        """The groups that have no held fractions stay at equilibrium."""
        susceptibilities = [
            group.susceptibility(sheet) if fractions is None else 0
            for group, sheet, fractions in zip(self.groups, layout.sheets, held, strict=True)
        ]
        return self.slopes(layout, susceptibilities)

    def _equations(self, slopes: Slopes, by_charge: bool) -> np.ndarray:
        equations = np.zeros((self.unknowns, slopes.mismatch.shape[1]), slopes.mismatch.dtype)
        equations[:-1] = slopes.mismatch
        if by_charge:
            equations[-1] = slopes.passed_charge / self.capacitance_scale
        else:
            equations[-1, ELECTRODE] = 1
        return equations

    def response(self, slopes: Slopes, by_charge: bool = False) -> np.ndarray:
        """How the potentials and fractions move. A column for each held fraction, and the last for what is imposed."""
        count = len(self.groups)
        equations = self._equations(slopes, by_charge)
        sources = np.column_stack([-equations[:, self.unknowns :], np.eye(self.unknowns)[-1]])
        potentials = np.linalg.solve(equations[:, : self.unknowns], sources)
        return np.concatenate([potentials, np.eye(count, count + 1)])

    def capacitances(self, layout: Layout, susceptibilities: list) -> tuple:
        """The metal's charge and the charge passed, per volt across the interface."""
        slopes = self.slopes(layout, susceptibilities)
        per_volt = self.response(slopes)[:, -1]
        return slopes.metal_charge @ per_volt, slopes.passed_charge @ per_volt

    def frozen_capacitance(self, layout: Layout) -> float:
        _, passed = self.capacitances(layout, [0] * len(self.groups))
        return float(passed)

    def solve(
        self, imposed: float, held: list | None = None, by_charge: bool = False, start: np.ndarray | None = None
    ) -> Layout:
        """Damped Newton steps.

        `imposed` is in V: the electrode's potential against the bulk, or the charge passed over `capacitance_scale`.
        `held` has each group's fractions, or None for one at equilibrium.
        """
        held = held or [None] * len(self.groups)

        def evaluate(potentials):
            layout = self._layout(potentials, held)
            found = layout.passed_charge / self.capacitance_scale if by_charge else potentials[ELECTRODE]
            return layout, np.concatenate([layout.mismatch, [found - imposed]])

        layout, residual = evaluate(np.zeros(self.unknowns) if start is None else start)
        for _ in range(1000):
            equations = self._equations(self.slopes_with_held(layout, held), by_charge)
            step = -np.linalg.solve(equations[:, : self.unknowns], residual)
            if abs(step).max() < 1e-8:  # what is left is of the order of its square
                return self._layout(layout.potentials + step, held)
            step /= max(1, abs(step[STERN]) / 0.2)  # the ions' charge grows exponentially
            for halving in range(40):
                trial, trial_residual = evaluate(layout.potentials + step / 2**halving)
                if trial_residual @ trial_residual < residual @ residual:
                    break
            layout, residual = trial, trial_residual
        raise ArithmeticError("the potentials did not converge")
