"""Physical constants (CODATA 2022) and the three systems that bare numbers and results are in."""

from dataclasses import dataclass

ELEMENTARY_CHARGE = 1.602176634e-19
BOLTZMANN = 1.380649e-23
AVOGADRO = 6.02214076e23
VACUUM_PERMITTIVITY = 8.8541878188e-12
ANGSTROM = 1e-10


@dataclass(frozen=True)
class UnitSystem:
    name: str
    metres: float  # per unit of length
    coulombs: float  # per unit of charge
    epsilon0: float  # in charge / (potential × length)
    length: str
    charge: str
    potential: str
    energy: str

    @property
    def capacitance(self) -> str:
        return {"C": "F", "e": "e/V"}.get(self.charge, "")

    @property
    def angstrom(self) -> float:
        return ANGSTROM / self.metres

    @property
    def per_surface_charge(self) -> float:
        """Charge per length² in one unit of surface charge, which is C/m² in both physical systems."""
        return self.metres**2 / self.coulombs

    @property
    def per_molar(self) -> float:
        """Charge per length³ in 1 mol/L of elementary charges."""
        return 1e3 * AVOGADRO * ELEMENTARY_CHARGE * self.metres**3 / self.coulombs

    def per_length(self, unit: str, power: int) -> str:
        """The label of `unit` / length^power. Reduced quantities are pure numbers, with an empty label."""
        if not unit or power == 0:
            return unit
        return f"{unit}/{self.length}{['', '²', '³'][power - 1]}"


MOLECULAR = UnitSystem(
    "molecular", ANGSTROM, ELEMENTARY_CHARGE, VACUUM_PERMITTIVITY * ANGSTROM / ELEMENTARY_CHARGE, "Å", "e", "V", "eV"
)
SI = UnitSystem("si", 1.0, 1.0, VACUUM_PERMITTIVITY, "m", "C", "V", "J")
REDUCED = UnitSystem("reduced", 1.0, 1.0, 1.0, "", "", "", "")
UNIT_SYSTEMS = {system.name: system for system in (MOLECULAR, SI, REDUCED)}
