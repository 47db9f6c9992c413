"""Textbook results, in the package's units. None uses the solver."""

import math

from scipy.optimize import brentq

from .constants import ANGSTROM, ELEMENTARY_CHARGE, EPSILON_0, FARADAY, MOLAR, UNIT_CHARGE, thermal_voltage

SALT = ((1, 0.1), (-1, 0.1))
# On a triangular lattice of spacing a in a neutralising sheet, each site feels this times q / (4π ε₀ ε a).
TRIANGULAR_EWALD = -4.213423


def debye_length(ions=SALT, solvent=78.5, temperature=298.15):
    """1/κ, with κ² = e² Σ zᵢ² nᵢ / (ε₀ ε kT)."""
    strength = sum(z * z * c for z, c in ions) * MOLAR
    return math.sqrt(solvent * thermal_voltage(temperature) / (UNIT_CHARGE * strength))


def series_capacitance(layers):
    """Of flat layers (thickness, permittivity): ε₀ / Σ d/ε."""
    return EPSILON_0 / (ANGSTROM * sum(thickness / permittivity for thickness, permittivity in layers))


def grahame_charge(potential, ions=SALT, size=0, solvent=78.5, temperature=298.15):
    """The charge behind a diffuse layer that begins at `potential`: σ² = 2 ε₀ ε Π.

    The osmotic pressure Π is kT Σ nᵢ (exp(−zᵢψ) − 1), or kT/a³ ln(1 + a³ Σ …) for ions of one size a.
    """
    thermal = thermal_voltage(temperature)
    excess = sum(c * MOLAR * math.expm1(min(-z * potential / thermal, 600)) for z, c in ions)
    if size:
        excess = math.log1p(size**3 * excess) / size**3
    pressure = ELEMENTARY_CHARGE * thermal * max(excess, 0) / ANGSTROM**3
    return math.copysign(math.sqrt(2 * EPSILON_0 * solvent * pressure), potential)


def grahame_potential(charge, ions=SALT, size=0, solvent=78.5, temperature=298.15):
    """The inverse of `grahame_charge`, for up to ±3 V."""
    return brentq(lambda phi: grahame_charge(phi, ions, size, solvent, temperature) - charge, -3, 3, xtol=1e-15)


def diffuse_capacitance(potential, ions=SALT, size=0, solvent=78.5, temperature=298.15):
    """The slope of Grahame's equation: −ε₀ ε ρ / σ."""
    if abs(potential) < 1e-8:
        return series_capacitance([(debye_length(ions, solvent, temperature), solvent)])
    excess = [(z, c * MOLAR * math.expm1(-z * potential / thermal_voltage(temperature))) for z, c in ions]
    density = sum(z * n for z, n in excess) / (1 + size**3 * sum(n for _, n in excess)) * ELEMENTARY_CHARGE
    return -EPSILON_0 * solvent * density / ANGSTROM**3 / grahame_charge(potential, ions, size, solvent, temperature)


def gouy_chapman_stern(potential, layers=((3, 78.5),), ions=SALT, size=0, solvent=78.5, temperature=298.15):
    """An electrode at `potential` under uncharged dry layers: its charge, its capacitance and the Stern plane's φ."""
    electrolyte = (ions, size, solvent, temperature)
    inner = series_capacitance(layers)
    stern = brentq(lambda phi: phi + grahame_charge(phi, *electrolyte) / inner - potential, -3, 3, xtol=1e-15)
    return grahame_charge(stern, *electrolyte), 1 / (1 / inner + 1 / diffuse_capacitance(stern, *electrolyte)), stern


def gouy_chapman_profile(potential, distance, concentration=0.1, solvent=78.5, temperature=298.15):
    """In a 1:1 salt, tanh(ψ/4) = tanh(ψ₀/4) exp(−κx)."""
    scale = 4 * thermal_voltage(temperature)
    length = debye_length(((1, concentration), (-1, concentration)), solvent, temperature)
    return scale * math.atanh(math.tanh(potential / scale) * math.exp(-distance / length))


