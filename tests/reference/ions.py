"""The ions' charge density as a function of the potential."""

import numpy as np

from .constants import MOLAR, UNIT_CHARGE, thermal_voltage


class Ions:
    def __init__(self, film):
        self.model = film.model
        self.thermal = thermal_voltage(film.temperature)
        self.charges, molar = np.array(film.ions, float).T
        self.bulk = molar * MOLAR
        self.filled = self.bulk * np.array(0 if film.sizes is None else film.sizes, float) ** 3
        if self.filled.sum() >= 1:
            raise ValueError("the ions overfill the bulk")
        self.bulk_screening = UNIT_CHARGE * (self.bulk @ self.charges**2) / self.thermal  # ε κ²
        self.kappa = np.sqrt(self.bulk_screening / film.solvent)

    def respond(self, potential):
        """ρ/ε₀, and the screening −d(ρ/ε₀)/dφ."""
        if self.model == "linear":
            return -self.bulk_screening * potential, np.full(potential.shape, self.bulk_screening)
        z = self.charges
        exponents = np.multiply.outer(-z / self.thermal, potential.ravel())
        if self.model == "steric":
            # Bikerman: cᵢ = nᵢ exp(−zᵢψ) / (1 + Σ aⱼ³ nⱼ (exp(−zⱼψ) − 1)), scaled by the largest exponential.
            largest = exponents.max(axis=0)
            factors = np.exp(exponents - largest)
            factors /= (1 - self.filled.sum()) * np.exp(-largest) + self.filled @ factors
        else:
            factors = np.exp(np.minimum(exponents, 200))
        density = UNIT_CHARGE * (self.bulk * z) @ factors
        screening = UNIT_CHARGE * (self.bulk * z * z) @ factors - density * ((self.filled * z) @ factors)
        return density.reshape(potential.shape), screening.reshape(potential.shape) / self.thermal
