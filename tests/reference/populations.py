"""One group's sites, as populations of slightly different standard energies: their equilibria, pairs and rates."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import expit, log_expit, logsumexp

from .constants import FARADAY, thermal_voltage
from .smeared_film import SmearedFilm, SmearedGroup


class Sheet(NamedTuple):
    """A group in given potentials. Slopes are per volt."""

    logits: np.ndarray  # each population's ln(f / (1 − f)), were it at equilibrium
    fractions: np.ndarray  # each population's
    fraction: float  # their mean
    paired_fraction: float
    charge: float
    charge_per_fraction: float
    charge_per_volt: float  # of the sheet's own potential, through the pairs alone
    logit_per_volt: float  # of the sheet's own potential


class Populations:
    def __init__(self, group: SmearedGroup, film: SmearedFilm):
        self.group = group
        self.thermal = thermal_voltage(film.temperature)
        self.unit_sheet = FARADAY * group.coverage * 1e4  # C/m², with one e on each site
        self.electrons = group.electrons if group.is_couple else 0
        self.first, self.second = group.states

        self.second_pairs = abs(self.second) > abs(self.first)
        host = self.second if self.second_pairs else self.first
        self.partners = [(z, group.pairing * c) for z, c in film.ions if z * host < 0 and group.pairing * c > 0]

        # The drive is that with the electrode at the bulk's potential.
        if group.is_couple:
            drive = group.electrons * (film.zero_charge_potential - group.formal_potential) / self.thermal
            drive += group.protons * math.log(10) * (film.ph or 0)
            deviation = group.electrons * group.spread / self.thermal
        elif group.reacts:
            drive = math.copysign(math.log(10), group.charge) * (group.pka - film.ph)
            deviation = math.log(10) * group.spread
        else:
            drive = math.inf
            deviation = 0
        offsets, self.weights = _gaussian_rule(deviation)
        self.drives = drive + offsets

    def sheet(self, electrode: float, potential: float, fractions: np.ndarray | None = None) -> Sheet:
        """With the electrode and the sheet at these potentials against the bulk. No fractions means equilibrium."""
        reduced = potential / self.thermal
        log_partition, paired, bound_charge, bound_variance = self._pairs(reduced)
        side = 1 if self.second_pairs else -1
        change = self.second - self.first

        shift = self.electrons * electrode / self.thermal - change * reduced + side * log_partition
        logits = self.drives + shift
        if fractions is None:
            fractions = expit(logits)
        fraction = float(self.weights @ fractions)
        hosts = fraction if self.second_pairs else 1 - fraction
        change_with_pairs = change + side * bound_charge
        return Sheet(
            logits,
            fractions,
            fraction,
            paired_fraction=hosts * paired,
            charge=self.unit_sheet * (self.first + fraction * change + hosts * bound_charge),
            charge_per_fraction=self.unit_sheet * change_with_pairs,
            charge_per_volt=-self.unit_sheet * hosts * bound_variance / self.thermal,
            logit_per_volt=-change_with_pairs / self.thermal,
        )

    def _pairs(self, reduced: float) -> tuple[float, float, float, float]:
        """Of the form that pairs: ln of its partition sum, its paired share, and its ion's mean charge and variance."""
        if not self.partners:
            return 0, 0, 0, 0
        weights = [(z, strength * math.exp(min(-z * reduced, 600))) for z, strength in self.partners]
        bound = sum(weight for _, weight in weights)
        mean = sum(z * weight for z, weight in weights) / (1 + bound)
        mean_square = sum(z * z * weight for z, weight in weights) / (1 + bound)
        return math.log1p(bound), bound / (1 + bound), mean, mean_square - mean**2

    def relaxation_times(self, logits: np.ndarray) -> np.ndarray:
        """1 / (k_f + k_b), so that df/dt = (f at equilibrium − f) / this."""
        group = self.group
        if group.rate_constant is None:
            return np.zeros_like(logits)
        if group.reorganisation_energy is None:
            log_forward = (1 - group.transfer_coefficient) * logits
            return np.exp(log_expit(logits) - log_forward) / group.rate_constant
        # k_f + k_b is even in the logit, and levels off.
        log_rate = _chidsey_log_rate(group.reorganisation_energy / self.thermal)
        return np.exp(-log_rate(np.minimum(abs(logits), log_rate.x[-1]))) / group.rate_constant

    def susceptibility(self, sheet: Sheet, angular_frequency: float = 0) -> float | complex:
        """d(mean fraction) / d(logit), about equilibrium."""
        slopes = sheet.fractions * (1 - sheet.fractions)
        if angular_frequency:
            slopes = slopes / (1 + 1j * angular_frequency * self.relaxation_times(sheet.logits))
        return self.weights @ slopes


def _gaussian_rule(deviation: float) -> tuple[np.ndarray, np.ndarray]:
    """Offsets in kT, and weights. The trapezoid rule converges exponentially, once finer than kT and the deviation."""
    if not deviation:
        return np.zeros(1), np.ones(1)
    step = 0.7 * min(deviation, 1)
    count = math.ceil(6 * deviation / step)
    offsets = step * np.arange(-count, count + 1)
    weights = np.exp(-((offsets / deviation) ** 2) / 2)
    return offsets, weights / weights.sum()


@cache
def _chidsey_log_rate(reorganisation: float) -> CubicSpline:
    """ln((k_f + k_b) / k°) for logits from 0 to its plateau, by the trapezoid rule. The argument is λ/kT."""
    reach = reorganisation + 12 * math.sqrt(reorganisation) + 30
    logits = np.arange(0, reach, 0.05)
    energies = np.arange(-reach, reach, 0.4)
    barriers = (reorganisation - logits[:, None] + energies) ** 2 / (4 * reorganisation)
    log_integral = logsumexp(log_expit(energies) - barriers, axis=1)
    log_rate = log_integral - log_integral[0] - log_expit(logits)
    return CubicSpline(logits, log_rate, bc_type="clamped")