def gouy_chapman_admittance(k, potential, concentration=0.1, solvent=78.5, temperature=298.15):
    """Of that profile, to a lateral mode, in 1/Å: ε [p + κ² sinh²(ψ₀/2) / (p + κ cosh(ψ₀/2))], with p² = k² + κ²."""
    kappa = 1 / debye_length(((1, concentration), (-1, concentration)), solvent, temperature)
    half = potential / (2 * thermal_voltage(temperature))
    p = (k * k + kappa * kappa) ** 0.5
    return solvent * (p + (kappa * math.sinh(half)) ** 2 / (p + kappa * math.cosh(half)))


def donnan_potential(density, concentration, temperature=298.15):
    """Deep in a layer of fixed charge, in a 1:1 salt: sinh ψ = density / 2c."""
    return thermal_voltage(temperature) * math.asinh(density / (2 * concentration))


def coulomb_potential(charge, distance, permittivity):
    """q / (4π ε₀ ε r), for a charge in e."""
    return charge * UNIT_CHARGE / (4 * math.pi * permittivity * distance)


def born_energy(charge, radius, permittivity, origin=1):
    """In eV, to move an ion from a medium of permittivity `origin`: q² (1/ε − 1/ε_origin) / (8π ε₀ R)."""
    return charge * (coulomb_potential(charge, radius, permittivity) - coulomb_potential(charge, radius, origin)) / 2


def image_potential(charge, distance, permittivity, beyond):
    """At a charge, from its image in a flat interface at that distance."""
    return coulomb_potential(charge * (permittivity - beyond) / (permittivity + beyond), 2 * distance, permittivity)


def redox_wave(overpotential, coverage, electrons=1, temperature=298.15):
    """An ideal surface couple of a coverage in mol/cm²: Nernst's oxidised fraction, and n² F Γ f (1 − f) e/kT."""
    thermal = thermal_voltage(temperature)
    fraction = (1 + math.tanh(electrons * overpotential / (2 * thermal))) / 2
    return fraction, electrons**2 * FARADAY * coverage * 1e4 * fraction * (1 - fraction) / thermal


def redox_wave_width(electrons=1, temperature=298.15):
    """The ideal wave's full width at half height: 2 ln(3 + 2√2) kT / ne."""
    return 2 * math.log(3 + 2 * math.sqrt(2)) * thermal_voltage(temperature) / electrons


def smith_white_fraction(ph, pka, sheet, potential=0, film=((12.36, 3),), stern=((3, 78.5),), ions=SALT):
    """The ionised fraction of a uniform sheet of acid on a film, in water at 298.15 K. `sheet` is its full charge."""

    def plane(fraction):
        inner = series_capacitance(film)  # the sheet adds σ/C of the film to the electrode's potential
        charge, _, diffuse = gouy_chapman_stern(potential + fraction * sheet / inner, (*film, *stern), ions)
        return diffuse + charge / series_capacitance(stern)

    def imbalance(f):
        return math.log(f / (1 - f)) - math.log(10) * (ph - pka) - plane(f) / thermal_voltage(298.15)

    return brentq(imbalance, 1e-12, 1 - 1e-12, xtol=1e-15)


def laviron_peaks(
    formal_potential, rate_constant, scan_rate, moles, transfer_coefficient=0.5, electrons=1, temperature=298.15
):
    """The anodic and the cathodic (potential, faradaic current) of dilute sites, in a scan too fast to be reversible.

    With b = (1 − α) n e/kT going up, and −α n e/kT going down: E = E° + ln(|b| v / k°) / b, and I = n F N b v / 2.718….
    """
    per_volt = electrons / thermal_voltage(temperature)

    def peak(slope):
        potential = formal_potential + math.log(abs(slope) * scan_rate / rate_constant) / slope
        return potential, electrons * FARADAY * moles * slope * scan_rate / math.e

    return peak((1 - transfer_coefficient) * per_volt), peak(-transfer_coefficient * per_volt)
