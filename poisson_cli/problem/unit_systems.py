"""Physical constants (CODATA 2022) and the three systems that bare numbers and results are in."""

from dataclasses import dataclass

ELEMENTARY_CHARGE = 1.602176634e-19  # C
BOLTZMANN = 1.380649e-23  # J/K
AVOGADRO = 6.02214076e23  # 1/mol
VACUUM_PERMITTIVITY = 8.8541878188e-12  # F/m
ANGSTROM = 1e-10  # m


@dataclass(frozen=True)
class UnitSystem:
    name: str
    metres: float  # per unit of length
    coulombs: float  # per unit of charge
    epsilon0: float  # in charge / (potential × length)
    # The labels of its units.
    length: str
    charge: str
    potential: str
    energy: str

    @property
    def capacitance(self) -> str:
        return {"C": "F", "e": "e/V"}.get(self.charge, "")

    @property
    def angstrom(self) -> float:
        """1 Å in this system's unit of length."""
        return ANGSTROM / self.metres

    @property
    def elementary_charge(self) -> float:
        """e in this system's unit of charge."""
        return ELEMENTARY_CHARGE / self.coulombs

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
        exponent = ("", "²", "³")[power - 1]
        return f"{unit}/{self.length}{exponent}"


MOLECULAR = UnitSystem(
    name="molecular",
    metres=ANGSTROM,
    coulombs=ELEMENTARY_CHARGE,
    epsilon0=VACUUM_PERMITTIVITY * ANGSTROM / ELEMENTARY_CHARGE,
    length="Å",
    charge="e",
    potential="V",
    energy="eV",
)
SI = UnitSystem(
    name="si", metres=1.0, coulombs=1.0, epsilon0=VACUUM_PERMITTIVITY, length="m", charge="C", potential="V", energy="J"
)
REDUCED = UnitSystem(
    name="reduced", metres=1.0, coulombs=1.0, epsilon0=1.0, length="", charge="", potential="", energy=""
)
UNIT_SYSTEMS = {system.name: system for system in (MOLECULAR, SI, REDUCED)}
