"""How an electrolyte's concentrations and charge density follow the potential φ.

Charge densities are given as ρ/ε₀, which is what stands in Poisson's equation.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from poisson_cli.problem.domain import Electrolyte
from poisson_cli.problem.errors import Finding, Note
from poisson_cli.problem.unit_systems import AVOGADRO, BOLTZMANN, ELEMENTARY_CHARGE, UnitSystem

# exp(200) is far past any concentration, and leaves room to square it.
MAX_EXPONENT = 200.0
_CLOSE_PACKED = 15.0  # mol/L, about that of hydrated ions in contact
_SAMPLES = 2001  # of the potential, in a search for a peak or a dip


@cache
def _gauss_rule() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True, eq=False)
class Ions:
    """Bikerman's law: cᵢ = nᵢ exp(−zᵢψ) / (1 + Σ vⱼ nⱼ (exp(−zⱼψ) − 1)). With v = 0 it is Boltzmann's.

    Here ψ = eφ/kT, and species i has the valence zᵢ, the bulk concentration nᵢ and the molar volume vᵢ.
    The ions are a neutral salt, or else all of one sign. Those have no bulk, and nᵢ is their concentration at 0 V.
    """

    charges: np.ndarray  # valences
    bulk: np.ndarray  # mol/L
    thermal_voltage: float  # kT/e
    linear: bool  # whether exp(−zψ) is replaced by 1 − zψ, as in Debye–Hückel theory
    molar_volumes: np.ndarray  # L/mol, zero for point ions
    per_molar: float  # ρ/ε₀ of 1 mol/L of elementary charges

    @classmethod
    def of(cls, electrolyte: Electrolyte, units: UnitSystem) -> "Ions":
        litres_per_ion = [(ion.size * units.metres) ** 3 * 1e3 for ion in electrolyte.ions]
        return cls(
            charges=np.array([ion.charge for ion in electrolyte.ions], float),
            bulk=np.array([ion.concentration for ion in electrolyte.ions], float),
            thermal_voltage=BOLTZMANN * electrolyte.temperature / ELEMENTARY_CHARGE,
            linear=electrolyte.model == "linear",
            molar_volumes=np.array(litres_per_ion) * AVOGADRO,
            per_molar=units.per_molar / units.epsilon0,
        )

    @property
    def of_one_sign(self) -> bool:
        return bool(self.charges.min() * self.charges.max() > 0)

    @property
    def density_at_zero(self) -> float:
        """ρ/ε₀ at zero potential. A salt has none, whatever rounding leaves of its sum."""
        return float(self.per_molar * (self.charges @ self.bulk)) if self.of_one_sign else 0.0

    @cached_property
    def screening(self) -> float:
        """εκ²: the slope of −ρ/ε₀ at zero potential, for a salt or for point ions."""
        return float(self.per_molar * (self.charges**2 @ self.bulk) / self.thermal_voltage)

    @property
    def voltage_scale(self) -> float:
        """The change of potential that multiplies the most highly charged ion's concentration by e."""
        return float(self.thermal_voltage / np.abs(self.charges).max())

    @property
    def differ_in_size(self) -> bool:
        return bool(self.molar_volumes.min() < self.molar_volumes.max())

    def debye_length(self, permittivity: float) -> float:
        return math.sqrt(permittivity / self.screening) if self.screening else math.inf

    def _exponents(self, phi: np.ndarray) -> np.ndarray:
        """−zᵢψ, with the species along a new last axis."""
        return np.multiply.outer(phi, -self.charges / self.thermal_voltage)

    def _excess(self, phi: np.ndarray) -> np.ndarray:
        """nᵢ (exp(−zᵢψ) − 1): how far point ions' concentrations would lie above the bulk."""
        exponents = self._exponents(phi)
        return self.bulk * (exponents if self.linear else np.expm1(exponents.clip(-MAX_EXPONENT, MAX_EXPONENT)))

    def concentrations(self, phi: np.ndarray) -> np.ndarray:
        """In mol/L, with the species along a new last axis."""
        crowding = 1 + (self._excess(phi) @ self.molar_volumes)[..., None]
        exponents = self._exponents(phi)
        factors = 1 + exponents if self.linear else np.exp(exponents.clip(-MAX_EXPONENT, MAX_EXPONENT))
        return self.bulk * factors / crowding

    def density(self, phi: np.ndarray) -> np.ndarray:
        """ρ/ε₀."""
        if self.of_one_sign:
            return self.per_molar * (self.concentrations(phi) @ self.charges)
        # A salt is neutral, so its bulk is left out of the sum. That avoids cancellation at small φ.
        excess = self._excess(phi)
        return self.per_molar * (excess @ self.charges) / (1 + excess @ self.molar_volumes)

    def density_range(self) -> tuple[float, float]:
        """The lowest and highest ρ/ε₀ over all potentials. A bound may be one that `density` only approaches."""
        if not self.bulk.any():
            return 0.0, 0.0
        if self.linear:
            return -math.inf, math.inf
        lowest = 0.0 - self._densest(-1)  # never a negative zero
        return lowest, self._densest(1)

    def _densest(self, sign: int) -> float:
        """The largest |ρ|/ε₀ that has this sign."""
        valence = float((sign * self.charges).max())
        if valence < 0:
            return 0.0
        # At a high enough potential, the most highly charged ions displace all others.
        most_charged = sign * self.charges == valence
        volume = float(np.average(self.molar_volumes[most_charged], weights=self.bulk[most_charged]))
        packed = self.per_molar * valence / volume if volume else math.inf
        if not self.differ_in_size:
            return packed
        # At a lower one, smaller ions may pack more charge. Each round of sampling closes in on that peak.
        low = 0.0
        high = -sign * MAX_EXPONENT * self.thermal_voltage / valence
        for _ in range(3):
            potentials = np.linspace(low, high, _SAMPLES)
            densities = sign * self.density(potentials)
            peak = densities.argmax()
            low, high = potentials.take([peak - 1, peak + 1], mode="clip")
        return max(packed, float(densities.max()))

    def screening_at(self, phi: np.ndarray) -> np.ndarray:
        """The slope of −ρ/ε₀: in proportion to Σ zᵢ² cᵢ − (Σ zᵢ cᵢ)(Σ zᵢ vᵢ cᵢ)."""
        if self.linear:
            return np.full(phi.shape, self.screening)
        present = self.concentrations(phi)
        crowding = (present @ self.charges) * (present @ (self.charges * self.molar_volumes))
        return self.per_molar * (present @ self.charges**2 - crowding) / self.thermal_voltage

    def pressure(self, phi: np.ndarray) -> np.ndarray:
        """−∫ρ/ε₀ dφ from zero: the ions' term in the action."""
        if self.linear:
            return self.screening * phi**2 / 2 - self.density_at_zero * phi
        if self.differ_in_size:
            return self._integrated_pressure(phi)
        # With one size v for all, it is kT ln(1 + v Σ excess) / v. For point ions that becomes kT Σ excess.
        excess = self._excess(phi).sum(axis=-1)
        volume = self.molar_volumes[0]
        return self.per_molar * self.thermal_voltage * (np.log1p(volume * excess) / volume if volume else excess)

    def _integrated_pressure(self, phi: np.ndarray) -> np.ndarray:
        """Unequal sizes leave no closed form, so the integral is taken numerically.

        It is tabulated at knots kT/2ze apart, and then continued from the nearest knot to φ.
        """
        step = self.voltage_scale / 2
        # Past the last knot the ions are packed, and ρ is constant.
        nearest_knot = np.nan_to_num(phi / step).clip(-2 * MAX_EXPONENT, 2 * MAX_EXPONENT).round().astype(int)
        reach = np.abs(nearest_knot).max(initial=0)
        knots = step * np.arange(-reach, reach + 1)
        at_knots = np.concatenate([[0.0], np.cumsum(self._pressure_change(knots[:-1], knots[1:]))])
        zero_to_knot = at_knots[nearest_knot + reach] - at_knots[reach]
        return zero_to_knot + self._pressure_change(step * nearest_knot, phi)

    def _pressure_change(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """−∫ρ/ε₀ dφ from `low` to `high`, by Gauss–Legendre quadrature."""
        points, weights = _gauss_rule()
        middle = (low + high) / 2
        half_width = (high - low) / 2
        terms = (
            weight * self.density(middle + half_width * point) for point, weight in zip(points, weights, strict=True)
        )
        return -half_width * sum(terms)

    def falls_at(self, lowest: float, highest: float) -> float | None:
        """A potential in this range at which |ρ| falls as |φ| grows: large ions there displace smaller ones."""
        is_binary_salt = len(self.charges) < 3 and not self.of_one_sign  # its counter-ions have no rival
        if not self.differ_in_size or is_binary_salt:
            return None
        saturation = 100 * self.thermal_voltage  # beyond this the ions are packed
        potentials = np.linspace(max(lowest, -saturation), min(highest, saturation), _SAMPLES)
        slopes = self.screening_at(potentials)
        falls = slopes.min() < -1e-6 * slopes.max()  # by more than rounding
        return float(potentials[slopes.argmin()]) if falls else None


def validity_notes(ions: Ions, lowest: float, highest: float, concentration: float) -> Iterator[Finding]:
    """Where the ion model fails, given the range of potential and the largest concentration that the ions meet."""
    if not ions.bulk.any():
        return
    turning = ions.falls_at(lowest, highest)
    if turning is not None:
        yield Finding(
            f"with these sizes the ions' charge density is not monotonic: near {turning:.3g} V large ions displace "
            "smaller ones that pack more charge. That is a flaw of Bikerman's law, the answer may not be unique, and "
            "the solver's error estimate may be too low; compare with one ion_size for all",
            "electrolyte.ions",
        )
    reduced_potential = max(-lowest, highest) / ions.voltage_scale
    if ions.linear and reduced_potential > 1:
        yield Note(
            f"the linear model holds where zeφ/kT is well below 1, and here it reaches {reduced_potential:.3g}; "
            "electrolyte.model: nonlinear or steric goes further"
        )
    elif concentration > _CLOSE_PACKED and not ions.molar_volumes.any():
        yield Note(
            f"the peak concentration of {concentration:.3g} mol/L is unphysical for real ions; "
            "electrolyte.model: steric gives them a size"
        )
