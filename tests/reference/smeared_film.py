"""What is solved in time: a smeared film, the groups on it, and the cell around it."""

import math
from dataclasses import dataclass

from .constants import ANGSTROM, EPSILON_0
from .film import snap


@dataclass(frozen=True)
class SmearedGroup:
    """An acid or base if it has a pKa, a redox couple if it has a formal potential, and else a fixed charge."""

    charge: float  # in e: of the ionised form of an acid or base, or of the reduced form of a couple
    coverage: float  # mol/cm², of this group alone
    offset: float = 0  # above (+) or below (−) the film's surface
    pka: float | None = None
    formal_potential: float | None = None  # at pH 0
    electrons: int = 1
    protons: int = 0  # that a couple gives up as it is oxidised
    rate_constant: float | None = None  # 1/s; with none, the group is always at equilibrium
    transfer_coefficient: float = 0.5
    reorganisation_energy: float | None = None  # eV; it chooses Marcus–Hush–Chidsey over Butler–Volmer
    spread: float = 0  # a standard deviation: in V for a couple, and in pK units for an acid or base
    pairing: float = 0  # L/mol, of the more highly charged form, for each kind of ion of the opposite sign

    def __post_init__(self):
        if self.pka is not None and (self.is_couple or self.charge == 0):
            raise ValueError("a group with a pKa needs a charge, and no formal potential")
        if not self.reacts and (self.rate_constant is not None or self.spread):
            raise ValueError("a rate or a spread needs a group that reacts")
        if self.protons and not self.is_couple:
            raise ValueError("only a couple takes protons")
        if self.reorganisation_energy is not None and self.transfer_coefficient != 0.5:
            raise ValueError("give one rate law, not both")
        first, second = self.states
        if self.pairing and abs(first) == abs(second):
            raise ValueError("pairing needs one form to be the more highly charged")

    @property
    def is_couple(self) -> bool:
        return self.formal_potential is not None

    @property
    def reacts(self) -> bool:
        return self.is_couple or self.pka is not None

    @property
    def states(self) -> tuple[float, float]:
        """The charges z₀ and z₁, unpaired. A fraction counts the second."""
        if self.is_couple:
            return self.charge, self.charge + self.electrons - self.protons
        return 0, self.charge


@dataclass(frozen=True)
class SmearedFilm:
    """The electrode, its dry layers with their sheets of groups, and the electrolyte."""

    layers: tuple[tuple[float, float], ...] = ()  # (thickness, permittivity), from the electrode up; () is bare
    groups: tuple[SmearedGroup, ...] = ()
    ions: tuple[tuple[float, float], ...] = ((1, 0.1), (-1, 0.1))  # (charge, concentration)
    model: str = "nonlinear"
    size: float = 0  # the side of every steric ion's cube
    stern: float = 3
    stern_permittivity: float | None = None
    solvent: float = 78.5
    temperature: float = 298.15
    ph: float | None = None
    zero_charge_potential: float = 0

    def __post_init__(self):
        if self.model not in ("nonlinear", "linear", "steric"):
            raise ValueError(f"unknown model {self.model!r}")
        if (self.model == "steric") != (self.size > 0):
            raise ValueError("a size and the steric model go together")
        if abs(sum(z * c for z, c in self.ions)) >= 1e-9 * sum(abs(z) * c for z, c in self.ions):
            raise ValueError("the ions must be a neutral salt")
        if self.ph is None and any(group.pka is not None or group.protons for group in self.groups):
            raise ValueError("a pKa or protons need a pH")
        if not all(0 < height <= self.stern_plane for height in self.heights):
            raise ValueError("groups must lie above the electrode, and no higher than the Stern plane")

    @property
    def surface(self) -> float:
        return sum(thickness for thickness, _ in self.layers)

    @property
    def stern_plane(self) -> float:
        return snap(self.surface + self.stern)

    @property
    def heights(self) -> tuple[float, ...]:
        return tuple(snap(self.surface + group.offset) for group in self.groups)

    def elastance(self, height: float) -> float:
        """∫ dz / ε₀ε from the electrode up to a dry height, in m²/F."""
        stern_layer = (self.stern, self.stern_permittivity or self.solvent)
        total = 0.0
        for thickness, permittivity in (*self.layers, stern_layer):
            crossed = min(thickness, height)
            total += crossed / permittivity
            height -= crossed
        return total * ANGSTROM / EPSILON_0


@dataclass(frozen=True)
class Cell:
    area: float = 1  # cm²
    resistance: float = 0  # Ω, in series
    leak: float = math.inf  # Ω, across the film
    cpe_exponent: float = 1  # in impedances alone
    cpe_frequency: float = 1000  # Hz

    @property
    def square_metres(self) -> float:
        return self.area * 1e-4
