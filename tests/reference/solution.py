"""Solving a film, and what can be read from it."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from .constants import UNIT_CHARGE, UNIT_SHEET
from .equilibrium import Equilibrium
from .film import snap
from .modes import Modes, lateral_shape
from .sites import Sites

_NUDGE = 2e-5  # V, to each side of a central difference


def solve(film, refinement=1):
    """Solve a film. A `refinement` of 1.5 or 2 adds modes and panels, to show that a result has converged."""
    equilibrium = Equilibrium(Sites(film), film.ph)
    electrode = film.electrode_potential if film.held else film.electrode_charge
    shape = lateral_shape(film, refinement)
    panel_tolerance = 2e-8 / refinement**6
    start = None
    if shape != (1, 1):  # ions that feel only the plane mean give a cheap start
        start = equilibrium.solve(Modes(film, (1, 1)), electrode, None, panel_tolerance, tolerance=1e-2)
    return Solution(equilibrium.sites, equilibrium.solve(Modes(film, shape), electrode, start, panel_tolerance))


def isolated_pka(film, index=0):
    """The apparent pKa of one of the film's groups, alone on an otherwise neutral film."""
    alone = replace(film.groups[index], share=0)
    return solve(replace(film, groups=(alone,), ph="half")).ph


class Solution:
    """Potentials are against the bulk. The head plane and the site are at the first group's height.

    `fractions` and `apparent_pka` have an entry for each group: 1 if it does not react, and None if it has no pKa.
    """

    def __init__(self, sites, state):
        self._sites, self._state, self._field = sites, state, state.field
        self.film = film = sites.film
        self.electrode_potential = float(state.field.electrode_potential)
        self.electrode_charge = float(state.field.electrode_charge)
        self.head_plane_potential = self.plane_potential(film.heights[0] if film.groups else film.surface)
        self.stern_plane_potential = self.plane_potential(film.stern_plane)
        self.ph = state.ph
        self.fractions = tuple(expit(state.logits).tolist())
        self.apparent_pka = tuple(
            None if group.pka is None else float(state.ph + np.sign(group.charge) * logit / np.log(10))
            for group, logit in zip(film.groups, state.logits, strict=True)
        )

    def plane_potential(self, z):
        """The mean over the plane at z."""
        if z < 0:
            raise ValueError("z is inside the electrode")
        return float(self._field.mean(snap(z)))

    def potential_at(self, x, y, z):
        z, sites = snap(z), self._sites
        total = self.plane_potential(z) + self._field.ripple([(x, y)], z)
        for charge, height in zip(self._field.charges, self.film.heights, strict=True):
            if charge and not self.film.smeared:
                total += charge * UNIT_CHARGE * sites.lattice.potential(sites.stack, x, y, z, height)
        return float(total)

    @cached_property
    def site_potential(self):
        """The potential at a group, less q / (4π ε₀ ε̄ r) of the charge at that very point; a mean over sites."""
        if not self._field.charges.any():
            return self.head_plane_potential
        return float(self._sites.site_potentials(self._field)[0])

    @property
    def capacitance(self):
        """dσ/dE of the electrode at a constant pH, with everything responding."""
        return self._capacitances[0]

    @property
    def total_capacitance(self):
        """dσ/dE + Σ n e Γ df/dE, over the redox couples."""
        return self._capacitances[1]

    @cached_property
    def _capacitances(self):
        film, field = self.film, self._field
        if film.model == "fixed":  # fixed ions cannot respond: the model takes the smeared problem's
            return solve(replace(film, model="nonlinear", smeared=True, ph=self.ph))._capacitances
        nudge = _NUDGE if film.held else _NUDGE * UNIT_SHEET / field.sheet_response([0])[0, 0]
        equilibrium = Equilibrium(self._sites, self.ph)
        low, high = (equilibrium.solve(field.modes, field.electrode + h, self._state).field for h in (-nudge, nudge))
        couples = np.array([group.formal_potential is not None for group in film.groups], bool)
        stored = high.electrode_charge - low.electrode_charge
        faradaic = UNIT_SHEET * (high.sheets - low.sheets)[couples].sum()
        volts = high.electrode_potential - low.electrode_potential
        return float(stored / volts), float((stored + faradaic) / volts)
