"""CODATA 2018, and the scales of the solver's units, in which every charge is divided by ε₀."""

ELEMENTARY_CHARGE = 1.602176634e-19  # C
BOLTZMANN = 1.380649e-23  # J/K
AVOGADRO = 6.02214076e23  # 1/mol
EPSILON_0 = 8.8541878128e-12  # F/m
FARADAY = ELEMENTARY_CHARGE * AVOGADRO  # C/mol
ANGSTROM = 1e-10  # m

UNIT_CHARGE = ELEMENTARY_CHARGE / EPSILON_0 / ANGSTROM  # e/ε₀, in V Å
UNIT_SHEET = EPSILON_0 / ANGSTROM  # the C/m² for which σ/ε₀ is 1 V/Å
MOLAR = AVOGADRO * 1e-27  # 1 mol/L, in 1/Å³


def thermal_voltage(temperature):
    """kT/e."""
    return BOLTZMANN * temperature / ELEMENTARY_CHARGE
