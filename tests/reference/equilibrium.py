"""The fractions of the groups that react, in the Bragg–Williams mean field.

ln(f / (1 − f)) = drive − [(z₁ − z₀) e φ + (z₁² − z₀²) W] / kT
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .constants import UNIT_CHARGE, thermal_voltage
from .electrolyte import relax
from .field import Field


class State(NamedTuple):
    field: Field
    logits: np.ndarray  # ln(f / (1 − f)), infinite for a group that does not react
    ph: float | None
    residual: np.ndarray
    jacobian: np.ndarray


class Equilibrium:
    """The unknowns are the reacting groups' logits. At half ionisation, the pH takes the place of one."""

    def __init__(self, sites, ph):
        self.sites, self.ph = sites, ph
        groups = sites.film.groups
        self.thermal = thermal_voltage(sites.film.temperature)
        self.reacting = np.array([group.reacts for group in groups], bool)
        self.shares = np.array([group.share for group in groups], float)
        self.first, self.second = np.array([group.states for group in groups], float).reshape(-1, 2).T
        # drive = per_ph (pH − pKa) + per_volt (E − E°)
        self.per_ph = np.array([0 if g.pka is None else -math.copysign(math.log(10), g.charge) for g in groups])
        self.per_volt = np.array([0 if g.formal_potential is None else g.electrons / self.thermal for g in groups])
        self.pkas = np.array([group.pka or 0 for group in groups])
        self.formal = np.array([group.formal_potential or 0 for group in groups])
        self.halved = (self.per_ph != 0) & (ph == "half")

    def _evaluate(self, unknowns, modes, electrode, start, panel_tolerance):
        film, reacting = self.sites.film, self.reacting
        logits = np.full(len(reacting), np.inf)
        logits[reacting] = unknowns
        ph = float(logits[self.halved][0]) if self.ph == "half" else self.ph
        logits[self.halved] = 0
        change = self.second - self.first
        field = relax(modes, electrode, self.shares * (self.first + expit(logits) * change), start, panel_tolerance)
        if not reacting.any():
            return State(field, logits, ph, np.zeros(0), np.zeros((0, 0)))
        potential, self_energy, lattice = self.sites.felt(field)
        drive = self.per_ph * ((ph or 0) - self.pkas) + self.per_volt * (field.electrode_potential - self.formal)
        residual = logits - drive + (change * potential + (self.second**2 - self.first**2) * self_energy) / self.thermal

        # The Jacobian leaves out how W, G and the ions' lateral modes respond.
        response = field.sheet_response([0, *film.heights])[:, 1:] * UNIT_CHARGE / film.site_area
        per_charge = change[:, None] * (response[1:] + lattice) / self.thermal - np.outer(self.per_volt, response[0])
        jacobian = np.eye(len(logits)) + per_charge * self.shares * change * expit(logits) * expit(-logits)
        jacobian[:, self.halved] = -self.per_ph[:, None]
        return State(field, logits, ph, residual[reacting], jacobian[np.ix_(reacting, reacting)])

    def solve(self, modes, electrode, start=None, panel_tolerance=None, tolerance=1e-10):
        """Damped Newton steps, with Broyden's update for what the Jacobian leaves out."""
        unknowns = np.zeros(self.reacting.sum())
        if start:
            unknowns = np.where(self.halved, start.ph or 0, start.logits)[self.reacting]
        state = self._evaluate(unknowns, modes, electrode, start and start.field, panel_tolerance)
        learnt = np.zeros_like(state.jacobian)
        for _ in range(200):
            error = np.linalg.norm(state.residual)
            if error < tolerance:
                return state
            jacobian = state.jacobian + learnt
            # Where images outweigh repulsion the Jacobian points uphill. Plain iteration leads to a stable state.
            stable = self.ph == "half" or np.linalg.eigvals(jacobian).real.min() > 0
            step = -np.linalg.solve(jacobian, state.residual) if stable else -state.residual
            for halving in range(12):
                trial = self._evaluate(unknowns + step, modes, electrode, state.field, panel_tolerance)
                if not stable or halving == 11 or np.linalg.norm(trial.residual) < (1 - 0.3 / 2**halving) * error:
                    break
                step = step / 2
            if abs(step).max() < 0.1:
                missed = trial.residual - state.residual - ((state.jacobian + trial.jacobian) / 2 + learnt) @ step
                learnt = learnt + np.outer(missed, step) / (step @ step)
            unknowns, state = unknowns + step, trial
        raise ArithmeticError("the fractions did not converge")
