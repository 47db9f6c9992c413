"""How an electrolyte's concentrations and charge follow the potential."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from poisson_cli.problem.domain import Electrolyte
from poisson_cli.problem.errors import Finding, Note
from poisson_cli.problem.unit_systems import AVOGADRO, BOLTZMANN, ELEMENTARY_CHARGE, UnitSystem

# exp(200) is far past any concentration, and leaves room to square it.
MAX_EXPONENT = 200.0
_CLOSE_PACKED = 15.0  # mol/L, about that of hydrated ions in contact


@cache
def _gauss_rule() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True, eq=False)
class Ions:
    """Bikerman's law: cᵢ = nᵢ exp(−zᵢψ) / (1 + Σ vⱼ nⱼ (exp(−zⱼψ) − 1)). With v = 0 it is Boltzmann's.

    The ions are a neutral salt, or else all of one sign. Those have no bulk, and nᵢ is their concentration at 0 V.
    """

    charges: np.ndarray
    bulk: np.ndarray  # mol/L
    thermal_voltage: float
    linear: bool
    molar_volumes: np.ndarray  # L/mol, zero for point ions
    per_molar: float  # ρ/ε₀ of 1 mol/L of elementary charges

    @classmethod
    def of(cls, electrolyte: Electrolyte, units: UnitSystem) -> "Ions":
        return cls(
            charges=np.array([ion.charge for ion in electrolyte.ions], float),
            bulk=np.array([ion.concentration for ion in electrolyte.ions], float),
            thermal_voltage=BOLTZMANN * electrolyte.temperature / ELEMENTARY_CHARGE,
            linear=electrolyte.model == "linear",
            molar_volumes=np.array([(ion.size * units.metres) ** 3 * 1e3 * AVOGADRO for ion in electrolyte.ions]),
            per_molar=units.per_molar / units.epsilon0,
        )

    @property
    def of_one_sign(self) -> bool:
        return bool(self.charges.min() * self.charges.max() > 0)

    @property
    def density_at_zero(self) -> float:
        """ρ/ε₀ at zero potential. A salt has none, whatever rounding leaves of its sum."""
        return float(self.per_molar * (self.charges @ self.bulk)) if self.of_one_sign else 0.0

    @property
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
        return np.multiply.outer(phi, -self.charges / self.thermal_voltage)

    def _excess(self, phi: np.ndarray) -> np.ndarray:
        """Point ions' concentrations above the bulk."""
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
        excess = self._excess(phi)
        return self.per_molar * (excess @ self.charges) / (1 + excess @ self.molar_volumes)

    def density_range(self) -> tuple[float, float]:
        """The lowest and highest ρ/ε₀ over all potentials. A bound may be one that `density` only approaches."""
        if not self.bulk.any():
            return 0.0, 0.0
        if self.linear:
            return -math.inf, math.inf
        return 0.0 - self._densest(-1), self._densest(1)

    def _densest(self, sign: int) -> float:
        """The most |ρ|/ε₀ of this sign."""
        valence = float((sign * self.charges).max())
        if valence < 0:
            return 0.0
        # In the end the most highly charged ions displace all others.
        last = sign * self.charges == valence
        volume = float(np.average(self.molar_volumes[last], weights=self.bulk[last]))
        packed = self.per_molar * valence / volume if volume else math.inf
        if not self.differ_in_size:
            return packed
        # On the way, smaller ions may pack more. Each round closes in on that peak.
        low, high = 0.0, -sign * MAX_EXPONENT * self.thermal_voltage / valence
        for _ in range(3):
            potentials = np.linspace(low, high, 2001)
            densities = sign * self.density(potentials)
            low, high = potentials.take(densities.argmax() + np.array([-1, 1]), mode="clip")
        return max(packed, float(densities.max()))

    def screening_at(self, phi: np.ndarray) -> np.ndarray:
        """The slope of −ρ/ε₀."""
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
        excess, volume = self._excess(phi).sum(axis=-1), self.molar_volumes[0]
        return self.per_molar * self.thermal_voltage * (np.log1p(volume * excess) / volume if volume else excess)

    def _integrated_pressure(self, phi: np.ndarray) -> np.ndarray:
        """By Gauss–Legendre rules between knots kT/2ze apart, since unequal sizes leave no closed form."""
        points, weights = _gauss_rule()

        def between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
            middle, half = (low + high) / 2, (high - low) / 2
            return -half * sum(
                weight * self.density(middle + half * at) for at, weight in zip(points, weights, strict=True)
            )

        step = self.voltage_scale / 2
        # Past the last knot the ions are packed, and ρ is constant.
        nearest = np.nan_to_num(phi / step).clip(-2 * MAX_EXPONENT, 2 * MAX_EXPONENT).round().astype(int)
        reach = np.abs(nearest).max(initial=0)
        knots = step * np.arange(-reach, reach + 1)
        running = np.concatenate([[0.0], np.cumsum(between(knots[:-1], knots[1:]))])
        return running[nearest + reach] - running[reach] + between(step * nearest, phi)

    def falls_at(self, lowest: float, highest: float) -> float | None:
        """A potential in this range at which |ρ| falls as |φ| grows: large ions there displace smaller ones."""
        if not self.differ_in_size or (len(self.charges) < 3 and not self.of_one_sign):
            return None
        packed = 100 * self.thermal_voltage
        potentials = np.linspace(max(lowest, -packed), min(highest, packed), 2001)
        slopes = self.screening_at(potentials)
        return float(potentials[slopes.argmin()]) if slopes.min() < -1e-6 * slopes.max() else None


def validity_notes(ions: Ions, lowest: float, highest: float, concentration: float) -> Iterator[Finding]:
    """For the range of potential and the largest concentration that the ions meet."""
    if not ions.bulk.any():
        return
    if (turning := ions.falls_at(lowest, highest)) is not None:
        yield Finding(
            f"with these sizes the ions' charge density is not monotonic: near {turning:.3g} V large ions displace "
            "smaller ones that pack more charge. That is a flaw of Bikerman's law, the answer may not be unique, and "
            "the solver's error estimate may be too low; compare with one ion_size for all",
            "electrolyte.ions",
        )
    reduced = max(-lowest, highest) / ions.voltage_scale
    if ions.linear and reduced > 1:
        yield Note(
            f"the linear model holds where zeφ/kT is well below 1, and here it reaches {reduced:.3g}; "
            "electrolyte.model: nonlinear or steric goes further"
        )
    elif concentration > _CLOSE_PACKED and not ions.molar_volumes.any():
        yield Note(
            f"the peak concentration of {concentration:.3g} mol/L is unphysical for real ions; "
            "electrolyte.model: steric gives them a size"
        )
