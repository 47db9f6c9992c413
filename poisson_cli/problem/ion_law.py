"""How an electrolyte's concentrations and charge follow the potential."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from poisson_cli.problem.domain import Electrolyte
from poisson_cli.problem.errors import Note
from poisson_cli.problem.unit_systems import AVOGADRO, BOLTZMANN, ELEMENTARY_CHARGE, UnitSystem

# exp(200) is far past any concentration, and leaves room to square it.
MAX_EXPONENT = 200.0
_CLOSE_PACKED = 15.0  # mol/L, about that of hydrated ions in contact


@dataclass(frozen=True, eq=False)
class Ions:
    charges: np.ndarray
    bulk: np.ndarray  # mol/L
    thermal_voltage: float
    linear: bool
    molar_volume: float  # L/mol, zero for point ions
    per_molar: float  # ρ/ε₀ of 1 mol/L of elementary charges

    @classmethod
    def of(cls, electrolyte: Electrolyte, units: UnitSystem) -> "Ions":
        return cls(
            charges=np.array([ion.charge for ion in electrolyte.ions], float),
            bulk=np.array([ion.concentration for ion in electrolyte.ions], float),
            thermal_voltage=BOLTZMANN * electrolyte.temperature / ELEMENTARY_CHARGE,
            linear=electrolyte.model == "linear",
            molar_volume=((electrolyte.ion_size or 0.0) * units.metres) ** 3 * 1e3 * AVOGADRO,
            per_molar=units.per_molar / units.epsilon0,
        )

    @property
    def screening(self) -> float:
        """εκ²: the slope of −ρ/ε₀ at zero potential."""
        return float(self.per_molar * (self.charges**2 @ self.bulk) / self.thermal_voltage)

    @property
    def voltage_scale(self) -> float:
        """The change of potential that multiplies the most highly charged ion's concentration by e."""
        return float(self.thermal_voltage / np.abs(self.charges).max())

    def debye_length(self, permittivity: float) -> float:
        return math.sqrt(permittivity / self.screening)

    def _exponents(self, phi: np.ndarray) -> np.ndarray:
        return np.multiply.outer(phi, -self.charges / self.thermal_voltage)

    def _excess(self, phi: np.ndarray) -> np.ndarray:
        """Point ions' concentrations above the bulk."""
        exponents = self._exponents(phi)
        return self.bulk * (exponents if self.linear else np.expm1(exponents.clip(-MAX_EXPONENT, MAX_EXPONENT)))

    def concentrations(self, phi: np.ndarray) -> np.ndarray:
        """In mol/L, with the species along a new last axis."""
        crowding = 1 + self.molar_volume * self._excess(phi).sum(axis=-1, keepdims=True)
        exponents = self._exponents(phi)
        factors = 1 + exponents if self.linear else np.exp(exponents.clip(-MAX_EXPONENT, MAX_EXPONENT))
        return self.bulk * factors / crowding

    def density(self, phi: np.ndarray) -> np.ndarray:
        """ρ/ε₀."""
        excess = self._excess(phi)
        return self.per_molar * (excess @ self.charges) / (1 + self.molar_volume * excess.sum(axis=-1))

    def screening_at(self, phi: np.ndarray) -> np.ndarray:
        """The slope of −ρ/ε₀."""
        if self.linear:
            return np.full(phi.shape, self.screening)
        present = self.concentrations(phi)
        return (
            self.per_molar
            * (present @ self.charges**2 - self.molar_volume * (present @ self.charges) ** 2)
            / self.thermal_voltage
        )

    def pressure(self, phi: np.ndarray) -> np.ndarray:
        """−∫ρ/ε₀ dφ from zero: the ions' term in the action."""
        if self.linear:
            return self.screening * phi**2 / 2
        excess = self._excess(phi).sum(axis=-1)
        if self.molar_volume:
            excess = np.log1p(self.molar_volume * excess) / self.molar_volume
        return self.per_molar * self.thermal_voltage * excess


def validity_notes(ions: Ions, potential: float, concentration: float) -> Iterator[Note]:
    """For the largest potential and concentration that the ions meet."""
    reduced = abs(potential) / ions.voltage_scale
    if ions.linear and reduced > 1:
        yield Note(
            f"the linear model holds where zeφ/kT is well below 1, and here it reaches {reduced:.3g}; "
            "electrolyte.model: nonlinear or steric goes further"
        )
    elif concentration > _CLOSE_PACKED and not ions.molar_volume:
        yield Note(
            f"the peak concentration of {concentration:.3g} mol/L is unphysical for real ions; "
            "electrolyte.model: steric gives them a size"
        )
